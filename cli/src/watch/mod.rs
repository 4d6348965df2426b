//! `zonodiag watch`: rows from standard input as they come, and each event at once as a line of JSON.

mod pipes;
mod state;

use std::path::PathBuf;
use std::sync::mpsc::RecvTimeoutError;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use zonodiag::{Diagnoser, Plant};
use zonodiag_logs::{Columns, Line, Origin, Sample, Stream};
use zonodiag_report::{Chronicle, Entry, State, Words};
use zonodiag_run::Feeder;
use zonodiag_support::files::{complain, read_plant};
use zonodiag_support::text::{counted, seconds};

use crate::columns;
use state::{Saved, StateFile};

/// Rows that bring no event are saved within this time.
const SAVING: Duration = Duration::from_secs(10);
/// A stream has stalled once no row has come for this many samples, and for this many seconds.
const STALL: (f64, f64) = (10.0, 60.0);
/// How often the clock is looked at while no line comes.
const TICK: Duration = Duration::from_secs(1);

/// The flags of `watch`.
#[derive(clap::Args)]
pub struct Arguments {
    /// The plant file
    plant: PathBuf,
    /// Keep all that has been learnt in this file. If it exists, go on from there, and pass over rows that were seen
    #[arg(long, value_name = "FILE")]
    state: Option<PathBuf>,
    #[command(flatten)]
    columns: columns::Flags,
    /// Interpolate the outputs at a sample instant that has no row; the bounds must allow for that
    #[arg(long)]
    interpolate: bool,
}

/// The diagnoser, and the events that it has yet to tell.
struct Follower<'a> {
    plant: &'a Plant,
    feeder: Feeder<'a>,
    chronicle: Chronicle,
    entries: Vec<Entry>,
}

impl Follower<'_> {
    /// A sample that the diagnoser refuses becomes a gap, so that one absurd number does not end the watch.
    fn take(&mut self, sample: &Sample) -> Result<()> {
        let Self { plant, feeder, chronicle, entries } = self;
        let mut take = |sample: &Sample| {
            let (signals, diagnoser) = feeder.take(sample)?;
            entries.extend(chronicle.add(plant, &signals, diagnoser.verdict()));
            anyhow::Ok(())
        };
        take(sample).or_else(|error| {
            complain(&format!("The sample at {} is passed over: {error}", seconds(sample.time)));
            let (u, present) = (plant.data().operating_point[0].clone(), vec![false; plant.outputs()]);
            take(&Sample { spread: vec![0.0; u.len()], u, present, u_known: false, ..sample.clone() })
        })
    }

    fn lines(&mut self, origin: Option<Origin>) -> Vec<String> {
        let words = Words { data: self.plant.data(), origin };
        self.entries.drain(..).map(|entry| self.chronicle.json(&entry, words)).collect()
    }
}

struct Watch<'a> {
    stream: Stream,
    follower: Follower<'a>,
    file: Option<StateFile>,
    /// What was printed of the coming sample when an earlier input ended on it.
    foretold: Vec<String>,
    /// Since when there have been rows that are not saved.
    unsaved: Option<Instant>,
}

impl<'a> Watch<'a> {
    /// A watch that goes on from `path`, if that holds a state, with the lines that it has yet to print.
    fn new(plant: &'a Plant, columns: &Columns, path: Option<&PathBuf>) -> Result<(Self, Vec<String>)> {
        let (feeder, file) = (Feeder::new(plant, &[])?, path.map(|path| StateFile::new(path)));
        let mut follower = Follower { plant, feeder, chronicle: Chronicle::default(), entries: Vec::new() };
        let (stream, foretold, unprinted) = match file.as_ref().map(StateFile::read).transpose()?.flatten() {
            None => (Stream::new(plant, columns)?, Vec::new(), Vec::new()),
            Some(saved) => {
                follower.feeder.diagnoser = Diagnoser::restore(plant, &saved.diagnoser)?;
                follower.chronicle = saved.chronicle;
                let (diagnoser, stream) =
                    (&follower.feeder.diagnoser, Stream::resume(plant, columns, &saved.bookmark)?);
                let (samples, state) = (counted(diagnoser.samples(), "sample"), State::of(diagnoser.verdict()));
                complain(&format!("Going on after {samples}. The state was: {state:?}."));
                (stream, saved.foretold, saved.lines)
            }
        };
        Ok((Self { stream, follower, file, foretold, unsaved: None }, unprinted))
    }

