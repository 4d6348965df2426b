//! What the user says of the FMU, and what follows from that before any experiment.

use anyhow::{Result, ensure};
use zonodiag::internal::plant::Label;
use zonodiag_host::wiring::{PortNames, Wires};
use zonodiag_host::{PlantFmu, Port};
use zonodiag_support::text::{counted, listed};

use crate::experiments::InputLimits;
use crate::file::toml::remarked;
use crate::{ParameterFault, Subject, adequacy};

/// What the user says of the FMU.
pub struct FmuOptions {
    /// The ports. With none named, all are taken.
    pub ports: PortNames,
    /// The inputs that the diagnoser only reads.
    pub measured: Vec<String>,
    /// The least of each input; or empty, for what the FMU states.
    pub min: Vec<f64>,
    /// The most of each input, likewise.
    pub max: Vec<f64>,
    /// How far the test input may move each actuator; or empty, for as far as the limits allow.
    pub amplitude: Vec<f64>,
    /// The parameters that are faults, each as `NAME=LOW..HIGH`.
    pub faults: Vec<String>,
    /// The bound on each sensor's error.
    pub noise: Vec<f64>,
}

/// A port that is named as the diagnoser names that signal needs no name of its own.
fn labels(array: &str, ports: &[Port]) -> Vec<Label> {
    let label = |(number, port): (usize, &Port)| {
        let name = if port.name == format!("{array}[{number}]") { String::new() } else { port.name.clone() };
        Label { name, unit: port.unit.clone() }
    };
    (1..).zip(ports).map(label).collect()
}

/// One number for each port, from a flag that gives them all or one for all.
fn per_port(flag: &str, given: &[f64], ports: &[Port], stated: fn(&Port) -> f64) -> Result<Vec<f64>> {
    let values = match given {
        [] => ports.iter().map(stated).collect(),
        [all] => vec![*all; ports.len()],
        _ => given.to_vec(),
    };
    ensure!(
        values.len() == ports.len() && values.iter().all(|value| value.is_finite()),
        "{flag} expects {}, separated by commas, for {}",
        counted(ports.len() as u64, "finite number"),
        listed(&ports.iter().map(|port| &port.name).collect::<Vec<_>>())
    );
    Ok(values)
}

impl FmuOptions {
    /// The limits of the inputs `ports`.
    pub(super) fn limits(&self, ports: &[Port]) -> Result<InputLimits> {
        let min = per_port("--min", &self.min, ports, |port| port.min)?;
        let max = per_port("--max", &self.max, ports, |port| port.max)?;
        for ((port, &min), &max) in ports.iter().zip(&min).zip(&max) {
            let name = listed(&[&port.name]);
            ensure!(
                min < max && max - min < 1e30,
                "{name} is to move from {min:?} to {max:?}; give a --min below its --max"
            );
            ensure!(
                port.min <= min && max <= port.max,
                "the FMU allows {name} only from {} to {}; give --min and --max within that",
                port.min,
                port.max
            );
        }
        Ok(InputLimits([min, max]))
    }

    /// What is known of the plant `name`, which has these wires and these measured inputs.
    pub(super) fn subject(
        &self,
        name: &str,
        fmu: &PlantFmu,
        (wires, measured): (&Wires, Vec<bool>),
        sample_time: f64,
    ) -> Result<Subject> {
        let (inputs, has_controller) = (wires.driven(), wires.shows_commands());
        let noise = per_port("--noise", &self.noise, &wires.y, |_| f64::NAN)?;
        ensure!(noise.iter().all(|&noise| noise > 0.0), "--noise must be above 0 for each output: no sensor is exact");
        let needs_command = has_controller || measured.contains(&true);
        let wiring =
            remarked("applied_input = \"past\"", "u_applied is the whole command over the sample that has ended");
        let wiring = if needs_command { format!("[wiring]\n{wiring}") } else { String::new() };
        let types: String = wires.type_entries().iter().map(|(key, types)| format!("{key} = {types}\n")).collect();
        let types = if types.is_empty() {
            types
        } else {
            format!("\n# The test input takes only values that these ports can.\n[signals]\n{types}")
        };
        let mut subject = Subject {
            name: name.into(),
            sample_time,
            inputs: labels("u", &inputs),
            outputs: labels("y", &wires.y),
            measured,
            travel: inputs
                .iter()
                .map(|port| (port.max - port.min < 1e30 && !has_controller).then_some([port.min, port.max]))
                .collect(),
            noise,
            faults: ParameterFault::read_all(fmu, &self.faults)?,
            tables: wiring + &types,
            ..Subject::default()
        };
        adequacy::check_size(&subject)?;
        subject.set_amplitude(&self.amplitude)?;
        Ok(subject)
    }
}
