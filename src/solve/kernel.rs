//! Products on plain slices, for the two inner loops: the window's passes and the planner's search.
//!
//! Their vectors often have two to five entries, and there nalgebra's views cost more than the arithmetic.

use super::Matrix;

/// `out += scale * x`, over the shorter of the two.
#[inline]
pub fn add_scaled(out: &mut [f64], scale: f64, x: &[f64]) {
    out.iter_mut().zip(x).for_each(|(out, x)| *out += scale * x);
}

/// The inner product over the length of `a`.
#[inline]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((quads, tail), (other_quads, other_tail)) = (a.as_chunks::<4>(), b[..a.len()].as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in quads.iter().zip(other_quads) {
        (0..4).for_each(|i| sums[i] += a[i] * b[i]);
    }
    tail.iter().zip(other_tail).fold((sums[0] + sums[2]) + (sums[1] + sums[3]), |sum, (a, b)| sum + a * b)
}

/// `out += scale * matrix * x`, on the leading entries of `out` and `x`.
#[inline]
pub fn add_product(out: &mut [f64], scale: f64, matrix: &Matrix, x: &[f64]) {
    for (column, x) in matrix.as_slice().chunks_exact(matrix.nrows()).zip(x) {
        add_scaled(out, scale * x, column);
    }
}

/// `out += scale * matrix' * x`, on the leading entries of `out` and `x`.
#[inline]
pub fn add_transposed_product(out: &mut [f64], scale: f64, matrix: &Matrix, x: &[f64]) {
    for (column, out) in matrix.as_slice().chunks_exact(matrix.nrows()).zip(out) {
        *out += scale * dot(column, x);
    }
}
