//! The promise: with everything on its bounds, the true mode, state and gains are never excluded.

use rayon::prelude::*;
use zonodiag::{Diagnoser, Diagnosis, Plant, Verdict};
use zonodiag_run::closed_loop::{ClosedLoop, Scenario};

use crate::{plants, world};

/// Checks every sample of a run, and returns the verdicts.
fn checked_run(plant: &Plant, scenario: &Scenario, samples: u64) -> Vec<Verdict> {
    let rig = ClosedLoop::new(plant, plant.settings());
    let (mut diagnoser, mut run) = (Diagnoser::with_settings(plant, &rig.settings).unwrap(), rig.start(scenario));
    let mut verdicts = Vec::new();
    while run.samples < samples && !run.has_run_away() {
        run.step(&mut diagnoser).unwrap();
        let (verdict, limits) = (diagnoser.verdict(), &rig.data.limits);
        let context =
            || format!("sample {} of {scenario:?} on {} with {:?}", run.samples - 1, plant.name(), rig.settings);
        let (mode, has_begun) =
            (&verdict.modes[scenario.mode], run.samples > scenario.onset + 1 || scenario.onset == 0);
        assert!(mode.consistent && (has_begun || !verdict.fault_detected), "excluded at {}", context());
        assert!(
            mode.gains.iter().zip(&scenario.gains).all(|(bounds, gain)| bounds.contains(*gain)),
            "gain at {}",
            context()
        );
        assert!(verdict.state.iter().zip(&run.state).all(|(bounds, x)| bounds.contains(*x)), "state at {}", context());
        assert!(
            (limits.nearest(&run.designed) - &run.designed).norm() <= 1e-9 * limits.reach.norm(),
            "input at {}",
            context()
        );
        verdicts.push(verdict.clone());
    }
    verdicts
}

fn extreme(plant: &Plant, seed: u64) -> Scenario {
    let mode = seed as usize % plant.mode_names().len();
    Scenario { extreme: true, ..Scenario::new(plant.data(), mode, (seed / 5 % 2) as f64, seed) }
}

