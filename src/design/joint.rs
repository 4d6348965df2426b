//! The joint design of the paper's section 3.3. The next output is not known yet, so each mode's observer is compared
//! with an open-loop set `X` of the same mode, through the difference
//!
//! ```text
//! E = A X  -  (A - L C) Xhat  -  L (y - V)  +  eps2 B G_faulty u
//! ```
//!
//! and all gains and the input maximise the weighted excluding degree of these sets together.

use serde::{Deserialize, Serialize};

use super::constraint::{Frame, GainSet};
use crate::observer::actuation;
use crate::observer::estimate::Estimate;
use crate::observer::model::Model;
use crate::set::{Interval, Zonotope};
use crate::solve::ratio::{Block, Coupling, Problem};
use crate::solve::{Matrix, Vector};

/// An open-loop set this many times the size of a typical state has run away, and restarts from the observer's.
const RUNAWAY: f64 = 100.0;
/// No mode's weight falls below this share of the total, so that none is forgotten.
const LEAST_WEIGHT: f64 = 1e-9;

/// A mode's open-loop set. It only shapes the objective, which needs its covariance `H H'` and not its generators.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct OpenLoop {
    center: Vector,
    covariance: Matrix,
    /// The excluding degree of this mode's last difference set, which is its next weight.
    degree: Option<f64>,
}

impl OpenLoop {
    /// Starts from a set.
    pub fn new(set: &Zonotope) -> Self {
        Self { center: set.center.clone(), covariance: set.generators.tr_mul(&set.generators), degree: None }
    }

    /// Moves on by one sample under `input`. `observed` is the observer's set at the new sample.
    pub fn advance(&mut self, model: &Model, mode: usize, input: &Vector, observed: &Zonotope) {
        let (system, gains) = (&model.system, &model.modes[mode].gains);
        let boost = |j: usize| if gains[j] == Interval::ONE { 1.0 } else { 1.0 + model.settings.input_coupling };
        let pushed = actuation(system, &input.map_with_location(|j, _, u| u * boost(j)), gains);
        self.center = &system.a * &self.center + pushed.center + &system.disturbance.center;
        self.covariance = &system.a * &self.covariance * system.a.transpose();
        for generators in [&system.disturbance.generators, &pushed.generators] {
            self.covariance.gemm_tr(1.0, generators, generators, 1.0);
        }
        let spread = self.covariance.trace() + (&self.center - &observed.center).norm_squared();
        if spread.is_nan() || spread > RUNAWAY * (model.state_reach.norm_squared() + observed.generators.norm_squared())
        {
            *self = Self { degree: self.degree, ..Self::new(observed) };
        }
    }

    pub(crate) fn fits(&self, states: usize) -> bool {
        self.center.len() == states && self.covariance.shape() == (states, states)
    }
}

/// A mode that takes part in the design.
pub struct Candidate<'a> {
    /// Which mode of the plant.
    pub mode: usize,
    /// Its observer's set.
    pub estimate: &'a Estimate,
    /// Its open-loop set.
    pub open_loop: &'a mut OpenLoop,
}

/// The result of a joint design.
pub struct Design {
    /// One gain per candidate.
    pub gains: Vec<Matrix>,
    /// The input.
    pub input: Vector,
    /// The total excluding degree reached.
    pub degree: f64,
    /// Whether the solver was cut short.
    pub cut_short: bool,
}

fn pose(model: &Model, gain_set: &GainSet, candidates: &[Candidate], y: &Vector) -> (Problem, Vec<Frame>) {
    let (system, coupling) = (&model.system, model.settings.input_coupling);
    let total = candidates.iter().map(|candidate| candidate.open_loop.degree).sum::<Option<f64>>();
    let total = total.filter(|total| *total > 0.0 && total.is_finite());
    let frames: Vec<_> = candidates.iter().map(|candidate| gain_set.frame(model, candidate.estimate, y)).collect();
    let block = |(Candidate { mode, estimate, open_loop }, frame): (&Candidate, &Frame)| {
        let mode = &model.modes[*mode];
        let faulty = mode.faulty_actuators().map(|input| (input, &mode.gains[input]));
        let couple = |(input, gain): (usize, &Interval)| Coupling {
            input,
            shift: system.b.column(input) * (coupling * gain.middle()),
            size: system.b.column(input).norm_squared() * (coupling * gain.radius()).powi(2),
        };
        let carried = (&estimate.correction(model).generators * system.a.transpose()).norm_squared();
        Block {
            weight: open_loop.degree.zip(total).map_or(1.0, |(degree, total)| (degree / total).max(LEAST_WEIGHT)),
            offset: &system.a * (&open_loop.center - &estimate.set.center) - &frame.correction,
            couplings: faulty.map(couple).collect(),
            floor: carried + (&system.a * &open_loop.covariance).dot(&system.a),
            ..frame.block.clone()
        }
    };
    (
        Problem { blocks: candidates.iter().zip(&frames).map(block).collect(), limits: Some(model.limits.clone()) },
        frames,
    )
}

/// The problem that [`design`] solves, for handing to another solver.
pub fn problem(model: &Model, gain_set: &GainSet, candidates: &[Candidate], y: &Vector) -> Problem {
    pose(model, gain_set, candidates, y).0
}

/// Designs the gains and the input from this sample's output, and leaves each candidate its next weight.
/// `previous` is the last design's degree.
pub fn design(
    model: &Model,
    gain_set: &GainSet,
    candidates: &mut [Candidate],
    y: &Vector,
    previous: Option<f64>,
) -> Design {
    let (problem, frames) = pose(model, gain_set, candidates, y);
    let solution = super::solve(&problem, &model.settings, previous);
    for ((candidate, block), gain) in candidates.iter_mut().zip(&problem.blocks).zip(&solution.gains) {
        let (distance, size) = block.parts(gain, &solution.input);
        candidate.open_loop.degree = Some(if size > 0.0 { distance / size } else { 0.0 });
    }
    let gains = frames.iter().zip(&solution.gains).map(|(frame, variable)| frame.gain(variable)).collect();
    Design { gains, input: solution.input, degree: solution.value, cut_short: solution.cut_short }
}
