//! What can be said of each pair of modes by itself.

use rayon::prelude::*;
use zonodiag::internal::linalg::spectral_radius;
use zonodiag::internal::plant::{Mode, PlantData};

use super::allowed::Allowed;
use super::never::{self, Reason};
use super::search::{Question, Sequence};
use super::separation::SeparationProblem;
use zonodiag_support::progress::Progress;

/// One step of the search, over all pairs, may take this share of the effort.
const STEP_SHARE: f64 = 0.02;
/// The proofs of "never" may take this share between them.
const NEVER_SHARE: f64 = 0.2;
/// Past these growths of an unstable plant, too few digits are left for a sequence, and for a proof of "never".
const MOST_GROWTH: [f64; 2] = [1e7, 1e3];
/// The lags of a short answer, which is tried before a long one.
const FEW_LAGS: usize = 8;

pub struct ModePair<'a> {
    pub modes: [&'a Mode; 2],
    pub separations: Vec<SeparationProblem<'a>>,
    /// The gradual modes among the two that the other cannot exclude.
    pub lingering: Vec<&'a Mode>,
    pub answer: Answer,
}

pub enum Answer {
    Apart(Sequence),
    Never(Reason),
    Open,
}

impl ModePair<'_> {
    pub fn sequence(&self) -> Option<&Sequence> {
        if let Answer::Apart(sequence) = &self.answer { Some(sequence) } else { None }
    }
}

/// Every pair with its answer, and the most samples that were tried, which are at most `samples`.
pub fn compare<'a>(
    data: &'a PlantData,
    allowed: &Allowed,
    samples: usize,
    effort: f64,
    progress: &dyn Progress,
) -> (Vec<ModePair<'a>>, usize) {
    let modes = &data.modes;
    let pair = |modes: [&'a Mode; 2]| {
        let (separations, lingering) = SeparationProblem::between(modes, 0.0);
        ModePair { modes, separations, lingering, answer: Answer::Open }
    };
    let mut pairs: Vec<_> =
        (0..modes.len()).flat_map(|i| (i + 1..modes.len()).map(move |j| [&modes[i], &modes[j]])).map(pair).collect();
    let separations =
        pairs.iter().flat_map(|pair| &pair.separations).filter(|separation| !separation.overlaps()).count().max(1)
            as f64;
    let growth = modes.iter().filter(|mode| mode.changes_model()).map(|mode| &mode.system).chain([&data.system]);
    let growth = growth.map(|system| spectral_radius(&system.a)).fold(1.0, f64::max);
    let [sought, proven] = MOST_GROWTH.map(|most| (most.ln() / growth.ln()) as usize);
    let is_affordable = |samples: &usize| step_work(data, *samples) * separations <= STEP_SHARE * effort;
    let longest = (1..=samples.min(sought)).take_while(is_affordable).last().unwrap_or(1);
    let lags = (1..=proven.min(100)).take_while(is_affordable).last().unwrap_or(1);

    let mut ladder = vec![1, FEW_LAGS.min(lags), lags];
    ladder.dedup();

    progress.stage("Comparing the modes two by two", pairs.len() as u64);
    pairs.par_iter_mut().for_each(|pair| {
        let never = |lags: &[usize]| {
            let proof = |separation| never::prove(separation, allowed, lags, NEVER_SHARE * effort / separations);
            pair.separations.iter().find_map(proof).map(Answer::Never)
        };
        let question =
            Question { separations: pair.separations.clone(), allowed: allowed.clone(), work: effort / separations };
        let found = || question.shortest(1, longest, &[]).map(Answer::Apart);
        // The quickest proof comes first, if it can save a long search.
        pair.answer = never(if longest > FEW_LAGS { &[1] } else { &[] })
            .or_else(found)
            .or_else(|| never(&ladder))
            .unwrap_or(Answer::Open);
        progress.advance(1);
    });
    (pairs, longest)
}

/// The operations of one step of the search for one problem: the stacked outputs squared times their generators, and
/// the nearest sequence.
fn step_work(data: &PlantData, samples: usize) -> f64 {
    let system = &data.system;
    let [initial, disturbance, noise] =
        [&system.initial, &system.disturbance, &system.noise].map(|set| set.generators.nrows());
    let (rows, entries) = ((samples + 1) * system.c.nrows(), samples * system.b.ncols());
    (rows * rows) as f64 * (initial + samples * disturbance + (samples + 1) * noise.max(system.c.nrows())) as f64
        + (entries as f64).powi(3) / 10.0
}
