//! The findings as plain data.

use serde::Serialize;

use super::Findings;
use super::pairs::Answer;

/// Its fields are the keys of `check --json`.
#[derive(Serialize)]
pub struct Summary {
    /// Whether one sequence tells all modes apart.
    complete: bool,
    /// The length of the sequence for the pairs that are told apart.
    samples: Option<usize>,
    pairs: Vec<PairSummary>,
}

#[derive(Serialize)]
struct PairSummary {
    modes: [String; 2],
    answer: &'static str,
    samples: Option<usize>,
}

impl Findings<'_> {
    /// What can be told apart, and how soon.
    pub fn summary(&self) -> Summary {
        let pairs = self.pairs.iter().map(|pair| PairSummary {
            modes: pair.modes.map(|mode| mode.name.clone()),
            answer: match pair.answer {
                Answer::Apart(_) => "apart",
                Answer::Never(_) => "never",
                Answer::Open => "open",
            },
            samples: pair.sequence().map(|own| self.samples_for(own)),
        });
        let samples = self.optimum.best.as_ref().map(|best| best.samples);
        Summary { complete: self.is_complete(), samples, pairs: pairs.collect() }
    }
}
