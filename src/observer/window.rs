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
//! The unknowns are the start set's, then `w`, `g` and `v` for each sample. A constant gain is an extra state.

use super::actuation;
use super::estimate::Correction;
use super::model::Model;
use crate::set::{Interval, Zonotope};
use crate::solve::equations::Equations;
use crate::solve::kernel::{add_product, add_transposed_product};
use crate::solve::{Matrix, Vector, stack};

/// The rounding in an equation, relative to the size of its terms: several hundred times that of one operation.
const ROUNDING: f64 = 1e-13;

/// From one sample to the next.
#[derive(Clone, Debug)]
struct Transition {
    /// `F`, for gains that may change every sample.
    varying: Matrix,
    /// How the constant gains' states move the plant's.
    constant: Matrix,
}

/// One sample. The first has no transition, and a missing one has no measurement.
#[derive(Clone, Debug, Default)]
struct Stage {
    /// How many unknowns and equations the earlier stages have.
    before: (usize, usize),
    transition: Option<Transition>,
    /// `T'` and `K`.
    measurement: Option<(Matrix, Matrix)>,
}

/// The equations of the samples so far. Matrices that act on unknowns have one column per unknown.
#[derive(Clone, Debug)]
pub struct Window {
    a: Matrix,
    c: Matrix,
    start: Matrix,
    disturbance: Matrix,
    noise: Matrix,
    /// The actuators whose gains are extra states.
    constant: Vec<usize>,
    stages: Vec<Stage>,
    /// The transition that leads to the next stage.
    pending: Option<Transition>,
    /// The filter's estimate. Its generators have the right covariance, and serve only to find `K` and `T`.
    filter: Zonotope,
    target: Vector,
    unknowns: usize,
    rounding: f64,
}

impl Window {
    /// An empty window that starts from `anchor`. Each uncertain one of `constant_gains` becomes an extra state.
    pub fn new(model: &Model, anchor: &Zonotope, constant_gains: &[Interval]) -> Self {
        let constant: Vec<_> = (0..constant_gains.len()).filter(|&j| constant_gains[j].radius() > 0.0).collect();
        let (system, states, extra) = (&model.system, anchor.center.len(), constant.len());
        let n = states + extra;
        let with_identity = |matrix: &Matrix| {
            let mut larger = matrix.clone().resize(matrix.nrows() + extra, n, 0.0);
            larger.view_mut((matrix.nrows(), states), (extra, extra)).fill_with_identity();
            larger
        };
        let filter = Zonotope {
            center: anchor.center.clone().resize_vertically(n, 0.0),
            generators: with_identity(&anchor.generators),
        };
        Self {
            a: with_identity(&system.a),
            c: system.c.clone().resize_horizontally(n, 0.0),
            start: filter.generators.transpose(),
            disturbance: system.disturbance.generators.transpose().resize_vertically(n, 0.0),
            noise: system.noise.generators.transpose(),
            constant,
            stages: Vec::new(),
            pending: None,
            unknowns: filter.generators.nrows(),
            filter,
            target: Vector::zeros(0),
            rounding: 0.0,
        }
    }

    pub fn samples(&self) -> usize {
        self.stages.len()
    }

    /// Each actuator with a constant gain, and the unknown that places that gain in its interval.
    pub fn constant_gains(&self) -> impl Iterator<Item = (usize, usize)> {
        self.constant.iter().copied().zip(self.start.ncols() - self.constant.len()..)
    }

    /// Moves on by one sample under `input`. With `is_constant`, `gains` are the ones given to [`Self::new`].
    pub fn predict(&mut self, model: &Model, input: &Vector, gains: &[Interval], is_constant: bool) {
        let (b, n) = (&model.system.b, self.a.nrows());
        let (states, pushed) = (b.nrows(), actuation(&model.system, input, gains));
        let mut transition = Transition { varying: Matrix::zeros(n, 0), constant: Matrix::zeros(states, 0) };
        let mut a = self.a.clone();
        if is_constant {
            let column = |i: usize, g: usize| {
                b[(i, self.constant[g])] * gains[self.constant[g]].radius() * input[self.constant[g]]
            };
            transition.constant = Matrix::from_fn(states, self.constant.len(), column);
            a.view_mut((0, states), transition.constant.shape()).copy_from(&transition.constant);
        } else {
            transition.varying = pushed.generators.transpose().resize_vertically(n, 0.0);
        }
        if self.filter.generators.nrows() > 2 * n + 24 {
            self.filter.generators = self.filter.generators.clone().qr().unpack_r();
        }
        let Zonotope { center, generators } = self.filter.map(&a);
        self.filter = Zonotope {
            center: center + (pushed.center + &model.system.disturbance.center).resize_vertically(n, 0.0),
            generators: stack(&[&generators, &self.disturbance.transpose(), &transition.varying.transpose()]),
        };
        self.pending = Some(transition);
    }

