//! A recorded log, streamed through a diagnoser.

use anyhow::{Context, Result, bail, ensure};
use zonodiag::{Diagnoser, Diagnosis, Plant};

use super::feed::Feeder;
use super::remarks::{Holes, Jumps};
use super::sensitivity::Stretch;
use super::{Account, Signals};
use zonodiag_logs::{self as log, Columns, Log, Source, Tally};
use zonodiag_support::progress::Progress;

/// The worst that a diagnoser said about a log.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Finding {
    Nothing,
    Fault,
    Unexplained,
}

/// A log that has been replayed.
pub struct Replay {
    /// The diagnoser at the end.
    pub diagnoser: Diagnoser,
    /// What was replayed.
    pub account: Account,
    finding: Finding,
    late_u: bool,
    restarts: Vec<f64>,
    tally: Tally,
}

/// Opens a log's files, as a stage of `progress` that is called `what` and counts their bytes.
pub fn open(logs: &[Log], what: &str, progress: &dyn Progress) -> Result<Vec<Source<'static>>> {
    ensure!(!logs.is_empty(), "name at least one log");
    progress.stage(what, logs.iter().map(Log::bytes).sum());
    logs.iter().map(|log| if logs.len() > 1 { log.open().context(log.name()) } else { log.open() }).collect()
}

/// Each of `times` in seconds after the log's first sample. One is a number of those, a date and time, or a time of day.
pub fn repair_times(
    times: &[String],
    plant: &Plant,
    logs: &[Log],
    columns: &Columns,
    progress: &dyn Progress,
) -> Result<Vec<f64>> {
    let (mut origin, mut first) = (None, None);
    if times.iter().any(|time| time.parse::<f64>().is_err()) {
        ensure!(
            logs.iter().all(Log::can_reopen),
            "--restart: for a log on a pipe, give the seconds after its first row"
        );
        let note = |sample: &log::Sample| {
            first.get_or_insert(sample.time);
            Ok(())
        };
        origin =
            log::read_with_progress(open(logs, "Reading the log's clock", progress)?, plant, columns, progress, note)?
                .origin;
    }
    let elapsed = |time: &String| {
        let seconds = time.parse().ok().or_else(|| Some(origin?.seconds_to(time)? - first?));
        seconds.filter(|seconds: &f64| *seconds >= 0.0).with_context(|| {
            format!("--restart {time}: expected the seconds after the log's first row, or a later date and time on its clock")
        })
    };
    times.iter().map(elapsed).collect()
}

fn finding(diagnoser: &Diagnoser) -> Finding {
    match diagnoser.verdict() {
        verdict if verdict.diagnosis == Diagnosis::Unexplained => Finding::Unexplained,
        verdict if verdict.fault_detected => Finding::Fault,
        _ => Finding::Nothing,
    }
}

/// Shows each sample to `watch`. The diagnoser starts afresh at each of `restarts`, in seconds after the first.
pub fn replay(
    plant: &Plant,
    sources: Vec<Source>,
    columns: &Columns,
    restarts: &[f64],
    progress: &dyn Progress,
    mut watch: impl FnMut(&Signals, &Diagnoser) -> Result<()>,
) -> Result<Replay> {
    let (mut feeder, mut worst, mut stretch) = (Feeder::new(plant, restarts)?, Finding::Nothing, Stretch::new(plant));
    let mut holes = Holes::new(plant.outputs());
    let mut jumps = Jumps::new(plant.outputs());
    let take = |sample: &log::Sample| {
        stretch.add(&feeder.diagnoser, sample);
        let (signals, diagnoser) = feeder.take(sample)?;
        holes.add(sample);
        worst = worst.max(finding(diagnoser));
        jumps.add(plant, sample.time, signals.y);
        watch(&signals, diagnoser)
    };
    let reading = log::read_with_progress(sources, plant, columns, progress, take)?;
    let diagnoser = feeder.finish()?;
    let source = [holes.tell(plant, reading.tally), reading.notes].concat();
    let closing = match worst {
        Finding::Nothing if !reading.tally.is_thin() && restarts.is_empty() => stretch.blind_spots(progress)?,
        Finding::Nothing => Vec::new(),
        _ => jumps.first.into_iter().collect(),
    };
    let (is_thin, lost) = (reading.tally.is_thin(), reading.tally.samples() - reading.tally.used);
    Ok(Replay {
        diagnoser,
        account: Account { source, closing, origin: reading.origin, is_thin, lost },
        finding: worst,
        late_u: reading.late_u,
        restarts: restarts.to_vec(),
        tally: reading.tally,
    })
}

impl Replay {
    /// Whether `logs` should be read again with this `late_u`: nothing says when its inputs acted, no mode
    /// explains it as it was read, and the other way it is healthy throughout, with no more samples lost.
    ///
    /// # Errors
    /// If the other way explains it better, but not so clearly.
    pub fn better_timing(
        &self,
        plant: &Plant,
        logs: &[Log],
        columns: &Columns,
        progress: &dyn Progress,
    ) -> Result<Option<bool>> {
        if self.finding == Finding::Nothing
            || columns.late_u.or(plant.log_form().late_u).is_some()
            || !logs.iter().all(Log::can_reopen)
        {
            return Ok(None);
        }
        let (mut other, mut worst) = (Feeder::new(plant, &self.restarts)?, Finding::Nothing);
        let take = |sample: &log::Sample| {
            worst = worst.max(finding(other.take(sample)?.1));
            ensure!(worst < self.finding, "the other timing is no better");
            Ok(())
        };
        let columns = Columns { late_u: Some(!self.late_u), ..columns.clone() };
        let sources = open(logs, "Checking the inputs' timing", progress)?;
        // Shifting the inputs moves each gap by a row, which may cost a sample here and there.
        let keeps_samples =
            |reading: log::LogAccount| !reading.tally.is_thin() && 10 * reading.tally.used >= 9 * self.tally.used;
        if !log::read_with_progress(sources, plant, &columns, progress, take).is_ok_and(keeps_samples) {
            return Ok(None);
        }
        if (self.finding, worst) == (Finding::Unexplained, Finding::Nothing) {
            return Ok(columns.late_u);
        }
        let [early, late] =
            if self.late_u { [worst, self.finding] } else { [self.finding, worst] }.map(|finding| match finding {
                Finding::Nothing => "the plant is healthy",
                Finding::Fault => "it shows a fault",
                Finding::Unexplained => "no mode explains it",
            });
        bail!(
            "the verdict depends on when the inputs acted. If a row's inputs act from its time on, {early}; give \
             --late-u=false. If they acted up to its time, as FMI hosts record them, {late}; give --late-u. The plant \
             file can say which, as late_u under [log]"
        )
    }
}
