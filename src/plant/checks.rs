//! What a plant and its settings must satisfy beyond having the right shapes.

use super::dynamics::Dynamics;
use super::settings::{AppliedInput, GainConstraint, SETTINGS, Settings, Solver, Strategy};
use super::split::Split;
use super::system::System;
use super::{PlantData, PlantError};
use crate::solve::{Matrix, Vector, spectral_radius};

/// A direction counts as seen if this much of it is new.
const VISIBLE: f64 = 1e-10;
/// A hidden mode must decay at least this fast.
const SLOWEST_HIDDEN: f64 = 1.0 - 1e-7;
/// The piecewise solver's branching is exponential, so it takes only this many design variables.
const MAX_PIECEWISE_UNKNOWNS: usize = 16;

/// Refuses a system with a mode that neither decays nor shows in the outputs. `amplitude` is the inputs' size.
pub fn detectable(system: &System, amplitude: &Vector) -> Result<(), String> {
    let (states, outputs) = system.reach(amplitude);
    let System { a, c, .. } = system.scaled(&states, &outputs);
    let n = a.nrows();
    // `hidden` projects onto what the directions seen so far leave out.
    let mut hidden = Matrix::identity(n, n);
    let mut queue: std::collections::VecDeque<Vector> = c.row_iter().map(|row| row.transpose()).collect();
    while let Some(direction) = queue.pop_front() {
        let new = &hidden * (&hidden * &direction);
        if new.norm() > VISIBLE * direction.norm() {
            let unit = new.normalize();
            hidden -= &unit * unit.transpose();
            let next = a.tr_mul(&unit);
            queue.extend((next.norm() > 1e-14 * a.amax()).then_some(next));
        }
    }
    match spectral_radius(&(&hidden * a * &hidden)) {
        radius if radius < SLOWEST_HIDDEN => Ok(()),
        radius => Err(format!(
            "the plant is not detectable: a mode that does not decay (eigenvalue of size {radius:.4}) never shows in the \
             outputs, most of all in state {}; measure it or take it out of the model",
            hidden.diagonal().imax() + 1
        )),
    }
}

/// The paper's stability set `|A - LC|_F^2 <= 1 - margin`, written as `L = center + Z root^-1` with `|Z|_F <= radius`.
#[derive(Clone, Debug)]
pub struct StableGains {
    pub center: Matrix,
    pub root: Matrix,
    pub inverse_root: Matrix,
    pub radius: f64,
}

impl StableGains {
    /// The set, or the smallest `|A - LC|_F` if it is empty.
    pub fn new(Dynamics { a, c, .. }: &Dynamics, margin: f64) -> Result<Self, f64> {
        // Redundant sensors make `C C'` singular. Enlarging it only shrinks the set.
        let mut gram = c * c.transpose();
        (0..c.nrows()).for_each(|i| gram[(i, i)] = if gram[(i, i)] > 0.0 { gram[(i, i)] * (1.0 + 1e-11) } else { 1.0 });
        let root = gram.cholesky().ok_or(f64::INFINITY)?.unpack();
        let inverse_root = root.solve_lower_triangular(&Matrix::identity(c.nrows(), c.nrows())).ok_or(f64::INFINITY)?;
        let center = a * (&inverse_root * c).transpose() * &inverse_root;
        let least = (a - &center * c).norm();
        let room = 1.0 - margin - least * least;
        if room >= 0.0 { Ok(Self { center, root, inverse_root, radius: room.sqrt() }) } else { Err(least) }
    }
}

impl PlantData {
    /// Why a measurement would hold a command that the diagnoser cannot know by then, if it would.
    fn untimely_feedthrough(&self, settings: &Settings) -> Option<String> {
        let input = (0..self.inputs.len()).find(|&j| {
            let is_late = match settings.applied_input {
                AppliedInput::Own => settings.input_delay == 0 && !self.measured[j],
                AppliedInput::Coming => false,
                AppliedInput::Past => true,
            };
            let is_fed = self.modes.iter().any(|mode| mode.dynamics.feeds(j));
            is_late && is_fed && self.timing.shown_lag(j, settings.feedthrough) == 0
        })?;
        let (cause, cure) = match settings.applied_input {
            AppliedInput::Past => ("applied_input = \"past\" brings it a sample later", "applied_input = \"coming\""),
            _ => ("with input_delay = 0 it is designed from that very y[k]", "input_delay = 1"),
        };
        Some(format!(
            "through D, y[k] holds u[k] of input {}, but {cause}. In [wiring], set feedthrough = \"past\" if y is \
             read before the new command acts, or else {cure}",
            input + 1
        ))
    }

    /// Refuses settings that are out of range or do not suit this plant.
    pub(crate) fn admits(&self, settings: &Settings) -> Result<(), PlantError> {
        let refuse = |key: &str, problem| Err(PlantError { key: key.into(), line: None, problem });
        for setting in SETTINGS {
            if let Err(problem) = setting.set(&mut settings.clone(), (setting.get)(settings)) {
                return refuse(setting.name, problem);
            }
        }
        if let Some(split) = &self.split {
            return split.groups.iter().try_for_each(|group| group.plant.data.admits(&Split::of_groups(settings)));
        }
        let is_frobenius = settings.gain_constraint == GainConstraint::Frobenius;
        if is_frobenius && let Err(least) = StableGains::new(&self.modes[0].dynamics, settings.stability_margin) {
            let problem = format!(
                "the paper's stability set is empty for this plant: no gain brings |A - LC|_F below {least:.3}, and it \
                 must be below 1; use gain_constraint = \"size\""
            );
            return refuse("gain_constraint", problem);
        }
        if settings.upsets >= settings.upset_span {
            let problem = format!(
                "{} upsets in {} samples leave no sample to trust; upset_span must be the larger",
                settings.upsets, settings.upset_span
            );
            return refuse("upsets", problem);
        }
        if let Some(problem) = self.untimely_feedthrough(settings) {
            return refuse("D", problem);
        }
        let (outputs, states) = (self.outputs.len(), self.states.len());
        let columns = if is_frobenius { outputs } else { 1 };
        let unknowns = match settings.strategy {
            Strategy::Joint => (self.modes.len() * states * columns + self.inputs.len()).max(outputs * columns),
            _ => outputs * columns,
        };
        if settings.solver == Solver::Piecewise && unknowns > MAX_PIECEWISE_UNKNOWNS {
            let problem = format!(
                "the piecewise solver cannot finish a design with {unknowns} unknowns (its limit is \
                 {MAX_PIECEWISE_UNKNOWNS}); use solver = \"exact\""
            );
            return refuse("solver", problem);
        }
        Ok(())
    }
}
