//! What the offline crates share: [`text`] for sentences, [`names`] for finding a signal by its name, [`encoding`] and
//! [`files`] for what people save, [`scratch`] for temporary files, and [`progress`] for long work.
//!
//! Like every crate under `crates/`, it has no terminal and no argument parsing, and is not an interface.

pub mod encoding;
pub mod files;
pub mod names;
pub mod progress;
pub mod scratch;
pub mod text;
