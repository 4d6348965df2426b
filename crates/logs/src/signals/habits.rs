//! How a log is in the habit of writing each signal, as its first rows show. That tells what an empty cell or a missing
//! row stands for.
//!
//! - A command that is written only when it changes holds until its next value. Missing rows, or a word such as
//!   `unavailable`, end that, since a change may have been lost there.
//! - A command that is written regularly holds until its next value is half an interval overdue. If it mostly rests,
//!   and its values are over a quarter of a sample apart, the time of a change between two of them is unknown, which
//!   makes a gap.
//! - Over up to three missed rows, a command that comes back unchanged has held, unless it has been seen to rest for
//!   less than that.

use super::pace::{HOLE, Pace, median, quantile, steps};
use crate::rows::row::Row;
use serde::{Deserialize, Serialize};

/// At most this many rows in a run are taken to have been missed. More are an outage.
pub const MISSED_ROWS: f64 = 3.0;
/// A signal is written on a schedule if the first share of its intervals are within the second share of their median.
const SCHEDULED: (f64, f64) = (0.8, 0.1);
/// A signal that is written off schedule is taken to be overdue after [`HOLE`] times this quantile of its intervals.
const LONG_INTERVAL: f64 = 0.9;

/// How a command is written.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Habit {
    /// In every row, so an empty cell is a gap.
    EveryRow,
    /// Again and again, changed or not.
    Polled(Polling),
    /// Only when it changes.
    OnChange,
    /// However it is written, the user says that it holds.
    Held,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Polling {
    /// The usual seconds from one value to the next.
    pub interval: f64,
    /// After this many, a value is missing.
    pub patience: f64,
    /// For up to this many, a command that comes back unchanged has not moved.
    pub bridge: f64,
    /// Whether it mostly rests, so that a change is a step at some time between two polls.
    pub rests: bool,
}

/// How a log's rows come.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Rhythm {
    /// That of the rows which set the sample instants.
    pub pace: Pace,
    /// Whether other rows stand between those.
    pub is_mixed: bool,
    /// Where rows are missing for up to this many seconds, a command that comes back unchanged has not moved.
    pub bridge: f64,
    /// Whether the user says that commands hold wherever rows are missing.
    pub always_holds: bool,
}

/// The rows that have a value of input `j`.
fn written(rows: &[Row], j: usize) -> Vec<&Row> {
    rows.iter().filter(|row| row.u[j].is_finite()).collect()
}

/// How long input `j` may be out of sight. It cannot leave and return in less than its shortest rest.
fn bridge(rows: &[Row], j: usize, interval: f64) -> f64 {
    let written = written(rows, j);
    let changes = written.windows(2).filter(|pair| pair[0].u[j] != pair[1].u[j]).map(|pair| pair[1]);
    steps(changes).into_iter().fold((MISSED_ROWS + 1.0) * interval, f64::min) + 0.25 * interval
}

impl Habit {
    pub fn of(rows: &[Row], j: usize, hold: Option<bool>) -> Self {
        let written = written(rows, j);
        match hold {
            Some(true) => return Self::Held,
            None if rows.iter().any(|row| row.u[j].is_nan()) => {}
            _ => return Self::EveryRow,
        }
        let steps = steps(written.iter().copied());
        let Some(interval) = median(steps.clone()) else { return Self::OnChange };
        let on_time = steps.iter().filter(|step| (**step / interval - 1.0).abs() <= SCHEDULED.1).count();
        let is_scheduled = steps.len() > 2 && on_time as f64 >= SCHEDULED.0 * steps.len() as f64;
        let beside_outputs = written.iter().filter(|row| row.has_outputs()).count();
        let is_usual = 2 * beside_outputs > rows.iter().filter(|row| row.has_outputs()).count();
        let unchanged =
            || written.windows(2).filter(|pair| pair[0].u[j] == pair[1].u[j] && pair[0].time < pair[1].time);
        // Some loggers write all commands when one of them changes.
        let is_idle =
            |pair: &&[&Row]| pair[0].u.iter().zip(&pair[1].u).all(|(a, b)| a == b || a.is_nan() || b.is_nan());
        if !is_scheduled && !is_usual && 10 * unchanged().filter(is_idle).count() <= steps.len() {
            return Self::OnChange;
        }
        let rests = 2 * unchanged().count() > steps.len() && (is_scheduled || is_usual);
        let longest = quantile(steps, LONG_INTERVAL).filter(|_| !is_scheduled && !is_usual).unwrap_or(interval);
        Self::Polled(Polling { interval, patience: HOLE * longest, bridge: bridge(rows, j, interval), rests })
    }
}

/// The pace of output `i`, if it is written too seldom to be in every row.
pub fn own_pace(rows: &[Row], i: usize, period: f64) -> Option<Pace> {
    let own: Vec<_> = rows.iter().filter(|row| !row.y[i].is_nan()).collect();
    let (pace, all) = (Pace::of(own.iter().copied(), period), Pace::of(rows, period));
    let is_seldom = 10 * own.len() <= 9 * rows.len() && (pace.spacing > 1.05 * all.spacing || !all.is_even);
    (is_seldom && pace.steps > 0).then_some(pace)
}

impl Rhythm {
    /// Where every output has a pace of its own, the fastest sets the instants, if it keeps up with the samples.
    pub fn of(rows: &[Row], habits: &[Habit], outputs: &[Option<Pace>], period: f64, hold: Option<bool>) -> Self {
        let fastest = outputs.iter().flatten().min_by(|a, b| a.spacing.total_cmp(&b.spacing));
        let has_own_rows = habits.iter().any(|habit| *habit != Habit::EveryRow) && outputs.iter().all(Option::is_some);
        let own = fastest.filter(|pace| has_own_rows && pace.spacing <= HOLE * period);
        let pace = own.copied().unwrap_or_else(|| Pace::of(rows, period));
        let bridges = (0..habits.len()).map(|j| bridge(rows, j, pace.spacing));
        let bridge = if hold == Some(false) { 0.0 } else { bridges.fold(f64::INFINITY, f64::min) };
        Self { pace, is_mixed: own.is_some(), bridge, always_holds: hold == Some(true) }
    }
}
