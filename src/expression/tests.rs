//! Random expressions against their values as Rust works them out, and against their forms.

use super::Tape;
use super::affine::{Enclosure, middle};
use crate::set::Interval;
use crate::testing::Random;

type Oracle = Box<dyn Fn(&[f64]) -> f64>;

fn tape(text: &str) -> Result<Tape, (usize, String)> {
    let (mut tape, names) =
        (Tape::default(), |name: &str| ["a", "b", "c"].iter().position(|known| *known == name).ok_or("unknown".into()));
    let result = tape.parse(text, 0, &names).map_err(|error| (error.column, error.problem))?;
    tape.results.push(result);
    Ok(tape)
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
    let operators: [Operator; 19] = [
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
    for case in 0..6000 {
        let (text, oracle) = random_expression(&mut random, 1 + case % 4);
        let (tape, width) = (tape(&text).unwrap(), [0.0, 1e-9, 1e-3, 0.3, 3.0][case % 5]);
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
            let is_smooth = !["sign", "sin", "cos"].iter().any(|word| text.contains(word));
            assert!(!is_smooth || (found - expected).abs() <= 1e-4 * (1.0 + expected.abs()), "{text} at {point:?}");
        }
    }
    assert!(enclosed > 3000, "{enclosed}");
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
    assert_eq!(
        ["sqrt(a)", "1 / (a * a - 2 * a + 1.5)", "sqrt(abs(a - b))", "sqrt(max(a - b, 0))"].map(hazard),
        [None; 4]
    );
}

#[test]
fn damaged_text_is_refused_at_a_column_within_it() {
    let (mut random, alphabet) = (Random::new(4), "ab1.e+-*/^(), é".chars().collect::<Vec<_>>());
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
