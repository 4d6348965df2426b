//! One hypothesis about the plant. In a mode, with every signal absolute:
//!
//! ```text
//! d = gains * u + input_offsets
//! x[k+1] = A x[k] + B d[k] + w[k]        y[k] = sensor_gains * (C x[k] + D d[k] + level) + sensor_offsets + v[k]
//! ```

use std::sync::Arc;

use super::dynamics::Dynamics;
use super::system::System;
use crate::set::Interval;

/// Everything about the plant in one mode.
#[derive(Clone, Debug)]
pub struct Mode {
    /// `healthy`, or the fault's name.
    pub name: String,
    /// The equations from `d` to the true outputs.
    pub system: System,
    /// The range of each actuator's gain.
    pub gains: Vec<Interval>,
    /// The range of what each actuator delivers beside its share of the command.
    pub input_offsets: Vec<Interval>,
    /// The range of each sensor's gain.
    pub sensor_gains: Vec<Interval>,
    /// The range of each sensor's offset. Its ends may be infinite.
    pub sensor_offsets: Vec<Interval>,
    /// The range of each parameter of a model that is stated as equations.
    pub parameters: Vec<Interval>,
    /// Each parameter's value in the healthy plant.
    pub healthy_parameters: Vec<f64>,
    /// Whether gains, offsets and parameters stay fixed once the fault has begun.
    pub constant: bool,
    /// Whether the plant may be anywhere between healthy and this mode.
    pub gradual: bool,
    /// `system` without hidden states.
    pub(crate) dynamics: Arc<Dynamics>,
    /// Encloses all dynamics between the healthy ones and this mode's, if those differ.
    pub(crate) between: Option<Arc<Dynamics>>,
}

impl Mode {
    /// The mode in which nothing has failed.
    pub(super) fn healthy(system: System, dynamics: Arc<Dynamics>) -> Self {
        let (inputs, outputs) = (system.b.ncols(), system.c.nrows());
        Self {
            name: "healthy".into(),
            system,
            gains: vec![Interval::ONE; inputs],
            input_offsets: vec![Interval::ZERO; inputs],
            sensor_gains: vec![Interval::ONE; outputs],
            sensor_offsets: vec![Interval::ZERO; outputs],
            parameters: Vec::new(),
            healthy_parameters: Vec::new(),
            constant: false,
            gradual: false,
            dynamics,
            between: None,
        }
    }

    /// The actuators that may deliver something other than their command.
    pub fn faulty_actuators(&self) -> impl Iterator<Item = usize> {
        (0..self.gains.len()).filter(|&j| self.gains[j] != Interval::ONE || self.input_offsets[j] != Interval::ZERO)
    }

    /// The sensors that may read something other than the true value and noise.
    pub fn faulty_sensors(&self) -> impl Iterator<Item = usize> {
        (0..self.sensor_gains.len())
            .filter(|&i| self.sensor_gains[i] != Interval::ONE || self.sensor_offsets[i] != Interval::ZERO)
    }

    /// The parameters that may differ from their healthy values.
    pub fn faulty_parameters(&self) -> impl Iterator<Item = usize> {
        (0..self.parameters.len()).filter(|&k| self.parameters[k] != Interval::around(self.healthy_parameters[k], 0.0))
    }

    /// The middle of each parameter's range. `system` is the tangent for these.
    pub(crate) fn typical_parameters(&self) -> Vec<f64> {
        self.parameters.iter().map(Interval::middle).collect()
    }

    /// Whether the mode has matrices or parameters of its own.
    pub fn changes_model(&self) -> bool {
        self.between.is_some() || self.faulty_parameters().next().is_some()
    }

    /// Whether the mode explains all that a healthy plant can do, so that a healthy plant never rules it out.
    pub fn contains_healthy(&self) -> bool {
        let hold = |ranges: &[Interval], value| ranges.iter().all(|range| range.contains(value));
        self.gradual
            || (self.between.is_none()
                && self
                    .parameters
                    .iter()
                    .zip(&self.healthy_parameters)
                    .all(|(range, healthy)| range.contains(*healthy))
                && hold(&self.gains, 1.0)
                && hold(&self.sensor_gains, 1.0)
                && hold(&self.input_offsets, 0.0)
                && hold(&self.sensor_offsets, 0.0))
    }

    /// Whether a round has something to do about this fault: rule it out, or move the plant so that it would show.
    pub fn is_worth_probing(&self) -> bool {
        let is_scaled = self.gains.iter().chain(&self.sensor_gains).any(|gain| *gain != Interval::ONE);
        is_scaled || self.changes_model() || !self.contains_healthy()
    }
}
