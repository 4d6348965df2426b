//! Zero-order-hold sampling of a continuous system, with a disturbance that may move between samples.
//!
//! One disturbance generator `g` adds `integral of f(s) w(s) ds` to the state, where `f(s) = exp(A s) g` and `w` is
//! any path with `|w| <= 1`. Joining the values of `f` at close nodes by straight lines bounds that by a zonotope with
//! one generator per node, plus a box for the curvature. Those generators are nearly parallel, so they are boxed along
//! their few principal directions, and what is left over joins the box.

use super::system::System;
use crate::set::Zonotope;
use crate::solve::{Matrix, Vector, eigen, is_finite, stack};

const PRINCIPAL_DIRECTIONS: usize = 3;
const NODES_PER_TIME_CONSTANT: f64 = 16.0;
const NODES: (f64, f64) = (128.0, 50_000.0);

/// The sampled system. `amplitude` is the size of the inputs, which only sets the working scale.
pub fn sample(system: &System, period: f64, amplitude: &Vector) -> Result<System, String> {
    let too_fast =
        || "the model is too fast or too unstable for this sample time; drop its fastest states or sample faster";
    let (transition, hold) = exponentials(&system.a, period).ok_or_else(too_fast)?;
    let rough =
        System { a: transition, b: &hold * &system.b, disturbance: system.disturbance.map(&hold), ..system.clone() };

    // A second pass in scaled states keeps the exponential accurate, and the boxes tight, whatever the units.
    let (scale, outputs) = (rough.reach(amplitude).0, Vector::from_element(system.c.nrows(), 1.0));
    let scaled = system.scaled(&scale, &outputs);
    let (transition, hold) = exponentials(&scaled.a, period).ok_or_else(too_fast)?;
    let generators = moving_disturbance(&scaled.a, &scaled.disturbance.generators, period).ok_or_else(too_fast)?;
    let disturbance = Zonotope { center: &hold * &scaled.disturbance.center, generators };
    let moving = |j| moving_disturbance(&scaled.a, &scaled.b.columns(j, 1).transpose(), period).ok_or_else(too_fast);
    let moving_gains = (0..scaled.b.ncols()).map(moving).collect::<Result<_, _>>()?;
    let sampled = System { a: transition, b: hold * &scaled.b, disturbance, moving_gains, ..scaled };
    let System { a, b, disturbance, moving_gains, .. } = sampled.scaled(&scale.map(f64::recip), &outputs);
    Ok(System { a, b, disturbance, moving_gains, ..system.clone() })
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

fn moving_disturbance(a: &Matrix, generators: &Matrix, period: f64) -> Option<Matrix> {
    let (n, speed) = (a.nrows(), a.abs().column_sum().max());
    let nodes = (NODES_PER_TIME_CONSTANT * speed * period).clamp(NODES.0, NODES.1).ceil();
    let h = period / nodes;
    if speed * h > 2.0 && !generators.is_empty() {
        return None;
    }
    let (step, bend) = (exponentials(a, h)?.0, (a * a).transpose());
    let mut enclosure = Matrix::zeros(0, n);
    let (mut curvature, mut leftover) = (Vector::zeros(n), Vector::zeros(n));
    let sums = |matrix: Matrix| matrix.abs().row_sum_tr();
    for generator in generators.row_iter().filter(|generator| generator.amax() > 0.0) {
        let (mut path, mut point) = (Matrix::zeros(nodes as usize + 1, n), generator.transpose());
        for mut row in path.row_iter_mut() {
            row.tr_copy_from(&point);
            point = &step * point;
        }
        curvature += sums(&path * &bend);
        path *= h;
        [0, nodes as usize].into_iter().for_each(|end| path.row_mut(end).scale_mut(0.5));
        let axes = eigen(path.transpose() * &path)?;
        let mut ranking: Vec<_> = (0..n).collect();
        ranking.sort_by(|&i, &j| axes.eigenvalues[j].total_cmp(&axes.eigenvalues[i]));
        let principal = axes.eigenvectors.select_columns(&ranking[..n.min(PRINCIPAL_DIRECTIONS)]).transpose();
        let along = &path * principal.transpose();
        leftover += sums(path - &along * &principal);
        enclosure = stack(&[&enclosure, &(Matrix::from_diagonal(&sums(along)) * principal)]);
    }
    // A straight line misses f by at most t (h - t) / 2 * max |f''|, and |f''| grows by at most exp(|A| h) in a piece.
    let curvature = exponentials(&a.abs(), h)?.0 * curvature * (h.powi(3) / 12.0);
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
                moving_gains: Vec::new(),
                c,
            };
            let sampled = sample(&system, 1.0, &Vector::from_element(1, 1.0)).unwrap();
            let start = random.vector(n);
            let end = integrate(&a, start.clone(), 500, |_| system.b.column(0).into());
            assert!((&sampled.a * start + &sampled.b - &end).norm() < 1e-7 * (1.0 + end.norm()));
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
