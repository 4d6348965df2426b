//! A user's FMU as the plant of a closed loop, with the fault injected at its ports.
//!
//! Where the FMU holds a controller, its port only adds to that controller's command. The loop then adds what makes up
//! for the fault, judged by the controller's share a sample ago. It tells the diagnoser the command that such an actuator
//! would have needed for what was really delivered, so the record is exactly that of the fault.
//!
//! With `D` and `feedthrough = "coming"`, the outputs are read a millionth of a step after the inputs are set, since
//! FMI 2.0 allows no reading in between. To deliver a share of a switch's command, as under a loss of gain, its port is
//! switched within the sample, in 50 steps if the FMU allows.

use anyhow::{Context, Result, ensure};
use nalgebra::DVector;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use zonodiag::internal::conditioning::Conditioner;
use zonodiag::internal::linalg::Matrix;
use zonodiag::{AppliedInput, InputFilter, OutputFilter, Plant, Settings};

use super::process::Process;
use super::scenario::Scenario;
use zonodiag_host::wiring::{PortNames, Wires};
use zonodiag_host::{Pacing, PlantFmu, PlantRun, Port};
use zonodiag_support::text::counted;

/// The steps per sample in which a controller's command, or an output that is filtered, is followed.
const FOLLOWING_STEPS: u32 = 20;
/// The steps per sample in which an input that takes whole numbers is switched, to deliver a share of one.
const SWITCHING_STEPS: u32 = 50;
/// Below this gain, what was delivered says too little about the command.
pub const LEAST_TELLING_GAIN: f64 = 0.05;

/// A plant's FMU, wired to a plant file.
pub struct Hosting<'a> {
    fmu: &'a PlantFmu,
    /// Its ports.
    pub wires: Wires,
    /// The FMU's parameter for each of the plant file's, if it has one of that name.
    pub parameters: Vec<Option<Port>>,
    /// The bound of the noise that is added to each output.
    noise: Vec<f64>,
    period: f64,
    settings: Settings,
    /// Whether the model has y[k] hold u[k], so that the outputs are read after the inputs are set.
    reads_after_setting: bool,
    /// Whether what is sent to a port is cut down to the port's limits, even where that lessens the fault.
    clips: bool,
    /// What the user should know about the wiring.
    pub notes: Vec<String>,
}

impl<'a> Hosting<'a> {
    /// For experiments on an FMU that has no plant file yet. `noise` bounds what a closed loop adds to each output.
    pub fn wired(fmu: &'a PlantFmu, wires: Wires, period: f64, noise: Vec<f64>) -> Self {
        let mut settings = Settings::default();
        (settings.applied_input, settings.input_filter) = (AppliedInput::Past, InputFilter::Mean);
        Self {
            fmu,
            wires,
            parameters: Vec::new(),
            noise,
            period,
            settings,
            reads_after_setting: false,
            clips: true,
            notes: Vec::new(),
        }
    }

    /// Finds the ports. `noise` is empty, or bounds the noise to add to each output.
    pub fn new(plant: &Plant, fmu: &'a PlantFmu, names: &PortNames, noise: &[f64]) -> Result<Self> {
        let (wires, outputs) = (Wires::find(plant, fmu, names)?, plant.outputs());
        ensure!(
            [0, 1, outputs].contains(&noise.len()) && noise.iter().all(|bound| (0.0..=1e50).contains(bound)),
            "--noise expects {} of 0 or more, one per output",
            counted(outputs as u64, "number")
        );
        let (_, conflicts) = wires.allowed_limits(plant)?;
        if let Some((conflict, _)) = conflicts.first().and_then(|note| note.split_once(". The test input")) {
            anyhow::bail!("{conflict}; change [input] to lie within that");
        }
        let reads_after_setting = plant.data().modes.iter().any(|mode| mode.system.d.amax() > 0.0);
        ensure!(
            !reads_after_setting || wires.u_applied.iter().all(Option::is_none),
            "with D, y[k] holds u[k], but the FMU shows its command only over a step; set feedthrough = \"past\" in [wiring]"
        );
        ensure!(
            !reads_after_setting || fmu.takes_any_step(),
            "with D, y[k] holds u[k], but the FMU takes only whole steps and may not be read before one; set feedthrough = \"past\" in [wiring]"
        );
        let noise = (0..outputs).map(|i| noise.get(i).or(noise.first()).copied().unwrap_or(0.0)).collect();
        let notes = wires.doubled_command(plant, fmu).into_iter().chain(wires.unconnected(fmu)).collect();
        let mut hosting = Self::wired(fmu, wires, plant.sample_time(), noise);
        (hosting.settings.output_filter, hosting.settings.filter_span) =
            (plant.settings().output_filter, plant.settings().filter_span);
        let parameters = plant.parameter_names().map(|name| fmu.parameter(name).ok().map(|(port, _)| port)).collect();
        Ok(Self { parameters, reads_after_setting, clips: false, notes, ..hosting })
    }