#[test]
fn on_random_plants_under_every_mix_of_settings() {
    (0..360u64).into_par_iter().for_each(|seed| {
        let pick = |salt: u64, count: usize| ((seed + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(7 * salt as u32) >> 20) as usize % count;
        let sizes = [1 + pick(0, 5), 1 + pick(1, 3), 1 + pick(2, 3)];
        let base = plants::random(seed, sizes, [0.5, 0.95, 1.0, 1.05][pick(3, 4)]);
        let base = if seed % 3 == 0 { plants::rescaled(&base, seed) } else { base };
        let gains = ["[0.2, 0.7]"; 3][..sizes[1]].join(", ");
        let first = ["[0.0, 0.9]", "[1, 1]", "[1, 1]"][..sizes[1]].join(", ");
        let onset = [0, 0, 7, 20][pick(4, 4)];
        let lines = format!(
            "[[fault]]\nname = 'all'\ngains = [{gains}]\nconstant = {}\n[[fault]]\nname = 'first'\ngains = [{first}]\n[design]\n\
             strategy = '{}'\ngain_constraint = '{}'\nwindow = {}\norder = {}\nmax_iterations = {}\nonset = '{}'\n[wiring]\ninput_delay = {}",
            seed % 2 == 0,
            ["joint", "passive", "lookahead"][pick(5, 3)],
            ["size", "size", "none"][pick(6, 3)],
            [1, 3, 12][pick(7, 3)],
            [1, 5][pick(8, 2)],
            [2, 500][pick(9, 2)],
            if onset == 0 && seed % 5 < 3 { "before_start" } else { "any" },
            pick(10, 2),
        );
        let plant = plants::with(&base, &lines);
        checked_run(&plant, &Scenario { onset, ..extreme(&plant, seed) }, 50);
    });
}

#[test]
fn with_every_kind_of_fault_at_any_onset_and_upsets_of_any_size() {
    let ends: Vec<_> =
        (0..600).into_par_iter().map(|seed| world::checked_story(seed, 50).unwrap_or_else(|e| panic!("{e}"))).collect();
    let faulty = ends.iter().filter(|(mode, _)| *mode > 0);
    assert!(2 * faulty.clone().filter(|(mode, end)| *end == Diagnosis::Fault(*mode)).count() > faulty.count());
}

#[test]
fn on_the_example_plants_at_both_delays() {
    plants::examples().par_iter().for_each(|plant| {
        for (seed, design) in (0..8).zip(["", "strategy = 'joint'\nwindow = 1"].iter().cycle()) {
            let plant = plants::with(plant, &format!("[design]\n{design}\n[wiring]\ninput_delay = {}", seed / 4));
            checked_run(&plant, &extreme(&plant, seed), 30);
        }
    });
}

#[test]
fn without_any_noise_and_far_from_the_origin() {
    let text = |radius: f64| {
        format!(
            "name = 'exact'\nsample_time = 1\nmodel = {{ A = '0.9 0.1; 0 0.7', B = '1 0; 0.2 1', C = '1 0; 0 1; 1 1' }}\n\
             operating_point = {{ u = [1e3, -2e3], y = [1e9, 0, -1e7] }}\ninput.radius = 1\n[bounds]\n\
             initial_state.radius = [{radius:e}, 0]\ndisturbance.radius = [0, {radius:e}]\nnoise.radius = [0, 0, {radius:e}]"
        )
    };
    for (seed, radius) in (0..9).zip([0.0, 1e-13, 1e-3, 1e-6].into_iter().cycle()) {
        let plant = Plant::parse(&text(radius)).unwrap();
        let scenario = extreme(&plant, seed);
        let verdicts = checked_run(&plant, &scenario, 60);
        assert_eq!(verdicts[59].diagnosis.code(), scenario.mode as i32, "seed {seed}");
    }
}

#[test]
fn the_sets_stay_bounded_for_ten_thousand_samples() {
    let undisturbed = plants::oscillators(3, 1.0).source().replace("0.03,", "0.0,").replace("0.03]", "0.0]");
    let further =
        vec![plants::oscillators(6, 0.999), Plant::parse(&undisturbed).unwrap(), plants::random(2, [12, 2, 1], 1.0)];
    [plants::examples(), further].concat().par_iter().for_each(|plant| {
        let plant = plants::with(plant, "[design]\nstrategy = 'joint'\nwindow = 1");
        let verdicts = checked_run(&plant, &extreme(&plant, 0), 10_000);
        let widest = |verdicts: &[Verdict], i: usize| verdicts.iter().map(|v| v.state[i].radius()).fold(0.0, f64::max);
        assert!(
            (0..plant.states()).all(|i| widest(&verdicts[9000..], i) <= 1.5 * widest(&verdicts[..3000], i)),
            "{}",
            plant.name()
        );
        assert!(
            (0..plant.states()).all(|i| widest(&verdicts, i) <= 30.0 * widest(&verdicts[..30], i)),
            "{}",
            plant.name()
        );
    });
}

#[test]
fn a_constant_gain_is_narrowed_down_and_a_varying_one_is_not() {
    let varying = plants::example("paper_example");
    let scenario = Scenario { onset: 15, ..Scenario::new(varying.data(), 2, 0.6, 1) };
    let verdicts = checked_run(&plants::with_constant_gains(&plants::example("paper_example")), &scenario, 60);
    let widths: Vec<_> = verdicts.iter().map(|verdict| verdict.modes[2].gains[1].radius()).collect();
    assert!(
        widths.is_sorted_by(|a, b| a >= b) && widths[59] < 0.25 && verdicts[59].diagnosis == Diagnosis::Fault(2),
        "{widths:?}"
    );
    assert_eq!(checked_run(&varying, &scenario, 60)[59].modes[2].gains[1].radius(), 0.4);
}
