//! Stamps as seconds from the midnight before a clock's first row, and how far those midnights of several clocks lie apart.
//!
//! Of the ways to read `01/02/03`, a log goes on in the one that takes the smallest step, and several files are read in
//! the ways that bring them closest together.

use anyhow::{Context, Result, bail, ensure};
use jiff::civil::{Date, Weekday};
use serde::{Deserialize, Serialize};

use crate::cells::stamp::{DAY, Day, Readings, Stamp};

const EXPECTED: &str = "expected a number, a time of day such as 14:05:30.5, or a date such as 2024-03-01 before it";
/// The years in which two dates that have none may lie: the same one or one after the other, with a leap day or without.
const YEARS: [[i16; 2]; 4] = [[2000, 2000], [2001, 2001], [2000, 2001], [2001, 2000]];
/// The months in which summer time begins or ends somewhere.
const CHANGE_MONTHS: [i8; 5] = [3, 4, 9, 10, 11];

/// Reads the stamps of one clock in order.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Calendar {
    /// The first row's stamp, and the latest row's.
    ends: Option<[Stamp; 2]>,
    days: f64,
    /// Whether the stamps go backward, once that has shown.
    is_backward: Option<bool>,
    /// Which of the [`Readings`] the steps from day to day have spoken against.
    is_doubted: [bool; 3],
}

/// A stamp that has been read.
pub struct Moment {
    /// Since the first midnight, in UTC if the stamp has a zone.
    pub seconds: f64,
    pub resolution: f64,
    pub zone: Option<f64>,
    pub is_change_day: bool,
}

fn day_number(date: Date) -> i32 {
    Date::default().until(date).map_or(0, |span| span.get_days())
}

impl Calendar {
    /// The days from the date `before` to the date `after`.
    fn step(&mut self, before: Readings, after: Readings) -> Result<f64> {
        // Rows that are sent again may go back over midnight, but hardly further.
        let cost = |days: &i32| {
            let is_against = (*days < 0) != (self.is_backward == Some(true));
            (is_against && days.abs() > 1, days.abs(), is_against)
        };
        let steps: [_; 3] = std::array::from_fn(|order| {
            let (from, to) = before[order].zip(after[order])?;
            let days = |[one, other]: [i16; 2]| Some(day_number(to.date(other)?) - day_number(from.date(one)?));
            YEARS.into_iter().filter_map(days).min_by_key(cost)
        });
        let days = steps.into_iter().flatten().min_by_key(cost).context("day and month have changed places")?;
        let doubts = [0, 1, 2].map(|order| self.is_doubted[order] || steps[order] != Some(days));
        self.is_doubted = if doubts == [true; 3] { steps.map(|step| step != Some(days)) } else { doubts };
        Ok(days.into())
    }

    fn favoured(&self, readings: Readings) -> impl Iterator<Item = Day> {
        readings.into_iter().zip(self.is_doubted).filter_map(|(day, is_doubted)| day.filter(|_| !is_doubted))
    }

    /// `layout` is the column's stated unit.
    pub fn read(&mut self, cell: &str, layout: &str) -> Result<Moment> {
        let mut now = Stamp::parse(cell).context(EXPECTED)?;
        match if now.is_ambiguous { layout.to_lowercase() } else { "hh:mm".into() }.as_str() {
            "mm:ss" | "m:s" | "min:s" => now.seconds /= 60.0,
            "hh:mm" | "h:m" | "h:min" => {}
            _ => bail!("give --time-unit hh:mm or --time-unit mm:ss"),
        }
        let [first, last] = self.ends.unwrap_or([now; 2]);
        ensure!(now.zone.is_some() == last.zone.is_some(), "only some of the times have a zone");
        let seconds = |days: f64, stamp: Stamp| days * DAY + stamp.seconds - stamp.zone.unwrap_or(0.0);
        let before = seconds(self.days, last);
        self.days += match (last.date, now.date) {
            (Some(before), Some(after)) if before == after => 0.0,
            (Some(before), Some(after)) => self.step(before, after)?,
            (None, None) if now.seconds > DAY / 2.0 + last.seconds && now.seconds < DAY => {
                // A log that runs forward may well pause for half a day, but hardly for all but an hour of one.
                -f64::from(self.is_backward != Some(false) || now.seconds > 0.95 * DAY + last.seconds)
            }
            (None, None) => f64::from(last.seconds > DAY / 2.0 + now.seconds && last.seconds < DAY),
            _ => bail!("only some of the times have a date"),
        };
        let after = seconds(self.days, now);
        (self.ends, self.is_backward) =
            (Some([first, now]), self.is_backward.or((after != before).then_some(after < before)));
        let may_change = |day: Day| {
            let is_sunday = |date: &Date| day.year.is_none() || date.weekday() == Weekday::Sunday;
            day.date(2000).filter(is_sunday).is_some_and(|date| CHANGE_MONTHS.contains(&date.month()))
        };
        let is_change_day = now.zone.is_none() && now.date.is_some_and(|date| self.favoured(date).any(may_change));
        Ok(Moment { seconds: after, resolution: now.resolution, zone: now.zone, is_change_day })
    }

