//! The linear plant with seeded noise, in closed loop with a diagnoser.

use anyhow::Result;
use nalgebra::{DMatrix, DVector};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use zonodiag::internal::{Output, Parts, Zonotope, parts, spectral_radius};
use zonodiag::{AppliedInput, Plant, Settings};

use crate::host::Unit;

/// A plant whose state has grown past this has run away.
const RUNAWAY: f64 = 1e40;

/// What happens in one run.
#[derive(Clone, Debug)]
pub struct Scenario {
    /// The true mode from the onset on; 0 is healthy.
    pub mode: usize,
    /// Each actuator's gain from then on.
    pub gains: Vec<f64>,
    /// The number of the first input that meets those gains.
    pub onset: u64,
    /// Decides the initial state and the noise.
    pub seed: u64,
    /// Whether every draw lies on a bound, and not uniformly between the bounds.
    pub extreme: bool,
}

/// A plant, and what all its runs share.
pub struct Rig<'a> {
    /// The plant's numbers.
    pub parts: &'a Parts,
    /// What the diagnoser must be given for this loop's wiring.
    pub settings: Settings,
    /// `K` of the controller `-K x` that an unstable plant gets.
    pub feedback: Option<DMatrix<f64>>,
    /// The operating point's command, if the test input lies around zero and is added to a controller's.
    bias: DVector<f64>,
}

/// A run, as of its latest sample.
pub struct Run<'a> {
    rig: &'a Rig<'a>,
    scenario: &'a Scenario,
    random: ChaCha8Rng,
    /// The designed input that waits for the next sample instant.
    held: DVector<f64>,
    /// How many samples have been taken.
    pub samples: u64,
    /// The state.
    pub state: DVector<f64>,
    /// The measurement.
    pub y: DVector<f64>,
    /// The designed input that acts from this sample on.
    pub designed: DVector<f64>,
    /// The whole command that acts from this sample on.
    pub command: DVector<f64>,
}

impl Scenario {
    /// A run with uniform noise and `mode` present from the start. Each gain lies `share` of the way up its interval.
    pub fn new(parts: &Parts, mode: usize, share: f64, seed: u64) -> Self {
        let gains = parts.modes[mode].gains.iter().map(|gain| (gain.min + share * (gain.max - gain.min)).min(gain.max));
        Self { mode, gains: gains.collect(), onset: 0, seed, extreme: false }
    }
}

impl<'a> Rig<'a> {
    /// Wires `plant` to a diagnoser that has `settings`, apart from how it learns the command.
    pub fn new(plant: &'a Plant, settings: &Settings) -> Self {
        let (parts, mut settings) = (parts(plant), settings.clone());
        let system = &parts.system;
        // Twice the least-effort gain keeps the loop stable under a far larger loss of effectiveness.
        let feedback = system
            .stabilising_feedback(&parts.limits.reach)
            .map(|gain| if spectral_radius(&(&system.a - &system.b * &gain * 2.0)) < 1.0 { gain * 2.0 } else { gain });
        let is_added = settings.applied_input != AppliedInput::Own && parts.limits.center.amax() == 0.0;
        let bias = DVector::from_row_slice(&parts.operating_point[0]) * f64::from(is_added);
        if feedback.is_some() || settings.applied_input != AppliedInput::Own {
            settings.applied_input = AppliedInput::Past;
        }
        Self { parts, settings, feedback, bias }
    }

    /// A run that has taken no sample yet.
    pub fn start(&'a self, scenario: &'a Scenario) -> Run<'a> {
        let mut random = ChaCha8Rng::seed_from_u64(scenario.seed);
        random.set_stream(scenario.mode as u64);
        let (center, empty) = (&self.parts.limits.center, DVector::zeros(0));
        let [held, designed, command] = [(); 3].map(|()| center.clone());
        let mut run =
            Run { rig: self, scenario, random, held, samples: 0, state: empty.clone(), y: empty, designed, command };
        run.state = run.draw(&self.parts.system.initial);
        run
    }
}

impl Run<'_> {
    fn draw(&mut self, set: &Zonotope) -> DVector<f64> {
        let weights = DVector::<f64>::from_fn(set.generators.nrows(), |_, _| self.random.random_range(-1.0..=1.0));
        &set.center + set.generators.tr_mul(&if self.scenario.extreme { weights.map(f64::signum) } else { weights })
    }

    /// Moves the plant to the next sample and gives that to `unit`.
    pub fn step(&mut self, unit: &mut impl Unit) -> Result<()> {
        let (rig, system) = (self.rig, &self.rig.parts.system);
        if self.samples > 0 {
            let gain = |j: usize| if self.samples > self.scenario.onset { self.scenario.gains[j] } else { 1.0 };
            let pushed = &system.b * self.command.map_with_location(|j, _, u| u * gain(j));
            self.state = &system.a * &self.state + pushed + self.draw(&system.disturbance);
        }
        self.y = &system.c * &self.state + &system.level + self.draw(&system.noise);
        unit.sample(self.y.as_slice(), self.command.as_slice())?;
        let offered = DVector::from_fn(self.held.len(), |i, _| unit.read(Output::U(i)));
        self.designed =
            if rig.settings.input_delay == 0 { offered } else { std::mem::replace(&mut self.held, offered) };
        self.command = &self.designed + &rig.bias;
        if let Some(feedback) = &rig.feedback {
            self.command -= feedback * &self.state;
        }
        self.samples += 1;
        Ok(())
    }

    /// Whether a fault has left an unstable plant beyond its controller for so long that the run must end.
    pub fn has_run_away(&self) -> bool {
        self.state.amax() > RUNAWAY
    }
}
