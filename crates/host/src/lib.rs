//! Loading, stepping and wiring FMUs.

pub mod connect;
#[allow(unsafe_code)]
mod diagnoser;
#[allow(unsafe_code)]
mod fmi2;
mod plant;
mod unit;
pub mod wiring;

pub use diagnoser::{Fmu, Instance};
pub use plant::{Description, PlantFmu, PlantRun, Port, WORKER_COMMAND, serve};
pub use unit::DiagnosisUnit;
