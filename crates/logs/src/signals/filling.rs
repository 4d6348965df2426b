//! Fills a row's empty cells as far as the log's habits allow: a command is held, and an output may be interpolated.

use std::collections::VecDeque;

use anyhow::Result;

use super::habits::{Habit, MISSED_ROWS, Polling, Rhythm, own_pace};
use super::pace::{BRIDGED, HOLE, ROUNDING};
use crate::cells::number::LOST;
use crate::rows::row::Row;
use serde::{Deserialize, Serialize};
use zonodiag_support::text::{counted, rounded};

/// A signal's next value is looked for in at most this many rows.
const LOOKAHEAD_ROWS: usize = 100_000;

/// A signal's value, and its time.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Reading {
    time: f64,
    value: f64,
}

/// A signal's latest value, and once it has been looked for, its next.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Between {
    last: Option<Reading>,
    next: Option<Option<Reading>>,
}

/// What the user allows.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Allowances {
    pub period: f64,
    pub hold: Option<bool>,
    pub late_u: bool,
    pub interpolate: bool,
}

/// Gives the row after those that have been looked at.
pub type More<'a> = &'a mut dyn FnMut() -> Result<Option<Row>>;

#[derive(Clone, Serialize, Deserialize)]
pub struct Filler {
    pub rhythm: Rhythm,
    pub allowances: Allowances,
    /// Whether each input is written in the same lines as an output.
    shares_lines: Vec<bool>,
    habits: Vec<Habit>,
    /// For each output, how far apart two values may be to be interpolated.
    spans: Vec<f64>,
    /// The inputs, and then the outputs.
    signals: Vec<Between>,
    last_output: f64,
    /// For each input, how many empty cells were filled.
    filled: Vec<u64>,
    /// How many were left empty because a command changed at an unknown time, or may have changed unseen.
    doubted: u64,
    ended_holds: u64,
}

impl Filler {
    /// A filler that has seen no row.
    pub fn new(allowances: Allowances, shares_lines: Vec<bool>, outputs: usize) -> Self {
        let habits: Vec<_> = (0..shares_lines.len()).map(|j| Habit::of(&[], j, allowances.hold)).collect();
        Self {
            rhythm: Rhythm::of(&[], &habits, &[], allowances.period, allowances.hold),
            spans: vec![0.0; outputs],
            signals: vec![Between::default(); habits.len() + outputs],
            last_output: f64::NAN,
            filled: vec![0; habits.len()],
            doubted: 0,
            ended_holds: 0,
            allowances,
            shares_lines,
            habits,
        }
    }

    /// Learns the log's habits from its first `rows`.
    pub fn survey(&mut self, rows: &[Row]) {
        let Allowances { period, hold, interpolate, .. } = self.allowances;
        self.habits = (0..self.habits.len()).map(|j| Habit::of(rows, j, hold)).collect();
        let paces: Vec<_> = (0..self.spans.len()).map(|i| own_pace(rows, i, period)).collect();
        // An output that comes more slowly than the samples is missing at the others, and is not made up.
        let spans = paces.iter().map(|pace| pace.filter(|pace| interpolate && pace.spacing <= HOLE * period));
        self.spans = spans.map(|pace| pace.map_or(0.0, |pace| HOLE * pace.spacing)).collect();
        self.rhythm = Rhythm::of(rows, &self.habits, &paces, period, hold);
    }

    /// Takes note that further rows have come, where the log had seemed to end.
    pub fn look_again(&mut self) {
        self.signals.iter_mut().for_each(|signal| signal.next = None);
    }

    /// The next value of `signal`, if it comes by the time `until`.
    fn upcoming(
        &mut self,
        signal: usize,
        until: f64,
        ahead: &mut VecDeque<Row>,
        more: More,
    ) -> Result<Option<Reading>> {
        if let Some(known) = self.signals[signal].next {
            return Ok(known);
        }
        let mut found = None;
        for at in 0..LOOKAHEAD_ROWS {
            if at == ahead.len() {
                ahead.extend(more()?);
            }
            let Some(row) = ahead.get(at) else {
                // The log ends before the value is overdue.
                found = self.signals[signal].last.filter(|_| signal < self.habits.len());
                break;
            };
            if row.time > until || !row.value(signal).is_nan() {
                found = Some(Reading { time: row.time, value: row.value(signal) }).filter(|next| next.time <= until);
                break;
            }
        }
        Ok(*self.signals[signal].next.insert(found))
    }

