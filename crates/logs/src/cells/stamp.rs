//! A date, a time of day, or both, as people and their programs write them.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::number::resolution;

pub const DAY: f64 = 86_400.0;
pub const HOUR: f64 = 3600.0;
/// How each month begins in English, German, French, Spanish, Italian, Portuguese, Dutch and the Nordic languages.
pub const MONTHS: [&str; 12] = [
    "jan jän ene gen",
    "feb fév fev",
    "mar mär mrz maa mrt",
    "apr avr abr",
    "may mai mei mag maj",
    "jun juin giu",
    "jul juil lug",
    "aug aoû aou ago",
    "sep set",
    "oct okt ott out",
    "nov",
    "dec dez déc dic des",
];
const WEEKDAYS: &str = "monday tuesday wednesday thursday friday saturday sunday montag dienstag mittwoch donnerstag freitag samstag sonntag";
/// The letters of time zones, and their hours ahead of UTC. Letters that several countries share serve all the same,
/// since only a change of them within a log matters.
const ZONES: [(&str, f64); 17] = [
    ("z utc gmt ut wet", 0.0),
    ("cet mez bst west", 1.0),
    ("cest mesz eet", 2.0),
    ("eest msk", 3.0),
    ("awst sgt hkt", 8.0),
    ("jst kst", 9.0),
    ("aest", 10.0),
    ("aedt", 11.0),
    ("nzst", 12.0),
    ("nzdt", 13.0),
    ("adt", -3.0),
    ("edt ast", -4.0),
    ("est cdt", -5.0),
    ("cst mdt", -6.0),
    ("mst pdt", -7.0),
    ("pst akdt", -8.0),
    ("akst", -9.0),
];

/// A day of the calendar, whose year may be left out.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Day {
    pub year: Option<i16>,
    month: i8,
    day: i8,
}

/// A date as day-month-year, as month-day-year and as year-month-day, where each is possible.
pub type Readings = [Option<Day>; 3];

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Stamp {
    pub date: Option<Readings>,
    /// What its date looks like. Dates that look alike are in the same order.
    pub style: (Option<char>, bool, usize),
    /// Seconds since midnight, on the stamp's own clock.
    pub seconds: f64,
    /// How far that clock is ahead of UTC, if it says.
    pub zone: Option<f64>,
    pub resolution: f64,
    /// `12:30`, which may be hours and minutes or minutes and seconds.
    pub is_ambiguous: bool,
}

impl Day {
    /// The date, in `year` if it has none of its own.
    pub fn date(self, year: i16) -> Option<Date> {
        Date::new(self.year.unwrap_or(year), self.month, self.day).ok()
    }
}

fn is_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

fn named_month(word: &str) -> Option<i8> {
    let word = Some(word).filter(|word| word.chars().all(char::is_alphabetic))?.to_lowercase();
    MONTHS
        .iter()
        .zip(1..)
        .find(|(starts, _)| starts.split(' ').any(|start| word.starts_with(start)))
        .map(|found| found.1)
}

fn day(year: Option<&str>, month: &str, day: &str) -> Option<Day> {
    let number = |year: &str| year.parse::<i16>().ok().filter(|_| [2, 4].contains(&year.len()) && is_digits(year));
    let year = match year {
        Some(year) => Some(number(year).map(|year| if year < 100 { year + 2000 } else { year })?),
        None => None,
    };
    let found = Day { year, month: month.parse().ok().or_else(|| named_month(month))?, day: day.parse().ok()? };
    found.date(2000).map(|_| found)
}

