//! The bank of observers, and the rules by which modes leave and rounds begin.
//!
//! If the mode never changes, there is one *suspect* per mode and each leaves when it is excluded.
//!
//! If a fault may begin at any sample, each fault also has a *watcher* that allows anything between healthy and that
//! fault, so it holds the state whenever the fault began. A round starts each fault's suspect from its watcher, on the
//! hypothesis that the fault is present from now on; when all have left, the plant is found healthy. When instead the
//! healthy suspect leaves, a fault has begun, and every fault's suspect starts again from its watcher's whole window.
//!
//! A fault that contains healthy behaviour never keeps the plant from being found healthy. Its suspect only keeps the
//! test input going, for a limited time, since the fault shows only in a plant that moves.

use super::Diagnosis;
use crate::design::joint::OpenLoop;
use crate::observer::estimate::Estimate;
use crate::observer::history::History;
use crate::observer::model::Model;
use crate::observer::{Observer, Refutation, Test};
use crate::plant::Mode;
use crate::plant::settings::{Onset, Strategy};
use crate::set::{Interval, Zonotope};
use crate::solve::reuse::{Scratch, Short};
use crate::solve::{Matrix, Vector};

/// A finished round is followed by a pause of this many times its length, to save work. Without a `rest` that costs
/// nothing: the verdict stays "healthy", the plant is probed all the same, and a further round only measures how long a
/// window has to be. The joint design needs its suspects at every sample, so it gets no pause.
const PAUSE: u64 = 3;

/// A hypothesis under test.
#[derive(Clone, Debug)]
pub struct Suspect {
    pub observer: Observer,
    /// For the joint design only.
    pub open_loop: Option<OpenLoop>,
    /// The gain for the coming step, if it has been designed already.
    pub next_gain: Option<Matrix>,
}

#[derive(Clone, Debug)]
pub struct Bank {
    /// In the order of the modes.
    pub suspects: Vec<Suspect>,
    /// One per fault, or none if the mode never changes.
    pub watchers: Vec<Observer>,
    /// The sample since which the present suspects have been undecided.
    pub since: u64,
    /// The test input rests before this sample. Without a `rest`, it is where the last round ended.
    pub rests_until: u64,
    /// The watchers are tested before this sample, so that they take strikes while the healthy mode does.
    pub alert_until: u64,
    /// The modes whose watchers have yet to be tested on the latest sample. See [`Self::catch_up`].
    pub postponed: Vec<usize>,
    pub found_healthy: bool,
    /// The observers that the latest round has cleared. Those of the next take over their memory.
    pub retired: Scratch<Vec<Observer>>,
}

/// What the tests of one sample found.
pub struct Findings {
    pub cut_short: bool,
    /// Whether the healthy mode, or else the only fault left, took a strike and stays.
    pub upset: bool,
    /// The failed test behind an upset, a detection or the last exclusion.
    pub refutation: Option<Refutation>,
}

/// The failed tests of one sample: of the healthy mode, of a fault that takes a strike and stays, and of one that goes.
#[derive(Default)]
struct Failures {
    healthy: Option<Refutation>,
    struck: Option<Refutation>,
    excluded: Option<Refutation>,
    cut_short: bool,
}

impl Suspect {
    pub fn new(model: &Model, observer: Observer) -> Self {
        let open_loop = (model.settings.strategy == Strategy::Joint).then(|| OpenLoop::new(&observer.estimate.set));
        Self { observer, open_loop, next_gain: None }
    }
}

impl Bank {
    /// The bank before the first sample.
    pub fn initial(model: &Model) -> Self {
        let mut bank = Self::new(model, &Estimate::new(model.initial.clone()), 0);
        let open_loops = bank.suspects.iter_mut().filter_map(|suspect| suspect.open_loop.as_mut());
        open_loops.for_each(|open_loop| *open_loop = OpenLoop::new(&model.open_loop_initial));
        bank
    }

    /// Every mode is possible, and `estimate` holds the state at `sample`.
    fn new(model: &Model, estimate: &Estimate, sample: u64) -> Self {
        let (observer, modes) =
            (|mode, onset| Observer::new(model, mode, estimate.clone(), sample, onset), &model.modes);
        let is_watched = model.settings.onset == Onset::Any;
        let suspect = |mode: usize| {
            let onset = if !is_watched && modes[mode].gradual { Observer::NEVER } else { sample };
            Suspect::new(model, observer(mode, onset))
        };
        let takes_part = |&mode: &usize| mode == 0 || !is_watched || modes[mode].is_worth_probing();
        Self {
            suspects: (0..modes.len()).filter(takes_part).map(suspect).collect(),
            watchers: (1..modes.len()).filter(|_| is_watched).map(|mode| observer(mode, Observer::NEVER)).collect(),
            since: sample,
            rests_until: 0,
            alert_until: 0,
            postponed: Vec::new(),
            found_healthy: false,
            retired: Scratch::default(),
        }
    }

