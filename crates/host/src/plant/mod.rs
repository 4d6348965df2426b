//! The user's own plant, as an FMI 2.0 co-simulation FMU.
//!
//! Each run has a process of its own. So it starts afresh whatever the FMU keeps in global variables, what the FMU
//! prints stays out of the command's words, and a crash becomes an error.
//!
//! An archive is refused before anything is unpacked if it has an entry outside itself, over 100,000 entries or over 2
//! GiB of contents. The library may lie under `linux64` or under a tuple such as `x86_64-linux`, and a lone library
//! there may have any name. The FMU is told a stop time, and gets its inputs in initialisation mode. Its step is the
//! one that it prefers, but at most 100 to a sample unless it takes no other. An FMU that prefers none gets the sample
//! time.

#[allow(unsafe_code)]
mod component;
mod description;
#[allow(unsafe_code)]
mod logger;
mod messages;
mod run;
mod value;
mod worker;

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::{Context, Result, bail, ensure};
use fmu_build::{Archive, Binary, processor};

use component::{RunSetup, Steps};
pub use description::{Description, Port};
pub(super) use description::{PortKind, Role};
use messages::Messages;
pub use run::PlantRun;
pub(super) use value::Value;
pub use worker::{WORKER_COMMAND, serve, set_command};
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

/// A log category is switched on if its name holds one of these.
const WANTED_CATEGORIES: [&str; 4] = ["warn", "error", "discard", "fatal"];

/// How a run goes on in time.
#[derive(Clone, Copy)]
pub struct Pacing {
    /// The seconds from one reading of the outputs to the next.
    pub period: f64,
    /// The calls of `fmi2DoStep` in each period.
    pub sub_steps: u32,
    /// How many periods are taken at most, which gives the FMU its stop time.
    pub periods: u64,
}

/// A plant's FMU, with the values that the user has given its parameters.
pub struct PlantFmu {
    /// What it says about itself.
    pub description: Description,
    bytes: Vec<u8>,
    /// The path of its library for each folder of `binaries`.
    platforms: BTreeMap<String, PathBuf>,
    values: Vec<(Port, Value)>,
    step: Option<f64>,
    messages: Arc<Messages>,
    /// Whether it is OpenModelica's, with that tool's default solver.
    pub(super) takes_euler_steps: bool,
    unpacked: Mutex<Option<Arc<Scratch>>>,
}

/// How many times `step` goes into `period`, if that is a whole number.
fn whole_count(period: f64, step: f64) -> Option<u32> {
    let (ratio, count) = (period / step, (period / step).round());
    ((1.0..=MOST_DEMANDED_STEPS).contains(&count) && (ratio - count).abs() <= 1e-6).then_some(count as u32)
}

