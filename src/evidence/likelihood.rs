//! The likelihood by which faults are compared with each other: normal errors, whose size is fitted anew in each
//! segment of the samples.
//!
//! A fault drives the plant to where its model is worse. With errors of a fixed size, that would sharpen the weights when it
//! should flatten them. Student's t, which the warning rests on, does not serve here either: it discounts the jump at an
//! onset, which often says most about the place.

use serde::{Deserialize, Serialize};

/// The samples in a segment. Segments begin at the multiples of this, so that every hypothesis has the same ones.
pub const SEGMENT: u64 = 32;
/// What a segment pays for errors of another size than the usual.
const RESIZING: f64 = 2.0;

/// Sums over the samples of one segment. They are part of saved state.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Likelihood {
    /// The number of residuals.
    pub count: f64,
    /// Their squared length once they are whitened.
    pub distance: f64,
    /// The logarithm of the peaks of their densities, less that of the healthy plant's; and the evidence of earlier segments.
    pub peak: f64,
}

impl Likelihood {
    /// The errors' variance as a multiple of the usual. It is never taken to be less than that.
    pub fn variance(&self) -> f64 {
        (self.distance / self.count.max(1.0)).max(1.0)
    }

    /// The logarithm of the likelihood up to a shared constant, or minus infinity if the sums have overflowed.
    pub fn log(&self) -> f64 {
        let resized = self.distance / self.variance() + self.count * self.variance().ln() + 2.0 * RESIZING;
        let log = self.peak - resized.min(self.distance) / 2.0;
        if log.is_finite() && self.distance.is_finite() { log } else { f64::NEG_INFINITY }
    }

    /// The evidence against a plant that is `healthy` but for the size of its errors.
    pub fn evidence(&self, healthy: &Self) -> f64 {
        Some(self.log() - healthy.log()).filter(|evidence| evidence.is_finite()).unwrap_or(f64::NEG_INFINITY)
    }

    /// Begins the next segment.
    pub fn carry_over(&mut self, healthy: &Self) {
        *self = Self { peak: self.evidence(healthy), ..Self::default() };
    }
}

/// The logarithm of the sum of two numbers that are given by their logarithms.
pub fn log_sum(a: f64, b: f64) -> f64 {
    let (most, least) = (a.max(b), a.min(b));
    if least == f64::NEG_INFINITY { most } else { most + (least - most).exp().ln_1p() }
}
