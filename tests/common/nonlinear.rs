//! Random nonlinear plants, simulated with no code of the product's, with noise on its bounds.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use zonodiag::{Diagnoser, Plant, Sample};

type Curve = (&'static str, fn(f64) -> f64);

/// The last two jump, which the simulation could not integrate, so only discrete plants get them.
const CURVES: [Curve; 17] = [
    ("tanh(2 * X)", |x| (2.0 * x).tanh()),
    ("sin(X)", f64::sin),
    ("sign(X) * sqrt(abs(X))", |x| x.signum() * x.abs().sqrt()),
    ("min(X, 0.5) / 2", |x| x.min(0.5) / 2.0),
    ("X / (1 + X^2)", |x| x / (1.0 + x * x)),
    ("exp(-X * X)", |x| (-x * x).exp()),
    ("log(1 + abs(X))", |x| x.abs().ln_1p()),
    ("atan(2 * X) / 1.6", |x| (2.0 * x).atan() / 1.6),
    ("tan(X / 8) / 1.6", |x| (x / 8.0).tan() / 1.6),
    ("(asin(X / 8) - acos(sin(X) / 2)) / 3.7", |x| ((x / 8.0).asin() - (x.sin() / 2.0).acos()) / 3.7),
    ("atan2(X, 0.5 + cos(X)**2) / 1.6", |x| x.atan2(0.5 + x.cos().powi(2)) / 1.6),
    ("sinh(X / 8) / cosh(X)", |x| (x / 8.0).sinh() / x.cosh()),
    ("log10(1 + pow(X, 2)) / 2", |x| (1.0 + x * x).log10() / 2.0),
    ("(if X > 0.2 then sqrt(X - 0.2) / 3 else 0)", |x| (x - 0.2).max(0.0).sqrt() / 3.0),
    ("interp(X, [-1, 0, 0.5], [1, 0, 1])", |x| (-x).clamp(0.0, 1.0) + (2.0 * x).clamp(0.0, 1.0)),
    ("(0.5 if X < 0.1 else -X / 8)", |x| if x < 0.1 { 0.5 } else { -x / 8.0 }),
    ("sign(X)", f64::signum),
];
const RANGE: f64 = 8.0;
const DISTURBANCE: f64 = 0.01;
const NOISE: f64 = 0.02;
const SUBSTEPS: usize = 64;
const UPSET_SPAN: usize = 40;
/// The keys of each fault. The parameter `p` is 1 in the healthy plant.
const FAULTS: [&str; 8] = [
    "gains = [[0.2, 0.7], [1, 1]]",
    "gains = [[1, 1], [0, 0]]\ninput_offsets = [[0, 0], [-1, 1]]\nconstant = true",
    "sensor_offsets = [[-inf, inf], [0, 0]]",
    "sensor_gains = [[1, 1], [0.5, 0.8]]",
    "parameters = { p = [1.5, 2.5] }\nconstant = true",
    "parameters = { p = [-0.5, 0.5] }",
    "parameters = { p = [0, 0.3] }\ngradual = true",
    "model.f = CHANGED",
];

/// One state's equation: `-decay x + weight p curve(another state) + gain u (1 + 0.3 second curve(x))`.
struct Row {
    decay: f64,
    weight: f64,
    gain: f64,
    curves: [Curve; 2],
}

/// A plant, and what happens to it.
pub struct NonlinearWorld {
    random: ChaCha8Rng,
    rows: Vec<Row>,
    is_continuous: bool,
    /// Whether the second output is not linear, and holds the parameter and the first input.
    has_bent_output: bool,
    /// The second input's dead time, in substeps.
    delay: usize,
    upsets: usize,
    pub mode: usize,
    /// In substeps.
    onset: usize,
    /// Where a constant lies in its interval, from 0 to 1.
    share: f64,
}

impl NonlinearWorld {
    pub fn random(seed: u64) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let is_continuous = random.random_bool(0.5);
        let (states, kinds) = (random.random_range(2..=3), CURVES.len() - 2 * usize::from(is_continuous));
        let row = |_| Row {
            decay: random.random_range(0.2..0.8) * if is_continuous { 2.0 } else { 1.0 },
            weight: random.random_range(-0.2..0.2),
            gain: random.random_range(0.2..0.5),
            curves: [(); 2].map(|()| CURVES[random.random_range(0..kinds)]),
        };
        let rows = (0..states).map(row).collect();
        let grain = if is_continuous { SUBSTEPS / 4 } else { SUBSTEPS };
        Self {
            rows,
            is_continuous,
            has_bent_output: random.random_bool(0.4),
            delay: grain * random.random_range(0..=2 * SUBSTEPS / grain) * usize::from(random.random_bool(0.4)),
            upsets: random.random_range(0..3),
            mode: random.random_range(0..=FAULTS.len()),
            onset: grain * random.random_range(0..40 * SUBSTEPS / grain),
            share: [0.0, 1.0, random.random_range(0.0..1.0)][random.random_range(0..3)],
            random,
        }
    }

    /// `f`, with each decay times `faster`.
    fn equations(&self, faster: f64) -> String {
        let row = |(i, Row { decay, weight, gain, curves }): (usize, &Row)| {
            let (own, other) = (format!("x{}", i + 1), format!("x{}", (i + 1) % self.rows.len() + 1));
            let kept = f64::from(!self.is_continuous) - faster * decay;
            let [first, second] = [(0, &other), (1, &own)].map(|(number, state)| curves[number].0.replace('X', state));
            format!("{kept} * {own} + {weight} * p * {first} + {gain} * u{} * (1 + 0.3 * {second})", i % 2 + 1)
        };
        format!("{:?}", self.rows.iter().enumerate().map(row).collect::<Vec<_>>())
    }

    pub fn plant(&mut self) -> Plant {
        let strategy = ["lookahead", "joint", "passive"][self.random.random_range(0..3)];
        let (all, time) =
            (|value: f64| vec![value; self.rows.len()], if self.is_continuous { "continuous" } else { "discrete" });
        let second = if self.has_bent_output { "x2 + 0.2 * p * sin(x1) + 0.1 * u1 * x2" } else { "x2" };
        let fault = |(number, keys): (usize, &&str)| {
            format!("[[fault]]\nname = 'f{number}'\n{}\n", keys.replace("CHANGED", &self.equations(1.5)))
        };
        let text = format!(
            "name = 'nonlinear'\nsample_time = 1\nparameters.p = 1\nrange.x = {:?}\ninput = {{ min = [-1, -1], max = [1, 1] }}\n\
             model = {{ time = '{time}', f = {}, h = ['x1', '{second}'], dead_time = [0, {}] }}\n\
             bounds = {{ initial_state.radius = {:?}, disturbance.radius = {:?}, noise.radius = [{NOISE}, {NOISE}] }}\n\
             design = {{ strategy = '{}', upsets = {}, upset_span = {UPSET_SPAN} }}\nwiring.applied_input = 'coming'\n{}",
            vec![[-RANGE, RANGE]; self.rows.len()],
            self.equations(1.0),
            self.delay as f64 / SUBSTEPS as f64,
            all(1.0),
            all(DISTURBANCE),
            strategy,
            self.upsets,
            FAULTS.iter().enumerate().map(fault).collect::<String>()
        );
        Plant::parse(&text).unwrap_or_else(|error| panic!("{error}\n{text}"))
    }

    fn sign(&mut self) -> f64 {
        if self.random.random_bool(0.5) { 1.0 } else { -1.0 }
    }

    /// The mode at `substep`, what the actuators then make of `u`, and the parameter. `share` places what is not constant.
    fn faulty(&self, substep: usize, mut u: [f64; 2], share: f64) -> (usize, [f64; 2], f64) {
        let (mode, mut parameter) = (if substep >= self.onset { self.mode } else { 0 }, 1.0);
        match mode {
            1 => u[0] *= 0.2 + 0.5 * share,
            2 => u[1] = 2.0 * self.share - 1.0,
            5 => parameter = 1.5 + self.share,
            6 => parameter = share - 0.5,
            7 => parameter = share,
            _ => {}
        }
        (mode, u, parameter)
    }

    fn rate(&self, x: &[f64], u: [f64; 2], (mode, parameter): (usize, f64), w: &[f64]) -> Vec<f64> {
        let row = |(i, Row { decay, weight, gain, curves }): (usize, &Row)| {
            let kept = f64::from(!self.is_continuous) - if mode == 8 { 1.5 } else { 1.0 } * decay;
            kept * x[i]
                + weight * parameter * curves[0].1(x[(i + 1) % x.len()])
                + gain * u[i % 2] * (1.0 + 0.3 * curves[1].1(x[i]))
                + w[i]
        };
        self.rows.iter().enumerate().map(row).collect()
    }

    /// Moves `x` through `sample`. `delivered` holds what the second actuator gave in each substep so far.
    fn advance(&mut self, x: &mut Vec<f64>, sample: usize, (u, share): ([f64; 2], f64), delivered: &mut Vec<f64>) {
        let mut w = Vec::new();
        for step in 0..SUBSTEPS {
            let (mode, mut u, parameter) = self.faulty(sample * SUBSTEPS + step, u, share);
            delivered.push(u[1]);
            u[1] = delivered.len().checked_sub(1 + self.delay).map_or(0.0, |then| delivered[then]);
            if step % 16 == 0 {
                // What is left of the bound covers this simulation's own error.
                w = x.iter().map(|_| self.sign() * DISTURBANCE * if self.is_continuous { 0.97 } else { 1.0 }).collect();
            }
            let rate = |ahead: f64, along: &[f64]| {
                let moved: Vec<_> = x.iter().zip(along).map(|(x, slope)| x + ahead / SUBSTEPS as f64 * slope).collect();
                self.rate(&moved, u, (mode, parameter), &w)
            };
            if self.is_continuous {
                let first = rate(0.0, x);
                let second = rate(0.5, &first);
                let third = rate(0.5, &second);
                let fourth = rate(1.0, &third);
                (0..x.len()).for_each(|i| {
                    x[i] += (first[i] + 2.0 * (second[i] + third[i]) + fourth[i]) / (6 * SUBSTEPS) as f64
                });
            } else if step == 0 {
                *x = rate(0.0, x);
            }
        }
    }

    /// Runs so many samples, and says what was wrong with a verdict, if anything was. Returns the diagnoser at the end.
    pub fn run(&mut self, samples: usize) -> Result<Diagnoser, String> {
        let mut diagnoser = Diagnoser::new(&self.plant());
        let mut x: Vec<_> = (0..self.rows.len()).map(|_| self.sign()).collect();
        let (mut delivered, mut upsets, mut operator) = (Vec::new(), Vec::<usize>::new(), [0.0; 2]);
        for sample in 0..samples {
            operator = operator.map(|old| if self.random.random_bool(0.15) { self.sign() * 0.6 } else { old });
            let (u, share) = ([0, 1].map(|j| operator[j] + 0.4 * diagnoser.verdict().input[j]), self.sign().max(0.0));
            let (mode, given, parameter) = self.faulty(sample * SUBSTEPS, u, share);
            let may_upset = upsets.iter().filter(|then| sample - **then < UPSET_SPAN + 1).count() < self.upsets;
            let upset =
                (may_upset && sample > 0 && self.random.random_bool(0.1)).then(|| self.random.random_range(0..3));
            upsets.extend(upset.map(|_| sample));
            if upset == Some(2) {
                x[1] = 3.0 * self.sign();
            }
            let bend = f64::from(self.has_bent_output) * (0.2 * parameter * x[0].sin() + 0.1 * given[0] * x[1]);
            let (offset, gain) =
                (if mode == 3 { 5.0 * share - 1.0 } else { 0.0 }, if mode == 4 { 0.5 + 0.3 * share } else { 1.0 });
            let mut y = [x[0] + offset, gain * (x[1] + bend)].map(|y| y + NOISE * self.sign());
            if let Some(output @ 0..2) = upset {
                y[output] += 10_f64.powf(self.random.random_range(-2.0..4.0));
            }
            let present = [(); 2].map(|()| self.random.random_bool(0.95));
            let verdict =
                diagnoser.step(Sample::new(&y).present(&present).applied(&u)).map_err(|error| error.to_string())?;
            let holds_state = self.upsets > 0 || x.iter().zip(&verdict.state).all(|(x, bounds)| bounds.contains(*x));
            let holds_constant = mode != 5 || verdict.modes[5].parameters[0].contains(parameter);
            if !(verdict.modes[mode].consistent && holds_state && holds_constant) {
                return Err(format!(
                    "sample {sample}, mode {mode}: state held {holds_state}, constant held {holds_constant}"
                ));
            }
            self.advance(&mut x, sample, (u, share), &mut delivered);
            assert!(x.iter().all(|x| x.abs() < RANGE), "the state has left its range");
        }
        Ok(diagnoser)
    }
}
