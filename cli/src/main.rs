//! The `zonodiag` command.

mod build;
mod check;
mod columns;
mod connect;
mod destinations;
mod fit;
mod init;
mod ports;
mod progress;
mod replay;
mod simulate;

use std::io::Write;
use std::process::ExitCode;

use clap::Parser;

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
    /// Wires your plant's FMU to the diagnoser as an SSP system
    Connect(connect::Arguments),
    /// Steps a plant's FMU on behalf of another zonodiag process
    #[command(name = zonodiag_host::WORKER_COMMAND, hide = true)]
    Worker,
}

fn main() -> ExitCode {
    // Without the handler an interruption still ends the command, and only leaves its temporary files.
    let _ = ctrlc::set_handler(|| zonodiag_support::scratch::abandon(INTERRUPTED));
    let outcome = match Command::parse() {
        Command::Init(arguments) => init::run(&arguments),
        Command::Fit(arguments) => fit::run(&arguments),
        Command::Check(arguments) => check::run(&arguments),
        Command::Build(arguments) => build::run(&arguments),
        Command::Simulate(arguments) => simulate::run(&arguments),
        Command::Replay(arguments) => replay::run(&arguments),
        Command::Connect(arguments) => connect::run(&arguments),
        Command::Worker => zonodiag_host::serve(),
    };
    match outcome {
        Ok(text) => {
            // A reader that has gone away, as `head` does, is no failure.
            let _ = writeln!(std::io::stdout(), "{}", text.trim_end());
            ExitCode::SUCCESS
        }
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::from(REFUSED)
        }
    }
}
