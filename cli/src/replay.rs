//! `zonodiag replay`.

use std::fs::File;
use std::path::PathBuf;

use anyhow::{Context, Result};
use zonodiag::{AppliedInput, Diagnoser, Diagnosis, Sample};

use crate::files::read_plant;
use crate::log::{self, Columns};
use crate::record::{Destinations, Recorder, Signals};
use crate::text::counted;

const LOG_ADVICE: &str = "\nFor a log that means: check its units, name the columns of the whole command with --u, and give \
    --late-u if each row shows the input that led up to it.";

/// The flags of `replay`.
#[derive(clap::Args)]
pub struct Arguments {
    /// The plant file
    plant: PathBuf,
    /// The log, with columns time, u[i] and y[i]; a row's u is the whole command from its time on
    log: PathBuf,
    #[command(flatten)]
    columns: Columns,
    #[command(flatten)]
    destinations: Destinations,
}

/// Streams the log through a diagnoser.
pub fn run(arguments: &Arguments) -> Result<String> {
    let plant = read_plant(&arguments.plant)?;
    let mut recorder = Recorder::new(&plant, &arguments.destinations, &[&arguments.plant, &arguments.log])?;
    let mut settings = plant.settings().clone();
    settings.applied_input = AppliedInput::Coming;
    let (mut diagnoser, mut missing) = (Diagnoser::with_settings(&plant, &settings)?, 0);
    let take = |time, y: Option<&[f64]>, u: &[f64]| {
        diagnoser.step(y.map_or(Sample::missing(), Sample::new).applied(u).excite(false))?;
        missing += u64::from(y.is_none());
        recorder.add(&Signals { time, y, u }, &diagnoser)
    };
    let read = || log::read(File::open(&arguments.log)?, &plant, &arguments.columns, take);
    read().with_context(|| arguments.log.display().to_string())?;
    let gaps = if missing > 0 { format!(", {missing} of them without a measurement") } else { String::new() };
    let source = format!("Replayed {} of {}{gaps}.", counted(diagnoser.samples(), "sample"), plant.name());
    let advice = if diagnoser.verdict().diagnosis == Diagnosis::Unexplained { LOG_ADVICE } else { "" };
    Ok(recorder.finish(&source, &diagnoser)? + advice)
}
