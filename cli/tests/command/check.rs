//! `check`, against a plant small enough to solve by hand, and against the diagnoser.

use zonodiag::{Diagnoser, Plant, Sample};

use crate::Folder;

/// An integrator that starts at zero. After `n` samples the modes' outputs are at least `0.2 n amplitude` apart, and
/// noise and disturbance can bridge `2 (0.45 + 0.05 n)`.
fn integrator(amplitude: f64) -> Folder {
    Folder::new(&format!(
        "name = 'sum'\nsample_time = 2\nmodel = {{ A = 1, B = 1, C = 1 }}\ninput.radius = {amplitude}\n\
         bounds = {{ initial_state.radius = 0, disturbance.radius = 0.05, noise.radius = 0.45 }}"
    ))
}

/// The rows of a saved sequence, without their times.
fn saved(folder: &Folder) -> Vec<Vec<f64>> {
    folder
        .text("u.csv")
        .lines()
        .skip(1)
        .map(|row| row.split(',').skip(1).map(|u| u.parse().unwrap()).collect())
        .collect()
}

fn amended(folder: Folder, lines: &str) -> Folder {
    folder.write("plant.toml", folder.text("plant.toml") + "\n" + lines);
    folder
}

#[track_caller]
fn says(text: &str, sentences: &[&str]) {
    sentences.iter().for_each(|words| assert!(text.contains(words), "no `{words}` in:\n{text}"));
}

#[test]
fn finds_the_shortest_guarantee_and_the_least_energy() {
    let folder = integrator(1.05);
    says(
        &folder.prints("check plant.toml --save u.csv", "all modes apart in 9 samples (18 s)"),
        &["It is proven optimal"],
    );
    assert!(saved(&folder).concat().iter().all(|u| (1.0..1.001).contains(&u.abs())));
    integrator(5.1).prints("check plant.toml", "all modes apart in 1 sample (2 s)");
}

/// Scott, Findeisen, Braatz and Raimondo publish 2 samples and a norm of 8.6081.
#[test]
fn the_five_models_take_two_samples_and_the_published_norm() {
    let folder = Folder::new(include_str!("../../../examples/general/five_models.toml"));
    says(&folder.prints("check plant.toml --save u.csv", "all modes apart in 2 samples"), &["It is proven optimal"]);
    let norm = saved(&folder).concat().iter().map(|u| u * u).sum::<f64>().sqrt();
    assert!((norm - 8.6081).abs() < 0.002, "{norm}");
}

#[test]
fn the_papers_example_has_no_sequence_until_its_input_is_larger() {
    let source = include_str!("../../../examples/paper_example.toml");
    Folder::new(source)
        .prints("check plant.toml --samples 4", "healthy / actuator_1     never: the disturbance can mimic");
    let text = Folder::new(&source.replace("radius = 4.0", "radius = 8.8"))
        .prints("check plant.toml --effort 1", "apart in 3 samples");
    says(&text, &["not proven optimal. Lower bounds: no sequence is shorter, and none as short has a norm below"]);
}

#[test]
fn without_one_it_says_what_is_proven_and_gives_the_least_amplitude_and_loss() {
    integrator(0.6).prints("check plant.toml --samples 10", "proven that no input sequence of up to 10 samples");
    let folder = integrator(0.4);
    let text = folder.prints("check plant.toml --samples 10 --save u.csv", "never: the disturbance can mimic");
    says(&text, &["2.4 times as large (radius 0.96)", "lose at least 48%", "Nothing was saved"]);
    assert!(!folder.0.path().join("u.csv").exists());
    amended(folder, "[[fault]]\nname = 'slight'\ngains = [[0.5, 1]]")
        .prints("check plant.toml", "never: the same gains belong to both");
}

/// The output is the sum of the inputs. One sample needs more than 5, two need 5.5 and three need 6.
#[test]
fn the_gentle_limits_are_kept_and_named_when_they_leave_too_little() {
    let limited = |limit: &str| amended(integrator(5.1), &format!("input.{limit}"));
    let folder = limited("rate = [1.2]");
    folder.prints("check plant.toml --save u.csv", "all modes apart in 3 samples");
    assert!(saved(&folder).concat().iter().all(|u| (2.0..2.001).contains(&u.abs())));
    limited("output_change = [5.05]").prints("check plant.toml", "all modes apart in 1 sample");
    let text =
        limited("output_change = [0.9]").prints("check plant.toml --samples 1", "output_change leaves too little");
    says(&text, &["One is found with 5.6 times as much"]);
    limited("rate = [0.6]")
        .prints("check plant.toml --samples 1", "rate leaves too little to diagnose with. One is found with 4.2 times");
}

