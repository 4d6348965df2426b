//! Models that are stated as equations.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use zonodiag::internal::plant::Scratchpad;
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
        ("sqrt(x1)", "erf(x1)", "`erf` is no function"),
        ("sqrt(x1)", "Cv * erf(levle) / rho", "`Cv`, `levle` (did you mean `level`?), `rho`; give each"),
        ("sqrt(x1)", "Cv * erf(x1)", ". Also, `erf` is no function"),
        ("sqrt(x1)", "x(2)", "`x(1)` to `x(1)`"),
        ("sqrt(x1)", "x[0] * x[1]", "counts from 0"),
        ("f = ['(", "f = ['a = b', 'b = a + 1', 'a + (", "in terms of itself"),
        ("f = ['(", "f = ['a = 1; a = 2', '(", "defined twice"),
        ("f = ['(", "f = ['leak = 1', '(", "cannot be defined"),
        ("f = ['(", "f = ['sin(der(x1)) = (", "cannot be solved"),
        ("f = ['(", "f = ['der(pump) = (", "`der` takes a state"),
        ("f = ['(", "f = ['2 * level = (", "solve this one"),
        ("continuous'\nh = 'level'\nf = ['", "discrete'\nh = 'level'\nf = ['der(level) = ", "states derivatives"),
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

/// Two tanks with a weir and a pump's curve, whose `[model]` table has these `keys`.
fn two_tanks(keys: &str) -> String {
    format!(
        "name = 'tanks'\nsample_time = 2\ninput = {{ min = [0, 0], max = [2, 2] }}\nrange.x = [[0, 9], [0, 9]]\n\
         parameters = {{ A = 12, k = 0.9, n = 1.5, speeds = [0, 1, 2] }}\nnames = {{ u = ['q1', 'q2'], y = ['h1', 'flow'] }}\n\
         bounds = {{ initial_state = {{ center = [4, 3], radius = [1, 1] }}, disturbance.radius = [1e-3, 1e-3], noise.radius = [1, 1] }}\n\
         [model]\n{keys}"
    )
}

#[test]
fn equations_pasted_from_modelica_matlab_and_python_mean_the_same() {
    let modelica = "f = '''equation\n  A*der(h1) = pumped - q12 - spill \"Tank 1\";\n  // The lower tank\n  q2 + q12 = 15*der(h2) + out;\n\
        q12 = noEvent(if h1 > h2 then k*sqrt(h1 - h2) else -k*sqrt(h2 - h1)); // both ways\n  out = 1.4*sqrt(h2);\n\
        spill = if h1 > 4.2 then Modelica.Constants.pi*(h1 - 4.2)^n else 0;\n\
        pumped = Modelica.Math.Vectors.interpolate(speeds, {0, 1.5, 2}, q1);'''\nh = ['h1', 'flow = out']";
    let matlab = "f = '''% Two tanks\ndxdt = zeros(2,1);\nd = x(1) - x(2); % head\nq12 = k.*sign(d).*abs(d).^0.5;\n\
        dxdt(2) = (u(2) + q12 - 1.4*sqrt(x(2)))./15;\n\
        dxdt(1) = (interp1(speeds, [0 1.5 2], u(1)) - q12 ...\n - pi*max(x(1) - 4.2, 0)^n)/A;'''\nh = 'y = [x(1); 1.4*sqrt(x(2))];'";
    let python = "time = 'continuous'\nf = '''\nh1, h2 = x\nq12 = k * np.sign(h1 - h2) * np.sqrt(np.abs(h1 - h2))  # both ways\n\
        spill = math.pi * (h1 - 4.2)**n if h1 >= 4.2 else 0\ndh1 = (np.interp(u[0], speeds, [0, 1.5, 2]) - q12 - spill) / A\n\
        return np.array([dh1,\n (u[1] + q12 - 1.4 * h2**0.5) / 15])'''\nh = ['x[0]', '1.4 * math.sqrt(x[1])']";
    let rates = |[h1, h2]: [f64; 2], [q1, q2]: [f64; 2]| {
        let q12 = 0.9 * (h1 - h2).abs().sqrt().copysign(h1 - h2);
        let spill = std::f64::consts::PI * (h1 - 4.2).max(0.0).powf(1.5);
        [((1.5 * q1).min(1.0 + q1 / 2.0) - q12 - spill) / 12.0, (q2 + q12 - 1.4 * h2.sqrt()) / 15.0]
    };
    for keys in [modelica, matlab, python] {
        let plant = Plant::parse(&two_tanks(keys)).unwrap_or_else(|error| panic!("{error}\n{keys}"));
        let equations = plant.data().equations.as_ref().unwrap();
        for (start, u) in [([6.0, 1.0], [0.4, 2.0]), ([2.0, 5.0], [1.7, 0.3])] {
            let (mut own, mut x, mut y, values) =
                (start, start, [0.0; 2], [&u[..], &equations.healthy_parameters()].concat());
            equations.advance(&mut x, &values, &[0.0; 2], 1, &mut Scratchpad::default());
            equations.measure(&x, &values, &mut y, &mut Scratchpad::default());
            (0..20_000).for_each(|_| own = [0, 1].map(|i| own[i] + 1e-4 * rates(own, u)[i]));
            assert!((y[0] - own[0]).abs() + (y[1] - 1.4 * own[1].sqrt()).abs() < 1e-4, "{keys}: {y:?}, {own:?}");
        }
    }
    // Neither index shows where the counting starts.
    let unclear = two_tanks("f = ['u1 - x[1]', 'u2']\nh = ['x1', 'x2']");
    assert!(Plant::parse(&unclear).unwrap_err().to_string().contains("entry 1 in Modelica and entry 2 in Python"));
}

