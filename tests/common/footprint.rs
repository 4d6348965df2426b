//! What a test input does to a healthy plant, by plain simulation.

use nalgebra::DVector;
use zonodiag::{Diagnoser, Plant};
use zonodiag_run::closed_loop::{ClosedLoop, Scenario};

/// The designed input's offsets from its centre over a healthy run, under a controller if the plant needs one.
pub fn healthy_offsets(plant: &Plant, samples: usize) -> Vec<DVector<f64>> {
    let rig = ClosedLoop::new(plant, plant.settings());
    let (scenario, mut diagnoser) =
        (Scenario::new(rig.data, 0, 0.0, 1), Diagnoser::with_settings(plant, &rig.settings).unwrap());
    let mut run = rig.start(&scenario);
    let step = |_| {
        run.step(&mut diagnoser).unwrap();
        &run.designed - &rig.data.limits.center
    };
    (0..samples).map(step).collect()
}

/// The corner of the largest box within the input's limits.
pub fn corner(plant: &Plant) -> DVector<f64> {
    let limits = &plant.data().limits;
    &limits.reach / if limits.is_ball { (plant.inputs() as f64).sqrt() } else { 1.0 }
}

/// The largest mean of an input over any 200 samples, as a share of the [`corner`].
pub fn largest_mean(plant: &Plant, offsets: &[DVector<f64>]) -> f64 {
    let mean = |stretch: &[DVector<f64>]| stretch.iter().sum::<DVector<f64>>().component_div(&corner(plant)).amax();
    offsets.windows(200).map(mean).fold(0.0, f64::max) / 200.0
}

/// The most that `offsets` alone add to each output, while they last and for 2000 samples after.
pub fn largest_change(plant: &Plant, offsets: &[DVector<f64>]) -> DVector<f64> {
    let (system, rest) = (&plant.data().system, DVector::zeros(plant.inputs()));
    let (mut state, mut largest) = (DVector::zeros(system.a.nrows()), DVector::zeros(plant.outputs()));
    for offset in offsets.iter().chain(std::iter::repeat_n(&rest, 2000)) {
        largest = largest.sup(&(&system.c * &state + &system.d * offset).abs());
        state = &system.a * state + &system.b * offset;
    }
    largest
}

/// Four times what noise and ten samples of disturbance can do to each output.
pub fn modest_change(plant: &Plant) -> DVector<f64> {
    let system = &plant.data().system;
    let pushes = std::iter::successors(Some(system.disturbance.generators.transpose()), |push| Some(&system.a * push));
    let pushed: DVector<f64> = pushes.take(10).map(|push| (&system.c * push).abs().column_sum()).sum();
    (pushed + system.noise.generators.abs().row_sum_tr()) * 4.0
}

/// `plant`, whose file has an `[input]` heading, with more lines under it.
pub fn with_input(plant: &Plant, lines: &str) -> Plant {
    Plant::parse(&plant.source().replace("[input]", &format!("[input]\n{lines}"))).unwrap()
}
