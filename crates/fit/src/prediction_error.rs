//! Improves a model by Levenberg-Marquardt steps on its prediction errors, one sample ahead and many.
//!
//! The diagnoser tests windows, so errors that build up over many samples count as much as those of one step. Under
//! feedback the coming commands depend on the coming disturbances, which would bias that part, so it is left out there.
//! Each record's start state is an unknown too, and is eliminated from the normal equations record by record.

use rayon::prelude::*;

use super::algebra::{Gram, Matrix, Vector, indices, regress, rms, solve};
use super::model::{InnovationsModel, Prediction};
use super::record::Record;
use zonodiag_support::progress::Progress;

/// How many samples ahead the model predicts.
pub(super) const HORIZON: usize = 24;
const ITERATIONS: usize = 40;
/// The most multiplications to spend on one model's normal equations.
const WORK: f64 = 2e10;
/// A step that lowers the squared errors by less than this share ends the search.
const SETTLED: f64 = 2e-3;
/// The records whose normal equations are in memory together.
const RECORDS_AT_ONCE: usize = 16;

/// What a model is fitted to.
pub(super) struct PredictionErrorProblem<'a> {
    pub records: Vec<Record>,
    /// Whether a controller acts in each record.
    pub feedback: &'a [bool],
    /// Whether each input has feedthrough.
    pub direct: Vec<bool>,
    /// For each output, an error that is not worth a better model.
    pub negligible: &'a Vector,
}

/// The weight of each output's errors, one sample ahead and many.
type Weights = [Vector; 2];

/// Signals `[x, u, 1, error]` with their derivatives. Each is a column: its value, its derivative by each start
/// state, and then, if the column is long enough, by each entry of the model's `dynamics` and `sensing`.
#[derive(Clone)]
struct Tangents {
    signals: Matrix,
    outputs: Matrix,
    next: Matrix,
}

/// Sets `result` to `matrix` times the signals. `first` is the row of the derivative by the matrix's first entry.
fn multiply(result: &mut Matrix, matrix: &Matrix, signals: &Matrix, first: usize, constant: std::ops::Range<usize>) {
    let height = signals.nrows();
    for (i, column) in result.as_mut_slice().chunks_exact_mut(height).enumerate() {
        column.fill(0.0);
        for (j, signal) in signals.as_slice().chunks_exact(height).take(matrix.ncols()).enumerate() {
            let (factor, reach) = (matrix[(i, j)], if constant.contains(&j) { 1 } else { height });
            column.iter_mut().zip(&signal[..reach]).for_each(|(sum, signal)| *sum += factor * signal);
            if let Some(derivative) = column.get_mut(first + j * matrix.nrows() + i) {
                *derivative += signal[0];
            }
        }
    }
}

impl Tangents {
    fn new(model: &InnovationsModel, start: &Vector, height: usize) -> Self {
        let n = model.order();
        let mut signals = Matrix::zeros(height, model.dynamics.ncols());
        signals.view_mut((0, 0), (1, n)).tr_copy_from(start);
        signals.view_mut((1, 0), (n, n)).fill_with_identity();
        signals[(0, n + model.inputs())] = 1.0;
        Self { signals, outputs: Matrix::zeros(height, model.outputs()), next: Matrix::zeros(height, n) }
    }

    /// Takes sample `k`, and leaves its errors in `outputs`. They correct the state unless it `is_blind`.
    fn step(&mut self, model: &InnovationsModel, record: &Record, k: usize, is_blind: bool) {
        let (n, known) = (model.order(), model.sensing.ncols());
        self.signals.view_mut((0, n), (1, model.inputs())).tr_copy_from(&record.u.column(k));
        multiply(&mut self.outputs, &model.sensing, &self.signals, 1 + n + model.dynamics.len(), n..known);
        for (mut error, y) in self.outputs.column_iter_mut().zip(&record.y.column(k)) {
            error[0] -= y;
            if y.is_nan() { error.fill(0.0) } else { error.neg_mut() }
        }
        let height = self.signals.nrows();
        let corrections = &mut self.signals.as_mut_slice()[known * height..];
        if is_blind {
            corrections.fill(0.0)
        } else {
            corrections.copy_from_slice(self.outputs.as_slice())
        }
        multiply(&mut self.next, &model.dynamics, &self.signals, 1 + n, n..known);
        self.signals.as_mut_slice()[..n * height].copy_from_slice(self.next.as_slice());
    }
}

