//! Giving a diagnoser the samples of a log.

use anyhow::Result;
use zonodiag::{AppliedInput, Diagnoser, InputFilter, Plant, Sample};
use zonodiag_logs as log;

/// A diagnoser for samples that have passed the plant file's filters already.
pub(super) fn diagnoser(plant: &Plant) -> Result<Diagnoser> {
    let mut settings = plant.settings().clone();
    (settings.applied_input, settings.input_filter) = (AppliedInput::Coming, InputFilter::None);
    Ok(Diagnoser::with_settings(plant, &settings)?)
}

/// Gives `diagnoser` a sample of a log. A discrete model's bounds cover what a mean command leaves out.
pub(super) fn feed(diagnoser: &mut Diagnoser, plant: &Plant, sample: &log::Sample) -> Result<()> {
    let given = Sample::new(&sample.y).present(&sample.present).applied(&sample.u).excite(false);
    let is_moving = plant.is_continuous() && sample.spread.iter().any(|spread| *spread > 0.0);
    diagnoser.step(if is_moving { given.spread(&sample.spread) } else { given })?;
    if !sample.u_known {
        diagnoser.lose_track();
    }
    Ok(())
}
