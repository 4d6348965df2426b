//! Random plants with faults of every kind, and a simulation of them that shares no code with the product: it works from
//! the numbers that go into the plant file, in steps finer than a sample.
#![allow(dead_code, reason = "each test and study uses a part")]

mod run;

use nalgebra::{DMatrix, DVector};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
pub use run::*;
use zonodiag::Plant;

type Matrix = DMatrix<f64>;
type Vector = DVector<f64>;

pub const KEYS: [&str; 4] = ["gains", "input_offsets", "sensor_gains", "sensor_offsets"];
const HEALTHY: [f64; 4] = [1.0, 0.0, 1.0, 0.0];
/// A continuous plant is simulated in this many steps per sample.
const STEPS: usize = 4;

/// A mode: intervals in the order of [`KEYS`], and `A`, `B`, `C` and `D`.
#[derive(Clone, Debug)]
pub struct Fault {
    pub ranges: [Vec<[f64; 2]>; 4],
    pub model: [Matrix; 4],
    pub constant: bool,
    pub gradual: bool,
}

/// The numbers of a plant file. The sample time is 1, and each test input lies within 1 of the operating point.
#[derive(Clone, Debug)]
pub struct World {
    /// Healthy first.
    pub modes: Vec<Fault>,
    pub is_continuous: bool,
    /// In steps of the simulation.
    pub dead_time: Vec<usize>,
    /// The operating point's input and output.
    pub point: [Vector; 2],
    /// The radii of the initial state, the disturbance and the noise.
    pub radii: [f64; 3],
    /// Whether the last input is only measured.
    pub has_measured: bool,
}

pub struct Dice(pub ChaCha8Rng);

impl Dice {
    pub fn new(seed: u64, stream: u64) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        random.set_stream(stream);
        Self(random)
    }

    pub fn below(&mut self, count: usize) -> usize {
        self.0.random_range(0..count)
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    pub fn uniform(&mut self) -> f64 {
        self.0.random_range(-1.0..=1.0)
    }

    fn matrix(&mut self, rows: usize, columns: usize) -> Matrix {
        Matrix::from_fn(rows, columns, |_, _| self.uniform())
    }
}

fn list(values: impl IntoIterator<Item = f64>) -> String {
    format!("{:?}", values.into_iter().collect::<Vec<_>>())
}

fn rows(matrix: &Matrix) -> String {
    format!("[{}]", matrix.row_iter().map(|row| list(row.iter().copied())).collect::<Vec<_>>().join(", "))
}

impl World {
    /// A plant of up to four states that does not run away, with three faults, each of one kind or two.
    pub fn random(seed: u64) -> Self {
        let mut dice = Dice::new(seed, 0);
        let (n, m, p, is_continuous) = (1 + dice.below(4), 1 + dice.below(3), 1 + dice.below(3), dice.below(3) == 0);
        let radius = dice.pick(&[0.5, 0.9, 0.98, 1.0]);
        // The largest singular value bounds the growth of every blend of two such matrices as well.
        let stable = |matrix: Matrix, share: f64| {
            let matrix = &matrix * (share * radius / matrix.singular_values().max());
            if is_continuous { matrix - Matrix::identity(n, n) } else { matrix }
        };
        let mut a = dice.matrix(n, n) + Matrix::identity(n, n) * dice.pick(&[0.0, 0.0, 3.0]);
        if dice.below(5) == 0 {
            a = Matrix::from_diagonal(&a.diagonal());
        }
        let d = dice.matrix(p, m) * dice.pick(&[0.0, 0.0, 0.5]);
        let model = [stable(a.clone(), 1.0), dice.matrix(n, m), dice.matrix(p, n), d];
        let ranges = [0, 1, 2, 3].map(|kind| vec![[HEALTHY[kind]; 2]; if kind < 2 { m } else { p }]);
        let mut modes = vec![Fault { ranges, model, constant: false, gradual: false }];
        for _ in 0..3 {
            let mut fault = Fault { constant: dice.below(2) == 0, gradual: dice.below(5) == 0, ..modes[0].clone() };
            for _ in 0..=dice.below(4) / 3 {
                let (j, i, open) = (dice.below(m), dice.below(p), f64::INFINITY);
                match dice.below(8) {
                    0 => fault.ranges[0][j] = dice.pick(&[[0.0, 0.8], [0.3, 0.5], [-1.0, -1.0], [0.5, 1.5]]),
                    1 => (fault.ranges[0][j], fault.ranges[1][j]) = ([0.0; 2], [-2.0, 2.0]),
                    2 => fault.ranges[1][j] = dice.pick(&[[0.3, 1.0], [-0.5, -0.5], [-1.0, 1.0]]),
                    3 => {
                        fault.ranges[2][i] = dice.pick(&[[1.2, 1.6], [0.0, 0.7], [0.1, 0.8], [-1.5, -0.5], [2.0, 2.0]])
                    }
                    4 => fault.ranges[3][i] = dice.pick(&[[0.5, 2.0], [-3.0, 3.0], [-open, open], [0.5, open]]),
                    5 => {
                        (fault.ranges[2][i], fault.ranges[3][i]) = ([0.0; 2], dice.pick(&[[-4.0, 4.0], [-open, open]]))
                    }
                    6 => {
                        fault.model[0] =
                            stable(&a * dice.pick(&[1.0, 0.2]) + dice.matrix(n, n), dice.pick(&[0.7, 0.95]))
                    }
                    _ => {
                        let matrix = &mut fault.model[1 + dice.below(3)];
                        *matrix += dice.matrix(matrix.nrows(), matrix.ncols()) * 0.5;
                    }
                }
            }
            modes.push(fault);
        }
        let (longest, away) = (dice.pick(&[0, 0, 2]) * if is_continuous { STEPS } else { 1 }, dice.pick(&[0.0, 3.0]));
        Self {
            modes,
            is_continuous,
            dead_time: (0..m).map(|_| dice.below(longest + 1)).collect(),
            point: [m, p].map(|count| dice.matrix(count, 1).column(0) * away),
            radii: [dice.pick(&[0.0, 0.3]), dice.pick(&[0.0, 0.01, 0.04]), dice.pick(&[1e-4, 0.03, 0.1])],
            has_measured: m > 1 && dice.below(4) == 0,
        }
    }

