//! A [`Problem`] written out as the paper writes it: two quadratics in one stacked vector
//! `mu = (vec Z_0, vec Z_1, ..., u - centre)`, each block scaled so that its constraint is a unit ball or box.

use std::ops::Range;

use super::ratio::{Problem, Solution};
use super::{Matrix, Vector};

/// `mu' hessian mu + linear' mu + constant`.
#[derive(Clone, Debug)]
pub struct Quadratic {
    /// Symmetric.
    pub hessian: Matrix,
    /// The coefficients of first order.
    pub linear: Vector,
    /// The value at the origin.
    pub constant: f64,
}

/// The paper minimises `size / distance`, the reciprocal of the excluding degree.
#[derive(Clone, Debug)]
pub struct DenseProblem<'a> {
    problem: &'a Problem,
    /// The paper's J3.
    pub size: Quadratic,
    /// The paper's J4.
    pub distance: Quadratic,
    /// Each of these parts of `mu` has length at most 1. A box is one part per coordinate.
    pub balls: Vec<Range<usize>>,
}

impl Quadratic {
    fn constant(n: usize, constant: f64) -> Self {
        Self { hessian: Matrix::zeros(n, n), linear: Vector::zeros(n), constant }
    }

    /// Adds `weight * |map mu + offset|^2`.
    fn add_square(&mut self, weight: f64, map: &Matrix, offset: &Vector) {
        self.hessian += map.tr_mul(map) * weight;
        self.linear += map.tr_mul(offset) * (2.0 * weight);
        self.constant += weight * offset.norm_squared();
    }

    /// The value at `mu`.
    pub fn at(&self, mu: &Vector) -> f64 {
        mu.dot(&(&self.hessian * mu + &self.linear)) + self.constant
    }
}

impl<'a> DenseProblem<'a> {
    /// Writes `problem` out.
    pub fn new(problem: &'a Problem) -> Self {
        let first_input: usize = problem.blocks.iter().map(|block| block.best.len()).sum();
        let n = first_input + problem.limits.as_ref().map_or(0, |limits| limits.center.len());
        let (mut size, mut distance) = (Quadratic::constant(n, 0.0), Quadratic::constant(n, 0.0));
        let (mut balls, mut first) = (Vec::new(), 0);
        for block in &problem.blocks {
            let (rows, entries) = (block.best.nrows(), block.best.len());
            let scale = Matrix::from_diagonal(&block.row_scale);
            let form = block.metric.kronecker(&(&scale * &scale)) * block.weight;
            let best = Vector::from_column_slice(block.best.as_slice());
            size.hessian.view_mut((first, first), (entries, entries)).copy_from(&(&form * block.radius.powi(2)));
            size.linear.rows_mut(first, entries).copy_from(&(&form * &best * (-2.0 * block.radius)));
            size.constant += block.weight * block.floor + best.dot(&(&form * &best));

            let (mut map, mut offset) = (Matrix::zeros(rows, n), block.offset.clone());
            map.columns_mut(first, entries)
                .copy_from(&(block.innovation.transpose().kronecker(&scale) * -block.radius));
            for (limits, coupling) in problem.limits.iter().flat_map(|l| block.couplings.iter().map(move |c| (l, c))) {
                let (center, reach) = (limits.center[coupling.input], limits.reach[coupling.input]);
                map.set_column(first_input + coupling.input, &(&coupling.shift * reach));
                offset += &coupling.shift * center;
                let pick = Matrix::from_fn(1, n, |_, j| if j == first_input + coupling.input { reach } else { 0.0 });
                size.add_square(block.weight * coupling.size, &pick, &Vector::from_element(1, center));
            }
            distance.add_square(block.weight, &map, &offset);
            balls.push(first..first + entries);
            first += entries;
        }
        match &problem.limits {
            Some(limits) if limits.is_ball => balls.push(first..n),
            _ => balls.extend((first..n).map(|i| i..i + 1)),
        }
        Self { problem, size, distance, balls }
    }

    /// `size - gamma * distance`, whose minimum is the paper's `M(gamma)`.
    pub fn parametric(&self, gamma: f64) -> Quadratic {
        Quadratic {
            hessian: &self.size.hessian - &self.distance.hessian * gamma,
            linear: &self.size.linear - &self.distance.linear * gamma,
            constant: self.size.constant - self.distance.constant * gamma,
        }
    }

    /// The nearest feasible point.
    pub fn nearest(&self, mut mu: Vector) -> Vector {
        for ball in &self.balls {
            let mut part = mu.rows_range_mut(ball.clone());
            part /= part.norm().max(1.0);
        }
        mu
    }

    /// Splits a feasible `mu` into gains and input.
    pub fn solution(&self, mu: &Vector) -> Solution {
        let gains: Vec<_> = (self.problem.blocks.iter().zip(&self.balls))
            .map(|(block, ball)| {
                let (rows, columns) = block.best.shape();
                Matrix::from_column_slice(rows, columns, &mu.as_slice()[ball.clone()]) * block.radius
            })
            .collect();
        let input = self.problem.limits.as_ref().map_or_else(
            || Vector::zeros(0),
            |limits| limits.point(&mu.rows(mu.len() - limits.center.len(), limits.center.len()).into_owned()),
        );
        Solution { value: self.problem.value(&gains, &input), gains, input, cut_short: false }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{Random, random_problem};

    #[test]
    fn the_stacked_forms_give_the_same_ratio() {
        let mut random = Random::new(4);
        for case in 0..60 {
            let problem = random_problem(case, &mut random);
            let dense = DenseProblem::new(&problem);
            let mu = dense.nearest(random.vector(dense.size.linear.len()));
            let ratio = dense.distance.at(&mu) / dense.size.at(&mu);
            assert!((dense.solution(&mu).value - ratio).abs() <= 1e-10 * ratio, "case {case}");
        }
    }
}
