//! A model of the controller that pushes back against the test input: `applied - designed = K x + bias`.
//!
//! It is fitted by recursive least squares. Any controller of an unstable plant must at least stabilise it, so there
//! the fit starts from the least-effort stabiliser, and otherwise from no controller at all.

use crate::observer::model::Model;
use crate::solve::kernel::{add_product, add_scaled, column_of, dot, largest};
use crate::solve::limits::Limits;
use crate::solve::reuse::Short;
use crate::solve::{Matrix, Vector};

/// Variances, in units of the input's reach and the states' typical sizes.
const FIT_NOISE: f64 = 0.05;
const PRIOR: f64 = 1.0;
const BIAS_DRIFT: f64 = 1e-3;
/// A controller is felt if it answers a typical state with this share of an input's reach.
const FELT: f64 = 0.3;
/// An answer of the controller below this share of an input's reach is left out of the loop.
const FAINT: f64 = 1e-3;

/// The fit so far.
#[derive(Clone, Debug)]
pub struct FeedbackEstimate {
    /// `[K, bias]`, acting on the regressor.
    pub coefficients: Matrix,
    pub covariance: Matrix,
    /// The latest state estimate over its typical size, then 1.
    pub regressor: Vector,
}

/// The applied inputs over a horizon, as an affine function of a plan; both stacked actuator by actuator.
pub struct ControlledPlant {
    /// What is applied if the designed input stays at its centre.
    pub free: Vec<f64>,
    /// See [`FeedbackEstimate::is_felt`].
    pub pushes_back: bool,
    reach: Short<f64>,
    /// What the controller answers to a pulse on one input: that input, the one that answers, and its values from the
    /// next sample on.
    echoes: Vec<(usize, usize, Short<f64>)>,
}

impl ControlledPlant {
    /// The loop with no controller in it.
    pub fn open(limits: &Limits, horizon: usize) -> Self {
        let free = (0..limits.center.len() * horizon).map(|index| limits.center[index / horizon]).collect();
        Self { free, pushes_back: false, reach: Short::from_slice(limits.reach.as_slice()), echoes: Vec::new() }
    }

    /// The samples that it covers.
    pub fn horizon(&self) -> usize {
        self.free.len() / self.reach.len()
    }

    /// Writes what is applied under `plan`.
    pub fn apply(&self, plan: &[f64], applied: &mut [f64]) {
        let horizon = self.horizon();
        applied.copy_from_slice(&self.free);
        for (a, reach) in self.reach.iter().enumerate() {
            add_scaled(&mut applied[a * horizon..][..horizon], *reach, &plan[a * horizon..]);
        }
        for (from, to, echo) in &self.echoes {
            let applied = &mut applied[to * horizon..][..horizon];
            (1..horizon).for_each(|t| add_scaled(&mut applied[t..], plan[from * horizon + t - 1], echo));
        }
    }

    /// Whether a pulse on input `from` changes what is applied to input `to`.
    pub fn leads(&self, from: usize, to: usize) -> bool {
        self.reach[from] > 0.0 && (from == to || self.echoes.iter().any(|echo| (echo.0, echo.1) == (from, to)))
    }

    /// Turns a gradient in the applied inputs into one in the plan.
    pub fn pull_back(&self, on_applied: &[f64], on_plan: &mut [f64]) {
        let horizon = self.horizon();
        for (index, (on_plan, on_applied)) in on_plan.iter_mut().zip(on_applied).enumerate() {
            *on_plan = on_applied * self.reach[index / horizon];
        }
        for (from, to, echo) in &self.echoes {
            let on_applied = &on_applied[to * horizon..][..horizon];
            (1..horizon).for_each(|t| on_plan[from * horizon + t - 1] += dot(&on_applied[t..], echo));
        }
    }
}

