//! Which time each signal goes by. A file has one clock, or one for each channel, and a log may have several files.
//!
//! Columns time the channels beside them if they are called alike (`time`, `Time.1`, `pump Time`), or if they alternate
//! with the signals and all rise.

use std::collections::BTreeMap;
use std::ops::Range;

use anyhow::{Context, Result, bail, ensure};
use zonodiag::internal::plant::LogForm;

use super::calendar::is_stamp;
use super::columns::ColumnChoice;
use super::finder::{Finder, TIME_NAMES, none_matches};
use super::formats::LogFile;
use super::heading::stated;
use super::sheet::Head;
use super::{Columns, number};
use zonodiag_support::names::squashed;
use zonodiag_support::text::{listed, seconds};

/// What a column that only counts the rows may be called.
const COUNTER_NAMES: [&str; 9] = ["", "k", "n", "i", "index", "sample", "step", "row", "unnamed0"];

/// A column of times, counted within its file.
#[derive(Clone)]
pub struct TimeColumn {
    pub column: usize,
    /// Further columns that match as well, and so must hold the same.
    pub twins: Vec<usize>,
    /// The column of the date, where this one has only the time of day.
    pub date: Option<usize>,
    /// Its unit, unless a cell names its own.
    pub unit: String,
    /// The unit that the log states for it, if any.
    pub stated: String,
}

/// How the time of a row is found.
#[derive(Clone)]
pub enum Timing {
    Column(TimeColumn),
    /// By counting rows that are this many seconds apart.
    Counted(f64),
}

pub struct Clock {
    pub timing: Timing,
    /// The columns that go by it, counted over all files.
    pub serves: Range<usize>,
}

/// What is said about the time, by flags and by the plant file.
pub struct ClockHints<'a> {
    pub columns: &'a Columns,
    pub form: &'a LogForm,
    pub period: f64,
}

/// Whether a column rises through the first rows, as a time does.
pub fn rises(head: &Head, column: usize) -> bool {
    let cells = head.preview.iter().filter_map(|row| row.get(column));
    let values: Vec<_> = cells.clone().filter_map(|cell| number::split(cell)).map(|(value, _)| value).collect();
    cells.take(1).any(|cell| is_stamp(cell)) || values.is_sorted() && values.first() < values.last()
}

/// The column of the date nearest to `time`, if that has only the time of day.
pub fn date_column(head: &Head, time: usize) -> Option<usize> {
    let row = head.preview.first()?;
    let is_date = |i: &usize| !row[*i].contains(':') && is_stamp(&row[*i]);
    let has_date = |cell: &str| cell.split(':').next().is_some_and(|hours| hours.parse::<u8>().is_err());
    row.get(time).filter(|cell| cell.contains(':') && !has_date(cell))?;
    (0..row.len()).filter(is_date).min_by_key(|column| column.abs_diff(time))
}

/// The words of a column's heading that its `neighbour` does not have, without digits or a unit.
fn own_words(head: &Head, column: usize, neighbour: usize) -> String {
    let words = |column: usize| -> Vec<_> {
        let name =
            head.headings.get(column).map_or("", |heading| heading.suffixed().map_or(&heading.name, |pieces| pieces.0));
        name.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty()).map(str::to_lowercase).collect()
    };
    let shared = words(neighbour);
    words(column).into_iter().filter(|word| !shared.contains(word)).collect()
}

/// The time columns of a file in which each channel has its own: `time`, `t2`, `Time.1`, or `pump Time` beside `pump`.
fn named_clocks(head: &Head) -> Vec<usize> {
    let mut alike = BTreeMap::<String, Vec<usize>>::new();
    for column in 0..head.headings.len() {
        // A capital T is a temperature.
        let is_time = |key: &String| {
            TIME_NAMES.iter().any(|name| squashed(name) == *key)
                || key == "t" && head.headings[column].name.contains('t')
        };
        let keys = [column + 1, column.wrapping_sub(1)].map(|neighbour| own_words(head, column, neighbour));
        if let Some(key) = keys.into_iter().find(is_time) {
            alike.entry(key).or_default().push(column);
        }
    }
    let is_interleaved =
        |columns: &Vec<usize>| columns.len() > 1 && columns.windows(2).all(|pair| pair[1] > pair[0] + 1);
    alike.into_values().filter(is_interleaved).max_by_key(Vec::len).unwrap_or_default()
}

