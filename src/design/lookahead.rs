//! The look-ahead input design: plan the input over a horizon to minimise the [`Separation`] cost, follow that plan for
//! a few samples, and plan again. Once the plant has been found healthy, the [`PeriodicExcitation`] mostly takes its place.
//!
//! The search starts from the last plan. It tries square waves on one actuator at a time, which finds the signs and
//! the rhythm, and then takes conditional-gradient steps, which share out a ball and place the switches. The work is
//! fixed, and no corner of the limits is enumerated.

use std::collections::VecDeque;

use super::excitation::PeriodicExcitation;
use super::feedback::{ControlledPlant, FeedbackEstimate};
pub use super::pairs::Standing;
use super::pairs::pairs;
use super::responses::{MEMORY, Responses};
use super::safety::{InputTrail, SafetyFilter};
use super::schedule::Schedule;
use super::separation::Separation;
use super::shaping::{Lookouts, Shaper};
use super::visibility::{USUAL_HOLD, Visibility};
use crate::observer::model::Model;
use crate::plant::settings::AppliedInput;
use crate::solve::Vector;
use crate::solve::kernel::add_product;
use crate::solve::reuse::Short;

/// The half-periods of the square waves that are tried, after the constant.
const HALF_PERIODS: [usize; 4] = [1, 2, 4, 8];
/// A plan that is under way revisits this many actuators, or one if it only watches the plant.
const ACTUATORS_PER_PLAN: usize = 3;
/// A plan is followed for this many samples while the diagnosis is open, and while monitoring.
const PLAN_LIFE: (usize, usize) = (2, 4);
/// All inputs are turned round together at every so many samples of a plan.
const TURN_STRIDE: usize = 2;
const GRADIENT_STEPS: usize = 2;
const STEP_LENGTHS: [f64; 3] = [1.0, 0.3, 0.08];
/// A plan must be better by this share to replace another, so that rounding decides nothing.
const WORTHWHILE: f64 = 1e-4;
/// A plan is given up if the safety filter changes an input by more than this share of its reach.
const OFF_COURSE: f64 = 0.2;

/// A round that wants a verdict is planned for this many horizons, then left to the periodic excitation for as long, and so on.
const STINT: usize = 4;
/// If an output has a limit, the periodic excitation does better at detection. It then comes first, for this many stints.
const PERIODIC_STINTS: usize = 3;

/// The cost is only a model. If plans have excluded nothing for the first of these many samples, each input swings as
/// slowly and as far as its limits allow for the second, and so on in turn.
const STALEMATE: (u32, u32) = (64, 128);

/// What the design works out once.
#[derive(Debug)]
pub struct Lookahead {
    responses: Responses,
    schedule: Schedule,
    lookouts: Lookouts,
    excitation: PeriodicExcitation,
    /// Whether the plant needs long holds, which average out only as whole waves.
    is_slow: bool,
}

/// What the design remembers between samples.
#[derive(Clone, Debug)]
pub struct Planner {
    /// The last wish and the plan that it gave; both empty if there is none.
    pub(super) wish: Vec<f64>,
    pub(super) plan: Vec<f64>,
    /// How many samples of that plan have been used.
    pub(super) age: usize,
    /// The [`Task::modes`] that it was made for, or 0 if a round has begun since.
    pub(super) purpose: u128,
    /// The latest inputs applied in this round, oldest first.
    pub(super) applied: VecDeque<Vector>,
    pub(super) feedback: Option<FeedbackEstimate>,
    /// How far each wave of the periodic excitation has got; empty if it is not under way.
    pub(super) phases: Vec<usize>,
    /// The samples that this round has been probed for; once it is not monitoring, since the last exclusion.
    pub(super) probed: u32,
    /// How many plans have been made.
    pub(super) turn: u16,
}

/// What a plan is wanted for. The closures are called only when a new one is made.
pub struct Task<'a> {
    /// One bit for each mode that is in question.
    pub modes: u128,
    /// Whether the plant may be healthy while any fault may have just begun.
    pub is_monitoring: bool,
    /// Whether it then matters how soon this round ends: the first verdict or a rest depends on it.
    pub wants_verdict: bool,
    pub standings: &'a dyn Fn() -> Vec<Standing<'a>>,
    /// The estimate of the state at this sample, if there is one.
    pub state: &'a dyn Fn() -> Option<Short<f64>>,
}

