//! How the actuators show in a Kalman filter's whitened residuals, from the start of a round on.
//!
//! The filter starts from the initial set, so early in a round it discounts whatever an unknown state could explain.

use crate::observer::estimate::Correction;
use crate::observer::model::Model;
use crate::set::Interval;
use crate::solve::{Matrix, Vector, stack};

/// Inputs further back than this are forgotten, and the filter is taken to have settled.
pub const MEMORY: usize = 24;
/// An automatic horizon lies in this range, counted from the sample at which the slowest actuator first shows.
const HORIZON: (usize, usize) = (8, 20);
/// An automatic horizon lets a loss of this share of each actuator build up this much residual energy.
const HORIZON_GOAL: (f64, f64) = (0.2, 4.0);

/// A bounded disturbance can push one way for many samples, so it hides more than white noise of its size.
const DISTURBANCE_WEIGHT: f64 = 2.0;

/// The responses of one plant.
#[derive(Clone, Debug)]
pub struct Responses {
    /// The samples that a plan covers, including one that the input delay has fixed.
    pub horizon: usize,
    /// The residuals per sample.
    pub outputs: usize,
    /// For each actuator: column `t` holds the stacked residuals of samples 1, 2, ... for a unit input number `t`.
    impulses: Vec<Matrix>,
}

impl Responses {
    /// Works the responses out.
    pub fn new(model: &Model) -> Self {
        let faulty = |a: &usize| model.modes.iter().any(|mode| mode.gains[*a] != Interval::ONE);
        let actuators: Vec<_> =
            (0..model.system.b.ncols()).filter(faulty).map(|a| (a, silent_samples(model, a))).collect();
        let (asked, delay) = (model.settings.horizon, model.settings.input_delay);
        let longest = if asked > 0 { asked } else { actuators.iter().map(|a| a.1).max().unwrap_or(0) + HORIZON.1 };
        let mut this = Self {
            horizon: longest + delay,
            outputs: model.system.c.nrows(),
            impulses: impulses(model, MEMORY + longest + delay),
        };
        if asked == 0 {
            let needed =
                |&(a, silent): &(usize, usize)| this.samples_to_show(model, a).clamp(silent + HORIZON.0, longest);
            this.horizon = actuators.iter().map(needed).max().unwrap_or(HORIZON.0) + delay;
        }
        this
    }

    fn samples_to_show(&self, model: &Model, actuator: usize) -> usize {
        let step = self.impulses[actuator].column_sum() * (HORIZON_GOAL.0 * model.limits.reach[actuator]);
        let mut energy = 0.0;
        let shown = step.as_slice().chunks(self.outputs).position(|residual| {
            energy += residual.iter().map(|z| z * z).sum::<f64>();
            energy > HORIZON_GOAL.1
        });
        shown.map_or(usize::MAX, |t| t + 1)
    }

    /// What input number `t` of `actuator` adds to the residuals of the horizon that starts at input number `now`,
    /// leaving out the residuals that come before that input.
    pub fn impulse(&self, actuator: usize, t: usize, now: usize) -> &[f64] {
        let matrix = &self.impulses[actuator];
        &matrix.as_slice()[t * matrix.nrows()..][t.max(now) * self.outputs..(now + self.horizon) * self.outputs]
    }
}

/// For how many samples an input on `actuator` stays all but invisible.
fn silent_samples(model: &Model, actuator: usize) -> usize {
    let system = &model.system;
    let mut state: Vector = system.b.column(actuator) * model.limits.reach[actuator];
    let mut sizes = Vec::new();
    for _ in 0..state.len() {
        sizes.push(
            (&system.c * &state).component_div(&model.output_reach).norm()
                / (state.component_div(&model.state_reach).norm() + f64::MIN_POSITIVE),
        );
        state = &system.a * state;
    }
    let largest = sizes.iter().copied().fold(0.0, f64::max);
    sizes.iter().position(|size| *size > 1e-3 * largest).unwrap_or(0)
}

fn impulses(model: &Model, samples: usize) -> Vec<Matrix> {
    let system = &model.system;
    let (outputs, inputs, noise) = (system.c.nrows(), system.b.ncols(), &system.noise.generators);
    let mut impulses = vec![Matrix::zeros(samples * outputs, samples); inputs];
    let mut correction = Correction::new(&system.initial.generators, &model.c_transposed, noise);
    // The filter's error for each earlier input and actuator.
    let mut errors = Matrix::zeros(system.a.nrows(), 0);
    for t in 0..samples {
        errors = (&system.a * errors).resize_horizontally((t + 1) * inputs, 0.0);
        errors.columns_mut(t * inputs, inputs).copy_from(&system.b);
        let generators = stack(&[
            &(correction.generators * system.a.transpose()),
            &(&system.disturbance.generators * DISTURBANCE_WEIGHT),
        ]);
        correction = Correction::new(&generators.qr().unpack_r(), &model.c_transposed, noise);
        let residuals = &system.c * &errors;
        errors -= &correction.gain * &residuals;
        for (column, whitened) in correction.whitening.tr_mul(&residuals).column_iter().enumerate() {
            impulses[column % inputs].view_mut((t * outputs, column / inputs), (outputs, 1)).copy_from(&whitened);
        }
    }
    impulses
}
