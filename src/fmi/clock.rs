//! Where the host's time lies relative to the sample instants.

/// Times within this share of the sample time are the same time.
const TOLERANCE: f64 = 1e-6;
/// An event that comes this share of the sample time after its instant is worth a warning.
const LATE: f64 = 0.01;

#[derive(Clone, Copy, Debug, Default)]
pub struct Clock {
    pub start: f64,
    pub now: f64,
    pub next_sample: f64,
}

/// What a communication step does.
pub struct Tick {
    /// The clock after it.
    pub clock: Clock,
    pub starts_at_sample: bool,
    pub ends_at_sample: bool,
}

/// What an event finds.
pub enum Due {
    NotYet,
    OnTime,
    Late,
}

fn rounding(time: f64) -> f64 {
    8.0 * f64::EPSILON * time.abs()
}

/// Whether a host means the same instant by both times.
pub fn is_same_time(period: f64, one: f64, other: f64) -> bool {
    (one - other).abs() <= TOLERANCE * period + rounding(one)
}

impl Clock {
    pub fn starting_at(time: f64) -> Self {
        Self { start: time, now: time, next_sample: time }
    }

    /// Places the step from `time` to `time + length`, or says why it cannot be taken. `None` is a sliver that does
    /// nothing, as a host leaves when it clips its last step to the stop time.
    ///
    /// The next sample is due one period after the host's own time for the last one, so that a host that adds up its
    /// steps never drifts away from the samples, while a step of the wrong length is still noticed.
    pub fn tick(self, period: f64, time: f64, length: f64) -> Result<Option<Tick>, String> {
        match self.place(period, time, length) {
            Err(_) if is_same_time(period, self.now, time) && is_same_time(period, self.now, time + length) => Ok(None),
            placed => placed.map(Some),
        }
    }

    fn place(self, period: f64, time: f64, length: f64) -> Result<Tick, String> {
        if !(time.is_finite() && length.is_finite() && length > 0.0) {
            return Err(format!("expected a finite time and a positive step size, got {time} and {length}"));
        }
        let tolerance = (TOLERANCE * period).min(length / 4.0) + rounding(time);
        if time < self.now - tolerance {
            return Err(format!("the step starts at {time} s, but the instance is already at {} s", self.now));
        }
        let starts_at_sample = (time - self.next_sample).abs() <= tolerance;
        let (end, next_sample) = (time + length, if starts_at_sample { time + period } else { self.next_sample });
        if end > next_sample + tolerance {
            return Err(format!(
                "the step of {length} s from {time} s to {end} s would jump over the sample instant at {next_sample} s; \
                 set the host's step to the sample time, {period} s, or a whole fraction of it. In FMPy that is the \
                 output interval (--output-interval {period}, or output_interval={period}), in OMSimulator the \
                 system's fixed step size, in libcosim the base step size, and in Simulink the block's communication \
                 step size"
            ));
        }
        Ok(Tick {
            clock: Self { now: end, next_sample, ..self },
            starts_at_sample,
            ends_at_sample: end >= next_sample - tolerance,
        })
    }

    /// How far `time` lies on the way to the next sample instant, from 0 to 1.
    pub fn phase(self, period: f64, time: f64) -> f64 {
        1.0 - (self.next_sample - time) / period
    }

    /// Whether an event at the current time has to take a sample, or why it is too late for that.
    pub fn due(self, period: f64) -> Result<Due, String> {
        let Self { now, next_sample, .. } = self;
        if is_same_time(period, now, next_sample) {
            Ok(Due::OnTime)
        } else if now < next_sample {
            Ok(Due::NotYet)
        } else if now > next_sample + period || is_same_time(period, now, next_sample + period) {
            Err(format!(
                "the time is {now} s, and the time event at {next_sample} s was left out; let the solver stop at time \
                 events, or give it a fixed step that divides the sample time, {period} s"
            ))
        } else {
            Ok(if now - next_sample > LATE * period { Due::Late } else { Due::OnTime })
        }
    }

    /// Sets the next time event, after this many samples. It is counted from the start, so late events never add up.
    pub fn schedule(&mut self, period: f64, samples: u64) {
        self.next_sample = self.start + samples as f64 * period;
    }
}
