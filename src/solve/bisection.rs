//! The paper's route to the optimum: find the root of `M(gamma) = min size - gamma * distance` by bisection.
//!
//! Algorithm 1 does so without constraints, where `M` has a closed form up to a bound on gamma (section 3.4).
//! With constraints, Algorithm 2 steps outwards until it brackets the root, and `M` comes from the
//! [`piecewise`] program (section 3.5).

use super::dense::{DenseProblem, Quadratic};
use super::ratio::{Problem, Solution};
use super::{Matrix, Vector, eigen, piecewise};

/// Bisection ends when the bracket is this narrow, relative to its upper end.
const CLOSED_FORM_WIDTH: f64 = 1e-12;
const PIECEWISE_WIDTH: f64 = 1e-3;
/// Eigenvalues below this share of the largest count as zero.
const FLAT: f64 = 1e-13;
/// After this many of Algorithm 2's equal steps, the step doubles: gamma can change by orders between samples.
const EQUAL_STEPS: usize = 4;

/// The power `exponent` of a positive semidefinite matrix, with its null space left out.
fn power(matrix: &Matrix, exponent: f64) -> Option<Matrix> {
    let mut axes = eigen(matrix.clone())?;
    let floor = FLAT * axes.eigenvalues.amax();
    axes.eigenvalues.apply(|value| *value = if *value > floor { value.powf(exponent) } else { 0.0 });
    Some(axes.recompose())
}

/// The largest gamma for which `size - gamma * distance` is convex: a generalised eigenvalue.
pub fn convexity_bound(dense: &DenseProblem) -> Option<f64> {
    let root = power(&dense.size.hessian, -0.5)?;
    let largest = eigen(&root * &dense.distance.hessian * &root)?.eigenvalues.max();
    (largest > 0.0).then(|| 1.0 / largest)
}

fn closed_form(quadratic: &Quadratic) -> Option<Vector> {
    Some(power(&quadratic.hessian, -1.0)? * &quadratic.linear * -0.5)
}

/// Halves `[low, high]` around the root, given `M(gamma) > 0` as a test. Returns whether `cap` was enough.
fn bisect(mut low: f64, mut high: f64, width: f64, cap: usize, mut is_positive: impl FnMut(f64) -> bool) -> bool {
    for _ in 0..cap {
        if high - low <= width * high {
            return true;
        }
        let gamma = (low + high) / 2.0;
        *(if is_positive(gamma) { &mut low } else { &mut high }) = gamma;
    }
    false
}

/// Algorithm 1: the unconstrained optimum, as `mu`. Where that lies at infinity, a point far out towards it.
pub fn unconstrained(dense: &DenseProblem, cap: usize) -> Option<Vector> {
    let mut minimiser = None;
    let converged = bisect(0.0, convexity_bound(dense)?, CLOSED_FORM_WIDTH, cap, |gamma| {
        let quadratic = dense.parametric(gamma);
        minimiser = closed_form(&quadratic);
        minimiser.as_ref().is_some_and(|mu| quadratic.at(mu) > 0.0)
    });
    minimiser.filter(|_| converged)
}

/// Solves `problem` the paper's way, with `segments` linear pieces. `previous` is the last sample's optimal ratio,
/// which sets Algorithm 2's step. The result is the best feasible point met on the way.
pub fn solve(problem: &Problem, segments: usize, previous: Option<f64>, cap: usize) -> Solution {
    let dense = DenseProblem::new(problem);
    let mut best = problem.fallback();
    if let Some(mu) = unconstrained(&dense, cap) {
        let feasible = dense.nearest(mu.clone());
        best = Some(dense.solution(&feasible)).filter(|found| found.value > best.value).unwrap_or(best);
        if feasible == mu {
            return best;
        }
    }
    let Some(mut step) = previous.filter(|value| *value > 0.0).map(f64::recip).or_else(|| convexity_bound(&dense))
    else {
        return best;
    };
    let mut cut_short = false;
    let mut is_positive = |gamma: f64| {
        if best.value * gamma > 1.0 {
            return false;
        }
        let outcome = piecewise::minimise(&dense, &dense.parametric(gamma), segments, cap);
        cut_short |= outcome.cut_short;
        if let Some(found) = outcome.point.map(|mu| dense.solution(&mu)).filter(|found| found.value > best.value) {
            best = found;
        }
        best.value * gamma <= 1.0
    };
    let (mut low, mut steps) = (0.0, 0);
    while steps < cap.min(64) && is_positive(low + step) {
        (low, steps) = (low + step, steps + 1);
        if steps >= EQUAL_STEPS {
            step *= 2.0;
        }
    }
    let converged = steps < cap && bisect(low, low + step, PIECEWISE_WIDTH, cap, is_positive);
    Solution { cut_short: cut_short || !converged, ..best }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{Random, random_problem};

    #[test]
    fn algorithm_1_agrees_with_the_exact_solver_when_no_constraint_binds() {
        let mut random = Random::new(5);
        for case in (0..60).step_by(3).filter(|case| case % 4 < 2) {
            let mut problem = random_problem(case, &mut random);
            problem.blocks.iter_mut().for_each(|block| block.radius = 1e5);
            let dense = DenseProblem::new(&problem);
            let bound = convexity_bound(&dense).unwrap();
            let lowest = |gamma| eigen(dense.parametric(gamma).hessian).unwrap().eigenvalues.min();
            assert!(lowest(0.999 * bound) > 0.0 && lowest(1.001 * bound) < 0.0);
            let (found, exact) = (dense.solution(&unconstrained(&dense, 100).unwrap()), problem.solved(500));
            assert!((found.value / exact.value - 1.0).abs() < 1e-6, "case {case}: {} {}", found.value, exact.value);
        }
    }
}
