//! What to do next: which part to inspect, or which command to move to tell the leaders apart.

use zonodiag::Plant;
use zonodiag::internal::advice::step_test;
use zonodiag::internal::plant::Device;

use super::headline::Naming;
use super::words::duration;
use zonodiag_run::amount;
use zonodiag_support::text::{joined, rounded};

const TEACH: &str = "Once you know the cause, `zonodiag teach` lets this log name it the next time.";

pub struct Advice {
    pub sentence: String,
    pub step: Option<HandStep>,
}

/// A step for an operator to make, in the round numbers of its sentence.
#[derive(Clone, Copy)]
pub struct HandStep {
    pub input: usize,
    pub change: f64,
    pub seconds: f64,
}

/// How to check `part`.
fn inspection(Naming { words, .. }: &Naming, part: usize) -> String {
    let name = words.part(part);
    match words.data.parts[part - 1].device {
        Some(Device::Actuator(_)) => format!("Inspect {name}: compare what it delivers with its command."),
        Some(_) => format!("Check {name} against a second instrument."),
        None => format!("Inspect the plant for {name}."),
    }
}

/// The step that tells `leaders` apart, and its sentence.
fn step(plant: &Plant, naming: &Naming, leaders: &[Option<usize>], command: &[f64]) -> Option<Advice> {
    let rivals: Vec<_> = leaders.iter().map(|leader| leader.map(|part| part - 1)).collect();
    let test = step_test(plant, &rivals, Some(command).filter(|command| !command.is_empty())?)?;
    // Rounded down, so that it stays within the limits.
    let digit = 10f64.powf(test.change.abs().log10().floor() - 1.0);
    let size = rounded((test.change.abs() / digit + 1e-9).floor() * digit, 2);
    let (input, seconds) = (test.input, test.samples as f64 * plant.sample_time());
    let sentence = format!(
        "To tell {} apart, {} {} by {}, hold it there for {}, and replay the longer log. Under a controller, do so in \
         manual.",
        joined(&naming.named(leaders), "and"),
        if test.change > 0.0 { "raise" } else { "lower" },
        naming.words.input(input),
        amount(&size, &plant.data().inputs[input]),
        duration(seconds),
    );
    let change = size.parse::<f64>().ok()?.copysign(test.change);
    Some(Advice { sentence, step: Some(HandStep { input, change, seconds }) })
}

/// `command` is the latest. There is no advice unless something is amiss.
pub fn advice(plant: &Plant, naming: &Naming, command: &[f64]) -> Option<Advice> {
    let plain = |sentence: String| Some(Advice { sentence, step: None });
    let mut named: Vec<_> = naming.faults.iter().map(|fault| fault.part).collect();
    named.splice(..0, naming.verdict.faulty_part.filter(|part| !named.contains(part)));
    if !named.is_empty() {
        return plain(named.iter().map(|&part| inspection(naming, part)).collect::<Vec<_>>().join(" "));
    }
    let (leaders, has_readings) = (naming.leaders(), !naming.readings_off().is_empty());
    let parts: Vec<_> = leaders.iter().flatten().copied().collect();
    let is_sensor = |part: &&usize| !matches!(plant.data().parts[**part - 1].device, None | Some(Device::Actuator(_)));
    match (leaders.len(), parts.iter().find(is_sensor).or(parts.first())) {
        _ if !naming.is_amiss() => None,
        (_, None) if has_readings => plain(format!(
            "Look at the plant around those readings, for a leak, a blockage or a change in how it is run. {TEACH}"
        )),
        (_, None) => plain(format!("Look for what changed in the plant at that time. {TEACH}")),
        (1, Some(&part)) => plain(format!("{} It leads, though not clearly.", inspection(naming, part))),
        (_, Some(&first)) => step(plant, naming, &leaders, command).or_else(|| {
            plain(format!("No step on a command is known to tell them apart. {}", inspection(naming, first)))
        }),
    }
}
