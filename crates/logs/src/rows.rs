//! The rows of one file as numbers: seconds, and each signal in its own unit. Each clock gets rows of its own.

use std::collections::VecDeque;

use anyhow::{Context, Result, bail, ensure};
use zonodiag_units::Conversion;

use super::calendar::{Calendar, is_stamp};
use super::clocks::{Clock, Timing};
use super::columns::{ColumnChoice, Flag, Signal};
use super::formats::{LogFile, named};
use super::heading::conversion;
use super::number::{self, LOST, Numbers};
use super::sheet::Cell;
use zonodiag_support::text::listed;

/// At most this many rows of text may follow the data.
const FOOTER_ROWS: usize = 20;

/// One row of a log. NaN stands for a value that is missing.
#[derive(Clone, Debug)]
pub struct Row {
    /// Its number in the file.
    pub line: u64,
    /// About how many bytes it takes there.
    pub(super) bytes: u64,
    /// In seconds.
    pub time: f64,
    /// How far the time may have been rounded.
    pub(super) resolution: f64,
    /// The command from this time on.
    pub u: Vec<f64>,
    /// The measurement.
    pub y: Vec<f64>,
}

/// A clock, and its rows that have been read and not yet handed on.
pub struct Lane {
    pub clock: Clock,
    pub queue: VecDeque<Row>,
    calendar: Option<Calendar>,
    count: u64,
}

pub struct RowParser<'a> {
    pub file: LogFile<'a>,
    pub lanes: Vec<Lane>,
    pub has_ended: bool,
    cells: Cells,
    /// The bytes that no row has been charged with yet.
    bytes: u64,
}

struct Cells {
    numbers: Numbers,
    /// The conversions that have been needed, from one unit to another.
    known: Vec<([String; 2], Conversion)>,
}

impl Row {
    pub(super) fn has_outputs(&self) -> bool {
        self.y.iter().any(|y| !y.is_nan())
    }
}

impl Lane {
    pub fn is_dated(&self) -> Option<bool> {
        (self.count > 0).then_some(self.calendar.is_some())
    }
}

impl Cells {
    fn conversion(&mut self, from: &str, to: &str) -> Result<Conversion> {
        if let Some((_, known)) = self.known.iter().find(|(units, _)| units[0] == from && units[1] == to) {
            return Ok(*known);
        }
        let found = conversion(from, to)?;
        self.known.truncate(200);
        self.known.push(([from.into(), to.into()], found));
        Ok(found)
    }

    fn number<'a>(&mut self, cell: &'a Cell, column: usize) -> Result<(f64, &'a str)> {
        match cell {
            Cell::Text(text) => self.numbers.read(text, column),
            Cell::Number(value) => Ok((number::checked(*value)?, "")),
        }
    }

    fn value(&mut self, file: &LogFile, signal: &Signal) -> Result<f64> {
        let column = signal.column - file.first;
        let cell = file.sheet.cell(column);
        let mut read = || match self.number(&cell, column)? {
            (LOST, _) => Ok(LOST),
            (value, "") => number::checked(signal.conversion.apply(value)),
            (value, unit) => number::checked(self.conversion(unit, &signal.unit)?.apply(value)),
        };
        read().with_context(|| format!("{} is {}", signal.name, shown(&cell)))
    }

    /// A time that is a number, and its resolution. It may once have been stored in single precision.
    fn seconds(&mut self, cell: &Cell, column: usize, usual_unit: &str) -> Result<(f64, f64)> {
        let (value, unit) = self.number(cell, column)?;
        let printed = match cell {
            Cell::Text(text) => number::resolution(&text[..text.len() - unit.len()]),
            Cell::Number(_) => 0.0,
        };
        ensure!(value.is_finite(), "the time is missing");
        let is_single = (f64::from(value as f32) - value).abs() <= printed;
        let stored = value.abs() * if is_single { f32::EPSILON.into() } else { 2.0 * f64::EPSILON };
        let scale = self.conversion(if unit.is_empty() { usual_unit } else { unit }, "s")?.scale;
        Ok((value * scale, printed.max(stored) * scale))
    }
}

