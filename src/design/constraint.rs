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
use crate::solve::kernel::{add_product, add_transposed_product, column_of, dot, set_applied};
use crate::solve::ratio::Block;
use crate::solve::reuse::{Refill, Short};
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
#[derive(Debug, Default)]
pub(super) struct Frame {
    pub origin: Matrix,
    pub right: Matrix,
    /// `origin * r`: what the gain adds to the next centre at `Z = 0`.
    pub correction: Vector,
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

    /// Sets up an observer's `frame`, and what the constraint and the residual decide of its `block` in the ratio.
    ///
    /// The stability set is stated for sound sensors. Other readings keep the Kalman gain, as do free directions.
    pub(super) fn pose(&self, scaled: &ScaledDynamics, innovation: &Innovation, frame: &mut Frame, block: &mut Block) {
        let (correction, residual) = (&innovation.correction, innovation.residual.as_slice());
        let stable = self.stable[scaled.index]
            .as_ref()
            .filter(|_| is_plain(scaled, &innovation.measurement) && !innovation.is_free());
        innovation.gain_under(scaled, &mut frame.origin);
        let states = frame.origin.nrows();
        if let Some(set) = stable {
            let spread = &innovation.predicted * set.inverse_root.transpose();
            block.best = (&frame.origin - &set.center) * &set.root;
            (block.metric, block.radius) = (spread.tr_mul(&spread), set.radius);
            frame.origin.assign(&set.center);
            frame.right.assign(&set.inverse_root);
        } else {
            // Only the part of `L - K` along the whitened residual moves the centre, so `Z` is a single column.
            let mut whitened = Short::from_elem(0.0, residual.len());
            add_transposed_product(&mut whitened, 1.0, &correction.whitening, residual);
            let length = dot(&whitened, &whitened).sqrt().max(f64::MIN_POSITIVE);
            frame.right.set_zeros((1, residual.len()));
            add_product(frame.right.as_mut_slice(), length.recip(), &correction.whitening, &whitened);
            block.metric.refill((1, 1), |metric| metric.push(1.0));
            block.best.set_zeros((states, 1));
            block.radius = if innovation.is_free() { 0.0 } else { self.radius };
        }
        block.row_scale.refill(states, |scale| scale.resize(states, 1.0));
        set_applied(&mut block.innovation, &frame.right, residual);
        set_applied(&mut frame.correction, &frame.origin, residual);
    }
}

/// Whether `measurement` sees the state through the very `C` of `scaled`.
pub(super) fn is_plain(scaled: &ScaledDynamics, measurement: &MeasurementEquation) -> bool {
    Arc::ptr_eq(&measurement.output_map, &scaled.output_map) || measurement.output_map.c == scaled.output_map.c
}

impl Frame {
    /// Writes into `gain` the `L` for this value of `Z`.
    pub fn gain_at(&self, variable: &Matrix, gain: &mut Matrix) {
        gain.assign(&self.origin);
        for (i, column) in gain.as_mut_slice().chunks_exact_mut(variable.nrows()).enumerate() {
            add_product(column, 1.0, variable, column_of(&self.right, i));
        }
    }
}
