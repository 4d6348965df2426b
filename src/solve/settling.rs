//! A bound on `|C A^k x|` over all `k >= 0`, for a system that decays or comes to rest.
//!
//! With `P` the projector onto the integrators and `S = A (I - P)`, the response is `C P x + e[k]`, where
//! `e[k] = C S^k (I - P) x` dies away. Summing `|e[j]|^2 - |e[j+1]|^2` from `k` on, and by Cauchy and Schwarz,
//!
//! ```text
//! |e[k]|^2  <=  sqrt(sum |e[j] - e[j+1]|^2)  *  sqrt(sum |e[j] + e[j+1]|^2)
//! ```
//!
//! Both sums are quadratic forms in the observability Gramian. The bound is exact for a single lag, however slow.

use super::{Matrix, Vector, is_finite, stack};

/// A mode that changes by less than about `2^-INTEGRATOR_DOUBLINGS` per sample counts as an integrator.
const INTEGRATOR_DOUBLINGS: usize = 27;
const PURIFICATIONS: usize = 40;
/// One more of them squares an error of this size.
const NEARLY_PURE: f64 = 1e-9;
/// How far `A` may move a resting state, for its size. More than that is growth, a ramp or an oscillation.
const AT_REST: f64 = 2e-8;
const GRAMIAN_DOUBLINGS: usize = 40;
/// The Gramian is complete once the rest of the response starts from this share of the state.
const DIED_AWAY: f64 = 1e-14;

/// The bound for one system.
#[derive(Clone, Debug)]
pub struct Settling {
    /// `C P`.
    rest: Matrix,
    /// The square roots of the two forms.
    differences: Matrix,
    sums: Matrix,
}

impl Settling {
    /// `None` if some response grows or oscillates for ever.
    pub fn new(a: &Matrix, c: &Matrix) -> Option<Self> {
        let resting = integrators(a)?;
        let decaying = Matrix::identity(a.nrows(), a.nrows()) - &resting;
        let transition = a * &decaying;
        let (mut root, mut power) = (c * &decaying, transition.clone());
        for _ in 0..GRAMIAN_DOUBLINGS {
            if power.norm() < DIED_AWAY {
                let next = &root * &transition;
                return Some(Self { rest: c * resting, differences: &root - &next, sums: root + next });
            }
            root = stack(&[&root, &(&root * &power)]).qr().unpack_r();
            power = &power * &power;
        }
        None
    }

    /// No output ever exceeds this from `state` on.
    pub fn bound(&self, state: &Vector) -> f64 {
        (&self.rest * state).amax() + ((&self.differences * state).norm() * (&self.sums * state).norm()).sqrt()
    }
}

/// The limit of `A^k`, if there is one.
fn integrators(a: &Matrix) -> Option<Matrix> {
    let mut limit = a.clone();
    for _ in 0..INTEGRATOR_DOUBLINGS {
        if limit.norm() < DIED_AWAY {
            return Some(limit * 0.0);
        }
        limit = &limit * &limit;
    }
    // McWeeny's iteration takes each eigenvalue to the nearer of 0 and 1.
    for _ in 0..PURIFICATIONS {
        let square = &limit * &limit;
        let is_pure = (&square - &limit).norm() <= NEARLY_PURE * limit.norm().max(1.0).powi(2);
        limit = &square * 3.0 - &square * &limit * 2.0;
        if is_pure {
            return (is_finite(&limit) && (a * &limit - &limit).norm() <= AT_REST * limit.norm().max(1.0))
                .then_some(limit);
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::solve::spectral_radius;
    use crate::testing::Random;

    fn peak(a: &Matrix, c: &Matrix, state: &Vector) -> f64 {
        std::iter::successors(Some(state.clone()), |x| Some(a * x))
            .take(3000)
            .map(|x| (c * x).amax())
            .fold(0.0, f64::max)
    }

    #[test]
    fn no_response_exceeds_the_bound() {
        let mut random = Random::new(1);
        for case in 0..90 {
            let n = 1 + random.below(6);
            let mut a = random.matrix(n, n);
            a *= [0.5, 0.97, 0.9995][case % 3] / spectral_radius(&a);
            if case % 2 == 0 {
                a = a.insert_column(n, 0.0).insert_row(n, 1.0);
            }
            let mixing = random.matrix(a.nrows(), a.nrows()) * 0.2 + Matrix::identity(a.nrows(), a.nrows());
            let a = &mixing * a * mixing.try_inverse().unwrap();
            let (c, state) = (random.matrix(1 + case % 4, a.nrows()), random.vector(a.nrows()));
            assert!(peak(&a, &c, &state) <= Settling::new(&a, &c).unwrap().bound(&state) * (1.0 + 1e-9), "{case}");
        }
    }

    #[test]
    fn the_bound_is_exact_for_a_lag_and_an_integrator() {
        for pole in [0.0, -0.9, 0.99999, 1.0 - 1e-8, 1.0] {
            let settling = Settling::new(&Matrix::from_element(1, 1, pole), &Matrix::from_element(1, 1, 2.0)).unwrap();
            assert!((settling.bound(&Vector::from_element(1, -1.5)) - 3.0).abs() < 1e-7, "{pole}");
        }
    }

    #[test]
    fn growth_ramps_and_lasting_oscillations_have_no_bound() {
        for a in [[1.00001, 0.0, 0.0, 0.5], [1.0, 0.01, 0.0, 1.0], [0.6, 0.8, -0.8, 0.6], [-1.0, 0.0, 0.0, 0.5]] {
            assert!(Settling::new(&Matrix::from_row_slice(2, 2, &a), &Matrix::identity(2, 2)).is_none(), "{a:?}");
        }
    }
}