impl PredictionErrorProblem<'_> {
    /// The Gram matrix of one record's weighted errors and the first of their derivatives.
    fn gram(&self, model: &InnovationsModel, index: usize, start: &Vector, weights: &Weights, height: usize) -> Matrix {
        let record = &self.records[index];
        let mut gram = Gram::new(height);
        let mut corrected = Tangents::new(model, start, height);
        let mut blind = corrected.clone();
        for k in 0..record.samples() {
            if k % HORIZON == 0 {
                blind.signals.copy_from(&corrected.signals);
            }
            let kinds = [&mut corrected, &mut blind].into_iter().zip(weights).enumerate();
            for (kind, (tangents, weights)) in kinds.take(if self.feedback[index] { 1 } else { 2 }) {
                tangents.step(model, record, k, kind == 1);
                let errors = tangents.outputs.as_slice().chunks_exact(height).zip(weights);
                for (error, weight) in errors.filter(|_| !record.held[k]) {
                    gram.add(error.iter().map(|entry| entry * weight));
                }
            }
        }
        gram.sum()
    }

    /// The best start state of each record, and the sum of squared errors from them.
    fn starts(&self, model: &InnovationsModel, weights: &Weights) -> (Vec<Vector>, f64) {
        let n = model.order();
        let best = |index| {
            let gram = self.gram(model, index, &Vector::zeros(n), weights, 1 + n);
            let (slope, left) = regress(&gram, &indices(1..1 + n), &[0]);
            (-slope.row(0).transpose(), left[0])
        };
        let (starts, costs): (Vec<_>, Vec<_>) = (0..self.records.len()).into_par_iter().map(best).unzip();
        (starts, costs.iter().sum())
    }

    /// The start states that suit the errors one sample ahead.
    fn first_starts(&self, model: &InnovationsModel) -> Vec<Vector> {
        self.starts(model, &[1.0, 0.0].map(|weight| Vector::repeat(model.outputs(), weight))).0
    }

    /// The predictions for every record.
    pub fn predictions(&self, model: &InnovationsModel, horizon: usize) -> Vec<Prediction> {
        self.predictions_from(model, &self.first_starts(model), horizon)
    }

    fn predictions_from(&self, model: &InnovationsModel, starts: &[Vector], horizon: usize) -> Vec<Prediction> {
        self.records.iter().zip(starts).map(|(record, start)| model.predict(record, start, horizon)).collect()
    }

    /// The size of each output's errors, one sample ahead and many, on the fitted samples or on all.
    pub fn errors(&self, predictions: &[Prediction], with_held: bool) -> [Vector; 2] {
        let size = |is_ahead: bool, i: usize| {
            let runs = self.records.iter().zip(predictions).zip(self.feedback);
            let errors = runs.flat_map(|((record, prediction), has_feedback)| {
                let predicted = if is_ahead && !has_feedback { &prediction.ahead } else { &prediction.next };
                let counted = (0..record.samples()).filter(|&k| with_held || !record.held[k]);
                counted
                    .filter(move |&k| !record.y[(i, k)].is_nan())
                    .map(move |k| (record.y[(i, k)] - predicted[(i, k)]).abs().min(1e100))
            });
            rms(errors).hypot(self.negligible[i])
        };
        [false, true].map(|is_ahead| Vector::from_fn(self.records[0].y.nrows(), |i, _| size(is_ahead, i)))
    }

    /// The mean logarithm of the errors on all samples, the held-out ones too.
    pub fn score(&self, model: &InnovationsModel) -> f64 {
        let [next, ahead] = self.errors(&self.predictions(model, HORIZON), true);
        (next.map(f64::ln).mean() + ahead.map(f64::ln).mean()) / 2.0
    }

    /// A model near `model` with smaller errors.
    pub fn refine(&self, mut model: InnovationsModel, what: &str, progress: &dyn Progress) -> InnovationsModel {
        let (n, p, split) = (model.order(), model.outputs(), model.dynamics.len());
        let entries = split + model.sensing.len();
        let is_free =
            |entry: &usize| entry.checked_sub(split + n * p).and_then(|e| self.direct.get(e / p)) != Some(&false);
        let free: Vec<_> = (0..entries).filter(is_free).collect();
        let kept: Vec<_> = [0].into_iter().chain(free.iter().map(|entry| 1 + n + entry)).collect();
        let samples: usize = self.records.iter().map(Record::samples).sum();
        let affordable = (WORK / (2 * samples * p * entries * entries) as f64) as usize;

        let (mut damping, mut starts) = (1e-4, self.first_starts(&model));
        let rounds = affordable.clamp(3, ITERATIONS);
        progress.stage(what, rounds as u64);
        for _ in 0..rounds {
            let weights =
                self.errors(&self.predictions_from(&model, &starts, HORIZON), false).map(|e| e.map(f64::recip));
            let of_record = |index: usize| {
                regress(&self.gram(&model, index, &starts[index], &weights, 1 + n + entries), &indices(1..1 + n), &kept)
                    .1
            };
            // The sum is taken in the records' order, so that the result does not depend on the threads.
            let mut normal = Matrix::zeros(kept.len(), kept.len());
            for batch in indices(0..starts.len()).chunks(RECORDS_AT_ONCE) {
                batch
                    .par_iter()
                    .map(|&index| of_record(index))
                    .collect::<Vec<_>>()
                    .iter()
                    .for_each(|part| normal += part);
            }
            let cost = normal[0];
            let (curvature, slope) = (normal.view_range(1.., 1..), normal.view_range(1.., ..1).into_owned());
            let scale = Matrix::from_diagonal(&curvature.diagonal().add_scalar(1e-9 * curvature.diagonal().mean()));
            let attempt = |_| {
                let mut moved = model.clone();
                for (&entry, step) in free.iter().zip(&solve(&(curvature + &scale * damping), &slope)) {
                    *(if entry < split { &mut moved.dynamics[entry] } else { &mut moved.sensing[entry - split] }) -=
                        step;
                }
                let is_stable = moved.predictor_growth() < 1.0 + 1.0 / samples as f64;
                let outcome = is_stable.then(|| self.starts(&moved, &weights)).filter(|(_, lower)| *lower < cost);
                damping = if outcome.is_some() { (damping / 10.0).max(1e-10) } else { damping * 6.0 };
                Some((moved, outcome?))
            };
            let Some((moved, (moved_starts, lower))) = (0..12).find_map(attempt) else { break };
            (model, starts) = (moved, moved_starts);
            progress.advance(1);
            if lower > cost * (1.0 - SETTLED) {
                break;
            }
        }
        model
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tests::Truth;

    #[test]
    fn tangents_match_differences_of_the_plain_predictor() {
        let mut record = Truth::heaters().run(1, 12, 1.0);
        record.y[(1, 4)] = f64::NAN;
        let filled = |rows, columns| Matrix::from_fn(rows, columns, |i, j| 0.3 * ((3 * i + 7 * j + 1) as f64).sin());
        let (model, start) =
            (InnovationsModel { dynamics: filled(3, 8), sensing: filled(2, 6) }, Vector::repeat(3, 0.5));
        let height = 1 + start.len() + model.dynamics.len() + model.sensing.len();
        let mut tangents = Tangents::new(&model, &start, height);
        (0..12).for_each(|k| tangents.step(&model, &record, k, k >= 8));
        let last = |model: &InnovationsModel, start: &Vector| model.predict(&record, start, 8).ahead[(0, 11)];
        assert!((tangents.outputs[(0, 0)] - record.y[(0, 11)] + last(&model, &start)).abs() < 1e-12);
        for row in 1..height {
            let (mut moved, mut from) = (model.clone(), start.clone());
            *from.iter_mut().chain(&mut moved.dynamics).chain(&mut moved.sensing).nth(row - 1).unwrap() += 1e-7;
            let slope = (last(&model, &start) - last(&moved, &from)) / 1e-7;
            assert!((tangents.outputs[(row, 0)] - slope).abs() < 1e-5, "row {row}");
        }
    }
}
