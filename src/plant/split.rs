//! A plant that is split into groups. Each group is a small plant of its own, which predicts a few of the whole
//! plant's signals from a few others, and may hold only in one state of the switches.

use super::Plant;
use super::part::Device;
use super::settings::{AppliedInput, Settings, Strategy};

/// The most inputs and outputs of a split plant, taken together.
pub const MAX_SIGNALS: usize = 300;
/// Two values of a switch are the same within this share, since a mean over a sample is rounded.
const SAME: f64 = 1e-6;

/// A signal of the whole plant, counted from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Signal {
    /// A command or a measured input.
    Input(usize),
    /// A reading.
    Output(usize),
}

/// The `[split]` table and the `[[group]]` tables.
#[derive(Clone, Debug)]
pub struct Split {
    /// The numbers of the whole plant's inputs and outputs.
    pub signals: [usize; 2],
    /// In the order of the file.
    pub groups: Vec<Group>,
    /// The value at which each command rests, with the number of its input.
    pub rest: Vec<(usize, f64)>,
    /// The actuators whose effect is not known. A fault of theirs may explain anything, so it is never excluded.
    pub unknown_effect: Vec<usize>,
    /// Sets of actuators that cannot be told apart. They share their evidence.
    pub alike: Vec<Vec<usize>>,
}

/// One `[[group]]` table.
#[derive(Clone, Debug)]
pub struct Group {
    /// Its model, bounds and faults, in its own numbering.
    pub plant: Plant,
    /// What each of its inputs is. A reading counts as held over the interval that starts at it.
    pub inputs: Vec<Signal>,
    /// What each of its outputs is. A command counts as read at the end of its interval.
    pub outputs: Vec<Signal>,
    /// The model holds while each of these inputs has this value.
    pub when: Vec<(usize, f64)>,
    /// Whether it holds only while all commands rest, or only while they do not.
    pub at_rest: Option<bool>,
    /// The whole plant's mode for each of its own. A command that is watched as an output has no sensor, and so none.
    pub modes: Vec<Option<usize>>,
}

/// Whether a switch that reads `value` is in this `state`.
pub fn is_at(value: f64, state: f64) -> bool {
    (value - state).abs() <= SAME * state.abs()
}

impl Signal {
    /// Its name in the plant file, such as `y3`.
    pub fn name(self) -> String {
        match self {
            Self::Input(j) => format!("u{}", j + 1),
            Self::Output(i) => format!("y{}", i + 1),
        }
    }

    /// Its position among this many inputs and then the outputs.
    pub fn position(self, inputs: usize) -> usize {
        match self {
            Self::Input(j) => j,
            Self::Output(i) => inputs + i,
        }
    }

    /// The signal that `device` stands behind.
    pub fn of(device: Device) -> Self {
        match device {
            Device::Actuator(j) | Device::Measured(j) => Self::Input(j),
            Device::Sensor(i) => Self::Output(i),
        }
    }
}

impl Split {
    /// The settings of each group under those of the whole plant. No group designs a test input, since it cannot know
    /// what that would do to the others.
    pub(crate) fn of_groups(whole: &Settings) -> Settings {
        let is_past = whole.applied_input == AppliedInput::Past;
        let applied_input = if is_past { AppliedInput::Past } else { AppliedInput::Coming };
        Settings { strategy: Strategy::Passive, applied_input, skip_samples: 0, skip_commands: 0, ..whole.clone() }
    }

    /// Whether `group`'s model holds under the inputs `u`.
    pub fn selects(&self, group: &Group, u: &[f64]) -> bool {
        let all_at = |states: &[(usize, f64)]| states.iter().all(|&(j, state)| is_at(u[j], state));
        all_at(&group.when) && group.at_rest.is_none_or(|at_rest| at_rest == all_at(&self.rest))
    }
}

impl Group {
    /// The whole plant's signal for one of the group's own.
    pub fn whole(&self, own: Signal) -> Signal {
        match own {
            Signal::Input(j) => self.inputs[j],
            Signal::Output(i) => self.outputs[i],
        }
    }

    /// Whether it reads or predicts `signal`.
    pub fn touches(&self, signal: Signal) -> bool {
        self.inputs.contains(&signal) || self.outputs.contains(&signal)
    }
}
