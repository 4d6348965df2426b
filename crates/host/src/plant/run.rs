//! One run of a plant's FMU, as the parent of its worker process sees it.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, PipeReader, Read};
use std::process::{Child, Stdio};
use std::sync::Arc;
use std::{env, thread};

use anyhow::{Context, Result, anyhow, bail};
use serde::Serialize;

use super::component::{RunSetup, Steps};
use super::logger::WARNING_MARK;
use super::messages::Messages;
use super::worker::{self, MARK, Reply};
use zonodiag_support::scratch::Scratch;
use zonodiag_support::text::{listed, seconds};

/// How many of the FMU's last lines an error quotes, and how much of each.
const KEPT_LINES: usize = 4;
const KEPT_CHARACTERS: usize = 400;
/// Where the system's loader looks for libraries.
const LIBRARY_PATH: &str = match (cfg!(windows), cfg!(target_os = "macos")) {
    (true, _) => "PATH",
    (_, true) => "DYLD_LIBRARY_PATH",
    _ => "LD_LIBRARY_PATH",
};
const LONGEST_LINE: u64 = 1 << 20;
/// Samples per message: enough that the messages cost nothing, and few enough that an orphaned worker soon notices.
const BATCH: usize = 200;

/// A running instance of a plant's FMU. After an error it takes no further step.
pub struct PlantRun {
    worker: Child,
    printed: BufReader<PipeReader>,
    log: VecDeque<String>,
    messages: Arc<Messages>,
    names: Vec<String>,
    steps: Steps,
    samples: u64,
    y: Vec<f64>,
    _folder: Arc<Scratch>,
}

impl PlantRun {
    /// `names` are those of the outputs.
    pub(super) fn new(
        folder: Arc<Scratch>,
        messages: Arc<Messages>,
        setup: RunSetup,
        names: Vec<String>,
    ) -> Result<Self> {
        let (printed, printer) = io::pipe()?;
        let mut command = worker::command()?;
        // What the FMU writes into its working folder goes with the scratch folder.
        command.current_dir(folder.path());
        command.stdin(Stdio::piped()).stdout(printer.try_clone()?).stderr(printer);
        // Ctrl-C is for the parent alone, which would otherwise report a crash.
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut command, 0);
        // An FMU may bring libraries beside its own, without telling the loader where they are.
        let known = env::var_os(LIBRARY_PATH).filter(|paths| !paths.is_empty());
        let paths = known.iter().flat_map(env::split_paths).chain([setup.library.with_file_name("")]);
        command.envs(env::join_paths(paths).map(|paths| (LIBRARY_PATH, paths)));
        let worker = command.spawn().context("cannot start a process for the FMU")?;
        // It holds the pipe's other end, and so would hide that the worker has gone.
        drop(command);

        let (printed, log, steps) = (BufReader::new(printed), VecDeque::new(), setup.steps);
        let mut run = Self { worker, printed, log, messages, names, steps, samples: 0, y: Vec::new(), _folder: folder };
        run.ask(&setup, 0)?;
        Ok(run)
    }

    /// The outputs as they are now: after initialisation, or after the latest step.
    pub fn y(&self) -> &[f64] {
        &self.y
    }

    /// The time on the FMU's clock.
    pub fn time(&self) -> f64 {
        self.steps.time(self.samples * u64::from(self.steps.sub_steps))
    }

    /// Holds the inputs at `u` for one sample, and returns the outputs after it.
    pub fn step(&mut self, u: &[f64]) -> Result<&[f64]> {
        self.ask(&([u].as_slice(), true), 1)?;
        Ok(&self.y)
    }

    /// Sets the inputs to `u`, and returns the outputs after a mere sliver of the next step. The FMU must take any step.
    pub fn peek(&mut self, u: &[f64]) -> Result<&[f64]> {
        self.ask(&([u].as_slice(), false), 0)?;
        Ok(&self.y)
    }

    /// One [`Self::step`] for each of `inputs`, at a fraction of the cost.
    pub fn steps(&mut self, inputs: &[Vec<f64>]) -> Result<Vec<Vec<f64>>> {
        let mut outputs = Vec::with_capacity(inputs.len());
        for batch in inputs.chunks(BATCH) {
            outputs.extend(self.ask(&(batch, true), 1)?);
        }
        Ok(outputs)
    }

    /// Sends a request, each row of whose reply lies this many samples after the one before.
    fn ask(&mut self, request: &impl Serialize, samples_per_row: u64) -> Result<Vec<Vec<f64>>> {
        let sink = self.worker.stdin.as_mut().context("the FMU has failed before")?;
        let sent = worker::send(sink, &[], request);
        let answer = match self.reply().and_then(|reply| sent.map(|()| reply)) {
            Ok(reply) => self.take(reply, samples_per_row),
            Err(_) => Err(self.crash()),
        };
        answer.map_err(|error| {
            self.worker.stdin = None;
            let log = Vec::from(std::mem::take(&mut self.log)).join("\n  ");
            if log.is_empty() { error } else { anyhow!("{error:#}. Its last words:\n  {log}") }
        })
    }

    fn take(&mut self, (rows, failure): Reply, samples_per_row: u64) -> Result<Vec<Vec<f64>>> {
        for y in &rows {
            self.samples += samples_per_row;
            if let Some((name, value)) = self.names.iter().zip(y).find(|(_, value)| !value.is_finite()) {
                bail!("the FMU failed: its output {} is {value} at {}", listed(&[name]), seconds(self.time()));
            }
            self.y.clone_from(y);
        }
        failure.map_or(Ok(rows), |failure| Err(anyhow!(failure)))
    }

    /// Reads on to the next reply, and keeps the last of what the FMU printed before it.
    fn reply(&mut self) -> Result<Reply> {
        loop {
            let mut line = Vec::new();
            if self.printed.by_ref().take(LONGEST_LINE).read_until(b'\n', &mut line)? == 0 {
                bail!("the worker has gone");
            }
            let before_mark = line.strip_suffix(MARK);
            let printed = String::from_utf8_lossy(before_mark.unwrap_or(&line));
            let warning = printed.split_once(WARNING_MARK).and_then(|(_, warning)| warning.split_once('\t'));
            let text =
                self.messages.resolved(warning.map_or(&printed, |(_, text)| text)).replace(char::is_control, " ");
            let text: String = text.trim().chars().take(KEPT_CHARACTERS).collect();
            if let Some((time, _)) = warning {
                self.messages.add_warning(time, &text);
            }
            if !text.is_empty() && !self.log.contains(&text) {
                self.log.push_back(text);
                self.log.drain(..self.log.len().saturating_sub(KEPT_LINES));
            }
            if before_mark.is_some() {
                return worker::receive(&mut self.printed);
            }
        }
    }

    fn crash(&mut self) -> anyhow::Error {
        // It has almost always ended already, and then keeps its own status.
        let _ = self.worker.kill();
        let status = self.worker.wait().map_or_else(|error| error.to_string(), |status| status.to_string());
        let when = if self.y.is_empty() { "as it started".into() } else { format!("after {}", seconds(self.time())) };
        anyhow!("the FMU crashed {when} ({status})")
    }
}

impl Drop for PlantRun {
    fn drop(&mut self) {
        // The end of its input tells the worker to finish. Its last words are read, so that it never waits to print.
        self.worker.stdin = None;
        if let Ok(mut printed) = self.printed.get_ref().try_clone() {
            let _ = thread::Builder::new().spawn(move || io::copy(&mut printed, &mut io::sink()));
        }
        let _ = self.worker.wait();
    }
}
