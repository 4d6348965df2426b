//! `zonodiag simulate`.

use std::fs::File;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use zonodiag::{Diagnoser, Onset, Plant};
use zonodiag_host::PlantFmu;
use zonodiag_logs::read_inputs;
use zonodiag_run::campaign::campaign;
use zonodiag_run::closed_loop::{ClosedLoop, Place, Scenario, Upset};
use zonodiag_run::fault_text::{FaultChoice, fault, upset};
use zonodiag_run::simulation::{Conditions, simulate};
use zonodiag_run::{Hosting, LEAST_TELLING_GAIN};
use zonodiag_support::files::read_unsplit_plant;

use crate::destinations::Destinations;
use crate::ports;
use crate::progress::Bar;
use crate::reply::{Answering, Reply};

const MAX_SAMPLES: u64 = 100_000_000;

/// The flags of `simulate`.
#[derive(clap::Args)]
#[command(mut_group("ports", |group| group.requires("fmu")), mut_group("running", |group| group.requires("fmu")))]
pub struct Arguments {
    /// The plant file
    plant: PathBuf,
    /// The fault, by its name, or by a signal's or a part's (u1, speed) if the plant file does not list it. Its size is a number (usually a gain or a parameter)
    /// or any of gain:G, offset:X, stuck:X, sensor_gain:G, sensor_offset:X, drift:PER_SECOND, frozen and over:SECONDS,
    /// separated by commas. The seed draws what is not given [default: healthy, or with --runs every mode]
    #[arg(long, value_name = "NAME=SIZE")]
    fault: Option<String>,
    /// When the fault begins, rounded up to a sample instant
    #[arg(long, value_name = "SECONDS", default_value_t = 0.0, allow_negative_numbers = true)]
    onset: f64,
    /// Add SIZE at one sample to a reading (y1), a state (x1) or what an actuator delivers (u1); may be repeated
    #[arg(long, value_name = "SIGNAL=SIZE@SECONDS")]
    upset: Vec<String>,
    /// Take the operator's commands and the measured inputs from this log; the test input's offsets are added to them
    #[arg(long, value_name = "FILE")]
    inputs: Option<PathBuf>,
    /// Decides the initial state and the noise
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// How many samples to run after the onset
    #[arg(long, value_name = "N", default_value_t = 120, value_parser = clap::value_parser!(u64).range(1..=MAX_SAMPLES))]
    samples: u64,
    /// Put the initial state and all noise on their bounds, not between them
    #[arg(long)]
    extreme: bool,
    /// Run this many seeds per mode on all cores, and print statistics
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=1_000_000), conflicts_with_all = ["csv", "report", "fail_on"])]
    runs: Option<u64>,
    #[command(flatten)]
    destinations: Destinations,
    #[command(flatten)]
    answering: Answering,
    /// Close the loop around this FMU in place of the plant file's model, with the fault injected at its ports
    #[arg(long = "plant", value_name = "PLANT.fmu", help_heading = "With your plant's FMU")]
    fmu: Option<PathBuf>,
    /// Add noise within these bounds to the FMU's outputs [default: none]
    #[arg(
        long,
        value_name = "BOUNDS",
        value_delimiter = ',',
        requires = "fmu",
        help_heading = "With your plant's FMU"
    )]
    noise: Vec<f64>,
    #[command(flatten, next_help_heading = "With your plant's FMU")]
    names: ports::Names,
    #[command(flatten)]
    running: ports::Running,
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

/// What the user should know about the loop before reading its verdict.
fn cautions(rig: &ClosedLoop, choice: &FaultChoice, scenario: &Scenario) -> Vec<String> {
    let is_controlled = |j: usize| !rig.data.measured[j] && rig.hosting.is_some_and(|hosting| hosting.shows_command(j));
    let inputs = || 0..scenario.gains.len();
    let has_sensor_fault = rig.data.modes[choice.mode].faulty_sensors().next().is_some();
    let cautions = [
        (
            rig.feedback.is_some(),
            "The plant is unstable, so a state feedback holds it and the test input is added to that.",
        ),
        (choice.is_unlisted(), "The plant file does not list this fault, so the verdict may blame a sound part."),
        (
            !choice.is_unlisted() && !scenario.is_as_stated(rig.data),
            "The fault lies outside the fault's interval in the plant file, or moves where that says it does not, so the \
             verdict may be wrong.",
        ),
        (
            inputs().any(|j| is_controlled(j) && scenario.gains[j].abs() < LEAST_TELLING_GAIN),
            "The FMU's own controller is cancelled a sample late, so the actuator is only nearly dead or stuck.",
        ),
        (has_sensor_fault && inputs().any(is_controlled), "The FMU's own controller does not see the sensor's fault."),
    ];
    let cautions = cautions.into_iter().filter(|caution| caution.0).map(|caution| caution.1.to_owned());
    rig.hosting.iter().flat_map(|hosting| hosting.notes.clone()).chain(cautions).collect()
}

