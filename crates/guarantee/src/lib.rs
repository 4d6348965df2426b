//! Separating inputs and their proofs.
//!
//! Two modes are told apart by an input under which no record of outputs belongs to both. [`check`] looks for the
//! shortest sequence that does so for all pairs, and the one of least energy among those. Sequences come from a search
//! and are accepted on a certificate. That none is better, or none exists, comes from mimicry and from branching.

mod advice;
mod allowed;
mod branching;
mod by_part;
mod caveats;
mod certificate;
mod difference;
mod effort;
mod measurements;
mod mimicry;
mod never;
mod optimum;
mod output_change;
mod pairs;
mod record;
mod search;
mod separation;
mod solve;
mod starts;
mod summary;
#[cfg(test)]
mod tests;
mod words;

use zonodiag::Plant;

use advice::{Advice, EFFORT_SHARE, MOST_PAIRS, Remedy};
use allowed::Allowed;
use effort::Effort;
use measurements::Measurement;
use never::Reason;
use optimum::Optimum;
use pairs::{Answer, ModePair};
use search::Question;
use zonodiag_support::progress::Progress;

/// The search for one sequence for all pairs may take this share of the effort at each length.
const JOINT_SHARE: f64 = 0.25;

/// What to look for.
#[derive(Clone, Copy)]
pub struct Request {
    /// The longest sequence to try.
    pub samples: usize,
    /// About how many operations the proofs may take. It also limits the samples for a large plant.
    pub effort: f64,
    /// Whether to work out the best sequence for the other pairs, if some cannot be told apart.
    pub partial: bool,
}

/// What [`check`] has found.
pub struct Findings<'a> {
    plant: &'a Plant,
    allowed: Allowed,
    pairs: Vec<ModePair<'a>>,
    /// The most samples that were tried.
    longest: usize,
    /// For the pairs that are told apart.
    optimum: Optimum,
    /// If no sequence was found for all pairs: none of this many samples exists.
    too_short: usize,
    is_partial_wanted: bool,
    advice: Vec<Advice>,
    measurements: Vec<Measurement>,
}

/// Finds out which modes of `plant` can be told apart, and how.
pub fn check<'a>(plant: &'a Plant, request: Request, progress: &dyn Progress) -> Findings<'a> {
    let allowed = Allowed::new(plant);
    let (pairs, longest) = pairs::compare(plant.data(), &allowed, request.samples, request.effort, progress);
    let (optimum, is_partial_wanted, (advice, measurements)) =
        (Optimum::default(), request.partial, Default::default());
    let mut findings =
        Findings { plant, allowed, pairs, longest, optimum, too_short: 0, is_partial_wanted, advice, measurements };
    findings.optimum = findings.common_sequence(request, progress);
    if !findings.is_complete() && !findings.pairs.iter().any(|pair| matches!(pair.answer, Answer::Never(_))) {
        findings.settle(request, progress);
    }
    if !findings.is_complete() {
        findings.advice = advice::advise(&findings.pairs, &findings.allowed, longest, request.effort, progress);
        let (open, work) = (findings.beyond_inputs(), EFFORT_SHARE * request.effort);
        let open = (&findings.pairs[..], &open[..open.len().min(MOST_PAIRS)]);
        findings.measurements = measurements::propose(plant.data(), open, &findings.allowed, (longest, work), progress);
    }
    findings
}

impl<'a> Findings<'a> {
    /// Whether one sequence tells all modes apart.
    pub fn is_complete(&self) -> bool {
        self.optimum.best.is_some() && self.pairs.iter().all(|pair| pair.sequence().is_some())
    }

    /// Whether there is a sequence for some of the pairs, at least.
    pub fn has_partial(&self) -> bool {
        self.optimum.best.is_some()
    }

    /// The positions of the pairs that differ, but that no input was found to tell apart, even a bolder one.
    fn beyond_inputs(&self) -> Vec<usize> {
        let is_helped = |i: usize| self.advice.iter().any(|advice| advice.remedy != Remedy::Loss && advice.helps(i));
        let is_open = |i: usize| !matches!(self.pairs[i].answer, Answer::Apart(_) | Answer::Never(Reason::Overlap));
        (0..self.pairs.len()).filter(|&i| is_open(i) && !is_helped(i)).collect()
    }

    /// The question for the pairs that `is_asked` picks, and the samples in which each problem has been solved alone.
    fn question(&self, effort: f64, is_asked: impl Fn(&ModePair) -> bool) -> (Question<'a>, Vec<usize>) {
        let asked = self.pairs.iter().filter(|pair| is_asked(pair));
        let length = |pair: &ModePair| pair.sequence().map_or(usize::MAX, |sequence| sequence.samples);
        let (separations, lengths) = asked
            .flat_map(|pair| pair.separations.iter().map(move |separation| (separation.clone(), length(pair))))
            .unzip();
        (Question { separations, allowed: self.allowed.clone(), work: JOINT_SHARE * effort }, lengths)
    }

    /// One sequence for all the pairs that have one of their own. It is polished only if it may be saved.
    fn common_sequence(&self, request: Request, progress: &dyn Progress) -> Optimum {
        let (question, lengths) = self.question(request.effort, |pair| pair.sequence().is_some());
        let mut own: Vec<_> = self.pairs.iter().filter_map(ModePair::sequence).collect();
        own.sort_by_key(|sequence| std::cmp::Reverse(sequence.samples));
        let hints: Vec<_> = own.iter().map(|sequence| &sequence.x).collect();
        progress.stage("Searching for one sequence", 2);
        let best = lengths.iter().max().and_then(|&guess| question.shortest(guess, self.longest, &hints));
        progress.advance(1);
        match best {
            Some(best) if request.partial || hints.len() == self.pairs.len() => {
                let best = question.posed(best.samples).cheapest(best);
                Optimum::of(&question, &lengths, Some(best), self.longest, Effort::new(request.effort, progress))
            }
            best => Optimum { best, ..Optimum::default() },
        }
    }

    /// Where the search has failed and nothing is ruled out for ever: bounds the length, or finds a sequence by branching.
    fn settle(&mut self, request: Request, progress: &dyn Progress) {
        let (question, lengths) = self.question(request.effort, |_| true);
        let optimum = Optimum::of(&question, &lengths, None, self.longest, Effort::new(request.effort, progress));
        self.too_short = optimum.too_short;
        if let Some(best) = &optimum.best {
            self.pairs
                .iter_mut()
                .filter(|pair| pair.sequence().is_none())
                .for_each(|pair| pair.answer = Answer::Apart(best.clone()));
            self.optimum = optimum;
        }
    }
}
