//! The sets from which a gain is chosen, and the quadratic forms that both designs share.
//!
//! Every constraint is a ball `|Z|_F <= radius` under a change of variables `L = origin + Z right`. With the Kalman
//! gain `K` and `S = C H H' C' + V V'`, the observer's next set has centre `... + L r` for the residual `r`, and size
//! `smallest + |(L - K) S^(1/2)|_F^2`. Both are simple in `Z`.

use std::sync::Arc;

use crate::observer::estimate::Innovation;
use crate::observer::measurement::MeasurementEquation;
use crate::observer::model::{Model, ScaledDynamics};
use crate::plant::StableGains;
use crate::plant::settings::GainConstraint;
use crate::solve::kernel::{add_product, add_transposed_product, applied, column_of, dot};
use crate::solve::ratio::Block;
use crate::solve::{Matrix, Vector};

/// Without a constraint the optimum may lie at infinity, so `none` is `size` with room for a set this many times the
/// initial one and the disturbance: the paper's "sufficiently large" set.
const UNCONSTRAINED_SLACK: f64 = 1e6;

/// Where gains may lie.
#[derive(Clone, Debug)]
pub struct GainSet {
    /// The most that `|(L - K) S^(1/2)|_F` may be, where the paper's set does not apply.
    radius: f64,
    /// For the dynamics of each mode, the paper's stability set if that is asked for and not empty.
    stable: Vec<Option<StableGains>>,
}

/// One observer's gain as a variable `Z`.
pub(super) struct Frame {
    pub origin: Matrix,
    pub right: Matrix,
    /// `origin * r`: what the gain adds to the next centre at `Z = 0`.
    pub correction: Vector,
    /// A block of the ratio with everything filled in that the constraint and the residual decide.
    pub block: Block,
}

impl GainSet {
    /// The set that the model's settings ask for.
    pub fn new(model: &Model) -> Self {
        let (healthy, settings) = (&model.scaled_dynamics[0].dynamics, &model.settings);
        let disturbance = healthy.disturbance.generators.norm_squared();
        let room = match settings.gain_constraint {
            GainConstraint::Size => settings.size_slack * disturbance,
            GainConstraint::None => UNCONSTRAINED_SLACK * (disturbance + model.initial.generators.norm_squared()),
            GainConstraint::Frobenius => 0.0,
        };
        let stable = |scaled: &Arc<ScaledDynamics>| match settings.gain_constraint {
            GainConstraint::Frobenius => StableGains::new(&scaled.dynamics, settings.stability_margin).ok(),
            _ => None,
        };
        Self { radius: room.sqrt(), stable: model.scaled_dynamics.iter().map(stable).collect() }
    }

    /// The stability set is stated for sound sensors. Other readings keep the Kalman gain, as do free directions.
    pub(super) fn frame(&self, scaled: &ScaledDynamics, innovation: &Innovation) -> Frame {
        let (correction, residual, kalman) =
            (&innovation.correction, &innovation.residual, innovation.gain_under(scaled));
        let stable = self.stable[scaled.index]
            .as_ref()
            .filter(|_| is_plain(scaled, &innovation.measurement) && !innovation.is_free());
        let states = kalman.nrows();
        let (origin, right, metric, best, radius) = match stable {
            // Only the part of `L - K` along the whitened residual moves the centre, so `Z` is a single column.
            None => {
                let (mut whitened, mut right) = (vec![0.0; residual.len()], Matrix::zeros(1, residual.len()));
                add_transposed_product(&mut whitened, 1.0, &correction.whitening, residual.as_slice());
                let length = dot(&whitened, &whitened).sqrt().max(f64::MIN_POSITIVE);
                add_product(right.as_mut_slice(), length.recip(), &correction.whitening, &whitened);
                let radius = if innovation.is_free() { 0.0 } else { self.radius };
                (kalman, right, Matrix::from_element(1, 1, 1.0), Matrix::zeros(states, 1), radius)
            }
            Some(set) => {
                let spread = &innovation.predicted * set.inverse_root.transpose();
                let best = (kalman - &set.center) * &set.root;
                (set.center.clone(), set.inverse_root.clone(), spread.tr_mul(&spread), best, set.radius)
            }
        };
        let block = Block {
            weight: 1.0,
            offset: Vector::zeros(0),
            couplings: Vec::new(),
            row_scale: Vector::from_element(states, 1.0),
            innovation: applied(&right, residual),
            metric,
            best,
            floor: 0.0,
            radius,
        };
        Frame { correction: applied(&origin, residual), origin, right, block }
    }
}

/// Whether `measurement` sees the state through the very `C` of `scaled`.
pub(super) fn is_plain(scaled: &ScaledDynamics, measurement: &MeasurementEquation) -> bool {
    Arc::ptr_eq(&measurement.output_map, &scaled.output_map) || measurement.output_map.c == scaled.output_map.c
}

/// `L` for a value of `Z`, given a frame's `origin` and `right`.
pub(super) fn gain_at(mut origin: Matrix, right: &Matrix, variable: &Matrix) -> Matrix {
    for (i, column) in origin.as_mut_slice().chunks_exact_mut(variable.nrows()).enumerate() {
        add_product(column, 1.0, variable, column_of(right, i));
    }
    origin
}
