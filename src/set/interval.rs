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
    pub(crate) const ZERO: Self = Self { min: 0.0, max: 0.0 };
    pub(crate) const ALL: Self = Self { min: f64::NEG_INFINITY, max: f64::INFINITY };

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

    pub(crate) fn is_bounded(&self) -> bool {
        self.min.is_finite() && self.max.is_finite()
    }

    /// The largest absolute value.
    pub(crate) fn magnitude(&self) -> f64 {
        self.min.abs().max(self.max.abs())
    }

    pub(crate) fn plus(self, other: Self) -> Self {
        Self { min: self.min + other.min, max: self.max + other.max }
    }

    /// Every number times `factor`. Zero times an infinite end is zero.
    pub(crate) fn scaled(self, factor: f64) -> Self {
        let [one, other] = [self.min, self.max].map(|end| if factor == 0.0 { 0.0 } else { end * factor });
        Self { min: one.min(other), max: one.max(other) }
    }

    /// All products with a number of `factors`, which is bounded.
    pub(crate) fn times(self, factors: Self) -> Self {
        self.scaled(factors.min).hull(self.scaled(factors.max))
    }

    pub(crate) fn hull(self, other: Self) -> Self {
        Self { min: self.min.min(other.min), max: self.max.max(other.max) }
    }

    /// The common part, or `None` if there is none.
    pub(crate) fn intersection(self, other: Self) -> Option<Self> {
        Some(Self { min: self.min.max(other.min), max: self.max.min(other.max) }).filter(|both| both.min <= both.max)
    }
}
