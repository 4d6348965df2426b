//! Learns the error model of the evidence: a robust regression of the Kalman filter's errors on their own past and on
//! past commands. Its lags, its covariance and its slow bias are all judged on samples that it was not fitted to.

use std::ops::Range;

use zonodiag::Plant;
use zonodiag::internal::evidence::{Rehearsal, log_student, student_weight};
use zonodiag::internal::plant::ErrorModel;

use super::algebra::{Gram, Matrix, Vector, indices, regress};
use super::record::{Record, Scale};
use super::sensor::{jitter, longest_rest, resolution};

/// The samples are split into at most this many folds. Each is predicted by a fit to the others.
const FOLDS: usize = 4;
const LAGS: [usize; 7] = [1, 2, 3, 4, 6, 8, 12];
/// Each coefficient needs this many samples, and there are no more coefficients for an output than the second number.
const BUDGET: (usize, usize) = (10, 200);
/// More lags are taken only if they raise the logarithm of the likelihood by this much per sample.
const WORTHWHILE: f64 = 0.005;
const REWEIGHTINGS: usize = 4;
/// The sizes of the slow bias and the samples over which it changes that are tried.
const BIASES: [f64; 6] = [0.05, 0.1, 0.2, 0.4, 0.8, 1.6];
const BIAS_SAMPLES: [f64; 3] = [100.0, 300.0, 1000.0];
/// The least error of an output, as a share of its standard deviation.
const NEGLIGIBLE: f64 = 1e-4;

/// An error model from all the samples, and what it takes to try it on samples that it has not seen.
pub(super) struct Learnt {
    pub model: ErrorModel,
    pub folds: Vec<Fold>,
}

/// Some stretches, each with the number of its record, and the error model from all other samples.
pub(super) struct Fold {
    pub stretches: Vec<(usize, Range<usize>)>,
    pub model: ErrorModel,
}

/// The rows of the regression: `[e[k], 1, then for each lag from 1 the commands and the errors]`.
struct Regression<'a> {
    records: &'a [Record],
    /// The commands less the operating point, above the errors. A missing error has the value before it.
    signals: Vec<Matrix>,
    /// The record and the sample of each row.
    places: Vec<(usize, usize)>,
    /// The row at which each fold begins, and then the end.
    borders: Vec<usize>,
    inputs: usize,
    outputs: usize,
    lags: usize,
}

/// Where the folds meet among the rows at `places`. Tomorrow differs from today more than one hour of a log does from the
/// next, so they meet where the logs do, as long as no fold then holds most of the rows. Else they are of equal length.
fn borders(records: &[Record], places: &[(usize, usize)]) -> Vec<usize> {
    let (rows, source) = (places.len(), |row: usize| &records[places[row].0].source);
    let seams: Vec<_> = (1..rows).filter(|&row| source(row) != source(row - 1)).collect();
    let even = (1..FOLDS).map(|fold| fold * rows / FOLDS);
    let nearest = even.clone().filter_map(|row| seams.iter().copied().min_by_key(|seam| seam.abs_diff(row)));
    let mut by_logs: Vec<_> = [0].into_iter().chain(nearest).chain([rows]).collect();
    by_logs.dedup();
    let is_balanced = by_logs.windows(2).all(|ends| 3 * (ends[1] - ends[0]) <= 2 * rows);
    if is_balanced { by_logs } else { [0].into_iter().chain(even).chain([rows]).collect() }
}

impl<'a> Regression<'a> {
    /// `None` if too few samples have every output.
    fn new(plant: &Plant, records: &'a [Record]) -> Option<Self> {
        let (inputs, outputs) = (plant.inputs(), plant.outputs());
        let (mut signals, mut places, mut firsts) = (Vec::new(), Vec::new(), Vec::new());
        for (number, record) in records.iter().enumerate() {
            let errors = Rehearsal::filter_errors(plant, (0..record.samples()).map(|k| record.sample(k)));
            let errors = Record { y: Matrix::from_vec(outputs, record.samples(), errors), ..record.clone() };
            let complete = (0..record.samples()).filter(|&k| !errors.y.column(k).sum().is_nan());
            firsts.push(complete.clone().next().unwrap_or(0));
            places.extend(complete.map(|k| (number, k)));
            let commands = record.u.map_with_location(|j, _, u| u - plant.data().operating_point[0][j]);
            signals.push(zonodiag::internal::linalg::stack(&[&commands, &errors.filled()]));
        }
        let rows_for = |lags: usize| places.iter().filter(|(record, k)| *k >= firsts[*record] + lags).count();
        let fits = |&lags: &usize| lags * (inputs + outputs) <= (rows_for(lags) / BUDGET.0).min(BUDGET.1);
        let lags = LAGS.into_iter().rfind(fits)?;
        places.retain(|(record, k)| *k >= firsts[*record] + lags);
        Some(Self { borders: borders(records, &places), records, signals, places, inputs, outputs, lags })
    }

