//! The definitions, written out without the search's machinery, and random plants to try them on.

use good_lp::{Expression, ProblemVariables, Solution, SolverModel, constraint, microlp, variable};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use zonodiag::internal::plant::{Mode, Zonotope};
use zonodiag::{Interval, Plant};

use crate::solve::{Matrix, Vector};

/// Whether some record belongs to both modes under `commands`, by a linear program. An uncertain sensor gain is tried
/// at some constant values only.
pub fn can_be_confused(modes: [&Mode; 2], commands: &Matrix) -> bool {
    let shares = modes.map(|mode| {
        let steps = if mode.sensor_gains.iter().any(|gain| gain.radius() > 0.0) { 12 } else { 0 };
        (0..=steps).rev().map(|step| f64::from(step) / 12.0)
    });
    shares[0].clone().flat_map(|one| shares[1].clone().map(move |other| [one, other])).any(|shares| {
        let mut unknowns = ProblemVariables::new();
        let [one, other] = [0, 1].map(|side| record(modes[side], commands, shares[side], &mut unknowns));
        let miss = unknowns.add(variable().min(0));
        let sides = one
            .into_iter()
            .zip(other)
            .flat_map(|(a, b)| [constraint!(a.clone() - b.clone() <= miss), constraint!(b - a <= miss)]);
        unknowns.minimise(miss).using(microlp).with_all(sides).solve().unwrap().value(miss) < 1e-9
    })
}

fn record(mode: &Mode, commands: &Matrix, share: f64, unknowns: &mut ProblemVariables) -> Vec<Expression> {
    let mut within = |Interval { min, max }| {
        if min == max { min.into() } else { Expression::from(unknowns.add(variable().min(min).max(max))) }
    };
    let times = |matrix: &Matrix, vector: &[Expression]| -> Vec<Expression> {
        matrix.row_iter().map(|row| row.iter().zip(vector).map(|(entry, value)| *entry * value.clone()).sum()).collect()
    };
    let plus =
        |a: Vec<Expression>, b: Vec<Expression>| -> Vec<_> { a.into_iter().zip(b).map(|(a, b)| a + b).collect() };
    let member = |set: &Zonotope, within: &mut dyn FnMut(Interval) -> Expression| {
        let weights: Vec<_> = set.generators.row_iter().map(|_| within(Interval { min: -1.0, max: 1.0 })).collect();
        plus(times(&set.generators.transpose(), &weights), set.center.iter().map(|&value| value.into()).collect())
    };
    let (system, mut values, mut all) = (&mode.system, None::<[Vec<Expression>; 3]>, Vec::new());
    let mut x = member(&system.initial, &mut within);
    for u in commands.column_iter() {
        values = values.filter(|_| mode.constant);
        let ranges = [&mode.gains, &mode.input_offsets, &mode.sensor_offsets];
        let [gains, pushes, offsets] = values
            .get_or_insert_with(|| ranges.map(|ranges| ranges.iter().map(|range| within(*range)).collect()))
            .clone();
        let delivered = plus(gains.into_iter().zip(u).map(|(gain, u)| gain * *u).collect(), pushes);
        let truths = plus(times(&system.c, &x), times(&system.d, &delivered)).into_iter().zip(&system.level);
        let read = truths
            .zip(&mode.sensor_gains)
            .map(|((truth, level), gain)| (truth + *level) * (gain.min + share * (gain.max - gain.min)));
        all.extend(plus(plus(read.collect(), offsets), member(&system.noise, &mut within)));
        x = plus(plus(times(&system.a, &x), times(&system.b, &delivered)), member(&system.disturbance, &mut within));
    }
    all
}

/// The commands for a test input with one column per sample, and a last sample of rest.
pub fn commands(plant: &Plant, test: &Matrix) -> Matrix {
    let center = &plant.data().limits.center;
    Matrix::from_fn(test.nrows(), test.ncols() + 1, |j, k| center[j] + test.get((j, k)).unwrap_or(&0.0))
}

pub fn tells_all_apart(plant: &Plant, test: &Matrix) -> bool {
    let (modes, commands) = (&plant.data().modes, commands(plant, test));
    (0..modes.len()).all(|i| (0..i).all(|j| !can_be_confused([&modes[i], &modes[j]], &commands)))
}

