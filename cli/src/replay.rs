//! `zonodiag replay`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use zonodiag::{Diagnoser, Diagnosis, Plant};
use zonodiag_logs::{Columns, Log};
use zonodiag_report::Recorder;
use zonodiag_run::Signals;
use zonodiag_run::replay::{Replay, open, repair_times, replay};
use zonodiag_support::files::read_plant;
use zonodiag_support::progress::Progress;

use crate::columns;
use crate::destinations::Destinations;
use crate::progress::Bar;
use crate::reply::{Answering, Reply};

const LOG_ADVICE: &str = "For a log that means: check its units, name the columns of the whole command with --u, and give \
    --late-u if each row shows the input that led up to it.";

/// The flags of `replay`.
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The plant file
    plant: PathBuf,
    /// The log, as text, .xlsx or a MAT file, with columns time, u[i] and y[i]; a row's u is the whole command from its
    /// time on. Several files are read side by side, each with its own time and some of the signals
    #[arg(required = true, value_name = "LOG")]
    logs: Vec<PathBuf>,
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    destinations: Destinations,
    #[command(flatten)]
    answering: Answering,
}

/// The flags that say how a log is replayed.
#[derive(clap::Args)]
pub struct Reading {
    #[command(flatten)]
    columns: columns::Flags,
    /// Interpolate the outputs at a sample instant that has no row; the bounds must allow for that
    #[arg(long)]
    interpolate: bool,
    /// A repair was made then, so diagnosis starts afresh: seconds after the first row, or a date and time; may be
    /// repeated
    #[arg(long, value_name = "TIME", allow_negative_numbers = true)]
    restart: Vec<String>,
}

impl Reading {
    /// Streams a log through a diagnoser, and has `add` show each sample to a keeper that `begin` makes. The log is read
    /// again, for a new keeper, if its inputs turn out to have acted at another time than was assumed.
    pub fn replay<K>(
        &self,
        plant: &Plant,
        logs: &[Log],
        progress: &dyn Progress,
        begin: impl Fn() -> Result<K>,
        add: impl Fn(&mut K, &Signals, &Diagnoser) -> Result<()>,
    ) -> Result<(K, Replay)> {
        let columns = Columns { interpolate: self.interpolate, ..self.columns.columns() };
        let restarts = repair_times(&self.restart, plant, logs, &columns, progress)?;
        let pass = |columns: &Columns| {
            let mut keeper = begin()?;
            let mut read = || {
                let (log, watch) = (open(logs, "Replaying", progress)?, &mut keeper);
                let replayed = replay(plant, log, columns, &restarts, progress, |s, d| add(watch, s, d))?;
                anyhow::Ok((replayed.better_timing(plant, logs, columns, progress)?, replayed))
            };
            let (late_u, replayed) = match logs {
                [log] => read().with_context(|| log.name())?,
                _ => read()?,
            };
            anyhow::Ok((keeper, replayed, late_u))
        };
        let (mut keeper, mut replayed, better) = pass(&columns)?;
        if let Some(late_u) = better {
            (keeper, replayed, _) = pass(&Columns { late_u: better, ..columns })?;
            let timing = if late_u { "up to its time (--late-u)" } else { "from its time on (--late-u=false)" };
            let note = format!("Each row's inputs were taken to act {timing}: no mode explains the log the other way.");
            replayed.account.source.push(note);
        }
        let verdict = replayed.diagnoser.verdict();
        if verdict.diagnosis == Diagnosis::Unexplained && verdict.likely_kind.is_none() {
            replayed.account.closing.push(LOG_ADVICE.into());
        }
        Ok((keeper, replayed))
    }
}

pub(crate) fn run(arguments: &Arguments) -> Result<Reply> {
    let bar = Bar::new("Preparing the plant");
    let plant = read_plant(&arguments.plant)?;
    let inputs: Vec<_> = [&arguments.plant].into_iter().chain(&arguments.logs).map(PathBuf::as_path).collect();
    let begin = || arguments.destinations.recorder(&plant, &inputs);
    let logs: Vec<_> = arguments.logs.iter().cloned().map(Log::from).collect();
    let (recorder, replayed) = arguments.reading.replay(&plant, &logs, &bar, begin, Recorder::add)?;
    Ok(arguments.answering.reply(recorder.finish(&replayed.account, &replayed.diagnoser)?))
}
