//! Unbroken stretches of samples, and which of them are held out of the fit.

use std::ops::Range;

use super::algebra::{Matrix, Vector, quantile};

/// The fewest samples in a block that is held out, if the record has four times as many.
const BLOCK: usize = 150;
/// A sample is a spike if it lies this many times further from its neighbours than nine steps in ten go.
const SPIKE: f64 = 6.0;
/// Samples on each side that a spike is compared with.
const NEIGHBOURS: usize = 3;
/// Samples after a jump of an input in which a peak counts as the plant's response.
const RESPONSE: usize = 10;

/// Consecutive samples, one per column.
#[derive(Clone, Debug)]
pub struct Record {
    /// Where it comes from, for the user.
    pub source: String,
    /// The time of the first sample.
    pub start: f64,
    /// The command over the interval that starts at each sample.
    pub u: Matrix,
    /// The outputs, NaN where missing.
    pub y: Matrix,
    /// The value of each parameter that is declared as a fault; or empty, if all are healthy.
    pub parameters: Vec<f64>,
    /// Whether each sample is held out.
    pub held: Vec<bool>,
}

impl Record {
    /// A record with nothing held out yet.
    pub fn new(source: &str, start: f64, u: Matrix, y: Matrix) -> Self {
        Self { source: source.into(), start, parameters: Vec::new(), held: vec![false; u.ncols()], u, y }
    }

    /// Holds out one of every four blocks: the one with this number, counted from 0.
    pub(super) fn hold_out(&mut self, number: usize) {
        let samples = self.samples();
        let blocks = 4 * (samples / (4 * BLOCK)).max(1);
        self.held = (0..samples).map(|k| k * blocks / samples % 4 == number).collect();
    }

    /// The number of samples.
    pub fn samples(&self) -> usize {
        self.held.len()
    }

    /// Some of its samples, as a record of their own. It keeps the whole one's `start`.
    pub(super) fn piece(&self, range: Range<usize>) -> Self {
        let [u, y] = [&self.u, &self.y].map(|signal| signal.columns_range(range.clone()).into_owned());
        let (source, parameters) = (self.source.clone(), self.parameters.clone());
        Self { source, start: self.start, u, y, parameters, held: self.held[range].to_vec() }
    }

    /// The command and the outputs of sample `k`.
    pub(super) fn sample(&self, k: usize) -> [&[f64]; 2] {
        [&self.u, &self.y].map(|signal| &signal.as_slice()[k * signal.nrows()..][..signal.nrows()])
    }

    /// The stretches that are held out, or those that are not.
    pub fn stretches(&self, held: bool) -> Vec<Range<usize>> {
        let mut end = 0;
        let runs = self.held.chunk_by(|a, b| a == b).map(|run| {
            end += run.len();
            (run[0], end - run.len()..end)
        });
        runs.filter(|(kind, _)| *kind == held).map(|(_, range)| range).collect()
    }

    /// The record with each input late by its number of samples. Outputs that depend on commands from before the
    /// record are left out.
    pub(super) fn delayed(&self, delays: &[usize]) -> Self {
        let u = self.u.map_with_location(|j, k, _| self.u[(j, k.saturating_sub(delays[j]))]);
        let unknown = delays.iter().copied().max().unwrap_or(0);
        let y = self.y.map_with_location(|_, k, y| if k < unknown { f64::NAN } else { y });
        Self { u, y, ..self.clone() }
    }

    /// The outputs with each gap filled by the value before it, or at the start by the one after it.
    pub(super) fn filled(&self) -> Matrix {
        let mut y = self.y.clone();
        for mut row in y.row_iter_mut() {
            let mut last = row.iter().copied().find(|y| !y.is_nan()).unwrap_or(0.0);
            for y in row.iter_mut() {
                last = if y.is_nan() { last } else { *y };
                *y = last;
            }
        }
        y
    }
}

/// Picks a record's inputs or its outputs.
pub(super) type Signal = fn(&Record) -> &Matrix;

