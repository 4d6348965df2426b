//! Does `Q z = t` have a solution in the box `|z|_inf <= 1`?
//!
//! "No" is only ever said by [`refutes`], which checks a direction `d` against `|d't| > |Q'd|_1`. The solvers merely
//! propose directions, so their failures cannot cause a wrong "no".

use super::Vector;
use super::kernel::{absolute_sum, dot};

/// The relative room that a certificate leaves for rounding.
pub const MARGIN: f64 = 1e-7;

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
/// `rest` is `objective - Q' direction`.
pub fn dual_bound(equations: &impl Equations, direction: &Vector, rest: &Vector) -> f64 {
    let (pull, room) = (absolute_sum(rest.as_slice()), equations.rounding() * absolute_sum(direction.as_slice()));
    dot(direction.as_slice(), equations.target().as_slice()) + (1.0 + MARGIN) * pull + room
}

/// Whether `direction` proves that there is no solution. Anything not finite proves nothing.
pub fn refutes(equations: &impl Equations, direction: &Vector) -> bool {
    let bound = dual_bound(equations, &-direction, &equations.apply_transposed(direction));
    bound.is_finite() && bound < 0.0
}

/// How many times as wide the box must at least be for a solution, by `direction`.
pub fn least_width(equations: &impl Equations, direction: &Vector) -> f64 {
    direction.dot(equations.target()) / absolute_sum(equations.apply_transposed(direction).as_slice())
}
