//! A first-order lag, as of a clogged pilot line or of a thermometer under a crust.

use serde::{Deserialize, Serialize};

use super::{FaultKind, Interval, Shape, geometric};

/// The time constant, in samples.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Slow(pub f64);

impl Shape for Slow {
    const KIND: FaultKind = FaultKind::Slow;
    const TRIALS: usize = 6;

    fn sized(share: f64, _: Interval) -> Self {
        Self(geometric(0.7, 100.0, share))
    }

    fn pass(self, last: f64, value: f64) -> f64 {
        value + (last - value) * libm::exp(-self.0.recip())
    }

    fn size(self, sample_time: f64) -> f64 {
        self.0 * sample_time
    }
}
