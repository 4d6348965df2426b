//! Adds what products of atoms cannot follow, such as an exponential or a fast state's approach to its rest. A *ridge* is
//! the `tanh` of a weighted sum of signals. A few at a time are added to an equation, and all its coefficients are then
//! refined together by the method of Levenberg and Marquardt.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::selection::{Regression, column};
use super::terms::{Library, Ridge, Sum};
use crate::algebra::{Matrix, Vector, solve};

/// Ridges are added this many at a time, up to the second number.
const RIDGES: (usize, usize) = (3, 12);
/// They are kept if they leave at most this share of the held-out errors.
const WORTHWHILE: f64 = 0.8;
const ITERATIONS: usize = 30;
/// The new ones are the best of this many random ones.
const CANDIDATES: usize = 40;
/// A ridge costs as much as an error of this share of its size. Large ones that cancel would be enclosed poorly.
const PENALTY: f64 = 1e-3;

/// One equation's data. The first rows are the fitted ones.
struct Data {
    fitted: usize,
    weights: Vector,
    /// The terms and the change, times the weights.
    terms: Matrix,
    target: Vector,
    /// Each signal that a ridge may take, from -1 to 1 over its usual range; and then a constant.
    signals: Matrix,
}

/// The coefficients of the terms, and then for each ridge its size and a weight on each column of the signals.
type Coefficients = Vector;

impl Data {
    fn ridges<'a>(&self, coefficients: &'a Coefficients) -> std::slice::ChunksExact<'a, f64> {
        coefficients.as_slice()[self.terms.ncols()..].chunks_exact(1 + self.signals.ncols())
    }

    fn shape(&self, ridge: &[f64]) -> Vector {
        (&self.signals * Vector::from_row_slice(&ridge[1..])).map(|sum| 1.0 - 2.0 / ((2.0 * sum).exp() + 1.0))
    }

    /// The weighted errors, and the shape of each ridge.
    fn errors(&self, coefficients: &Coefficients) -> (Vector, Vec<Vector>) {
        let mut errors = &self.target - &self.terms * coefficients.rows(0, self.terms.ncols());
        let shapes: Vec<_> = self.ridges(coefficients).map(|ridge| self.shape(ridge)).collect();
        for (ridge, shape) in self.ridges(coefficients).zip(&shapes) {
            errors.axpy(-ridge[0], &shape.component_mul(&self.weights), 1.0);
        }
        (errors, shapes)
    }

    fn penalty(&self) -> f64 {
        self.fitted as f64 * PENALTY * PENALTY
    }

    fn cost(&self, coefficients: &Coefficients, errors: &Vector) -> f64 {
        let sizes: f64 = self.ridges(coefficients).map(|ridge| ridge[0] * ridge[0]).sum();
        errors.rows(0, self.fitted).norm_squared() + self.penalty() * sizes
    }

    fn held_error(&self, coefficients: &Coefficients) -> f64 {
        let (errors, held) = (self.errors(coefficients).0, self.target.len() - self.fitted);
        errors.rows_range(self.fitted..).norm() / (held.max(1) as f64).sqrt()
    }

    /// The normal equations of a step from `coefficients`.
    fn linearised(&self, coefficients: &Coefficients, (errors, shapes): &(Vector, Vec<Vector>)) -> (Matrix, Vector) {
        let (rows, first, width) = (self.fitted, self.terms.ncols(), 1 + self.signals.ncols());
        let mut slopes = self.terms.rows(0, rows).resize_horizontally(coefficients.len(), 0.0);
        for (number, (ridge, shape)) in self.ridges(coefficients).zip(shapes).enumerate() {
            let (own, shape, weights) = (first + number * width, shape.rows(0, rows), self.weights.rows(0, rows));
            slopes.set_column(own, &shape.component_mul(&weights));
            let steepness = shape.zip_map(&weights, |shape, weight| ridge[0] * weight * (1.0 - shape * shape));
            for (j, signal) in self.signals.column_iter().enumerate() {
                slopes.set_column(own + 1 + j, &steepness.component_mul(&signal.rows(0, rows)));
            }
        }
        let (mut gram, mut gradient) = (slopes.transpose() * &slopes, slopes.tr_mul(&errors.rows(0, rows)));
        for size in (first..coefficients.len()).step_by(width) {
            gram[(size, size)] += self.penalty();
            gradient[size] -= self.penalty() * coefficients[size];
        }
        (gram, gradient)
    }

    fn refined(&self, mut coefficients: Coefficients) -> Coefficients {
        let (mut damping, mut found) = (1e-6, self.errors(&coefficients));
        for _ in 0..ITERATIONS {
            let (gram, gradient) = self.linearised(&coefficients, &found);
            let (cost, gradient) = (self.cost(&coefficients, &found.0), Matrix::from_columns(&[gradient]));
            loop {
                // A turn of a ridge by one is weighed against the errors that are left. The rest enters linearly.
                let mut damped = gram.clone();
                let turns = (self.terms.ncols()..coefficients.len()).enumerate();
                for (_, j) in turns.filter(|(number, _)| number % (1 + self.signals.ncols()) > 0) {
                    damped[(j, j)] += damping * cost;
                }
                let tried = &coefficients + solve(&damped, &gradient).column(0);
                let errors = self.errors(&tried);
                if self.cost(&tried, &errors.0) < cost {
                    (coefficients, found, damping) = (tried, errors, damping / 3.0);
                    break;
                }
                damping = (5.0 * damping).max(1e-3);
                if damping > 1e6 {
                    return coefficients;
                }
            }
        }
        coefficients
    }

    /// `coefficients` with more ridges, of size zero. Each bends at a row whose error is large, and follows the errors better
    /// than others that were drawn.
    fn extended(&self, coefficients: &Coefficients, random: &mut ChaCha8Rng) -> Coefficients {
        let (errors, inputs) = (self.errors(coefficients).0, self.signals.ncols() - 1);
        let mut drawn = || {
            let rows = (0..CANDIDATES).map(|_| random.random_range(0..self.fitted));
            let row = rows.max_by(|a, b| errors[*a].abs().total_cmp(&errors[*b].abs())).unwrap_or(0);
            let mut ridge = vec![0.0];
            ridge.extend((0..inputs).map(|_| 2.0 * random.random_range(-1.0..1.0_f64).powi(3)));
            ridge.push(-(0..inputs).map(|j| ridge[1 + j] * self.signals[(row, j)]).sum::<f64>());
            let shape = self.shape(&ridge).component_mul(&self.weights);
            (shape.rows(0, self.fitted).dot(&errors.rows(0, self.fitted)).abs() / shape.norm(), ridge)
        };
        let mut candidates: Vec<_> = (0..CANDIDATES).map(|_| drawn()).collect();
        candidates.sort_by(|a, b| b.0.total_cmp(&a.0));
        let new = candidates.into_iter().take(RIDGES.0).flat_map(|(_, ridge)| ridge);
        Vector::from_vec(coefficients.iter().copied().chain(new).collect())
    }
}

