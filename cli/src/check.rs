//! `zonodiag check`.

use std::path::PathBuf;

use anyhow::Result;
use toolbox::files::{Draft, read_plant};
use toolbox::guarantee;

/// The flags of `check`.
#[derive(clap::Args)]
pub struct Arguments {
    /// The plant file
    plant: PathBuf,
    /// The longest input sequence to try; large plants get a shorter one
    #[arg(long, value_name = "N", default_value_t = 60, value_parser = clap::value_parser!(u16).range(1..=1000))]
    samples: u16,
    /// Save the sequence that tells all modes apart, as a CSV file with columns time and u[i]
    #[arg(long, value_name = "FILE")]
    save: Option<PathBuf>,
}

/// Checks the plant.
pub fn run(arguments: &Arguments) -> Result<String> {
    let plant = read_plant(&arguments.plant)?;
    let draft = arguments.save.as_ref().map(|path| Draft::new(path, &[&arguments.plant])).transpose()?;
    let (text, sequence) = guarantee::check(&plant, arguments.samples.into())?;
    match (draft, sequence) {
        (Some(draft), Some(sequence)) => draft.finish(sequence.as_bytes()).map(|()| text),
        (Some(_), None) => Ok(text + "Nothing was saved."),
        (None, _) => Ok(text),
    }
}
