//! Placing a log's rows on the sample instants, which count from its first row, through the library's conditioner.
//!
//! Of several rows at one instant the last counts, as it holds the values after an event. Where rows are missing, the
//! outputs are missing too, and the command is unknown unless the log's habits show that it has held.

use anyhow::{Context, Result, bail, ensure};
use zonodiag::internal::conditioning::{Conditioned, Conditioner};
use zonodiag::{AppliedInput, InputFilter, OutputFilter, Plant, Settings};

use super::tally::{Lack, Tally};
use crate::rows::row::Row;
use crate::signals::filling::Allowances;
use crate::signals::habits::Rhythm;
use crate::signals::pace::{BRIDGED, HOLE};
use serde::{Deserialize, Serialize};
use zonodiag_support::text::seconds;

/// Inputs that differ by less than this share of their size are the same input, printed twice.
const SAME_INPUT: f64 = 1e-9;
/// A gap gives at most this many samples. The rest of a longer one is skipped.
const LONGEST_GAP: f64 = 10_000.0;

/// Fewer samples or rows than this show no pattern.
const FEW: u64 = 10;

/// The signals of one sample instant.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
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
#[derive(Clone, Default)]
pub struct Rules {
    pub period: f64,
    pub settings: Settings,
    /// Whether the model says what a command does that moves within a sample.
    pub is_continuous: bool,
    pub interpolate: bool,
    /// Whether an output holds the command of its own instant, which only the next row shows.
    pub waits_for_command: bool,
    /// Whether the times are taken to be seconds only since nothing says otherwise.
    pub is_unit_assumed: bool,
}

impl Rules {
    /// Those for a diagnosis of `plant`.
    pub fn of(plant: &Plant, allowances: Allowances, is_unit_assumed: bool) -> Self {
        let mut settings = plant.settings().clone();
        settings.applied_input = AppliedInput::Coming;
        Self {
            period: plant.sample_time(),
            settings,
            is_continuous: plant.is_continuous(),
            interpolate: allowances.interpolate,
            waits_for_command: allowances.late_u && plant.data().modes.iter().any(|mode| mode.system.d.amax() > 0.0),
            is_unit_assumed,
        }
    }
}

/// The rows of one moment.
#[derive(Clone, Serialize, Deserialize)]
struct GridMoment {
    /// In sample times from the start: a whole number at an instant.
    position: f64,
    row: Row,
    /// How far from the instant each output was measured.
    distances: Vec<f64>,
}

/// How often an output has been read.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Readings {
    /// The instant that was nearest to the latest reading.
    latest: Option<f64>,
    /// How many instants had a reading near them, and how many readings were at one.
    near: u64,
    at: u64,
}

