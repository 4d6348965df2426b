//! The user's own plant, as an FMI 2.0 co-simulation FMU.
//!
//! Each run has a process of its own. So it starts afresh whatever the FMU keeps in global variables, what the FMU
//! prints stays out of the command's words, and a crash becomes an error.

#[allow(unsafe_code)]
mod component;
mod description;
#[allow(unsafe_code)]
mod logger;
mod run;
mod worker;

use std::collections::BTreeSet;
use std::env::consts::DLL_SUFFIX;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::{Context, Result, bail, ensure};
use fmu_build::{Archive, Binary, processor};

pub(super) use component::Value;
use component::{RunSetup, Steps};
pub use description::{Description, Port};
pub(super) use description::{PortKind, Role};
pub use run::PlantRun;
pub use worker::{WORKER_COMMAND, serve};
use zonodiag_support::files::read_binary;
use zonodiag_support::names::{Wanted, locate, squashed};
use zonodiag_support::scratch::Scratch;
use zonodiag_support::text::{listed, seconds};

const DESCRIPTION: &str = "modelDescription.xml";
const MAX_DESCRIPTION_MIB: u64 = 256;
/// The most sub-steps that a sample gets, unless the FMU or the user demands more.
const MOST_CHOSEN_STEPS: u32 = 100;
const MOST_DEMANDED_STEPS: f64 = 1e6;
/// Numbers of sub-steps that divide a round sample time into round steps, as a host that counts nanoseconds needs.
const ROUND_COUNTS: [u32; 10] = [1, 2, 4, 5, 10, 20, 25, 40, 50, MOST_CHOSEN_STEPS];

/// A plant's FMU, with the values that the user has given its parameters.
pub struct PlantFmu {
    /// What it says about itself.
    pub description: Description,
    bytes: Vec<u8>,
    /// The folders of `binaries` that hold its library.
    platforms: BTreeSet<String>,
    values: Vec<(Port, Value)>,
    step: Option<f64>,
    unpacked: Mutex<Option<Arc<Scratch>>>,
}

/// How many times `step` goes into `period`, if that is a whole number.
fn whole_count(period: f64, step: f64) -> Option<u32> {
    let (ratio, count) = (period / step, (period / step).round());
    ((1.0..=MOST_DEMANDED_STEPS).contains(&count) && (ratio - count).abs() <= 1e-6).then_some(count as u32)
}

impl PlantFmu {
    /// Reads the archive and its model description. Nothing is unpacked or run before [`Self::start`].
    pub fn open(path: &Path) -> Result<Self> {
        Self::read(read_binary(path)?).with_context(|| path.display().to_string())
    }

    /// The same, from the bytes of the file.
    pub fn read(bytes: Vec<u8>) -> Result<Self> {
        let mut archive = Archive::open(&bytes).context("not an FMU that can be used")?;
        let text = archive.read(DESCRIPTION, MAX_DESCRIPTION_MIB).context("not an FMU that can be used")?;
        let description = Description::parse(&text).context(DESCRIPTION)?;
        let platform = |path: &PathBuf| {
            let folder = path.strip_prefix("binaries").ok()?.parent()?.to_str()?;
            (path.file_stem()? == description.identifier.as_str()).then(|| folder.to_owned())
        };
        let platforms = archive.paths().iter().filter_map(platform).collect();
        Ok(Self { description, bytes, platforms, values: Vec::new(), step: None, unpacked: Mutex::default() })
    }

    /// The file as it was read.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The file, changed to say that no output depends directly on an input.
    pub(super) fn without_dependencies(&self) -> Result<Vec<u8>> {
        let mut archive = Archive::open(&self.bytes)?;
        let text = description::without_dependencies(&archive.read(DESCRIPTION, MAX_DESCRIPTION_MIB)?)?;
        archive.replaced(DESCRIPTION, &text)
    }

    fn reals(&self, role: Role) -> Vec<Port> {
        self.description
            .variables
            .iter()
            .filter(|port| port.role == role && port.kind == PortKind::Real)
            .cloned()
            .collect()
    }

    /// Its Real inputs.
    pub fn inputs(&self) -> Vec<Port> {
        self.reals(Role::Input)
    }

    /// Its Real outputs.
    pub fn outputs(&self) -> Vec<Port> {
        self.reals(Role::Output)
    }

