//! Which modes the input should tell apart, and by what they differ.

use smallvec::SmallVec;

use super::responses::{Cause, Responses, Signature, is_blind};
use crate::observer::model::Model;
use crate::observer::ranges::Ranges;
use crate::set::Interval;

/// How much a fault that is not in question still counts: it may begin at any sample.
const WATCHED_WEIGHT: f64 = 0.2;
/// What two modes of one part count for once a fault is detected, while another part is in question too. The user has to
/// know which part to replace before knowing what is wrong with it.
const SAME_PART_WEIGHT: f64 = 0.1;
/// Each mode meets this many rivals in one plan, besides the healthy one. They take turns, so that the work grows
/// only as the number of modes does.
const RIVALS: usize = 2;

/// A mode that the input has to reckon with.
pub struct Standing<'a> {
    pub mode: usize,
    /// Whether it is to be excluded, and not merely to be noticed should it begin.
    pub in_question: bool,
    /// What the data have left of the ranges that the mode states.
    pub ranges: &'a Ranges,
}

/// One way in which a true mode and a rival differ.
pub struct Term<'a> {
    pub signature: &'a Signature,
    /// The true value less the rival's.
    pub gap: Interval,
}

/// One entry for each way in which two modes differ. There are seldom more than a few.
pub type Terms<T> = SmallVec<[T; 4]>;

/// A true mode and a rival.
pub struct Pair<'a> {
    pub rival: usize,
    pub weight: f64,
    /// The sample of the plan at which the true mode begins, unless it has held since the round began.
    pub onset: Option<usize>,
    /// Whether the rival is bound by the values with which it explained the past.
    pub is_constant: bool,
    pub terms: Terms<Term<'a>>,
}

impl Standing<'_> {
    /// The value that `cause` is taken to have if this mode is true.
    fn typical(&self, model: &Model, cause: Cause) -> f64 {
        let (mode, range, healthy) = (&model.modes[self.mode], cause.range(self.ranges), cause.healthy());
        let furthest = if healthy - range.min > range.max - healthy { range.min } else { range.max };
        match cause {
            Cause::Equations(_) => 1.0,
            Cause::SensorGain(output) if is_blind(mode, output) => 0.0,
            _ if furthest.is_infinite() => healthy.clamp(range.min, range.max),
            _ if range.contains(healthy) && mode.contains_healthy() => (healthy + furthest) / 2.0,
            _ => range.middle(),
        }
    }

    fn weight(&self) -> f64 {
        if self.in_question { 1.0 } else { WATCHED_WEIGHT }
    }
}

/// The pairs for one plan. `turn` counts the plans.
pub fn pairs<'a>(
    model: &Model,
    responses: &'a Responses,
    modes: &[Standing],
    turn: usize,
    is_monitoring: bool,
) -> Vec<Pair<'a>> {
    let (healthy, faults) = modes.split_at(usize::from(modes.first().is_some_and(|first| first.mode == 0)));
    let with_healthy =
        healthy.iter().flat_map(|healthy| faults.iter().flat_map(move |fault| [(healthy, fault), (fault, healthy)]));
    let others = faults.len().saturating_sub(1);
    let among_faults = (0..faults.len()).flat_map(|truth| {
        let rival = move |k: usize| (truth + 1 + (turn * RIVALS + k) % others) % faults.len();
        (0..RIVALS.min(others)).map(move |k| (&faults[truth], &faults[rival(k)]))
    });
    let is_worth_it =
        |Standing { mode, .. }: &Standing| !is_monitoring || *mode == 0 || model.modes[*mode].is_worth_probing();
    let both = with_healthy.chain(among_faults).filter(|(truth, rival)| is_worth_it(truth) && is_worth_it(rival));
    let is_same_part = |a: &Standing, b: &Standing| model.part_of[a.mode] == model.part_of[b.mode];
    let is_part_open = healthy.is_empty() && faults.iter().any(|fault| !is_same_part(fault, &faults[0]));
    let pair = |(truth, rival): (&Standing, &Standing)| {
        let priority = if is_part_open && is_same_part(truth, rival) { SAME_PART_WEIGHT } else { 1.0 };
        Some(Pair {
            rival: rival.mode,
            weight: priority * truth.weight() * rival.weight(),
            onset: (is_monitoring && truth.mode > 0).then_some(0),
            is_constant: model.mode_models[rival.mode].is_constant,
            terms: terms(model, responses, truth, rival)?,
        })
    };
    both.filter_map(pair).collect()
}

/// `None` if no input can help: the rival can copy the truth, or the input has no part in their difference.
fn terms<'a>(model: &Model, responses: &'a Responses, truth: &Standing, rival: &Standing) -> Option<Terms<Term<'a>>> {
    let mode = &model.modes[rival.mode];
    let terms = |at_edge: bool| {
        let term = |cause: Cause| {
            let mut range = cause.range(rival.ranges);
            if mode.gradual && !matches!(cause, Cause::Equations(_)) {
                range = range.hull(Interval::around(cause.healthy(), 0.0));
            }
            let own = cause.range(truth.ranges);
            let edge = [own.min, own.max].into_iter().find(|end| at_edge && end.is_finite() && !range.contains(*end));
            let value = edge.unwrap_or_else(|| truth.typical(model, cause));
            let gap = Interval { min: value - range.max, max: value - range.min };
            Term { signature: responses.signature(model, rival.mode, cause), gap }
        };
        responses.differences(model, truth.mode, rival.mode).map(term).collect::<Terms<_>>()
    };
    // Where the rival covers the truth's typical values, the truth may still lie at an edge that it does not cover.
    let terms = [false, true].into_iter().map(terms).find(|terms| terms.iter().any(|term| !term.gap.contains(0.0)))?;
    terms.iter().any(|term| !term.signature.steps.is_empty()).then_some(terms)
}