/// Every value that one row of a signal takes.
pub(super) fn values(records: &[Record], signal: Signal, row: usize) -> Vec<f64> {
    let all = records.iter().flat_map(|record| (0..record.samples()).map(move |k| signal(record)[(row, k)]));
    all.filter(|value| !value.is_nan()).collect()
}

/// The least and the most of each row of a signal.
pub(super) fn extremes(records: &[Record], signal: Signal) -> [Vec<f64>; 2] {
    let rows = 0..signal(&records[0]).nrows();
    [0.0, 1.0].map(|share| rows.clone().map(|row| quantile(values(records, signal, row), share)).collect())
}

/// The sizes of the steps that one row of a signal makes from sample to sample.
pub(super) fn steps(records: &[Record], signal: Signal, row: usize) -> Vec<f64> {
    let step = |signal: &Matrix, k| (signal[(row, k)] - signal[(row, k - 1)]).abs();
    let all = records.iter().flat_map(|record| (1..record.samples()).map(move |k| step(signal(record), k)));
    all.filter(|step| !step.is_nan()).collect()
}

/// The records with spikes in their outputs marked as missing. A spike would pull a least-squares fit far off.
pub(super) fn without_spikes(records: &[Record]) -> Vec<Record> {
    let unusual = |signal: Signal, row| SPIKE * quantile(steps(records, signal, row), 0.9);
    let jumps: Vec<_> = (0..records[0].u.nrows()).map(|j| unusual(|record| &record.u, j)).collect();
    let mut cleaned = records.to_vec();
    for i in 0..records[0].y.nrows() {
        // A coarse sensor rests most of the time, and its smallest step is no spike.
        let moves = steps(records, |record| &record.y, i).into_iter().filter(|step| *step > 0.0);
        let limit = unusual(|record| &record.y, i).max(SPIKE * quantile(moves.collect(), 0.5));
        for (Record { u, y, .. }, cleaned) in records.iter().zip(&mut cleaned) {
            let has_jumped = |k: usize| (0..u.nrows()).any(|j| (u[(j, k)] - u[(j, k - 1)]).abs() > jumps[j]);
            for k in 0..y.ncols() {
                let around = (k.saturating_sub(NEIGHBOURS)..y.ncols().min(k + NEIGHBOURS + 1)).map(|k| y[(i, k)]);
                let distance = (y[(i, k)] - quantile(around.filter(|y| !y.is_nan()).collect(), 0.5)).abs();
                let is_response = || (k.saturating_sub(RESPONSE).max(1)..k).any(has_jumped);
                if distance > limit && (distance > SPIKE * limit || !is_response()) {
                    cleaned.y[(i, k)] = f64::NAN;
                }
            }
        }
    }
    cleaned
}

/// The mean and the standard deviation of each row of a signal. The fit counts in these, so units do not matter.
#[derive(Clone, Debug)]
pub(super) struct Scale {
    pub mean: Vector,
    pub deviation: Vector,
}

impl Scale {
    pub fn of(records: &[Record], signal: Signal) -> Self {
        let rows: Vec<_> = (0..signal(&records[0]).nrows()).map(|i| Vector::from(values(records, signal, i))).collect();
        // A signal that never moves keeps its unit.
        let deviation = |row: &Vector| match row.add_scalar(-row.mean()).norm() / (row.len() as f64).sqrt() {
            deviation if row.iter().any(|value| *value != row[0]) => deviation,
            _ => 1.0,
        };
        Self {
            mean: Vector::from_iterator(rows.len(), rows.iter().map(|row| row.mean())),
            deviation: Vector::from_iterator(rows.len(), rows.iter().map(deviation)),
        }
    }

    pub fn apply(&self, signal: &Matrix) -> Matrix {
        signal.map_with_location(|i, _, value| (value - self.mean[i]) / self.deviation[i])
    }

    pub fn undo(&self, signal: &Matrix) -> Matrix {
        signal.map_with_location(|i, _, value| value * self.deviation[i] + self.mean[i])
    }
}