    /// Adds the current sample, with equations if it has a measurement.
    pub fn measure(&mut self, model: &Model, y: Option<&Vector>) {
        let mut stage =
            Stage { before: (self.unknowns, self.target.len()), transition: self.pending.take(), measurement: None };
        self.unknowns +=
            stage.transition.as_ref().map_or(0, |transition| self.disturbance.ncols() + transition.varying.ncols());
        if let Some(y) = y {
            let noise = &model.system.noise;
            let terms = y.abs() + noise.center.abs() + self.c.abs() * (self.filter.center.abs() + self.filter.radius());
            self.rounding = self.rounding.max(ROUNDING * terms.dot(&model.noise_precision));

            let correction = Correction::new(&self.filter.generators, &self.c.transpose(), &noise.generators);
            let residual = y - &self.c * &self.filter.center - &noise.center;
            self.target.extend(correction.whitening.tr_mul(&residual).iter().copied());
            self.filter = Zonotope {
                center: &self.filter.center + &correction.gain * residual,
                generators: correction.generators,
            };
            self.unknowns += self.noise.ncols();
            stage.measurement = Some((correction.whitening.transpose(), correction.gain));
        }
        self.stages.push(stage);
    }
}

impl Equations for Window {
    fn unknowns(&self) -> usize {
        self.unknowns
    }

    fn target(&self) -> &Vector {
        &self.target
    }

    fn rounding(&self) -> f64 {
        self.rounding
    }

    fn apply(&self, z: &Vector) -> Vector {
        let (outputs, n) = self.c.shape();
        // Up to the first unknown that is not zero, the error and the rows are zero too.
        let zeros = z.iter().take_while(|value| **value == 0.0).count();
        let first = self.stages.partition_point(|stage| stage.before.0 <= zeros).saturating_sub(1);
        let (skipped, mut row) = if first == 0 { (0, 0) } else { self.stages[first].before };
        let mut rest = &z.as_slice()[skipped..];
        let mut consume = |out: &mut [f64], matrix: &Matrix| {
            add_product(out, 1.0, matrix, rest);
            rest = &rest[matrix.ncols()..];
        };
        let (mut error, mut next, mut residual) = (vec![0.0; n], vec![0.0; n], vec![0.0; outputs]);
        let mut rows = Vector::zeros(self.target.len());
        if first == 0 {
            consume(&mut error, &self.start);
        }
        for stage in &self.stages[first..] {
            if let Some(transition) = &stage.transition {
                next.fill(0.0);
                add_product(&mut next, 1.0, &self.a, &error);
                add_product(&mut next, 1.0, &transition.constant, &error[n - self.constant.len()..]);
                consume(&mut next, &self.disturbance);
                consume(&mut next, &transition.varying);
                std::mem::swap(&mut error, &mut next);
            }
            if let Some((whitening, gain)) = &stage.measurement {
                residual.fill(0.0);
                add_product(&mut residual, 1.0, &self.c, &error);
                consume(&mut residual, &self.noise);
                add_product(&mut rows.as_mut_slice()[row..], 1.0, whitening, &residual);
                add_product(&mut error, -1.0, gain, &residual);
                row += outputs;
            }
        }
        rows
    }

    fn apply_transposed(&self, direction: &Vector) -> Vector {
        let (outputs, n) = self.c.shape();
        let (mut z, mut end) = (Vector::zeros(self.unknowns), self.unknowns);
        let mut produce = |matrix: &Matrix, weights: &[f64]| {
            end -= matrix.ncols();
            add_transposed_product(&mut z.as_mut_slice()[end..], 1.0, matrix, weights);
        };
        let (mut error, mut earlier, mut residual) = (vec![0.0; n], vec![0.0; n], vec![0.0; outputs]);
        let mut row = self.target.len();
        for stage in self.stages.iter().rev() {
            if let Some((whitening, gain)) = &stage.measurement {
                row -= outputs;
                residual.fill(0.0);
                add_transposed_product(&mut residual, 1.0, whitening, &direction.as_slice()[row..]);
                add_transposed_product(&mut residual, -1.0, gain, &error);
                produce(&self.noise, &residual);
                add_transposed_product(&mut error, 1.0, &self.c, &residual);
            }
            if let Some(transition) = &stage.transition {
                produce(&transition.varying, &error);
                produce(&self.disturbance, &error);
                earlier.fill(0.0);
                add_transposed_product(&mut earlier, 1.0, &self.a, &error);
                add_transposed_product(&mut earlier[n - self.constant.len()..], 1.0, &transition.constant, &error);
                std::mem::swap(&mut error, &mut earlier);
            }
        }
        produce(&self.start, &error);
        z
    }
}
