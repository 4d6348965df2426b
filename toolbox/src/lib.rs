//! The offline work behind the `zonodiag` command, with no terminal and no argument parsing. This repository's tests
//! and studies use it too; it is not an interface.
//!
//! Of the folders `log`, `host`, `fit`, `guarantee`, `run` and `report`, each uses only those before it. The files
//! beside them serve all.

mod encoding;
pub mod files;
pub mod fit;
pub mod guarantee;
pub mod host;
pub mod log;
pub mod names;
pub mod progress;
pub mod report;
pub mod run;
pub mod scratch;
pub mod text;
