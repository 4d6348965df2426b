//! The flags that say where a run is recorded.

use std::path::{Path, PathBuf};

use anyhow::Result;
use zonodiag::Plant;
use zonodiag_report::Recorder;

#[derive(clap::Args)]
pub struct Destinations {
    /// Write one row per sample, with columns named as the FMU's variables
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Write the verdict and its charts as one HTML page
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
}

impl Destinations {
    /// Opens the files, which may not be among `inputs`.
    pub fn recorder<'a>(&self, plant: &'a Plant, inputs: &[&Path]) -> Result<Recorder<'a>> {
        Recorder::new(plant, self.csv.as_deref(), self.report.as_deref(), inputs)
    }
}
