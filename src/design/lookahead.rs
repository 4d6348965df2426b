//! The look-ahead input design: plan the input over a horizon to minimise the [`Separation`] cost, apply its first
//! sample, and plan again.
//!
//! The search starts from the last plan. It tries square waves on one actuator at a time, which finds the signs and
//! the rhythm, and then takes conditional-gradient steps, which share out a ball and place the switches. The work is
//! fixed, and no corner of the limits is enumerated.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::pushback::{ClosedLoop, Pushback};
use super::responses::MEMORY;
pub use super::responses::Responses;
pub use super::separation::Pair;
use super::separation::Separation;
use crate::observer::model::Model;
use crate::plant::settings::AppliedInput;
use crate::solve::{Matrix, Vector};

/// The half-periods of the square waves that are tried, after the constant.
const HALF_PERIODS: [usize; 4] = [1, 2, 4, 8];
/// A plan that is under way revisits this many actuators per sample.
const ACTUATORS_PER_SAMPLE: usize = 3;
const GRADIENT_STEPS: usize = 4;
const STEP_LENGTHS: [f64; 3] = [1.0, 0.3, 0.08];
/// A plan must be better by this share to replace another, so that rounding decides nothing.
const WORTHWHILE: f64 = 1e-4;

/// What the design remembers between samples.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Planner {
    /// The last plan, unless a new round has begun.
    plan: Option<Matrix>,
    /// The latest inputs applied in this round, oldest first.
    applied: VecDeque<Vector>,
    /// The sum of the inputs planned so far. New rounds push against it, so that integrating plants do not drift.
    drift: Vector,
    pushback: Option<Pushback>,
    turn: usize,
}

/// A plan being improved.
struct Search<'a> {
    model: &'a Model,
    separation: Separation<'a>,
    /// The first row, if the input delay has fixed it.
    committed: Option<Vector>,
    plan: Matrix,
    cost: f64,
}

impl Planner {
    /// A planner that has seen nothing.
    pub fn new(model: &Model) -> Self {
        let inputs = model.system.b.ncols();
        let pushback = (model.settings.applied_input != AppliedInput::Own).then(|| Pushback::new(model));
        Self { plan: None, applied: VecDeque::new(), drift: Vector::zeros(inputs), pushback, turn: 0 }
    }

    /// Forgets the plan and the evidence that it has built up.
    pub fn begin_round(&mut self) {
        self.plan = None;
        self.applied.clear();
    }

    /// Takes in the last interval's applied and designed inputs, if there was one, and the state estimate at its end.
    pub fn observe(&mut self, model: &Model, inputs: Option<(&Vector, &Vector)>, state: &Vector) {
        if let Some((applied, _)) = inputs {
            self.applied.drain(..self.applied.len().saturating_sub(MEMORY - 1));
            self.applied.push_back(applied.clone());
        }
        if let Some(pushback) = &mut self.pushback {
            pushback.learn(model, inputs.map(|(applied, designed)| applied - designed).as_ref(), state);
        }
    }

