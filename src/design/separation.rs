//! How well a planned input separates the modes: the cost that the look-ahead design minimises.
//!
//! If one mode is true, a rival's filter sees whitened residuals `z = sum_c gap_c rho_c`. Each `rho_c` is a
//! [`Signature`] under the past and planned input, and `gap_c` is by how much the two modes differ in it. The rival
//! takes the values that hide it best. Its chance to survive until sample `t` is modelled as `1 / (1 + hazard)`, where
//! the hazard adds up `|z|^2` over the samples so far. The cost adds these chances over samples and pairs of modes: a
//! stand-in for the time to isolation.
//!
//! A controller that pushes back makes a move cost first and pay later, so a plan would keep putting it off. There the
//! chance at the last sample counts for a second horizon as well.

use super::feedback::ControlledPlant;
use super::pairs::{Pair, Terms};
use super::responses::{Responses, Signature};
use crate::plant::system::System;
use crate::set::Interval;
use crate::solve::kernel::{add_product, add_scaled, column_of, dot};
use crate::solve::reuse::Short;
use crate::solve::{Matrix, Vector};

/// The residual energy `|z|^2` at which a rival has an even chance. Bounded noise hides more than its variance says.
const EVEN_ENERGY: f64 = 4.0;

/// A signature under one input.
struct Channel<'a> {
    signature: &'a Signature,
    /// See [`Pair::onset`].
    onset: Option<usize>,
    /// Its residuals over the past and the horizon, with no input over the horizon.
    unplanned: Vec<f64>,
    /// Its residuals over the horizon, under the plan that was costed last.
    rho: Vec<f64>,
    has_changed: bool,
}

struct ChannelTerm {
    channel: usize,
    range: Interval,
    /// The rival's choice within `range`.
    gap: f64,
}

struct PairCost {
    weight: f64,
    terms: Terms<ChannelTerm>,
    /// The products of the terms' past residuals with each other, if they bind the rival.
    past: Vec<f64>,
    cost: f64,
}

/// The cost as a function of a plan: each actuator's values over the horizon in turn, within the unit ball or box.
pub struct Separation<'a> {
    horizon: usize,
    /// For how many further samples the chance at the end of the horizon counts.
    beyond: f64,
    outputs: usize,
    closed_loop: ControlledPlant,
    channels: Vec<Channel<'a>>,
    pair_costs: Vec<PairCost>,
    /// The applied inputs that the channels belong to, and room for the next.
    applied: [Vec<f64>; 2],
    z: Vec<f64>,
    hazards: Short<f64>,
    /// The healthy plant and its first state, if a signature needs the state at a later onset.
    plant: Option<(&'a System, Vector)>,
}

/// How far the state has moved from `first` at each sample, under these inputs.
fn movement(system: &System, first: &Vector, applied: &[f64], samples: usize) -> Matrix {
    let mut states = Matrix::zeros(first.len(), samples);
    let drift = &system.a * first - first + &system.disturbance.center;
    for t in 1..samples {
        let (before, state) = states.as_mut_slice()[(t - 1) * first.len()..].split_at_mut(first.len());
        state[..first.len()].copy_from_slice(drift.as_slice());
        add_product(state, 1.0, &system.a, before);
        (0..system.b.ncols()).for_each(|a| add_scaled(state, applied[a * samples + t - 1], column_of(&system.b, a)));
    }
    states
}

/// Adds the response to `inputs`, which then hold their last value, as a sum of shifted step responses.
fn add_response(residuals: &mut [f64], outputs: usize, step: &[f64], inputs: impl Iterator<Item = f64>) {
    let mut held = 0.0;
    for (t, input) in inputs.enumerate() {
        if input != held {
            add_scaled(&mut residuals[t * outputs..], input - held, step);
        }
        held = input;
    }
}

impl<'a> Channel<'a> {
    fn new(
        signature: &'a Signature,
        onset: Option<usize>,
        responses: &Responses,
        earlier: &[&Vector],
        state: &[f64],
    ) -> Self {
        let earlier = if onset.is_some() || signature.states.is_some() { &[] } else { earlier };
        let outputs = responses.outputs;
        let mut unplanned = signature.constant[..(earlier.len() + responses.horizon) * outputs].to_vec();
        if let Some(states) = &signature.states {
            add_product(&mut unplanned, 1.0, states, state);
        }
        for (a, step) in &signature.steps {
            add_response(&mut unplanned, outputs, step, earlier.iter().map(|input| input[*a]).chain([0.0]));
        }
        Self { signature, onset, rho: unplanned[earlier.len() * outputs..].to_vec(), unplanned, has_changed: true }
    }

    /// Its response to the state, if it begins so late that the plan has a part in that state.
    fn late_states(&self) -> Option<&'a Matrix> {
        self.signature.states.as_ref().filter(|_| self.onset > Some(0))
    }

    fn past(&self) -> &[f64] {
        &self.unplanned[..self.unplanned.len() - self.rho.len()]
    }
}

