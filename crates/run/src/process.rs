//! The plant in a closed loop, between what its actuators deliver and what its sensors are shown.

use std::f64::consts::TAU;

use anyhow::Result;
use nalgebra::DVector;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use zonodiag::internal::plant::{Equations, PlantData, SIGMA_FACTOR, Scratchpad, System, Zonotope};

use super::scenario::{Place, Scenario};

/// Equations in continuous time are integrated in this many times as many steps as the evidence takes.
const REFINEMENT: usize = 8;

/// A plant that can be stepped. Only the plant file's model has a `state`; for any other it is empty.
pub trait Process {
    /// The state at the first sample.
    fn initial_state(&mut self) -> DVector<f64>;

    /// Moves from `sample` to the next under `command`. Returns the whole command, with any controller's share in it.
    fn advance(&mut self, state: &mut DVector<f64>, sample: u64, command: &DVector<f64>) -> Result<DVector<f64>>;

    /// The true outputs at `sample`, from which on `command` acts, and the noise on them.
    fn outputs(&mut self, state: &DVector<f64>, sample: u64, command: &DVector<f64>) -> Result<[DVector<f64>; 2]>;
}

/// The plant file's own model, with seeded noise.
pub struct Simulated<'a> {
    data: &'a PlantData,
    pad: Scratchpad,
    scenario: &'a Scenario,
    random: ChaCha8Rng,
}

impl<'a> Simulated<'a> {
    pub fn new(data: &'a PlantData, scenario: &'a Scenario) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(scenario.seed);
        random.set_stream(scenario.mode as u64);
        Self { data, pad: Scratchpad::default(), scenario, random }
    }

    /// A weight for each generator of one of the three bounds. Those of a bound from `sigma` are Gaussian.
    fn weights(&mut self, count: usize, bound: usize) -> DVector<f64> {
        let is_gaussian = self.data.sigma_entries[bound] > 0;
        DVector::from_fn(count, |_, _| match self.random.random_range(-1.0..=1.0_f64) {
            uniform if self.scenario.extreme => uniform.signum(),
            uniform if is_gaussian => {
                let radius = (-2.0 * libm::log(1.0 - self.random.random_range(0.0..1.0))).sqrt();
                radius * libm::cos(TAU * uniform) / SIGMA_FACTOR
            }
            uniform => uniform,
        })
    }

    /// What the equations take beside the state at `sample`: for each of `delays` what was delivered then, and the parameters.
    fn values(
        &self,
        delays: impl Iterator<Item = (usize, usize)>,
        state: &DVector<f64>,
        delivered: &DVector<f64>,
        sample: u64,
    ) -> Vec<f64> {
        let value = |(input, lag)| {
            if lag == 0 {
                delivered[input]
            } else {
                self.data.delayed_input(input, lag).map_or(0.0, |place| state[place])
            }
        };
        delays
            .map(value)
            .chain((0..self.scenario.parameters.len()).map(|k| self.scenario.parameter(sample, k)))
            .collect()
    }

    /// The next state under `equations`. The tangent's matrices move the commands that a dead time still holds.
    fn follow(
        &mut self,
        equations: &Equations,
        state: &DVector<f64>,
        delivered: &DVector<f64>,
        sample: u64,
    ) -> DVector<f64> {
        let (system, own, Zonotope { center, generators }) =
            (&self.data.system, equations.range.len(), &equations.disturbance);
        let push = center + generators.tr_mul(&self.weights(generators.nrows(), 1));
        let (values, mut next) =
            (self.values(equations.delays(), state, delivered, sample), &system.a * state + &system.b * delivered);
        next.rows_mut(0, own).copy_from(&state.rows(0, own));
        equations.advance(&mut next.as_mut_slice()[..own], &values, push.as_slice(), REFINEMENT, &mut self.pad);
        next
    }

    /// `of` the healthy system, of the faulty one, or between the two while the fault grows.
    fn blend(
        &mut self,
        sample: u64,
        bound: usize,
        set: fn(&System) -> &Zonotope,
        of: impl Fn(&System) -> DVector<f64>,
    ) -> [DVector<f64>; 2] {
        let (mode, share) = (&self.data.modes[self.scenario.mode], self.scenario.grown(sample));
        let systems = [&self.data.system, &mode.system];
        let weights =
            self.weights(systems.map(|system| set(system).generators.nrows()).into_iter().fold(0, usize::max), bound);
        let both = |system: &System| {
            let Zonotope { center, generators } = set(system);
            [of(system), center + generators.tr_mul(&weights.rows(0, generators.nrows()))]
        };
        match if mode.changes_model() { share } else { 0.0 } {
            0.0 => both(systems[0]),
            share => {
                let [healthy, faulty] = systems.map(both);
                [0, 1].map(|i| healthy[i].lerp(&faulty[i], share))
            }
        }
    }
}

impl Process for Simulated<'_> {
    fn initial_state(&mut self) -> DVector<f64> {
        let Zonotope { center, generators } = &self.data.system.initial;
        let drawn = center + generators.tr_mul(&self.weights(generators.nrows(), 0));
        // A box that reaches past the range only says that the start is not known, and its corners are no states of the plant.
        let mut ranges =
            self.data.equations.iter().flat_map(|equations| &equations.range).zip(self.data.system.initial.bounds());
        if ranges.any(|(range, start)| start.min < range.min || start.max > range.max) { center.clone() } else { drawn }
    }

    fn advance(&mut self, state: &mut DVector<f64>, sample: u64, command: &DVector<f64>) -> Result<DVector<f64>> {
        let (scenario, delivered) = (self.scenario, self.scenario.delivered(sample, command));
        let next = match &self.data.equations {
            Some(equations) => self.follow(equations, state, &delivered, sample),
            None => self
                .blend(sample, 1, |system| &system.disturbance, |system| &system.a * &*state + &system.b * &delivered)
                .into_iter()
                .sum(),
        };
        *state = next.map_with_location(|i, _, x| x + scenario.upset(sample + 1, Place::State(i)));
        Ok(command.clone())
    }

    fn outputs(&mut self, state: &DVector<f64>, sample: u64, command: &DVector<f64>) -> Result<[DVector<f64>; 2]> {
        let delivered = self.scenario.delivered(sample, command);
        let [mut outputs, noise] = self.blend(
            sample,
            2,
            |system| &system.noise,
            |system| &system.c * state + &system.d * &delivered + &system.level,
        );
        if let Some(equations) = &self.data.equations {
            let values = self.values(self.data.shown_lags().enumerate(), state, &delivered, sample);
            equations.measure(
                &state.as_slice()[..equations.range.len()],
                &values,
                outputs.as_mut_slice(),
                &mut self.pad,
            );
        }
        Ok([outputs, noise])
    }
}
