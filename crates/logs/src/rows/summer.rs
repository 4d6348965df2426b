//! Changes of summer time in stamps that have no zone. They come on a Sunday night in spring or autumn, when the clock
//! goes through one whole hour twice, or leaves one out. Times here are local, in seconds from any midnight.

use crate::cells::stamp::{DAY, HOUR};

/// The hours that some country repeats or leaves out, by the end of each.
const NIGHT: std::ops::RangeInclusive<f64> = HOUR..=4.0 * HOUR;

/// The end of the hour that `time` lies in, if that is such an hour.
pub fn hour_end(time: f64) -> Option<f64> {
    Some(((time / HOUR).floor() + 1.0) * HOUR).filter(|end| NIGHT.contains(&end.rem_euclid(DAY)))
}

/// The end of the hour that is repeated, if that is why the clock shows `now` after `before`. Rows come every `step`.
pub fn repeated_hour(before: f64, now: f64, step: Option<f64>) -> Option<f64> {
    let is_back = now < before || now == before && step.is_some_and(|step| (step / HOUR - 1.0).abs() < 0.01);
    hour_end(now).filter(|end| is_back && before <= *end && before - now < HOUR)
}

/// The same for an hour that is left out. The rows must run on evenly without it.
pub fn skipped_hour(before: f64, now: f64, step: Option<f64>) -> Option<f64> {
    let is_even = step.is_some_and(|step| (now - before - HOUR - step).abs() <= 0.1 * step && step <= HOUR);
    hour_end(now - HOUR).filter(|end| is_even && before <= end - HOUR)
}
