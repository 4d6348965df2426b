//! What a diagnoser says after a sample, in the user's units.

use serde::{Deserialize, Serialize};

use crate::plant::Plant;
use crate::set::Interval;

/// The answer in one word.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Diagnosis {
    /// Several modes still explain the data.
    Undecided,
    /// No fault was present throughout the latest round or, if the mode never changes, none is present.
    Healthy,
    /// Only this fault explains the data. Faults count from 1, as in [`Plant::mode_names`].
    Fault(usize),
    /// No mode explains the data, so a bound, the wiring or the timing is wrong.
    Unexplained,
}

impl Diagnosis {
    /// The value of the FMU's `diagnosis` output: -1, 0, the fault's number, or -2.
    pub fn code(self) -> i32 {
        match self {
            Self::Undecided => -1,
            Self::Healthy => 0,
            Self::Fault(number) => number as i32,
            Self::Unexplained => -2,
        }
    }
}

/// What is known about one mode.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ModeVerdict {
    /// Whether the mode may be the true one at this sample. While the plant stays within its bounds, this holds for
    /// the true mode. If a fault may begin at any sample, it holds for every fault as long as it does for `healthy`.
    pub consistent: bool,
    /// The paper's excluding degree of the mode's latest residual zonotope.
    pub excluding_degree: f64,
    /// The observer's latest gain, states by outputs, row after row.
    pub observer_gain: Vec<f64>,
    /// Bounds on each actuator's gain, if this mode is the true one.
    pub gains: Vec<Interval>,
}

/// Everything that a diagnoser says after a sample.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Verdict {
    /// The answer.
    pub diagnosis: Diagnosis,
    /// Whether the healthy mode has been excluded.
    pub fault_detected: bool,
    /// The designed input.
    pub input: Vec<f64>,
    /// The healthy mode, then the faults.
    pub modes: Vec<ModeVerdict>,
    /// Bounds on each state, over all consistent modes. They keep their last values once no mode is left.
    pub state: Vec<Interval>,
    /// What was predicted for this sample's outputs: by the healthy mode until it is excluded, then by the faults left.
    pub predicted_outputs: Vec<Interval>,
    /// Whether a solver hit its cap or failed in this sample. The verdict is sound all the same, but may come later.
    pub cut_short: bool,
}

impl Verdict {
    /// What can be said before the first sample.
    pub(crate) fn initial(plant: &Plant) -> Self {
        let system = &plant.parts.system;
        let mode = |mode: &crate::plant::Mode| ModeVerdict {
            consistent: true,
            excluding_degree: 0.0,
            observer_gain: vec![0.0; system.c.len()],
            gains: mode.gains.clone(),
        };
        let add =
            |(seen, noise): (Interval, Interval)| Interval { min: seen.min + noise.min, max: seen.max + noise.max };
        Self {
            diagnosis: Diagnosis::Undecided,
            fault_detected: false,
            input: plant.parts.limits.center.as_slice().to_vec(),
            modes: plant.parts.modes.iter().map(mode).collect(),
            state: system.initial.bounds(),
            predicted_outputs: system
                .initial
                .map(&system.c)
                .bounds()
                .into_iter()
                .zip(system.noise.bounds())
                .map(add)
                .collect(),
            cut_short: false,
        }
    }

    /// Whether every list is as long as in `other`.
    pub(crate) fn has_shape_of(&self, other: &Self) -> bool {
        let shape = |verdict: &Self| {
            let modes: Vec<_> = verdict.modes.iter().map(|mode| (mode.observer_gain.len(), mode.gains.len())).collect();
            (verdict.input.len(), verdict.state.len(), verdict.predicted_outputs.len(), modes)
        };
        shape(self) == shape(other)
    }
}
