//! The second voice: statistical evidence for each fault. It promises nothing, and never excludes a mode.
//!
//! It works in three layers, each of which runs only when the one below has found something.
//!
//! 1. The [`detector`] is a multiple-model change-point filter, and runs at every sample. A [`predictor`] turns the
//!    measurements into residuals that are white while the plant is healthy. A [`hypothesis`] is one [`explanation`] from one
//!    onset, and [`onsets`] keeps a fixed number of them. It raises and ends the warning.
//! 2. The [`locator`] has the latest samples [`review`]ed. Each place gets a signal of [`unknown`] shape, the [`process`] is a
//!    rival, and the [`shapes`] are fitted where the signal is. [`ranking`] turns the result into a weight for each part.
//! 3. [`Evidence`] undoes the likely fault by its [`correction`]s, and gives what is left to a second locator. When that
//!    names another part, the first fault stands, and the second locator takes over.

mod account;
mod correction;
mod description;
mod detector;
mod explanation;
mod hypothesis;
mod kind;
mod likelihood;
mod locator;
mod nonlinear;
mod onsets;
mod predictor;
mod process;
pub mod ranking;
mod readout;
pub mod rehearsal;
mod response;
mod review;
#[cfg(test)]
mod review_tests;
pub mod saved;
mod screen;
mod setup;
pub mod shapes;
mod suspect;
#[cfg(test)]
mod tests;
mod uncertainty;
mod unknown;
pub mod weighing;
mod window;

use serde::{Deserialize, Serialize};

use crate::solve::reuse::Scratch;
use correction::{Correction, Signals};
use description::Description;
use detector::{Detector, LONGEST_PROBATION};
pub use hypothesis::{log_student, student_weight};
pub use kind::FaultKind;
use locator::{Ended, Locator};
pub use setup::EvidenceSetup;

/// Evidence that is worth following, though far from a warning: odds of 150 to 1.
const NOTABLE: f64 = 5.0;
/// A second fault must give this much evidence per sample. What a first one leaves when it is undone builds up more slowly.
const SUDDEN: f64 = 0.5;
/// The search for a second fault is given up once it has warned for this many samples and named no other part.
const LONGEST_DOUBT: u64 = 256;

/// The evidence gathered so far.
#[derive(Clone, Debug)]
pub struct Evidence {
    /// The faults that were there before the latest, the oldest first.
    standing: Vec<Fault>,
    /// It is given the signals without those.
    locator: Locator,
    successor: Option<Box<Successor>>,
    signals: Scratch<Signals>,
}

/// A fault that has been named. It is part of saved state.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Fault {
    part: usize,
    weight: f64,
    description: Description,
    off: Vec<bool>,
}

/// The search for one more fault.
#[derive(Clone, Debug)]
struct Successor {
    /// The latest fault, as it was last described while it explained everything.
    parent: Fault,
    /// The sample at which the search began.
    since: u64,
    /// It is given the signals without that fault too.
    locator: Locator,
}

impl Fault {
    /// The one that leads clearly in `locator`.
    fn leading(locator: &Locator) -> Option<Self> {
        let finding = locator.finding.as_ref()?;
        let (part, description) = finding.leader()?;
        let weight = finding.odds.weights().parts[part];
        Some(Self { part, weight, description: description.clone(), off: finding.off.clone() })
    }

    fn undo(&mut self, signals: &mut Signals, number: u64) {
        self.description.corrections.iter_mut().for_each(|correction| correction.apply(signals, number));
    }
}

impl Evidence {
    /// No evidence yet. The next sample has this `number`, and unless that is 0 the state is not known.
    pub fn new(setup: &EvidenceSetup, number: u64) -> Self {
        Self {
            standing: Vec::new(),
            locator: Locator::new(setup, number),
            successor: None,
            signals: Scratch::default(),
        }
    }

    /// Gives up what is known of the state and of the commands so far. The evidence stays.
    pub fn lose_track(&mut self, setup: &EvidenceSetup) {
        self.locator.detector.lose_track(setup);
        self.successor.iter_mut().for_each(|successor| successor.locator.detector.lose_track(setup));
    }

    /// Whether the evidence says that the plant is not healthy.
    pub fn warns(&self, setup: &EvidenceSetup) -> bool {
        !self.standing.is_empty() || self.locator.detector.warns(setup)
    }

