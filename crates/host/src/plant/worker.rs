//! The process in which a plant's FMU runs, and the messages to and from it.
//!
//! The parent writes a [`RunSetup`] to the worker's standard input, and then batches of inputs, each with whether to take
//! whole steps or slivers. Each message gets one [`Reply`] on standard output, behind a mark that tells it from whatever
//! the FMU prints there.

use std::ffi::OsString;
use std::io::{self, Read, Write};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;
use std::{process, thread};

use anyhow::{Result, ensure};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::component::{PlantInstance, RunSetup};

/// The first argument with which the executable must call [`serve`].
pub const WORKER_COMMAND: &str = "step-plant-fmu";
pub const MARK: &[u8] = b"\x01zonodiag replies\x02\n";
const MAX_MESSAGE_BYTES: u32 = 1 << 28;
/// An FMU that spends this long on its start or on one sample is taken to hang.
const PATIENCE_SECONDS: u64 = 120;

/// The outputs after each step that was taken, and why the next failed, if it did.
pub type Reply = (Vec<Vec<f64>>, Option<String>);

/// The seconds spent in the FMU since it last returned, plus one. Zero while the worker waits for its parent.
static BUSY: AtomicU64 = AtomicU64::new(0);

/// The program and the first arguments that run the command, where this executable does not.
static COMMAND: OnceLock<(OsString, Vec<OsString>)> = OnceLock::new();

/// Says how to run the command from within another program, such as Python.
pub fn set_command(program: OsString, arguments: Vec<OsString>) {
    COMMAND.get_or_init(|| (program, arguments));
}

/// What starts a worker.
pub fn command() -> io::Result<process::Command> {
    let own = || std::env::current_exe().map(|path| (path.into(), Vec::new()));
    let (program, arguments) = COMMAND.get().cloned().map_or_else(own, Ok)?;
    let mut command = process::Command::new(program);
    command.args(arguments).arg(WORKER_COMMAND);
    Ok(command)
}

/// Writes `head`, then the message behind its length.
pub fn send(sink: &mut impl Write, head: &[u8], message: &impl Serialize) -> Result<()> {
    let body = postcard::to_stdvec(message)?;
    sink.write_all(&[head, &u32::try_from(body.len())?.to_le_bytes(), &body].concat())?;
    Ok(sink.flush()?)
}

pub fn receive<T: DeserializeOwned>(source: &mut impl Read) -> Result<T> {
    let mut length = [0; 4];
    source.read_exact(&mut length)?;
    ensure!(u32::from_le_bytes(length) <= MAX_MESSAGE_BYTES, "the message is too long");
    let mut body = vec![0; u32::from_le_bytes(length) as usize];
    source.read_exact(&mut body)?;
    Ok(postcard::from_bytes(&body)?)
}

fn reply(rows: Vec<Vec<f64>>, failure: Option<anyhow::Error>) -> Result<()> {
    send(&mut io::stdout().lock(), MARK, &(rows, failure.map(|error| format!("{error:#}"))))
}

fn watched<T>(work: impl FnOnce() -> T) -> T {
    BUSY.store(1, Ordering::Relaxed);
    let done = work();
    BUSY.store(0, Ordering::Relaxed);
    done
}

/// The process that started this one, where the system tells when that has gone.
fn parent() -> Option<u32> {
    #[cfg(unix)]
    return Some(std::os::unix::process::parent_id());
    #[cfg(not(unix))]
    None
}

/// Ends a worker whose FMU hangs, or whose parent has been interrupted.
fn watch(first_parent: Option<u32>) {
    let count = || BUSY.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |busy| (busy > 0).then_some(busy + 1));
    while !count().is_ok_and(|busy| busy > PATIENCE_SECONDS) {
        thread::sleep(Duration::from_secs(1));
        if parent() != first_parent {
            process::exit(1);
        }
    }
    let _ = reply(Vec::new(), Some(anyhow::anyhow!("the FMU did not return within {PATIENCE_SECONDS} s")));
    process::abort();
}

fn work() -> Result<()> {
    let mut source = io::stdin().lock();
    let setup: RunSetup = receive(&mut source)?;
    let mut component = match watched(|| PlantInstance::new(setup).and_then(|new| Ok((new.outputs()?, new)))) {
        Ok((y, component)) => reply(vec![y], None).map(|()| component)?,
        Err(error) => return reply(Vec::new(), Some(error)),
    };
    while let Ok((batch, is_whole)) = receive::<(Vec<Vec<f64>>, bool)>(&mut source) {
        let mut rows = Vec::with_capacity(batch.len());
        for u in batch {
            match watched(|| component.step(&u, is_whole).and_then(|()| component.outputs())) {
                Ok(y) => rows.push(y),
                Err(error) => return reply(rows, Some(error)),
            }
        }
        reply(rows, None)?;
    }
    watched(|| component.finish())
}

/// Runs one FMU for the parent process, until that closes standard input.
pub fn serve() -> ! {
    let first_parent = parent();
    thread::spawn(move || watch(first_parent));
    process::exit(work().is_err().into())
}
