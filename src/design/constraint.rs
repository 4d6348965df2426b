//! The sets from which a gain is chosen, and the quadratic forms that both designs share.
//!
//! Every constraint is a ball `|Z|_F <= radius` under a change of variables `L = origin + Z right`. With the Kalman
//! gain `K` and `S = C H H' C' + V V'`, the observer's next set has centre `... + L r` for the residual `r`, and size
//! `smallest + |(L - K) S^(1/2)|_F^2`. Both are simple in `Z`.

use crate::observer::estimate::Estimate;
use crate::observer::model::Model;
use crate::plant::StableGains;
use crate::plant::settings::GainConstraint;
use crate::solve::ratio::Block;
use crate::solve::{Matrix, Vector};

/// Without a constraint the optimum may lie at infinity, so `none` is `size` with room for a set this many times the
/// initial one and the disturbance: the paper's "sufficiently large" set.
const UNCONSTRAINED_SLACK: f64 = 1e6;

/// Where gains may lie.
#[derive(Clone, Debug)]
pub enum GainSet {
    /// `|(L - K) S^(1/2)|_F <= radius`.
    NearKalman(f64),
    /// The paper's stability set.
    Stable(StableGains),
}

/// One observer's gain as a variable `Z`.
pub(super) struct Frame {
    origin: Matrix,
    right: Matrix,
    /// `origin * r`: what the gain adds to the next centre at `Z = 0`.
    pub correction: Vector,
    /// A block of the ratio with everything filled in that the constraint and the residual decide.
    pub block: Block,
}

impl GainSet {
    /// The set that the model's settings ask for.
    pub fn new(model: &Model) -> Self {
        let (system, settings) = (&model.system, &model.settings);
        let disturbance = system.disturbance.generators.norm_squared();
        match settings.gain_constraint {
            GainConstraint::Size => Self::NearKalman((settings.size_slack * disturbance).sqrt()),
            GainConstraint::None => Self::NearKalman(
                (UNCONSTRAINED_SLACK * (disturbance + system.initial.generators.norm_squared())).sqrt(),
            ),
            // A model with an empty stability set has been refused already.
            GainConstraint::Frobenius => {
                StableGains::new(system, settings.stability_margin).map_or(Self::NearKalman(0.0), Self::Stable)
            }
        }
    }

    pub(super) fn frame(&self, model: &Model, estimate: &Estimate, y: &Vector) -> Frame {
        let (correction, kalman) = (estimate.correction(model), estimate.kalman_gain(model));
        let (residual, states) = (model.residual(y, &estimate.set.center), kalman.nrows());
        let (origin, right, metric, best, radius) = match self {
            // Only the part of `L - K` along the whitened residual moves the centre, so `Z` is a single column.
            Self::NearKalman(radius) => {
                let whitened = correction.whitening.tr_mul(&residual);
                let along = whitened.try_normalize(0.0).unwrap_or(whitened);
                let right = &correction.whitening * along;
                let right = Matrix::from_row_slice(1, right.len(), right.as_slice());
                (kalman, right, Matrix::identity(1, 1), Matrix::zeros(states, 1), *radius)
            }
            Self::Stable(set) => {
                let spread = &correction.predicted * set.inverse_root.transpose();
                let best = (kalman - &set.center) * &set.root;
                (set.center.clone(), set.inverse_root.clone(), spread.tr_mul(&spread), best, set.radius)
            }
        };
        let block = Block {
            weight: 1.0,
            offset: Vector::zeros(0),
            couplings: Vec::new(),
            row_scale: Vector::from_element(states, 1.0),
            innovation: &right * &residual,
            metric,
            best,
            floor: 0.0,
            radius,
        };
        Frame { correction: &origin * residual, origin, right, block }
    }
}

impl Frame {
    /// `L` for a value of `Z`.
    pub fn gain(&self, variable: &Matrix) -> Matrix {
        &self.origin + variable * &self.right
    }
}
