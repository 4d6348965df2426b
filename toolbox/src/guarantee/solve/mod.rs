//! The three convex problems behind a guarantee. Nothing here knows about plants.

pub mod gauge;
pub mod nearest;
pub mod policy;

pub type Matrix = nalgebra::DMatrix<f64>;
pub type Vector = nalgebra::DVector<f64>;

/// These columns side by side. There may be none.
pub fn side_by_side(rows: usize, columns: &[Vector]) -> Matrix {
    Matrix::from_iterator(rows, columns.len(), columns.iter().flatten().copied())
}

/// For generators of full row rank, the `T` for which `T * generators` has orthonormal rows.
pub fn whitening(generators: &Matrix) -> Matrix {
    zonodiag::internal::orthonormaliser(generators.transpose()).transpose()
}
