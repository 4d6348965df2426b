//! Which column is the time. Every candidate is weighed once, by its name, its unit and its values together.
//!
//! Stamps that advance are the best evidence. A column of numbers goes before them only if it has the time's name and
//! keeps their pace, or the pace of the samples. A name that other things have too, such as `tout` or `pump.time`,
//! counts only for numbers that run one way, and that begin at zero, have a unit of time, or suit the sample time.

use std::cmp::Reverse;

use anyhow::{Context, Result, bail};
use zonodiag_support::names::squashed;
use zonodiag_support::text::listed;
use zonodiag_units::Conversion;

use super::spelling::Spelling;
use crate::cells::heading::stated;
use crate::cells::number;
use crate::cells::stamp::{DAY, Stamp, is_stamp};
use crate::table::finder::{Finder, TimeName, time_name};
use crate::table::request::Request;
use crate::table::sheet::Head;

/// What a column that only counts the rows may be called.
const COUNTER_NAMES: [&str; 10] = ["", "k", "n", "i", "index", "sample", "step", "row", "unnamed0", "indexlevel0"];
/// Numbers of these sizes count from 1970 in this unit, since as seconds they would be thousands of years.
const EPOCH_UNITS: [(f64, &str); 3] = [(1e17, "ns"), (1e14, "us"), (1e11, "ms")];
/// Rows suit the sample time if they are this many of it apart.
const SUITABLE: std::ops::RangeInclusive<f64> = 1e-3..=1.5;

#[derive(Clone)]
pub struct TimeColumn {
    pub column: usize,
    /// Further columns of the same name, which must hold the same.
    pub twins: Vec<usize>,
    /// How its stamps are spelled, unless it has numbers.
    pub spelling: Option<Spelling>,
    /// Its unit, unless a cell names its own.
    pub unit: String,
    /// The unit that the log states for it, if any.
    pub stated: String,
    /// Whether it is taken to be in seconds only since nothing says otherwise.
    pub is_assumed: bool,
}

/// A column that may be the time, and its first values in seconds.
struct Candidate {
    time: TimeColumn,
    name: Option<TimeName>,
    seconds: Vec<f64>,
    is_dated: bool,
    /// What the last digit of a stamp is worth.
    resolution: f64,
}

fn numbers(head: &Head, column: usize) -> Vec<f64> {
    head.cells(column).filter_map(number::split).map(|(value, _)| value).collect()
}

/// Whether a column rises through the first rows, as a time does.
pub fn rises(head: &Head, column: usize) -> bool {
    let values = numbers(head, column);
    head.cells(column).take(1).any(is_stamp) || values.is_sorted() && values.first() < values.last()
}

/// Whether nine steps in ten go one way. Too few values to tell pass.
fn runs_one_way(values: &[f64]) -> bool {
    let [up, down] = [f64::lt, f64::gt].map(|goes| values.windows(2).filter(|pair| goes(&pair[0], &pair[1])).count());
    values.len() < 2 || up.max(down) > 9 * up.min(down)
}

/// Whether a column's first cells could be times.
pub fn is_steady(head: &Head, column: usize) -> bool {
    head.cells(column).next().is_some() && runs_one_way(&numbers(head, column))
}

impl TimeColumn {
    pub fn of(head: &Head, column: usize, request: &Request) -> Result<Self> {
        let (heading, form) = (&head.headings[column], request.expected.form);
        let parts = Spelling::in_parts(head).filter(|parts| parts.columns().contains(&column));
        let spelling = parts.or_else(|| Spelling::of(head, column));
        let about = || format!("the column {}, which holds time", listed(&[&heading.text]));
        let stated = stated(heading, "time", "s").with_context(about)?;
        let first = head.cells(column).find_map(number::split);
        let epoch = EPOCH_UNITS
            .iter()
            .find(|(least, _)| first.is_some_and(|(value, _)| (*least..100.0 * least).contains(&value)));
        let units = [
            request.columns.time_unit.as_deref(),
            Some(stated.as_str()).filter(|unit| !unit.is_empty()),
            first.map(|(_, unit)| unit).filter(|unit| !unit.is_empty() && spelling.is_none()),
            form.time_unit.as_deref(),
            epoch.map(|(_, unit)| *unit).filter(|_| spelling.is_none()),
        ];
        let unit = units.into_iter().flatten().next();
        let (is_assumed, unit) = (unit.is_none() && spelling.is_none(), unit.unwrap_or("s").to_owned());
        Ok(Self { column, twins: Vec::new(), spelling, unit, stated, is_assumed })
    }

    pub fn columns(&self) -> Vec<usize> {
        self.spelling.as_ref().map_or_else(|| vec![self.column], Spelling::columns)
    }

    /// A sentence that names it.
    pub fn note(&self, head: &Head) -> String {
        let mut columns = self.columns();
        columns.sort_unstable();
        let names = listed(&Vec::from_iter(columns.iter().map(|&column| &head.headings[column].text)));
        match self.spelling {
            Some(_) => format!("The time was read from {names}."),
            None if self.is_assumed => format!("The time was read from {names}, and taken to be in seconds."),
            None => format!("The time was read from {names}, in {}.", self.unit),
        }
    }
}

