//! Random plants with faults of every kind, and a simulation of them that shares no code with the product: it works from
//! the numbers that go into the plant file, in steps finer than a sample.
#![allow(dead_code, reason = "each test and study uses a part")]

use std::collections::VecDeque;

use nalgebra::{DMatrix, DVector};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use zonodiag::{AppliedInput, Diagnoser, Diagnosis, Feedthrough, Onset, Plant, Sample, Settings, Verdict};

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

/// What happens in one run.
#[derive(Clone, Debug)]
pub struct Story {
    pub mode: usize,
    /// The step of the simulation at which the fault begins.
    pub onset: usize,
    /// Whether noise, gains and offsets lie on their bounds.
    pub extreme: bool,
    /// The chance of an upset at a sample that may have one, and of a missing output.
    pub chances: [f64; 2],
    pub seed: u64,
}

impl Story {
    /// Any mode and, if the settings allow it, any onset up to `latest` samples.
    pub fn random(world: &World, settings: &Settings, seed: u64, latest: usize) -> Self {
        let mut dice = Dice::new(seed, 2);
        let (mode, onset) = (dice.below(world.modes.len()), dice.below(latest * world.steps()));
        let onset = if settings.onset == Onset::Any { onset } else { 0 };
        Self {
            mode,
            onset,
            extreme: dice.below(4) > 0,
            chances: [dice.pick(&[0.05, 0.5]), dice.pick(&[0.0, 0.1])],
            seed,
        }
    }
}

/// A plant in closed loop with a diagnoser.
pub struct Run<'a> {
    world: &'a World,
    story: &'a Story,
    settings: &'a Settings,
    dice: Dice,
    pub samples: usize,
    pub x: Vector,
    pub y: Vector,
    /// The fault's gains and offsets in this sample, in the order of [`KEYS`], and how far its model has come.
    pub values: [Vector; 4],
    blend: f64,
    /// What each step has delivered, newest first, and what the next one will.
    delivered: VecDeque<Vector>,
    /// The commands of the interval that starts at the latest sample, and their mean.
    commands: Vec<Vector>,
    pub command: Vector,
    pub upsets: Vec<usize>,
    /// The model of the last step, and `[exp(A h), its integral]` for it.
    sampled: Option<(Matrix, [Matrix; 2])>,
}

impl<'a> Run<'a> {
    pub fn new(world: &'a World, story: &'a Story, settings: &'a Settings) -> Self {
        let ([n, _, p], rest) = (world.sizes(), &world.point[0]);
        let mut run = Self {
            world,
            story,
            settings,
            dice: Dice::new(story.seed, 3),
            samples: 0,
            x: Vector::zeros(n),
            y: Vector::zeros(p),
            values: Default::default(),
            blend: 1.0,
            delivered: VecDeque::new(),
            commands: vec![rest.clone(); world.steps()],
            command: rest.clone(),
            upsets: Vec::new(),
            sampled: None,
        };
        run.x = run.draw(n) * world.radii[0];
        run.delivered = (0..3 * STEPS).map(|_| rest + run.draw(rest.len())).collect();
        run.draw_values();
        run
    }

    fn draw(&mut self, count: usize) -> Vector {
        Vector::from_fn(
            count,
            |_, _| if self.story.extreme { self.dice.uniform().signum() } else { self.dice.uniform() },
        )
    }

    fn draw_values(&mut self) {
        let fault = &self.world.modes[self.story.mode];
        for (kind, ranges) in fault.ranges.iter().enumerate() {
            self.values[kind] = self.draw(ranges.len()).map_with_location(|i, _, place| {
                let [low, high] = ranges[i].map(|end| end.clamp(-50.0, 50.0));
                let [low, high] =
                    if fault.gradual { [low.min(HEALTHY[kind]), high.max(HEALTHY[kind])] } else { [low, high] };
                (low + (high - low) * (place + 1.0) / 2.0).clamp(low, high)
            });
        }
        self.blend = if fault.gradual { self.dice.pick(&[0.0, 0.3, 0.5, 1.0]) } else { 1.0 };
    }

