//! The set-valued observer's recursion (the paper's section 2.2), for any gain `L`:
//!
//! ```text
//! X[k+1] = (A - L C) X[k]  +  L (y[k] - V)  +  B G u[k]  +  W
//! ```

use std::ops::SubAssign;
use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

use super::actuation;
use super::model::Model;
use crate::plant::settings::GainConstraint;
use crate::set::{Interval, Zonotope};
use crate::solve::{Matrix, Vector, orthonormaliser, stack};

/// One step's rounding error, relative to the size of the terms that it adds up.
const ROUNDING: f64 = 4e-15;
/// Rounding below this share of a state's radius is left to the tests' margin. Above it, it becomes a generator.
const NEGLIGIBLE: f64 = 1e-9;

/// What a measurement says about a set with generators `H`, if it is weighed to leave the smallest set.
#[derive(Clone, Debug)]
pub struct Correction {
    /// `[C H, V]'`.
    pub predicted: Matrix,
    /// `T` with `T' S T = I`, where `S = C H H' C' + V V'`.
    pub whitening: Matrix,
    /// `H H' C' S^-1`. The zonotopic Kalman gain is `A` times this.
    pub gain: Matrix,
    /// The generators of the corrected set.
    pub generators: Matrix,
}

impl Correction {
    /// For generators stored as rows, and the transposed output matrix.
    pub fn new(generators: &Matrix, c_transposed: &Matrix, noise: &Matrix) -> Self {
        let predicted = stack(&[&(generators * c_transposed), noise]);
        let whitening = orthonormaliser(predicted.clone());
        let mut corrected = stack(&[generators, &Matrix::zeros(noise.nrows(), generators.ncols())]);
        let gain = corrected.tr_mul(&(&predicted * &whitening)) * whitening.transpose();
        corrected.gemm(-1.0, &predicted, &gain.transpose(), 1.0);
        Self { predicted, whitening, gain, generators: corrected }
    }
}

/// A set that holds the state at some sample, given the outputs before that sample.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Estimate {
    /// The set.
    pub set: Zonotope,
    /// How much each generator counts when a gain is chosen. It is below 1 only for what order reduction has boxed.
    weights: Vector,
    #[serde(skip)]
    correction: OnceLock<Correction>,
}

impl Estimate {
    /// Wraps a set.
    pub fn new(set: Zonotope) -> Self {
        Self { weights: Vector::from_element(set.generators.nrows(), 1.0), set, correction: OnceLock::new() }
    }

    /// The correction of the weighted generators. It serves to choose gains, and bounds nothing.
    pub(crate) fn correction(&self, model: &Model) -> &Correction {
        self.correction.get_or_init(|| {
            let mut weighted = self.set.generators.clone();
            for column in weighted.as_mut_slice().chunks_exact_mut(self.weights.len().max(1)) {
                column.iter_mut().zip(self.weights.as_slice()).for_each(|(entry, weight)| *entry *= weight);
            }
            Correction::new(&weighted, &model.c_transposed, &model.system.noise.generators)
        })
    }

    /// Whether a restored estimate is one of this many states.
    pub(crate) fn fits(&self, states: usize) -> bool {
        self.set.has_dimension(states) && self.weights.len() == self.set.generators.nrows()
    }

    /// The gain that makes the next set smallest.
    pub fn kalman_gain(&self, model: &Model) -> Matrix {
        &model.system.a * &self.correction(model).gain
    }

    /// The outputs that the set allows.
    pub fn outputs(&self, model: &Model) -> Zonotope {
        let center = &model.system.c * &self.set.center + &model.system.noise.center;
        Zonotope {
            center,
            generators: stack(&[&(&self.set.generators * &model.c_transposed), &model.system.noise.generators]),
        }
    }

