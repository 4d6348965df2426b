//! Dates and times of day, as seconds from a log's first row.

use anyhow::{Context, Result, bail, ensure};
use jiff::SignedDuration;
use jiff::civil::{Date, Time};

use super::number::resolution;

const DAY: f64 = 86_400.0;
const MONTHS: [&str; 12] = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
const EXPECTED: &str = "expected a number, a time of day such as 14:05:30.5, or a date such as 2024-03-01 before it";

/// A date, a time of day, or both.
#[derive(Clone)]
struct Stamp {
    /// The date with the day before the month, and with the month before the day, where each is possible.
    dates: Option<[Option<Date>; 2]>,
    /// Seconds since midnight, on the stamp's own clock.
    seconds: f64,
    /// How far that clock is ahead of UTC.
    zone: f64,
    resolution: f64,
    /// `12:30`, which may be hours and minutes or minutes and seconds.
    is_ambiguous: bool,
}

fn dates(text: &str) -> Option<[Option<Date>; 2]> {
    let words: Vec<_> = text.split(['-', '/', '.', ' ', ',']).filter(|word| !word.is_empty()).collect();
    let month = |word: &str| MONTHS.iter().position(|name| word.get(..3).is_some_and(|w| w.eq_ignore_ascii_case(name)));
    let date = |year: &str, of: &str, day: &str| {
        let year = year.parse::<i16>().ok().filter(|_| [2, 4].contains(&year.len()))?;
        let of = month(of).map_or(of.parse().ok(), |index| Some(index as i8 + 1))?;
        Date::new(if year < 100 { year + 2000 } else { year }, of, day.parse().ok()?).ok()
    };
    let both = match words[..] {
        [year, of, day] if year.len() == 4 && month(year).is_none() => [date(year, of, day); 2],
        [first, second, year] => [date(year, second, first), date(year, first, second)],
        _ => return None,
    };
    both.iter().any(Option::is_some).then_some(both)
}

/// Takes `Z`, `UTC` or `+01:00` off the end of a time of day.
fn without_zone(text: &str) -> Option<(&str, f64)> {
    let Some(at) = text.find(['+', '-']) else {
        return Some((["Z", "UTC", "GMT"].iter().find_map(|zone| text.strip_suffix(zone)).unwrap_or(text), 0.0));
    };
    let digits = text[at + 1..].replace(':', "");
    let (hours, minutes) = digits.split_at_checked(2)?;
    let minutes = if minutes.is_empty() { 0 } else { minutes.parse::<u8>().ok()? };
    let ahead = 3600.0 * f64::from(hours.parse::<u8>().ok()?) + 60.0 * f64::from(minutes);
    Some((&text[..at], if text[at..].starts_with('-') { -ahead } else { ahead }))
}

fn stamp(cell: &str) -> Option<Stamp> {
    let Some(colon) = cell.find(':') else {
        return Some(Stamp {
            dates: Some(dates(cell)?),
            seconds: 0.0,
            zone: 0.0,
            resolution: 1.0,
            is_ambiguous: false,
        });
    };
    let (date, time) = cell.split_at(cell[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).len());
    let date = date.trim_end_matches(['T', '_', ' ', ',']);
    // pandas writes a duration as `0 days 00:00:05`.
    let days = date.strip_suffix("days").or(date.strip_suffix("day")).and_then(|days| days.trim().parse::<u16>().ok());
    let dates = if date.is_empty() || days.is_some() { None } else { Some(dates(date)?) };
    let (time, zone) = without_zone(time)?;
    let time = time.trim().to_ascii_lowercase();
    let half = ["am", "pm"].iter().position(|half| time.ends_with(half));
    let fields: Vec<_> = time[..time.len() - half.map_or(0, |_| 2)].trim_end().split(':').collect();
    let (hours, minutes, seconds) = match fields[..] {
        [hours, minutes, seconds] => (hours, minutes, seconds.replace(',', ".")),
        [hours, minutes, seconds, thousandths] if thousandths.len() == 3 => {
            (hours, minutes, format!("{seconds}.{thousandths}"))
        }
        [minutes, seconds] if seconds.contains(['.', ',']) => ("0", minutes, seconds.replace(',', ".")),
        [hours, minutes] => (hours, minutes, "0".into()),
        _ => return None,
    };
    let (hours, minutes) = (hours.parse::<u32>().ok()?, minutes.parse::<u32>().ok()?);
    let hours = half.map_or(hours, |half| hours % 12 + 12 * half as u32);
    let within = seconds.parse::<f64>().ok().filter(|within| (0.0..61.0).contains(within))?;
    let whole = DAY * f64::from(days.unwrap_or(0)) + 3600.0 * f64::from(hours) + 60.0 * f64::from(minutes);
    let is_ambiguous = fields.len() == 2 && seconds == "0" && dates.is_none() && half.is_none();
    Some(Stamp { dates, seconds: whole + within, zone, resolution: resolution(&seconds), is_ambiguous })
}

