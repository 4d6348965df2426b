//! One row per sample, with columns named as the FMU's variables.

use zonodiag::internal::fmi::{Input, Kind, Output, Variable, variables};
use zonodiag::{Diagnoser, Plant};

use super::chronicle::Chronicle;
use zonodiag_run::Signals;
use zonodiag_support::text::rounded;

/// The columns after the time. Their `u` is the command that acts from a row's time on, so that the rows can be replayed.
pub struct Table(Vec<Variable>);

impl Table {
    /// The table of `plant`.
    pub fn new(plant: &Plant) -> Self {
        let mut columns = variables(plant);
        columns
            .retain(|variable| matches!(variable, Variable::Input(Input::Y(_) | Input::YValid) | Variable::Output(_)));
        columns.retain(|variable| !matches!(variable, Variable::Output(Output::TypedU(..))));
        Self(columns)
    }

    /// Each column's name, and whether it holds only whole numbers.
    pub fn headings(&self, plant: &Plant) -> impl Iterator<Item = (String, bool)> {
        let columns = self.0.iter().map(|column| (column.name(plant), column.kind() != Kind::Real));
        [("time".to_owned(), false)].into_iter().chain(columns)
    }

    /// The latest sample of `chronicle`, with NaN for what is missing.
    pub fn row(&self, signals: &Signals, diagnoser: &Diagnoser, chronicle: &Chronicle) -> impl Iterator<Item = f64> {
        let (verdict, tidy) = (diagnoser.verdict(), |time: f64| rounded(time, 15).parse().unwrap_or(time));
        let cell = move |column: &Variable| match *column {
            Variable::Input(Input::Y(i)) => signals.y[i],
            Variable::Output(Output::U(i)) => signals.u.map_or(f64::NAN, |u| u[i]),
            Variable::Output(Output::LikelyOnset) => {
                verdict.likely_onset.map_or(0.0, |onset| tidy(chronicle.time(onset)))
            }
            Variable::Output(output) => output.value(verdict, diagnoser.samples()),
            _ => signals.y.iter().any(|y| !y.is_nan()).into(),
        };
        [tidy(signals.time)].into_iter().chain(self.0.iter().map(cell))
    }
}

/// A cell of a CSV file.
pub fn spelled(value: f64) -> String {
    match value {
        _ if value.is_nan() => String::new(),
        _ if value.fract() == 0.0 && value.abs() < 1e15 => value.to_string(),
        _ => format!("{value:?}"),
    }
}
