//! The rows of all of a log's lanes, as one stream in order of time. Rows of different lanes at one time become one.
//!
//! A file is read only once its time has come, and only what lies between the lanes is held in memory.

use std::collections::BTreeMap;

use anyhow::{Result, bail, ensure};
use zonodiag_support::text::counted;

use super::calendar::{self, Calendar};
use super::file::FileReader;
use super::origin::Origin;
use super::parser::doubt_note;
use super::row::Row;
use crate::cells::stamp::{DAY, HOUR};
use crate::roles::files::{LogFile, Roles};
use crate::table::request::Request;

/// Two files hold different runs if a signal's values come from one and the other in turn more often than this.
const TURNS: u32 = 4;

/// A lane, by its file and its place there.
type Place = (usize, usize);

/// Which files a signal has lately come from.
#[derive(Clone, Default)]
struct Supply {
    files: [Option<usize>; 2],
    turns: u32,
}

pub struct Merge<'a> {
    files: Vec<FileReader<'a>>,
    /// What is added to the times of each lane of each file.
    offsets: Vec<Vec<f64>>,
    /// The files whose time has not come, the latest first, and those that are being read.
    waiting: Vec<usize>,
    active: Vec<usize>,
    /// Where summer time has ended or begun in stamps that have no zone, and what is added to them from there on.
    changes: Vec<(f64, f64)>,
    supplies: Vec<Supply>,
    names: Vec<String>,
    pub inputs: usize,
    pub is_dated: bool,
    /// The first row's time, and if it has a stamp, its lane and its origin.
    start: Option<f64>,
    origin: Option<(Place, Origin)>,
    /// How far the last output's clock was ahead at its first row. Events are shown by that clock.
    first_ahead: Option<f64>,
    /// How many rows another file had too.
    overlap: u64,
    is_zone_borrowed: bool,
}

impl<'a> Merge<'a> {
    pub fn new(files: Vec<LogFile<'a>>, roles: &Roles, request: &Request) -> Result<Self> {
        let mark = request.columns.decimal_mark.or(roles.form.decimal_mark);
        let readers = files.into_iter().zip(&roles.channels);
        let mut files: Vec<_> =
            readers.map(|(file, channels)| FileReader::new(file, channels, request, mark)).collect();
        files.iter_mut().try_for_each(|file| file.fill(false))?;
        let mut offsets: Vec<_> = files.iter().map(|file| vec![0.0; file.lanes.len()]).collect();
        let lanes = files
            .iter_mut()
            .flat_map(|file| file.channels.iter_mut().zip(&file.lanes))
            .zip(offsets.iter_mut().flatten());
        let begun = lanes.filter(|((_, lane), _)| lane.front().is_some());
        let (mut calendars, places): (Vec<&mut Calendar>, Vec<_>) =
            begun.map(|(((_, memory), _), offset)| (&mut memory.calendar, offset)).unzip();
        let firsts: Vec<_> = calendars.iter().filter_map(|calendar| calendar.first()).collect();
        ensure!(
            [0, calendars.len()].contains(&firsts.len()),
            "some signals are timed by the calendar, and others by a number"
        );
        let zone = firsts.iter().find_map(|first| first.zone).unwrap_or(0.0);
        for ((offset, days), first) in places.into_iter().zip(calendar::align(&mut calendars)?).zip(&firsts) {
            *offset = days * DAY - if first.zone.is_none() { zone } else { 0.0 };
        }
        let names = roles.names();
        let mut merge = Self {
            waiting: Vec::new(),
            active: Vec::new(),
            changes: Vec::new(),
            supplies: vec![Supply::default(); names.len()],
            inputs: roles.choice.u.len(),
            is_dated: !firsts.is_empty(),
            start: None,
            origin: None,
            first_ahead: None,
            overlap: 0,
            is_zone_borrowed: zone != 0.0 && firsts.iter().any(|first| first.zone.is_none()),
            files,
            offsets,
            names,
        };
        let mut waiting = Vec::from_iter(0..merge.files.len());
        waiting.sort_by(|&a, &b| merge.next_time(b).total_cmp(&merge.next_time(a)).then(b.cmp(&a)));
        merge.waiting = waiting;
        Ok(merge)
    }

