//! Finding out, by stepping a plant's FMU, when its ports show what.
//!
//! Two runs differ only in their input: one rests, and one is stirred. Their difference is free of the plant's start,
//! its operating point and any seeded noise. Each possible timing makes the model predict that difference from the
//! difference in the commands, and the timing that predicts it best is the plant's.

use anyhow::Result;
use nalgebra::DVector;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use zonodiag::Plant;
use zonodiag::internal::linalg::spectral_radius;

use crate::wiring::Wires;
use crate::{Pacing, PlantFmu};

/// The samples of each run, beyond the model's dead time.
const SAMPLES: usize = 32;
/// An unstable plant is run until it may have grown by this much, but for at least `FEWEST_SAMPLES`.
const GROWTH: f64 = 30.0;
const FEWEST_SAMPLES: usize = 6;
/// The fewest steps per sample that show two values strictly between its instants.
const FINE_STEPS: u32 = 4;

/// An output jumps if in a sliver of a step it moves by this share of all that it has moved before.
const JUMP: f64 = 1e-3;

/// How the plant answered a stirred input, as differences from the run at rest. Entry k is for sample instant k.
pub struct Response {
    y: Vec<DVector<f64>>,
    /// What was sent from that instant on.
    sent: Vec<DVector<f64>>,
    /// What the ports of `u_applied` showed at it, and what was sent where there is no such port.
    shown: Vec<DVector<f64>>,
}

/// What the ports do away from the sample instants.
#[derive(Default)]
pub struct Habits {
    /// A port of `u_applied` changes within a sample.
    pub command_moves: bool,
    /// An output jumps as soon as an input is set. An FMU that cannot take a very short step does not show that.
    pub answers_at_once: Option<bool>,
}

/// The inputs of the two runs: at rest, and at random corners of the limits.
fn inputs(plant: &Plant, samples: usize) -> [Vec<Vec<f64>>; 2] {
    let (limits, mut random) = (&plant.data().limits, ChaCha8Rng::seed_from_u64(0));
    let mut corner = || limits.furthest(&limits.center.map(|_| random.random_range(-1.0..1.0))).as_slice().to_vec();
    let mut rest = limits.center.as_slice().to_vec();
    plant.data().signals.round(&mut rest, 0);
    [vec![rest; samples], (0..samples).map(|_| corner()).collect()]
}

impl Response {
    /// Runs the FMU twice.
    pub fn measure(plant: &Plant, fmu: &PlantFmu, wires: &Wires) -> Result<Self> {
        let a = &plant.data().system.a;
        let until_grown = (GROWTH.ln() / spectral_radius(a).max(1.0).ln()) as usize;
        let [rest, stirred] = inputs(plant, until_grown.clamp(FEWEST_SAMPLES, SAMPLES) + a.nrows() - plant.states());
        // Each sample is taken in the fewest equal parts that show a moment inside it.
        let steps =
            fmu.sub_steps(plant.sample_time())?.max(1 + u32::from(wires.shows_commands() && fmu.may_step_finer()));
        let split = (2..=steps).find(|split| steps % split == 0).unwrap_or(1);
        let run = |inputs: &[Vec<f64>]| {
            let (first, period) = (wires.sent(&rest[0]), plant.sample_time() / f64::from(split));
            let pacing = Pacing { period, sub_steps: steps / split, periods: inputs.len() as u64 * u64::from(split) };
            let mut run = fmu.start((&wires.driven(), &first), &wires.read(), pacing, &[])?;
            let held = inputs.iter().flat_map(|u| vec![wires.sent(u); split as usize]);
            anyhow::Ok([vec![run.y().to_vec()], run.steps(&held.collect::<Vec<_>>())?].concat())
        };
        let differences = |a: &[Vec<f64>], b: &[Vec<f64>]| -> Vec<_> {
            a.iter().zip(b).map(|(a, b)| DVector::from_column_slice(a) - DVector::from_column_slice(b)).collect()
        };
        let (read, sent) = (differences(&run(&stirred)?, &run(&rest)?), differences(&stirred, &rest));
        let every_sample = |from: usize| read.iter().skip(from).step_by(split as usize);
        let commands = |from: usize| -> Vec<DVector<f64>> {
            every_sample(from)
                .zip(&sent)
                .map(|(read, u)| wires.commands(read.as_slice(), u.as_slice()).into())
                .collect()
        };
        // A controller that samples as a step ends does so only if the rounded time has reached its own. If it ever
        // does, the port counts as one that always shows the coming command.
        let (shown, inside) = (commands(0), commands(usize::from(split > 1)));
        let is_ever_coming = (1..inside.len()).any(|k| shown[k] == inside[k] && shown[k] != inside[k - 1]);
        let y = every_sample(0).map(|read| read.rows(0, plant.outputs()).into_owned()).collect();
        Ok(Self { y, shown: if is_ever_coming { inside } else { shown }, sent })
    }

