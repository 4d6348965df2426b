//! An observer's test of the latest sample, and what follows from it: a strike, an exclusion or narrower ranges.

use std::cell::LazyCell;

use super::Observer;
use super::history::History;
use super::hypothesis::Hypothesis;
use super::model::Model;
use super::ranges::Ranges;
use super::strikes::is_refuted;
use super::window::Window;
use crate::plant::settings::WindowSolver;
use crate::set::Interval;
use crate::solve::equations::{Feasibility, least_width};
use crate::solve::lp;
use crate::solve::projection::Projection;

/// The outcome of a consistency test.
#[derive(Default)]
pub struct Test {
    /// Why the hypothesis does not explain the window, if it does not.
    pub refutation: Option<Refutation>,
    /// Whether the mode is proven not to be the true one.
    pub excluded: bool,
    /// Whether a solver stopped without an answer.
    pub cut_short: bool,
}

/// What the certificate of a failed test says.
#[derive(Clone, Copy)]
pub struct Refutation {
    /// The output on which it rests most.
    pub output: usize,
    /// All bounds would have to be at least this many times as wide.
    pub factor: f64,
}

/// A window, and its solver.
#[derive(Clone, Debug, Default)]
pub(super) struct TestedWindow {
    window: Window,
    pub solver: Projection,
}

impl Observer {
    /// Tests whether the hypothesis reproduces the samples of the window. `narrow` also narrows what is constant.
    pub fn test(&mut self, model: &Model, history: &History, narrow: bool) -> Test {
        let (sample, settings) = (history.latest(), &model.settings);
        let needs_test = sample >= self.origin && !self.explains_lone_sample(model, sample);
        let mut test = if needs_test { self.test_window(model, history) } else { Test::default() };
        self.strikes.expire(model, sample);
        test.excluded |= self.strikes.count() > settings.upsets;
        if narrow && !test.excluded && model.mode_models[self.mode].is_constant {
            match self.narrowed(model, history) {
                Some(ranges) => self.adopt(model, history, ranges),
                None => test.excluded = true,
            }
        }
        test
    }

    /// Whether a test of the latest sample would have earlier ones in its window.
    pub fn has_past(&self, history: &History) -> bool {
        self.origin < history.latest()
    }

    /// Solves the window's equations. If they have no solution, the mode is excluded, or takes a strike if upsets are allowed.
    fn test_window(&mut self, model: &Model, history: &History) -> Test {
        let (sample, settings) = (history.latest(), &model.settings);
        let mut tested = self.updated_window(model, history);
        let TestedWindow { window, solver } = &mut *tested;
        let feasibility = match settings.window_solver {
            WindowSolver::Projection => solver.decide(window, settings.max_iterations),
            WindowSolver::Lp => lp::decide(window, settings.max_iterations),
        };
        let Feasibility::Refuted(direction) = feasibility else {
            self.window = Some(tested);
            return Test { cut_short: feasibility == Feasibility::Open, ..Test::default() };
        };
        if settings.upsets > 0 {
            let mut strikes = std::mem::take(&mut self.strikes);
            strikes.add(self.window_hypothesis(model), &window.parameters, history, self.origin);
            self.strikes = strikes;
            self.lose(model, sample, sample + 1);
        }
        let refutation =
            Refutation { output: window.leading_output(&direction), factor: least_width(window, &direction) };
        self.spare.window = Some(tested);
        Test { refutation: Some(refutation), excluded: settings.upsets == 0, cut_short: false }
    }

    /// Whether the window is just the latest sample, and the innovation already shows a solution for it.
    fn explains_lone_sample(&mut self, model: &Model, sample: u64) -> bool {
        let explains = |innovation| self.estimate.surely_explains(innovation, &mut self.spare.unknowns);
        self.anchors[0].0 == sample
            && !model.mode_models[self.mode].is_constant
            && self.innovation.as_ref().is_some_and(explains)
    }

