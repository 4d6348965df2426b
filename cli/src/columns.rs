//! The flags of the commands that read logs.

use toolbox::log::Columns;

/// The flags that describe a log's columns.
#[derive(clap::Args)]
pub struct Flags {
    /// The column of the time, in seconds [default: time]
    #[arg(long, value_name = "NAME")]
    time: Option<String>,
    /// The columns of the command, in the order of u [default: matched by name]
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    u: Vec<String>,
    /// The columns of the measurements, in the order of y [default: matched by name]
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    y: Vec<String>,
    /// A row's u acted up to its time, not from it on, as in the results that FMPy records
    #[arg(long)]
    late_u: bool,
    /// Pass over the rows before this time, which should be a sample instant [default: the first row's]
    #[arg(long, value_name = "SECONDS", allow_negative_numbers = true)]
    start: Option<f64>,
}

impl Flags {
    pub fn columns(&self) -> Columns {
        Columns {
            time: self.time.clone(),
            u: self.u.clone(),
            y: self.y.clone(),
            late_u: self.late_u,
            start: self.start,
        }
    }
}