impl Readings {
    fn add(&mut self, position: f64) {
        self.near += u64::from(self.latest.replace(position.round()) != Some(position.round()));
        self.at += u64::from(position.fract() == 0.0);
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Grid {
    #[serde(skip)]
    pub rules: Rules,
    rhythm: Rhythm,
    conditioner: Conditioner,
    start: f64,
    /// The latest moment. It goes to the conditioner when the next begins.
    moment: Option<GridMoment>,
    /// The latest sample. It is handed on when its command is known.
    waiting: Option<Sample>,
    /// The instants up to this position lack rows, and so have no measurement.
    spoiled: f64,
    /// Whether rows were missing in the latest gap of the command.
    lacks_rows: bool,
    pub tally: Tally,
    /// Whether any sample had a measurement and its command.
    is_measured: bool,
    readings: Vec<Readings>,
}

impl Grid {
    pub fn new(mut rules: Rules, rhythm: Rhythm, inputs: usize, outputs: usize) -> Result<Self> {
        rules.settings.applied_input = AppliedInput::Coming;
        let mut grid = Self {
            rules,
            rhythm,
            conditioner: Conditioner::new(inputs, outputs),
            start: 0.0,
            moment: None,
            waiting: None,
            spoiled: -1.0,
            lacks_rows: false,
            tally: Tally::default(),
            is_measured: false,
            readings: vec![Readings::default(); outputs],
        };
        grid.follow(rhythm).map(|()| grid)
    }

    /// Goes by this `rhythm` from now on. It fails if the rows are too far apart for the samples.
    pub fn follow(&mut self, rhythm: Rhythm) -> Result<()> {
        let (pace, period) = (rhythm.pace, self.rules.period);
        ensure!(
            pace.steps < 3 || pace.spacing <= HOLE * period,
            "the rows are {} apart, which is more than the sample time of {}. If the time is not in seconds, give \
             --time-unit; if it only counts the rows, give --row-time",
            seconds(zonodiag_support::text::rounded(pace.spacing, 3).parse()?),
            seconds(period)
        );
        self.rhythm = rhythm;
        Ok(())
    }

    fn time(&self, position: f64) -> f64 {
        self.start + position * self.rules.period
    }

    pub fn add(&mut self, row: Row, take: &mut impl Take) -> Result<()> {
        let line = row.line;
        self.tally.unlabelled_rows += u64::from(self.rules.is_unit_assumed);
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
        let position =
            if distance <= self.rhythm.pace.tolerance(period, row.resolution) { exact.round() } else { exact };
        self.readings
            .iter_mut()
            .zip(&row.y)
            .filter(|(_, y)| !y.is_nan())
            .for_each(|(readings, _)| readings.add(position));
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
        let Rhythm { pace, is_mixed, bridge, always_holds } = self.rhythm;
        let (length, dividing) = (to.position - from.position, pace.dividing(period));
        let usual = dividing.unwrap_or(pace.spacing) / period;
        let rounding = 0.99 * (to.row.resolution / period).min(usual);
        let is_hole = pace.is_even && length > (HOLE * usual).max(usual + rounding);
        let (is_same, is_brief) = (from.row.u == to.row.u, length <= BRIDGED + usual);
        let is_unseen = length > HOLE || is_hole && !is_same && !(interpolate && is_brief);
        let has_held = always_holds && length < LONGEST_GAP || is_hole && is_same && length * period <= bridge;
        let is_gap = is_unseen && !has_held;
        self.tally.bridged += u64::from(is_unseen && has_held && !always_holds);
        let (no_u, no_y) = (vec![f64::NAN; from.row.u.len()], vec![f64::NAN; from.row.y.len()]);
        if is_gap {
            self.lacks_rows = true;
            self.conditioner.feed(&self.rules.settings, from.position.fract(), &no_u, &no_y);
        }
        // A logger that takes one row per sample goes on at instants of its own after a pause.
        if is_gap && dividing == Some(period) && !interpolate && to.position.fract() != 0.0 && to.row.has_outputs() {
            self.spoiled = from.position.floor() + 1.0;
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
        // Across a wide hole, neither a line nor the other rows of a filtered sample show what the plant did.
        if (is_hole || is_unseen) && !is_brief {
            let is_filtered = self.rules.settings.output_filter != OutputFilter::None;
            self.spoiled =
                if is_filtered { (to.position - HOLE * usual).floor() + 1.0 } else { to.position.ceil() - 1.0 };
        }
        for instant in (0..).map(|count| instant + f64::from(count)).take_while(|&instant| instant < to.position) {
            let share = (instant - from.position) / length;
            let between: Vec<_> = from.row.y.iter().zip(&to.row.y).map(|(a, b)| a + share * (b - a)).collect();
            ensure!(
                interpolate || is_hole || is_unseen || is_mixed && dividing.is_some(),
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
        self.spoiled = end.ceil() - 1.0;
        (0..(end - first).ceil().min(LONGEST_GAP) as u32)
            .try_for_each(|n| self.pass(first + f64::from(n), &no_u, &no_y, take))
    }

    fn pass(&mut self, position: f64, u: &[f64], y: &[f64], take: &mut impl Take) -> Result<()> {
        if position.fract() != 0.0 {
            self.conditioner.feed(&self.rules.settings, position.fract(), u, y);
            return Ok(());
        }
        let Conditioned { command, spread, y, mut present } = self.conditioner.sample(&self.rules.settings, u, y);
        let (mut latest, is_linked) = (vec![0.0; u.len()], command.is_some() || self.waiting.is_none());
        if let Some(mut earlier) = self.waiting.take() {
            earlier.u_known = command.is_some();
            if self.rules.waits_for_command && !earlier.u_known {
                earlier.present.fill(false);
            }
            if let Some(mean) = command {
                (earlier.spread, earlier.u) = (self.allowed(spread.into_vec(), &mean, earlier.time)?, mean.into_vec());
            }
            self.tally.moving += u64::from(earlier.spread.iter().any(|spread| *spread > 0.0));
            take(&earlier)?;
            latest = earlier.u;
        }
        // An output may hold the command of its own instant.
        if u.iter().any(|u| u.is_nan()) {
            present.fill(false);
        } else {
            latest.copy_from_slice(u);
        }
        if position <= self.spoiled {
            present.fill(false);
        }
        self.count(position, u, &present, is_linked);
        let (spread, u_known) = (vec![0.0; u.len()], !u.iter().any(|u| u.is_nan()));
        self.waiting = Some(Sample {
            time: self.time(position),
            y: y.into_vec(),
            present: present.into_vec(),
            u: latest,
            spread,
            u_known,
        });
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

    /// Counts the sample at `position`. It `is_linked` if the command since the one before is known.
    fn count(&mut self, position: f64, u: &[f64], present: &[bool], is_linked: bool) {
        let is_measured = present.contains(&true) || present.is_empty();
        let lack = match () {
            () if position <= self.spoiled || !is_linked && self.lacks_rows => Some(Lack::Rows),
            () if !is_linked || u.iter().any(|u| u.is_nan()) => Some(Lack::Command),
            () => (!is_measured).then_some(Lack::Measurement),
        };
        self.tally.add(lack);
        self.lacks_rows &= position <= self.spoiled || !is_measured && !is_linked;
        self.is_measured |= is_measured;
    }

    /// Takes it that no further row has the latest one's time, which gives the sample before that.
    pub fn close(&mut self, take: &mut impl Take) -> Result<()> {
        let GridMoment { position, row, .. } =
            self.moment.take().context("there are no rows to read below the header")?;
        self.pass(position, &row.u, &row.y, take).with_context(|| format!("row {}", row.line))
    }

    pub fn finish(mut self, take: &mut impl Take) -> Result<Tally> {
        self.close(take)?;
        if let Some(mut last) = self.waiting.take() {
            last.present.iter_mut().for_each(|present| *present &= !self.rules.waits_for_command);
            take(&last)?;
        }
        let (unknown, samples) = (self.tally.lost(Lack::Command), self.tally.samples());
        ensure!(
            unknown < FEW || 2 * unknown < samples,
            "the command is not known at {unknown} of the {samples} samples, since its cells are empty, so nothing can be \
             told from them. If each value holds until the next, give --hold"
        );
        ensure!(self.is_measured, "no sample has both its inputs and a measurement");
        let is_passed_over = |readings: &Readings| readings.near >= FEW && 2 * readings.at < readings.near;
        let needs_instants = !self.rules.interpolate && self.rules.settings.output_filter == OutputFilter::None;
        if let Some(i) = self.readings.iter().position(is_passed_over).filter(|_| needs_instants) {
            bail!(
                "y[{}] is mostly logged between the sample instants. If the bounds allow for outputs that are interpolated, \
                 give --interpolate",
                i + 1
            );
        }
        Ok(self.tally)
    }
}
