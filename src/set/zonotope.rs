//! The zonotope `{c + H z : |z|_inf <= 1}`.

use super::Interval;
use crate::solve::equations::MARGIN;
use crate::solve::kernel::{absolute_sum, column_of};
use crate::solve::{Matrix, Vector, stack};

/// A centre and its generators.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Zonotope {
    /// `c`.
    pub center: Vector,
    /// `H'`: one generator per **row**. Generators far outnumber dimensions, and this keeps the long side contiguous.
    pub generators: Matrix,
}

impl Zonotope {
    /// The box with these half-widths. Sides of no width get no generator.
    pub fn from_box(center: Vector, radius: &Vector) -> Self {
        let sides: Vec<_> = (0..radius.len()).filter(|&i| radius[i] != 0.0).collect();
        let generators = Matrix::from_fn(sides.len(), radius.len(), |g, i| if sides[g] == i { radius[i] } else { 0.0 });
        Self { center, generators }
    }

    /// The image under a linear map.
    pub fn map(&self, matrix: &Matrix) -> Self {
        Self { center: matrix * &self.center, generators: &self.generators * matrix.transpose() }
    }

    /// The Minkowski sum with a box around the origin.
    pub fn widened(self, radius: &Vector) -> Self {
        let sides = Self::from_box(self.center, radius);
        Self { generators: stack(&[&self.generators, &sides.generators]), ..sides }
    }

    /// The half-widths of the smallest box around the set.
    pub fn radius(&self) -> Vector {
        Vector::from_fn(self.center.len(), |i, _| absolute_sum(column_of(&self.generators, i)))
    }

    /// That box, with room for rounding.
    pub fn bounds(&self) -> Vec<Interval> {
        let side =
            |(center, radius): (&f64, &f64)| Interval::around(*center, radius * (1.0 + MARGIN) + center.abs() * 1e-13);
        self.center.iter().zip(&self.radius()).map(side).collect()
    }
}