/// A plan being improved.
struct PlanSearch<'a> {
    shaper: Shaper<'a>,
    separation: Separation<'a>,
    horizon: usize,
    wish: Vec<f64>,
    plan: Vec<f64>,
    cost: f64,
    /// The wish and the plan on trial.
    trial: [Vec<f64>; 2],
}

impl Lookahead {
    pub fn new(model: &Model, safety: &SafetyFilter, visibility: Visibility) -> Self {
        let hold = visibility.hold();
        let responses = Responses::new(model, visibility);
        let lookouts = Lookouts::new(safety, PeriodicExcitation::length(hold, responses.horizon));
        Self {
            excitation: PeriodicExcitation::new(model, &responses, safety, &lookouts, hold),
            lookouts,
            responses,
            schedule: Schedule::default(),
            is_slow: hold > USUAL_HOLD,
        }
    }

    /// The samples that a plan covers.
    pub fn horizon(&self) -> usize {
        self.responses.horizon
    }
}

impl Planner {
    /// A planner that has seen nothing.
    pub fn new(model: &Model) -> Self {
        let feedback = (model.settings.applied_input != AppliedInput::Own).then(|| FeedbackEstimate::new(model));
        Self {
            wish: Vec::new(),
            plan: Vec::new(),
            age: 0,
            purpose: 0,
            applied: VecDeque::new(),
            feedback,
            phases: Vec::new(),
            probed: 0,
            turn: 0,
        }
    }

    /// Forgets the evidence that the last round has built up.
    pub fn begin_round(&mut self) {
        (self.purpose, self.probed) = (0, 0);
        self.applied.clear();
    }

    /// Forgets the plan, because the input is not following it.
    pub fn pause(&mut self) {
        self.wish.clear();
        self.plan.clear();
        self.phases.clear();
    }

    /// Takes in the last interval's applied and designed inputs, if they are known, and the state at its end.
    pub fn observe(
        &mut self,
        model: &Model,
        inputs: Option<(&Vector, &Vector)>,
        state: &dyn Fn() -> Option<Short<f64>>,
    ) {
        if let Some((applied, _)) = inputs {
            let mut slot = if self.applied.len() < MEMORY { None } else { self.applied.pop_front() };
            slot.iter_mut().for_each(|slot| slot.copy_from(applied));
            self.applied.push_back(slot.unwrap_or_else(|| applied.clone()));
        }
        if let Some(feedback) = &mut self.feedback {
            let added =
                |(applied, designed): (&Vector, &Vector)| applied.iter().zip(designed).map(|(a, d)| a - d).collect();
            let added: Option<Short<_>> = inputs.map(added);
            feedback.learn(model, added.as_deref(), state().as_deref());
        }
    }

    /// The next input, as an offset from the centre in units of reach.
    pub fn next_input(
        &mut self,
        model: &Model,
        setup: &Lookahead,
        safety: &SafetyFilter,
        trail: &InputTrail,
        task: &Task,
    ) -> Vector {
        let has_progressed = !task.is_monitoring && self.purpose != task.modes;
        self.probed = if has_progressed { 0 } else { self.probed.wrapping_add(1) };
        let is_periodic = self.is_periodic(model, setup, task);
        // Within limits on the outputs, the periodic excitation's sizes are also the best start for a plan.
        if self.phases.is_empty() && (is_periodic || (self.plan.is_empty() && setup.lookouts.count() > 0)) {
            self.pause();
            self.phases = setup.excitation.start(trail);
        }
        if is_periodic {
            return setup.excitation.advance(safety, trail, &mut self.phases);
        }
        let horizon = setup.horizon();
        let is_off_course =
            |(a, last): (usize, &f64)| (self.plan[a * horizon + self.age - 1] - last).abs() > OFF_COURSE;
        let patience = match (task.is_monitoring, self.purpose == task.modes) {
            (false, false) => 0,
            (false, true) => PLAN_LIFE.0,
            (true, _) => PLAN_LIFE.1,
        };
        if self.plan.is_empty() || self.age >= patience.min(horizon) || trail.last.iter().enumerate().any(is_off_course)
        {
            self.make_plan(model, setup, safety, trail, task);
        }
        self.age += 1;
        Vector::from_fn(trail.last.len(), |a, _| self.plan[a * horizon + self.age - 1])
    }

