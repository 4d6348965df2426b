//! Does `Q z = t` have a solution in the box `|z|_inf <= 1`?
//!
//! "No" is only ever said by [`refutes`], which checks a direction `d` against `|d't| > |Q'd|_1`. The solvers merely
//! propose directions, so their failures cannot cause a wrong "no".

use super::projection::{Ending, Projection};
use super::{Vector, lp};

/// The relative room that a certificate leaves for rounding.
pub const MARGIN: f64 = 1e-7;
/// How far out the point lies whose projection stands in for maximising one unknown.
const FAR: f64 = 1e4;

/// A linear system given by its products. The rows of `Q` should be orthonormal or zero: that makes the solvers
/// converge, while soundness does not depend on it.
pub trait Equations {
    /// The number of columns of `Q`.
    fn unknowns(&self) -> usize;
    /// `t`.
    fn target(&self) -> &Vector;
    /// `Q z`.
    fn apply(&self, z: &Vector) -> Vector;
    /// `Q' d`.
    fn apply_transposed(&self, direction: &Vector) -> Vector;
    /// A bound on the rounding error in each equation.
    fn rounding(&self) -> f64;
}

/// What is known about a system.
#[derive(Clone, Debug, PartialEq)]
pub enum Feasibility {
    /// It has a solution, up to rounding.
    Solvable,
    /// It has none, and this direction proves it.
    Refuted(Vector),
    /// A cap or a numerical failure left the question open.
    Open,
}

/// The most that `objective' z` can be at a solution, by weak duality with any `direction`.
fn dual_bound(equations: &impl Equations, direction: &Vector, objective: Option<(usize, f64)>) -> f64 {
    let mut rest = equations.apply_transposed(direction);
    if let Some((index, sign)) = objective {
        rest[index] -= sign;
    }
    direction.dot(equations.target()) + (1.0 + MARGIN) * rest.lp_norm(1) + equations.rounding() * direction.lp_norm(1)
}

/// Whether `direction` proves that there is no solution. Anything not finite proves nothing.
pub fn refutes(equations: &impl Equations, direction: &Vector) -> bool {
    let bound = dual_bound(equations, &-direction, None);
    bound.is_finite() && bound < 0.0
}

/// Decides the question by projection, and by linear programming if that stalls. `cap` limits both.
pub fn decide(equations: &impl Equations, cap: usize) -> Feasibility {
    match Projection::new(equations, None).run(cap) {
        Ending::Inside => Feasibility::Solvable,
        Ending::Refuted(direction) => Feasibility::Refuted(direction),
        Ending::Stalled => lp::decide(equations, cap),
        Ending::Capped => Feasibility::Open,
    }
}

/// A proven upper bound on `sign * z[index]` over all solutions, and whether the cap left it loose.
pub fn upper_bound(equations: &impl Equations, index: usize, sign: f64, cap: usize) -> (f64, bool) {
    let mut projection = Projection::new(equations, Some((index, sign * FAR)));
    let ending = projection.run(cap);
    let direction = projection.equation_multipliers() / -FAR;
    let bound = dual_bound(equations, &direction, Some((index, sign)));
    (if bound.is_finite() { bound.min(1.0) } else { 1.0 }, matches!(ending, Ending::Capped))
}
