//! The latest samples, as the healthy predictor saw them. They are kept so that a fault can be located once it has shown.

use serde::{Deserialize, Serialize};

/// The most samples that are kept.
pub const CAPACITY: u64 = 512;

/// A ring of samples. It is part of saved state.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Window {
    values: Vec<f64>,
    outputs: usize,
    inputs: usize,
    /// The number of the sample that was ever added first.
    origin: u64,
    /// The number of the next one.
    end: u64,
}

/// One sample.
#[derive(Clone, Copy)]
pub struct Row<'a> {
    /// NaN for an output that is missing.
    pub residuals: &'a [f64],
    /// The standard deviation of each residual on a healthy plant. It is infinite if that output is no evidence.
    pub deviations: &'a [f64],
    /// Each output's latest reading.
    pub readings: &'a [f64],
    /// The commands that act from this sample on.
    pub commands: &'a [f64],
    /// The squared length of the whitened residuals.
    pub distance: f64,
}

impl Window {
    /// An empty one, whose first sample will have this `number`.
    pub fn new(outputs: usize, inputs: usize, number: u64) -> Self {
        let values = Vec::with_capacity((3 * outputs + inputs + 1) * CAPACITY as usize);
        Self { values, outputs, inputs, origin: number, end: number }
    }

    fn width(&self) -> usize {
        3 * self.outputs + self.inputs + 1
    }

    fn offset(&self, number: u64) -> usize {
        ((number - self.origin) % CAPACITY) as usize * self.width()
    }

    /// The number of the oldest sample that is kept.
    pub fn first(&self) -> u64 {
        self.origin.max(self.end.saturating_sub(CAPACITY))
    }

    /// The number of the next sample.
    pub fn end(&self) -> u64 {
        self.end
    }

    /// Adds a sample, whose `values` come in the order of the fields of [`Row`].
    pub fn push(&mut self, values: impl Iterator<Item = f64>) {
        let (offset, width) = (self.offset(self.end), self.width());
        self.values.resize(self.values.len().max(offset + width), 0.0);
        self.values[offset..offset + width].iter_mut().zip(values).for_each(|(kept, value)| *kept = value);
        self.end = self.end.saturating_add(1);
    }

    /// Replaces the commands of the latest sample, which some wirings only learn a sample later.
    pub fn amend(&mut self, commands: &[f64]) {
        if self.end > self.origin {
            let offset = self.offset(self.end - 1) + 3 * self.outputs;
            self.values[offset..offset + self.inputs].copy_from_slice(commands);
        }
    }

    /// The sample with this `number`, which must be kept.
    pub fn row(&self, number: u64) -> Row<'_> {
        let values = &self.values[self.offset(number)..][..self.width()];
        let (residuals, rest) = values.split_at(self.outputs);
        let (deviations, rest) = rest.split_at(self.outputs);
        let (readings, rest) = rest.split_at(self.outputs);
        Row { residuals, deviations, readings, commands: &rest[..self.inputs], distance: rest[self.inputs] }
    }

    /// Whether a window that was read from saved state is whole, and suits a plant that has taken `samples`.
    pub fn fits(&self, outputs: usize, inputs: usize, samples: u64) -> bool {
        (self.outputs, self.inputs, self.end) == (outputs, inputs, samples)
            && self.origin <= self.end
            && samples < u64::MAX / 4
            && self.values.len() == (self.end - self.origin).min(CAPACITY) as usize * self.width()
    }
}

impl Row<'_> {
    /// Whether output `i` is evidence.
    pub fn is_scored(&self, i: usize) -> bool {
        self.deviations[i].is_finite()
    }

    /// Residual `i` in standard deviations, or 0 if it is no evidence.
    pub fn standardised(&self, i: usize) -> f64 {
        if self.is_scored(i) { self.residuals[i] / self.deviations[i] } else { 0.0 }
    }
}
