//! The last few samples, shared by all observers.

use std::collections::VecDeque;

use crate::solve::Vector;

/// What the actuators were told over one sample interval.
#[derive(Clone, Debug, Default)]
pub struct Command {
    /// The mean. An entry that is not known is NaN.
    pub mean: Vector,
    /// How far each input strayed from its mean; empty if none did.
    pub spread: Vec<f64>,
}

/// One sample.
#[derive(Clone, Debug, Default)]
pub struct SampleRecord {
    /// The scaled measurement. A missing output is NaN.
    pub y: Vector,
    /// The command over the interval that starts at this sample.
    pub command: Command,
}

/// As many samples as the longest window needs.
#[derive(Clone, Debug, Default)]
pub struct History {
    pub(super) first: u64,
    pub(super) records: VecDeque<SampleRecord>,
}

impl Command {
    /// A command that did not move.
    pub fn held(mean: Vector) -> Self {
        Self { mean, spread: Vec::new() }
    }
}

impl History {
    /// Adds the next sample and drops all but the last `memory` samples. Returns its record, which the caller must
    /// overwrite: it is that of the sample just dropped, if there is one.
    pub fn push(&mut self, memory: u64) -> &mut SampleRecord {
        let dropped = if self.records.len() as u64 >= memory { self.records.pop_front() } else { None };
        self.first += u64::from(dropped.is_some());
        self.records.push_back(dropped.unwrap_or_default());
        let latest = self.records.len() - 1;
        &mut self.records[latest]
    }

    /// The command over the interval that starts at the latest sample, for filling in what has become known.
    pub fn latest_command(&mut self) -> Option<&mut Command> {
        self.records.back_mut().map(|record| &mut record.command)
    }

    /// Forgets every command so far.
    pub fn forget_commands(&mut self) {
        self.records.iter_mut().for_each(|record| record.command.mean.fill(f64::NAN));
    }

    /// How many samples have been taken.
    pub fn samples(&self) -> u64 {
        self.first + self.records.len() as u64
    }

    /// The number of the latest sample. There must be one.
    pub fn latest(&self) -> u64 {
        self.samples() - 1
    }

    /// The record of a sample that is still held.
    pub fn at(&self, sample: u64) -> &SampleRecord {
        &self.records[(sample - self.first) as usize]
    }

    /// The mean and the spread of `input` over the interval that starts `lag` samples before `sample`, if known.
    pub fn command(&self, sample: u64, lag: usize, input: usize) -> Option<(f64, f64)> {
        let command = &self.records.get(sample.checked_sub(self.first + lag as u64)? as usize)?.command;
        let mean = command.mean[input];
        (!mean.is_nan()).then(|| (mean, command.spread.get(input).copied().unwrap_or(0.0)))
    }

    /// Whether every sample from `sample` on is still held.
    pub fn reaches_back_to(&self, sample: u64) -> bool {
        (self.first..self.samples().max(1)).contains(&sample)
    }
}
