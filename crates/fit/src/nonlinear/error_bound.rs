//! Bounds on an equation's error that depend on the operating point.
//!
//! A bound is a constant plus multiples of a few gates, which are ramps and peaks in the signals. A linear program finds the
//! one that covers every sample and is smallest on average. So one corner in which the model is poor does not widen it everywhere.

use good_lp::{Expression, ProblemVariables, Solution, SolverModel, microlp, variable};

use super::selection::Regression;
use super::terms::{Atom, Library};
use crate::algebra::{Matrix, Vector, quantile};

/// Each round of the program takes in this many of the samples that the bound so far covers least.
const ADDED: usize = 25;
const ROUNDS: usize = 30;
/// Gates are kept only if they bring the mean bound down to this share of the largest error.
const WORTHWHILE: f64 = 0.7;
/// A gate counts as if it were open in at least this share of the samples, so that none is fitted to a single one.
const RAREST: f64 = 0.002;
/// Noisy errors are averaged over this many samples, which leaves mostly what the model gets wrong.
const AVERAGED: usize = 8;

#[derive(Clone, Debug)]
pub struct ErrorBound {
    pub floor: f64,
    pub gates: Vec<(Atom, f64)>,
}

impl ErrorBound {
    pub fn value(&self, signals: &[f64]) -> f64 {
        self.floor + self.gates.iter().map(|(gate, factor)| factor * gate.value(signals)).sum::<f64>()
    }

    /// A bound of at `least` this much on `errors`, which hold no noise.
    pub fn covering(library: &Library, regression: &Regression, errors: &Vector, least: f64) -> Self {
        let largest = errors.amax().max(least);
        let sizes = errors.map(|error| error.abs().max(least) / largest);
        let opened = library.gates.iter().flat_map(|gate| regression.map(|signals| gate.value(signals)));
        let mut gates = Matrix::from_iterator(
            sizes.len(),
            1 + library.gates.len(),
            std::iter::repeat_n(1.0, sizes.len()).chain(opened),
        );
        let peaks: Vec<_> = gates.column_iter().map(|gate| gate.max().max(f64::MIN_POSITIVE)).collect();
        gates.column_iter_mut().zip(&peaks).for_each(|(mut gate, peak)| gate /= *peak);
        let weights = &regression.weights / regression.weights.sum();
        let cover = least_cover(&gates, &sizes, &weights);
        let Some(factors) = cover.filter(|factors| (&gates * factors).dot(&weights) < WORTHWHILE) else {
            return Self { floor: largest, gates: Vec::new() };
        };
        let used = (1..factors.len()).filter(|&number| factors[number] > 0.0);
        Self {
            floor: factors[0] * largest,
            gates: used.map(|number| (library.gates[number - 1], factors[number] * largest / peaks[number])).collect(),
        }
    }

    /// A first guess at a constant bound, from the `errors` of a predictor that corrects its state by this share of them.
    pub fn of_noisy(regression: &Regression, errors: &Vector, correction: f64) -> Self {
        let means = errors.as_slice()[..regression.fitted]
            .windows(AVERAGED)
            .map(|run| run.iter().sum::<f64>().abs() / AVERAGED as f64);
        Self { floor: correction * quantile(means.collect(), 0.95), gates: Vec::new() }
    }
}

/// The factors on the columns of `gates`, none negative, whose sum covers `sizes` with the least mean under these `weights`.
/// The first column is constant.
fn least_cover(gates: &Matrix, sizes: &Vector, weights: &Vector) -> Option<Vector> {
    let (mut factors, mut rows) = (Vector::zeros(gates.ncols()), Vec::new());
    let shortfalls = |factors: &Vector| sizes - gates * factors;
    for _ in 0..ROUNDS {
        let short = shortfalls(&factors);
        let mut worst: Vec<_> = (0..sizes.len()).filter(|&row| short[row] > 1e-6).collect();
        if worst.is_empty() {
            break;
        }
        worst.sort_by(|&a, &b| short[b].total_cmp(&short[a]));
        // Neighbouring samples say the same, so every few of the worst are taken.
        rows.extend(worst.iter().step_by((worst.len() / (8 * ADDED)).clamp(1, 8)).take(ADDED));
        let mut variables = ProblemVariables::new();
        let unknowns = variables.add_vector(variable().min(0), gates.ncols());
        let cost: Expression = gates
            .column_iter()
            .zip(&unknowns)
            .map(|(gate, unknown)| gate.dot(weights).max(RAREST * weights.min() / weights.max()) * *unknown)
            .sum();
        let covers = |&row: &usize| {
            gates
                .row(row)
                .iter()
                .zip(&unknowns)
                .map(|(gate, unknown)| *gate * *unknown)
                .sum::<Expression>()
                .geq(sizes[row])
        };
        let solution = variables.minimise(cost).using(microlp).with_all(rows.iter().map(covers)).solve().ok()?;
        factors =
            Vector::from_iterator(unknowns.len(), unknowns.iter().map(|unknown| solution.value(*unknown).max(0.0)));
    }
    factors[0] = (factors[0] + shortfalls(&factors).max().max(0.0)).max(sizes.min());
    Some(factors)
}
