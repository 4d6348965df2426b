//! The `[symptoms]` table: how the healthy plant's signals go together, so that a fault can be taught later without its logs.
//!
//! Both regressions are fitted once for each log that is left out, and the symptoms' spread is taken from the logs that were
//! left out. So it covers how one day differs from another.

use std::ops::Range;

use zonodiag::internal::linalg::stack;
use zonodiag::internal::taught::{Errors, Relations};

use super::algebra::{Matrix, Vector};
use super::file::toml::{comment, matrix, numbers, remarked};
use super::record::Record;
use zonodiag_support::text::rounded;

/// The ridge of both regressions, as a share of each signal's variance. Commands under feedback move together.
const RIDGE: f64 = 1e-3;
/// The most folds. A single log is cut into the second number.
const FOLDS: (usize, usize) = (8, 4);
/// No symptom is taken to spread by less than this.
const LEAST_SPREAD: f64 = 0.02;
/// Chance alone takes some symptom to this many spreads within a few hundred samples.
const LEAST_PEAK: f64 = 3.0;
const DIGITS: usize = 5;

/// Sums over unbroken stretches of standardised signals, with a last row of ones.
#[derive(Clone)]
struct Sums {
    /// Of each sample but the last of a stretch, with itself.
    levels: Matrix,
    /// Of the change that follows it, with it.
    changes: Matrix,
}

/// The signals of each unbroken stretch, inputs above outputs, with the number of the fold that holds it.
fn stretches(records: &[Record]) -> Vec<(usize, Matrix)> {
    let signals = |record: &Record| stack(&[&record.u, &record.filled()]);
    let mut sources: Vec<_> = records.iter().map(|record| &record.source).collect();
    sources.dedup();
    if sources.len() > 1 {
        let fold = |record: &Record| sources.iter().position(|one| **one == record.source).unwrap_or(0) % FOLDS.0;
        return records.iter().map(|record| (fold(record), signals(record))).collect();
    }
    let (total, mut before, mut pieces) = (records.iter().map(Record::samples).sum::<usize>(), 0, Vec::new());
    for record in records {
        let within = |fold: usize| (fold * total / FOLDS.1).saturating_sub(before).min(record.samples());
        let ranges: Vec<(usize, Range<usize>)> =
            (0..FOLDS.1).map(|fold| (fold, within(fold)..within(fold + 1))).collect();
        let whole = signals(record);
        pieces.extend(
            ranges
                .into_iter()
                .filter(|one| one.1.len() > 1)
                .map(|(fold, range)| (fold, whole.columns_range(range).into())),
        );
        before += record.samples();
    }
    pieces
}

impl Sums {
    fn of(standardised: &Matrix) -> Self {
        let count = standardised.ncols() - 1;
        let levels = standardised.columns(0, count).insert_row(standardised.nrows(), 1.0);
        let changes = standardised.columns(1, count) - standardised.columns(0, count);
        Self { changes: changes * levels.transpose(), levels: &levels * levels.transpose() }
    }

    /// The relations of signals that were standardised by this `mean` and these `deviations`. Their errors have any size.
    fn relations(&self, mean: &Vector, deviations: &Vector) -> Option<Relations> {
        let signals = mean.len();
        let count = self.levels[(signals, signals)];
        let centre = self.levels.view((0, signals), (signals, 1)) / count;
        let covariance = self.levels.view((0, 0), (signals, signals)) / count - &centre * centre.transpose();
        let precision = (covariance + Matrix::identity(signals, signals) * RIDGE).cholesky()?.inverse();
        let moved = (self.changes.columns(0, signals) - self.changes.column(signals) * centre.transpose()) / count;
        let per_unit = |matrix: Matrix| matrix.map_with_location(|_, k, entry| entry / deviations[k]);
        Some(Relations {
            mean: mean + centre.column(0).component_mul(deviations),
            balance: per_unit(precision.map_with_location(|k, _, entry| entry / precision[(k, k)])),
            change: deviations.map(f64::recip),
            expected_change: per_unit(moved * precision),
        })
    }
}

/// The errors of `relations` on a stretch of `signals`, one sample to a column.
fn errors(relations: &Relations, signals: &Matrix) -> Matrix {
    let (moved, count) = (signals.map_with_location(|k, _, value| value - relations.mean[k]), signals.ncols() - 1);
    let changes = (moved.columns(1, count) - moved.columns(0, count))
        .map_with_location(|k, _, change| change * relations.change[k]);
    stack(&[
        &(&relations.balance * moved.columns(1, count)),
        &(changes - &relations.expected_change * moved.columns(0, count)),
    ])
}

