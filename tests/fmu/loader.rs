//! A host for tests. It knows the FMU only from its archive, returns every status, and keeps the log.

use std::cell::RefCell;
use std::ffi::{CStr, CString, c_char, c_int, c_uint, c_void};
use std::path::{Path, PathBuf};
use std::ptr::{null, null_mut};

use libloading::Library;
use tempfile::TempDir;
use zonodiag::Plant;

pub const OK: c_int = 0;
pub const DISCARD: c_int = 2;
pub const ERROR: c_int = 3;

pub type Pointer = *mut c_void;
type Log = RefCell<Vec<(c_int, String)>>;

/// Calls a function of `library` by name, with the types of its arguments written out.
macro_rules! call {
    ($library:expr, $name:expr, ($($value:expr => $kind:ty),*) -> $result:ty) => {
        // SAFETY: each use spells the signature in the FMI 2.0 headers, and passes live or null pointers.
        unsafe { $library.get::<unsafe extern "C" fn($($kind),*) -> $result>($name).unwrap()($($value),*) }
    };
}

unsafe extern "C" fn record(
    log: *const Log,
    _: *const c_char,
    status: c_int,
    category: *const c_char,
    message: *const c_char,
) {
    // SAFETY: the log outlives its instance, and the FMU passes C strings.
    let (log, [category, message]) =
        unsafe { (&*log, [category, message].map(|text| CStr::from_ptr(text).to_string_lossy())) };
    log.borrow_mut().push((status, format!("{category}: {message}")));
}

pub struct Package {
    pub folder: PathBuf,
    pub description: String,
    _root: TempDir,
}

pub struct Instance<'a> {
    package: &'a Package,
    pub library: Library,
    pub component: Pointer,
    log: Box<Log>,
}

fn attribute<'a>(text: &'a str, key: &str) -> &'a str {
    text.split_once(&format!(" {key}=\"")).unwrap().1.split_once('"').unwrap().0
}

impl Package {
    pub fn new(plant: &Plant) -> Self {
        Self::within(plant, "fmu")
    }

    pub fn within(plant: &Plant, name: &str) -> Self {
        let root = tempfile::tempdir().unwrap();
        let folder = root.path().join(name);
        fmu_build::unpack(&fmu_build::fmu(plant, &[]).unwrap(), &folder).unwrap();
        Self { description: std::fs::read_to_string(folder.join("modelDescription.xml")).unwrap(), folder, _root: root }
    }

    pub fn binary(&self) -> PathBuf {
        self.folder.join(Path::new(fmu_build::Binary::own().unwrap().path()))
    }

    pub fn guid(&self) -> &str {
        attribute(&self.description, "guid")
    }

    pub fn resources(&self) -> String {
        self.folder.join("resources").display().to_string().trim_start_matches('/').to_owned()
    }

    /// Loads the binary afresh. The component is null if the FMU refused.
    pub fn instantiate_with(&self, interface: c_int, guid: &str, location: &str) -> Instance<'_> {
        // SAFETY: it is our own library.
        let (library, log) = (unsafe { Library::new(self.binary()) }.unwrap(), Box::<Log>::default());
        // These are dropped before the next call, so the FMU must have copied them.
        let callbacks = Box::new([record as *const c_void, null(), null(), null(), (&raw const *log).cast()]);
        let [name, guid, location] = ["test", guid, location].map(|text| CString::new(text).unwrap());
        let component = call!(library, "fmi2Instantiate", (name.as_ptr() => *const c_char, interface => c_int,
            guid.as_ptr() => *const c_char, location.as_ptr() => *const c_char, callbacks.as_ptr() => *const *const c_void,
            0 => c_int, 0 => c_int) -> Pointer);
        Instance { package: self, library, component, log }
    }

    pub fn instantiate(&self) -> Instance<'_> {
        self.instantiate_with(1, self.guid(), &format!("file:///{}", self.resources()))
    }

    pub fn instantiate_for_exchange(&self) -> Instance<'_> {
        self.instantiate_with(0, self.guid(), &format!("file:///{}", self.resources()))
    }

    pub fn start(&self) -> Instance<'_> {
        let instance = self.instantiate();
        instance.initialise(0.0);
        instance
    }

    /// A variable's value reference, and its type.
    pub fn variable(&self, name: &str) -> (c_uint, &str) {
        let rest = self.description.split_once(&format!("<ScalarVariable name=\"{name}\"")).unwrap().1;
        (
            attribute(rest, "valueReference").parse().unwrap(),
            rest.split_once('<').unwrap().1.split([' ', '/']).next().unwrap(),
        )
    }
}

