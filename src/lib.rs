//! Finds out which actuator, sensor or other part of a plant has failed. While the plant stays within its bounds,
//! the true mode is never excluded.
//!
//! This crate is both the binary inside every zonodiag FMU and a library that needs no FMI: read a [`Plant`], make a
//! [`Diagnoser`], and give it one [`Sample`] at a time. An [`EventTracker`] says what has changed, and
//! [`Diagnoser::save`] keeps all that has been learnt.
//!
//! The method is that of Xu, Wan, Wang and Puig, *Joint Observer Gain and Input Design for Asymptotic Active Fault
//! Diagnosis*. Wherever the code says "the paper", it means that one.
//!
//! ```
//! use zonodiag::{Diagnoser, Diagnosis, Plant, Sample};
//!
//! let plant = Plant::parse(
//!     r#"
//!     name = "heaters"
//!     sample_time = 1.0
//!     model = { A = [[0.9]], B = [[0.5, 0.3]], C = [[1.0]] }
//!     input = { min = [-1, -1], max = [1, 1] }
//!     wiring = { input_delay = 0 }
//!
//!     [bounds]
//!     initial_state = { radius = [0.1] }
//!     disturbance = { radius = [0.01] }
//!     noise = { radius = [0.02] }
//!     "#,
//! )?;
//! let mut diagnoser = Diagnoser::new(&plant);
//! let mut x = 0.0;
//! for k in 0..40 {
//!     let u = &diagnoser.step(Sample::new(&[x]))?.input;
//!     let second_gain = if k < 20 { 1.0 } else { 0.4 };
//!     x = 0.9 * x + 0.5 * u[0] + 0.3 * second_gain * u[1];
//! }
//! let verdict = diagnoser.verdict();
//! // The sets have proven this.
//! assert_eq!((verdict.diagnosis, verdict.faulty_part), (Diagnosis::Fault(2), Some(2)));
//! // The evidence only makes this likely.
//! assert!((verdict.likely_size.unwrap() - 0.4).abs() < 0.05);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

// The tests' helpers name the crate as its users do.
#[cfg(test)]
extern crate self as zonodiag;

mod conditioning;
mod design;
mod diagnoser;
mod events;
mod evidence;
mod expression;
mod fmi;
mod observer;
mod plant;
mod set;
mod solve;
mod taught;
#[cfg(test)]
mod testing;

pub use diagnoser::{Breach, Diagnoser, Diagnosis, ModeVerdict, PartVerdict, Sample, SampleError, Verdict};
pub use events::{Event, EventTracker};
pub use evidence::FaultKind;
pub use evidence::ranking::{LikelyFault, LikelyPart};
pub use fmi::StateError;
pub use plant::settings::{
    AppliedInput, Feedthrough, GainConstraint, InputFilter, Onset, OutputFilter, Settings, Solver, Strategy,
    WindowSolver,
};
pub use plant::{Plant, PlantError};
pub use set::Interval;

#[doc(hidden)]
pub mod internal;
