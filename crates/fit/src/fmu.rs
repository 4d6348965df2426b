//! A fit from a plant's FMU: experiments, a fit to them, and closed-loop runs that try the result.
//!
//! A plant that a linear model predicts poorly, or that has parameters as faults, gets equations. Any other gets matrices.
//! Bounds on matrices that also cover the plant at a low gain stay true after a severe fault, but they may be too wide to
//! find one, so ever less of that cover is tried. If nothing serves, the limits are narrowed.
//!
//! Each run starts afresh from the FMU's own start, which `initial_state` covers. Some runs last as long as the FMU's
//! own experiment, in case it follows a recipe or the weather by itself. The file gets `upsets = 0` if the closing runs
//! name more parts that way.

use anyhow::{Result, bail, ensure};
use rayon::prelude::*;
use zonodiag::internal::plant::Label;

use super::closing::{ClosingRun, close_loop};
use super::experiments::{InputLimits, experiments, pilot};
use super::file::toml::remarked;
use super::survey::survey;
use super::{Fit, ParameterFault, Record, Subject, Tuning, UpsetBudget, adequacy, nonlinear, ports};
use zonodiag_host::wiring::PortNames;
use zonodiag_host::{PlantFmu, Port};
use zonodiag_run::Hosting;
use zonodiag_run::closed_loop::Scenario;
use zonodiag_support::progress::Progress;
use zonodiag_support::text::{counted, listed, rounded, seconds};

/// The lowest gains that the bounds may be made to cover.
const COVERS: [f64; 3] = [0.0, 0.4, 1.0];
/// The gain of the weak actuator in the closing runs.
const WEAK: f64 = 0.5;
/// With errors below this share of the noise, other experiments would change nothing.
const EXACT: f64 = 0.1;
/// Equations are tried if a linear model's errors exceed the first share of the noise, and kept if they leave at most
/// the second share of those errors.
const NONLINEAR: (f64, f64) = (0.5, 0.5);
/// Some experiments and the healthy closing run cover the FMU's own stop time, up to this many samples.
const LONGEST_RUN: f64 = 10_000.0;
const NARROWINGS: i32 = 4;
/// The closing runs last this many times `upset_span`.
const SPANS: usize = 3;
/// How often a closing run that broke the bounds is added to the data.
const RETRIES: usize = 2;

/// What the user says of the FMU.
pub struct FmuOptions {
    /// The ports. With none named, all are taken.
    pub ports: PortNames,
    /// The inputs that the diagnoser only reads.
    pub measured: Vec<String>,
    /// The least of each input; or empty, for what the FMU states.
    pub min: Vec<f64>,
    /// The most of each input, likewise.
    pub max: Vec<f64>,
    /// How far the test input may move each actuator; or empty, for as far as the limits allow.
    pub amplitude: Vec<f64>,
    /// The parameters that are faults, each as `NAME=LOW..HIGH`.
    pub faults: Vec<String>,
    /// The bound on each sensor's error.
    pub noise: Vec<f64>,
}

struct Bench<'a> {
    hosting: Hosting<'a>,
    subject: Subject,
    /// Each sensor's bound. The subject holds only the part of it that the FMU does not make by itself.
    stated: Vec<f64>,
    longest: usize,
    /// The samples of the FMU's own default experiment.
    own_length: u64,
    progress: &'a dyn Progress,
}

/// How a fit fared in closed loop.
struct Runs {
    healthy: ClosingRun,
    /// Each weak actuator and each changed parameter in words, with its run. `None` if the FMU failed in it.
    weak: Vec<(String, Option<ClosingRun>)>,
}

/// A fit to experiments with gains down to `cover`.
struct Attempt {
    fit: Fit,
    cover: f64,
    runs: Runs,
    /// The largest prediction error, in multiples of the stated noise.
    error: f64,
}

/// A port that is named as the diagnoser names that signal needs no name of its own.
fn labels(array: &str, ports: &[Port]) -> Vec<Label> {
    let label = |(number, port): (usize, &Port)| {
        let name = if port.name == format!("{array}[{number}]") { String::new() } else { port.name.clone() };
        Label { name, unit: port.unit.clone() }
    };
    (1..).zip(ports).map(label).collect()
}

/// One number for each port, from a flag that gives them all or one for all.
fn per_port(flag: &str, given: &[f64], ports: &[Port], stated: fn(&Port) -> f64) -> Result<Vec<f64>> {
    let values = match given {
        [] => ports.iter().map(stated).collect(),
        [all] => vec![*all; ports.len()],
        _ => given.to_vec(),
    };
    ensure!(
        values.len() == ports.len() && values.iter().all(|value| value.is_finite()),
        "{flag} expects {}, separated by commas, for {}",
        counted(ports.len() as u64, "finite number"),
        listed(&ports.iter().map(|port| &port.name).collect::<Vec<_>>())
    );
    Ok(values)
}

