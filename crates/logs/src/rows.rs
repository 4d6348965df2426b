//! The rows of a sheet as numbers: seconds, and each signal in its own unit.

use anyhow::{Context, Result, ensure};
use zonodiag_units::Conversion;

use super::calendar::{Calendar, is_stamp};
use super::columns::{ColumnChoice, Flag, Signal};
use super::heading::{Heading, conversion};
use super::number::{self, Numbers};
use super::sheet::{Cell, Sheet};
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

/// How the time of a row is found.
pub enum TimeColumn {
    /// In its column, which is in this unit unless a cell names its own.
    Column(String),
    /// By counting rows that are this many seconds apart.
    Counted(f64),
}

pub struct RowParser<'a> {
    sheet: Box<dyn Sheet + 'a>,
    pub headings: Vec<Heading>,
    pub choice: ColumnChoice,
    pub clock: TimeColumn,
    pub calendar: Calendar,
    cells: Cells,
    count: u64,
}

#[derive(Default)]
struct Cells {
    numbers: Numbers,
    /// The conversions that have been needed, from one unit to another.
    known: Vec<([String; 2], Conversion)>,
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

    fn number<'a>(&mut self, cell: &'a Cell) -> Result<(f64, &'a str)> {
        match cell {
            Cell::Text(text) => self.numbers.read(text),
            Cell::Number(value) => Ok((number::checked(*value)?, "")),
        }
    }

    fn value(&mut self, cell: &Cell, signal: &Signal) -> Result<f64> {
        let (value, unit) = self.number(cell)?;
        let conversion = if unit.is_empty() { signal.conversion } else { self.conversion(unit, &signal.unit)? };
        number::checked(conversion.apply(value))
    }

    /// A time that is a number, and its resolution. It may once have been stored in single precision.
    fn seconds(&mut self, cell: &Cell, usual_unit: &str) -> Result<(f64, f64)> {
        let ((value, unit), printed) = match cell {
            Cell::Text(text) => {
                let read = self.numbers.read(text)?;
                (read, number::resolution(&text[..text.len() - read.1.len()]))
            }
            Cell::Number(value) => ((number::checked(*value)?, ""), 0.0),
        };
        ensure!(!value.is_nan(), "the time is missing");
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
    match cell {
        Cell::Text(text) => listed(&[text]),
        Cell::Number(value) => format!("{value:e}"),
    }
}

impl<'a> RowParser<'a> {
    pub fn new(sheet: Box<dyn Sheet + 'a>, headings: Vec<Heading>, choice: ColumnChoice, clock: TimeColumn) -> Self {
        Self { sheet, headings, choice, clock, calendar: Calendar::default(), cells: Cells::default(), count: 0 }
    }

    pub fn next(&mut self) -> Result<Option<Row>> {
        let Some(line) = self.sheet.advance()? else { return Ok(None) };
        match self.read(line) {
            Err(_) if self.count > 0 && self.only_footer_is_left()? => {
                self.choice
                    .notes
                    .push(format!("From row {line} on, the log's end holds no complete row and was passed over."));
                Ok(None)
            }
            read => read.map(Some).with_context(|| format!("row {line}")),
        }
    }

    fn width(&self) -> usize {
        let signals = self.choice.time.iter().chain(&self.choice.u).chain(&self.choice.y);
        signals.map(|signal| signal.column + 1).max().unwrap_or(0)
    }

    /// Whether this row was cut off with the file, or it and all that follow are text.
    fn only_footer_is_left(&mut self) -> Result<bool> {
        let first = self.choice.time.as_ref().unwrap_or(&self.choice.u[0]).column;
        let is_blank = |cell| matches!(cell, Cell::Text(text) if text.is_empty());
        let is_cut = self.sheet.check_width(self.width()).is_err() && is_blank(self.sheet.cell(self.headings.len()));
        for row in 0..FOOTER_ROWS {
            let is_text = matches!(self.sheet.cell(first), Cell::Text(text) if number::split(&text).is_none() && !is_stamp(&text));
            if !(is_text || row == 0 && is_cut) {
                break;
            }
            if self.sheet.advance()?.is_none() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn time(&mut self) -> Result<(f64, f64)> {
        let (signal, unit) = match (&self.choice.time, &self.clock) {
            (Some(signal), TimeColumn::Column(unit)) => (signal, unit),
            (_, TimeColumn::Counted(spacing)) => return Ok((self.count as f64 * spacing, 0.0)),
            (None, TimeColumn::Column(_)) => anyhow::bail!("there is no time"),
        };
        let cell = self.sheet.cell(signal.column);
        let is_dated = self.calendar.origin().is_some();
        let time = match (&cell, self.choice.date.map(|date| self.sheet.cell(date))) {
            (Cell::Text(time), Some(Cell::Text(date))) => self.calendar.read(&format!("{date} {time}"), unit),
            (Cell::Text(time), _) if is_dated || self.count == 0 && is_stamp(time) => self.calendar.read(time, unit),
            _ => self.cells.seconds(&cell, unit),
        };
        time.with_context(|| format!("time is {}", shown(&cell)))
    }

    fn read(&mut self, line: u64) -> Result<Row> {
        self.sheet.check_width(self.width())?;
        let (time, resolution) = self.time()?;
        let Self { sheet, choice, cells, headings, .. } = self;
        for signal in choice.time.iter().chain(&choice.u).chain(&choice.y) {
            if let Some(&twin) =
                signal.twins.iter().find(|&&twin| !agree(&sheet.cell(twin), &sheet.cell(signal.column)))
            {
                let [names, numbers] = [
                    listed(&[&headings[signal.column].text, &headings[twin].text]),
                    format!("{} or {}", signal.column + 1, twin + 1),
                ];
                anyhow::bail!(
                    "more than one column matches `{}`, and they differ: {names}; choose with --{} by name, or by the number {numbers}",
                    signal.name,
                    signal.name.split('[').next().unwrap_or("")
                );
            }
        }
        let mut is_valid = vec![true; choice.y.len()];
        for Flag { column, outputs, means_missing } in &choice.flags {
            let cell = sheet.cell(*column);
            let about = || format!("{} is {}", listed(&[&headings[*column].text]), shown(&cell));
            let flag = cells.number(&cell).with_context(about)?.0;
            if !flag.is_nan() && (flag != 0.0) == *means_missing {
                is_valid[outputs.clone()].fill(false);
            }
        }
        let mut value = |signal: &Signal| {
            let cell = sheet.cell(signal.column);
            cells.value(&cell, signal).with_context(|| format!("{} is {}", signal.name, shown(&cell)))
        };
        let u = choice.u.iter().map(&mut value).collect::<Result<_>>()?;
        let y =
            choice.y.iter().zip(is_valid).map(|(signal, is_valid)| if is_valid { value(signal) } else { Ok(f64::NAN) });
        let y = y.collect::<Result<_>>()?;
        self.count += 1;
        Ok(Row { line, bytes: self.sheet.bytes(), time, resolution, u, y })
    }
}
