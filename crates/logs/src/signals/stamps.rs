//! A log's rows, each with a time of its own, and without those that a logger has only repeated.

use std::collections::VecDeque;

use anyhow::{Result, ensure};
use zonodiag_support::text::seconds;

use super::angles::Angles;
use super::codes::ErrorCodes;
use super::filling::Allowances;
use super::pace::{CoarseClock, Pace, SURVEY_ROWS};
use super::repeats::Repeats;
use crate::cells::number::LOST;
use crate::roles::files::Roles;
use crate::rows::merge::Merge;
use crate::rows::row::Row;

/// More rows than this with one time cannot be told apart.
const MAX_REPEATS: usize = 100_000;

pub struct Stamps<'a> {
    pub merge: Merge<'a>,
    pub codes: ErrorCodes,
    repeats: Repeats,
    angles: Angles,
    /// Where stamps are even and much finer than the rows, two rows of one stamp must agree. This is then their spacing.
    strict_spacing: Option<f64>,
    /// How many rows were the same as the one before, stamp and all.
    twice: u64,
    /// Whether rows may be spread over a stamp that has more or fewer of them than most.
    is_lenient: bool,
    /// Rows that have been read ahead. The first `ready` of them have their final times.
    ahead: VecDeque<Row>,
    ready: usize,
    coarse: Option<CoarseClock>,
    stamps: u64,
    last_time: f64,
}

impl<'a> Stamps<'a> {
    /// A log that is known to be `healthy`, in these roles, is read whole, to look for error codes.
    pub fn new(
        merge: Merge<'a>,
        codes: ErrorCodes,
        angles: Angles,
        healthy: Option<&Roles>,
        allowances: Allowances,
    ) -> Result<Self> {
        let (strict_spacing, twice, ahead, ready, coarse, stamps) = Default::default();
        let (repeats, is_lenient, last_time) =
            (Repeats::new(healthy.is_some()), allowances.interpolate, f64::NEG_INFINITY);
        let mut this = Self {
            merge,
            codes,
            repeats,
            angles,
            strict_spacing,
            twice,
            is_lenient,
            ahead,
            ready,
            coarse,
            stamps,
            last_time,
        };
        while (healthy.is_some() || this.ahead.len() < SURVEY_ROWS) && this.read_ahead()? {}
        let rows = this.ahead.make_contiguous();
        if let Some(roles) = healthy {
            this.codes.find(rows, &roles.conversions());
            rows.iter_mut().for_each(|row| this.codes.mask(row));
        }
        let (rows, is_dated) = (&rows[..rows.len().min(SURVEY_ROWS)], this.merge.is_dated);
        this.repeats.survey(rows);
        this.coarse = CoarseClock::of(rows);
        if let Some(clock) = this.coarse {
            ensure!(
                !clock.interleaves(rows),
                "each stamp has {} rows, and they seem to be those of as many machines; choose one with --only COLUMN=VALUE",
                clock.rows
            );
        }
        let pace = Pace::of(rows, allowances.period);
        this.strict_spacing =
            (is_dated && this.coarse.is_none() && pace.is_even && pace.steps > 2).then_some(pace.spacing);
        Ok(this)
    }

    /// What was assumed or passed over so far, of the signals with these `names`.
    pub fn notes(&self, names: &[String]) -> Vec<String> {
        let spread =
            self.coarse.map(|_| "Rows that share a time stamp were spaced evenly up to the next stamp.".into());
        let outputs = &names[self.merge.inputs..];
        [
            self.merge.notes(self.twice),
            Vec::from_iter(spread),
            self.codes.notes(names),
            self.repeats.notes(),
            self.angles.notes(outputs),
        ]
        .concat()
    }

    /// Holds the next row against the one after it, if that has the same stamp.
    fn compare(&mut self) -> Result<()> {
        if self.ahead.len() < 2 && !self.read_ahead()? || self.ahead[0].time != self.ahead[1].time {
            return Ok(());
        }
        let (one, other) = (&self.ahead[0], &self.ahead[1]);
        let is_fine = self.strict_spacing.is_some_and(|spacing| 4.0 * one.resolution <= spacing);
        ensure!(
            !is_fine || !one.y.iter().zip(&other.y).any(|(a, b)| (a - b).abs() > 0.0),
            "rows {} and {} have the same time, but other measurements; delete the one that is wrong",
            one.line,
            other.line
        );
        self.twice +=
            u64::from(self.merge.is_dated && one.values().zip(other.values()).all(|(a, b)| a.total_cmp(&b).is_eq()));
        Ok(())
    }

    fn read_ahead(&mut self) -> Result<bool> {
        let Some(mut row) = self.merge.next()? else { return Ok(false) };
        self.codes.mask(&mut row);
        let (line, last) = (row.line, std::mem::replace(&mut self.last_time, row.time));
        ensure!(
            row.time >= last,
            "row {line}: the time goes back from {} to {}; sort the rows, or cut the log there",
            seconds(last),
            seconds(row.time)
        );
        self.ahead.push_back(row);
        Ok(true)
    }

    /// Gives the next row its final time, and all that share its stamp.
    fn settle(&mut self) -> Result<()> {
        let mut end = 1;
        if let Some(clock) = self.coarse {
            let line = self.ahead[0].line;
            while (end < self.ahead.len() || self.read_ahead()?) && self.ahead[end].time == self.ahead[0].time {
                end += 1;
                ensure!(end <= MAX_REPEATS, "row {line}: more than {MAX_REPEATS} rows have this time");
            }
            let (is_first, is_last) = (self.stamps == 0, end == self.ahead.len());
            ensure!(
                self.is_lenient || end == clock.rows || (is_first || is_last) && end < clock.rows,
                "row {line}: the time stamps are coarser than the rows, and this one has {end} row(s) where most have {}, \
                 so their times are not known. Give --row-time if the rows are evenly spaced, or --interpolate if the \
                 bounds allow for times that are off by a row",
                clock.rows
            );
            clock.spread(&mut self.ahead.make_contiguous()[..end], is_first, is_last);
        } else {
            self.compare()?;
        }
        (self.ready, self.stamps) = (end, self.stamps + 1);
        Ok(())
    }

    pub fn next(&mut self) -> Result<Option<Row>> {
        let mut stale: Option<Row> = None;
        loop {
            if self.ready == 0 && (!self.ahead.is_empty() || self.read_ahead()?) {
                self.settle()?;
            }
            let Some(mut row) = self.ahead.pop_front() else {
                // A log that is stale to its end still lasts that long.
                return Ok(stale.map(|row| Row { u: vec![LOST; row.u.len()], y: vec![f64::NAN; row.y.len()], ..row }));
            };
            self.ready -= 1;
            row.bytes += stale.map_or(0, |stale| stale.bytes);
            if !self.repeats.is_stale(&row) {
                self.angles.unwrap(&mut row);
                return Ok(Some(row));
            }
            stale = Some(row);
        }
    }
}
