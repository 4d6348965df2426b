//! What is asked of a log, by flags and by the plant file.

use zonodiag::internal::plant::{Label, LogForm};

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
    /// Entries such as `unit=A`, each of which keeps only the rows with that value in that column.
    pub only: Vec<String>,
    /// The quality of a value that counts, where the codes leave that in doubt.
    pub good_quality: Option<String>,
}

/// The signals that a log should hold.
#[derive(Clone, Copy)]
pub struct Expected<'a> {
    pub inputs: &'a [Label],
    pub outputs: &'a [Label],
    pub form: &'a LogForm,
}

/// All that is known beforehand. It shows which line is the header, which sheet holds the log, and which column the time.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub columns: &'a Columns,
    pub expected: Expected<'a>,
    /// The sample time.
    pub period: f64,
}
