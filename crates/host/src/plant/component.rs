//! One instance of a plant's FMU, through its C interface. Only a worker process uses this.

use std::ffi::{CString, c_char, c_int, c_uint, c_void};
use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use libloading::Library;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde::{Deserialize, Serialize};

use super::logger;
use zonodiag_support::text::seconds;

type Handle = *mut c_void;
type Text = *const c_char;
type Set<T> = unsafe extern "C" fn(Handle, *const c_uint, usize, *const T) -> c_int;
type Plain = unsafe extern "C" fn(Handle) -> c_int;

const CO_SIMULATION: c_int = 1;
/// Many FMUs never decode the address of their resources, so only what must be is encoded.
const ENCODED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_').remove(b':');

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

/// `fmi2CallbackFunctions`.
#[repr(C)]
struct Callbacks {
    logger: logger::Logger,
    allocate: unsafe extern "C" fn(usize, usize) -> *mut c_void,
    free: unsafe extern "C" fn(*mut c_void),
    unused: [usize; 2],
}

unsafe extern "C" {
    fn calloc(count: usize, size: usize) -> *mut c_void;
    fn free(block: *mut c_void);
}

static CALLBACKS: Callbacks = Callbacks { logger: logger::print, allocate: calloc, free, unused: [0; 2] };

/// An initialised instance. Its library is never unloaded, since the process ends with it.
pub struct Component {
    library: &'static Library,
    handle: Handle,
    setup: RunSetup,
    calls: u64,
}

/// A C string that lasts, for FMUs that keep the pointer.
fn lasting(text: &str) -> Result<Text> {
    Ok(CString::new(text)?.into_raw())
}

fn succeeded(status: c_int, call: impl FnOnce() -> String) -> Result<()> {
    let word = match status {
        0 | 1 => return Ok(()),
        2 => "fmi2Discard",
        3 => "fmi2Error",
        4 => "fmi2Fatal",
        _ => "an unexpected status",
    };
    bail!("the FMU failed: {} returned {word}", call())
}

impl Component {
    /// Loads the library, and takes an instance through initialisation.
    pub fn new(setup: RunSetup) -> Result<Self> {
        // SAFETY: running this library is what the user asked for, and this process does nothing else.
        let library = unsafe { Library::new(&setup.library) }.context("the FMU's binary cannot be loaded")?;
        let mut this = Self { library: Box::leak(library.into()), handle: std::ptr::null_mut(), setup, calls: 0 };
        let path = this.setup.resources.to_string_lossy().replace('\\', "/");
        let location = format!("file:///{}", utf8_percent_encode(path.trim_start_matches('/'), ENCODED));
        let (guid, location, tolerance) = (lasting(&this.setup.guid)?, lasting(&location)?, this.setup.tolerance);
        type Instantiate = unsafe extern "C" fn(Text, c_int, Text, Text, *const Callbacks, c_int, c_int) -> Handle;
        type SetUp = unsafe extern "C" fn(Handle, c_int, f64, f64, c_int, f64) -> c_int;
        // SAFETY: the types are those of the FMI 2.0 headers, and the strings and callbacks last.
        unsafe {
            let instantiate = this.function::<Instantiate>("fmi2Instantiate")?;
            this.handle = instantiate(c"plant".as_ptr(), CO_SIMULATION, guid, location, &CALLBACKS, 0, 0);
            succeeded(if this.handle.is_null() { 3 } else { 0 }, || "fmi2Instantiate".into())?;
            let (set_up, start) = (this.function::<SetUp>("fmi2SetupExperiment")?, this.setup.steps.start);
            let status = set_up(this.handle, tolerance.is_some().into(), tolerance.unwrap_or(0.0), start, 0, 0.0);
            succeeded(status, || "fmi2SetupExperiment".into())?;
        }
        for (reference, value) in &this.setup.values {
            match value {
                Value::Real(value) => this.set("fmi2SetReal", &[*reference], &[*value]),
                Value::Integer(value) => this.set("fmi2SetInteger", &[*reference], &[*value]),
                Value::Boolean(value) => this.set("fmi2SetBoolean", &[*reference], &[c_int::from(*value)]),
                Value::String(value) => this.set("fmi2SetString", &[*reference], &[lasting(value)?]),
            }?;
        }
        this.call("fmi2EnterInitializationMode")?;
        this.call("fmi2ExitInitializationMode")?;
        Ok(this)
    }

    /// # Safety
    /// `T` must be the type of the function `name`.
    unsafe fn function<T: Copy>(&self, name: &str) -> Result<T> {
        // SAFETY: the caller's promise, and the library stays loaded.
        let symbol = unsafe { self.library.get::<T>(name) };
        Ok(*symbol.ok().with_context(|| format!("the FMU's binary has no function {name}"))?)
    }

    fn call(&self, name: &str) -> Result<()> {
        // SAFETY: this serves only functions that take nothing but the live handle.
        succeeded(unsafe { self.function::<Plain>(name)?(self.handle) }, || name.into())
    }

    fn set<T>(&self, name: &str, references: &[u32], values: &[T]) -> Result<()> {
        let count = references.len().min(values.len());
        // SAFETY: each caller pairs `name` with its type, and both slices hold `count` entries.
        let status =
            unsafe { self.function::<Set<T>>(name)?(self.handle, references.as_ptr(), count, values.as_ptr()) };
        succeeded(status, || format!("{name} at {}", seconds(self.setup.steps.time(self.calls))))
    }

    /// The outputs as they are now.
    pub fn outputs(&self) -> Result<Vec<f64>> {
        type Get = unsafe extern "C" fn(Handle, *const c_uint, usize, *mut f64) -> c_int;
        let (references, mut values) = (&self.setup.outputs, vec![0.0; self.setup.outputs.len()]);
        // SAFETY: the handle is alive, and there is room for each value.
        let status = unsafe {
            self.function::<Get>("fmi2GetReal")?(self.handle, references.as_ptr(), values.len(), values.as_mut_ptr())
        };
        succeeded(status, || format!("fmi2GetReal at {}", seconds(self.setup.steps.time(self.calls))))?;
        Ok(values)
    }

    pub fn set_inputs(&self, u: &[f64]) -> Result<()> {
        self.set("fmi2SetReal", &self.setup.inputs, u)
    }

    /// Advances by one period.
    pub fn step(&mut self) -> Result<()> {
        type DoStep = unsafe extern "C" fn(Handle, f64, f64, c_int) -> c_int;
        // SAFETY: the type is that of the FMI 2.0 headers.
        let (do_step, steps) = (unsafe { self.function::<DoStep>("fmi2DoStep")? }, self.setup.steps);
        for _ in 0..steps.sub_steps {
            let (time, length) = (steps.time(self.calls), steps.period / f64::from(steps.sub_steps));
            // SAFETY: the handle is alive.
            let status = unsafe { do_step(self.handle, time, length, 1) };
            succeeded(status, || format!("fmi2DoStep of {} from {}", seconds(length), seconds(time)))?;
            self.calls += 1;
        }
        Ok(())
    }

    /// Lets the FMU give back what it holds outside the process, such as a licence.
    pub fn finish(self) -> Result<()> {
        self.call("fmi2Terminate")?;
        // SAFETY: the handle is alive, and is never used again.
        unsafe { self.function::<unsafe extern "C" fn(Handle)>("fmi2FreeInstance")?(self.handle) };
        Ok(())
    }
}
