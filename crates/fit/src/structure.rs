//! Chooses orders, dead times and feedthrough: the model that predicts best, and a few simpler ones that come close.

use rayon::prelude::*;

use super::Subject;
use super::algebra::Vector;
use super::arx::{MAX_DELAY, feeds_through_under_control, first_lags_up_to, has_feedback};
use super::model::InnovationsModel;
use super::prediction_error::PredictionErrorProblem;
use super::record::Record;
use super::subspace::Subspace;
use zonodiag_support::progress::{Progress, Silent};

const MAX_ORDER: usize = 24;
/// By what share one more state must lower the errors, summed over the outputs. The first state for each output need only
/// beat chance: without it two outputs are tied together, and a fault that parts them looks like a bad sensor.
const STATE_PRICE: f64 = 0.05;
/// The same for one sample of dead time.
const DELAY_PRICE: f64 = 0.005;
/// How many orders past the best one are tried.
const PATIENCE: usize = 3;
/// A simpler model comes close if its errors are at most this many times the best one's.
const CLOSE: f64 = 2.0;
const MAX_SIMPLER: usize = 3;
/// The most outputs for which the search is full. A model's fit and its trials take time with about the third power of
/// their number, so a plant with more gets at most two states for each, and only one simpler model is tried.
const FEW_OUTPUTS: usize = 4;

/// A model for inputs that come late by `delays` samples.
#[derive(Clone)]
pub(super) struct Structure {
    pub model: InnovationsModel,
    pub delays: Vec<usize>,
    pub direct: Vec<bool>,
    /// The mean logarithm of its errors.
    score: f64,
    /// The score with the price of its states and dead times. Lower is better.
    cost: f64,
}

/// The search on one set of records.
pub(super) struct StructureSearch<'a> {
    records: &'a [Record],
    subject: &'a Subject,
    negligible: Vector,
    progress: &'a dyn Progress,
    /// Whether a controller acts in each record.
    pub feedback: Vec<bool>,
}

impl<'a> StructureSearch<'a> {
    /// `negligible` holds, for each output, an error that is not worth a better model.
    pub fn new(records: &'a [Record], subject: &'a Subject, negligible: Vector, progress: &'a dyn Progress) -> Self {
        let feedback = records.iter().map(|record| has_feedback(record, &subject.measured)).collect();
        Self { records, subject, negligible, progress, feedback }
    }

    /// For a group of a split plant. Its neighbours answer to its outputs as a controller would.
    pub fn within_plant(records: &'a [Record], subject: &'a Subject, negligible: Vector) -> Self {
        Self { records, subject, negligible, progress: &Silent, feedback: vec![true; records.len()] }
    }

