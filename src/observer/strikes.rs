//! Excluding a mode although some samples may break the bounds.
//!
//! A failed test proves that, if the mode is the true one, some sample broke the bounds in the stretch on which the test
//! rests. The mode then takes a strike and starts again from a free state at the next sample, so that no two stretches
//! share a sample. More than `upsets` stretches within `upset_span` therefore exclude it.

use std::collections::VecDeque;

use super::estimate::Estimate;
use super::history::History;
use super::hypothesis::Hypothesis;
use super::model::Model;
use super::window::Window;
use crate::solve::equations::Feasibility;
use crate::solve::projection::Projection;

/// Each attempt to place a stretch's start goes this many times as far back as the last.
const GROWTH: u64 = 3;

/// The first and the last sample of each refuted stretch that still counts, oldest first.
#[derive(Clone, Debug, Default)]
pub struct Strikes(pub(super) VecDeque<(u64, u64)>);

/// Whether `hypothesis` fails on the samples from `start` to the latest, from any state.
pub fn is_refuted(hypothesis: Hypothesis, parameters: &[usize], history: &History, start: u64) -> bool {
    let model = hypothesis.model;
    let mut window = Window::new(model, &Estimate::anywhere(model), parameters.to_vec());
    window.extend(hypothesis, history, start, |_| None);
    matches!(Projection::default().decide(&window, model.settings.max_iterations), Feasibility::Refuted(_))
}

impl Strikes {
    /// Adds a strike for the test that failed at the latest sample. That test used every sample since `origin`, and a strike
    /// expires `upset_span` samples after its stretch began. So shorter stretches are tested too, and the first that fails is kept.
    pub fn add(&mut self, hypothesis: Hypothesis, parameters: &[usize], history: &History, origin: u64) {
        let (model, end) = (hypothesis.model, history.latest());
        let span = model.settings.upset_span as u64;
        let longest = (end - origin).min(model.window().1 + model.anchor_spacing()).min(span);
        let shortest = 2 + 2 * model.states().div_ceil(model.output_scale.len()) as u64;
        let mut lengths = std::iter::successors(Some(shortest), |length| Some(length * GROWTH))
            .take_while(|length| 2 * length <= longest)
            // A stretch as long as the span would count for this sample alone.
            .chain((longest < span && (2 * longest <= end - origin || end - origin >= span)).then_some(longest))
            .filter(|length| *length > 0 && history.reaches_back_to(end + 1 - length));
        self.0.push_back((
            lengths
                .find(|length| is_refuted(hypothesis, parameters, history, end + 1 - length))
                .map_or(origin, |length| end + 1 - length),
            end,
        ));
    }

    /// Drops the stretches that no span which ends at `sample` holds.
    pub fn expire(&mut self, model: &Model, sample: u64) {
        self.0.retain(|(start, _)| start + model.settings.upset_span as u64 > sample);
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }
}
