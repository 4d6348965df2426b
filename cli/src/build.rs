//! `zonodiag build`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use fmu_build::Binary;
use zonodiag_support::files::{Draft, Kind, read_binary, read_plant};

use crate::progress::Bar;

/// The flags of `build`.
#[derive(clap::Args)]
pub struct Arguments {
    /// The plant file
    plant: PathBuf,
    /// The FMU to write [default: the plant file's name, ending in .fmu]
    #[arg(short, long, value_name = "OUT.fmu")]
    output: Option<PathBuf>,
    #[command(flatten)]
    binaries: Binaries,
}

/// The flag that adds platforms to an FMU.
#[derive(clap::Args)]
pub struct Binaries {
    /// Add the zonodiag library of another platform, such as win64=zonodiag.dll or aarch64-linux=libzonodiag.so; may
    /// be repeated
    #[arg(long, value_name = "PLATFORM=FILE")]
    binary: Vec<String>,
}

fn binary(flag: &str) -> Result<Binary> {
    let (platform, file) = flag.split_once('=').context("expected PLATFORM=FILE")?;
    Binary::new(platform, read_binary(file.as_ref())?)
}

impl Binaries {
    pub fn read(&self) -> Result<Vec<Binary>> {
        self.binary.iter().map(|flag| binary(flag).with_context(|| format!("--binary {flag}"))).collect()
    }
}

/// Packages the FMU.
pub fn run(arguments: &Arguments) -> Result<String> {
    let _bar = Bar::new("Preparing the plant");
    let plant = read_plant(&arguments.plant)?;
    let further = arguments.binaries.read()?;
    let fmu = fmu_build::fmu(&plant, &further)?;
    let output = arguments.output.clone().unwrap_or_else(|| arguments.plant.with_extension("fmu"));
    Draft::new(&output, Kind::Fmu, &[&arguments.plant])?.finish(&fmu)?;
    Ok(format!("Wrote {}\n{}", output.display(), fmu_build::processor_labels(&further)))
}
