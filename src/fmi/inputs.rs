//! The values that a host has given the FMU's inputs.

use super::variables::Input;
use crate::plant::Plant;
use crate::solve::reuse::Short;

/// Half of what a diagnoser takes, so that no mean is rounded past that.
const LARGEST: f64 = 5e59;

#[derive(Clone, Debug, PartialEq)]
pub struct Inputs {
    pub y: Vec<f64>,
    pub u_applied: Vec<f64>,
    pub y_valid: bool,
    pub excite: bool,
    pub restart: bool,
    pub y_missing: Vec<bool>,
    /// Whether the host has ever set `u_applied`. A restored state is taken to have had it.
    pub has_command: bool,
}

/// `values`, with NaN for those that are too large to mean anything, which then count as missing.
pub fn usable(values: &[f64]) -> Short<f64> {
    values.iter().map(|&value| if value.abs() <= LARGEST { value } else { f64::NAN }).collect()
}

impl Inputs {
    /// The start values.
    pub fn initial(plant: &Plant) -> Self {
        let [u_applied, y] = plant.data.operating_point.clone();
        let y_missing = vec![false; plant.outputs()];
        Self { y, u_applied, y_valid: true, excite: true, restart: false, y_missing, has_command: false }
    }

    pub fn get(&self, input: Input) -> f64 {
        match input {
            Input::Y(i) => self.y[i],
            Input::TypedY(i, _) => self.y[i].trunc(),
            Input::TypedUApplied(i, _) => self.u_applied[i].trunc(),
            Input::UApplied(i) => self.u_applied[i],
            Input::YValid => self.y_valid.into(),
            Input::Excite => self.excite.into(),
            Input::Restart => self.restart.into(),
            Input::YMissing(i) => self.y_missing[i].into(),
        }
    }

    pub fn set(&mut self, input: Input, value: f64) {
        match input {
            Input::Y(i) | Input::TypedY(i, _) => self.y[i] = value,
            Input::UApplied(i) | Input::TypedUApplied(i, _) => (self.u_applied[i], self.has_command) = (value, true),
            Input::YValid => self.y_valid = value != 0.0,
            Input::Excite => self.excite = value != 0.0,
            Input::Restart => self.restart = value != 0.0,
            Input::YMissing(i) => self.y_missing[i] = value != 0.0,
        }
    }

    /// Which outputs the host vouches for.
    pub fn present(&self) -> Short<bool> {
        self.y_missing.iter().map(|missing| self.y_valid && !missing).collect()
    }

    /// `y`, with NaN for what is missing.
    pub fn readings(&self) -> Short<f64> {
        usable(&self.y)
            .into_iter()
            .zip(self.present())
            .map(|(y, is_present)| if is_present { y } else { f64::NAN })
            .collect()
    }

    /// Whether restored values suit the plant.
    pub fn fit(&self, plant: &Plant) -> bool {
        [self.y.len(), self.y_missing.len(), self.u_applied.len()] == [plant.outputs(), plant.outputs(), plant.inputs()]
    }
}
