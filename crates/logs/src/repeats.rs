//! Rows that a logger repeats whole, noise and all, while it has nothing new.
//!
//! A quantised plant at rest repeats rows too, and a frozen sensor repeats its own column. So a row counts as stale only
//! if several signals stop at once that have lately moved in nearly every row.

use super::rows::Row;
use zonodiag_support::text::{counted, seconds};

/// A signal is lively if, of the latest 32 rows and at least this many, it has rested in at most one.
const LEAST_ROWS: u32 = 20;

pub struct Repeats {
    /// How many lively signals must stop.
    needed: usize,
    /// The time and the values of the latest fresh row that had outputs.
    latest: (f64, Vec<f64>),
    /// For each signal, one bit for each of the latest rows: whether it rested there.
    rests: Vec<u32>,
    rows: u32,
    /// Within a run of repeated rows, whether it is stale.
    run: Option<bool>,
    stale_rows: u64,
    first_stale: f64,
}

impl Repeats {
    /// A log that `is_healthy` has no frozen sensor, so there one lively signal is enough.
    pub fn new(is_healthy: bool) -> Self {
        let (needed, latest) = (if is_healthy { 1 } else { 2 }, (f64::NAN, Vec::new()));
        Self { needed, latest, rests: Vec::new(), rows: 0, run: None, stale_rows: 0, first_stale: 0.0 }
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
        let is_stale = is_repeat && self.run.unwrap_or(self.rows >= LEAST_ROWS && lively.count() >= self.needed);
        if is_stale && self.run.is_some() {
            self.stale_rows += 1;
            return true;
        }
        // The first row of a run counts as a rest, so that a logger that always repeats is left as it is.
        for ((rests, before), now) in self.rests.iter_mut().zip(&mut self.latest.1).zip(values()) {
            if !now.is_nan() {
                (*rests, *before) = (*rests << 1 | u32::from(now == before), *now);
            }
        }
        (self.latest.0, self.rows, self.run) = (row.time, self.rows.saturating_add(1), is_repeat.then_some(is_stale));
        if is_stale && self.stale_rows == 0 {
            self.first_stale = row.time;
        }
        self.stale_rows += u64::from(is_stale);
        is_stale
    }

    pub fn note(&self) -> Option<String> {
        let (rows, first) = (counted(self.stale_rows, "row"), seconds(self.first_stale));
        (self.stale_rows > 0).then(|| {
            format!("The logger repeated {rows} whole, noise and all, first at {first}. Such rows count as missing.")
        })
    }
}