impl<'a> Separation<'a> {
    /// `earlier` holds this round's inputs before the plan, oldest first, and `state` is the state after them.
    pub fn new(
        system: &'a System,
        responses: &Responses,
        pairs: &[Pair<'a>],
        closed_loop: ControlledPlant,
        earlier: &[&Vector],
        state: &[f64],
    ) -> Self {
        let (mut channels, mut pair_costs) = (Vec::<Channel>::new(), Vec::with_capacity(pairs.len()));
        for pair in pairs {
            let mut channel = |signature: &'a Signature| {
                channels
                    .iter()
                    .position(|channel| std::ptr::eq(channel.signature, signature) && channel.onset == pair.onset)
                    .unwrap_or_else(|| {
                        channels.push(Channel::new(signature, pair.onset, responses, earlier, state));
                        channels.len() - 1
                    })
            };
            let terms: Terms<_> = pair
                .terms
                .iter()
                .map(|term| ChannelTerm { channel: channel(term.signature), range: term.gap, gap: 0.0 })
                .collect();
            let past_of = |term: &ChannelTerm| channels[term.channel].past();
            let products = terms.iter().flat_map(|a| {
                terms.iter().map(move |b| past_of(a).iter().zip(past_of(b)).map(|(a, b)| a * b).sum::<f64>())
            });
            let past = if pair.is_constant && terms.len() > 1 { products.collect() } else { Vec::new() };
            pair_costs.push(PairCost { weight: pair.weight, terms, past, cost: f64::NAN });
        }
        let (horizon, outputs, length) = (responses.horizon, responses.outputs, closed_loop.free.len());
        let (applied, z, hazards) =
            ([vec![0.0; length], vec![0.0; length]], vec![0.0; horizon * outputs], Short::from_elem(0.0, horizon));
        let plant = channels
            .iter()
            .any(|channel| channel.late_states().is_some())
            .then(|| (system, Vector::from_column_slice(state)));
        let beyond = if closed_loop.pushes_back { horizon as f64 } else { 0.0 };
        Self { horizon, beyond, outputs, closed_loop, channels, pair_costs, applied, z, hazards, plant }
    }

    /// Whether any pair feels `actuator`, directly or through the controller.
    pub fn involves(&self, actuator: usize) -> bool {
        self.channels
            .iter()
            .any(|channel| channel.signature.steps.iter().any(|(a, _)| self.closed_loop.leads(actuator, *a)))
    }

    /// Whether a controller takes back much of the test input.
    pub fn is_pushed_back(&self) -> bool {
        self.closed_loop.pushes_back
    }

    pub fn cost(&mut self, plan: &[f64]) -> f64 {
        self.respond(plan);
        for pair_cost in &mut self.pair_costs {
            if pair_cost.cost.is_nan() || pair_cost.terms.iter().any(|term| self.channels[term.channel].has_changed) {
                let (z, hazards) = (&mut self.z, &mut self.hazards);
                pair_cost.hide(&self.channels, z);
                accumulate(z, self.outputs, hazards);
                let within: f64 = hazards.iter().map(|hazard| 1.0 / (1.0 + hazard)).sum();
                pair_cost.cost = pair_cost.weight * (within + self.beyond / (1.0 + hazards[self.horizon - 1]));
            }
        }
        self.channels.iter_mut().for_each(|channel| channel.has_changed = false);
        self.pair_costs.iter().map(|pair_cost| pair_cost.cost).sum()
    }

    /// Writes the direction in which the cost falls fastest, if no pair has a late onset.
    pub fn descent(&mut self, plan: &[f64], direction: &mut [f64]) {
        self.respond(plan);
        let (horizon, outputs, length) = (self.horizon, self.outputs, self.z.len());
        let mut pulls = vec![0.0; self.channels.len() * length];
        for pair_cost in &mut self.pair_costs {
            let (z, hazards) = (&mut self.z, &mut self.hazards);
            pair_cost.hide(&self.channels, z);
            accumulate(z, outputs, hazards);
            let mut later = self.beyond * (1.0 + hazards[horizon - 1]).powi(-2);
            for (residual, hazard) in z.chunks_exact_mut(outputs).zip(&*hazards).rev() {
                later += (1.0 + hazard).powi(-2);
                residual.iter_mut().for_each(|z| *z *= later);
            }
            for term in &pair_cost.terms {
                add_scaled(&mut pulls[term.channel * length..], pair_cost.weight * term.gap, z);
            }
        }
        let samples = self.closed_loop.horizon();
        let on_applied = &mut self.applied[1];
        on_applied.fill(0.0);
        for (channel, pull) in self.channels.iter().zip(pulls.chunks_exact(length)) {
            for (a, step) in &channel.signature.steps {
                let mut after = 0.0;
                for t in (0..horizon).rev() {
                    let from_here = dot(&pull[t * outputs..], step);
                    on_applied[a * samples + channel.onset.unwrap_or(0) + t] += from_here - after;
                    after = from_here;
                }
            }
        }
        self.closed_loop.pull_back(on_applied, direction);
    }

