//! What a plant file may say, and how it is refused.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use zonodiag::{Diagnoser, Plant, Sample};

use crate::plants;

const GOOD: &str = "name = 'good'
sample_time = 1
[model]
A = [[0.5, 0.3], [0, 1.1]]
B = '[1 0; 0 1]'
C = [[1, 0]]
[bounds]
initial_state = { radius = [1, 1] }
disturbance = { generators = [[0.1], [0.1]] }
noise = { radius = [0.1] }
[input]
min = [-1, -1]
max = [1, 1]
[[fault]]
name = 'one'
gains = [[0, 0.8], [1, 1]]
[[fault]]
name = 'two'
gains = [[1, 1], [0, 0.8]]
[design]
window = 3
";

#[test]
fn an_error_names_the_line_the_key_and_the_cause() {
    let cases = [
        ("C = [[1, 0]]", "C = [[1, 0, 0]]", "line 6: model.C: expected 2 column(s)"),
        ("[0, 1.1]]", "[0]]", "line 4: model.A: row 2 has 1 number(s)"),
        ("0.3]", "nan]", "line 4: model.A: expected a finite number"),
        ("1 0; 0 1", "1 0; 0 Inf", "line 5: model.B: expected a finite number"),
        ("0.3]", "0]", "line 6: model.C: the plant is not detectable"),
        ("name = 'two'", "name = 'two'\npart = ' '", "line 19: fault.part: a part's name becomes part of FMI"),
        ("window = 3", "[range]\ny = [[2, 1]]", "line 22: range.y: the interval [2, 1] of output 1 is reversed"),
        ("window = 3", "[range]\nu = [[0, 1]]", "line 22: range.u: expected 2 row(s)"),
        ("window = 3", "[evidence]\nthreshold = 0", "line 22: evidence.threshold: expected 1 or more"),
        ("window = 3", "[evidence]\ncovariance = -1", "line 22: evidence.covariance: expected a symmetric, positive"),
        ("window = 3", "[evidence]\ncovariance = 1", "evidence.on_errors: this key is missing"),
        ("window", "windwo", "line 21: design.windwo: unknown key; did you mean `window`?"),
        ("window = 3", "strategy = 'look-ahead'", "did you mean `lookahead`?"),
        ("window = 3", "window = 1e9", "line 21: design.window: expected a whole number from 0 to 1000"),
        (
            "window = 3",
            "gain_constraint = 'frobenius'",
            "line 21: design.gain_constraint: the paper's stability set is empty",
        ),
        (
            "[[0, 0.8], [1, 1]]",
            "[[0.8, 0], [1, 1]]",
            "line 16: fault.gains: the interval [0.8, 0] of actuator 1 is reversed",
        ),
        ("C = [[1, 0]]", "C = [[1, 0]]\nD = [[1, 0], [0, 1]]", "line 7: model.D: expected 1 row(s)"),
        (
            "C = [[1, 0]]",
            "C = [[1, 0]]\ndead_time = [0, -1]",
            "line 7: model.dead_time: a dead time cannot be negative",
        ),
        ("C = [[1, 0]]", "C = [[1, 0]]\ndead_time = [0, 1e9]", "line 7: model.dead_time: the dead times add up to"),
        ("C = [[1, 0]]", "C = [[1, 0]]\ndead_time = [0, 2.5]", "line 7: model.dead_time: the dead time of input 2"),
        (
            "max = [1, 1]",
            "max = [1, 1]\nmeasured = [3]",
            "line 14: input.measured: expected numbers of inputs, from 1 to 2",
        ),
        ("max = [1, 1]", "max = [1, 1]\nrate = [1, 0]", "line 14: input.rate: expected limits above zero"),
        ("radius = [0.1]", "sigma = [-0.1]", "line 10: bounds.noise.sigma: a standard deviation cannot be negative"),
        ("radius = [0.1]", "sigma = [1], radius = [1]", "line 10: bounds.noise: give either"),
        (
            "'one'",
            "'one'\ninput_offsets = [[0, inf], [0, 0]]",
            "line 16: fault.input_offsets: expected a finite number",
        ),
        (
            "'one'",
            "'one'\nsensor_gains = [[1, 1], [1, 1]]",
            "line 16: fault.sensor_gains: expected 1 row(s) (one per output)",
        ),
        ("'one'", "'one'\nsensor_offsets = [[nan, 1]]", "line 16: fault.sensor_offsets: expected a finite number"),
        (
            "'one'",
            "'one'\nsensor_offsets = [[inf, inf]]",
            "line 16: fault.sensor_offsets: the interval [inf, inf] of sensor 1 holds no",
        ),
        ("'one'", "'one'\nsensor_offsets = [[inf, -inf]]", "of sensor 1 is reversed"),
        ("'one'", "'one'\nmodel.A = [[1]]", "line 16: fault.model.A: expected 2 row(s)"),
        ("gains = [[0, 0.8], [1, 1]]", "gradual = true", "line 14: fault: every gain is 1, every offset is 0"),
        ("window = 3", "upsets = 100", "line 21: design.upsets: 100 upsets in 100 samples leave no sample to trust"),
        ("window = 3", "recover = 1", "line 21: design.recover: expected true or false"),
        ("'two'", "'one'", "line 18: fault.name: duplicate name"),
        ("'two'", "'healthy'", "line 18: fault.name: duplicate name"),
        ("min = [-1", "min = [2", "line 12: input.min: reversed"),
        ("radius = [0.1]", "radius = [-0.1]", "line 10: bounds.noise.radius: a radius cannot be negative"),
        ("sample_time = 1", "sample_time = 0", "line 2: sample_time: expected a positive"),
        ("noise = { radius = [0.1] }", "", "line 7: bounds.noise: this key is missing"),
        ("'[1 0; 0 1]'", "[1 0; 0 1]", "line 5: B: not valid TOML"),
    ];
    Plant::parse(GOOD).unwrap();
    for (old, new, message) in cases {
        let error = Plant::parse(&GOOD.replace(old, new)).unwrap_err().to_string();
        assert!(error.contains(message), "{new}: {error}");
    }
}

