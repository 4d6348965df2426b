//! Chooses among the models, and between wider bounds and more upsets: of the choices that keep all the data quiet,
//! the one that finds a loss of gain soonest on the held-out stretches.
//!
//! That is often a simpler model than the one that predicts best, because after an upset every state is an unknown that
//! can hide a fault.

use anyhow::{Context, Result};

use super::Fit;
use super::detection::{HealthyModeTest, Tuning, UpsetBudget, most_within, slowness};
use super::file::FittedModel;
use super::quality::Quality;
use super::record::Record;
use zonodiag_support::progress::Progress;

/// Upsets allowed beyond the most that the data show. A glitch over two samples takes two.
const SPARE_UPSETS: usize = 2;
const MAX_UPSETS: usize = 8;
/// The fewest samples in `upset_span`, which is otherwise two windows.
const SHORTEST_SPAN: usize = 100;
/// The most margins that are tried, each wider than the last by the headroom.
const RUNGS: i32 = 24;
/// By what share the bounds are made wider than those that were tried, for what even long logs do not show.
const HEADROOM: f64 = 0.2;
/// With this many samples the headroom is doubled.
const SHORT: f64 = 500.0;
/// A later choice is taken only if it shortens the delays by this share.
const WORTHWHILE: f64 = 0.03;
/// Noise bounds wider by some share are worth delays longer by this part of it: they let a real sensor's bad spells pass.
const TOLERANCE: f64 = 0.15;

/// A model with its bounds, and the margins and upsets that keep the data quiet.
struct Candidate {
    numbers: FittedModel,
    quality: Quality,
    /// Ever wider margins, with ever fewer upsets.
    ladder: Vec<(f64, UpsetBudget)>,
    tuning: Tuning,
}

/// For each record, the samples that break the bounds. A stated noise is not in the data, so it may not help them.
fn breaks(numbers: &FittedModel, margin: f64, records: &[Record]) -> Result<Vec<Vec<usize>>> {
    let budget = UpsetBudget { upsets: MAX_UPSETS, span: SHORTEST_SPAN };
    Ok(HealthyModeTest::new(&numbers.healthy_plant(margin, &(&numbers.noise * margin))?, budget)?.breaks(records))
}

/// The margins that are worth trying, each with the upsets that it needs: some to spare, and enough to keep the data
/// quiet even without the headroom.
fn ladder(numbers: &FittedModel, records: &[Record]) -> Result<Vec<(f64, UpsetBudget)>> {
    let span = SHORTEST_SPAN.max(2 * numbers.window);
    let headroom = 1.0 + HEADROOM * (1.0 + SHORT / records.iter().map(Record::samples).sum::<usize>() as f64);
    let most = if numbers.subject.has_upsets { MAX_UPSETS } else { SPARE_UPSETS };
    let mut broken: Vec<_> = records.to_vec();
    let mut shown_at = |margin: f64| {
        let breaks = breaks(numbers, margin, &broken)?;
        let mut each = breaks.iter();
        broken.retain(|_| each.next().is_some_and(|breaks| !breaks.is_empty()));
        anyhow::Ok(breaks.iter().map(|breaks| most_within(breaks, span)).max().unwrap_or(0))
    };
    let (mut ladder, mut shown) = (Vec::<(f64, UpsetBudget)>::new(), shown_at(1.0)?);
    for margin in (1..=RUNGS).map(|rung| headroom.powi(rung)) {
        // What outlasts bounds twice as wide is a glitch, which upsets serve better.
        let allowed = ladder.last().map_or(most, |(_, budget)| budget.upsets - 1);
        if allowed < SPARE_UPSETS || ladder.first().is_some_and(|(first, _)| margin > 2.0 * first) {
            break;
        }
        let without_headroom = std::mem::replace(&mut shown, shown_at(margin)?);
        let upsets = without_headroom.max(shown + SPARE_UPSETS);
        ladder.extend((upsets <= allowed).then_some((margin, UpsetBudget { upsets, span })));
    }
    Ok(ladder)
}

impl Tuning {
    pub(super) fn new(numbers: &FittedModel, (margin, budget): (f64, UpsetBudget), records: &[Record]) -> Result<Self> {
        let (subject, plant) = (&numbers.subject, numbers.healthy_plant(margin, &numbers.noise(margin))?);
        let (test, mut detection_trials) =
            (HealthyModeTest::new(&plant, budget)?, vec![Vec::new(); subject.inputs.len()]);
        subject.actuators().for_each(|j| detection_trials[j] = test.detection_trials(records, j));
        let sum: f64 = subject.actuators().map(|j| slowness(&detection_trials[j])).sum();
        let tolerance = if subject.has_upsets { numbers.noise(margin).map(f64::ln).mean() } else { 0.0 };
        let cost = sum / subject.actuators().count() as f64 - TOLERANCE * tolerance;
        Ok(Self { margin, budget, detection_trials, cost })
    }

    pub(super) fn beats(&self, other: &Self) -> bool {
        self.cost < other.cost - WORTHWHILE
    }
}

impl Candidate {
    /// Tuned for the fewest upsets.
    fn new((numbers, quality): (FittedModel, Quality), records: &[Record]) -> Result<Self> {
        let mut ladder = ladder(&numbers, records)?;
        let widest = ladder.pop().context(
            "the data break even very wide bounds again and again; check that they are healthy and of one plant, and \
             that missing values are empty cells",
        )?;
        Ok(Self { tuning: Tuning::new(&numbers, widest, records)?, numbers, quality, ladder })
    }
}

/// The best of some models with their bounds. Among equals, the first counts.
pub(super) fn choose(
    bounded: impl ExactSizeIterator<Item = Result<(FittedModel, Quality)>>,
    records: &[Record],
    progress: &dyn Progress,
) -> Result<Fit> {
    progress.stage("Trying bounds on the held-out stretches", bounded.len() as u64 + 1);
    let candidates = bounded.map(|bounded| Candidate::new(bounded?, records)).inspect(|_| progress.advance(1));
    let best = candidates.reduce(|best, other| match (&best, &other) {
        (Ok(old), Ok(new)) if new.tuning.beats(&old.tuning) => other,
        (Err(_), Ok(_)) => other,
        _ => best,
    });
    let Candidate { numbers, quality, ladder, mut tuning } = best.context("there is no model")??;
    for rung in ladder.into_iter().rev() {
        let tighter = Tuning::new(&numbers, rung, records)?;
        if !tighter.beats(&tuning) {
            break;
        }
        tuning = tighter;
    }
    let (bare_breaks, breaks) = (breaks(&numbers, 1.0, records)?, breaks(&numbers, tuning.margin, records)?);
    Ok(Fit {
        records: records.to_vec(),
        numbers,
        quality,
        tuning,
        breaks,
        bare_breaks,
        calibrated: None,
        reach: Vec::new(),
        notes: Vec::new(),
    })
}
