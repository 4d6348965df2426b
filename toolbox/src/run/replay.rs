//! A recorded log, streamed through a diagnoser.

use std::io::Read;

use anyhow::Result;
use zonodiag::{AppliedInput, Diagnoser, Plant, Sample};

use super::Signals;
use crate::log::{self, Columns};
use crate::text::counted;

/// Shows each sample to `watch`. Returns the diagnoser at the end, and a sentence about what was replayed.
pub fn replay(
    plant: &Plant,
    source: impl Read,
    columns: &Columns,
    mut watch: impl FnMut(&Signals, &Diagnoser) -> Result<()>,
) -> Result<(Diagnoser, String)> {
    let mut settings = plant.settings().clone();
    settings.applied_input = AppliedInput::Coming;
    let (mut diagnoser, mut missing) = (Diagnoser::with_settings(plant, &settings)?, 0);
    let take = |sample: &log::Sample| {
        anyhow::ensure!(sample.u_known, "the inputs have a gap after {} s", sample.time);
        let (time, y, u) = (sample.time, (!sample.present.contains(&false)).then_some(&sample.y[..]), &sample.u[..]);
        diagnoser.step(y.map_or(Sample::missing(), Sample::new).applied(u).excite(false))?;
        missing += u64::from(y.is_none());
        watch(&Signals { time, y, u }, &diagnoser)
    };
    log::read(source, plant, columns, take)?;
    let gaps = if missing > 0 { format!(", {missing} of them without a measurement") } else { String::new() };
    let source = format!("Replayed {} of {}{gaps}.", counted(diagnoser.samples(), "sample"), plant.name());
    Ok((diagnoser, source))
}
