//! The flags of the commands that read logs.

use zonodiag_logs::Columns;
use zonodiag_support::names::split;

/// The flags that describe a log's columns.
#[derive(clap::Args)]
pub struct Flags {
    /// The column of the time, by its heading or its number from 1 [default: matched by name]
    #[arg(long, value_name = "NAME")]
    time: Option<String>,
    /// The columns of the command, in the order of u, separated by commas [default: matched by name]
    #[arg(long, value_name = "NAMES")]
    u: Vec<String>,
    /// The columns of the measurements, in the order of y, separated by commas [default: matched by name]
    #[arg(long, value_name = "NAMES")]
    y: Vec<String>,
    /// The unit of the time column, such as ms, min or hh:mm [default: as the log says, or else s]
    #[arg(long, value_name = "UNIT")]
    time_unit: Option<String>,
    /// The time from row to row, in place of a time column [default: without such a column, the sample time]
    #[arg(long, value_name = "SECONDS", conflicts_with_all = ["time", "time_unit"])]
    row_time: Option<f64>,
    /// A row's u acted up to its time, not from it on, as in the results that FMI hosts record
    #[arg(long, value_name = "true|false", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    late_u: Option<bool>,
    /// Pass over the rows before this time, which should be a sample instant [default: the first row's]
    #[arg(long, value_name = "SECONDS", allow_negative_numbers = true)]
    start: Option<f64>,
    /// A command holds until its next value, through empty cells and missing rows [default: as the log's habits show]
    #[arg(long, value_name = "true|false", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    hold: Option<bool>,
    /// The log's decimal mark, where a number such as 1,012 leaves it in doubt
    #[arg(long, value_name = "point|comma", value_parser = decimal_mark)]
    decimal_mark: Option<char>,
    /// Read only the rows that have this value in this column, as where a log holds several machines; may be repeated
    #[arg(long, value_name = "COLUMN=VALUE")]
    only: Vec<String>,
    /// The quality of a value that counts, where the log's codes leave that in doubt
    #[arg(long, value_name = "CODE", allow_negative_numbers = true)]
    good_quality: Option<String>,
}

fn decimal_mark(word: &str) -> Result<char, &'static str> {
    match word {
        "point" | "." => Ok('.'),
        "comma" | "," => Ok(','),
        _ => Err("expected point or comma"),
    }
}

impl Flags {
    pub fn columns(&self) -> Columns {
        Columns {
            time: self.time.clone(),
            u: split(&self.u),
            y: split(&self.y),
            time_unit: self.time_unit.clone(),
            row_time: self.row_time,
            late_u: self.late_u,
            start: self.start,
            hold: self.hold,
            decimal_mark: self.decimal_mark,
            only: self.only.clone(),
            good_quality: self.good_quality.clone(),
            ..Columns::default()
        }
    }
}
