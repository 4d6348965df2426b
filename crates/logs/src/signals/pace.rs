//! How a log's rows are spaced, as its first rows show, and the times of rows that share a stamp.

use crate::rows::row::Row;
use serde::{Deserialize, Serialize};

/// This many first rows are surveyed.
pub const SURVEY_ROWS: usize = 2000;
/// A spacing of more than this many usual ones has lost a row.
pub const HOLE: f64 = 1.5;
/// Rows may be missing for this share of a sample before it matters what happened there.
pub const BRIDGED: f64 = 0.25;
/// A row this close to an instant, as a share of the sample time, is at it.
const JITTER: f64 = 1e-3;
/// In a log whose rows do not divide the sample time, a stamp may be rounded by up to this share of it.
pub const ROUNDING: f64 = 0.02;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Pace {
    /// The usual seconds from row to row.
    pub spacing: f64,
    /// The same with steps of twice that counted in, since coarse rounding makes such steps.
    loose_spacing: f64,
    /// How many steps these are the mean of.
    pub steps: usize,
    /// Whether most steps are near the usual one.
    pub is_even: bool,
}

pub fn quantile(mut values: Vec<f64>, share: f64) -> Option<f64> {
    values.sort_by(f64::total_cmp);
    values.get((share * values.len().saturating_sub(1) as f64) as usize).copied()
}

pub fn median(values: Vec<f64>) -> Option<f64> {
    quantile(values, 0.5)
}

/// The times from each of the `rows` to the next, where that is later.
pub fn steps<'a>(rows: impl IntoIterator<Item = &'a Row>) -> Vec<f64> {
    let times = Vec::from_iter(rows.into_iter().map(|row| row.time));
    times.windows(2).map(|pair| pair[1] - pair[0]).filter(|step| *step > 0.0).collect()
}

impl Pace {
    /// A log with a single moment is taken to go on at the `period`.
    pub fn of<'a>(rows: impl IntoIterator<Item = &'a Row>, period: f64) -> Self {
        let all = steps(rows);
        let middle = median(all.clone()).unwrap_or(period);
        let [(spacing, steps), (loose_spacing, _)] = [HOLE + 0.01, 2.01].map(|most| {
            let usual = all.iter().filter(|step| (0.49 * middle..=most * middle).contains(step));
            let count = usual.clone().count();
            (if count == 0 { middle } else { usual.sum::<f64>() / count as f64 }, count)
        });
        Self { spacing, loose_spacing, steps, is_even: 10 * steps >= 7 * all.len() }
    }

    /// The exact spacing, if the rows come evenly and a whole number of times per `period`.
    pub fn dividing(&self, period: f64) -> Option<f64> {
        let exact = |spacing: f64| {
            let exact = period / (period / spacing).round();
            ((spacing / exact - 1.0).abs() <= 0.01 + 0.5 / self.steps.max(5) as f64).then_some(exact)
        };
        exact(self.spacing).or(exact(self.loose_spacing)).filter(|_| self.is_even)
    }

    /// How far from an instant a row may seem to be and still be at it, as a share of the `period`.
    pub fn tolerance(&self, period: f64, resolution: f64) -> f64 {
        let most = self.dividing(period).map_or(ROUNDING, |spacing| 0.5 * spacing / period);
        // A whole unit of the last digit away is no rounding: the log is finer than that.
        (0.99 * (resolution / period).min(most)).max(JITTER)
    }
}

/// A clock that ticks more slowly than the rows come.
#[derive(Clone, Copy)]
pub struct CoarseClock {
    tick: f64,
    /// The usual number of rows per tick.
    pub rows: usize,
}

impl CoarseClock {
    /// A simulator also repeats a time, around an event. But its outputs then either stay within the repeats, or stay
    /// from one time to the next, whereas a coarse clock's move all along.
    pub fn of(rows: &[Row]) -> Option<Self> {
        let [within, across] = [true, false].map(|is_repeat| {
            let pairs = rows.windows(2).filter(|pair| (pair[0].time == pair[1].time) == is_repeat);
            let moved = |pair: &&[Row]| pair[0].y.iter().zip(&pair[1].y).any(|(a, b)| (a - b).abs() > 0.0);
            let (count, pairs) = (pairs.clone().count(), pairs.filter(|pair| !is_repeat || pair[0].u == pair[1].u));
            (count, pairs.clone().filter(moved).count() as f64 / pairs.count().max(1) as f64)
        });
        let is_coarse =
            within.0 >= 3 && 10 * within.0 >= rows.len() && 4.0 * within.1.min(across.1) > within.1.max(across.1);
        let sizes: Vec<_> = rows.chunk_by(|a, b| a.time == b.time).map(|group| group.len() as f64).collect();
        let whole = sizes.get(1..sizes.len().saturating_sub(1)).filter(|_| is_coarse)?;
        Some(Self { tick: median(steps(rows))?, rows: median(whole.to_vec())? as usize })
    }

    /// Whether the `rows` of one stamp are those of several machines: each is far more like the row a stamp before it than
    /// like the one just before it.
    pub fn interleaves(self, rows: &[Row]) -> bool {
        let moved = |i: usize, lag: usize| -> f64 {
            rows.iter()
                .zip(rows.iter().skip(lag))
                .map(|(a, b)| (a.y[i] - b.y[i]).abs())
                .filter(|step| step.is_finite())
                .sum()
        };
        let outputs = rows.first().map_or(0, |row| row.y.len());
        let alternating = (0..outputs).filter(|&i| moved(i, self.rows) < 0.5 * moved(i, 1)).count();
        self.rows > 1 && rows.len() >= 10 * self.rows && 2 * alternating >= outputs.max(1)
    }

    /// Spaces the rows of one stamp evenly over its tick. The first and the last of a log may be only a part of theirs.
    pub fn spread(self, rows: &mut [Row], is_first: bool, is_last: bool) {
        let slots = if is_first || is_last { self.rows.max(rows.len()) } else { rows.len() };
        let start = if is_first { slots - rows.len() } else { 0 };
        for (row, slot) in rows.iter_mut().zip(start..) {
            (row.time, row.resolution) = (row.time + self.tick * slot as f64 / slots as f64, 0.0);
        }
    }
}
