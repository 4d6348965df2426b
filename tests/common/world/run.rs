//! The simulation of a [`World`] in closed loop with a diagnoser, and the check of each verdict against the truth.

use std::collections::VecDeque;

use rand::RngExt;
use zonodiag::{AppliedInput, Diagnoser, Diagnosis, Feedthrough, Onset, Sample, Settings, Verdict};

use super::{Dice, HEALTHY, Matrix, STEPS, Vector, World};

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
