//! What a diagnoser is given at a sample.

use crate::solve::Vector;

/// Larger signals would overflow inside the sets.
const LARGEST_SIGNAL: f64 = 1e60;

/// The signals of one sample.
#[derive(Clone, Copy, Debug)]
pub struct Sample<'a> {
    pub(super) y: Option<&'a [f64]>,
    pub(super) applied: &'a [f64],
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
        Self { y: None, applied: &[], excite: true }
    }

    /// Adds the command that the actuators got. It is needed unless `applied_input` is `own`.
    #[must_use]
    pub fn applied(self, applied: &'a [f64]) -> Self {
        Self { applied, ..self }
    }

    /// With `false`, the input stays at the centre of its limits and diagnosis goes on passively.
    #[must_use]
    pub fn excite(self, excite: bool) -> Self {
        Self { excite, ..self }
    }
}

/// The signal called `name` as a vector, if it has the right length and usable values.
pub(super) fn checked(name: &str, values: &[f64], length: usize) -> Result<Vector, SampleError> {
    if values.len() != length {
        return Err(SampleError(format!("{name} has {} value(s), expected {length}", values.len())));
    }
    match values.iter().position(|value| value.is_nan() || value.abs() > LARGEST_SIGNAL) {
        Some(i) => Err(SampleError(format!(
            "{name}[{}] is {:e}, expected a finite number of size at most {LARGEST_SIGNAL:e}",
            i + 1,
            values[i]
        ))),
        None => Ok(Vector::from_column_slice(values)),
    }
}