impl Instance<'_> {
    /// Calls a function that takes the component alone.
    pub fn plain(&self, name: &str) -> c_int {
        call!(self.library, name, (self.component => Pointer) -> c_int)
    }

    pub fn initialise(&self, start: f64) {
        self.initialise_until(start, None);
    }

    pub fn initialise_until(&self, start: f64, stop: Option<f64>) {
        let status = call!(self.library, "fmi2SetupExperiment", (self.component => Pointer, 0 => c_int, 0.0 => f64,
            start => f64, stop.is_some().into() => c_int, stop.unwrap_or(0.0) => f64) -> c_int);
        assert_eq!(
            [status, self.plain("fmi2EnterInitializationMode"), self.plain("fmi2ExitInitializationMode")],
            [OK; 3]
        );
    }

    pub fn step(&self, time: f64, length: f64) -> c_int {
        call!(self.library, "fmi2DoStep", (self.component => Pointer, time => f64, length => f64, 1 => c_int) -> c_int)
    }

    pub fn set_time(&self, time: f64) -> c_int {
        call!(self.library, "fmi2SetTime", (self.component => Pointer, time => f64) -> c_int)
    }

    /// `fmi2NewDiscreteStates`. Returns the time of the next event, or the status if that is not OK.
    pub fn update(&self) -> Result<f64, c_int> {
        #[repr(C)]
        struct EventInfo([c_int; 5], f64);
        let mut info = EventInfo([7; 5], f64::NAN);
        match call!(self.library, "fmi2NewDiscreteStates", (self.component => Pointer, &mut info => *mut EventInfo) -> c_int)
        {
            OK => {
                assert_eq!(info.0, [0, 0, 0, 0, 1]);
                Ok(info.1)
            }
            status => Err(status),
        }
    }

    pub fn complete_step(&self) {
        let (mut event, mut end) = (7, 7);
        let status = call!(self.library, "fmi2CompletedIntegratorStep", (self.component => Pointer, 1 => c_int,
            &mut event => *mut c_int, &mut end => *mut c_int) -> c_int);
        assert_eq!([status, event, end], [OK, 0, 0]);
    }

    /// Calls a function that takes a list of this many continuous states or event indicators.
    pub fn with_states(&self, name: &str, count: usize) -> c_int {
        call!(self.library, name, (self.component => Pointer, null_mut() => *mut f64, count => usize) -> c_int)
    }

    /// Calls a getter or a setter for one variable.
    pub fn access<T>(&self, function: &str, reference: c_uint, value: *mut T) -> c_int {
        call!(self.library, function, (self.component => Pointer, &reference => *const c_uint, 1 => usize, value => *mut T) -> c_int)
    }

    pub fn set(&self, name: &str, mut value: f64) -> c_int {
        match self.package.variable(name) {
            (reference, "Real") => self.access("fmi2SetReal", reference, &mut value),
            (reference, kind) => self.access(&format!("fmi2Set{kind}"), reference, &mut (value as c_int)),
        }
    }

    pub fn get(&self, name: &str) -> f64 {
        let (mut real, mut whole) = (0.0, 0);
        let status = match self.package.variable(name) {
            (reference, "Real") => self.access("fmi2GetReal", reference, &mut real),
            (reference, kind) => self.access::<c_int>(&format!("fmi2Get{kind}"), reference, &mut whole),
        };
        assert_eq!(status, OK);
        real + f64::from(whole)
    }

    /// Every variable's value.
    pub fn values(&self) -> Vec<f64> {
        self.package
            .description
            .split("<ScalarVariable")
            .skip(1)
            .map(|rest| self.get(attribute(rest, "name")))
            .collect()
    }

    pub fn log_everything(&self) -> c_int {
        call!(self.library, "fmi2SetDebugLogging", (self.component => Pointer, 1 => c_int, 0 => usize, null_mut() => Pointer) -> c_int)
    }

    pub fn query_status(&self, name: &str) -> c_int {
        call!(self.library, name, (self.component => Pointer, 0 => c_int, &mut 0.0 => *mut f64) -> c_int)
    }

    /// The messages since the last call, with their status.
    pub fn take_log(&self) -> Vec<(c_int, String)> {
        self.log.take()
    }

    /// Checks that a call failed with one message that holds `words`.
    #[track_caller]
    pub fn refused(&self, status: c_int, words: &str) {
        let log = self.take_log();
        assert!(
            status == ERROR && matches!(&log[..], [(ERROR, message)] if message.contains(words)),
            "{status} {log:?}"
        );
    }

    /// `fmi2GetFMUstate` or `fmi2FreeFMUstate`.
    pub fn with_state(&self, name: &str, state: &mut Pointer) -> c_int {
        call!(self.library, name, (self.component => Pointer, state => *mut Pointer) -> c_int)
    }

    pub fn set_state(&self, state: Pointer) -> c_int {
        call!(self.library, "fmi2SetFMUstate", (self.component => Pointer, state => Pointer) -> c_int)
    }

    pub fn serialise(&self) -> Vec<u8> {
        let (mut state, mut size) = (null_mut(), 0);
        assert_eq!(self.with_state("fmi2GetFMUstate", &mut state), OK);
        call!(self.library, "fmi2SerializedFMUstateSize", (self.component => Pointer, state => Pointer, &mut size => *mut usize) -> c_int);
        let mut bytes = vec![0; size];
        let status = call!(self.library, "fmi2SerializeFMUstate", (self.component => Pointer, state => Pointer,
            bytes.as_mut_ptr() => *mut u8, size => usize) -> c_int);
        assert_eq!([status, self.with_state("fmi2FreeFMUstate", &mut state)], [OK; 2]);
        bytes
    }

    pub fn restore(&self, bytes: &[u8]) -> c_int {
        let mut state = null_mut();
        let status = call!(self.library, "fmi2DeSerializeFMUstate", (self.component => Pointer, bytes.as_ptr() => *const u8,
            bytes.len() => usize, &mut state => *mut Pointer) -> c_int);
        if status == OK { self.set_state(state).max(self.with_state("fmi2FreeFMUstate", &mut state)) } else { status }
    }

    pub fn exports(&self, name: &str) -> bool {
        // SAFETY: the symbol is not used.
        unsafe { self.library.get::<Pointer>(name) }.is_ok()
    }

    /// Runs the paper's plant over these samples, without noise, from the state that `y` holds. Returns all values.
    pub fn drive(&self, samples: std::ops::Range<u32>, gains: [f64; 2]) -> Vec<Vec<f64>> {
        let step = |k| {
            let ([x, y], [u, v]) =
                (["y[1]", "y[2]"].map(|name| self.get(name)), ["u[1]", "u[2]"].map(|name| self.get(name)));
            let (x, y) = if k == 0 { (0.6, 0.6) } else { (x, y) };
            assert_eq!([self.set("y[1]", x), self.set("y[2]", y), self.step(f64::from(k), 1.0)], [OK; 3]);
            self.set("y[1]", 0.5 * x + 0.3 * y + 0.05 * gains[0] * u + 0.08 * gains[1] * v);
            self.set("y[2]", 0.2 * x + 0.6 * y + 0.07 * gains[0] * u + 0.05 * gains[1] * v);
            self.values()
        };
        samples.map(step).collect()
    }
}

impl Drop for Instance<'_> {
    fn drop(&mut self) {
        call!(self.library, "fmi2FreeInstance", (self.component => Pointer) -> ());
    }
}
