//! Zero-order-hold sampling of a continuous system, with a disturbance that may move between samples.
//!
//! One disturbance generator `g` adds `integral of f(s) w(s) ds` to the state, where `f(s) = exp(A s) g` and `w` is
//! any path with `|w| <= 1`. Joining the values of `f` at close nodes by straight lines bounds that by a zonotope with
//! one generator per node, plus a box for the curvature. Those generators are nearly parallel, so they are boxed along
//! their few principal directions, and what is left over joins the box.

use super::dynamics::{Dynamics, Spell, Tap, Timing};
use super::system::System;
use crate::set::Zonotope;
use crate::solve::{Matrix, Vector, eigen, is_finite, stack};

const PRINCIPAL_DIRECTIONS: usize = 3;
const NODES_PER_TIME_CONSTANT: f64 = 16.0;
const NODES: (f64, f64) = (128.0, 50_000.0);

pub const TOO_FAST: &str =
    "the model is too fast or too unstable for this sample time; drop its fastest states or sample faster";

/// A continuous system and when its inputs act.
pub struct Discretisation<'a> {
    pub system: &'a System,
    pub timing: &'a Timing,
}

/// The dynamics of `system` from sample to sample. `amplitude` is the inputs' size, which only sets the working scale.
pub fn sample(system: &System, timing: &Timing, amplitude: &Vector) -> Result<Dynamics, String> {
    if !timing.is_continuous {
        return Ok(Dynamics::discrete(system, timing));
    }
    // Scaled states keep the exponential accurate, and the boxes tight, whatever the units.
    let scale = Discretisation::scale(system, timing, amplitude).ok_or(TOO_FAST)?;
    let outputs = Vector::from_element(system.c.nrows(), 1.0);
    let scaled = Discretisation { system: &system.scaled(&scale, &outputs), timing }.dynamics().ok_or(TOO_FAST)?;
    Ok(Dynamics { c: system.c.clone(), ..scaled.scaled(&scale.map(f64::recip), &outputs) })
}

impl Discretisation<'_> {
    /// A typical size for each state.
    pub fn scale(system: &System, timing: &Timing, amplitude: &Vector) -> Option<Vector> {
        if !timing.is_continuous {
            return Some(system.reach(amplitude).0);
        }
        let (a, hold) = exponentials(&system.a, timing.period)?;
        let rough = System { a, b: &hold * &system.b, disturbance: system.disturbance.map(&hold), ..system.clone() };
        Some(rough.reach(amplitude).0)
    }

    /// The matrix that takes `[x; the taps' values; 1]` from one share of the sample interval to a later one.
    pub fn over(&self, start: f64, end: f64) -> Option<Matrix> {
        let (system, spells) = (self.system, self.timing.spells());
        let since = |time: f64| exponentials(&system.a, (end - time.clamp(start, end)) * self.timing.period);
        let ((transition, hold), n) = (since(start)?, system.a.nrows());
        let mut matrix = transition.resize_horizontally(n + spells.len() + 1, 0.0);
        for (tap, spell) in spells.iter().enumerate() {
            let from = if spell.from > start { since(spell.from)?.1 } else { hold.clone() };
            let felt = if spell.to < end { from - since(spell.to)?.1 } else { from };
            matrix.set_column(n + tap, &(felt * system.b.column(spell.input)));
        }
        matrix.set_column(n + spells.len(), &(hold * &system.disturbance.center));
        Some(matrix)
    }

    fn dynamics(&self) -> Option<Dynamics> {
        let (system, period, whole) = (self.system, self.timing.period, self.over(0.0, 1.0)?);
        let (a, n, nodes) = (&system.a, system.a.nrows(), Nodes::new(&system.a, period)?);
        let tap = |(tap, Spell { input, lag, from, to }): (usize, Spell)| {
            let mut push = system.b.columns(input, 1).transpose();
            if to < 1.0 {
                push *= exponentials(a, (1.0 - to) * period)?.0.transpose();
            }
            let (moving, ripple) = if to - from < 1.0 {
                // The mean over a whole sample says nothing of the mean over a part of it.
                let moving = moving_disturbance(&Nodes::new(a, (to - from) * period)?, &push, false)?;
                (moving.clone(), moving)
            } else {
                (moving_disturbance(&nodes, &push, false)?, moving_disturbance(&nodes, &push, true)?)
            };
            Some(Tap { input, lag, column: whole.column(n + tap).into(), moving, ripple })
        };
        let disturbance = Zonotope {
            center: whole.column(whole.ncols() - 1).into(),
            generators: moving_disturbance(&nodes, &system.disturbance.generators, false)?,
        };
        let taps = self.timing.spells().into_iter().enumerate().map(tap).collect::<Option<_>>()?;
        Some(Dynamics { a: whole.columns(0, n).into(), taps, disturbance, ..Dynamics::discrete(system, self.timing) })
    }
}

/// `exp(A t)` and its integral from 0 to `t`.
fn exponentials(a: &Matrix, t: f64) -> Option<(Matrix, Matrix)> {
    let n = a.nrows();
    let mut block = Matrix::zeros(2 * n, 2 * n);
    block.view_mut((0, 0), (n, n)).copy_from(&(a * t));
    block.view_mut((0, n), (n, n)).fill_with_identity();
    let both = Some(block).filter(|block| block.amax() < 1e18)?.exp();
    (is_finite(&both) && both.amax() < 1e50).then(|| (both.view((0, 0), (n, n)).into(), both.view((0, n), (n, n)) * t))
}

