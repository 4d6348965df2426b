//! Reading a log as samples. A log passes one way through these stages, and each uses only those above it:
//!
//! | Stage | What it makes |
//! |---|---|
//! | `cells` | what one cell says: a number, a state, a stamp, a quality or a heading |
//! | `table` | the `Sheet` of cells that every format comes down to, and the names that are looked for in it |
//! | `formats` | a `Sheet` from bytes or from columns in memory |
//! | `roles` | which column of which file is a signal, the clock, a quality or the name of a machine |
//! | `rows` | rows of numbers, on one clock and in order of time |
//! | `signals` | those rows without error codes and stale repeats, and with their empty cells filled |
//! | `samples` | one value for each sample instant |
//!
//! **A new format** is one file in `formats` that gives a `Sheet`, and one line in `formats/mod.rs` that tells it by its
//! first bytes. No later stage needs to know of it.
//!
//! [`read`] streams a log for a plant, and a [`Stream`] takes its lines as they arrive. A [`Recording`] holds a log for
//! which there is no plant yet.

mod cells;
mod formats;
mod live;
mod recording;
mod roles;
mod rows;
mod samples;
mod signals;
mod table;
mod whole;

pub use formats::frame::{Frame, Values};
pub use formats::source::{Log, Source};
pub use live::{Line, Stream};
pub use recording::Recording;
pub use rows::origin::Origin;
pub use rows::row::Row;
pub use samples::grid::{Sample, Take};
pub use samples::tally::Tally;
pub use table::request::Columns;
pub use whole::{LogAccount, read, read_inputs, read_with_progress};
