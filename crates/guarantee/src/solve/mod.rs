//! The three convex problems behind a guarantee. Nothing here knows about plants.

pub mod gauge;
pub mod nearest;
pub mod policy;

pub use zonodiag::internal::side_by_side;

pub type Matrix = nalgebra::DMatrix<f64>;
pub type Vector = nalgebra::DVector<f64>;

/// For generators of full row rank, the `T` for which `T * generators` has orthonormal rows.
pub fn whitening(generators: &Matrix) -> Matrix {
    zonodiag::internal::orthonormaliser(generators.transpose()).transpose()
}
