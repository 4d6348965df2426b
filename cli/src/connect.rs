//! `zonodiag connect`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use zonodiag_host::connect::{Wishes, connect};
use zonodiag_support::files::{Draft, Kind, read_unsplit_plant};
use zonodiag_support::progress::Progress;

use crate::progress::Bar;
use crate::{build, ports};

/// The flags of `connect`.
#[derive(clap::Args)]
pub struct Arguments {
    /// The plant file
    plant: PathBuf,
    /// Your plant, as an FMI 2.0 co-simulation FMU
    fmu: PathBuf,
    /// The SSP system to write
    #[arg(short, long, value_name = "LOOP.ssp", default_value = "loop.ssp")]
    output: PathBuf,
    #[command(flatten)]
    names: ports::Names,
    #[command(flatten)]
    running: ports::Running,
    /// When the system stops [default: after 200 samples, or at the FMU's own stop time if that is later]
    #[arg(long, value_name = "SECONDS", allow_negative_numbers = true)]
    stop: Option<f64>,
    #[command(flatten)]
    binaries: build::Binaries,
}

/// Writes the SSP system.
pub fn run(arguments: &Arguments) -> Result<String> {
    let bar = Bar::new("Preparing the plant");
    let (plant, fmu) = (read_unsplit_plant(&arguments.plant, "connect")?, arguments.running.open(&arguments.fmu)?);
    let wishes = Wishes { names: arguments.names.ports(), stop: arguments.stop, binaries: arguments.binaries.read()? };
    let draft = Draft::new(&arguments.output, Kind::System, &[&arguments.plant, &arguments.fmu])?;
    bar.stage("Trying the plant's timing", 0);
    let (system, text) = connect(&plant, &fmu, &wishes).with_context(|| arguments.fmu.display().to_string())?;
    draft.finish(&system)?;
    Ok(format!("Wrote {}:\n{text}", arguments.output.display()))
}
