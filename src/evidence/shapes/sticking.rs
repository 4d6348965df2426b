//! Static friction: a valve stays where it is until the force on it has grown enough, and then jumps.

use serde::{Deserialize, Serialize};

use super::{FaultKind, Interval, Shape, geometric};

/// The part stays until its command has moved away by more than this, and then catches up at once.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Sticking(pub f64);

impl Shape for Sticking {
    const KIND: FaultKind = FaultKind::Sticking;
    /// A band that is slightly too wide misses whole jumps, so the sizes have to lie close together.
    const TRIALS: usize = 20;

    fn sized(share: f64, range: Interval) -> Self {
        Self(2.0 * range.radius() * geometric(0.03, 0.9, share))
    }

    fn pass(self, last: f64, value: f64) -> f64 {
        if (value - last).abs() > self.0 { value } else { last }
    }

    fn size(self, _: f64) -> f64 {
        self.0
    }
}
