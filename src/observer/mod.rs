//! One mode's sets and its consistency test.
//!
//! An [`Observer`] carries an [`Estimate`] from sample to sample. Its [`Hypothesis`] gives each sample's equations, and
//! its [`Window`] stacks those of the last samples. [`Observer::test`] is where an exclusion is decided.

mod correction;
pub mod estimate;
mod free;
pub mod history;
pub mod hypothesis;
mod linearised;
pub mod measurement;
pub mod model;
mod narrowing;
pub mod ranges;
pub mod saved;
mod strikes;
mod test;
mod window;
mod wrapping;

use std::collections::VecDeque;

use crate::set::{Interval, Zonotope};
use crate::solve::reuse::{Scratch, Short};
use crate::solve::{Matrix, Vector};
use estimate::{Estimate, Innovation, PropagationWork};
use free::Free;
use history::History;
use hypothesis::{Hypothesis, PriorBounds, Transition};
use measurement::MeasurementEquation;
use model::Model;
use narrowing::Narrowing;
use ranges::Ranges;
use strikes::Strikes;
use test::TestedWindow;
pub use test::{Refutation, Test};

/// Follows the state under one [`Hypothesis`].
#[derive(Clone, Debug)]
pub struct Observer {
    /// Which mode of the plant.
    pub mode: usize,
    /// Holds the state at the latest sample, from the outputs before it.
    pub estimate: Estimate,
    /// Holds the fault's gains and offsets. It narrows if they are constant.
    pub ranges: Ranges,
    onset: u64,
    /// The sample at which the observer last started. Its sets use no earlier measurement.
    origin: u64,
    /// Whether the sets rest on a guess of the state's size; see [`Self::propagate`].
    is_guessed: bool,
    strikes: Strikes,
    /// Estimates that were kept at a few earlier samples, so that a window can start there. It starts at the first.
    anchors: VecDeque<(u64, Estimate)>,
    /// The bounds on the state at each sample of the window, if the mode's equations need them.
    priors: VecDeque<PriorBounds>,
    /// `ranges` as they were when the window's start last moved.
    window_ranges: Ranges,
    narrowing: Narrowing,
    /// `estimate` against the latest measurement. There is none before the first sample.
    innovation: Option<Innovation>,
    /// The window as it was last tested. It is built anew when its start has moved.
    window: Option<Box<TestedWindow>>,
    spare: Scratch<Spare>,
}

/// What an observer keeps only for its memory.
#[derive(Debug, Default)]
struct Spare {
    window: Option<Box<TestedWindow>>,
    anchor: Estimate,
    unknowns: Vector,
}

/// Room for the work of one observer at a time.
#[derive(Debug, Default)]
pub struct ObserverWork {
    transition: Option<Transition>,
    measurement: MeasurementEquation,
    gain: Matrix,
    propagation: PropagationWork,
    corrected: Matrix,
}

/// A step of an observer whose gain is still to be chosen.
pub struct Step<'a> {
    /// The estimate at its start.
    pub estimate: &'a Estimate,
    /// That estimate against its own measurement.
    pub innovation: &'a Innovation,
    /// What moves the state.
    pub transition: &'a Transition,
    /// The measurement at its end, if its equations do not depend on the gain.
    pub next: Option<&'a MeasurementEquation>,
}

impl Observer {
    /// The `onset` of a hypothesis that leaves open whether the fault has begun.
    pub const NEVER: u64 = u64::MAX;

    /// Starts from `estimate`, which holds the state at `sample` whatever happened before.
    pub fn new(model: &Model, mode: usize, estimate: Estimate, sample: u64, onset: u64) -> Self {
        let ranges = model.mode_models[mode].ranges.clone();
        Self {
            mode,
            anchors: VecDeque::from([(sample, estimate.clone())]),
            estimate,
            window_ranges: ranges.clone(),
            ranges,
            onset,
            origin: sample,
            is_guessed: false,
            strikes: Strikes::default(),
            priors: VecDeque::new(),
            narrowing: Narrowing::default(),
            innovation: None,
            window: None,
            spare: Scratch::default(),
        }
    }