    fn row(&self, number: usize) -> impl Iterator<Item = f64> {
        let ((record, k), height) = (self.places[number], self.inputs + self.outputs);
        let column = move |k: usize| self.signals[record].as_slice()[k * height..][..height].iter().copied();
        column(k).skip(self.inputs).chain([1.0]).chain((1..=self.lags).flat_map(move |lag| column(k - lag)))
    }

    /// The number of regressors with this many lags.
    fn width(&self, lags: usize) -> usize {
        1 + lags * (self.inputs + self.outputs)
    }

    fn fold(&self, fold: usize) -> Range<usize> {
        self.borders[fold]..self.borders[fold + 1]
    }

    fn folds(&self) -> Range<usize> {
        0..self.borders.len() - 1
    }

    /// The Gram matrix of each fold's rows, with these weights.
    fn grams(&self, weights: &[f64]) -> Vec<Matrix> {
        let of_fold = |fold: usize| {
            let mut gram = Gram::new(self.outputs + self.width(self.lags));
            self.fold(fold).for_each(|number| gram.add(self.row(number).map(|value| value * weights[number].sqrt())));
            gram.sum()
        };
        self.folds().map(of_fold).collect()
    }

    /// The coefficients for this many lags, from all of `grams` but the one that is `left_out`.
    fn coefficients(&self, grams: &[Matrix], left_out: Option<usize>, lags: usize) -> Matrix {
        let kept = grams.iter().enumerate().filter(|(fold, _)| Some(*fold) != left_out);
        let gram = kept.fold(&grams[0] * 0.0, |sum, (_, gram)| sum + gram);
        regress(&gram, &indices(self.outputs..self.outputs + self.width(lags)), &indices(0..self.outputs)).0
    }

    /// What is left of each row's errors, as a column, under the coefficients that `of_fold` gives for its fold.
    fn residuals(&self, of_fold: impl Fn(usize) -> Matrix) -> Matrix {
        let mut residuals = Matrix::zeros(self.outputs, self.places.len());
        for fold in self.folds() {
            let coefficients = of_fold(fold);
            for number in self.fold(fold) {
                let length = self.outputs + coefficients.ncols();
                let row = Vector::from_iterator(length, self.row(number).take(length));
                let left = row.rows(0, self.outputs) - &coefficients * row.rows(self.outputs, coefficients.ncols());
                residuals.set_column(number, &left);
            }
        }
        residuals
    }

    fn stretches(&self, fold: usize) -> Vec<(usize, Range<usize>)> {
        let of_records = self.places[self.fold(fold)].chunk_by(|a, b| a.0 == b.0);
        of_records.map(|places| (places[0].0, places[0].1..places[places.len() - 1].1 + 1)).collect()
    }
}

/// Student's t distribution, fitted to residuals.
struct StudentFit {
    covariance: Matrix,
    /// The residuals, whitened by it.
    white: Matrix,
    /// The mean logarithm of their density.
    likelihood: f64,
}

impl StudentFit {
    /// No output's variance is taken to be below its entry in `least`.
    fn of(residuals: &Matrix, least: &Vector) -> Option<Self> {
        let (outputs, count) = residuals.shape();
        let (mut weighted, mut fitted) = (residuals.clone(), None);
        for _ in 0..=REWEIGHTINGS {
            let mut covariance = &weighted * residuals.transpose() / count as f64;
            covariance = (&covariance + covariance.transpose()) / 2.0;
            // The small ridge keeps the matrix positive definite once it is rounded for the file.
            covariance.set_diagonal(&(covariance.diagonal() * (1.0 + 1e-4)).sup(least));
            let factor = covariance.clone().cholesky()?.unpack();
            let white = factor.solve_lower_triangular(residuals)?;
            let distances: Vec<_> = white.column_iter().map(|column| column.norm_squared()).collect();
            weighted = residuals.map_with_location(|_, k, value| value * student_weight(distances[k], outputs));
            let tails: f64 = distances.iter().map(|&distance| log_student(distance, outputs)).sum();
            let likelihood = tails / count as f64 - factor.diagonal().map(f64::ln).sum();
            fitted = Some(Self { covariance, white, likelihood });
        }
        fitted.filter(|fitted| fitted.likelihood.is_finite())
    }

