//! A sampled linear system with bounded uncertainty:
//!
//! ```text
//! x[k+1] = A x[k] + B u[k] + w[k]        y[k] = C x[k] + D u[k] + level + v[k]
//! ```
//!
//! `E` and `F` are folded into the sets of `w` and `v`, and the operating point into `w` and `level`, so `u` and `y`
//! are absolute. Dead times are hidden states after the plant's own.

use crate::set::Zonotope;
use crate::solve::{Matrix, Vector, spectral_radius};

/// Eigenvalues this close to the unit circle are taken to lie on it.
pub(crate) const MARGINAL: f64 = 1e-6;
const REACH_SAMPLES: usize = 30;
const RICCATI_DOUBLINGS: usize = 24;

/// The system in the module's formula.
#[derive(Clone, Debug)]
pub struct System {
    /// `A`.
    pub a: Matrix,
    /// `B`.
    pub b: Matrix,
    /// `C`.
    pub c: Matrix,
    /// `D`.
    pub d: Matrix,
    /// The outputs when the state and the inputs are zero.
    pub level: Vector,
    /// Holds `x[0]`.
    pub initial: Zonotope,
    /// Holds `w`.
    pub disturbance: Zonotope,
    /// Holds `v`.
    pub noise: Zonotope,
}

fn column_norms(generators: &Matrix) -> Vector {
    Vector::from_iterator(generators.ncols(), generators.column_iter().map(|column| column.norm()))
}

fn or_one(sizes: Vector) -> Vector {
    sizes.map(|size| if size > 0.0 && size.is_finite() { size } else { 1.0 })
}

/// The map that divides each coordinate by its scale.
pub(crate) fn dividing(scale: &Vector) -> Matrix {
    Matrix::from_diagonal(&scale.map(f64::recip))
}

impl System {
    /// A typical size for each state and each output: how far the bounds and inputs of size `amplitude` move it, with
    /// any unstable growth taken out. It changes with a signal's unit exactly as the signal does.
    pub(crate) fn reach(&self, amplitude: &Vector) -> (Vector, Vector) {
        let damped = &self.a / spectral_radius(&self.a).max(1.0);
        let pushes = &self.b * Matrix::from_diagonal(amplitude);
        let start = &self.initial;
        let fresh = self.disturbance.generators.tr_mul(&self.disturbance.generators) + &pushes * pushes.transpose();
        let seed = start.generators.tr_mul(&start.generators) + fresh;
        let (mut covariance, mut power, mut samples) = (seed, damped, 1);
        while samples < REACH_SAMPLES.max(self.a.nrows()) {
            covariance += &power * &covariance * power.transpose();
            (power, samples) = (&power * &power, 2 * samples);
        }
        let states =
            covariance.diagonal().zip_map(&start.center, |v, center| if v > 0.0 { v.sqrt() } else { center.abs() });
        let fed = &self.d * Matrix::from_diagonal(amplitude);
        let seen = (&self.c * covariance * self.c.transpose() + &fed * fed.transpose()).diagonal();
        (
            or_one(states),
            or_one(seen.zip_map(&column_norms(&self.noise.generators), |v, noise| v.abs().sqrt().hypot(noise))),
        )
    }

    /// The same system with each state and output counted in multiples of its scale.
    pub(crate) fn scaled(&self, states: &Vector, outputs: &Vector) -> Self {
        let (to_states, to_outputs, back) = (dividing(states), dividing(outputs), Matrix::from_diagonal(states));
        Self {
            a: &to_states * &self.a * &back,
            b: &to_states * &self.b,
            c: &to_outputs * &self.c * back,
            d: &to_outputs * &self.d,
            level: &to_outputs * &self.level,
            initial: self.initial.map(&to_states),
            disturbance: self.disturbance.map(&to_states),
            noise: self.noise.map(&to_outputs),
        }
    }

    /// `K` such that `u = -K x` stabilises the plant with nearly the least effort, for inputs of size `amplitude`.
    /// `None` if the plant does not run away by itself, or no such `K` is found.
    pub fn stabilising_feedback(&self, amplitude: &Vector) -> Option<Matrix> {
        if spectral_radius(&self.a) <= 1.0 + MARGINAL {
            return None;
        }
        let (states, outputs) = self.reach(amplitude);
        let Self { a, b, .. } = self.scaled(&states, &outputs);
        let b = b * Matrix::from_diagonal(amplitude);
        let identity = Matrix::identity(a.nrows(), a.nrows());
        // Each pass doubles the horizon of the Riccati recursion.
        let (mut transition, mut effort, mut cost) = (a.clone(), &b * b.transpose(), &identity * 1e-4);
        for _ in 0..RICCATI_DOUBLINGS {
            let coupling = (&identity + &effort * &cost).try_inverse()?;
            cost += transition.transpose() * &cost * &coupling * &transition;
            effort += &transition * &coupling * &effort * transition.transpose();
            transition = &transition * coupling * &transition;
        }
        let weighted = b.tr_mul(&cost);
        let gain = (Matrix::identity(b.ncols(), b.ncols()) + &weighted * &b).try_inverse()? * weighted * &a;
        (spectral_radius(&(a - b * &gain)) < 1.0).then(|| Matrix::from_diagonal(amplitude) * gain * dividing(&states))
    }
}
