//! Judging runs: how soon the true mode was isolated, at what cost, and whether anything said was wrong.

use anyhow::Result;
use zonodiag::internal::Output;

use super::closed_loop::{Rig, Scenario};
use crate::host::Unit;

/// How one run went.
#[derive(Clone, Copy, Debug, Default)]
pub struct Outcome {
    /// The samples from the onset until the diagnosis named the true mode.
    pub delay: Option<u64>,
    /// Whether the true mode was ever excluded, or a false one named.
    pub wrong: bool,
    /// The squared distance of the designed input from its centre, added up over the samples until isolation.
    pub energy: f64,
}

/// Runs `scenario` until `limit` samples after its onset. `stop_early` ends it at isolation.
pub fn judge(rig: &Rig, scenario: &Scenario, unit: &mut impl Unit, limit: u64, stop_early: bool) -> Result<Outcome> {
    let (mut run, mut outcome) = (rig.start(scenario), Outcome::default());
    for sample in 0..=scenario.onset + limit {
        run.step(unit)?;
        let truth = if sample > scenario.onset || scenario.onset == 0 { scenario.mode } else { 0 };
        let diagnosis = unit.read(Output::Diagnosis);
        // "Healthy" speaks of the latest round, which may have ended before a later onset.
        let is_tenable = diagnosis == -1.0 || diagnosis == truth as f64 || (diagnosis == 0.0 && scenario.onset > 0);
        outcome.wrong |= unit.read(Output::Consistent(truth)) != 1.0 || !is_tenable;
        if outcome.delay.is_none() && sample >= scenario.onset {
            if diagnosis == scenario.mode as f64 {
                outcome.delay = Some(sample - scenario.onset);
            } else {
                outcome.energy += (&run.designed - &rig.parts.limits.center).norm_squared();
            }
        }
        if outcome.wrong || (stop_early && outcome.delay.is_some()) || run.has_run_away() {
            break;
        }
    }
    Ok(outcome)
}

/// Totals over many runs.
#[derive(Clone, Debug, Default)]
pub struct Tally {
    /// How many runs there were.
    pub runs: usize,
    /// How many of them said something wrong.
    pub wrong: usize,
    /// The energy of all of them.
    pub energy: f64,
    /// The delay of each run that was isolated, in ascending order.
    pub delays: Vec<u64>,
}

impl Tally {
    /// Adds up `outcomes`.
    pub fn new(outcomes: &[Outcome]) -> Self {
        let mut delays: Vec<_> = outcomes.iter().filter_map(|outcome| outcome.delay).collect();
        delays.sort_unstable();
        let wrong = outcomes.iter().filter(|outcome| outcome.wrong).count();
        Self { runs: outcomes.len(), wrong, energy: outcomes.iter().map(|outcome| outcome.energy).sum(), delays }
    }

    /// The share of the runs that were isolated, in percent.
    pub fn percent_isolated(&self) -> f64 {
        100.0 * self.delays.len() as f64 / self.runs as f64
    }

    /// The mean delay, with a run that was not isolated counted as `miss`, or else left out.
    pub fn mean(&self, miss: Option<u64>) -> f64 {
        let misses = miss.map_or(0, |_| self.runs - self.delays.len());
        (self.delays.iter().sum::<u64>() + misses as u64 * miss.unwrap_or(0)) as f64
            / (self.delays.len() + misses) as f64
    }
}