    /// The time of a lane's next row, and how far its stamp is ahead of that.
    fn time(&self, (file, lane): Place) -> Option<(f64, f64)> {
        let (offset, lane) = (self.offsets[file][lane], &self.files[file].lanes[lane]);
        let row = lane.front()?;
        let local = lane.local(row.time);
        let is_due = |(end, _): &&(f64, f64)| {
            row.zone.is_none() && *end <= local + offset && !lane.repeated.iter().any(|own| own + offset == *end)
        };
        let shift: f64 = self.changes.iter().filter(is_due).map(|change| change.1).sum();
        Some((row.time + offset + shift, row.zone.unwrap_or(((local - row.time - shift) / HOUR).round() * HOUR)))
    }

    fn places(&self, file: usize) -> impl Iterator<Item = Place> + use<> {
        (0..self.files[file].lanes.len()).map(move |lane| (file, lane))
    }

    fn next_time(&self, file: usize) -> f64 {
        self.places(file).filter_map(|place| self.time(place)).map(|time| time.0).fold(f64::INFINITY, f64::min)
    }

    /// Reads a file on, and takes note of the changes of summer time in it, which hold for all files.
    fn fill(&mut self, file: usize) -> Result<()> {
        self.files[file].fill(true)?;
        for (lane, offset) in self.files[file].lanes.iter().zip(&self.offsets[file]) {
            let own = lane
                .repeated
                .iter()
                .map(|end| (end + offset, HOUR))
                .chain(lane.skipped.iter().map(|end| (end + offset, -HOUR)));
            self.changes.extend(own.filter(|change| !self.changes.contains(change)).collect::<Vec<_>>());
        }
        Ok(())
    }

    /// The time of the next row, with all files open that may have one then.
    fn open_until_next(&mut self) -> Result<f64> {
        (0..self.active.len()).try_for_each(|at| self.fill(self.active[at]))?;
        let files = &mut self.files;
        self.active.retain(|&file| files[file].has_rows_or_close());
        loop {
            let time = self.active.iter().map(|&file| self.next_time(file)).fold(f64::INFINITY, f64::min);
            match self.waiting.last() {
                Some(&file) if self.next_time(file) <= time + 4.0 * f64::EPSILON * time.abs() => {
                    self.fill(file)?;
                    self.active.extend(self.waiting.pop());
                }
                _ => return Ok(time),
            }
        }
    }

    /// The refusal of two files that both have `signal`.
    fn clash(&self, [one, other]: [usize; 2], signal: usize, how: &str) -> Result<()> {
        let ([one, other], name) =
            ([one.min(other), one.max(other)].map(|file| &self.files[file].name), &self.names[signal]);
        bail!(
            "both {one} and {other} have {name} over the same time, {how}. Several files are read as one run, so give only one of them"
        )
    }

    /// Fails if a signal goes back and forth between two files, where only one of them at a time has it.
    fn check_supply(&mut self, due: &[(Place, f64, Row)]) -> Result<()> {
        for signal in 0..self.names.len() {
            let mut having = due.iter().filter(|(.., row)| !row.value(signal).is_nan()).map(|((file, _), ..)| *file);
            let supply = &mut self.supplies[signal];
            match (having.next(), having.next()) {
                (Some(file), None) if supply.files[0] != Some(file) => {
                    supply.turns = if supply.files[1] == Some(file) { supply.turns + 1 } else { 0 };
                    supply.files = [Some(file), supply.files[0]];
                    if let (true, [Some(one), Some(other)]) = (supply.turns > TURNS, supply.files) {
                        self.clash([one, other], signal, "and at other instants")?;
                    }
                }
                (_, Some(_)) => supply.turns = 0,
                _ => {}
            }
        }
        Ok(())
    }

