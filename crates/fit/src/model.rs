//! A linear model with its predictor:
//!
//! ```text
//! p[k] = C x[k] + D u[k] + level        x[k+1] = A x[k] + B u[k] + drift + K (y[k] - p[k])
//! ```

use zonodiag::internal::linalg::{spectral_radius, stack};

use super::algebra::{Gram, Matrix, Vector, beside, principal_axes, solve};
use super::record::Record;

/// How much dearer it is to move the operating point's input from the data's mean than its output.
const INPUT_PULL: f64 = 1e3;
/// What a state's distance from zero counts for in that choice. It only settles ties.
const STATE_PULL: f64 = 1e-3;

/// The model in the module's formula.
#[derive(Clone, Debug)]
pub(super) struct InnovationsModel {
    /// `[A B drift K]`.
    pub dynamics: Matrix,
    /// `[C D level]`.
    pub sensing: Matrix,
}

/// What the predictor makes of a record, one column per sample.
pub(super) struct Prediction {
    pub states: Matrix,
    /// From the outputs up to the sample before.
    pub next: Matrix,
    /// From the outputs up to the last multiple of the horizon, and the commands since.
    pub ahead: Matrix,
}

impl InnovationsModel {
    pub fn order(&self) -> usize {
        self.dynamics.nrows()
    }

    pub fn inputs(&self) -> usize {
        self.sensing.ncols() - self.order() - 1
    }

    pub fn outputs(&self) -> usize {
        self.sensing.nrows()
    }

    pub fn a(&self) -> Matrix {
        self.dynamics.columns(0, self.order()).into()
    }

    pub fn b(&self) -> Matrix {
        self.dynamics.columns(self.order(), self.inputs()).into()
    }

    pub fn c(&self) -> Matrix {
        self.sensing.columns(0, self.order()).into()
    }

    pub fn d(&self) -> Matrix {
        self.sensing.columns(self.order(), self.inputs()).into()
    }

    pub fn k(&self) -> Matrix {
        self.dynamics.columns(self.sensing.ncols(), self.outputs()).into()
    }

    /// By how much the predictor's error grows per sample in the long run.
    pub fn predictor_growth(&self) -> f64 {
        spectral_radius(&(self.a() - self.k() * self.c()))
    }

    /// Replaces `K` by a Kalman gain, which makes the predictor stable.
    pub fn stabilise(&mut self) {
        let (a, c, mut gain, n) = (self.a(), self.c(), self.k(), self.order());
        let disturbance = &gain * gain.transpose() + Matrix::identity(n, n) * 1e-4;
        let mut covariance = disturbance.clone();
        for _ in 0..500 {
            let spread = &c * &covariance * c.transpose() + Matrix::identity(c.nrows(), c.nrows());
            gain = solve(&spread, &(&c * &covariance * a.transpose())).transpose();
            let closed = &a - &gain * &c;
            covariance = &closed * covariance * closed.transpose() + &gain * gain.transpose() + &disturbance;
        }
        self.dynamics.columns_mut(self.sensing.ncols(), c.nrows()).copy_from(&gain);
    }

    /// `C`, `C A`, `C A^2` and so on.
    pub fn observations(&self) -> impl Iterator<Item = Matrix> {
        let a = self.a();
        std::iter::successors(Some(self.c()), move |row| Some(row * &a))
    }

    /// The first `samples` of [`Self::observations`], one above the other.
    pub fn observability(&self, samples: usize) -> Matrix {
        let rows: Vec<_> = self.observations().take(samples).collect();
        stack(&rows.iter().collect::<Vec<_>>())
    }

