//! Directions in which nothing is known about the state: after an upset, a gap in the commands or a restart.
//!
//! The first measurements that show such a direction are spent on removing it, and test nothing. That is exact, however
//! far the state has moved. Only a direction that the outputs show by less than [`HIDDEN`] cannot be removed in floating
//! point. Along it the state is taken to lie within [`MARGIN`] times what the largest output so far suggests.
//! The bounds along such a direction read as unlimited until it has decayed, which it does not while an output is missing.

use super::model::Model;
use crate::solve::kernel::{absolute_sum, column_of, largest, set_triangle};
use crate::solve::reuse::Short;
use crate::solve::{Matrix, Vector, stack};

/// What is left of a direction below this share of a typical size counts as rounding.
pub const HIDDEN: f64 = 1e-8;
pub const MARGIN: f64 = 1e3;

/// Any combination of `directions` may be added to the state.
#[derive(Clone, Debug)]
pub struct Free {
    /// As rows, each at first as large as a typical state.
    pub directions: Matrix,
    /// The largest output so far, in multiples of its typical size.
    pub largest_output: f64,
}

impl Free {
    /// Every direction.
    pub fn all(model: &Model) -> Self {
        let directions = Matrix::from_diagonal(&model.state_reach.rows(0, model.states()));
        Self { directions, largest_output: 0.0 }
    }

    /// How large a factor on a hidden direction is taken to be.
    pub fn extent(&self) -> f64 {
        MARGIN * (1.0 + self.largest_output)
    }

    /// Notes the size of a measurement.
    pub fn see(&mut self, model: &Model, value: &Vector) {
        let sizes = value.iter().zip(&model.output_reach).map(|(value, reach)| value.abs() / reach);
        self.largest_output = sizes.fold(self.largest_output, f64::max);
    }

    /// How far `directions`, mapped to signals of these typical sizes, can move one of them; maybe without end.
    pub fn radius(&self, directions: &Matrix, sizes: &Vector, signal: usize) -> f64 {
        let sum = absolute_sum(column_of(directions, signal));
        if sum > HIDDEN * sizes[signal] { f64::INFINITY } else { sum * self.extent() }
    }

    /// Makes the directions orthogonal and as large as a typical state again. While an output is not read, a direction
    /// must not decay to the point where it counts as hidden: nothing would have shown how large it was.
    pub fn renew(&mut self, model: &Model) {
        let rows = &mut self.directions;
        let inner = |rows: &Matrix, a: usize, b: usize| -> f64 {
            (0..model.states()).map(|i| rows[(a, i)] * rows[(b, i)] / model.state_reach[i].powi(2)).sum()
        };
        for done in 0..rows.nrows() {
            let sizes = (done..rows.nrows()).map(|row| (row, inner(rows, row, row).sqrt()));
            let Some((row, size)) = sizes.max_by(|a, b| a.1.total_cmp(&b.1)).filter(|(_, size)| *size > HIDDEN) else {
                break;
            };
            rows.swap_rows(done, row);
            rows.row_mut(done).unscale_mut(size);
            for other in done + 1..rows.nrows() {
                let rest = rows.row(other) - rows.row(done) * inner(rows, done, other);
                rows.set_row(other, &rest);
            }
        }
    }

    /// `free` with `more` directions, kept few and no larger than a typical state. What has all but vanished comes
    /// back as generators instead.
    pub fn tidied(model: &Model, free: Option<Self>, more: &Matrix) -> (Option<Self>, Option<Matrix>) {
        if free.is_none() && more.is_empty() {
            return (None, None);
        }
        let (divisors, mut more) = (sizes(model, more), more.clone());
        divide_rows(&mut more, &divisors);
        let mut free = match free {
            Some(free) if more.is_empty() => free,
            Some(free) => {
                let more = more.resize_horizontally(free.directions.ncols(), 0.0);
                Self { directions: stack(&[&free.directions, &more]), ..free }
            }
            None => Self { directions: more, largest_output: 0.0 },
        };
        if free.directions.nrows() > 2 * free.directions.ncols() {
            let mut tall = std::mem::take(&mut free.directions);
            set_triangle(&mut free.directions, &mut tall);
        }
        let mut divisors = sizes(model, &free.directions);
        let most = largest(&divisors);
        if most > 1.0 {
            divisors.iter_mut().for_each(|size| *size = size.max(1.0));
            divide_rows(&mut free.directions, &divisors);
        }
        if most > HIDDEN { (Some(free), None) } else { (None, Some(&free.directions * free.extent())) }
    }
}

/// The largest entry of each of these `directions`, in multiples of its state's typical size.
fn sizes(model: &Model, directions: &Matrix) -> Short<f64> {
    let mut sizes = Short::from_elem(0.0_f64, directions.nrows());
    for state in 0..model.states().min(directions.ncols()) {
        let entries = column_of(directions, state).iter().map(|entry| entry.abs() / model.state_reach[state]);
        sizes.iter_mut().zip(entries).for_each(|(size, entry)| *size = size.max(entry));
    }
    sizes
}

fn divide_rows(matrix: &mut Matrix, divisors: &[f64]) {
    for column in matrix.as_mut_slice().chunks_exact_mut(divisors.len().max(1)) {
        column.iter_mut().zip(divisors).for_each(|(entry, divisor)| *entry /= divisor);
    }
}