    pub fn problem(&self, delays: &[usize], direct: &[bool]) -> PredictionErrorProblem<'_> {
        let records = self.records.iter().map(|record| record.delayed(delays)).collect();
        PredictionErrorProblem {
            records,
            feedback: &self.feedback,
            direct: direct.to_vec(),
            negligible: &self.negligible,
        }
    }

    /// Whether the plant has few enough outputs for the full search.
    pub fn is_full(&self) -> bool {
        self.subject.outputs.len() <= FEW_OUTPUTS
    }

    /// By what share this many more coefficients lower the errors by chance alone.
    fn chance(&self, coefficients: usize) -> f64 {
        2.0 * coefficients as f64 / self.records.iter().map(Record::samples).sum::<usize>() as f64
    }

    fn refined(
        &self,
        problem: &PredictionErrorProblem,
        model: InnovationsModel,
        delays: &[usize],
        what: &str,
    ) -> Structure {
        let model = problem.refine(model, what, self.progress);
        let price = self.chance(model.order() * (model.inputs() + 2 * model.outputs()))
            + STATE_PRICE * model.order().saturating_sub(model.outputs()) as f64
            + DELAY_PRICE * delays.iter().sum::<usize>() as f64;
        let score = problem.score(&model);
        let cost = score * model.outputs() as f64 + price;
        Structure { model, delays: delays.to_vec(), direct: problem.direct.clone(), score, cost }
    }

    /// Models of rising order, each better than all before it.
    fn improving_orders(&self, delays: &[usize], direct: &[bool]) -> Vec<Structure> {
        let (problem, mut found) = (self.problem(delays, direct), Vec::<Structure>::new());
        let highest = if self.is_full() { MAX_ORDER } else { MAX_ORDER.min(2 * self.subject.outputs.len()) };
        let Some(subspace) = Subspace::new(&problem.records, direct, highest) else { return found };
        for order in 1..=subspace.states {
            let last = found.last().map_or(0, |best| best.model.order()).max(self.subject.outputs.len() - 1) + PATIENCE;
            if order > last {
                break;
            }
            let what = format!("Fitting order {order} of {} or more", last.min(subspace.states));
            let candidate = self.refined(&problem, subspace.model(order), delays, &what);
            if candidate.cost < found.last().map_or(f64::INFINITY, |best| best.cost) {
                found.push(candidate);
            }
        }
        found
    }

    /// Drops the dead times, or moves each by a sample, for as long as that helps. A slow start looks like dead time.
    fn best_delays(&self, mut best: Structure) -> Structure {
        let improve = |best: &mut Structure, delays: Vec<usize>| {
            let candidate =
                self.refined(&self.problem(&delays, &best.direct), best.model.clone(), &delays, "Trying a dead time");
            (candidate.cost < best.cost).then(|| *best = candidate).is_some()
        };
        if best.delays.iter().sum::<usize>() > 1 {
            let none = vec![0; best.delays.len()];
            improve(&mut best, none);
        }
        for j in 0..best.delays.len() {
            let before = best.delays[j];
            for change in [-1, 1] {
                while best.delays[j] > 0 && (change < 0 || best.delays[j] >= before) {
                    let mut delays = best.delays.clone();
                    delays[j] = delays[j].saturating_add_signed(change);
                    if !improve(&mut best, delays) {
                        break;
                    }
                }
            }
        }
        best
    }

    /// Whether the outputs are predicted clearly worse if input `j` is not known.
    pub fn shows_effect(&self, best: &Structure, j: usize) -> bool {
        let mut problem = self.problem(&best.delays, &best.direct);
        problem.records.iter_mut().for_each(|record| record.u.row_mut(j).fill(0.0));
        let chance = self.chance(best.model.order() + 3).max(DELAY_PRICE);
        let what = format!("Testing the effect of input {} of {}", j + 1, best.delays.len());
        self.refined(&problem, best.model.clone(), &best.delays, &what).cost > best.cost + chance
    }

    /// Each input's dead time, up to `longest_delay`, and whether it has feedthrough, as a regression shows them.
    fn first_timing(&self, longest_delay: usize) -> (Vec<usize>, Vec<bool>) {
        let is_open_loop = !self.feedback.contains(&true);
        let may_be_direct = |(j, is_measured): (usize, &bool)| {
            self.subject.allows_feedthrough
                && (*is_measured || is_open_loop || feeds_through_under_control(self.records, j))
        };
        let may_be_direct: Vec<_> = self.subject.measured.iter().enumerate().map(may_be_direct).collect();
        let lags = first_lags_up_to(self.records, &may_be_direct, longest_delay);
        let direct: Vec<_> = lags.iter().map(|&lag| lag == 0).collect();
        let delays: Vec<_> = lags.iter().map(|lag| lag.saturating_sub(1)).collect();
        (delays, direct)
    }

    /// The model for one group of a split plant: a state for each output, and more for as long as each one pays.
    pub fn run_briefly(&self, longest_delay: usize) -> Option<Structure> {
        let (delays, direct) = self.first_timing(longest_delay);
        let of_timing = |delays: &[usize]| {
            let (problem, outputs) = (self.problem(delays, &direct), self.subject.outputs.len());
            let subspace = Subspace::new(&problem.records, &direct, 2 * outputs + 1)?;
            let orders = outputs.min(subspace.states).max(1)..=subspace.states;
            let mut fitted =
                orders.map(|order| self.refined(&problem, subspace.model(order), delays, "Fitting a group"));
            let mut best = fitted.next()?;
            while let Some(better) = fitted.next().filter(|next| next.cost < best.cost) {
                best = better;
            }
            Some(best)
        };
        // A slow start looks like dead time.
        let timings =
            [vec![0; delays.len()]].into_iter().chain(delays.iter().any(|&delay| delay > 0).then(|| delays.clone()));
        timings.filter_map(|delays| of_timing(&delays)).min_by(|a, b| a.cost.total_cmp(&b.cost))
    }

    /// The best model and then the simpler ones, or none if none could be computed.
    pub fn run(&self) -> Vec<Structure> {
        self.progress.stage("Looking for dead times", 0);
        let (delays, direct) = self.first_timing(MAX_DELAY);
        let mut simpler = self.improving_orders(&delays, &direct);
        let Some(best) = simpler.pop() else { return simpler };
        let fewest = best.model.outputs();
        simpler.retain(|simple| simple.model.order() >= fewest && simple.score < best.score + CLOSE.ln());
        let stride = simpler.len().div_ceil(if self.is_full() { MAX_SIMPLER } else { 1 }).max(1);
        let finalists: Vec<_> = [best].into_iter().chain(simpler.into_iter().step_by(stride).rev()).collect();
        finalists.into_par_iter().map(|finalist| self.best_delays(finalist)).collect()
    }
}