    /// The Real input for each signal. An error lists those that there are.
    pub fn find_inputs(&self, wanted: &[Wanted]) -> Result<Vec<Port>> {
        find(wanted, &self.inputs(), "Real input")
    }

    /// The Real output for each signal. An error lists those that there are.
    pub fn find_outputs(&self, wanted: &[Wanted]) -> Result<Vec<Port>> {
        find(wanted, &self.outputs(), "Real output")
    }

    /// Reads `NAME=VALUE`, and gives every later run that value for a parameter, a start value or an input.
    pub fn set(&mut self, assignment: &str) -> Result<()> {
        let read = || {
            let (name, text) = assignment.split_once('=').context("expected NAME=VALUE")?;
            let variables = || self.description.variables.iter();
            let Some(port) = variables().find(|port| port.is_settable && port.name == name.trim()) else {
                let names = |role| variables().filter(|v| v.role == role).map(|v| &v.name).collect::<Vec<_>>();
                let [parameters, inputs] = [Role::Parameter, Role::Input].map(|role| listed(&names(role)));
                bail!("the FMU has nothing of that name to set. Its parameters are {parameters}; its inputs {inputs}");
            };
            Ok((port.clone(), value(port, text)?))
        };
        let (port, value) = read().with_context(|| format!("--set {assignment}"))?;
        self.values.retain(|(known, _)| known.name != port.name);
        self.values.push((port, value));
        Ok(())
    }

    /// The Real parameter that has this `name`, and the value that it will have. Failing an exact match, only the letters and
    /// digits count, since a plant file's equations cannot spell `pipe.k[1]`.
    pub fn parameter(&self, name: &str) -> Result<(Port, f64)> {
        let all = self.reals(Role::Parameter);
        let alike = all
            .iter()
            .find(|port| port.name == name)
            .or(all.iter().find(|port| squashed(&port.name) == squashed(name)));
        let port = alike.with_context(|| {
            let names: Vec<_> = all.iter().map(|port| &port.name).collect();
            format!("the FMU has no Real parameter {}; it has {}", listed(&[name]), listed(&names))
        })?;
        let given = self.values.iter().find_map(|(other, value)| match value {
            Value::Real(value) if other.name == port.name => Some(*value),
            _ => None,
        });
        Ok((port.clone(), given.or(port.start).context("that parameter has no start value; give it one with --set")?))
    }

    pub(super) fn values(&self) -> &[(Port, Value)] {
        &self.values
    }

    /// Fails if one of these inputs has been given a fixed value.
    pub(super) fn can_drive(&self, inputs: &[Port]) -> Result<()> {
        match self.values.iter().find(|(port, _)| inputs.iter().any(|input| input.name == port.name)) {
            Some((port, _)) => bail!("--set gives {} a value, but that input is driven", listed(&[&port.name])),
            None => Ok(()),
        }
    }

    /// Whether the FMU and the user allow more steps than [`Self::sub_steps`].
    pub fn may_step_finer(&self) -> bool {
        self.description.takes_any_step && self.step.is_none()
    }

    /// Makes every later run take steps of this many seconds, in place of those that [`Self::sub_steps`] chooses.
    pub fn set_step(&mut self, step: f64) {
        self.step = Some(step);
    }

    /// Into how many steps a sample is divided. Some FMUs take a single step of Euler's method per call, so the one
    /// that an FMU prefers is followed, as far as that stays affordable.
    pub fn sub_steps(&self, sample_time: f64) -> Result<u32> {
        if let Some(step) = self.step {
            return whole_count(sample_time, step).with_context(|| {
                format!("--step {step} is no whole fraction of the sample time, {}", seconds(sample_time))
            });
        }
        let Some(preferred) = self.description.step_size else { return Ok(1) };
        Ok(match whole_count(sample_time, preferred) {
            Some(count) if !self.description.takes_any_step => count,
            // A fixed-step solver inside the FMU needs whole multiples of its step.
            Some(count) => (1..=MOST_CHOSEN_STEPS)
                .rfind(|steps| count % steps == 0 && (*steps > 9 || *steps == count))
                .unwrap_or(count),
            None => (ROUND_COUNTS.into_iter().find(|count| f64::from(*count) * preferred >= sample_time))
                .unwrap_or(MOST_CHOSEN_STEPS),
        })
    }

