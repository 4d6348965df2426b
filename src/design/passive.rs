//! The gain design of the paper's section 3.2: once the next output is known, choose the gain that gives the residual
//! zonotope the largest excluding degree `|centre|^2 / |generators|_F^2`.
//!
//! It is stated for sound sensors. Where the next output is missing or read by a faulty one, the gain is Kalman's.

use std::sync::Arc;

use super::constraint::{Frame, GainSet, is_plain};
use crate::observer::Step;
use crate::observer::model::{Model, ScaledDynamics};
use crate::solve::kernel::{add_product, add_scaled, add_transposed_product, column_of, dot, mapped_size, set_product};
use crate::solve::ratio::{Block, Problem, Solution};
use crate::solve::reuse::{Refill, Short};
use crate::solve::{Matrix, Vector, eigen};

/// Singular values of `C` below this share of the largest count as zero.
const FLAT: f64 = 1e-7;

/// The design, prepared for the dynamics of each mode.
#[derive(Clone, Debug)]
pub struct PassiveDesign(Vec<Axes>);

/// The residual sees the gain only through `C = U diag(s) V'`, so the design works in those axes.
#[derive(Clone, Debug)]
struct Axes {
    outputs: Matrix,
    singular_values: Vector,
    states: Matrix,
    /// `C A`.
    ahead: Matrix,
    /// The size that the disturbance gives every residual.
    fresh_size: f64,
}

/// Room for the work of the design.
#[derive(Debug, Default)]
pub struct PassiveWork {
    frame: Frame,
    problem: Problem,
    solution: Solution,
    product: Matrix,
}

impl Axes {
    fn new(scaled: &Arc<ScaledDynamics>) -> Self {
        let (dynamics, c, count) = (&scaled.dynamics, &scaled.dynamics.c, scaled.dynamics.c.nrows());
        let (outputs, squares) = eigen(c * c.transpose())
            .map_or((Matrix::identity(count, count), Vector::zeros(count)), |e| (e.eigenvectors, e.eigenvalues));
        let singular_values =
            squares.map(|square| if square > FLAT * FLAT * squares.max() { square.sqrt() } else { 0.0 });
        let inverse = Matrix::from_diagonal(&singular_values.map(|s| if s > 0.0 { s.recip() } else { 0.0 }));
        Self {
            states: c.tr_mul(&outputs) * inverse,
            outputs,
            singular_values,
            ahead: c * &dynamics.a,
            fresh_size: (&dynamics.disturbance.generators * c.transpose()).norm_squared(),
        }
    }
}

impl PassiveDesign {
    /// Prepares the design for a model.
    pub fn new(model: &Model) -> Self {
        Self(model.scaled_dynamics.iter().map(Axes::new).collect())
    }

    /// Writes the best `gain` for `step`. Returns whether the solver was cut short.
    pub fn gain(
        &self,
        model: &Model,
        gain_set: &GainSet,
        step: &Step,
        gain: &mut Matrix,
        work: &mut PassiveWork,
    ) -> bool {
        let (Step { estimate, innovation, transition, .. }, scaled) = (step, &step.transition.scaled);
        let Some(next) = step.next.filter(|next| is_plain(scaled, next) && is_plain(scaled, &innovation.measurement))
        else {
            innovation.kalman_gain(transition, gain);
            return false;
        };
        let PassiveWork { frame, problem, solution, product } = work;
        problem.blocks.resize_with(1, Block::default);
        let (axes, c, block) = (&self.0[scaled.index], &scaled.dynamics.c, &mut problem.blocks[0]);
        gain_set.pose(scaled, innovation, frame, block);

        let mut center = Short::from_slice(frame.correction.as_slice());
        add_scaled(&mut center, 1.0, transition.center.as_slice());
        add_product(&mut center, 1.0, &scaled.dynamics.a, estimate.set.center.as_slice());
        let mut residual = Short::from_slice(next.value.as_slice());
        add_product(&mut residual, -1.0, c, &center);
        block.offset.set_zeros(residual.len());
        add_transposed_product(block.offset.as_mut_slice(), 1.0, &axes.outputs, &residual);
        block.row_scale.assign(&axes.singular_values);
        product.set_zeros((residual.len(), block.best.ncols()));
        for (j, column) in product.as_mut_slice().chunks_exact_mut(residual.len()).enumerate() {
            add_transposed_product(column, 1.0, &axes.states, column_of(&block.best, j));
        }
        block.best.assign(product);
        let noise = next.output_map.noise.as_slice();
        block.weight = 1.0;
        block.floor = mapped_size(&innovation.correction.generators, &axes.ahead, product)
            + mapped_size(&transition.varying, c, product)
            + axes.fresh_size
            + dot(noise, noise);

        super::solve(problem, &model.settings, None, solution);
        set_product(product, &axes.states, &solution.gains[0]);
        frame.gain_at(product, gain);
        solution.cut_short
    }
}
