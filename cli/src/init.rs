//! `zonodiag init`.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use zonodiag_support::files::{Draft, Kind};

/// The flags of `init`.
#[derive(clap::Args)]
pub struct Arguments {
    /// The plant file to write; it must not exist yet
    #[arg(default_value = "plant.toml")]
    plant: PathBuf,
}

/// Writes the commented plant file.
pub fn run(Arguments { plant }: &Arguments) -> Result<String> {
    let shown = plant.display();
    ensure!(!plant.exists(), "{shown} exists already; give another name");
    Draft::new(plant, Kind::Plant, &[])?.finish(include_bytes!("init.toml"))?;
    Ok(format!("Wrote {shown}. Put your model in it, then run: zonodiag check {shown}"))
}
