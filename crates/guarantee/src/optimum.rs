//! How far the best sequence is from the shortest and cheapest: the proofs in turn, from the quickest to the slowest.

use super::branching::{GAP, MOST_ENTRIES, explore};
use super::effort::Effort;
use super::mimicry::{entries, is_lost};
use super::search::{Question, Sequence};
use super::separation::SeparationProblem;

/// Rules of mimicry are sought for this many of the hardest problems, each with this share of the effort left.
const HARDEST: usize = 3;
const RULE_SHARE: f64 = 0.2;
const NORM_BISECTIONS: usize = 6;
/// The share of the effort for branching that cannot close the gap, only narrow it.
const NARROWING_SHARE: f64 = 0.03;

#[derive(Default)]
pub struct Optimum {
    pub best: Option<Sequence>,
    /// No sequence of this many samples wins.
    pub too_short: usize,
    /// None as long as `best` wins with a smaller norm.
    pub least_norm: f64,
}

/// What the proofs work on.
struct Prover<'a, 'b> {
    question: &'a Question<'a>,
    /// A part of the question whose sets are exact.
    part: Question<'a>,
    /// The problems from the hardest on, each with the samples in which it has been solved alone.
    ranked: Vec<(&'a SeparationProblem<'a>, usize)>,
    effort: Effort<'b>,
    optimum: Optimum,
}

impl Optimum {
    /// Improves `best` and bounds it. `lengths` has, for each problem, the samples in which it has been solved alone.
    pub fn of(question: &Question, lengths: &[usize], best: Option<Sequence>, longest: usize, effort: Effort) -> Self {
        let mut ranked: Vec<_> = question.separations.iter().zip(lengths.iter().copied()).collect();
        ranked.sort_by_key(|(_, length)| std::cmp::Reverse(*length));
        let separations = question.separations.iter().map(SeparationProblem::with_fixed_sensors).collect();
        let part = Question { separations, allowed: question.allowed.clone(), work: question.work };
        let shorter = best.as_ref().map_or(longest, |best| best.samples - 1);
        let mut prover = Prover { question, part, ranked, effort, optimum: Self { best, ..Self::default() } };
        prover.bound_length(shorter);
        prover.bound_norm();
        prover.branch_on_length(shorter);
        prover.branch_on_norm();
        prover.optimum
    }

    pub fn is_shortest(&self) -> bool {
        self.best.as_ref().is_some_and(|best| best.samples == self.too_short + 1)
    }

    pub fn is_cheapest(&self) -> bool {
        self.best.as_ref().is_some_and(|best| best.x.norm() / (1.0 + GAP) <= self.least_norm)
    }
}

impl Prover<'_, '_> {
    fn is_small(&self, samples: usize) -> bool {
        samples * self.question.allowed.width() <= MOST_ENTRIES
    }

    /// The samples and the norm of the best sequence, unless that is no input at all.
    fn best(&self) -> Option<(usize, f64)> {
        self.optimum.best.as_ref().map(|best| (best.samples, best.x.norm())).filter(|(_, norm)| *norm > 0.0)
    }

    /// Tries to rule out all of `shorter` samples, and else bisects.
    fn bound_length(&mut self, shorter: usize) {
        let (mut samples, mut open, allowed) = (shorter, shorter + 1, &self.question.allowed);
        while samples > self.optimum.too_short {
            let mut hardest = self.ranked.iter().take(HARDEST).filter(|(_, length)| *length > samples);
            match hardest.any(|(separation, _)| {
                is_lost(separation, allowed, samples, f64::INFINITY, RULE_SHARE, &mut self.effort)
            }) {
                true => self.optimum.too_short = samples,
                false => open = samples,
            }
            samples = (self.optimum.too_short + open) / 2;
        }
    }

    /// Problems that hang on different inputs each need an energy of their own, and those add up.
    fn bound_norm(&mut self) {
        let (Some(Sequence { samples, x }), allowed) = (&self.optimum.best, &self.question.allowed) else { return };
        let share = RULE_SHARE / if self.is_small(*samples) { 100.0 } else { 2.5 };
        let mut owners: Vec<_> =
            self.ranked.iter().map(|(separation, _)| (separation, entries(separation, allowed, *samples))).collect();
        owners.sort_by_key(|(_, entries)| entries.len());
        let mut is_taken = vec![false; x.len()];
        for (separation, entries) in owners {
            let (mut lost, mut open) = (0.0, x.select_rows(&entries).norm());
            if open == 0.0 || entries.iter().any(|&entry| is_taken[entry]) || self.effort.left() == 0.0 {
                continue;
            }
            entries.into_iter().for_each(|entry| is_taken[entry] = true);
            for _ in 0..NORM_BISECTIONS {
                // The bound is most often close to the sequence's own norm.
                let norm = 0.25 * lost + 0.75 * open;
                if is_lost(separation, allowed, *samples, norm, share, &mut self.effort) {
                    lost = norm
                } else {
                    open = norm
                }
            }
            self.optimum.least_norm = self.optimum.least_norm.hypot(lost);
        }
    }

    /// Settles one length after the other. A bound on the norm holds for a shorter sequence too.
    fn branch_on_length(&mut self, shorter: usize) {
        if self.optimum.too_short < shorter && !self.is_small(shorter) {
            self.effort.keep(NARROWING_SHARE);
        }
        for samples in self.optimum.too_short + 1..=shorter {
            if !self.is_small(samples) {
                return;
            }
            let posed = self.question.posed(samples);
            let outcome = explore(&posed, &self.part.posed(samples), None, true, &mut self.effort);
            if outcome.best.is_some() || outcome.bound.is_finite() {
                self.optimum.best = outcome.best.map(|found| posed.cheapest(found)).or(self.optimum.best.take());
                return;
            }
            self.optimum.too_short = samples;
        }
    }

    fn branch_on_norm(&mut self) {
        let Some((samples, _)) = self.best().filter(|(samples, _)| self.is_small(*samples)) else { return };
        let (whole, part) = (self.question.posed(samples), self.part.posed(samples));
        let outcome = explore(&whole, &part, self.optimum.best.take(), false, &mut self.effort);
        self.optimum.best = outcome.best;
        self.optimum.least_norm =
            self.optimum.least_norm.max(outcome.bound).min(self.best().map_or(0.0, |(_, norm)| norm));
    }
}