    pub fn observers(&mut self) -> impl Iterator<Item = &mut Observer> {
        self.suspects.iter_mut().map(|suspect| &mut suspect.observer).chain(&mut self.watchers)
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

    /// Whether the test input has anything to do at `sample`.
    pub fn is_probing(&self, model: &Model, sample: u64) -> bool {
        if self.is_monitoring() {
            return sample >= self.rests_until && model.modes.iter().any(Mode::is_worth_probing);
        }
        let is_aim = |suspect: &Suspect| self.fault_detected() || model.modes[suspect.observer.mode].is_worth_probing();
        self.suspects.iter().skip(1).any(is_aim)
    }

    /// The oldest sample that a window should still hold at `sample`. That is where the present question began, or between
    /// two rounds as many samples back as the last round took.
    pub fn held(&self, sample: u64) -> u64 {
        match self.suspects.len() {
            0 | 1 if self.is_monitoring() => sample.saturating_sub(self.rests_until.saturating_sub(self.since)),
            0 | 1 => u64::MAX,
            _ => self.since,
        }
    }

    /// The observers of which at least one holds the true state.
    pub fn enclosing(&self) -> impl Iterator<Item = &Observer> {
        let is_monitoring = self.is_monitoring();
        let suspects = self.suspects.iter().map(|suspect| &suspect.observer).filter(move |_| !is_monitoring);
        suspects.chain(self.watchers.iter().filter(move |_| is_monitoring))
    }

    /// Whether only the healthy mode and faults that contain it are suspects.
    pub fn is_cleared(&self, model: &Model) -> bool {
        !self.fault_detected()
            && self.suspects.iter().all(|suspect| model.modes[suspect.observer.mode].contains_healthy())
    }

    pub fn diagnosis(&self, model: &Model) -> Diagnosis {
        match self.suspects.as_slice() {
            _ if self.is_cleared(model) || (self.is_monitoring() && self.found_healthy) => Diagnosis::Healthy,
            [] => Diagnosis::Unexplained,
            [only] => Diagnosis::Fault(only.observer.mode),
            _ => Diagnosis::Undecided,
        }
    }

    /// Makes every mode possible again at the latest sample. A watcher holds the state through a repair of its fault,
    /// so the watchers of the modes left carry the state over, unless an upset may have misled them.
    pub fn restart(&mut self, model: &Model, history: &History) {
        let is_left = |watcher: &&Observer| self.is_monitoring() || self.suspect(watcher.mode).is_some();
        let carried = self.watchers.iter().filter(is_left).map(|watcher| watcher.proven_bounds(model));
        let estimate = match hull(carried).filter(|bounds| bounds.iter().all(Interval::is_bounded)) {
            Some(bounds) if model.settings.upsets == 0 => {
                let [center, radius] = [Interval::middle, Interval::radius]
                    .map(|part| Vector::from_iterator(bounds.len(), bounds.iter().map(part)));
                Estimate::new(Zonotope::from_box(center, &radius))
            }
            _ => Estimate::anywhere(model),
        };
        *self = Self::new(model, &estimate, history.latest());
        self.observers().for_each(|observer| observer.innovate(model, history));
    }

    /// Drops the suspects that the latest sample excludes.
    pub fn test(&mut self, model: &Model, history: &History) -> Findings {
        let (was_monitoring, was_detected) = (self.is_monitoring(), self.fault_detected());
        let mut failures = self.test_suspects(model, history);
        if was_monitoring && self.fault_detected() {
            failures.cut_short |= self.begin_isolation(model, history);
        } else if was_monitoring {
            failures.cut_short |= self.test_watchers(model, history, failures.healthy.is_some());
        }
        if self.suspects.is_empty() || (self.fault_detected() && model.settings.upsets > 0) {
            self.watchers.clear();
        }
        let refutation = match self.suspects.len() {
            _ if !was_detected => failures.healthy,
            0 => failures.excluded,
            1 => failures.struck,
            _ => None,
        };
        let upset = refutation.is_some() && !self.suspects.is_empty() && was_detected == self.fault_detected();
        Findings { cut_short: failures.cut_short, upset, refutation }
    }

    /// Tests each suspect, and drops those that are excluded. If the healthy mode goes while any fault may have just
    /// begun, the others go untested, since their round is over.
    fn test_suspects(&mut self, model: &Model, history: &History) -> Failures {
        let is_monitoring = self.is_monitoring();
        let (mut failures, mut is_round_over) = (Failures::default(), false);
        let gone = self.suspects.extract_if(.., |Suspect { observer, .. }| {
            if is_round_over {
                return true;
            }
            // While monitoring, a fault may begin afresh at any sample, so nothing is learnt about its size.
            let Test { refutation, excluded, cut_short } = observer.test(model, history, !is_monitoring);
            failures.cut_short |= cut_short;
            if observer.mode == 0 {
                failures.healthy = refutation;
                is_round_over = excluded && is_monitoring;
            } else if excluded {
                failures.excluded = refutation.or(failures.excluded);
            } else {
                failures.struck = refutation.or(failures.struck);
            }
            excluded
        });
        self.retired.extend(gone.map(|suspect| suspect.observer));
        if !self.is_monitoring() {
            self.retired.clear();
        }
        failures
    }

    /// Makes a suspect of every watcher that explains its window, now that a fault is known to have begun. That may have
    /// been part of the way through the last interval. Returns whether a solver was cut short.
    fn begin_isolation(&mut self, model: &Model, history: &History) -> bool {
        let mut cut_short = false;
        for watcher in &self.watchers {
            let mut suspect = Suspect::new(model, watcher.with_fault(model, history));
            let test = suspect.observer.test(model, history, true);
            cut_short |= test.cut_short;
            self.suspects.extend((!test.excluded).then_some(suspect));
        }
        self.since = self.since.min(history.latest().saturating_sub(model.window().0));
        self.rests_until = 0;
        cut_short
    }

    /// Tests the watchers for two windows after the healthy mode `has_failed`, so that they take strikes when it does.
    /// Returns whether a solver was cut short.
    fn test_watchers(&mut self, model: &Model, history: &History, has_failed: bool) -> bool {
        let sample = history.latest();
        let is_first_test = sample >= self.alert_until;
        if has_failed {
            self.alert_until = sample + 2 * model.window().0;
        }
        if sample >= self.alert_until {
            return false;
        }
        self.watchers.iter_mut().for_each(|watcher| watcher.share_strike(model, history, &self.suspects[0].observer));
        let afresh = self.watchers.iter().filter(|watcher| is_first_test && watcher.has_past(history));
        let now = afresh.clone().count() / 2;
        self.postponed.extend(afresh.skip(now).map(|watcher| watcher.mode));
        self.test_some_watchers(model, history, false)
    }

    /// Tests the watchers that `are_postponed`, or else the others. Returns whether a solver was cut short.
    fn test_some_watchers(&mut self, model: &Model, history: &History, are_postponed: bool) -> bool {
        let mut cut_short = false;
        for watcher in
            self.watchers.iter_mut().filter(|watcher| self.postponed.contains(&watcher.mode) == are_postponed)
        {
            cut_short |= watcher.test(model, history, false).cut_short;
        }
        cut_short
    }

    /// Runs the tests that were postponed. Returns whether a solver was cut short.
    ///
    /// Building every watcher's window at once would make the slowest step of all, and their strikes decide nothing before
    /// a detection. So half of them wait until the next step begins, where they still see the same samples.
    pub fn catch_up(&mut self, model: &Model, history: &History) -> bool {
        let cut_short = self.test_some_watchers(model, history, true);
        self.postponed.clear();
        cut_short
    }

    /// Ends a round that has cleared every fault. Returns whether the next is to begin now. Its tests run during the rest
    /// as well, so that the plant's own movement can decide it.
    pub fn end_round(&mut self, model: &Model, history: &History) -> bool {
        if !self.is_monitoring() || !self.is_cleared(model) {
            return false;
        }
        self.found_healthy = true;
        let sample = history.latest();
        if self.suspects.len() > 1 && sample < self.since.max(self.rests_until).saturating_add(model.window().1) {
            return false;
        }
        let rest = (model.settings.rest / model.sample_time - 1e-9).ceil() as u64;
        if rest == 0 && model.settings.strategy != Strategy::Joint {
            if self.rests_until <= self.since {
                self.rests_until = sample;
                self.retire_faults();
            }
            let length = self.rests_until.saturating_sub(self.since);
            if sample < self.rests_until.saturating_add(PAUSE.saturating_mul(length)) {
                return false;
            }
        } else {
            self.rests_until = sample.saturating_add(rest);
        }
        true
    }

    pub fn begin_round(&mut self, model: &Model, history: &History) {
        self.since = history.latest();
        self.retire_faults();
        for watcher in self.watchers.iter().filter(|watcher| model.modes[watcher.mode].is_worth_probing()) {
            self.suspects.push(Suspect::new(model, watcher.for_round(model, history, self.retired.pop())));
        }
    }

    /// Leaves the healthy mode as the only suspect.
    fn retire_faults(&mut self) {
        self.retired.extend(self.suspects.drain(1..).map(|suspect| suspect.observer));
    }
}

/// The smallest box around several boxes; `None` if there are none.
pub fn hull(boxes: impl Iterator<Item = Short<Interval>>) -> Option<Short<Interval>> {
    boxes.reduce(|mut all, one| {
        all.iter_mut().zip(&one).for_each(|(all, one)| *all = all.hull(*one));
        all
    })
}
