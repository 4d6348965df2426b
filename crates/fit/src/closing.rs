//! The closing trial: the plant's FMU in closed loop with the diagnoser of a fitted file.

use anyhow::Result;
use zonodiag::{Diagnoser, LikelyPart, Plant};
use zonodiag_run::Hosting;
use zonodiag_run::closed_loop::{ClosedLoop, Scenario};
use zonodiag_support::names::part_name;

use super::Record;
use super::algebra::Matrix;

/// How one run went.
pub(super) struct ClosingRun {
    pub record: Record,
    /// Whether the healthy mode was excluded at any sample.
    pub has_alarmed: bool,
    /// Whether it took an upset.
    pub was_upset: bool,
    /// The samples from the onset until the true part was named.
    pub named_after: Option<usize>,
    /// The same until it was the likely part, and stayed that to the end.
    pub suspected_after: Option<usize>,
    /// The other parts that were left at the end.
    pub rivals: Vec<String>,
    /// Whether the true mode was excluded before that, or a sound part was named at any time.
    pub is_wrong: bool,
}

/// Runs `scenario` for this many samples. It goes on after a name, since a fault may only later
/// drive the plant to where the model is poor.
pub(super) fn close_loop(plant: &Plant, hosting: &Hosting, scenario: &Scenario, samples: u64) -> Result<ClosingRun> {
    let closed_loop = ClosedLoop::around(plant, plant.settings(), Some(hosting));
    let (mut run, mut diagnoser) =
        (closed_loop.launch(scenario, samples)?, Diagnoser::with_settings(plant, &closed_loop.settings)?);
    let (mut has_alarmed, mut was_upset, mut named_after, mut is_wrong) = (false, false, None, false);
    let part = plant.data().parts.iter().position(|part| part.modes.contains(&scenario.mode));
    let (mut commands, mut outputs, mut suspected_after) = (Vec::new(), Vec::new(), None);
    while run.samples < samples {
        let age = run.samples.checked_sub(scenario.onset).filter(|_| scenario.mode > 0);
        run.step(&mut diagnoser)?;
        run.go_on()?;
        commands.push(run.acted.clone());
        outputs.push(run.true_outputs.clone());
        let verdict = diagnoser.verdict();
        has_alarmed |= verdict.fault_detected;
        was_upset |= verdict.upset;
        let (named, is_excluded) =
            (verdict.faulty_part.map(|number| number - 1), !verdict.modes[scenario.mode].consistent);
        is_wrong |= age.is_some() && named_after.is_none() && verdict.fault_detected && is_excluded;
        is_wrong |= named.is_some() && named != part;
        named_after = named_after.or(age.filter(|_| named == part).map(|age| age as usize));
        let is_likely = part.is_some_and(|part| verdict.likely_part == LikelyPart::Part(part + 1));
        suspected_after = suspected_after.or(age.map(|age| age as usize)).filter(|_| is_likely);
    }
    let is_rival = |&other: &usize| Some(other) != part && diagnoser.verdict().parts[other].consistent;
    let rivals = (0..plant.part_names().len()).filter(is_rival).map(|other| part_name(plant.data(), other)).collect();
    let record =
        Record::new("a run under the diagnoser", 0.0, Matrix::from_columns(&commands), Matrix::from_columns(&outputs));
    Ok(ClosingRun { record, has_alarmed, was_upset, named_after, suspected_after, rivals, is_wrong })
}
