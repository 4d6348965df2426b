//! Loading, stepping and wiring FMUs.

pub mod connect;
#[allow(unsafe_code)]
mod diagnoser;
mod unit;

pub use diagnoser::{Fmu, Instance};
pub use unit::Unit;
