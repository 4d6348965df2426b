//! Closed intervals of real numbers.

use serde::{Deserialize, Serialize};

/// The numbers from `min` to `max`, both included.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Interval {
    /// The lower end.
    pub min: f64,
    /// The upper end.
    pub max: f64,
}

impl Interval {
    pub(crate) const ONE: Self = Self { min: 1.0, max: 1.0 };

    pub(crate) fn around(middle: f64, radius: f64) -> Self {
        Self { min: middle - radius, max: middle + radius }
    }

    /// Whether `value` lies in the interval.
    pub fn contains(&self, value: f64) -> bool {
        self.min <= value && value <= self.max
    }

    /// The midpoint.
    pub fn middle(&self) -> f64 {
        self.min / 2.0 + self.max / 2.0
    }

    /// Half the width.
    pub fn radius(&self) -> f64 {
        self.max / 2.0 - self.min / 2.0
    }

    pub(crate) fn hull(self, other: Self) -> Self {
        Self { min: self.min.min(other.min), max: self.max.max(other.max) }
    }

    /// The common part, or `None` if there is none.
    pub(crate) fn intersection(self, other: Self) -> Option<Self> {
        Some(Self { min: self.min.max(other.min), max: self.max.min(other.max) }).filter(|both| both.min <= both.max)
    }
}
