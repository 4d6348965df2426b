//! How soon each actuator shows in the outputs. That sets the planner's horizon, and how long an input may be held.

use super::filter::{Departure, Filter};
use crate::observer::model::Model;
use crate::set::Interval;
use crate::solve::kernel::{column_of, dot};

/// An automatic horizon lies in this range, counted from the sample at which the slowest actuator first shows.
const HORIZON: (usize, usize) = (8, 20);
/// An actuator that shows more than this many samples after the first is planned as if it showed then.
const LARGEST_LAG: usize = 8;
/// A loss of this share of an actuator should build up this much residual energy, in a horizon and in one hold.
const GOAL: (f64, f64) = (0.2, 4.0);
/// An input may stay at one limit for this many samples.
pub const USUAL_HOLD: usize = 25;
/// That doubles up to this, while the goal is missed and a hold twice as long gives this many times the energy.
const LONGEST_HOLD: usize = 100;
const WORTH_HOLDING: f64 = 3.0;

/// How the healthy filter sees a step of full size on each actuator that can fail.
pub struct Visibility {
    pub(super) filter: Filter,
    /// For each input, the samples before it shows.
    silent: Vec<usize>,
    /// For each of those actuators, the energy that the loss in [`GOAL`] has built up 1, 2, ... samples after that.
    energies: Vec<(usize, Vec<f64>)>,
}

impl Visibility {
    pub fn new(model: &Model) -> Self {
        let (system, (outputs, states)) = (&model.system, model.system.c.shape());
        let filter = Filter::new(system, &(0..outputs).collect::<Vec<_>>());
        let inputs: Vec<_> = (states..states + system.b.ncols()).collect();
        let steps = filter.residuals(&Departure::of(system), None, &inputs, states + 1 + LONGEST_HOLD);
        let (mut silent, mut energies) = (Vec::new(), Vec::new());
        for a in 0..inputs.len() {
            let sizes: Vec<_> = column_of(&steps, a).chunks(outputs).map(|residual| dot(residual, residual)).collect();
            let largest = sizes[..=states].iter().copied().fold(0.0, f64::max);
            silent.push(sizes.iter().position(|size| *size > 1e-6 * largest).unwrap_or(0).min(states));
            let mut energy = 0.0;
            let add = |size: &f64| {
                energy += size * (GOAL.0 * model.limits.reach[a]).powi(2);
                energy
            };
            let is_probed = model.limits.reach[a] > 0.0 && largest > 0.0;
            let is_sound = model.modes.iter().all(|mode| mode.gains[a] == Interval::ONE);
            let is_only_gains = model.modes[1..].iter().all(|mode| mode.gains != model.modes[0].gains);
            if is_probed && !(is_sound && is_only_gains) {
                energies.push((a, sizes[silent[a]..].iter().map(add).collect()));
            }
        }
        Self { filter, silent, energies }
    }

    /// For how many samples an input may stay at one limit.
    pub fn hold(&self) -> usize {
        let is_short = |hold: usize, energy: &[f64]| {
            energy[hold - 1] < GOAL.1 && energy[2 * hold - 1] > WORTH_HOLDING * energy[hold - 1]
        };
        let mut hold = USUAL_HOLD;
        while hold < LONGEST_HOLD && self.energies.iter().any(|(_, energy)| is_short(hold, energy)) {
            hold *= 2;
        }
        hold
    }

    /// The horizon that the settings ask for, and each input's silent samples that lie outside it.
    pub(super) fn horizon(&self, asked: usize) -> (usize, Vec<usize>) {
        let first = self.energies.iter().map(|(a, _)| self.silent[*a]).min().unwrap_or(0);
        let largest_lag = if asked > 0 { LARGEST_LAG.min(asked - 1) } else { LARGEST_LAG };
        let lag = |a: usize| self.silent[a].saturating_sub(first).min(largest_lag);
        let needed = |(a, energy): &(usize, Vec<f64>)| {
            lag(*a) + (1 + energy.partition_point(|energy| *energy < GOAL.1)).clamp(HORIZON.0, HORIZON.1)
        };
        let horizon = if asked > 0 { asked } else { self.energies.iter().map(needed).max().unwrap_or(HORIZON.0) };
        (horizon, (0..self.silent.len()).map(|a| self.silent[a] - lag(a)).collect())
    }
}
