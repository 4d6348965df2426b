//! The paper's first example: passive and joint isolation of a gain of 0.55, by the one-sample test.

use anyhow::Result;
use nalgebra::DMatrix;
use rayon::prelude::*;
use zonodiag::internal::design::{Estimate, Model, PropagationWork, lone_sample};
use zonodiag::internal::plant::Zonotope;
use zonodiag::{Diagnoser, Diagnosis, Plant, Strategy};
use zonodiag_run::closed_loop::{ClosedLoop, Run, Scenario};

use crate::figures::{self, BLUE, GREEN, Grid, RED, YELLOW};
use crate::median;

const SEEDS: u64 = 1000;
const GRID_SEEDS: u64 = 101;
const LIMIT: u64 = 100;
const PASSIVE_INPUTS: [[f64; 2]; 2] = [[-0.7, 3.0], [3.0, -0.7]];
/// Whether the design is joint, its constraint, and the paper's sample counts for the two faults.
const EXPERIMENTS: [(bool, &str, Option<[u64; 2]>); 5] = [
    (false, "none", Some([1, 13])),
    (false, "frobenius", Some([13, 15])),
    (true, "frobenius", Some([5, 2])),
    (false, "size", None),
    (true, "size", None),
];

/// Passive under a constant input, or joint without one.
fn plant(input: Option<[f64; 2]>, constraint: &str) -> Plant {
    let mut text = include_str!("../../examples/paper_example.toml").to_owned();
    if let Some(u) = input {
        text = text.replace("radius = 4.0", &format!("radius = 0\ncenter = {u:?}")).replace("\"joint\"", "\"passive\"");
    }
    text += &format!("gain_constraint = '{constraint}'\nwindow = 1\nonset = 'before_start'\n[wiring]\ninput_delay = 0");
    Plant::parse(&text).expect("the example is a valid plant")
}

/// The sample at which `fault` is isolated. `watch` sees every sample.
fn isolate(
    plant: &Plant,
    fault: usize,
    seed: u64,
    extreme: bool,
    limit: u64,
    mut watch: impl FnMut(&Run, &Diagnoser),
) -> Option<u64> {
    let rig = ClosedLoop::new(plant, plant.settings());
    let scenario = Scenario { extreme, ..Scenario::new(rig.data, fault, 0.55 / 0.8, seed) };
    let (mut diagnoser, mut run) = (Diagnoser::new(plant), rig.start(&scenario));
    run.state.fill(0.6);
    (0..=limit).find(|_| {
        run.step(&mut diagnoser).expect("the plant is stable");
        watch(&run, &diagnoser);
        assert!(diagnoser.verdict().modes[fault].consistent);
        diagnoser.verdict().diagnosis == Diagnosis::Fault(fault)
    })
}

fn times(plant: &Plant, fault: usize, seeds: u64, extreme: bool, limit: u64) -> Vec<Option<u64>> {
    (0..seeds).into_par_iter().map(|seed| isolate(plant, fault, seed, extreme, limit, |_, _| ())).collect()
}

pub fn sample_counts() {
    println!(
        "| Design | Constraint | Fault | Paper | Uniform: median | isolated | by the paper's sample | On the bounds: median | isolated | by the paper's sample |"
    );
    println!("{}|", "|---".repeat(10));
    for ((is_joint, constraint, paper), fault) in
        EXPERIMENTS.into_iter().flat_map(|experiment| [(experiment, 1), (experiment, 2)])
    {
        let (plant, paper) = (
            plant((!is_joint).then_some(PASSIVE_INPUTS[fault - 1]), constraint),
            paper.map(|counts| counts[fault - 1]),
        );
        let [uniform, extreme] = [false, true].map(|extreme| {
            let times = times(&plant, fault, SEEDS, extreme, LIMIT);
            let within = |limit| {
                format!(
                    "{:.0}%",
                    100.0 * times.iter().flatten().filter(|time| **time <= limit).count() as f64 / SEEDS as f64
                )
            };
            let middle = median(&times).map_or("never".into(), |time| time.to_string());
            format!("{middle} | {} | {}", within(LIMIT), paper.map_or(String::new(), within))
        });
        let (design, paper) =
            (if is_joint { "joint" } else { "passive" }, paper.map_or(String::new(), |count| count.to_string()));
        println!("| {design} | {constraint} | {fault} | {paper} | {uniform} | {extreme} |");
    }
}

