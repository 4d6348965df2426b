//! Times the first joint design on the paper's example, and writes each problem out as JSON for `speed/` to give to SCIP.

#[path = "../tests/common/first_step.rs"]
mod first_step;

use std::hint::black_box;
use std::time::Instant;

use first_step::{FirstStep, OPTIMA};
use zonodiag::Solver;
use zonodiag::internal::design::{DenseProblem, Quadratic, joint};

fn json(Quadratic { hessian, linear, constant }: &Quadratic) -> String {
    format!(r#"{{"hessian": {:?}, "linear": {:?}, "constant": {constant:?}}}"#, hessian.as_slice(), linear.as_slice())
}

fn main() {
    for (y, ..) in OPTIMA {
        let [exact, piecewise] = [(Solver::Exact, 2000), (Solver::Piecewise, 1)].map(|(solver, repeats)| {
            let (step, start) = (FirstStep::new(solver, 20), Instant::now());
            let degree = (0..repeats).fold(0.0, |_, _| black_box(step.design(black_box(y))).degree);
            [degree, start.elapsed().as_secs_f64() / f64::from(repeats)]
        });
        let problem =
            FirstStep::new(Solver::Exact, 20).posed(y, |model, gain_set, modes| joint::problem(model, gain_set, modes));
        let dense = DenseProblem::new(&problem);
        let (size, distance) = (json(&dense.size), json(&dense.distance));
        let balls: Vec<_> = dense.balls.iter().map(|ball| [ball.start, ball.end]).collect();
        println!(
            r#"{{"y": {y:?}, "exact": {exact:?}, "piecewise": {piecewise:?}, "size": {size}, "distance": {distance}, "balls": {balls:?}}}"#
        );
    }
}
