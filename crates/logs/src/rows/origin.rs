//! From a log's seconds back to the dates and times that its own clock showed.

use jiff::SignedDuration;
use jiff::civil::{Date, DateTime, Time};
use serde::{Deserialize, Serialize};

use crate::cells::stamp::{DAY, Day, Stamp};

/// So many changes of summer time are kept. Past them, times are given in seconds only.
const CHANGES: usize = 24;

/// Where the first row of a log lies in the calendar, and where its clock was set forward or back.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Origin {
    /// The day from whose midnight `seconds` count, unless there is none, or day and month cannot be told apart.
    pub(crate) day: Option<Day>,
    seconds: f64,
    zone: Option<f64>,
    /// From each of these times on, the clock is so far ahead of where it was at first.
    changes: [[f64; 2]; CHANGES],
    count: usize,
}

impl Origin {
    pub(crate) fn new(seconds: f64, zone: Option<f64>) -> Self {
        Self { day: None, seconds, zone, changes: [[0.0; 2]; CHANGES], count: 0 }
    }

    /// Takes note that at `time` the clock was this far `ahead`.
    pub(crate) fn follow(&mut self, time: f64, ahead: f64) {
        let last = self.changes.iter().take(self.count).next_back().copied().unwrap_or([f64::NEG_INFINITY, 0.0]);
        if self.count < CHANGES && time > last[0] && last[1] != ahead {
            (self.changes[self.count], self.count) = ([time, ahead], self.count + 1);
        }
    }

    fn ahead(&self, time: f64) -> Option<f64> {
        let passed = self.changes.iter().take(self.count).filter(|change| change[0] <= time + 1e-3).count();
        (passed < CHANGES).then(|| passed.checked_sub(1).map_or(0.0, |last| self.changes[last][1]))
    }

    fn date(&self) -> Option<Date> {
        self.day.filter(|day| day.year.is_some())?.date(0)
    }

    fn moment(&self, time: f64) -> Option<DateTime> {
        let since = SignedDuration::from_millis(((self.seconds + time + self.ahead(time)?) * 1e3).round() as i64);
        self.date().unwrap_or_default().to_datetime(Time::MIN).checked_add(since).ok()
    }

    /// The moment this many seconds after the first row, to the millisecond. It has its date unless that is the first's.
    pub fn after(self, seconds: f64) -> Option<String> {
        let moment = self.moment(seconds)?;
        Some(match self.date().is_some() && moment.date() != self.moment(0.0)?.date() {
            true => format!("{} {}", moment.date(), moment.time()),
            false => moment.time().to_string(),
        })
    }

    /// The same by ISO 8601, with its date and its zone as far as the log tells them.
    pub fn stamp(self, seconds: f64) -> Option<String> {
        let (moment, ahead) = (self.moment(seconds)?, self.ahead(seconds)?);
        let zone = self.zone.map(|zone| ((zone + ahead) / 60.0).round() as i64).map_or(String::new(), |minutes| {
            format!("{}{:02}:{:02}", if minutes < 0 { '-' } else { '+' }, minutes.abs() / 60, minutes.abs() % 60)
        });
        Some(if self.date().is_some() { moment.to_string() } else { moment.time().to_string() } + &zone)
    }

    /// The seconds from the first row to a date and time, or to the first time that the clock shows a time of day.
    pub fn seconds_to(self, text: &str) -> Option<f64> {
        let stamp = Stamp::parse(text.trim())?;
        let local = match stamp.date {
            None => (stamp.seconds - self.seconds).rem_euclid(DAY),
            Some(readings) => {
                let (first, mut days) = (self.date()?, readings.into_iter().flatten());
                let day = days.next().filter(|day| days.all(|other| other == *day))?;
                DAY * f64::from(first.until(day.date(first.year())?).ok()?.get_days()) + stamp.seconds - self.seconds
            }
        };
        match stamp.zone.zip(self.zone) {
            Some((own, first)) => Some(local - own + first),
            None => Some(local - self.ahead(local - self.ahead(local)?)?),
        }
    }
}
