//! Identifies equations in an FMU's own states. Its records then have further rows after the outputs, one for each state.
//!
//! A state that a sensor shows is that output. An output that shows no state follows from them, and so nothing hangs on it.

use super::{Identified, Problem, delays};
use crate::Subject;
use crate::algebra::Vector;
use crate::record::{Record, values};

/// With more states than this that no sensor shows, the fit and the diagnoser would be too slow.
const MOST_UNMEASURED: usize = 12;
/// Two signals are one, up to their units, if their correlation is this close to 1.
const SAME: f64 = 1e-9;

/// `records` with only these `rows` of their outputs.
pub fn with_rows(records: &[Record], rows: &[usize]) -> Vec<Record> {
    records.iter().map(|record| Record { y: record.y.select_rows(rows), ..record.clone() }).collect()
}

/// The outputs and the states that add something, and the outputs that show no state.
fn distinct(records: &[Record], outputs: usize) -> (Vec<usize>, Vec<usize>) {
    let direction = |row: usize| {
        let all = Vector::from(values(records, |record| &record.y, row));
        all.add_scalar(-all.mean()).try_normalize(SAME * all.norm())
    };
    let directions: Vec<_> = (0..records[0].y.nrows()).map(direction).collect();
    let are_same = |a: usize, b: usize| {
        directions[a].as_ref().zip(directions[b].as_ref()).is_some_and(|(a, b)| a.dot(b).abs() > 1.0 - SAME)
    };
    let is_new =
        |&row: &usize| row < outputs || directions[row].is_some() && !(0..row).any(|other| are_same(row, other));
    let is_derived = |&i: &usize| !(outputs..directions.len()).any(|state| are_same(i, state));
    ((0..directions.len()).filter(is_new).collect(), (0..outputs).filter(is_derived).collect())
}

/// The best model of `records`, and which of their rows it has as states. `None` if it would need too many.
pub fn identify_with_states(subject: &Subject, records: &[Record]) -> Option<(Identified, Vec<usize>)> {
    let (rows, derived) = distinct(records, subject.outputs.len());
    (rows.len() <= subject.outputs.len() + MOST_UNMEASURED).then_some(())?;
    let records = with_rows(records, &rows);
    let problem = Problem { derived, ..Problem::new(subject, &records, delays(subject, &records)) };
    Some((problem.judged(problem.with_ridges(problem.reselected(&problem.empty(), false))), rows))
}