/// Each platform's library: the one that is named `identifier`, or else the only one, as in an FMU that was renamed.
fn libraries(paths: &[PathBuf], identifier: &str) -> BTreeMap<String, PathBuf> {
    let mut all = BTreeMap::<String, Vec<&PathBuf>>::new();
    for path in paths.iter().filter(|path| {
        path.extension().is_some_and(|ending| ["so", "dll", "dylib"].iter().any(|known| ending == *known))
    }) {
        if let Some(folder) = path.strip_prefix("binaries").ok().and_then(Path::parent).and_then(Path::to_str) {
            all.entry(folder.to_owned()).or_default().push(path);
        }
    }
    let own = |(folder, libraries): (String, Vec<&PathBuf>)| {
        let named = libraries.iter().find(|path| path.file_stem().is_some_and(|stem| stem == identifier));
        Some((folder, (*named.or(libraries.first().filter(|_| libraries.len() == 1))?).clone()))
    };
    all.into_iter().filter_map(own).collect()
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
        let platforms = libraries(archive.paths(), &description.identifier);
        let has_flags = archive.paths().iter().any(|path| path.to_string_lossy().ends_with("_flags.json"));
        let takes_euler_steps = description.tool.contains("OpenModelica") && !has_flags;
        let messages = Arc::new(Messages::new(&description.variables));
        Ok(Self {
            description,
            bytes,
            platforms,
            values: Vec::new(),
            step: None,
            messages,
            takes_euler_steps,
            unpacked: Mutex::default(),
        })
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

    /// What the FMU has warned of in its runs so far.
    pub fn warnings(&self) -> Option<String> {
        self.messages.warnings()
    }

    /// Whether its steps may have any length.
    pub fn takes_any_step(&self) -> bool {
        self.description.takes_any_step
    }

    fn numbers(&self, role: Role) -> Vec<Port> {
        self.description
            .variables
            .iter()
            .filter(|port| port.role == role && port.kind != PortKind::String)
            .cloned()
            .collect()
    }

    /// Its inputs, other than Strings.
    pub fn inputs(&self) -> Vec<Port> {
        self.numbers(Role::Input)
    }

    /// Its outputs, other than Strings.
    pub fn outputs(&self) -> Vec<Port> {
        self.numbers(Role::Output)
    }

    /// The input for each signal. An error lists those that there are.
    pub fn find_inputs(&self, wanted: &[Wanted]) -> Result<Vec<Port>> {
        find(wanted, &self.inputs(), "input")
    }

    /// The output for each signal. An error lists those that there are.
    pub fn find_outputs(&self, wanted: &[Wanted]) -> Result<Vec<Port>> {
        find(wanted, &self.outputs(), "output")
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
            Ok((port.clone(), value::read(port, text, self.description.items.get(&port.declared_type))?))
        };
        let (port, value) = read().with_context(|| format!("--set {assignment}"))?;
        self.values.retain(|(known, _)| known.name != port.name);
        self.values.push((port, value));
        Ok(())
    }

    /// The Real parameter that has this `name`, and the value that it will have. Failing an exact match, only the letters and
    /// digits count, since a plant file's equations cannot spell `pipe.k[1]`.
    pub fn parameter(&self, name: &str) -> Result<(Port, f64)> {
        let all = Vec::from_iter(self.numbers(Role::Parameter).into_iter().filter(|port| !port.is_whole()));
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
        let (own, others) = (fmu_build::platform(), listed(&Vec::from_iter(self.platforms.keys())));
        ensure!(
            self.platforms.contains_key(&self.platform()),
            "the FMU has no binary for this platform, {own} (it has: {others}); export it again for {own}, or compile \
             its sources if it has any (`fmpy compile`)"
        );
        Ok(())
    }

    /// This platform's folder of `binaries`. Its tuple names the processor too, so that is preferred.
    fn platform(&self) -> String {
        Some(fmu_build::platform_tuple())
            .filter(|tuple| self.platforms.contains_key(tuple))
            .unwrap_or_else(fmu_build::platform)
    }

    fn library(&self, root: &Path) -> PathBuf {
        self.platforms.get(&self.platform()).map(|library| root.join(library)).unwrap_or_default()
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

    /// A fresh run from the FMU's own start, initialised with the inputs `u` at `first`, that shows the outputs `y`. Some
    /// `parameters` have other values in this run.
    pub fn start(
        &self,
        (u, first): (&[Port], &[f64]),
        y: &[Port],
        pacing: Pacing,
        parameters: &[(Port, f64)],
    ) -> Result<PlantRun> {
        self.has_binary()?;
        self.can_drive(&u.iter().filter(|port| port.role == Role::Input).cloned().collect::<Vec<_>>())?;
        let (folder, description) = (self.folder()?, &self.description);
        let (root, mut values) = (std::path::absolute(folder.path())?, [Vec::new(), Vec::new()]);
        let numbers = parameters.iter().map(|(port, value)| (port, value)).chain(u.iter().zip(first));
        let given = self.values.iter().map(|(port, value)| (port, value.clone()));
        for (port, value) in given.chain(numbers.map(|(port, number)| (port, Value::of(port.kind, *number)))) {
            values[usize::from(port.role == Role::Input)].push((port.reference, value));
        }
        let references = |ports: &[Port]| ports.iter().map(|port| (port.reference, port.kind)).collect();
        let is_wanted = |name: &&String| WANTED_CATEGORIES.iter().any(|word| name.to_lowercase().contains(word));
        let Pacing { period, sub_steps, periods } = pacing;
        let setup = RunSetup {
            library: self.library(&root),
            resources: root.join("resources"),
            guid: description.guid.clone(),
            tolerance: description.tolerance,
            categories: description.log_categories.iter().filter(is_wanted).cloned().collect(),
            values,
            inputs: references(u),
            outputs: references(y),
            steps: Steps { start: description.start_time, period, sub_steps, periods },
        };
        PlantRun::new(folder, Arc::clone(&self.messages), setup, y.iter().map(|port| port.name.clone()).collect())
    }
}

fn find(wanted: &[Wanted], ports: &[Port], kind: &str) -> Result<Vec<Port>> {
    let names: Vec<_> = ports.iter().map(|port| port.name.clone()).collect();
    Ok(locate(wanted, &names, kind)?.into_iter().map(|position| ports[position].clone()).collect())
}