/// The plant's FMU, if the loop is to be closed around one.
fn plant_fmu(arguments: &Arguments, upsets: &[Upset]) -> Result<Option<PlantFmu>> {
    let Some(path) = &arguments.fmu else { return Ok(None) };
    let has_knock = upsets.iter().any(|upset| matches!(upset.place, Place::State(_)));
    ensure!(!has_knock, "--upset: an FMU's state cannot be reached; knock it through an input, as in u1=5@30");
    arguments.running.open(path).map(Some)
}

/// Whether the plant's FMU can have the fault `mode` only from its start. It fails if the FMU cannot have it at all.
fn holds_from_start(plant: &Plant, hosting: &Hosting, mode: usize) -> Result<bool> {
    let mode = &plant.data().modes[mode];
    ensure!(
        plant.data().equations.is_some() || !mode.changes_model(),
        "a changed model cannot be injected at an FMU's ports; change its parameters with --set"
    );
    mode.faulty_parameters().try_fold(false, |is_fixed, k| Ok(!hosting.parameter(k)?.is_tunable || is_fixed))
}

/// Runs the diagnoser once, or its FMU many times.
pub fn run(arguments: &Arguments) -> Result<Reply> {
    let bar = Bar::new("Preparing the plant");
    let plant = read_unsplit_plant(&arguments.plant, "simulate")?;
    let chosen = arguments.fault.as_ref().map(|flag| fault(&plant, flag).with_context(|| format!("--fault {flag}")));
    let (chosen, onset) = (chosen.transpose()?, onset_sample(&plant, arguments)?);
    let upsets = arguments.upset.iter().map(|flag| upset(&plant, flag).with_context(|| format!("--upset {flag}")));
    let (upsets, choice) = (upsets.collect::<Result<Vec<_>>>()?, chosen.clone().unwrap_or_default());
    let plant_fmu = plant_fmu(arguments, &upsets)?;
    let wire = |(fmu, path): (_, &PathBuf)| {
        Hosting::new(&plant, fmu, &arguments.names.ports(), &arguments.noise)
            .with_context(|| path.display().to_string())
    };
    let hosting = plant_fmu.as_ref().zip(arguments.fmu.as_ref()).map(wire).transpose()?;
    let plant = hosting.as_ref().map(|hosting| hosting.wires.with_types(&plant)).transpose()?.unwrap_or(plant);
    let mut rig = ClosedLoop::around(&plant, plant.settings(), hosting.as_ref());
    if let Some(path) = &arguments.inputs {
        let read = || read_inputs(File::open(path)?, &plant);
        rig.follow(read().with_context(|| path.display().to_string())?);
    }
    let is_fixed = hosting
        .as_ref()
        .map_or(Ok(false), |hosting| holds_from_start(&plant, hosting, choice.mode))
        .context("--fault")?;
    let late = (is_fixed && onset > 0).then(|| {
        "The FMU lets that parameter be set only before it starts, so the fault holds from the start.".to_owned()
    });
    let (onset, samples) = if is_fixed { (0, onset + arguments.samples) } else { (onset, arguments.samples) };
    let Arguments { seed, extreme, .. } = *arguments;
    let conditions = Conditions { onset, seed, extreme, samples, upsets };
    let scenario = conditions.scenario(&rig, &choice, 0);
    let mut lines = cautions(&rig, &choice, &scenario);
    lines.extend(late);
    if let Some(runs) = arguments.runs {
        ensure!(
            !choice.is_unlisted(),
            "--runs judges verdicts against the true mode, so --fault must name one of the plant's"
        );
        let can_run = |&mode: &usize| {
            hosting.as_ref().is_none_or(|hosting| {
                holds_from_start(&plant, hosting, mode).is_ok_and(|is_fixed| !is_fixed || onset == 0)
            })
        };
        let every_mode = || (0..rig.data.modes.len()).filter(can_run).map(FaultChoice::of).collect();
        let choices = chosen.map_or_else(every_mode, |choice| vec![choice]);
        let statistics = campaign(&plant, &rig, &choices, &conditions, runs, &bar)?;
        lines.push(statistics.text());
        lines.extend(plant_fmu.as_ref().and_then(PlantFmu::warnings));
        return Ok(arguments.answering.form.reply(lines.join("\n"), &statistics));
    }
    let inputs: Vec<_> = [Some(&arguments.plant), arguments.fmu.as_ref(), arguments.inputs.as_ref()]
        .into_iter()
        .flatten()
        .map(PathBuf::as_path)
        .collect();
    let mut recorder = arguments.destinations.recorder(&plant, &inputs)?;
    let mut diagnoser = Diagnoser::with_settings(&plant, &rig.settings)?;
    let mut account =
        simulate(&plant, &rig, &scenario, samples, &mut diagnoser, &bar, |signals, unit| recorder.add(signals, unit))?;
    account.source.splice(..0, lines);
    account.source.extend(plant_fmu.as_ref().and_then(PlantFmu::warnings));
    Ok(arguments.answering.reply(recorder.finish(&account, &diagnoser)?))
}