fn limits(options: &FmuOptions, ports: &[Port]) -> Result<InputLimits> {
    let min = per_port("--min", &options.min, ports, |port| port.min)?;
    let max = per_port("--max", &options.max, ports, |port| port.max)?;
    for ((port, &min), &max) in ports.iter().zip(&min).zip(&max) {
        let name = listed(&[&port.name]);
        ensure!(
            min < max && max - min < 1e30,
            "{name} is to move from {min:?} to {max:?}; give a --min below its --max"
        );
        ensure!(
            port.min <= min && max <= port.max,
            "the FMU allows {name} only from {} to {}; give --min and --max within that",
            port.min,
            port.max
        );
    }
    Ok(InputLimits([min, max]))
}

impl Runs {
    fn count(&self, test: fn(&ClosingRun) -> bool) -> usize {
        self.weak.iter().filter(|(_, outcome)| outcome.as_ref().is_some_and(test)).count()
    }

    fn named(&self) -> usize {
        self.count(|run| run.named_after.is_some())
    }

    /// Whether the healthy run stayed quiet, and no weak actuator was ruled out.
    fn is_sound(&self) -> bool {
        !self.healthy.has_alarmed && self.count(|run| run.is_wrong) == 0
    }

    /// Whether each weak actuator was also detected.
    fn works(&self) -> bool {
        self.is_sound() && self.count(|run| !run.has_alarmed) == 0
    }
}

impl Attempt {
    /// Higher is better.
    fn merit(&self) -> (bool, bool, usize, usize, usize) {
        let (runs, detection_trials) = (&self.runs, self.fit.tuning.detection_trials.iter().flatten());
        let seen = detection_trials.filter(|seen| seen.loss >= 1.0 - WEAK && seen.is_visible()).count();
        (runs.works(), runs.is_sound(), runs.named(), runs.count(|run| run.has_alarmed), seen)
    }

    fn into_fit(mut self) -> Fit {
        let (subject, notes) = (&self.fit.numbers.subject, &mut self.fit.notes);
        let duration = |samples: usize| seconds(samples as f64 * subject.sample_time);
        notes.push(format!(
            "In closed loop with the diagnoser, the healthy FMU raised no alarm in {}, and:",
            duration(self.runs.healthy.record.samples())
        ));
        for (fault, outcome) in &self.runs.weak {
            let fate = match outcome {
                None => "could not be tried, since the FMU failed".into(),
                Some(ClosingRun { named_after: Some(samples), .. }) => {
                    format!("was named after {}", duration(*samples))
                }
                Some(ClosingRun { has_alarmed: true, rivals, .. }) => {
                    format!("was detected, but not told from {}", listed(rivals))
                }
                Some(_) => "went unseen; wider limits or less noise would help".into(),
            };
            notes.push(format!("- {fault} {fate}."));
        }
        if self.fit.tuning.budget.upsets == 0 {
            notes.push(
                "That takes `upsets = 0`, so one bad sample can mislead the verdict. On a real plant, set it to 2; a \
                 verdict may then name several faults."
                    .into(),
            );
        }
        notes.push(match self.cover {
            0.0 => "The bounds cover the experiments at gains down to 0.".into(),
            1.0 => "The bounds cover only the healthy experiments. Long after a fault, the plant may leave them.".into(),
            gain => format!("The bounds cover the experiments at gains down to {gain}. After a worse fault, the plant may leave them."),
        });
        self.fit
    }
}

