//! The parameters of a plant's FMU that the user declares as faults.

use anyhow::{Context, Result, ensure};
use zonodiag_host::{PlantFmu, Port};
use zonodiag_support::text::rounded;

/// A parameter that may take any value in a range.
#[derive(Clone, Debug)]
pub struct ParameterFault {
    /// The parameter.
    pub port: Port,
    /// Its value in the healthy plant.
    pub healthy: f64,
    /// The least and the most that it is under the fault.
    pub range: [f64; 2],
}

impl ParameterFault {
    /// Reads each `NAME=LOW..HIGH`.
    pub(super) fn read_all(fmu: &PlantFmu, flags: &[String]) -> Result<Vec<Self>> {
        let mut faults = Vec::<Self>::new();
        for flag in flags {
            let fault = Self::read(fmu, flag).with_context(|| format!("--fault {flag}"))?;
            ensure!(
                faults.iter().all(|other| other.identifier() != fault.identifier()),
                "--fault {flag}: that parameter is declared twice"
            );
            faults.push(fault);
        }
        Ok(faults)
    }

    fn read(fmu: &PlantFmu, flag: &str) -> Result<Self> {
        let number = |text: &str| text.trim().parse().ok().filter(|number: &f64| number.abs() < 1e30);
        let parts = flag.rsplit_once('=').and_then(|(name, ends)| Some((name, ends.split_once("..")?)));
        let parts = parts.and_then(|(name, (low, high))| Some((name, [number(low)?, number(high)?])));
        let (name, range) =
            parts.filter(|(_, [low, high])| low <= high).context("expected NAME=LOW..HIGH, such as leak=0.1..0.5")?;
        let (port, healthy) = fmu.parameter(name.trim())?;
        ensure!(port.name.is_ascii(), "a fault's name must be ASCII text");
        ensure!(port.min <= range[0] && range[1] <= port.max, "the FMU allows {} to {}", port.min, port.max);
        ensure!(range != [healthy; 2], "that is its healthy value");
        Ok(Self { port, healthy, range })
    }

    /// The least and the most that it is, healthy or not.
    pub(super) fn hull(&self) -> [f64; 2] {
        [self.range[0].min(self.healthy), self.range[1].max(self.healthy)]
    }

    /// Its name in the equations. One that an expression would read as something else gets an underscore.
    pub(super) fn identifier(&self) -> String {
        let name = self.port.name.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
        let is_signal = name.strip_prefix(['x', 'u']).is_some_and(|digits| digits.parse::<u32>().is_ok());
        let is_taken = is_signal || name.starts_with(|c: char| c.is_ascii_digit());
        if is_taken { format!("_{name}") } else { name }
    }

    /// Its keys in a `[[fault]]`, apart from the name. It is gradual, since fouling and wear creep.
    pub(super) fn keys(&self) -> String {
        let [low, high] = self.range.map(|end| rounded(end, 15));
        format!("parameters = {{ {} = [{low}, {high}] }}\ngradual = true\n", self.identifier())
    }
}
