//! A minimal FMI host: unpacks a plant's FMU, loads its binary and steps it through the C interface.

use std::collections::HashMap;
use std::ffi::{CStr, CString, c_char, c_int, c_uint, c_void};
use std::sync::Mutex;

use anyhow::{Context, Result, ensure};
use libloading::Library;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use zonodiag::internal::fmi::{Input, Kind, Output, Variable, guid, variables};
use zonodiag::internal::plant::SETTINGS;
use zonodiag::{Plant, Settings};

use super::unit::DiagnosisUnit;
use zonodiag_support::scratch::Scratch;

type Component = *mut c_void;
type Text = *const c_char;
type Get<T> = unsafe extern "C" fn(Component, *const c_uint, usize, *mut T) -> c_int;
type Set<T> = unsafe extern "C" fn(Component, *const c_uint, usize, *const T) -> c_int;

/// `fmi2CallbackFunctions`. The logger is variadic in C, but this FMU never passes further arguments.
#[repr(C)]
struct Callbacks {
    logger: unsafe extern "C" fn(*const Mutex<String>, Text, c_int, Text, Text),
    unused: [usize; 3],
    last_message: *const Mutex<String>,
}

unsafe extern "C" fn keep_message(last: *const Mutex<String>, _: Text, _: c_int, _: Text, message: Text) {
    // SAFETY: `last` outlives its instance, and the FMU passes a C string.
    let (last, message) = unsafe { (&*last, CStr::from_ptr(message)) };
    if let Ok(mut last) = last.lock() {
        *last = message.to_string_lossy().replace("%%", "%").replace("##", "#");
    }
}

struct Functions {
    instantiate: unsafe extern "C" fn(Text, c_int, Text, Text, *const Callbacks, c_int, c_int) -> Component,
    enter_initialization: unsafe extern "C" fn(Component) -> c_int,
    exit_initialization: unsafe extern "C" fn(Component) -> c_int,
    setup_experiment: unsafe extern "C" fn(Component, c_int, f64, f64, c_int, f64) -> c_int,
    do_step: unsafe extern "C" fn(Component, f64, f64, c_int) -> c_int,
    free: unsafe extern "C" fn(Component),
    get_real: Get<f64>,
    get_integer: Get<c_int>,
    get_boolean: Get<c_int>,
    set_real: Set<f64>,
    set_integer: Set<c_int>,
    set_boolean: Set<c_int>,
}

/// A plant's FMU, packaged and loaded.
pub struct Fmu {
    functions: Functions,
    references: HashMap<Variable, c_uint>,
    guid: CString,
    location: CString,
    sample_time: f64,
    // In this order: the library is unloaded before its folder goes.
    _library: Library,
    _folder: Scratch,
}

/// An initialised instance of an [`Fmu`].
pub struct Instance<'a> {
    fmu: &'a Fmu,
    component: Component,
    last_message: Box<Mutex<String>>,
    samples: u64,
}

impl Fmu {
    /// Packages `plant` and loads the result.
    pub fn new(plant: &Plant) -> Result<Self> {
        let folder = Scratch::new()?;
        fmu_build::unpack(&fmu_build::fmu(plant, &[])?, folder.path())?;
        // SAFETY: this is our own library, and the types above are those of the FMI 2.0 headers.
        let (functions, library) = unsafe {
            let library = Library::new(folder.path().join(fmu_build::Binary::own()?.path()))
                .context("cannot load the FMU; the temporary folder must allow programs to run")?;
            let functions = Functions {
                instantiate: *library.get("fmi2Instantiate")?,
                enter_initialization: *library.get("fmi2EnterInitializationMode")?,
                exit_initialization: *library.get("fmi2ExitInitializationMode")?,
                setup_experiment: *library.get("fmi2SetupExperiment")?,
                do_step: *library.get("fmi2DoStep")?,
                free: *library.get("fmi2FreeInstance")?,
                get_real: *library.get("fmi2GetReal")?,
                get_integer: *library.get("fmi2GetInteger")?,
                get_boolean: *library.get("fmi2GetBoolean")?,
                set_real: *library.get("fmi2SetReal")?,
                set_integer: *library.get("fmi2SetInteger")?,
                set_boolean: *library.get("fmi2SetBoolean")?,
            };
            (functions, library)
        };
        let resources = std::path::absolute(folder.path().join("resources"))?;
        let location = format!("file:///{}", utf8_percent_encode(&resources.to_string_lossy(), NON_ALPHANUMERIC));
        Ok(Self {
            functions,
            references: variables(plant).into_iter().zip(0..).collect(),
            guid: CString::new(guid(plant))?,
            location: CString::new(location)?,
            sample_time: plant.sample_time(),
            _library: library,
            _folder: folder,
        })
    }

