//! Runs the diagnoser's own test of the healthy mode over records: where do the bounds break, and how soon would a
//! loss of gain be found?

use std::ops::Range;

use anyhow::{Context, Result};
use rayon::prelude::*;
use zonodiag::internal::healthy::{HealthyTest, Outcome};
use zonodiag::{AppliedInput, Diagnoser, Onset, Plant, Sample, Strategy};
use zonodiag_run::WrittenFault;

use super::algebra::{quantile, rms};
use super::record::{Record, values};

/// The losses of gain that are tried, largest first. A worse one shows at once under any bounds, so it says nothing
/// about which bounds are best.
const LOSSES: [f64; 7] = [0.5, 0.4, 1.0 / 3.0, 0.25, 1.0 / 6.0, 0.1, 0.05];
/// The most onsets at which each is tried.
const ONSETS: usize = 8;
/// The delay, in samples, that a loss counts as if it goes unseen.
const MISSED: usize = 250;

/// When the healthy mode goes: at more than `upsets` breaks within `span` samples.
#[derive(Clone, Copy, Debug)]
pub struct UpsetBudget {
    /// The breaks that are forgiven.
    pub upsets: usize,
    /// In samples.
    pub span: usize,
}

/// A choice, and what it gives on the data.
pub struct Tuning {
    /// The factor on the smallest bounds that explain the fitted stretches.
    pub margin: f64,
    /// The upsets that are allowed.
    pub budget: UpsetBudget,
    /// For each input, what losses of gain were seen. Empty for a measured one.
    pub detection_trials: Vec<Vec<DetectionTrial>>,
    /// Lower is better.
    pub(super) cost: f64,
}

/// What became of one loss of gain, put into the held-out stretches at several onsets.
#[derive(Clone, Debug)]
pub struct DetectionTrial {
    /// The share of the command that the actuator no longer delivers.
    pub loss: f64,
    /// The samples until it was detected, for each onset. `None` if that took more than the span.
    pub delays: Vec<Option<usize>>,
}

impl DetectionTrial {
    /// At how many onsets it was detected.
    pub fn found(&self) -> usize {
        self.delays.iter().flatten().count()
    }

    /// Whether it was detected at three onsets in four.
    pub fn is_visible(&self) -> bool {
        self.found() > 0 && 4 * self.found() >= 3 * self.delays.len()
    }

    /// The median delay of the detections, in samples.
    pub fn delay(&self) -> f64 {
        quantile(self.delays.iter().flatten().map(|&delay| delay as f64).collect(), 0.5)
    }
}

/// The most of the ascending `breaks` that lie within `span` samples.
pub(super) fn most_within(breaks: &[usize], span: usize) -> usize {
    (0..breaks.len()).map(|first| breaks[first..].partition_point(|k| k - breaks[first] < span)).max().unwrap_or(0)
}

/// A test of the healthy mode that knows nothing of the state at first.
pub(super) struct HealthyModeTest {
    fresh: HealthyTest,
    window: usize,
    span: usize,
}

impl HealthyModeTest {
    pub fn new(plant: &Plant, UpsetBudget { upsets, span }: UpsetBudget) -> Result<Self> {
        let mut settings = plant.settings().clone();
        (settings.strategy, settings.onset) = (Strategy::Passive, Onset::BeforeStart);
        (settings.applied_input, settings.skip_samples) = (AppliedInput::Coming, 0);
        (settings.upsets, settings.upset_span, settings.recover) = (upsets, span, false);
        let diagnoser = Diagnoser::with_settings(plant, &settings)?;
        let mut fresh = HealthyTest::of(&diagnoser).context("a split plant is tested group by group")?;
        fresh.lose_track();
        Ok(Self { fresh, window: settings.window, span })
    }

