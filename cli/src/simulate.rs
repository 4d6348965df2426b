//! `zonodiag simulate`.

use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use indicatif::ProgressBar;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use zonodiag::{Onset, Plant};

use crate::closed_loop::{Rig, Scenario};
use crate::files::read_plant;
use crate::host::Fmu;
use crate::record::{Destinations, Recorder, Signals};
use crate::text::{counted, listed, rounded, seconds};
use crate::trial::{Tally, judge};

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

/// A mode, and its gains if they were given.
type Choice = (usize, Option<Vec<f64>>);

fn fault(plant: &Plant, rig: &Rig, flag: &str) -> Result<Choice> {
    let names: Vec<_> = plant.mode_names().collect();
    let (name, given) =
        flag.rsplit_once('=').filter(|_| !names.contains(&flag)).map_or((flag, None), |(n, g)| (n, Some(g)));
    let mode = (names.iter().position(|known| *known == name))
        .with_context(|| format!("the plant has no fault of that name; its modes are {}", listed(&names)))?;
    let Some(given) = given else { return Ok((mode, None)) };
    let number = |word: &str| word.trim().parse().ok().filter(|gain: &f64| gain.abs() <= 1e6);
    let given: Vec<f64> = given.split(',').map(number).collect::<Option<_>>().context("expected a gain such as 0.5")?;
    let faulty: Vec<_> = rig.parts.modes[mode].faulty_actuators().collect();
    if faulty.is_empty() || ![1, faulty.len()].contains(&given.len()) {
        bail!(
            "this mode has {}, but got {}",
            counted(faulty.len() as u64, "faulty actuator"),
            counted(given.len() as u64, "gain")
        );
    }
    let mut gains = vec![1.0; plant.inputs()];
    faulty.iter().zip(given.iter().cycle()).for_each(|(&actuator, &gain)| gains[actuator] = gain);
    Ok((mode, Some(gains)))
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
    let scenario = |(mode, gains): &Choice, run: u64| {
        let seed = arguments.seed.wrapping_add(run);
        let drawn = Scenario::new(rig.parts, *mode, ChaCha8Rng::seed_from_u64(!seed).random_range(0.0..=1.0), seed);
        let gains = gains.clone().unwrap_or(drawn.gains);
        Scenario { gains, onset: if *mode == 0 { 0 } else { onset }, extreme: arguments.extreme, ..drawn }
    };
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
        None => once(&plant, &rig, &scenario(&chosen.unwrap_or((0, None)), 0), arguments)?,
        Some(runs) => {
            let every_mode = || (0..rig.parts.modes.len()).map(|mode| (mode, None)).collect();
            many(
                &plant,
                &rig,
                &chosen.map_or_else(every_mode, |choice| vec![choice]),
                runs,
                arguments.samples,
                scenario,
            )?
        }
    };
    Ok(notes + &findings)
}

fn once(plant: &Plant, rig: &Rig, scenario: &Scenario, arguments: &Arguments) -> Result<String> {
    let mut recorder = Recorder::new(plant, &arguments.destinations, &[&arguments.plant])?;
    let fmu = Fmu::new(plant)?;
    let (mut instance, mut run) = (fmu.instantiate(&rig.settings)?, rig.start(scenario));
    while run.samples <= scenario.onset + arguments.samples && !run.has_run_away() {
        let time = run.samples as f64 * plant.sample_time();
        run.step(&mut instance)?;
        recorder.add(&Signals { time, y: Some(run.y.as_slice()), u: run.command.as_slice() }, &instance)?;
    }
    let gains: Vec<_> = scenario.gains.iter().map(|gain| rounded(*gain, 4)).collect();
    let (name, start) = (&rig.parts.modes[scenario.mode].name, seconds(scenario.onset as f64 * plant.sample_time()));
    let truth = if scenario.mode == 0 {
        "no fault".into()
    } else {
        format!("{name} (gains {}) from {start}", gains.join(", "))
    };
    let ending = if run.has_run_away() { " Then the plant had run away." } else { "" };
    let samples = counted(run.samples, "sample");
    recorder.finish(
        &format!("Simulated {} for {samples} with {truth}, seed {}.{ending}", plant.name(), scenario.seed),
        &instance,
    )
}

fn many(
    plant: &Plant,
    rig: &Rig,
    choices: &[Choice],
    runs: u64,
    limit: u64,
    scenario: impl Fn(&Choice, u64) -> Scenario + Sync,
) -> Result<String> {
    let (fmu, progress) = (Fmu::new(plant)?, ProgressBar::new(runs * choices.len() as u64));
    let width = plant.mode_names().map(str::len).max().unwrap_or(0);
    let row = |name: &str, cells: [String; 5]| {
        cells.iter().fold(format!("{name:width$}"), |row, cell| format!("{row}{cell:>11}")) + "\n"
    };
    let mut table = row("mode", ["isolated", "mean", "worst", "energy", "wrong"].map(String::from));
    for choice in choices {
        let one = |run: u64| {
            // A healthy run goes on after its verdict, so that a false alarm has time to show.
            let outcome =
                judge(rig, &scenario(choice, run), &mut fmu.instantiate(&rig.settings)?, limit, choice.0 != 0);
            progress.inc(1);
            outcome
        };
        let tally = Tally::new(&(0..runs).into_par_iter().map(one).collect::<Result<Vec<_>>>()?);
        let [mean, worst] = tally
            .delays
            .last()
            .map_or(["-".into(), "-".into()], |worst| [format!("{:.2}", tally.mean(None)), worst.to_string()]);
        let energy = rounded(tally.energy * plant.sample_time() / runs as f64, 3);
        let share = format!("{:.1}%", tally.percent_isolated());
        table += &row(&rig.parts.modes[choice.0].name, [share, mean, worst, energy, tally.wrong.to_string()]);
    }
    progress.finish_and_clear();
    Ok(format!(
        "{}: {} per mode, each for up to {} after the onset\n{table}mean, worst: samples of {} from the onset to isolation, \
         over the isolated runs\nenergy: the mean integral of |u - centre|^2 dt until then\nwrong: runs that excluded the \
         true mode or named another",
        plant.name(),
        counted(runs, "run"),
        counted(limit, "sample"),
        seconds(plant.sample_time()),
    ))
}