    /// All that there is to save, if there is a file to save it in.
    fn saved(&self) -> Result<Option<Saved>> {
        let Follower { plant, feeder, chronicle, .. } = &self.follower;
        let saved = |_| {
            let (diagnoser, bookmark) = (feeder.diagnoser.save(plant)?, self.stream.bookmark());
            Ok(Saved {
                diagnoser,
                bookmark,
                chronicle: chronicle.clone(),
                foretold: self.foretold.clone(),
                lines: Vec::new(),
            })
        };
        self.file.as_ref().map(saved).transpose()
    }

    /// Saves the state, and prints `lines`.
    fn tell(&mut self, lines: Vec<String>) -> Result<()> {
        self.unsaved = None;
        announce(self.file.as_ref().zip(self.saved()?), lines)
    }

    /// Takes a line. Returns whether it was a row, new or seen.
    fn push(&mut self, line: &[u8]) -> Result<bool> {
        let kind = self.stream.push(line, |sample: &Sample| self.follower.take(sample))?;
        match &kind {
            Line::Row => _ = self.unsaved.get_or_insert_with(Instant::now),
            Line::Bad(problem) => complain(&format!("A row is passed over: {problem}")),
            Line::Blank | Line::Seen => {}
        }
        if !self.follower.entries.is_empty() {
            let mut lines = self.follower.lines(self.stream.origin());
            lines.retain(|line| self.foretold.extract_if(.., |told| told == line).next().is_none());
            self.tell(lines)?;
        }
        Ok(matches!(kind, Line::Row | Line::Seen))
    }

    /// Tells of an event that no sample has brought.
    fn note(&mut self, entry: Entry) -> Result<()> {
        self.follower.entries.push(entry);
        let lines = self.follower.lines(self.stream.origin());
        self.tell(lines)
    }

    /// Judges the last row too. The state stays as it was before, since only the next row shows how that sample ended.
    fn finish(mut self) -> Result<()> {
        let mut saved = self.saved()?;
        let account = self.stream.finish(|sample: &Sample| self.follower.take(sample));
        let mut lines = self.follower.lines(account.as_ref().map_or(None, |account| account.origin));
        lines.retain(|line| !self.foretold.contains(line));
        saved.iter_mut().for_each(|saved| saved.foretold.extend(lines.iter().cloned()));
        announce(self.file.as_ref().zip(saved), lines)?;
        account.map(|account| complain(&account.tally.words()))
    }
}

/// Prints `lines` once, whenever the process is killed. They are first saved with the state, so that the next start
/// prints them. They are struck off just before the one write that prints them, once that write will not have to wait.
fn announce(state: Option<(&StateFile, Saved)>, lines: Vec<String>) -> Result<()> {
    let text: String = lines.iter().map(|line| format!("{line}\n")).collect();
    let mut written = state.map(|(file, saved)| file.write(&Saved { lines, ..saved })).transpose()?;
    if text.is_empty() {
        return Ok(());
    }
    pipes::await_reader();
    let mut mark = |is_printed| written.iter_mut().try_for_each(|written| written.mark(is_printed));
    mark(true)?;
    pipes::print(&text).context("cannot print an event").inspect_err(|_| _ = mark(false))
}

/// Follows standard input to its end.
pub fn run(arguments: &Arguments) -> Result<()> {
    let plant = read_plant(&arguments.plant)?;
    let columns = Columns { interpolate: arguments.interpolate, ..arguments.columns.columns() };
    let started = Watch::new(&plant, &columns, arguments.state.as_ref());
    let (mut watch, unprinted) = match &arguments.state {
        Some(path) => started.with_context(|| path.display().to_string())?,
        None => started?,
    };
    watch.tell(unprinted)?;
    let (lines, patience) = (pipes::lines(), (STALL.0 * plant.sample_time()).max(STALL.1));
    let (mut latest_row, mut is_stalled) = (Instant::now(), false);
    loop {
        let has_row = match lines.recv_timeout(TICK) {
            Ok(line) => watch.push(&line.context("cannot read standard input")?)?,
            Err(RecvTimeoutError::Timeout) => false,
            Err(RecvTimeoutError::Disconnected) => return watch.finish(),
        };
        latest_row = if has_row { Instant::now() } else { latest_row };
        let is_late = latest_row.elapsed().as_secs_f64() > patience;
        if std::mem::replace(&mut is_stalled, is_late) != is_late {
            let Follower { feeder, chronicle, .. } = &watch.follower;
            watch.note(chronicle.stall(is_late.then_some(patience), feeder.diagnoser.verdict()))?;
        }
        if watch.unsaved.is_some_and(|since| since.elapsed() >= SAVING) {
            watch.tell(Vec::new())?;
        }
    }
}
