//! Judging runs: how soon the true mode was isolated, at what cost, and whether anything said was wrong.

use anyhow::Result;
use zonodiag::internal::fmi::Output;

use super::closed_loop::{ClosedLoop, Scenario};
use zonodiag_host::DiagnosisUnit;
use zonodiag_support::progress::Progress;

/// How one run went.
#[derive(Clone, Copy, Debug, Default)]
pub struct Outcome {
    /// The samples from the onset until the diagnosis named the true mode.
    pub delay: Option<u64>,
    /// Whether the true mode was ever excluded, or a false one named.
    pub wrong: bool,
    /// Whether the healthy mode was ever excluded.
    pub detected: bool,
    /// The samples from the onset until `faulty_part` named the true mode's part.
    pub part_delay: Option<u64>,
    /// The same for `likely_part`.
    pub likely_delay: Option<u64>,
    /// At how many samples `likely_part` named some part, and at how many of those the right one.
    pub likely_samples: [u64; 2],
    /// The squared distance of the designed input from its centre, added up over the samples until isolation.
    pub energy: f64,
}

/// Runs `scenario` until `limit` samples after its onset. `stop_early` ends it at isolation.
pub fn judge(
    rig: &ClosedLoop,
    scenario: &Scenario,
    unit: &mut impl DiagnosisUnit,
    limit: u64,
    stop_early: bool,
    progress: &dyn Progress,
) -> Result<Outcome> {
    let (mut run, mut outcome) = (rig.launch(scenario, scenario.onset + limit + 1)?, Outcome::default());
    let mode = &rig.data.modes[scenario.mode];
    let shows_at_once = mode.faulty_sensors().next().is_some() || mode.changes_model() || mode.system.d.amax() > 0.0;
    let part = rig.data.parts.iter().position(|part| part.modes.contains(&scenario.mode));
    let first_shown = scenario.onset + u64::from(!shows_at_once && scenario.onset > 0);
    for sample in 0..=scenario.onset + limit {
        run.step(unit)?;
        progress.advance(1);
        let truth = if sample >= first_shown { scenario.mode } else { 0 };
        let diagnosis = unit.read(Output::Diagnosis);
        // "Healthy" speaks of the latest round, which may have ended before a later onset, and of the faults that can be ruled out.
        let may_seem_healthy = scenario.onset > 0 || mode.contains_healthy();
        let is_tenable = diagnosis == -1.0 || diagnosis == truth as f64 || (diagnosis == 0.0 && may_seem_healthy);
        outcome.detected |= unit.read(Output::FaultDetected) != 0.0;
        outcome.wrong |= unit.read(Output::Consistent(truth)) != 1.0 || !is_tenable;
        let [proven, likely] =
            [Output::FaultyPart, Output::LikelyPart].map(|output| (unit.read(output) as usize).checked_sub(1));
        let age = sample.checked_sub(scenario.onset).filter(|_| part.is_some());
        outcome.part_delay = outcome.part_delay.or(age.filter(|_| proven == part));
        outcome.likely_delay = outcome.likely_delay.or(age.filter(|_| likely == part));
        outcome.likely_samples[0] += u64::from(likely.is_some());
        outcome.likely_samples[1] += u64::from(age.is_some() && likely == part);
        outcome.wrong |= proven.is_some() && proven != part;
        if outcome.delay.is_none() && sample >= scenario.onset {
            if diagnosis == scenario.mode as f64 {
                outcome.delay = Some(sample - scenario.onset);
            } else {
                outcome.energy += (&run.designed - &rig.data.limits.center).norm_squared();
            }
        }
        if outcome.wrong || (stop_early && outcome.delay.is_some()) || run.has_run_away() {
            progress.advance(scenario.onset + limit - sample);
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
    /// How many of them excluded the healthy mode.
    pub detected: usize,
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
        let detected = outcomes.iter().filter(|outcome| outcome.detected).count();
        Self {
            runs: outcomes.len(),
            wrong,
            detected,
            energy: outcomes.iter().map(|outcome| outcome.energy).sum(),
            delays,
        }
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
