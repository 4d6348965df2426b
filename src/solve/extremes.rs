//! Proven bounds on one unknown over all solutions of `Q z = t` in the unit box.
//!
//! Each side is a linear program. A fixed number of Douglas-Rachford steps goes towards its solution, from where the last
//! call stopped. Every step yields a direction whose dual bound holds whether or not the steps have converged.

use super::Vector;
use super::equations::{Equations, dual_bound};
use super::kernel::{absolute_sum, dot};

/// Steps per side and call.
const STEPS: usize = 12;
/// How far a step goes, where 1 is the plain method and 2 its limit.
const RELAXATION: f64 = 1.7;

/// The least and the most that `z[index]` can be. `iterates` hold the method's state for the two sides; any will do.
pub fn of_unknown(equations: &impl Equations, index: usize, iterates: &mut [Vector; 2]) -> [f64; 2] {
    let mut axis = Vector::zeros(equations.unknowns());
    axis[index] = 1.0;
    let along_rows = equations.apply(&axis);
    let rest = &axis - equations.apply_transposed(&along_rows);
    // This length moves the unknowns that matter by about the width of their box.
    let length = absolute_sum(rest.as_slice()) / dot(rest.as_slice(), rest.as_slice());
    let (inverse, mut direction, mut pull) = (length.recip(), along_rows.clone(), rest.clone());
    let mut most = |sign: f64, iterate: &mut Vector| {
        let mut best = 1f64.min(finite(dual_bound(equations, (&along_rows * sign).as_slice(), rest.as_slice())));
        let (point, direction, pull) = (iterate.as_mut_slice(), direction.as_mut_slice(), pull.as_mut_slice());
        for _ in 0..if length.is_finite() { STEPS } else { 0 } {
            let own = point[index];
            point[index] += sign * length;
            equations.apply_into(point, direction);
            point[index] = own;
            direction.iter_mut().zip(equations.target()).for_each(|(row, t)| *row = (*row - t) * inverse);
            equations.apply_transposed_into(direction, pull);
            pull[index] -= sign;
            best = best.min(finite(dual_bound(equations, direction, pull)));
            for (point, pull) in point.iter_mut().zip(&*pull) {
                let solution = *point - length * pull;
                *point += RELAXATION * ((2.0 * solution - *point).clamp(-1.0, 1.0) - solution);
            }
        }
        if !iterate.sum().is_finite() {
            iterate.fill(0.0);
        }
        best
    };
    [-most(-1.0, &mut iterates[0]), most(1.0, &mut iterates[1])]
}

fn finite(bound: f64) -> f64 {
    if bound.is_finite() { bound } else { f64::INFINITY }
}