/// Whether `cell` is a date, a time of day, or both.
pub fn is_stamp(cell: &str) -> bool {
    cell.len() <= 60 && stamp(cell).is_some()
}

/// Where the first row of a log lies in the calendar.
#[derive(Clone, Copy, Debug)]
pub struct Origin {
    /// Unless there is none, or day and month cannot be told apart.
    date: Option<Date>,
    seconds: f64,
}

impl Origin {
    /// The origin that lies this many seconds later.
    pub(crate) fn moved(self, seconds: f64) -> Self {
        let days = ((self.seconds + seconds) / DAY).floor();
        let date = self.date.and_then(|date| date.checked_add(SignedDuration::from_hours(24 * days as i64)).ok());
        Self { date, seconds: self.seconds + seconds - days * DAY }
    }

    /// The moment this many seconds after the first row, to the millisecond.
    pub fn after(self, seconds: f64) -> Option<String> {
        let midnight = self.date.unwrap_or_default().to_datetime(Time::MIN);
        let moment = midnight.checked_add(SignedDuration::from_millis(((self.seconds + seconds) * 1e3).round() as i64));
        moment.ok().map(|moment| match self.date {
            Some(date) if date != moment.date() => format!("{} {}", moment.date(), moment.time()),
            _ => moment.time().to_string(),
        })
    }
}

/// Which way the stamps go.
#[derive(Clone, Copy, Default, PartialEq)]
enum Direction {
    #[default]
    Forward,
    Backward,
    /// The next stamp is the first of another clock, and may lie on either side.
    Either,
}

/// Reads the stamps of one clock in order.
#[derive(Default)]
pub struct Calendar {
    /// The first row's stamp, and the latest row's.
    ends: Option<[Stamp; 2]>,
    days: f64,
    direction: Direction,
    /// How many stamps it has read, not counting repeats.
    count: u64,
}

impl Calendar {
    /// A calendar for a further clock, which counts from the same first row.
    pub fn beside(&self) -> Self {
        let ends = self.ends.as_ref().map(|[first, _]| [first.clone(), first.clone()]);
        Self { direction: if ends.is_some() { Direction::Either } else { Direction::Forward }, ends, ..Self::default() }
    }

    /// The seconds since the first row, and what the last digit is worth. `layout` is the column's stated unit.
    pub fn read(&mut self, cell: &str, layout: &str) -> Result<(f64, f64)> {
        let read = || {
            let mut now = stamp(cell).context(EXPECTED)?;
            match layout.to_lowercase().as_str() {
                "mm:ss" | "m:s" | "min:s" if now.is_ambiguous => now.seconds /= 60.0,
                "hh:mm" | "h:m" | "h:min" => {}
                _ => ensure!(!now.is_ambiguous, "give --time-unit hh:mm or --time-unit mm:ss"),
            }
            Ok(now)
        };
        let now = read()?;
        let [first, last] = match &mut self.ends {
            Some(ends) => ends,
            empty => empty.insert([read()?, read()?]),
        };
        let (direction, before) = (self.direction, self.days * DAY + last.seconds - last.zone);
        self.days += match (last.dates, now.dates) {
            (Some(before), Some(after)) if before == after => 0.0,
            // Of the two ways to read 01/02/2024, the log goes on in the one that takes the smaller step its way.
            (Some(before), Some(after)) => {
                let steps =
                    before.iter().zip(after).filter_map(|(from, to)| Some(from.as_ref()?.until(to?).ok()?.get_days()));
                let is_against =
                    |days: i32| direction == if days < 0 { Direction::Forward } else { Direction::Backward };
                steps
                    .min_by_key(|&days| (is_against(days), days.abs()))
                    .context("day and month have changed places")?
                    .into()
            }
            (None, None)
                if direction != Direction::Forward && now.seconds > DAY / 2.0 + last.seconds && now.seconds < DAY =>
            {
                -1.0
            }
            (None, None) => f64::from(last.seconds > DAY / 2.0 + now.seconds && last.seconds < DAY),
            _ => bail!("only some of the times have a date"),
        };
        *last = now;
        let after = self.days * DAY + last.seconds - last.zone;
        self.count += u64::from(self.count == 0 || after != before);
        match self.count {
            1 => self.direction = Direction::Forward,
            2 if after < before => self.direction = Direction::Backward,
            _ => {}
        }
        Ok((self.days * DAY + (last.seconds - last.zone) - (first.seconds - first.zone), last.resolution))
    }

    pub fn origin(&self) -> Option<Origin> {
        let [first, _] = self.ends.as_ref()?;
        let date = first.dates.and_then(|[one, other]| if one == other { one } else { one.xor(other) });
        Some(Origin { date, seconds: first.seconds })
    }
}
