//! Keeping order reduction from making an observer's sets grow.
//!
//! Boxing many generators into one multiplies their variance. Where the outputs show the box, it is right for the gain
//! to rise and remove it. In a slow direction that they barely show, a higher gain only lets in more noise to be boxed,
//! without end. So each generator has a weight with which it counts when a gain is chosen, and the side of a box counts
//! in full only as far as it is visible. Weights change no bound, so they cannot affect soundness.

use crate::plant::dynamics::Dynamics;
use crate::plant::system::dividing;
use crate::set::{Metric, ReductionWork, Zonotope};
use crate::solve::kernel::{set_mapped, set_row_products};
use crate::solve::{Matrix, Vector, orthonormaliser, spectral_radius};

/// What lasts and what is visible are added up over two to the power of these many samples.
const LASTING_DOUBLINGS: usize = 10;
const VISIBLE_DOUBLINGS: usize = 4;
/// A direction that stays unseen for longer than this many samples lowers the weight of every box.
const PATIENCE: f64 = 20.0;

/// How one plant's sets are reduced.
#[derive(Clone, Debug)]
pub struct Reducer {
    /// Measures a generator by all that it goes on to add to the states and outputs, each over its typical size.
    /// What dies away soon is then boxed first, and a slow rotation carries a box into a box.
    metric: Metric,
    /// The form that gives a state's energy in the next few outputs, in units of the noise.
    visibility: Matrix,
    kept: usize,
}

/// Room for the work of a [`Reducer`].
#[derive(Debug, Default)]
pub struct ReducerWork {
    reduction: ReductionWork,
    /// The generators times the form of visibility, and the energy that it gives each.
    seen: Matrix,
    energies: Vector,
}

/// The quadratic form that adds `weight` up along a state's free motion, with unstable growth turned into
/// equally fast decay, as a Kalman gain turns it.
fn accumulated(a: &Matrix, mut weight: Matrix, doublings: usize) -> Matrix {
    let mut power = a / spectral_radius(a).max(1.0).powi(2);
    for _ in 0..doublings {
        weight += power.transpose() * &weight * &power;
        power = &power * &power;
    }
    weight
}

impl Reducer {
    /// For states and outputs of these typical sizes, and about `order` generators per state.
    pub fn new(system: &Dynamics, state_reach: &Vector, output_reach: &Vector, order: usize) -> Self {
        let seen = dividing(output_reach) * &system.c;
        let sizes = dividing(&state_reach.map(|reach| reach * reach)) + seen.tr_mul(&seen);
        let above_noise = orthonormaliser(system.noise.generators.clone()).tr_mul(&system.c);
        let visibility = accumulated(&system.a, above_noise.tr_mul(&above_noise), VISIBLE_DOUBLINGS);
        let metric = Metric::new(accumulated(&system.a, sizes.clone(), LASTING_DOUBLINGS));
        let trust = (PATIENCE * metric.least_ratio(&(&visibility + sizes))).min(1.0).powi(2);
        // Small plants get room for a few samples' new generators.
        let (states, fresh) =
            (system.a.nrows(), system.disturbance.generators.nrows() + system.noise.generators.nrows() + 1);
        Self { metric, visibility: visibility * trust, kept: states + (order - 1) * states.max(fresh) }
    }

    /// Reduces `set` once it has doubled: seldom and by much costs less, and wraps less, than a little every sample.
    pub fn reduce(&self, set: &mut Zonotope, weights: &mut Vector, work: &mut ReducerWork) {
        if set.generators.nrows() > 2 * self.kept {
            set.reduce(self.kept, &self.metric, weights, &mut work.reduction);
            set_mapped(&mut work.seen, &set.generators, &self.visibility);
            set_row_products(&mut work.energies, &work.seen, &set.generators);
            let lengths = self.metric.squared_lengths(&set.generators, &mut work.reduction);
            weights.zip_zip_apply(&work.energies, lengths, |weight, energy, length| {
                *weight = weight.max(energy / length).min(1.0)
            });
        }
    }
}