impl Candidate {
    fn of(head: &Head, time: TimeColumn) -> Self {
        let name = time_name(&head.headings[time.column]);
        let Some(spelling) = &time.spelling else {
            let scale = Conversion::between(&time.unit, "s").map_or(f64::NAN, |conversion| conversion.scale);
            let seconds = numbers(head, time.column).iter().map(|value| value * scale).collect();
            return Self { time, name, seconds, is_dated: false, resolution: 0.0 };
        };
        let stamp =
            |row: &Vec<String>| Stamp::parse(&spelling.text(&|column| row.get(column).map_or("", |cell| cell).into()));
        let (stamps, mut days) = (Vec::from_iter(head.preview.iter().filter_map(stamp)), 0.0);
        let second = |(k, stamp): (usize, &Stamp)| {
            days += f64::from(k > 0 && stamps[k - 1].date != stamp.date);
            days * DAY + stamp.seconds
        };
        let seconds = stamps.iter().enumerate().map(second).collect();
        let (is_dated, resolution) =
            stamps.first().map_or((false, 0.0), |first| (first.date.is_some(), first.resolution));
        Self { time, name, seconds, is_dated, resolution }
    }

    /// The middle one of the steps that are not zero.
    fn step(&self) -> Option<f64> {
        let mut steps: Vec<_> =
            self.seconds.windows(2).map(|pair| (pair[1] - pair[0]).abs()).filter(|step| *step > 0.0).collect();
        steps.sort_by(f64::total_cmp);
        steps.get(steps.len() / 2).copied()
    }

    fn span(&self) -> f64 {
        self.seconds.first().zip(self.seconds.last()).map_or(0.0, |(first, last)| (last - first).abs())
    }

    fn advances(&self) -> bool {
        self.seconds.len() < 2 || self.step().is_some()
    }

    /// Whether numbers under a loose name are a time.
    fn is_credible(&self, period: f64) -> bool {
        let suits = self.step().is_none_or(|step| SUITABLE.contains(&(step / period)));
        let is_supported = suits || !self.time.is_assumed || self.seconds.first() == Some(&0.0);
        self.seconds.first().is_some_and(|first| first.is_finite()) && runs_one_way(&self.seconds) && is_supported
    }

    /// Whether these numbers go before `stamps`.
    fn is_better_than(&self, stamps: &Self, period: f64) -> bool {
        let is_paced = |candidate: &Self| candidate.step().is_some_and(|step| (step / period - 1.0).abs() < 0.02);
        let agrees = (self.span() - stamps.span()).abs() <= stamps.resolution + 0.1 * stamps.span();
        let is_plain = self.name.is_some_and(|name| !name.is_loose);
        !stamps.advances()
            || agrees && (is_plain || self.step() < stamps.step())
            || is_plain && is_paced(self) && !is_paced(stamps)
    }
}

/// The column that a flag or the plant file names, if this file has it.
pub fn given(head: &Head, request: &Request) -> Option<usize> {
    let name = request.columns.time.as_ref().or(request.expected.form.time.as_ref())?;
    Finder::new(&head.headings).given(name, true).first().copied()
}

/// The column of the time. There is none if the rows are to be counted.
pub fn choose(head: &Head, request: &Request, is_used: &dyn Fn(usize) -> bool) -> Result<Option<usize>> {
    if let Some(column) = given(head, request) {
        return Ok(Some(column));
    }
    let parts = Spelling::in_parts(head)
        .map(|parts| parts.columns())
        .filter(|columns| !columns.iter().any(|&column| is_used(column)));
    let (mut named, mut stamped) = (Vec::new(), Vec::new());
    for (column, heading) in head.headings.iter().enumerate() {
        let (name, in_parts) =
            (time_name(heading), parts.as_ref().and_then(|parts| parts.iter().position(|&part| part == column)));
        let is_plain = name.is_some_and(|name| !name.is_loose);
        let is_stamped = in_parts.map_or_else(|| Spelling::of(head, column).is_some(), |place| place == 0);
        if !(is_stamped || name.is_some() && in_parts.is_none()) || is_used(column) && !is_plain {
            continue;
        }
        match TimeColumn::of(head, column, request).map(|time| Candidate::of(head, time)) {
            Ok(candidate) if is_stamped => stamped.push(candidate),
            Ok(candidate) if is_plain || candidate.is_credible(request.period) => named.push(candidate),
            Err(error) if is_plain => return Err(error),
            _ => {}
        }
    }
    let stamps = stamped.iter().min_by_key(|stamps| {
        let is_half = stamps.time.columns()[0] != stamps.time.column;
        (Reverse((stamps.advances(), stamps.is_dated, stamps.name.is_some())), stamps.name, is_half)
    });
    let stamps = stamps.filter(|_| request.expected.form.row_time.is_none());
    named.retain(|numbers| {
        stamps.is_none_or(|stamps| numbers.advances() && numbers.is_better_than(stamps, request.period))
    });
    let best = named.iter().min_by_key(|numbers| (!numbers.advances(), numbers.name)).or(stamps);
    if best.is_some() || request.expected.form.row_time.is_some() {
        return Ok(best.map(|candidate| candidate.time.column));
    }
    let is_counter = |i: usize| head.has_header && COUNTER_NAMES.contains(&squashed(&head.headings[i].text).as_str());
    match (0..head.headings.len()).find(|&i| !is_used(i) && rises(head, i) && !is_counter(i)) {
        Some(0) if !head.has_header => Ok(Some(0)),
        Some(column) => bail!(
            "no column matches `time`, but {} rises as a time does; choose with --time, or give --row-time",
            listed(&[&head.headings[column].text])
        ),
        None => Ok(None),
    }
}
