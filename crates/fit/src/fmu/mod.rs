//! A fit from a plant's FMU: experiments, a fit to them, and closed-loop runs that try the result.
//!
//! [`options`] reads what the user says. The [`bench`] holds the FMU, and makes an [`attempt`] with [`equations`] or with
//! [`matrices`]. If none serves, the limits are narrowed.
//!
//! Each run starts afresh from the FMU's own start, which `initial_state` covers. Some runs last as long as the FMU's
//! own experiment, in case it follows a recipe or the weather by itself.

mod attempt;
mod bench;
mod equations;
mod matrices;
mod options;

use anyhow::{Result, bail};
use zonodiag_host::PlantFmu;
use zonodiag_support::progress::Progress;
use zonodiag_support::text::rounded;

use super::experiments::InputLimits;
use super::{Fit, ports};
use attempt::Attempt;
use bench::Bench;
pub use options::FmuOptions;

const NARROWINGS: i32 = 4;

impl Bench<'_> {
    /// The best attempt within `limits`. Only equations can have parameters as faults.
    fn best_attempt(&self, limits: &InputLimits) -> Result<Attempt> {
        let has_parameters = !self.subject.faults.is_empty();
        match self.attempt_equations(limits) {
            Ok(Some(equations)) if equations.runs.works() || has_parameters => Ok(equations),
            Ok(Some(equations)) => Ok(self
                .best_linear(limits)
                .ok()
                .filter(|linear| linear.merit() > equations.merit())
                .unwrap_or(equations)),
            Err(error) if has_parameters => Err(error),
            Ok(None) if has_parameters => bail!("the equations that fit the experiments overflow"),
            // An FMU that fails somewhere in its range may still survive the plainer experiments.
            _ => self.best_linear(limits),
        }
    }

    /// The attempt for the widest narrower limits that serve, with those limits as flags.
    fn narrowed(&self, limits: &InputLimits) -> Option<(Attempt, String)> {
        (1..=NARROWINGS).map(|halvings| limits.narrowed(0.5_f64.powi(halvings))).find_map(|limits| {
            let attempt = self.best_attempt(&limits).ok().filter(Attempt::serves)?;
            let [min, max] =
                limits.0.map(|values| values.iter().map(|value| rounded(*value, 12)).collect::<Vec<_>>().join(","));
            Some((attempt, format!("--min={min} --max={max}")))
        })
    }

    /// The fit for `limits`, or for narrower ones if only those serve. One that is sound but proves little is the last resort.
    fn fit(&self, limits: &InputLimits) -> Result<Fit> {
        let whole = self.best_attempt(limits)?;
        if whole.serves() {
            return self.finished(whole);
        }
        let symptom = whole.symptom();
        if let Some((attempt, flags)) = self.narrowed(limits) {
            let mut fit = self.finished(attempt)?;
            fit.notes.push(format!(
                "No model serves the whole range that was asked for: {symptom}. This file is for the narrower limits \
                 {flags}. Outside its [range], it names no part as certain."
            ));
            return Ok(fit);
        }
        if whole.runs.is_sound() {
            return self.finished(whole);
        }
        bail!(
            "no model holds within these limits: {symptom}. Narrower limits about the same centre did not help. Look for \
             something that moves the plant and is no input, and name it with --measured; or choose another centre, and \
             start the FMU nearer to it with --set"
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
    let limits = options.limits(&wires.driven())?;
    let subject = options.subject(name, fmu, (&wires, measured), sample_time)?;
    let left_out = ports::left_out(fmu, &options.ports, &wires);
    let mut fit = Bench::new(fmu, wires, subject, &limits, progress)?.fit(&limits)?;
    fit.notes.extend(left_out.into_iter().chain(fmu.warnings()));
    Ok(fit)
}
