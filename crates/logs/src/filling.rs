//! Fills a row's empty cells as far as the log's habits allow: a command is held, and an output may be interpolated.

use std::collections::VecDeque;

use anyhow::Result;

use super::habits::{Habit, MISSED_ROWS, Polling, Rhythm, own_pace};
use super::number::LOST;
use super::pace::{BRIDGED, HOLE, ROUNDING, SURVEY_ROWS};
use super::rows::Row;
use super::stamps::Stamps;
use zonodiag_support::text::{counted, listed, rounded};

/// A signal's next value is looked for in at most this many rows.
const LOOKAHEAD_ROWS: usize = 100_000;

/// A signal's value, and its time.
#[derive(Clone, Copy)]
struct Reading {
    time: f64,
    value: f64,
}

/// A signal's latest value, and once it has been looked for, its next.
#[derive(Clone, Copy, Default)]
struct Between {
    last: Option<Reading>,
    next: Option<Option<Reading>>,
}

/// What the user allows.
#[derive(Clone, Copy)]
pub struct Allowances {
    pub period: f64,
    pub hold: Option<bool>,
    pub late_u: bool,
    pub interpolate: bool,
}

pub struct Filler<'a> {
    pub stamps: Stamps<'a>,
    pub rhythm: Rhythm,
    allowances: Allowances,
    habits: Vec<Habit>,
    /// For each output, how far apart two values may be to be interpolated.
    spans: Vec<f64>,
    /// The inputs, and then the outputs.
    signals: Vec<Between>,
    ahead: VecDeque<Row>,
    last_output: f64,
    /// For each input, how many empty cells were filled.
    filled: Vec<u64>,
    /// How many were left empty because a command changed at an unknown time, or may have changed unseen.
    doubted: u64,
    ended_holds: u64,
}

fn cell(row: &Row, signal: usize) -> f64 {
    row.u.get(signal).copied().unwrap_or_else(|| row.y[signal - row.u.len()])
}

impl<'a> Filler<'a> {
    pub fn new(mut stamps: Stamps<'a>, allowances: Allowances) -> Result<Self> {
        let (Allowances { period, hold, interpolate, .. }, mut rows) = (allowances, Vec::new());
        while rows.len() < SURVEY_ROWS
            && let Some(row) = stamps.next()?
        {
            rows.push(row);
        }
        let (inputs, outputs) = (stamps.merge.choice.u.len(), stamps.merge.choice.y.len());
        let habits: Vec<_> = (0..inputs).map(|j| Habit::of(&rows, j, hold)).collect();
        let paces: Vec<_> = (0..outputs).map(|i| own_pace(&rows, i, period)).collect();
        // An output that comes more slowly than the samples is missing at the others, and is not made up.
        let spans = paces.iter().map(|pace| pace.filter(|pace| interpolate && pace.spacing <= HOLE * period));
        Ok(Self {
            rhythm: Rhythm::of(&rows, &habits, &paces, period, hold),
            spans: spans.map(|pace| pace.map_or(0.0, |pace| HOLE * pace.spacing)).collect(),
            signals: vec![Between::default(); inputs + outputs],
            ahead: rows.into(),
            last_output: f64::NAN,
            filled: vec![0; inputs],
            doubted: 0,
            ended_holds: 0,
            stamps,
            allowances,
            habits,
        })
    }

    /// The first rows, as they were written.
    pub fn surveyed(&self) -> &VecDeque<Row> {
        &self.ahead
    }

    /// The next value of `signal`, if it comes by the time `until`.
    fn upcoming(&mut self, signal: usize, until: f64) -> Result<Option<Reading>> {
        if let Some(known) = self.signals[signal].next {
            return Ok(known);
        }
        let mut found = None;
        for at in 0..LOOKAHEAD_ROWS {
            if at == self.ahead.len() {
                self.ahead.extend(self.stamps.next()?);
            }
            let Some(row) = self.ahead.get(at) else {
                // The log ends before the value is overdue.
                found = self.signals[signal].last.filter(|_| signal < self.habits.len());
                break;
            };
            if row.time > until || !cell(row, signal).is_nan() {
                found = Some(Reading { time: row.time, value: cell(row, signal) }).filter(|next| next.time <= until);
                break;
            }
        }
        Ok(*self.signals[signal].next.insert(found))
    }