/// The table for these healthy `records`. It is empty if they are too few.
pub(super) fn table(records: &[Record]) -> String {
    learnt(&stretches(records)).unwrap_or_default()
}

fn learnt(stretches: &[(usize, Matrix)]) -> Option<String> {
    let count = stretches.iter().map(|(_, signals)| signals.ncols()).sum::<usize>() as f64;
    let total = |of: &dyn Fn(&Matrix) -> Vector| stretches.iter().map(|(_, signals)| of(signals)).reduce(|a, b| a + b);
    let mean = total(&|signals| signals.column_sum())? / count;
    let squares = total(&|signals| signals.map_with_location(|k, _, value| (value - mean[k]).powi(2)).column_sum())?;
    let deviations = squares.map(|sum| if sum > 0.0 { (sum / count).sqrt() } else { 1.0 });
    let standardised = |signals: &Matrix| signals.map_with_location(|k, _, value| (value - mean[k]) / deviations[k]);
    let mut sums: Vec<Option<Sums>> = vec![None; FOLDS.0];
    let added = |a: Sums, b: Sums| Sums { levels: a.levels + b.levels, changes: a.changes + b.changes };
    for (fold, signals) in stretches {
        sums[*fold] = sums[*fold].take().into_iter().chain([Sums::of(&standardised(signals))]).reduce(added);
    }
    let without = |left_out: usize| {
        let kept = sums.iter().enumerate().filter(|(fold, _)| *fold != left_out).filter_map(|(_, sums)| sums.clone());
        kept.reduce(added)?.relations(&mean, &deviations)
    };
    let fitted: Vec<_> = (0..FOLDS.0).map(|fold| sums[fold].as_ref().and_then(|_| without(fold))).collect();
    let unseen = stretches.iter().map(|(fold, signals)| Some(errors(fitted[*fold].as_ref()?, signals)));
    let unseen: Vec<_> = unseen.collect::<Option<_>>()?;
    let squares = unseen.iter().map(|errors| errors.component_mul(errors).column_sum()).reduce(|a, b| a + b)?;
    // An error that the healthy logs never showed is measured against the ridge.
    let sizes = squares.map(|sum| (sum / count).sqrt().max(RIDGE));

    let mut symptoms = Vec::new();
    for stretch in &unseen {
        let mut moving = Errors::new(sizes.len());
        for column in stretch.column_iter() {
            moving.adopt(column.iter().zip(&sizes).map(|(error, size)| error / size));
            symptoms.extend(moving.recent.symptoms(true).filter(|_| moving.is_settled()));
        }
    }
    let symptoms = Matrix::from_vec(2 * sizes.len(), symptoms.len() / (2 * sizes.len()), symptoms);
    (symptoms.ncols() > 0).then_some(())?;
    let centre = symptoms.column_mean().map_with_location(|k, _, mean| if k < sizes.len() { 0.0 } else { mean });
    let moved = symptoms.map_with_location(|k, _, symptom| symptom - centre[k]);
    let spread = moved.component_mul(&moved).column_mean().map(|square| square.sqrt().max(LEAST_SPREAD));
    let peak = moved.map_with_location(|k, _, moved| moved / spread[k]).amax().max(LEAST_PEAK);

    let (Relations { mean, balance, change, expected_change }, signals) = (without(FOLDS.0)?, mean.len());
    let sized = |matrix: Matrix, first: usize| matrix.map_with_location(|k, _, entry| entry / sizes[first + k]);
    let remark = "How the healthy plant's signals go together, inputs first. Only `zonodiag teach` and the faults that it has \
                  taught use this table.";
    let lists =
        [("change", change.component_div(&sizes.rows(signals, signals))), ("centre", centre), ("spread", spread)];
    Some(format!(
        "\n{}[symptoms]\n{}mean = {}\n{}{}{}",
        comment(remark),
        remarked(&format!("peak = {}", rounded(peak, 3)), "the most spreads by which a healthy symptom lay off"),
        numbers(&mean, 2 * DIGITS),
        lists.map(|(key, values)| format!("{key} = {}\n", numbers(&values, DIGITS))).concat(),
        matrix("balance", &sized(balance, 0), DIGITS),
        matrix("expected_change", &sized(expected_change, signals), DIGITS),
    ))
}
