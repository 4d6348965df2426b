//! A run as words, CSV and HTML.

mod chart;
mod events;
mod excursions;
mod fit_page;
mod headline;
mod page;
mod recorder;
mod sizes;
mod story;
mod trace;

pub use fit_page::fit_page;
pub use recorder::Recorder;
