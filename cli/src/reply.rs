//! What a command prints and with which status it ends, and the flags that choose those.

use serde::Serialize;
use zonodiag_report::{FORMAT, Record, State, json_line};

/// The exit status of a run that reached the state of `--fail-on`.
const FAILED: u8 = 1;

/// The outcome of a command that was not refused.
pub struct Reply {
    pub text: String,
    pub status: u8,
}

impl From<String> for Reply {
    fn from(text: String) -> Self {
        Self { text, status: 0 }
    }
}

/// The flag that asks for JSON.
#[derive(clap::Args)]
pub struct Form {
    /// Print one JSON object in place of the words
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Versioned<'a, T> {
    format: u32,
    #[serde(flatten)]
    facts: &'a T,
    text: &'a str,
}

impl Form {
    /// `text`, or on request an object that holds `facts` beside it.
    pub fn reply(&self, text: String, facts: &impl Serialize) -> Reply {
        Reply::from(if self.json { json_line(&Versioned { format: FORMAT, facts, text: &text }) } else { text })
    }
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Level {
    Warning,
    Fault,
}

/// The flags that say how a run's verdict is given.
#[derive(clap::Args)]
pub struct Answering {
    #[command(flatten)]
    pub form: Form,
    /// Exit with 1 if the run ever reached this state, or if it could not tell
    #[arg(long, value_name = "STATE")]
    fail_on: Option<Level>,
}

impl Answering {
    pub fn reply(&self, record: Record) -> Reply {
        let has_failed = match self.fail_on {
            Some(Level::Warning) => record.worst != State::Healthy,
            Some(Level::Fault) => matches!(record.worst, State::Fault | State::Unknown),
            None => false,
        };
        let text = if self.form.json { record.json } else { record.text };
        Reply { text, status: if has_failed { FAILED } else { 0 } }
    }
}
