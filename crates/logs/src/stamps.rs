//! A log's rows, each with a time of its own, and without those that a logger has only repeated.

use std::collections::VecDeque;

use anyhow::{Result, ensure};

use super::angles::Angles;
use super::merge::Merge;
use super::number::LOST;
use super::pace::{CoarseClock, SURVEY_ROWS};
use super::repeats::Repeats;
use super::rows::Row;
use zonodiag_support::text::seconds;

/// More rows than this with one time cannot be told apart.
const MAX_REPEATS: usize = 100_000;

pub struct Stamps<'a> {
    pub merge: Merge<'a>,
    pub repeats: Repeats,
    pub angles: Angles,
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
    pub fn new(merge: Merge<'a>, repeats: Repeats, angles: Angles, is_lenient: bool) -> Result<Self> {
        let (ahead, last_time) = (VecDeque::new(), f64::NEG_INFINITY);
        let mut this = Self { merge, repeats, angles, is_lenient, ahead, ready: 0, coarse: None, stamps: 0, last_time };
        while this.ahead.len() < SURVEY_ROWS && this.read_ahead()? {}
        this.repeats.survey(this.ahead.make_contiguous());
        this.coarse = CoarseClock::of(this.ahead.make_contiguous());
        if this.coarse.is_some() {
            this.merge
                .choice
                .notes
                .push("Rows that share a time stamp were spaced evenly up to the next stamp.".into());
        }
        Ok(this)
    }

    fn read_ahead(&mut self) -> Result<bool> {
        let Some(row) = self.merge.next()? else { return Ok(false) };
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
