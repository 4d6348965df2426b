//! The set from which an input is chosen: a ball or a box.

use super::kernel::{add_product, column_of, dot, largest};
use super::{Matrix, Vector, trust_region};

const COORDINATE_SWEEPS: usize = 20;

/// A ball or a box.
#[derive(Clone, Debug)]
pub struct Limits {
    /// The middle of the set.
    pub center: Vector,
    /// How far the set reaches along each axis. For a ball every entry is its radius, or else 0.
    pub reach: Vector,
    /// Whether the set is a ball.
    pub is_ball: bool,
}

impl Limits {
    /// The point of the set that lies furthest along `direction`; the centre along axes that it ignores.
    pub fn furthest(&self, direction: &Vector) -> Vector {
        let mut unit = direction.component_mul(&self.reach);
        self.to_boundary(unit.as_mut_slice());
        self.point(&unit)
    }

    /// Moves `unit` to the point of the unit ball or box that lies furthest along it.
    pub fn to_boundary(&self, unit: &mut [f64]) {
        let norm = unit.iter().map(|value| value * value).sum::<f64>().sqrt();
        for value in unit.iter_mut().filter(|value| **value != 0.0) {
            *value /= if self.is_ball { norm.max(value.abs()) } else { value.abs() };
        }
    }

    /// The image of a point of the unit ball or box.
    pub fn point(&self, unit: &Vector) -> Vector {
        self.center.zip_zip_map(unit, &self.reach, |center, unit, reach| center + unit * reach)
    }

    /// The point of the unit ball or box whose image is `point`, with 0 along axes that have no reach.
    pub fn unit(&self, point: &Vector) -> Vector {
        (point - &self.center).zip_map(&self.reach, |offset, reach| if reach > 0.0 { offset / reach } else { 0.0 })
    }

    /// The nearest point of the set; the centre if `point` is not finite.
    pub fn nearest(&self, point: &Vector) -> Vector {
        let offset =
            (point - &self.center).zip_map(&self.reach, |offset, reach| if reach > 0.0 { offset } else { 0.0 });
        let (distance, radius) = (offset.norm(), self.reach.max());
        if !distance.is_finite() {
            self.center.clone()
        } else if !self.is_ball {
            &self.center + offset.zip_map(&self.reach, |value, reach| value.clamp(-reach, reach))
        } else {
            &self.center + offset * (radius / distance).min(1.0)
        }
    }

    /// Lowers `u'Hu - 2 g'u` from `u`: to the global minimum over a ball, and over a box if `H` is diagonal;
    /// otherwise until no single coordinate helps. `H` and `g` are used up.
    pub fn descend(&self, hessian: &mut Matrix, gradient: &mut Vector, u: &mut Vector) {
        if self.is_ball {
            add_product(gradient.as_mut_slice(), -1.0, hessian, self.center.as_slice());
            // An axis with no reach is left with no slope and no curvature, so nothing is gained along it.
            for i in (0..u.len()).filter(|&i| self.reach[i] == 0.0) {
                gradient[i] = 0.0;
                hessian.fill_row(i, 0.0);
                hessian.fill_column(i, 0.0);
            }
            if let Some(offset) = trust_region::solve(hessian, gradient, largest(self.reach.as_slice())) {
                (0..u.len()).for_each(|i| u[i] = self.center[i] + if self.reach[i] > 0.0 { offset[i] } else { 0.0 });
            }
            return;
        }
        for _ in 0..COORDINATE_SWEEPS {
            let mut moved = false;
            for i in 0..u.len() {
                let pull =
                    gradient[i] - dot(column_of(hessian, i), u.as_slice()) + hessian[(i, i)] * (u[i] - self.center[i]);
                let mut offset = [0.0];
                trust_region::solve_diagonal(&[hessian[(i, i)]], &[pull], self.reach[i], &mut offset);
                moved |= (self.center[i] + offset[0] - u[i]).abs() > 1e-12 * self.reach[i];
                u[i] = self.center[i] + offset[0];
            }
            if !moved {
                break;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Random;

    #[test]
    fn no_point_of_a_disc_is_lower_and_an_axis_without_reach_stays_at_its_centre() {
        let mut random = Random::new(10);
        for case in 0..60 {
            let (half, gradient) = (random.matrix(3, 3), random.vector(3));
            let (hessian, reach) = (&half + half.transpose(), Vector::from_vec(vec![2.0, 0.0, 2.0]));
            let limits = Limits { center: random.vector(3), reach, is_ball: true };
            let (cost, mut u) = (|u: &Vector| u.dot(&(&hessian * u - &gradient * 2.0)), limits.center.clone());
            limits.descend(&mut hessian.clone(), &mut gradient.clone(), &mut u);
            assert!(u[1] == limits.center[1] && limits.unit(&u).norm() <= 1.0 + 1e-12, "case {case}");
            for _ in 0..300 {
                let other = limits.nearest(&(&limits.center + random.vector(3) * 3.0));
                assert!(cost(&u) <= cost(&other) + 1e-9, "case {case}");
            }
        }
    }
}
