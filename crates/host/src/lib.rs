//! Loading, stepping and wiring FMUs.
//!
//! An [`Fmu`] is the diagnoser's own, and its [`Instance`] runs in this process. A [`PlantFmu`] is the user's plant, and
//! each [`PlantRun`] of it has a process of its own. Both go through the one C interface in `fmi2`. [`wiring`] matches a
//! plant's [`Port`]s to the signals of a plant file, and [`connect`] packs the two FMUs as one system.

pub mod connect;
#[allow(unsafe_code)]
mod diagnoser;
#[allow(unsafe_code)]
mod fmi2;
mod plant;
mod unit;
pub mod wiring;

pub use diagnoser::{Fmu, Instance};
pub use plant::{Description, Pacing, PlantFmu, PlantRun, Port, WORKER_COMMAND, serve, set_command};
pub use unit::DiagnosisUnit;