/// Each sample's residual sets for the modes that it tests, rebuilt from the gains that the diagnoser shows.
fn residuals(plant: &Plant, fault: usize) -> Result<Vec<Vec<(usize, Zonotope)>>> {
    let model = Model::new(plant, plant.settings())?;
    let mut estimates: Vec<_> =
        (0..plant.mode_names().len()).map(|mode| (mode, Estimate::new(model.system.initial.clone()))).collect();
    let (mut last, mut samples) = (None, Vec::new());
    isolate(plant, fault, 0, false, 15, |run, diagnoser| {
        let now = diagnoser.verdict();
        if let Some((y, u, before)) = last.replace((run.y.clone(), run.command.clone(), now.clone())) {
            estimates.retain(|(mode, _)| before.modes[*mode].consistent);
            let designed = if plant.settings().strategy == Strategy::Joint { &before } else { now };
            for (mode, estimate) in &mut estimates {
                let gain = DMatrix::from_row_slice(2, 2, &designed.modes[*mode].observer_gain);
                let (measurement, transition) = lone_sample(&model, *mode, &y, &u);
                let innovation = estimate.innovation(&model, measurement);
                estimate.propagate(&model, &innovation, (&gain, &transition), &mut PropagationWork::default());
            }
        }
        let residual = |estimate: &Estimate| {
            estimate.innovation(&model, lone_sample(&model, 0, &run.y, &run.command).0).residual_set()
        };
        samples.push(estimates.iter().map(|(mode, estimate)| (*mode, residual(estimate))).collect());
    });
    Ok(samples)
}

pub fn residual_sets() -> Result<()> {
    for ((is_joint, constraint, _), name) in
        EXPERIMENTS.into_iter().zip(["passive-unconstrained", "passive-stable", "joint"])
    {
        let mut panels = Vec::new();
        for fault in [1, 2] {
            let samples = residuals(&plant((!is_joint).then_some(PASSIVE_INPUTS[fault - 1]), constraint), fault)?;
            let last = samples.len() - 1;
            panels.extend([1, last.div_ceil(2), last].map(|k| (format!("Fault {fault}, k = {k}"), samples[k].clone())));
        }
        figures::zonotopes(name, &panels)?;
    }
    Ok(())
}

/// Passive diagnosis under each constant input within the joint design's limits, against that design.
pub fn grid() -> Result<()> {
    let steps = || (-8..=8).map(|i| f64::from(i) / 2.0);
    let inputs: Vec<_> =
        steps().flat_map(|a| steps().map(move |b| [a, b])).filter(|[a, b]| a.hypot(*b) <= 4.0).collect();
    let legend = [(RED, "passive sooner"), (YELLOW, "the same"), (GREEN, "passive later"), (BLUE, "passive not in 21")];
    println!(
        "\n| Constraint | Fault | Joint: median | Passive sooner | the same | later | not in 21 |\n{}|",
        "|---".repeat(7)
    );
    let mut grids = Vec::new();
    for (constraint, fault) in [("frobenius", 1), ("frobenius", 2), ("size", 1), ("size", 2)] {
        let typical = |input| median(&times(&plant(input, constraint), fault, GRID_SEEDS, false, 21));
        let joint = typical(None);
        let class =
            |passive: Option<u64>| passive.map_or(3, |time| (time.cmp(&joint.unwrap_or(u64::MAX)) as i32 + 1) as usize);
        let cells: Vec<_> = inputs.iter().map(|&u| (u, class(typical(Some(u))))).collect();
        let counts = [0, 1, 2, 3].map(|class| cells.iter().filter(|cell| cell.1 == class).count().to_string());
        println!(
            "| {constraint} | {fault} | {} | {} |",
            joint.map_or("not in 21".into(), |time| time.to_string()),
            counts.join(" | ")
        );
        grids.push(Grid {
            title: format!("Fault {fault}, {constraint}"),
            spacing: 0.5,
            cells,
            legend: legend.to_vec(),
        });
    }
    figures::grids("joint-against-passive", &grids, 2)
}