/// Whether `test` keeps every limit, also if it is cut off early.
pub fn is_allowed(plant: &Plant, test: &Matrix) -> bool {
    let (data, within) = (plant.data(), |value: f64, limit: f64| value.abs() <= limit * (1.0 + 1e-12));
    let (system, reach) = (&data.system, &data.limits.reach);
    let at = |k: usize, end: usize| if k < end { test.column(k).into() } else { Vector::zeros(test.nrows()) };
    let is_slow = |k: usize| {
        let change = at(k, test.ncols()) - at(k.wrapping_sub(1), test.ncols());
        change.iter().zip(&data.rate).all(|(change, rate)| within(*change, rate * plant.sample_time()))
    };
    let is_small = |u: Vector| {
        if data.limits.is_ball {
            within(u.norm(), reach[0])
        } else {
            u.iter().zip(reach).all(|(u, reach)| within(*u, *reach))
        }
    };
    let is_gentle = |end: usize| {
        let mut x = Vector::zeros(system.a.nrows());
        (0..end + 100).all(|k| {
            let y = &system.c * &x + &system.d * at(k, end);
            x = &system.a * &x + &system.b * at(k, end);
            y.iter().zip(&data.output_change).all(|(y, limit)| within(*y, *limit))
        })
    };
    (0..=test.ncols()).all(|k| is_small(at(k, test.ncols())) && is_slow(k)) && (1..=test.ncols()).all(is_gentle)
}

/// A stable plant with two states and outputs and two faults. `case` walks through the kinds of faults and of limits.
pub fn random_plant(random: &mut ChaCha8Rng, case: usize, inputs: usize, bound: f64) -> Plant {
    let mut matrix = |columns: usize, size: f64| {
        format!("{:?}", [(); 2].map(|()| (0..columns).map(|_| random.random_range(-size..size)).collect::<Vec<_>>()))
    };
    let one_of = |position: usize, own: &str, others: &str| {
        format!(
            "[{}]",
            (0..inputs).map(|j| if j == position % inputs { own } else { others }).collect::<Vec<_>>().join(", ")
        )
    };
    let mut text = format!(
        "name = 'random'\nsample_time = 0.5\n[model]\nA = {}\nB = {}\nC = {}\n",
        matrix(2, 0.48),
        matrix(inputs, 1.0),
        matrix(2, 1.0)
    );
    text += &match case % 5 {
        1 => format!("D = {}\n", matrix(inputs, 0.3)),
        2 => format!("dead_time = {}\n", one_of(0, "0.5", "0")),
        _ => String::new(),
    };
    text += &format!("[bounds]\ninitial_state = {{ center = [0.3, -0.2], radius = [{bound}, {bound}] }}\n");
    text += &format!("disturbance.radius = [{0}, {0}]\nnoise.radius = [{bound}, {bound}]\n[input]\n", bound / 3.0);
    text += &match case % 3 {
        0 => "radius = 2\n".into(),
        1 => format!("min = {}\nmax = {}\n", one_of(0, "-2", "-1"), one_of(0, "2", "1")),
        _ => format!("min = {}\nmax = {}\n", one_of(0, "-1.5", "-2"), one_of(0, "2.5", "2")),
    };
    text += &match case % 7 {
        2 => format!("rate = {}\n", one_of(0, "2.4", "3")),
        4 => "output_change = [0.6, inf]\n".into(),
        _ => String::new(),
    };
    for (number, kind) in [case % 11, (case / 11 + case + 3) % 11].into_iter().enumerate() {
        let (loss, stuck) =
            (one_of(number, ["[0.4, 0.6]", "[-0.2, 0.1]"][number], "[1, 1]"), one_of(number, "[0, 0]", "[1, 1]"));
        let fault = match kind {
            0 | 1 => format!("gains = {loss}"),
            2 | 3 => format!("gains = {loss}\nconstant = true"),
            4 => format!("gains = {stuck}\ninput_offsets = {}\nconstant = true", one_of(number, "[-1, 0.5]", "[0, 0]")),
            5 => format!("input_offsets = {}", one_of(number, "[0.5, 0.8]", "[0, 0]")),
            6 => "sensor_gains = [[0.3, 0.3], [1, 1]]".into(),
            7 => format!("sensor_gains = [[1, 1], [0.1, 0.4]]\nconstant = {}", case % 2 == 1),
            8 => {
                format!("gains = {loss}\nsensor_offsets = [[0, 0], [-inf, inf]]\nconstant = {}", case.is_multiple_of(2))
            }
            9 => "sensor_offsets = [[0.3, inf], [0, 0]]".into(),
            _ => format!("model.A = {}", matrix(2, 0.48)),
        };
        text += &format!("[[fault]]\nname = 'fault_{number}'\n{fault}\n");
    }
    Plant::parse(&text).unwrap_or_else(|error| panic!("{error}\n{text}"))
}