/// The nodes along a stretch of time, and what all paths over it share.
struct Nodes {
    count: usize,
    /// The time between two of them, and `exp(A h)`.
    h: f64,
    step: Matrix,
    /// `(A A)'` and `exp(|A| h)`.
    bend: Matrix,
    growth: Matrix,
}

impl Nodes {
    /// `None` if the model is too fast for the most nodes that are allowed.
    fn new(a: &Matrix, period: f64) -> Option<Self> {
        let speed = a.abs().column_sum().max();
        let count = (NODES_PER_TIME_CONSTANT * speed * period).clamp(NODES.0, NODES.1).ceil();
        let h = Some(period / count).filter(|h| speed * h <= 2.0)?;
        let (step, growth) = (exponentials(a, h)?.0, exponentials(&a.abs(), h)?.0);
        Some(Self { count: count as usize, h, step, bend: (a * a).transpose(), growth })
    }
}

/// A path with `zero_mean` feels only how `f` differs from a constant, for which its mean is the natural choice.
fn moving_disturbance(nodes: &Nodes, generators: &Matrix, zero_mean: bool) -> Option<Matrix> {
    let (Nodes { count, step, bend, growth, .. }, h, n) = (nodes, nodes.h, generators.ncols());
    let mut enclosure = Matrix::zeros(0, n);
    let (mut curvature, mut leftover) = (Vector::zeros(n), Vector::zeros(n));
    let sums = |matrix: Matrix| matrix.abs().row_sum_tr();
    for generator in generators.row_iter().filter(|generator| generator.amax() > 0.0) {
        let (mut path, mut point) = (Matrix::zeros(count + 1, n), generator.transpose());
        for mut row in path.row_iter_mut() {
            row.tr_copy_from(&point);
            point = step * point;
        }
        curvature += sums(&path * bend);
        if zero_mean {
            let mean = path.row_mean();
            path.row_iter_mut().for_each(|mut row| row -= &mean);
        }
        path *= h;
        [0, *count].into_iter().for_each(|end| path.row_mut(end).scale_mut(0.5));
        let axes = eigen(path.transpose() * &path)?;
        let mut ranking: Vec<_> = (0..n).collect();
        ranking.sort_by(|&i, &j| axes.eigenvalues[j].total_cmp(&axes.eigenvalues[i]));
        let principal = axes.eigenvectors.select_columns(&ranking[..n.min(PRINCIPAL_DIRECTIONS)]).transpose();
        let along = &path * principal.transpose();
        leftover += sums(path - &along * &principal);
        enclosure = stack(&[&enclosure, &(Matrix::from_diagonal(&sums(along)) * principal)]);
    }
    // A straight line misses f by at most t (h - t) / 2 * max |f''|, and |f''| grows by at most exp(|A| h) in a piece.
    let curvature = growth * curvature * (h.powi(3) / 12.0);
    let set = Zonotope { center: Vector::zeros(n), generators: enclosure }.widened(&(curvature + leftover));
    Some(set.generators * (1.0 + 1e-9))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Random;

    /// Integrates `x' = A x + forcing(t)` from zero by the classical Runge-Kutta method.
    fn integrate(a: &Matrix, start: Vector, steps: usize, mut forcing: impl FnMut(usize) -> Vector) -> Vector {
        let h = 1.0 / steps as f64;
        (0..steps).fold(start, |x, step| {
            let push = forcing(step);
            let k1 = a * &x + &push;
            let k2 = a * (&x + &k1 * (h / 2.0)) + &push;
            let k3 = a * (&x + &k2 * (h / 2.0)) + &push;
            let k4 = a * (&x + &k3 * h) + &push;
            x + (k1 + (k2 + k3) * 2.0 + k4) * (h / 6.0)
        })
    }

    #[test]
    fn matches_integration_and_encloses_the_worst_moving_disturbance() {
        let mut random = Random::new(11);
        for case in 0..24 {
            let n = 1 + case % 6;
            let a = random.matrix(n, n) * [0.2, 1.0, 4.0, 0.0][case / 6];
            let set = |generators| Zonotope { center: Vector::zeros(n), generators };
            let (b, c, pushes) = (random.matrix(n, 1), Matrix::identity(n, n), random.matrix(2, n));
            let system = System {
                a: a.clone(),
                b,
                initial: set(c.clone()),
                disturbance: set(pushes.clone()),
                noise: set(c.clone()),
                c,
                d: Matrix::zeros(n, 1),
                level: Vector::zeros(n),
            };
            let timing = Timing { period: 1.0, is_continuous: true, dead_time: vec![0.0] };
            let sampled = sample(&system, &timing, &Vector::from_element(1, 1.0)).unwrap();
            let start = random.vector(n);
            let end = integrate(&a, start.clone(), 500, |_| system.b.column(0).into());
            assert!((&sampled.a * start + sampled.column(0) - &end).norm() < 1e-7 * (1.0 + end.norm()));
            for _ in 0..8 {
                let direction = random.vector(n);
                let worst = |step: usize| {
                    let costate = (a.transpose() * (1.0 - (step as f64 + 0.5) / 200.0)).exp() * &direction;
                    pushes.tr_mul(&(&pushes * costate).map(f64::signum))
                };
                let reached = direction.dot(&integrate(&a, Vector::zeros(n), 200, worst));
                let bound = (&sampled.disturbance.generators * &direction).lp_norm(1);
                assert!(reached <= bound, "case {case}: {reached} escapes {bound}");
                // Boxing a straight path `a + b s` costs at most half: `|a| + |b| / 4` against `|a|`, where `|b| = 2 |a|`.
                assert!(case >= 6 || bound < 1.6 * reached, "case {case}: {bound} is loose for {reached}");
            }
        }
    }
}
