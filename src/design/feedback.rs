//! A model of the controller that pushes back against the test input: `applied - designed = K x + bias`.
//!
//! It is fitted by recursive least squares. Any controller of an unstable plant must at least stabilise it, so there
//! the fit starts from the least-effort stabiliser, and otherwise from no controller at all.

use crate::observer::model::Model;
use crate::plant::system::dividing;
use crate::solve::kernel::{add_product, add_scaled, column_of, dot};
use crate::solve::limits::Limits;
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
    reach: Vector,
    /// What the controller answers to a pulse on one input: that input, the one that answers, and its values from the
    /// next sample on.
    echoes: Vec<(usize, usize, Vec<f64>)>,
}

impl ControlledPlant {
    /// The loop with no controller in it.
    pub fn open(limits: &Limits, horizon: usize) -> Self {
        let free = limits.center.iter().flat_map(|center| std::iter::repeat_n(*center, horizon)).collect();
        Self { free, pushes_back: false, reach: limits.reach.clone(), echoes: Vec::new() }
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
    pub fn learn(&mut self, model: &Model, added: Option<&Vector>, state: Option<Vector>) {
        // A regressor of zeros teaches nothing.
        let Some(state) = state else { return self.regressor.fill(0.0) };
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

    /// Whether a typical state makes the controller take back much of the test input.
    pub fn is_felt(&self, model: &Model) -> bool {
        let feedback = self.coefficients.columns(0, self.coefficients.ncols() - 1);
        feedback.row_iter().zip(&model.limits.reach).any(|(row, reach)| *reach > 0.0 && row.norm() > FELT * reach)
    }

    /// What the controller adds at `state`.
    pub fn added(&self, model: &Model, state: &Vector) -> Vector {
        &self.coefficients * state.component_div(&model.state_reach).push(1.0)
    }

    /// Predicts the loop of the healthy plant and this controller from `state` on.
    pub fn close(&self, model: &Model, horizon: usize, state: &Vector) -> ControlledPlant {
        let (system, (states, inputs), limits) = (&model.system, model.system.b.shape(), &model.limits);
        let mut closed_loop = ControlledPlant::open(limits, horizon);
        if self.coefficients.amax() == 0.0 {
            return closed_loop;
        }
        closed_loop.pushes_back = self.is_felt(model);
        let feedback = self.coefficients.columns(0, states) * dividing(&model.state_reach);
        let bias = self.coefficients.column(states) + &limits.center;
        let closed = &system.a + &system.b * &feedback;
        let answers = |start: &[f64], forcing: &Vector| {
            let (mut state, mut next, mut answers) = (start.to_vec(), start.to_vec(), Matrix::zeros(inputs, horizon));
            for answer in answers.as_mut_slice().chunks_exact_mut(inputs) {
                add_product(answer, 1.0, &feedback, &state);
                next.copy_from_slice(forcing.as_slice());
                add_product(&mut next, 1.0, &closed, &state);
                std::mem::swap(&mut state, &mut next);
            }
            answers.transpose()
        };
        let free = answers(state.as_slice(), &(&system.b * &bias + &system.disturbance.center));
        closed_loop.free = free.map_with_location(|_, a, added| added + bias[a]).data.into();
        for from in (0..inputs).filter(|&from| limits.reach[from] > 0.0) {
            let echoes = answers(column_of(&system.b, from), &Vector::zeros(states)) * limits.reach[from];
            let is_felt = |to: &usize| echoes.column(*to).amax() > FAINT * limits.reach[*to];
            closed_loop
                .echoes
                .extend((0..inputs).filter(is_felt).map(|to| (from, to, column_of(&echoes, to).to_vec())));
        }
        closed_loop
    }
}
