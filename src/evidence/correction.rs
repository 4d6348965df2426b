//! Undoes a known fault in the signals, so that what is left can be searched for another.

use serde::{Deserialize, Serialize};

use super::shapes::Distortion;

/// What a fault does to one signal. It is part of saved state.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Correction {
    /// The input delivers `gain` times its command, plus `offset`.
    Input { input: usize, gain: f64, offset: f64 },
    /// The input distorts its command, and has delivered `last` over the latest interval that has ended.
    Distorted { input: usize, distortion: Distortion, last: f64 },
    /// The sensor reads `gain` times the true value, plus `offset`, plus `drift` for each sample since `onset`.
    Reading { output: usize, gain: f64, offset: f64, drift: f64, onset: u64 },
    /// This sensor says nothing of the plant.
    Blind(usize),
    /// A parameter of the equations has another value.
    Parameter { parameter: usize, value: f64 },
}

/// What the evidence is given at one sample. Whatever is not known is NaN.
#[derive(Clone, Debug, Default)]
pub struct Signals {
    pub y: Vec<f64>,
    /// The commands over the interval that has ended.
    pub ended: Vec<f64>,
    /// Those over the coming one.
    pub coming: Vec<f64>,
    /// The parameters of the equations.
    pub parameters: Vec<f64>,
}

impl Signals {
    pub fn set(&mut self, [y, ended, coming, parameters]: [&[f64]; 4]) {
        y.clone_into(&mut self.y);
        ended.clone_into(&mut self.ended);
        coming.clone_into(&mut self.coming);
        parameters.clone_into(&mut self.parameters);
    }
}

impl Correction {
    /// What input `j` delivers for a `command` that follows the latest interval that has ended.
    pub fn delivered(&self, j: usize, command: f64) -> f64 {
        match *self {
            _ if command.is_nan() => command,
            Self::Input { input, gain, offset } if input == j => gain * command + offset,
            Self::Distorted { input, distortion, last } if input == j => distortion.pass(last, command),
            _ => command,
        }
    }

    /// What sensor `i` reads for this true `value` at sample `number`.
    pub fn reading(&self, i: usize, value: f64, number: u64) -> f64 {
        match *self {
            Self::Reading { output, gain, offset, drift, onset } if output == i => {
                gain * value + offset + drift * number.saturating_sub(onset) as f64
            }
            _ => value,
        }
    }

    /// Turns the `signals` of sample `number` into those that a plant without this fault would have had.
    pub fn apply(&mut self, signals: &mut Signals, number: u64) {
        match *self {
            Self::Input { input, .. } | Self::Distorted { input, .. } => {
                signals.ended[input] = self.delivered(input, signals.ended[input]);
                if let Self::Distorted { last, .. } = self {
                    *last = Some(signals.ended[input]).filter(|value| !value.is_nan()).unwrap_or(*last);
                }
                signals.coming[input] = self.delivered(input, signals.coming[input]);
            }
            Self::Reading { output, gain, .. } => {
                let value = (signals.y[output] - self.reading(output, 0.0, number)) / gain;
                signals.y[output] = if value.is_finite() { value } else { f64::NAN };
            }
            Self::Blind(output) => signals.y[output] = f64::NAN,
            Self::Parameter { parameter, value } => signals.parameters[parameter] = value,
        }
    }

    /// Whether one that was read from saved state suits a plant with so many inputs, outputs and parameters.
    pub fn fits(&self, [inputs, outputs, parameters]: [usize; 3]) -> bool {
        match *self {
            Self::Input { input, .. } | Self::Distorted { input, .. } => input < inputs,
            Self::Reading { output, .. } | Self::Blind(output) => output < outputs,
            Self::Parameter { parameter, .. } => parameter < parameters,
        }
    }
}
