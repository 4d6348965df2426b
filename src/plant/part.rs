//! The parts of a plant: what a technician would replace. Each fault belongs to one.

use super::Mode;

/// An actuator or a sensor, counted from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Device {
    /// The actuator behind this input.
    Actuator(usize),
    /// The sensor behind this output.
    Sensor(usize),
    /// The sensor behind this measured input.
    Measured(usize),
}

/// One part, with every fault that it can have.
#[derive(Clone, Debug)]
pub struct Part {
    /// Its name in the FMU's variables.
    pub name: String,
    /// The numbers of its modes. A part without any is known to the evidence alone, and is never excluded or proven.
    pub modes: Vec<usize>,
    /// The actuator or the sensor that it is named after, if it is.
    pub device: Option<Device>,
}

impl Device {
    /// The device that `mode` touches, if it touches one and nothing else.
    pub(crate) fn of(mode: &Mode) -> Option<Self> {
        let mut touched = mode.faulty_actuators().map(Self::Actuator).chain(mode.faulty_sensors().map(Self::Sensor));
        touched.next().filter(|_| touched.next().is_none() && !mode.changes_model())
    }

    /// The name of its part, if it is counted among its like.
    pub(super) fn name(self) -> String {
        match self {
            Self::Actuator(j) => format!("actuator_{}", j + 1),
            Self::Sensor(i) => format!("sensor_{}", i + 1),
            Self::Measured(j) => format!("measured_{}", j + 1),
        }
    }
}

/// The parts of `modes`, in the order in which they first appear. `stated` holds the `part` key of each fault.
pub(super) fn group(modes: &[Mode], stated: &[Option<String>]) -> Vec<Part> {
    let mut parts = Vec::<Part>::new();
    for (number, mode) in modes.iter().enumerate().skip(1) {
        let device = Device::of(mode);
        let stated = stated.get(number - 1).cloned().flatten();
        let name = stated.or(device.map(Device::name)).unwrap_or_else(|| mode.name.clone());
        let device = device.filter(|device| device.name() == name);
        match parts.iter_mut().find(|part| part.name == name) {
            Some(part) => {
                part.modes.push(number);
                part.device = part.device.or(device);
            }
            None => parts.push(Part { name, modes: vec![number], device }),
        }
    }
    parts
}

/// Adds a part for the sensor of each input that is `measured`, unless a fault has that name already.
pub(super) fn add_measured(parts: &mut Vec<Part>, measured: &[bool]) {
    for (number, j) in (0..measured.len()).filter(|&j| measured[j]).enumerate() {
        let (device, name) = (Device::Measured(j), Device::Measured(number).name());
        if parts.iter().all(|part| part.name != name) {
            parts.push(Part { name, modes: Vec::new(), device: Some(device) });
        }
    }
}
