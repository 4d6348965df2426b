//! The flags of the commands that run a plant's FMU.

use std::path::Path;

use anyhow::Result;
use zonodiag_host::PlantFmu;
use zonodiag_host::wiring::PortNames;
use zonodiag_support::names::split;

/// The flags that say how the FMU is run.
#[derive(clap::Args, Default, PartialEq)]
#[group(id = "running")]
pub struct Running {
    /// Give a parameter of the FMU, or an input that is not driven, this value; may be repeated
    #[arg(long, value_name = "NAME=VALUE")]
    set: Vec<String>,
    /// The FMU's communication step, a whole fraction of the sample time [default: near the FMU's own choice]
    #[arg(long, value_name = "SECONDS")]
    step: Option<f64>,
}

/// `word` as a shell takes it in one piece.
pub fn quoted(word: &str) -> String {
    let is_plain = word.chars().all(|c| c.is_alphanumeric() || "_-+.,=".contains(c));
    if is_plain { word.to_owned() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}

impl Running {
    /// These flags as they would be typed again, each behind a space.
    pub fn flags(&self) -> String {
        let set = self.set.iter().map(|assignment| format!(" --set {}", quoted(assignment)));
        set.chain(self.step.map(|step| format!(" --step {step}"))).collect()
    }

    pub fn open(&self, path: &Path) -> Result<PlantFmu> {
        let mut fmu = PlantFmu::open(path)?;
        self.set.iter().try_for_each(|assignment| fmu.set(assignment))?;
        self.step.into_iter().for_each(|step| fmu.set_step(step));
        Ok(fmu)
    }
}

/// The flags that name the FMU's ports.
#[derive(clap::Args)]
#[group(id = "ports")]
pub struct Names {
    /// The FMU's measured outputs, in the order of y [default: matched by name]
    #[arg(long, value_name = "NAMES")]
    y: Vec<String>,
    /// The FMU's inputs that take the test input, in the order of u [default: matched by name]
    #[arg(long, value_name = "NAMES")]
    u: Vec<String>,
    /// The FMU's outputs that give the whole command, if it holds a controller [default: u_applied[i], if it has them]
    #[arg(long, value_name = "NAMES")]
    u_applied: Vec<String>,
}

impl Names {
    pub fn ports(&self) -> PortNames {
        PortNames { y: split(&self.y), u: split(&self.u), u_applied: split(&self.u_applied) }
    }
}
