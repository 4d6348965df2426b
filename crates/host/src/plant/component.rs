//! One instance of a plant's FMU, through its C interface. Only a worker process uses this.

use std::ffi::{CString, c_int};
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow};
use libloading::Library;
use serde::{Deserialize, Serialize};
use zonodiag_support::text::seconds;

use super::logger;
use crate::fmi2::{Boolean, Component, Text};

/// A value for a variable.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Value {
    Real(f64),
    Integer(i32),
    Boolean(bool),
    String(String),
}

impl Value {
    /// Its element and its text in an SSP parameter set.
    pub fn typed(&self) -> (&'static str, String) {
        match self {
            Self::Real(value) => ("ssv:Real", format!("{value:?}")),
            Self::Integer(value) => ("ssv:Integer", value.to_string()),
            Self::Boolean(value) => ("ssv:Boolean", value.to_string()),
            Self::String(value) => ("ssv:String", value.clone()),
        }
    }
}

/// How time advances: by `period` from `start`, in `sub_steps` calls each.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Steps {
    pub start: f64,
    pub period: f64,
    pub sub_steps: u32,
}

impl Steps {
    /// The time after this many calls. It is not added up, so it meets the FMU's own sample instants.
    pub fn time(&self, calls: u64) -> f64 {
        let per_period = u64::from(self.sub_steps);
        self.start + ((calls / per_period) as f64 + (calls % per_period) as f64 / per_period as f64) * self.period
    }
}

/// All that it takes to start an instance. Variables go by their value references.
#[derive(Serialize, Deserialize)]
pub struct RunSetup {
    pub library: PathBuf,
    pub resources: PathBuf,
    pub guid: String,
    pub tolerance: Option<f64>,
    pub values: Vec<(u32, Value)>,
    pub inputs: Vec<u32>,
    pub outputs: Vec<u32>,
    pub steps: Steps,
}

/// An initialised instance. Its library is never unloaded, since the process ends with it.
pub struct PlantInstance {
    component: Component<'static>,
    setup: RunSetup,
    calls: u64,
}

/// The message for a call that failed `when`.
fn failure(error: anyhow::Error, when: &str) -> anyhow::Error {
    anyhow!("the FMU failed: {}", error.to_string().replacen(" returned", &format!("{when} returned"), 1))
}

impl PlantInstance {
    /// Loads the library, and takes an instance through initialisation.
    pub fn new(setup: RunSetup) -> Result<Self> {
        // SAFETY: running this library is what the user asked for, and this process does nothing else.
        let library = unsafe { Library::new(&setup.library) }.context("the FMU's binary cannot be loaded")?;
        let logger = [logger::print as *const _, std::ptr::null()];
        // SAFETY: the same, and this logger needs no environment.
        let component = unsafe { Component::new(Box::leak(library.into()), &setup.guid, &setup.resources, logger) };
        let this = Self { component: component.map_err(|error| failure(error, ""))?, setup, calls: 0 };
        this.component
            .setup_experiment(this.setup.tolerance, this.setup.steps.start)
            .map_err(|error| failure(error, ""))?;
        this.setup.values.iter().try_for_each(|(reference, value)| this.set(*reference, value))?;
        this.component.initialise().map_err(|error| failure(error, "")).map(|()| this)
    }

    fn timed<T>(&self, result: Result<T>) -> Result<T> {
        result.map_err(|error| failure(error, &format!(" at {}", seconds(self.setup.steps.time(self.calls)))))
    }

    fn set(&self, reference: u32, value: &Value) -> Result<()> {
        self.timed(match value {
            Value::Real(value) => self.component.set(&[reference], &[*value]),
            Value::Integer(value) => self.component.set(&[reference], &[*value]),
            Value::Boolean(value) => self.component.set(&[reference], &[Boolean(c_int::from(*value))]),
            // The string is never freed, for FMUs that keep the pointer.
            Value::String(value) => self.component.set(&[reference], &[CString::new(&**value)?.into_raw() as Text]),
        })
    }

    /// The outputs as they are now.
    pub fn outputs(&self) -> Result<Vec<f64>> {
        self.timed(self.component.get(&self.setup.outputs))
    }

    pub fn set_inputs(&self, u: &[f64]) -> Result<()> {
        self.timed(self.component.set(&self.setup.inputs, u))
    }

    /// Advances by one period.
    pub fn step(&mut self) -> Result<()> {
        let steps = self.setup.steps;
        for _ in 0..steps.sub_steps {
            let (time, length) = (steps.time(self.calls), steps.period / f64::from(steps.sub_steps));
            let stepped = self.component.do_step(time, length);
            stepped.map_err(|error| failure(error, &format!(" of {} from {}", seconds(length), seconds(time))))?;
            self.calls += 1;
        }
        Ok(())
    }

    /// Lets the FMU give back what it holds outside the process, such as a licence.
    pub fn finish(self) -> Result<()> {
        self.component.terminate()
    }
}
