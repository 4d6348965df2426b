//! The plant as the observers see it: in scaled states and outputs, with the settings in force.

use super::wrapping::Reducer;
use crate::plant::settings::{GainConstraint, Settings};
use crate::plant::system::{System, dividing};
use crate::plant::{Mode, Plant, PlantError};
use crate::set::{Interval, Zonotope};
use crate::solve::limits::Limits;
use crate::solve::{Matrix, Vector, orthonormaliser};

/// Noise that is thinner than these shares of an output's typical swing and of its offset is widened to them.
const THINNEST_NOISE: (f64, f64) = (1e-7, 1e-11);

/// Everything about a diagnoser that does not change from sample to sample.
#[derive(Clone, Debug)]
pub struct Model {
    /// The settings in force.
    pub settings: Settings,
    /// The scaled system. Its noise set is never flat.
    pub system: System,
    pub(crate) sample_time: f64,
    pub(crate) limits: Limits,
    pub(crate) modes: Vec<Mode>,
    /// Each mode's gain intervals, stretched to include 1.
    pub(crate) stretched_gains: Vec<Vec<Interval>>,
    pub(crate) open_loop_initial: Zonotope,
    /// What one scaled unit of each state is in the user's units.
    pub(crate) state_scale: Vector,
    pub(crate) output_scale: Vector,
    /// Each state's typical size, in scaled units.
    pub(crate) state_reach: Vector,
    pub(crate) output_reach: Vector,
    /// The inverse of the noise's thickness along each output.
    pub(crate) noise_precision: Vector,
    pub(crate) reducer: Reducer,
    /// `C'`, since generators are rows.
    pub(crate) c_transposed: Matrix,
}

impl Model {
    /// Prepares `plant` for these settings, or refuses them.
    pub fn new(plant: &Plant, settings: &Settings) -> Result<Self, PlantError> {
        let parts = &plant.parts;
        parts.admits(settings)?;
        let (states, outputs) = parts.system.reach(&parts.limits.reach);
        // The paper's constraints and objective are stated in the user's units. Only `size` is free of them.
        let scale =
            |reach: &Vector| reach.map(|r| if settings.gain_constraint == GainConstraint::Size { r } else { 1.0 });
        let (state_scale, output_scale) = (scale(&states), scale(&outputs));
        let mut system = parts.system.scaled(&state_scale, &output_scale);
        let output_reach = outputs.component_div(&output_scale);

        let precision = |noise: &Zonotope| {
            let whitening = orthonormaliser(noise.generators.clone());
            Vector::from_iterator(whitening.nrows(), whitening.row_iter().map(|row| row.norm()))
        };
        let thinnest = &output_reach * THINNEST_NOISE.0 + system.noise.center.abs() * THINNEST_NOISE.1;
        let widened = system.noise.clone().widened(&thinnest);
        if precision(&widened).component_mul(&thinnest).max() > 0.01 {
            system.noise = widened;
        }
        let state_reach = states.component_div(&state_scale);
        let stretch = |mode: &Mode| mode.gains.iter().map(|gain| gain.hull(Interval::ONE)).collect();
        Ok(Self {
            settings: settings.clone(),
            sample_time: plant.sample_time(),
            limits: parts.limits.clone(),
            modes: parts.modes.clone(),
            stretched_gains: parts.modes.iter().map(stretch).collect(),
            open_loop_initial: parts.open_loop_initial.map(&dividing(&state_scale)),
            reducer: Reducer::new(&system, &state_reach, &output_reach, settings.order),
            state_reach,
            noise_precision: precision(&system.noise),
            c_transposed: system.c.transpose(),
            system,
            state_scale,
            output_scale,
            output_reach,
        })
    }

    /// A window's start moves in jumps of this many samples, so it covers up to this many more than asked, less one.
    pub(crate) fn anchor_spacing(&self) -> u64 {
        self.settings.window.div_ceil(2) as u64
    }

    /// `y - C x - v`, at the centres.
    pub(crate) fn residual(&self, y: &Vector, state: &Vector) -> Vector {
        y - &self.system.c * state - &self.system.noise.center
    }
}
