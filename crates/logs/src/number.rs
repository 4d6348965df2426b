//! The numbers in a log's cells, with a decimal point or a decimal comma, and perhaps with a unit behind them.

use anyhow::{Context, Result, ensure};
use zonodiag_units::Unit;

/// How loggers and spreadsheets say that there is no value.
const NOTHING: [&str; 14] =
    ["", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "<na>", "missing", "<missing>", "-", "--", "---"];
/// Larger numbers are a logger's code for "invalid", not data.
const LARGEST: f64 = 1e50;
pub const EXPECTED: &str = "expected a finite number, without a thousands separator";

/// Reads the cells of one log. It holds them to one decimal mark, so that `1,234` cannot pass beside `0.5`.
#[derive(Default)]
pub struct Numbers {
    mark: Option<char>,
}

pub fn is_nothing(cell: &str) -> bool {
    NOTHING.iter().any(|word| cell.eq_ignore_ascii_case(word))
}

/// The number that `cell` begins with, and the known unit that follows it.
pub fn split(cell: &str) -> Option<(f64, &str)> {
    if let Ok(value) = cell.parse() {
        return Some((value, ""));
    }
    let switches = [("true", 1.0), ("false", 0.0), ("on", 1.0), ("off", 0.0)];
    if let Some((_, value)) = switches.iter().find(|(word, _)| cell.eq_ignore_ascii_case(word)) {
        return Some((*value, ""));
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

impl Numbers {
    /// The number in `cell`, which is NaN if there is none, and its unit.
    pub fn read<'a>(&mut self, cell: &'a str) -> Result<(f64, &'a str)> {
        if is_nothing(cell) {
            return Ok((f64::NAN, ""));
        }
        let (value, unit) = split(cell).context(EXPECTED)?;
        if let Some(mark) = cell[..cell.len() - unit.len()].chars().find(|c| ['.', ','].contains(c)) {
            let first = *self.mark.get_or_insert(mark);
            ensure!(
                mark == first,
                "earlier numbers have `{first}` as their decimal mark; use one mark and no thousands separator"
            );
        }
        Ok((checked(value)?, unit))
    }
}

/// What a unit of the last digit of a number is worth.
pub fn resolution(cell: &str) -> f64 {
    let (digits, exponent) = cell.split_once(['e', 'E']).unwrap_or((cell, "0"));
    let decimals = digits.split_once(['.', ',']).map_or(0, |(_, decimals)| decimals.trim_end().len());
    10f64.powf(exponent.trim().parse().unwrap_or(0.0) - decimals as f64)
}