    /// The samples of `range` that break the bounds, each with whether it raises an alarm. After one it starts afresh.
    /// It may have a `fault` from some sample on.
    fn breaks_in<'a>(
        &'a self,
        record: &'a Record,
        range: Range<usize>,
        fault: Option<(WrittenFault, usize)>,
    ) -> impl Iterator<Item = (usize, bool)> + 'a {
        let mut test = self.fresh.clone();
        range.filter_map(move |k| {
            let [mut u, mut y] = record.sample(k).map(<[f64]>::to_vec);
            if let Some((fault, onset)) = fault.filter(|(_, onset)| k >= *onset) {
                fault.apply(k - onset, &mut u, &mut y);
            }
            let (present, y): (Vec<_>, Vec<_>) =
                y.iter().map(|&y| if y.is_nan() { (false, 0.0) } else { (true, y) }).unzip();
            let sample = Sample::new(&y).present(&present);
            let outcome = test.step(sample.applied(u.as_slice())).ok()?;
            if outcome == Outcome::Excluded {
                test = self.fresh.clone();
            }
            (outcome != Outcome::Explained).then_some((k, outcome == Outcome::Excluded))
        })
    }

    /// For each record, the samples that break the bounds.
    pub fn breaks(&self, records: &[Record]) -> Vec<Vec<usize>> {
        records
            .par_iter()
            .map(|record| self.breaks_in(record, 0..record.samples(), None).map(|(k, _)| k).collect())
            .collect()
    }

    /// The samples from `onset` until the healthy mode goes, if actuator `j` has this loss from then on.
    fn delay(&self, (record, onset): (&Record, usize), j: usize, loss: f64) -> Option<usize> {
        let fault = Some((WrittenFault::Gain(j, 1.0 - loss), onset));
        let range = onset.saturating_sub(self.window / 2)..record.samples().min(onset + self.span);
        self.breaks_in(record, range, fault).find(|&(k, is_alarm)| is_alarm && k >= onset).map(|(k, _)| k - onset)
    }

    /// The samples at which a loss of actuator `j` may be tried: within the held-out stretches if `held`, and where its
    /// command is at least half as large as usual. An actuator that is told to deliver nothing has nothing to lose.
    fn places<'a>(&self, records: &'a [Record], j: usize, held: bool) -> Vec<(&'a Record, usize)> {
        let usual = rms(values(records, |record| &record.u, j).into_iter());
        let stretches =
            records.iter().flat_map(|record| record.stretches(held).into_iter().map(move |range| (record, range)));
        // The second half of a stretch leaves a loss too little of it to show in.
        let early =
            stretches.flat_map(|(record, range)| range.clone().take(range.len() / 2 + 1).map(move |k| (record, k)));
        let is_working = |&(record, k): &(&Record, usize)| {
            2.0 * rms((k..record.samples().min(k + self.window)).map(|k| record.u[(j, k)])) >= usual
        };
        early.filter(is_working).collect()
    }

    /// Ever smaller losses of actuator `j`, down to the first that is not visible.
    pub fn detection_trials(&self, records: &[Record], j: usize) -> Vec<DetectionTrial> {
        let held = self.places(records, j, true);
        let places = if held.is_empty() { self.places(records, j, false) } else { held };
        let onsets: Vec<_> = places.iter().copied().step_by(places.len().div_ceil(ONSETS).max(1)).collect();
        let mut detection_trials: Vec<DetectionTrial> = Vec::new();
        for loss in LOSSES {
            if detection_trials.last().is_none_or(DetectionTrial::is_visible) {
                let delays = onsets.par_iter().map(|&onset| self.delay(onset, j, loss)).collect();
                detection_trials.push(DetectionTrial { loss, delays });
            }
        }
        detection_trials
    }
}

/// The mean logarithm of the delays over all losses, in which a miss counts as [`MISSED`]. Lower is better.
pub(super) fn slowness(detection_trials: &[DetectionTrial]) -> f64 {
    let of = |delay: &Option<usize>| (1.0 + delay.unwrap_or(MISSED) as f64).ln();
    let mean = |trial: &DetectionTrial| trial.delays.iter().map(of).sum::<f64>() / trial.delays.len().max(1) as f64;
    (0..LOSSES.len()).map(|loss| detection_trials.get(loss).map_or(of(&None), mean)).sum::<f64>() / LOSSES.len() as f64
}
