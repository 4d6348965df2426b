//! The plant in a closed loop, between what its actuators deliver and what its sensors are shown.

use std::f64::consts::TAU;

use anyhow::Result;
use nalgebra::DVector;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use zonodiag::internal::plant::{PlantData, SIGMA_FACTOR, System, Zonotope};

use super::scenario::{Place, Scenario};

/// A plant that can be stepped. Only the linear model has a `state`; for any other it is empty.
pub trait Process {
    /// The state at the first sample.
    fn initial_state(&mut self) -> DVector<f64>;

    /// Moves from `sample` to the next under `command`. Returns the whole command, with any controller's share in it.
    fn advance(&mut self, state: &mut DVector<f64>, sample: u64, command: &DVector<f64>) -> Result<DVector<f64>>;

    /// The true outputs at `sample`, from which on `command` acts, and the noise on them.
    fn outputs(&mut self, state: &DVector<f64>, sample: u64, command: &DVector<f64>) -> Result<[DVector<f64>; 2]>;
}

/// The plant file's own model, with seeded noise.
pub struct Linear<'a> {
    data: &'a PlantData,
    scenario: &'a Scenario,
    random: ChaCha8Rng,
}

impl<'a> Linear<'a> {
    pub fn new(data: &'a PlantData, scenario: &'a Scenario) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(scenario.seed);
        random.set_stream(scenario.mode as u64);
        Self { data, scenario, random }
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

impl Process for Linear<'_> {
    fn initial_state(&mut self) -> DVector<f64> {
        let Zonotope { center, generators } = &self.data.system.initial;
        center + generators.tr_mul(&self.weights(generators.nrows(), 0))
    }

    fn advance(&mut self, state: &mut DVector<f64>, sample: u64, command: &DVector<f64>) -> Result<DVector<f64>> {
        let (scenario, delivered) = (self.scenario, self.scenario.delivered(sample, command));
        let [next, pushed] =
            self.blend(sample, 1, |system| &system.disturbance, |system| &system.a * &*state + &system.b * &delivered);
        *state = (next + pushed).map_with_location(|i, _, x| x + scenario.upset(sample + 1, Place::State(i)));
        Ok(command.clone())
    }

    fn outputs(&mut self, state: &DVector<f64>, sample: u64, command: &DVector<f64>) -> Result<[DVector<f64>; 2]> {
        let delivered = self.scenario.delivered(sample, command);
        Ok(self.blend(
            sample,
            2,
            |system| &system.noise,
            |system| &system.c * state + &system.d * &delivered + &system.level,
        ))
    }
}
