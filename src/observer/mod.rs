//! One mode's sets and its consistency test.

pub mod estimate;
pub mod history;
pub mod model;
mod window;
mod wrapping;

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::plant::settings::WindowSolver;
use crate::plant::system::System;
use crate::set::{Interval, Zonotope};
use crate::solve::equations::{self, Feasibility};
use crate::solve::{Matrix, Vector, lp, stack};
use estimate::Estimate;
use history::History;
use model::Model;
use window::Window;

/// The outcome of a consistency test.
pub struct Test {
    /// Whether the mode is proven not to explain the data.
    pub excluded: bool,
    /// Whether a solver stopped without an answer.
    pub cut_short: bool,
}

/// Follows the state under one hypothesis: from input number `onset` on the gains are the mode's, and before it they
/// are the mode's or healthy ones.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Observer {
    /// Which mode of the plant.
    pub mode: usize,
    /// Holds the state at the latest sample, from the outputs before it.
    pub estimate: Estimate,
    /// Holds the gains. It narrows if they are constant.
    pub gains: Vec<Interval>,
    onset: u64,
    /// The sets of a few earlier samples. The window starts at the first.
    anchors: VecDeque<(u64, Zonotope)>,
    /// `gains` as they were when the window's start last moved.
    window_gains: Vec<Interval>,
    /// Rebuilt from the fields above when it is missing.
    #[serde(skip)]
    window: Option<Window>,
}

impl Observer {
    /// The `onset` of a hypothesis that leaves open whether the fault has begun.
    pub const NEVER: u64 = u64::MAX;

    /// Starts from `estimate`, which holds the state at `sample`.
    pub fn new(model: &Model, mode: usize, estimate: Estimate, sample: u64, onset: u64) -> Self {
        let gains = model.modes[mode].gains.clone();
        let anchors = VecDeque::from([(sample, estimate.set.clone())]);
        Self { mode, estimate, window_gains: gains.clone(), gains, onset, anchors, window: None }
    }

    /// The same hypothesis, with the fault known to be present from input number `onset` on.
    pub fn with_onset(&self, onset: u64) -> Self {
        Self { onset, window: None, ..self.clone() }
    }

    /// Forgets the past, and starts again from `set` at `sample`.
    pub fn reseed(&mut self, model: &Model, set: Zonotope, sample: u64) {
        let gains = self.gains.clone();
        *self = Self {
            window_gains: gains.clone(),
            gains,
            ..Self::new(model, self.mode, Estimate::new(set), sample, self.onset)
        };
    }

    /// The range of the gains that act on input number `index`.
    pub fn gains_at<'a>(&'a self, model: &'a Model, index: u64) -> &'a [Interval] {
        if index >= self.onset { &self.gains } else { &model.stretched_gains[self.mode] }
    }

    /// Moves on to the latest sample of `history`, correcting with `gain` times the residual of the sample before.
    pub fn advance(&mut self, model: &Model, history: &History, gain: &Matrix) {
        let sample = history.latest();
        let (y, input) = (history.at(sample - 1).y.as_ref(), &history.at(sample).input);
        self.estimate = self.estimate.next(model, y.map(|y| (gain, y)), input, self.gains_at(model, sample - 1));

        // Modes move their windows at different samples, which spreads the cost of rebuilding them.
        if (sample + self.mode as u64).is_multiple_of(model.anchor_spacing()) {
            self.anchors.push_back((sample, self.estimate.set.clone()));
        }
        while self.anchors.get(1).is_some_and(|(start, _)| start + model.settings.window as u64 <= sample + 1) {
            self.anchors.pop_front();
            self.window_gains.clone_from(&self.gains);
            self.window = None;
        }
    }

    /// Tests whether the hypothesis reproduces the samples of the window. `narrow` also narrows constant gains, which
    /// costs far more.
    pub fn test(&mut self, model: &Model, history: &History, narrow: bool) -> Test {
        let window = self.updated_window(model, history);
        let cap = model.settings.max_iterations;
        let feasibility = match model.settings.window_solver {
            WindowSolver::Projection => equations::decide(&window, cap),
            WindowSolver::Lp => lp::decide(&window, cap),
        };
        let excluded = matches!(feasibility, Feasibility::Refuted(_));
        let mut test = Test { excluded, cut_short: feasibility == Feasibility::Open };
        // A young fault's gain is narrowed at every sample, and later only before the window drops its oldest samples.
        let (sample, spacing) = (history.latest(), model.anchor_spacing());
        let is_last = self.anchors.get(1).is_some_and(|(start, _)| start + model.settings.window as u64 == sample + 2);
        let is_due = is_last || spacing == 1 || sample.saturating_sub(self.onset) <= 2 * spacing;
        for (actuator, unknown) in window.constant_gains().filter(|_| narrow && is_due && !excluded) {
            let [below, above] = [-1.0, 1.0].map(|sign| equations::upper_bound(&window, unknown, sign, cap));
            let (middle, radius) = (self.window_gains[actuator].middle(), self.window_gains[actuator].radius());
            let proven = Interval { min: middle - radius * below.0 - 1e-12, max: middle + radius * above.0 + 1e-12 };
            match self.gains[actuator].intersection(proven) {
                Some(narrowed) => self.gains[actuator] = narrowed,
                None => test.excluded = true,
            }
            test.cut_short |= below.1 || above.1;
        }
        self.window = Some(window);
        test
    }

    fn updated_window(&mut self, model: &Model, history: &History) -> Window {
        let (start, anchor) = &self.anchors[0];
        let constant = model.modes[self.mode].constant;
        let mut window = (self.window.take())
            .unwrap_or_else(|| Window::new(model, anchor, if constant { &self.window_gains } else { &[] }));
        for sample in start + window.samples() as u64..=history.latest() {
            let record = history.at(sample);
            if sample > *start {
                let begun = sample > self.onset;
                let gains = if begun { &self.window_gains } else { &model.stretched_gains[self.mode] };
                window.predict(model, &record.input, gains, begun && constant);
            }
            window.measure(model, record.y.as_ref());
        }
        window
    }

    /// Whether a restored observer suits `model` and `history`.
    pub fn fits(&self, model: &Model, history: &History) -> bool {
        let (states, inputs) = model.system.b.shape();

        self.mode < model.modes.len()
            && [&self.gains, &self.window_gains]
                .iter()
                .all(|gains| gains.len() == inputs && gains.iter().all(|g| g.min <= g.max))
            && self.estimate.fits(states)
            && !self.anchors.is_empty()
            && self.anchors.iter().all(|(sample, set)| history.reaches_back_to(*sample) && set.has_dimension(states))
    }
}

/// What `input` adds to the state under `gains`: a centre, and one generator per actuator whose gain is uncertain.
/// A gain that may be 1 may also leave 1 between two samples, which takes more generators in continuous time.
pub fn actuation(system: &System, input: &Vector, gains: &[Interval]) -> Zonotope {
    let mut generators = Matrix::zeros(0, system.b.nrows());
    for j in (0..gains.len()).filter(|&j| gains[j].radius() > 0.0 && input[j] != 0.0) {
        let moving = system.moving_gains.get(j).filter(|_| gains[j].contains(1.0));
        let own = moving.cloned().unwrap_or_else(|| system.b.columns(j, 1).transpose());
        generators = stack(&[&generators, &(own * (gains[j].radius() * input[j]))]);
    }
    Zonotope { center: &system.b * input.map_with_location(|j, _, u| gains[j].middle() * u), generators }
}
