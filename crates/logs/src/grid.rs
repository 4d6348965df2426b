//! Placing a log's rows on the sample instants, which count from its first row, through the library's conditioner.
//!
//! Of several rows at one instant the last counts, as it holds the values after an event. Where rows are missing, the
//! command is unknown and so are the outputs: nothing is made up there.

use anyhow::{Context, Result, bail, ensure};
use zonodiag::internal::conditioning::{Conditioned, Conditioner};
use zonodiag::{AppliedInput, InputFilter, Settings};

use super::pace::{HOLE, Pace};
use super::rows::Row;
use zonodiag_support::text::seconds;

/// Inputs that differ by less than this share of their size are the same input, printed twice.
const SAME_INPUT: f64 = 1e-9;
/// A gap gives at most this many samples. The rest of a longer one is skipped.
const LONGEST_GAP: f64 = 10_000.0;
/// With interpolation, rows may be missing for this share of a sample before the command counts as unknown.
const BRIDGED: f64 = 0.25;

/// The signals of one sample instant.
#[derive(Clone, Debug, PartialEq)]
pub struct Sample {
    /// In seconds on the log's clock, or from the first row if that clock is a date or a time of day.
    pub time: f64,
    /// The conditioned measurement, with 0 for an output that is not present.
    pub y: Vec<f64>,
    /// Which outputs were measured.
    pub present: Vec<bool>,
    /// The mean command from this instant to the next. If that is not known, the latest command that was.
    pub u: Vec<f64>,
    /// How far each input strays from that mean.
    pub spread: Vec<f64>,
    /// False if a gap follows, after which the state is unknown.
    pub u_known: bool,
}

/// Receives the samples.
pub trait Take: FnMut(&Sample) -> Result<()> {}
impl<T: FnMut(&Sample) -> Result<()>> Take for T {}

/// How rows may be made into samples.
pub struct Rules {
    pub period: f64,
    pub settings: Settings,
    /// Whether the model says what a command does that moves within a sample.
    pub is_continuous: bool,
    pub interpolate: bool,
    /// Whether an output holds the command of its own instant, which only the next row shows.
    pub waits_for_command: bool,
}

/// The rows of one moment.
struct GridMoment {
    /// In sample times from the start: a whole number at an instant.
    position: f64,
    row: Row,
    /// How far from the instant each output was measured.
    distances: Vec<f64>,
}

pub struct Grid {
    rules: Rules,
    pace: Pace,
    conditioner: Conditioner,
    start: f64,
    /// The latest moment. It goes to the conditioner when the next begins.
    moment: Option<GridMoment>,
    /// The latest sample. It is handed on when its command is known.
    waiting: Option<Sample>,
    /// How many samples had a measurement, and how many of those came before a gap.
    measured: u64,
    stranded: u64,
}

impl Grid {
    pub fn new(mut rules: Rules, pace: Pace, inputs: usize, outputs: usize) -> Result<Self> {
        ensure!(
            pace.steps < 3 || pace.spacing <= HOLE * rules.period,
            "the rows are {} apart, which is more than the sample time of {}. If the time is not in seconds, give \
             --time-unit; if it only counts the rows, give --row-time",
            seconds(zonodiag_support::text::rounded(pace.spacing, 3).parse()?),
            seconds(rules.period)
        );
        rules.settings.applied_input = AppliedInput::Coming;
        let conditioner = Conditioner::new(inputs, outputs);
        Ok(Self { rules, pace, conditioner, start: 0.0, moment: None, waiting: None, measured: 0, stranded: 0 })
    }

    fn time(&self, position: f64) -> f64 {
        self.start + position * self.rules.period
    }

    pub fn add(&mut self, row: Row, take: &mut impl Take) -> Result<()> {
        let line = row.line;
        self.place(row, take).with_context(|| format!("row {line}"))
    }

    fn place(&mut self, row: Row, take: &mut impl Take) -> Result<()> {
        let period = self.rules.period;
        if self.moment.is_none() {
            self.start = row.time;
        }
        let exact = (row.time - self.start) / period;
        ensure!(exact < 1e12, "the time jumps to {}, which is too far to count the samples", seconds(row.time));
        let distance = (exact - exact.round()).abs();
        let position = if distance <= self.pace.tolerance(period, row.resolution) { exact.round() } else { exact };
        let distances = row.y.iter().map(|y| if y.is_nan() { f64::INFINITY } else { distance }).collect();
        let mut next = GridMoment { position, row, distances };
        match self.moment.take() {
            Some(mut moment) if position <= moment.position => {
                for i in (0..next.row.y.len()).filter(|&i| !next.row.y[i].is_nan()) {
                    if next.distances[i] <= moment.distances[i] {
                        (moment.row.y[i], moment.distances[i]) = (next.row.y[i], next.distances[i]);
                    }
                }
                (moment.row.u, moment.row.time) = (next.row.u, next.row.time);
                next = moment;
            }
            Some(moment) => {
                self.pass(moment.position, &moment.row.u, &moment.row.y, take)?;
                self.cross(&moment, &mut next, take)?;
            }
            None => {}
        }
        self.moment = Some(next);
        Ok(())
    }

