//! The closing trial: the plant's FMU in closed loop with the diagnoser of a fitted file.

use anyhow::Result;
use zonodiag::{Diagnoser, Diagnosis, Plant};
use zonodiag_run::Hosting;
use zonodiag_run::closed_loop::{ClosedLoop, Scenario};

use super::Record;
use super::algebra::Matrix;

/// How one run went.
pub(super) struct ClosingRun {
    pub record: Record,
    /// Whether the healthy mode was excluded at any sample.
    pub has_alarmed: bool,
    /// Whether it took an upset.
    pub was_upset: bool,
    /// The samples from the onset until the true mode was named.
    pub named_after: Option<usize>,
    /// The other modes that were left at the end.
    pub rivals: Vec<String>,
    /// Whether the true mode was ever excluded.
    pub is_wrong: bool,
}

/// Runs `scenario` for this many samples, or until its fault is named.
pub(super) fn close_loop(plant: &Plant, hosting: &Hosting, scenario: &Scenario, samples: u64) -> Result<ClosingRun> {
    let closed_loop = ClosedLoop::around(plant, plant.settings(), Some(hosting));
    let (mut run, mut diagnoser) =
        (closed_loop.launch(scenario)?, Diagnoser::with_settings(plant, &closed_loop.settings)?);
    let (mut has_alarmed, mut was_upset, mut named_after, mut is_wrong) = (false, false, None, false);
    let (mut commands, mut outputs) = (Vec::new(), Vec::new());
    while run.samples < samples && named_after.is_none() {
        let age = run.samples.checked_sub(scenario.onset).filter(|_| scenario.mode > 0);
        run.step(&mut diagnoser)?;
        run.go_on()?;
        commands.push(run.acted.clone());
        outputs.push(run.true_outputs.clone());
        let verdict = diagnoser.verdict();
        has_alarmed |= verdict.fault_detected;
        was_upset |= verdict.upset;
        is_wrong |= age.is_some() && verdict.fault_detected && !verdict.modes[scenario.mode].consistent;
        named_after = age.filter(|_| verdict.diagnosis == Diagnosis::Fault(scenario.mode)).map(|age| age as usize);
    }
    let is_rival = |mode: usize| mode != scenario.mode && diagnoser.verdict().modes[mode].consistent;
    let rivals =
        plant.mode_names().enumerate().filter(|(mode, _)| is_rival(*mode)).map(|(_, name)| name.into()).collect();
    let record =
        Record::new("a run under the diagnoser", 0.0, Matrix::from_columns(&commands), Matrix::from_columns(&outputs));
    Ok(ClosingRun { record, has_alarmed, was_upset, named_after, rivals, is_wrong })
}