    /// Whether this sample is left to the periodic excitation. That knows nothing of a controller that pushes back.
    fn is_periodic(&self, model: &Model, setup: &Lookahead, task: &Task) -> bool {
        let stint = self.probed as usize / (STINT * setup.horizon());
        let is_planned = if setup.lookouts.count() > 0 {
            task.wants_verdict && stint % (PERIODIC_STINTS + 1) == PERIODIC_STINTS
        } else {
            (task.wants_verdict && stint.is_multiple_of(2))
                || self.feedback.as_ref().is_some_and(|feedback| feedback.is_felt(model))
        };
        task.is_monitoring && (setup.is_slow || !is_planned)
    }

    /// The cost of plans that begin once the input delay has passed.
    fn separation<'a>(
        &self,
        model: &'a Model,
        responses: &'a Responses,
        trail: &InputTrail,
        task: &Task,
    ) -> Separation<'a> {
        let (system, mut state) = (
            &model.system,
            (task.state)().unwrap_or_else(|| Short::from_slice(model.system.initial.center.as_slice())),
        );
        let committed = (model.settings.input_delay > 0).then(|| {
            let mut input = model.limits.point(&trail.last);
            self.feedback.iter().for_each(|feedback| feedback.answer(model, &state, input.as_mut_slice()));
            let before = std::mem::replace(&mut state, Short::from_slice(system.disturbance.center.as_slice()));
            add_product(&mut state, 1.0, &system.a, &before);
            add_product(&mut state, 1.0, &system.b, input.as_slice());
            input
        });
        let closed_loop = match &self.feedback {
            Some(feedback) => feedback.close(model, responses.horizon, &state),
            None => ControlledPlant::open(&model.limits, responses.horizon),
        };
        let pairs = pairs(model, responses, &(task.standings)(), self.turn.into(), task.is_monitoring);
        let earlier: Short<_> = self.applied.iter().chain(&committed).collect();
        Separation::new(system, responses, &pairs, closed_loop, &earlier, &state)
    }

    fn make_plan(&mut self, model: &Model, setup: &Lookahead, safety: &SafetyFilter, trail: &InputTrail, task: &Task) {
        let (horizon, inputs) = (setup.horizon(), trail.last.len());
        let zeros = vec![0.0; horizon * inputs];
        let tangent = setup.schedule.at(model, horizon, task.state);
        let (model, responses) =
            tangent.as_deref().map_or((model, &setup.responses), |(model, responses)| (model, responses));
        let mut search = PlanSearch {
            shaper: Shaper::new(safety, &setup.lookouts, trail, horizon),
            separation: self.separation(model, responses, trail, task),
            horizon,
            trial: [zeros.clone(), zeros.clone()],
            wish: zeros.clone(),
            plan: zeros,
            cost: f64::INFINITY,
        };
        let actuators: Short<_> = (0..inputs).filter(|&a| search.separation.involves(a)).collect();
        let periodic = |a: usize, t: usize| Some(setup.excitation.wish(a, self.phases.get(a)? + t));
        let afresh = |a: usize, t: usize| {
            periodic(a, t).filter(|wish| *wish != 0.0).unwrap_or(-(trail.above[a] - trail.below[a]).signum())
        };
        let is_stalled = !task.is_monitoring && self.probed % (STALEMATE.0 + STALEMATE.1) >= STALEMATE.0;
        search.offer(|wish| {
            for &a in &actuators {
                let kept = self.wish.get(a * horizon..(a + 1) * horizon).filter(|kept| kept[horizon - 1] != 0.0);
                let value = |t: usize| kept.map_or_else(|| afresh(a, t), |kept| kept[(t + self.age).min(horizon - 1)]);
                (0..horizon)
                    .for_each(|t| wish[a * horizon + t] = if is_stalled { value(0).signum() } else { value(t) });
            }
        });
        if !is_stalled {
            let most = if task.is_monitoring && !task.wants_verdict { 1 } else { ACTUATORS_PER_PLAN };
            let visits = if self.wish.is_empty() { actuators.len() } else { actuators.len().min(most) };
            let amplitude = if model.limits.is_ball { (actuators.len() as f64).sqrt().recip() } else { 1.0 };
            for visit in 0..visits {
                search.try_square_waves(
                    actuators[(usize::from(self.turn) * visits + visit + 1) % actuators.len()],
                    amplitude,
                );
            }
            // While the plant is only watched, a fault may begin at any sample, so no moment is better than another.
            if !task.is_monitoring || task.wants_verdict {
                search.try_other_moments();
            }
            search.follow_gradient(&actuators, model.limits.is_ball);
        }
        (self.wish, self.plan, self.age, self.purpose) = (search.wish, search.plan, 0, task.modes);
        self.turn = self.turn.wrapping_add(1);
        self.phases.clear();
    }
}

