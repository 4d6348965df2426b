//! A plant's FMU on the test bench: its ports, and runs in which an actuator can be weakened from outside.

use anyhow::{Result, ensure};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use zonodiag::internal::plant::Label;
use zonodiag::{AppliedInput, Diagnoser, Diagnosis, Plant, Sample};

use super::Record;
use super::algebra::Matrix;
use zonodiag_host::wiring::PortNames;
use zonodiag_host::{PlantFmu, PlantRun, Port};
use zonodiag_support::names::Wanted;

/// An FMU with its ports.
pub(super) struct Rig<'a> {
    fmu: &'a PlantFmu,
    pub u: Vec<Port>,
    pub y: Vec<Port>,
    /// For each actuator, the output that shows its whole command, if the FMU holds a controller.
    applied: Vec<Port>,
    pub measured: Vec<bool>,
    sample_time: f64,
}

/// One run of the FMU from its own start.
pub(super) struct Run<'a> {
    rig: &'a Rig<'a>,
    run: PlantRun,
    start: f64,
    /// What the controller last asked of each actuator.
    asked: Vec<f64>,
    /// What the actuators delivered after each sample, and the outputs at it.
    history: [Vec<f64>; 2],
}

/// How a closed loop with the diagnoser went.
pub(super) struct Outcome {
    pub record: Record,
    /// Whether the healthy mode was excluded at any sample.
    pub has_alarmed: bool,
    /// Whether it took an upset.
    pub was_upset: bool,
    /// The samples from the onset until the weak actuator was named.
    pub named_after: Option<usize>,
    /// The other modes that were left at the end.
    pub rivals: Vec<String>,
    /// Whether that actuator's mode was ever excluded.
    pub is_wrong: bool,
}

/// An actuator that delivers `gain` times its command from sample `onset` on, and the mode that says so.
#[derive(Clone, Copy)]
pub(super) struct Weakness {
    pub input: usize,
    pub mode: usize,
    pub gain: f64,
    pub onset: usize,
}

/// The ports that are named, or else all there are.
fn chosen(
    array: &str,
    flag: &'static str,
    names: &[String],
    all: Vec<Port>,
    find: impl Fn(&[Wanted]) -> Result<Vec<Port>>,
) -> Result<Vec<Port>> {
    if names.is_empty() {
        Ok(all)
    } else {
        find(&Wanted::array(array, &vec![Label::default(); names.len()], flag, names)?)
    }
}

impl<'a> Rig<'a> {
    /// The `measured` inputs come after the others, unless they are among them.
    pub fn new(fmu: &'a PlantFmu, names: &PortNames, measured: &[String], sample_time: f64) -> Result<Self> {
        let is_among = |ports: &[Port], port: &Port| ports.iter().any(|other| other.name == port.name);
        let read = chosen("u", "--measured", measured, Vec::new(), |wanted| fmu.find_inputs(wanted))?;
        let mut u = chosen("u", "--u", &names.u, fmu.inputs(), |wanted| fmu.find_inputs(wanted))?;
        u.extend(read.iter().filter(|port| !is_among(&u, port)).cloned().collect::<Vec<_>>());
        let measured: Vec<_> = u.iter().map(|port| is_among(&read, port)).collect();
        let actuators = vec![Label::default(); measured.iter().filter(|is| !**is).count()];
        let applied = fmu.find_outputs(&Wanted::array("u_applied", &actuators, "--u-applied", &names.u_applied)?);
        let applied = if names.u_applied.is_empty() { applied.unwrap_or_default() } else { applied? };
        let others = fmu.outputs().into_iter().filter(|port| !is_among(&applied, port)).collect();
        let y = chosen("y", "--y", &names.y, others, |wanted| fmu.find_outputs(wanted))?;
        ensure!(!u.is_empty() && !y.is_empty(), "the FMU needs at least one Real input and one Real output");
        Ok(Self { fmu, u, y, applied, measured, sample_time })
    }

    pub fn has_controller(&self) -> bool {
        !self.applied.is_empty()
    }

