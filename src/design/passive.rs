//! The gain design of the paper's section 3.2: once the next output is known, choose the gain that gives the residual
//! zonotope the largest excluding degree `|centre|^2 / |generators|_F^2`.
//!
//! It is stated for sound sensors. Where the next output is missing or read by a faulty one, the gain is Kalman's.

use std::sync::Arc;

use super::constraint::{Frame, GainSet, gain_at, is_plain};
use crate::observer::Step;
use crate::observer::model::{Model, ScaledDynamics};
use crate::solve::kernel::{add_product, add_scaled, add_transposed_product, dot, mapped_size, product};
use crate::solve::ratio::Problem;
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

    /// The best gain for `step`, and whether the solver was cut short.
    pub fn gain(&self, model: &Model, gain_set: &GainSet, step: &Step) -> (Matrix, bool) {
        let (Step { estimate, innovation, transition, .. }, scaled) = (step, &step.transition.scaled);
        let Some(next) = step.next.filter(|next| is_plain(scaled, next) && is_plain(scaled, &innovation.measurement))
        else {
            return (innovation.kalman_gain(transition), false);
        };
        let (axes, Frame { origin, right, correction, mut block }) =
            (&self.0[scaled.index], gain_set.frame(scaled, innovation));
        let (c, mut center, mut residual) = (&scaled.dynamics.c, correction, next.value.clone());
        add_scaled(center.as_mut_slice(), 1.0, transition.center.as_slice());
        add_product(center.as_mut_slice(), 1.0, &scaled.dynamics.a, estimate.set.center.as_slice());
        add_product(residual.as_mut_slice(), -1.0, c, center.as_slice());
        block.offset = Vector::zeros(residual.len());
        add_transposed_product(block.offset.as_mut_slice(), 1.0, &axes.outputs, residual.as_slice());
        (block.row_scale, block.best) = (axes.singular_values.clone(), axes.states.tr_mul(&block.best));
        let noise = next.output_map.noise.as_slice();
        block.floor = mapped_size(&innovation.correction.generators, &axes.ahead)
            + mapped_size(&transition.varying, c)
            + axes.fresh_size
            + dot(noise, noise);
        let solution = super::solve(&Problem { blocks: vec![block], limits: None }, &model.settings, None);
        (gain_at(origin, &right, &product(&axes.states, &solution.gains[0])), solution.cut_short)
    }
}
