//! The FMU with all that the experiments share, and the runs in closed loop that try a fit.
//!
//! The file gets `upsets = 0` if those runs name more parts that way.

use anyhow::Result;
use rayon::prelude::*;
use zonodiag::Plant;
use zonodiag_host::PlantFmu;
use zonodiag_host::wiring::Wires;
use zonodiag_run::Hosting;
use zonodiag_run::closed_loop::Scenario;
use zonodiag_support::progress::Progress;
use zonodiag_support::text::{listed, rounded};

use super::attempt::{Attempt, FaultyRun, Runs, WEAK};
use crate::closing::{ClosingRun, close_loop};
use crate::experiments::{InputLimits, pilot};
use crate::{Fit, ParameterFault, Record, Subject, Tuning, UpsetBudget};

/// With errors below this share of the noise, other experiments would change nothing.
pub const EXACT: f64 = 0.1;
/// Some experiments and the healthy closing run cover the FMU's own stop time, up to this many samples.
const LONGEST_RUN: f64 = 10_000.0;
/// The closing runs last this many times `upset_span`.
const SPANS: usize = 3;
/// How often closing runs that broke the bounds are added to the data.
const RETRIES: usize = 2;

pub struct Bench<'a> {
    pub fmu: &'a PlantFmu,
    pub hosting: Hosting<'a>,
    pub subject: Subject,
    /// Each sensor's bound. The subject holds only the part of it that the FMU does not make by itself.
    pub stated: Vec<f64>,
    /// The samples of the longest spell at one input.
    pub longest: usize,
    /// The samples of the FMU's own default experiment.
    own_length: u64,
    pub progress: &'a dyn Progress,
}

impl<'a> Bench<'a> {
    /// Steps each input within `limits`, to see how fast and how noisy the FMU is.
    pub fn new(
        fmu: &'a PlantFmu,
        wires: Wires,
        mut subject: Subject,
        limits: &InputLimits,
        progress: &'a dyn Progress,
    ) -> Result<Self> {
        let sample_time = subject.sample_time;
        let silent = Hosting::wired(fmu, wires.clone(), sample_time, Vec::new());
        let ((longest, own_noise), stated) = (pilot(&silent, limits, progress)?, subject.noise.clone());
        subject.noise.iter_mut().zip(own_noise).for_each(|(noise, own)| *noise = (*noise - own).max(EXACT * *noise));
        let mut hosting = Hosting::wired(fmu, wires, sample_time, subject.noise.clone());
        hosting.parameters = subject.faults.iter().map(|fault| Some(fault.port.clone())).collect();
        let own_time = fmu.description.stop_time.map_or(0.0, |stop| stop - fmu.description.start_time);
        let own_length = (own_time / sample_time).min(LONGEST_RUN) as u64;
        Ok(Self { fmu, hosting, subject, stated, longest, own_length, progress })
    }

    /// The samples of the longest spell at one input, and of the FMU's own experiment.
    pub fn lengths(&self) -> (usize, usize) {
        (self.longest, self.own_length as usize)
    }

    pub fn subject_within(&self, limits: &InputLimits) -> Subject {
        Subject { limits: Some(limits.0.clone()), ..self.subject.clone() }
    }

    /// One run of `plant`, which is that of `fit`. A healthy one covers the FMU's own experiment.
    fn run(&self, (fit, plant): (&Fit, &Plant), scenario: &Scenario) -> Result<ClosingRun> {
        let samples =
            ((SPANS * fit.tuning.budget.span) as u64).max(if scenario.mode == 0 { self.own_length } else { 0 });
        close_loop(plant, &self.hosting, scenario, samples).inspect(|_| self.progress.advance(1))
    }

    /// Tries `fit` in closed loop.
    fn close_loops(&self, fit: &Fit) -> Result<Runs> {
        let plant = fit.plant()?;
        let (subject, onset) = (&self.subject, fit.numbers.window as u64);
        let healthy = Scenario::new(plant.data(), 0, 0.0, 0);
        let weaken = |(before, input): (usize, usize)| {
            let mut scenario = Scenario { mode: 1 + before, onset, ..healthy.clone() };
            scenario.gains[input] = WEAK;
            (format!("{} at gain {WEAK}", subject.input(input)), scenario)
        };
        let change = |(k, fault): (usize, &ParameterFault)| {
            let scenario = Scenario::new(plant.data(), plant.mode_names().len() - subject.faults.len() + k, 0.5, 0);
            let words = format!("{} at {}", listed(&[&fault.port.name]), rounded(scenario.parameters[k][1], 3));
            (words, Scenario { onset: if fault.port.is_tunable { onset } else { 0 }, ..scenario })
        };
        let faulty: Vec<_> =
            subject.actuators().enumerate().map(weaken).chain(subject.faults.iter().enumerate().map(change)).collect();
        self.progress.stage("Closing the loop", 1 + faulty.len() as u64);
        let tried = |(words, scenario)| FaultyRun { run: self.run((fit, &plant), &scenario).ok(), words, scenario };
        let (run, faulty) =
            rayon::join(|| self.run((fit, &plant), &healthy), || faulty.into_par_iter().map(tried).collect());
        Ok(Runs { healthy: (healthy, run?), faulty })
    }

    /// What `fitted` makes of `records`, tried in closed loop. What `again` makes of a run that breaks the bounds joins them.
    pub fn tried(
        &self,
        mut records: Vec<Record>,
        cover: f64,
        fitted: impl Fn(&[Record]) -> Result<Fit>,
        again: impl Fn(&Scenario, &ClosingRun) -> Option<Record>,
    ) -> Result<Attempt> {
        let mut retries = 0..RETRIES;
        let (mut fit, mut runs) = loop {
            let fit = fitted(&records)?;
            let runs = self.close_loops(&fit)?;
            let more: Vec<_> = runs.broken().filter_map(|(scenario, run)| again(scenario, run)).collect();
            if more.is_empty() || retries.next().is_none() {
                break (fit, runs);
            }
            records.extend(more);
        };
        // Each upset costs the evidence gathered so far, which may be what tells two faults apart.
        if !runs.names_all() && self.stated.len() > 1 {
            let budget = UpsetBudget { upsets: 0, ..fit.tuning.budget };
            let strict = Tuning::new(&fit.numbers, (fit.tuning.margin, budget), &fit.records)?;
            let patient = std::mem::replace(&mut fit.tuning, strict);
            match self.close_loops(&fit) {
                Ok(strict) if strict.works() && strict.named() > runs.named() => runs = strict,
                _ => fit.tuning = patient,
            }
        }
        let shares = fit.quality.errors.iter().zip(&self.stated).map(|(errors, noise)| errors.ahead / noise);
        let (worst, error) = shares.enumerate().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
        Ok(Attempt { fit, cover, runs, error, worst })
    }

    /// The fit of `attempt`, with its evidence calibrated. That evidence then meets each fault that was not proven.
    pub fn finished(&self, mut attempt: Attempt) -> Result<Fit> {
        attempt.fit.calibrate(self.progress)?;
        let (fit, plant) = (&attempt.fit, attempt.fit.plant()?);
        let is_open = |faulty: &&mut FaultyRun| faulty.run.as_ref().is_some_and(|run| run.named_after.is_none());
        let open: Vec<_> = attempt.runs.faulty.iter_mut().filter(is_open).collect();
        self.progress.stage("Trying the evidence", open.len() as u64);
        open.into_par_iter().for_each(|faulty| faulty.run = self.run((fit, &plant), &faulty.scenario).ok());
        Ok(attempt.into_fit())
    }
}
