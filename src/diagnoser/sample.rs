//! What a diagnoser is given at a sample.

use crate::observer::history::Command;
use crate::solve::reuse::{Refill, Short};

/// Larger signals would overflow inside the sets.
pub(super) const LARGEST_SIGNAL: f64 = 1e60;

/// The signals of one sample.
#[derive(Clone, Copy, Debug)]
pub struct Sample<'a> {
    pub(super) y: Option<&'a [f64]>,
    pub(super) present: Option<&'a [bool]>,
    pub(super) applied: &'a [f64],
    pub(super) spread: Option<&'a [f64]>,
    pub(super) excite: bool,
}

/// Why a sample was refused. The diagnoser is then as it was before.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct SampleError(String);

impl<'a> Sample<'a> {
    /// A sample with these measured outputs.
    pub fn new(y: &'a [f64]) -> Self {
        Self { y: Some(y), ..Self::missing() }
    }

    /// A sample whose measurement is missing: the sets grow and nothing is excluded.
    pub fn missing() -> Self {
        Self { y: None, present: None, applied: &[], spread: None, excite: true }
    }

    /// Says which outputs were measured. The values of the others are not read.
    #[must_use]
    pub fn present(self, present: &'a [bool]) -> Self {
        Self { present: Some(present), ..self }
    }

    /// Adds the command that the actuators got. With `applied_input = "own"` only the measured inputs are read from
    /// it, as the values over the interval that starts here, and without those it is not needed.
    #[must_use]
    pub fn applied(self, applied: &'a [f64]) -> Self {
        Self { applied, ..self }
    }

    /// Adds how far each input strayed from the applied command, which is then its mean over the interval. The promise
    /// holds through such movement for a model in continuous time.
    #[must_use]
    pub fn spread(self, spread: &'a [f64]) -> Self {
        Self { spread: Some(spread), ..self }
    }

    /// With `false`, the input stays at the centre of its limits and diagnosis goes on passively.
    #[must_use]
    pub fn excite(self, excite: bool) -> Self {
        Self { excite, ..self }
    }
}

/// A [`Command`] that has passed the checks, and is not in the history yet.
pub(super) struct CheckedCommand {
    pub mean: Short<f64>,
    spread: Short<f64>,
}

impl CheckedCommand {
    /// A command of which nothing is known yet.
    pub fn unknown(inputs: usize) -> Self {
        Self { mean: Short::from_elem(f64::NAN, inputs), spread: Short::new() }
    }

    pub fn write(&self, command: &mut Command) {
        command.mean.refill(self.mean.len(), |mean| mean.extend_from_slice(&self.mean));
        self.spread[..].clone_into(&mut command.spread);
    }
}

impl Sample<'_> {
    /// The outputs, with NaN for each that is missing.
    pub(super) fn outputs(&self, count: usize, is_skipped: bool) -> Result<Short<f64>, SampleError> {
        let Some(y) = self.y.filter(|_| !is_skipped) else { return Ok(Short::from_elem(f64::NAN, count)) };
        self.present.map_or(Ok(()), |present| counted("present", present.len(), count))?;
        checked("y", y, count, |i| self.present.is_none_or(|present| present[i]))
    }

    /// The applied command of the inputs that are `wanted`, with NaN for the others.
    pub(super) fn command(&self, count: usize, wanted: impl Fn(usize) -> bool) -> Result<CheckedCommand, SampleError> {
        let mean = checked("u_applied", self.applied, count, &wanted)?;
        let spread = self.spread.map(|spread| checked("spread", spread, count, &wanted)).transpose()?;
        let size = |spread: &f64| if spread.is_nan() { 0.0 } else { spread.abs() };
        Ok(CheckedCommand { mean, spread: spread.iter().flatten().map(size).collect() })
    }
}

fn counted(name: &str, found: usize, expected: usize) -> Result<(), SampleError> {
    if found == expected {
        Ok(())
    } else {
        Err(SampleError(format!("{name} has {found} value(s), expected {expected}")))
    }
}

/// The signal called `name`, if it has the right length and usable values where they are `wanted`.
fn checked(
    name: &str,
    values: &[f64],
    length: usize,
    wanted: impl Fn(usize) -> bool,
) -> Result<Short<f64>, SampleError> {
    counted(name, values.len(), length)?;
    match (0..length).find(|&i| wanted(i) && (values[i].is_nan() || values[i].abs() > LARGEST_SIGNAL)) {
        Some(i) => Err(SampleError(format!(
            "{name}[{}] is {:e}, expected a finite number of size at most {LARGEST_SIGNAL:e}",
            i + 1,
            values[i]
        ))),
        None => Ok((0..length).map(|i| if wanted(i) { values[i] } else { f64::NAN }).collect()),
    }
}
