//! How far a predictor's next measurement may be off: the Kalman filter's covariance and gain, and the whitening of the
//! residuals. None of it depends on a fault's size or onset, so all hypotheses with the same matrices share it.

use std::mem::take;

use super::predictor::FilterModel;
use crate::solve::Matrix;
use crate::solve::kernel::{add_mapped, add_product, add_scaled, column_of, dot, set_mapped, set_product};
use crate::solve::reuse::{Refill, Scratch};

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

#[derive(Clone, Debug, Default)]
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
    work: Scratch<[Matrix; 3]>,
}

/// Sets `part` to the covariance `scatter`, with an identity in place of the outputs that are not `wanted`. Solving with it
/// then gives what solving with the wanted outputs alone would.
fn set_part(part: &mut Matrix, scatter: &Matrix, wanted: impl Fn(usize) -> bool) {
    part.assign(scatter);
    for i in (0..scatter.nrows()).filter(|&i| !wanted(i)) {
        part.fill_row(i, 0.0);
        part.fill_column(i, 0.0);
        part[(i, i)] = 1.0;
    }
}

impl Uncertainty {
    pub fn new(filter: &FilterModel, covariance: Matrix, is_settled: bool) -> Self {
        let mut this = Self { covariance, is_settled, ..Self::default() };
        this.weigh(filter, |_| true);
        this
    }

    /// Works out the scatter and the gains for the present covariance, if just the outputs that `are_read` correct the state.
    fn weigh(&mut self, filter: &FilterModel, are_read: impl Fn(usize) -> bool) {
        let ([weighted, part, _], (outputs, states)) = (&mut *self.work, filter.c.shape());
        set_product(weighted, &filter.c, &self.covariance);
        self.scatter.assign(&filter.noise);
        add_mapped(&mut self.scatter, 1.0, weighted, &filter.c);
        (0..outputs).for_each(|i| self.scatter[(i, i)] *= 1.0 + RIDGE);
        set_part(part, &self.scatter, &are_read);
        (0..outputs).filter(|&i| !are_read(i)).for_each(|i| weighted.fill_row(i, 0.0));
        self.update.set_zeros((states, outputs));
        if let Some(factor) = take(part).cholesky() {
            factor.solve_mut(weighted);
            weighted.transpose_to(&mut self.update);
            *part = factor.unpack_dirty();
        }
        set_product(&mut self.gain, &filter.a, &self.update);
        self.is_usual = false;
    }

    /// Takes in a sample whose outputs had these `uses`, and moves on to the next.
    pub fn propagate(&mut self, filter: &FilterModel, uses: &[Use]) {
        let is_complete = !uses.contains(&Use::Missing);
        if self.is_settled && is_complete {
            return;
        }
        if !is_complete {
            self.weigh(filter, |i| uses[i] != Use::Missing);
        }
        // Joseph's form stays positive definite through rounding.
        let [closed, half, next] = &mut *self.work;
        closed.assign(&filter.a);
        for (state, column) in closed.as_mut_slice().chunks_exact_mut(filter.a.nrows()).enumerate() {
            add_product(column, -1.0, &self.gain, column_of(&filter.c, state));
        }
        next.assign(&filter.disturbance);
        for (map, covariance) in [(&*closed, &self.covariance), (&self.gain, &filter.noise)] {
            set_mapped(half, map, covariance);
            add_mapped(next, 1.0, half, map);
        }
        let has_settled = |i: usize| (next[(i, i)] - self.covariance[(i, i)]).abs() <= SETTLED * next[(i, i)];
        self.is_settled = is_complete && (0..next.nrows()).all(has_settled);
        std::mem::swap(&mut self.covariance, next);
        self.weigh(filter, |_| true);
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
        let (outputs, is_scored) = (uses.len(), |i: usize| uses[i] == Use::Scored);
        if let Some(learnt) = learnt {
            for (i, j) in (0..outputs).flat_map(|i| (0..outputs).map(move |j| (i, j))) {
                self.scatter[(i, j)] = learnt[(i, j)] * ((1.0 + doubt[i]) * (1.0 + doubt[j])).sqrt();
            }
        }
        let part = &mut self.work[0];
        set_part(part, &self.scatter, is_scored);
        let factor = take(part).cholesky();
        let scored = || (0..outputs).filter(|&i| is_scored(i) && factor.is_some());
        self.whitening.set_zeros((outputs, scored().count()));
        scored().enumerate().for_each(|(column, i)| self.whitening[(i, column)] = 1.0);
        self.log_peak = 0.0;
        if let Some(factor) = factor {
            *part = factor.unpack_dirty();
            part.tr_solve_lower_triangular_unchecked_mut(&mut self.whitening);
            self.log_peak = -(0..outputs).map(|i| part[(i, i)].ln()).sum::<f64>();
        }
        set_mapped(&mut self.precision, &self.whitening, &self.whitening);
    }

    /// The covariance of the residuals that were last prepared for.
    pub fn scatter(&self) -> &Matrix {
        &self.scatter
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Random;

    #[test]
    fn outputs_that_are_missing_count_as_if_the_filter_never_had_them() {
        let mut random = Random::new(4);
        for (states, read) in [(1, vec![0, 1, 2]), (3, vec![0, 2]), (10, vec![1]), (2, vec![])] {
            let mut square = |size: usize| {
                let root = random.matrix(size, size + 1);
                &root * root.transpose()
            };
            let (covariance, disturbance, noise) = (square(states), square(states), square(3));
            let filter =
                FilterModel { a: random.matrix(states, states), c: random.matrix(3, states), disturbance, noise };
            let uses = [0, 1, 2].map(|i| if read.contains(&i) { Use::Scored } else { Use::Missing });
            let (a, c, selection) = (&filter.a, filter.c.select_rows(&read), Matrix::identity(3, 3).select_rows(&read));
            let scatter = &c * &covariance * c.transpose() + &selection * &filter.noise * selection.transpose();
            let inverse = scatter.clone().try_inverse().unwrap();
            let corrected = &covariance - &covariance * c.transpose() * &inverse * &c * &covariance;

            let mut found = Uncertainty::new(&filter, covariance, false);
            found.prepare(&uses, None, &[]);
            assert!((&found.precision - selection.transpose() * inverse * &selection).amax() < 1e-8, "{read:?}");
            assert!((found.log_peak + scatter.determinant().ln() / 2.0).abs() < 1e-8, "{read:?}");
            found.propagate(&filter, &uses);
            assert!((a * corrected * a.transpose() + &filter.disturbance - found.covariance).amax() < 1e-8, "{read:?}");
        }
    }
}
