//! The shapes whose signal is a known one times a size, so that the size follows from least squares.

use super::{Distortion, FaultKind, Shape, Slow};
use crate::evidence::correction::Correction;

/// One such shape.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Linear {
    /// An actuator delivers a share of its command.
    Gain,
    /// It delivers one value. That is the step, since the size of the rest is known.
    Stuck,
    /// A sensor's offset grows evenly.
    Drift,
    /// A sensor's span is wrong, about any point.
    Span,
    /// A flow in the process changes with a reading, as a leak does with its level.
    Flow,
    /// A sensor lags behind what the model says of its output. The factor allows for the model's error in that.
    Lag(Slow),
}

/// The sizes that were fitted.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sizes {
    /// The factor on the shape's signal.
    pub factor: f64,
    /// The constant beside it.
    pub step: f64,
}

impl Linear {
    /// The lags that a sensor is tried for. The factor covers those between them.
    pub const LAGS: [Self; 4] =
        [Self::Lag(Slow(1.5)), Self::Lag(Slow(4.5)), Self::Lag(Slow(13.0)), Self::Lag(Slow(40.0))];

    /// The signal at a size of 1, for a part that has these `values` and fails at position `onset`. One that does not begin
    /// with a jump may have acted from position `first` on. It shows after a `delay`, and takes no reading of the
    /// sample at which it does, since it would then seem to explain that reading's noise.
    pub fn signal(self, values: &[f64], first: usize, onset: usize, delay: usize) -> Vec<f64> {
        let at = |k: usize| match self {
            Self::Span | Self::Flow if k >= first => values[(k + delay.min(1)).saturating_sub(1)] - values[first],
            Self::Gain | Self::Stuck if k >= onset => -values[k],
            Self::Drift if k >= onset => (k - onset) as f64,
            _ => 0.0,
        };
        match self {
            Self::Lag(lag) => Distortion::Slow(lag).signal(values, first),
            _ => (0..values.len()).map(at).collect(),
        }
    }

    /// Whether the factor on its signal is fitted, and whether a constant is fitted beside it.
    pub fn unknowns(self) -> (bool, bool) {
        match self {
            Self::Gain | Self::Drift | Self::Lag(_) => (true, false),
            Self::Stuck => (false, true),
            Self::Span | Self::Flow => (true, true),
        }
    }

    /// Whether a part can have this `factor`.
    pub fn admits(self, factor: f64) -> bool {
        match self {
            Self::Lag(_) => (0.5..2.0).contains(&factor),
            Self::Span => factor < 1.0,
            Self::Gain | Self::Stuck | Self::Drift | Self::Flow => true,
        }
    }

    /// Its kind, its size in the user's units and what undoes it, at input or output `index`. The part had the value
    /// `first` at sample `onset`. A flow belongs to no part.
    pub fn describe(
        self,
        Sizes { factor, step }: Sizes,
        index: usize,
        (onset, first): (u64, f64),
        sample_time: f64,
    ) -> Option<(FaultKind, f64, Correction)> {
        let reading = |gain, offset, drift| Correction::Reading { output: index, gain, offset, drift, onset };
        let span = (1.0 - factor).recip();
        Some(match self {
            Self::Gain => {
                (FaultKind::Gain, 1.0 - factor, Correction::Input { input: index, gain: 1.0 - factor, offset: 0.0 })
            }
            Self::Stuck => (FaultKind::Stuck, step, Correction::Input { input: index, gain: 0.0, offset: step }),
            Self::Drift => (FaultKind::Drift, factor / sample_time, reading(1.0, 0.0, factor)),
            Self::Span => (FaultKind::SensorGain, span, reading(span, (step - factor * first) * span, 0.0)),
            Self::Lag(lag) => (FaultKind::Slow, factor * lag.size(sample_time), Correction::Blind(index)),
            Self::Flow => return None,
        })
    }
}
