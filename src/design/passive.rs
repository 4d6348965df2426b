//! The gain design of the paper's section 3.2: once the next output is known, choose the gain that gives the residual
//! zonotope the largest excluding degree `|centre|^2 / |generators|_F^2`.

use super::constraint::GainSet;
use crate::observer::actuation;
use crate::observer::estimate::Estimate;
use crate::observer::model::Model;
use crate::set::Interval;
use crate::solve::ratio::{Block, Problem};
use crate::solve::{Matrix, Vector, eigen};

/// Singular values of `C` below this share of the largest count as zero.
const FLAT: f64 = 1e-7;

/// One step of the plant, seen from its end.
pub struct Step<'a> {
    /// The output at its start.
    pub y: &'a Vector,
    /// The command over it.
    pub input: &'a Vector,
    /// The range of the gains on that command.
    pub gains: &'a [Interval],
    /// The output at its end.
    pub next_y: &'a Vector,
}

/// The residual sees the gain only through `C = U diag(s) V'`, so the design works in those axes.
#[derive(Clone, Debug)]
pub struct PassiveDesign {
    output_axes: Matrix,
    singular_values: Vector,
    state_axes: Matrix,
    /// `(C A)'`.
    ahead: Matrix,
    /// The size that disturbance and noise give every residual.
    fresh_size: f64,
}

impl PassiveDesign {
    /// Prepares the design for a model.
    pub fn new(model: &Model) -> Self {
        let (system, outputs) = (&model.system, model.system.c.nrows());
        let (output_axes, squares) = eigen(&system.c * &model.c_transposed)
            .map_or((Matrix::identity(outputs, outputs), Vector::zeros(outputs)), |e| (e.eigenvectors, e.eigenvalues));
        let singular_values =
            squares.map(|square| if square > FLAT * FLAT * squares.max() { square.sqrt() } else { 0.0 });
        let inverse = Matrix::from_diagonal(&singular_values.map(|s| if s > 0.0 { s.recip() } else { 0.0 }));
        let disturbance = &system.disturbance.generators * &model.c_transposed;
        Self {
            state_axes: &model.c_transposed * &output_axes * inverse,
            output_axes,
            singular_values,
            ahead: (&system.c * &system.a).transpose(),
            fresh_size: disturbance.norm_squared() + system.noise.generators.norm_squared(),
        }
    }

    /// The best gain for `step`, and whether the solver was cut short.
    pub fn gain(&self, model: &Model, gain_set: &GainSet, estimate: &Estimate, step: &Step) -> (Matrix, bool) {
        let (system, frame) = (&model.system, gain_set.frame(model, estimate, step.y));
        let pushed = actuation(system, step.input, step.gains);
        let center = &system.a * &estimate.set.center + &frame.correction + pushed.center + &system.disturbance.center;
        let carried = (&estimate.correction(model).generators * &self.ahead).norm_squared();
        let block = Block {
            offset: self.output_axes.tr_mul(&model.residual(step.next_y, &center)),
            row_scale: self.singular_values.clone(),
            best: self.state_axes.tr_mul(&frame.block.best),
            floor: carried + (pushed.generators * &model.c_transposed).norm_squared() + self.fresh_size,
            ..frame.block.clone()
        };
        let solution = super::solve(&Problem { blocks: vec![block], limits: None }, &model.settings, None);
        (frame.gain(&(&self.state_axes * &solution.gains[0])), solution.cut_short)
    }
}
