//! How many of a log's samples were of use, and why the others were not.

use serde::{Deserialize, Serialize};
use zonodiag_support::text::{counted, joined};

/// Fewer samples than this are too few to find a plant healthy.
const FEWEST_SAMPLES: u64 = 10;
/// Minutes that are read as seconds give sixty rows to a sample. Below the first number of rows to a sample, or from the
/// second number of samples on, a log has not shrunk.
const SHRUNK: (u64, u64) = (50, 100);

/// Why a sample tests nothing.
#[derive(Clone, Copy, PartialEq)]
pub enum Lack {
    Rows,
    Command,
    Measurement,
}

/// A count of samples. One is used if it has a measurement, and the command that led up to it is known.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Tally {
    /// How many were used.
    pub used: u64,
    /// How many were lost for each [`Lack`].
    lost: [u64; 3],
    /// How many runs of missing rows the command was taken to have rested through.
    pub(super) bridged: u64,
    /// How many rows had a time with no unit, and in how many samples the command moved.
    pub(super) unlabelled_rows: u64,
    pub(super) moving: u64,
}

impl Tally {
    pub(super) fn add(&mut self, lack: Option<Lack>) {
        *lack.map_or(&mut self.used, |lack| &mut self.lost[lack as usize]) += 1;
    }

    pub(super) fn lost(&self, lack: Lack) -> u64 {
        self.lost[lack as usize]
    }

    /// How many there are in all.
    pub fn samples(&self) -> u64 {
        self.used + self.lost.iter().sum::<u64>()
    }

    /// Whether so many rows went into each sample that their times may be no seconds. In a long log, it takes commands
    /// that are not held for a sample, and rows that come sixty to it or a multiple of that.
    fn has_shrunk(&self) -> bool {
        let (rows, samples) = (self.unlabelled_rows, self.samples().max(1));
        let sixties = rows as f64 / (60 * samples) as f64;
        let is_in_minutes = 2 * self.moving > samples && (sixties / sixties.round() - 1.0).abs() < 0.02;
        rows >= SHRUNK.0 * samples && (samples < SHRUNK.1 || is_in_minutes)
    }

    /// Whether they cannot show a plant to be healthy: most were lost, they are too few, or the log has shrunk.
    pub fn is_thin(&self) -> bool {
        2 * self.used < self.samples() || self.used < FEWEST_SAMPLES || self.has_shrunk()
    }

    /// The counts in words.
    pub fn words(&self) -> String {
        let reasons = ["to missing rows", "to a command that is not known", "to a missing measurement"];
        let lost = self.lost.iter().zip(reasons).filter(|(count, _)| **count > 0);
        let lost: Vec<_> = lost.map(|(count, reason)| format!("{count} {reason}")).collect();
        let lost = if lost.is_empty() { "none".into() } else { joined(&lost, "and") };
        let bridged = match self.bridged {
            0 => String::new(),
            count => format!(
                " The command was taken to have held through {} of missing rows; with --hold=false, those are gaps.",
                counted(count, "run")
            ),
        };
        let doubt = match () {
            () if self.has_shrunk() => format!(
                " They were made of {} rows, whose time has no unit; give --time-unit, be it s, min, h or d.",
                self.unlabelled_rows
            ),
            () if self.used < FEWEST_SAMPLES => {
                format!(" Fewer than {FEWEST_SAMPLES} are too few to find a plant healthy.")
            }
            () => String::new(),
        };
        format!("Used {} of {}, and lost {lost}.{doubt}{bridged}", self.used, counted(self.samples(), "sample"))
    }
}
