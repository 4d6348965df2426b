//! Choosing the observer gains and the test input. No choice made here can affect soundness.

pub mod constraint;
mod excitation;
mod feedback;
mod filter;
pub mod joint;
pub mod listening;
pub mod lookahead;
mod pairs;
pub mod passive;
pub mod prober;
mod responses;
mod safety;
pub mod saved;
mod schedule;
mod separation;
mod shaping;
pub mod step_test;
mod turning;
mod visibility;

use crate::plant::settings::{Settings, Solver};
use crate::solve::ratio::{Problem, Solution};
use crate::solve::{bisection, is_finite};

/// Solves a design problem as the settings say. `previous` is the last optimum, if there is one. A solver that fails
/// gives way to the feasible gains nearest to Kalman's, and the solution is then marked as cut short.
fn solve(problem: &Problem, settings: &Settings, previous: Option<f64>, solution: &mut Solution) {
    match settings.solver {
        Solver::Exact => problem.solve(settings.max_iterations, solution),
        Solver::Piecewise => {
            *solution = bisection::solve(problem, settings.segments, previous, settings.max_iterations)
        }
    }
    if !(solution.gains.iter().all(is_finite) && solution.input.sum().is_finite()) {
        *solution = Solution { cut_short: true, ..problem.fallback() };
    }
}