    /// The next input. With an input delay, `acting` is the designed input that the plant has until then.
    pub fn next_input(&mut self, model: &Model, responses: &Responses, pairs: &[Pair], acting: &Vector) -> Vector {
        let (limits, horizon, delay) = (&model.limits, responses.horizon, model.settings.input_delay);
        let closed_loop = self.pushback.as_ref().and_then(|pushback| pushback.close(model, horizon));
        let closed_loop = closed_loop.unwrap_or_else(|| ClosedLoop {
            free: Vector::from_fn(horizon * acting.len(), |i, _| limits.center[i / horizon]),
            map: None,
        });
        let unit = |offset: f64, reach: f64| if reach > 0.0 { offset / reach } else { 0.0 };
        let mut search = Search {
            model,
            separation: Separation::new(responses, pairs, &limits.reach, closed_loop, &self.applied),
            committed: (delay > 0).then(|| (acting - &limits.center).zip_map(&limits.reach, unit)),
            plan: Matrix::zeros(horizon, acting.len()),
            cost: f64::INFINITY,
        };
        let useful = |a: &usize| limits.reach[*a] > 0.0 && pairs.iter().any(|pair| pair.involves(*a));
        let actuators: Vec<_> = (0..acting.len()).filter(useful).collect();
        let is_new = self.plan.is_none();
        search.offer(Matrix::from_fn(horizon, acting.len(), |t, a| match &self.plan {
            _ if !actuators.contains(&a) => 0.0,
            Some(plan) => plan[((t + 1).min(horizon - 1), a)],
            None => -self.drift[a].signum(),
        }));
        let visits = if is_new { actuators.len() } else { actuators.len().min(ACTUATORS_PER_SAMPLE) };
        for _ in 0..visits {
            self.turn = (self.turn + 1) % actuators.len();
            search.try_square_waves(actuators[self.turn], actuators.len());
        }
        search.follow_gradient();
        if is_new && self.drift.dot(&search.plan.row_sum_tr()) > 0.0 {
            search.cost *= 1.0 + 10.0 * WORTHWHILE;
            search.offer(-&search.plan);
        }
        let next = search.plan.row(delay).transpose();
        self.drift += &next;
        self.plan = Some(search.plan);
        limits.point(&next)
    }

    /// Whether a restored planner suits `model`.
    pub fn fits(&self, model: &Model, responses: &Responses) -> bool {
        let (states, inputs) = model.system.b.shape();
        self.plan.as_ref().is_none_or(|plan| plan.shape() == (responses.horizon, inputs))
            && self.applied.len() <= MEMORY
            && self.applied.iter().all(|applied| applied.len() == inputs)
            && self.drift.len() == inputs
            && self.turn < inputs
            && self.pushback.as_ref().is_none_or(|pushback| pushback.fits(states, inputs))
    }
}

impl Search<'_> {
    /// Moves each row of `plan` out to the limits, along itself.
    fn saturate(&self, plan: &mut Matrix) {
        let mut rows = plan.transpose();
        rows.as_mut_slice().chunks_exact_mut(plan.ncols()).for_each(|row| self.model.limits.to_boundary(row));
        plan.tr_copy_from(&rows);
    }

    /// Keeps `plan` if it is better. On a ball, every plan uses the full radius.
    fn offer(&mut self, mut plan: Matrix) -> bool {
        if self.model.limits.is_ball {
            self.saturate(&mut plan);
        }
        if let Some(committed) = &self.committed {
            plan.row_mut(0).tr_copy_from(committed);
        }
        let cost = self.separation.cost(&plan);
        let is_better = cost < self.cost * (1.0 - WORTHWHILE);
        if is_better {
            (self.plan, self.cost) = (plan, cost);
        }
        is_better
    }

    fn try_square_waves(&mut self, actuator: usize, sharing: usize) {
        let (horizon, delay) = (self.plan.nrows(), self.model.settings.input_delay);
        let amplitude = if self.model.limits.is_ball { (sharing as f64).sqrt().recip() } else { 1.0 };
        let mut flipped = self.plan.clone();
        flipped.column_mut(actuator).neg_mut();
        self.offer(flipped);
        for half_period in [horizon].into_iter().chain(HALF_PERIODS.into_iter().filter(|half| *half < horizon)) {
            for sign in [amplitude, -amplitude] {
                let mut plan = self.plan.clone();
                let wave =
                    |t: usize| if (t.saturating_sub(delay) / half_period).is_multiple_of(2) { sign } else { -sign };
                (0..horizon).for_each(|t| plan[(t, actuator)] = wave(t));
                self.offer(plan);
            }
        }
    }

    fn follow_gradient(&mut self) {
        for _ in 0..GRADIENT_STEPS {
            let mut corner = self.separation.descent(&self.plan);
            self.saturate(&mut corner);
            // Inputs too late to show within the horizon have no gradient, and keep their value.
            corner.zip_apply(&self.plan, |corner, planned| *corner = if *corner == 0.0 { planned } else { *corner });
            let way = corner - &self.plan;
            if !STEP_LENGTHS.iter().any(|length| self.offer(&self.plan + &way * *length)) {
                break;
            }
        }
    }
}