    /// States, inputs and outputs.
    pub fn sizes(&self) -> [usize; 3] {
        let [_, b, c, _] = &self.modes[0].model;
        [b.nrows(), b.ncols(), c.nrows()]
    }

    fn steps(&self) -> usize {
        if self.is_continuous { STEPS } else { 1 }
    }

    /// The plant file, with `lines` at its end.
    pub fn file(&self, lines: &str) -> String {
        let ([n, m, p], [u0, y0]) = (self.sizes(), &self.point);
        let matrices = |mode: &Fault| {
            let entries =
                ["A", "B", "C", "D"].iter().zip(&mode.model).map(|(key, matrix)| format!("{key} = {}", rows(matrix)));
            entries.collect::<Vec<_>>().join(", ")
        };
        let mut text = format!(
            "name = 'world'\nsample_time = 1\nmodel = {{ time = '{}', dead_time = {}, {} }}\n\
             operating_point = {{ u = {}, y = {} }}\ninput = {{ min = {}, max = {}, measured = {:?} }}\n[bounds]\n",
            if self.is_continuous { "continuous" } else { "discrete" },
            list(self.dead_time.iter().map(|steps| *steps as f64 / self.steps() as f64)),
            matrices(&self.modes[0]),
            list(u0.iter().copied()),
            list(y0.iter().copied()),
            list(u0.iter().map(|u| u - 1.0)),
            list(u0.iter().map(|u| u + 1.0)),
            Vec::from_iter(self.has_measured.then_some(m)),
        );
        for ((key, count), radius) in
            [("initial_state", n), ("disturbance", n), ("noise", p)].into_iter().zip(self.radii)
        {
            text += &format!("{key}.radius = {}\n", list(vec![radius; count]));
        }
        for (number, fault) in self.modes.iter().enumerate().skip(1) {
            let Fault { constant, gradual, .. } = fault;
            text += &format!("[[fault]]\nname = 'f{number}'\nconstant = {constant}\ngradual = {gradual}\n");
            text += &format!("model = {{ {} }}\n", matrices(fault));
            KEYS.iter().zip(&fault.ranges).for_each(|(key, ranges)| text += &format!("{key} = {ranges:?}\n"));
        }
        text + lines
    }

    /// The plant with settings of every sort, and the wiring that its feedthrough allows.
    pub fn plant(&self, seed: u64) -> Plant {
        let mut dice = Dice::new(seed, 1);
        let (applied, delay) = (dice.pick(&["own", "coming", "past"]), dice.below(2));
        let is_timely = applied == "coming" || (applied == "own" && delay == 1);
        let lines = format!(
            "[design]\nstrategy = '{}'\nwindow = {}\norder = {}\nonset = '{}'\nupsets = {}\nupset_span = {}\nrest = {}\n\
             recover = {}\n[wiring]\napplied_input = '{applied}'\ninput_delay = {delay}\nfeedthrough = '{}'",
            dice.pick(&["lookahead", "lookahead", "joint", "passive"]),
            dice.pick(&[1, 4, 12, 12, 0]),
            dice.pick(&[1, 5]),
            dice.pick(&["any", "any", "before_start"]),
            dice.pick(&[0, 0, 1, 2]),
            dice.pick(&[12, 40]),
            dice.pick(&[0, 0, 7]),
            dice.below(2) == 0,
            if is_timely && dice.below(3) > 0 { "coming" } else { "past" },
        );
        Plant::parse(&self.file(&lines)).unwrap_or_else(|error| panic!("seed {seed}: {error}"))
    }
}
