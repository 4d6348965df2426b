//! The cells of one line as numbers: seconds, and each signal in its own unit. Each channel gives a row of its own.

use std::collections::BTreeMap;

use anyhow::{Context, Error, Result, anyhow, bail, ensure};
use serde::{Deserialize, Serialize};
use zonodiag_support::text::{counted, listed};
use zonodiag_units::Conversion;

use super::calendar::{Calendar, Moment};
use super::row::Row;
use crate::cells::heading::{Heading, conversion};
use crate::cells::number::{self, LOST, Numbers};
use crate::cells::quality::{Codes, Scheme};
use crate::cells::{is_word, words};
use crate::roles::channels::{Channel, Timing};
use crate::roles::identity::{Certainty, is_same, several};
use crate::roles::signals::Signal;
use crate::table::request::Request;
use crate::table::sheet::{Cell, Head};

/// Gives the cell in a column of the line.
pub type Cells<'s, 'c> = &'s dyn Fn(usize) -> Cell<'c>;

/// What a channel remembers from row to row.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Memory {
    pub calendar: Calendar,
    /// How many lines it has had.
    pub count: u64,
    /// What each of its identities was in its first row.
    identities: Vec<String>,
}

/// What a line holds for a channel.
pub enum Parsed {
    Row(Row),
    /// It is another channel's, or another machine's.
    Nothing,
    /// Text in place of all values.
    Message(Error),
    /// A time that cannot be read.
    Damaged(Error),
}

/// Reads the lines of one file.
pub struct Parser {
    headings: Vec<Heading>,
    /// The numbers of inputs and of outputs.
    sizes: [usize; 2],
    numbers: Numbers,
    /// The conversions that have been needed, from one unit to another.
    known: Vec<([String; 2], Conversion)>,
    pub codes: Codes,
    good_quality: Option<String>,
    /// How many values each heading has marked as not good.
    pub doubted: BTreeMap<String, u64>,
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

/// A sentence on the values that were `doubted`, if there are any.
pub fn doubt_note(doubted: &BTreeMap<String, u64>) -> Option<String> {
    let (count, names) = (doubted.values().sum(), Vec::from_iter(doubted.keys()));
    (count > 0).then(|| {
        format!("{} counted as missing, being marked as not good in {}.", counted(count, "value"), listed(&names))
    })
}

impl Parser {
    pub fn new(head: &Head, channels: &[Channel], request: &Request, decimal_mark: Option<char>) -> Self {
        let mut codes = Codes::default();
        let coded = channels
            .iter()
            .flat_map(|channel| &channel.qualifiers)
            .filter(|qualifier| qualifier.scheme == Scheme::Coded);
        coded.flat_map(|qualifier| head.cells(qualifier.column)).for_each(|cell| codes.foresee(cell));
        Self {
            headings: head.headings.clone(),
            sizes: [request.expected.inputs.len(), request.expected.outputs.len()],
            numbers: Numbers::new(&head.preview, head.headings.len(), decimal_mark),
            known: Vec::new(),
            codes,
            good_quality: request.columns.good_quality.clone(),
            doubted: BTreeMap::new(),
        }
    }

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

    fn value(&mut self, cell: &Cell, signal: &Signal) -> Result<f64> {
        let mut read = || match self.number(cell, signal.column)? {
            (LOST, _) => Ok(LOST),
            // A valve that is open is so in full.
            (1.0, "") if signal.label.unit == "%" && words::state(&cell.text()).is_some() => Ok(100.0),
            (value, "") => number::checked(signal.conversion.apply(value)),
            (value, unit) => number::checked(self.conversion(unit, &signal.label.unit)?.apply(value)),
        };
        read().with_context(|| format!("{} is {}", signal.name, shown(cell)))
    }

    /// A time that is a number, and its resolution. It may once have been stored in single precision.
    fn seconds(&mut self, cell: &Cell, column: usize, usual_unit: &str) -> Result<(f64, f64)> {
        ensure!(!matches!(cell, Cell::Text(text) if text.starts_with(char::is_alphabetic)), "expected a number");
        let (value, unit) = self.number(cell, column)?;
        let printed = match cell {
            Cell::Text(text) => number::resolution(text.strip_suffix(unit).unwrap_or(text)),
            Cell::Number(_) => 0.0,
        };
        ensure!(value.is_finite(), "the time is missing");
        let is_single = (f64::from(value as f32) - value).abs() <= printed;
        let stored = value.abs() * if is_single { f32::EPSILON.into() } else { 2.0 * f64::EPSILON };
        let scale = self.conversion(if unit.is_empty() { usual_unit } else { unit }, "s")?.scale;
        Ok((value * scale, printed.max(stored) * scale))
    }

    /// Fails if the signal `name` differs between its column and one of its `twins`.
    fn check_twins(&self, cell: Cells, name: &str, column: usize, twins: &[usize]) -> Result<()> {
        let Some(&twin) = twins.iter().find(|&&twin| !agree(&cell(twin), &cell(column))) else { return Ok(()) };
        bail!(
            "more than one column matches `{name}`, and they differ: {}; choose with --{} by name, or by the number {} or {}",
            listed(&[column, twin].map(|column| &self.headings[column].text)),
            name.split('[').next().unwrap_or(""),
            column + 1,
            twin + 1
        )
    }