    /// Runs the predictor through `record`.
    pub fn predict(&self, record: &Record, start: &Vector, horizon: usize) -> Prediction {
        let (n, known, p) = (self.order(), self.sensing.ncols(), self.outputs());
        let empty = |rows| Matrix::zeros(rows, record.samples());
        let mut prediction = Prediction { states: empty(n), next: empty(p), ahead: empty(p) };
        // Each holds [x; u; 1; error].
        let mut corrected = start.clone().resize_vertically(known + p, 0.0);
        corrected[known - 1] = 1.0;
        let (mut blind, mut moved) = (corrected.clone(), Vector::zeros(n));
        for k in 0..record.samples() {
            if k % horizon == 0 {
                blind.rows_mut(0, n).copy_from(&corrected.rows(0, n));
            }
            prediction.states.set_column(k, &corrected.rows(0, n));
            for (signals, outputs) in [(&mut corrected, &mut prediction.next), (&mut blind, &mut prediction.ahead)] {
                signals.rows_mut(n, self.inputs()).copy_from(&record.u.column(k));
                outputs.column_mut(k).gemv(1.0, &self.sensing, &signals.rows(0, known), 0.0);
            }
            for i in 0..p {
                let error = record.y[(i, k)] - prediction.next[(i, k)];
                corrected[known + i] = if error.is_nan() { 0.0 } else { error };
            }
            for signals in [&mut corrected, &mut blind] {
                moved.gemv(1.0, &self.dynamics, signals, 0.0);
                signals.rows_mut(0, n).copy_from(&moved);
            }
        }
        prediction
    }

    /// The same model in states that have unit variance over `predictions`, the most visible one first.
    pub fn normalised(&self, predictions: &[Prediction], horizon: usize) -> Option<Self> {
        let n = self.order();
        let mut gram = Gram::new(n);
        predictions.iter().flat_map(|run| run.states.column_iter()).for_each(|x| gram.add(x.iter().copied()));
        let (variances, axes) = principal_axes(gram.sum() / gram.rows as f64)?;
        let sizes = variances.map(|variance| variance.max(1e-8 * variances[0]).sqrt());
        let seen = self.observability(horizon) * &axes * Matrix::from_diagonal(&sizes);
        let (_, turn) = principal_axes(seen.tr_mul(&seen))?;
        let from_new = &axes * Matrix::from_diagonal(&sizes) * &turn;
        let to_new = turn.transpose() * Matrix::from_diagonal(&sizes.map(f64::recip)) * axes.transpose();
        let mut model = Self { dynamics: to_new * &self.dynamics, sensing: self.sensing.clone() };
        for matrix in [&mut model.dynamics, &mut model.sensing] {
            let turned = matrix.columns(0, n) * &from_new;
            matrix.columns_mut(0, n).copy_from(&turned);
        }
        Some(model)
    }

    /// The model around its equilibrium nearest to zero input and output, and that equilibrium's input. Its drift is
    /// `-B` times that input. An integrating plant has no equilibrium at most inputs, so the input may have to move.
    pub fn centred(&self) -> (Self, Vector) {
        let (n, m) = (self.order(), self.inputs());
        let balance = beside(&[&(self.a() - Matrix::identity(n, n)), &self.b()]) * 1e7;
        let pulls = Vector::from_fn(n + m, |i, _| if i < n { STATE_PULL } else { INPUT_PULL });
        let rows = stack(&[&balance, &self.sensing.columns(0, n + m).into(), &Matrix::from_diagonal(&pulls)]);
        let constants = [self.dynamics.columns(n + m, 1) * -1e7, -self.sensing.columns(n + m, 1)];
        let right = stack(&[&constants[0], &constants[1], &Matrix::zeros(n + m, 1)]);
        let (q, r) = rows.qr().unpack();
        let point = r.solve_upper_triangular(&q.tr_mul(&right)).unwrap_or_else(|| Matrix::zeros(n + m, 1));
        let input = Vector::from(point.view_range(n.., 0));
        let mut model = self.clone();
        model.dynamics.set_column(n + m, &(-self.b() * &input));
        model.sensing.set_column(n + m, &(self.sensing.column(n + m) + self.c() * point.view_range(..n, 0)));
        (model, input)
    }

    /// The output at state zero under `input`.
    pub fn output_at(&self, input: &Vector) -> Vector {
        self.sensing.column(self.sensing.ncols() - 1) + self.d() * input
    }

    /// The response of each output to a unit step of each input, sample by sample.
    pub fn step_response(&self) -> impl Iterator<Item = Matrix> {
        let b = self.b();
        self.observations().scan(self.d(), move |sum, row| Some(std::mem::replace(sum, &*sum + row * &b)))
    }
}
