//! A plant in closed loop with a diagnoser: the plant file's model with seeded noise, or a user's FMU.

use anyhow::Result;
use nalgebra::{DMatrix, DVector};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use zonodiag::internal::fmi::Output;
use zonodiag::internal::linalg::spectral_radius;
use zonodiag::internal::plant::PlantData;
use zonodiag::{AppliedInput, InputFilter, Plant, Settings};

use super::Hosting;
use super::process::{Process, Simulated};
pub use super::scenario::{Place, Scenario, Upset};
use zonodiag_host::DiagnosisUnit;

/// A plant whose outputs or state have grown past this has run away.
const RUNAWAY: f64 = 1e40;
/// A measured input takes a new value after this many samples, on average.
const MEASURED_HOLD: u32 = 10;

/// A plant, and what all its runs share.
pub struct ClosedLoop<'a> {
    /// The plant's numbers.
    pub data: &'a PlantData,
    /// What the diagnoser must be given for this loop's wiring.
    pub settings: Settings,
    /// `K` of the controller `-K x` that an unstable plant gets.
    pub feedback: Option<DMatrix<f64>>,
    /// The user's FMU, if that stands in for the model.
    pub hosting: Option<&'a Hosting<'a>>,
    /// The operating point's command, if the test input lies around zero and is added to a controller's.
    bias: DVector<f64>,
    /// The operator's commands and the measured inputs at each sample, if a log gives them. The last ones are held.
    schedule: Vec<DVector<f64>>,
}

/// A run, as of its latest sample.
pub struct Run<'a> {
    rig: &'a ClosedLoop<'a>,
    scenario: &'a Scenario,
    process: Box<dyn Process + 'a>,
    /// Moves the measured inputs.
    random: ChaCha8Rng,
    /// How far each measured input is from the operating point.
    load: DVector<f64>,
    /// The designed input that waits for the next sample instant.
    held: DVector<f64>,
    /// Whether the latest command has yet to act.
    is_due: bool,
    /// What the actuators and the sensors passed on last, for those that distort their signals.
    passed: [DVector<f64>; 2],
    /// How many samples have been taken.
    pub samples: u64,
    /// The state of the model. It is empty for a user's FMU.
    pub state: DVector<f64>,
    /// The outputs before any noise and any fault of a sensor.
    pub true_outputs: DVector<f64>,
    /// The measurement.
    pub y: DVector<f64>,
    /// The designed input that acts from this sample on.
    pub designed: DVector<f64>,
    /// The command that acts from this sample on, without the share of a controller inside a user's FMU.
    pub command: DVector<f64>,
    /// The whole command that has acted last.
    pub acted: DVector<f64>,
}

impl<'a> ClosedLoop<'a> {
    /// Wires `plant` to a diagnoser that has `settings`, apart from how it learns the command.
    pub fn new(plant: &'a Plant, settings: &Settings) -> Self {
        Self::around(plant, settings, None)
    }

    /// The same, with a user's FMU in place of the model if there is `hosting`.
    pub fn around(plant: &'a Plant, settings: &Settings, hosting: Option<&'a Hosting<'a>>) -> Self {
        let (data, mut settings) = (plant.data(), settings.clone());
        let system = &data.system;
        // Twice the least-effort gain keeps the loop stable under a far larger loss of effectiveness.
        let feedback = (hosting.is_none().then(|| system.stabilising_feedback(&data.limits.reach)).flatten())
            .map(|gain| if spectral_radius(&(&system.a - &system.b * &gain * 2.0)) < 1.0 { gain * 2.0 } else { gain });
        let is_shown = |j: usize| hosting.is_some_and(|hosting| hosting.shows_command(j));
        let mut driven = (0..plant.inputs()).filter(|&j| !data.measured[j]);
        let is_added = settings.applied_input != AppliedInput::Own && driven.all(|j| data.limits.center[j] == 0.0);
        let bias = DVector::from_fn(plant.inputs(), |j, _| {
            data.operating_point[0][j] * f64::from(is_added && !data.measured[j] && !is_shown(j))
        });
        let is_shared =
            feedback.is_some() || settings.applied_input != AppliedInput::Own || (0..plant.inputs()).any(is_shown);
        settings.input_filter = InputFilter::None;
        let mut this = Self { data, settings, feedback, hosting, bias, schedule: Vec::new() };
        is_shared.then(|| this.report_command());
        this
    }

    /// Takes the inputs from `schedule`. The test input's offsets from its centre are added to them.
    pub fn follow(&mut self, schedule: Vec<Vec<f64>>) {
        self.schedule = schedule.into_iter().map(DVector::from).collect();
        self.report_command();
    }

