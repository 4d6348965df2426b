//! Wiring a plant's FMU to the diagnoser as an SSP system.
//!
//! SSP hosts step their FMUs side by side, so an input gets what an output held after the step before. All settings go
//! into the diagnoser's own plant file, since some hosts ignore the parameters of a system.
//!
//! If an output answers an input at once, or a fixed step hides whether it does, the system's copy of the plant's FMU
//! declares no dependencies. OMSimulator would otherwise read that output after setting the next input, and the other
//! hosts before. Units must agree, because neither FMPy nor OMSimulator applies a connection's transformation.

mod rewiring;
mod timing;

use anyhow::{Result, ensure};
use fmu_build::{Binary, Enumeration, Experiment, SspSystem};
use zonodiag::Plant;
use zonodiag::internal::fmi::Kind;

use super::plant::Role;
use super::wiring::{PortNames, Wires};
use super::{PlantFmu, Port};
use rewiring::{Rewiring, narrowed};
use timing::{Habits, Response};
use zonodiag_support::text::{listed, rounded, seconds};

/// The samples that the system runs for, unless the user or the plant's FMU asks for another time.
const SAMPLES: f64 = 200.0;
/// The steps per sample in which a moving command is followed.
const FOLLOWING_STEPS: u32 = 20;
/// A model that leaves this share of the response unexplained is probably not this plant's.
const POOR_MISFIT: f64 = 0.5;

/// What the user asks of the system.
#[derive(Default)]
pub struct Wishes {
    /// The ports to wire.
    pub names: PortNames,
    /// When it stops.
    pub stop: Option<f64>,
    /// The diagnoser's binaries for further platforms.
    pub binaries: Vec<Binary>,
}

/// Steps the FMU to choose the settings. One that does not run here may still run elsewhere, so that is only noted.
fn timing(
    plant: &Plant,
    fmu: &PlantFmu,
    wires: &Wires,
    wishes: &Wishes,
    notes: &mut Vec<String>,
) -> (Rewiring, Option<Habits>) {
    let assumed = Rewiring::assumed(plant, wires);
    let measured =
        Response::measure(plant, fmu, wires).and_then(|response| Ok((response, Habits::observe(plant, fmu, wires)?)));
    let (response, habits) = match measured {
        Ok(measured) => measured,
        Err(error) => {
            notes.push(format!(
                "Warning: the plant could not be stepped here, so its timing is assumed, and a wrong one can blame a sound \
                 part. Run it healthy first. The cause: {error:#}"
            ));
            return (assumed, None);
        }
    };
    let (best, misfit) = assumed.best(plant, wires, &response, wishes.names.u_applied.is_empty());
    notes.push(if misfit < POOR_MISFIT {
        format!("Stepping the plant showed that {}.", best.finding(wires))
    } else {
        format!(
            "Warning: in a short trial the plant did not answer as the plant file's model does, or only within its noise, \
             so its timing is uncertain. Check the order of the ports, and run it healthy first. The best guess is that {}.",
            best.finding(wires)
        )
    });
    (best, Some(habits))
}

/// How many steps a host takes per sample.
fn steps(plant: &Plant, fmu: &PlantFmu, shows_coming_command: bool, habits: &Habits) -> Result<u32> {
    let usual = fmu.sub_steps(plant.sample_time())?;
    // A command that changes just at the sample instants is read between them, where rounded times do not matter.
    let needed = if habits.command_moves { FOLLOWING_STEPS } else { 1 + u32::from(shows_coming_command) };
    Ok(if fmu.may_step_finer() { usual.max(needed) } else { usual })
}

fn experiment(plant: &Plant, fmu: &PlantFmu, steps: u32, stop: Option<f64>) -> Result<Experiment> {
    let (start, period) = (fmu.description.start_time, plant.sample_time());
    let stop = stop.unwrap_or_else(|| (start + SAMPLES * period).max(fmu.description.stop_time.unwrap_or(start)));
    ensure!(stop > start && stop.is_finite(), "--stop must be a time after the FMU's start, {}", seconds(start));
    Ok(Experiment { start, stop, step: period / f64::from(steps) })
}

/// What the user should know about the commands that the diagnoser is told.
fn command_notes(plant: &Plant, wires: &Wires, habits: &Habits) -> Vec<String> {
    let (data, mut notes) = (plant.data(), Vec::new());
    let is_measured = |j: usize| data.measured[j];
    if (0..plant.inputs()).all(|j| is_measured(j) || wires.u_applied[j].is_none()) {
        notes.push(
            "This takes u to be the plant's whole command. If its FMU holds a controller, give --u-applied.".into(),
        );
    }
    for (j, port) in wires.u.iter().enumerate().filter_map(|(j, port)| Some((j, port.as_ref()?))) {
        let (name, point) = (listed(&[&port.name]), data.operating_point[0][j]);
        if is_measured(j) {
            notes.push(format!("The measured input {name} is held at its operating point, {}.", rounded(point, 9)));
        } else if wires.u_applied[j].is_none() && data.limits.center[j] == 0.0 && point.abs() > data.limits.reach[j] {
            notes.push(format!(
                "Warning: [input] keeps {name} around 0, as if it were added to a controller's command, but the operating \
                 point is {}.",
                rounded(point, 9)
            ));
        }
    }
    if habits.command_moves {
        notes.push(
            "Warning: the command moves within a sample, so the diagnoser takes its mean. Keep to the system's step or a \
             finer one, and let the disturbance bound cover what the mean leaves out."
                .into(),
        );
    }
    notes
}