impl PlanSearch<'_> {
    /// Tries a change to the best wish, and keeps it if its plan is better.
    fn offer(&mut self, change: impl FnOnce(&mut [f64])) -> bool {
        let [wish, plan] = &mut self.trial;
        wish.copy_from_slice(&self.wish);
        change(wish);
        if self.cost.is_finite() && *wish == self.wish {
            return false;
        }
        self.shaper.shape(wish, plan, true);
        let cost = self.separation.cost(plan);
        // Where the cost has overflowed, the first wish stands.
        let is_better = cost < self.cost * (1.0 - WORTHWHILE) || self.cost.is_infinite();
        if is_better {
            std::mem::swap(&mut self.wish, wish);
            std::mem::swap(&mut self.plan, plan);
            self.cost = cost.min(f64::MAX);
        }
        is_better
    }

    fn try_square_waves(&mut self, actuator: usize, amplitude: f64) {
        let (horizon, span) = (self.horizon, actuator * self.horizon..(actuator + 1) * self.horizon);
        let largest = self.wish[span.clone()].iter().fold(0.0, |largest, value| value.abs().max(largest));
        let amplitude = if self.shaper.is_limited() { largest } else { amplitude };
        self.offer(|wish| wish[span.clone()].iter_mut().for_each(|value| *value = -*value));
        for half_period in [horizon].into_iter().chain(HALF_PERIODS.into_iter().filter(|half| *half < horizon)) {
            for sign in [amplitude, -amplitude] {
                self.offer(|wish| {
                    wish[span.clone()]
                        .chunks_mut(half_period)
                        .zip([sign, -sign].iter().cycle())
                        .for_each(|(half, value)| half.fill(*value))
                });
            }
        }
        for factor in [0.5, 2.0].into_iter().take(if self.shaper.is_limited() { 2 } else { 0 }) {
            self.offer(|wish| {
                wish[span.clone()].iter_mut().for_each(|value| *value = (*value * factor).clamp(-1.0, 1.0))
            });
        }
    }

    /// Tries all inputs sooner, since a move that the last plan put off would else stay put off. Against a controller it
    /// also tries turning them all round together, which no change to one actuator leads to.
    fn try_other_moments(&mut self) {
        let horizon = self.horizon;
        if self.separation.is_pushed_back() {
            for from in (0..horizon).step_by(TURN_STRIDE) {
                self.offer(|wish| {
                    wish.chunks_mut(horizon).flat_map(|own| &mut own[from..]).for_each(|value| *value = -*value)
                });
            }
        }
        for samples in HALF_PERIODS.into_iter().filter(|samples| *samples < horizon) {
            self.offer(|wish| wish.chunks_mut(horizon).for_each(|own| own.copy_within(samples.., 0)));
        }
    }

    fn follow_gradient(&mut self, actuators: &[usize], is_ball: bool) {
        let (horizon, mut corner) = (self.horizon, self.plan.clone());
        for _ in 0..GRADIENT_STEPS {
            self.separation.descent(&self.plan, &mut corner);
            for t in 0..horizon {
                let norm = actuators.iter().map(|a| corner[a * horizon + t].powi(2)).sum::<f64>().sqrt();
                for index in actuators.iter().map(|a| a * horizon + t) {
                    let size = if is_ball { norm } else { corner[index].abs() };
                    // Inputs too late to show within the horizon have no gradient, and keep their value.
                    corner[index] =
                        if size > 0.0 && size.is_finite() { corner[index] / size } else { self.wish[index] };
                }
            }
            let towards = |wish: &mut [f64], length: f64| {
                let indices = actuators.iter().flat_map(|a| a * horizon..(a + 1) * horizon);
                indices.for_each(|index| wish[index] += length * (corner[index] - wish[index]));
            };
            if !STEP_LENGTHS.iter().any(|length| self.offer(|wish| towards(wish, *length))) {
                break;
            }
        }
    }
}
