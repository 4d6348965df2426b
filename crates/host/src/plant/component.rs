//! One instance of a plant's FMU, through its C interface. Only a worker process uses this.

use std::ffi::{CString, c_int};
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow};
use libloading::Library;
use serde::{Deserialize, Serialize};
use zonodiag_support::text::seconds;

use super::{PortKind, Value, logger};
use crate::fmi2::{Boolean, Component, Text};

/// The share of a step that is taken to see how the outputs answer the inputs at once. FMI 2.0 allows no reading after
/// setting without a step between.
const SLIVER: f64 = 1e-6;

/// How time advances: by `period` from `start`, in `sub_steps` calls each.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Steps {
    pub start: f64,
    pub period: f64,
    pub sub_steps: u32,
    /// How many periods are taken at most.
    pub periods: u64,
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
    /// The log categories that give warnings and errors.
    pub categories: Vec<String>,
    /// What is set before initialisation mode, and what in it.
    pub values: [Vec<(u32, Value)>; 2],
    pub inputs: Vec<(u32, PortKind)>,
    pub outputs: Vec<(u32, PortKind)>,
    pub steps: Steps,
}

/// An initialised instance. Its library is never unloaded, since the process ends with it.
pub struct PlantInstance {
    component: Component<'static>,
    setup: RunSetup,
    calls: u64,
    /// The seconds of the next step that a sliver has taken already.
    taken: f64,
    /// How much each input that takes whole numbers has fallen short of what was asked, summed over the steps.
    shortfalls: Vec<f64>,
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
        logger::set_time(setup.steps.start);
        // SAFETY: the same, and this logger needs no environment.
        let component =
            unsafe { Component::new(Box::leak(library.into()), &setup.guid, &setup.resources, logger, true) };
        let (component, shortfalls) = (component.map_err(|error| failure(error, ""))?, vec![0.0; setup.inputs.len()]);
        let this = Self { component, setup, calls: 0, taken: 0.0, shortfalls };
        this.initialise().map_err(|error| failure(error, "")).map(|()| this)
    }

    fn initialise(&self) -> Result<()> {
        let RunSetup { categories, tolerance, values: [early, inputs], steps, .. } = &self.setup;
        if !categories.is_empty() {
            // An FMU that cannot choose among its messages still runs. Some keep the pointers.
            let categories = categories.iter().filter_map(|category| CString::new(&**category).ok());
            let _ = self.component.log(Vec::from_iter(categories).leak());
        }
        // A step more allows for the rounding of times.
        let stop = steps.start + (steps.periods + 1) as f64 * steps.period;
        self.component.setup_experiment(*tolerance, steps.start, Some(stop))?;
        let set_all =
            |values: &[(u32, Value)]| values.iter().try_for_each(|(reference, value)| self.set(*reference, value));
        set_all(early)?;
        self.component.initialise(|| set_all(inputs))
    }

    fn timed<T>(&self, result: Result<T>) -> Result<T> {
        result.map_err(|error| failure(error, &format!(" at {}", seconds(self.setup.steps.time(self.calls)))))
    }

    fn set(&self, reference: u32, value: &Value) -> Result<()> {
        match value {
            Value::Real(value) => self.component.set(&[reference], &[*value]),
            Value::Integer(value) | Value::Item(value, _) => self.component.set(&[reference], &[*value]),
            Value::Boolean(value) => self.component.set(&[reference], &[Boolean(c_int::from(*value))]),
            // The string is never freed, for FMUs that keep the pointer.
            Value::String(value) => self.component.set(&[reference], &[CString::new(&**value)?.into_raw() as Text]),
        }
    }

    /// The outputs as they are now.
    pub fn outputs(&self) -> Result<Vec<f64>> {
        let is_real = |(_, kind): &&(u32, PortKind)| *kind == PortKind::Real;
        let references: Vec<_> = self.setup.outputs.iter().filter(is_real).map(|(reference, _)| *reference).collect();
        let reals = if references.is_empty() { Vec::new() } else { self.timed(self.component.get(&references))? };
        let mut reals = reals.into_iter();
        let read = |&(reference, kind): &(u32, PortKind)| match kind {
            PortKind::Boolean => Ok(f64::from(self.component.get::<Boolean>(&[reference])?[0].0 != 0)),
            PortKind::Integer => Ok(self.component.get::<c_int>(&[reference])?[0].into()),
            PortKind::Real | PortKind::String => Ok(reals.next().unwrap_or(f64::NAN)),
        };
        let outputs = self.timed(self.setup.outputs.iter().map(read).collect());
        logger::settle(self.component.has_warned());
        outputs
    }

    /// Sets the inputs. One that takes whole numbers goes up and down from step to step, so that its mean is as asked.
    fn set_inputs(&mut self, u: &[f64], is_first: bool) -> Result<()> {
        for (j, &(reference, kind)) in self.setup.inputs.iter().enumerate() {
            if is_first || kind != PortKind::Real && u[j].fract() != 0.0 {
                let value = Value::of(kind, if u[j].fract() == 0.0 { u[j] } else { u[j] + self.shortfalls[j] });
                self.shortfalls[j] = (self.shortfalls[j] + u[j] - value.number().unwrap_or(u[j])).clamp(-0.5, 0.5);
                self.timed(self.set(reference, &value))?;
            }
        }
        Ok(())
    }

    fn do_step(&self, time: f64, length: f64) -> Result<()> {
        logger::set_time(time);
        self.component.do_step(time, length).map_err(|error| match self.component.has_terminated() {
            true => anyhow!("the FMU ended the simulation by itself, in the step from {}", seconds(time)),
            false => failure(error, &format!(" of {} from {}", seconds(length), seconds(time))),
        })
    }

    /// Holds the inputs at `u` for one period, or for only a sliver of it unless it `is_whole`.
    pub fn step(&mut self, u: &[f64], is_whole: bool) -> Result<()> {
        let steps = self.setup.steps;
        let length = steps.period / f64::from(steps.sub_steps);
        if !is_whole {
            let shortfalls = self.shortfalls.clone();
            self.set_inputs(u, true)?;
            self.do_step(steps.time(self.calls) + self.taken, SLIVER * length)?;
            (self.taken, self.shortfalls) = (self.taken + SLIVER * length, shortfalls);
            return Ok(());
        }
        for sub_step in 0..steps.sub_steps {
            self.set_inputs(u, sub_step == 0)?;
            self.do_step(steps.time(self.calls) + self.taken, length - self.taken)?;
            (self.calls, self.taken) = (self.calls + 1, 0.0);
        }
        Ok(())
    }

    /// Lets the FMU give back what it holds outside the process, such as a licence.
    pub fn finish(self) -> Result<()> {
        self.component.terminate()
    }
}