    /// A copy that takes the fault to be there from the latest sample on. That sample must not have been tested yet.
    pub fn with_fault(&self, model: &Model, history: &History) -> Self {
        let mut this = self.clone();
        let mode_model = &model.mode_models[self.mode];
        if !mode_model.is_gradual {
            this.onset = history.latest();
            // The equations of the earlier samples stay as they are, unless constants become extra states.
            if mode_model.is_constant {
                this.drop_window();
            }
            this.drop_guess(model, history);
            this.innovate(model, history);
        }
        this
    }

    /// A test of whether the fault is there in full from the latest sample on, which starts from this one's estimate.
    /// It takes over the memory of a `retired` observer, if there is one.
    pub fn for_round(&self, model: &Model, history: &History, retired: Option<Self>) -> Self {
        let (mode, sample) = (self.mode, history.latest());
        let mut old = retired.unwrap_or_else(|| Self::new(model, mode, Estimate::default(), sample, sample));
        old.estimate.assign(&self.estimate);
        for ranges in [&mut old.ranges, &mut old.window_ranges] {
            ranges.entries.clone_from(&model.mode_models[mode].ranges.entries);
        }
        old.spare.anchor = old.anchors.pop_back().unwrap_or_default().1;
        old.anchors.clear();
        old.push_anchor(sample);
        old.priors.clear();
        old.drop_window();
        let (strikes, narrowing) = Default::default();
        let mut this =
            Self { mode, onset: sample, origin: self.origin, is_guessed: self.is_guessed, strikes, narrowing, ..old };
        this.drop_guess(model, history);
        this.innovate(model, history);
        this
    }

    /// Starts again if the sets rest on a guess. Once the fault is there in full, its equations can find the state without one.
    fn drop_guess(&mut self, model: &Model, history: &History) {
        if self.is_guessed {
            self.strikes = Strikes::default();
            self.lose(model, history.latest(), self.origin.max(history.latest()));
        }
    }

    /// Gives up what is known at `sample`. The state is found again from the samples that begin at `origin`.
    fn lose(&mut self, model: &Model, sample: u64, origin: u64) {
        self.restart_from(Estimate::anywhere(model), sample);
        (self.origin, self.is_guessed) = (origin, false);
    }

    /// Forgets everything up to `sample`, the latest, and starts again at `next`. The time between them is not known.
    pub fn lose_track(&mut self, model: &Model, sample: u64, next: u64) {
        self.lose(model, sample, next);
        (self.strikes, self.narrowing) = Default::default();
    }

    fn restart_from(&mut self, estimate: Estimate, sample: u64) {
        self.anchors = VecDeque::from([(sample, estimate.clone())]);
        (self.estimate, self.innovation) = (estimate, None);
        self.drop_window();
        self.priors.clear();
    }

    /// Has the window built anew when it is next needed.
    fn drop_window(&mut self) {
        if self.window.is_some() {
            self.spare.window = self.window.take();
        }
    }

    fn hypothesis<'a>(&'a self, model: &'a Model) -> Hypothesis<'a> {
        Hypothesis {
            model,
            mode_model: &model.mode_models[self.mode],
            onset: self.onset,
            ranges: &self.ranges,
            parameters: &[],
        }
    }

    /// The estimate against the latest measurement, unless the observer is waiting to start again.
    pub fn innovation(&self) -> Option<&Innovation> {
        self.innovation.as_ref()
    }

    /// Sets the estimate against the latest measurement.
    pub fn innovate(&mut self, model: &Model, history: &History) {
        self.innovate_with(model, history, None);
    }

