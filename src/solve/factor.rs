//! A Cholesky factor that gains and loses one row at a time, in place. nalgebra's copies itself at each change, which
//! shows in the slowest steps of the window test.

use super::kernel::{add_scaled, dot};

/// `L` of `L L'`, row by row, without its zeros.
#[derive(Clone, Debug, Default)]
pub struct Factor {
    rows: Vec<Vec<f64>>,
}

impl Factor {
    /// Replaces `b` by `L^-1 b`.
    pub fn solve_lower(&self, b: &mut [f64]) {
        for (i, row) in self.rows.iter().enumerate() {
            b[i] = (b[i] - dot(&row[..i], b)) / row[i];
        }
    }

    /// Replaces `b` by `L'^-1 b`.
    pub fn solve_upper(&self, b: &mut [f64]) {
        for (i, row) in self.rows.iter().enumerate().rev() {
            b[i] /= row[i];
            let (above, solved) = b.split_at_mut(i);
            add_scaled(above, -solved[0], row);
        }
    }

    /// Adds a last row to `L`.
    pub fn push(&mut self, row: Vec<f64>) {
        self.rows.push(row);
    }

    /// Replaces `L L'` by `L (I - p p') L'`, given `rest = 1 - p'p`, which must be positive.
    pub fn downdate(&mut self, p: &[f64], rest: f64) {
        // The factor of `I - p p'` has `diagonal[j]` on its diagonal and `-p[i] * below[j]` under it.
        let (mut diagonal, mut below, mut after) = (vec![0.0; p.len()], vec![0.0; p.len()], rest);
        for j in (0..p.len()).rev() {
            let before = after + p[j] * p[j];
            diagonal[j] = (after / before).sqrt();
            (below[j], after) = (p[j] / (before * diagonal[j]), before);
        }
        for row in &mut self.rows {
            let mut later = 0.0;
            for (((entry, p), diagonal), below) in row.iter_mut().zip(p).zip(&diagonal).zip(&below).rev() {
                (*entry, later) = (*entry * diagonal - below * later, later + *entry * p);
            }
        }
    }

    /// Takes a row and its column out of `L L'`. Rotations make the rows below it triangular again.
    pub fn remove(&mut self, position: usize) {
        self.rows.remove(position);
        for i in position..self.rows.len() {
            let length = self.rows[i][i].hypot(self.rows[i][i + 1]);
            let (cos, sin) = (self.rows[i][i] / length, self.rows[i][i + 1] / length);
            for row in &mut self.rows[i..] {
                (row[i], row[i + 1]) = (cos * row[i] + sin * row[i + 1], cos * row[i + 1] - sin * row[i]);
            }
            self.rows[i].pop();
        }
    }
}
