//! What a step costs on equations, as a multiple of a step on their tangent. Both plants are healthy and under the test input.

#[path = "../tests/common/nonlinear.rs"]
#[allow(dead_code, reason = "only its plants are needed")]
mod nonlinear;
#[path = "../tests/common/plants.rs"]
mod plants;

use std::time::Instant;

use plants::rows;
use zonodiag::internal::plant::{Mode, Zonotope};
use zonodiag::{Diagnoser, Interval, Plant, Sample};
use zonodiag_run::closed_loop::{ClosedLoop, Scenario};

const SAMPLES: usize = 1000;
const REPEATS: usize = 3;

/// The same plant with the same faults, stated as its matrices at the operating point.
fn linearised(plant: &Plant) -> Plant {
    let (data, system) = (plant.data(), &plant.data().system);
    let set = |set: &Zonotope| {
        format!("{{ center = {:?}, generators = {} }}", set.center.as_slice(), rows(&set.generators.transpose()))
    };
    let ends =
        |ranges: &[Interval]| format!("{:?}", ranges.iter().map(|range| [range.min, range.max]).collect::<Vec<_>>());
    let fault = |mode: &Mode| {
        let ports =
            [&mode.gains, &mode.input_offsets, &mode.sensor_gains, &mode.sensor_offsets].map(|ranges| ends(ranges));
        let [gains, input_offsets, sensor_gains, sensor_offsets] = ports;
        let Mode { name, constant, gradual, .. } = mode;
        format!(
            "[[fault]]\nname = '{name}'\nconstant = {constant}\ngradual = {gradual}\nmodel.A = {}\ngains = {gains}\n\
             input_offsets = {input_offsets}\nsensor_gains = {sensor_gains}\nsensor_offsets = {sensor_offsets}\n",
            rows(&mode.system.a)
        )
    };
    let [min, max] = [-1.0, 1.0].map(|side| &data.limits.center + &data.limits.reach * side);
    let [a, b, c] = [&system.a, &system.b, &system.c].map(rows);
    let [initial, disturbance, noise] = [&system.initial, &system.disturbance, &system.noise].map(set);
    let text = format!(
        "name = 'tangent'\nsample_time = 1\nmodel = {{ A = {a}, B = {b}, C = {c} }}\ninput = {{ min = {:?}, max = {:?} }}\n\
         bounds = {{ initial_state = {initial}, disturbance = {disturbance}, noise = {noise} }}\n{}",
        min.as_slice(),
        max.as_slice(),
        data.modes[1..].iter().map(fault).collect::<String>()
    );
    Plant::parse(&text).unwrap()
}

/// The least time of a step in microseconds, under the default settings.
fn step_time(plant: &Plant) -> f64 {
    let closed_loop = ClosedLoop::new(plant, &zonodiag::Settings::default());
    let (scenario, fresh) =
        (Scenario::new(plant.data(), 0, 0.0, 0), Diagnoser::with_settings(plant, &closed_loop.settings).unwrap());
    let (mut run, mut diagnoser) = (closed_loop.start(&scenario), fresh.clone());
    let record: Vec<_> =
        (0..SAMPLES).map(|_| run.step(&mut diagnoser).map(|()| [run.y.clone(), run.acted.clone()]).unwrap()).collect();
    let replay = |_| {
        let (mut diagnoser, start) = (fresh.clone(), Instant::now());
        record.iter().for_each(|[y, u]| _ = diagnoser.step(Sample::new(y.as_slice()).applied(u.as_slice())).unwrap());
        start.elapsed().as_secs_f64() * 1e6 / SAMPLES as f64
    };
    (0..REPEATS).map(replay).fold(f64::INFINITY, f64::min)
}

fn main() {
    let tanks = Plant::parse(include_str!("../examples/three_tanks/three_tanks.toml")).unwrap();
    let random = (0..).map(|seed| (format!("random, seed {seed}"), nonlinear::NonlinearWorld::random(seed).plant()));
    // A tangent's dead times and feedthrough would need more than these three matrices.
    let is_plain = |(_, plant): &(String, Plant)| {
        plant.data().system.a.nrows() == plant.states() && plant.data().system.d.amax() == 0.0
    };
    println!("| Plant | Time | Equations, µs | Tangent, µs | Ratio |\n{}|", "|---".repeat(5));
    for (name, plant) in std::iter::once(("three_tanks".to_owned(), tanks)).chain(random.filter(is_plain).take(5)) {
        let [own, tangent] = [&plant, &linearised(&plant)].map(step_time);
        let time = if plant.is_continuous() { "continuous" } else { "discrete" };
        println!("| {name} | {time} | {own:.0} | {tangent:.0} | {:.1} |", own / tangent);
    }
}