#[test]
fn modes_that_cannot_be_told_apart_are_named_with_what_would_help() {
    let faults = "[[fault]]\nname = 'wear'\ngains = [[0, 0.5]]\ngradual = true\n[[fault]]\nname = 'cut'\nsensor_offsets = [[-inf, inf]]";
    let folder = amended(integrator(5.1), faults);
    let text = folder.prints("check plant.toml --save u.csv", "In mode cut it is undetectable: without sensor 1");
    says(
        &text,
        &[
            "healthy / cut   never: both include healthy",
            "wear / cut      never: their difference reaches no sensor",
            "add a sensor",
        ],
    );
    says(&text, &["healthy / wear  told apart in 1 sample (2 s); but wear is gradual", "Nothing was saved. --partial"]);
    folder.prints("check plant.toml --save u.csv --partial", "proven optimal");
    assert!((saved(&folder)[0][0].abs() - 2.0).abs() < 0.001);
}

/// Each of two entries leaves five standard deviations with probability 5.733e-7. A second upset has 99 more samples.
#[test]
fn sigma_bounds_come_with_their_false_alarm_rate() {
    let source = integrator(5.1)
        .text("plant.toml")
        .replace("radius = 0.05", "sigma = 0.01")
        .replace("radius = 0.45", "sigma = 0.09");
    Folder::new(&source)
        .prints("check plant.toml", "false-alarm rate is at most 1.1e-6 per sample: one in 870000 samples");
    amended(Folder::new(&source), "design = { upsets = 1, upset_span = 100 }")
        .prints("check plant.toml", "at most 1.3e-10 per sample");
}

/// The hardest runs hold every bound at one end for as long as they last, with the gain at the top of its interval.
#[test]
fn under_the_saved_sequence_every_corner_run_is_decided_in_time() {
    let source = include_str!("../../../examples/plants/quadruple_tank.toml");
    let folder = Folder::new(source);
    says(
        &folder.prints("check plant.toml --save u.csv --effort 5", "all modes apart in 56 samples"),
        &["no sequence is shorter"],
    );
    let inputs = saved(&folder);
    let plant = Plant::parse(&format!(
        "{source}[design]\nwindow = 70\nonset = 'before_start'\n[wiring]\napplied_input = 'coming'"
    ))
    .unwrap();
    let (system, modes) = (&plant.data().system, &plant.data().modes);
    for (case, mode) in (0..64).zip((0..3).cycle()) {
        let corner = |set: &zonodiag::internal::plant::Zonotope, bits: usize| {
            set.generators
                .tr_mul(&nalgebra::DVector::from_fn(set.generators.nrows(), |g, _| [1.0, -1.0][bits >> (g % 2) & 1]))
        };
        let (mut diagnoser, mut x) = (Diagnoser::new(&plant), corner(&system.initial, case));
        for u in inputs.iter().chain([&vec![0.0; 2]]) {
            assert!(u[0].abs() <= 1.0 + 1e-12 && u[1].abs() <= 0.88 + 1e-12);
            let y = &system.c * &x + corner(&system.noise, case >> 2);
            diagnoser.step(Sample::new(y.as_slice()).applied(u).excite(false)).unwrap();
            let effective = nalgebra::DVector::from_fn(2, |j, _| u[j] * modes[mode].gains[j].max);
            x = &system.a * x + &system.b * effective + corner(&system.disturbance, case >> 4);
        }
        assert_eq!(diagnoser.verdict().diagnosis.code(), mode as i32, "case {case}");
    }
}

#[test]
fn advice_keeps_within_a_valves_travel_and_a_sensor_that_it_proposes_does_help() {
    // Two lags in a row, of which a noisy sensor reads the second.
    let plant = |limits: &str, noise: f64| {
        format!(
            "name = 'line'\nsample_time = 1\nnames.u = ['valve']\nunits.u = ['%']\ninput = {{ {limits} }}\n\
             model = {{ A = [[0.5, 0], [0.5, 0.5]], B = [[0.5], [0]], C = [[0, 1]] }}\n\
             bounds = {{ initial_state.radius = [1, 1], disturbance.radius = [0.01, 0.01], noise.radius = [{noise}] }}\n"
        )
    };
    let (whole, check) = ("min = [0], max = [100]", "check plant.toml --samples 8 --effort 1");
    let text = Folder::new(&plant(whole, 30.0)).prints(check, "No input within the limits (valve from 0 to 100 %)");
    says(&text, &["To tell healthy / actuator_1 apart, add a sensor on what valve really delivers, good to ± 1 %"]);
    assert!(!text.contains("amplitude"), "{text}");
    let measured =
        plant(whole, 30.0).replace("C = [[0, 1]]", "C = [[0, 1], [0, 0]], D = [[0], [1]]").replace("[30]", "[30, 1]");
    Folder::new(&measured).prints(check, "tells all modes apart");
    // Where the travel leaves room, it is used.
    Folder::new(&plant("min = [40], max = [60]", 7.0)).prints(check, "times as large (centre ± ");
}
