//! A fit from a plant's FMU: experiments, a fit to them, and closed-loop runs that try the result.
//!
//! Bounds that also cover the plant at a low gain stay true after a severe fault, but on a nonlinear plant they may be
//! too wide to find one. So the fit is tried with ever less of that cover, and then with ever narrower limits.

use anyhow::{Result, bail, ensure};
use zonodiag::internal::Label;

use super::experiments::{Limits, experiments, longest_spell};
use super::file::remarked;
use super::rig::{Outcome, Rig, Weakness};
use super::{Fit, Subject, adequacy};
use crate::host::wiring::PortNames;
use crate::host::{PlantFmu, Port};
use crate::progress::Progress;
use crate::text::{counted, listed, rounded, seconds};

/// The lowest gains that the bounds may be made to cover.
const COVERS: [f64; 3] = [0.0, 0.4, 1.0];
/// The gain of the weak actuator in the closing runs.
const WEAK: f64 = 0.5;
const NARROWINGS: i32 = 4;
/// The closing runs last this many times `upset_span`.
const SPANS: usize = 3;
/// How often a closing run that broke the bounds is added to the data.
const RETRIES: usize = 2;

/// What the user says of the FMU.
pub struct Brief {
    /// The ports. With none named, all are taken.
    pub ports: PortNames,
    /// The inputs that the diagnoser only reads.
    pub measured: Vec<String>,
    /// The least of each input; or empty, for what the FMU states.
    pub min: Vec<f64>,
    /// The most of each input, likewise.
    pub max: Vec<f64>,
    /// The bound on each sensor's error.
    pub noise: Vec<f64>,
}

struct Bench<'a> {
    rig: Rig<'a>,
    subject: Subject,
    longest: usize,
    progress: &'a dyn Progress,
}

/// A fit, and how it fared in closed loop.
struct Attempt {
    fit: Fit,
    cover: f64,
    samples: usize,
    is_quiet: bool,
    /// For each actuator, the run in which it was weak. `None` if the FMU failed in it.
    weak: Vec<(usize, Option<Outcome>)>,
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

fn limits(brief: &Brief, ports: &[Port]) -> Result<Limits> {
    let min = per_port("--min", &brief.min, ports, |port| port.min)?;
    let max = per_port("--max", &brief.max, ports, |port| port.max)?;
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
    Ok(Limits([min, max]))
}

impl Attempt {
    fn count(&self, test: fn(&Outcome) -> bool) -> usize {
        self.weak.iter().filter(|(_, outcome)| outcome.as_ref().is_some_and(test)).count()
    }

    /// Whether it stayed quiet, and found each weak actuator without ruling that one out.
    fn works(&self) -> bool {
        self.is_quiet && self.weak.iter().flat_map(|(_, run)| run).all(|run| run.has_alarmed && !run.is_wrong)
    }

    /// Higher is better.
    fn merit(&self) -> (bool, bool, usize, usize, usize) {
        let seen =
            self.fit.tuning.sightings.iter().flatten().filter(|seen| seen.loss >= 1.0 - WEAK && seen.is_visible());
        let is_sound = self.is_quiet && self.count(|run| run.is_wrong) == 0;
        (
            self.works(),
            is_sound,
            self.count(|run| run.named_after.is_some()),
            self.count(|run| run.has_alarmed),
            seen.count(),
        )
    }

    /// Whether the model's errors are small beside the noise, so that other experiments would change little.
    fn is_linear(&self) -> bool {
        self.fit.quality.errors.iter().zip(&self.fit.numbers.subject.noise).all(|(errors, noise)| errors.ahead < *noise)
    }

