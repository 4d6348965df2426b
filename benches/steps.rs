//! What a step costs in the cases that are harder than the usual one, as ratios from one run.
//!
//! Each run is recorded and then replayed a few times. A step counts with its least time, which leaves out the operating
//! system's interruptions. Arguments name the plants and the cases to run; the default is all.

#[path = "../tests/common/plants.rs"]
mod plants;

use std::time::Instant;

use nalgebra::DVector;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use zonodiag::internal::{Zonotope, parts};
use zonodiag::{AppliedInput, Diagnoser, Plant, Sample};

const REPEATS: usize = 3;
const CASES: [&str; 6] = ["usual", "bounds", "gain", "offset", "events", "kinds"];

/// What the first actuator's gain and offset are at a sample, and how many noise bounds the first sensor is off.
type Script = fn(usize) -> [f64; 3];

const HEALTHY: Script = |_| [1.0, 0.0, 0.0];
/// In every 500 samples: two spikes, a loss of gain with a spike in it, and a burst that leaves no mode as it is repaired.
const EVENTS: Script = |k| {
    let (k, is_spike) = (k % 500, [100, 220, 370, 420, 424, 428, 432].contains(&(k % 500)));
    [if (330..420).contains(&k) { 0.5 } else { 1.0 }, 0.0, if is_spike { 100.0 } else { 0.0 }]
};

/// The seconds that each step takes.
fn timed(plant: &Plant, samples: usize, extreme: bool, script: Script) -> Vec<f64> {
    let (parts, mut settings, mut random) = (parts(plant), plant.settings().clone(), ChaCha8Rng::seed_from_u64(0));
    let (system, feedback) = (&parts.system, parts.system.stabilising_feedback(&parts.limits.reach));
    settings.applied_input = if feedback.is_some() { AppliedInput::Past } else { AppliedInput::Own };
    let fresh = Diagnoser::with_settings(plant, &settings).unwrap();
    let mut draw = |set: &Zonotope| {
        let weights = DVector::<f64>::from_fn(set.generators.nrows(), |_, _| random.random_range(-1.0..=1.0));
        &set.center + set.generators.tr_mul(&if extreme { weights.map(f64::signum) } else { weights })
    };
    let (mut x, mut u, mut record) = (draw(&system.initial), parts.limits.center.clone(), Vec::new());
    let mut seconds = vec![f64::INFINITY; samples];
    for repeat in 0..REPEATS {
        let mut diagnoser = fresh.clone();
        for (k, seconds) in seconds.iter_mut().enumerate() {
            if repeat == 0 {
                let ([gain, offset, spike], mut y) = (script(k), &system.c * &x + draw(&system.noise));
                y[0] += spike * system.noise.radius()[0];
                record.push((y, u));
                u = DVector::from_row_slice(&diagnoser.verdict().input);
                if let Some(feedback) = &feedback {
                    u -= feedback * &x * 2.0;
                }
                let mut delivered = u.clone();
                delivered[0] = gain * u[0] + offset * parts.limits.reach[0];
                x = &system.a * &x + &system.b * delivered + draw(&system.disturbance);
            }
            let start = Instant::now();
            diagnoser.step(Sample::new(record[k].0.as_slice()).applied(record[k].1.as_slice())).unwrap();
            *seconds = seconds.min(start.elapsed().as_secs_f64());
        }
    }
    seconds
}

fn mean(seconds: &[f64]) -> f64 {
    seconds.iter().sum::<f64>() / seconds.len() as f64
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
    let (parts, mut lines) = (parts(plant), String::new());
    for (j, reach) in parts.limits.reach.iter().enumerate() {
        lines += &fault(plant, j, "gradual = true", &[("gains", [0.0, 0.8])]);
        lines += &fault(plant, j, "constant = true", &[("gains", [0.0; 2]), ("input_offsets", [-reach, *reach])]);
    }
    for i in 0..plant.outputs() {
        lines += &fault(plant, i, "", &[("sensor_offsets", [f64::NEG_INFINITY, f64::INFINITY])]);
        lines += &fault(plant, i, "constant = true", &[("sensor_gains", [1.2, 1.5])]);
    }
    plants::with(
        plant,
        &format!("{lines}[[fault]]\nname = 'model'\nmodel.A = {}", plants::rows(&(&parts.system.a * 0.9))),
    )
}

fn main() {
    let words: Vec<_> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let (cases, names): (Vec<_>, Vec<_>) = words.iter().partition(|word| CASES.contains(&word.as_str()));
    println!(
        "| Plant | Usual step, µs | Noise on its bounds | Narrowing a gain | an offset | p99.9 / median, with events \
         | Every kind of fault, per mode |\n{}|",
        "|---".repeat(7)
    );
    for plant in
        plants::examples().iter().filter(|plant| names.is_empty() || names.iter().any(|name| *name == plant.name()))
    {
        let (samples, mut usual) = (if plant.states() > 10 { 1000 } else { 2000 }, f64::NAN);
        let mut cell = |case: &str| match case {
            _ if !cases.is_empty() && !cases.iter().any(|wanted| *wanted == case) => f64::NAN,
            "usual" => {
                usual = mean(&timed(plant, samples, false, HEALTHY));
                usual * 1e6
            }
            "bounds" => mean(&timed(plant, samples, true, HEALTHY)) / usual,
            "gain" => {
                let script: Script = |k| [if k < 50 { 1.0 } else { 0.6 }, 0.0, 0.0];
                mean(&timed(&plants::with_constant_gains(plant), 250, false, script)[50..]) / usual
            }
            "offset" => {
                let reach = parts(plant).limits.reach[0];
                let plant = plants::with(
                    plant,
                    &fault(plant, 0, "constant = true", &[("input_offsets", [0.2 * reach, reach])]),
                );
                mean(&timed(&plant, 250, false, |k| [1.0, if k < 50 { 0.0 } else { 0.5 }, 0.0])[50..]) / usual
            }
            "events" => {
                tail(timed(&plants::with(plant, "[design]\nupsets = 2\nrecover = true"), samples, false, EVENTS))
            }
            _ => {
                let larger = with_every_kind(plant);
                let modes = larger.mode_names().len() as f64 / plant.mode_names().len() as f64;
                mean(&timed(&larger, samples / 4, false, HEALTHY)) / usual / modes
            }
        };
        println!("| {} | {} |", plant.name(), CASES.map(|case| format!("{:.1}", cell(case))).join(" | "));
    }
}
