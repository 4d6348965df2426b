//! How many times its bounds the noise needs to bridge a gap `c`, with the help of further generators `H`:
//!
//! ```text
//! minimise  t   subject to  N z + H h = c,  |z|_inf <= t,  |h|_inf <= 1
//! maximise  d'c - |H'd|_1   subject to  |N'd|_1 <= 1
//! ```
//!
//! `N` has orthonormal rows. Mehrotra's interior-point method keeps both programs feasible, so every step brackets `t`.
//! The programs are dense, and thousands are solved, which a sparse simplex method takes far longer over.

use super::{Matrix, Vector};

const MOST_STEPS: usize = 50;
/// The share of the way to the boundary that a step goes.
const STRIDE: f64 = 0.99;

/// The bracket.
#[derive(Clone)]
pub struct Gauge {
    pub lower: f64,
    /// The `d` that proves `lower`, scaled to `|N'd|_1 = 1`; zero if there is none.
    pub direction: Vector,
    pub upper: f64,
    /// The `h` that proves `upper`.
    pub weights: Vector,
    pub steps: usize,
}

/// A point of both programs, or a step from one. Index 0 belongs to the upper bounds on `x = (z, h)`, and 1 to the lower.
struct Point {
    x: Vector,
    t: f64,
    d: Vector,
    slacks: [Vector; 2],
    prices: [Vector; 2],
}

/// Narrows the bracket to `accuracy`, relative to 1 or to `t` if that is larger, or until `t` is known to exceed `enough`.
pub fn gauge(noise: &Matrix, further: &Matrix, gap: &Vector, accuracy: f64, enough: f64) -> Gauge {
    let (rows, scaled, all) = (gap.len(), noise.ncols(), noise.ncols() + further.ncols());
    let generators = Matrix::from_iterator(rows, all, noise.iter().chain(further).copied());
    let transposed = generators.transpose();
    let x = noise.tr_mul(gap).resize_vertically(all, 0.0);
    let t = 1.5 * x.amax() + 0.1;
    let bound = |j: usize| if j < scaled { t } else { 1.0 };
    let price = Vector::from_fn(all, |j, _| 0.5 / scaled as f64 * t / bound(j));
    let slacks = [-1.0, 1.0].map(|sign| Vector::from_fn(all, |j, _| bound(j) + sign * x[j]));
    let mut point = Point { x, t, d: Vector::zeros(rows), slacks, prices: [price.clone(), price] };
    let (direction, weights) = (Vector::zeros(rows), Vector::zeros(all - scaled));
    let mut best = Gauge { lower: 0.0, direction, upper: f64::INFINITY, weights, steps: 0 };
    loop {
        let residual = gap - &generators * &point.x;
        let upper = (point.x.rows(0, scaled) + noise.tr_mul(&residual)).amax();
        if upper < best.upper {
            (best.upper, best.weights) = (upper, point.x.rows(scaled, all - scaled).into());
        }
        let along = &transposed * &point.d;
        let size = along.rows(0, scaled).lp_norm(1);
        let lower = (point.d.dot(gap) - along.rows(scaled, all - scaled).lp_norm(1)) / size;
        if lower > best.lower {
            (best.lower, best.direction) = (lower, &point.d / size);
        }
        let is_done = best.upper - best.lower <= accuracy * best.lower.max(1.0) || best.lower > enough;
        if is_done || best.steps == MOST_STEPS || !point.advance([&generators, &transposed], scaled, &residual) {
            return best;
        }
        best.steps += 1;
    }
}

impl Point {
    /// One step of predictor and corrector. False if the arithmetic has run out.
    fn advance(&mut self, [generators, transposed]: [&Matrix; 2], scaled: usize, residual: &Vector) -> bool {
        let [above, below] = [0, 1].map(|side| self.prices[side].component_div(&self.slacks[side]));
        let freedom = above.zip_map(&below, |a, b| (a + b).recip());
        let tilt = freedom.map_with_location(|j, _, w| if j < scaled { (above[j] - below[j]) * w } else { 0.0 });
        let mut weighted = generators.clone();
        weighted.column_iter_mut().zip(&freedom).for_each(|(mut column, w)| column *= *w);
        let Some(normal) = (&weighted * transposed).cholesky() else { return false };
        let border = generators * &tilt;
        let solved_border = normal.solve(&border);
        let corner =
            (0..scaled).map(|j| 4.0 * above[j] * below[j] * freedom[j]).sum::<f64>() + border.dot(&solved_border);

        // The Newton step that changes each product of a price and its slack by `wanted`.
        let newton = |wanted: [Vector; 2]| {
            let pulls = [0, 1].map(|side| wanted[side].component_div(&self.slacks[side]));
            let net = &pulls[0] - &pulls[1];
            let solved = normal.solve(&(&weighted * &net + residual));
            let push = (0..scaled).map(|j| pulls[0][j] + pulls[1][j] - tilt[j] * net[j]).sum::<f64>();
            let t = (push + border.dot(&solved)) / corner;
            let d = solved - &solved_border * t;
            let x = (transposed * &d - net).component_mul(&freedom) + &tilt * t;
            let slacks =
                [-1.0, 1.0].map(|sign| x.map_with_location(|j, _, x| sign * x + if j < scaled { t } else { 0.0 }));
            let prices =
                [(0, &above), (1, &below)].map(|(side, ratio)| &pulls[side] - ratio.component_mul(&slacks[side]));
            Self { x, t, d, slacks, prices }
        };
        let products = [0, 1].map(|side| self.prices[side].component_mul(&self.slacks[side]));
        let total = products[0].sum() + products[1].sum();
        let guess = newton([-&products[0], -&products[1]]);
        let (primal, dual) = (room(&self.slacks, &guess.slacks), room(&self.prices, &guess.prices));
        let left = |side: usize| {
            (&self.slacks[side] + &guess.slacks[side] * primal).dot(&(&self.prices[side] + &guess.prices[side] * dual))
        };
        let aim = ((left(0) + left(1)) / total).powi(3) * total / (2 * freedom.len()) as f64;
        let step =
            newton([0, 1].map(|side| {
                (-&products[side] - guess.prices[side].component_mul(&guess.slacks[side])).add_scalar(aim)
            }));
        let (primal, dual) = (STRIDE * room(&self.slacks, &step.slacks), STRIDE * room(&self.prices, &step.prices));
        self.x.axpy(primal, &step.x, 1.0);
        self.t += primal * step.t;
        self.d.axpy(dual, &step.d, 1.0);
        for side in 0..2 {
            self.slacks[side].axpy(primal, &step.slacks[side], 1.0);
            self.prices[side].axpy(dual, &step.prices[side], 1.0);
        }
        (self.x.sum() + self.d.sum()).is_finite()
    }
}

/// The longest share of `steps` that keeps `values` positive, up to all of it.
fn room(values: &[Vector; 2], steps: &[Vector; 2]) -> f64 {
    let both = (0..2).flat_map(|side| values[side].as_slice().iter().zip(steps[side].as_slice()));
    both.fold(1.0, |room: f64, (value, step)| if room * step < -value { -value / step } else { room })
}
