//! One simulated run, with the fault that the user chose.

use anyhow::{Context, Result, bail};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use zonodiag::Plant;

use super::Signals;
use super::closed_loop::{Rig, Scenario};
use crate::host::Unit;
use crate::text::{counted, listed, rounded, seconds};

/// What all runs of one command share.
pub struct Conditions {
    /// The number of the first input that meets the fault.
    pub onset: u64,
    /// The seed of the first run.
    pub seed: u64,
    /// Whether all noise lies on its bounds.
    pub extreme: bool,
    /// How many samples follow the onset.
    pub samples: u64,
}

/// A mode, and its gains if they were given.
pub type Choice = (usize, Option<Vec<f64>>);

/// Reads `NAME` or `NAME=GAIN`.
pub fn fault(plant: &Plant, rig: &Rig, flag: &str) -> Result<Choice> {
    let names: Vec<_> = plant.mode_names().collect();
    let (name, given) =
        flag.rsplit_once('=').filter(|_| !names.contains(&flag)).map_or((flag, None), |(n, g)| (n, Some(g)));
    let mode = (names.iter().position(|known| *known == name))
        .with_context(|| format!("the plant has no fault of that name; its modes are {}", listed(&names)))?;
    let Some(given) = given else { return Ok((mode, None)) };
    let number = |word: &str| word.trim().parse().ok().filter(|gain: &f64| gain.abs() <= 1e6);
    let given: Vec<f64> = given.split(',').map(number).collect::<Option<_>>().context("expected a gain such as 0.5")?;
    let faulty: Vec<_> = rig.parts.modes[mode].faulty_actuators().collect();
    if faulty.is_empty() || ![1, faulty.len()].contains(&given.len()) {
        bail!(
            "this mode has {}, but got {}",
            counted(faulty.len() as u64, "faulty actuator"),
            counted(given.len() as u64, "gain")
        );
    }
    let mut gains = vec![1.0; plant.inputs()];
    faulty.iter().zip(given.iter().cycle()).for_each(|(&actuator, &gain)| gains[actuator] = gain);
    Ok((mode, Some(gains)))
}

impl Conditions {
    /// The scenario of run number `run`.
    pub fn scenario(&self, rig: &Rig, (mode, gains): &Choice, run: u64) -> Scenario {
        let seed = self.seed.wrapping_add(run);
        let drawn = Scenario::new(rig.parts, *mode, ChaCha8Rng::seed_from_u64(!seed).random_range(0.0..=1.0), seed);
        let gains = gains.clone().unwrap_or(drawn.gains);
        Scenario { gains, onset: if *mode == 0 { 0 } else { self.onset }, extreme: self.extreme, ..drawn }
    }
}

/// Runs `unit` in closed loop, and shows each sample to `watch`. Returns a sentence about what was simulated.
pub fn simulate<U: Unit>(
    plant: &Plant,
    rig: &Rig,
    choice: &Choice,
    conditions: &Conditions,
    unit: &mut U,
    mut watch: impl FnMut(&Signals, &U) -> Result<()>,
) -> Result<String> {
    let scenario = conditions.scenario(rig, choice, 0);
    let mut run = rig.start(&scenario);
    while run.samples <= scenario.onset + conditions.samples && !run.has_run_away() {
        let time = run.samples as f64 * plant.sample_time();
        run.step(unit)?;
        watch(&Signals { time, y: Some(run.y.as_slice()), u: run.command.as_slice() }, unit)?;
    }
    let gains: Vec<_> = scenario.gains.iter().map(|gain| rounded(*gain, 4)).collect();
    let (name, start) = (&rig.parts.modes[scenario.mode].name, seconds(scenario.onset as f64 * plant.sample_time()));
    let truth = if scenario.mode == 0 {
        "no fault".into()
    } else {
        format!("{name} (gains {}) from {start}", gains.join(", "))
    };
    let ending = if run.has_run_away() { " Then the plant had run away." } else { "" };
    let samples = counted(run.samples, "sample");
    Ok(format!("Simulated {} for {samples} with {truth}, seed {}.{ending}", plant.name(), scenario.seed))
}
