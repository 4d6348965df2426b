//! From cells to rows of numbers, on one clock and in order of time.

pub mod calendar;
mod file;
mod lane;
pub mod merge;
pub mod origin;
pub mod parser;
pub mod row;
pub mod summer;
