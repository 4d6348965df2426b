//! The joint design of the paper's section 3.3. The next output is not known yet, so each mode's observer is compared
//! with an open-loop set `X` of the same mode, through the difference
//!
//! ```text
//! E = A X  -  (A - L C) Xhat  -  L (y - V)  +  eps2 B G_faulty u
//! ```
//!
//! and all gains and the input maximise the weighted excluding degree of these sets together. Each mode brings its own
//! matrices and its own reading of `y`. The paper couples the input through actuator gains alone.

use super::constraint::{Frame, GainSet};
use crate::observer::estimate::{Estimate, Innovation};
use crate::observer::hypothesis::Transition;
use crate::observer::model::Model;
use crate::set::Zonotope;
use crate::solve::kernel::mapped_size;
use crate::solve::ratio::{Block, Coupling, Problem, Solution};
use crate::solve::{Matrix, Vector};

/// An open-loop set this many times the size of a typical state has run away, and restarts from the observer's.
const RUNAWAY: f64 = 100.0;
/// No mode's weight falls below this share of the total, so that none is forgotten.
const LEAST_WEIGHT: f64 = 1e-9;

/// A mode's open-loop set. It only shapes the objective, which needs its covariance `H H'` and not its generators.
#[derive(Clone, Debug)]
pub struct OpenLoop {
    pub(crate) center: Vector,
    pub(crate) covariance: Matrix,
    /// The excluding degree of this mode's last difference set, which is its next weight.
    pub(crate) degree: Option<f64>,
}

impl OpenLoop {
    /// Starts from a set.
    pub fn new(set: &Zonotope) -> Self {
        Self { center: set.center.clone(), covariance: set.generators.tr_mul(&set.generators), degree: None }
    }

    /// Moves on by one sample, by the `transition` under `input`. `observed` is the observer's set at the new sample.
    pub fn propagate(
        &mut self,
        model: &Model,
        mode: usize,
        input: &Vector,
        transition: &Transition,
        observed: &Zonotope,
    ) {
        let shared = &model.mode_models[mode].scaled.dynamics;
        let shared = if model.equations.is_some() { shared } else { &transition.scaled.dynamics };
        let (dynamics, mode, coupling) =
            (&transition.scaled.dynamics, &model.modes[mode], model.settings.input_coupling);
        self.center = &dynamics.a * &self.center + &transition.center;
        for j in mode.faulty_actuators() {
            self.center += shared.column(j) * (coupling * mode.gains[j].middle() * input[j]);
        }
        self.covariance = &dynamics.a * &self.covariance * dynamics.a.transpose();
        for (boost, generators) in [(1.0, &dynamics.disturbance.generators), (1.0 + coupling, &transition.varying)] {
            self.covariance.gemm_tr(boost * boost, generators, generators, 1.0);
        }
        let spread = self.covariance.trace() + (&self.center - &observed.center).norm_squared();
        if spread.is_nan() || spread > RUNAWAY * (model.state_reach.norm_squared() + observed.generators.norm_squared())
        {
            *self = Self { degree: self.degree, ..Self::new(observed) };
        }
    }
}

/// A mode that takes part in the design.
pub struct JointMember<'a> {
    /// Which mode of the plant.
    pub mode: usize,
    /// Its observer's set.
    pub estimate: &'a Estimate,
    /// That set against this sample's measurement.
    pub innovation: &'a Innovation,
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

fn pose(model: &Model, gain_set: &GainSet, candidates: &[JointMember]) -> (Problem, Vec<Frame>) {
    let coupling = model.settings.input_coupling;
    let total = candidates.iter().map(|candidate| candidate.open_loop.degree).sum::<Option<f64>>();
    let total = total.filter(|total| *total > 0.0 && total.is_finite());
    let tangents: Vec<_> =
        candidates.iter().map(|member| model.tangent(member.mode, &member.estimate.set.center)).collect();
    let scaled =
        |number: usize| tangents[number].as_ref().unwrap_or(&model.mode_models[candidates[number].mode].scaled);
    let (mut frames, mut carried) = (Vec::with_capacity(candidates.len()), Matrix::default());
    let block = |number: usize| {
        let JointMember { mode, estimate, innovation, open_loop } = &candidates[number];
        let (dynamics, mode) = (&scaled(number).dynamics, &model.modes[*mode]);
        let couple = |input: usize| {
            let (column, gain) = (dynamics.column(input), mode.gains[input]);
            let size = column.norm_squared() * (coupling * gain.radius()).powi(2);
            Coupling { input, shift: column * (coupling * gain.middle()), size }
        };
        let carried = mapped_size(&innovation.correction.generators, &dynamics.a, &mut carried);
        let (mut frame, mut posed) = (Frame::default(), Block::default());
        gain_set.pose(scaled(number), innovation, &mut frame, &mut posed);
        let offset = &dynamics.a * (&open_loop.center - &estimate.set.center) - &frame.correction;
        frames.push(frame);
        Block {
            weight: open_loop.degree.zip(total).map_or(1.0, |(degree, total)| (degree / total).max(LEAST_WEIGHT)),
            offset,
            couplings: mode.faulty_actuators().map(couple).collect(),
            floor: carried + (&dynamics.a * &open_loop.covariance).dot(&dynamics.a),
            ..posed
        }
    };
    (Problem { blocks: (0..candidates.len()).map(block).collect(), limits: Some(model.limits.clone()) }, frames)
}

/// The problem that [`design`] solves, for handing to another solver.
pub fn problem(model: &Model, gain_set: &GainSet, candidates: &[JointMember]) -> Problem {
    pose(model, gain_set, candidates).0
}

/// Designs the gains and the input from this sample's output, and leaves each candidate its next weight.
/// `previous` is the last design's degree.
pub fn design(model: &Model, gain_set: &GainSet, candidates: &mut [JointMember], previous: Option<f64>) -> Design {
    let (problem, frames) = pose(model, gain_set, candidates);
    let mut solution = Solution::default();
    super::solve(&problem, &model.settings, previous, &mut solution);
    for ((candidate, block), gain) in candidates.iter_mut().zip(&problem.blocks).zip(&solution.gains) {
        let (distance, size) = block.parts(gain, &solution.input);
        candidate.open_loop.degree = Some(if size > 0.0 { distance / size } else { 0.0 });
    }
    let mut gains = vec![Matrix::default(); frames.len()];
    frames.iter().zip(&solution.gains).zip(&mut gains).for_each(|((frame, z), gain)| frame.gain_at(z, gain));
    Design { gains, input: solution.input, degree: solution.value, cut_short: solution.cut_short }
}