    /// Gives the conditioner the instants that lie between two moments.
    fn cross(&mut self, from: &GridMoment, to: &mut GridMoment, take: &mut impl Take) -> Result<()> {
        let Rules { period, interpolate, .. } = self.rules;
        let (length, dividing) = (to.position - from.position, self.pace.dividing(period));
        let usual = dividing.unwrap_or(self.pace.spacing) / period;
        let rounding = 0.99 * (to.row.resolution / period).min(usual);
        let is_hole = self.pace.is_even && length > (HOLE * usual).max(usual + rounding);
        let is_unseen = is_hole && from.row.u != to.row.u && !(interpolate && length <= BRIDGED + usual);
        let is_gap = length > HOLE || is_unseen;
        let (no_u, no_y) = (vec![f64::NAN; from.row.u.len()], vec![f64::NAN; from.row.y.len()]);
        if is_gap {
            self.conditioner.feed(&self.rules.settings, from.position.fract(), &no_u, &no_y);
        }
        // A logger that takes one row per sample goes on at instants of its own after a pause.
        if is_gap && dividing == Some(period) && !interpolate && to.position.fract() != 0.0 {
            self.pass(from.position.floor() + 1.0, &no_u, &no_y, take)?;
            to.position = to.position.round().max(from.position.floor() + 2.0);
            self.start = to.row.time - to.position * period;
            return self.miss(from.position.floor() + 2.0, to.position, take);
        }
        let instant = from.position.floor() + 1.0;
        if is_gap {
            self.miss(instant, to.position, take)?;
            self.conditioner.feed(&self.rules.settings, to.position - usual - (to.position.ceil() - 1.0), &no_u, &no_y);
            return Ok(());
        }
        for instant in [instant, instant + 1.0].into_iter().filter(|&instant| instant < to.position) {
            let share = (instant - from.position) / length;
            let between: Vec<_> = from.row.y.iter().zip(&to.row.y).map(|(a, b)| a + share * (b - a)).collect();
            ensure!(
                interpolate || is_hole,
                "there is no row at the sample instant {}, only at {} and {}. If the bounds allow for outputs that are \
                 interpolated, give --interpolate; if the first row is no sample instant, give --start",
                seconds(self.time(instant)),
                seconds(from.row.time),
                seconds(to.row.time)
            );
            self.pass(instant, &from.row.u, if interpolate { &between } else { &no_y }, take)?;
        }
        Ok(())
    }

    /// Passes the instants from `first` to before `end`, of which nothing is known.
    fn miss(&mut self, first: f64, end: f64, take: &mut impl Take) -> Result<()> {
        let Some(Sample { u, y, .. }) = &self.waiting else { return Ok(()) };
        let (no_u, no_y) = (vec![f64::NAN; u.len()], vec![f64::NAN; y.len()]);
        (0..(end - first).ceil().min(LONGEST_GAP) as u32)
            .try_for_each(|n| self.pass(first + f64::from(n), &no_u, &no_y, take))
    }

    fn pass(&mut self, position: f64, u: &[f64], y: &[f64], take: &mut impl Take) -> Result<()> {
        if position.fract() != 0.0 {
            self.conditioner.feed(&self.rules.settings, position.fract(), u, y);
            return Ok(());
        }
        let Conditioned { command, spread, y, mut present } = self.conditioner.sample(&self.rules.settings, u, y);
        let mut latest = vec![0.0; u.len()];
        if let Some(mut earlier) = self.waiting.take() {
            earlier.u_known = command.is_some();
            if self.rules.waits_for_command && !earlier.u_known {
                earlier.present.fill(false);
            }
            if let Some(mean) = command {
                (earlier.spread, earlier.u) = (self.allowed(spread, &mean, earlier.time)?, mean);
            }
            self.hand_on(&earlier, take)?;
            latest = earlier.u;
        }
        // An output may hold the command of its own instant.
        if u.iter().any(|u| u.is_nan()) {
            present.fill(false);
        } else {
            latest.copy_from_slice(u);
        }
        let spread = vec![0.0; u.len()];
        self.waiting = Some(Sample { time: self.time(position), y, present, u: latest, spread, u_known: true });
        Ok(())
    }

    /// The `spread` of the sample at `time`, if the model or the plant file allows for it.
    fn allowed(&self, mut spread: Vec<f64>, mean: &[f64], time: f64) -> Result<Vec<f64>> {
        spread
            .iter_mut()
            .zip(mean)
            .filter(|(spread, mean)| **spread <= SAME_INPUT * mean.abs())
            .for_each(|pair| *pair.0 = 0.0);
        let is_followed = self.rules.is_continuous || self.rules.settings.input_filter != InputFilter::None;
        if let Some(moved) = spread.iter().position(|spread| *spread > 0.0).filter(|_| !is_followed) {
            bail!(
                "u[{}] moves within the sample that began at {}; a discrete model needs it held for {}. If each row \
                 shows the input that led up to it, give --late-u; if the first row is no sample instant, give --start; \
                 if the bounds allow for taking its mean, set input_filter = \"mean\" under [wiring]",
                moved + 1,
                seconds(time),
                seconds(self.rules.period),
            );
        }
        Ok(spread)
    }

    fn hand_on(&mut self, sample: &Sample, take: &mut impl Take) -> Result<()> {
        let is_measured = sample.present.contains(&true) || sample.present.is_empty();
        self.measured += u64::from(is_measured);
        self.stranded += u64::from(is_measured && !sample.u_known);
        take(sample)
    }

    pub fn finish(mut self, take: &mut impl Take) -> Result<()> {
        let GridMoment { position, row, .. } =
            self.moment.take().context("there are no rows to read below the header")?;
        self.pass(position, &row.u, &row.y, take).with_context(|| format!("row {}", row.line))?;
        if let Some(mut last) = self.waiting.take() {
            last.present.iter_mut().for_each(|present| *present &= !self.rules.waits_for_command);
            self.hand_on(&last, take)?;
        }
        ensure!(self.measured > 0, "no sample has both its inputs and a measurement");
        ensure!(
            self.stranded < 10 || 2 * self.stranded < self.measured,
            "the command is missing after {} of the {} measured samples, so nothing can be told from them; every row \
             needs every input",
            self.stranded,
            self.measured
        );
        Ok(())
    }
}
