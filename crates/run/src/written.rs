//! Faults that are written into a healthy record, to see what would have been found.

use zonodiag::internal::plant::Device;

/// A fault of one actuator or sensor, counted from 0.
#[derive(Clone, Copy)]
pub enum WrittenFault {
    /// The actuator delivers this share of its command. The recorded outputs are kept, so the command is divided by it.
    Gain(usize, f64),
    /// The sensor reads this much too high.
    Offset(usize, f64),
    /// The sensor's offset grows by this much per sample.
    Drift(usize, f64),
}

impl WrittenFault {
    /// The actuator or the sensor that has the fault.
    pub fn device(self) -> Device {
        match self {
            Self::Gain(j, _) => Device::Actuator(j),
            Self::Offset(i, _) | Self::Drift(i, _) => Device::Sensor(i),
        }
    }

    /// Writes it into the command `u` and the measurement `y` of the sample that lies `age` samples after its onset.
    pub fn apply(self, age: usize, u: &mut [f64], y: &mut [f64]) {
        match self {
            Self::Gain(j, gain) => u[j] /= gain,
            Self::Offset(i, size) => y[i] += size,
            Self::Drift(i, rate) => y[i] += rate * age as f64,
        }
    }
}
