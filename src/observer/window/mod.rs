//! The window test's equations: do some start state, noise and gains within their bounds reproduce these outputs?
//!
//! Written directly, the equations are badly conditioned and grow with the square of the window. Here each sample's
//! equations are replaced by its whitened Kalman innovation. That only adds multiples of earlier equations and rescales,
//! so the solutions are the same, but the rows become orthonormal. The matrix is never stored: a product with it is
//! one pass of the filter's error `e` through the window, and a product with its transpose is one pass backwards.
//!
//! ```text
//! e <- A e + W w + F g          r = C e + V v          row = T' r          e <- e - K r
//! ```
//!
//! The unknowns are the start set's, then `w`, `g` and `v` for each sample. A constant gain or offset is an extra state.
//! A free direction of the state is no unknown: the equation that first shows it is spent on removing it.

mod packed;
mod staged;

use std::sync::Arc;

use super::correction::{Correction, Unknown, predicted};
use super::estimate::Estimate;
use super::free::Free;
use super::history::History;
use super::hypothesis::{Hypothesis, PriorBounds, Transition};
use super::measurement::MeasurementEquation;
use super::model::Model;
use crate::solve::equations::Equations;
use crate::solve::kernel::{
    absolute_sum, add_absolute_product, add_mapped, add_product, column_of, put_rows, triangle,
};
use crate::solve::{Matrix, Vector, stack};
use packed::Packed;
use staged::{Motion, Stage, Staged};

/// The rounding in an equation, relative to the size of its terms: several hundred times that of one operation.
const ROUNDING: f64 = 1e-13;

/// The matrices of the samples so far, in the form that suits the plant's size.
#[derive(Clone, Debug)]
enum Passes {
    Packed(Packed),
    Staged(Staged),
}

/// The equations of the samples so far.
#[derive(Clone, Debug)]
pub struct Window {
    /// The entries of the mode's ranges that are extra states.
    pub parameters: Vec<usize>,
    passes: Passes,
    samples: usize,
    /// How many unknowns the start set has, and how many there were before the latest sample.
    before: [usize; 2],
    /// The filter. Its generators have the right covariance, and serve only to find `K` and `T`.
    center: Vector,
    generators: Matrix,
    free: Option<Free>,
    target: Vec<f64>,
    unknowns: usize,
    /// The largest terms so far in each state.
    extent: Vector,
    rounding: f64,
}

/// `matrix` with `extra` more rows and columns, which meet in an identity.
fn with_identity(matrix: &Matrix, extra: usize) -> Matrix {
    let mut larger = Matrix::zeros(matrix.nrows() + extra, matrix.ncols() + extra);
    put_rows(&mut larger, 0, matrix);
    (0..extra).for_each(|i| larger[(matrix.nrows() + i, matrix.ncols() + i)] = 1.0);
    larger
}

impl Window {
    /// An empty window that starts from `anchor`.
    pub fn new(model: &Model, anchor: &Estimate, parameters: Vec<usize>) -> Self {
        let (start, n) =
            (with_identity(&anchor.set.generators, parameters.len()), anchor.set.center.len() + parameters.len());
        let larger = |free: Free| Free { directions: free.directions.resize_horizontally(n, 0.0), ..free };
        Self {
            parameters,
            passes: match Packed::new(&start, model.output_scale.len()) {
                Some(packed) => Passes::Packed(packed),
                None => Passes::Staged(Staged::new(start.clone())),
            },
            samples: 0,
            before: [start.nrows(), 0],
            center: Vector::from_fn(n, |i, _| anchor.set.center.get(i).copied().unwrap_or(0.0)),
            free: anchor.free.clone().map(larger),
            target: Vec::new(),
            unknowns: start.nrows(),
            generators: start,
            extent: Vector::zeros(n),
            rounding: 0.0,
        }
    }

    /// Each constant entry of the ranges, and the unknown that places it in its interval.
    pub fn constants(&self) -> impl Iterator<Item = (usize, usize)> {
        self.parameters.iter().copied().zip(self.before[0] - self.parameters.len()..)
    }

    /// How many unknowns there were before the latest sample.
    pub fn earlier_unknowns(&self) -> usize {
        self.before[1]
    }

