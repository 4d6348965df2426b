//! One co-simulation instance of any FMU, through the C interface of FMI 2.0.

use std::cell::Cell;
use std::ffi::{CString, c_char, c_int, c_uint, c_void};
use std::path::Path;

use anyhow::{Context, Result, bail};
use libloading::Library;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

pub type Text = *const c_char;
type Handle = *mut c_void;

const CO_SIMULATION: c_int = 1;
pub const WARNING: c_int = 1;
const DISCARD: c_int = 2;
const FATAL: c_int = 4;
/// The `fmi2StatusKind` that asks whether an FMU wants the simulation to end.
const TERMINATED: c_int = 3;
/// Many FMUs never decode the address of their resources, so only what must be is encoded.
const ENCODED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_').remove(b':');

/// `fmi2CallbackFunctions`. The logger is variadic in C, so its type is left to whoever supplies it.
#[repr(C)]
struct Callbacks {
    logger: *const c_void,
    allocate: unsafe extern "C" fn(usize, usize) -> *mut c_void,
    free: unsafe extern "C" fn(*mut c_void),
    step_finished: usize,
    environment: *const c_void,
}

unsafe extern "C" {
    fn calloc(count: usize, size: usize) -> *mut c_void;
    fn free(block: *mut c_void);
}

/// A type of FMI variable, with the functions that get and set it.
pub trait Scalar: Copy {
    const GET: &str;
    const SET: &str;
}

/// `fmi2Boolean`.
#[derive(Clone, Copy, Default)]
#[repr(transparent)]
pub struct Boolean(pub c_int);

macro_rules! scalars {
    ($($type:ty => $name:literal),+) => {$(
        impl Scalar for $type {
            const GET: &str = concat!("fmi2Get", $name);
            const SET: &str = concat!("fmi2Set", $name);
        }
    )+};
}
scalars!(f64 => "Real", c_int => "Integer", Boolean => "Boolean", Text => "String");

/// An instance. It is freed when it is dropped, unless it has returned `fmi2Fatal`, after which no call is allowed.
pub struct Component<'a> {
    library: &'a Library,
    handle: Handle,
    /// The worst status since it was last asked for. After `fmi2Fatal` it stays.
    worst: Cell<c_int>,
    /// Some FMUs keep the pointers that they were given.
    _kept: (Box<Callbacks>, [CString; 2]),
}

fn succeeded(status: c_int, call: &str) -> Result<()> {
    let word = match status {
        0 | WARNING => return Ok(()),
        DISCARD => "fmi2Discard",
        3 => "fmi2Error",
        FATAL => "fmi2Fatal",
        _ => "an unexpected status",
    };
    bail!("{call} returned {word}")
}

impl<'a> Component<'a> {
    /// Instantiates the FMU in `library`.
    ///
    /// # Safety
    /// `library` must be an FMI 2.0 binary. `logger` must be a function that it can log with, given `environment`, for as
    /// long as the instance lives.
    pub unsafe fn new(
        library: &'a Library,
        guid: &str,
        resources: &Path,
        [logger, environment]: [*const c_void; 2],
        is_logging: bool,
    ) -> Result<Self> {
        type Instantiate = unsafe extern "C" fn(Text, c_int, Text, Text, *const Callbacks, c_int, c_int) -> Handle;
        let path = std::path::absolute(resources)?.to_string_lossy().replace('\\', "/");
        let location = format!("file:///{}", utf8_percent_encode(path.trim_start_matches('/'), ENCODED));
        let texts = [CString::new(guid)?, CString::new(location)?];
        let callbacks = Box::new(Callbacks { logger, allocate: calloc, free, step_finished: 0, environment });
        let (guid, location, given) = (texts[0].as_ptr(), texts[1].as_ptr(), &raw const *callbacks);
        let mut this = Self { library, handle: std::ptr::null_mut(), worst: Cell::new(0), _kept: (callbacks, texts) };
        // SAFETY: the type is that of the FMI 2.0 headers, and the strings and callbacks last as long as the instance.
        this.handle = unsafe {
            this.function::<Instantiate>("fmi2Instantiate")?(
                c"plant".as_ptr(),
                CO_SIMULATION,
                guid,
                location,
                given,
                0,
                is_logging.into(),
            )
        };
        succeeded(if this.handle.is_null() { 3 } else { 0 }, "fmi2Instantiate").map(|()| this)
    }

    /// # Safety
    /// `T` must be the type of the function `name`.
    unsafe fn function<T: Copy>(&self, name: &str) -> Result<T> {
        // SAFETY: the caller's promise, and the library outlives the instance.
        let symbol = unsafe { self.library.get::<T>(name) };
        Ok(*symbol.ok().with_context(|| format!("its binary has no function {name}"))?)
    }

    fn checked(&self, status: c_int, call: &str) -> Result<()> {
        self.worst.set(self.worst.get().max(status));
        succeeded(status, call)
    }

