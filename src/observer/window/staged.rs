//! The passes through a window, on the matrices as they come. The large ones are shared by all samples.

use std::sync::Arc;

use crate::observer::model::{OutputMap, ScaledDynamics};
use crate::solve::Matrix;
use crate::solve::kernel::{add_product, add_transposed_product};
use crate::solve::reuse::{Refill, Scratch, Short};

/// From one sample to the next.
#[derive(Clone, Debug)]
pub struct Motion {
    pub scaled: Arc<ScaledDynamics>,
    /// `A` with the extra states, if there are any.
    pub larger: Option<Matrix>,
    /// `F'`.
    pub varying: Matrix,
}

/// One sample. The first has no motion.
#[derive(Clone, Debug)]
pub struct Stage {
    /// How many unknowns the earlier stages have.
    pub before: usize,
    pub motion: Option<Motion>,
    /// `C`, with the extra states, and `V'`.
    pub output_map: Arc<OutputMap>,
    pub whitening: Matrix,
    pub gain: Matrix,
}

#[derive(Clone, Debug, Default)]
pub struct Staged {
    /// The generators of the start set.
    start: Matrix,
    stages: Vec<Stage>,
    /// The stages of earlier windows.
    spent: Scratch<Vec<Stage>>,
}

impl Motion {
    pub fn a(&self) -> &Matrix {
        self.larger.as_ref().unwrap_or(&self.scaled.dynamics.a)
    }

    pub fn disturbance(&self) -> &Matrix {
        &self.scaled.dynamics.disturbance.generators
    }
}

impl Staged {
    /// Drops all samples, and starts from a set with these generators.
    pub fn restart(&mut self, start: &Matrix) {
        self.start.assign(start);
        self.spent.extend(self.stages.drain(..).rev());
    }

    /// Adds a sample. Returns a stage that is no longer needed, if there is one.
    pub fn push(&mut self, stage: Stage) -> Option<Stage> {
        self.stages.push(stage);
        self.spent.pop()
    }

    /// Writes `Q z` to `rows`.
    pub fn forward(&self, z: &[f64], rows: &mut [f64]) {
        let (n, outputs) = (self.start.ncols(), rows.len() / self.stages.len());
        // Up to the first unknown that is not zero, the error and the rows are zero too.
        let zeros = z.iter().take_while(|value| **value == 0.0).count();
        let first = self.stages.partition_point(|stage| stage.before <= zeros).saturating_sub(1);
        let mut rest = &z[if first == 0 { 0 } else { self.stages[first].before }..];
        let mut consume = |out: &mut [f64], generators: &Matrix| {
            add_transposed_product(out, 1.0, generators, rest);
            rest = &rest[generators.nrows()..];
        };
        let mut scratch = [outputs, n, n].map(|length| Short::from_elem(0.0, length));
        let [residual, mut error, mut next] = scratch.each_mut().map(Short::as_mut_slice);
        if first == 0 {
            consume(error, &self.start);
        }
        rows.fill(0.0);
        for (stage, rows) in self.stages.iter().zip(rows.chunks_exact_mut(outputs)).skip(first) {
            if let Some(motion) = &stage.motion {
                next.fill(0.0);
                add_product(next, 1.0, motion.a(), error);
                consume(next, motion.disturbance());
                consume(next, &motion.varying);
                std::mem::swap(&mut error, &mut next);
            }
            residual.fill(0.0);
            add_product(residual, 1.0, &stage.output_map.c, error);
            consume(residual, &stage.output_map.noise);
            add_transposed_product(rows, 1.0, &stage.whitening, residual);
            add_product(error, -1.0, &stage.gain, residual);
        }
    }

    /// Writes `Q' direction` to `z`.
    pub fn backward(&self, direction: &[f64], z: &mut [f64]) {
        let (n, outputs, mut end) = (self.start.ncols(), direction.len() / self.stages.len(), z.len());
        z.fill(0.0);
        let mut produce = |generators: &Matrix, weights: &[f64]| {
            end -= generators.nrows();
            add_product(&mut z[end..], 1.0, generators, weights);
        };
        let mut scratch = [outputs, n, n].map(|length| Short::from_elem(0.0, length));
        let [residual, mut error, mut earlier] = scratch.each_mut().map(Short::as_mut_slice);
        for (stage, direction) in self.stages.iter().zip(direction.chunks_exact(outputs)).rev() {
            residual.fill(0.0);
            add_product(residual, 1.0, &stage.whitening, direction);
            add_transposed_product(residual, -1.0, &stage.gain, error);
            produce(&stage.output_map.noise, residual);
            add_transposed_product(error, 1.0, &stage.output_map.c, residual);
            if let Some(motion) = &stage.motion {
                produce(&motion.varying, error);
                produce(motion.disturbance(), error);
                earlier.fill(0.0);
                add_transposed_product(earlier, 1.0, motion.a(), error);
                std::mem::swap(&mut error, &mut earlier);
            }
        }
        produce(&self.start, error);
    }
}
