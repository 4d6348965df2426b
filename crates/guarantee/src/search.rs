//! The search for a sequence that solves every separation problem, and for one of less energy.
//!
//! For a fixed sequence, a linear program gives each problem its best direction. For fixed directions, the sequences that
//! win form a convex set, and the nearest one is the cheapest. The search alternates between the two from several
//! starts. It is a heuristic: only a certificate accepts a sequence, and only a proof rules one out.

use std::cell::Cell;

use rayon::prelude::*;

use super::allowed::Allowed;
use super::certificate;
use super::difference::Difference;
use super::separation::SeparationProblem;
use super::solve::Vector;
use super::solve::nearest::{Cut, nearest};

/// The ratio that the cheapest sequence is given, so that it wins by more than rounding.
const AIM: f64 = 1.0001;
/// A ratio above this is worth a certificate, and one above the other needs no better direction.
const WON: f64 = 1.0 + 1e-7;
const AMPLE: f64 = 2.0;
/// Falling short of the aim by 1 costs as much as a sequence of this many times the largest norm.
const PENALTY: f64 = 1e3;
const FINEST: f64 = 1e-7;
/// About this many operations go into following starts up.
const FOLLOWING: f64 = 2e8;
/// Lowering the energy may take this many times the question's work.
const POLISHING: f64 = 3.0;
const ROUNDS: usize = 25;

/// Which problems one sequence has to solve, and within which limits.
#[derive(Clone)]
pub struct Question<'a> {
    pub separations: Vec<SeparationProblem<'a>>,
    pub allowed: Allowed,
    /// The operations after which the search at one length begins no further round.
    pub work: f64,
}

/// A question for one number of samples.
pub struct Posed<'a> {
    pub question: &'a Question<'a>,
    pub samples: usize,
    pub differences: Vec<Difference>,
    /// What is left of the question's work.
    pub left: Cell<f64>,
}

/// A sequence, a direction for each problem, and the smallest ratio along them.
#[derive(Clone)]
pub struct SearchAttempt {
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
        let differences =
            self.separations.par_iter().map(|separation| Difference::new(separation, &self.allowed, samples));
        Posed { question: self, samples, differences: differences.collect(), left: Cell::new(self.work) }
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

    pub fn spend(&self, operations: f64) {
        self.left.set(self.left.get() - operations);
    }

    /// The first of `items`, and the others for as long as there is work left.
    fn affordable<T>(&self, items: impl IntoIterator<Item = T>) -> impl Iterator<Item = T> {
        items
            .into_iter()
            .enumerate()
            .take_while(|(position, _)| *position == 0 || self.left.get() > 0.0)
            .map(|(_, item)| item)
    }

    /// A sequence that solves every separation problem, if one is found.
    pub fn find(&self, hints: &[&Vector]) -> Option<Sequence> {
        self.affordable(self.starts(hints, FOLLOWING)).find_map(|start| self.certified(&self.raised(start)))
    }

    /// The sequence of least energy that is found, `known` among them.
    pub fn cheapest(&self, known: Sequence) -> Sequence {
        self.left.set(POLISHING * self.question.work);
        let others = self.starts(&[], 10.0 * FOLLOWING);
        self.affordable([known.x.clone()].into_iter().chain(others))
            .filter_map(|start| Some(self.raised(start)).filter(|attempt| attempt.ratio > 0.9))
            .filter_map(|attempt| self.cheapened(attempt.x))
            .fold(known, |best, other| if other.x.norm() < best.x.norm() { other } else { best })
    }