    /// The paper's excluding degree of the origin from the residual zonotope, in the user's units.
    pub(crate) fn excluding_degree(&self, model: &Model, y: &Vector) -> f64 {
        let outputs = self.outputs(model);
        let columns = outputs.generators.column_iter().zip(&model.output_scale);
        let size: f64 = columns.map(|(column, scale)| column.norm_squared() * scale * scale).sum();
        ((y - &outputs.center).component_mul(&model.output_scale).norm_squared() / size).min(f64::MAX)
    }

    /// The centre of the set once this sample's own measurement is used.
    pub(crate) fn corrected_center(&self, model: &Model, y: Option<&Vector>) -> Vector {
        let center = &self.set.center;
        y.map_or_else(|| center.clone(), |y| center + &self.correction(model).gain * model.residual(y, center))
    }

    /// Bounds on each state, using this sample's own measurement too.
    pub(crate) fn state_bounds(&self, model: &Model, y: Option<&Vector>) -> Vec<Interval> {
        let before = self.set.bounds();
        let Some(measured) = y else { return before };
        let (correction, center) = (self.correction(model), self.corrected_center(model, y));
        let rounding =
            self.rounding(model, &Matrix::identity(before.len(), before.len()), Some((&correction.gain, measured)));
        let mut generators = self.outputs(model).generators * correction.gain.transpose();
        generators.rows_mut(0, self.weights.len()).sub_assign(&self.set.generators);
        let after = Zonotope { center, generators }.bounds();
        let tightened = |((before, after), room): ((Interval, Interval), &f64)| {
            before.intersection(Interval { min: after.min - room, max: after.max + room }).unwrap_or(before)
        };
        before.into_iter().zip(after).zip(&rounding).map(tightened).collect()
    }

    /// A bound on the rounding in `transition * x + gain * (y - C x - v)` over the set.
    fn rounding(&self, model: &Model, transition: &Matrix, correction: Option<(&Matrix, &Vector)>) -> Vector {
        let extent = self.set.center.abs() + self.set.radius() + &model.state_reach * 1e-9;
        let mut terms = transition.abs() * &extent;
        if let Some((gain, y)) = correction {
            terms += gain.abs() * (y.abs() + model.system.c.abs() * extent + model.system.noise.center.abs());
        }
        terms * ROUNDING
    }

    /// The next sample's estimate, corrected by a gain and a measurement if there is one.
    pub fn next(
        &self,
        model: &Model,
        correction: Option<(&Matrix, &Vector)>,
        input: &Vector,
        gains: &[Interval],
    ) -> Self {
        let system = &model.system;
        let pushed = actuation(system, input, gains);
        let mut center = &system.a * &self.set.center + &pushed.center + &system.disturbance.center;
        let (mut transition, mut noise) = (system.a.clone(), Matrix::zeros(0, center.len()));
        if let Some((gain, y)) = correction {
            center += gain * model.residual(y, &self.set.center);
            transition.gemm(-1.0, gain, &system.c, 1.0);
            noise = &system.noise.generators * gain.transpose();
        }
        let carried = &self.set.generators * transition.transpose();
        let generators = stack(&[&carried, &noise, &system.disturbance.generators, &pushed.generators]);
        let mut set = Zonotope { center, generators };

        let forcing = system.b.abs() * input.abs() + system.disturbance.center.abs();
        let rounding = self.rounding(model, &system.a, correction) + forcing * ROUNDING;
        let rounding =
            rounding.zip_map(&set.radius(), |error, radius| if error > NEGLIGIBLE * radius { error } else { 0.0 });
        if rounding.max() > 0.0 {
            set = set.widened(&rounding);
        }
        let mut weights = self.weights.clone().resize_vertically(set.generators.nrows(), 1.0);
        model.reducer.reduce(&mut set, &mut weights);
        // The paper's own design measures the generators as they are.
        if model.settings.gain_constraint == GainConstraint::Frobenius {
            weights.fill(1.0);
        }
        Self { set, weights, correction: OnceLock::new() }
    }
}
