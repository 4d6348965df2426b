//! One moment of a log, as numbers.

use serde::{Deserialize, Serialize};

/// One row of a log. NaN stands for a value that is missing.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Row {
    /// Its number in the file.
    pub line: u64,
    /// About how many bytes it takes there.
    pub(crate) bytes: u64,
    /// In seconds.
    pub time: f64,
    /// How far the time may have been rounded.
    pub(crate) resolution: f64,
    /// How far its stamp's clock is ahead of UTC, if it says.
    pub(crate) zone: Option<f64>,
    /// Whether its stamp has no zone, and a date on which summer time may begin or end.
    pub(crate) is_change_day: bool,
    /// The command from this time on.
    pub u: Vec<f64>,
    /// The measurement.
    pub y: Vec<f64>,
}

impl Row {
    pub(crate) fn has_outputs(&self) -> bool {
        self.y.iter().any(|y| !y.is_nan())
    }

    /// The inputs, and then the outputs.
    pub(crate) fn values(&self) -> impl Iterator<Item = f64> + Clone {
        self.u.iter().chain(&self.y).copied()
    }

    /// The value of the signal with this place among the inputs and then the outputs.
    pub(crate) fn value(&self, signal: usize) -> f64 {
        self.u.get(signal).copied().unwrap_or_else(|| self.y[signal - self.u.len()])
    }

    /// Sets that. An output that is lost is simply missing.
    pub(crate) fn set(&mut self, signal: usize, value: f64) {
        match signal.checked_sub(self.u.len()) {
            Some(output) => self.y[output] = if value.is_finite() { value } else { f64::NAN },
            None => self.u[signal] = value,
        }
    }

    /// The first signal for which it and `other` have different numbers.
    pub(crate) fn contradiction(&self, other: &Self) -> Option<usize> {
        let differ = |(a, b): (f64, f64)| a.is_finite() && b.is_finite() && (a - b).abs() > 1e-9 * a.abs().max(b.abs());
        self.values().zip(other.values()).position(differ)
    }

    /// Takes over the values that `other`, a row of the same time, has.
    pub(crate) fn join(&mut self, other: &Self) {
        other
            .values()
            .enumerate()
            .filter(|(_, value)| !value.is_nan())
            .for_each(|(signal, value)| self.set(signal, value));
        (self.bytes, self.resolution) = (self.bytes + other.bytes, self.resolution.max(other.resolution));
    }
}