#[test]
fn a_fault_may_restate_one_variable_and_its_unknown_names_are_listed_with_the_rest() {
    let keys = "f = 'out = k*sqrt(x2); der(x1) = u1 - x1; der(x2) = x1 + u2 - out'\nh = ['x1', 'out']\n\
        [[fault]]\nname = 'clog'\nmodel.f = 'out = k*sqrt(x2) / 2'";
    let (plant, mut y) = (Plant::parse(&two_tanks(keys)).unwrap(), [0.0; 2]);
    let values =
        [&[0.0; 2][..], &plant.data().modes[1].parameters.iter().map(|range| range.min).collect::<Vec<_>>()].concat();
    plant.data().equations.as_ref().unwrap().measure(&[1.0, 4.0], &values, &mut y, &mut Scratchpad::default());
    assert_eq!(y, [1.0, 0.9]);
    let message =
        Plant::parse(&two_tanks(&keys.replace("u1", "feed").replace("/ 2", "/ dirt"))).unwrap_err().to_string();
    assert!(message.contains("unknown names `feed`, `dirt`"), "{message}");
}

/// A loss that is flat at the state 0, where each file has the centre of its start, and steep elsewhere.
type Loss = (&'static str, fn(f64) -> f64);
const LOSSES: [Loss; 6] = [
    ("X*abs(X)", |x| x * x.abs()),
    ("X^3", |x| x.powi(3)),
    ("sinh(2*X) - 2*X", |x| (2.0 * x).sinh() - 2.0 * x),
    ("tan(X/2) - X/2", |x| (x / 2.0).tan() - x / 2.0),
    ("interpolate([-1, -0.3, 0.3, 1], [-3, 0, 0, 3], X)", |x| (x - x.clamp(-0.3, 0.3)) * 3.0 / 0.7),
    ("if abs(X) > 0.5 then 4*(X - 0.5*sign(X)) else 0", |x| 4.0 * (x - x.clamp(-0.5, 0.5))),
];

#[test]
fn healthy_random_equations_raise_no_warning_from_any_start() {
    (0..60).into_par_iter().for_each(|seed| {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let losses = [(); 2].map(|()| LOSSES[random.random_range(0..LOSSES.len())]);
        let (period, coupling) = (10_f64.powf(random.random_range(-0.7..1.0)), random.random_range(0.1..0.5));
        let [first, second] = [0, 1].map(|i| losses[i].0.replace('X', &format!("x{}", i + 1)));
        let text = format!(
            "name = 'random'\nsample_time = {period}\ninput = {{ min = [-1], max = [1] }}\nrange.x = [[-3, 3], [-3, 3]]\n\
             bounds = {{ initial_state.radius = [2, 2], disturbance.radius = [2e-3, 2e-3], noise.radius = [5e-3, 5e-3] }}\n\
             model = {{ f = ['der(x1) = u1 - ({first})', 'der(x2) = {coupling}*x1 - ({second})'], h = ['x1', 'x2'] }}\n\
             wiring.applied_input = 'coming'"
        );
        let mut diagnoser = Diagnoser::new(&Plant::parse(&text).unwrap());
        let (mut x, mut u, step) = ([(); 2].map(|()| random.random_range(-2.0..2.0)), 0.0, period / 1000.0);
        for sample in 0..60 {
            u = if sample % 7 == 0 { random.random_range(-1.0..1.0) } else { u };
            let y = x.map(|x| x + random.random_range(-5e-3..5e-3));
            let verdict = diagnoser.step(Sample::new(&y).applied(&[u])).unwrap();
            assert!(!(verdict.warning || verdict.fault_detected || verdict.upset), "seed {seed}, sample {sample}\n{text}");
            let rates = |x: [f64; 2]| [u - losses[0].1(x[0]), coupling * x[0] - losses[1].1(x[1])];
            let moved = |x: [f64; 2], by: [f64; 2], time: f64| [0, 1].map(|i| x[i] + time * by[i]);
            for _ in 0..1000 {
                x = moved(x, rates(moved(x, rates(x), step / 2.0)), step);
            }
        }
    });
}

#[test]
fn a_point_is_followed_through_a_stiff_corner_and_along_a_jump() {
    // The first has a time constant of 1e-7 samples at its rest. The second is dry friction that holds.
    for (rate, rest) in [
        ("u1 - 1e7*max(x1 - 5, 0)", 5.0),
        ("u1 - 2*sign(x1 - 5)", 5.0),
        ("u1*(10 - x1)", 10.0 - 5.5 * (-2.0_f64).exp()),
    ] {
        let plant =
            Plant::parse(&TANK.replace("(pump - (1 + leak) * sqrt(x1)) / 10", &format!("{rate} + leak"))).unwrap();
        for refinement in [1, 8] {
            let mut x = [4.5];
            plant.data().equations.as_ref().unwrap().advance(
                &mut x,
                &[1.0, 0.0],
                &[0.0],
                refinement,
                &mut Scratchpad::default(),
            );
            assert!((x[0] - rest).abs() < 0.01 / refinement as f64, "{rate}: {x:?}");
        }
    }
}

#[test]
fn a_parameter_that_creeps_is_named_with_its_present_value_and_its_rate() {
    let text =
        TANK.replace("constant = true", "gradual = true") + "\n[[fault]]\nname = 'any'\nsensor_offsets = [[-inf, inf]]";
    let (mut diagnoser, mut level) = (Diagnoser::new(&Plant::parse(&text).unwrap()), 4.2_f64);
    for sample in 0..400 {
        let (pump, leak) = (if sample / 30 % 2 == 0 { 3.0 } else { 1.0 }, 0.001 * f64::from(sample - 50).max(0.0));
        diagnoser.step(Sample::new(&[level + 0.01 * f64::from(sample).sin()]).applied(&[pump])).unwrap();
        (0..200).for_each(|_| level += 0.01 * (pump - (1.0 + leak) * level.sqrt()) / 10.0);
    }
    let fault = diagnoser.verdict().likely_faults[0];
    assert_eq!((fault.part, fault.kind), (1, FaultKind::Parameter));
    assert!((fault.size - 0.35).abs() < 0.02 && (fault.rate.unwrap() / 0.0005 - 1.0).abs() < 0.1, "{fault:?}");
}
