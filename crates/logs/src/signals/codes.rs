//! Error codes: the numbers that a driver writes in place of a reading, such as -127 for a probe that is unplugged.
//!
//! They are looked for only in a healthy log. There, one of the usual codes is taken for one if it lies further from the
//! signal's other values than those spread.

use serde::{Deserialize, Serialize};
use zonodiag_support::text::{counted, joined, rounded};
use zonodiag_units::Conversion;

use crate::cells::number::LOST;
use crate::rows::row::Row;

/// Those of 1-Wire probes, of HOBO and Campbell loggers, of instruments that speak SCPI, and the ends of number types.
const CODES: [f64; 21] = [
    127.0,
    128.0,
    196.6,
    888.88,
    888.0,
    6999.0,
    7999.0,
    9.9e37,
    9.91e37,
    32767.0,
    32768.0,
    65535.0,
    3276.7,
    3276.8,
    6553.5,
    327.67,
    327.68,
    655.35,
    2_147_483_647.0,
    2_147_483_648.0,
    4_294_967_295.0,
];
/// A reading may well have these, but as its only value out there it is a 1-Wire probe that has been reset, or a byte.
const MODEST_CODES: [f64; 4] = [85.0, 185.0, 255.0, -1.0];
/// It takes a signal with this many different values to show that a code is far from them.
const FEW_VALUES: usize = 10;

/// The codes of each input and then each output, in the signal's own unit, and how often each signal has had one.
#[derive(Clone, Serialize, Deserialize)]
pub struct ErrorCodes {
    pub codes: Vec<Vec<f64>>,
    counts: Vec<u64>,
}

fn is_near(value: f64, code: f64) -> bool {
    (value - code).abs() <= 1e-7 * code.abs()
}

/// Whether `value` is one of [`CODES`], the largest of single precision, or all nines. A command may well be 99.9.
fn is_code(value: f64, is_output: bool) -> bool {
    let size = value.abs();
    let is_nines = |whole: i32| (0..4).any(|decimals| is_near(size, 10f64.powi(whole) - 10f64.powi(-decimals)));
    let is_listed = CODES.iter().any(|&code| is_near(size, code)) || (3.4e38..3.41e38).contains(&size);
    let is_modest = MODEST_CODES.iter().any(|&code| is_near(value, code));
    is_output && is_modest || (is_output || value < 0.0 || size > 900.0) && (is_listed || (2..10).any(is_nines))
}

impl ErrorCodes {
    /// `known` has the codes of each of these `signals`, or is empty.
    pub fn new(known: &[Vec<f64>], signals: usize) -> Self {
        Self {
            codes: (0..signals).map(|signal| known.get(signal).cloned().unwrap_or_default()).collect(),
            counts: vec![0; signals],
        }
    }

    /// Adds the codes that the healthy `rows` show. Each signal has had one of these `conversions`.
    pub fn find(&mut self, rows: &[Row], conversions: &[Conversion]) {
        for (signal, conversion) in conversions.iter().enumerate() {
            let mut values: Vec<_> =
                rows.iter().map(|row| row.value(signal)).filter(|value| value.is_finite()).collect();
            let (count, is_output) = (values.len(), rows.first().is_some_and(|row| signal >= row.u.len()));
            values.sort_by(f64::total_cmp);
            let written = |value: f64| (value - conversion.offset) / conversion.scale;
            let runs = values.chunk_by(|a, b| a == b);
            let (suspects, others): (Vec<_>, Vec<_>) =
                runs.partition(|run| 2 * run.len() < count && is_code(written(run[0]), is_output));
            let Some((low, high)) = others.first().zip(others.last()).map(|(low, high)| (low[0], high[0])) else {
                continue;
            };
            let is_far = |value: &f64| {
                let is_telling = others.len() >= FEW_VALUES || written(*value).abs() > 900.0;
                is_telling && (low - value).max(value - high) > high - low
            };
            self.codes[signal].extend(suspects.iter().map(|run| run[0]).filter(is_far));
        }
    }

    pub fn mask(&mut self, row: &mut Row) {
        for (signal, codes) in self.codes.iter().enumerate() {
            if codes.iter().any(|&code| is_near(row.value(signal), code)) {
                row.set(signal, LOST);
                self.counts[signal] += 1;
            }
        }
    }

    /// A sentence on each of the signals with these `names` that has had a code.
    pub fn notes(&self, names: &[String]) -> Vec<String> {
        let note = |((codes, &count), name): ((&Vec<f64>, &u64), &String)| {
            let codes = joined(&Vec::from_iter(codes.iter().map(|&code| rounded(code, 9))), "or");
            (count > 0).then(|| {
                format!("{name} is {codes} in {}. That is an error code, and counts as missing.", counted(count, "row"))
            })
        };
        self.codes.iter().zip(&self.counts).zip(names).filter_map(note).collect()
    }
}
