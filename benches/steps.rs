//! What a step costs in the cases that are harder than the usual one, as ratios from one run.
//!
//! Each case is recorded, and then all are replayed in turn a few times. A step counts with its least time, which leaves out
//! the operating system's interruptions. Arguments choose the plants.

#[path = "../tests/common/plants.rs"]
mod plants;

use std::alloc::System;
use std::time::Instant;

use nalgebra::DVector;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use stats_alloc::{INSTRUMENTED_SYSTEM, Region, StatsAlloc};
use zonodiag::internal::evidence::Rehearsal;
use zonodiag::internal::plant::Zonotope;
use zonodiag::{AppliedInput, Diagnoser, Plant, Sample};

#[global_allocator]
static HEAP: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

const REPEATS: usize = 5;
/// Where a fault that is to be narrowed begins.
const ONSET: usize = 50;

/// What the first actuator's gain and offset are at a sample, and how many noise bounds the first sensor is off.
type Script = fn(usize) -> [f64; 3];

const HEALTHY: Script = |_| [1.0, 0.0, 0.0];
/// In every 500 samples: two spikes, a loss of gain with a spike in it, and a burst that leaves no mode as it is repaired.
const EVENTS: Script = |k| {
    let (k, is_spike) = (k % 500, [100, 220, 370, 420, 424, 428, 432].contains(&(k % 500)));
    [if (330..420).contains(&k) { 0.5 } else { 1.0 }, 0.0, if is_spike { 100.0 } else { 0.0 }]
};

/// A recorded run, and the least time that each of its steps has taken.
struct Run {
    fresh: Diagnoser,
    /// The outputs and the past command at each sample.
    record: Vec<[DVector<f64>; 2]>,
    seconds: Vec<f64>,
    /// The evidence without the sets, and the least time that it has taken for the whole record.
    evidence: (Rehearsal, f64),
}

impl Run {
    fn new(plant: &Plant, samples: usize, extreme: bool, script: Script) -> Self {
        let (data, mut settings, mut random) = (plant.data(), plant.settings().clone(), ChaCha8Rng::seed_from_u64(0));
        let (system, feedback) = (&data.system, data.system.stabilising_feedback(&data.limits.reach));
        settings.applied_input = if feedback.is_some() { AppliedInput::Past } else { AppliedInput::Own };
        let fresh = Diagnoser::with_settings(plant, &settings).unwrap();
        let mut draw = |set: &Zonotope| {
            let weights = DVector::<f64>::from_fn(set.generators.nrows(), |_, _| random.random_range(-1.0..=1.0));
            &set.center + set.generators.tr_mul(&if extreme { weights.map(f64::signum) } else { weights })
        };
        let (mut x, mut u, mut diagnoser) = (draw(&system.initial), data.limits.center.clone(), fresh.clone());
        let sample = |k: usize| {
            let ([gain, offset, spike], mut y) = (script(k), &system.c * &x + draw(&system.noise));
            y[0] += spike * system.noise.radius()[0];
            let past = std::mem::replace(&mut u, DVector::from_row_slice(&diagnoser.verdict().input));
            if let Some(feedback) = &feedback {
                u -= feedback * &x * 2.0;
            }
            let mut delivered = u.clone();
            delivered[0] = gain * u[0] + offset * data.limits.reach[0];
            x = &system.a * &x + &system.b * delivered + draw(&system.disturbance);
            diagnoser.step(Sample::new(y.as_slice()).applied(past.as_slice())).unwrap();
            [y, past]
        };
        let evidence = (Rehearsal::new(plant, data.calibration.clone()), f64::INFINITY);
        Self { record: (0..samples).map(sample).collect(), fresh, seconds: vec![f64::INFINITY; samples], evidence }
    }

    fn replay(&mut self) {
        let mut diagnoser = self.fresh.clone();
        for ([y, past], seconds) in self.record.iter().zip(&mut self.seconds) {
            let start = Instant::now();
            diagnoser.step(Sample::new(y.as_slice()).applied(past.as_slice())).unwrap();
            *seconds = seconds.min(start.elapsed().as_secs_f64());
        }
        let (mut evidence, start) = (self.evidence.0.clone(), Instant::now());
        for (sample, next) in self.record.iter().zip(&self.record[1..]) {
            evidence.step(next[1].as_slice(), sample[0].as_slice());
        }
        self.evidence.1 = self.evidence.1.min(start.elapsed().as_secs_f64());
    }

    /// How often each step asks for memory, or for more of it.
    fn allocations(&self) -> Vec<f64> {
        let mut diagnoser = self.fresh.clone();
        let count = |[y, past]: &[DVector<f64>; 2]| {
            let region = Region::new(HEAP);
            diagnoser.step(Sample::new(y.as_slice()).applied(past.as_slice())).unwrap();
            (region.change().allocations + region.change().reallocations) as f64
        };
        self.record.iter().map(count).collect()
    }

