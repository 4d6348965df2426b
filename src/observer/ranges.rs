//! The intervals of a mode's gains and offsets, in one list, so that each can be treated like any other.

use crate::plant::Mode;
use crate::set::Interval;

/// The actuators' gains and offsets, then the sensors' gains and offsets, and then the parameters.
#[derive(Clone, Debug, PartialEq)]
pub struct Ranges {
    pub entries: Vec<Interval>,
    inputs: usize,
    outputs: usize,
}

/// A sensor gain whose ends differ by at most this factor is divided by. A wider one is multiplied with.
const NARROW: f64 = 4.0;

impl Ranges {
    /// Those that `mode` states.
    pub fn of(mode: &Mode) -> Self {
        let entries =
            [&mode.gains[..], &mode.input_offsets, &mode.sensor_gains, &mode.sensor_offsets, &mode.parameters].concat();
        Self { entries, inputs: mode.gains.len(), outputs: mode.sensor_gains.len() }
    }

    /// Ranges of the same shape with other `entries`, if those are intervals within these ones.
    pub fn narrowed_to(&self, entries: Vec<Interval>) -> Option<Self> {
        let is_within =
            |(new, old): (&Interval, &Interval)| old.min <= new.min && new.min <= new.max && new.max <= old.max;
        (entries.len() == self.entries.len() && entries.iter().zip(&self.entries).all(is_within))
            .then_some(Self { entries, ..*self })
    }

    /// The smallest ranges that hold both.
    pub fn hull(&self, other: &Self) -> Self {
        Self { entries: self.entries.iter().zip(&other.entries).map(|(a, b)| a.hull(*b)).collect(), ..*self }
    }

    /// The common part, or `None` if there is none.
    pub fn intersection(&self, other: &Self) -> Option<Self> {
        let entries = self.entries.iter().zip(&other.entries).map(|(a, b)| a.intersection(*b));
        Some(Self { entries: entries.collect::<Option<_>>()?, ..*self })
    }

    /// Where the gain and the offset of an actuator are in `entries`.
    pub fn actuator_entries(&self, input: usize) -> [usize; 2] {
        [input, self.inputs + input]
    }

    /// Where the gain and the offset of a sensor are in `entries`.
    pub fn sensor_entries(&self, output: usize) -> [usize; 2] {
        [2 * self.inputs + output, 2 * self.inputs + self.outputs + output]
    }

    /// Where the parameters are in `entries`.
    pub fn parameter_entries(&self) -> std::ops::Range<usize> {
        2 * (self.inputs + self.outputs)..self.entries.len()
    }

    /// An actuator's gain and offset.
    pub fn actuator(&self, input: usize) -> [Interval; 2] {
        self.actuator_entries(input).map(|entry| self.entries[entry])
    }

    /// A sensor's gain and offset.
    pub fn sensor(&self, output: usize) -> [Interval; 2] {
        self.sensor_entries(output).map(|entry| self.entries[entry])
    }

    /// The four lists of gains and offsets, in the order of the type's description.
    pub fn lists(&self) -> [&[Interval]; 4] {
        let (actuators, sensors) = self.entries[..self.parameter_entries().start].split_at(2 * self.inputs);
        let ((gains, offsets), sensors) = (actuators.split_at(self.inputs), sensors.split_at(sensors.len() / 2));
        [gains, offsets, sensors.0, sensors.1]
    }

    /// The entries that can be unknowns of a window: those with a finite width.
    pub fn uncertain(&self) -> Vec<usize> {
        (0..self.entries.len()).filter(|&e| self.entries[e].is_bounded() && self.entries[e].radius() > 0.0).collect()
    }

    /// Whether the equations hold the inverse of this entry, and not the entry itself.
    pub fn is_inverted(&self, entry: usize) -> bool {
        let range = self.entries[entry];
        (2 * self.inputs..2 * self.inputs + self.outputs).contains(&entry)
            && range.radius() > 0.0
            && !range.contains(0.0)
            && range.magnitude() <= NARROW * range.min.abs().min(range.max.abs())
    }

    /// The values of `entry` for which its unknown, which runs from -1 to 1, lies in `unknown`.
    pub fn values(&self, entry: usize, unknown: Interval) -> Interval {
        let turned = |range: Interval| if self.is_inverted(entry) { inverse(range) } else { range };
        let range = turned(self.entries[entry]);
        turned(unknown.scaled(range.radius()).plus(Interval::around(range.middle(), 1e-12 * range.magnitude())))
    }
}

/// The inverses of numbers that all have one sign.
pub fn inverse(range: Interval) -> Interval {
    Interval { min: range.max.recip(), max: range.min.recip() }
}
