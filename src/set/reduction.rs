//! Order reduction: an enclosure of a zonotope with fewer generators.
//!
//! Generators are ranked by their length in a fixed [`Metric`]. The short ones are replaced by the box around their
//! sum, along their own principal axes in that metric. A metric taken from the set itself would not do: it spreads
//! what is boxed over all directions in proportion to the set's size, and slow directions then grow without bound.

use super::Zonotope;
use crate::solve::kernel::{absolute_sum, column_of, dot, set_mapped, set_product, set_row_products};
use crate::solve::reuse::{Refill, Short};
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

/// Room for the work of a reduction.
#[derive(Debug, Default)]
pub struct ReductionWork {
    /// The generators in the metric, and later the short ones along their own axes.
    stretched: Matrix,
    lengths: Vector,
    ranking: Vec<(f64, usize)>,
    /// The short generators in the metric, and later the result.
    picked: Matrix,
    /// Takes those axes back to the set's own space.
    back: Matrix,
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
    pub fn squared_lengths<'a>(&self, generators: &Matrix, work: &'a mut ReductionWork) -> &'a Vector {
        set_mapped(&mut work.stretched, generators, &self.stretch);
        set_row_products(&mut work.lengths, &work.stretched, &work.stretched);
        &work.lengths
    }
}

impl Zonotope {
    /// Encloses the set in one with at most `count` generators, which must be at least its dimension.
    ///
    /// `weights` holds one factor per generator. A side of the box gets the factor under which its square equals the
    /// sum of the weighted squares that it replaces, so that the weighted covariance keeps its size.
    pub(crate) fn reduce(&mut self, count: usize, metric: &Metric, weights: &mut Vector, work: &mut ReductionWork) {
        let n = self.center.len();
        if self.generators.nrows() > count && self.box_short_ones(metric, count - n, weights, work).is_none() {
            self.generators = Matrix::from_diagonal(&(self.radius() * (1.0 + ROUNDING)));
            *weights = Vector::from_element(n, 1.0);
        }
    }

    /// Boxes all but the `keep` longest generators. If the numbers overflow, it changes nothing and returns `None`.
    fn box_short_ones(
        &mut self,
        metric: &Metric,
        keep: usize,
        weights: &mut Vector,
        work: &mut ReductionWork,
    ) -> Option<()> {
        metric.squared_lengths(&self.generators, work);
        let (ReductionWork { stretched, lengths, ranking, picked: boxed, back }, n) = (work, self.center.len());
        ranking.clear();
        ranking.extend(lengths.as_slice().iter().copied().zip(0..));
        ranking.select_nth_unstable_by(keep, |a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
        let (long, short) = ranking.split_at(keep);
        boxed.refill((short.len(), n), |entries| {
            (0..n).for_each(|i| entries.extend(picked(column_of(stretched, i), short)))
        });
        let covariance = Matrix::from_fn(n, n, |i, j| dot(column_of(boxed, i), column_of(boxed, j)));
        let (mut axes, along) = (eigen(covariance)?.eigenvectors, stretched);
        set_product(back, &metric.inverse, &axes);
        axes.transpose_mut();
        set_mapped(along, boxed, &axes);

        let room = ROUNDING * absolute_sum(along.as_slice()) + f64::MIN_POSITIVE;
        let sides: Short<_> = (0..n).map(|i| absolute_sum(column_of(along, i)) + room).collect();
        let (reduced, new_weights) = (boxed, lengths);
        reduced.refill((keep + n, n), |entries| {
            for i in 0..n {
                entries.extend(picked(column_of(&self.generators, i), long));
                entries.extend(sides.iter().enumerate().map(|(axis, side)| side * back[(i, axis)]));
            }
        });
        let side_weight = |i: usize| {
            let parts = column_of(along, i).iter().zip(picked(weights.as_slice(), short));
            parts.map(|(part, weight)| (part * weight).powi(2)).sum::<f64>().sqrt() / sides[i]
        };
        new_weights.refill(keep + n, |entries| {
            entries.extend(picked(weights.as_slice(), long).chain((0..n).map(side_weight)))
        });
        is_finite(reduced).then(|| {
            self.generators.assign(reduced);
            weights.assign(new_weights);
        })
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
            let (metric, mut weights) = (Metric::new(&root * root.transpose()), Vector::from_element(30, 1.0));
            reduced.reduce(n + case % 7, &metric, &mut weights, &mut ReductionWork::default());
            assert!(reduced.generators.nrows() <= n + case % 7);
            for direction in axes.column_iter().map(Vector::from).chain((0..30).map(|_| random.vector(n))) {
                let support = |set: &Zonotope| (&set.generators * &direction).lp_norm(1);
                assert!(support(&reduced) >= support(&set) - 1e-14, "case {case}");
            }
        }
    }
}
