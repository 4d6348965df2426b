//! The attempt with equations. They are in the FMU's own states where it lists those, and else in its outputs and in lags
//! behind its ports.

use anyhow::Result;
use zonodiag_host::wiring::Wires;
use zonodiag_run::Hosting;
use zonodiag_run::closed_loop::Scenario;
use zonodiag_support::text::listed;

use super::attempt::Attempt;
use super::bench::Bench;
use crate::closing::ClosingRun;
use crate::experiments::InputLimits;
use crate::nonlinear::{self, Identified, with_rows};
use crate::survey::{experiment, survey};
use crate::{Record, Subject, tuning};

/// Equations are tried if a linear model's errors exceed the first share of the noise, and kept if they leave at most
/// the second share of those errors.
const NONLINEAR: (f64, f64) = (0.5, 0.5);
/// If equations in the FMU's states err by more than this many times the noise, those in its ports are tried too.
const POOR: f64 = 1.0;
/// No state is read of an FMU that has more than these.
const MOST_STATES: usize = 64;

impl<'a> Bench<'a> {
    /// The FMU with its states as further outputs. A controller's states are no part of the plant, and cannot be told from
    /// those that are.
    fn with_states(&self) -> Hosting<'a> {
        let (wires, states) = (&self.hosting.wires, self.fmu.description.states_behind(&self.hosting.wires.y));
        let is_usable = !wires.shows_commands() && states.len() <= MOST_STATES;
        let y = wires.y.iter().cloned().chain(states.into_iter().filter(|_| is_usable)).collect();
        let mut hosting = Hosting::wired(self.fmu, Wires { y, ..wires.clone() }, self.subject.sample_time, Vec::new());
        hosting.parameters = self.hosting.parameters.clone();
        hosting
    }

    /// The largest error of `model`, in multiples of the stated noise.
    fn error(&self, model: &Identified) -> f64 {
        model.ahead.iter().zip(&self.stated).map(|(error, noise)| error / noise).fold(0.0, f64::max)
    }

    /// The best equations for `records` and the rows that are their states, unless matrices serve as well.
    fn identified(&self, subject: &Subject, records: &[Record]) -> Option<(Identified, Vec<usize>)> {
        let outputs = Vec::from_iter(0..subject.outputs.len());
        let ports = with_rows(records, &outputs);
        let linear = subject.faults.is_empty().then(|| self.error(&nonlinear::identify(subject, &ports, true)));
        let linear = Some(linear.unwrap_or(f64::INFINITY)).filter(|linear| *linear > NONLINEAR.0)?;
        let has_states = records[0].y.nrows() > outputs.len();
        let own = has_states.then(|| nonlinear::identify_with_states(subject, records)).flatten();
        let is_good = own.as_ref().is_some_and(|(model, _)| self.error(model) <= POOR);
        let guessed = (!is_good).then(|| (nonlinear::identify(subject, &ports, false), outputs));
        let best = own.into_iter().chain(guessed).min_by(|a, b| self.error(&a.0).total_cmp(&self.error(&b.0)));
        best.filter(|(model, _)| self.error(model) < NONLINEAR.1 * linear)
    }

    /// An attempt with equations, unless matrices serve as well.
    pub(super) fn attempt_equations(&self, limits: &InputLimits) -> Result<Option<Attempt>> {
        let (subject, mut hosting) = (self.subject_within(limits), &self.with_states());
        let surveyed = |hosting| survey(hosting, &subject, limits, self.lengths(), self.progress);
        // An FMU may list states and yet refuse to show them.
        let records = match surveyed(hosting) {
            Err(_) if hosting.wires.y.len() > subject.outputs.len() => {
                hosting = &self.hosting;
                surveyed(hosting)?
            }
            records => records?,
        };
        self.progress.stage("Looking for nonlinear terms", 0);
        let Some((model, rows)) = self.identified(&subject, &records) else { return Ok(None) };
        let fitted = |records: &[Record]| {
            let bounded = nonlinear::bounded(&subject, records, &model, self.longest / 3);
            let healthy = with_rows(&nonlinear::healthy(&subject, records), &Vec::from_iter(0..subject.outputs.len()));
            tuning::choose([bounded].into_iter(), &healthy, self.progress)
        };
        // A closing run shows no states, so its commands are played again. A controller would add its own once more.
        let again = |scenario: &Scenario, run: &ClosingRun| {
            if hosting.wires.shows_commands() {
                return (scenario.mode == 0).then(|| run.record.clone());
            }
            let commands: Vec<_> = run.record.u.column_iter().map(|u| u.iter().copied().collect()).collect();
            let onset =
                if scenario.parameters.iter().any(|[healthy, value]| healthy != value) { 0 } else { scenario.onset };
            let record =
                experiment(hosting, &Scenario { onset, ..scenario.clone() }, &commands, &run.record.source).ok()?;
            with_rows(&[record], &rows).pop()
        };
        let cover = if self.hosting.wires.shows_commands() { 0.4 } else { 0.0 };
        let mut attempt = self.tried(with_rows(&records, &rows), cover, fitted, again)?;
        let unmeasured: Vec<_> = rows[subject.outputs.len()..].iter().map(|row| &hosting.wires.y[*row].name).collect();
        if !unmeasured.is_empty() {
            attempt.fit.notes.push(format!("The states after the outputs are the FMU's own: {}.", listed(&unmeasured)));
        }
        Ok(Some(attempt))
    }
}
