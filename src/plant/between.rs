//! Dynamics that enclose every model between the healthy one and a fault's: each blend `healthy + t (faulty - healthy)`
//! for `t` from 0 to 1 and, in continuous time, a switch from one to the other within a sample.
//!
//! In discrete time that family is a segment, and the enclosure is exact. Sampling bends it. It is then worked out on a
//! grid and boxed along its few main directions, with twice the room that its curvature between grid points needs.

use super::dynamics::{Dynamics, MatrixUncertainty, Tap, Timing};
use super::sampling::{Discretisation, TOO_FAST};
use super::system::System;
use crate::set::Zonotope;
use crate::solve::{Matrix, Vector, affine, side_by_side, stack};

const GRID: usize = 16;
const DIRECTIONS: usize = 3;

/// A model as the file states it, and from sample to sample.
pub type SampledModel<'a> = (&'a System, &'a Dynamics);

/// The enclosure. `amplitude` is the size of the inputs, which only sets the working scale.
pub fn enclose(
    healthy: SampledModel,
    faulty: SampledModel,
    timing: &Timing,
    amplitude: &Vector,
) -> Result<Dynamics, String> {
    let (n, outputs) = (healthy.0.a.nrows(), Vector::from_element(healthy.0.c.nrows(), 1.0));
    let scale = Discretisation::scale(healthy.0, timing, amplitude).ok_or(TOO_FAST)?;
    let [first, second] = [healthy.1, faulty.1].map(|dynamics| dynamics.scaled(&scale, &outputs));
    let mut paths = if timing.is_continuous {
        let [from, to] = [healthy.0, faulty.0].map(|system| system.scaled(&scale, &outputs));
        sampled_paths(&from, &to, timing).ok_or(TOO_FAST)?
    } else {
        vec![vec![transition(&first), transition(&second)]]
    };
    if healthy.0.a == faulty.0.a {
        paths.iter_mut().flatten().for_each(|point| point.columns_mut(0, n).copy_from(&first.a));
    }
    let sizes = first.taps.iter().map(|tap| amplitude[tap.input]);
    let weights: Vec<_> = std::iter::repeat_n(1.0, n).chain(sizes).chain([1.0]).collect();
    let (center, transitions, leftover) = boxed(paths, &weights);

    // What moves within a sample meets one model or the other, so the sum of both enclosures holds it.
    let either = |one: &Matrix, other: &Matrix| if one == other { one.clone() } else { stack(&[one, other]) };
    let tap = |(t, (one, other)): (usize, (&Tap, &Tap))| Tap {
        column: center.column(n + t).into(),
        moving: either(&one.moving, &other.moving),
        ripple: either(&one.ripple, &other.ripple),
        ..*one
    };
    let reading = (reading(&second) - reading(&first)) / 2.0;
    let between = Dynamics {
        a: center.columns(0, n).into(),
        taps: first.taps.iter().zip(&second.taps).enumerate().map(tap).collect(),
        c: (&first.c + &second.c) / 2.0,
        d: (&first.d + &second.d) / 2.0,
        level: (&first.level + &second.level) / 2.0,
        disturbance: Zonotope {
            center: center.column(center.ncols() - 1).into(),
            generators: either(&first.disturbance.generators, &second.disturbance.generators),
        },
        noise: first.noise,
        uncertainty: Some(MatrixUncertainty { transitions, leftover, reading }),
    };
    Ok(between.scaled(&scale.map(f64::recip), &outputs))
}

/// The matrix that takes `[x; the taps' values; 1]` to the next state.
fn transition(dynamics: &Dynamics) -> Matrix {
    let columns: Vec<_> = dynamics.taps.iter().map(|tap| tap.column.clone()).collect();
    affine(&dynamics.a, &side_by_side(dynamics.a.nrows(), &columns), &dynamics.disturbance.center)
}

/// The matrix that takes `[x; d; 1]` to the outputs.
fn reading(dynamics: &Dynamics) -> Matrix {
    affine(&dynamics.c, &dynamics.d, &dynamics.level)
}

/// The transitions of the blends, and those of the switches.
fn sampled_paths(from: &System, to: &System, timing: &Timing) -> Option<Vec<Vec<Matrix>>> {
    let blend = |share: f64| {
        let mut system = from.clone();
        system.a += (&to.a - &from.a) * share;
        system.b += (&to.b - &from.b) * share;
        system.disturbance.center += (&to.disturbance.center - &from.disturbance.center) * share;
        Discretisation { system: &system, timing }.over(0.0, 1.0)
    };
    let switch = |share: f64| {
        let mut later = Discretisation { system: to, timing }.over(share, 1.0)?;
        let (earlier, n) = (Discretisation { system: from, timing }.over(0.0, share)?, from.a.nrows());
        let carried = later.columns(0, n) * earlier;
        later.columns_mut(0, n).fill(0.0);
        Some(carried + later)
    };
    let grid = || (0..=GRID).map(|i| i as f64 / GRID as f64);
    Some(vec![grid().map(blend).collect::<Option<_>>()?, grid().map(switch).collect::<Option<_>>()?])
}

/// How far a smooth curve through these points can stray from the lines that join them, doubled.
fn bulge(points: &[f64]) -> f64 {
    points.windows(3).map(|three| (three[0] - 2.0 * three[1] + three[2]).abs() / 4.0).fold(0.0, f64::max)
}

/// A centre, directions and a bound on each entry, which together enclose `paths`. `weights` are the columns' sizes.
fn boxed(mut paths: Vec<Vec<Matrix>>, weights: &[f64]) -> (Matrix, Vec<Matrix>, Matrix) {
    let inner = |one: &Matrix, other: &Matrix| -> f64 {
        (0..weights.len()).map(|l| one.column(l).dot(&other.column(l)) * weights[l] * weights[l]).sum()
    };
    let (mut center, mut directions) = (paths[0][0].clone(), Vec::new());
    paths.iter_mut().flatten().for_each(|point| *point -= &center);
    for _ in 0..DIRECTIONS {
        let furthest = paths.iter().flatten().max_by(|a, b| inner(a, a).total_cmp(&inner(b, b)));
        let Some(direction) = furthest.filter(|point| inner(point, point) > 1e-24).cloned() else { break };
        let (mut low, mut high) = (0.0f64, 0.0f64);
        for path in &mut paths {
            let shares: Vec<_> =
                path.iter().map(|point| inner(point, &direction) / inner(&direction, &direction)).collect();
            for (point, share) in path.iter_mut().zip(&shares) {
                *point -= &direction * *share;
                (low, high) = (low.min(share - bulge(&shares)), high.max(share + bulge(&shares)));
            }
        }
        center += &direction * ((low + high) / 2.0);
        directions.push(direction * ((high - low) / 2.0));
    }
    let leftover = center.map_with_location(|row, column, _| {
        let of_path = |path: &Vec<Matrix>| {
            let entries: Vec<_> = path.iter().map(|point| point[(row, column)]).collect();
            entries.iter().fold(0.0, |most: f64, entry| most.max(entry.abs())) + bulge(&entries)
        };
        paths.iter().map(of_path).fold(0.0, f64::max)
    });
    (center, directions, leftover)
}
