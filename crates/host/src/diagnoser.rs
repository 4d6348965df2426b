//! The diagnoser's own FMU, packaged, loaded and stepped as any host would.

use std::collections::HashMap;
use std::ffi::{CStr, c_int, c_uint};
use std::sync::Mutex;

use anyhow::{Context, Result};
use libloading::Library;
use zonodiag::internal::fmi::{Input, Kind, Output, Variable, guid, variables};
use zonodiag::internal::plant::SETTINGS;
use zonodiag::{Plant, Settings};
use zonodiag_support::scratch::Scratch;

use super::fmi2::{Boolean, Component, Text};
use super::unit::DiagnosisUnit;

/// The logger. It is variadic in C, but this FMU never passes further arguments.
unsafe extern "C" fn keep_message(last: *const Mutex<String>, _: Text, _: c_int, _: Text, message: Text) {
    // SAFETY: `last` outlives its instance, and the FMU passes a C string.
    let (last, message) = unsafe { (&*last, CStr::from_ptr(message)) };
    if let Ok(mut last) = last.lock() {
        *last = message.to_string_lossy().replace("%%", "%").replace("##", "#");
    }
}

/// A plant's diagnoser, packaged and loaded.
pub struct Fmu {
    references: HashMap<Variable, c_uint>,
    guid: String,
    sample_time: f64,
    // In this order: the library is unloaded before its folder goes.
    library: Library,
    folder: Scratch,
}

/// An initialised instance of an [`Fmu`].
pub struct Instance<'a> {
    fmu: &'a Fmu,
    // In this order: the instance may log until it is freed.
    component: Component<'a>,
    last_message: Box<Mutex<String>>,
    samples: u64,
}

/// Gives a failure the reason that the FMU has logged for it.
fn explained<T>(result: Result<T>, last_message: &Mutex<String>) -> Result<T> {
    result.map_err(|_| {
        anyhow::anyhow!("the FMU refused: {}", last_message.lock().map(|last| last.clone()).unwrap_or_default())
    })
}

impl Fmu {
    /// Packages `plant` and loads the result.
    pub fn new(plant: &Plant) -> Result<Self> {
        let folder = Scratch::new()?;
        fmu_build::unpack(&fmu_build::fmu(plant, &[])?, folder.path())?;
        // SAFETY: this is our own library.
        let library = unsafe { Library::new(folder.path().join(fmu_build::Binary::own()?.path())) }
            .context("cannot load the FMU; the temporary folder must allow programs to run")?;
        let references = variables(plant).into_iter().zip(0..).collect();
        Ok(Self { references, guid: guid(plant), sample_time: plant.sample_time(), library, folder })
    }

    /// An instance with its parameters set to `settings`, ready for its first step at time zero.
    pub fn instantiate(&self, settings: &Settings) -> Result<Instance<'_>> {
        let (last_message, resources) = (Box::<Mutex<String>>::default(), self.folder.path().join("resources"));
        let logger = [keep_message as *const _, (&raw const *last_message).cast()];
        // SAFETY: this is our own library, and the message's box outlives the instance.
        let component =
            explained(unsafe { Component::new(&self.library, &self.guid, &resources, logger, false) }, &last_message)?;
        let instance = Instance { fmu: self, component, last_message, samples: 0 };
        let mut parameters = SETTINGS.iter().enumerate();
        let started = parameters
            .try_for_each(|(index, setting)| instance.set(Variable::Parameter(index), (setting.get)(settings)))
            .and_then(|()| instance.component.setup_experiment(None, 0.0, None))
            .and_then(|()| instance.component.initialise(|| Ok(())));
        explained(started, &instance.last_message).map(|()| instance)
    }
}

impl Instance<'_> {
    fn set(&self, variable: Variable, value: f64) -> Result<()> {
        let reference = &[self.fmu.references[&variable]];
        match variable.kind() {
            Kind::Real => self.component.set(reference, &[value]),
            Kind::Integer => self.component.set(reference, &[value as c_int]),
            Kind::Boolean => self.component.set(reference, &[Boolean(value as c_int)]),
        }
    }
}

impl DiagnosisUnit for Instance<'_> {
    fn sample(&mut self, y: &[f64], applied: &[f64]) -> Result<()> {
        let (mut signals, period) =
            ((0..).map(Input::Y).zip(y).chain((0..).map(Input::UApplied).zip(applied)), self.fmu.sample_time);
        let set = signals.try_for_each(|(input, value)| self.set(Variable::Input(input), *value));
        explained(set.and_then(|()| self.component.do_step(self.samples as f64 * period, period)), &self.last_message)?;
        self.samples += 1;
        Ok(())
    }

    fn read(&self, output: Output) -> f64 {
        let (variable, component) = (Variable::Output(output), &self.component);
        let reference = &[self.fmu.references[&variable]];
        let value = match variable.kind() {
            Kind::Real => component.get::<f64>(reference).map(|values| values[0]),
            Kind::Integer => component.get::<c_int>(reference).map(|values| values[0].into()),
            Kind::Boolean => component.get::<Boolean>(reference).map(|values| values[0].0.into()),
        };
        value.unwrap_or(f64::NAN)
    }
}
