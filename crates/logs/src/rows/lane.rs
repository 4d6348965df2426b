//! The rows of one channel, put in order of time.
//!
//! Where the time goes back, the rows have been sent twice if they are the same as before, summer time has ended if it is
//! that night, and they have come late if they fit into a gap. Anything else contradicts the earlier rows.

use std::collections::VecDeque;
use std::hash::{DefaultHasher, Hasher};

use anyhow::{Result, bail};
use zonodiag_support::text::{rounded, seconds};

use super::row::Row;
use super::summer;
use crate::cells::number::LOST;
use crate::cells::stamp::{DAY, HOUR};

/// A row that is sent again is known for one of this many latest rows.
const REMEMBERED_ROWS: usize = 100_000;
/// A row may come this many rows late.
pub const LATE_ROWS: usize = 2000;
/// The usual step is the middle one of this many latest.
const STEPS: usize = 15;

/// What has been mended.
#[derive(Clone, Copy, Default)]
pub struct Mended {
    pub twice: u64,
    pub late: u64,
    pub is_turned: bool,
}

#[derive(Default)]
pub struct Lane {
    /// The rows that have not been handed on. Their times are the stamps' own, and an hour later for each of `repeated`.
    queue: VecDeque<Row>,
    /// The first rows, until it shows which way they go. Where the newest is first, that takes all of them.
    undecided: Vec<Row>,
    /// How many more of their steps rise than fall.
    balance: i64,
    /// The time and the fingerprint of each of the latest rows.
    seen: VecDeque<(f64, u64)>,
    is_repeating: bool,
    has_given: bool,
    /// The ends of the hours that the clock went through twice, and of those that it left out.
    pub repeated: Vec<f64>,
    pub skipped: Vec<f64>,
    pub mended: Mended,
}

fn fingerprint(row: &Row) -> u64 {
    let mut hasher = DefaultHasher::new();
    row.values().for_each(|value| hasher.write_u64(if value.is_nan() { 1 } else { (value + 0.0).to_bits() }));
    hasher.finish()
}

impl Lane {
    pub fn front(&self) -> Option<&Row> {
        self.queue.front()
    }

    pub fn pop(&mut self) -> Option<Row> {
        self.has_given = true;
        self.queue.pop_front()
    }

    pub fn close(&mut self) {
        (self.queue, self.seen) = Default::default();
    }

    pub fn len(&self) -> usize {
        self.queue.len()
    }

    /// What the clock showed at this `time` of the lane's.
    pub fn local(&self, time: f64) -> f64 {
        time - HOUR
            * self.repeated.iter().zip(0..).filter(|&(end, before)| time >= end + HOUR * f64::from(before)).count()
                as f64
    }

    /// The time of day at which the hour ends, if the latest row is in one that the clock goes through for the second time.
    pub fn second_pass(&self) -> Option<f64> {
        let local = self.seen.back()?.0 - HOUR * self.repeated.len() as f64;
        self.repeated.last().filter(|end| local < **end).map(|end| end.rem_euclid(DAY))
    }

    /// Takes back the values of these signals in all rows so far. It cannot if any has been handed on.
    pub fn revoke(&mut self, signals: &[usize]) -> Option<u64> {
        let mut count = 0;
        for row in self.queue.iter_mut().chain(&mut self.undecided) {
            count += signals.iter().filter(|&&signal| row.value(signal).is_finite()).count() as u64;
            signals.iter().for_each(|&signal| row.set(signal, LOST));
        }
        (!self.has_given).then_some(count)
    }

    fn usual_step(&self) -> Option<f64> {
        let times = || self.seen.iter().rev().take(STEPS + 1).map(|seen| seen.0);
        let mut steps: Vec<_> =
            times().zip(times().skip(1)).map(|(later, earlier)| later - earlier).filter(|step| *step > 0.0).collect();
        steps.sort_by(f64::total_cmp);
        steps.get(steps.len().saturating_sub(1) / 2).copied()
    }