    fn matrix(&self, which: usize, is_faulty: bool) -> Matrix {
        let [healthy, faulty] = [0, self.story.mode].map(|mode| &self.world.modes[mode].model[which]);
        healthy + (faulty - healthy) * (self.blend * f64::from(is_faulty))
    }

    fn delivery(&self, step: usize, command: &Vector) -> Vector {
        if step >= self.story.onset {
            command.component_mul(&self.values[0]) + &self.values[1]
        } else {
            command.clone()
        }
    }

    /// What has come through the dead times, as a deviation. `newest` is what was delivered last.
    fn arrived(&self, newest: &Vector) -> Vector {
        let late =
            |j: usize| self.world.dead_time[j].checked_sub(1).map_or(newest[j], |steps| self.delivered[steps][j]);
        Vector::from_fn(newest.len(), |j, _| late(j)) - &self.world.point[0]
    }

    /// Moves the plant over the last interval. Returns what showed through `D` at its end.
    fn move_plant(&mut self) -> Vector {
        let (steps, n, mut arrived) = (self.world.steps(), self.x.len(), Vector::zeros(0));
        for part in 0..steps {
            let step = (self.samples - 1) * steps + part;
            let delivery = self.delivery(step, &self.commands[part]);
            arrived = self.arrived(&delivery);
            self.delivered.push_front(delivery);
            self.delivered.pop_back();
            let [a, b] = [0, 1].map(|which| self.matrix(which, step >= self.story.onset));
            let push = b * &arrived + self.draw(n) * self.world.radii[1];
            if !self.world.is_continuous {
                self.x = a * &self.x + push;
                continue;
            }
            let (_, [transition, hold]) = match self.sampled.take().filter(|(last, _)| *last == a) {
                Some(known) => self.sampled.insert(known),
                None => {
                    let mut block = a.clone().resize(2 * n, 2 * n, 0.0);
                    block.view_mut((0, n), (n, n)).fill_with_identity();
                    let both = (block / steps as f64).exp();
                    self.sampled.insert((a, [0, n].map(|column| both.view((0, column), (n, n)).into())))
                }
            };
            self.x = &*transition * &self.x + &*hold * push;
        }
        arrived
    }

    /// Whether this sample is upset: as often as the promise allows, and most of all around the onset.
    fn is_upset(&mut self) -> bool {
        let recent = self.upsets.iter().rev().take_while(|sample| **sample + self.settings.upset_span > self.samples);
        let is_near = self.samples.abs_diff(self.story.onset / self.world.steps()) <= 2 && self.story.chances[0] > 0.0;
        let chance = if is_near { 0.6 } else { self.story.chances[0] };
        recent.count() < self.settings.upsets && self.dice.0.random_bool(chance)
    }

    /// The commands of the coming interval: `designed`, and what a controller and the measured input add.
    fn set_commands(&mut self, designed: &[f64], added: &[Vector]) {
        self.commands = added.iter().map(|added| Vector::from_column_slice(designed) + added).collect();
        self.command = self.commands.iter().sum::<Vector>() / added.len() as f64;
    }

    fn spread(&self) -> Vec<f64> {
        let furthest = |j: usize| self.commands.iter().map(|u| (u[j] - self.command[j]).abs()).fold(0.0, f64::max);
        (0..self.command.len()).map(furthest).collect()
    }

