//! A run as words, CSV and HTML.

mod chart;
mod page;
mod recorder;
mod story;
mod trace;

pub use recorder::Recorder;
