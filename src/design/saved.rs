//! The test input's part of saved state. These types are part of format 2, and must not change.

use serde::{Deserialize, Serialize};

use super::feedback::FeedbackEstimate;
use super::listening::Listening;
use super::lookahead::Planner;
use super::prober::{Probe, Prober};
use super::responses::MEMORY;
use super::safety::InputTrail;
use crate::observer::model::Model;
use crate::observer::saved::{matrix, vector};
use crate::solve::Vector;

/// A [`Prober`]. Format 1 has only some of the planner, and the rest then starts afresh.
#[derive(Default, Serialize, Deserialize)]
pub struct SavedProber {
    /// The last input, the running sums above and below, and the state.
    trail: Option<[Vec<f64>; 4]>,
    /// The mean and the variance; the samples to wait, the rounds to skip and the last break.
    listening: Option<([Vec<f64>; 2], [u8; 3])>,
    turns: Option<Vec<i8>>,
    planner: Option<SavedPlanner>,
}

#[derive(Default, Serialize, Deserialize)]
struct SavedPlanner {
    wish: Vec<f64>,
    plan: Vec<f64>,
    age: usize,
    purpose: u128,
    applied: Vec<Vec<f64>>,
    /// The coefficients, their covariance and the regressor.
    feedback: Option<[Vec<f64>; 3]>,
    phases: Vec<usize>,
    probed: u32,
    turn: u16,
}

fn entries(vector: &Vector) -> Vec<f64> {
    vector.as_slice().into()
}

impl SavedProber {
    pub fn new(Prober { trail, listening, planner, turns }: &Prober) -> Self {
        let Listening { mean, variance, waiting, skipping, last_break } = listening;
        Self {
            trail: Some([&trail.last, &trail.above, &trail.below, &trail.state].map(entries)),
            listening: Some(([mean, variance].map(entries), [*waiting, *skipping, *last_break])),
            turns: Some(turns.clone()),
            planner: planner.as_ref().map(SavedPlanner::new),
        }
    }

    /// From what a planner of format 1 had learnt: this round's inputs, and its model of the controller.
    pub fn of_released_planner(applied: Vec<Vec<f64>>, feedback: Option<[Vec<f64>; 3]>) -> Self {
        Self { planner: Some(SavedPlanner { applied, feedback, ..Default::default() }), ..Default::default() }
    }

    /// `None` if it does not suit this plant and its settings.
    pub fn restored(self, model: &Model, probe: &Probe) -> Option<Prober> {
        let (mut prober, inputs) = (Prober::new(model, probe), model.limits.reach.len());
        if let Some([last, above, below, state]) = self.trail {
            let is_valid = last.iter().all(|last| last.abs() <= 1.0)
                && above.iter().chain(&below).all(|sum| (0.0..=f64::MAX).contains(sum))
                && state.iter().all(|entry| entry.is_finite());
            prober.trail = InputTrail {
                last: vector(is_valid.then_some(last)?, inputs)?,
                above: vector(above, inputs)?,
                below: vector(below, inputs)?,
                state: vector(state, prober.trail.state.len())?,
            };
        }
        if let Some(([mean, variance], [waiting, skipping, last_break])) = self.listening {
            let (mean, variance) = (vector(mean, inputs)?, vector(variance, inputs)?);
            prober.listening = Listening { mean, variance, waiting, skipping, last_break };
        }
        if let Some(turns) = self.turns {
            prober.turns = (turns.len() == inputs).then_some(turns)?;
        }
        prober.planner = match (self.planner, &probe.lookahead) {
            (Some(planner), Some(lookahead)) => Some(planner.restored(model, lookahead.horizon())?),
            (None, None) => None,
            _ => return None,
        };
        Some(prober)
    }
}

impl SavedPlanner {
    fn new(planner: &Planner) -> Self {
        let Planner { wish, plan, age, purpose, applied, feedback, phases, probed, turn } = planner.clone();
        let applied = applied.iter().map(entries).collect();
        let feedback =
            feedback.map(|fit| [fit.coefficients.data.into(), fit.covariance.data.into(), entries(&fit.regressor)]);
        Self { wish, plan, age, purpose, applied, feedback, phases, probed, turn }
    }

    fn restored(self, model: &Model, horizon: usize) -> Option<Planner> {
        let Self { wish, plan, age, purpose, applied, feedback, phases, probed, turn } = self;
        let (states, inputs) = model.system.b.shape();
        let shaped = |entries, rows| matrix(entries, states + 1).filter(|matrix| matrix.nrows() == rows);
        let feedback = match feedback {
            Some([coefficients, covariance, regressor]) => Some(FeedbackEstimate {
                coefficients: shaped(coefficients, inputs)?,
                covariance: shaped(covariance, states + 1)?,
                regressor: vector(regressor, states + 1)?,
            }),
            None => None,
        };
        let applied = (applied.len() <= MEMORY).then_some(applied)?;
        let applied = applied.into_iter().map(|input| vector(input, inputs)).collect::<Option<_>>()?;
        let is_phased = phases.len() == inputs && phases.iter().all(|phase| *phase <= u16::MAX.into());
        let phases = if is_phased && plan.is_empty() { phases } else { Vec::new() };
        // A later release may choose another horizon, so a plan that does not fit is merely made again.
        let fits = wish.len() == horizon * inputs && plan.len() == wish.len() && (1..=horizon).contains(&age);
        let (wish, plan, age) = if fits { (wish, plan, age) } else { Default::default() };
        Some(Planner { wish, plan, age, purpose, applied, feedback, phases, probed, turn })
    }
}
