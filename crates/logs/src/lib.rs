//! Reading a recorded log as samples. Each step uses only those before it:
//!
//! | Step | Files |
//! |---|---|
//! | bytes to headings and cells | `formats` opens each `sheet`: `table`, `layout` and `scope` for text, `workbook`, or `mat`; `pivot` turns one row per value into columns |
//! | which column is which signal, in what unit, on which clock | `heading`, `finder`, `columns`, `clocks` |
//! | cells to numbers and seconds | `number`, `grouping`, `calendar`, `rows` |
//! | the rows of all clocks in order of time | `merge`, `pace`, `stamps`, `repeats`, `angles` |
//! | what an empty cell stands for | `habits`, `filling`, `reader` |
//! | rows to samples | `grid`, `tally` |
//!
//! [`read`] streams a log for a plant. A [`Recording`] holds one for which there is no plant yet.

mod angles;
mod calendar;
mod clocks;
mod columns;
mod filling;
mod finder;
mod formats;
mod grid;
mod grouping;
mod habits;
mod heading;
mod layout;
mod mat;
mod merge;
mod number;
mod pace;
mod pivot;
mod reader;
mod recording;
mod repeats;
mod rows;
mod scope;
mod sheet;
mod stamps;
mod table;
mod tally;
mod workbook;

use std::io::Read;

use anyhow::Result;
use zonodiag::Plant;
use zonodiag::internal::plant::Label;

pub use calendar::Origin;
use finder::Expected;
use formats::Search;
pub use formats::Source;
use grid::{Grid, Rules};
pub use grid::{Sample, Take};
use reader::{Purpose, Reader};
pub use recording::Recording;
pub use rows::Row;
pub use tally::Tally;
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
    /// Whether a command holds until its next value, however long that takes, or never. By default the log's habits say.
    pub hold: Option<bool>,
    /// The point or the comma, where a number such as `1,012` leaves that in doubt.
    pub decimal_mark: Option<char>,
}

/// How a log was read.
pub struct LogAccount {
    /// What was assumed or converted, as sentences.
    pub notes: Vec<String>,
    /// Whether each row's u was taken to have acted up to its time.
    pub late_u: bool,
    /// The first row's date and time of day, if the log has those.
    pub origin: Option<Origin>,
    /// How many samples were of use.
    pub tally: Tally,
}

/// Hands each sample of the log to `take`.
pub fn read(source: impl Read, plant: &Plant, columns: &Columns, take: impl Take) -> Result<LogAccount> {
    read_with_progress(vec![Source::unnamed(source)], plant, columns, &Silent, take)
}

/// The same for a log in one file or several side by side. It advances `progress` by the bytes that have been dealt with.
pub fn read_with_progress(
    sources: Vec<Source>,
    plant: &Plant,
    columns: &Columns,
    progress: &dyn Progress,
    take: impl Take,
) -> Result<LogAccount> {
    read_signals(sources, plant, (columns, &plant.data().outputs), progress, take)
}

/// The inputs at each sample of a log, which need not have any output. Through a gap the last ones are held.
pub fn read_inputs(source: impl Read, plant: &Plant) -> Result<Vec<Vec<f64>>> {
    let mut inputs = Vec::new();
    let keep = |sample: &Sample| {
        inputs.push(sample.u.clone());
        Ok(())
    };
    read_signals(vec![Source::unnamed(source)], plant, (&Columns::default(), &[]), &Silent, keep).map(|_| inputs)
}

fn read_signals(
    sources: Vec<Source>,
    plant: &Plant,
    (columns, outputs): (&Columns, &[Label]),
    progress: &dyn Progress,
    mut take: impl Take,
) -> Result<LogAccount> {
    let mut form = plant.log_form().clone();
    form.y.truncate(outputs.len());
    let expected = Expected { inputs: &plant.data().inputs, outputs, form: &form };
    let opened = formats::open(sources, &Search { columns, expected: &expected })?;
    let (period, settings) = (plant.sample_time(), plant.settings().clone());
    let mut reader = Reader::new(opened, columns, &expected, period, Purpose::Diagnosis(plant))?;
    let waits_for_command = reader.late_u && plant.data().modes.iter().any(|mode| mode.system.d.amax() > 0.0);
    let rules = Rules {
        period,
        settings,
        waits_for_command,
        is_continuous: plant.is_continuous(),
        interpolate: reader.interpolate,
    };
    let mut grid = Grid::new(rules, reader.rhythm, plant.inputs(), outputs.len())?;
    while let Some(row) = reader.next()? {
        progress.advance(row.bytes);
        grid.add(row, &mut take)?;
    }
    let tally = grid.finish(&mut take)?;
    Ok(LogAccount { origin: reader.merge().origin(), notes: reader.notes(), late_u: reader.late_u, tally })
}
