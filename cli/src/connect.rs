//! `zonodiag connect`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use fmu_build::{Ports, Wiring};
use toml_edit::{DocumentMut, table, value};
use zonodiag::internal::parts;
use zonodiag::{AppliedInput, Plant};

use crate::files::{Draft, read_binary, read_plant};
use crate::names::{Wanted, locate};

/// The flags of `connect`.
#[derive(clap::Args)]
pub struct Arguments {
    /// The plant file
    plant: PathBuf,
    /// Your plant, as an FMI 2.0 co-simulation FMU
    fmu: PathBuf,
    /// The SSP system to write
    #[arg(short, long, value_name = "LOOP.ssp", default_value = "loop.ssp")]
    output: PathBuf,
    /// The FMU's measured outputs, in the order of y [default: matched by name]
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    y: Vec<String>,
    /// The FMU's inputs that take the test input, in the order of u [default: matched by name]
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    u: Vec<String>,
    /// The FMU's outputs that give the whole command, if it holds a controller [default: u_applied[i], if it has them]
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    u_applied: Vec<String>,
}

fn wiring(plant: &Plant, ports: &Ports, arguments: &Arguments) -> Result<Wiring> {
    let parts = parts(plant);
    let named = |wanted: &[Wanted], candidates: &[String], kind| {
        anyhow::Ok(locate(wanted, candidates, kind)?.into_iter().map(|i| candidates[i].clone()).collect::<Vec<_>>())
    };
    let mut outputs = Wanted::array("y", &parts.outputs, "--y", &arguments.y)?;
    let applied = Wanted::array("u_applied", &parts.inputs, "--u-applied", &arguments.u_applied)?;
    if !arguments.u_applied.is_empty() || applied.iter().any(|signal| !signal.matches(&ports.outputs).is_empty()) {
        outputs.extend(applied);
    }
    let mut y = named(&outputs, &ports.outputs, "Real output")?;
    let u_applied = Some(y.split_off(plant.outputs())).filter(|names| !names.is_empty());
    let u = named(&Wanted::array("u", &parts.inputs, "--u", &arguments.u)?, &ports.inputs, "Real input")?;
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

/// Writes the SSP system.
pub fn run(arguments: &Arguments) -> Result<String> {
    let (plant, theirs) = (read_plant(&arguments.plant)?, read_binary(&arguments.fmu)?);
    let wiring = Ports::read(&theirs).and_then(|ports| wiring(&plant, &ports, arguments));
    let wiring = wiring.with_context(|| arguments.fmu.display().to_string())?;
    // SSP hosts step side by side, so a port shows what its FMU held in the step before, and nothing at the first.
    let is_past = wiring.u_applied.is_some() && plant.settings().applied_input != AppliedInput::Coming;
    let (applied_input, skip_samples) = (if is_past { "past" } else { "coming" }, plant.settings().skip_samples.max(1));
    let plant = rewired(&plant, applied_input, skip_samples)?;
    let system = fmu_build::ssp(&plant, &fmu_build::fmu(&plant, &[])?, &theirs, &wiring)?;
    Draft::new(&arguments.output, &[&arguments.plant, &arguments.fmu])?.finish(&system)?;

    let mut text = format!("Wrote {}:\n", arguments.output.display());
    for [(from, source), (to, sink)] in wiring.connections(&plant) {
        text += &format!("  {from}.{source} -> {to}.{sink}\n");
    }
    text += &format!("with input_delay = 1, applied_input = \"{applied_input}\" and skip_samples = {skip_samples}.\n");
    if wiring.u_applied.is_none() {
        text += "This takes u to be the plant's whole command. If its FMU holds a controller, give --u-applied.\n";
    }
    Ok(text + &format!("Step it by {} s or a whole fraction of that.", plant.sample_time()))
}
