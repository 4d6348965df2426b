//! `zonodiag replay`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use zonodiag::Diagnosis;
use zonodiag_logs::Columns;
use zonodiag_run::replay::{open, replay};
use zonodiag_support::files::read_plant;

use crate::columns;
use crate::destinations::Destinations;
use crate::progress::Bar;

const LOG_ADVICE: &str = "For a log that means: check its units, name the columns of the whole command with --u, and give \
    --late-u if each row shows the input that led up to it.";

/// The flags of `replay`.
#[derive(clap::Args)]
pub struct Arguments {
    /// The plant file
    plant: PathBuf,
    /// The log, as text, .xlsx or a MAT file, with columns time, u[i] and y[i]; a row's u is the whole command from its
    /// time on. Several files are read side by side, each with its own time and some of the signals
    #[arg(required = true, value_name = "LOG")]
    logs: Vec<PathBuf>,
    #[command(flatten)]
    columns: columns::Flags,
    /// Interpolate the outputs at a sample instant that has no row; the bounds must allow for that
    #[arg(long)]
    interpolate: bool,
    #[command(flatten)]
    destinations: Destinations,
}

/// Streams the log through a diagnoser.
pub fn run(arguments: &Arguments) -> Result<String> {
    let bar = Bar::new("Preparing the plant");
    let plant = read_plant(&arguments.plant)?;
    let paths = &arguments.logs;
    let inputs: Vec<_> = [&arguments.plant].into_iter().chain(paths).map(PathBuf::as_path).collect();
    let pass = |columns: &Columns| {
        let mut recorder = arguments.destinations.recorder(&plant, &inputs)?;
        let mut read = || {
            let log = open(paths, "Replaying", &bar)?;
            let replayed = replay(&plant, log, columns, &bar, |signals, diagnoser| recorder.add(signals, diagnoser))?;
            anyhow::Ok((replayed.better_timing(&plant, paths, columns, &bar)?, replayed))
        };
        let (late_u, replayed) = match &paths[..] {
            [path] => read().with_context(|| path.display().to_string())?,
            _ => read()?,
        };
        anyhow::Ok((recorder, replayed, late_u))
    };
    let columns = Columns { interpolate: arguments.interpolate, ..arguments.columns.columns() };
    let (mut recorder, mut replayed, better) = pass(&columns)?;
    if let Some(late_u) = better {
        (recorder, replayed, _) = pass(&Columns { late_u: better, ..columns })?;
        let timing = if late_u { "up to its time (--late-u)" } else { "from its time on (--late-u=false)" };
        replayed
            .account
            .source
            .push(format!("Each row's inputs were taken to act {timing}: no mode explains the log the other way."));
    }
    if replayed.diagnoser.verdict().diagnosis == Diagnosis::Unexplained {
        replayed.account.closing.push(LOG_ADVICE.into());
    }
    recorder.finish(&replayed.account, &replayed.diagnoser)
}
