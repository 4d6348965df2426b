//! The test inputs that the plant file allows.
//!
//! A sequence `x` lists, sample after sample, how far each driven input lies from the centre of its limits. Before and
//! after it the input rests there. Every limit is a norm of `x`, so a sequence can be scaled to fit.

use std::sync::Arc;

use zonodiag::{AppliedInput, Interval, Plant};

use super::output_change::OutputChangeCuts;
use super::solve::nearest::Cut;
use super::solve::{Matrix, Vector};

#[derive(Clone)]
pub struct Allowed {
    /// The whole command while the test input rests.
    pub rest: Vector,
    /// The inputs that the test input moves.
    pub driven: Vec<usize>,
    /// For each of them: how far, and by how much from one sample to the next.
    pub reach: Vec<f64>,
    pub steps: Vec<f64>,
    /// For each of them: all that its actuator can deliver, as far as the file shows.
    pub travel: Vec<Interval>,
    pub is_ball: bool,
    /// How many times the stated `output_change` is allowed.
    pub room: f64,
    pub output_cuts: Option<Arc<OutputChangeCuts>>,
}

/// Names the limits that sequences break. It keeps the sides of `output_change` that it has met, which are costly to find.
pub struct Fence<'a> {
    allowed: &'a Allowed,
    sides: Vec<Vector>,
}

impl Allowed {
    pub fn new(plant: &Plant) -> Self {
        let (data, limits) = (plant.data(), &plant.data().limits);
        let driven: Vec<_> = (0..plant.inputs()).filter(|&j| limits.reach[j] > 0.0).collect();
        let is_added =
            plant.settings().applied_input != AppliedInput::Own && driven.iter().all(|&j| limits.center[j] == 0.0);
        let rest = limits.center.map_with_location(|j, _, center| {
            if is_added && driven.contains(&j) { data.operating_point[0][j] } else { center }
        });
        // A command that is never negative is taken to be unable to be, and one in percent then to end at 100.
        let travel = |&j: &usize| {
            let (Interval { min, max }, is_positive) = (data.range.u[j], rest[j] >= limits.reach[j]);
            let is_percent = is_positive && data.inputs[j].unit == "%" && rest[j] + limits.reach[j] <= 100.0;
            Interval {
                min: if is_positive { min.max(0.0) } else { min },
                max: if is_percent { max.min(100.0) } else { max },
            }
        };
        Self {
            travel: driven.iter().map(travel).collect(),
            rest,
            reach: driven.iter().map(|&j| limits.reach[j]).collect(),
            steps: driven.iter().map(|&j| data.rate[j] * plant.sample_time()).collect(),
            is_ball: limits.is_ball,
            room: 1.0,
            output_cuts: OutputChangeCuts::new(data, &driven).map(Arc::new),
            driven,
        }
    }

    /// Each reach times `factor`, as far as the travel allows. A ball stays one.
    pub fn wider_reach(&self, factor: f64) -> Vec<f64> {
        let wider = |(number, &j): (usize, &usize)| {
            let (Interval { min, max }, reach) = (self.travel[number], self.reach[number]);
            (factor * reach).min(max - self.rest[j]).min(self.rest[j] - min).max(reach)
        };
        let each: Vec<_> = self.driven.iter().enumerate().map(wider).collect();
        if self.is_ball { vec![each.iter().copied().fold(f64::INFINITY, f64::min); each.len()] } else { each }
    }

    /// The factor beyond which [`Self::wider_reach`] grows no more.
    pub fn headroom(&self) -> f64 {
        self.wider_reach(f64::INFINITY).iter().zip(&self.reach).map(|(most, reach)| most / reach).fold(1.0, f64::max)
    }

    /// The number of entries per sample.
    pub fn width(&self) -> usize {
        self.driven.len()
    }

    pub fn has_rate(&self) -> bool {
        self.steps.iter().zip(&self.reach).any(|(step, reach)| *step < 2.0 * reach)
    }

    /// No allowed sequence of this many samples has a larger norm.
    pub fn largest_norm(&self, samples: usize) -> f64 {
        let squares = self.reach.iter().take(if self.is_ball { 1 } else { usize::MAX }).map(|reach| reach * reach);
        (samples as f64 * squares.sum::<f64>()).sqrt()
    }

    /// `rest` plus the sequence, one column per sample, and a last one in which the input rests.
    pub fn commands(&self, rest: &Vector, x: &Vector, samples: usize) -> Matrix {
        let mut commands = Matrix::from_fn(rest.len(), samples + 1, |j, _| rest[j]);
        for (entry, value) in x.iter().enumerate() {
            commands[(self.driven[entry % self.width()], entry / self.width())] += value;
        }
        commands
    }

    /// The sequence within the amplitude limits that goes furthest along `direction`.
    pub fn furthest(&self, direction: &Vector) -> Vector {
        direction.map_with_location(|entry, _, value| match value {
            0.0 => 0.0,
            _ => self.reach[entry % self.width()] * value / self.size(direction, entry),
        })
    }

