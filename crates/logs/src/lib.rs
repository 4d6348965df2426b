//! Reading a recorded log as samples. Each step uses only those before it:
//!
//! | Step | Files |
//! |---|---|
//! | bytes to headings and cells | `formats` opens a `sheet`: `table` and `layout` for text, or `mat` |
//! | which column is which signal, in what unit | `heading`, `finder`, `columns` |
//! | cells to numbers and seconds | `number`, `calendar`, `rows` |
//! | each row's own time and command | `pace`, `reader` |
//! | rows to samples | `grid` |
//!
//! [`read`] streams a log for a plant. A [`Recording`] holds one for which there is no plant yet.

mod calendar;
mod columns;
mod finder;
mod formats;
mod grid;
mod heading;
mod layout;
mod mat;
mod number;
mod pace;
mod reader;
mod recording;
mod rows;
mod sheet;
mod table;

use std::io::Read;

use anyhow::Result;
use zonodiag::internal::plant::Label;
use zonodiag::{AppliedInput, Plant};

pub use calendar::Origin;
use finder::{Expected, Finder};
use grid::{Grid, Rules};
pub use grid::{Sample, Take};
use reader::Reader;
pub use recording::Recording;
pub use rows::Row;
use zonodiag_support::progress::{Progress, Silent};

/// What the user says about a log. A column is given by its heading, or by its number counted from 1.
#[derive(Clone, Default)]
pub struct Columns {
    /// The column of the time.
    pub time: Option<String>,
    /// The columns of the command, in the order of u.
    pub u: Vec<String>,
    /// The columns of the measurements, in the order of y.
    pub y: Vec<String>,
    /// For a [`Recording`]: the columns of inputs that are only read. They follow `u`, unless they are among it.
    pub measured: Vec<String>,
    /// The unit of the time's column.
    pub time_unit: Option<String>,
    /// The seconds from row to row, in place of a time column.
    pub row_time: Option<f64>,
    /// Whether a row's u acted up to its time, not from it on, as in the results that FMPy records.
    pub late_u: Option<bool>,
    /// Pass over the rows before this time, which should be a sample instant.
    pub start: Option<f64>,
    /// Whether outputs may be interpolated at a sample instant that has no row.
    pub interpolate: bool,
}

/// How a log was read.
pub struct LogAccount {
    /// What was assumed or converted, as sentences.
    pub notes: Vec<String>,
    /// Whether each row's u was taken to have acted up to its time.
    pub late_u: bool,
    /// The first row's date and time of day, if the log has those.
    pub origin: Option<Origin>,
}

/// Hands each sample of the log to `take`.
pub fn read(source: impl Read, plant: &Plant, columns: &Columns, take: impl Take) -> Result<LogAccount> {
    read_with_progress(source, plant, columns, &Silent, take)
}

/// The same, advancing `progress` by the bytes of the rows that have been dealt with.
pub fn read_with_progress(
    source: impl Read,
    plant: &Plant,
    columns: &Columns,
    progress: &dyn Progress,
    take: impl Take,
) -> Result<LogAccount> {
    read_signals(source, plant, (columns, &plant.data().outputs), progress, take)
}

/// The inputs at each sample of a log, which need not have any output. Through a gap the last ones are held.
pub fn read_inputs(source: impl Read, plant: &Plant) -> Result<Vec<Vec<f64>>> {
    let mut inputs = Vec::new();
    let keep = |sample: &Sample| {
        inputs.push(sample.u.clone());
        Ok(())
    };
    read_signals(source, plant, (&Columns::default(), &[]), &Silent, keep).map(|_| inputs)
}

fn read_signals(
    source: impl Read,
    plant: &Plant,
    (columns, outputs): (&Columns, &[Label]),
    progress: &dyn Progress,
    mut take: impl Take,
) -> Result<LogAccount> {
    let mut form = plant.log_form().clone();
    form.y.truncate(outputs.len());
    let expected = Expected { inputs: &plant.data().inputs, outputs, form: &form };
    let opened = formats::open(source, &|headings| Finder::new(headings).recognised(columns, &expected))?;
    let (period, settings) = (plant.sample_time(), plant.settings().clone());
    let mut reader = Reader::new(opened, columns, &expected, period, settings.applied_input == AppliedInput::Past)?;
    let waits_for_command = reader.late_u && plant.data().modes.iter().any(|mode| mode.system.d.amax() > 0.0);
    let rules = Rules {
        period,
        settings,
        waits_for_command,
        is_continuous: plant.is_continuous(),
        interpolate: reader.interpolate,
    };
    let mut grid = Grid::new(rules, reader.pace, plant.inputs(), outputs.len())?;
    while let Some(row) = reader.next()? {
        progress.advance(row.bytes);
        grid.add(row, &mut take)?;
    }
    grid.finish(&mut take)?;
    Ok(LogAccount { origin: reader.rows.calendar.origin(), notes: reader.rows.choice.notes, late_u: reader.late_u })
}
