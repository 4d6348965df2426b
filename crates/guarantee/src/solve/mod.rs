//! The three convex problems behind a guarantee. Nothing here knows about plants.

pub mod gauge;
pub mod nearest;
pub mod policy;

pub use zonodiag::internal::linalg::side_by_side;

pub use zonodiag::internal::linalg::{Matrix, Vector};

/// For generators of full row rank, the `T` for which `T * generators` has orthonormal rows.
pub fn whitening(generators: &Matrix) -> Matrix {
    zonodiag::internal::linalg::orthonormaliser(generators.transpose()).transpose()
}