    /// Takes the strike that `other` has just taken, if its own window is not at hand and it fails on the same stretch.
    /// A spike fails nearly every mode, and that stretch is then far shorter than a window.
    pub fn share_strike(&mut self, model: &Model, history: &History, other: &Self) {
        let sample = history.latest();
        let is_short = |start: u64| self.origin <= start && 2 * (sample - start) < sample - self.anchors[0].0;
        let stretch =
            other.strikes.0.back().filter(|(start, end)| *end == sample && is_short(*start) && self.window.is_none());
        if let Some(&(start, end)) =
            stretch.filter(|(start, _)| is_refuted(self.hypothesis(model), &[], history, *start))
        {
            self.strikes.0.push_back((start, end));
            self.lose(model, sample, sample + 1);
        }
    }

    fn window_hypothesis<'a>(&'a self, model: &'a Model) -> Hypothesis<'a> {
        Hypothesis { ranges: &self.window_ranges, ..self.hypothesis(model) }
    }

    pub(super) fn empty_window(&mut self, model: &Model) -> Box<TestedWindow> {
        let is_constant = model.mode_models[self.mode].is_constant && self.onset != Self::NEVER;
        let parameters = if is_constant { self.window_ranges.uncertain() } else { Vec::new() };
        let mut tested = self.spare.window.take().unwrap_or_default();
        tested.window.restart(model, &self.anchors[0].1, parameters);
        tested.solver.restart();
        tested
    }

    fn updated_window(&mut self, model: &Model, history: &History) -> Box<TestedWindow> {
        let mut tested = self.window.take().unwrap_or_else(|| self.empty_window(model));
        let start = self.anchors[0].0;
        let prior = |sample: u64| self.priors.get((sample - start) as usize);
        tested.window.extend(self.window_hypothesis(model), history, start, prior);
        tested
    }

    /// The ranges that the samples so far leave, or `None` if they leave no value.
    fn narrowed(&mut self, model: &Model, history: &History) -> Option<Ranges> {
        let mut narrowing = std::mem::take(&mut self.narrowing);
        let narrowed = match &self.window {
            _ if model.settings.upsets > 0 => narrowing.by_blocks(self.hypothesis(model), history),
            Some(tested) => narrowing.by_window(&tested.window, &self.window_ranges, &self.ranges, history.latest()),
            None => Some(self.ranges.clone()),
        };
        self.narrowing = narrowing;
        let (mut narrowed, y) = (narrowed?, &history.at(history.latest()).y);
        // A window cannot hold an unbounded unknown, so such an offset gets its first bounds from a single sample.
        let is_open = |i: &usize| !self.ranges.sensor(*i)[1].is_bounded() && !y[*i].is_nan();
        if model.settings.upsets == 0 && self.hypothesis(model).at_measurement(history.latest()).2 {
            let rests = LazyCell::new(|| self.readings_less_offsets(model, history));
            for i in (0..y.len()).filter(is_open) {
                let rest = rests[i];
                let offset = &mut narrowed.entries[self.ranges.sensor_entries(i)[1]];
                *offset = offset.intersection(rest.scaled(-1.0).plus(Interval::around(y[i], 1e-13 * y[i].abs())))?;
            }
        }
        Some(narrowed)
    }

    fn adopt(&mut self, model: &Model, history: &History, ranges: Ranges) {
        if ranges == self.ranges {
            return;
        }
        let is_bounded = |(new, old): (&Interval, &Interval)| new.is_bounded() && !old.is_bounded();
        if ranges.entries.iter().zip(&self.window_ranges.entries).any(is_bounded) {
            self.window_ranges = ranges.clone();
            self.drop_window();
        }
        let reads_otherwise = ranges.lists()[2..] != self.ranges.lists()[2..]
            || !model.mode_models[self.mode].scaled.feeds.is_empty()
            || model.equations.as_ref().is_some_and(|equations| !equations.has_linear_outputs);
        self.ranges = ranges;
        if reads_otherwise {
            self.innovate(model, history);
        }
    }
}
