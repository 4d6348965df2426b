//! The bank of observers, and the rules by which modes leave and rounds begin.
//!
//! If the mode never changes, there is one *suspect* per mode and each leaves when its test fails.
//!
//! If a fault may begin at any sample, each fault also has a *watcher* whose gains are stretched to include 1, so it
//! holds the state whenever that fault began. A round starts each fault's suspect from its watcher, on the hypothesis
//! that the fault is present from now on; when all have left, the plant is found healthy. When instead the healthy
//! suspect leaves, a fault has begun, and every fault's suspect starts again from its watcher's whole window.

use serde::{Deserialize, Serialize};

use super::Diagnosis;
use crate::design::joint::OpenLoop;
use crate::observer::Observer;
use crate::observer::estimate::Estimate;
use crate::observer::history::History;
use crate::observer::model::Model;
use crate::plant::settings::{Onset, Strategy};
use crate::set::{Interval, Zonotope};
use crate::solve::{Matrix, Vector};

/// With nothing known of the state, it is taken to lie within this many times the size that the outputs suggest.
const REACQUISITION: f64 = 1e3;
/// A set this many times a state's typical size says nothing any more, and would soon overflow.
const USELESS: f64 = 1e70;

/// A hypothesis under test.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Suspect {
    pub observer: Observer,
    /// For the joint design only.
    pub open_loop: Option<OpenLoop>,
    /// The gain for the coming step, if it has been designed already.
    pub next_gain: Option<Matrix>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Bank {
    /// In the order of the modes.
    pub suspects: Vec<Suspect>,
    /// One per fault, or none if the mode never changes.
    pub watchers: Vec<Observer>,
    /// The sample at which the next round begins, while resting.
    next_round: Option<u64>,
    found_healthy: bool,
    /// Whether the sets are void until the next measurement places the state again.
    pub adrift: bool,
}

impl Suspect {
    fn new(model: &Model, observer: Observer) -> Self {
        let open_loop = (model.settings.strategy == Strategy::Joint).then(|| OpenLoop::new(&observer.estimate.set));
        Self { observer, open_loop, next_gain: None }
    }
}

impl Bank {
    /// The bank before the first sample.
    pub fn initial(model: &Model) -> Self {
        let mut bank = Self::new(model, &model.system.initial, 0);
        let open_loops = bank.suspects.iter_mut().filter_map(|suspect| suspect.open_loop.as_mut());
        open_loops.for_each(|open_loop| *open_loop = OpenLoop::new(&model.open_loop_initial));
        bank
    }

    /// Every mode is possible, and `set` holds the state at `sample`.
    fn new(model: &Model, set: &Zonotope, sample: u64) -> Self {
        let observer = |mode, onset| Observer::new(model, mode, Estimate::new(set.clone()), sample, onset);
        let faults = if model.settings.onset == Onset::Any { model.modes.len() } else { 1 };
        Self {
            suspects: (0..model.modes.len()).map(|mode| Suspect::new(model, observer(mode, 0))).collect(),
            watchers: (1..faults).map(|mode| observer(mode, Observer::NEVER)).collect(),
            next_round: None,
            found_healthy: false,
            adrift: false,
        }
    }

    pub fn suspect(&self, mode: usize) -> Option<&Suspect> {
        self.suspects.iter().find(|suspect| suspect.observer.mode == mode)
    }

    pub fn fault_detected(&self) -> bool {
        self.suspect(0).is_none()
    }

    /// Whether the plant may be healthy while any fault may have just begun.
    pub fn is_monitoring(&self) -> bool {
        !self.watchers.is_empty() && !self.fault_detected()
    }

    /// Whether there are modes left to tell apart.
    pub fn is_probing(&self) -> bool {
        self.suspects.len() > 1 && !self.adrift
    }

    /// The observers that between them hold the state.
    pub fn enclosing(&self) -> Vec<&Observer> {
        if self.is_monitoring() {
            self.watchers.iter().collect()
        } else {
            self.suspects.iter().map(|s| &s.observer).collect()
        }
    }

    pub fn diagnosis(&self) -> Diagnosis {
        match self.suspects.as_slice() {
            _ if self.is_monitoring() && self.found_healthy => Diagnosis::Healthy,
            [] => Diagnosis::Unexplained,
            [only] if only.observer.mode == 0 => Diagnosis::Healthy,
            [only] => Diagnosis::Fault(only.observer.mode),
            _ => Diagnosis::Undecided,
        }
    }

