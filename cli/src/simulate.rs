//! `zonodiag simulate`.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use toolbox::files::read_plant;
use toolbox::host::Fmu;
use toolbox::run::campaign::campaign;
use toolbox::run::closed_loop::Rig;
use toolbox::run::simulation::{Conditions, fault, simulate};
use zonodiag::{Onset, Plant};

use crate::destinations::Destinations;
use crate::progress::Bar;

const MAX_SAMPLES: u64 = 100_000_000;

/// The flags of `simulate`.
#[derive(clap::Args)]
pub struct Arguments {
    /// The plant file
    plant: PathBuf,
    /// The fault and its gain; with several faulty actuators, one gain for all or one each, separated by commas.
    /// Without a gain, the seed draws one from the fault's interval [default: healthy, or with --runs every mode]
    #[arg(long, value_name = "NAME=GAIN")]
    fault: Option<String>,
    /// When the fault begins, rounded up to a sample instant
    #[arg(long, value_name = "SECONDS", default_value_t = 0.0, allow_negative_numbers = true)]
    onset: f64,
    /// Decides the initial state and the noise
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// How many samples to run after the onset
    #[arg(long, value_name = "N", default_value_t = 120, value_parser = clap::value_parser!(u64).range(1..=MAX_SAMPLES))]
    samples: u64,
    /// Put the initial state and all noise on their bounds, not uniformly between them
    #[arg(long)]
    extreme: bool,
    /// Run this many seeds per mode on all cores, and print statistics
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=1_000_000), conflicts_with_all = ["csv", "report"])]
    runs: Option<u64>,
    #[command(flatten)]
    destinations: Destinations,
}

fn onset_sample(plant: &Plant, arguments: &Arguments) -> Result<u64> {
    let sample = (arguments.onset / plant.sample_time() - 1e-9).ceil();
    let is_in_range = arguments.onset >= 0.0 && sample <= MAX_SAMPLES as f64;
    ensure!(is_in_range, "--onset: expected a time from 0 to {MAX_SAMPLES} samples, got {} s", arguments.onset);
    if sample > 0.0 {
        ensure!(arguments.fault.is_some() || arguments.runs.is_some(), "--onset needs a --fault");
        ensure!(
            plant.settings().onset == Onset::Any,
            "--onset: the plant file says onset = \"before_start\"; use \"any\""
        );
    }
    Ok(sample as u64)
}

/// Runs the FMU once, or many times.
pub fn run(arguments: &Arguments) -> Result<String> {
    let plant = read_plant(&arguments.plant)?;
    let (rig, onset) = (Rig::new(&plant, plant.settings()), onset_sample(&plant, arguments)?);
    let chosen =
        arguments.fault.as_ref().map(|flag| fault(&plant, &rig, flag).with_context(|| format!("--fault {flag}")));
    let chosen = chosen.transpose()?;
    let conditions = Conditions { onset, seed: arguments.seed, extreme: arguments.extreme, samples: arguments.samples };
    let mut notes = String::new();
    if rig.feedback.is_some() {
        notes += "The plant is unstable, so a state feedback holds it and the test input is added to that.\n";
    }
    if let Some((mode, Some(gains))) = &chosen
        && rig.parts.modes[*mode].gains.iter().zip(gains).any(|(interval, gain)| !interval.contains(*gain))
    {
        notes += "The gain lies outside the fault's interval in the plant file, so the verdict may be wrong.\n";
    }
    let findings = match arguments.runs {
        None => {
            let mut recorder = arguments.destinations.recorder(&plant, &[&arguments.plant])?;
            let (fmu, choice) = (Fmu::new(&plant)?, chosen.unwrap_or((0, None)));
            let mut instance = fmu.instantiate(&rig.settings)?;
            let source = simulate(&plant, &rig, &choice, &conditions, &mut instance, |signals, unit| {
                recorder.add(signals, unit)
            })?;
            recorder.finish(&source, &instance)?
        }
        Some(runs) => {
            let every_mode = || (0..rig.parts.modes.len()).map(|mode| (mode, None)).collect();
            let choices = chosen.map_or_else(every_mode, |choice| vec![choice]);
            campaign(&plant, &rig, &choices, &conditions, runs, &Bar::new())?
        }
    };
    Ok(notes + &findings)
}
