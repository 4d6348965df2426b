//! The 44 functions of FMI 2.0. Each only converts its arguments and delegates.
//!
//! # Safety
//! Every function relies on the host to pass what the standard's headers describe. Null pointers are refused.
#![allow(non_snake_case)]

use std::ffi::{c_char, c_int, c_uint, c_void};

use super::handle::{Callbacks, Handle, Logger, Status, array, call, contained, text, write};
use super::instance::{Call, Instance, Interface};
use super::variables::Kind;
use super::{Category, LOG_CATEGORIES, resources};

/// `fmi2EventInfo`.
#[repr(C)]
#[derive(Clone, Copy, Default)]
struct EventInfo {
    new_discrete_states_needed: c_int,
    terminate_simulation: c_int,
    nominals_changed: c_int,
    states_changed: c_int,
    next_event_time_defined: c_int,
    next_event_time: f64,
}

/// An `fmi2FMUstate` is the serialised state itself.
type Saved = Vec<u8>;

/// Declares entry points that take a component and return a status.
macro_rules! entry_points {
    ($(fn $name:ident($handle:pat $(, $argument:tt: $kind:ty)*) $body:block)+) => {$(
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $name(component: *mut Handle $(, $argument: $kind)*) -> Status {
            // SAFETY: the host's promise, in the module's documentation.
            unsafe { call(component, stringify!($name), |$handle| $body) }
        }
    )+};
}

#[unsafe(no_mangle)]
extern "C" fn fmi2GetTypesPlatform() -> *const c_char {
    c"default".as_ptr()
}

