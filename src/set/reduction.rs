//! Order reduction: an enclosure of a zonotope with fewer generators.
//!
//! Generators are ranked by their length in the set's own whitened axes, so the result does not depend on units.
//! The short ones are replaced by the box around their sum, along their principal axes in those coordinates.

use super::Zonotope;
use crate::solve::{Matrix, Vector, eigen, is_finite, stack};

/// Whitening treats the set as at least this thick (in variance, relative to its extent along each axis).
const THICKNESS: f64 = 1e-10;
/// Each side of the box grows by this share of the whole box, for the rounding of the change of axes.
const ROUNDING: f64 = 1e-9;

impl Zonotope {
    /// Encloses the set in one with at most `count` generators, which must be at least its dimension.
    pub fn reduce(&mut self, count: usize) {
        let (total, n) = self.generators.shape();
        if total <= count {
            return;
        }
        let mut covariance = self.generators.transpose() * &self.generators;
        (0..n).for_each(|i| covariance[(i, i)] += (THICKNESS * covariance[(i, i)]).max(1e-280));
        let reduced = covariance.cholesky().and_then(|root| self.boxed(&root.unpack(), count - n));
        self.generators = reduced.unwrap_or_else(|| Matrix::from_diagonal(&(self.radius() * (1.0 + ROUNDING))));
    }

    fn boxed(&self, root: &Matrix, keep: usize) -> Option<Matrix> {
        let n = root.nrows();
        let whitened = &self.generators * root.solve_lower_triangular(&Matrix::identity(n, n))?.transpose();
        let mut lengths = Vector::zeros(whitened.nrows());
        whitened.column_iter().for_each(|column| lengths.zip_apply(&column, |sum, value| *sum += value * value));
        let mut ranking: Vec<_> = (0..lengths.len()).collect();
        ranking.sort_by(|&a, &b| lengths[b].total_cmp(&lengths[a]));
        let short = whitened.select_rows(&ranking[keep..]);
        let axes = eigen(short.transpose() * &short)?.eigenvectors;
        let sides = Self { center: Vector::zeros(n), generators: short * &axes }.radius();
        let sides = sides.add_scalar(ROUNDING * sides.sum());
        let enclosure = Matrix::from_diagonal(&sides) * (root * axes).transpose();
        Some(stack(&[&self.generators.select_rows(&ranking[..keep]), &enclosure])).filter(is_finite)
    }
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
            let set = Zonotope { center: Vector::zeros(n), generators };
            let mut reduced = set.clone();
            reduced.reduce(n + case % 7);
            assert!(reduced.generators.nrows() <= n + case % 7);
            for direction in axes.column_iter().map(Vector::from).chain((0..30).map(|_| random.vector(n))) {
                let support = |set: &Zonotope| (&set.generators * &direction).lp_norm(1);
                assert!(support(&reduced) >= support(&set) - 1e-14, "case {case}");
            }
        }
    }

    #[test]
    fn does_not_depend_on_units() {
        let set = Zonotope { center: Vector::zeros(3), generators: Random::new(9).matrix(20, 3) };
        let units = Matrix::from_diagonal(&Vector::from_vec(vec![1e-5, 1.0, 1e5]));
        let (mut plain, mut scaled) = (set.clone(), set.map(&units));
        plain.reduce(8);
        scaled.reduce(8);
        assert!((scaled.radius().component_div(&plain.map(&units).radius()).add_scalar(-1.0)).amax() < 1e-9);
    }
}
