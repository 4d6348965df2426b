//! A run or a fit as words, JSON, CSV and HTML.
//!
//! A [`Chronicle`] makes each sample's typed events. A [`Recorder`] keeps a whole run's `events` and `trace` in bounded
//! memory. At the end, `story` words the verdict, which opens with the `headline`, and `json` and `page` show the same. A
//! [`Table`] has a row for every sample, and [`fit_page()`] draws the report of a fit.

mod advice;
mod ailment;
mod chart;
mod chronicle;
mod events;
mod excursions;
mod fit_page;
mod headline;
mod json;
mod page;
mod plotted;
mod recorder;
mod sizes;
mod story;
mod table;
mod trace;
mod words;

pub use chronicle::{Chronicle, Entry, State};
pub use fit_page::fit_page;
pub use json::{FORMAT, line as json_line};
pub use recorder::{Record, Recorder};
pub use table::Table;
pub use words::Words;
