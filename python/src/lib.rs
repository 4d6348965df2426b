//! `zonodiag._native`: the command's work and the library's diagnoser, for the Python package beside it to call.
//!
//! Options arrive as the command's own flags, so that they are checked once and refused in the same words.

mod diagnoser;
mod logs;
mod plant;
mod work;

use std::ffi::OsString;

use pyo3::prelude::*;

/// Runs the whole command, and returns its exit status.
#[pyfunction]
fn main(py: Python, words: Vec<OsString>) -> u8 {
    py.detach(|| zonodiag_cli::main(words))
}

/// Says which program and first arguments run the command, for the processes that step a plant's FMU.
#[pyfunction]
fn set_command(program: OsString, arguments: Vec<OsString>) {
    zonodiag_host::set_command(program, arguments);
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::diagnoser::Diagnoser;
    #[pymodule_export]
    use super::plant::{Plant, Replay, fit};
    #[pymodule_export]
    use super::work::Error;
    #[pymodule_export]
    use super::{main, set_command};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
