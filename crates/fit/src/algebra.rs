//! Least squares on streams of rows, and other small tools of the fit.

pub use zonodiag::internal::linalg::{Matrix, Vector};

/// Rows that are multiplied at once.
const BATCH: usize = 128;
/// What is added to the diagonal of a Gram matrix, relative to each entry, so that dependent columns do no harm.
const RIDGE: f64 = 1e-11;

/// The sum of `r r'` over rows `r`, in memory that does not grow with their number.
pub(super) struct Gram {
    sum: Matrix,
    batch: Matrix,
    /// How many rows there have been.
    pub rows: usize,
}

impl Gram {
    pub fn new(width: usize) -> Self {
        Self { sum: Matrix::zeros(width, width), batch: Matrix::zeros(width, BATCH), rows: 0 }
    }

    pub fn add(&mut self, row: impl IntoIterator<Item = f64>) {
        let width = self.sum.nrows();
        let slots = &mut self.batch.as_mut_slice()[self.rows % BATCH * width..][..width];
        slots.iter_mut().zip(row).for_each(|(slot, value)| *slot = value);
        self.rows += 1;
        if self.rows.is_multiple_of(BATCH) {
            self.sum.gemm(1.0, &self.batch, &self.batch.transpose(), 1.0);
        }
    }

    pub fn sum(&self) -> Matrix {
        let rest = self.batch.columns(0, self.rows % BATCH);
        &self.sum + rest * rest.transpose()
    }
}

/// `gram^-1 right`, for a Gram matrix that may be singular. Zero if it is not finite.
pub(super) fn solve(gram: &Matrix, right: &Matrix) -> Matrix {
    let floor = f64::EPSILON * RIDGE * gram.diagonal().amax() + f64::MIN_POSITIVE;
    let ridged = gram + Matrix::from_diagonal(&gram.diagonal().map(|entry| RIDGE * entry + floor));
    ridged.cholesky().map_or_else(|| Matrix::zeros(right.nrows(), right.ncols()), |factor| factor.solve(right))
}

/// Least squares from a Gram matrix: one row of coefficients per target, and the Gram matrix of what is left.
pub(super) fn regress(gram: &Matrix, regressors: &[usize], targets: &[usize]) -> (Matrix, Matrix) {
    let block = |rows: &[usize], columns: &[usize]| gram.select_rows(rows).select_columns(columns);
    let cross = block(regressors, targets);
    let coefficients = solve(&block(regressors, regressors), &cross).transpose();
    let left = block(targets, targets) - &coefficients * cross;
    (coefficients, left)
}

/// The indices in a range, as [`regress`] takes them.
pub(super) fn indices(range: std::ops::Range<usize>) -> Vec<usize> {
    range.collect()
}

/// The eigenvalues of a symmetric matrix, largest first, and its eigenvectors in that order.
pub(super) fn principal_axes(symmetric: Matrix) -> Option<(Vector, Matrix)> {
    let sweeps = 100 * symmetric.nrows();
    symmetric.iter().all(|entry| entry.is_finite()).then_some(())?;
    let eigen = symmetric.try_symmetric_eigen(f64::EPSILON, sweeps)?;
    let mut order = indices(0..eigen.eigenvalues.len());
    order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
    Some((eigen.eigenvalues.select_rows(&order), eigen.eigenvectors.select_columns(&order)))
}

/// The matrices side by side.
pub(super) fn beside(parts: &[&Matrix]) -> Matrix {
    let columns = parts.iter().map(|part| part.ncols()).sum();
    Matrix::from_iterator(parts[0].nrows(), columns, parts.iter().flat_map(|part| part.iter().copied()))
}

/// The value that this share of `values` does not exceed; 0 if there are none.
pub(super) fn quantile(mut values: Vec<f64>, share: f64) -> f64 {
    let Some(last) = values.len().checked_sub(1) else { return 0.0 };
    *values.select_nth_unstable_by((share * last as f64).round() as usize, f64::total_cmp).1
}

/// The root of the mean square of the values that are not NaN; 0 if there are none.
pub(super) fn rms(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.filter(|value| !value.is_nan()).fold((0.0, 0), |(sum, n), v| (sum + v * v, n + 1));
    (sum / f64::from(count.max(1))).sqrt()
}
