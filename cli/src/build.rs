//! `zonodiag build`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use fmu_build::Binary;
use toolbox::files::{Draft, read_binary, read_plant};

/// The flags of `build`.
#[derive(clap::Args)]
pub struct Arguments {
    /// The plant file
    plant: PathBuf,
    /// The FMU to write [default: the plant file's name, ending in .fmu]
    #[arg(short, long, value_name = "OUT.fmu")]
    output: Option<PathBuf>,
    /// Add the zonodiag library of another platform, such as win64=zonodiag.dll; may be repeated
    #[arg(long, value_name = "PLATFORM=FILE")]
    binary: Vec<String>,
}

fn binary(flag: &str) -> Result<Binary> {
    let (platform, file) = flag.split_once('=').context("expected PLATFORM=FILE")?;
    Binary::new(platform, read_binary(file.as_ref())?)
}

/// Packages the FMU.
pub fn run(arguments: &Arguments) -> Result<String> {
    let plant = read_plant(&arguments.plant)?;
    let further = arguments.binary.iter().map(|flag| binary(flag).with_context(|| format!("--binary {flag}")));
    let fmu = fmu_build::fmu(&plant, &further.collect::<Result<Vec<_>>>()?)?;
    let output = arguments.output.clone().unwrap_or_else(|| arguments.plant.with_extension("fmu"));
    Draft::new(&output, &[&arguments.plant])?.finish(&fmu)?;
    Ok(format!("Wrote {}", output.display()))
}
