//! Work on Python's behalf: a refusal and a panic become exceptions, and long work stops on Ctrl-C.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use zonodiag_support::progress::Progress;

/// How often Python is asked for signals.
const TICK: Duration = Duration::from_millis(50);
/// How long interrupted work is given to remove its temporary files.
const GRACE: Duration = Duration::from_millis(500);

pyo3::create_exception!(zonodiag, Error, PyValueError, "An input was refused. The message is the command's.");

/// Ends the work that reports to it, at its next report.
#[derive(Default)]
struct Stopper(AtomicBool);

impl Progress for Stopper {
    fn stage(&self, _: &str, _: u64) {
        self.advance(0);
    }

    fn advance(&self, _: u64) {
        if self.0.load(Ordering::Relaxed) {
            // Unlike a panic, this prints nothing.
            resume_unwind(Box::new("interrupted"));
        }
    }
}

/// Does short `work` in this thread.
pub fn briefly<T>(work: impl FnOnce() -> anyhow::Result<T>) -> PyResult<T> {
    match catch_unwind(AssertUnwindSafe(work)) {
        Ok(done) => done.map_err(|error| Error::new_err(format!("{error:#}"))),
        Err(panic) => {
            let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
            Err(PyRuntimeError::new_err(format!("a bug in zonodiag: {}", text.unwrap_or("it has no message"))))
        }
    }
}

/// Does `work` in a thread of its own, while other Python threads run and this one looks out for signals.
pub fn at_length<T: Send + 'static>(
    py: Python,
    work: impl FnOnce(&dyn Progress) -> anyhow::Result<T> + Send + 'static,
) -> PyResult<T> {
    let (stopper, (sender, receiver)) = (Arc::new(Stopper::default()), mpsc::channel());
    let progress = Arc::clone(&stopper);
    // The stack of a command's main thread.
    std::thread::Builder::new().stack_size(8 << 20).spawn(move || _ = sender.send(briefly(|| work(&*progress))))?;
    py.detach(move || {
        loop {
            match receiver.recv_timeout(TICK) {
                Ok(done) => return done,
                Err(RecvTimeoutError::Disconnected) => return Err(PyRuntimeError::new_err("the work ended unseen")),
                Err(RecvTimeoutError::Timeout) => Python::attach(|py| py.check_signals()).inspect_err(|_| {
                    stopper.0.store(true, Ordering::Relaxed);
                    _ = receiver.recv_timeout(GRACE);
                })?,
            }
        }
    })
}