impl Bench<'_> {
    /// Tries `fit` in closed loop.
    fn close_loops(&self, fit: &Fit) -> Result<Runs> {
        let (plant, samples) = (fit.plant()?, (SPANS * fit.tuning.budget.span) as u64);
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
        let run = |scenario: &Scenario, samples| {
            close_loop(&plant, &self.hosting, scenario, samples).inspect(|_| self.progress.advance(1))
        };
        let (healthy, weak) = rayon::join(
            || run(&healthy, samples.max(self.own_length)),
            || faulty.into_par_iter().map(|(words, scenario)| (words, run(&scenario, samples).ok())).collect(),
        );
        Ok(Runs { healthy: healthy?, weak })
    }

    /// The samples of the longest spell at one input, and of the FMU's own experiment.
    fn lengths(&self) -> (usize, usize) {
        (self.longest, self.own_length as usize)
    }

    fn subject_within(&self, limits: &InputLimits) -> Subject {
        Subject { limits: Some(limits.0.clone()), ..self.subject.clone() }
    }

    /// An attempt with matrices.
    fn attempt(&self, limits: &InputLimits, cover: f64) -> Result<Attempt> {
        let records = experiments(&self.hosting, &self.subject.measured, limits, self.lengths(), cover, self.progress)?;
        self.tried(records, cover, |records| Fit::new(self.subject_within(limits), records.to_vec(), self.progress))
    }

    /// An attempt with equations, unless matrices serve as well.
    fn attempt_equations(&self, limits: &InputLimits) -> Result<Option<Attempt>> {
        let subject = self.subject_within(limits);
        let records = survey(&self.hosting, &subject, limits, self.lengths(), self.progress)?;
        self.progress.stage("Looking for nonlinear terms", 0);
        let error = |model: &nonlinear::Identified| {
            model.ahead.iter().zip(&self.stated).map(|(error, noise)| error / noise).fold(0.0, f64::max)
        };
        let linear = if subject.faults.is_empty() {
            error(&nonlinear::identify(&subject, &records, true))
        } else {
            f64::INFINITY
        };
        let model = (linear > NONLINEAR.0).then(|| nonlinear::identify(&subject, &records, false));
        let Some(model) = model.filter(|model| error(model) < NONLINEAR.1 * linear) else { return Ok(None) };
        let (first, cover) = (records.len(), if self.hosting.wires.shows_commands() { 0.4 } else { 0.0 });
        let fitted = |records: &[Record]| {
            let model =
                if records.len() > first { nonlinear::identify(&subject, records, false) } else { model.clone() };
            Fit::of_equations(&subject, records, &model, self.longest / 3, self.progress)
        };
        self.tried(records, cover, fitted).map(Some)
    }

    /// What `fitted` makes of `records`, tried in closed loop. A healthy run that breaks the bounds joins the records.
    fn tried(
        &self,
        mut records: Vec<Record>,
        cover: f64,
        fitted: impl Fn(&[Record]) -> Result<Fit>,
    ) -> Result<Attempt> {
        let mut retries = 0..RETRIES;
        let (mut fit, mut runs) = loop {
            let fit = fitted(&records)?;
            let runs = self.close_loops(&fit)?;
            if !(runs.healthy.has_alarmed || runs.healthy.was_upset) || retries.next().is_none() {
                break (fit, runs);
            }
            records.push(runs.healthy.record);
        };
        // Each upset costs the evidence gathered so far, which may be what tells two faults apart.
        if runs.named() < runs.weak.len() && self.stated.len() > 1 {
            let budget = UpsetBudget { upsets: 0, ..fit.tuning.budget };
            let strict = Tuning::new(&fit.numbers, (fit.tuning.margin, budget), &fit.records)?;
            let patient = std::mem::replace(&mut fit.tuning, strict);
            match self.close_loops(&fit) {
                Ok(strict) if strict.works() && strict.named() > runs.named() => runs = strict,
                _ => fit.tuning = patient,
            }
        }
        let shares = fit.quality.errors.iter().zip(&self.stated).map(|(errors, noise)| errors.ahead / noise);
        Ok(Attempt { error: shares.fold(0.0, f64::max), fit, cover, runs })
    }

    /// The best attempt within `limits`.
    fn best_attempt(&self, limits: &InputLimits) -> Result<Attempt> {
        match self.attempt_equations(limits) {
            Ok(Some(equations)) if equations.runs.works() || !self.subject.faults.is_empty() => Ok(equations),
            Ok(Some(equations)) => Ok(self
                .best_linear(limits)
                .ok()
                .filter(|linear| linear.merit() > equations.merit())
                .unwrap_or(equations)),
            Err(error) if !self.subject.faults.is_empty() => Err(error),
            Ok(None) if !self.subject.faults.is_empty() => bail!("the equations that fit the experiments overflow"),
            // An FMU that fails somewhere in its range may still survive the plainer experiments.
            _ => self.best_linear(limits),
        }
    }

    /// The best attempt with matrices, with the widest cover among equals. An FMU may fail at a low gain.
    fn best_linear(&self, limits: &InputLimits) -> Result<Attempt> {
        let [min, max] = &limits.0;
        // A weak actuator stays within limits that hold zero, so the healthy experiments cover it.
        if !self.hosting.wires.shows_commands() && self.subject.actuators().all(|j| min[j] <= 0.0 && max[j] >= 0.0) {
            return Ok(Attempt { cover: 0.0, ..self.attempt(limits, 1.0)? });
        }
        let mut best: Result<Attempt> = Err(anyhow::anyhow!("no experiment was made"));
        // A controller winds up for ever against an actuator that delivers nothing.
        for &cover in COVERS.iter().filter(|&&cover| cover > 0.0 || !self.hosting.wires.shows_commands()) {
            best = match (best, self.attempt(limits, cover)) {
                (Ok(best), Ok(next)) if next.merit() > best.merit() => Ok(next),
                (Ok(best), _) => Ok(best),
                (Err(_), next) => next,
            };
            let is_final = |best: &Attempt| {
                best.runs.works()
                    && (best.error < EXACT || best.runs.named() == best.runs.weak.len() || self.stated.len() == 1)
            };
            if best.as_ref().is_ok_and(is_final) {
                break;
            }
        }
        best
    }

    /// The fit for the widest narrower limits that serve, for a plant that `failed` within `limits`.
    fn narrowed(&self, limits: &InputLimits, failed: &Attempt) -> Result<Fit> {
        let symptom = match failed.merit() {
            _ if failed.runs.healthy.has_alarmed => "a healthy run raises an alarm".into(),
            (_, false, ..) => "a fault takes it outside its bounds".to_owned(),
            _ => "bounds that cover the model's errors hide a fault".into(),
        };
        for limits in (1..=NARROWINGS).map(|halvings| limits.narrowed(0.5_f64.powi(halvings))) {
            let Some(attempt) = self.best_attempt(&limits).ok().filter(|attempt| attempt.runs.works()) else {
                continue;
            };
            let [min, max] =
                limits.0.map(|values| values.iter().map(|value| rounded(*value, 12)).collect::<Vec<_>>().join(","));
            let mut fit = attempt.into_fit();
            fit.notes.push(format!(
                "No model serves the whole range that was asked for: {symptom}. This file is for the narrower limits \
                 --min={min} --max={max}. Outside its [range], it names no part as certain."
            ));
            return Ok(fit);
        }
        bail!(
            "the plant is too nonlinear for these limits: {symptom}. No narrower limits about the same centre work either. \
             Choose another centre, start the FMU nearer to it with --set, and look for switching or saturation in the model"
        )
    }
}

