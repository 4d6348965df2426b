//! The example plants, and seeded random ones.
#![allow(dead_code, reason = "each test and study uses a part")]

use nalgebra::{DMatrix, DVector};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use zonodiag::Plant;
use zonodiag::internal::linalg::spectral_radius;

/// The seven plants of `examples/plants`.
pub fn examples() -> Vec<Plant> {
    let folder = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../examples/plants")).unwrap();
    let mut plants: Vec<_> =
        folder.map(|file| Plant::parse(&std::fs::read_to_string(file.unwrap().path()).unwrap()).unwrap()).collect();
    plants.sort_by(|a, b| a.name().cmp(b.name()));
    plants
}

/// Whether the words after `--` on a study's command line choose `plant`. No words choose all.
pub fn is_chosen(plant: &Plant) -> bool {
    let words: Vec<_> = std::env::args().skip(1).filter(|word| word != "--bench").collect();
    words.is_empty() || words.iter().any(|word| plant.name().contains(word))
}

pub fn example(name: &str) -> Plant {
    examples().into_iter().find(|plant| plant.name() == name).unwrap()
}

/// `plant` with more lines at the end of its file.
pub fn with(plant: &Plant, lines: &str) -> Plant {
    Plant::parse(&format!("{}\n{lines}", plant.source())).unwrap()
}

/// `plant` with every fault's gain constant.
pub fn with_constant_gains(plant: &Plant) -> Plant {
    Plant::parse(&plant.source().replace("[[fault]]", "[[fault]]\nconstant = true")).unwrap()
}

fn list(vector: &DVector<f64>) -> String {
    format!("{:?}", vector.as_slice())
}

pub fn rows(matrix: &DMatrix<f64>) -> String {
    format!("[{}]", matrix.row_iter().map(|row| list(&row.transpose())).collect::<Vec<_>>().join(", "))
}

/// A dense plant with `A` of this spectral radius, and with noise that hides a fault for a few samples.
pub fn random(seed: u64, [states, inputs, outputs]: [usize; 3], radius: f64) -> Plant {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut matrix = |rows, columns| DMatrix::<f64>::from_fn(rows, columns, |_, _| random.random_range(-1.0..1.0));
    let (a, b, c) = (matrix(states, states), matrix(states, inputs), matrix(outputs, states) / (states as f64).sqrt());
    let (a, e) = (&a * (radius / spectral_radius(&a)), matrix(states, states.min(4)));
    let filled = |length, value| list(&DVector::from_element(length, value));
    let text = format!(
        "name = 'random_{states}x{inputs}x{outputs}'\nsample_time = 1\nmodel = {{ A = {}, B = {}, C = {}, E = {} }}\n\
         input = {{ min = {}, max = {} }}\n[bounds]\ninitial_state.radius = {}\ndisturbance.radius = {}\nnoise.radius = {}",
        rows(&a),
        rows(&b),
        rows(&c),
        rows(&e),
        filled(inputs, -1.0),
        filled(inputs, 1.0),
        filled(states, 0.3),
        filled(e.ncols(), 0.03),
        filled(outputs, 0.15),
    );
    Plant::parse(&text).unwrap()
}

/// The same plant with each state, input and output in a unit from 1e-5 to 1e5 times its own. The inputs of a ball
/// share one unit, or it would be no ball.
pub fn rescaled(plant: &Plant, seed: u64) -> Plant {
    let (data, mut random) = (plant.data(), ChaCha8Rng::seed_from_u64(seed));
    let mut units =
        |count| DMatrix::from_diagonal(&DVector::from_fn(count, |_, _| 10f64.powi(random.random_range(-5..=5))));
    let (x, mut u, y) = (units(plant.states()), units(plant.inputs()), units(plant.outputs()));
    let (system, limits) = (&data.system, &data.limits);
    let input = if limits.is_ball {
        u.fill_diagonal(u[0]);
        format!("radius = {:?}", limits.reach[0] * u[0])
    } else {
        format!(
            "min = {}, max = {}",
            list(&(&u * (&limits.center - &limits.reach))),
            list(&(&u * (&limits.center + &limits.reach)))
        )
    };
    let inverse = |units: &DMatrix<f64>| DMatrix::from_diagonal(&units.diagonal().map(f64::recip));
    let [a, b, c] =
        [&x * &system.a * inverse(&x), &x * &system.b * inverse(&u), &y * &system.c * inverse(&x)].map(|m| rows(&m));
    let [initial, disturbance, noise] = [system.initial.map(&x), system.disturbance.map(&x), system.noise.map(&y)]
        .map(|set| format!("{{ center = {}, generators = {} }}", list(&set.center), rows(&set.generators.transpose())));
    let faults = plant.source().find("[[fault]]").map_or("", |start| &plant.source()[start..]);
    let text = format!(
        "name = 'rescaled'\nsample_time = 1\nmodel = {{ A = {a}, B = {b}, C = {c} }}\ninput = {{ {input} }}\n[bounds]\n\
         initial_state = {initial}\ndisturbance = {disturbance}\nnoise = {noise}\n{faults}"
    );
    Plant::parse(&text).unwrap()
}

