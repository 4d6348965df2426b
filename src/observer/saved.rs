//! An observer and the history in saved state. These types are part of format 2, and must not change.
//!
//! Numbers are in the model's scaled units. What can be worked out again from them is left out.

use serde::{Deserialize, Serialize};

use super::Observer;
use super::estimate::Estimate;
use super::free::Free;
use super::history::{Command, History, SampleRecord};
use super::hypothesis::PriorBounds;
use super::model::Model;
use super::narrowing::{Narrowing, SampleBlock};
use super::ranges::Ranges;
use super::strikes::Strikes;
use crate::set::{Interval, Zonotope};
use crate::solve::projection::Projection;
use crate::solve::reuse::Scratch;
use crate::solve::{Matrix, Vector};

/// No run gets this far, and sums of such sample numbers do not overflow.
const LAST_SAMPLE: u64 = u64::MAX / 4;

/// The two ends of each interval.
pub type Ends = Vec<[f64; 2]>;

pub type SavedSolver = (usize, Vec<(usize, f64, f64)>, Vec<f64>);

/// Matrices are stored column after column, and their shapes follow from the model.
#[derive(Clone, Serialize, Deserialize)]
pub struct SavedEstimate {
    pub center: Vec<f64>,
    pub generators: Vec<f64>,
    pub weights: Vec<f64>,
    /// The directions, and the largest output.
    pub free: Option<(Vec<f64>, f64)>,
}

#[derive(Default, Serialize, Deserialize)]
pub struct SavedNarrowing {
    iterates: Vec<(usize, [Vec<f64>; 2])>,
    /// Its start, its base and what it has proven.
    block: Option<(u64, Ends, Option<Ends>)>,
    finished: Vec<Option<Ends>>,
}

#[derive(Serialize, Deserialize)]
pub struct SavedObserver {
    pub mode: usize,
    pub estimate: SavedEstimate,
    pub ranges: Ends,
    pub onset: u64,
    pub origin: u64,
    pub is_guessed: bool,
    pub strikes: Vec<(u64, u64)>,
    pub anchors: Vec<(u64, SavedEstimate)>,
    pub priors: Vec<[Ends; 2]>,
    pub window_ranges: Ends,
    pub narrowing: SavedNarrowing,
    /// Where the window's solver stands: its rows, its active bounds and its factor. Starting afresh could decide a
    /// borderline test the other way.
    pub solver: Option<SavedSolver>,
}

#[derive(Serialize, Deserialize)]
pub struct SavedHistory {
    pub first: u64,
    /// For each sample: the outputs, the mean command and its spread.
    pub records: Vec<[Vec<f64>; 3]>,
}

pub fn ends(intervals: &[Interval]) -> Ends {
    intervals.iter().map(|interval| [interval.min, interval.max]).collect()
}

/// The intervals, if there are `count` of them.
pub fn intervals(ends: Ends, count: usize) -> Option<Vec<Interval>> {
    (ends.len() == count).then(|| ends.into_iter().map(|[min, max]| Interval { min, max }).collect())
}

/// The vector, if it has this length.
pub fn vector(entries: Vec<f64>, length: usize) -> Option<Vector> {
    (entries.len() == length).then(|| entries.into())
}

/// The matrix with these entries and this many columns, if there is one.
pub fn matrix(entries: Vec<f64>, columns: usize) -> Option<Matrix> {
    entries.len().is_multiple_of(columns).then(|| Matrix::from_vec(entries.len() / columns, columns, entries))
}

impl SavedEstimate {
    fn new(Estimate { set, weights, free }: &Estimate) -> Self {
        Self {
            center: set.center.as_slice().into(),
            generators: set.generators.as_slice().into(),
            weights: weights.as_slice().into(),
            free: free.as_ref().map(|free| (free.directions.as_slice().into(), free.largest_output)),
        }
    }

    fn restored(self, states: usize) -> Option<Estimate> {
        let set = Zonotope { center: vector(self.center, states)?, generators: matrix(self.generators, states)? };
        let free = match self.free {
            Some((directions, largest_output)) => {
                Some(Free { directions: matrix(directions, states)?, largest_output })
            }
            None => None,
        };
        Some(Estimate { weights: vector(self.weights, set.generators.nrows())?, set, free })
    }
}

impl SavedNarrowing {
    fn new(Narrowing { iterates, block, finished }: &Narrowing) -> Self {
        let proven = |ranges: &Option<Ranges>| ranges.as_ref().map(|ranges| ends(&ranges.entries));
        Self {
            iterates: iterates
                .iter()
                .map(|(entry, sides)| (*entry, sides.clone().map(|side| side.data.into())))
                .collect(),
            block: block.as_ref().map(|block| (block.start, ends(&block.base.entries), proven(&block.proven))),
            finished: finished.iter().map(proven).collect(),
        }
    }

