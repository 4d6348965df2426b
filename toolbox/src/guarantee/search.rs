//! The search for a sequence that wins every contest, and for one of less energy.
//!
//! For a fixed sequence, a linear program gives each contest its best direction. For fixed directions, the sequences that
//! win form a convex set, and the nearest one is the cheapest. The search alternates between the two from several
//! starts. It is a heuristic: only a certificate accepts a sequence, and only a proof rules one out.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::allowed::Allowed;
use super::certificate;
use super::contest::Contest;
use super::difference::Difference;
use super::solve::Vector;
use super::solve::nearest::{Cut, nearest};

/// The ratio that the cheapest sequence is given, so that it wins by more than rounding.
pub const AIM: f64 = 1.0001;
/// A ratio above this is worth a certificate, and one above the other needs no better direction.
const WON: f64 = 1.0 + 1e-7;
const AMPLE: f64 = 2.0;
/// Falling short of the aim by 1 costs as much as a sequence of this many times the largest norm.
const PENALTY: f64 = 1e3;
const FINEST: f64 = 1e-7;
const STARTS: usize = 24;
/// About this many operations go into following starts up, but at least two are.
const FOLLOWING: f64 = 2e8;
const ROUGH_ROUNDS: usize = 4;
const ROUGH_STEPS: usize = 30;
const ROUNDS: usize = 25;

/// Which contests one sequence has to win, and within which limits.
#[derive(Clone)]
pub struct Question<'a> {
    pub contests: Vec<Contest<'a>>,
    pub allowed: Allowed,
}

/// A question for one number of samples.
pub struct Posed<'a> {
    pub question: &'a Question<'a>,
    pub samples: usize,
    pub differences: Vec<Difference>,
}

/// A sequence, a direction for each contest, and the smallest ratio along them.
#[derive(Clone)]
pub struct Attempt {
    pub x: Vector,
    pub directions: Vec<Vector>,
    pub ratio: f64,
}

/// A sequence whose certificates hold.
#[derive(Clone)]
pub struct Sequence {
    pub samples: usize,
    pub x: Vector,
}

impl Question<'_> {
    pub fn posed(&self, samples: usize) -> Posed<'_> {
        let differences = self.contests.par_iter().map(|contest| Difference::new(contest, &self.allowed, samples));
        Posed { question: self, samples, differences: differences.collect() }
    }

    /// The shortest sequence found of at most `longest` samples. Lengths are tried in growing strides from `guess`, up
    /// or down, and then by bisection. The `hints` are sequences to start from.
    pub fn shortest(&self, guess: usize, longest: usize, hints: &[&Vector]) -> Option<Sequence> {
        let (mut failed, mut best, mut stride, mut samples) = (0, None::<Sequence>, 1, guess.clamp(1, longest));
        loop {
            let hints: Vec<_> = best.iter().map(|best| &best.x).chain(hints.iter().copied()).collect();
            match self.posed(samples).find(&hints) {
                Some(found) => best = Some(found),
                None => failed = samples,
            }
            samples = match &best {
                None => (failed + stride).min(longest),
                Some(best) => best.samples.saturating_sub(stride).max((failed + best.samples) / 2),
            };
            stride *= 2;
            if samples == failed {
                return best;
            }
        }
    }
}