/// The same whatever they are called, if every second column runs as the one at `time` does.
fn alternating_clocks(head: &Head, time: usize) -> Vec<usize> {
    let columns: Vec<_> = (time % 2..head.headings.len()).step_by(2).collect();
    let cells =
        |column: usize| head.preview.iter().filter_map(move |row| row.get(column)).filter(|cell| !cell.is_empty());
    let numbers = |column: usize| Vec::from_iter(cells(column).filter_map(|cell| Some(number::split(cell)?.0)));
    let (model, is_dated) = (numbers(time), cells(time).any(|cell| is_stamp(cell)));
    let runs_alike = |&column: &usize| match (&numbers(column)[..], &model[..]) {
        (own @ [first, ..], [start, .., end]) => {
            own.is_sorted_by(|a, b| a < b) && 4.0 * (first - start).abs() < end - start
        }
        _ => is_dated && cells(column).any(|cell| is_stamp(cell) && cell.contains(':')),
    };
    // A single column that rises may well be a counter or an energy, unless its heading agrees too.
    let key = |column: usize| own_words(head, column, column ^ 1);
    let is_clear =
        columns.len() > 2 || columns.len() == 2 && [String::new(), key(columns[0])].contains(&key(columns[1]));
    if is_clear && head.headings.len().is_multiple_of(2) && columns.iter().all(runs_alike) {
        columns
    } else {
        Vec::new()
    }
}

