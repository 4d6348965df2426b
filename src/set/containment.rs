//! Whether a point lies in a zonotope, as a system for [`equations`](crate::solve::equations).
//!
//! The rows are made orthonormal. A flat set is first thickened by a sliver, which can only keep a point inside.

use super::Zonotope;
use crate::solve::equations::{Equations, Feasibility};
use crate::solve::kernel::{add_product, add_transposed_product};
use crate::solve::projection::Projection;
use crate::solve::{Matrix, Vector, orthonormaliser};

/// The sliver's thickness, relative to the set's own extent along each axis.
const SLIVER: f64 = 1e-9;
const ROUNDING: f64 = 1e-14;

/// The question for one zonotope and one point.
pub struct Containment {
    /// `Q'`.
    rows: Matrix,
    /// Takes a direction for the orthonormal rows back to the zonotope's space.
    transform: Matrix,
    target: Vector,
    rounding: f64,
}

impl Containment {
    /// Poses the question.
    pub fn new(set: &Zonotope, point: &Vector) -> Self {
        let offset = point - &set.center;
        let magnitude = set.radius() + point.abs() + set.center.abs();
        let sliver = (set.radius() * SLIVER + &magnitude * 1e-12).map(|side| if side > 0.0 { side } else { 1.0 });
        let generators = set.clone().widened(&sliver).generators;
        let transform = orthonormaliser(generators.clone());
        let rounding = ROUNDING * transform.abs().tr_mul(&magnitude).max();
        Self { rows: generators * &transform, target: transform.tr_mul(&offset), transform, rounding }
    }

    /// A checked direction `d` with `d'(point - c) > |H'd|_1`, if the point is found to lie outside.
    pub fn separating_direction(&self, cap: usize) -> Option<Vector> {
        match Projection::default().decide(self, cap) {
            Feasibility::Refuted(direction) => Some(&self.transform * direction),
            _ => None,
        }
    }
}

impl Equations for Containment {
    fn unknowns(&self) -> usize {
        self.rows.nrows()
    }

    fn target(&self) -> &[f64] {
        self.target.as_slice()
    }

    fn apply_into(&self, z: &[f64], rows: &mut [f64]) {
        rows.fill(0.0);
        add_transposed_product(rows, 1.0, &self.rows, z);
    }

    fn apply_transposed_into(&self, direction: &[f64], z: &mut [f64]) {
        z.fill(0.0);
        add_product(z, 1.0, &self.rows, direction);
    }

    fn rounding(&self) -> f64 {
        self.rounding
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::solve::lp;
    use crate::testing::Random;

    fn is_outside(generators: &Matrix, point: &[f64]) -> bool {
        let set = Zonotope { center: Vector::zeros(point.len()), generators: generators.clone() };
        Containment::new(&set, &Vector::from_column_slice(point)).separating_direction(1000).is_some()
    }

    #[test]
    fn flat_empty_and_tiny_sets() {
        let flat = Matrix::from_row_slice(3, 3, &[1.0, 1.0, 0.0, 0.0, 1.0, 1.0, 0.0, 0.0, 0.0]).transpose();
        for scale in [1.0, 1e-13, 1e13] {
            assert!(!is_outside(&(&flat * scale), &[scale, scale, 0.0]));
            assert!(is_outside(&(&flat * scale), &[3.0 * scale, 0.0, 0.0]));
            assert!(is_outside(&(&flat * scale), &[0.0, 0.0, 0.1 * scale]));
        }
        assert!(!is_outside(&Matrix::zeros(0, 2), &[0.0, 0.0]));
        assert!(is_outside(&Matrix::zeros(0, 2), &[0.0, 1e-20]));
        assert!(!is_outside(&flat, &[f64::NAN, 9.0, 0.0]));
        assert!(!is_outside(&Matrix::from_element(2, 2, f64::NAN), &[9.0, 9.0]));
    }

    #[test]
    fn vertices_are_inside_and_points_just_past_them_are_not() {
        let mut random = Random::new(6);
        for case in 0..300 {
            let n = 1 + case % 5;
            let mut generators = random.matrix(n + case % 9, n);
            if case % 3 == 0 {
                generators = crate::solve::stack(&[&generators, &generators]);
            }
            if case % 4 == 0 {
                let squash = Matrix::from_diagonal(&Vector::from_fn(n, |i, _| if i == 1 { 1e-10 } else { 1.0 }));
                generators = generators * squash * random.matrix(n, n);
            }
            let vertex = generators.tr_mul(&(&generators * random.vector(n)).map(f64::signum));
            assert!(!is_outside(&generators, vertex.as_slice()), "case {case}");
            assert!(is_outside(&generators, (vertex * 1.001).as_slice()), "case {case}");
        }
    }

    #[test]
    fn projection_and_the_linear_program_agree_with_the_facets_of_a_polygon() {
        let mut random = Random::new(7);
        for _ in 0..300 {
            let set = Zonotope { center: random.vector(2), generators: random.matrix(6, 2) };
            let point = random.vector(2) * 4.0;
            let reach = |d: &Vector| d.dot(&(&point - &set.center)).abs() / (&set.generators * d).lp_norm(1);
            let normals = set.generators.row_iter().map(|g| Vector::from_vec(vec![g[1], -g[0]]));
            let gauge = normals.map(|normal| reach(&normal)).fold(0.0, f64::max);
            let question = Containment::new(&set, &point);
            assert_eq!(question.separating_direction(1000).is_some(), gauge > 1.0);
            assert_eq!(matches!(lp::decide(&question, 1000), Feasibility::Refuted(_)), gauge > 1.0);
        }
    }
}