    /// The value of polled input `j` in `row`, which does not have it.
    fn polled(&mut self, j: usize, row: &Row, last: Reading, polling: Polling) -> Result<f64> {
        let Polling { interval, patience, bridge, rests } = polling;
        let Some(next) = self.upcoming(j, last.time + patience.max(bridge))? else { return Ok(f64::NAN) };
        let (period, is_due) = (self.allowances.period, next.time - last.time <= patience);
        let is_past_the_end = next.time == last.time && row.time - last.time > 0.99 * interval;
        let is_untimed = rests
            && next.time - last.time > BRIDGED * period
            && (next.time - row.time).min(row.time - last.time) > ROUNDING * period;
        Ok(match next.value == last.value {
            true if !is_past_the_end => last.value,
            false if is_due && is_untimed => {
                self.doubted += 1;
                f64::NAN
            }
            false if is_due && self.allowances.late_u => next.value,
            false if is_due => last.value,
            _ => f64::NAN,
        })
    }

    /// A change may have been lost with rows that are missing, so a command that is logged on change is then unknown.
    fn end_holds(&mut self, row: &Row) {
        let (pace, silence) = (self.rhythm.pace, row.time - std::mem::replace(&mut self.last_output, row.time));
        for j in (0..self.habits.len()).filter(|&j| self.habits[j] == Habit::OnChange && pace.is_even) {
            let is_beside_outputs = self.stamps.merge.shares_lines(j) && !self.rhythm.is_mixed;
            let allowed = pace.spacing * if is_beside_outputs { HOLE } else { HOLE + MISSED_ROWS };
            let is_older = |last: &mut Reading| silence > allowed && last.time < row.time - pace.spacing;
            self.ended_holds += u64::from(self.signals[j].last.take_if(is_older).is_some() && row.u[j].is_nan());
        }
    }

    /// What stands in for `signal` in `row`, where its cell is empty.
    fn stand_in(&mut self, signal: usize, row: &Row) -> Result<f64> {
        let Some(last) = self.signals[signal].last else { return Ok(f64::NAN) };
        match self.habits.get(signal) {
            Some(Habit::EveryRow) => Ok(f64::NAN),
            Some(Habit::OnChange | Habit::Held) => Ok(last.value),
            Some(&Habit::Polled(polling)) => self.polled(signal, row, last, polling),
            None => {
                let span = self.spans[signal - self.habits.len()];
                let next = if span > 0.0 { self.upcoming(signal, last.time + span)? } else { None };
                let share = |next: Reading| (row.time - last.time) / (next.time - last.time);
                Ok(next.map_or(f64::NAN, |next| last.value + share(next) * (next.value - last.value)))
            }
        }
    }

    pub fn next(&mut self) -> Result<Option<Row>> {
        let next = if self.ahead.is_empty() { self.stamps.next()? } else { self.ahead.pop_front() };
        let Some(mut row) = next else { return Ok(None) };
        if row.has_outputs() || !self.rhythm.is_mixed {
            self.end_holds(&row);
        }
        for signal in 0..self.signals.len() {
            let (written, inputs) = (cell(&row, signal), row.u.len());
            let value = if written.is_nan() { self.stand_in(signal, &row)? } else { written };
            if !written.is_nan() {
                let last = (written != LOST).then_some(Reading { time: row.time, value });
                self.signals[signal] = Between { last, next: None };
            } else if signal < inputs {
                self.filled[signal] += u64::from(value.is_finite());
            }
            let place = if signal < inputs { &mut row.u[signal] } else { &mut row.y[signal - inputs] };
            *place = if value.is_finite() { value } else { f64::NAN };
        }
        Ok(Some(row))
    }

    /// What was assumed about the commands.
    pub fn notes(&self) -> Vec<String> {
        let merge = &self.stamps.merge;
        let held = (0..self.habits.len()).filter(|&j| self.filled[j] > 0).filter_map(|j| {
            let name = listed(&[&merge.headings[merge.choice.u[j].column].text]);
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