    /// The same, with the measurement's equations if they are `known` already. Those are then swapped for stale ones.
    fn innovate_with(&mut self, model: &Model, history: &History, known: Option<&mut MeasurementEquation>) {
        let sample = history.latest();
        if sample < self.origin {
            self.innovation = None;
            return;
        }
        if model.mode_models[self.mode].needs_prior_bounds {
            let scaled = self.hypothesis(model).at_measurement(sample).0;
            let (state, seen) =
                (self.estimate.bounds(model).to_vec(), self.estimate.seen(model, scaled, None).to_vec());
            self.priors.truncate((sample - self.anchors[0].0) as usize);
            self.priors.push_back(PriorBounds { state, seen });
        }
        let mut innovation = self.innovation.take().unwrap_or_default();
        match known {
            Some(known) => std::mem::swap(&mut innovation.measurement, known),
            None => {
                self.hypothesis(model).measurement(history, sample, self.priors.back(), &mut innovation.measurement)
            }
        }
        self.estimate.innovate(model, &mut innovation);
        // Equations are linearised over these bounds, and the remainder grows with the square of their width.
        if let Some(prior) = self.priors.back_mut().filter(|_| model.equations.is_some()) {
            prior.state.copy_from_slice(&self.estimate.corrected_bounds(model, &innovation, &mut Matrix::default()));
        }
        self.innovation = Some(innovation);
    }

