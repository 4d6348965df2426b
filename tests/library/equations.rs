//! Models that are stated as equations.

use rayon::prelude::*;
use zonodiag::{Diagnoser, FaultKind, LikelyPart, Plant, Sample};

use crate::nonlinear::NonlinearWorld;

const TANK: &str = "name = 'tank'\nsample_time = 2\ninput = { min = [1], max = [3] }\nwiring.applied_input = 'coming'\n\
    bounds = { initial_state = { center = [4], radius = [0.5] }, disturbance.radius = [0.001], noise.radius = [0.01] }\n\
    names = { x = ['level'], u = ['pump'] }\nparameters.leak = 0\nrange.x = [[0.01, 20]]\n\
    [model]\ntime = 'continuous'\nh = 'level'\nf = ['(pump - (1 + leak) * sqrt(x1)) / 10']\n\
    [[fault]]\nname = 'leak'\nparameters.leak = [0.1, 0.6]\nconstant = true\n[[fault]]\nname = 'weak'\ngains = [[0, 0.8]]";

#[test]
fn on_random_nonlinear_plants_the_true_mode_is_never_excluded() {
    let run = |seed: u64| {
        let mut world = NonlinearWorld::random(seed);
        let diagnoser = world.run(90).unwrap_or_else(|problem| panic!("seed {seed}, {problem}"));
        [world.mode > 0, diagnoser.verdict().fault_detected].map(usize::from)
    };
    let [faults, detected] = (0..120).into_par_iter().map(run).reduce(|| [0; 2], |a, b| [a[0] + b[0], a[1] + b[1]]);
    assert!(2 * detected > faults, "{detected} of {faults}");
}

#[test]
fn a_constant_parameter_gets_guaranteed_bounds_and_a_likely_size() {
    let (mut diagnoser, mut level) = (Diagnoser::new(&Plant::parse(TANK).unwrap()), 4.2_f64);
    for sample in 0..200 {
        let (pump, leak) = (if sample / 30 % 2 == 0 { 3.0 } else { 1.0 }, if sample < 50 { 0.0 } else { 0.3 });
        let verdict = diagnoser.step(Sample::new(&[level + 0.01 * f64::from(sample).sin()]).applied(&[pump])).unwrap();
        assert!(sample > 50 || !(verdict.fault_detected || verdict.warning));
        (0..2000).for_each(|_| level += 0.001 * (pump - (1.0 + leak) * level.sqrt()) / 10.0);
    }
    let verdict = diagnoser.verdict();
    assert_eq!(
        (verdict.faulty_part, verdict.likely_part, verdict.likely_kind),
        (Some(1), LikelyPart::Part(1), Some(FaultKind::Parameter))
    );
    let bounds = verdict.modes[1].parameters[0];
    assert!(bounds.contains(0.3) && bounds.radius() < 0.02, "{bounds:?}");
    assert!(
        (verdict.likely_size.unwrap() - 0.3).abs() < 0.01 && (verdict.likely_onset.unwrap() - 100.0).abs() <= 4.0,
        "{verdict:?}"
    );
}

#[test]
fn a_state_outside_its_range_or_a_huge_command_gives_no_nan() {
    for (y, u) in [(-5.0, 2.0), (1e30, 2.0), (4.0, -1e30), (0.0, 0.0)] {
        let mut diagnoser =
            Diagnoser::new(&Plant::parse(&format!("{TANK}\n[design]\nupsets = 3\nrecover = true")).unwrap());
        for _ in 0..40 {
            let verdict = diagnoser.step(Sample::new(&[y]).applied(&[u])).unwrap();
            assert!(!format!("{verdict:?}").contains("NaN"), "{y}, {u}: {verdict:?}");
        }
    }
}

#[test]
fn a_bad_expression_is_refused_with_its_key_its_line_and_its_column() {
    let cases = [
        (
            "sqrt(x1)",
            "sqrt(levle)",
            "line 12: model.f: column 27 of the expression (at `levle)) / 10`): unknown name `levle`; did you mean `level`?",
        ),
        ("sqrt(x1)", "sqrt(x1", "column 35 of the expression: expected `)`, found the end"),
        (
            "sqrt(x1)",
            "sqrt(x1 - 1)",
            "column 22 of the expression (at `sqrt(x1 - 1)) / 10`): the root's argument can be negative",
        ),
        ("/ 10", "/ pump", "the divisor can be zero within [range], in mode weak"),
        ("/ 10", "* log(0.5 - leak)", "logarithm"),
        ("sqrt(x1)", "cosh(x1)", "`cosh` is no function"),
        ("range.x = [[0.01, 20]]", "", "equations need `x` under [range]"),
        ("[[0.01, 20]]", "[[5, 20]]", "hold the centre of initial_state"),
        ("parameters.leak = [", "parameters.lek = [", "did you mean `leak`?"),
        ("[0.1, 0.6]", "[0, 0]", "which is the healthy mode"),
        ("parameters.leak = 0", "parameters = { leak = 0, pump = 1 }", "a name of its own"),
        ("h = 'level'", "h = 'level'\nA = 1", "either the matrices, or `f` and `h`"),
        ("/ 10", "* 1e9", "too fast"),
    ];
    for (old, new, words) in cases {
        let message = Plant::parse(&TANK.replace(old, new)).expect_err(new).to_string();
        assert!(message.contains(words), "{new}: {message}");
    }
}

#[test]
fn a_model_error_widens_the_bound_only_where_it_is_stated() {
    let text = TANK.replace("noise.radius", "model_error = ['max(x1 - 6, 0)'], noise.radius");
    let is_detected = |level: f64| {
        let mut diagnoser =
            Diagnoser::new(&Plant::parse(&text.replace("center = [4]", &format!("center = [{level}]"))).unwrap());
        (0..30).any(|_| diagnoser.step(Sample::new(&[level]).applied(&[1.0])).unwrap().fault_detected)
    };
    assert_eq!([1.0, 4.0, 7.0].map(is_detected), [false, true, false]);
}
