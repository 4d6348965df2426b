//! The last few samples, shared by all observers.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::model::Model;
use crate::solve::Vector;

/// One sample.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Record {
    /// The command over the interval that ended at this sample.
    pub input: Vector,
    /// The scaled measurement, unless it is missing.
    pub y: Option<Vector>,
}

/// As many samples as the longest window needs.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct History {
    first: u64,
    records: VecDeque<Record>,
}

impl History {
    /// Adds the next sample and drops what no window reaches.
    pub fn push(&mut self, model: &Model, record: Record) {
        self.records.push_back(record);
        if self.records.len() as u64 > model.settings.window as u64 + model.anchor_spacing() {
            self.records.pop_front();
            self.first += 1;
        }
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
    pub fn at(&self, sample: u64) -> &Record {
        &self.records[(sample - self.first) as usize]
    }

    /// Whether every sample from `sample` on is still held.
    pub fn reaches_back_to(&self, sample: u64) -> bool {
        (self.first..self.samples().max(1)).contains(&sample)
    }

    /// Whether a restored history suits `model`.
    pub fn fits(&self, model: &Model) -> bool {
        let (inputs, outputs) = (model.system.b.ncols(), model.system.c.nrows());
        self.first < u64::MAX / 2
            && (self.first == 0 || !self.records.is_empty())
            && self.records.iter().all(|r| r.input.len() == inputs && r.y.as_ref().is_none_or(|y| y.len() == outputs))
    }
}
