//! What stands behind an `fmi2Component`: the instance, the host's logger, and the guard that keeps panics in.

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::panic::{AssertUnwindSafe, catch_unwind};

use super::instance::Instance;
use super::{Category, LOG_CATEGORIES};

/// `fmi2Status`.
#[repr(C)]
#[derive(Clone, Copy, PartialEq)]
pub enum Status {
    Ok = 0,
    Warning = 1,
    Discard = 2,
    Error = 3,
}

type LogFunction = unsafe extern "C" fn(*mut c_void, *const c_char, c_int, *const c_char, *const c_char, ...);

/// `fmi2CallbackFunctions`.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Callbacks {
    logger: Option<LogFunction>,
    unused: [*const c_void; 3],
    environment: *mut c_void,
}

pub struct Logger {
    callbacks: Option<Callbacks>,
    name: CString,
    /// Whether changes of the diagnosis are logged.
    pub events: bool,
}

pub struct Handle {
    pub instance: Instance,
    pub logger: Logger,
    /// After a panic the instance may be half updated, and takes no step until it is reset or restored.
    pub poisoned: bool,
}

impl Handle {
    /// The instance, for a call that moves it on.
    pub fn running(&mut self) -> Result<&mut Instance, String> {
        if self.poisoned {
            return Err("an internal error has stopped this instance; reset it".into());
        }
        Ok(&mut self.instance)
    }
}

impl Logger {
    /// # Safety
    /// `callbacks` is null or points to an `fmi2CallbackFunctions` whose logger stays callable; `name` as in [`text`].
    pub unsafe fn new(callbacks: *const Callbacks, name: *const c_char, events: bool) -> Self {
        // SAFETY: the caller's promise. Both are copied, since the host may free them.
        let (callbacks, name) = unsafe { (callbacks.as_ref().copied(), text(name)) };
        Self { callbacks, name: CString::new(name.unwrap_or_default()).unwrap_or_default(), events }
    }

    pub fn log(&self, category: Category, message: &str) -> Status {
        let status = [Status::Error, Status::Warning, Status::Ok][category as usize];
        if let Some(Callbacks { logger: Some(logger), environment, .. }) = self.callbacks
            && (category != Category::Event || self.events)
        {
            // The message is a printf format, in which `#` also starts a variable reference.
            let message =
                CString::new(message.replace('%', "%%").replace('#', "##").replace('\0', " ")).unwrap_or_default();
            let category = CString::new(LOG_CATEGORIES[category as usize].0).unwrap_or_default();
            // SAFETY: the host gave this function, and the format takes no arguments.
            unsafe { logger(environment, self.name.as_ptr(), status as c_int, category.as_ptr(), message.as_ptr()) };
        }
        status
    }
}

/// Runs `body`, turning a panic into an error.
pub fn contained<T>(body: impl FnOnce() -> Result<T, String>) -> Result<Result<T, String>, String> {
    catch_unwind(AssertUnwindSafe(body)).map_err(|panic| {
        let cause =
            panic.downcast_ref::<String>().map(String::as_str).or_else(|| panic.downcast_ref::<&str>().copied());
        format!("internal error: {}", cause.unwrap_or("unknown cause"))
    })
}

/// Runs the body of the entry point called `function`, and logs its error.
///
/// # Safety
/// `component` is null or came from `fmi2Instantiate`, has not been freed and is not in use on another thread.
pub unsafe fn call(
    component: *mut Handle,
    function: &str,
    body: impl FnOnce(&mut Handle) -> Result<Status, String>,
) -> Status {
    // SAFETY: the caller's promise.
    let Some(handle) = (unsafe { component.as_mut() }) else { return Status::Error };
    let outcome = contained(|| body(handle));
    handle.poisoned |= outcome.is_err();
    // A warning goes to the log only: some hosts end the simulation on any status but OK.
    for (category, message) in handle.instance.take_messages() {
        handle.logger.log(category, &message);
    }
    outcome.flatten().unwrap_or_else(|problem| handle.logger.log(Category::Error, &format!("{function}: {problem}")))
}

/// A copy of a C string; `None` for a null pointer.
///
/// # Safety
/// `pointer` is null or points to a string that ends in a zero byte.
pub unsafe fn text(pointer: *const c_char) -> Option<String> {
    // SAFETY: the caller's promise.
    (!pointer.is_null()).then(|| unsafe { CStr::from_ptr(pointer) }.to_string_lossy().into_owned())
}

fn checked<T>(pointer: *const T, length: usize) -> Result<(), String> {
    if pointer.is_null() || length > isize::MAX as usize / size_of::<T>() {
        return Err("an argument is a null pointer or has an impossible length".into());
    }
    Ok(())
}

/// # Safety
/// `pointer` is null or points to `length` values that outlive the call.
pub unsafe fn array<'a, T>(pointer: *const T, length: usize) -> Result<&'a [T], String> {
    // SAFETY: the caller's promise, and the check.
    if length == 0 {
        Ok(&[])
    } else {
        checked(pointer, length).map(|()| unsafe { std::slice::from_raw_parts(pointer, length) })
    }
}

/// Writes `values` to the host's memory, which need not be initialised.
///
/// # Safety
/// `pointer` is null or points to room for all the values.
pub unsafe fn write<T: Copy>(pointer: *mut T, values: &[T]) -> Result<Status, String> {
    if !values.is_empty() {
        checked(pointer, values.len())?;
        // SAFETY: the caller's promise, and the check.
        unsafe { pointer.copy_from_nonoverlapping(values.as_ptr(), values.len()) };
    }
    Ok(Status::Ok)
}
