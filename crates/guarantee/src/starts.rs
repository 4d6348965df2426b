//! Where the search starts: square waves and seeded random sequences, improved and ranked without a linear program.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::search::{Posed, SearchAttempt};
use super::solve::Vector;

/// How many are made, at least and at most. Between those they take this share of the work that is left.
const STARTS: (usize, usize) = (3, 24);
const SHARE: f64 = 0.3;
const ROUGH_ROUNDS: usize = 4;
const ROUGH_STEPS: usize = 30;

impl Posed<'_> {
    /// The best of the hints, then as many of the most promising starts as about `work` operations can follow up, but at
    /// least two.
    pub fn starts(&self, hints: &[&Vector], work: f64) -> Vec<Vector> {
        let (allowed, length, mut random) = (&self.question.allowed, self.length(), ChaCha8Rng::seed_from_u64(0));
        let (width, is_tight) = (allowed.width(), allowed.has_rate() || allowed.output_cuts.is_some());
        let wave = |start: usize| {
            let half_period = [usize::MAX, 1, usize::MAX, 2, 4, 8, 0, 0][start % 8];
            let weights: Vec<f64> =
                (0..length).map(|_| if start == 0 { 1.0 } else { random.random_range(-1.0..1.0) }).collect();
            allowed.furthest(&Vector::from_fn(length, |entry, _| match (entry / width).checked_div(half_period) {
                Some(half) => weights[entry % width] * if half.is_multiple_of(2) { 1.0 } else { -1.0 },
                None => weights[entry],
            }))
        };
        let steps = if self.differences.len() == 1 { 3 } else { ROUGH_STEPS };
        let each: f64 = self
            .differences
            .iter()
            .map(|difference| {
                difference.work(0) / difference.center.len() as f64 + steps as f64 * difference.tangent_work()
            })
            .sum();
        let count = ((SHARE * self.left.get() / (ROUGH_ROUNDS as f64 * each)) as usize).clamp(STARTS.0, STARTS.1);
        self.spend((count * ROUGH_ROUNDS) as f64 * each);
        let waves: Vec<_> = (0..count).map(wave).collect();
        // Within tight limits the best sequence looks little like the best one without them.
        let improved = waves.iter().map(|wave| self.roughly_improved(wave.clone(), steps));
        let rough = |x: Vector| self.roughly_directed(allowed.fitted(x));
        let mut ranked: Vec<_> = improved.chain(waves.iter().filter(|_| is_tight).cloned()).map(rough).collect();
        ranked.sort_by(|a, b| b.ratio.total_cmp(&a.ratio));
        ranked.dedup_by(|a, b| (&a.x - &b.x).norm() <= 1e-3 * b.x.norm());
        let mut hinted: Vec<_> =
            hints.iter().take(count).map(|hint| rough((*hint).clone().resize_vertically(length, 0.0))).collect();
        hinted.sort_by(|a, b| b.ratio.total_cmp(&a.ratio));
        let cost: f64 = self.differences.iter().map(|difference| 5.0 * difference.work(10)).sum();
        ranked.truncate(((work / cost) as usize).max(2));
        hinted.into_iter().take(1).chain(ranked).map(|attempt| attempt.x).collect()
    }

    fn roughly_directed(&self, x: Vector) -> SearchAttempt {
        let directions = self.differences.iter().map(|difference| difference.middle(&x)).collect();
        self.attempt(x, directions)
    }

    /// Conditional gradients on a soft minimum of the ratios, along the middles and within the amplitude limits only.
    fn roughly_improved(&self, mut x: Vector, steps: usize) -> Vector {
        for _ in 0..ROUGH_ROUNDS {
            let alongs: Vec<_> =
                self.differences.iter().map(|difference| difference.along(&difference.middle(&x))).collect();
            let (mut point, mut best) = (x.clone(), f64::NEG_INFINITY);
            for step in 0..steps {
                let tangents: Vec<_> = alongs.iter().map(|along| along.tangent(&point)).collect();
                let least = tangents.iter().map(|tangent| tangent.0).fold(f64::INFINITY, f64::min);
                if least > best {
                    (best, x) = (least, point.clone());
                }
                let urgency = |ratio: f64| (-8.0 * (ratio - least) / (least.abs() + 1e-9)).exp();
                let pull: Vector = tangents.into_iter().map(|(ratio, gradient)| gradient * urgency(ratio)).sum();
                point = point.lerp(&self.question.allowed.furthest(&pull), 2.0 / (step + 2) as f64);
            }
        }
        x
    }
}