/// Fits the plant `name` to experiments on its FMU.
pub fn from_fmu(
    name: &str,
    fmu: &PlantFmu,
    options: &FmuOptions,
    sample_time: f64,
    progress: &dyn Progress,
) -> Result<Fit> {
    fmu.has_binary()?;
    let (wires, measured) = ports::find(fmu, &options.ports, &options.measured)?;
    let (inputs, has_controller) = (wires.driven(), wires.shows_commands());
    let (limits, noise) = (limits(options, &inputs)?, per_port("--noise", &options.noise, &wires.y, |_| f64::NAN)?);
    ensure!(noise.iter().all(|&noise| noise > 0.0), "--noise must be above 0 for each output: no sensor is exact");
    let needs_command = has_controller || measured.contains(&true);
    let wiring = remarked("applied_input = \"past\"", "u_applied is the whole command over the sample that has ended");
    let wiring = if needs_command { format!("[wiring]\n{wiring}") } else { String::new() };
    let types: String = wires.type_entries().iter().map(|(key, types)| format!("{key} = {types}\n")).collect();
    let types = if types.is_empty() {
        types
    } else {
        format!("\n# The test input takes only values that these ports can.\n[signals]\n{types}")
    };
    let left_out = ports::left_out(fmu, &options.ports, &wires);
    let mut subject = Subject {
        name: name.into(),
        sample_time,
        inputs: labels("u", &inputs),
        outputs: labels("y", &wires.y),
        measured,
        travel: inputs
            .iter()
            .map(|port| (port.max - port.min < 1e30 && !has_controller).then_some([port.min, port.max]))
            .collect(),
        noise,
        faults: ParameterFault::read_all(fmu, &options.faults)?,
        tables: wiring + &types,
        ..Subject::default()
    };
    adequacy::check_size(&subject)?;
    subject.set_amplitude(&options.amplitude)?;
    let silent = Hosting::wired(fmu, wires.clone(), sample_time, Vec::new());
    let ((longest, own_noise), stated) = (pilot(&silent, &limits, progress)?, subject.noise.clone());
    subject.noise.iter_mut().zip(own_noise).for_each(|(noise, own)| *noise = (*noise - own).max(EXACT * *noise));
    let mut hosting = Hosting::wired(fmu, wires, sample_time, subject.noise.clone());
    hosting.parameters = subject.faults.iter().map(|fault| Some(fault.port.clone())).collect();
    let own_time = fmu.description.stop_time.map_or(0.0, |stop| stop - fmu.description.start_time);
    let bench = Bench {
        hosting,
        subject,
        stated,
        longest,
        own_length: (own_time / sample_time).min(LONGEST_RUN) as u64,
        progress,
    };
    let best = bench.best_attempt(&limits)?;
    let serves = best.runs.works() || best.runs.is_sound() && best.error < 1.0;
    let mut fit = if serves { best.into_fit() } else { bench.narrowed(&limits, &best)? };
    fit.notes.extend(left_out.into_iter().chain(fmu.warnings()));
    fit.calibrate(progress)?;
    Ok(fit)
}