    /// Takes in the measurement `y`, with the commands over the interval that has `ended` and over the `coming` one.
    /// Whatever is not known is NaN. A fault that `is_detected` by the sets is located even without a warning.
    pub fn step(&mut self, setup: &EvidenceSetup, y: &[f64], ended: &[f64], coming: &[f64], is_detected: bool) {
        let (signals, number) = (&mut *self.signals, self.locator.detector.sample());
        signals.set([y, ended, coming, &setup.healthy_parameters]);
        self.standing.iter_mut().for_each(|fault| fault.undo(signals, number));
        let due = self.locator.finding.as_ref().map(|finding| finding.due);
        self.locator.step(setup, signals, is_detected && self.standing.is_empty());
        // One that stirs so soon has a parent that does not explain the plant.
        self.successor
            .take_if(|one| one.locator.detector.alarming > 0 && number < one.since.saturating_add(LONGEST_PROBATION));
        if let Some(Successor { parent, locator, .. }) = self.successor.as_deref_mut() {
            parent.undo(signals, number);
            locator.step(setup, signals, false);
        }
        self.weigh_successor(setup);
        if due != self.locator.finding.as_ref().map(|finding| finding.due) {
            self.follow_leader(setup);
        }
    }

    /// Lets the successor take over if it has named another part, and gives it up if its parent does not explain the plant.
    fn weigh_successor(&mut self, setup: &EvidenceSetup) {
        let Some(Successor { parent, since, locator }) = self.successor.as_deref() else { return };
        let Some(finding) = &locator.finding else { return };
        let named = finding.leader().filter(|(_, description)| description.kind != FaultKind::UnknownShape);
        let has_explained = |onset: u64| onset >= since.saturating_add(LONGEST_PROBATION);
        let is_sudden = |part: usize, onset: u64| {
            finding.odds.parts[part] * setup.calibration.temperature
                >= SUDDEN * locator.detector.sample().saturating_sub(onset) as f64
        };
        let is_old = locator.detector.sample().saturating_sub(finding.opened) > LONGEST_DOUBT;
        match named {
            Some((part, second))
                if part != parent.part && has_explained(second.onset) && is_sudden(part, second.onset) =>
            {
                let Some(successor) = self.successor.take_if(|_| self.locator.detector.recovering == 0) else { return };
                self.standing.push(successor.parent);
                self.locator = successor.locator;
                self.follow_leader(setup);
            }
            _ if named.is_some_and(|(part, _)| part == parent.part) || is_old => {
                self.successor = None;
            }
            _ => {}
        }
    }

    /// After a review: undoes the fault that leads, so that a further one can be found.
    fn follow_leader(&mut self, setup: &EvidenceSetup) {
        let (leader, number) = (Fault::leading(&self.locator), self.locator.detector.sample());
        let changed = leader.as_ref().and_then(|new| self.standing.iter().position(|old| old.part == new.part));
        if let Some(changed) = changed {
            // A standing fault that is wrongly undone has ended or changed. If it is still there, it is found again.
            self.standing.remove(changed);
            let ended = leader.map(|new| Ended { fault: None, sample: new.description.onset, start: number });
            (self.locator, self.successor) = (Locator { ended, ..Locator::new(setup, number) }, None);
            return;
        }
        let is_blind = |correction: &Correction| matches!(correction, Correction::Blind(_));
        let blind = self.standing.iter().chain(&leader).flat_map(|fault| &fault.description.corrections);
        let has_readings = blind.filter(|correction| is_blind(correction)).count() < setup.resolution.len();
        let leader = leader.filter(|fault| has_readings && !fault.description.corrections.is_empty());
        let is_stirring = |successor: &Successor| successor.locator.detector.is_stirring(setup);
        match (self.successor.as_deref_mut(), leader) {
            (Some(successor), _) if self.locator.finding.is_some() && is_stirring(successor) => {}
            (Some(Successor { parent, .. }), Some(leader)) if parent.part == leader.part => *parent = leader,
            (_, leader) => {
                let successor = |parent| Successor { parent, since: number, locator: Locator::new(setup, number) };
                self.successor = leader.map(successor).map(Box::new);
            }
        }
    }

    /// Drops all evidence, as after a repair.
    pub fn restart(&mut self, setup: &EvidenceSetup) {
        self.locator.restart(setup);
        (self.standing, self.successor) = (Vec::new(), None);
    }
}
