//! A run or a fit as words, CSV and HTML.
//!
//! A [`Recorder`] is shown every sample of a run, and keeps its `events` and `trace` in bounded memory. At the end, `story`
//! words the verdict, which opens with the `headline`, and `page` draws the report. [`fit_page()`] draws a fit's.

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
