//! `zonodiag replay`.

use std::fs::File;
use std::path::PathBuf;

use anyhow::{Context, Result};
use toolbox::files::read_plant;
use toolbox::run::replay::replay;
use zonodiag::Diagnosis;

use crate::columns;
use crate::destinations::Destinations;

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
    columns: columns::Flags,
    #[command(flatten)]
    destinations: Destinations,
}

/// Streams the log through a diagnoser.
pub fn run(arguments: &Arguments) -> Result<String> {
    let plant = read_plant(&arguments.plant)?;
    let mut recorder = arguments.destinations.recorder(&plant, &[&arguments.plant, &arguments.log])?;
    let mut read = || {
        let log = File::open(&arguments.log)?;
        replay(&plant, log, &arguments.columns.columns(), |signals, diagnoser| recorder.add(signals, diagnoser))
    };
    let (diagnoser, source) = read().with_context(|| arguments.log.display().to_string())?;
    let advice = if diagnoser.verdict().diagnosis == Diagnosis::Unexplained { LOG_ADVICE } else { "" };
    Ok(recorder.finish(&source, &diagnoser)? + advice)
}
