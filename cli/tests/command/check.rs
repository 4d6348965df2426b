//! `check`, against a plant small enough to solve by hand, and against the diagnoser.

use zonodiag::internal::parts;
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

#[test]
fn finds_the_shortest_guarantee() {
    integrator(1.05).prints("check plant.toml", "all modes apart in 9 samples (18 s)");
    integrator(5.1).prints("check plant.toml", "all modes apart in 1 sample (2 s)");
}

#[test]
fn without_one_it_claims_nothing_and_gives_the_least_amplitude_and_loss() {
    let folder = integrator(0.4);
    let text = folder.prints("check plant.toml --samples 10 --save u.csv", "One may still exist");
    assert!(
        text.contains("2.4 times as large (radius 0.96)")
            && text.contains("lose at least 48%")
            && text.contains("Nothing was saved"),
        "{text}"
    );
    assert!(!folder.0.path().join("u.csv").exists());
    folder.write("plant.toml", folder.text("plant.toml") + "\n[[fault]]\nname = 'slight'\ngains = [[0.5, 1]]");
    folder.prints("check plant.toml", "never: the same gains belong to both");
}

/// The hardest runs hold every bound at one end for as long as they last, with the gain at the top of its interval.
#[test]
fn under_the_saved_sequence_every_corner_run_is_decided_in_time() {
    let source = include_str!("../../../examples/plants/quadruple_tank.toml");
    let folder = Folder::new(source);
    folder.prints("check plant.toml --save u.csv", "One input sequence");
    let rows = folder.text("u.csv");
    let inputs: Vec<Vec<f64>> =
        rows.lines().skip(1).map(|row| row.split(',').skip(1).map(|u| u.parse().unwrap()).collect()).collect();
    let plant = Plant::parse(&format!(
        "{source}[design]\nwindow = 70\nonset = 'before_start'\n[wiring]\napplied_input = 'coming'"
    ))
    .unwrap();
    let (system, modes) = (&parts(&plant).system, &parts(&plant).modes);
    for (case, mode) in (0..64).zip((0..3).cycle()) {
        let corner = |set: &zonodiag::internal::Zonotope, bits: usize| {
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