/// A date may lack its year only where it `has_time`, since `3.12` alone is a number.
fn readings(text: &str, has_time: bool) -> Option<Readings> {
    let marks = ['-', '/', '.', ' ', ',', '\u{a0}', '年', '月', '日'];
    let mut words: Vec<_> = text.split(marks).filter(|word| !word.is_empty() && *word != "de").collect();
    let is_weekday = |word: &str| WEEKDAYS.split(' ').any(|name| name.starts_with(&word.to_lowercase()));
    if words.len() > 2 && words[0].len() > 1 && !is_digits(words[0]) && is_weekday(words[0]) {
        words.remove(0);
    }
    let all = match words[..] {
        [whole] if has_time && whole.len() == 8 && is_digits(whole) => {
            [day(Some(&whole[..4]), &whole[4..6], &whole[6..]); 3]
        }
        [year, month, of] if year.len() == 4 && is_digits(year) => [day(Some(year), month, of); 3],
        [first, second, third] => {
            let usual = day(Some(third), second, first);
            // Nobody writes the month first between points, nor a short year before a month's name.
            let is_dotted = text.contains('.') && usual.is_some();
            let is_named = !is_digits(second) && usual.is_some();
            [
                usual,
                day(Some(third), first, second).filter(|_| !is_dotted),
                day(Some(first), second, third).filter(|_| !is_named && third.len() <= 2),
            ]
        }
        [first, second] if has_time => [day(None, second, first), day(None, first, second), None],
        _ => return None,
    };
    all.iter().any(Option::is_some).then_some(all)
}

/// `+01:00`, `-0500` or `+1`, in seconds.
fn offset(text: &str) -> Option<f64> {
    let digits = Some(text[1..].replace(':', "")).filter(|digits| is_digits(digits) && digits.len() <= 4)?;
    let (hours, minutes) = digits.split_at(if digits.len() > 2 { digits.len() - 2 } else { digits.len() });
    let hours = hours.parse::<f64>().ok().filter(|hours| *hours <= 14.0)?;
    Some((HOUR * hours + 60.0 * minutes.parse().unwrap_or(0.0)) * if text.starts_with('-') { -1.0 } else { 1.0 })
}

/// What follows a time's digits.
#[derive(Default)]
struct Tail {
    is_afternoon: Option<bool>,
    zone: Option<f64>,
    /// As in `Tue Mar 12 22:30:00 2024`.
    year: Option<String>,
}

impl Tail {
    fn of(text: &str) -> Option<Self> {
        let (mut tail, named) = (Self::default(), text.split(['[', '(']).next()?);
        if named.is_empty() {
            return Some(tail);
        }
        let plain = named.to_lowercase().replace(['\u{a0}', '\u{202f}'], " ").replace(". m", "m").replace('.', "");
        for word in plain.split_whitespace() {
            let signed = word.trim_start_matches("gmt").trim_start_matches("utc");
            match word {
                "am" | "pm" => tail.is_afternoon = Some(word == "pm"),
                _ if signed.starts_with(['+', '-']) => tail.zone = Some(offset(signed)?),
                _ if word.len() == 4 && is_digits(word) => tail.year = Some(word.into()),
                _ => match ZONES.iter().find(|zone| zone.0.split(' ').any(|letters| letters == word)) {
                    Some((_, hours)) => tail.zone = tail.zone.or(Some(HOUR * hours)),
                    // A zone that is not known leaves a local time.
                    None if word.contains('/') && word.starts_with(char::is_alphabetic) || word == "uhr" => {}
                    None if (3..=5).contains(&word.len())
                        && word.ends_with('t')
                        && named.contains(&word.to_uppercase()) => {}
                    None => return None,
                },
            }
        }
        Some(tail)
    }
}

/// The date before a time with colons, and that time with all that follows it.
pub fn halves(cell: &str) -> (&str, &str) {
    let Some(colon) = cell.find(':') else { return (cell, "") };
    let (date, time) = cell.split_at(cell[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).len());
    (date.trim_end_matches(['T', '_', ' ', ',', '-', '@']), time)
}

/// A time such as `22.30.00`, `22-30-00` or `223000`, with colons.
pub fn with_colons(time: &str) -> Option<String> {
    let marked =
        time.get(..8).filter(|start| start.is_ascii() && start[2..3] == start[5..6] && ".-_".contains(&start[2..3]));
    let hourless = time.get(..7).filter(|start| start.is_ascii() && &start[1..2] == "." && &start[4..5] == ".");
    let (fields, rest) = match (marked, hourless) {
        (Some(start), _) => ([&start[..2], &start[3..5], &start[6..]], &time[8..]),
        (_, Some(start)) => ([&start[..1], &start[2..4], &start[5..]], &time[7..]),
        _ => ([time.get(..2)?, time.get(2..4)?, time.get(4..6)?], &time[6..]),
    };
    let is_time = fields.iter().zip([24, 59, 60]).all(|(field, most)| field.parse::<u8>().is_ok_and(|n| n <= most));
    (is_time && !rest.starts_with(|c: char| c.is_ascii_digit())).then(|| fields.join(":") + rest)
}

