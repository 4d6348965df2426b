//! The gain design of the paper's section 3.2: once the next output is known, choose the gain that gives the residual
//! zonotope the largest excluding degree `|centre|^2 / |generators|_F^2`.
//!
//! It is stated for sound sensors. Where the next output is missing or read by a faulty one, the gain is Kalman's.

use std::sync::Arc;

use super::constraint::{GainSet, is_plain};
use crate::observer::Step;
use crate::observer::model::{Law, Model};
use crate::solve::ratio::{Block, Problem};
use crate::solve::{Matrix, Vector, eigen};

/// Singular values of `C` below this share of the largest count as zero.
const FLAT: f64 = 1e-7;

/// The design, prepared for each law of a model.
#[derive(Clone, Debug)]
pub struct PassiveDesign(Vec<Axes>);

/// The residual sees the gain only through `C = U diag(s) V'`, so the design works in those axes.
#[derive(Clone, Debug)]
struct Axes {
    outputs: Matrix,
    singular_values: Vector,
    states: Matrix,
    /// `(C A)'`.
    ahead: Matrix,
    /// The size that the disturbance gives every residual.
    fresh_size: f64,
}

impl Axes {
    fn new(law: &Arc<Law>) -> Self {
        let (dynamics, c, count) = (&law.dynamics, &law.dynamics.c, law.dynamics.c.nrows());
        let (outputs, squares) = eigen(c * c.transpose())
            .map_or((Matrix::identity(count, count), Vector::zeros(count)), |e| (e.eigenvectors, e.eigenvalues));
        let singular_values =
            squares.map(|square| if square > FLAT * FLAT * squares.max() { square.sqrt() } else { 0.0 });
        let inverse = Matrix::from_diagonal(&singular_values.map(|s| if s > 0.0 { s.recip() } else { 0.0 }));
        Self {
            states: c.tr_mul(&outputs) * inverse,
            outputs,
            singular_values,
            ahead: (c * &dynamics.a).transpose(),
            fresh_size: (&dynamics.disturbance.generators * c.transpose()).norm_squared(),
        }
    }
}

impl PassiveDesign {
    /// Prepares the design for a model.
    pub fn new(model: &Model) -> Self {
        Self(model.laws.iter().map(Axes::new).collect())
    }

    /// The best gain for `step`, and whether the solver was cut short.
    pub fn gain(&self, model: &Model, gain_set: &GainSet, step: &Step) -> (Matrix, bool) {
        let (Step { estimate, view, transition, .. }, law) = (step, &step.transition.law);
        let Some(next) = step.next.filter(|next| is_plain(law, next) && is_plain(law, &view.reading)) else {
            return (view.kalman_gain(transition), false);
        };
        let (axes, frame, c) = (&self.0[law.index], gain_set.frame(law, view), &law.dynamics.c);
        let center = &law.dynamics.a * &estimate.set.center + &frame.correction + &transition.center;
        let carried = (&view.correction.generators * &axes.ahead).norm_squared();
        let pushed = (&transition.varying * c.transpose()).norm_squared();
        let block = Block {
            offset: axes.outputs.tr_mul(&(&next.value - c * center)),
            row_scale: axes.singular_values.clone(),
            best: axes.states.tr_mul(&frame.block.best),
            floor: carried + pushed + axes.fresh_size + next.sight.noise.norm_squared(),
            ..frame.block.clone()
        };
        let solution = super::solve(&Problem { blocks: vec![block], limits: None }, &model.settings, None);
        (frame.gain(&(&axes.states * &solution.gains[0])), solution.cut_short)
    }
}
