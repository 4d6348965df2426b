//! The `zonodiag` command, as a library that its executable and the Python module share. It is not an interface.
//!
//! Each subcommand is a file with its flags and its `run`. [`main()`] is the whole command.

mod build;
mod check;
mod columns;
mod connect;
mod destinations;
pub mod fit;
mod init;
mod ports;
mod progress;
pub mod replay;
mod reply;
mod simulate;
pub mod teach;
mod watch;

use std::ffi::OsString;

use clap::Parser;
use zonodiag_support::files::{complain, print};

use reply::Reply;

/// The exit status of a refused input, the same as for a wrong flag.
const REFUSED: u8 = 2;
/// What shells report for a command that Ctrl-C ended.
const INTERRUPTED: i32 = 130;

/// Finds out which part of a plant has failed.
#[derive(Parser)]
#[command(name = "zonodiag", version)]
enum Command {
    /// Writes a commented plant file to start from
    Init(init::Arguments),
    /// Makes a plant file from healthy logs, or from the plant's FMU
    Fit(fit::Arguments),
    /// Says whether and how soon the modes can be told apart, and what to change if not
    Check(check::Arguments),
    /// Packages the plant's FMU; needs no compiler
    Build(build::Arguments),
    /// Tries a fault in closed loop, on the plant file's model or on your plant's FMU
    Simulate(simulate::Arguments),
    /// Diagnoses a recorded log
    Replay(replay::Arguments),
    /// Teaches the plant file a fault from a log that shows it
    Teach(teach::Arguments),
    /// Diagnoses rows from standard input as they come, and prints each event as a line of JSON
    Watch(watch::Arguments),
    /// Wires your plant's FMU to the diagnoser as an SSP system
    Connect(connect::Arguments),
    /// Steps a plant's FMU on behalf of another zonodiag process
    #[command(name = zonodiag_host::WORKER_COMMAND, hide = true)]
    Worker,
}

/// Some of a subcommand's flags, read from `words`.
pub fn parsed<T: clap::Args>(words: &[String]) -> anyhow::Result<T> {
    let command = T::augment_args(clap::Command::new("zonodiag").no_binary_name(true).disable_help_flag(true));
    let flags = command.try_get_matches_from(words).and_then(|matches| T::from_arg_matches(&matches));
    flags.map_err(|error| {
        let message = error.to_string();
        anyhow::anyhow!(
            "{}",
            message.trim_start_matches("error: ").split("\n\nUsage").next().unwrap_or_default().trim()
        )
    })
}

/// Runs the command with these `words`, of which the first is its own name. Returns its exit status.
pub fn main(words: impl IntoIterator<Item = OsString>) -> u8 {
    // Without the handler an interruption still ends the command, and only leaves its temporary files.
    let _ = ctrlc::set_handler(|| zonodiag_support::scratch::abandon(INTERRUPTED));
    let outcome = match Command::parse_from(words) {
        Command::Init(arguments) => init::run(&arguments).map(Reply::from),
        Command::Fit(arguments) => fit::run(&arguments),
        Command::Check(arguments) => check::run(&arguments),
        Command::Build(arguments) => build::run(&arguments).map(Reply::from),
        Command::Simulate(arguments) => simulate::run(&arguments),
        Command::Replay(arguments) => replay::run(&arguments),
        Command::Teach(arguments) => teach::run(&arguments).map(Reply::from),
        Command::Watch(arguments) => watch::run(&arguments).map(|()| Reply::from(String::new())),
        Command::Connect(arguments) => connect::run(&arguments).map(Reply::from),
        Command::Worker => zonodiag_host::serve(),
    };
    match outcome
        .and_then(|Reply { text, status }| if text.is_empty() { Ok(status) } else { print(&text).map(|()| status) })
    {
        Ok(status) => status,
        Err(error) => {
            complain(&format!("error: {error:#}"));
            REFUSED
        }
    }
}
