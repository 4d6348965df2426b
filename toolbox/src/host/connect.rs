//! Wiring a plant's FMU to the diagnoser.

use anyhow::Result;
use fmu_build::Wiring;
use toml_edit::{DocumentMut, table, value};
use zonodiag::internal::parts;
use zonodiag::{AppliedInput, Plant};

use super::{PlantFmu, Port};
use crate::names::Wanted;

/// The ports that the user has named. An empty list is matched by name.
pub struct PortNames {
    /// The measured outputs.
    pub y: Vec<String>,
    /// The inputs that take the test input.
    pub u: Vec<String>,
    /// The outputs that give the whole command.
    pub u_applied: Vec<String>,
}

fn wiring(plant: &Plant, fmu: &PlantFmu, names: &PortNames) -> Result<Wiring> {
    let parts = parts(plant);
    let named = |ports: Vec<Port>| ports.into_iter().map(|port| port.name).collect::<Vec<_>>();
    let mut outputs = Wanted::array("y", &parts.outputs, "--y", &names.y)?;
    let applied = Wanted::array("u_applied", &parts.inputs, "--u-applied", &names.u_applied)?;
    if !names.u_applied.is_empty() || applied.iter().any(|signal| !signal.matches(&named(fmu.outputs())).is_empty()) {
        outputs.extend(applied);
    }
    let mut y = named(fmu.find_outputs(&outputs)?);
    let u_applied = Some(y.split_off(plant.outputs())).filter(|names| !names.is_empty());
    let u = named(fmu.find_inputs(&Wanted::array("u", &parts.inputs, "--u", &names.u)?)?);
    Ok(Wiring { y, u, u_applied })
}

/// `plant` with these settings written into its file, since some hosts ignore the parameters of an SSP system.
fn rewired(plant: &Plant, applied_input: &str, skip_samples: usize) -> Result<Plant> {
    let mut file: DocumentMut = plant.source().parse()?;
    let wiring = file.entry("wiring").or_insert_with(table);
    wiring["input_delay"] = value(1);
    wiring["applied_input"] = value(applied_input);
    wiring["skip_samples"] = value(skip_samples as i64);
    Ok(Plant::parse(&file.to_string())?)
}

/// The SSP system around the FMU `theirs`, and its wiring in words.
pub fn connect(plant: &Plant, theirs: &PlantFmu, names: &PortNames) -> Result<(Vec<u8>, String)> {
    let wiring = wiring(plant, theirs, names)?;
    // SSP hosts step side by side, so a port shows what its FMU held in the step before, and nothing at the first.
    let is_past = wiring.u_applied.is_some() && plant.settings().applied_input != AppliedInput::Coming;
    let (applied_input, skip_samples) = (if is_past { "past" } else { "coming" }, plant.settings().skip_samples.max(1));
    let plant = rewired(plant, applied_input, skip_samples)?;
    let system = fmu_build::ssp(&plant, &fmu_build::fmu(&plant, &[])?, theirs.bytes(), &wiring)?;

    let mut text = String::new();
    for [(from, source), (to, sink)] in wiring.connections(&plant) {
        text += &format!("  {from}.{source} -> {to}.{sink}\n");
    }
    text += &format!("with input_delay = 1, applied_input = \"{applied_input}\" and skip_samples = {skip_samples}.\n");
    if wiring.u_applied.is_none() {
        text += "This takes u to be the plant's whole command. If its FMU holds a controller, give --u-applied.\n";
    }
    Ok((system, text + &format!("Step it by {} s or a whole fraction of that.", plant.sample_time())))
}