    /// Gives `take` the next sample.
    pub fn step<'d>(&mut self, diagnoser: &'d mut Diagnoser, take: impl FnOnce(&mut Diagnoser, Sample)) -> &'d Verdict {
        let ([n, m, p], wiring, fault) =
            (self.world.sizes(), self.settings.applied_input, &self.world.modes[self.story.mode]);
        let mut shown = if self.samples > 0 { self.move_plant() } else { self.draw(m) };
        let (mut applied, mut spread) = (self.command.clone(), self.spread());
        let is_coming = self.settings.feedthrough == Feedthrough::Coming;
        if !fault.constant || fault.gradual {
            self.draw_values();
        }
        let is_free = Vector::from_fn(m, |j, _| {
            f64::from(wiring != AppliedInput::Own || (self.world.has_measured && j + 1 == m))
        });
        let level = self.draw(m) * 0.5;
        let ripple = if self.world.is_continuous && self.story.seed.is_multiple_of(2) { 0.2 } else { 0.0 };
        let added: Vec<_> =
            (0..self.world.steps()).map(|_| (&level + self.draw(m) * ripple).component_mul(&is_free)).collect();
        let offered = diagnoser.verdict().input.clone();
        self.set_commands(&offered, &added);
        if wiring != AppliedInput::Past {
            (applied, spread) = (self.command.clone(), self.spread());
        }
        let now = self.samples * self.world.steps();
        if is_coming {
            shown = self.arrived(&self.delivery(now, &self.commands[0]));
        }

        let mut noise = self.draw(p) * self.world.radii[2];
        if self.is_upset() {
            self.upsets.push(self.samples);
            let size = self.dice.pick(&[0.02, 0.1, 0.5, 3.0, 1e3, 1e9]);
            let [spike, knock] = self.dice.pick(&[[size, 0.0], [0.0, size], [size, size]]);
            noise[self.dice.below(p)] += spike * self.dice.uniform();
            self.x += self.dice.matrix(n, 1) * knock;
        }
        let is_faulty = now >= self.story.onset;
        self.y = self.matrix(2, is_faulty) * &self.x + self.matrix(3, is_faulty) * shown + &self.world.point[1];
        if is_faulty {
            self.y = self.y.component_mul(&self.values[2]) + &self.values[3];
        }
        self.y += noise;
        let present: Vec<_> = (0..p).map(|_| !self.dice.0.random_bool(self.story.chances[1])).collect();
        take(diagnoser, Sample::new(self.y.as_slice()).present(&present).applied(applied.as_slice()).spread(&spread));
        // Without a delay, and so without a `D` that shows it now, the plant gets the input that was just designed.
        if self.settings.input_delay == 0 && wiring != AppliedInput::Coming {
            self.set_commands(&diagnoser.verdict().input, &added);
        }
        self.samples += 1;
        diagnoser.verdict()
    }

    /// Takes a sample, and says what is wrong with the verdict, if anything.
    pub fn checked_step(&mut self, diagnoser: &mut Diagnoser) -> Result<(), &'static str> {
        let verdict = self.step(diagnoser, |diagnoser, sample| assert!(diagnoser.step(sample).is_ok()));
        let (mode, fault) = (&verdict.modes[self.story.mode], &self.world.modes[self.story.mode]);
        let has_begun = self.story.mode > 0 && (self.samples - 1) * self.world.steps() >= self.story.onset;
        let bounds = [&mode.gains, &mode.input_offsets, &mode.sensor_gains, &mode.sensor_offsets];
        let hold =
            |bounds: &[zonodiag::Interval], values: &Vector| bounds.iter().zip(values).all(|(b, x)| b.contains(*x));
        match verdict.diagnosis {
            _ if !mode.consistent => Err("the true mode is excluded"),
            _ if verdict.fault_detected && !has_begun => Err("a false alarm"),
            Diagnosis::Fault(named) if named != self.story.mode => Err("another fault is named"),
            _ if fault.constant && !bounds.iter().zip(&self.values).all(|(bounds, values)| hold(bounds, values)) => {
                Err("a constant lies outside its bounds")
            }
            _ if self.upsets.is_empty() && !hold(&verdict.state, &self.x) => Err("the state lies outside its bounds"),
            _ => Ok(()),
        }
    }
}

/// A random story on a random plant. Returns the story's mode and the last diagnosis, or what went wrong and where.
pub fn checked_story(seed: u64, samples: usize) -> Result<(usize, Diagnosis), String> {
    let world = World::random(seed);
    let plant = world.plant(seed);
    let story = Story::random(&world, plant.settings(), seed, samples / 2);
    let (mut diagnoser, mut run) = (Diagnoser::new(&plant), Run::new(&world, &story, plant.settings()));
    for sample in 0..samples {
        if let Err(problem) = run.checked_step(&mut diagnoser) {
            let (upsets, file) = (&run.upsets, plant.source());
            return Err(format!("seed {seed}, sample {sample}: {problem}\n{story:?}, upsets at {upsets:?}\n{file}"));
        }
    }
    Ok((story.mode, diagnoser.verdict().diagnosis))
}
