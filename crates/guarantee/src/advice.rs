//! What to change so that a guarantee is found.

use rayon::prelude::*;

use super::allowed::Allowed;
use super::pairs::ModePair;
use super::search::Question;
use super::separation::SeparationProblem;
use zonodiag_support::progress::Progress;

/// The share of the effort for each amount that is tried.
pub const EFFORT_SHARE: f64 = 0.1;
/// Advice is sought for no more pairs than these.
pub const MOST_PAIRS: usize = 30;

#[derive(Clone, Copy, PartialEq)]
pub enum Remedy {
    /// Multiply `output_change`, or `rate`, or both.
    OutputChange,
    Rate,
    Gentleness,
    /// Multiply the reach of the input limits within the actuators' travel, and `output_change` and `rate` with it.
    Amplitude,
    /// Ask only about faults that lose at least this share of their gain.
    Loss,
}

/// The least amount of a remedy that was found to help.
pub struct Advice {
    pub remedy: Remedy,
    pub amount: f64,
    /// The positions of the pairs that it helps, or `None` if one sequence then tells all modes apart.
    pub pairs: Option<Vec<usize>>,
}

impl Advice {
    /// Whether it gives a guarantee for the pair at this `position`.
    pub fn helps(&self, position: usize) -> bool {
        self.pairs.as_ref().is_none_or(|pairs| pairs.contains(&position))
    }
}

/// The remedies that help with sequences of this many samples.
pub fn advise(
    pairs: &[ModePair],
    allowed: &Allowed,
    samples: usize,
    effort: f64,
    progress: &dyn Progress,
) -> Vec<Advice> {
    let (has_footprint, has_rate) = (allowed.output_cuts.is_some(), allowed.has_rate());
    let has_loss =
        pairs.iter().flat_map(|pair| pair.modes).flat_map(|mode| &mode.gains).any(|gain| gain.min < gain.max.min(1.0));
    let remedies = [
        (Remedy::OutputChange, has_footprint),
        (Remedy::Rate, has_rate),
        (Remedy::Gentleness, has_footprint && has_rate),
        (Remedy::Amplitude, allowed.width() > 0),
        (Remedy::Loss, has_loss),
    ];
    let remedies: Vec<_> = remedies.into_iter().filter(|(_, applies)| *applies).map(|(remedy, _)| remedy).collect();
    progress.stage("Looking for what would help", remedies.len() as u64);
    let advice = |remedy: &Remedy| {
        let advice = remedy.least(pairs, allowed, samples, EFFORT_SHARE * effort);
        progress.advance(1);
        advice
    };
    remedies.par_iter().filter_map(advice).collect()
}

impl Remedy {
    /// The amounts worth naming, in ascending order.
    fn amounts(self, allowed: &Allowed) -> Vec<f64> {
        let most = if self == Self::Amplitude { allowed.headroom() * (1.0 + 1e-9) } else { f64::INFINITY };
        match self {
            Self::Loss => (1..=100).map(|percent| f64::from(percent) / 100.0).collect(),
            _ => [1, 10, 100]
                .iter()
                .flat_map(|decade| (11..=100).map(move |tenths| f64::from(tenths * decade) / 10.0))
                .filter(|amount| *amount <= most)
                .collect(),
        }
    }

    /// The question for these pairs after the change, unless one of them overlaps even then.
    fn applied<'a>(self, pairs: &[&ModePair<'a>], allowed: &Allowed, amount: f64, work: f64) -> Option<Question<'a>> {
        let mut allowed = allowed.clone();
        let factor = |own: Self| if [own, Self::Gentleness, Self::Amplitude].contains(&self) { amount } else { 1.0 };
        allowed.room *= factor(Self::OutputChange);
        allowed.steps.iter_mut().for_each(|step| *step *= factor(Self::Rate));
        allowed.reach = allowed.wider_reach(if self == Self::Amplitude { amount } else { 1.0 });
        let loss = if self == Self::Loss { amount } else { 0.0 };
        let separations: Vec<_> =
            pairs.iter().flat_map(|pair| SeparationProblem::between(pair.modes, loss).0).collect();
        let is_hopeless = |separation: &SeparationProblem| separation.overlaps() || separation.outputs().is_empty();
        (!separations.iter().any(is_hopeless)).then_some(Question { separations, allowed, work })
    }

    /// Finds the pairs that the largest amount helps, and then bisects, each time from the last sequence that won.
    fn least(self, pairs: &[ModePair], allowed: &Allowed, samples: usize, work: f64) -> Option<Advice> {
        let amounts = self.amounts(allowed);
        let at_most = |pairs: &[&ModePair], hints: &[&_], work| {
            self.applied(pairs, allowed, *amounts.last()?, work)?.posed(samples).find(hints)
        };
        let stubborn: Vec<_> = (0..pairs.len()).filter(|&i| pairs[i].sequence().is_none()).collect();
        let (helped, hints): (Vec<_>, Vec<_>) = stubborn
            .par_iter()
            .take(MOST_PAIRS)
            .filter_map(|&i| Some((i, at_most(&[&pairs[i]], &[], work / stubborn.len().min(MOST_PAIRS) as f64)?.x)))
            .unzip();
        let is_complete = helped.len() == stubborn.len();
        let asked: Vec<_> = (0..pairs.len()).filter(|i| is_complete || helped.contains(i)).map(|i| &pairs[i]).collect();
        if asked.is_empty() {
            return None;
        }
        let mut best = at_most(&asked, &hints.iter().collect::<Vec<_>>(), work)?;
        let (mut low, mut high) = (0, amounts.len() - 1);
        while low < high {
            let middle = (low + high) / 2;
            let found = self.applied(&asked, allowed, amounts[middle], work).and_then(|question| {
                let posed = question.posed(samples);
                posed.certified(&posed.raised(question.allowed.fitted(best.x.clone())))
            });
            match found {
                Some(found) => (best, high) = (found, middle),
                None => low = middle + 1,
            }
        }
        Some(Advice { remedy: self, amount: amounts[high], pairs: (!is_complete).then_some(helped) })
    }
}