    fn restored(self, ranges: impl Fn(Ends) -> Option<Ranges>, history: &History) -> Option<Narrowing> {
        let proven = |ends: Option<Ends>| ends.map_or(Some(None), |ends| ranges(ends).map(Some));
        let block = match self.block {
            Some((start, ..)) if !history.reaches_back_to(start) => return None,
            Some((start, base, so_far)) => {
                Some(SampleBlock { start, base: ranges(base)?, proven: proven(so_far)?, window: None })
            }
            None => None,
        };
        Some(Narrowing {
            iterates: self.iterates.into_iter().map(|(entry, sides)| (entry, sides.map(Vector::from))).collect(),
            block,
            finished: self.finished.into_iter().map(proven).collect::<Option<_>>()?,
        })
    }
}

impl SavedObserver {
    pub fn new(observer: &Observer) -> Self {
        Self {
            mode: observer.mode,
            estimate: SavedEstimate::new(&observer.estimate),
            ranges: ends(&observer.ranges.entries),
            onset: observer.onset,
            origin: observer.origin,
            is_guessed: observer.is_guessed,
            strikes: observer.strikes.0.clone().into(),
            anchors: observer.anchors.iter().map(|(sample, anchor)| (*sample, SavedEstimate::new(anchor))).collect(),
            priors: observer.priors.iter().map(|prior| [ends(&prior.state), ends(&prior.seen)]).collect(),
            window_ranges: ends(&observer.window_ranges.entries),
            narrowing: SavedNarrowing::new(&observer.narrowing),
            solver: observer.window.as_ref().map(|tested| tested.solver.progress()),
        }
    }

    /// The observer, if it suits `model` and `history`.
    pub fn restored(self, model: &Model, history: &History) -> Option<Observer> {
        let (mode_model, states, outputs) =
            (model.mode_models.get(self.mode)?, model.states(), model.output_scale.len());
        let ranges = |ends| mode_model.ranges.narrowed_to(intervals(ends, mode_model.ranges.entries.len())?);
        let prior = |[state, seen]: [Ends; 2]| {
            Some(PriorBounds { state: intervals(state, states)?, seen: intervals(seen, outputs)? })
        };
        let start = self.anchors.first()?.0;
        // The history moves on by a sample before the window does.
        let is_in_reach = |sample: u64| history.reaches_back_to(sample) && history.samples() - sample < model.memory();
        let priors = if mode_model.needs_prior_bounds && self.origin < history.samples() {
            history.samples().checked_sub(start)?
        } else {
            0
        };
        let fits = self.anchors.iter().all(|(sample, _)| is_in_reach(*sample))
            && self
                .anchors
                .windows(2)
                .all(|pair| pair[0].0 < pair[1].0 && pair[1].0 - pair[0].0 <= model.anchor_spacing())
            && history.samples() - self.anchors.last()?.0 <= model.anchor_spacing()
            && self.origin <= history.samples()
            && self.priors.len() as u64 == priors
            && self.strikes.iter().all(|(start, end)| start <= end && *end < history.samples());
        let anchor = |(sample, anchor): (u64, SavedEstimate)| Some((sample, anchor.restored(states)?));
        let mut observer = Observer {
            mode: fits.then_some(self.mode)?,
            estimate: self.estimate.restored(states)?,
            ranges: ranges(self.ranges)?,
            onset: self.onset,
            origin: self.origin,
            is_guessed: self.is_guessed,
            strikes: Strikes(self.strikes.into()),
            anchors: self.anchors.into_iter().map(anchor).collect::<Option<_>>()?,
            priors: self.priors.into_iter().map(prior).collect::<Option<_>>()?,
            window_ranges: ranges(self.window_ranges)?,
            narrowing: self.narrowing.restored(ranges, history)?,
            innovation: None,
            window: None,
            spare: Scratch::default(),
        };
        if let Some(solver) = self.solver.filter(|_| observer.origin < history.samples()) {
            let mut tested = observer.empty_window(model);
            tested.solver = Projection::resumed(solver)?;
            observer.window = Some(tested);
        }
        if history.samples() > 0 {
            observer.innovate(model, history);
        }
        Some(observer)
    }
}

impl SavedHistory {
    pub fn new(history: &History) -> Self {
        let record = |SampleRecord { y, command }: &SampleRecord| {
            [y.as_slice(), command.mean.as_slice(), &command.spread].map(<[f64]>::to_vec)
        };
        Self { first: history.first, records: history.records.iter().map(record).collect() }
    }

    /// The history, if it suits `model`.
    pub fn restored(self, model: &Model) -> Option<History> {
        let record = |[y, mean, spread]: [Vec<f64>; 3]| {
            let command = Command { mean: vector(mean, model.measured.len())?, spread };
            Some(SampleRecord { y: vector(y, model.output_scale.len())?, command })
        };
        let fits = self.first < LAST_SAMPLE && (self.first == 0 || !self.records.is_empty());
        let records = self.records.into_iter().map(record).collect::<Option<_>>()?;
        fits.then_some(History { first: self.first, records })
    }
}
