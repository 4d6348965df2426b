//! A model of the controller that pushes back against the test input: `applied - designed = K x + bias`.
//!
//! It is fitted by recursive least squares. Any controller of an unstable plant must at least stabilise it, so there
//! the fit starts from the least-effort stabiliser, and otherwise from no controller at all.

use serde::{Deserialize, Serialize};

use crate::observer::model::Model;
use crate::plant::system::dividing;
use crate::solve::{Matrix, Vector};

/// Variances, in units of the input's reach and the states' typical sizes.
const FIT_NOISE: f64 = 0.05;
const PRIOR: f64 = 1.0;
const BIAS_DRIFT: f64 = 1e-3;

/// The fit so far.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Pushback {
    /// `[K, bias]`, acting on the regressor.
    coefficients: Matrix,
    covariance: Matrix,
    /// The latest state estimate over its typical size, then 1.
    regressor: Vector,
}

/// The applied inputs over a horizon, as an affine function of the designed ones; both stacked actuator by actuator.
pub struct ClosedLoop {
    /// What is applied if the designed input stays at its centre.
    pub free: Vector,
    /// What a change of the designed input adds. `None` stands for the identity.
    pub map: Option<Matrix>,
}

impl Pushback {
    pub fn new(model: &Model) -> Self {
        let (states, inputs) = model.system.b.shape();
        let feedback = model.system.stabilising_feedback(&model.limits.reach).unwrap_or(Matrix::zeros(inputs, states));
        Self {
            coefficients: (-feedback * Matrix::from_diagonal(&model.state_reach)).insert_column(states, 0.0),
            covariance: Matrix::identity(states + 1, states + 1) * PRIOR,
            regressor: Vector::zeros(states + 1),
        }
    }

    /// Learns from what the controller added over the last interval, and notes the state estimate at its end.
    pub fn learn(&mut self, model: &Model, added: Option<&Vector>, state: &Vector) {
        if let Some(added) = added {
            let spread = &self.covariance * &self.regressor;
            let gain = &spread / (FIT_NOISE + spread.dot(&self.regressor));
            self.coefficients += (added - &self.coefficients * &self.regressor) * gain.transpose();
            self.covariance.ger(-1.0, &gain, &spread, 1.0);
            self.covariance[(state.len(), state.len())] += BIAS_DRIFT;
        }
        if !self.coefficients.sum().is_finite() || self.covariance.diagonal().min() < 0.0 {
            *self = Self::new(model);
        }
        self.regressor = state.component_div(&model.state_reach).push(1.0);
    }

    /// Predicts the loop of the healthy plant and this controller; `None` if there seems to be no controller.
    pub fn close(&self, model: &Model, horizon: usize) -> Option<ClosedLoop> {
        if self.coefficients.amax() == 0.0 {
            return None;
        }
        let (system, (states, inputs)) = (&model.system, model.system.b.shape());
        let feedback = self.coefficients.columns(0, states) * dividing(&model.state_reach);
        let bias = self.coefficients.column(states) + &model.limits.center;
        let (closed, forcing) = (&system.a + &system.b * &feedback, &system.b * &bias + &system.disturbance.center);
        let (mut state, mut response) =
            (self.regressor.rows(0, states).component_mul(&model.state_reach), system.b.clone());
        let (mut free, mut map) =
            (Vector::zeros(inputs * horizon), Matrix::identity(inputs * horizon, inputs * horizon));
        for t in 0..horizon {
            let (applied, echo) = (&feedback * &state + &bias, &feedback * &response);
            for to in 0..inputs {
                free[to * horizon + t] = applied[to];
                for (from, start) in (0..inputs).flat_map(|from| (0..horizon - t - 1).map(move |start| (from, start))) {
                    map[(to * horizon + start + t + 1, from * horizon + start)] = echo[(to, from)];
                }
            }
            (state, response) = (&closed * state + &forcing, &closed * response);
        }
        Some(ClosedLoop { free, map: Some(map) })
    }

    pub fn fits(&self, states: usize, inputs: usize) -> bool {
        let n = states + 1;
        self.coefficients.shape() == (inputs, n) && self.covariance.shape() == (n, n) && self.regressor.len() == n
    }
}
