//! The trust-region problem, solved globally:
//!
//! ```text
//! minimise  z'Hz - 2 g'z   subject to  |z| <= radius,      H symmetric, of any sign
//! ```
//!
//! The minimiser is `z = (H + sI)^-1 g` for the smallest shift `s >= max(0, -min eig H)` that is feasible.
//! Newton's method on `1/|z(s)|` approaches that shift from below. In the hard case `g` has no part along the
//! lowest eigenvector, and the length that is missing is added along it.

use super::reuse::Short;
use super::{Matrix, Vector, eigen};

const TOLERANCE: f64 = 1e-13;
const NEWTON_STEPS: usize = 60;

/// Solves the problem for `H = diag(curvature)` and writes the minimiser to `z`.
pub fn solve_diagonal(curvature: &[f64], gradient: &[f64], radius: f64, z: &mut [f64]) {
    z.fill(0.0);
    if radius <= 0.0 || z.is_empty() {
        return;
    }
    let lowest = (0..z.len()).fold(0, |best, i| if curvature[i] < curvature[best] { i } else { best });
    // The shift is counted from the pole, so that a shift just above it keeps its digits.
    let pole = curvature[lowest].min(0.0);
    let terms = || curvature.iter().zip(gradient).map(|(h, g)| (h - pole, *g));
    let mut shift = terms().map(|(h, g)| g.abs() / radius - h).fold(0.0, f64::max);
    let mut length = 0.0;
    for _ in 0..NEWTON_STEPS {
        let (mut squares, mut slope) = (0.0, 0.0);
        for ((h, g), z) in terms().zip(z.iter_mut()).filter(|((h, _), _)| h + shift > f64::MIN_POSITIVE) {
            let inverse = 1.0 / (h + shift);
            *z = g * inverse;
            squares += *z * *z;
            slope += *z * *z * inverse;
        }
        length = squares.sqrt();
        if length <= radius * (1.0 + TOLERANCE) {
            break;
        }
        shift += (length / radius - 1.0) * squares / slope;
    }
    if length > radius {
        z.iter_mut().for_each(|z| *z *= radius / length);
    } else if pole < 0.0 && shift == 0.0 {
        z[lowest] = (radius * radius - length * length).sqrt();
    }
}

/// Solves the problem for a full `H`; `None` if `H` is not finite.
pub fn solve(hessian: &Matrix, gradient: &Vector, radius: f64) -> Option<Short<f64>> {
    let mut z = Short::from_elem(0.0, gradient.len());
    let is_diagonal = (0..z.len()).all(|i| (0..i).all(|j| hessian[(i, j)] == 0.0));
    if is_diagonal {
        let diagonal: Short<_> = (0..z.len()).map(|i| hessian[(i, i)]).collect();
        solve_diagonal(&diagonal, gradient.as_slice(), radius, &mut z);
        return Some(z);
    }
    let axes = eigen(hessian.clone())?;
    let rotated = axes.eigenvectors.tr_mul(gradient);
    solve_diagonal(axes.eigenvalues.as_slice(), rotated.as_slice(), radius, &mut z);
    Some(Short::from_slice((axes.eigenvectors * Vector::from_column_slice(&z)).as_slice()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Random;

    #[test]
    fn meets_the_conditions_for_a_global_minimum_in_easy_hard_and_nearly_hard_cases() {
        let mut random = Random::new(1);
        for case in 0..600 {
            let n = 1 + case % 5;
            let half = random.matrix(n, n);
            let hessian = &half + half.transpose();
            let axes = eigen(hessian.clone()).unwrap();
            let lowest = axes.eigenvectors.column(axes.eigenvalues.imin());
            let mut gradient = random.vector(n);
            gradient -= lowest * lowest.dot(&gradient) * [0.0, 1.0, 1.0 - 1e-12][case % 3];
            let radius = 10f64.powf(2.0 * random.uniform());
            let z = Vector::from_column_slice(&solve(&hessian, &gradient, radius).unwrap());
            assert!(z.norm() <= radius * (1.0 + 1e-12));
            let pull = &gradient - &hessian * &z;
            let shift = if z.norm() < radius * (1.0 - 1e-9) { 0.0 } else { pull.dot(&z) / z.norm_squared() };
            assert!((pull - &z * shift).norm() < 1e-8 * (1.0 + radius), "case {case}: not stationary");
            assert!(shift >= (-axes.eigenvalues.min()).max(0.0) - 1e-8, "case {case}: only a local minimum");
        }
    }
}
