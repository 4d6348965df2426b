//! Random expressions against their values as Rust works them out, and against their forms.

use super::Tape;
use super::affine::{Enclosure, middle};
use super::compile::Compiler;
use super::scope::Scope;
use super::syntax::statements;
use crate::set::Interval;
use crate::testing::Random;

type Oracle = Box<dyn Fn(&[f64]) -> f64>;

fn tape(text: &str) -> Result<Tape, (usize, String)> {
    let variables = ["a", "b", "c"].iter().zip(0..).map(|(name, number)| (name.to_string(), number)).collect();
    let (mut tape, scope) = (Tape::default(), Scope { variables, signals: 3, ..Scope::default() });
    let result = statements(text, 0, &|_| false).and_then(|all| Compiler::new(&mut tape, &scope).statement(&all[0]));
    tape.results.push(result.map_err(|error| (error.place.1, error.problem))?);
    Ok(tape.pruned())
}

fn value(tape: &Tape, point: &[f64]) -> f64 {
    let mut result = [0.0];
    tape.evaluate(point, &mut Vec::new(), &mut result);
    result[0]
}

fn below(random: &mut Random, count: usize) -> usize {
    ((random.uniform() + 1.0) / 2.0 * count as f64) as usize % count
}

fn random_expression(random: &mut Random, depth: usize) -> (String, Oracle) {
    type Operator = (&'static str, fn(f64, f64) -> f64);
    let operators: [Operator; 34] = [
        ("(A + B)", |a, b| a + b),
        ("(A - B)", |a, b| a - b),
        ("(A * B)", |a, b| a * b),
        ("(A / B)", |a, b| a / b),
        ("min(A, B)", f64::min),
        ("max(A, B)", f64::max),
        ("(A ^ B)", f64::powf),
        ("sqrt(A)", |a, _| a.sqrt()),
        ("abs(A)", |a, _| a.abs()),
        ("sign(A)", |a, _| if a == 0.0 { 0.0 } else { a.signum() }),
        ("exp(A)", |a, _| a.exp()),
        ("log(A)", |a, _| a.ln()),
        ("tanh(A)", |a, _| a.tanh()),
        ("sin(A)", |a, _| a.sin()),
        ("cos(A)", |a, _| a.cos()),
        ("tan(A)", |a, _| a.tan()),
        ("atan(A)", |a, _| a.atan()),
        ("atan2(A, B)", |a, b| (a + 0.0).atan2(b + 0.0)),
        ("asin(A)", |a, _| a.asin()),
        ("acos(min(max(A, -1), 1))", |a, _| a.clamp(-1.0, 1.0).acos()),
        ("sinh(A)", |a, _| a.sinh()),
        ("cosh(A)", |a, _| a.cosh()),
        ("log10(A)", |a, _| a.log10()),
        ("hypot(A, B)", f64::hypot),
        ("(if A > B then sqrt(A - B) else B)", |a, b| if a > b { (a - b).sqrt() } else { b }),
        ("(log(A) if A >= 0.5 and B < 1 else 2)", |a, b| if a >= 0.5 && b < 1.0 { a.ln() } else { 2.0 }),
        ("where((A < 0) | (B < 0), 1, sqrt(A * B))", |a, b| if a < 0.0 || b < 0.0 { 1.0 } else { (a * b).sqrt() }),
        ("((A <= 1) * B)", |a, b| f64::from(a <= 1.0) * b),
        ("interp(A, [-1, 0, 2], [1, 0, 1])", |a, _| (-a).clamp(0.0, 1.0) + (a / 2.0).clamp(0.0, 1.0)),
        ("interpolate({-1, 0, 2}, {1, 0, 1}, A)", |a, _| (-a).max(a / 2.0)),
        ("(-A^2)", |a, _| -a * a),
        ("(A^3)", |a, _| a * a * a),
        ("(A^-2)", |a, _| 1.0 / (a * a)),
        ("(abs(A)^0.3)", |a, _| a.abs().powf(0.3)),
    ];
    match (depth, below(random, 4)) {
        (0, 3) => (" 1.5e0 ".into(), Box::new(|_| 1.5)),
        (0, index) => (["a", "b", "c"][index].into(), Box::new(move |point| point[index])),
        _ => {
            let (pattern, apply) = operators[below(random, operators.len())];
            let [(first, a), (second, b)] =
                [depth - 1, below(random, depth)].map(|depth| random_expression(random, depth));
            (pattern.replace('A', &first).replace('B', &second), Box::new(move |point| apply(a(point), b(point))))
        }
    }
}

#[test]
fn every_value_in_a_box_lies_in_its_form_and_is_the_one_that_rust_gives() {
    let (mut random, mut enclosed) = (Random::new(3), 0);
    for case in 0..12_000 {
        let (text, oracle) = random_expression(&mut random, 1 + case % 4);
        let (tape, width) = match tape(&text) {
            // An exponent that holds no variable may come out larger than is allowed.
            Err((_, problem)) if problem.contains("exponent is larger") => continue,
            tape => (tape.unwrap(), [0.0, 1e-9, 1e-3, 0.3, 3.0][case % 5]),
        };
        let ranges =
            [(); 3].map(|()| Interval::around((4.0 * random.uniform()).round() / 2.0, width * random.uniform().abs()));
        let enclosure = Enclosure::new(&tape, &ranges);
        let (form, slopes) = enclosure.result(0);
        assert!(!form.center.is_nan() && !form.remainder.is_nan() && form.range.min <= form.range.max, "{text}");
        if tape.hazard(&ranges).is_some() || !form.remainder.is_finite() {
            continue;
        }
        enclosed += 1;
        for _ in 0..20 {
            let point = ranges
                .map(|range| (range.middle() + range.radius() * 1.5 * random.uniform()).clamp(range.min, range.max));
            let line: f64 = (0..3).map(|i| slopes[i] * (point[i] - middle(&ranges[i]))).sum();
            let (found, expected) = (value(&tape, &point), oracle(&point));
            assert!(form.range.contains(found), "{text} at {point:?}: {found} outside {form:?}");
            assert!((found - form.center - line).abs() <= form.remainder, "{text} at {point:?}: {found} off {form:?}");
            // A jump, or a wave of a huge number, turns rounding into any difference.
            let is_smooth = !["sign", "sin", "cos", "tan(", "atan2", "<", ">"].iter().any(|word| text.contains(word));
            assert!(!is_smooth || (found - expected).abs() <= 1e-4 * (1.0 + expected.abs()), "{text} at {point:?}");
        }
    }
    assert!(enclosed > 6000, "{enclosed}");
}

/// Whether `points` even steps through a box of `a` and `b` all lie in the form of `tape`. Returns how much wider its range is
/// than their spread.
fn slack_over(text: &str, [a, b]: [Interval; 2], points: [usize; 2]) -> f64 {
    let (tape, mut seen) = (tape(text).unwrap(), None::<Interval>);
    let enclosure = Enclosure::new(&tape, &[a, b, Interval::ZERO]);
    let ((form, slopes), at) = (enclosure.result(0), |range: Interval, share: f64| {
        (range.min + share * (range.max - range.min)).min(range.max)
    });
    for (i, j) in (0..=points[0]).flat_map(|i| (0..=points[1]).map(move |j| (i, j))) {
        let point = [at(a, i as f64 / points[0] as f64), at(b, j as f64 / points[1] as f64), 0.0];
        let (found, line) =
            (value(&tape, &point), slopes[0] * (point[0] - middle(&a)) + slopes[1] * (point[1] - middle(&b)));
        let is_held = form.range.contains(found) && (found - form.center - line).abs() <= form.remainder;
        assert!(is_held, "{text} at {point:?} in {a:?}, {b:?}: {found} off {form:?}");
        seen = Some(Interval::around(found, 0.0).hull(seen.unwrap_or(Interval::around(found, 0.0))));
    }
    form.range.radius() - seen.unwrap().radius()
}

#[test]
fn each_function_is_enclosed_closely_at_every_size_of_argument() {
    let sized = [("sin cos tan atan tanh", 15.0), ("asin acos", 0.0), ("sinh cosh exp", 1.0), ("log log10 sqrt", 6.0)];
    let mut random = Random::new(5);
    for (name, decades) in sized.iter().flat_map(|(names, decades)| names.split(' ').map(move |name| (name, decades))) {
        let (text, mut checked) = (format!("{name}(a)"), 0);
        for _ in 0..400 {
            let center = random.uniform() * 10_f64.powf(decades * random.uniform().abs());
            let range = Interval::around(center, 10_f64.powf(0.7 - 14.0 * random.uniform().powi(4)));
            if tape(&text).unwrap().hazard(&[range; 3]).is_none() {
                let slack = slack_over(&text, [range, Interval::ZERO], [200, 1]);
                assert!(
                    slack < 2e-3 + 1e-12 * value(&tape(&text).unwrap(), &[range.magnitude()]).abs().max(1e6)
                        || center.abs() > 1e12,
                    "{text} over {range:?}: {slack}"
                );
                checked += 1;
            }
        }
        assert!(checked > 50, "{name}: {checked}");
    }
    for _ in 0..300 {
        let sides =
            [(); 2].map(|()| Interval::around((2.0 * random.uniform()).round(), random.uniform().abs().powi(3) * 2.0));
        for text in ["atan2(a, b)", "if a > b then a * b else 1 - a", "interp(a + b, [-1 0 0.1 2], [3 -1 4 0])"] {
            slack_over(text, sides, [16, 16]);
        }
    }
}

#[test]
fn the_remainder_shrinks_with_the_square_of_the_box() {
    let tape = tape("a * sqrt(b) / (1 + c^2) + tanh(a - b)").unwrap();
    let remainder = |radius: f64| {
        Enclosure::new(&tape, &[1.0, 2.0, 0.5].map(|x| Interval::around(x, radius))).result(0).0.remainder
    };
    assert!(remainder(0.01) < 1e-3 && remainder(0.001) < 0.011 * remainder(0.01));
}

#[test]
fn operators_bind_as_in_mathematics() {
    let cases = [
        ("-a^2", -4.0),
        ("a^b^2", 512.0),
        ("a - b - c", -5.0),
        ("c / a / a", 1.0),
        ("a^-1 * c", 2.0),
        ("a + b * -c", -10.0),
        ("-a**b**2 ./ c", -128.0),
        ("np.power(a, b) .* math.cos(pi) + a.^2", -4.0),
        ("if a > b then 1 elseif not c < b and a == 2 then 2 else 3 + c", 2.0),
        ("1 if a > b or c ~= 4 else 2 if False else 3 + c", 7.0),
        ("noEvent(smooth(0, np.clip(c, a, b))) /* note */ + ...\n 1 # note", 4.0),
        ("interp1([0 4], [1 -3], 2 * c, 'linear', 'extrap') + np.interp(c, np.array([0, 1]), [5, 6])", -1.0),
    ];
    for (text, expected) in cases {
        assert!((value(&tape(text).unwrap(), &[2.0, 3.0, 4.0]) - expected).abs() < 1e-9, "{text}");
    }
}

#[test]
fn a_hazard_is_found_at_its_column_and_a_false_one_is_not() {
    let hazard =
        |text: &str| tape(text).unwrap().hazard(&[Interval { min: 0.0, max: 4.0 }; 3]).map(|((_, column), _)| column);
    assert_eq!(["1 + sqrt(a - b)", "b / (a - 1.37)", "log(a)", "1 / 0"].map(hazard), [5, 3, 1, 3].map(Some));
    let refused = ["tan(a)", "asin(a)", "interp1([0 3], [1 2], a)", "if a > 1 then sqrt(a - 2) else 0"];
    assert_eq!(refused.map(hazard), [1, 1, 1, 15].map(Some));
    let guarded = [
        "if a > b then sqrt(a - b) else -sqrt(b - a)",
        "if a > 1.3 then 2 * (a - 1.3)^1.5 else 0",
        "1 / (a - 2) if abs(a - 2) > 0.1 else 0",
        "asin(sin(a)) + interp1([0 4], [0 2], a)^0.5 + tan(a / 3)",
    ];
    assert_eq!(guarded.map(hazard), [None; 4]);
    assert_eq!(
        ["sqrt(a)", "1 / (a * a - 2 * a + 1.5)", "sqrt(abs(a - b))", "sqrt(max(a - b, 0))"].map(hazard),
        [None; 4]
    );
}

#[test]
fn a_spelling_with_two_meanings_is_refused() {
    let cases = [
        ("a < b < c", "differently"),
        ("a.^b.^c", "power of a power"),
        ("a > 1 & b", "in brackets"),
        ("a % b", "comment"),
        ("a // b", "comment"),
        ("np.max(a, b)", "no function"),
        ("interp(a, [1, 0], [0, 1])", "must rise"),
        ("interp(a, [0, 1], [0, b])", "holds numbers"),
        ("interp1([0 1], [0 1], a, 'spline')", "only 'linear'"),
    ];
    for (text, words) in cases {
        let (_, problem) = tape(text).expect_err(text);
        assert!(problem.contains(words), "{text}: {problem}");
    }
}

#[test]
fn damaged_text_is_refused_at_a_column_within_it() {
    let (mut random, alphabet) = (Random::new(4), "ab1.e+-*/^(), é[]{}<=&~;%'\n".chars().collect::<Vec<_>>());
    for _ in 0..std::env::var("ZONODIAG_FUZZ").map_or(5000, |cases| cases.parse().unwrap()) {
        let mut characters: Vec<_> = random_expression(&mut random, 3).0.chars().collect();
        let place = below(&mut random, characters.len());
        characters[place] = alphabet[below(&mut random, alphabet.len())];
        match tape(&characters.iter().collect::<String>()) {
            Ok(tape) => assert!(!Enclosure::new(&tape, &[Interval::ALL; 3]).result(0).0.center.is_nan()),
            Err((column, problem)) => assert!(column <= characters.len() + 1, "{problem}"),
        }
    }
    assert!(
        tape(&"(".repeat(5000)).unwrap_err().1.contains("nested")
            && tape(&"a+".repeat(20_000)).unwrap_err().1.contains("longer")
    );
}