impl Posed<'_> {
    /// The number of entries of a sequence.
    pub fn length(&self) -> usize {
        self.samples * self.question.allowed.width()
    }

    /// A sequence that wins every contest, if one is found.
    pub fn find(&self, hints: &[&Vector]) -> Option<Sequence> {
        self.starts(hints, FOLLOWING).into_iter().find_map(|start| self.certified(&self.raised(start)))
    }

    /// The sequence of least energy that is found, `known` among them.
    pub fn cheapest(&self, known: Sequence) -> Sequence {
        let others = self.starts(&[], 10.0 * FOLLOWING).into_iter().map(|start| self.raised(start));
        let starts =
            [known.x.clone()].into_iter().chain(others.filter(|attempt| attempt.ratio > 0.9).map(|attempt| attempt.x));
        starts
            .filter_map(|start| self.cheapened(start))
            .fold(known, |best, other| if other.x.norm() < best.x.norm() { other } else { best })
    }

    /// Follows the energy down from `x`. Rough directions come first, since they step over the small facets.
    pub fn cheapened(&self, mut x: Vector) -> Option<Sequence> {
        let (mut best, mut accuracy, mut earlier) = (None::<Attempt>, 0.03, f64::INFINITY);
        for _ in 0..ROUNDS {
            let attempt = self.moved(self.directed(x, accuracy).directions, AIM, (accuracy / 100.0).max(FINEST));
            // Among sequences that do not win, the higher ratio is the better.
            let cost = attempt.x.norm()
                + PENALTY * self.question.allowed.largest_norm(self.samples) * (1.0 - attempt.ratio).max(0.0);
            x = attempt.x.clone();
            if attempt.ratio > WON && best.as_ref().is_none_or(|best| x.norm() < best.x.norm()) {
                best = Some(attempt);
            }
            if cost >= earlier * (1.0 - (accuracy / 10.0).max(1e-5)) {
                if accuracy < 1e-5 {
                    break;
                }
                accuracy /= 20.0;
            }
            earlier = cost;
        }
        self.certified(&best?)
    }

    /// The attempt's sequence, if it is allowed and a certificate holds for every contest.
    pub fn certified(&self, attempt: &Attempt) -> Option<Sequence> {
        let (Question { contests, allowed }, x) = (self.question, &attempt.x);
        let commands = allowed.commands(&allowed.rest, x, self.samples);
        let is_won = |i: usize| {
            let (contest, difference) = (&contests[i], &self.differences[i]);
            let holds = |direction: &Vector| {
                certificate::holds(contest, &commands, difference.weights(direction, contest.0[0].sensor_gains.len()))
            };
            holds(&attempt.directions[i]) || holds(&difference.ratio(x, FINEST / 100.0, f64::INFINITY).direction)
        };
        let is_sound = attempt.ratio > WON && allowed.share(x) <= 1.0 + 1e-14 && (0..contests.len()).all(is_won);
        is_sound.then(|| Sequence { samples: self.samples, x: x.clone() })
    }

    /// Raises the smallest ratio from `x`, until it is above 1 or stops coming closer.
    pub fn raised(&self, x: Vector) -> Attempt {
        let mut best = self.directed(x, 0.03);
        for round in 0..ROUNDS {
            if best.ratio > WON {
                break;
            }
            let accuracy = (0.2 * (1.0 - best.ratio)).clamp(1e-5, 0.03);
            let moved = self.moved(best.directions.clone(), 1.05, accuracy / 10.0);
            let next = if moved.ratio > WON { moved } else { self.directed(moved.x, accuracy) };
            let gain = next.ratio - best.ratio;
            best = if gain > 0.0 { next } else { best };
            if best.ratio + gain.max(0.0) * (ROUNDS - round) as f64 / 3.0 < 1.0 {
                break;
            }
        }
        best
    }

    /// The best directions for `x`. Where the faults' own ranges bridge the gap, that between the middles serves.
    fn directed(&self, x: Vector, accuracy: f64) -> Attempt {
        let direction = |difference: &Difference| match difference.ratio(&x, accuracy, AMPLE) {
            gauge if gauge.lower > 0.0 => gauge.direction,
            _ => difference.middle(&x),
        };
        let directions = self.differences.par_iter().map(direction).collect();
        self.attempt(x, directions)
    }

    fn attempt(&self, x: Vector, directions: Vec<Vector>) -> Attempt {
        let ratios = self
            .differences
            .iter()
            .zip(&directions)
            .map(|(difference, direction)| difference.along(direction).tangent(&x).0);
        let ratio =
            ratios.map(|ratio| if ratio.is_nan() { f64::NEG_INFINITY } else { ratio }).fold(f64::INFINITY, f64::min);
        Attempt { x, directions, ratio }
    }

    /// The cheapest allowed sequence whose ratios along `directions` reach `aim`, or else come closest. A last unknown
    /// stands for the shortfall.
    fn moved(&self, directions: Vec<Vector>, aim: f64, tolerance: f64) -> Attempt {
        let (allowed, length) = (&self.question.allowed, self.length());
        let alongs: Vec<_> = self
            .differences
            .iter()
            .zip(&directions)
            .map(|(difference, direction)| difference.along(direction))
            .collect();
        let (relief, mut fence) = ((PENALTY * allowed.largest_norm(self.samples)).max(1e-100).recip(), allowed.fence());
        let found = nearest(length + 1, f64::INFINITY, 200 + 30 * length, |point| {
            let x = point.rows(0, length).into_owned();
            let (ratio, gradient) = alongs.iter().map(|along| along.tangent(&x)).min_by(|a, b| a.0.total_cmp(&b.0))?;
            if ratio + relief * point[length] < aim - tolerance {
                return Some(Cut { bound: aim - ratio + gradient.dot(&x), normal: gradient.push(relief) });
            }
            fence.violated(&x, tolerance).map(|Cut { normal, bound }| Cut { normal: normal.push(0.0), bound })
        });
        self.attempt(
            allowed.fitted(found.map_or_else(|| Vector::zeros(length), |point| point.remove_row(length))),
            directions,
        )
    }

    /// The hints, then the most promising of some square waves and seeded random sequences.
    fn starts(&self, hints: &[&Vector], work: f64) -> Vec<Vector> {
        let (allowed, length, mut random) = (&self.question.allowed, self.length(), ChaCha8Rng::seed_from_u64(0));
        let (width, is_tight) = (allowed.width(), allowed.has_rate() || allowed.footprint.is_some());
        let wave = |start: usize| {
            let half_period = [usize::MAX, 1, usize::MAX, 2, 4, 8, 0, 0][start % 8];
            let weights: Vec<f64> =
                (0..length).map(|_| if start == 0 { 1.0 } else { random.random_range(-1.0..1.0) }).collect();
            allowed.furthest(&Vector::from_fn(length, |entry, _| match (entry / width).checked_div(half_period) {
                Some(half) => weights[entry % width] * if half.is_multiple_of(2) { 1.0 } else { -1.0 },
                None => weights[entry],
            }))
        };
        let waves: Vec<_> = (0..STARTS).map(wave).collect();
        // Within tight limits the best sequence looks little like the best one without them.
        let improved = waves.iter().map(|wave| self.roughly_improved(wave.clone()));
        let rough = |x: Vector| self.roughly_directed(allowed.fitted(x));
        let mut ranked: Vec<_> = improved.chain(waves.iter().filter(|_| is_tight).cloned()).map(rough).collect();
        ranked.sort_by(|a, b| b.ratio.total_cmp(&a.ratio));
        ranked.dedup_by(|a, b| (&a.x - &b.x).norm() <= 1e-3 * b.x.norm());
        let mut hinted: Vec<_> =
            hints.iter().map(|hint| rough((*hint).clone().resize_vertically(length, 0.0))).collect();
        hinted.sort_by(|a, b| b.ratio.total_cmp(&a.ratio));
        let cost: f64 = self.differences.iter().map(|difference| 5.0 * difference.work(10)).sum();
        ranked.truncate(((work / cost) as usize).clamp(2, STARTS));
        hinted.into_iter().take(1).chain(ranked).map(|attempt| attempt.x).collect()
    }

    fn roughly_directed(&self, x: Vector) -> Attempt {
        let directions = self.differences.iter().map(|difference| difference.middle(&x)).collect();
        self.attempt(x, directions)
    }

    /// Conditional gradients on a soft minimum of the ratios, along the middles and within the amplitude limits only.
    fn roughly_improved(&self, mut x: Vector) -> Vector {
        for _ in 0..ROUGH_ROUNDS {
            let alongs: Vec<_> =
                self.differences.iter().map(|difference| difference.along(&difference.middle(&x))).collect();
            let (mut point, mut best) = (x.clone(), f64::NEG_INFINITY);
            for step in 0..if alongs.len() == 1 { 3 } else { ROUGH_STEPS } {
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
