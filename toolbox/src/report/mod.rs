//! A run as words, CSV and HTML.

mod chart;
mod events;
mod page;
mod recorder;
mod sizes;
mod story;
mod trace;

pub use recorder::Recorder;
