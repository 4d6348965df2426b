//! Placing a log's rows on the sample instants, which count from its first row.
//!
//! Of several rows at one instant the last counts, as it holds the values after an event. Rows between instants only
//! have to confirm the input.

use anyhow::{Context, Result, ensure};

use crate::text::seconds;

/// A row this close to an instant, as a share of the sample time, is at it.
const JITTER: f64 = 1e-3;
/// A time stamp with few digits may be rounded by up to this share of the sample time.
const ROUNDING: f64 = 0.02;
/// Inputs that differ by less than this share of their size are the same input, printed twice.
const SAME_INPUT: f64 = 1e-9;

pub struct Row {
    pub time: f64,
    /// What the last digit of the time is worth.
    pub resolution: f64,
    pub u: Vec<f64>,
    pub y: Option<Vec<f64>>,
}

/// The latest instant. It is handed on when the next begins.
struct Instant {
    number: f64,
    u: Vec<f64>,
    y: Option<Vec<f64>>,
    /// How far from the instant `y` was measured.
    distance: f64,
}

pub struct Grid {
    period: f64,
    start: f64,
    last_time: f64,
    current: Option<Instant>,
}

/// Receives a sample: its time, its measurement unless that is missing, and the command from then on.
pub trait Take: FnMut(f64, Option<&[f64]>, &[f64]) -> Result<()> {}
impl<T: FnMut(f64, Option<&[f64]>, &[f64]) -> Result<()>> Take for T {}

impl Grid {
    pub fn new(period: f64) -> Self {
        Self { period, start: 0.0, last_time: f64::NEG_INFINITY, current: None }
    }

    pub fn add(&mut self, Row { time, resolution, u, y }: Row, take: &mut impl Take) -> Result<()> {
        ensure!(time >= self.last_time, "the time goes back from {} to {}", seconds(self.last_time), seconds(time));
        self.last_time = time;
        let Some(current) = &mut self.current else {
            (self.start, self.current) = (time, Some(Instant { number: 0.0, u, y, distance: 0.0 }));
            return Ok(());
        };
        let tolerance = (resolution / self.period).clamp(JITTER, ROUNDING);
        let past = (time - self.start) / self.period - current.number;
        let instant = |number: f64| self.start + number * self.period;
        // A whole unit of the last digit away is no rounding: the log is finer than that.
        let is_at = |distance: f64| distance <= JITTER || distance < tolerance * 0.99;
        if is_at(past.abs()) || past < 0.0 {
            if y.is_some() && (current.y.is_none() || past.abs() <= current.distance) {
                (current.y, current.distance) = (y, past.abs());
            }
            current.u = u;
        } else if is_at((past - 1.0).abs()) {
            take(instant(current.number), current.y.as_deref(), &current.u)?;
            *current = Instant { number: current.number + 1.0, u, y, distance: (past - 1.0).abs() };
        } else {
            ensure!(
                past < 1.0,
                "the log jumps to {} with no row at the sample instant {}, which is a gap in the inputs; the plant's \
                 sample time is {}, and the log's times must be in seconds",
                seconds(time),
                seconds(instant(current.number + 1.0)),
                seconds(self.period),
            );
            let moved = u.iter().zip(&current.u).position(|(new, old)| (new - old).abs() > SAME_INPUT * old.abs());
            ensure!(
                moved.is_none(),
                "u[{}] moves at {}, within the sample that began at {}; the model needs it held for {}. If each \
                 row shows the input that led up to it, give --late-u; if the first row is no sample instant, give --start",
                moved.unwrap_or(0) + 1,
                seconds(time),
                seconds(instant(current.number)),
                seconds(self.period),
            );
        }
        Ok(())
    }

    pub fn finish(self, take: &mut impl Take) -> Result<()> {
        let last = self.current.context("there are no rows to read below the header")?;
        take(self.start + last.number * self.period, last.y.as_deref(), &last.u)
    }
}