    /// Follows the energy down from `x`. Rough directions come first, since they step over the small facets.
    pub fn cheapened(&self, mut x: Vector) -> Option<Sequence> {
        let (mut best, mut accuracy, mut earlier) = (None::<SearchAttempt>, 0.03, f64::INFINITY);
        for _ in self.affordable(0..ROUNDS) {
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

    /// The attempt's sequence, if it is allowed and a certificate holds for every problem.
    pub fn certified(&self, attempt: &SearchAttempt) -> Option<Sequence> {
        let (Question { separations, allowed, .. }, x) = (self.question, &attempt.x);
        let commands = allowed.commands(&allowed.rest, x, self.samples);
        let is_won = |i: usize| {
            let (separation, difference) = (&separations[i], &self.differences[i]);
            let holds = |direction: &Vector| {
                certificate::holds(
                    separation,
                    &commands,
                    difference.weights(direction, separation.0[0].sensor_gains.len()),
                )
            };
            holds(&attempt.directions[i]) || holds(&difference.ratio(x, FINEST / 100.0, f64::INFINITY).direction)
        };
        let is_sound = attempt.ratio > WON && allowed.share(x) <= 1.0 + 1e-14 && (0..separations.len()).all(is_won);
        is_sound.then(|| Sequence { samples: self.samples, x: x.clone() })
    }

    /// Raises the smallest ratio from `x`, until it is above 1 or stops coming closer.
    pub fn raised(&self, x: Vector) -> SearchAttempt {
        let mut best = self.directed(x, 0.03);
        for round in self.affordable(0..ROUNDS) {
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
    fn directed(&self, x: Vector, accuracy: f64) -> SearchAttempt {
        let direction = |difference: &Difference| {
            let middle = difference.middle(&x);
            if difference.along(&middle).tangent(&x).0 > AMPLE {
                return (middle, 0.0);
            }
            let gauge = difference.ratio(&x, accuracy, AMPLE);
            (if gauge.lower > 0.0 { gauge.direction } else { middle }, difference.work(gauge.steps))
        };
        let (directions, works): (_, Vec<_>) = self.differences.par_iter().map(direction).unzip();
        self.spend(works.iter().sum());
        self.attempt(x, directions)
    }

    pub fn attempt(&self, x: Vector, directions: Vec<Vector>) -> SearchAttempt {
        let ratios = self
            .differences
            .iter()
            .zip(&directions)
            .map(|(difference, direction)| difference.along(direction).tangent(&x).0);
        let ratio =
            ratios.map(|ratio| if ratio.is_nan() { f64::NEG_INFINITY } else { ratio }).fold(f64::INFINITY, f64::min);
        SearchAttempt { x, directions, ratio }
    }

    /// The cheapest allowed sequence whose ratios along `directions` reach `aim`, or else come closest. A last unknown
    /// stands for the shortfall.
    fn moved(&self, directions: Vec<Vector>, aim: f64, tolerance: f64) -> SearchAttempt {
        let (allowed, length) = (&self.question.allowed, self.length());
        let alongs: Vec<_> = self
            .differences
            .iter()
            .zip(&directions)
            .map(|(difference, direction)| difference.along(direction))
            .collect();
        let (relief, mut fence) = ((PENALTY * allowed.largest_norm(self.samples)).max(1e-100).recip(), allowed.fence());
        let (cut_work, mut binding) = ((10 * length * length + 1000) as f64, Vec::new());
        let most_cuts = (200 + 30 * length).min((self.question.work / 4.0 / cut_work) as usize + 3 * length + 50);
        let found = nearest(length + 1, f64::INFINITY, most_cuts, |point| {
            let x = point.rows(0, length).into_owned();
            let worst = |separations: &mut dyn Iterator<Item = usize>| {
                let tangents = separations
                    .inspect(|&i| self.spend(self.differences[i].tangent_work()))
                    .map(|i| (i, alongs[i].tangent(&x)));
                let (separation, (ratio, gradient)) = tangents.min_by(|a, b| a.1.0.total_cmp(&b.1.0))?;
                let cut = Cut { bound: aim - ratio + gradient.dot(&x), normal: gradient.push(relief) };
                (ratio + relief * point[length] < aim - tolerance).then_some((separation, cut))
            };
            self.spend(cut_work);
            // Most contests never bind, so all are looked at only when those that have bound are met.
            let known = worst(&mut binding.iter().copied());
            let limit =
                || fence.violated(&x, tolerance).map(|Cut { normal, bound }| Cut { normal: normal.push(0.0), bound });
            known.map(|(_, cut)| cut).or_else(limit).or_else(|| {
                let (separation, cut) = worst(&mut (0..alongs.len()))?;
                binding.push(separation);
                Some(cut)
            })
        });
        self.attempt(
            allowed.fitted(found.map_or_else(|| Vector::zeros(length), |point| point.remove_row(length))),
            directions,
        )
    }
}
