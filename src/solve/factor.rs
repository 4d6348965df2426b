//! A Cholesky factor that gains and loses one row at a time, in place. nalgebra's copies itself at each change, which
//! shows in the slowest steps of the window test.

use super::kernel::{add_four, add_scaled, dot, dots};

/// The solves take this many rows at a time, which passes over the right side that much less often.
const BLOCK: usize = 4;

/// `L` of `L L'`, row after row, without its zeros.
#[derive(Clone, Debug, Default)]
pub struct Factor {
    entries: Vec<f64>,
    size: usize,
}

fn start(row: usize) -> usize {
    row * (row + 1) / 2
}

impl Factor {
    /// The factor with these `entries`, if they make `size` rows.
    pub fn from_entries(entries: Vec<f64>, size: usize) -> Option<Self> {
        (entries.len() == start(size)).then_some(Self { entries, size })
    }

    pub fn entries(&self) -> &[f64] {
        &self.entries
    }

    fn row(&self, i: usize) -> &[f64] {
        &self.entries[start(i)..][..=i]
    }

    /// Replaces `b` by `L^-1 b`.
    pub fn solve_lower(&self, b: &mut [f64]) {
        let in_blocks = self.size - self.size % BLOCK;
        for first in (0..in_blocks).step_by(BLOCK) {
            let rows: [_; BLOCK] = std::array::from_fn(|i| self.row(first + i));
            let (solved, own) = b.split_at_mut(first);
            for (i, sum) in dots(solved, rows).into_iter().enumerate() {
                let rest = (0..i).fold(own[i] - sum, |rest, j| rest - rows[i][first + j] * own[j]);
                own[i] = rest * rows[i][first + i].recip();
            }
        }
        for i in in_blocks..self.size {
            let row = self.row(i);
            b[i] = (b[i] - dot(&row[..i], b)) * row[i].recip();
        }
    }

    /// Replaces `b` by `L'^-1 b`.
    pub fn solve_upper(&self, b: &mut [f64]) {
        let in_blocks = self.size - self.size % BLOCK;
        for i in (in_blocks..self.size).rev() {
            let row = self.row(i);
            b[i] *= row[i].recip();
            let (above, solved) = b.split_at_mut(i);
            add_scaled(above, -solved[0], row);
        }
        for first in (0..in_blocks).step_by(BLOCK).rev() {
            let rows: [_; BLOCK] = std::array::from_fn(|i| self.row(first + i));
            let (above, own) = b.split_at_mut(first);
            for i in (0..BLOCK).rev() {
                let rest = (i + 1..BLOCK).fold(own[i], |rest, j| rest - rows[j][first + i] * own[j]);
                own[i] = rest * rows[i][first + i].recip();
            }
            add_four(above, std::array::from_fn(|i| -own[i]), rows);
        }
    }

    /// Adds a last row to `L`.
    pub fn push(&mut self, row: &[f64], diagonal: f64) {
        self.entries.extend_from_slice(row);
        self.entries.push(diagonal);
        self.size += 1;
    }

    /// Makes `L` empty.
    pub fn clear(&mut self) {
        self.entries.clear();
        self.size = 0;
    }

    /// Replaces `L L'` by `L (I - p p') L'`, given `rest = 1 - p'p`, which must be positive. `sums` is workspace.
    pub fn downdate(&mut self, p: &[f64], mut rest: f64, sums: &mut [f64]) {
        sums.fill(0.0);
        for j in (0..self.size).rev() {
            // Column `j` of the factor of `I - p p'` has `diagonal` on the diagonal and `-p[i] * below` under it.
            let before = rest + p[j] * p[j];
            let diagonal = (rest / before).sqrt();
            let (below, mut at) = (p[j] / (before * diagonal), start(j) + j);
            for (i, sum) in sums.iter_mut().enumerate().skip(j) {
                let entry = &mut self.entries[at];
                (*entry, *sum) = (*entry * diagonal - below * *sum, *sum + *entry * p[j]);
                at += i + 1;
            }
            rest = before;
        }
    }

    /// Takes a row and its column out of `L L'`. Rotations make the rows below it triangular again.
    pub fn remove(&mut self, position: usize) {
        for j in position..self.size - 1 {
            let mut at = start(j + 1) + j;
            let (own, next) = (self.entries[at], self.entries[at + 1]);
            let inverse = (own * own + next * next).sqrt().recip();
            let (cos, sin) = (own * inverse, next * inverse);
            for i in j + 1..self.size {
                let pair = &mut self.entries[at..at + 2];
                (pair[0], pair[1]) = (cos * pair[0] + sin * pair[1], cos * pair[1] - sin * pair[0]);
                at += i + 1;
            }
            self.entries.copy_within(start(j + 1)..start(j + 1) + j + 1, start(j));
        }
        self.size -= 1;
        self.entries.truncate(start(self.size));
    }
}
