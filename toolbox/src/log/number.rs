//! The numbers in a log's cells, with a decimal point or a decimal comma.

use anyhow::{Context, Result, ensure};

/// How loggers and spreadsheets say that there is no value.
const NOTHING: [&str; 7] = ["", "nan", "-nan", "na", "n/a", "#n/a", "null"];
/// Larger numbers are a logger's code for "invalid", not data.
const LARGEST: f64 = 1e50;

/// Reads the cells of one log. It holds them to one decimal mark, so that `1,234` cannot pass beside `0.5`.
#[derive(Default)]
pub struct Numbers {
    mark: Option<char>,
}

impl Numbers {
    /// The number in `cell`, or `None` if it is empty.
    pub fn read(&mut self, cell: &str) -> Result<Option<f64>> {
        if NOTHING.iter().any(|word| cell.eq_ignore_ascii_case(word)) {
            return Ok(None);
        }
        let plain = cell.replace(',', ".").replace('\u{2212}', "-");
        let value = plain.parse().ok().filter(|value: &f64| value.abs() <= LARGEST);
        let value = value.context("expected a finite number, without a unit or a thousands separator")?;
        if let Some(mark) = cell.chars().find(|c| ['.', ','].contains(c)) {
            let first = *self.mark.get_or_insert(mark);
            ensure!(
                mark == first,
                "earlier numbers have `{first}` as their decimal mark; use one mark and no thousands separator"
            );
        }
        Ok(Some(value))
    }
}

/// What a unit of the last digit of a number is worth.
pub fn resolution(cell: &str) -> f64 {
    let (digits, exponent) = cell.split_once(['e', 'E']).unwrap_or((cell, "0"));
    let decimals = digits.split_once(['.', ',']).map_or(0, |(_, decimals)| decimals.len());
    10f64.powf(exponent.parse().unwrap_or(0.0) - decimals as f64)
}
