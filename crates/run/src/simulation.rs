//! One simulated run, with the fault that the user chose.

use anyhow::Result;
use nalgebra::DVector;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use zonodiag::Plant;
use zonodiag::internal::linalg::spectral_radius;

use super::closed_loop::{ClosedLoop, Scenario, Upset};
use super::fault_text::{FaultChoice, sizes};
use super::{Account, Signals, amount, signal_name};
use zonodiag_host::DiagnosisUnit;
use zonodiag_support::progress::Progress;
use zonodiag_support::text::{counted, rounded, seconds};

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
    /// What breaks the bounds in each run.
    pub upsets: Vec<Upset>,
}

impl Conditions {
    /// The scenario of run number `run`.
    pub fn scenario(&self, rig: &ClosedLoop, choice: &FaultChoice, run: u64) -> Scenario {
        let seed = self.seed.wrapping_add(run);
        let share = ChaCha8Rng::seed_from_u64(!seed).random_range(0.0..=1.0);
        let mut drawn = Scenario::new(rig.data, choice.mode, share, seed);
        choice.apply(rig.data, &mut drawn);
        let onset = if choice.mode == 0 && !choice.is_unlisted() { 0 } else { self.onset };
        Scenario { onset, extreme: self.extreme, upsets: self.upsets.clone(), ..drawn }
    }
}

/// The healthy model's answer to the test input alone, under the rig's feedback if it has one.
struct InputEffect {
    state: DVector<f64>,
    moved: DVector<f64>,
    furthest: DVector<f64>,
    energy: f64,
}

impl InputEffect {
    fn add(&mut self, rig: &ClosedLoop, designed: &DVector<f64>, period: f64) {
        let (system, mut input) = (&rig.data.system, designed - &rig.data.limits.center);
        self.energy += input.norm_squared() * period;
        if let Some(feedback) = &rig.feedback {
            input -= feedback * &self.state;
        }
        self.moved = &system.c * &self.state + &system.d * &input;
        self.furthest = self.furthest.sup(&self.moved.abs());
        self.state = &system.a * &self.state + &system.b * input;
    }

    fn tell(&self, rig: &ClosedLoop, is_bounded: bool) -> Option<String> {
        let each = rig.data.outputs.iter().enumerate().map(|(i, label)| {
            let limit = Some(rig.data.output_change[i]).filter(|limit| limit.is_finite());
            let allowed = limit.map_or(String::new(), |limit| format!(" (of {} allowed)", rounded(limit, 3)));
            format!("{} by {}{allowed}", signal_name("y", i, label), amount(&rounded(self.furthest[i], 3), label))
        });
        let by = match rig.hosting {
            _ if rig.data.equations.is_some() => "By the equations' tangent at the operating point, it",
            Some(_) => "By the model with no controller, it",
            None => "It",
        };
        let moved = if is_bounded {
            format!(" {by} moved at most {}.", each.collect::<Vec<_>>().join(", "))
        } else {
            String::new()
        };
        let energy = rounded(self.energy, 3);
        (self.energy > 0.0)
            .then(|| format!("The test input's energy, the integral of |u - centre|^2 dt, was {energy}.{moved}"))
    }
}

/// Runs `unit` in closed loop, and shows each sample to `watch`.
pub fn simulate<U: DiagnosisUnit>(
    plant: &Plant,
    rig: &ClosedLoop,
    scenario: &Scenario,
    samples: u64,
    unit: &mut U,
    progress: &dyn Progress,
    mut watch: impl FnMut(&Signals, &U) -> Result<()>,
) -> Result<Account> {
    let (mut run, system, period) =
        (rig.launch(scenario, scenario.onset + samples + 1)?, &rig.data.system, plant.sample_time());
    let [state, moved, furthest] = [system.a.nrows(), plant.outputs(), plant.outputs()].map(DVector::zeros);
    let mut effect = InputEffect { state, moved, furthest, energy: 0.0 };
    let is_bounded = rig.feedback.is_some() || spectral_radius(&system.a) <= 1.0 + 1e-6;
    progress.stage("Simulating", scenario.onset + samples + 1);
    while run.samples <= scenario.onset + samples && !run.has_run_away() {
        let time = run.samples as f64 * period;
        run.step(unit)?;
        run.go_on()?;
        effect.add(rig, &run.designed, period);
        let moved = is_bounded.then_some(effect.moved.as_slice());
        watch(&Signals { time, y: run.y.as_slice(), u: Some(run.acted.as_slice()), moved, is_restart: false }, unit)?;
        progress.advance(1);
    }
    let (sizes, start) = (sizes(plant, scenario), seconds(scenario.onset as f64 * period));
    let name = if scenario.mode == 0 { "an unlisted fault" } else { &rig.data.modes[scenario.mode].name };
    let truth = match (scenario.mode, sizes.is_empty()) {
        (0, true) if rig.hosting.is_some() => "no fault injected at its ports".into(),
        (0, true) => "no fault".into(),
        (_, true) => format!("{name} from {start}"),
        (_, false) => format!("{name} from {start}: {}", sizes.join(", ")),
    };
    let upsets = scenario.upsets.iter().filter(|upset| upset.sample < run.samples).count() as u64;
    let upsets = if upsets > 0 { format!(", and {}", counted(upsets, "upset")) } else { String::new() };
    let ending = if run.has_run_away() { " Then the plant had run away." } else { "" };
    let (what, samples) = (if rig.hosting.is_some() { "the FMU of " } else { "" }, counted(run.samples, "sample"));
    let source =
        format!("Simulated {what}{} for {samples} with {truth}{upsets}, seed {}.{ending}", plant.name(), scenario.seed);
    Ok(Account {
        source: vec![source],
        closing: effect.tell(rig, is_bounded).into_iter().collect(),
        ..Account::default()
    })
}