/// The equation `change` of `output` with ridges in the signals that it has, until its error is `enough`.
pub fn with_ridges(
    regression: &Regression,
    (library, atoms): (&Library, &Matrix),
    (output, change): (usize, &Sum),
    enough: f64,
) -> Sum {
    let used: Vec<_> = change.signals(library).into_iter().filter(|signal| library.is_usable(*signal)).collect();
    let radius = |signal: usize| (library.usual[signal][1] - library.usual[signal][0]) / 2.0;
    // A parameter's atom is zero at its healthy value, and any other at the middle.
    let scaled = used.iter().map(|&signal| atoms.column(signal) / radius(signal));
    let (weights, ones) = (regression.weights.clone(), Vector::repeat(atoms.nrows(), 1.0));
    let (fixed, free): (Vec<_>, Vec<_>) =
        change.terms.iter().cloned().partition(|(term, _)| term.iter().any(|atom| library.is_barred(*atom)));
    let known = fixed.iter().map(|(term, factor)| column(atoms, term, &weights) * *factor);
    let data = Data {
        fitted: regression.fitted,
        terms: Matrix::from_columns(&free.iter().map(|(term, _)| column(atoms, term, &weights)).collect::<Vec<_>>()),
        target: known.fold(regression.changes.column(output).component_mul(&weights), |left, known| left - known),
        signals: Matrix::from_columns(&scaled.chain([ones]).collect::<Vec<_>>()),
        weights,
    };
    let mut best = Vector::from_iterator(free.len(), free.iter().map(|(_, factor)| *factor));
    let (mut least, mut random) = (data.held_error(&best), ChaCha8Rng::seed_from_u64(output as u64));
    let (mut latest, mut misses) = (best.clone(), 0);
    while least > enough && misses < 3 && data.ridges(&latest).len() < RIDGES.1 && !used.is_empty() {
        latest = data.refined(data.extended(&latest, &mut random));
        misses += 1;
        if data.held_error(&latest) < WORTHWHILE * least {
            (best, least, misses) = (latest.clone(), data.held_error(&latest), 0);
        }
    }
    let ridge = |ridge: &[f64]| Ridge {
        size: ridge[0],
        weights: used.iter().zip(&ridge[1..]).map(|(&signal, weight)| (signal, weight / radius(signal))).collect(),
        offset: ridge[1 + used.len()],
    };
    let terms = free.into_iter().zip(&best).map(|((term, _), factor)| (term, *factor));
    Sum { terms: terms.chain(fixed).collect(), ridges: data.ridges(&best).map(ridge).collect() }
}
