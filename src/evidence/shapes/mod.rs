//! What a fault does to its signal, beyond the sizes that a plant file lists.
//!
//! A [`Shape`] is one file: what it makes of a value, which of its sizes are tried, and its kind. The same code describes a
//! fault, undoes it so that a second one can be found, and injects it into a simulation. [`linear`] holds the shapes whose
//! size follows from least squares, and [`intermittent`] the one that is told by its pattern in time.

mod backlash;
pub mod intermittent;
pub mod linear;
mod slow;
mod sticking;
mod travel;

use serde::{Deserialize, Serialize};

use super::FaultKind;
use crate::set::Interval;
pub use backlash::Backlash;
pub use slow::Slow;
pub use sticking::Sticking;
pub use travel::{Ceiling, Floor};

/// A way in which a part distorts the value that it is given.
pub trait Shape: Copy {
    /// What it is called.
    const KIND: FaultKind;
    /// How many evenly spaced sizes are tried before the best is refined.
    const TRIALS: usize;

    /// The one that lies `share` of the way through its sizes, for values that cover this `range`.
    fn sized(share: f64, range: Interval) -> Self;

    /// What the part gives for `value`, after it has given `last`.
    fn pass(self, last: f64, value: f64) -> f64;

    /// Its size as [`FaultKind`] defines it.
    fn size(self, sample_time: f64) -> f64;
}

/// Any shape. It is part of saved state.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[allow(missing_docs, reason = "each variant's type says what it is")]
pub enum Distortion {
    Sticking(Sticking),
    Backlash(Backlash),
    Slow(Slow),
    Ceiling(Ceiling),
    Floor(Floor),
}

/// All the sizes of one shape.
pub struct Family {
    pub trials: usize,
    pub sized: fn(f64, Interval) -> Distortion,
}

/// Every shape that an actuator is tried for.
pub const FAMILIES: [Family; 5] = [
    Family { trials: Sticking::TRIALS, sized: |share, range| Distortion::Sticking(Shape::sized(share, range)) },
    Family { trials: Backlash::TRIALS, sized: |share, range| Distortion::Backlash(Shape::sized(share, range)) },
    Family { trials: Slow::TRIALS, sized: |share, range| Distortion::Slow(Shape::sized(share, range)) },
    Family { trials: Ceiling::TRIALS, sized: |share, range| Distortion::Ceiling(Shape::sized(share, range)) },
    Family { trials: Floor::TRIALS, sized: |share, range| Distortion::Floor(Shape::sized(share, range)) },
];

/// Evaluates `$body` with `$shape` as whichever shape `$distortion` holds.
macro_rules! with_shape {
    ($distortion:expr, $shape:ident => $body:expr) => {
        match $distortion {
            Distortion::Sticking($shape) => $body,
            Distortion::Backlash($shape) => $body,
            Distortion::Slow($shape) => $body,
            Distortion::Ceiling($shape) => $body,
            Distortion::Floor($shape) => $body,
        }
    };
}

impl Distortion {
    /// See [`Shape::KIND`].
    pub fn kind(self) -> FaultKind {
        fn of<S: Shape>(_: S) -> FaultKind {
            S::KIND
        }
        with_shape!(self, shape => of(shape))
    }

    /// See [`Shape::pass`].
    pub fn pass(self, last: f64, value: f64) -> f64 {
        with_shape!(self, shape => shape.pass(last, value))
    }

    /// See [`Shape::size`].
    pub fn size(self, sample_time: f64) -> f64 {
        with_shape!(self, shape => shape.size(sample_time))
    }

    /// What it adds to each of `values`, if it begins at position `onset`.
    pub fn signal(self, values: &[f64], onset: usize) -> Vec<f64> {
        let (mut signal, mut last) = (vec![0.0; values.len()], values.get(onset.saturating_sub(1)).copied());
        for (added, &value) in signal.iter_mut().zip(values).skip(onset) {
            *added = *last.insert(self.pass(last.unwrap_or(value), value)) - value;
        }
        signal
    }
}

/// The number that lies `share` of the way from `least` to `most` on a logarithmic scale.
fn geometric(least: f64, most: f64, share: f64) -> f64 {
    least * (most / least).powf(share)
}