    /// An instance with its parameters set to `settings`, ready for its first step at time zero.
    pub fn instantiate(&self, settings: &Settings) -> Result<Instance<'_>> {
        let (functions, last_message) = (&self.functions, Box::<Mutex<String>>::default());
        let callbacks = Callbacks { logger: keep_message, unused: [0; 3], last_message: &raw const *last_message };
        let (name, guid, location) = (c"diagnoser".as_ptr(), self.guid.as_ptr(), self.location.as_ptr());
        // SAFETY: the strings and the callbacks outlive the call, and this FMU copies them.
        let component = unsafe { (functions.instantiate)(name, 1, guid, location, &callbacks, 0, 0) };
        let instance = Instance { fmu: self, component, last_message, samples: 0 };
        instance.succeeded(component.is_null().into())?;
        for (index, setting) in SETTINGS.iter().enumerate() {
            instance.set(Variable::Parameter(index), (setting.get)(settings))?;
        }
        // SAFETY: the component is alive.
        unsafe {
            instance.succeeded((functions.setup_experiment)(component, 0, 0.0, 0.0, 0, 0.0))?;
            instance.succeeded((functions.enter_initialization)(component))?;
            instance.succeeded((functions.exit_initialization)(component))?;
        }
        Ok(instance)
    }
}

impl Instance<'_> {
    fn succeeded(&self, status: c_int) -> Result<()> {
        ensure!(
            status == 0,
            "the FMU refused: {}",
            self.last_message.lock().map(|last| last.clone()).unwrap_or_default()
        );
        Ok(())
    }

    fn set(&self, variable: Variable, value: f64) -> Result<()> {
        let (functions, reference) = (&self.fmu.functions, &self.fmu.references[&variable]);
        // SAFETY: the component is alive, and each pointer is to one value.
        self.succeeded(unsafe {
            match variable.kind() {
                Kind::Real => (functions.set_real)(self.component, reference, 1, &value),
                Kind::Integer => (functions.set_integer)(self.component, reference, 1, &(value as c_int)),
                Kind::Boolean => (functions.set_boolean)(self.component, reference, 1, &(value as c_int)),
            }
        })
    }
}

impl DiagnosisUnit for Instance<'_> {
    fn sample(&mut self, y: &[f64], applied: &[f64]) -> Result<()> {
        let signals = (0..).map(Input::Y).zip(y).chain((0..).map(Input::UApplied).zip(applied));
        signals.into_iter().try_for_each(|(input, value)| self.set(Variable::Input(input), *value))?;
        let period = self.fmu.sample_time;
        // SAFETY: the component is alive.
        self.succeeded(unsafe {
            (self.fmu.functions.do_step)(self.component, self.samples as f64 * period, period, 1)
        })?;
        self.samples += 1;
        Ok(())
    }

    fn read(&self, output: Output) -> f64 {
        let (functions, variable) = (&self.fmu.functions, Variable::Output(output));
        let (reference, mut real, mut whole) = (&self.fmu.references[&variable], 0.0, 0);
        // SAFETY: the component is alive, and each pointer is to one value.
        let status = unsafe {
            match variable.kind() {
                Kind::Real => (functions.get_real)(self.component, reference, 1, &mut real),
                Kind::Integer => (functions.get_integer)(self.component, reference, 1, &mut whole),
                Kind::Boolean => (functions.get_boolean)(self.component, reference, 1, &mut whole),
            }
        };
        if status == 0 { real + f64::from(whole) } else { f64::NAN }
    }
}

impl Drop for Instance<'_> {
    fn drop(&mut self) {
        // SAFETY: the component is null, or alive and never used again.
        unsafe { (self.fmu.functions.free)(self.component) };
    }
}