    /// Brings the channels up to date for `plan`. Most plans differ from the last in one actuator only.
    fn respond(&mut self, plan: &[f64]) {
        let (horizon, [old, new]) = (self.horizon, &mut self.applied);
        let samples = self.closed_loop.horizon();
        self.closed_loop.apply(plan, new);
        let moved = self.plant.as_ref().map(|(system, first)| movement(system, first, new, samples));
        for channel in &mut self.channels {
            let late = channel.late_states().zip(moved.as_ref());
            let start = channel.onset.unwrap_or(0);
            let (steps, span) =
                (&channel.signature.steps, |a: usize| a * samples + start..a * samples + start + horizon);
            if late.is_some() || steps.iter().any(|(a, _)| old[span(*a)] != new[span(*a)]) {
                let past = channel.past().len();
                channel.rho.copy_from_slice(&channel.unplanned[past..]);
                for (a, step) in steps {
                    add_response(&mut channel.rho, self.outputs, step, new[span(*a)].iter().copied());
                }
                if let Some((states, moved)) = late {
                    add_product(&mut channel.rho, 1.0, states, column_of(moved, start));
                }
                channel.has_changed = true;
            }
        }
        std::mem::swap(old, new);
    }
}

/// Writes the hazard up to each sample.
fn accumulate(z: &[f64], outputs: usize, hazards: &mut [f64]) {
    let mut energy = 0.0;
    for (residual, hazard) in z.chunks_exact(outputs).zip(hazards) {
        energy += residual.iter().map(|z| z * z).sum::<f64>();
        *hazard = energy * EVEN_ENERGY.recip();
    }
}

impl PairCost {
    /// Moves the rival to its best hiding place, one term at a time, and writes its residuals there.
    fn hide(&mut self, channels: &[Channel], z: &mut [f64]) {
        z.fill(0.0);
        for term in &mut self.terms {
            term.gap = term.range.min.max(0.0).min(term.range.max);
            if term.gap != 0.0 {
                add_scaled(z, term.gap, &channels[term.channel].rho);
            }
        }
        let count = self.terms.len();
        for index in (0..count).filter(|_| count > 1) {
            let ChannelTerm { channel, range, gap } = self.terms[index];
            if range.min < range.max {
                let rho = &channels[channel].rho;
                let (mut slope, mut curvature) = (dot(rho, z), dot(rho, rho));
                if let Some(products) = self.past.get(index * count..(index + 1) * count) {
                    slope += products.iter().zip(&self.terms).map(|(product, term)| product * term.gap).sum::<f64>();
                    curvature += products[index];
                }
                let best = (gap - slope / (curvature + f64::MIN_POSITIVE)).max(range.min).min(range.max);
                if best != gap {
                    add_scaled(z, best - gap, rho);
                    self.terms[index].gap = best;
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Plant;
    use crate::design::feedback::FeedbackEstimate;
    use crate::design::pairs::{Standing, pairs};
    use crate::design::visibility::Visibility;
    use crate::observer::model::Model;
    use crate::testing::{PAPER_EXAMPLE, Random};

    #[test]
    fn the_descent_is_the_gradient_for_every_kind_of_fault_under_a_controller() {
        let faults = "[[fault]]\nname = 'stuck'\ngains = [[0, 0], [1, 1]]\ninput_offsets = [[1, 1], [0, 0]]\n\
            [[fault]]\nname = 'sensor'\nsensor_gains = [[1, 1], [1.2, 1.2]]\nsensor_offsets = [[0.1, 0.1], [0, 0]]\n\
            [[fault]]\nname = 'model'\nmodel = { A = [[0.4, 0.3], [0.2, 0.5]] }";
        let plant = Plant::parse(&format!("{}{faults}", PAPER_EXAMPLE.split("[[fault]]").next().unwrap())).unwrap();
        let (model, mut random) = (Model::new(&plant, plant.settings()).unwrap(), Random::new(3));
        let responses = Responses::new(&model, Visibility::new(&model));
        let modes: Vec<_> =
            (0..4).map(|mode| Standing { mode, in_question: true, ranges: &model.mode_models[mode].ranges }).collect();
        let feedback = FeedbackEstimate { coefficients: random.matrix(2, 3), ..FeedbackEstimate::new(&model) };
        let (state, earlier) = (random.vector(2), [random.vector(2), random.vector(2)]);
        let closed_loop = feedback.close(&model, responses.horizon, state.as_slice());
        let pairs = pairs(&model, &responses, &modes, 0, false);
        let mut separation =
            Separation::new(&model.system, &responses, &pairs, closed_loop, &earlier.each_ref(), state.as_slice());
        let plan = random.vector(2 * responses.horizon);
        let mut descent = plan.clone();
        separation.descent(plan.as_slice(), descent.as_mut_slice());
        let slope = Vector::from_fn(plan.len(), |index, _| {
            let [low, high] = [-1e-6, 1e-6].map(|step| {
                let mut moved = plan.clone();
                moved[index] += step;
                separation.cost(moved.as_slice())
            });
            low - high
        });
        assert!((slope.normalize() - descent.normalize()).norm() < 1e-5);
    }
}
