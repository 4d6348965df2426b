//! The parts of the `zonodiag` command. This repository's tests and studies use them too; they are not an interface.

pub mod build;
pub mod check;
pub mod closed_loop;
pub mod connect;
mod encoding;
mod files;
#[allow(unsafe_code)]
pub mod host;
pub mod init;
pub mod log;
mod names;
mod record;
pub mod replay;
mod report;
pub mod simulate;
mod story;
mod text;
pub mod trial;
pub mod unit;