#[test]
fn feedthrough_of_a_command_that_cannot_be_known_in_time_is_refused_with_the_cure() {
    let with =
        |wiring: &str| Plant::parse(&format!("{}[wiring]\n{wiring}", GOOD.replace("[bounds]", "D = [0, 1]\n[bounds]")));
    for wiring in ["input_delay = 0", "applied_input = 'past'"] {
        let error = with(wiring).unwrap_err().to_string();
        assert!(error.starts_with("line 7: model.D:") && error.contains("feedthrough = \"past\""), "{error}");
        with(&format!("{wiring}\nfeedthrough = 'past'")).unwrap();
    }
}

#[test]
fn a_measured_input_gets_no_test_input_and_no_default_fault_and_sigma_makes_a_box() {
    let text = GOOD[..GOOD.find("min =").unwrap()].replace("radius = [0.1]", "sigma = [0.1]");
    for limits in ["min = [0, -1]\nmax = [9, 1]", "min = [-1]\nmax = [1]", "radius = 1"] {
        let plant = Plant::parse(&format!("{text}measured = [1]\n{limits}")).unwrap();
        assert_eq!(plant.mode_names().collect::<Vec<_>>(), ["healthy", "actuator_2"]);
        assert_eq!(plant.data().system.noise.radius()[0], 0.5);
        let mut diagnoser = Diagnoser::new(&plant);
        assert!(diagnoser.step(Sample::new(&[0.0])).unwrap_err().to_string().contains("u_applied has 0 value(s)"));
        let input = &diagnoser.step(Sample::new(&[0.0]).applied(&[3.0, f64::NAN])).unwrap().input;
        assert!(input[0] == 0.0 && input[1] != 0.0, "{limits}: {input:?}");
    }
}

#[test]
fn sizes_are_limited() {
    assert_eq!(plants::random(0, [100, 16, 5], 0.9).mode_names().len(), 17);
    let huge = GOOD.replace("[[0.5, 0.3], [0, 1.1]]", &format!("{:?}", vec![vec![0; 201]; 201]));
    assert!(
        Plant::parse(&huge)
            .unwrap_err()
            .to_string()
            .contains("line 4: model.A: 201 states are more than the limit of 200")
    );
    let slow =
        format!("{}[design]\nstrategy = 'joint'\nsolver = 'piecewise'", plants::example("j100_jet_engine").source());
    assert!(Plant::parse(&slow).unwrap_err().to_string().contains("design.solver: the piecewise solver cannot finish"));
}

#[test]
fn what_editors_add_changes_nothing() {
    for text in [
        format!("\u{feff}{}", GOOD.replace('\n', "\r\n")),
        GOOD.replace('\n', "\r"),
        GOOD.replace(' ', "\u{a0}").replace('-', "−"),
    ] {
        assert_eq!(Plant::parse(&text).unwrap().source(), GOOD);
    }
}

#[test]
fn without_faults_each_actuator_gets_one() {
    let plant = Plant::parse(&GOOD[..GOOD.find("[[fault]]").unwrap()]).unwrap();
    assert_eq!(plant.mode_names().collect::<Vec<_>>(), ["healthy", "actuator_1", "actuator_2"]);
    assert_eq!(
        plant.data().modes[2].gains.iter().map(|gain| [gain.min, gain.max]).collect::<Vec<_>>(),
        [[1.0, 1.0], [0.0, 0.8]]
    );
}

/// `ZONODIAG_FUZZ` sets the number of cases, for a longer hunt.
#[test]
fn a_damaged_file_is_refused_or_gives_finite_outputs() {
    let (mut random, mut accepted) = (ChaCha8Rng::seed_from_u64(0), 0);
    let tokens = ["0", "1e49", "-1e-300", "1e9", "2", "[]", "[[]]", "''", "]", "\n", "é"];
    let extras = ["", "strategy = 'joint'", "gain_constraint = 'none'", "[wiring]\napplied_input = 'past'"];
    for case in 0..std::env::var("ZONODIAG_FUZZ").map_or(3000, |cases| cases.parse().unwrap()) {
        let time = ["[model]", "[model]\ntime = 'continuous'"][usize::from(case % 5 == 0)];
        let mut text = GOOD.replace("[model]", time) + extras[case % 4];
        for _ in 0..random.random_range(1..4) {
            let digits: Vec<_> = text.match_indices(|c: char| c.is_ascii_digit()).map(|(at, _)| at).collect();
            let at = digits[random.random_range(0..digits.len())];
            text.replace_range(at..=at, tokens[random.random_range(0..tokens.len())]);
        }
        let Ok(plant) = Plant::parse(&text) else { continue };
        accepted += 1;
        let mut diagnoser = Diagnoser::new(&plant);
        for _ in 0..6 {
            let verdict = diagnoser.step(Sample::new(&[0.0]).applied(&[0.0; 2])).unwrap();
            let bounds = verdict.state.iter().chain(&verdict.predicted_outputs).flat_map(|side| [side.min, side.max]);
            let modes = verdict.modes.iter().flat_map(|mode| mode.observer_gain.iter().chain([&mode.excluding_degree]));
            assert!(bounds.chain(modes.chain(&verdict.input).copied()).all(f64::is_finite), "{text}\n{verdict:?}");
        }
    }
    assert!(accepted > 100);
}
