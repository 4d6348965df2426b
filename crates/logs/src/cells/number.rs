//! The numbers in a log's cells, with a decimal point or a decimal comma, and perhaps with a unit behind them.

use anyhow::{Context, Result, ensure};
use zonodiag_units::Unit;

use super::grouping::{Grouped, grouped, other_mark};
use super::quality::unmarked;
use super::words;

/// Larger numbers are a logger's code for "invalid", not data.
const LARGEST: f64 = 1e50;
const EXPECTED: &str = "expected a finite number";
/// The value of a cell which says that its signal is lost.
pub const LOST: f64 = f64::INFINITY;
/// A signal this large, before or beside `1,012`, shows that to be over a thousand and not about one.
const HUNDREDS: f64 = 100.0;

/// Reads the cells of one file, and holds them to one decimal mark.
pub struct Numbers {
    mark: Option<char>,
    /// Whether the user gave that mark.
    is_stated: bool,
    /// The mark that the first rows show, for as long as no cell that was read has shown one.
    previewed: Option<char>,
    /// For each column, its latest number; or at first, its largest plain one in the first rows.
    latest: Vec<f64>,
}

/// The number that `cell` begins with, and the known unit that follows it.
pub fn split(cell: &str) -> Option<(f64, &str)> {
    if let Ok(value) = cell.parse() {
        return Some((value, ""));
    }
    if let Some(Grouped { value, is_ambiguous: false, .. }) = grouped(cell) {
        return Some((value, ""));
    }
    if let Some(value) = words::switch(cell).or_else(|| words::state(cell)) {
        return Some((value, ""));
    }
    if cell.contains('{') {
        return Some(unmarked(cell).0).filter(|value| value.len() < cell.len()).and_then(split);
    }
    let unsigned = cell.strip_prefix(['-', '\u{2212}', '+']).map_or(cell, str::trim_start);
    let sign = if cell.starts_with(['-', '\u{2212}']) { -1.0 } else { 1.0 };
    let is_exponent =
        |at: usize| unsigned[at + 1..].starts_with(|c: char| c.is_ascii_digit() || "+-\u{2212}".contains(c));
    let is_numeric =
        |at, c: char| c.is_ascii_digit() || ".,+-\u{2212}".contains(c) || ("eEdD".contains(c) && is_exponent(at));
    let end = unsigned.char_indices().find(|&(at, c)| !is_numeric(at, c)).map_or(unsigned.len(), |(at, _)| at);
    let (digits, unit) = (&unsigned[..end], unsigned[end..].trim_start());
    let is_number = digits.starts_with(|c: char| c.is_ascii_digit() || ".,".contains(c)) && !digits.ends_with(',');
    let value: f64 = digits.replace(',', ".").replace('\u{2212}', "-").replace(['d', 'D'], "e").parse().ok()?;
    let is_unit = || ["C", "F"].contains(&unit) || (!unit.starts_with('1') && Unit::parse(unit).is_some());
    (is_number && (unit.is_empty() || is_unit())).then_some((sign * value, unit))
}

pub fn checked(value: f64) -> Result<f64> {
    ensure!(value.is_nan() || value.abs() <= LARGEST, EXPECTED);
    Ok(value)
}

/// The decimal mark that a number shows, unless that may separate thousands. `grouped` is how its digits are grouped.
fn shown_mark(digits: &str, grouped: Option<Grouped>) -> Option<char> {
    match grouped {
        Some(grouped) => grouped.mark.filter(|_| !grouped.is_ambiguous),
        None => digits.chars().find(|c| ['.', ','].contains(c)),
    }
}

impl Numbers {
    pub fn new(preview: &[Vec<String>], width: usize, stated: Option<char>) -> Self {
        let (mut latest, mut marks) = (vec![f64::NAN; width], Vec::new());
        for (column, cell) in preview.iter().flat_map(|row| row.iter().enumerate().take(width)) {
            let cell = unmarked(cell).0;
            if let Some((value, unit)) =
                split(cell).filter(|_| grouped(cell).is_none_or(|grouped| !grouped.is_ambiguous))
            {
                latest[column] = latest[column].max(value.abs());
                let digits = &cell[..cell.len() - unit.len()];
                marks.extend(shown_mark(digits, grouped(digits)));
            }
        }
        let previewed = marks.first().copied().filter(|first| marks.iter().all(|mark| mark == first));
        Self { mark: stated, is_stated: stated.is_some(), previewed, latest }
    }

    /// The decimal mark of a log in which `column` has a number such as `1,012`, with this `separator`.
    fn resolved(&self, column: usize, separator: char, thousands: f64) -> Result<char> {
        let (latest, grouping) = (self.latest[column].abs(), other_mark(separator));
        let is_about_one = latest < HUNDREDS && latest.fract() != 0.0;
        match self.mark.or(self.previewed) {
            Some(mark) if mark == separator || self.is_stated || !is_about_one => Ok(mark),
            // Programs write points, so one separates thousands only if the signal runs on that way.
            None if separator == '.' && (0.5..2.0).contains(&(latest / thousands.abs())) => Ok(grouping),
            None if separator == '.' || latest >= HUNDREDS => Ok('.'),
            _ => anyhow::bail!(
                "its `{separator}` may separate thousands or decimals; give --decimal-mark point or --decimal-mark comma"
            ),
        }
    }

    /// The number in a cell of `column`, and its unit. It is NaN if there is none, and [`LOST`] if the log says why.
    pub fn read<'a>(&mut self, cell: &'a str, column: usize) -> Result<(f64, &'a str)> {
        let (cell, counts) = unmarked(cell);
        if !counts || words::is_nothing(cell) {
            return Ok((if counts { f64::NAN } else { LOST }, ""));
        }
        let Some((mut value, unit)) = split(cell) else {
            return words::is_lost(cell).then_some((LOST, "")).context(EXPECTED);
        };
        if words::state(cell).is_some() {
            let is_switch = [0.0, 1.0].contains(&self.latest[column]) || self.latest[column].is_nan();
            ensure!(is_switch, "{EXPECTED}, like the others in its column");
        }
        let digits = cell[..cell.len() - unit.len()].trim_end();
        let shown = match grouped(digits) {
            Some(Grouped { value: thousands, mark: Some(grouping), is_ambiguous: true }) => {
                let mark = self.resolved(column, other_mark(grouping), thousands)?;
                value = if mark == grouping { thousands } else { value };
                Some(mark)
            }
            grouped => shown_mark(digits, grouped),
        };
        if let Some(mark) = shown {
            let first = *self.mark.get_or_insert(mark);
            ensure!(mark == first, "the log's other numbers have `{first}` as their decimal mark; use one mark");
        }
        self.latest[column] = value;
        Ok((checked(value)?, unit))
    }
}

/// What a unit of the last digit of a number is worth.
pub fn resolution(cell: &str) -> f64 {
    let (digits, exponent) = cell.split_once(['e', 'E']).unwrap_or((cell, "0"));
    let decimals = digits.split_once(['.', ',']).map_or(0, |(_, decimals)| decimals.trim_end().len());
    10f64.powf(exponent.trim().parse().unwrap_or(0.0) - decimals as f64)
}
