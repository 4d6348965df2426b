//! The one step on one command that tells some parts apart best: a test that an operator can make by hand.
//!
//! It is the plan of least [`Separation`] cost among steps. Each part has explained the plant as it stands, so only what
//! a step adds can tell them apart, and the cost is taken of that alone.

use super::feedback::ControlledPlant;
use super::pairs::{Pair, Standing, Term, pairs};
use super::responses::{Responses, Signature, is_blind};
use super::separation::Separation;
use super::visibility::Visibility;
use crate::observer::model::Model;
use crate::plant::{Plant, PlantData};
use crate::solve::Vector;
use crate::solve::limits::Limits;

/// A step is worth making if it lowers the cost by this share.
const WORTH_MAKING: f64 = 0.05;
/// A step is held for this many of the design's horizons, since the fault may be smaller than the typical one.
const HORIZONS: usize = 2;

/// A step on one command.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct StepTest {
    /// The input, counted from 0.
    pub input: usize,
    /// What to add to it.
    pub change: f64,
    /// For how many samples.
    pub samples: usize,
}

/// The modes that stand for `part`. A fault that does not answer a command leaves a step to the healthy model: one of a
/// sensor that may read anything, one that has no mode, and one of the process.
fn modes_of(data: &PlantData, part: Option<usize>) -> Vec<usize> {
    let answers = |mode: &usize| !(0..data.outputs.len()).any(|i| is_blind(&data.modes[*mode], i));
    let modes: Vec<_> = part.iter().flat_map(|&part| &data.parts[part].modes).copied().filter(answers).collect();
    if modes.is_empty() { vec![0] } else { modes }
}

/// The largest step on `input` that keeps the limits of the test input for so many `samples`.
fn allowed(data: &PlantData, input: usize, samples: usize) -> f64 {
    let (system, mut size) = (&data.system, data.limits.reach[input]);
    let mut state = Vector::zeros(system.a.nrows());
    for _ in 0..=samples {
        let moved = &system.c * &state + system.d.column(input);
        size = moved.iter().zip(&data.output_change).fold(size, |size, (moved, limit)| size.min(limit / moved.abs()));
        state = &system.a * state + system.b.column(input);
    }
    size
}

/// The step from `command` that tells `rivals` apart, if any does. Each is a part, counted from 0, or else the process.
/// A split plant has no model of the whole to design one with.
pub fn step_test(plant: &Plant, rivals: &[Option<usize>], command: &[f64]) -> Option<StepTest> {
    let (data, rivals) = (&plant.data, Vec::from_iter(rivals.iter().map(|&part| modes_of(&plant.data, part))));
    if data.split.is_some() {
        return None;
    }
    let model = Model::new(plant, plant.settings()).ok()?;
    let responses = Responses::new(&model, Visibility::new(&model));
    let standing = |mode: usize| Standing { mode, in_question: true, ranges: &model.mode_models[mode].ranges };
    let mut whole = Vec::new();
    for (first, second) in (0..rivals.len()).flat_map(|first| (0..first).map(move |second| (first, second))) {
        for (&a, &b) in rivals[first].iter().flat_map(|a| rivals[second].iter().map(move |b| (a, b))) {
            whole.extend(pairs(&model, &responses, &[a.min(b), a.max(b)].map(standing), 0, false));
        }
    }
    let added = |Term { signature, .. }: &Term| Signature {
        steps: signature.steps.clone(),
        constant: vec![0.0; signature.constant.len()],
        states: None,
    };
    let signatures: Vec<Vec<_>> = whole.iter().map(|pair| pair.terms.iter().map(added).collect()).collect();
    let of_step = whole.iter().zip(&signatures).map(|(pair, signatures)| Pair {
        terms: pair.terms.iter().zip(signatures).map(|(term, signature)| Term { signature, gap: term.gap }).collect(),
        ..*pair
    });

    let (horizon, inputs) = (responses.horizon, plant.inputs());
    let samples = HORIZONS * horizon + responses.longest_silence();
    let reach = Vector::from_fn(inputs, |input, _| allowed(data, input, samples));
    let limits = Limits { center: Vector::zeros(inputs), reach, is_ball: false };
    let open = ControlledPlant::open(&limits, horizon);
    let mut separation = Separation::new(&model.system, &responses, &Vec::from_iter(of_step), open, &[], &[]);
    let mut cost = |input: Option<usize>| {
        separation.cost(&Vec::from_iter((0..inputs * horizon).map(|k| f64::from(Some(k / horizon) == input))))
    };
    let enough = (1.0 - WORTH_MAKING) * cost(None);
    let worthwhile = (0..inputs).map(|input| (input, cost(Some(input)))).filter(|(_, cost)| *cost < enough);
    let (input, _) = worthwhile.min_by(|a, b| a.1.total_cmp(&b.1))?;
    // Limits around zero are those of what is added to a controller's command. A step towards the middle stays in them.
    let middle = [data.limits.center[input], data.operating_point[0][input]].into_iter().find(|middle| *middle != 0.0);
    Some(StepTest { input, change: limits.reach[input].copysign(middle.unwrap_or(0.0) - command[input]), samples })
}