    /// Fails, and says which there are, unless the FMU has a binary for this platform.
    pub fn has_binary(&self) -> Result<()> {
        let (own, others) = (fmu_build::platform(), listed(&Vec::from_iter(&self.platforms)));
        ensure!(
            self.platforms.contains(&own),
            "the FMU has no binary for this platform, {own} (it has: {others}); export it again for {own}, or compile \
             its sources if it has any (`fmpy compile`)"
        );
        Ok(())
    }

    fn library(&self, root: &Path) -> PathBuf {
        root.join(format!("binaries/{}/{}{DLL_SUFFIX}", fmu_build::platform(), self.description.identifier))
    }

    fn folder(&self) -> Result<Arc<Scratch>> {
        let mut unpacked = self.unpacked.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(folder) = &*unpacked {
            return Ok(Arc::clone(folder));
        }
        let folder = Scratch::new()?;
        fmu_build::unpack(&self.bytes, folder.path())?;
        // The system's loader would only say that there is no such file.
        let library = fs::read(self.library(folder.path())).context("the FMU's binary is missing")?;
        if let Some((theirs, ours)) = processor(&library).zip(Binary::own()?.processor()) {
            ensure!(theirs == ours, "the FMU has no binary for this platform: it is for {theirs}, and this is {ours}");
        }
        Ok(Arc::clone(unpacked.insert(Arc::new(folder))))
    }

    /// A fresh run from the FMU's own start, initialised with the inputs `u` at `first`, that shows the outputs `y`.
    pub fn start(&self, u: &[Port], y: &[Port], first: &[f64], sample_time: f64) -> Result<PlantRun> {
        self.start_with(u, y, first, sample_time, self.sub_steps(sample_time)?)
    }

    /// The same, with `sub_steps` calls of `fmi2DoStep` in each step of `period` seconds.
    pub fn start_with(&self, u: &[Port], y: &[Port], first: &[f64], period: f64, sub_steps: u32) -> Result<PlantRun> {
        self.start_changed((u, first), y, (period, sub_steps), &[])
    }

    /// The same, with other values for some `parameters` in this run.
    pub fn start_changed(
        &self,
        (u, first): (&[Port], &[f64]),
        y: &[Port],
        (period, sub_steps): (f64, u32),
        parameters: &[(Port, f64)],
    ) -> Result<PlantRun> {
        self.has_binary()?;
        self.can_drive(&u.iter().filter(|port| port.role == Role::Input).cloned().collect::<Vec<_>>())?;
        let (folder, description) = (self.folder()?, &self.description);
        let root = std::path::absolute(folder.path())?;
        let given = self.values.iter().map(|(port, value)| (port.reference, value.clone()));
        let given = given.chain(parameters.iter().map(|(port, value)| (port.reference, Value::Real(*value))));
        let references = |ports: &[Port]| ports.iter().map(|port| port.reference).collect();
        let setup = RunSetup {
            library: self.library(&root),
            resources: root.join("resources"),
            guid: description.guid.clone(),
            tolerance: description.tolerance,
            values: given.chain(u.iter().zip(first).map(|(port, u)| (port.reference, Value::Real(*u)))).collect(),
            inputs: references(u),
            outputs: references(y),
            steps: Steps { start: description.start_time, period, sub_steps },
        };
        PlantRun::new(folder, setup, y.iter().map(|port| port.name.clone()).collect())
    }
}

fn find(wanted: &[Wanted], ports: &[Port], kind: &str) -> Result<Vec<Port>> {
    let names: Vec<_> = ports.iter().map(|port| port.name.clone()).collect();
    Ok(locate(wanted, &names, kind)?.into_iter().map(|position| ports[position].clone()).collect())
}

fn value(port: &Port, text: &str) -> Result<Value> {
    let within = |number: f64| {
        ensure!((port.min..=port.max).contains(&number), "the FMU allows {} to {}", port.min, port.max);
        Ok(number)
    };
    let number = text.trim().parse().ok().filter(|number: &f64| number.is_finite());
    Ok(match (port.kind, text.trim()) {
        (PortKind::Real, _) => Value::Real(within(number.context("expected a finite number")?)?),
        (PortKind::Integer, text) => {
            Value::Integer(within(text.parse::<i32>().ok().context("expected a whole number")?.into())? as i32)
        }
        (PortKind::Boolean, "true" | "1") => Value::Boolean(true),
        (PortKind::Boolean, "false" | "0") => Value::Boolean(false),
        (PortKind::Boolean, _) => bail!("expected true or false"),
        (PortKind::String, _) => Value::String(text.to_owned()),
    })
}