impl FeedbackEstimate {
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
    pub fn learn(&mut self, model: &Model, added: Option<&[f64]>, state: Option<&[f64]>) {
        // A regressor of zeros teaches nothing.
        let Some(state) = state else { return self.regressor.fill(0.0) };
        let (regressor, bias) = (self.regressor.as_slice(), state.len());
        if let Some(added) = added {
            let (mut spread, mut error) = (Short::from_elem(0.0, regressor.len()), Short::from_slice(added));
            add_product(&mut spread, 1.0, &self.covariance, regressor);
            add_product(&mut error, -1.0, &self.coefficients, regressor);
            let variance = FIT_NOISE + dot(&spread, regressor);
            for (j, gain) in spread.iter().map(|spread| spread / variance).enumerate() {
                add_scaled(&mut self.coefficients.as_mut_slice()[j * error.len()..], gain, &error);
                add_scaled(&mut self.covariance.as_mut_slice()[j * spread.len()..], -gain, &spread);
            }
            self.covariance[(bias, bias)] += BIAS_DRIFT;
        }
        if !self.coefficients.sum().is_finite() || (0..=bias).any(|i| self.covariance[(i, i)] < 0.0) {
            *self = Self::new(model);
        }
        self.regressor.copy_from_slice(&regressor_at(model, state));
    }

    /// Whether a typical state makes the controller take back much of the test input.
    pub fn is_felt(&self, model: &Model) -> bool {
        let feedback = self.coefficients.columns(0, self.coefficients.ncols() - 1);
        feedback.row_iter().zip(&model.limits.reach).any(|(row, reach)| *reach > 0.0 && row.norm() > FELT * reach)
    }

    /// Adds to `input` what the controller adds at `state`.
    pub fn answer(&self, model: &Model, state: &[f64], input: &mut [f64]) {
        add_product(input, 1.0, &self.coefficients, &regressor_at(model, state));
    }

    /// Predicts the loop of the healthy plant and this controller from `state` on.
    pub fn close(&self, model: &Model, horizon: usize, state: &[f64]) -> ControlledPlant {
        let (system, (states, inputs), limits) = (&model.system, model.system.b.shape(), &model.limits);
        let mut closed_loop = ControlledPlant::open(limits, horizon);
        if self.coefficients.amax() == 0.0 {
            return closed_loop;
        }
        closed_loop.pushes_back = self.is_felt(model);
        // What is applied from the state `start` on, input after input. `constants` is 0 for the answer to a pulse.
        let follow = |start: &[f64], constants: f64, applied: &mut [f64]| {
            let (mut state, mut next) = (Short::from_slice(start), Short::from_elem(0.0, states));
            let (mut regressor, mut input) = (Short::from_elem(constants, states + 1), Short::from_elem(0.0, inputs));
            for t in 0..horizon {
                (0..states).for_each(|i| regressor[i] = state[i] / model.state_reach[i]);
                (0..inputs).for_each(|a| input[a] = constants * limits.center[a]);
                add_product(&mut input, 1.0, &self.coefficients, &regressor);
                (0..inputs).for_each(|a| applied[a * horizon + t] = input[a]);
                (0..states).for_each(|i| next[i] = constants * system.disturbance.center[i]);
                add_product(&mut next, 1.0, &system.a, &state);
                add_product(&mut next, 1.0, &system.b, &input);
                state.copy_from_slice(&next);
            }
        };
        follow(state, 1.0, &mut closed_loop.free);
        let mut answers = vec![0.0; inputs * horizon];
        for from in (0..inputs).filter(|&from| limits.reach[from] > 0.0) {
            follow(column_of(&system.b, from), 0.0, &mut answers);
            answers.iter_mut().for_each(|answer| *answer *= limits.reach[from]);
            let felt =
                answers.chunks(horizon).enumerate().filter(|(to, echo)| largest(echo) > FAINT * limits.reach[*to]);
            closed_loop.echoes.extend(felt.map(|(to, echo)| (from, to, Short::from_slice(echo))));
        }
        closed_loop
    }
}

/// `state` over its typical size, and then 1.
fn regressor_at(model: &Model, state: &[f64]) -> Short<f64> {
    state.iter().zip(&model.state_reach).map(|(state, reach)| state / reach).chain([1.0]).collect()
}
