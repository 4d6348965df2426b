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
    fn target(&self) -> &[f64];
    /// Writes `Q z` to `rows`.
    fn apply_into(&self, z: &[f64], rows: &mut [f64]);
    /// Writes `Q' d` to `z`.
    fn apply_transposed_into(&self, direction: &[f64], z: &mut [f64]);
    /// A bound on the rounding error in each equation.
    fn rounding(&self) -> f64;

    /// `Q z`.
    fn apply(&self, z: &Vector) -> Vector {
        let mut rows = Vector::zeros(self.target().len());
        self.apply_into(z.as_slice(), rows.as_mut_slice());
        rows
    }

    /// `Q' d`.
    fn apply_transposed(&self, direction: &Vector) -> Vector {
        let mut z = Vector::zeros(self.unknowns());
        self.apply_transposed_into(direction.as_slice(), z.as_mut_slice());
        z
    }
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
/// `rest` is `objective - Q' direction`, or its negative.
pub fn dual_bound(equations: &impl Equations, direction: &[f64], rest: &[f64]) -> f64 {
    let (pull, room) = (absolute_sum(rest), equations.rounding() * absolute_sum(direction));
    dot(direction, equations.target()) + (1.0 + MARGIN) * pull + room
}

/// Whether `direction` proves that there is no solution. Anything not finite proves nothing.
pub fn refutes(equations: &impl Equations, direction: &Vector) -> bool {
    let bound = dual_bound(equations, (-direction).as_slice(), equations.apply_transposed(direction).as_slice());
    bound.is_finite() && bound < 0.0
}

/// How many times as wide the box must at least be for a solution, by `direction`.
pub fn least_width(equations: &impl Equations, direction: &Vector) -> f64 {
    dot(direction.as_slice(), equations.target()) / absolute_sum(equations.apply_transposed(direction).as_slice())
}
