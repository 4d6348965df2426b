//! How soon the default settings isolate a mode. The limits leave room for the seeds, and catch a design gone wrong.

use zonodiag::Plant;

use crate::plants;
use crate::trials::trials;

fn mean(plant: &Plant, design: &str, delay: u8) -> f64 {
    let plant =
        plants::with(plant, &format!("[design]\nonset = 'before_start'\n{design}\n[wiring]\ninput_delay = {delay}"));
    let tally = trials(&plant, 0..20, 60, Some);
    assert_eq!(tally.wrong, 0);
    tally.mean(Some(61))
}

#[test]
fn the_default_isolates_the_example_plants_within_a_few_samples() {
    for (plant, limit) in plants::examples().iter().zip([15.0, 5.0, 11.5, 9.0, 2.2, 10.0, 7.5]) {
        assert!(mean(plant, "", 0) < limit, "{}: {}", plant.name(), mean(plant, "", 0));
    }
}

#[test]
fn the_joint_design_with_the_papers_test_isolates_its_example() {
    assert!(mean(&plants::example("paper_example"), "strategy = 'joint'\nwindow = 1", 0) < 6.5);
}

#[test]
fn eight_actuators_behind_a_delay_need_the_lookahead() {
    let plant = plants::delayed_actuators();
    let (lookahead, joint) = (mean(&plant, "", 1), mean(&plant, "strategy = 'joint'", 1));
    assert!(lookahead < 12.0 && lookahead < joint, "{lookahead} against {joint}");
}

#[test]
fn units_do_not_matter() {
    for name in ["paper_half_input", "quadruple_tank", "hung_macfarlane_aircraft", "batch_reactor"] {
        let plant = plants::example(name);
        let [plain, rescaled] = [&plant, &plants::rescaled(&plant, 3)].map(|plant| mean(plant, "", 0));
        assert!((rescaled / plain - 1.0).abs() < 0.02, "{name}: {plain} became {rescaled}");
    }
}

/// A lag of 200 samples with a weak input: half its gain takes some 40 samples to show above the noise.
#[test]
fn without_a_stated_window_evidence_that_builds_slowly_is_kept() {
    let plant = Plant::parse(
        "name = 'slow'\nsample_time = 1\nmodel = { A = '0.995 0.02; 0 0.98', B = '0.002 0; 0 0.001', C = '1 0' }\n\
         input = { min = [-1, -1], max = [1, 1] }\n\
         bounds = { initial_state.radius = [0.1, 0.02], disturbance.radius = [2e-4, 5e-5], noise.radius = 0.05 }",
    )
    .unwrap();
    let mean = |window: &str| {
        let tally =
            trials(&plants::with(&plant, &format!("[design]\nonset = 'before_start'\n{window}")), 0..6, 120, Some);
        assert_eq!(tally.wrong, 0);
        tally.mean(Some(121))
    };
    let [short, automatic, whole] = ["window = 24", "", "window = 130"].map(mean);
    assert!(automatic < 0.95 * short && automatic <= 1.01 * whole, "{short}, {automatic}, {whole}");
}