fn of_halves(date: &str, time: &str) -> Option<Stamp> {
    let (digits, rest) =
        time.split_at(time.find(|c: char| !c.is_ascii_digit() && !":.,".contains(c)).unwrap_or(time.len()));
    let Tail { is_afternoon, zone, year } = Tail::of(rest)?;
    // pandas writes a duration as `0 days 00:00:05`, and Python as `1 day, 0:00:05`.
    let days = date.strip_suffix("days").or(date.strip_suffix("day")).and_then(|days| days.trim().parse::<u16>().ok());
    let dated = match year {
        Some(year) => Some(readings(&format!("{date} {year}"), true)?),
        None if date.is_empty() || days.is_some() => None,
        None => Some(readings(date, true)?),
    };
    let fields: Vec<_> = digits.split(':').collect();
    let (hours, minutes, seconds) = match fields[..] {
        [hours, minutes, seconds] => (hours, minutes, Some(seconds.replace(',', "."))),
        [hours, minutes, seconds, thousandths] if thousandths.len() == 3 => {
            (hours, minutes, Some(format!("{seconds}.{thousandths}")))
        }
        [minutes, seconds] if seconds.contains(['.', ',']) => ("0", minutes, Some(seconds.replace(',', "."))),
        [hours, minutes] => (hours, minutes, None),
        _ => return None,
    };
    let (hours, minutes) = (hours.parse::<u32>().ok()?, minutes.parse::<u32>().ok()?);
    if dated.is_some() && (hours > 24 || minutes > 60) {
        return None;
    }
    let hours = is_afternoon.map_or(hours, |is| hours % 12 + 12 * u32::from(is));
    let within = seconds.as_ref().map_or(Some(0.0), |text| text.parse().ok().filter(|s| (0.0..61.0).contains(s)))?;
    let is_ambiguous = seconds.is_none() && dated.is_none() && is_afternoon.is_none();
    Some(Stamp {
        date: dated,
        style: style(date),
        seconds: DAY * f64::from(days.unwrap_or(0)) + HOUR * f64::from(hours) + 60.0 * f64::from(minutes) + within,
        zone,
        resolution: seconds.map_or(if is_ambiguous { 1.0 } else { 60.0 }, |text| resolution(&text)),
        is_ambiguous,
    })
}

fn style(date: &str) -> (Option<char>, bool, usize) {
    let longest = date.split(|c: char| !c.is_ascii_digit()).map(str::len).max().unwrap_or(0);
    (date.chars().find(|c| !c.is_alphanumeric()), date.contains(char::is_alphabetic), longest.max(2))
}

impl Stamp {
    pub fn parse(cell: &str) -> Option<Self> {
        if !(4..=80).contains(&cell.len())
            || cell.parse::<f64>().is_ok()
            || !cell.contains(|c: char| c.is_ascii_digit())
        {
            return None;
        }
        // IEC 61131 writes its type before a stamp, as in `DT#`.
        let cell = ["DT#", "LDT#", "DTL#", "TOD#"].iter().find_map(|mark| cell.strip_prefix(mark)).unwrap_or(cell);
        let usual = match halves(cell) {
            (date, "") => readings(date, false).map(|found| Self {
                date: Some(found),
                style: style(date),
                seconds: 0.0,
                zone: None,
                resolution: 1.0,
                is_ambiguous: false,
            }),
            (date, time) => of_halves(date, time),
        };
        let colonless = |(at, _): (usize, &str)| {
            let stamp = of_halves(cell[..at].trim_end_matches([' ', ',']), &with_colons(&cell[at + 1..])?)?;
            stamp.date?.iter().flatten().all(|day| day.year.is_some()).then_some(stamp)
        };
        usual.or_else(|| cell.match_indices(['T', ' ', '_', '-']).find_map(colonless))
    }
}

/// Whether `cell` is a date, a time of day, or both.
pub fn is_stamp(cell: &str) -> bool {
    Stamp::parse(cell).is_some()
}