impl ClockHints<'_> {
    /// The columns that match the file's one time. There are none if its rows are to be counted.
    fn single(&self, file: &LogFile, is_used: &dyn Fn(usize) -> bool) -> Result<Vec<usize>> {
        let (head, finder) = (&file.head, Finder::new(&file.head.headings));
        let named = self.columns.time.as_ref().or(self.form.time.as_ref());
        let found = named.map(|name| finder.given(name, true)).unwrap_or_default();
        // Of several files, each may have another name for it.
        if let Some(name) = self.columns.time.as_ref().filter(|_| found.is_empty() && file.name.is_empty()) {
            return Err(none_matches(head, name, "--time"));
        }
        let found = if found.is_empty() { finder.time() } else { found };
        if !found.is_empty() || self.form.row_time.is_some() {
            return Ok(found);
        }
        let is_counter =
            |i: usize| head.has_header && COUNTER_NAMES.contains(&squashed(&head.headings[i].text).as_str());
        let is_stamped = |i: usize| head.preview.first().and_then(|row| row.get(i)).is_some_and(|cell| is_stamp(cell));
        let is_free = |i: &usize| !is_used(*i) && rises(head, *i) && (is_stamped(*i) || !is_counter(*i));
        let rising: Vec<_> = (0..head.headings.len()).filter(is_free).collect();
        match (rising.iter().rfind(|&&i| is_stamped(i)), rising.first()) {
            (Some(&column), _) => Ok(vec![column]),
            (None, Some(0)) if !head.has_header => Ok(vec![0]),
            (None, Some(&column)) => bail!(
                "no column matches `time`, but {} rises as a time does; choose with --time, or give --row-time",
                listed(&[&head.headings[column].text])
            ),
            (None, None) => Ok(Vec::new()),
        }
    }

    fn column(&self, head: &Head, column: usize, twins: &[usize]) -> Result<Timing> {
        let heading = &head.headings[column];
        let about = || format!("the column {}, which holds time", listed(&[&heading.text]));
        let stated = stated(heading, "time", "s").with_context(about)?;
        let units = [
            self.columns.time_unit.as_ref(),
            Some(&stated).filter(|unit| !unit.is_empty()),
            self.form.time_unit.as_ref(),
        ];
        let unit = units.into_iter().flatten().next().map_or("s", String::as_str).to_owned();
        Ok(Timing::Column(TimeColumn { column, twins: twins.into(), date: date_column(head, column), unit, stated }))
    }

    fn counted(&self, notes: &mut Vec<String>) -> Result<Timing> {
        let given = self.columns.row_time.or(self.form.row_time);
        let spacing = given.unwrap_or(self.period);
        ensure!(spacing > 0.0 && spacing <= 1e50, "--row-time expects a positive number of seconds, found {spacing}");
        if given.is_none() {
            notes.push(format!("The log has no time, so its rows were taken to be {} apart.", seconds(spacing)));
        }
        Ok(Timing::Counted(spacing))
    }

    /// The time columns of the channels, unless the user has named another column.
    fn per_channel(&self, file: &LogFile, is_used: &dyn Fn(usize) -> bool) -> Vec<usize> {
        let (head, finder) = (&file.head, Finder::new(&file.head.headings));
        if !head.clocks.is_empty() {
            return head.clocks.clone();
        }
        let is_meant = |clocks: &Vec<usize>| {
            let is_among = |name: &String| finder.given(name, true).iter().any(|column| clocks.contains(column));
            !clocks.is_empty()
                && self.columns.time.as_ref().is_none_or(is_among)
                && !clocks.iter().any(|&column| is_used(column))
        };
        let alternating =
            || Some(alternating_clocks(head, *self.single(file, is_used).ok()?.first()?)).filter(is_meant);
        Some(named_clocks(head)).filter(is_meant).or_else(alternating).unwrap_or_default()
    }

    /// The clocks of `file` that serve any of the chosen signals.
    pub fn clocks(&self, file: &LogFile, choice: &mut ColumnChoice) -> Result<Vec<Clock>> {
        let (head, whole) = (&file.head, file.first..file.first + file.head.headings.len());
        let used: Vec<_> =
            choice.signals().map(|signal| signal.column).filter(|column| whole.contains(column)).collect();
        let is_used = |column: usize| used.contains(&(file.first + column));
        ensure!(!used.is_empty(), "this file has none of the signals");
        if self.columns.row_time.is_some() {
            return Ok(vec![Clock { timing: self.counted(&mut choice.notes)?, serves: whole }]);
        }
        let times = self.per_channel(file, &is_used);
        if times.is_empty() {
            let timing = match self.single(file, &is_used)?.split_first() {
                Some((&column, _)) if is_used(column) => {
                    bail!("the column {} is used twice; choose with --time", listed(&[&head.headings[column].text]))
                }
                Some((&column, twins)) => self.column(head, column, twins)?,
                None => self.counted(&mut choice.notes)?,
            };
            return Ok(vec![Clock { timing, serves: whole }]);
        }
        // Each time stands before its channel, unless the table ends with one and does not begin with one.
        let is_after = times[0] > 0 && times.last() == Some(&(whole.len() - 1));
        let borders = times[usize::from(!is_after)..times.len() - usize::from(is_after)].iter();
        let borders = borders.map(|column| file.first + column + usize::from(is_after));
        let borders: Vec<_> = [whole.start].into_iter().chain(borders).chain([whole.end]).collect();
        let spans = times.iter().zip(borders.windows(2).map(|pair| pair[0]..pair[1]));
        let clocks = spans
            .filter(|(_, serves)| used.iter().any(|column| serves.contains(column)))
            .map(|(&column, serves)| Ok(Clock { timing: self.column(head, column, &[])?, serves }))
            .collect::<Result<Vec<_>>>()?;
        if clocks.len() > 1 && head.clocks.is_empty() {
            let side = if is_after { "after" } else { "before" };
            choice.notes.push(format!("Each signal was timed by the time column {side} it."));
        }
        Ok(clocks)
    }
}
