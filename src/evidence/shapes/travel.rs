//! Limited travel: a valve that no longer opens fully, or no longer closes.

use serde::{Deserialize, Serialize};

use super::{FaultKind, Interval, Shape};

/// The most that the part delivers.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Ceiling(pub f64);

/// The least that the part delivers.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Floor(pub f64);

impl Shape for Ceiling {
    const KIND: FaultKind = FaultKind::LimitedTravel;
    const TRIALS: usize = 8;

    fn sized(share: f64, range: Interval) -> Self {
        Self(range.min + share * (range.max - range.min))
    }

    fn pass(self, _: f64, value: f64) -> f64 {
        value.min(self.0)
    }

    fn size(self, _: f64) -> f64 {
        self.0
    }
}

impl Shape for Floor {
    const KIND: FaultKind = FaultKind::LimitedTravel;
    const TRIALS: usize = Ceiling::TRIALS;

    fn sized(share: f64, range: Interval) -> Self {
        Self(Ceiling::sized(share, range).0)
    }

    fn pass(self, _: f64, value: f64) -> f64 {
        value.max(self.0)
    }

    fn size(self, _: f64) -> f64 {
        self.0
    }
}