    fn moment(&mut self, timing: &Timing, memory: &mut Memory, cell: Cells) -> Result<Moment> {
        let plain = |(seconds, resolution)| Moment { seconds, resolution, zone: None, is_change_day: false };
        match timing {
            Timing::Counted(spacing) => Ok(plain((memory.count as f64 * spacing, 0.0))),
            Timing::Column(time) => match &time.spelling {
                Some(spelling) => {
                    let text = spelling.text(&|column| cell(column).into_text());
                    memory.calendar.read(&text, &time.unit).with_context(|| format!("time is {}", listed(&[&text])))
                }
                None => {
                    let cell = cell(time.column);
                    self.seconds(&cell, time.column, &time.unit)
                        .map(plain)
                        .with_context(|| format!("time is {}", shown(&cell)))
                }
            },
        }
    }

    /// The refusal that names the identity which has changed since the channel's first row, if one has that `is_sure`.
    pub fn other_machine(&self, channel: &Channel, memory: &Memory, cell: Cells, is_sure: bool) -> Option<Error> {
        channel.identities.iter().zip(&memory.identities).find_map(|(identity, first)| {
            let now = (!is_sure || identity.certainty == Certainty::Sure).then(|| cell(identity.column).into_text())?;
            (!is_same(&now, first) && !now.is_empty() && !first.is_empty())
                .then(|| several(&self.headings[identity.column].text, &[first, &now]))
        })
    }

    pub fn count_doubted(&mut self, column: usize, count: u64) {
        if count > 0 {
            *self.doubted.entry(self.headings[column].text.clone()).or_default() += count;
        }
    }

    /// The signals whose quality is not good.
    fn qualify(&mut self, channel: &Channel, cell: Cells) -> Result<Vec<usize>> {
        let mut lost = Vec::new();
        for qualifier in &channel.qualifiers {
            let (heading, text) = (&self.headings[qualifier.column].text, cell(qualifier.column).into_text());
            let counts = self.codes.counts(qualifier.scheme, &text, self.good_quality.as_deref());
            if !counts.with_context(|| format!("{} is {}", listed(&[heading]), listed(&[&text])))? {
                let before = lost.len();
                lost.extend(qualifier.signals.iter().filter(|signal| !lost.contains(*signal)).collect::<Vec<_>>());
                self.count_doubted(qualifier.column, if qualifier.is_own { 0 } else { (lost.len() - before) as u64 });
            }
        }
        Ok(lost)
    }

    /// What the line with this number holds for `channel`. It fails where a value cannot be read.
    pub fn read(&mut self, channel: &Channel, memory: &mut Memory, cell: Cells, line: u64) -> Result<Parsed> {
        let is_empty = |column: usize| cell(column).is_nothing();
        let time = if let Timing::Column(time) = &channel.timing { Some(time) } else { None };
        let is_blank = channel.is_partial
            && time.is_some_and(|time| is_empty(time.column))
            && channel.signals.iter().all(|signal| is_empty(signal.column));
        let is_other = channel.identities.iter().any(|identity| {
            !is_blank && matches!(&identity.certainty, Certainty::Chosen(value) if !is_same(&cell(identity.column).text(), value))
        });
        if is_blank || is_other {
            return Ok(Parsed::Nothing);
        }
        let has_number = |signal: &Signal| match cell(signal.column) {
            Cell::Text(text) => number::split(&text).is_some() || words::is_lost(&text) || text.contains('{'),
            Cell::Number(value) => !value.is_nan(),
        };
        let has_numbers = channel.signals.iter().any(has_number);
        let moment = match self.moment(&channel.timing, memory, cell) {
            Ok(moment) => moment,
            Err(error) => return Ok(if has_numbers { Parsed::Damaged(error) } else { Parsed::Message(error) }),
        };
        let mut texts =
            channel.signals.iter().map(|signal| (signal, cell(signal.column))).filter(|pair| is_word(&pair.1.text()));
        if !has_numbers
            && let (Some((signal, text)), None, true) = (texts.next(), texts.next(), channel.signals.len() > 1)
        {
            return Ok(Parsed::Message(anyhow!("{} is {}: expected a finite number", signal.name, shown(&text))));
        }
        if memory.identities.len() != channel.identities.len() {
            memory.identities =
                channel.identities.iter().map(|identity| cell(identity.column).into_text().into()).collect();
        }
        self.other_machine(channel, memory, cell, true).map_or(Ok(()), Err)?;
        time.map_or(Ok(()), |time| self.check_twins(cell, "time", time.column, &time.twins))?;
        memory.count += 1;
        let (Moment { seconds, resolution, zone, is_change_day }, [u, y]) =
            (moment, self.sizes.map(|size| vec![f64::NAN; size]));
        let mut row = Row { line, bytes: 0, time: seconds, resolution, zone, is_change_day, u, y };
        let lost = self.qualify(channel, cell)?;
        for signal in &channel.signals {
            self.check_twins(cell, &signal.name, signal.column, &signal.twins)?;
            let value = if lost.contains(&signal.index) { LOST } else { self.value(&cell(signal.column), signal)? };
            row.set(signal.index, value);
        }
        Ok(Parsed::Row(row))
    }
}
