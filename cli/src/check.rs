//! `zonodiag check`.

use std::path::PathBuf;

use anyhow::Result;
use zonodiag_guarantee::{self as guarantee, Request};
use zonodiag_support::files::{Draft, Kind, read_unsplit_plant};

use crate::progress::Bar;
use crate::reply::{Form, Reply};

/// The flags of `check`.
#[derive(clap::Args)]
pub struct Arguments {
    /// The plant file
    plant: PathBuf,
    /// The longest input sequence to try; large plants get a shorter one
    #[arg(long, value_name = "N", default_value_t = 60, value_parser = clap::value_parser!(u16).range(1..=1000))]
    samples: u16,
    /// The work allowed for proofs, in billions of operations; past it, the best so far comes with a lower bound
    #[arg(long, value_name = "N", default_value_t = 20, value_parser = clap::value_parser!(u16).range(1..=1000))]
    effort: u16,
    /// Save the shortest sequence that tells all modes apart, of least energy, as a CSV file with columns time and u[i]
    #[arg(long, value_name = "FILE")]
    save: Option<PathBuf>,
    /// If some pairs of modes cannot be told apart, work out and save the sequence for the others
    #[arg(long)]
    partial: bool,
    #[command(flatten)]
    form: Form,
}

/// Checks the plant.
pub fn run(arguments: &Arguments) -> Result<Reply> {
    let bar = Bar::new("Preparing the plant");
    let plant = read_unsplit_plant(&arguments.plant, "check")?;
    let draft =
        arguments.save.as_ref().map(|path| Draft::new(path, Kind::Sequence, &[&arguments.plant])).transpose()?;
    let (samples, effort) = (arguments.samples.into(), 1e9 * f64::from(arguments.effort));
    let findings = guarantee::check(&plant, Request { samples, effort, partial: arguments.partial }, &bar);
    let text = findings.text();
    let text = match (draft, findings.csv()) {
        (Some(draft), Some(sequence)) => draft.finish(sequence.as_bytes()).map(|_| text),
        (Some(_), None) if findings.has_partial() => {
            Ok(text + "Nothing was saved. --partial saves the sequence for the pairs that are told apart.")
        }
        (Some(_), None) => Ok(text + "Nothing was saved."),
        (None, _) => Ok(text),
    };
    Ok(arguments.form.reply(text?, &findings.summary()))
}
