//! The channels of a file. A channel is a clock and the signals that go by it, and most files have just one.
//!
//! Columns time the channels beside them if they are called alike (`time`, `Time.1`, `pump Time`), or if they alternate
//! with the signals and all rise.

use std::collections::BTreeMap;
use std::ops::Range;

use anyhow::{Result, bail, ensure};
use zonodiag_support::text::{listed, seconds};

use super::clock::{self, TimeColumn};
use super::identity::{self, Identity};
use super::qualities::{self, Qualifier};
use super::signals::Signal;
use crate::cells::number;
use crate::cells::stamp::is_stamp;
use crate::table::finder::{Finder, time_rank};
use crate::table::request::Request;
use crate::table::sheet::Head;

/// How the time of a row is found.
#[derive(Clone)]
pub enum Timing {
    Column(TimeColumn),
    /// By counting rows that are this many seconds apart.
    Counted(f64),
}

#[derive(Clone)]
pub struct Channel {
    pub timing: Timing,
    pub signals: Vec<Signal>,
    pub qualifiers: Vec<Qualifier>,
    pub identities: Vec<Identity>,
    /// Whether the file has other channels, so that a row need not fill this one.
    pub is_partial: bool,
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
    let mut alike = BTreeMap::<_, Vec<usize>>::new();
    for (column, heading) in head.headings.iter().enumerate() {
        // A capital T is a temperature.
        let is_time =
            |key: &String| time_rank(key).is_some() && (key.len() > 4 || key == "time" || !heading.name.contains('T'));
        let keys = [column + 1, column.wrapping_sub(1)].map(|neighbour| own_words(head, column, neighbour));
        if let Some(key) = keys.into_iter().find(is_time).filter(|_| clock::is_steady(head, column)) {
            // A pump's `pump.time` is no fellow of the log's `time`.
            let is_bare = key == own_words(head, column, usize::MAX);
            alike.entry((key, is_bare)).or_default().push(column);
        }
    }
    let is_interleaved =
        |columns: &Vec<usize>| columns.len() > 1 && columns.windows(2).all(|pair| pair[1] > pair[0] + 1);
    alike.into_values().filter(is_interleaved).max_by_key(Vec::len).unwrap_or_default()
}

/// The same whatever they are called, if every second column runs as the one at `time` does.
fn alternating_clocks(head: &Head, time: usize) -> Vec<usize> {
    let columns: Vec<_> = (time % 2..head.headings.len()).step_by(2).collect();
    let cells = |column: usize| head.cells(column);
    let numbers = |column: usize| Vec::from_iter(cells(column).filter_map(|cell| Some(number::split(cell)?.0)));
    let (model, is_dated) = (numbers(time), cells(time).any(is_stamp));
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

/// The time columns of the channels, unless the file's best clock is none of them.
fn per_channel(head: &Head, best: Option<usize>, is_used: &dyn Fn(usize) -> bool) -> Vec<usize> {
    let is_meant = |clocks: &Vec<usize>| {
        !clocks.is_empty()
            && best.is_none_or(|best| clocks.contains(&best))
            && !clocks.iter().any(|&column| is_used(column))
    };
    let alternating = || Some(alternating_clocks(head, best?)).filter(is_meant);
    Some(named_clocks(head)).filter(is_meant).or_else(alternating).unwrap_or_default()
}

fn counted(request: &Request, notes: &mut Vec<String>) -> Result<Timing> {
    let given = request.columns.row_time.or(request.expected.form.row_time);
    let spacing = given.unwrap_or(request.period);
    ensure!(spacing > 0.0 && spacing <= 1e50, "--row-time expects a positive number of seconds, found {spacing}");
    if given.is_none() {
        notes.push(format!("The log has no time, so its rows were taken to be {} apart.", seconds(spacing)));
    }
    Ok(Timing::Counted(spacing))
}

/// Each clock, and the columns that go by it. Those that serve none of the `used` columns are left out.
fn clocks(
    head: &Head,
    used: &[usize],
    request: &Request,
    notes: &mut Vec<String>,
) -> Result<Vec<(Timing, Range<usize>)>> {
    let (whole, is_used) = (0..head.headings.len(), |column: usize| used.contains(&column));
    if request.columns.row_time.is_some() {
        return Ok(vec![(counted(request, notes)?, whole)]);
    }
    let mut times = head.clocks.clone();
    if times.is_empty() {
        let best = clock::choose(head, request, &is_used);
        times = per_channel(head, best.as_ref().ok().copied().flatten(), &is_used);
        if times.is_empty() {
            let timing = match best? {
                Some(column) if is_used(column) => {
                    bail!("the column {} is used twice; choose with --time", listed(&[&head.headings[column].text]))
                }
                Some(column) => {
                    let twins = Finder::new(&head.headings).given(&head.headings[column].text, false);
                    let is_twin =
                        |&other: &usize| other != column && !head.headings[other].text.is_empty() && !is_used(other);
                    Timing::Column(TimeColumn {
                        twins: twins.into_iter().filter(is_twin).collect(),
                        ..TimeColumn::of(head, column, request)?
                    })
                }
                None => counted(request, notes)?,
            };
            return Ok(vec![(timing, whole)]);
        }
    }
    // Each time stands before its channel, unless the table ends with one and does not begin with one.
    let is_after = times[0] > 0 && times.last() == Some(&(whole.end - 1));
    let borders = times[usize::from(!is_after)..times.len() - usize::from(is_after)].iter();
    let borders: Vec<_> =
        [0].into_iter().chain(borders.map(|column| column + usize::from(is_after))).chain([whole.end]).collect();
    let spans = times.iter().zip(borders.windows(2).map(|pair| pair[0]..pair[1]));
    let clocks = spans
        .filter(|(_, serves)| used.iter().any(|column| serves.contains(column)))
        .map(|(&column, serves)| Ok((Timing::Column(TimeColumn::of(head, column, request)?), serves)))
        .collect::<Result<Vec<_>>>()?;
    if clocks.len() > 1 && head.clocks.is_empty() {
        notes.push(format!(
            "Each signal was timed by the time column {} it.",
            if is_after { "after" } else { "before" }
        ));
    }
    Ok(clocks)
}

/// The channels that hold a file's `signals`.
pub fn channels(head: &Head, signals: &[Signal], request: &Request, notes: &mut Vec<String>) -> Result<Vec<Channel>> {
    let used: Vec<_> = signals.iter().map(|signal| signal.column).collect();
    let channel = |(timing, serves): (Timing, Range<usize>)| {
        let signals: Vec<_> = signals.iter().filter(|signal| serves.contains(&signal.column)).cloned().collect();
        let time = if let Timing::Column(time) = &timing { Some(time) } else { None };
        let is_free =
            |column: &usize| !used.contains(column) && time.is_none_or(|time| !time.columns().contains(column));
        let mut free: Vec<_> = serves.clone().filter(is_free).collect();
        let qualifiers = qualities::find(head, &free, &signals, request);
        free.retain(|column| qualifiers.iter().all(|qualifier| qualifier.column != *column));
        let identities = identity::find(head, &free, time.map(|time| time.column), request)?;
        Ok(Channel { timing, signals, qualifiers, identities, is_partial: serves.len() < head.headings.len() })
    };
    clocks(head, &used, request, notes)?.into_iter().map(channel).collect()
}
