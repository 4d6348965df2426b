//! The check of a guarantee, straight from the plant's equations and sharing nothing with the search.
//!
//! A certificate is a weight for each output at each sample. It holds if the weighted sum of every record of one side
//! lies above that of every record of the other.

use zonodiag::Interval;
use zonodiag::internal::plant::{System, Zonotope};

use super::separation::{Behaviour, SeparationProblem};
use super::solve::{Matrix, Vector};

/// The share of the summed terms' sizes that rounding is allowed.
const ROUNDING: f64 = 1e-13;

/// An upper bound that is being summed up.
#[derive(Default)]
struct DualBound {
    sum: f64,
    size: f64,
}

/// Whether `weights` keep the sides apart under `commands`. Both have one column per sample.
pub fn holds(separation: &SeparationProblem, commands: &Matrix, mut weights: Matrix) -> bool {
    for (side, sign) in separation.0.iter().zip([-1.0, 1.0]) {
        avoid_unbounded_offsets(side, sign, &mut weights);
    }
    let (least, most) = (
        largest_reading(&separation.0[0], commands, &-&weights),
        largest_reading(&separation.0[1], commands, &weights),
    );
    least.sum + most.sum + ROUNDING * (least.size + most.size) < 0.0
}

/// A solver leaves a trace of weight where an offset without a bound allows none. This takes it away.
fn avoid_unbounded_offsets(side: &Behaviour, sign: f64, weights: &mut Matrix) {
    for (mut row, offset) in weights.row_iter_mut().zip(&side.sensor_offsets) {
        let is_barred = |weight: f64| largest(*offset, sign * weight).is_infinite();
        if !side.constant {
            row.apply(|weight| *weight = if is_barred(*weight) { 0.0 } else { *weight });
        } else if is_barred(row.sum()) {
            row.add_scalar_mut(-row.mean());
        }
    }
}

fn largest(range: Interval, weight: f64) -> f64 {
    if weight == 0.0 { 0.0 } else { weight * if weight > 0.0 { range.max } else { range.min } }
}

impl DualBound {
    fn add(&mut self, term: f64) {
        (self.sum, self.size) = (self.sum + term, self.size + term.abs());
    }

    fn add_set(&mut self, set: &Zonotope, weights: &Vector) {
        set.center.iter().zip(weights).for_each(|(center, weight)| self.add(center * weight));
        self.add((&set.generators * weights).lp_norm(1));
    }

    /// Adds a value in `range` with one weight per sample.
    fn add_range(&mut self, range: Interval, is_constant: bool, weights: impl Iterator<Item = f64>) {
        if is_constant {
            let (total, size) = weights.fold((0.0, 0.0), |(total, size), weight| (total + weight, size + weight.abs()));
            // Weights whose sum is only rounding are as good as some nearby ones whose sum is zero.
            let is_nothing = total.abs() <= 8.0 * f64::EPSILON * size && largest(range, total).is_infinite();
            self.add(if is_nothing { 0.0 } else { largest(range, total) });
        } else {
            weights.for_each(|weight| self.add(largest(range, weight)));
        }
    }
}

/// The largest weighted sum of the true outputs, by running the equations backwards.
fn largest_truth(side: &Behaviour, commands: &Matrix, weights: &Matrix) -> DualBound {
    let System { a, b, c, d, level, initial, disturbance, .. } = side.system;
    let (mut bound, mut of_state, mut of_delivered) =
        (DualBound::default(), Vector::zeros(a.nrows()), d.tr_mul(weights));
    for (k, weights) in weights.column_iter().enumerate().rev() {
        bound.add(level.dot(&weights));
        bound.add_set(disturbance, &of_state);
        of_delivered.column_mut(k).gemv_tr(1.0, b, &of_state, 1.0);
        of_state = a.tr_mul(&of_state) + c.tr_mul(&weights);
    }
    bound.add_set(initial, &of_state);
    for (j, weights) in of_delivered.row_iter().enumerate() {
        bound.add_range(
            side.gains[j],
            side.constant,
            weights.iter().zip(commands.row(j)).map(|(weight, u)| weight * u),
        );
        bound.add_range(side.input_offsets[j], side.constant, weights.iter().copied());
    }
    bound
}

/// The same for the readings. What a sensor's gain adds beyond its middle is bounded through the true value's range.
fn largest_reading(side: &Behaviour, commands: &Matrix, weights: &Matrix) -> DualBound {
    let mut bound = largest_truth(
        side,
        commands,
        &weights.map_with_location(|i, _, weight| weight * side.sensor_gains[i].middle()),
    );
    weights.column_iter().for_each(|weights| bound.add_set(&side.system.noise, &weights.into()));
    for (i, row) in weights.row_iter().enumerate() {
        bound.add_range(side.sensor_offsets[i], side.constant, row.iter().copied());
        let radius = side.sensor_gains[i].radius();
        if radius > 0.0 {
            let end = |k: usize, sign: f64| {
                let unit = Matrix::from_fn(weights.nrows(), k + 1, |output, sample| {
                    sign * f64::from((output, sample) == (i, k))
                });
                sign * largest_truth(side, commands, &unit).sum
            };
            let truths: Vec<_> = (0..row.len()).map(|k| Interval { min: end(k, -1.0), max: end(k, 1.0) }).collect();
            let (deviation, weighted) = (Interval { min: -radius, max: radius }, row.iter().zip(&truths));
            bound.add_range(deviation, side.constant, weighted.clone().map(|(weight, truth)| weight * truth.middle()));
            bound.add_range(deviation, false, weighted.map(|(weight, truth)| weight * truth.radius()));
        }
    }
    bound
}
