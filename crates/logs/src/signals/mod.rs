//! From rows to signals: what a repeated stamp, a repeated row, an error code and an empty cell stand for.

pub mod angles;
pub mod codes;
pub mod filling;
pub mod habits;
pub mod pace;
pub mod reader;
pub mod repeats;
mod stamps;
