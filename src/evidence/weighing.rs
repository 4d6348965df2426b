//! Turns a review's evidence into odds that mean what they say. Every prior and every allowance for a poor model is here.

use super::description::Description;
use super::likelihood::log_sum;
use super::ranking::Odds;
use super::review::Review;
use super::{Evidence, EvidenceSetup, FaultKind};

/// The evidence by which a listed fault of one fixed size is ahead of all else before any data. Many shapes are tried, so one
/// of them will fit a few samples by chance. Like all evidence, it counts for less as the temperature rises.
const STATED: f64 = 2.0;
/// The logarithm of the prior odds against a push on one output, and against a flow between two, whose direction is fitted.
const PROCESS: [f64; 2] = [0.5, 2.5];
/// The same against a fault of a part whose listed faults the sets have all excluded.
const EXCLUDED: f64 = 1.0;
/// The same against the process, in a file without an error model whose leading part may still have a fault just as it is
/// listed. That is its author's word, and bounds say little of what its errors look like, so it takes clear evidence to reject it.
/// A great loss of gain gets as much in any file.
const AUTHOR: f64 = 10.0;
/// The weight that the process may keep beside a proof, so that a tie does not pass for the luck of a few samples. Without an
/// error model it is the second, since bounds understate all evidence.
const RULED_OUT: [f64; 2] = [1e-4, 1e-2];
/// The temperature rises by this share of the evidence that the best explanation has, since the model says only so exactly
/// how each place shows.
const INEXACT: f64 = 0.005;
/// It also rises by this share of the evidence that the best explanation leaves unexplained.
const MISFIT: f64 = 0.1;

/// What the sets say of one part.
#[derive(Clone, Copy, PartialEq)]
pub enum Standing {
    /// None of its modes is left.
    Excluded,
    /// One is left that says just what the fault does.
    Definite,
    /// They say nothing that counts: it has no modes, it may read anything, or it was excluded outside their bounds.
    Open,
}

/// The weight below which the process is no rival to a proof.
pub fn ruled_out(setup: &EvidenceSetup) -> f64 {
    RULED_OUT[usize::from(setup.learnt().is_none())]
}

impl Evidence {
    /// The odds once the sets are heard. An actuator or a sensor that they exclude can still have a fault of a shape that is
    /// not listed. An author's bounds are believed so far that it must then have a new kind, and no definite fault may be left.
    /// Any other part that is excluded hands its odds to what is not listed.
    pub fn odds_within_bounds(&self, setup: &EvidenceSetup, standing: impl Fn(usize) -> Standing) -> Odds {
        let (mut odds, is_learnt) = (self.log_odds(setup), setup.learnt().is_some());
        let described =
            |part: usize| self.locator.finding.as_ref().and_then(|finding| finding.descriptions[part].as_ref());
        let may_be_unlisted = |part: usize| {
            let is_new = described(part).is_some_and(|one| one.kind.code() >= FaultKind::Sticking.code());
            setup.input_parts.iter().chain(&setup.sensor_parts).any(|device| *device == Some(part))
                && (is_learnt || is_new && (0..setup.parts).all(|other| standing(other) != Standing::Definite))
        };
        for (part, own) in odds.parts.iter_mut().enumerate().filter(|(part, _)| standing(*part) == Standing::Excluded) {
            *own -= EXCLUDED;
            if !may_be_unlisted(part) {
                odds.process = log_sum(odds.process, std::mem::replace(own, f64::NEG_INFINITY));
            }
        }
        let leader = (0..setup.parts).max_by(|&a, &b| odds.parts[a].total_cmp(&odds.parts[b]));
        let is_believed = |&part: &usize| {
            standing(part) == Standing::Definite
                && (!is_learnt || described(part).is_some_and(Description::is_great_loss))
        };
        odds.process -= AUTHOR * f64::from(leader.as_ref().is_some_and(is_believed));
        odds
    }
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
        let process = [push - PROCESS[0], flow - PROCESS[1]].into_iter().fold(unplaced, log_sum);
        Odds { parts: self.stated.iter().zip(&self.parts).map(part).collect(), process }
    }
}