fn agree(one: &Cell, other: &Cell) -> bool {
    match (one, other) {
        (Cell::Text(one), Cell::Text(other)) => {
            one == other || number::split(one).is_some_and(|one| Some(one) == number::split(other))
        }
        (Cell::Number(one), Cell::Number(other)) => one.total_cmp(other).is_eq(),
        _ => false,
    }
}

fn shown(cell: &Cell) -> String {
    listed(&[cell.text()])
}

/// Fails if the signal `name` differs between its column and a twin. Columns are counted within the file.
fn check_twins(file: &LogFile, name: &str, column: usize, mut twins: impl Iterator<Item = usize>) -> Result<()> {
    let Some(twin) = twins.find(|&twin| !agree(&file.sheet.cell(twin), &file.sheet.cell(column))) else {
        return Ok(());
    };
    bail!(
        "more than one column matches `{name}`, and they differ: {}; choose with --{} by name, or by the number {} or {}",
        listed(&[column, twin].map(|column| &file.head.headings[column].text)),
        name.split('[').next().unwrap_or(""),
        file.first + column + 1,
        file.first + twin + 1
    )
}

impl<'a> RowParser<'a> {
    pub fn new(file: LogFile<'a>, clocks: Vec<Clock>, decimal_mark: Option<char>) -> Self {
        let lane = |clock| Lane { clock, queue: VecDeque::new(), calendar: None, count: 0 };
        let numbers = Numbers::new(&file.head.preview, file.head.headings.len(), decimal_mark);
        let cells = Cells { numbers, known: Vec::new() };
        Self { file, lanes: clocks.into_iter().map(lane).collect(), has_ended: false, cells, bytes: 0 }
    }

    /// Reads one more line into the lanes' queues. `origin` becomes the calendar of the log's first stamp.
    pub fn read(&mut self, choice: &mut ColumnChoice, origin: &mut Calendar) -> Result<()> {
        let read = self.read_line(choice, origin);
        named(&self.file.name, read)
    }

    fn read_line(&mut self, choice: &mut ColumnChoice, origin: &mut Calendar) -> Result<()> {
        let Some(line) = self.file.sheet.advance()? else {
            self.has_ended = true;
            return Ok(());
        };
        self.bytes += self.file.sheet.bytes();
        let read = self.file.sheet.check_width(self.needed_width(choice));
        match read.and_then(|()| (0..self.lanes.len()).try_for_each(|lane| self.read_lane(lane, line, choice, origin)))
        {
            Err(_) if self.lanes.iter().any(|lane| lane.count > 0) && self.only_footer_is_left(choice)? => {
                choice
                    .notes
                    .push(format!("From row {line} on, the log's end holds no complete row and was passed over."));
                self.has_ended = true;
                Ok(())
            }
            read => read.with_context(|| format!("row {line}")),
        }
    }

    /// The columns that are read, counted within the file: the first clock's, and then the signals'.
    fn columns(&self, choice: &ColumnChoice) -> impl Iterator<Item = usize> {
        let clock = &self.lanes[0].clock;
        let time = if let Timing::Column(time) = &clock.timing { Some(time.column) } else { None };
        let signals = choice.signals().map(|signal| signal.column).filter(|column| clock.serves.contains(column));
        time.into_iter().chain(signals.map(|column| column - self.file.first))
    }

    /// Whether its channels have times of their own, so that a row need not fill all of them.
    fn has_channels(&self) -> bool {
        self.lanes[0].clock.serves.len() < self.file.head.headings.len()
    }

    fn needed_width(&self, choice: &ColumnChoice) -> Option<usize> {
        self.columns(choice).max().map(|last| last + 1).filter(|_| !self.has_channels())
    }

