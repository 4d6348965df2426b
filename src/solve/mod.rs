//! Optimisation and feasibility problems. Nothing here knows about plants.

pub mod bisection;
pub mod dense;
pub mod equations;
pub mod extremes;
mod factor;
pub mod kernel;
pub mod limits;
pub mod lp;
pub mod piecewise;
pub mod projection;
pub mod ratio;
pub mod reuse;
pub mod settling;
pub mod trust_region;

use nalgebra::{DMatrix, DVector, Dyn, SymmetricEigen};

/// A matrix of any size.
pub type Matrix = DMatrix<f64>;
/// A column of any length.
pub type Vector = DVector<f64>;

/// Eigenvalues and eigenvectors of a symmetric matrix; `None` if it is not finite.
pub fn eigen(matrix: Matrix) -> Option<SymmetricEigen<f64, Dyn>> {
    let sweeps = 100 * matrix.nrows().max(1);
    is_finite(&matrix).then(|| SymmetricEigen::try_new(matrix, f64::EPSILON, sweeps)).flatten()
}

/// Whether every entry is a finite number.
pub fn is_finite(matrix: &Matrix) -> bool {
    matrix.as_slice().iter().all(|value| value.is_finite())
}

/// The matrices one above the other.
pub fn stack(parts: &[&Matrix]) -> Matrix {
    let (rows, columns) = (parts.iter().map(|part| part.nrows()).sum(), parts[0].ncols());
    let mut entries = Vec::with_capacity(rows * columns);
    for column in 0..columns {
        for part in parts {
            entries.extend_from_slice(&part.as_slice()[column * part.nrows()..][..part.nrows()]);
        }
    }
    Matrix::from_vec(rows, columns, entries)
}

/// These columns of this length side by side. There may be none.
pub fn side_by_side(rows: usize, columns: &[Vector]) -> Matrix {
    Matrix::from_iterator(rows, columns.len(), columns.iter().flatten().copied())
}

/// The matrix that takes `[x; u; 1]` to `on_state x + on_inputs u + constant`.
pub fn affine(on_state: &Matrix, on_inputs: &Matrix, constant: &Vector) -> Matrix {
    let entries = [on_state.as_slice(), on_inputs.as_slice(), constant.as_slice()].concat();
    Matrix::from_vec(constant.len(), on_state.ncols() + on_inputs.ncols() + 1, entries)
}

/// For `Y` of full column rank, the upper triangular `T` for which `Y T` has orthonormal columns.
/// Any other `Y` gives the identity, so callers may rely on `T` for speed but never for soundness.
pub fn orthonormaliser(tall: Matrix) -> Matrix {
    let identity = Matrix::identity(tall.ncols(), tall.ncols());
    if tall.nrows() < tall.ncols() {
        return identity;
    }
    tall.qr().unpack_r().solve_upper_triangular(&identity).filter(is_finite).unwrap_or(identity)
}

/// The largest modulus of an eigenvalue, as the limit of `|M^k|^(1/k)` under repeated squaring.
pub fn spectral_radius(matrix: &Matrix) -> f64 {
    let (mut power, mut logarithm, mut share) = (matrix.clone(), 0.0, 1.0);
    for _ in 0..40 {
        let norm = power.norm();
        if norm == 0.0 {
            return 0.0;
        }
        logarithm += share * norm.ln();
        power /= norm;
        power = &power * &power;
        share /= 2.0;
    }
    logarithm.exp()
}
