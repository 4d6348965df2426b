//! The words for what can be wrong with a part.

use serde::{Deserialize, Serialize};

/// What is wrong with a part.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum FaultKind {
    /// An actuator delivers a share of its command. The size is that share.
    Gain,
    /// An actuator delivers one value, whatever its command. The size is that value.
    Stuck,
    /// An actuator delivers its command plus the size.
    InputOffset,
    /// A sensor reads the true value plus the size.
    SensorOffset,
    /// A sensor's offset grows by the size every second.
    Drift,
    /// A sensor reads the true value times the size.
    SensorGain,
    /// A sensor reads one value, which is the size.
    Frozen,
    /// A sensor's readings scatter. The size is their root mean square error.
    Erratic,
    /// The plant follows a fault's own matrices. The size is how far it has gone, from 0 to 1.
    ChangedModel,
    /// A parameter of the equations has changed. The size is its value, or that of the first if there are several.
    Parameter,
    /// An actuator stays where it is until its command has moved by the size, and then jumps to it.
    Sticking,
    /// An actuator follows its command with play. The size is how far the command must turn back before it moves again.
    Backlash,
    /// An actuator or a sensor lags. The size is the time constant in seconds.
    Slow,
    /// An actuator cannot pass one value, from above or from below. The size is that value.
    LimitedTravel,
    /// The fault comes and goes. The size is what the part then adds to its signal.
    Intermittent,
    /// The part adds something of no known shape to its signal. The size is its root mean square.
    UnknownShape,
    /// The plant repeats a fault that it was taught. The size is its strength as a multiple of the example's.
    Taught,
}

impl FaultKind {
    /// Each kind with its word, in the order of their codes.
    pub(crate) const ALL: [(Self, &str); 17] = [
        (Self::Gain, "gain"),
        (Self::Stuck, "stuck"),
        (Self::InputOffset, "input offset"),
        (Self::SensorOffset, "sensor offset"),
        (Self::Drift, "drift"),
        (Self::SensorGain, "sensor gain"),
        (Self::Frozen, "frozen"),
        (Self::Erratic, "erratic"),
        (Self::ChangedModel, "changed model"),
        (Self::Parameter, "parameter"),
        (Self::Sticking, "sticking"),
        (Self::Backlash, "backlash"),
        (Self::Slow, "slow"),
        (Self::LimitedTravel, "limited travel"),
        (Self::Intermittent, "intermittent"),
        (Self::UnknownShape, "of no known shape"),
        (Self::Taught, "taught"),
    ];

    /// Its name in a word or two, such as `gain`.
    pub fn word(self) -> &'static str {
        Self::ALL[self as usize].1
    }

    /// The value of the FMU's `likely_kind` output, from 1.
    pub fn code(self) -> i32 {
        self as i32 + 1
    }
}