    /// The share of the response that `plant` leaves unexplained: 0 is none, and 1 is what predicting nothing leaves.
    /// Its commands are those that were sent if `as_sent`, and else those shown, a sample later if `is_past`.
    ///
    /// It compares changes from sample to sample. A shift in time spoils those far more than an error in the model.
    pub fn misfit(&self, plant: &Plant, as_sent: bool, is_past: bool) -> f64 {
        let system = &plant.data().system;
        let commands = if as_sent { &self.sent[..] } else { &self.shown[usize::from(is_past)..] };
        let (mut state, mut errors) = (DVector::zeros(system.a.nrows()), Vec::new());
        for (y, u) in self.y.iter().zip(commands).take(self.sent.len() - 1) {
            errors.push(y - &system.c * &state - &system.d * u);
            state = &system.a * state + &system.b * u;
        }
        let energy = |signal: &[DVector<f64>], i: usize| -> f64 {
            signal.windows(2).take(errors.len() - 1).map(|pair| (pair[1][i] - pair[0][i]).powi(2)).sum()
        };
        // An output that hardly moves beyond its noise counts for little.
        let (mut left, mut whole) = (0.0, f64::MIN_POSITIVE);
        for i in 0..plant.outputs() {
            let noise = system.noise.generators.column(i).abs().sum().powi(2) * errors.len() as f64;
            let scale = (energy(&self.y, i) + noise).max(f64::MIN_POSITIVE);
            (left, whole) = (left + energy(&errors, i) / scale, whole + energy(&self.y, i) / scale);
        }
        left / whole
    }
}

impl Habits {
    /// Runs the FMU for a few samples in fine steps, as far as it takes such steps.
    pub fn observe(plant: &Plant, fmu: &PlantFmu, wires: &Wires) -> Result<Self> {
        let usual = fmu.sub_steps(plant.sample_time())?;
        let steps = if fmu.description.takes_any_step { usual.max(FINE_STEPS) } else { usual };
        let ([rest, stirred], step) = (inputs(plant, 3), plant.sample_time() / f64::from(steps));
        let pacing = Pacing { period: step, sub_steps: 1, periods: (stirred.len() as u64 + 1) * u64::from(steps) };
        let mut run = fmu.start((&wires.driven(), &wires.sent(&rest[0])), &wires.read(), pacing, &[])?;
        let (mut habits, first) = (Self::default(), run.y().to_vec());
        let mut moved = vec![0.0_f64; first.len()];
        for u in &stirred {
            let read = run.steps(&vec![wires.sent(u); steps as usize])?;
            for read in &read {
                (0..moved.len()).for_each(|i| moved[i] = moved[i].max((read[i] - first[i]).abs()));
            }
            let between = Vec::from_iter(read[..read.len() - 1].iter().map(|read| &read[plant.outputs()..]));
            habits.command_moves |= between.windows(2).any(|pair| pair[0] != pair[1]);
        }
        if fmu.takes_any_step() {
            let (before, last) = (run.y().to_vec(), &stirred[stirred.len() - 1]);
            let opposite: Vec<_> = rest[0].iter().zip(last).map(|(centre, last)| 2.0 * centre - last).collect();
            let jumps = |after: &[f64]| (0..after.len()).any(|i| (after[i] - before[i]).abs() > JUMP * moved[i]);
            habits.answers_at_once = run.peek(&wires.sent(&opposite)).ok().map(jumps);
        }
        Ok(habits)
    }
}