    /// Moves on to the latest sample, with the gain that `design` writes. Returns that gain and the transition, unless
    /// the observer starts again here. The window keeps every sample from `held` on, if it can.
    ///
    /// Between two models the equations multiply the state with an unknown, so they never find a free state again. Once
    /// the outputs have had time to show the state's size, it is guessed to lie within [`free::MARGIN`] times that.
    pub fn propagate<'a>(
        &mut self,
        model: &Model,
        history: &History,
        held: u64,
        work: &'a mut ObserverWork,
        design: impl FnOnce(&Step, &mut Matrix),
    ) -> Option<(&'a Matrix, &'a Transition)> {
        let (sample, mode_model) = (history.latest(), &model.mode_models[self.mode]);
        self.strikes.expire(model, sample);
        let Some(innovation) = &self.innovation else {
            self.lose(model, sample, sample);
            self.innovate(model, history);
            return None;
        };
        let (hypothesis, gain) = (self.hypothesis(model), &mut work.gain);
        let transition = work.transition.get_or_insert_with(|| Transition::blank(model));
        hypothesis.transition(history, sample - 1, self.priors.back(), transition);
        let mut next = (!mode_model.measures_with_prior).then_some(&mut work.measurement);
        next.iter_mut().for_each(|next| hypothesis.measurement(history, sample, None, next));
        design(&Step { estimate: &self.estimate, innovation, transition, next: next.as_deref() }, gain);
        self.estimate.propagate(model, innovation, (gain, transition), &mut work.propagation);

        let is_stuck = self.estimate.free.is_some()
            && transition.scaled.dynamics.uncertainty.is_some()
            && sample >= self.origin + model.states() as u64;
        if !self.estimate.is_useful(model) {
            self.lose(model, sample, sample);
        } else if let Some(guess) = is_stuck.then(|| self.guess(model, history)).flatten() {
            self.restart_from(Estimate::new(guess), sample);
            self.is_guessed = true;
        } else {
            self.move_window(model, sample, held);
        }
        self.innovate_with(model, history, next);
        Some((gain, transition))
    }

    /// A box for the state at the latest sample, if sound sensors have measured the last few samples in full.
    fn guess(&self, model: &Model, history: &History) -> Option<Zonotope> {
        let (mut free, states) = (Free::all(model), model.states());
        for sample in
            (0..=states as u64).map(|age| history.latest() - age).filter(|sample| history.reaches_back_to(*sample))
        {
            let y = Some(&history.at(sample).y).filter(|y| !y.sum().is_nan())?;
            free.see(model, &(y - &model.system.level));
        }
        let sides = model.state_reach.rows(0, states) * free.extent();
        model.modes[self.mode]
            .faulty_sensors()
            .next()
            .is_none()
            .then(|| Zonotope::from_box(model.initial.center.clone(), &sides))
    }

    /// Keeps an anchor if one is due at `sample`, and moves the window's start up to a later anchor if that pays.
    fn move_window(&mut self, model: &Model, sample: u64, held: u64) {
        // Each mode has its turn at another sample, which spreads the cost of rebuilding the windows.
        let is_turn = (sample + self.mode as u64).is_multiple_of(model.anchor_spacing());
        if is_turn {
            self.push_anchor(sample);
        }
        let old_start = self.anchors[0].0;
        let Some(latest_start) = self.latest_start(model, sample, held, is_turn) else { return };
        while self.anchors.get(1).is_some_and(|(anchor, _)| *anchor <= latest_start) {
            self.spare.anchor = self.anchors.pop_front().unwrap_or_default().1;
        }
        let dropped = (self.anchors[0].0 - old_start) as usize;
        if dropped > 0 {
            self.priors.drain(..self.priors.len().min(dropped));
            self.window_ranges.entries.clone_from(&self.ranges.entries);
            self.drop_window();
        }
    }

    /// Keeps the estimate, which is that of `sample`, as the last anchor.
    fn push_anchor(&mut self, sample: u64) {
        let mut anchor = std::mem::take(&mut self.spare.anchor);
        anchor.assign(&self.estimate);
        self.anchors.push_back((sample, anchor));
    }

    /// The latest sample at which the window may start, or `None` if moving it is not worth rebuilding it.
    ///
    /// A window that may grow keeps the samples from `held` on. It moves only to shed a third of its samples, or up to
    /// half of them once it is full, so that on average it costs no more to rebuild than a short one.
    fn latest_start(&self, model: &Model, sample: u64, held: u64, is_turn: bool) -> Option<u64> {
        let (shortest, longest) = model.window();
        let start_of_shortest = (sample + 1).saturating_sub(shortest);
        if longest == shortest {
            return Some(start_of_shortest);
        }
        let start = self.anchors[0].0;
        if is_turn && sample + 1 - start > longest {
            return Some(start_of_shortest.min(held.max(sample - longest / 2)));
        }
        let latest = start_of_shortest.min(held);
        let sheds_a_third = |(anchor, _): &(u64, _)| *anchor <= latest && 3 * (anchor - start) > sample - start;
        self.anchors.iter().any(sheds_a_third).then_some(latest)
    }

    /// Bounds on the outputs of the latest sample, from those before it.
    pub fn predicted_outputs(&self, model: &Model, history: &History) -> Short<Interval> {
        let ranges = self.hypothesis(model).at_measurement(history.latest()).1;
        let mut outputs = self.readings_less_offsets(model, history);
        outputs.iter_mut().enumerate().for_each(|(i, output)| *output = output.plus(ranges.sensor(i)[1]));
        outputs
    }

    fn readings_less_offsets(&self, model: &Model, history: &History) -> Short<Interval> {
        let (hypothesis, sample) = (self.hypothesis(model), history.latest());
        let mut seen = match self.priors.back() {
            Some(prior) => Short::from_slice(&prior.seen),
            None => self.estimate.seen(model, hypothesis.at_measurement(sample).0, self.innovation()),
        };
        // A prediction must not rest on the measurement, which the prior bounds of equations have used.
        let unaided = |_| PriorBounds { state: self.estimate.bounds(model).to_vec(), seen: Vec::new() };
        let unaided = model.equations.as_ref().map(unaided);
        hypothesis.read_less_offsets(history, sample, unaided.as_ref().or(self.priors.back()), &mut seen);
        seen
    }

    /// Bounds on each state at the latest sample.
    pub fn state_bounds(&self, model: &Model, work: &mut ObserverWork) -> Short<Interval> {
        match self.innovation() {
            Some(innovation) => self.estimate.corrected_bounds(model, innovation, &mut work.corrected),
            None => self.estimate.bounds(model),
        }
    }

    /// Bounds on each state from the samples before the latest, which rest on no guess.
    pub fn proven_bounds(&self, model: &Model) -> Short<Interval> {
        if self.is_guessed { Short::from_elem(Interval::ALL, model.states()) } else { self.estimate.bounds(model) }
    }

    /// How many strikes count against the hypothesis.
    pub fn strikes(&self) -> usize {
        self.strikes.count()
    }
}