    /// Takes the next row of the file. `second_pass` is that of the line before it.
    pub fn add(&mut self, row: Row, second_pass: Option<f64>) -> Result<()> {
        if let Some(last) = self.undecided.last() {
            self.balance += i64::from(row.time > last.time) - i64::from(row.time < last.time);
        }
        if self.seen.is_empty()
            && self.undecided.first().is_none_or(|first| row.time <= first.time || self.balance <= 0)
        {
            self.undecided.push(row);
            return Ok(());
        }
        std::mem::take(&mut self.undecided).into_iter().try_for_each(|row| self.place(row, None))?;
        self.place(row, second_pass)
    }

    /// Takes note that the file has ended.
    pub fn end(&mut self) -> Result<()> {
        let mut rows = std::mem::take(&mut self.undecided);
        if self.balance < 0 {
            self.mended.is_turned = true;
            rows.reverse();
        }
        rows.into_iter().try_for_each(|row| self.place(row, None))
    }

    fn push(&mut self, mut row: Row, print: u64, repeated: Option<f64>) {
        if let Some(end) = repeated {
            self.repeated.push(end);
            row.time += HOUR;
        }
        if self.seen.len() == REMEMBERED_ROWS {
            self.seen.pop_front();
        }
        self.seen.push_back((row.time, print));
        self.queue.push_back(row);
        self.is_repeating = false;
    }

    fn place(&mut self, mut row: Row, second_pass: Option<f64>) -> Result<()> {
        let (local, shift, print) = (row.time, HOUR * self.repeated.len() as f64, fingerprint(&row));
        row.time += shift;
        let latest = self.seen.back().map_or(f64::NEG_INFINITY, |seen| seen.0);
        let mut repeated = None;
        if row.is_change_day {
            let (before, step) = (latest - shift, self.usual_step());
            let shared = || summer::hour_end(local).filter(|end| Some(end.rem_euclid(DAY)) == second_pass);
            repeated =
                summer::repeated_hour(before, local, step).or_else(shared).filter(|end| !self.repeated.contains(end));
            self.skipped.extend(summer::skipped_hour(before, local, step));
        }
        if row.time > latest {
            self.push(row, print, repeated);
            return Ok(());
        }
        let at = self.seen.partition_point(|seen| seen.0 < row.time);
        let is_taken = self.seen[at].0 == row.time;
        // Rows that share a stamp from the first may be a coarse clock's, and are left to a later stage.
        let mut same = self.seen.range(at..).take(LATE_ROWS).take_while(|seen| seen.0 == row.time);
        if (row.time < latest || self.is_repeating) && same.any(|seen| seen.1 == print) {
            (self.mended.twice, self.is_repeating) = (self.mended.twice + 1, true);
            return Ok(());
        }
        let (behind, room) = (self.seen.len() - at, 0.75 * self.usual_step().unwrap_or(0.0));
        let is_clear = |other: usize| (self.seen[other].0 - row.time).abs() >= room;
        let fits = !is_taken
            && behind <= self.queue.len().min(LATE_ROWS)
            && is_clear(at)
            && at.checked_sub(1).map_or(!self.has_given, is_clear);
        match () {
            () if fits && (repeated.is_none() || latest - row.time < HOUR / 2.0) => {
                self.seen.insert(at, (row.time, print));
                self.queue.insert(self.queue.len() - behind, row);
                self.mended.late += 1;
            }
            () if repeated.is_some() || row.time == latest => self.push(row, print, repeated),
            () => bail!(
                "row {}: the time goes back by {}, {}",
                row.line,
                seconds(rounded(latest - row.time, 9).parse()?),
                match is_taken {
                    true =>
                        "and an earlier row of that time has other values; delete the rows that are wrong, or cut the log there",
                    false => "to where there are rows already; sort the rows, or cut the log there",
                }
            ),
        }
        Ok(())
    }
}
