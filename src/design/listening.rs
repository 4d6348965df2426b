//! Holding back the test input while the plant's own movement decides the rounds.
//!
//! If something else moves every actuator about as much as the test input would, a round begins without it. Should
//! the round outlast a short wait, probing resumes, and several rounds pass before the next wait.

use crate::solve::Vector;
use crate::solve::limits::Limits;

/// The standard deviation of an actuator's own command, for its reach, from which the plant counts as busy.
const BUSY: f64 = 0.5;
/// The weight of the latest sample in the mean and the variance.
const FORGETTING: f64 = 0.04;
/// One large move says little about the next round, so no sample counts for more than this variance.
const LARGEST: f64 = 4.0;
/// A round waits this many samples for a decision.
const PATIENCE: u8 = 16;
/// The rounds between two waits grow from the first of these to the second, by the first as a factor.
const BREAKS: (u8, u8) = (4, 128);

/// Whether to wait, and what decides it.
#[derive(Clone, Debug)]
pub struct Listening {
    /// The mean of each command without the test input, and its variance in units of reach. NaN until one is seen.
    pub(super) mean: Vector,
    pub(super) variance: Vector,
    /// The samples that this round may still wait.
    pub(super) waiting: u8,
    /// The rounds until the next wait, and how many there were after the last one that failed.
    pub(super) skipping: u8,
    pub(super) last_break: u8,
}

impl Listening {
    pub fn new(inputs: usize) -> Self {
        let (mean, variance) = (Vector::from_element(inputs, f64::NAN), Vector::zeros(inputs));
        Self { mean, variance, waiting: 0, skipping: 0, last_break: 0 }
    }

    /// Takes in one interval's applied and designed inputs.
    pub fn observe(&mut self, limits: &Limits, applied: &Vector, designed: &Vector) {
        for (a, (mean, variance)) in self.mean.iter_mut().zip(self.variance.iter_mut()).enumerate() {
            let own = applied[a] - designed[a];
            let change = if mean.is_nan() { 0.0 } else { own - *mean };
            *mean = own - (1.0 - FORGETTING) * change;
            // An input with no reach gets no test input anyway, and so counts as busy.
            *variance += FORGETTING * ((change / limits.reach[a]).powi(2).min(LARGEST) - *variance);
        }
    }

    fn is_busy(&self) -> bool {
        self.variance.iter().all(|variance| *variance >= BUSY * BUSY)
    }

    /// Ends a round that was decided, and begins the next.
    pub fn begin_round(&mut self) {
        if self.waiting > 0 {
            self.last_break /= 2;
        }
        self.waiting = if self.skipping == 0 && self.is_busy() { PATIENCE } else { 0 };
        self.skipping = self.skipping.saturating_sub(1);
    }

    /// Whether this sample of the round goes without a test input. `is_cleared` says that the round has nothing left to
    /// exclude, and only keeps the plant moving.
    pub fn waits(&mut self, is_cleared: bool) -> bool {
        if is_cleared {
            return self.is_busy();
        }
        if self.waiting == 1 {
            self.last_break = self.last_break.saturating_mul(BREAKS.0).clamp(BREAKS.0, BREAKS.1);
            self.skipping = self.last_break;
        }
        self.waiting = self.waiting.saturating_sub(1);
        self.waiting > 0
    }
}
