//! How many of a log's samples were of use, and why the others were not.

use zonodiag_support::text::{counted, joined};

/// Why a sample tests nothing.
#[derive(Clone, Copy, PartialEq)]
pub enum Lack {
    Rows,
    Command,
    Measurement,
}

/// A count of samples. One is used if it has a measurement, and the command that led up to it is known.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    /// How many were used.
    pub used: u64,
    /// How many were lost for each [`Lack`].
    lost: [u64; 3],
    /// How many runs of missing rows the command was taken to have rested through.
    pub(super) bridged: u64,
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

    /// Whether most were lost.
    pub fn is_thin(&self) -> bool {
        2 * self.used < self.samples()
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
        format!("Used {} of {}, and lost {lost}.{bridged}", self.used, counted(self.samples(), "sample"))
    }
}
