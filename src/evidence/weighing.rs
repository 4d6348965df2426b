//! Turns a review's evidence into odds that mean what they say. Every prior and every allowance for a poor model is here.

use super::EvidenceSetup;
use super::likelihood::log_sum;
use super::ranking::Odds;
use super::review::Review;

/// The evidence by which a listed fault of one fixed size is ahead of all else before any data. Many shapes are tried, so one
/// of them will fit a few samples by chance. Like all evidence, it counts for less as the temperature rises.
const STATED: f64 = 2.0;
/// The logarithm of the prior odds against a push on one output, and against a flow between two, whose direction is fitted.
const PROCESS: [f64; 2] = [0.5, 2.5];
/// The same against a fault of a part whose listed faults the sets have all excluded.
const EXCLUDED: f64 = 1.0;
/// What both pay on top in a file without an error model. Its faults are its author's word, and bounds say little of what
/// their errors look like, so it takes clear evidence to reject them.
const AUTHOR: f64 = 10.0;
/// The temperature rises by this share of the evidence that the best explanation has, since the model says only so exactly
/// how each place shows.
const INEXACT: f64 = 0.005;
/// It also rises by this share of the evidence that the best explanation leaves unexplained.
const MISFIT: f64 = 0.1;

fn against_the_author(setup: &EvidenceSetup) -> f64 {
    if setup.learnt().is_some() { 0.0 } else { AUTHOR }
}

/// The logarithm of the prior odds against a part that the sets have excluded.
pub fn against_excluded(setup: &EvidenceSetup) -> f64 {
    EXCLUDED + against_the_author(setup)
}

impl Review {
    /// The most evidence that any part has.
    pub fn most_for_a_part(&self) -> f64 {
        self.parts.iter().chain(&self.stated).copied().fold(f64::NEG_INFINITY, f64::max)
    }

    pub fn odds(&self, setup: &EvidenceSetup) -> Odds {
        let explained = self.most_for_a_part().max(self.push).max(self.flow).max(0.0);
        let unexplained = (self.unplaced - explained).max(0.0);
        let temperature = setup.calibration.temperature + INEXACT * explained + MISFIT * unexplained;
        let part = |(stated, other): (&f64, &f64)| log_sum(*stated, other - STATED) / temperature;
        let [push, flow] = [self.push, self.flow].map(|evidence| (evidence - STATED) / temperature);
        // Errors from no single place win once the best place leaves as much unexplained as it explains.
        let unplaced = (self.unplaced - explained - setup.calibration.threshold) / temperature;
        let process =
            [push - PROCESS[0], flow - PROCESS[1]].into_iter().fold(unplaced, log_sum) - against_the_author(setup);
        Odds { parts: self.stated.iter().zip(&self.parts).map(part).collect(), process }
    }
}