    fn into_fit(mut self) -> Fit {
        let (subject, notes) = (&self.fit.numbers.subject, &mut self.fit.notes);
        let duration = |samples: usize| seconds(samples as f64 * subject.sample_time);
        notes.push(format!(
            "In closed loop with the diagnoser, the healthy FMU raised no alarm in {}, and:",
            duration(self.samples)
        ));
        for (j, outcome) in &self.weak {
            let fate = match outcome {
                None => "could not be tried, since the FMU failed".into(),
                Some(Outcome { named_after: Some(samples), .. }) => format!("was named after {}", duration(*samples)),
                Some(Outcome { has_alarmed: true, rivals, .. }) => {
                    format!("was detected, but not told from {}", listed(rivals))
                }
                Some(_) => "went unseen; wider limits or less noise would help".into(),
            };
            notes.push(format!("- {} at gain {WEAK} {fate}.", subject.input(*j)));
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
    fn attempt(&self, limits: &Limits, cover: f64) -> Result<Attempt> {
        let subject = Subject { limits: Some(limits.0.clone()), ..self.subject.clone() };
        let (mut records, mut retries) =
            (experiments(&self.rig, limits, self.longest, cover, self.progress)?, 0..RETRIES);
        let (fit, plant, samples, healthy) = loop {
            let fit = Fit::new(subject.clone(), records.clone(), self.progress)?;
            let (plant, samples) = (fit.plant()?, SPANS * fit.tuning.patience.span);
            self.progress.stage("Closing the loop", 1 + subject.actuators().count() as u64);
            let healthy = self.rig.close_loop(&plant, &subject.noise, samples, None)?;
            if !(healthy.has_alarmed || healthy.was_upset) || retries.next().is_none() {
                break (fit, plant, samples, healthy);
            }
            records.push(healthy.record);
        };
        let weaken = |(before, input): (usize, usize)| {
            self.progress.advance(1);
            let weakness = Weakness { input, mode: 1 + before, gain: WEAK, onset: fit.numbers.window };
            (input, self.rig.close_loop(&plant, &subject.noise, samples, Some(weakness)).ok())
        };
        let weak = subject.actuators().enumerate().map(weaken).collect();
        Ok(Attempt { fit, cover, samples, is_quiet: !healthy.has_alarmed, weak })
    }

    /// The best attempt within `limits`, with the widest cover among equals. An FMU may fail at a low gain.
    fn best_attempt(&self, limits: &Limits) -> Result<Attempt> {
        let [min, max] = &limits.0;
        // A weak actuator stays within limits that hold zero, so the healthy experiments cover it.
        if !self.rig.has_controller() && self.subject.actuators().all(|j| min[j] <= 0.0 && max[j] >= 0.0) {
            return Ok(Attempt { cover: 0.0, ..self.attempt(limits, 1.0)? });
        }
        let mut best: Result<Attempt> = Err(anyhow::anyhow!("no experiment was made"));
        // A controller winds up for ever against an actuator that delivers nothing.
        for &cover in COVERS.iter().filter(|&&cover| cover > 0.0 || !self.rig.has_controller()) {
            best = match (best, self.attempt(limits, cover)) {
                (Ok(best), Ok(next)) if next.merit() > best.merit() => Ok(next),
                (Ok(best), _) => Ok(best),
                (Err(_), next) => next,
            };
            let is_final = |best: &Attempt| {
                best.works() && (best.is_linear() || best.merit().2 == best.weak.len() || self.rig.y.len() == 1)
            };
            if best.as_ref().is_ok_and(is_final) {
                break;
            }
        }
        best
    }

    /// The message for a plant that `failed` within `limits`.
    fn too_nonlinear(&self, limits: &Limits, failed: &Attempt) -> String {
        let symptom = match failed.merit() {
            _ if !failed.is_quiet => "a healthy run raises an alarm".into(),
            (_, false, ..) => format!("an actuator at gain {WEAK} takes it outside its bounds"),
            _ => format!("bounds that cover a linear model's errors hide an actuator at gain {WEAK}"),
        };
        let flag = |values: &Vec<f64>| values.iter().map(|value| rounded(*value, 12)).collect::<Vec<_>>().join(",");
        let mut narrower = (1..=NARROWINGS).map(|halvings| limits.narrowed(0.5_f64.powi(halvings)));
        let advice = match narrower.find(|limits| self.best_attempt(limits).is_ok_and(|attempt| attempt.works())) {
            Some(Limits([min, max])) => format!("These narrower limits work: --min={} --max={}", flag(&min), flag(&max)),
            None => "No narrower limits about the same centre work either. Choose another centre, start the FMU nearer to it \
                     with --set, and look for switching or saturation in the model".into(),
        };
        format!("the plant is too nonlinear for these limits: {symptom}. {advice}")
    }
}

/// Fits the plant `name` to experiments on its FMU.
pub fn from_fmu(name: &str, fmu: &PlantFmu, brief: &Brief, sample_time: f64, progress: &dyn Progress) -> Result<Fit> {
    fmu.has_binary()?;
    let rig = Rig::new(fmu, &brief.ports, &brief.measured, sample_time)?;
    let (limits, noise) = (limits(brief, &rig.u)?, per_port("--noise", &brief.noise, &rig.y, |_| f64::NAN)?);
    ensure!(noise.iter().all(|&noise| noise > 0.0), "--noise must be above 0 for each output: no sensor is exact");
    let labels =
        |ports: &[Port]| ports.iter().map(|port| Label { name: port.name.clone(), unit: port.unit.clone() }).collect();
    let needs_command = rig.has_controller() || rig.measured.contains(&true);
    let wiring = remarked("applied_input = \"past\"", "u_applied is the whole command over the sample that has ended");
    let subject = Subject {
        name: name.into(),
        sample_time,
        inputs: labels(&rig.u),
        outputs: labels(&rig.y),
        measured: rig.measured.clone(),
        noise,
        tables: if needs_command { format!("[wiring]\n{wiring}") } else { String::new() },
        ..Subject::default()
    };
    adequacy::check_size(&subject)?;
    progress.stage("Stepping each input", 1);
    let bench = Bench { longest: longest_spell(&rig, &limits)?, rig, subject, progress };
    let best = bench.best_attempt(&limits)?;
    if !(best.works() || best.merit().1 && best.is_linear()) {
        bail!(bench.too_nonlinear(&limits, &best));
    }
    Ok(best.into_fit())
}