    /// The value of a polled input in `row`, which lies between two of its readings.
    fn polled(&mut self, row: &Row, last: Reading, next: Reading, polling: Polling) -> f64 {
        let Polling { interval, patience, rests, .. } = polling;
        let (period, is_due) = (self.allowances.period, next.time - last.time <= patience);
        let is_past_the_end = next.time == last.time && row.time - last.time > 0.99 * interval;
        let is_untimed = rests
            && next.time - last.time > BRIDGED * period
            && (next.time - row.time).min(row.time - last.time) > ROUNDING * period;
        match next.value == last.value {
            true if !is_past_the_end => last.value,
            false if is_due && is_untimed => {
                self.doubted += 1;
                f64::NAN
            }
            false if is_due && self.allowances.late_u => next.value,
            false if is_due => last.value,
            _ => f64::NAN,
        }
    }

    /// A change may have been lost with rows that are missing, so a command that is logged on change is then unknown.
    fn end_holds(&mut self, row: &Row) {
        let (pace, silence) = (self.rhythm.pace, row.time - std::mem::replace(&mut self.last_output, row.time));
        for j in (0..self.habits.len()).filter(|&j| self.habits[j] == Habit::OnChange && pace.is_even) {
            let is_beside_outputs = self.shares_lines[j] && !self.rhythm.is_mixed;
            let allowed = pace.spacing * if is_beside_outputs { HOLE } else { HOLE + MISSED_ROWS };
            let is_older = |last: &mut Reading| silence > allowed && last.time < row.time - pace.spacing;
            self.ended_holds += u64::from(self.signals[j].last.take_if(is_older).is_some() && row.u[j].is_nan());
        }
    }

    /// What stands in for `signal` in `row`, where its cell is empty.
    fn stand_in(&mut self, signal: usize, row: &Row, ahead: &mut VecDeque<Row>, more: More) -> Result<f64> {
        let Some(last) = self.signals[signal].last else { return Ok(f64::NAN) };
        match self.habits.get(signal) {
            Some(Habit::EveryRow) => Ok(f64::NAN),
            Some(Habit::OnChange | Habit::Held) => Ok(last.value),
            Some(&Habit::Polled(polling)) => {
                let next = self.upcoming(signal, last.time + polling.patience.max(polling.bridge), ahead, more)?;
                Ok(next.map_or(f64::NAN, |next| self.polled(row, last, next, polling)))
            }
            None => {
                let span = self.spans[signal - self.habits.len()];
                let next = if span > 0.0 { self.upcoming(signal, last.time + span, ahead, more)? } else { None };
                let share = |next: Reading| (row.time - last.time) / (next.time - last.time);
                Ok(next.map_or(f64::NAN, |next| last.value + share(next) * (next.value - last.value)))
            }
        }
    }

    /// Fills `row`. The rows after it are those `ahead`, and then what `more` gives.
    pub fn fill(&mut self, mut row: Row, ahead: &mut VecDeque<Row>, more: More) -> Result<Row> {
        if row.has_outputs() || !self.rhythm.is_mixed {
            self.end_holds(&row);
        }
        for signal in 0..self.signals.len() {
            let (written, inputs) = (row.value(signal), row.u.len());
            let value = if written.is_nan() { self.stand_in(signal, &row, ahead, more)? } else { written };
            if !written.is_nan() {
                let last = (written != LOST).then_some(Reading { time: row.time, value });
                self.signals[signal] = Between { last, next: None };
            } else if signal < inputs {
                self.filled[signal] += u64::from(value.is_finite());
            }
            row.set(signal, if value.is_finite() { value } else { f64::NAN });
        }
        Ok(row)
    }

    /// What was assumed about the commands, which have these `names`.
    pub fn notes(&self, names: &[String]) -> Vec<String> {
        let held = (0..self.habits.len()).filter(|&j| self.filled[j] > 0).filter_map(|j| {
            let name = &names[j];
            match self.habits[j] {
                Habit::OnChange => Some(format!("{name} is logged only when it changes")),
                Habit::Polled(polling) => {
                    Some(format!("{name} is logged about every {} s", rounded(polling.interval, 3)))
                }
                Habit::EveryRow | Habit::Held => None,
            }
        });
        let held = held.collect::<Vec<_>>().join(", and ");
        let notes = [
            (
                !held.is_empty(),
                format!("{held}, so each value was held until the next. With --hold=false, empty cells are gaps."),
            ),
            (
                self.doubted > 0,
                format!(
                    "In {}, a command had changed at an unknown time between two of its values, which makes a gap. With \
                     --hold, each change counts from its own row.",
                    counted(self.doubted, "empty cell")
                ),
            ),
            (
                self.ended_holds > 0,
                format!(
                    "A change may be lost where rows are missing, so {} counted as unknown until the next value. With \
                     --hold, commands hold there too.",
                    counted(self.ended_holds, "held command")
                ),
            ),
        ];
        notes.into_iter().filter(|note| note.0).map(|note| note.1).collect()
    }
}