/// The FMU's enumerations, in the order of their names.
fn enumerations(fmu: &PlantFmu) -> Vec<Enumeration> {
    let enumeration = |(name, items): (&String, &Vec<(i32, String)>)| {
        let own = fmu.description.variables.iter().filter(|port| port.declared_type == *name);
        Enumeration { name: name.clone(), items: items.clone(), variables: own.map(|port| port.name.clone()).collect() }
    };
    let mut all: Vec<_> = fmu.description.items.iter().map(enumeration).collect();
    all.sort_by(|a, b| a.name.cmp(&b.name));
    all
}

/// The SSP system around `fmu`, and its wiring in words.
pub fn connect(plant: &Plant, fmu: &PlantFmu, wishes: &Wishes) -> Result<(Vec<u8>, String)> {
    let wires = Wires::find(plant, fmu, &wishes.names)?;
    // What is wrong with the flags is refused here, before a failure to step is forgiven.
    fmu.sub_steps(plant.sample_time())?;
    fmu.can_drive(&wires.driven())?;
    let (ranges, mut notes) = wires.allowed_limits(plant)?;
    let plant = if notes.is_empty() { plant.clone() } else { narrowed(plant, &ranges)? };
    let (inputs, bound): (Vec<_>, Vec<_>) = fmu.values().iter().partition(|(port, _)| port.role == Role::Input);
    let (held, texts): (Vec<_>, Vec<_>) = inputs.into_iter().partition(|(port, _)| port.number_kind().is_some());
    let plant = wires.typed(&plant, &held)?;
    let (rewiring, habits) = timing(&plant, fmu, &wires, wishes, &mut notes);
    let (has_run, mut habits) = (habits.is_some(), habits.unwrap_or_default());
    let wires = rewiring.wires(&plant, wires);
    // A controller whose command is not read may move as it likes.
    habits.command_moves &= wires.shows_commands();
    let steps = steps(&plant, fmu, rewiring.shows_coming_command(&wires), &habits)?;
    let experiment = experiment(&plant, fmu, steps, wishes.stop)?;
    let (plant, settings) = rewiring.finished(&plant, &wires, habits.command_moves)?;

    notes.extend(command_notes(&plant, &wires, &habits));
    notes.extend(wires.doubled_command(&plant, fmu));
    notes.extend(wires.unconnected(fmu));
    notes.extend(fmu_build::processor_labels(&wishes.binaries).lines().map(String::from));
    let altered = habits.answers_at_once.unwrap_or(has_run).then(|| fmu.without_dependencies()).transpose()?;
    if habits.answers_at_once == Some(true) {
        notes.push(
            "An output answers its input at once. So that every host reads it before setting the next input, the system's \
             copy of the FMU declares no dependencies."
                .into(),
        );
    }
    if fmu.takes_euler_steps {
        notes.push(format!(
            "An FMU from OpenModelica takes one step of Euler's method per call. In longer steps than {}, it is another plant \
             than the one tried here, and may raise a false alarm.",
            seconds(experiment.step)
        ));
    }
    notes.extend(fmu.warnings());
    notes.extend(texts.iter().map(|(port, _)| {
        format!(
            "Warning: SSP lets a system give no value to an input, and the diagnoser has no String to feed {} with. Set it \
             in your host, or make it a parameter.",
            listed(&[&port.name])
        )
    }));
    if !bound.is_empty() {
        notes
            .push("FMPy ignores a system's parameters: give it the --set values again, as its `parameter_set`.".into());
    }

    let names = |ports: &[Option<Port>]| ports.iter().map(|port| Some(port.as_ref()?.name.clone())).collect();
    let kind = |port: Option<&Port>| port.and_then(Port::number_kind).unwrap_or(Kind::Real);
    let kinds = |ports: &[Option<Port>]| ports.iter().map(|port| kind(port.as_ref())).collect();
    let system = SspSystem {
        y: wires.y.iter().map(|port| port.name.clone()).collect(),
        u: names(&wires.u),
        u_applied: names(&wires.u_applied),
        kinds: [wires.y.iter().map(|port| kind(Some(port))).collect(), kinds(&wires.u), kinds(&wires.u_applied)],
        held: held.iter().map(|(port, _)| port.name.clone()).collect(),
        enumerations: enumerations(fmu),
        values: bound.iter().map(|(port, value)| (port.name.clone(), value.typed())).collect(),
        experiment,
    };
    let archive =
        system.pack(&plant, &fmu_build::fmu(&plant, &wishes.binaries)?, altered.as_deref().unwrap_or(fmu.bytes()))?;
    let mut text = String::new();
    for [(from, source), (to, sink)] in system.connections(&plant) {
        text += &format!("  {from}.{source} -> {to}.{sink}\n");
    }
    let (step, stop, period) = (seconds(experiment.step), seconds(experiment.stop), seconds(plant.sample_time()));
    let start = if experiment.start == 0.0 { String::new() } else { format!("--startTime={} ", experiment.start) };
    text += &format!("with {settings}.\n{}\n", notes.join("\n"));
    text += &format!("It runs to {stop} in steps of {step}. Another step must be a whole fraction of {period}.\n");
    text += &format!(
        "FMPy needs to be given both times, and OMSimulator's command line {start}--stopTime={}.",
        experiment.stop
    );
    Ok((archive, text))
}
