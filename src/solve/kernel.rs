//! Products on plain slices, for the inner loops of the window test and the planner.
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

/// Runs `body` with `rows` as a constant if it is small, so that the compiler unrolls the loops over it.
macro_rules! unrolled {
    ($rows:ident, $body:expr) => {
        unrolled!($rows, $body, 1 2 3 4 5 6)
    };
    ($rows:ident, $body:expr, $($small:literal)+) => {
        match $rows {
            $($small => {
                let $rows: usize = $small;
                $body
            })+
            _ => $body,
        }
    };
}

/// `out += scale * matrix * x`, on the leading entries of `out` and `x`.
#[inline(always)]
pub fn add_product(out: &mut [f64], scale: f64, matrix: &Matrix, x: &[f64]) {
    let rows = matrix.nrows();
    unrolled!(rows, {
        let out = &mut out[..rows];
        for (column, x) in matrix.as_slice().chunks_exact(rows).zip(x) {
            add_scaled(out, scale * x, column);
        }
    })
}

/// `out += scale * matrix' * x`, on the leading entries of `out` and `x`.
#[inline(always)]
pub fn add_transposed_product(out: &mut [f64], scale: f64, matrix: &Matrix, x: &[f64]) {
    let rows = matrix.nrows();
    unrolled!(rows, {
        let x = &x[..rows];
        for (column, out) in matrix.as_slice().chunks_exact(rows).zip(out) {
            *out += scale * dot(column, x);
        }
    })
}
