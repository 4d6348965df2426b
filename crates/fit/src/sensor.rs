//! What healthy records show of a sensor's own habits: the step in which it reads, its rests and its noise.

use super::algebra::{quantile, rms};
use super::record::{Record, steps};

/// A step below this share of the usual one is no step, but rounding in a filter or an interpolation.
const ROUNDING: f64 = 1e-7;
/// Neighbouring second differences of white noise correlate by -2/3. Those of a smooth signal correlate by more than this.
const WHITE: f64 = -0.4;
/// The median size of a second difference of white, normal noise, in standard deviations.
const MEDIAN_BEND: f64 = 1.65;
/// A noisy sensor repeats its reading this many times in a row by chance at most. A longer rest shows that it can rest.
const CHANCE_REST: usize = 5;

/// The sizes of output `i`'s steps, with 0 where it rests.
fn moves(records: &[Record], i: usize) -> Vec<f64> {
    let steps = steps(records, |record| &record.y, i);
    let least = ROUNDING * rms(steps.iter().copied());
    steps.into_iter().map(|step| if step > least { step } else { 0.0 }).collect()
}

/// The step of output `i`'s converter, or 0. An output that rests at many samples moves in such steps. Its very smallest
/// moves do not count, since a filter or an interpolation can make those.
pub(super) fn resolution(records: &[Record], i: usize) -> f64 {
    let (moves, rests): (Vec<_>, Vec<_>) = moves(records, i).into_iter().partition(|step| *step > 0.0);
    if 10 * rests.len() > moves.len() { quantile(moves, 0.1) } else { 0.0 }
}

/// The most samples in a row at which output `i` repeats its reading.
pub(super) fn longest_rest(records: &[Record], i: usize) -> usize {
    moves(records, i).split(|step| *step > 0.0).map(<[f64]>::len).max().unwrap_or(0)
}

/// The standard deviation of output `i`'s white noise, if that is enough to keep its reading moving. Otherwise 0.
/// Rounding to a step looks like white noise while the plant moves, so the noise has to span several steps.
pub(super) fn jitter(records: &[Record], i: usize) -> f64 {
    let bend = |record: &Record, k: usize| record.y[(i, k)] - 2.0 * record.y[(i, k - 1)] + record.y[(i, k - 2)];
    let bends = records.iter().flat_map(|record| (2..record.samples()).map(move |k| bend(record, k)));
    let bends: Vec<_> = bends.filter(|bend| !bend.is_nan()).collect();
    let size = |share: f64| quantile(bends.iter().map(|bend| bend.abs()).collect(), share);
    // The plant's own turns are large and rare, and are clipped so that they do not drown the noise.
    let (limit, deviation) = (size(0.75), size(0.5) / MEDIAN_BEND);
    let clipped: Vec<_> = bends.iter().map(|bend| bend.clamp(-limit, limit)).collect();
    let together: f64 = clipped.windows(2).map(|pair| pair[0] * pair[1]).sum();
    let is_white = together < WHITE * clipped.iter().map(|bend| bend * bend).sum::<f64>();
    let smallest = moves(records, i).into_iter().filter(|step| *step > 0.0).fold(f64::INFINITY, f64::min);
    let has_rested = longest_rest(records, i) > CHANCE_REST;
    if is_white && !has_rested && deviation > 2.0 * smallest.max(resolution(records, i)) { deviation } else { 0.0 }
}