    /// `x`, made smaller if it breaks a limit.
    pub fn fitted(&self, x: Vector) -> Vector {
        let within =
            |entry: usize, value: f64| value / (self.size(&x, entry) / self.reach[entry % self.width()]).max(1.0);
        let x = x.map_with_location(|entry, _, value| within(entry, value));
        let share = self.share(&x);
        if share > 1.0 { x / (share * (1.0 + 4.0 * f64::EPSILON)) } else { x }
    }

    /// The largest share of any limit that `x` uses.
    pub fn share(&self, x: &Vector) -> f64 {
        let moved = self.output_cuts.as_ref().map_or(0.0, |output_cuts| output_cuts.largest(x));
        self.worst_side(x).0.max(moved / self.room)
    }

    /// What the amplitude limit bounds at this entry.
    fn size(&self, x: &Vector, entry: usize) -> f64 {
        if self.is_ball { x.rows(entry - entry % self.width(), self.width()).norm() } else { x[entry].abs() }
    }

    /// The largest share of a limit on amplitude or rate that `x` uses, and the `n` for which that limit is `n' x <= 1`.
    fn worst_side(&self, x: &Vector) -> (f64, Vector) {
        let (width, mut normal) = (self.width(), Vector::zeros(x.len()));
        let worst = |count: usize, share: &dyn Fn(usize) -> f64| {
            (0..count)
                .map(|entry| (share(entry), entry))
                .fold((0.0, 0), |worst, this| if this.0 > worst.0 { this } else { worst })
        };
        let at = |entry: usize| x.get(entry).copied().unwrap_or(0.0);
        let change = |entry: usize| (at(entry) - at(entry.wrapping_sub(width))) / self.steps[entry % width];
        let (far, far_entry) = worst(x.len(), &|entry| self.size(x, entry) / self.reach[entry % width]);
        let (fast, fast_entry) = worst(if self.has_rate() { x.len() + width } else { 0 }, &|entry| change(entry).abs());
        if fast > far {
            for (entry, sign) in [(fast_entry, 1.0), (fast_entry.wrapping_sub(width), -1.0)]
                .into_iter()
                .filter(|(entry, _)| *entry < x.len())
            {
                normal[entry] = sign * change(fast_entry).signum() / self.steps[entry % width];
            }
        } else if far > 0.0 {
            let first = far_entry - far_entry % width;
            for entry in if self.is_ball { first..first + width } else { far_entry..far_entry + 1 } {
                normal[entry] = x[entry] / (self.size(x, entry) * self.reach[entry % width]);
            }
        }
        (far.max(fast), normal)
    }

    /// Blocks of linear functions of a sequence, each of which lies in a unit ball if the sequence is allowed.
    pub fn signals(&self, samples: usize) -> Vec<Matrix> {
        let (width, length) = (self.width(), samples * self.width());
        let size = if self.is_ball { width.max(1) } else { 1 };
        let amplitude = |first: usize| {
            Matrix::from_fn(size, length, |i, entry| f64::from(entry == first + i) / self.reach[entry % width])
        };
        let change = |to: usize| {
            Matrix::from_fn(1, length, |_, entry| {
                (f64::from(entry == to) - f64::from(entry + width == to)) / self.steps[to % width]
            })
        };
        let changes =
            (0..length + width).filter(|to| self.steps[to % width] < 2.0 * self.reach[to % width]).map(change);
        let outputs = self.output_cuts.iter().flat_map(|output_cuts| output_cuts.outputs(samples));
        let outputs = outputs.map(|side| Matrix::from_row_slice(1, length, side.as_slice()) / self.room);
        (0..length).step_by(size).map(amplitude).chain(changes).chain(outputs).collect()
    }

    pub fn fence(&self) -> Fence<'_> {
        Fence { allowed: self, sides: Vec::new() }
    }
}

impl Fence<'_> {
    /// A side of the allowed set that `x` lies beyond by more than `tolerance`.
    pub fn violated(&mut self, x: &Vector, tolerance: f64) -> Option<Cut> {
        let (limit, room) = (1.0 + tolerance, self.allowed.room);
        let worst_known = |sides: &[Vector]| {
            let worst = sides.iter().map(|side| (side.dot(x), side)).max_by(|a, b| a.0.abs().total_cmp(&b.0.abs()));
            worst.map(|(used, side)| (used.abs() / room, side * (used.signum() / room)))
        };
        let plain = self.allowed.worst_side(x);
        let mut worst = worst_known(&self.sides).filter(|known| known.0 > plain.0).unwrap_or(plain);
        if let Some(output_cuts) = self.allowed.output_cuts.as_ref().filter(|_| worst.0 <= limit) {
            let found = output_cuts.sides_beyond(x, limit * room);
            worst = worst_known(&found)?;
            self.sides.extend(found);
        }
        (worst.0 > limit).then(|| Cut { normal: -worst.1, bound: -1.0 })
    }
}