    fn weights(&self) -> Vec<f64> {
        self.white.column_iter().map(|column| student_weight(column.norm_squared(), column.len())).collect()
    }

    /// The logarithm of the residuals' likelihood if they hold a bias of this `size` that changes over so many `samples`.
    /// Each record begins with a bias of its own.
    fn likelihood_of_bias(&self, places: &[(usize, usize)], size: f64, samples: f64) -> f64 {
        let (outputs, persistence) = (self.white.nrows(), 1.0 - samples.recip());
        let (mut bias, mut variance, mut sum) = (Vector::zeros(outputs), 0.0, 0.0);
        for (number, white) in self.white.column_iter().enumerate() {
            if number == 0 || places[number].0 != places[number - 1].0 {
                (bias, variance) = (Vector::zeros(outputs), size * size);
            }
            let (error, gain) = (white - &bias, variance / (1.0 + variance));
            let distance = error.norm_squared() / (1.0 + variance);
            sum += log_student(distance, outputs) - outputs as f64 / 2.0 * variance.ln_1p();
            bias = (bias + error * gain * student_weight(distance, outputs).min(1.0)) * persistence;
            variance = persistence.powi(2) * (1.0 - gain) * variance + (1.0 - persistence.powi(2)) * size * size;
        }
        sum
    }
}

/// The error model of `plant`'s Kalman filter on these healthy records, if they have enough whole samples for one.
/// Unless their noise `is_real`, it is not relied on to keep a reading moving.
pub(super) fn learn(plant: &Plant, records: &[Record], is_real: bool) -> Option<Learnt> {
    let rows = Regression::new(plant, records)?;
    let (inputs, outputs) = (rows.inputs, rows.outputs);
    let resolution = Vector::from_fn(outputs, |i, _| resolution(rows.records, i));
    // Rounding to a step leaves an error whose variance is a twelfth of the step's square.
    let least = (Scale::of(records, |record| &record.y).deviation * NEGLIGIBLE).sup(&(&resolution / 12_f64.sqrt()));
    let least = least.map(|deviation| deviation * deviation);
    let mut grams = rows.grams(&vec![1.0; rows.places.len()]);
    for _ in 0..REWEIGHTINGS {
        let coefficients = rows.coefficients(&grams, None, rows.lags);
        grams = rows.grams(&StudentFit::of(&rows.residuals(|_| coefficients.clone()), &least)?.weights());
    }
    let cross_validated = |lags: usize| {
        Some((lags, StudentFit::of(&rows.residuals(|fold| rows.coefficients(&grams, Some(fold), lags)), &least)?))
    };
    let tried = LAGS.into_iter().filter(|&lags| lags <= rows.lags).filter_map(cross_validated);
    let (lags, scatter) =
        tried.reduce(|best, next| if next.1.likelihood > best.1.likelihood + WORTHWHILE { next } else { best })?;
    let biases = BIASES.into_iter().flat_map(|size| BIAS_SAMPLES.map(|samples| (size, samples)));
    let scored = biases.map(|(size, samples)| (scatter.likelihood_of_bias(&rows.places, size, samples), size, samples));
    let (_, bias, bias_samples) = scored.max_by(|a, b| a.0.total_cmp(&b.0))?;

    let longest_rest = Vector::from_fn(outputs, |i, _| longest_rest(records, i) as f64);
    let jitter = Vector::from_fn(outputs, |i, _| if is_real { jitter(records, i) } else { 0.0 });
    let model = |left_out: Option<usize>| {
        let coefficients = rows.coefficients(&grams, left_out, lags);
        let lagged = |first: usize, signals: usize| {
            let place = |column: usize| 1 + column % lags * (inputs + outputs) + first + column / lags;
            Matrix::from_fn(outputs, signals * lags, |i, column| coefficients[(i, place(column))])
        };
        ErrorModel {
            constant: coefficients.column(0).into(),
            on_inputs: lagged(0, inputs),
            on_errors: lagged(inputs, outputs),
            covariance: scatter.covariance.clone(),
            bias,
            bias_samples,
            resolution: resolution.clone(),
            longest_rest: longest_rest.clone(),
            jitter: jitter.clone(),
        }
    };
    let folds = rows.folds().map(|fold| Fold { stretches: rows.stretches(fold), model: model(Some(fold)) }).collect();
    Some(Learnt { model: model(None), folds })
}