    pub fn first(&self) -> Option<Stamp> {
        self.ends.map(|[first, _]| first)
    }

    /// The first row's date, if there is just one way to read it.
    pub fn first_day(&self) -> Option<Day> {
        let mut days = self.favoured(self.first()?.date?);
        days.next().filter(|day| days.all(|other| other == *day))
    }
}

/// One way to read the first dates of the clocks that write them alike.
struct Way {
    order: usize,
    /// Each clock, and the number of its first day.
    days: Vec<(usize, i32)>,
}

fn span<'a>(ways: impl Iterator<Item = &'a Way>) -> i32 {
    let days: Vec<_> = ways.flat_map(|way| &way.days).map(|day| day.1).collect();
    days.iter().max().zip(days.iter().min()).map_or(0, |(last, first)| last - first)
}

/// The days from the earliest clock's first midnight to each clock's. Each of the `calendars` has read a stamp.
pub fn align(calendars: &mut [&mut Calendar]) -> Result<Vec<f64>> {
    let firsts: Vec<_> = calendars.iter().filter_map(|calendar| calendar.first()).collect();
    let Some(dates) =
        firsts.iter().map(|first| first.date).collect::<Option<Vec<_>>>().filter(|dates| !dates.is_empty())
    else {
        ensure!(firsts.iter().all(|first| first.date.is_none()), "only some of the times have a date");
        let nearest = |first: &Stamp| {
            if first.seconds.max(firsts[0].seconds) < DAY {
                ((firsts[0].seconds - first.seconds) / DAY).round()
            } else {
                0.0
            }
        };
        return Ok(firsts.iter().map(nearest).collect());
    };
    let year = dates.iter().flatten().flatten().find_map(|day| day.year).unwrap_or(2000);
    let mut styles: Vec<_> = firsts.iter().map(|first| first.style).collect();
    styles.sort_unstable();
    styles.dedup();
    let ways = |style: &_| {
        let clocks = || (0..firsts.len()).filter(|&clock| firsts[clock].style == *style);
        let way = |order: usize| {
            let day = |clock: usize| Some((clock, day_number(dates[clock][order]?.date(year)?)));
            Some(Way { order, days: clocks().map(day).collect::<Option<_>>()? })
        };
        Some(Vec::from_iter((0..3).filter_map(way))).filter(|ways| !ways.is_empty())
    };
    let all =
        styles.iter().map(ways).collect::<Option<Vec<_>>>().context("day and month change places between the files")?;
    let around = |anchor| {
        let others =
            all[1..].iter().filter_map(move |ways| ways.iter().min_by_key(|way| span([anchor, *way].into_iter())));
        Vec::from_iter([anchor].into_iter().chain(others))
    };
    let mut choices: Vec<_> = all[0].iter().map(around).collect();
    let least = choices.iter().map(|ways| span(ways.iter().copied())).min();
    choices.retain(|ways| Some(span(ways.iter().copied())) == least);
    let (mut days, mut is_doubted) = (vec![0; firsts.len()], vec![[true; 3]; firsts.len()]);
    for way in choices.iter().rev().flatten() {
        way.days.iter().for_each(|&(clock, day)| (days[clock], is_doubted[clock][way.order]) = (day, false));
    }
    for (calendar, is_doubted) in calendars.iter_mut().zip(is_doubted).filter(|pair| pair.0.is_doubted == [false; 3]) {
        calendar.is_doubted = is_doubted;
    }
    let earliest = days.iter().copied().min().unwrap_or(0);
    Ok(days.iter().map(|day| f64::from(day - earliest)).collect())
}