    /// Whether a port of the FMU shows the whole command of input `j`.
    pub fn shows_command(&self, j: usize) -> bool {
        self.wires.u_applied[j].is_some()
    }

    /// The FMU's parameter for number `k` of the plant file's.
    pub fn parameter(&self, k: usize) -> Result<&Port> {
        let port = self.parameters.get(k).and_then(Option::as_ref);
        port.context("a changed model cannot be injected at an FMU's ports, and the FMU has no parameter of that fault's name; change its parameters with --set")
    }

    /// Runs the FMU from its own start with its inputs at `first`, and then holds each of `commands` for one sample.
    /// Returns its start time, and as columns what the actuators delivered after each sample and the outputs at it.
    pub fn open_loop(&self, scenario: &Scenario, first: &[f64], commands: &[Vec<f64>]) -> Result<(f64, [Matrix; 2])> {
        let mut hosted = self.start(scenario, &DVector::from_row_slice(first), commands.len() as u64)?;
        let start = hosted.run.time();
        let [mut u, mut y] = [first.len(), hosted.y.len()].map(|rows| Matrix::zeros(rows, commands.len()));
        for (sample, command) in commands.iter().enumerate() {
            y.set_column(sample, &hosted.y);
            u.set_column(sample, &hosted.hold(sample as u64, &DVector::from_row_slice(command))?);
        }
        Ok((start, [u, y]))
    }

    /// A run of the FMU from its own start, with its inputs at `first`, for at most so many `samples`.
    pub(super) fn start(&'a self, scenario: &'a Scenario, first: &DVector<f64>, samples: u64) -> Result<Hosted<'a>> {
        let (wires, usual) = (&self.wires, self.fmu.sub_steps(self.period)?);
        let is_followed =
            wires.u_applied.iter().any(Option::is_some) || self.settings.output_filter != OutputFilter::None;
        let is_switched = wires.driven().iter().any(Port::is_whole);
        let needed = if is_switched {
            SWITCHING_STEPS
        } else if is_followed {
            FOLLOWING_STEPS
        } else {
            1
        };
        let steps = if self.fmu.may_step_finer() { usual.max(needed) } else { usual };
        let (seen, within) = if is_followed { (steps, 1) } else { (1, steps) };
        let (mut driven, mut sent, mut tuned, mut fixed) =
            (wires.driven(), wires.sent(first.as_slice()), Vec::new(), Vec::new());
        for (k, [_, value]) in scenario.parameters.iter().enumerate().filter(|(_, [healthy, value])| healthy != value) {
            match self.parameter(k)?.clone() {
                port if port.is_tunable => {
                    driven.push(port);
                    sent.push(scenario.parameter(0, k));
                    tuned.push(k);
                }
                port => fixed.push((port, *value)),
            }
        }
        let pacing =
            Pacing { period: self.period / f64::from(seen), sub_steps: within, periods: samples * u64::from(seen) };
        let run = self.fmu.start((&driven, &sent), &wires.read(), pacing, &fixed)?;
        let (y, shown) = (&run.y()[..wires.y.len()], wires.commands(run.y(), first.as_slice()));
        let mut conditioner = Conditioner::new(first.len(), y.len());
        conditioner.sample(&self.settings, &shown, y);
        let (y, controlled) = (DVector::from_row_slice(y), DVector::from(shown) - first);
        Ok(Hosted {
            hosting: self,
            scenario,
            run,
            tuned,
            seen,
            steps: f64::from(steps),
            conditioner,
            y,
            controlled,
            random: ChaCha8Rng::seed_from_u64(scenario.seed),
        })
    }
}

