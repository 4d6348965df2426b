//! Play in a linkage: when the command turns back, the part stands until the slack is taken up.

use serde::{Deserialize, Serialize};

use super::{FaultKind, Interval, Shape, geometric};

/// The whole play. The part trails its command by half of it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Backlash(pub f64);

impl Shape for Backlash {
    const KIND: FaultKind = FaultKind::Backlash;
    const TRIALS: usize = 6;

    fn sized(share: f64, range: Interval) -> Self {
        Self(2.0 * range.radius() * geometric(0.03, 0.9, share))
    }

    fn pass(self, last: f64, value: f64) -> f64 {
        last.max(value - self.0 / 2.0).min(value + self.0 / 2.0)
    }

    fn size(self, _: f64) -> f64 {
        self.0
    }
}
