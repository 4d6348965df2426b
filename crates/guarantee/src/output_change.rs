//! What a sequence alone adds to the healthy plant's outputs, in units of their `output_change`: while it runs, and for
//! ever after if it is cut off at any sample.
//!
//! The library's `plant/output_change.rs` proves the same limit for one next input. This module stays apart from it
//! because it turns the limit into cuts on a whole sequence.

use zonodiag::internal::linalg::stack;
use zonodiag::internal::plant::PlantData;

use super::solve::{Matrix, Vector};

/// The free response is looked at in stretches of this many points. After the first few, each has twice the stride.
const STRETCH: usize = 256;
/// The search for a peak asks after this many outputs whether a larger one can still come.
const BLOCK: usize = 16;
const DENSE_STRETCHES: usize = 4;
const MOST_STRETCHES: usize = 20;
/// The response has settled once it changes by less than this share of its peak.
const SETTLED: f64 = 1e-7;
/// What is kept free of each limit, for a peak between the points that are looked at.
const RESERVE: f64 = 1e-4;

pub struct OutputChangeCuts {
    a: Matrix,
    b: Matrix,
    c: Matrix,
    d: Matrix,
    /// The rows of `C A^k` for ever later `k`, as columns.
    later: Matrix,
    /// For each block of those: the largest size of each entry from there on.
    envelope: Matrix,
}

impl OutputChangeCuts {
    /// `None` if no output has a limit.
    pub fn new(data: &PlantData, driven: &[usize]) -> Option<Self> {
        let limited: Vec<_> = (0..data.output_change.len()).filter(|&i| data.output_change[i].is_finite()).collect();
        if limited.is_empty() || driven.is_empty() {
            return None;
        }
        let in_limits = |matrix: &Matrix| {
            matrix
                .select_rows(&limited)
                .map_with_location(|i, _, entry| entry / (data.output_change[limited[i]] * (1.0 - RESERVE)))
        };
        let system = &data.system;
        let (a, b) = (system.a.clone(), system.b.select_columns(driven));
        let (c, d) = (in_limits(&system.c), in_limits(&system.d.select_columns(driven)));
        let (mut rows, mut stride, mut peaks) = (vec![c.clone()], a.clone(), c.abs());
        for stretch in 1..=MOST_STRETCHES {
            for _ in 0..STRETCH {
                let next = &rows[rows.len() - 1] * &stride;
                peaks.zip_apply(&next, |peak, entry| *peak = peak.max(entry.abs()));
                rows.push(next);
            }
            let last = rows[rows.len() - 1].clone();
            let is_settled =
                |row: &Matrix| (row - &last).iter().zip(&peaks).all(|(left, peak)| left.abs() <= SETTLED * peak);
            let moving = rows.iter().rposition(|row| !is_settled(row)).map_or(0, |position| position + 1);
            if stretch >= DENSE_STRETCHES {
                stride = &stride * &stride;
            }
            // A state that grows is one that the input does not reach or these outputs do not show.
            if rows.len() - moving > STRETCH / 2 || stride.amax() > 1e60 || last.amax() > 1e60 {
                rows.truncate(moving + 1);
                break;
            }
        }
        let later = stack(&rows.iter().collect::<Vec<_>>()).transpose();
        let (mut envelope, mut largest) =
            (Matrix::zeros(a.nrows(), later.ncols().div_ceil(BLOCK)), Vector::zeros(a.nrows()));
        for (position, output) in later.column_iter().enumerate().rev() {
            largest = largest.sup(&output.abs());
            envelope.set_column(position / BLOCK, &largest);
        }
        Some(Self { a, b, c, d, later, envelope })
    }

    /// For each sample, the largest size of an output at it or, if the sequence ends with it, later; and which that is.
    /// Sizes up to `floor` may be missed.
    fn peaks(&self, x: &Vector, floor: f64) -> Vec<(f64, usize)> {
        let mut state = Vector::zeros(self.a.nrows());
        let peak = |input: &[f64]| {
            let input = Vector::from_row_slice(input);
            let during = &self.c * &state + &self.d * &input;
            state = &self.a * &state + &self.b * input;
            let (mut peak, sizes) = ((during.amax(), during.iamax()), state.abs());
            for (position, output) in self.later.as_slice().chunks_exact(state.len()).enumerate() {
                if position % BLOCK == 0 && self.envelope.column(position / BLOCK).dot(&sizes) <= peak.0.max(floor) {
                    break;
                }
                let size = output.iter().zip(state.as_slice()).map(|(weight, entry)| weight * entry).sum::<f64>().abs();
                peak = if size > peak.0 { (size, self.c.nrows() + position) } else { peak };
            }
            peak
        };
        x.as_slice().chunks_exact(self.b.ncols()).map(peak).collect()
    }

    /// The `n` for which `n' x` is the output that [`Self::peaks`] numbers `row` at this `sample`.
    fn side(&self, length: usize, sample: usize, row: usize) -> Vector {
        let (mut side, width) = (Vector::zeros(length), self.b.ncols());
        let (mut weights, pushes) = match row.checked_sub(self.c.nrows()) {
            Some(row) => (self.later.column(row).into_owned(), sample + 1),
            None => {
                side.rows_mut(sample * width, width).tr_copy_from(&self.d.row(row));
                (self.c.row(row).transpose(), sample)
            }
        };
        for k in (0..pushes).rev() {
            side.rows_mut(k * width, width).copy_from(&self.b.tr_mul(&weights));
            weights = self.a.tr_mul(&weights);
        }
        side
    }

    pub fn largest(&self, x: &Vector) -> f64 {
        self.peaks(x, 0.0).into_iter().fold(0.0, |largest, (peak, _)| largest.max(peak))
    }

    /// Some of the outputs that `x` takes past `limit`, as functions of a sequence.
    pub fn sides_beyond(&self, x: &Vector, limit: f64) -> Vec<Vector> {
        let beyond = self.peaks(x, limit).into_iter().enumerate().filter(|(_, (peak, _))| *peak > limit);
        beyond.map(|(sample, (_, row))| self.side(x.len(), sample, row)).collect()
    }

    /// The outputs after each of this many samples, as functions of a sequence.
    pub fn outputs(&self, samples: usize) -> Vec<Vector> {
        let (outputs, length) = (self.c.nrows(), samples * self.b.ncols());
        let first = if self.d.amax() > 0.0 { 0 } else { outputs };
        (0..samples).flat_map(|sample| (first..2 * outputs).map(move |row| self.side(length, sample, row))).collect()
    }
}