#[unsafe(no_mangle)]
extern "C" fn fmi2GetVersion() -> *const c_char {
    c"2.0".as_ptr()
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi2Instantiate(
    name: *const c_char,
    interface: c_int,
    guid: *const c_char,
    location: *const c_char,
    callbacks: *const Callbacks,
    _visible: c_int,
    logging: c_int,
) -> *mut Handle {
    // SAFETY: the host's promise.
    let (logger, guid, location) = unsafe { (Logger::new(callbacks, name, logging != 0), text(guid), text(location)) };
    let instance = contained(|| {
        let interface = match interface {
            0 => Interface::ModelExchange,
            1 => Interface::CoSimulation,
            _ => return Err(format!("fmuType is {interface}, expected 0 for Model Exchange or 1 for co-simulation")),
        };
        resources::load(&location.ok_or("no resource location was given")?, &guid.ok_or("no GUID was given")?)
            .map(|plant| Instance::new(plant, interface))
    });
    match instance.flatten() {
        Ok(instance) => Box::into_raw(Box::new(Handle { instance, logger, poisoned: false })),
        Err(problem) => {
            logger.log(Category::Error, &format!("fmi2Instantiate: {problem}"));
            std::ptr::null_mut()
        }
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi2FreeInstance(component: *mut Handle) {
    if !component.is_null() {
        // SAFETY: it came from `fmi2Instantiate`.
        drop(unsafe { Box::from_raw(component) });
    }
}

fn done(outcome: Result<(), String>) -> Result<Status, String> {
    outcome.map(|()| Status::Ok)
}

fn get<T>(handle: &mut Handle, kind: Kind, references: &[c_uint], convert: fn(f64) -> T) -> Result<Vec<T>, String> {
    references.iter().map(|&reference| handle.instance.get(kind, reference).map(convert)).collect()
}

fn set<T: Copy + Into<f64>>(
    handle: &mut Handle,
    kind: Kind,
    references: &[c_uint],
    values: &[T],
) -> Result<Status, String> {
    done(handle.instance.set(kind, references.iter().zip(values).map(|(&reference, &value)| (reference, value.into()))))
}

fn no_strings(count: usize) -> Result<Status, String> {
    if count == 0 { Ok(Status::Ok) } else { Err("this FMU has no String variables".into()) }
}

fn no_states(handle: &Handle, count: usize) -> Result<Status, String> {
    handle.instance.allow(Call::States)?;
    if count > 0 {
        return Err(format!(
            "{count} values were asked for, but this FMU has no continuous states or event indicators"
        ));
    }
    Ok(Status::Ok)
}

fn unsupported() -> Result<Status, String> {
    Err("not supported, as the model description says".into())
}

entry_points! {
    fn fmi2SetDebugLogging(handle, on: c_int, count: usize, categories: *const *const c_char) {
        let names: Vec<_> = array(categories, count)?.iter().map(|&name| text(name).unwrap_or_default()).collect();
        if let Some(name) = names.iter().find(|name| LOG_CATEGORIES.iter().all(|(known, _)| known != name)) {
            return Err(format!("unknown log category \"{name}\""));
        }
        if names.is_empty() || names.iter().any(|name| name == LOG_CATEGORIES[Category::Event as usize].0) {
            handle.logger.events = on != 0;
        }
        Ok(Status::Ok)
    }

    fn fmi2SetupExperiment(handle, _: c_int, _: f64, start: f64, has_stop: c_int, stop: f64) {
        done(handle.instance.set_up(start, (has_stop != 0).then_some(stop)))
    }
    fn fmi2EnterInitializationMode(handle) { done(handle.instance.enter_initialization()) }
    fn fmi2ExitInitializationMode(handle) { done(handle.instance.exit_initialization()) }
    fn fmi2Terminate(handle) { done(handle.instance.terminate()) }

    fn fmi2Reset(handle) {
        handle.instance.reset();
        handle.poisoned = false;
        Ok(Status::Ok)
    }

    fn fmi2DoStep(handle, time: f64, length: f64, _: c_int) { done(handle.running()?.step(time, length)) }

    fn fmi2SetTime(handle, time: f64) { done(handle.instance.set_time(time)) }
    fn fmi2EnterEventMode(handle) { done(handle.instance.allow(Call::Event)) }
    fn fmi2NewDiscreteStates(handle, info: *mut EventInfo) {
        write(info, &[EventInfo::default()])?;
        let next_event_time = handle.running()?.update()?;
        write(info, &[EventInfo { next_event_time_defined: 1, next_event_time, ..EventInfo::default() }])
    }
    fn fmi2EnterContinuousTimeMode(handle) { done(handle.instance.leave_event()) }
    fn fmi2CompletedIntegratorStep(handle, _: c_int, enter_event_mode: *mut c_int, terminate: *mut c_int) {
        write(enter_event_mode, &[0])?;
        write(terminate, &[0])?;
        done(handle.running()?.complete_step())
    }

    fn fmi2SetContinuousStates(handle, _: *const f64, count: usize) { no_states(handle, count) }
    fn fmi2GetContinuousStates(handle, _: *mut f64, count: usize) { no_states(handle, count) }
    fn fmi2GetNominalsOfContinuousStates(handle, _: *mut f64, count: usize) { no_states(handle, count) }
    fn fmi2GetDerivatives(handle, _: *mut f64, count: usize) { no_states(handle, count) }
    fn fmi2GetEventIndicators(handle, _: *mut f64, count: usize) { no_states(handle, count) }

    fn fmi2GetReal(handle, references: *const c_uint, count: usize, values: *mut f64) {
        write(values, &get(handle, Kind::Real, array(references, count)?, |value| value)?)
    }
    fn fmi2GetInteger(handle, references: *const c_uint, count: usize, values: *mut c_int) {
        write(values, &get(handle, Kind::Integer, array(references, count)?, |value| value as c_int)?)
    }
    fn fmi2GetBoolean(handle, references: *const c_uint, count: usize, values: *mut c_int) {
        write(values, &get(handle, Kind::Boolean, array(references, count)?, |value| value as c_int)?)
    }
    fn fmi2GetString(_, _: *const c_uint, count: usize, _: *mut *const c_char) { no_strings(count) }

    fn fmi2SetReal(handle, references: *const c_uint, count: usize, values: *const f64) {
        set(handle, Kind::Real, array(references, count)?, array(values, count)?)
    }
    fn fmi2SetInteger(handle, references: *const c_uint, count: usize, values: *const c_int) {
        set(handle, Kind::Integer, array(references, count)?, array(values, count)?)
    }
    fn fmi2SetBoolean(handle, references: *const c_uint, count: usize, values: *const c_int) {
        set(handle, Kind::Boolean, array(references, count)?, array(values, count)?)
    }
    fn fmi2SetString(_, _: *const c_uint, count: usize, _: *const *const c_char) { no_strings(count) }

    fn fmi2GetFMUstate(handle, state: *mut *mut Saved) {
        let (slot, bytes) = (state.as_mut().ok_or("the state pointer is null")?, handle.instance.save()?);
        match slot.as_mut() {
            Some(old) => *old = bytes,
            None => *slot = Box::into_raw(Box::new(bytes)),
        }
        Ok(Status::Ok)
    }
    fn fmi2SetFMUstate(handle, state: *const Saved) {
        handle.instance.restore(state.as_ref().ok_or("the state is null")?)?;
        handle.poisoned = false;
        Ok(Status::Ok)
    }
    fn fmi2FreeFMUstate(_, state: *mut *mut Saved) {
        if let Some(slot) = state.as_mut().filter(|slot| !slot.is_null()) {
            drop(Box::from_raw(std::mem::replace(slot, std::ptr::null_mut())));
        }
        Ok(Status::Ok)
    }
    fn fmi2SerializedFMUstateSize(_, state: *const Saved, size: *mut usize) {
        write(size, &[state.as_ref().ok_or("the state is null")?.len()])
    }
    fn fmi2SerializeFMUstate(_, state: *const Saved, buffer: *mut u8, size: usize) {
        let bytes = state.as_ref().ok_or("the state is null")?;
        if size < bytes.len() {
            return Err(format!("the buffer has {size} bytes, expected {}", bytes.len()));
        }
        write(buffer, bytes)
    }
    fn fmi2DeSerializeFMUstate(handle, buffer: *const u8, size: usize, state: *mut *mut Saved) {
        let bytes = array(buffer, size)?;
        handle.instance.accepts(bytes)?;
        if state.is_null() {
            return Err("the state pointer is null".into());
        }
        write(state, &[Box::into_raw(Box::new(bytes.to_vec()))])
    }

    fn fmi2GetDirectionalDerivative(_, _: *const c_uint, _: usize, _: *const c_uint, _: usize, _: *const f64, _: *mut f64) {
        unsupported()
    }
    fn fmi2SetRealInputDerivatives(_, _: *const c_uint, _: usize, _: *const c_int, _: *const f64) { unsupported() }
    fn fmi2GetRealOutputDerivatives(_, _: *const c_uint, _: usize, _: *const c_int, _: *mut f64) { unsupported() }
    fn fmi2CancelStep(_) { unsupported() }

    fn fmi2GetStatus(_, _: c_int, _: *mut c_void) { Ok(Status::Discard) }
    fn fmi2GetRealStatus(_, _: c_int, _: *mut c_void) { Ok(Status::Discard) }
    fn fmi2GetIntegerStatus(_, _: c_int, _: *mut c_void) { Ok(Status::Discard) }
    fn fmi2GetBooleanStatus(_, _: c_int, _: *mut c_void) { Ok(Status::Discard) }
    fn fmi2GetStringStatus(_, _: c_int, _: *mut c_void) { Ok(Status::Discard) }
}