/// Eight actuators in a ball, which reach the outputs only after four samples in a chain of delays.
pub fn delayed_actuators() -> Plant {
    let a = DMatrix::from_fn(20, 20, |i, j| {
        if j == i + 4 {
            1.0
        } else if i == j && i < 4 {
            0.7
        } else {
            0.0
        }
    });
    let b = DMatrix::from_fn(20, 8, |i, j| if i < 16 { 0.0 } else { ((1 + i * 7 + j * j * 3 + i * j) as f64).sin() });
    let [states, outputs] = [(20, 0.004), (4, 0.05)].map(|(length, value)| list(&DVector::from_element(length, value)));
    let text = format!(
        "name = 'delayed_actuators'\nsample_time = 1\nmodel = {{ A = {}, B = {}, C = {} }}\ninput.radius = 2\n[bounds]\n\
         initial_state.radius = {states}\ndisturbance.radius = {states}\nnoise.radius = {outputs}",
        rows(&a),
        rows(&b),
        rows(&DMatrix::identity(4, 20)),
    );
    Plant::parse(&text).unwrap()
}

/// Made-up plants on which a fault takes ten samples or more to show: two coupled rooms, a heat exchanger, a level that
/// integrates its inflow, a pendulum that needs a controller, and a lightly damped swing.
pub fn slow() -> [Plant; 5] {
    let plant = |[name, a, b, c, disturbance, noise]: [&str; 6]| {
        let start = list(&DVector::from_element(a.split(';').count(), 0.05));
        let text = format!(
            "name = 'slow_{name}'\nsample_time = 1\nmodel = {{ A = '{a}', B = '{b}', C = '{c}' }}\n\
             [input]\nmin = [-1, -1]\nmax = [1, 1]\n[bounds]\n\
             initial_state.radius = {start}\ndisturbance.radius = [{disturbance}]\nnoise.radius = [{noise}]"
        );
        Plant::parse(&text).unwrap()
    };
    #[rustfmt::skip]
    let rows = [
        ["rooms", "0.96 0.02; 0.02 0.97", "0.03 0; 0 0.02", "1 0; 0 1", "1e-3, 1e-3", "0.08, 0.08"],
        ["exchanger", "0.9 0 0; 0.1 0.9 0.02; 0 0 0.95", "0.1 0; 0 0; 0 0.05", "0 1 0; 0 0 1", "4e-3, 4e-3, 4e-3", "0.25, 0.15"],
        ["level", "1 0.05; 0 0.9", "0.02 0; 0 0.1", "1 0", "1e-3, 2e-3", "0.06"],
        ["pendulum", "1.005 0.1 0; 0.1 1.005 0.02; 0 0 0.9", "0.002 0; 0.05 0; 0 0.1", "1 0 0; 0 0 1", "5e-4, 2e-3, 4e-3", "0.08, 0.2"],
        ["swing", "0.97 0.2 0; -0.2 0.97 0; 0 0 0.95", "0 0.01; 0.04 0; 0.01 0.05", "1 0 0; 0.3 0 1", "2e-3, 2e-3, 2e-3", "0.12, 0.2"],
    ];
    rows.map(plant)
}

/// Lightly damped oscillators in mixed coordinates, seen through one noisy sensor. They are hard on order reduction.
pub fn oscillators(count: usize, decay: f64) -> Plant {
    let (base, n) = (random(7, [2 * count, 2, 1], 0.9), 2 * count);
    let turn = |i: usize, j: usize| {
        let angle = 0.05 + 0.37 * (i / 2) as f64;
        if i == j {
            angle.cos()
        } else if i / 2 == j / 2 {
            angle.sin() * (i as f64 - j as f64)
        } else {
            0.0
        }
    };
    let mixing = DMatrix::identity(n, n) + &base.data().system.a;
    let a = &mixing * DMatrix::from_fn(n, n, turn) * mixing.try_inverse().unwrap() * decay;
    Plant::parse(&base.source().replace(&rows(&base.data().system.a), &rows(&a)).replace("random", "oscillators"))
        .unwrap()
}
