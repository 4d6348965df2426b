//! The paper's approximation of an indefinite quadratic program (section 3.5), as a mixed-integer linear program.
//!
//! In the Hessian's eigenvectors the objective is a sum of terms `theta v^2`. Each concave term is replaced by its
//! chords over `segments` equal pieces, chosen by binary variables. The solver is linear only, so each convex term
//! and each ball is replaced by tangents, and a tangent is added wherever a solution violates the real thing.

use std::collections::HashMap;

use good_lp::{Constraint, Expression, ProblemVariables, SolverModel, Variable, microlp, variable};

use super::dense::{DenseProblem, Quadratic};
use super::{Matrix, Vector, eigen};

/// Tangents are added until they miss by less than this, relative to the objective's size.
const CUT_TOLERANCE: f64 = 1e-4;
/// A unit of the cap buys this many nodes of branch and bound.
const NODES_PER_ITERATION: u64 = 100;
const FIRST_TANGENTS: i32 = 4;

/// How a minimisation ended.
pub struct PiecewiseOutcome {
    /// The best feasible point met.
    pub point: Option<Vector>,
    /// Whether the cap, or a failure of the linear solver, ended it.
    pub cut_short: bool,
}

/// The linear program so far. `squares[i]` stands for the square of `mu[i]`.
struct Relaxation {
    variables: ProblemVariables,
    constraints: Vec<Constraint>,
    objective: Expression,
    mu: Vec<Variable>,
    /// A variable that lies above the square of a linear form, and what an error in it costs.
    squares: Vec<(Variable, Vector, f64)>,
}

impl Relaxation {
    fn new(dense: &DenseProblem, quadratic: &Quadratic, segments: usize) -> Option<Self> {
        let n = quadratic.linear.len();
        let scale = dense.size.constant.max(quadratic.hessian.amax() * 1e-3).max(f64::MIN_POSITIVE);
        let mut variables = ProblemVariables::new();
        let mu = variables.add_vector(variable().min(-1).max(1), n);
        let mut this = Self { variables, constraints: Vec::new(), objective: 0.into(), mu, squares: Vec::new() };
        this.objective = this.form(&(&quadratic.linear / scale));
        let axes = eigen(&quadratic.hessian / scale)?;
        for (&theta, axis) in axes.eigenvalues.iter().zip(axes.eigenvectors.column_iter()) {
            let axis = axis.map(|value| if value.abs() < 1e-12 { 0.0 } else { value });
            let reach = dense.balls.iter().map(|ball| axis.rows_range(ball.clone()).norm()).sum();
            let square = match theta {
                ..-1e-9 => this.chords(&axis, reach, segments),
                1e-9.. => this.tangents(axis, reach, theta).into(),
                _ => continue,
            };
            this.objective += square * theta;
        }
        let identity = Matrix::identity(n, n);
        for ball in dense.balls.iter().filter(|ball| ball.len() > 1) {
            let length: Expression = ball.clone().map(|i| this.tangents(identity.column(i).into(), 1.0, 0.2)).sum();
            this.constraints.push(length.leq(1));
        }
        Some(this)
    }

    fn form(&self, coefficients: &Vector) -> Expression {
        coefficients.iter().zip(&self.mu).filter(|(c, _)| **c != 0.0).map(|(&c, &mu)| c * mu).sum()
    }

    /// The chords of `(axis' mu)^2`. Pieces fill up from the left, and a binary says that a piece is full: the same
    /// function as the paper's convex combination of end points, in a form that branches better.
    fn chords(&mut self, axis: &Vector, reach: f64, segments: usize) -> Expression {
        let width = 2.0 * reach / segments as f64;
        let filled = self.variables.add_vector(variable().min(0).max(1), segments);
        for pair in filled.windows(2) {
            let is_full = self.variables.add(variable().binary());
            self.constraints.extend([(pair[1] - is_full).leq(0), (is_full - pair[0]).leq(0)]);
        }
        let position: Expression = filled.iter().map(|&piece| width * piece).sum();
        self.constraints.push((position - self.form(axis)).eq(reach));
        let rise = |(s, &piece): (usize, &Variable)| width * (width * (2 * s + 1) as f64 - 2.0 * reach) * piece;
        filled.iter().enumerate().map(rise).sum::<Expression>() + reach * reach
    }

    /// A variable held above `(axis' mu)^2` by tangents.
    fn tangents(&mut self, axis: Vector, reach: f64, cost: f64) -> Variable {
        let square = self.variables.add(variable().min(0));
        self.squares.push((square, axis, cost));
        for i in (-FIRST_TANGENTS..=FIRST_TANGENTS).filter(|i| *i != 0) {
            self.cut(self.squares.len() - 1, reach * f64::from(i) / f64::from(FIRST_TANGENTS));
        }
        square
    }

    /// The best point found within `nodes_left`, which it lowers. `good_lp` can cap by time only, so it builds the
    /// program and its solver is called directly.
    fn solve(&self, nodes_left: &mut u64) -> Option<HashMap<Variable, f64>> {
        let model = self.variables.clone().minimise(&self.objective).using(microlp);
        let mut options = microlp::SolveOptions::default();
        options.node_limit = Some(Some(*nodes_left).filter(|left| *left > 0)?);
        let outcome = model.with_all(self.constraints.iter().cloned()).as_inner().solve_with(options).ok()?;
        *nodes_left = nodes_left.saturating_sub(outcome.stats().nodes_solved);
        let variables = self.variables.iter_variables_with_def().map(|(variable, _)| variable);
        Some(variables.zip(outcome.solution()?.iter().map(|(_, value)| value)).collect())
    }

    fn cut(&mut self, index: usize, at: f64) {
        let (square, axis, _) = &self.squares[index];
        self.constraints.push((self.form(axis) * (2.0 * at) - *square).leq(at * at));
    }
}

/// Minimises `quadratic` over the constraints of `dense`, in at most `cap` rounds of cuts.
pub fn minimise(dense: &DenseProblem, quadratic: &Quadratic, segments: usize, cap: usize) -> PiecewiseOutcome {
    let mut outcome = PiecewiseOutcome { point: None, cut_short: true };
    let Some(mut relaxation) = Relaxation::new(dense, quadratic, segments) else { return outcome };
    let mut nodes_left = NODES_PER_ITERATION * cap as u64;
    for _ in 0..cap {
        let Some(solution) = relaxation.solve(&mut nodes_left) else { break };
        let mu = Vector::from_iterator(relaxation.mu.len(), relaxation.mu.iter().map(|&mu| solution[&mu]));
        let feasible = dense.nearest(mu.clone());
        if outcome.point.as_ref().is_none_or(|best| quadratic.at(&feasible) < quadratic.at(best)) {
            outcome.point = Some(feasible);
        }
        let rows = relaxation.constraints.len();
        for index in 0..relaxation.squares.len() {
            let (square, axis, cost) = &relaxation.squares[index];
            let at = axis.dot(&mu);
            if cost * (at * at - solution[square]) > CUT_TOLERANCE {
                relaxation.cut(index, at);
            }
        }
        if relaxation.constraints.len() == rows {
            outcome.cut_short = nodes_left == 0;
            break;
        }
    }
    outcome
}
