//! Order reduction: an enclosure of a zonotope with fewer generators.
//!
//! Generators are ranked by their length in a fixed [`Metric`]. The short ones are replaced by the box around their
//! sum, along their own principal axes in that metric. A metric taken from the set itself would not do: it spreads
//! what is boxed over all directions in proportion to the set's size, and slow directions then grow without bound.

use super::Zonotope;
use crate::solve::kernel::{absolute_sum, column_of, dot, mapped, product, row_products};
use crate::solve::{Matrix, Vector, eigen, is_finite};

/// A metric counts each axis at least this much on its own, so that it can be inverted accurately.
const THICKNESS: f64 = 1e-8;
/// Each side of the box grows by this share of the whole box, for the rounding of the change of axes.
const ROUNDING: f64 = 1e-10;

/// The length `sqrt(g' W g)` of a generator, as `W = root root'`.
#[derive(Clone, Debug)]
pub struct Metric {
    /// `root'`.
    stretch: Matrix,
    /// The inverse of `stretch`.
    inverse: Matrix,
}

impl Metric {
    /// For a positive semidefinite `W`. If that cannot be factored, lengths are plain ones.
    pub fn new(mut weight: Matrix) -> Self {
        let identity = Matrix::identity(weight.nrows(), weight.nrows());
        weight.set_diagonal(&(weight.diagonal() * (1.0 + THICKNESS)));
        let root = weight.cholesky().map(|factor| factor.unpack());
        let both = root.and_then(|root| {
            Some(Self {
                inverse: root.solve_lower_triangular(&identity).filter(is_finite)?.transpose(),
                stretch: root.transpose(),
            })
        });
        both.unwrap_or_else(|| Self { stretch: identity.clone(), inverse: identity })
    }

    /// The least that the quadratic `form` can be for a generator of length 1.
    pub fn least_ratio(&self, form: &Matrix) -> f64 {
        eigen(self.inverse.tr_mul(form) * &self.inverse).map_or(0.0, |axes| axes.eigenvalues.min())
    }

    /// The squared length of each generator.
    pub fn squared_lengths(&self, generators: &Matrix) -> Vector {
        let stretched = mapped(generators, &self.stretch);
        row_products(&stretched, &stretched)
    }
}

impl Zonotope {
    /// Encloses the set in one with at most `count` generators, which must be at least its dimension.
    ///
    /// `weights` holds one factor per generator. A side of the box gets the factor under which its square equals the
    /// sum of the weighted squares that it replaces, so that the weighted covariance keeps its size.
    pub(crate) fn reduce(&mut self, count: usize, metric: &Metric, weights: &mut Vector) {
        if self.generators.nrows() > count {
            let n = self.center.len();
            let hull = || (Matrix::from_diagonal(&(self.radius() * (1.0 + ROUNDING))), Vector::from_element(n, 1.0));
            (self.generators, *weights) = self.boxed(metric, count - n, weights).unwrap_or_else(hull);
        }
    }

    fn boxed(&self, metric: &Metric, keep: usize, weights: &Vector) -> Option<(Matrix, Vector)> {
        let (stretched, n) = (mapped(&self.generators, &metric.stretch), self.center.len());
        let mut ranking: Vec<_> = row_products(&stretched, &stretched).as_slice().iter().copied().zip(0..).collect();
        ranking.select_nth_unstable_by(keep, |a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
        let (long, short) = ranking.split_at(keep);
        let mut boxed = Vec::with_capacity(short.len() * n);
        (0..n).for_each(|i| boxed.extend(picked(column_of(&stretched, i), short)));
        let boxed = Matrix::from_vec(short.len(), n, boxed);
        let axes = eigen(Matrix::from_fn(n, n, |i, j| dot(column_of(&boxed, i), column_of(&boxed, j))))?.eigenvectors;
        let (along, back) = (mapped(&boxed, &axes.transpose()), product(&metric.inverse, &axes));
        let room = ROUNDING * absolute_sum(along.as_slice()) + f64::MIN_POSITIVE;
        let sides: Vec<_> = (0..n).map(|i| absolute_sum(column_of(&along, i)) + room).collect();
        let mut entries = Vec::with_capacity((keep + n) * n);
        for i in 0..n {
            entries.extend(picked(column_of(&self.generators, i), long));
            entries.extend(sides.iter().enumerate().map(|(axis, side)| side * back[(i, axis)]));
        }
        let side_weight = |i: usize| {
            let parts = column_of(&along, i).iter().zip(picked(weights.as_slice(), short));
            parts.map(|(part, weight)| (part * weight).powi(2)).sum::<f64>().sqrt() / sides[i]
        };
        let weights: Vec<_> = picked(weights.as_slice(), long).chain((0..n).map(side_weight)).collect();
        Some((Some(Matrix::from_vec(keep + n, n, entries)).filter(is_finite)?, weights.into()))
    }
}

/// The `values` of these ranked generators.
fn picked(values: &[f64], ranked: &[(f64, usize)]) -> impl Iterator<Item = f64> {
    ranked.iter().map(|(_, generator)| values[*generator])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Random;

    #[test]
    fn encloses_the_set_even_along_its_thinnest_direction() {
        let mut random = Random::new(8);
        for case in 0..200 {
            let n = 1 + case % 6;
            let axes = random.matrix(n, n).qr().q();
            let widths = Vector::from_fn(n, |i, _| if i == 1 { [1.0, 1e-5, 1e-10, 0.0][case % 4] } else { 1.0 });
            let mut generators = random.matrix(30, n) * Matrix::from_diagonal(&widths) * axes.transpose();
            generators.rows_mut(0, 10).scale_mut(1e-13);
            let (set, root) = (Zonotope { center: Vector::zeros(n), generators }, random.matrix(n, case % 5 + 1));
            let mut reduced = set.clone();
            reduced.reduce(n + case % 7, &Metric::new(&root * root.transpose()), &mut Vector::from_element(30, 1.0));
            assert!(reduced.generators.nrows() <= n + case % 7);
            for direction in axes.column_iter().map(Vector::from).chain((0..30).map(|_| random.vector(n))) {
                let support = |set: &Zonotope| (&set.generators * &direction).lp_norm(1);
                assert!(support(&reduced) >= support(&set) - 1e-14, "case {case}");
            }
        }
    }
}
