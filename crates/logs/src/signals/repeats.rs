//! Rows that a logger repeats whole, noise and all, while it has nothing new.
//!
//! A quantised plant at rest repeats rows too, and a frozen sensor repeats its own column. So a row counts as stale only
//! if several signals stop at once that have lately moved in nearly every row.

use crate::rows::row::Row;
use serde::{Deserialize, Serialize};
use zonodiag_support::text::{counted, seconds};

/// A signal is lively if it has rested in at most one of the latest 32 rows. That takes the first number of rows to show,
/// or the second if the signal is known to be lively further on.
const LEAST_ROWS: (u32, u32) = (20, 3);
/// A logger that begins to repeat in more than one of this many rows is simply faster than its sensors.
const HABITUAL: usize = 8;

#[derive(Clone, Serialize, Deserialize)]
pub struct Repeats {
    /// How many lively signals must stop.
    needed: usize,
    least_rows: u32,
    /// The time and the values of the latest fresh row that had outputs.
    latest: (f64, Vec<f64>),
    /// For each signal, one bit for each of the latest rows: whether it rested there.
    rests: Vec<u32>,
    rows: u32,
    /// Within a run of repeated rows, how many lively signals stopped as it began.
    run: Option<usize>,
    /// How many rows were stale, and the time of the first; and the same for rows at which too few signals stopped.
    counts: [(u64, f64); 2],
}

impl Repeats {
    /// A log that `is_healthy` has no frozen sensor, so there one lively signal is enough.
    pub fn new(is_healthy: bool) -> Self {
        let (needed, latest) = (if is_healthy { 1 } else { 2 }, (f64::NAN, Vec::new()));
        Self { needed, least_rows: LEAST_ROWS.0, latest, rests: Vec::new(), rows: 0, run: None, counts: [(0, 0.0); 2] }
    }

    /// Looks at the first `rows` beforehand, so that a repeat among the very first is seen too.
    pub fn survey(&mut self, rows: &[Row]) {
        let fresh: Vec<_> = rows.chunk_by(|a, b| a.y == b.y).collect();
        let runs = fresh.iter().filter(|run| run.len() > 1).count();
        let is_lively = |i: &usize| {
            let moves = fresh.windows(2).filter(|pair| (pair[0][0].y[*i] - pair[1][0].y[*i]).abs() > 0.0).count();
            32 * moves >= 31 * (fresh.len() - 1)
        };
        let is_telling = fresh.len() > LEAST_ROWS.0 as usize && HABITUAL * runs <= fresh.len();
        if is_telling && (0..rows[0].y.len()).filter(is_lively).count() >= self.needed {
            self.least_rows = LEAST_ROWS.1;
        }
    }

    pub fn is_stale(&mut self, row: &Row) -> bool {
        if !row.has_outputs() || row.time == self.latest.0 {
            return false;
        }
        let values = || row.u.iter().chain(&row.y);
        self.latest.1.resize(values().count(), f64::NAN);
        self.rests.resize(self.latest.1.len(), 0);
        let is_repeat = values().zip(&self.latest.1).all(|(now, before)| now == before || now.is_nan());
        // A single output in a row of its own may be a frozen sensor, so only the signals in this row count.
        let lively = self.rests.iter().zip(values()).filter(|(rests, now)| rests.count_ones() <= 1 && !now.is_nan());
        self.run = is_repeat.then(|| self.run.unwrap_or(if self.rows >= self.least_rows { lively.count() } else { 0 }));
        if let Some(stopped) = self.run.filter(|stopped| *stopped > 0) {
            let (count, first) = &mut self.counts[usize::from(stopped < self.needed)];
            (*first, *count) = (if *count == 0 { row.time } else { *first }, *count + 1);
            if stopped >= self.needed {
                return true;
            }
        }
        for ((rests, before), now) in self.rests.iter_mut().zip(&mut self.latest.1).zip(values()) {
            if !now.is_nan() {
                (*rests, *before) = (*rests << 1 | u32::from(now == before), *now);
            }
        }
        (self.latest.0, self.rows) = (row.time, self.rows.saturating_add(1));
        false
    }

    pub fn notes(&self) -> Vec<String> {
        let [stale, doubtful] = self.counts.map(|(count, first)| (counted(count, "row"), seconds(first)));
        let notes = [
            (self.counts[0].0 > 0).then(|| {
                format!("The logger repeated {} whole, noise and all, first at {}. Such rows count as missing.", stale.0, stale.1)
            }),
            (self.counts[1].0 >= LEAST_ROWS.1.into()).then(|| {
                format!(
                    "Every signal stood still in {}, first at {}. With so few signals, a logger that repeats its rows looks \
                     like a frozen sensor: if it was the logger, delete those rows.",
                    doubtful.0, doubtful.1
                )
            }),
        ];
        notes.into_iter().flatten().collect()
    }
}