    /// Starts the FMU with its inputs at `first`.
    pub fn start(&self, first: &[f64]) -> Result<Run<'_>> {
        // At a sample instant, some FMUs show the past command and some the next. Halfway between, all agree.
        let period = if self.has_controller() { self.sample_time / 2.0 } else { self.sample_time };
        let run = self.fmu.start(&self.u, &[&self.y[..], &self.applied].concat(), first, period)?;
        Ok(Run { rig: self, start: run.time(), run, asked: vec![0.0; first.len()], history: Default::default() })
    }

    /// Runs the FMU for this many samples under the test input of `plant`'s diagnoser, which reads the outputs with
    /// errors of up to `noise`. A run with a weakness ends once that is named.
    pub fn close_loop(
        &self,
        plant: &Plant,
        noise: &[f64],
        samples: usize,
        weakness: Option<Weakness>,
    ) -> Result<Outcome> {
        let mut settings = plant.settings().clone();
        settings.applied_input = AppliedInput::Past;
        let (mut diagnoser, mut random) = (Diagnoser::with_settings(plant, &settings)?, ChaCha8Rng::seed_from_u64(0));
        let (mut command, mut gains) = (diagnoser.verdict().input.clone(), vec![1.0; self.u.len()]);
        let mut run = self.start(&command)?;
        let (mut has_alarmed, mut was_upset, mut named_after, mut is_wrong) = (false, false, None, false);
        for k in 0..samples {
            let y: Vec<_> =
                run.y().iter().zip(noise).map(|(y, noise)| y + noise * random.random_range(-1.0..=1.0)).collect();
            let offered = diagnoser.verdict().input.clone();
            let verdict = diagnoser.step(Sample::new(&y).applied(&command))?;
            (has_alarmed, was_upset) = (has_alarmed || verdict.fault_detected, was_upset || verdict.upset);
            if let Some(Weakness { input, mode, gain, onset }) = weakness.filter(|weakness| k >= weakness.onset) {
                gains[input] = gain;
                is_wrong |= verdict.fault_detected && !verdict.modes[mode].consistent;
                if verdict.diagnosis == Diagnosis::Fault(mode) {
                    named_after = Some(k - onset);
                    break;
                }
            }
            let delivered = run.step(if settings.input_delay == 0 { &verdict.input } else { &offered }, &gains)?;
            command = delivered.iter().zip(&gains).map(|(delivered, gain)| delivered / gain).collect();
        }
        let left =
            plant.mode_names().zip(&diagnoser.verdict().modes).enumerate().filter(|(_, (_, mode))| mode.consistent);
        let rivals = left
            .filter(|(mode, _)| weakness.is_some_and(|weak| weak.mode != *mode))
            .map(|(_, (name, _))| name.into())
            .collect();
        Ok(Outcome {
            rivals,
            record: run.record("a run under the diagnoser"),
            has_alarmed,
            was_upset,
            named_after,
            is_wrong,
        })
    }
}

impl Run<'_> {
    pub fn y(&self) -> &[f64] {
        &self.run.y()[..self.rig.y.len()]
    }

    /// Holds the test input `u` for a sample, with these gains on the actuators. Returns what they delivered.
    pub fn step(&mut self, u: &[f64], gains: &[f64]) -> Result<Vec<f64>> {
        let rig = self.rig;
        self.history[1].extend(&self.run.y()[..rig.y.len()]);
        // Behind a controller, the share that an actuator loses is taken off the test input.
        let weakened = |j: usize| u[j] - (1.0 - gains[j]) * if rig.has_controller() { self.asked[j] } else { u[j] };
        let sent: Vec<_> = (0..u.len()).map(|j| weakened(j).max(rig.u[j].min).min(rig.u[j].max)).collect();
        let (mut delivered, shown) = (sent.clone(), self.run.step(&sent)?[rig.y.len()..].to_vec());
        for (j, shown) in (0..u.len()).filter(|&j| !rig.measured[j]).zip(shown) {
            (delivered[j], self.asked[j]) = (shown, shown + u[j] - sent[j]);
        }
        if rig.has_controller() {
            self.run.step(&sent)?;
        }
        self.history[0].extend(&delivered);
        Ok(delivered)
    }

    /// What happened so far.
    pub fn record(self, source: &str) -> Record {
        let ([u, y], m) = (self.history, self.rig.u.len());
        let samples = u.len() / m;
        Record::new(source, self.start, Matrix::from_vec(m, samples, u), Matrix::from_vec(self.rig.y.len(), samples, y))
    }
}
