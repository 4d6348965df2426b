//! The payload of format 1, as release 0.1.0 wrote it. These types never change.

use serde::Deserialize;

use super::v2;
use crate::diagnoser::saved::v1::State;

#[derive(Deserialize)]
pub struct Saved {
    phase: u32,
    settings: Settings,
    now: f64,
    next_sample: f64,
    y: Vec<f64>,
    u_applied: Vec<f64>,
    y_valid: bool,
    excite: bool,
    restart: bool,
    restart_seen: bool,
    first_command: Option<Vec<f64>>,
    u: Vec<f64>,
    diagnoser: Option<State>,
}

/// A position among a setting's words, from 0.
#[derive(Deserialize)]
struct Choice(u32);

/// A count.
#[derive(Deserialize)]
struct Whole(u64);

impl From<Choice> for f64 {
    fn from(Choice(position): Choice) -> Self {
        f64::from(position) + 1.0
    }
}

impl From<Whole> for f64 {
    fn from(Whole(count): Whole) -> Self {
        count as Self
    }
}

macro_rules! settings {
    ($($name:ident: $kind:ty),+) => {
        #[derive(Deserialize)]
        struct Settings {$($name: $kind),+}

        impl Settings {
            fn by_name(self) -> Vec<(String, f64)> {
                vec![$((stringify!($name).to_owned(), self.$name.into())),+]
            }
        }
    };
}

settings! {
    strategy: Choice, gain_constraint: Choice, solver: Choice, segments: Whole, window: Whole, window_solver: Choice,
    onset: Choice, rest: f64, horizon: Whole, order: Whole, size_slack: f64, input_coupling: f64, stability_margin: f64,
    max_iterations: Whole, input_delay: Whole, applied_input: Choice, skip_samples: Whole
}

impl Saved {
    pub fn migrated(self) -> v2::Saved {
        let Self { now, next_sample, y, u_applied, y_valid, excite, restart, restart_seen, first_command, u, .. } =
            self;
        let has_begun = self.diagnoser.is_some();
        v2::Saved {
            phase: self.phase,
            parameters: self.settings.by_name(),
            clock: v2::Clock { start: None, now, next_sample },
            inputs: v2::Inputs { y_missing: vec![false; y.len()], y, u_applied, y_valid, excite, restart },
            doubted: [!has_begun; 2],
            told_late: false,
            told_strayed: false,
            told_diagnosis: None,
            sampler: self.diagnoser.map(|diagnoser| v2::Sampler {
                u,
                restart_seen,
                first_command,
                conditioner: None,
                diagnoser: diagnoser.migrated(),
            }),
            open: None,
        }
    }
}
