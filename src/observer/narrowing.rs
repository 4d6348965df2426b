//! Guaranteed bounds on constant gains and offsets.
//!
//! Without upsets they come from the observer's own window. With up to `n` upsets, any one window may hold a small
//! one that passes the test and still bends the bounds. So the samples are cut into blocks, each with a window of its own
//! from a free state. Of `n + 1` blocks within `upset_span` one is clean, and the hull of their bounds holds the truth.

use std::collections::VecDeque;

use super::estimate::Estimate;
use super::history::History;
use super::hypothesis::Hypothesis;
use super::model::Model;
use super::ranges::Ranges;
use super::window::Window;
use crate::set::Interval;
use crate::solve::equations::Equations;
use crate::solve::{Vector, extremes};

/// The constants take turns, this many at each sample.
const PER_SAMPLE: usize = 3;
/// A block is at most this many of the shortest windows long.
const BLOCK_WINDOWS: u64 = 2;

/// What narrowing remembers between samples.
#[derive(Clone, Debug, Default)]
pub struct Narrowing {
    /// For entries of the ranges, where the solver stopped.
    pub(super) iterates: Vec<(usize, [Vector; 2])>,
    pub(super) block: Option<SampleBlock>,
    /// What the latest finished blocks proved if they were clean, oldest first. `None`: it was not.
    pub(super) finished: VecDeque<Option<Ranges>>,
}

/// The block under way.
#[derive(Clone, Debug)]
pub(super) struct SampleBlock {
    pub start: u64,
    /// The ranges on which its window is built, and what it has proven so far.
    pub base: Ranges,
    pub proven: Option<Ranges>,
    /// Rebuilt when it is missing.
    pub window: Option<Window>,
}

impl Narrowing {
    /// `ranges`, narrowed by a `window` built on `base`. `None` if no value is left.
    pub fn by_window(&mut self, window: &Window, base: &Ranges, ranges: &Ranges, sample: u64) -> Option<Ranges> {
        let (mut narrowed, turns) = (ranges.clone(), window.parameters.len().div_ceil(PER_SAMPLE) as u64);
        self.iterates.retain(|(entry, _)| window.parameters.contains(entry));
        for (place, (entry, unknown)) in window.constants().enumerate() {
            let known = self.iterates.iter().position(|(known, _)| *known == entry).unwrap_or_else(|| {
                self.iterates.push((entry, Default::default()));
                self.iterates.len() - 1
            });
            let iterates = &mut self.iterates[known].1;
            iterates.iter_mut().for_each(|iterate| *iterate = aligned(iterate, window));
            if (place / PER_SAMPLE) as u64 == sample % turns {
                let [min, max] = extremes::of_unknown(window, unknown, iterates);
                let proven = Interval { min, max }.intersection(Interval::around(0.0, 1.0))?;
                narrowed.entries[entry] = narrowed.entries[entry].intersection(base.values(entry, proven))?;
            }
        }
        Some(narrowed)
    }

    /// The ranges of `hypothesis`, narrowed by blocks up to the latest sample. `None` if no block can be clean.
    pub fn by_blocks(&mut self, hypothesis: Hypothesis, history: &History) -> Option<Ranges> {
        let (model, ranges, sample) = (hypothesis.model, hypothesis.ranges, history.latest());
        let mut block = self.block.take().unwrap_or_else(|| {
            self.iterates.clear();
            SampleBlock { start: sample, base: ranges.clone(), proven: Some(ranges.clone()), window: None }
        });
        if let Some(proven) = &block.proven {
            let mut window = block
                .window
                .take()
                .unwrap_or_else(|| Window::new(model, &Estimate::anywhere(model), block.base.uncertain()));
            window.extend(Hypothesis { ranges: &block.base, ..hypothesis }, history, block.start, |_| None);
            block.proven = self.by_window(&window, &block.base, proven, sample);
            block.window = Some(window);
        }
        let mut narrowed = Some(ranges.clone());
        if self.finished.len() == model.settings.upsets {
            let hull = self.finished.iter().chain([&block.proven]).flatten().cloned().reduce(|all, one| all.hull(&one));
            narrowed = hull.and_then(|hull| hull.intersection(ranges));
        }
        if sample + 1 >= block.start + block_length(model) {
            self.finished.push_back(block.proven);
            self.finished.drain(..self.finished.len().saturating_sub(model.settings.upsets));
        } else {
            self.block = Some(block);
        }
        narrowed
    }
}

fn block_length(model: &Model) -> u64 {
    let share = (model.settings.upset_span / (model.settings.upsets + 1)) as u64;
    share.min(BLOCK_WINDOWS * model.window().0).min(model.window().1)
}

/// The `iterate` of the sample before, for a window that has gained a sample and may have lost its oldest ones.
fn aligned(iterate: &Vector, window: &Window) -> Vector {
    let (earlier, mut aligned) = (window.earlier_unknowns(), Vector::zeros(window.unknowns()));
    let kept = earlier.min(iterate.len());
    aligned.as_mut_slice()[earlier - kept..earlier].copy_from_slice(&iterate.as_slice()[iterate.len() - kept..]);
    aligned
}
