//! How far a predictor's next measurement may be off: the Kalman filter's covariance and gain, and the whitening of the
//! residuals. None of it depends on a fault's size or onset, so all hypotheses with the same matrices share it.

use super::predictor::FilterModel;
use crate::solve::kernel::{add_scaled, column_of, dot};
use crate::solve::{Matrix, Vector};

/// The covariance has settled once no variance changes by more than this share in a sample.
const SETTLED: f64 = 1e-9;
/// Variances are raised by this share, so that outputs which show the same state can still be whitened.
const RIDGE: f64 = 1e-12;

/// What is made of one output at one sample.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Use {
    /// It corrects the state, and counts as evidence.
    Scored,
    /// It corrects the state, but is no evidence.
    Unscored,
    /// It is missing, or taken for a glitch.
    Missing,
}

#[derive(Clone, Debug)]
pub struct Uncertainty {
    /// Of the state before the coming measurement.
    pub covariance: Matrix,
    pub is_settled: bool,
    /// From the errors of one sample to the next state.
    pub gain: Matrix,
    /// From those errors to the same sample's state.
    pub update: Matrix,
    /// The covariance of the residuals.
    scatter: Matrix,
    /// One column for each output that is scored: its product with the residuals is a white number of variance 1.
    pub whitening: Matrix,
    /// The inverse of `scatter` over those outputs, with zeros for the others.
    precision: Matrix,
    /// The logarithm of the density's peak, up to a constant.
    pub log_peak: f64,
    /// Whether those belong to a settled covariance and a sample in which every output counts in full.
    is_usual: bool,
}

/// The covariance of the errors in the outputs `rows`, and the gain from them to the same sample's state.
fn innovation(filter: &FilterModel, covariance: &Matrix, rows: &[usize]) -> (Matrix, Matrix) {
    let c = filter.c.select_rows(rows);
    let seen = &c * covariance;
    let mut scatter = &seen * c.transpose() + filter.noise.select_rows(rows).select_columns(rows);
    scatter.set_diagonal(&(scatter.diagonal() * (1.0 + RIDGE)));
    let weighted = scatter.clone().cholesky().map_or_else(|| &seen * 0.0, |factor| factor.solve(&seen));
    (scatter, weighted.transpose())
}

impl Uncertainty {
    pub fn new(filter: &FilterModel, covariance: Matrix, is_settled: bool) -> Self {
        let all: Vec<_> = (0..filter.c.nrows()).collect();
        let (scatter, update) = innovation(filter, &covariance, &all);
        let (whitening, precision) = Default::default();
        Self {
            covariance,
            is_settled,
            gain: &filter.a * &update,
            update,
            scatter,
            whitening,
            precision,
            log_peak: 0.0,
            is_usual: false,
        }
    }

    /// Takes in a sample whose outputs had these `uses`, and moves on to the next.
    pub fn propagate(&mut self, filter: &FilterModel, uses: &[Use]) {
        let is_complete = !uses.contains(&Use::Missing);
        if self.is_settled && is_complete {
            return;
        }
        let rows: Vec<_> = (0..uses.len()).filter(|&i| uses[i] != Use::Missing).collect();
        let gain =
            if is_complete { self.gain.clone() } else { &filter.a * innovation(filter, &self.covariance, &rows).1 };
        // Joseph's form stays positive definite through rounding.
        let closed = &filter.a - &gain * filter.c.select_rows(&rows);
        let noise = filter.noise.select_rows(&rows).select_columns(&rows);
        let next = &closed * &self.covariance * closed.transpose() + &gain * noise * gain.transpose();
        let next = next + &filter.disturbance;
        let has_settled = |i: usize| (next[(i, i)] - self.covariance[(i, i)]).abs() <= SETTLED * next[(i, i)];
        let is_settled = is_complete && (0..next.nrows()).all(has_settled);
        *self = Self::new(filter, next, is_settled);
    }

    /// The variance of output `i`'s residual. A `learnt` covariance replaces the filter's, and is widened by `doubt`.
    pub fn variance(&self, i: usize, learnt: Option<&Matrix>, doubt: &[f64]) -> f64 {
        learnt.map_or(self.scatter[(i, i)], |learnt| learnt[(i, i)] * (1.0 + doubt[i]))
    }

    /// Prepares to score the outputs that `uses` says are to be scored.
    pub fn prepare(&mut self, uses: &[Use], learnt: Option<&Matrix>, doubt: &[f64]) {
        let is_usual = uses.iter().all(|used| *used == Use::Scored) && doubt.iter().all(|doubt| *doubt == 0.0);
        if std::mem::replace(&mut self.is_usual, is_usual) && is_usual {
            return;
        }
        if let Some(learnt) = learnt {
            let widening = Vector::from_iterator(doubt.len(), doubt.iter().map(|doubt| (1.0 + doubt).sqrt()));
            self.scatter = learnt.component_mul(&(&widening * widening.transpose()));
        }
        let rows: Vec<_> = (0..uses.len()).filter(|&i| uses[i] == Use::Scored).collect();
        let selection = Matrix::identity(uses.len(), uses.len()).select_rows(&rows);
        let factor = self.scatter.select_rows(&rows).select_columns(&rows).cholesky().map(|factor| factor.unpack());
        let whitening = factor.as_ref().and_then(|factor| factor.solve_lower_triangular(&selection));
        self.log_peak = factor.map_or(0.0, |factor| -factor.diagonal().map(f64::ln).sum());
        self.whitening = whitening.map_or(Matrix::zeros(uses.len(), 0), |whitening| whitening.transpose());
        self.precision = &self.whitening * self.whitening.transpose();
    }

    /// The variance of residual `i` once the others are known. It is infinite if that output is not scored.
    pub fn own_variance(&self, i: usize) -> f64 {
        self.precision[(i, i)].recip()
    }

    /// How far residual `i` lies from what the others suggest for it. That is all of it if it is not scored.
    pub fn surprise(&self, i: usize, residuals: &[f64]) -> f64 {
        match self.precision[(i, i)] {
            0.0 => residuals[i],
            own => dot(column_of(&self.precision, i), residuals) / own,
        }
    }

    /// Replaces the residual of each missing output by what the scored ones suggest for it. With the full gain, the
    /// state is then corrected as a filter without those outputs would correct it. `weighted` is room for the outputs.
    pub fn fill(&self, uses: &[Use], residuals: &mut [f64], weighted: &mut [f64]) {
        if !uses.contains(&Use::Missing) {
            return;
        }
        weighted.fill(0.0);
        for i in (0..uses.len()).filter(|&i| uses[i] == Use::Scored) {
            add_scaled(weighted, residuals[i], column_of(&self.precision, i));
        }
        for i in (0..uses.len()).filter(|&i| uses[i] == Use::Missing) {
            residuals[i] = dot(column_of(&self.scatter, i), weighted);
        }
    }
}
