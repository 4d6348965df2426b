//! The rows of all of a log's clocks, as one stream in order of time. Rows of different clocks at one time become one.
//!
//! Only what lies between the clocks is held in memory, unless a clock runs backwards and must be read to its end first.

use anyhow::{Context, Result, bail, ensure};

use super::calendar::{Calendar, Origin};
use super::clocks::{ClockHints, Timing};
use super::columns::ColumnChoice;
use super::formats::{Opened, named};
use super::heading::Heading;
use super::rows::{Lane, Row, RowParser};
use zonodiag_support::text::listed;

pub struct Merge<'a> {
    /// Those of all files, side by side.
    pub headings: Vec<Heading>,
    pub choice: ColumnChoice,
    files: Vec<RowParser<'a>>,
    /// Holds the first stamp that was read, if the log has dates or times of day.
    origin: Calendar,
    /// How long after that stamp the earliest one is.
    earliest: f64,
}

impl<'a> Merge<'a> {
    pub fn new(Opened { head, files }: Opened<'a>, mut choice: ColumnChoice, hints: &ClockHints) -> Result<Self> {
        let file_of = |column: usize| &files[files.partition_point(|file| file.first <= column) - 1];
        for signal in choice.signals() {
            let own = file_of(signal.column);
            if let Some(other) = signal.twins.iter().map(|&twin| file_of(twin)).find(|other| other.first != own.first) {
                bail!(
                    "both {} and {} have {}; files are read side by side, so each signal must be in only one",
                    own.name,
                    other.name,
                    listed(&[&head.headings[signal.column].text])
                );
            }
        }
        let mut parsers = Vec::new();
        for file in files {
            let clocks = hints.clocks(&file, &mut choice).with_context(|| file.head.place.clone());
            let clocks = named(&file.name, clocks)?;
            parsers.push(RowParser::new(file, clocks, hints.columns.decimal_mark.or(hints.form.decimal_mark)));
        }
        let mut merge =
            Self { headings: head.headings, choice, files: parsers, origin: Calendar::default(), earliest: 0.0 };
        merge.begin()?;
        Ok(merge)
    }

    fn lanes(&self) -> impl Iterator<Item = &Lane> {
        self.files.iter().flat_map(|file| &file.lanes)
    }

    /// How each clock's time is found.
    pub fn timings(&self) -> impl Iterator<Item = &Timing> {
        self.lanes().map(|lane| &lane.clock.timing)
    }

    /// Whether input `j` is written in the same lines as an output.
    pub fn shares_lines(&self, j: usize) -> bool {
        let mut own =
            self.lanes().map(|lane| &lane.clock.serves).filter(|serves| serves.contains(&self.choice.u[j].column));
        own.any(|serves| self.choice.y.iter().any(|output| serves.contains(&output.column)))
    }

    pub fn origin(&self) -> Option<Origin> {
        self.origin.origin().map(|origin| origin.moved(self.earliest))
    }

    /// Reads each clock until its direction shows, and turns those round that have their newest row first.
    fn begin(&mut self) -> Result<()> {
        let mut is_turned = false;
        for file in &mut self.files {
            for lane in 0..file.lanes.len() {
                let ends = |file: &RowParser| {
                    let queue = &file.lanes[lane].queue;
                    queue.front().zip(queue.back()).map_or((0.0, 0.0), |(first, last)| (first.time, last.time))
                };
                while !file.has_ended && ends(file).0 >= ends(file).1 {
                    file.read(&mut self.choice, &mut self.origin)?;
                }
                let (is_falling, rows) = (ends(file).0 > ends(file).1, file.lanes[lane].queue.make_contiguous());
                if is_falling && rows.is_sorted_by(|a, b| a.time >= b.time) {
                    rows.reverse();
                    is_turned = true;
                }
            }
        }
        if is_turned {
            self.choice.notes.push("The log has its newest row first, so it was read from its end.".into());
        }
        let dated: Vec<_> = self.lanes().filter_map(Lane::is_dated).collect();
        ensure!(
            dated.iter().all(|is| *is == dated[0]),
            "some signals are timed by the calendar, and others by a number"
        );
        if dated.contains(&true) {
            self.earliest = self.next_time();
        }
        Ok(())
    }

    fn next_time(&self) -> f64 {
        self.lanes().filter_map(|lane| lane.queue.front()).map(|row| row.time).fold(f64::INFINITY, f64::min)
    }

    pub fn next(&mut self) -> Result<Option<Row>> {
        for file in &mut self.files {
            while !file.has_ended && file.lanes.iter().any(|lane| lane.queue.is_empty()) {
                file.read(&mut self.choice, &mut self.origin)?;
            }
        }
        let time = self.next_time();
        // Clocks in different units agree only to their last bits.
        let is_due = |row: &Row| row.time <= time + 4.0 * f64::EPSILON * time.abs();
        let lanes = self.files.iter_mut().flat_map(|file| &mut file.lanes);
        let due = lanes.filter(|lane| lane.queue.front().is_some_and(is_due)).filter_map(|lane| lane.queue.pop_front());
        Ok(due.reduce(joined).map(|row| Row { time: time - self.earliest, ..row }))
    }
}

fn joined(mut row: Row, other: Row) -> Row {
    let values = row.u.iter_mut().chain(&mut row.y).zip(other.u.iter().chain(&other.y));
    values.filter(|(_, other)| !other.is_nan()).for_each(|(own, other)| *own = *other);
    Row { bytes: row.bytes + other.bytes, resolution: row.resolution.max(other.resolution), ..row }
}