    pub fn next(&mut self) -> Result<Option<Row>> {
        let (time, mut due) = (self.open_until_next()?, Vec::new());
        for at in 0..self.active.len() {
            for place in self.places(self.active[at]) {
                // Clocks in different units agree only to their last bits.
                if let Some((_, ahead)) = self.time(place).filter(|own| own.0 <= time + 4.0 * f64::EPSILON * time.abs())
                {
                    due.extend(self.files[place.0].lanes[place.1].pop().map(|row| (place, ahead, row)));
                }
            }
        }
        let Some(&(place, ahead, ref first)) = due.first() else { return Ok(None) };
        if self.start.is_none() && self.is_dated {
            let wall = time - self.offsets[place.0][place.1] + ahead;
            self.origin = Some((place, Origin::new(wall, first.zone)));
        }
        let time = time - *self.start.get_or_insert(if self.is_dated { time } else { 0.0 });
        let has_last_output = |(place, ..): &&(Place, f64, Row)| {
            self.files[place.0].channels[place.1].0.signals.iter().any(|signal| signal.index + 1 == self.names.len())
        };
        if let (Some((_, origin)), Some((_, ahead, _))) = (&mut self.origin, due.iter().find(has_last_output)) {
            origin.follow(time, ahead - *self.first_ahead.get_or_insert(*ahead));
        }
        if self.files.len() > 1 {
            self.check_supply(&due)?;
        }
        let mut joined = Row { time, bytes: 0, ..due[0].2.clone() };
        for ((file, _), _, row) in &due {
            if let Some(signal) = joined.contradiction(row) {
                let earlier =
                    due.iter().find(|other| other.2.value(signal).is_finite()).map_or(*file, |other| other.0.0);
                let how = format!("and row {} of {} contradicts the other", row.line, self.files[*file].name);
                self.clash([earlier, *file], signal, &how)?;
            }
            let is_twice = row.values().zip(joined.values()).any(|(own, other)| own.is_finite() && other.is_finite());
            self.overlap += u64::from(is_twice && *file != place.0);
            joined.join(row);
        }
        Ok(Some(joined))
    }

    pub fn origin(&self) -> Option<Origin> {
        let ((file, lane), mut origin) = self.origin?;
        origin.day = self.files[file].channels[lane].1.calendar.first_day();
        Some(origin)
    }

    /// What was passed over or put right so far. A later stage has found so many rows `twice` too.
    pub fn notes(&self, twice: u64) -> Vec<String> {
        let mended = || self.files.iter().flat_map(|file| &file.lanes).map(|lane| lane.mended);
        let (twice, late) =
            (twice + self.overlap + mended().map(|lane| lane.twice).sum::<u64>(), mended().map(|lane| lane.late).sum());
        let mut doubted = BTreeMap::new();
        for (heading, count) in self.files.iter().flat_map(|file| &file.parser.doubted) {
            *doubted.entry(heading.clone()).or_default() += count;
        }
        let has_change = |shift: f64| self.changes.iter().any(|change| change.1 == shift);
        let notes = [
            (
                mended().any(|lane| lane.is_turned),
                "The log has its newest row first, so it was read from its end.".into(),
            ),
            (twice > 0, format!("Passed over {} that the log has twice, with the same values.", counted(twice, "row"))),
            (late > 0, format!("Put {} that came out of order in place.", counted(late, "row"))),
            (
                has_change(HOUR),
                "The stamps go through an hour twice, which was taken for the end of summer time.".into(),
            ),
            (has_change(-HOUR), "The stamps leave out an hour, which was taken for the start of summer time.".into()),
            (self.is_zone_borrowed, "The stamps that have no zone were taken to be in that of the others.".into()),
        ];
        let passed = self.files.iter().filter_map(FileReader::note);
        notes.into_iter().filter(|note| note.0).map(|note| note.1).chain(passed).chain(doubt_note(&doubted)).collect()
    }
}
