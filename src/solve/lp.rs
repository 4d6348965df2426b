//! The question of [`equations`](super::equations) as a linear program, through `good_lp`:
//!
//! ```text
//! maximise  t'd - |Q'd|_1   subject to  |d|_inf <= 1
//! ```
//!
//! The program is always feasible and bounded, and its solution is itself the direction to check.

use good_lp::{Expression, ProblemVariables, Solution, SolutionStatus, SolverModel, microlp, variable};

use super::Vector;
use super::equations::{Equations, Feasibility, refutes};

/// The solver has no count of its own to cap, so its work is capped by the size of the problem: a unit of the cap buys
/// this many entries of the matrix.
const ENTRIES_PER_ITERATION: usize = 1000;
/// Smaller entries upset the solver. The check of its answer uses them all.
const NEGLIGIBLE: f64 = 1e-10;

/// Decides whether the system has a solution in the unit box.
pub fn decide(equations: &impl Equations, cap: usize) -> Feasibility {
    let (target, unknowns) = (equations.target(), equations.unknowns());
    if target.len() * unknowns > cap * ENTRIES_PER_ITERATION || !target.iter().all(|t| t.is_finite()) {
        return Feasibility::Open;
    }
    let mut variables = ProblemVariables::new();
    let direction = variables.add_vector(variable().min(-1).max(1), target.len());
    let mut columns = vec![Expression::default(); unknowns];
    for (row, &weight) in direction.iter().enumerate() {
        let entries = equations.apply_transposed(&Vector::from_fn(target.len(), |i, _| f64::from(i == row)));
        if !entries.sum().is_finite() {
            return Feasibility::Open;
        }
        for (column, &entry) in columns.iter_mut().zip(&entries).filter(|(_, entry)| entry.abs() > NEGLIGIBLE) {
            column.add_mul(entry, weight);
        }
    }
    let mut objective: Expression = target.iter().zip(&direction).map(|(&t, &d)| t * d).sum();
    let mut constraints = Vec::with_capacity(unknowns);
    for column in columns {
        let (above, below) = (variables.add(variable().min(0)), variables.add(variable().min(0)));
        objective -= above + below;
        constraints.push((column - above + below).eq(0));
    }
    let model = variables.maximise(objective).using(microlp).with_all(constraints);
    let Ok(solution) = model.solve() else {
        return Feasibility::Open;
    };
    let found = Vector::from_iterator(target.len(), direction.iter().map(|&d| solution.value(d)));
    match solution.status() {
        _ if refutes(equations, &found) => Feasibility::Refuted(found),
        SolutionStatus::Optimal => Feasibility::Solvable,
        _ => Feasibility::Open,
    }
}
