//! Where a communication step lies relative to the sample instants.

use serde::{Deserialize, Serialize};

/// Times within this share of the sample time are the same time.
const TOLERANCE: f64 = 1e-6;

/// The next sample is due one period after the host's own time for the last one, so that a host that adds up its steps
/// never drifts away from the samples, while a step of the wrong length is still noticed.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Clock {
    now: f64,
    next_sample: f64,
}

/// What a step does.
pub struct Tick {
    /// The clock after it.
    pub clock: Clock,
    pub starts_at_sample: bool,
    pub ends_at_sample: bool,
}

impl Clock {
    pub fn starting_at(time: f64) -> Self {
        Self { now: time, next_sample: time }
    }

    /// Places the step from `time` to `time + length`, or says why it cannot be taken.
    pub fn tick(self, period: f64, time: f64, length: f64) -> Result<Tick, String> {
        if !(time.is_finite() && length.is_finite() && length > 0.0) {
            return Err(format!("expected a finite time and a positive step size, got {time} and {length}"));
        }
        let tolerance = (TOLERANCE * period).min(length / 4.0) + 8.0 * f64::EPSILON * time.abs();
        if time < self.now - tolerance {
            return Err(format!("the step starts at {time} s, but the instance is already at {} s", self.now));
        }
        let starts_at_sample = (time - self.next_sample).abs() <= tolerance;
        let (end, next_sample) = (time + length, if starts_at_sample { time + period } else { self.next_sample });
        if end > next_sample + tolerance {
            return Err(format!(
                "the step of {length} s from {time} s to {end} s would jump over the sample instant at {next_sample} s; \
                 use a step that is a whole fraction of the sample time, {period} s"
            ));
        }
        Ok(Tick {
            clock: Self { now: end, next_sample },
            starts_at_sample,
            ends_at_sample: end >= next_sample - tolerance,
        })
    }
}
