//! `zonodiag connect`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use toolbox::files::{Draft, read_plant};
use toolbox::host::PlantFmu;
use toolbox::host::connect::{PortNames, connect};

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
    /// The FMU's measured outputs, in the order of y [default: matched by name]
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    y: Vec<String>,
    /// The FMU's inputs that take the test input, in the order of u [default: matched by name]
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    u: Vec<String>,
    /// The FMU's outputs that give the whole command, if it holds a controller [default: u_applied[i], if it has them]
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    u_applied: Vec<String>,
}

/// Writes the SSP system.
pub fn run(arguments: &Arguments) -> Result<String> {
    let (plant, theirs) = (read_plant(&arguments.plant)?, PlantFmu::open(&arguments.fmu)?);
    let names = PortNames { y: arguments.y.clone(), u: arguments.u.clone(), u_applied: arguments.u_applied.clone() };
    let (system, text) = connect(&plant, &theirs, &names).with_context(|| arguments.fmu.display().to_string())?;
    Draft::new(&arguments.output, &[&arguments.plant, &arguments.fmu])?.finish(&system)?;
    Ok(format!("Wrote {}:\n{text}", arguments.output.display()))
}