pub struct Hosted<'a> {
    hosting: &'a Hosting<'a>,
    scenario: &'a Scenario,
    run: PlantRun,
    /// The parameters that are set at every step, after the inputs.
    tuned: Vec<usize>,
    /// How many times per sample the ports are read.
    seen: u32,
    /// How many steps a sample has.
    steps: f64,
    conditioner: Conditioner,
    y: DVector<f64>,
    /// What the FMU's own controller last added to each input.
    controlled: DVector<f64>,
    random: ChaCha8Rng,
}

impl Hosted<'_> {
    /// Holds `command` from `sample` to the next. Returns what the actuators delivered, with any controller's share in it.
    fn hold(&mut self, sample: u64, command: &DVector<f64>) -> Result<DVector<f64>> {
        let Hosting { wires, settings, clips, .. } = self.hosting;
        let mut sent = self.scenario.delivered(sample, &(command + &self.controlled)) - &self.controlled;
        for (sent, port) in sent.iter_mut().zip(&wires.u).filter(|_| *clips) {
            *sent = port.as_ref().map_or(*sent, |port| sent.max(port.min).min(port.max));
        }
        for (sent, _) in sent.iter_mut().zip(&wires.u).filter(|(_, port)| port.as_ref().is_some_and(Port::is_whole)) {
            // Towards zero, so that a loss of gain never rounds away.
            *sent = (*sent * self.steps * (1.0 + 1e-12)).trunc() / self.steps;
        }
        let tuned = self.tuned.iter().map(|&k| self.scenario.parameter(sample, k));
        let read = self
            .run
            .steps(&vec![wires.sent(sent.as_slice()).into_iter().chain(tuned).collect(); self.seen as usize])?;
        let (last, outputs) = (read.len() - 1, wires.y.len());
        for (step, values) in read[..last].iter().enumerate() {
            let phase = (step + 1) as f64 / f64::from(self.seen);
            self.conditioner.feed(settings, phase, &wires.commands(values, sent.as_slice()), &values[..outputs]);
        }
        // At a sample instant, a controller may already show its next command.
        let shown = wires.commands(&read[last.saturating_sub(1)], sent.as_slice());
        let conditioned = self.conditioner.sample(settings, &shown, &read[last][..outputs]);
        let delivered = DVector::from_column_slice(conditioned.command.as_deref().unwrap_or(&shown));
        (self.y, self.controlled) = (DVector::from_column_slice(&conditioned.y), &delivered - sent);
        Ok(delivered)
    }
}

impl Process for Hosted<'_> {
    fn initial_state(&mut self) -> DVector<f64> {
        DVector::zeros(0)
    }

    fn advance(&mut self, _: &mut DVector<f64>, sample: u64, command: &DVector<f64>) -> Result<DVector<f64>> {
        let delivered = self.hold(sample, command)?;
        Ok(command.map_with_location(|j, _, command| match self.scenario.actuator(sample, j) {
            _ if !self.hosting.shows_command(j) && !self.hosting.clips => command,
            (gain, offset) if gain.abs() >= LEAST_TELLING_GAIN => (delivered[j] - offset) / gain,
            _ => command + self.controlled[j],
        }))
    }

    fn outputs(&mut self, _: &DVector<f64>, sample: u64, command: &DVector<f64>) -> Result<[DVector<f64>; 2]> {
        let hosting = self.hosting;
        if hosting.reads_after_setting {
            let mut sent = hosting.wires.sent(self.scenario.delivered(sample, command).as_slice());
            sent.extend(self.tuned.iter().map(|&k| self.scenario.parameter(sample, k)));
            self.y = DVector::from_row_slice(&self.run.peek(&sent)?[..self.y.len()]);
        }
        let noise = hosting.noise.iter().map(|bound| {
            let weight = self.random.random_range(-1.0..=1.0_f64);
            bound * if self.scenario.extreme { weight.signum() } else { weight }
        });
        Ok([self.y.clone(), DVector::from_vec(noise.collect())])
    }
}
