//! Samples that break the bounds: what `upsets`, `upset_span` and `recover` promise, and what the verdict says of them.

use zonodiag::{Diagnoser, Diagnosis, Plant, Sample, Verdict};

use crate::world::Dice;

/// What happens at a sample: the second actuator's gain, a spike on the second sensor, and a knock on the first state.
type Event = (f64, f64, f64);

const QUIET: Event = (1.0, 0.0, 0.0);

/// The paper's plant with noise on its bounds.
fn run(design: &str, samples: usize, event: impl Fn(usize) -> Event) -> Vec<Verdict> {
    let text = format!(
        "name = 'paper'\nsample_time = 1\nmodel = {{ A = '0.5 0.3; 0.2 0.6', B = '0.05 0.08; 0.07 -0.05', C = '1 0; 0 1' }}\n\
         input.radius = 4\nbounds = {{ initial_state.radius = [1, 1], disturbance.radius = [0.01, 0.01], noise.radius = [0.01, 0.01] }}\n\
         [design]\n{design}"
    );
    let (mut diagnoser, mut dice, mut x) = (Diagnoser::new(&Plant::parse(&text).unwrap()), Dice::new(5, 0), [0.3; 2]);
    let step = |k: usize| {
        let ((gain, spike, knock), input) = (event(k), diagnoser.verdict().input.clone());
        let y = [x[0], x[1] + spike].map(|y| y + 0.01 * dice.uniform().signum());
        let (u, v) = (input[0], gain * input[1]);
        x = [0.5 * x[0] + 0.3 * x[1] + 0.05 * u + 0.08 * v + knock, 0.2 * x[0] + 0.6 * x[1] + 0.07 * u - 0.05 * v]
            .map(|x| x + 0.01 * dice.uniform().signum());
        diagnoser.step(Sample::new(&y)).unwrap().clone()
    };
    (0..samples).map(step).collect()
}

#[test]
fn spikes_and_knocks_of_any_size_around_a_fault_never_change_which_is_named() {
    for size in [0.015, 0.05, 1.0, -1e3, 1e8, 1e15, -1e40] {
        for (first, second) in [(10, 11), (28, 29), (29, 31), (30, 32), (33, 34)] {
            for (spike, knock) in [(size, 0.0), (0.0, size)] {
                let event = |k: usize| {
                    let is_upset = f64::from(k == first || k == second);
                    (if k >= 30 { 0.3 } else { 1.0 }, spike * is_upset, knock * is_upset)
                };
                // A huge knock drowns the input in rounding until it has died away.
                let samples = if knock.abs() > 1e8 { 600 } else { 90 };
                let verdicts = run("upsets = 2\nupset_span = 40", samples, event);
                let context = format!("{spike} and {knock} at {first} and {second}");
                assert!(verdicts.iter().all(|verdict| verdict.modes[2].consistent), "{context}");
                assert!(
                    !verdicts[30].fault_detected && verdicts[samples - 1].diagnosis == Diagnosis::Fault(2),
                    "{context}"
                );
            }
        }
    }
}

#[test]
fn an_upset_is_reported_with_its_output_and_one_too_many_within_the_span_is_a_detection() {
    let spikes =
        |at: [usize; 2]| run("upsets = 1\nupset_span = 30", 100, |k| (1.0, 5.0 * f64::from(at.contains(&k)), 0.0));
    let (apart, close) = (spikes([40, 71]), spikes([40, 60]));
    let upsets: Vec<_> = (0..100).filter(|&k| apart[k].upset).collect();
    assert!(upsets == [40, 71] && apart.iter().all(|verdict| !verdict.fault_detected), "{upsets:?}");
    let (breach, band) = (apart[40].breach.unwrap(), apart[40].predicted_outputs[1]);
    assert!(breach.output == 1 && (breach.factor * band.radius() - 5.0).abs() <= band.radius(), "{breach:?}");
    assert_eq!([39, 40, 55, 99].map(|k| apart[k].modes[0].strikes), [0, 1, 1, 0]);
    assert!(!close[59].fault_detected && close[60].fault_detected && !close[60].upset && close[60].breach.is_some());
}

#[test]
fn without_upsets_one_spike_is_final_unless_the_diagnoser_may_recover() {
    let event = |k: usize| if k == 20 { (1.0, 5.0, 0.0) } else { (if k > 50 { 0.3 } else { 1.0 }, 0.0, 0.0) };
    assert!(run("", 80, event)[20..].iter().all(|verdict| verdict.diagnosis == Diagnosis::Unexplained));
    let verdicts = run("recover = true", 80, event);
    assert_eq!([20, 21, 50, 79].map(|k| verdicts[k].diagnosis.code()), [-2, -1, 0, 2]);
    assert_eq!((0..80).filter(|&k| verdicts[k].recovered).collect::<Vec<_>>(), [21]);
}

#[test]
fn a_fault_that_the_data_later_refute_gives_way_to_a_healthy_plant() {
    // The test input rests once a fault is named, so the plant is driven from outside.
    let plant = Plant::parse(
        "name = 'lag'\nsample_time = 1\nmodel = { A = 0.5, B = 1, C = 1 }\ninput.radius = 0\nwiring.applied_input = 'coming'\n\
         bounds = { initial_state.radius = 1, disturbance.radius = 0.01, noise.radius = 0.01 }\n\
         design = { recover = true, upsets = 1 }",
    )
    .unwrap();
    let (mut diagnoser, mut x, mut codes) = (Diagnoser::new(&plant), 0.0, Vec::new());
    for k in 0..90 {
        let u = if k % 6 < 3 { 1.0 } else { -1.0 };
        codes.push(diagnoser.step(Sample::new(&[x]).applied(&[u])).unwrap().diagnosis.code());
        x = 0.5 * x + u * if (30..60).contains(&k) { 0.5 } else { 1.0 };
    }
    codes.dedup();
    assert_eq!(codes, [-1, 0, 1, -2, -1, 0]);
}

#[test]
fn a_healthy_plant_at_its_bounds_takes_no_strike() {
    assert!(run("upsets = 3", 300, |_| QUIET).iter().all(|verdict| !verdict.upset && verdict.breach.is_none()));
}

/// By the time that the sensor is back, the knock has decayed by twelve orders of magnitude and is still large.
#[test]
fn a_state_that_is_lost_while_its_sensor_is_silent_stays_unknown_however_far_it_decays() {
    let plant = Plant::parse(
        "name = 'lag'\nsample_time = 1\nmodel = { A = 0.1, B = 1, C = 1 }\ninput.radius = 0\n\
         bounds = { initial_state.radius = 1, disturbance.radius = 0.01, noise.radius = 0.01 }",
    )
    .unwrap();
    let (mut diagnoser, mut x) = (Diagnoser::new(&plant), 1e20);
    diagnoser.lose_track();
    for k in 0..30 {
        let verdict = diagnoser.step(Sample::new(&[x]).present(&[k >= 12])).unwrap();
        assert!(!verdict.fault_detected && verdict.state[0].contains(x), "sample {k}");
        x *= 0.1;
    }
}