    /// Adds the samples that it lacks, from `start` to the latest, as `hypothesis` sees them with these `priors`.
    pub fn extend<'a>(
        &mut self,
        hypothesis: Hypothesis,
        history: &History,
        start: u64,
        priors: impl Fn(u64) -> Option<&'a PriorBounds>,
    ) {
        let parameters = self.parameters.clone();
        let hypothesis = Hypothesis { parameters: &parameters, ..hypothesis };
        for sample in start + self.samples as u64..=history.latest() {
            let transition = (sample > start).then(|| hypothesis.transition(history, sample - 1, priors(sample - 1)));
            self.push(hypothesis.model, transition, hypothesis.measurement(history, sample, priors(sample)));
        }
    }

    /// The output on whose rows `direction` rests most.
    pub fn leading_output(&self, direction: &Vector) -> usize {
        let outputs = self.target.len() / self.samples;
        let weight = |i: usize| direction.iter().skip(i).step_by(outputs).map(|weight| weight * weight).sum::<f64>();
        (0..outputs).max_by(|&i, &j| weight(i).total_cmp(&weight(j))).unwrap_or(0)
    }

    /// Adds a sample. Every sample but the first comes with the `transition` that leads to it.
    fn push(&mut self, model: &Model, transition: Option<Transition>, measurement: MeasurementEquation) {
        let (before, n, states) = (self.unknowns, self.center.len(), model.states());
        let motion = transition.map(|transition| self.predict(model, transition));
        let MeasurementEquation { value, mut terms, mut output_map, constant, is_partial } = measurement;
        if n > states {
            let c = &mut Arc::make_mut(&mut output_map).c;
            *c = Matrix::from_iterator(c.nrows(), n, c.iter().chain(&constant).copied());
        }
        let seen = self.free.as_ref().map(|free| &free.directions * output_map.c.transpose());
        let unknown = self.free.as_ref().zip(seen.as_ref());
        let unknown = unknown.map(|(free, seen)| Unknown {
            directions: &free.directions,
            seen,
            output_reach: &model.output_reach,
        });
        let Correction { whitening, gain, generators, free: left } = Correction::of(
            &self.generators,
            &predicted(&self.generators, &output_map.c, &output_map.noise),
            &[],
            unknown,
        );

        for (i, extent) in self.extent.iter_mut().enumerate() {
            *extent = extent.max(self.center[i].abs() + absolute_sum(column_of(&self.generators, i)));
        }
        add_absolute_product(terms.as_mut_slice(), &output_map.c, self.extent.as_slice());
        let mut leak = 0.0;
        if let Some((free, (directions, shown))) = self.free.as_mut().zip(left) {
            free.see(model, &value);
            (free.directions, leak) = (directions, shown * free.extent());
            if is_partial {
                free.renew(model);
            }
            // Removing a direction that barely shows takes a gain whose own rounding counts.
            self.extent = self.extent.sup(&(gain.abs() * &residual_terms(&value, &output_map.c, &self.center)));
        }
        let mut residual = value;
        add_product(residual.as_mut_slice(), -1.0, &output_map.c, self.center.as_slice());
        add_product(self.center.as_mut_slice(), 1.0, &gain, residual.as_slice());
        let whitened = |i: usize| {
            let weights = column_of(&whitening, i).iter();
            let size: f64 = weights.clone().zip(&terms).map(|(weight, term)| weight.abs() * term).sum();
            self.rounding = self.rounding.max(ROUNDING * size + leak);
            weights.zip(&residual).map(|(weight, residual)| weight * residual).sum::<f64>()
        };
        self.target.extend((0..residual.len()).map(whitened));
        self.generators = generators;
        self.unknowns += output_map.noise.nrows();
        (self.samples, self.before[1]) = (self.samples + 1, before);
        let stage = Stage { before, motion, output_map, whitening, gain };
        match &mut self.passes {
            Passes::Packed(packed) => packed.push(&stage),
            Passes::Staged(staged) => staged.push(stage),
        }
    }

    fn predict(&mut self, model: &Model, transition: Transition) -> Motion {
        let Transition { scaled, center: pushed, terms, varying, constant, free: more } = transition;
        let (n, states) = (self.center.len(), model.states());
        let larger = (n > states).then(|| {
            let mut a = with_identity(&scaled.dynamics.a, n - states);
            a.view_mut((0, states), constant.shape()).copy_from(&constant);
            a
        });
        let mut motion = Motion { scaled, larger, varying };
        if self.free.is_some() || !more.is_empty() {
            let moved = |free: Free| Free { directions: &free.directions * motion.a().transpose(), ..free };
            let (free, vanished) = Free::tidied(model, self.free.take().map(moved), &more);
            self.free = free.map(|free| Free { directions: free.directions.resize_horizontally(n, 0.0), ..free });
            if let Some(vanished) = vanished {
                motion.varying = stack(&[&motion.varying.resize_horizontally(n, 0.0), &vanished]);
            }
        }
        if self.generators.nrows() > 2 * n + 24 {
            self.generators = triangle(std::mem::take(&mut self.generators));
        }
        let mut center = Vector::from_fn(n, |i, _| pushed.get(i).copied().unwrap_or(0.0));
        add_product(center.as_mut_slice(), 1.0, motion.a(), self.center.as_slice());
        self.extent.iter_mut().zip(&terms).for_each(|(extent, term)| *extent = extent.max(*term));
        let (carried, fresh) = (self.generators.nrows(), motion.disturbance().nrows());
        let mut generators = Matrix::zeros(carried + fresh + motion.varying.nrows(), n);
        add_mapped(&mut generators, 1.0, &self.generators, motion.a());
        put_rows(&mut generators, carried, motion.disturbance());
        put_rows(&mut generators, carried + fresh, &motion.varying);
        self.unknowns += fresh + motion.varying.nrows();
        (self.center, self.generators) = (center, generators);
        motion
    }
}

/// The size of the terms in the residual of a state at `center`.
fn residual_terms(value: &Vector, c: &Matrix, center: &Vector) -> Vector {
    value.abs() + c.abs() * center.abs()
}

impl Equations for Window {
    fn unknowns(&self) -> usize {
        self.unknowns
    }

    fn target(&self) -> &[f64] {
        &self.target
    }

    fn rounding(&self) -> f64 {
        self.rounding
    }

    fn apply_into(&self, z: &[f64], rows: &mut [f64]) {
        match &self.passes {
            Passes::Packed(packed) => packed.forward(z, rows),
            Passes::Staged(staged) => staged.forward(z, rows),
        }
    }

    fn apply_transposed_into(&self, direction: &[f64], z: &mut [f64]) {
        match &self.passes {
            Passes::Packed(packed) => packed.backward(direction, z),
            Passes::Staged(staged) => staged.backward(direction, z),
        }
    }
}
