//! Each sample's events on the run's own clock: those of the verdict, and those of the data.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};
use zonodiag::{Event, EventTracker, LikelyFault, Plant, Verdict};

use zonodiag_run::Signals;

/// A sensor is silent once it has missed this many readings at its latest pace.
const MISSED: u64 = 3;
/// Until it has shown a pace, it may be one that is read only once in this many samples.
const SLOWEST_PACE: u64 = 10;
/// An onset is placed exactly across this many jumps of the run's time.
const MOST_SHIFTS: usize = 1000;

/// A sample and its time.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Moment {
    pub sample: u64,
    pub time: f64,
}

/// How a plant stands, in one word.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum State {
    /// No fault shows.
    #[default]
    Healthy,
    /// The evidence says that the plant is not healthy.
    Warning,
    /// The healthy mode is excluded.
    Fault,
    /// No fault shows, but there were too few data to tell.
    Unknown,
}

impl State {
    /// What `verdict` says.
    pub fn of(verdict: &Verdict) -> Self {
        match (verdict.fault_detected, verdict.warning) {
            (true, _) => Self::Fault,
            (false, true) => Self::Warning,
            (false, false) => Self::Healthy,
        }
    }
}

#[derive(Clone)]
pub enum Happening {
    /// Any onset in it is a time of the run.
    Verdict(Event),
    /// The user has told of a repair.
    Restart,
    Gap,
    GapEnded,
    /// This output is no longer measured.
    Silent(usize),
    SilenceEnded(usize),
    /// A live stream has brought nothing for this many seconds.
    Stalled(f64),
    StallEnded,
}

/// One event of a run.
#[derive(Clone)]
pub struct Entry {
    pub(crate) at: Moment,
    pub(crate) what: Happening,
    /// As of its sample.
    pub(crate) state: State,
    /// The weight of the part that it names.
    pub(crate) weight: f64,
    /// For a fault that has ended, when it most likely did.
    pub(crate) ended: f64,
    /// Whether the reading that broke its bound lay within its band, so that only several together did.
    pub(crate) is_within_band: bool,
}

/// How often a sensor is read, in samples.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Pace {
    missed: u64,
    /// From its last reading but one to its last.
    interval: Option<u64>,
    was_read: bool,
    is_silent: bool,
}

impl Pace {
    /// Whether this sample makes it silent, or ends that.
    fn changes(&mut self, is_read: bool) -> bool {
        if is_read {
            if self.was_read && !(self.is_silent && self.interval.is_some()) {
                self.interval = Some(self.missed + 1);
            }
            (self.missed, self.was_read) = (0, true);
            return std::mem::take(&mut self.is_silent);
        }
        self.missed += 1;
        let is_overdue = self.missed >= MISSED * self.interval.unwrap_or(SLOWEST_PACE);
        is_overdue && !std::mem::replace(&mut self.is_silent, true)
    }
}

/// Follows a run in bounded memory. It can be serialised, to go on later.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Chronicle {
    tracker: EventTracker,
    samples: u64,
    /// The times of the first sample and of the latest.
    span: [f64; 2],
    /// From each of these counted times on, so much has to be added: a log may start at any time, and skip most of a gap.
    shifts: VecDeque<[f64; 2]>,
    is_in_gap: bool,
    paces: Vec<Pace>,
}

impl Chronicle {
    /// The events of the next sample.
    pub fn add(&mut self, plant: &Plant, signals: &Signals, verdict: &Verdict) -> Vec<Entry> {
        let at = self.advance(signals.time, plant.sample_time());
        let mut all = Vec::new();
        if signals.is_restart {
            all.push(Happening::Restart);
            all.extend(self.tracker.restart().into_iter().map(Happening::Verdict));
        }
        all.extend(self.tracker.events(verdict).into_iter().map(Happening::Verdict));
        self.follow_data(signals, &mut all);
        let is_within_band = verdict.breach.is_some_and(|breach| {
            let band = verdict.predicted_outputs[breach.output];
            (band.min..=band.max).contains(&signals.y[breach.output])
        });
        let ended = verdict.repaired.filter(|_| !signals.is_restart).map_or(at.time, |time| self.time(time));
        let entry = |mut what| {
            let mut weight = 0.0;
            if let Happening::Verdict(Event::Likely(fault) | Event::Ended(fault)) = &mut what {
                (*fault, weight) = (self.placed(*fault), verdict.parts[fault.part - 1].weight);
            }
            Entry { at, what, state: State::of(verdict), weight, ended, is_within_band }
        };
        all.into_iter().map(entry).collect()
    }

    /// The event of a live stream that has brought no row for `wait` seconds, or else of one that brings rows again.
    pub fn stall(&self, wait: Option<f64>, verdict: &Verdict) -> Entry {
        let (what, state) =
            wait.map_or((Happening::StallEnded, State::of(verdict)), |wait| (Happening::Stalled(wait), State::Unknown));
        let at = Moment { sample: self.samples.saturating_sub(1), time: self.span[1] };
        Entry { at, what, state, weight: 0.0, ended: at.time, is_within_band: false }
    }

    /// How many samples there have been.
    pub fn samples(&self) -> u64 {
        self.samples
    }

    /// The time of the first.
    pub(crate) fn start(&self) -> f64 {
        self.span[0]
    }

    /// The run's time for one that a diagnoser has counted.
    pub(crate) fn time(&self, counted: f64) -> f64 {
        let shift = self.shifts.iter().rfind(|[from, _]| *from <= counted).or(self.shifts.front());
        counted + shift.map_or(0.0, |[_, shift]| *shift)
    }

    /// `fault`, with its onset as a time of the run.
    pub(crate) fn placed(&self, mut fault: LikelyFault) -> LikelyFault {
        fault.onset = self.time(fault.onset);
        fault
    }

    fn advance(&mut self, time: f64, period: f64) -> Moment {
        let (sample, counted) = (self.samples, self.samples as f64 * period);
        if self.shifts.back().is_none_or(|[_, shift]| (counted + shift - time).abs() > period / 2.0) {
            self.shifts.drain(..self.shifts.len().saturating_sub(MOST_SHIFTS));
            self.shifts.push_back([counted, time - counted]);
        }
        (self.span, self.samples) = ([if sample == 0 { time } else { self.span[0] }, time], sample + 1);
        Moment { sample, time }
    }

    fn follow_data(&mut self, signals: &Signals, all: &mut Vec<Happening>) {
        if std::mem::replace(&mut self.is_in_gap, signals.u.is_none()) != self.is_in_gap {
            all.push(if self.is_in_gap { Happening::Gap } else { Happening::GapEnded });
        }
        self.paces.resize(signals.y.len(), Pace::default());
        for (i, (pace, y)) in self.paces.iter_mut().zip(signals.y).enumerate() {
            // A gap has its own event, and says nothing of any one sensor.
            if !(self.is_in_gap && y.is_nan()) && pace.changes(!y.is_nan()) {
                all.push(if y.is_nan() { Happening::Silent(i) } else { Happening::SilenceEnded(i) });
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slow_sensor_is_silent_only_once_it_misses_its_own_pace() {
        let changes = |readings: &str| {
            let mut pace = Pace::default();
            Vec::from_iter(readings.char_indices().filter(|(_, c)| pace.changes(*c == 'x')).map(|(k, _)| k))
        };
        assert_eq!(changes("xxx..xxx.....x....x"), [10, 13, 16, 18]);
        assert_eq!(changes("x....x....x....x"), [0; 0]);
        assert_eq!(changes("x..x..x..........x"), [15, 17]);
    }
}