    /// Has the diagnoser told the whole command, since that is more than its own input.
    fn report_command(&mut self) {
        self.settings.applied_input = AppliedInput::Past;
        // An output that holds the coming command needs that to be settled before the sample.
        if self.data.modes.iter().any(|mode| mode.system.d.amax() > 0.0) {
            (self.settings.applied_input, self.settings.input_delay) = (AppliedInput::Coming, 1);
        }
    }

    /// A run of the model that has taken no sample yet.
    pub fn start(&'a self, scenario: &'a Scenario) -> Run<'a> {
        self.run(scenario, Box::new(Simulated::new(self.data, scenario)))
    }

    /// The same for the user's FMU, if there is one. That is told that the run has at most so many `samples`.
    pub fn launch(&'a self, scenario: &'a Scenario, samples: u64) -> Result<Run<'a>> {
        let Some(hosting) = self.hosting else { return Ok(self.start(scenario)) };
        Ok(self.run(scenario, Box::new(hosting.start(scenario, &(&self.data.limits.center + &self.bias), samples)?)))
    }

    fn run(&'a self, scenario: &'a Scenario, mut process: Box<dyn Process + 'a>) -> Run<'a> {
        let (center, state) = (&self.data.limits.center, process.initial_state());
        let mut first = center.clone();
        self.data.signals.round(first.as_mut_slice(), 0);
        let [held, designed, command, acted] = [(); 4].map(|()| first.clone());
        let (random, load, y) = (ChaCha8Rng::seed_from_u64(scenario.seed ^ 1 << 63), center * 0.0, DVector::zeros(0));
        Run {
            rig: self,
            scenario,
            process,
            random,
            load,
            held,
            is_due: false,
            passed: [DVector::zeros(0), DVector::zeros(0)],
            samples: 0,
            state,
            true_outputs: DVector::zeros(0),
            y,
            designed,
            command,
            acted,
        }
    }
}

impl Run<'_> {
    /// Moves the plant to the next sample and gives that to `unit`.
    pub fn step(&mut self, unit: &mut impl DiagnosisUnit) -> Result<()> {
        let (rig, sample) = (self.rig, self.samples);
        self.go_on()?;
        self.move_measured_inputs();
        let scheduled = rig.schedule.get(sample as usize).or(rig.schedule.last());
        let mut rest = scheduled.map_or_else(|| &rig.bias + &self.load, |inputs| inputs - &rig.data.limits.center);
        if let Some(feedback) = &rig.feedback {
            // The state of equations is absolute, and the feedback holds it where it starts.
            let target = &rig.data.system.initial.center * f64::from(rig.data.equations.is_some());
            rest -= feedback * (&self.state - target);
        }
        let coming = &self.held + &rest;
        let passed = self.scenario.distorted(sample, Place::Input, &coming, &self.passed[0]);
        let [true_outputs, noise] = self.process.outputs(&self.state, sample, &passed)?;
        self.passed[1] = self.scenario.distorted(sample, Place::Output, &true_outputs, &self.passed[1]);
        self.y = self.scenario.reading(sample, &self.passed[1], &noise, &self.y);
        self.true_outputs = true_outputs;
        let applied = if rig.settings.applied_input == AppliedInput::Past { &self.acted } else { &coming };
        unit.sample(self.y.as_slice(), applied.as_slice())?;
        let offered = DVector::from_fn(self.held.len(), |i, _| unit.read(Output::U(i)));
        self.designed =
            if rig.settings.input_delay == 0 { offered } else { std::mem::replace(&mut self.held, offered) };
        self.command = &self.designed + rest;
        (self.samples, self.is_due) = (self.samples + 1, true);
        Ok(())
    }

    /// Lets the latest command act, unless it has. [`Self::step`] does so by itself.
    pub fn go_on(&mut self) -> Result<()> {
        if std::mem::take(&mut self.is_due) {
            self.passed[0] = self.scenario.distorted(self.samples - 1, Place::Input, &self.command, &self.passed[0]);
            let lost = &self.command - &self.passed[0];
            self.acted = self.process.advance(&mut self.state, self.samples - 1, &self.passed[0])? + lost;
        }
        Ok(())
    }

    /// Random steps within each stated range. A measured input without one stays at the operating point.
    fn move_measured_inputs(&mut self) {
        let data = self.rig.data;
        for (j, range) in data.measured_range.iter().enumerate() {
            if let Some(range) = range.filter(|_| self.samples > 0 && self.random.random_ratio(1, MEASURED_HOLD)) {
                self.load[j] = self.random.random_range(range.min..=range.max) - data.limits.center[j];
            }
        }
    }

    /// Whether a fault has left an unstable plant beyond its controller for so long that the run must end.
    pub fn has_run_away(&self) -> bool {
        self.state.iter().chain(&self.y).any(|value| value.abs() > RUNAWAY)
    }
}
