//! `zonodiag teach`.

use std::path::PathBuf;

use anyhow::Result;
use zonodiag::Plant;
use zonodiag_fit::{Example, Learnt, Teaching};
use zonodiag_logs::Log;
use zonodiag_support::files::{Draft, Kind, read_plant};
use zonodiag_support::progress::Progress;

use crate::progress::Bar;
use crate::replay::Reading;

/// The flags of `teach`.
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The plant file
    plant: PathBuf,
    /// A log that shows the fault, in any form that replay reads
    #[arg(required = true, value_name = "LOG")]
    logs: Vec<PathBuf>,
    /// Write the plant file here, and leave the given one as it is
    #[arg(short, long, value_name = "PLANT.toml")]
    output: Option<PathBuf>,
    #[command(flatten)]
    lesson: Lesson,
}

/// The flags that say what a log shows.
#[derive(clap::Args)]
pub struct Lesson {
    /// What to call the fault; a name that exists gains a further example
    #[arg(long)]
    name: String,
    /// When the fault began, in seconds after the first row [default: found from the log]
    #[arg(long, value_name = "SECONDS", allow_negative_numbers = true)]
    from: Option<f64>,
    /// When it ended [default: at the end of the log]
    #[arg(long, value_name = "SECONDS", allow_negative_numbers = true)]
    to: Option<f64>,
    /// The part that has the fault [default: a part of its own, with the fault's name]
    #[arg(long)]
    part: Option<String>,
    #[command(flatten)]
    reading: Reading,
}

/// Teaches `plant` the fault that these `logs` show.
pub fn teach(plant: &Plant, logs: &[Log], lesson: &Lesson, progress: &dyn Progress) -> Result<Learnt> {
    let Lesson { name, from, to, part, reading } = lesson;
    let source = logs.iter().map(Log::name).collect::<Vec<_>>().join(" ");
    let teaching = Teaching { name: name.clone(), part: part.clone(), from: *from, to: *to, source };
    teaching.check(plant)?;
    reading.replay(plant, logs, progress, || Ok(Example::new(plant)), Example::add)?.0.teach(&teaching)
}

/// Teaches the fault, and writes the plant file.
pub(crate) fn run(Arguments { plant: path, logs, output, lesson }: &Arguments) -> Result<String> {
    let (bar, plant) = (Bar::new("Preparing the plant"), read_plant(path)?);
    let inputs: Vec<_> = logs.iter().map(PathBuf::as_path).collect();
    let draft =
        output.as_ref().map_or_else(|| Draft::amend(path), |output| Draft::new(output, Kind::Plant, &inputs))?;
    let Learnt { plant, mut findings } =
        teach(&plant, &Vec::from_iter(logs.iter().cloned().map(Log::from)), lesson, &bar)?;
    findings.extend(draft.finish(plant.source().as_bytes())?);
    let written = output.as_ref().unwrap_or(path).display();
    Ok(format!("{}\nWrote {written}. An FMU knows the fault once it is built again.", findings.join("\n")))
}