    /// Whether a call has returned `fmi2Warning` since this was last asked, and none anything worse.
    pub fn has_warned(&self) -> bool {
        self.worst.get() == WARNING && self.worst.replace(0) == WARNING
    }

    /// Calls a function that takes nothing but the instance.
    fn call(&self, name: &str) -> Result<()> {
        // SAFETY: the instance is alive, and the callers below name only such functions.
        self.checked(unsafe { self.function::<unsafe extern "C" fn(Handle) -> c_int>(name)?(self.handle) }, name)
    }

    pub fn setup_experiment(&self, tolerance: Option<f64>, start: f64, stop: Option<f64>) -> Result<()> {
        type SetUp = unsafe extern "C" fn(Handle, c_int, f64, f64, c_int, f64) -> c_int;
        let name = "fmi2SetupExperiment";
        // SAFETY: the type is that of the FMI 2.0 headers, and the instance is alive.
        let status = unsafe {
            self.function::<SetUp>(name)?(
                self.handle,
                tolerance.is_some().into(),
                tolerance.unwrap_or(0.0),
                start,
                stop.is_some().into(),
                stop.unwrap_or(0.0),
            )
        };
        self.checked(status, name)
    }

    /// Has it log these `categories`.
    pub fn log(&self, categories: &[CString]) -> Result<()> {
        type SetLogging = unsafe extern "C" fn(Handle, c_int, usize, *const Text) -> c_int;
        let (name, texts) =
            ("fmi2SetDebugLogging", Vec::from_iter(categories.iter().map(|category| category.as_ptr())));
        // SAFETY: the type is that of the FMI 2.0 headers, the instance is alive, and there are that many C strings.
        self.checked(unsafe { self.function::<SetLogging>(name)?(self.handle, 1, texts.len(), texts.as_ptr()) }, name)
    }

    /// Takes it through initialisation mode, in which `set_inputs` is called.
    pub fn initialise(&self, set_inputs: impl FnOnce() -> Result<()>) -> Result<()> {
        self.call("fmi2EnterInitializationMode")?;
        set_inputs()?;
        self.call("fmi2ExitInitializationMode")
    }

    pub fn terminate(&self) -> Result<()> {
        self.call("fmi2Terminate")
    }

    pub fn set<T: Scalar>(&self, references: &[c_uint], values: &[T]) -> Result<()> {
        type Set<T> = unsafe extern "C" fn(Handle, *const c_uint, usize, *const T) -> c_int;
        let count = references.len().min(values.len());
        // SAFETY: `Scalar` pairs the function with its type, and both slices hold `count` entries.
        self.checked(
            unsafe { self.function::<Set<T>>(T::SET)?(self.handle, references.as_ptr(), count, values.as_ptr()) },
            T::SET,
        )
    }

    pub fn get<T: Scalar + Default>(&self, references: &[c_uint]) -> Result<Vec<T>> {
        type Get<T> = unsafe extern "C" fn(Handle, *const c_uint, usize, *mut T) -> c_int;
        let mut values = vec![T::default(); references.len()];
        // SAFETY: `Scalar` pairs the function with its type, and there is room for each value.
        let status = unsafe {
            self.function::<Get<T>>(T::GET)?(self.handle, references.as_ptr(), values.len(), values.as_mut_ptr())
        };
        self.checked(status, T::GET).map(|()| values)
    }

    pub fn do_step(&self, time: f64, length: f64) -> Result<()> {
        type DoStep = unsafe extern "C" fn(Handle, f64, f64, c_int) -> c_int;
        // SAFETY: the type is that of the FMI 2.0 headers, and the instance is alive.
        self.checked(unsafe { self.function::<DoStep>("fmi2DoStep")?(self.handle, time, length, 1) }, "fmi2DoStep")
    }

    /// Whether it has discarded a step because it wants the simulation to end.
    pub fn has_terminated(&self) -> bool {
        type GetStatus = unsafe extern "C" fn(Handle, c_int, *mut c_int) -> c_int;
        let mut answer = 0;
        // SAFETY: the type is that of the FMI 2.0 headers, the instance is alive, and there is room for the answer.
        let mut ask = || unsafe {
            self.function::<GetStatus>("fmi2GetBooleanStatus").map(|get| get(self.handle, TERMINATED, &raw mut answer))
        };
        self.worst.get() == DISCARD && ask().is_ok_and(|status| status <= WARNING) && answer != 0
    }
}

impl Drop for Component<'_> {
    fn drop(&mut self) {
        // SAFETY: the type is that of the FMI 2.0 headers, and the instance is never used again.
        unsafe {
            let free = self.function::<unsafe extern "C" fn(Handle)>("fmi2FreeInstance");
            free.into_iter()
                .filter(|_| !self.handle.is_null() && self.worst.get() != FATAL)
                .for_each(|free| free(self.handle));
        }
    }
}
