//! How a stamp is spread over a row: in one cell, as a date beside a time of day, or as a number for each part.

use std::borrow::Cow;

use crate::cells::stamp::{MONTHS, Stamp, halves, is_stamp, with_colons};
use crate::table::finder::{all_called, time_name};
use crate::table::sheet::Head;

/// What the columns of the year, month, day, hour, minute, second and millisecond are called.
const PART_NAMES: [&str; 7] = [
    "year yr yyyy yy jahr",
    "month mon mo monat",
    "day dd dy dom",
    "hour hours hr hh stunde",
    "minute minutes min mn mi",
    "second seconds sec ss sekunde",
    "millisecond milliseconds msec ms",
];

#[derive(Clone, Debug, PartialEq)]
pub enum Spelling {
    Whole(usize),
    /// `20250304090000`, which looks like a number.
    Digits(usize),
    /// The date, if there is one, and a time of day.
    Halves(Option<usize>, usize),
    /// The date as one column, or as year (if any), month and day; and the hour with whichever of its parts follow.
    Parts(Vec<usize>, Vec<usize>),
}

fn is_each(head: &Head, column: usize, test: impl Fn(&str) -> bool) -> bool {
    // One row in a few may be cut off, or be a message.
    let (passed, count) =
        head.cells(column).fold((0, 0), |(passed, count), cell| (passed + usize::from(test(cell)), count + 1));
    3 * passed >= 2 * count && count > 0
}

/// Whether a column has only dates. A spreadsheet gives those the time of midnight.
fn has_dates(head: &Head, column: usize) -> bool {
    let is_date = |cell: &str| Stamp::parse(cell).is_some_and(|stamp| stamp.date.is_some() && stamp.seconds == 0.0);
    head.cells(column).take(3).any(is_date) && is_each(head, column, is_date)
}

/// Whether it has times of day. A spreadsheet gives those the date at which its calendar begins.
fn has_times(head: &Head, column: usize) -> bool {
    let is_time = |cell: &str| {
        Stamp::parse(cell).is_some_and(|stamp| {
            stamp.date.is_none_or(|date| date[0].is_some_and(|day| day.year.is_some_and(|year| year <= 1904)))
        })
    };
    let is_dotted =
        |cell: &str| cell.matches('.').count() >= 2 && with_colons(cell).is_some_and(|time| is_stamp(&time));
    let is_named = || time_name(&head.headings[column]).is_some() && column > 0 && has_dates(head, column - 1);
    let begins = |test: &dyn Fn(&str) -> bool| head.cells(column).take(3).any(test) && is_each(head, column, test);
    begins(&is_time) || begins(&is_dotted) && (!head.cells(column).all(is_stamp) || is_named())
}

fn spread_digits(cell: &str) -> Option<String> {
    let is_stamp =
        cell.len() == 14 && cell.bytes().all(|byte| byte.is_ascii_digit()) && ["19", "20"].contains(&&cell[..2]);
    is_stamp.then(|| format!("{}T{}", &cell[..8], &cell[8..]))
}

impl Spelling {
    /// The stamp that is spread over a column for each part, if there is one.
    pub fn in_parts(head: &Head) -> Option<Self> {
        let exact = |name: &str| head.headings.iter().position(|heading| heading.name == name);
        let [year, month, day, hour, minute, second, milli] =
            PART_NAMES.map(|names| all_called(&head.headings, names).first().copied());
        let (month, minute) = (month.or_else(|| exact("MM")), minute.or_else(|| exact("mm")));
        let time: Vec<_> = [hour, minute, second, milli].into_iter().map_while(|column| column).collect();
        let date: Vec<_> = match month.zip(day) {
            Some((month, day)) => year.into_iter().chain([month, day]).collect(),
            None => time.first()?.checked_sub(1).filter(|&column| has_dates(head, column)).into_iter().collect(),
        };
        let is_hourly =
            is_each(head, *time.first()?, |cell| cell.parse::<f64>().is_ok_and(|hour| (0.0..=24.0).contains(&hour)));
        (is_hourly && (!date.is_empty() || time.len() > 2)).then_some(Self::Parts(date, time))
    }

    /// The stamp of which `column` is the whole or a half, if it is.
    pub fn of(head: &Head, column: usize) -> Option<Self> {
        let nearest = |test: fn(&Head, usize) -> bool| {
            let others = (0..head.headings.len()).filter(|&other| other != column && other.abs_diff(column) <= 64);
            others.filter(|&other| test(head, other)).min_by_key(|other| other.abs_diff(column))
        };
        if has_times(head, column) {
            return Some(Self::Halves(
                nearest(|head, other| has_dates(head, other) && !has_times(head, other)),
                column,
            ));
        }
        if let Some(time) = has_dates(head, column).then(|| nearest(has_times)).flatten() {
            return Some(Self::Halves(Some(column), time));
        }
        let begins = |test: &dyn Fn(&str) -> bool| head.cells(column).take(3).any(test) && is_each(head, column, test);
        let whole = begins(&is_stamp).then_some(Self::Whole(column));
        whole.or_else(|| {
            begins(&|cell| spread_digits(cell).is_some_and(|text| is_stamp(&text))).then_some(Self::Digits(column))
        })
    }

    /// Its columns. The first stands for it.
    pub fn columns(&self) -> Vec<usize> {
        match self {
            Self::Whole(column) | Self::Digits(column) => vec![*column],
            Self::Halves(date, time) => [*time].into_iter().chain(*date).collect(),
            Self::Parts(date, time) => [&time[..], date].concat(),
        }
    }

    /// The stamp as one text, from the text of each `cell`.
    pub fn text<'a>(&self, cell: &dyn Fn(usize) -> Cow<'a, str>) -> Cow<'a, str> {
        let number = |column: usize| cell(column).replace(',', ".").parse::<f64>().unwrap_or(f64::NAN);
        let date_of = |column: usize| halves(&cell(column)).0.to_owned();
        match self {
            Self::Whole(column) => cell(*column),
            Self::Digits(column) => spread_digits(&cell(*column)).map_or_else(|| cell(*column), Cow::Owned),
            Self::Halves(date, time) => {
                let time = cell(*time);
                let time = match halves(&time) {
                    (_, "") => with_colons(&time).unwrap_or_else(|| format!("{time}:")),
                    (days, within) if days.contains("day") => format!("{days} {within}"),
                    (_, within) => within.into(),
                };
                date.map_or_else(|| time.clone(), |date| format!("{} {time}", date_of(date))).into()
            }
            Self::Parts(date, time) => {
                let month = |column: usize| {
                    MONTHS
                        .get((number(column) as usize).wrapping_sub(1))
                        .map_or_else(|| cell(column), |names| names[..3].into())
                };
                let date = match date[..] {
                    [whole] => date_of(whole),
                    [of, day] => format!("{} {}", number(day), month(of)),
                    [year, of, day] => format!("{} {} {:02}", number(day), month(of), number(year)),
                    _ => String::new(),
                };
                let seconds: f64 =
                    time.iter().zip([3600.0, 60.0, 1.0, 1e-3]).map(|(&column, unit)| number(column) * unit).sum();
                let (minutes, within) = ((seconds / 60.0).floor(), (seconds % 60.0 * 1e6).round() / 1e6);
                format!("{date} {}:{:02}:{within}", (minutes / 60.0).floor(), minutes % 60.0).into()
            }
        }
    }
}