    /// Makes every mode possible again at `sample`. A watcher holds the state through a repair of its fault, so the
    /// watchers of the modes left carry the state over. Without them it has to be found again.
    pub fn restart(&mut self, model: &Model, sample: u64) {
        let is_left = |watcher: &&Observer| self.is_monitoring() || self.suspect(watcher.mode).is_some();
        let bounds = hull(self.watchers.iter().filter(is_left).map(|watcher| watcher.estimate.set.bounds()));
        *self = match bounds.filter(|_| !self.adrift) {
            Some(bounds) => {
                let [center, radius] = [Interval::middle, Interval::radius]
                    .map(|part| Vector::from_iterator(bounds.len(), bounds.iter().map(part)));
                Self::new(model, &Zonotope::from_box(center, &radius), sample)
            }
            None => Self { adrift: true, ..Self::new(model, &model.system.initial, sample) },
        };
    }

    /// Notices sets that have outgrown all use, and places the state again once there is a measurement.
    pub fn keep_track(&mut self, model: &Model, y: Option<&Vector>, sample: u64) {
        let is_useful = |set: &Zonotope| set.center.norm() + set.generators.norm() < USELESS * model.state_reach.norm();
        self.adrift |=
            !self.suspects.iter().map(|s| &s.observer).chain(&self.watchers).all(|o| is_useful(&o.estimate.set));
        if !self.adrift {
            return;
        }
        let initial = &model.system.initial;
        let distance = y.map_or(0.0, |y| model.residual(y, &initial.center).component_div(&model.output_reach).amax());
        let wide =
            Zonotope::from_box(initial.center.clone(), &(&model.state_reach * (REACQUISITION * (1.0 + distance))));
        self.watchers.iter_mut().for_each(|watcher| watcher.reseed(model, wide.clone(), sample));
        for suspect in &mut self.suspects {
            suspect.observer.reseed(model, wide.clone(), sample);
            *suspect = Suspect::new(model, suspect.observer.clone());
        }
        self.adrift = y.is_none();
    }

    /// Drops the suspects that do not explain the window. Returns whether a solver was cut short.
    pub fn test(&mut self, model: &Model, history: &History) -> bool {
        let mut cut_short = false;
        let mut survives = |suspect: &mut Suspect, narrow: bool| {
            let test = suspect.observer.test(model, history, narrow);
            cut_short |= test.cut_short;
            !test.excluded
        };
        // While monitoring, a fault may begin afresh at any sample, so nothing is learnt about its gain.
        let was_monitoring = self.is_monitoring();
        self.suspects.retain_mut(|suspect| survives(suspect, !was_monitoring));
        if was_monitoring && self.fault_detected() {
            // The fault has begun by now, but perhaps part of the way through the last interval, whose mean gain then
            // lies between the fault's and 1.
            let onset = history.latest();
            self.suspects =
                self.watchers.iter().map(|watcher| Suspect::new(model, watcher.with_onset(onset))).collect();
            self.suspects.retain_mut(|suspect| survives(suspect, true));
        }
        if self.suspects.is_empty() {
            self.watchers.clear();
        }
        cut_short
    }

    /// Ends a round that has cleared every fault, and begins the next after the rest. Returns whether one began.
    pub fn turn_round(&mut self, model: &Model, sample: u64) -> bool {
        if !self.is_monitoring() || self.suspects.len() > 1 {
            return false;
        }
        self.found_healthy = true;
        let rest = (model.settings.rest / model.sample_time - 1e-9).ceil() as u64;
        if sample < *self.next_round.get_or_insert(sample.saturating_add(rest)) {
            return false;
        }
        self.next_round = None;
        let begin = |watcher: &Observer| Observer::new(model, watcher.mode, watcher.estimate.clone(), sample, sample);
        self.suspects.extend(self.watchers.iter().map(|watcher| Suspect::new(model, begin(watcher))));
        true
    }

    /// Whether a restored bank suits `model` and `history`.
    pub fn fits(&self, model: &Model, history: &History) -> bool {
        let (outputs, states) = model.system.c.shape();
        let suspect_fits = |suspect: &Suspect| {
            suspect.observer.fits(model, history)
                && suspect.open_loop.as_ref().is_none_or(|open_loop| open_loop.fits(states))
                && suspect.next_gain.as_ref().is_none_or(|gain| gain.shape() == (states, outputs))
        };
        self.suspects.iter().all(suspect_fits) && self.watchers.iter().all(|watcher| watcher.fits(model, history))
    }
}

/// The smallest box around several boxes; `None` if there are none.
pub fn hull(boxes: impl Iterator<Item = Vec<Interval>>) -> Option<Vec<Interval>> {
    boxes.reduce(|all, one| all.into_iter().zip(one).map(|(all, one)| all.hull(one)).collect())
}