    /// Whether this row was cut off with the file, or it and all that follow are text.
    fn only_footer_is_left(&mut self, choice: &ColumnChoice) -> Result<bool> {
        let (first, needed) = (self.columns(choice).next().unwrap_or(0), self.needed_width(choice));
        let LogFile { sheet, head, .. } = &mut self.file;
        let is_cut = sheet.check_width(needed).is_err() && sheet.cell(head.headings.len()).is_blank();
        let is_ragged = needed.is_none();
        for row in 0..FOOTER_ROWS {
            let is_text = matches!(sheet.cell(first), Cell::Text(text)
                if number::split(&text).is_none() && !is_stamp(&text) && !(is_ragged && row == 0 && text.is_empty()));
            if !(is_text || row == 0 && is_cut) {
                break;
            }
            if sheet.advance()?.is_none() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn time(&mut self, lane: usize, origin: &mut Calendar) -> Result<(f64, f64)> {
        let (Lane { clock, calendar, count, .. }, sheet) = (&mut self.lanes[lane], &self.file.sheet);
        let time = match &clock.timing {
            Timing::Column(time) => time,
            Timing::Counted(spacing) => return Ok((*count as f64 * spacing, 0.0)),
        };
        check_twins(&self.file, "time", time.column, time.twins.iter().copied())?;
        let cell = sheet.cell(time.column);
        if *count == 0 && (time.date.is_some() || is_stamp(&cell.text())) {
            *calendar = Some(origin.beside());
        }
        let read = match (calendar.as_mut(), time.date) {
            (Some(calendar), Some(date)) => {
                calendar.read(&format!("{} {}", sheet.cell(date).text(), cell.text()), &time.unit)
            }
            (Some(calendar), None) => calendar.read(&cell.text(), &time.unit),
            (None, _) => self.cells.seconds(&cell, time.column, &time.unit),
        };
        if let Some(calendar) = calendar.as_ref().filter(|_| *count == 0) {
            *origin = calendar.beside();
        }
        read.with_context(|| format!("time is {}", shown(&cell)))
    }

    /// Which outputs the row's flags let count.
    fn valid_outputs(&mut self, choice: &ColumnChoice) -> Result<Vec<bool>> {
        let (mut is_valid, LogFile { head, sheet, first, .. }) = (vec![true; choice.y.len()], &self.file);
        for Flag { column, outputs, means_missing } in &choice.flags {
            let Some(column) = column.checked_sub(*first).filter(|&column| column < head.headings.len()) else {
                continue;
            };
            let cell = sheet.cell(column);
            let about = || format!("{} is {}", listed(&[&head.headings[column].text]), shown(&cell));
            let flag = self.cells.number(&cell, column).with_context(about)?.0;
            if !flag.is_nan() && (flag != 0.0) == *means_missing {
                is_valid[outputs.clone()].fill(false);
            }
        }
        Ok(is_valid)
    }

    fn read_lane(&mut self, lane: usize, line: u64, choice: &ColumnChoice, origin: &mut Calendar) -> Result<()> {
        let (serves, first) = (self.lanes[lane].clock.serves.clone(), self.file.first);
        let is_own = |signal: &Signal| serves.contains(&signal.column);
        let is_empty = |column: usize| number::is_nothing(&self.file.sheet.cell(column).text());
        if let Timing::Column(time) = &self.lanes[lane].clock.timing
            && self.has_channels()
            && is_empty(time.column)
            && choice.signals().filter(|signal| is_own(signal)).all(|signal| is_empty(signal.column - first))
        {
            return Ok(());
        }
        let ((time, resolution), is_valid) = (self.time(lane, origin)?, self.valid_outputs(choice)?);
        let mut value = |signal: &Signal, is_valid: bool| {
            if !is_own(signal) {
                return Ok(f64::NAN);
            }
            check_twins(&self.file, &signal.name, signal.column - first, signal.twins.iter().map(|twin| twin - first))?;
            if is_valid { self.cells.value(&self.file, signal) } else { Ok(f64::NAN) }
        };
        let u = choice.u.iter().map(|signal| value(signal, true)).collect::<Result<_>>()?;
        let y = choice.y.iter().zip(is_valid).map(|(signal, is_valid)| value(signal, is_valid));
        let y = y.map(|y| y.map(|y| if y == LOST { f64::NAN } else { y })).collect::<Result<_>>()?;
        let (lane, bytes) = (&mut self.lanes[lane], std::mem::take(&mut self.bytes));
        lane.count += 1;
        lane.queue.push_back(Row { line, bytes, time, resolution, u, y });
        Ok(())
    }
}