    /// What the evidence adds to the rest of a step, in percent.
    fn evidence_share(&self) -> f64 {
        100.0 * self.evidence.1 / (self.seconds.iter().sum::<f64>() - self.evidence.1)
    }
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The slowest step in a thousand, in medians.
fn tail(mut seconds: Vec<f64>) -> f64 {
    seconds.sort_by(f64::total_cmp);
    seconds[seconds.len() - 1 - seconds.len() / 1000] / seconds[seconds.len() / 2]
}

/// A fault of `plant` that has `own` as part `index` of each key and is healthy elsewhere.
fn fault(plant: &Plant, index: usize, flags: &str, keys: &[(&str, [f64; 2])]) -> String {
    let line = |(key, own): &(&str, [f64; 2])| {
        let count = if key.starts_with("sensor") { plant.outputs() } else { plant.inputs() };
        let healthy = [f64::from(key.ends_with("gains")); 2];
        format!("{key} = {:?}\n", (0..count).map(|i| if i == index { *own } else { healthy }).collect::<Vec<_>>())
    };
    format!(
        "[[fault]]\nname = '{}_{index}'\n{flags}\n{}",
        keys[keys.len() - 1].0,
        keys.iter().map(line).collect::<String>()
    )
}

/// `plant` with these faults as well as its own: wear, a stuck state, sensor gains and offsets, and a changed model.
fn with_every_kind(plant: &Plant) -> Plant {
    let (data, mut lines) = (plant.data(), String::new());
    for (j, reach) in data.limits.reach.iter().enumerate() {
        lines += &fault(plant, j, "gradual = true", &[("gains", [0.0, 0.8])]);
        lines += &fault(plant, j, "constant = true", &[("gains", [0.0; 2]), ("input_offsets", [-reach, *reach])]);
    }
    for i in 0..plant.outputs() {
        lines += &fault(plant, i, "", &[("sensor_offsets", [f64::NEG_INFINITY, f64::INFINITY])]);
        lines += &fault(plant, i, "constant = true", &[("sensor_gains", [1.2, 1.5])]);
    }
    plants::with(
        plant,
        &format!("{lines}[[fault]]\nname = 'model'\nmodel.A = {}", plants::rows(&(&data.system.a * 0.9))),
    )
}

/// `plant` with twenty taught faults, each in a direction of its own.
fn with_lessons(plant: &Plant) -> Plant {
    let symptoms = |lesson: usize| Vec::from_iter((1..=2 * plant.outputs()).map(|k| 9.0 * ((k * lesson) as f64).sin()));
    let table = |lesson: usize| format!("[[taught]]\nname = 'taught_{lesson}'\nexamples = [{:?}]\n", symptoms(lesson));
    plants::with(plant, &(1..=20).map(table).collect::<String>())
}

fn run(plant: &Plant, case: &str) -> Run {
    let samples = if plant.states() > 10 { 1000 } else { 2000 };
    let with_events = |lines: &str| plants::with(plant, &format!("[design]\nupsets = 2\nrecover = true\n{lines}"));
    match case {
        "usual" => Run::new(plant, samples, false, HEALTHY),
        "taught" => Run::new(&with_lessons(plant), samples, false, HEALTHY),
        "bounds" => Run::new(plant, samples, true, HEALTHY),
        "gain" => {
            let script: Script = |k| [if k < ONSET { 1.0 } else { 0.6 }, 0.0, 0.0];
            Run::new(&plants::with_constant_gains(plant), 5 * ONSET, false, script)
        }
        "offset" => {
            let reach = plant.data().limits.reach[0];
            let lines = fault(plant, 0, "constant = true", &[("input_offsets", [0.2 * reach, reach])]);
            Run::new(&plants::with(plant, &lines), 5 * ONSET, false, |k| [1.0, if k < ONSET { 0.0 } else { 0.5 }, 0.0])
        }
        "events" => Run::new(&with_events(""), samples, false, EVENTS),
        "capped" => Run::new(&with_events("max_iterations = 20"), samples, false, EVENTS),
        _ => Run::new(&with_every_kind(plant), samples / 4, false, HEALTHY),
    }
}

fn main() {
    println!(
        "| Plant | Usual step, µs | Its allocations | Noise on its bounds | Narrowing a gain | an offset \
         | Every kind of fault, per mode | Twenty taught faults | p99.9 / median, with events | the same, `max_iterations = 20` | The evidence adds, % \
         | with every kind of fault |\n{}|",
        "|---".repeat(12)
    );
    for plant in plants::examples().iter().filter(|plant| plants::is_chosen(plant)) {
        let mut runs =
            ["usual", "bounds", "gain", "offset", "kinds", "events", "capped", "taught"].map(|case| run(plant, case));
        (0..REPEATS).for_each(|_| runs.iter_mut().for_each(Run::replay));
        let modes = runs[4].fresh.verdict().modes.len() as f64 / plant.mode_names().len() as f64;
        let allocations = mean(&runs[0].allocations());
        let shares = [&runs[0], &runs[4]].map(Run::evidence_share);
        let [usual, bounds, gain, offset, kinds, events, capped, taught] = runs.map(|run| run.seconds);
        let usual = mean(&usual);
        let means = [mean(&bounds), mean(&gain[ONSET..]), mean(&offset[ONSET..]), mean(&kinds) / modes, mean(&taught)];
        let cells = means.map(|mean| mean / usual).into_iter().chain([tail(events), tail(capped)]).chain(shares);
        let cells: Vec<_> = cells.map(|cell| format!("{cell:.1}")).collect();
        println!("| {} | {:.0} | {allocations:.1} | {} |", plant.name(), usual * 1e6, cells.join(" | "));
    }
}
