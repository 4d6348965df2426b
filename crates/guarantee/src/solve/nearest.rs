//! The point of a convex set that is nearest to the origin, by the dual method of Goldfarb and Idnani. The set is known
//! only through a function that names a half-space which a given point violates, so its sides are generated as needed.
//!
//! The library's `solve/projection.rs` follows the same method, but stays apart: it has only box constraints and never
//! forms its matrix, while this one takes general cuts.

use super::{Matrix, Vector};

/// A side whose normal has less than this share outside the span of the active ones lies in that span.
const DEPENDENT: f64 = 1e-11;

/// The half-space `normal' x >= bound`.
pub struct Cut {
    pub normal: Vector,
    pub bound: f64,
}

/// The sides on which the point lies, as the factors `Q R` of their normals.
struct Active {
    q: Matrix,
    r: Matrix,
    prices: Vec<f64>,
}

/// The nearest point, or `None` if the set has none within `radius`. After `most_cuts` it is the nearest point of a
/// larger set.
pub fn nearest(
    dimension: usize,
    radius: f64,
    most_cuts: usize,
    mut violated: impl FnMut(&Vector) -> Option<Cut>,
) -> Option<Vector> {
    let mut x = Vector::zeros(dimension);
    let mut active = Active {
        q: Matrix::identity(dimension, dimension),
        r: Matrix::zeros(dimension, dimension),
        prices: Vec::new(),
    };
    for _ in 0..most_cuts {
        let Some(cut) = violated(&x) else { break };
        let length = cut.normal.norm();
        active.meet(&mut x, &(cut.normal / length), cut.bound / length)?;
        if x.norm() > radius {
            return None;
        }
    }
    Some(x)
}

impl Active {
    /// Moves `x` onto a side, and lets go of those that no longer hold it back. `None` if it cannot be reached.
    fn meet(&mut self, x: &mut Vector, normal: &Vector, bound: f64) -> Option<()> {
        let mut price = 0.0;
        loop {
            let (held, free) = (self.prices.len(), x.len() - self.prices.len());
            let turned = self.q.tr_mul(normal);
            let shares = self.r.view((0, 0), (held, held)).solve_upper_triangular(&turned.rows(0, held))?;
            let new = turned.rows(held, free).norm();
            let whole = if new > DEPENDENT { (bound - normal.dot(x)).max(0.0) / (new * new) } else { f64::INFINITY };
            let releases =
                (0..held).filter(|&i| shares[i] > DEPENDENT).map(|i| (i, self.prices[i].max(0.0) / shares[i]));
            let release = releases.min_by(|a, b| a.1.total_cmp(&b.1)).filter(|(_, length)| *length < whole);
            let length = Some(release.map_or(whole, |(_, length)| length)).filter(|length| length.is_finite())?;
            if new > DEPENDENT {
                x.gemv(length, &self.q.columns(held, free), &turned.rows(held, free), 1.0);
            }
            self.prices.iter_mut().zip(&shares).for_each(|(price, share)| *price -= length * share);
            price += length;
            match release {
                Some((side, _)) => self.release(side),
                None => {
                    self.hold(turned, price);
                    return Some(());
                }
            }
        }
    }

    /// Adds the side whose normal is `Q * turned`, by a Householder reflection of the free columns.
    fn hold(&mut self, mut turned: Vector, price: f64) {
        let (held, free) = (self.prices.len(), turned.len() - self.prices.len());
        let mut axis = turned.rows(held, free).into_owned();
        let diagonal = -axis.norm().copysign(axis[0]);
        axis[0] -= diagonal;
        let mut columns = self.q.columns_mut(held, free);
        let along = &columns * &axis;
        columns.ger(-2.0 / axis.norm_squared(), &along, &axis, 1.0);
        turned.rows_mut(held, free).fill(0.0);
        turned[held] = diagonal;
        self.r.set_column(held, &turned);
        self.prices.push(price);
    }

    /// Takes a side out, and makes `R` triangular again by Givens rotations.
    fn release(&mut self, side: usize) {
        self.prices.remove(side);
        let (held, size) = (self.prices.len(), self.r.nrows());
        self.r.as_mut_slice().copy_within((side + 1) * size..(held + 1) * size, side * size);
        for i in side..held {
            let length = self.r[(i, i)].hypot(self.r[(i + 1, i)]);
            let (cos, sin) = (self.r[(i, i)] / length, self.r[(i + 1, i)] / length);
            let rotate = |a: &mut f64, b: &mut f64| (*a, *b) = (cos * *a + sin * *b, cos * *b - sin * *a);
            for column in self.r.as_mut_slice()[i * size..held * size].chunks_exact_mut(size) {
                let (upper, lower) = column.split_at_mut(i + 1);
                rotate(&mut upper[i], &mut lower[0]);
            }
            let (left, right) = self.q.as_mut_slice()[i * size..][..2 * size].split_at_mut(size);
            left.iter_mut().zip(right).for_each(|(a, b)| rotate(a, b));
        }
    }
}
