//! A mode's settled Kalman filter, and the whitened residuals that it sees when the plant departs from that mode.

use crate::observer::estimate::Correction;
use crate::plant::system::System;
use crate::solve::{Matrix, affine, stack};

/// The filter is taken to have settled after this many samples.
const SETTLED: usize = 40;
/// A bounded disturbance can push one way for many samples, so it hides more than white noise of its size.
const DISTURBANCE_WEIGHT: f64 = 2.0;

/// The filter of one system that reads some of its outputs.
#[derive(Clone, Debug)]
pub struct Filter {
    a: Matrix,
    c: Matrix,
    /// `A` times the Kalman gain.
    gain: Matrix,
    whitening: Matrix,
}

/// What a departure adds to the next state and to the outputs, as a linear map of `[x; u; 1]`.
pub struct Departure {
    pub to_state: Matrix,
    pub to_outputs: Matrix,
}

impl Departure {
    /// All of a system's equations.
    pub fn of(system: &System) -> Self {
        Self {
            to_state: affine(&system.a, &system.b, &system.disturbance.center),
            to_outputs: affine(&system.c, &system.d, &system.level),
        }
    }
}

impl Filter {
    /// The filter of `system` that reads the outputs in `seen`.
    pub fn new(system: &System, seen: &[usize]) -> Self {
        let (outputs, states) = system.c.shape();
        let (mut gain, mut whitening) = (Matrix::zeros(states, outputs), Matrix::zeros(outputs, outputs));
        if !seen.is_empty() {
            let (c_transposed, noise) =
                (system.c.select_rows(seen).transpose(), system.noise.generators.select_columns(seen));
            let (a_transposed, disturbance) =
                (system.a.transpose(), &system.disturbance.generators * DISTURBANCE_WEIGHT);
            let mut correction = Correction::new(&system.initial.generators, &c_transposed, &noise);
            for _ in 0..SETTLED {
                let generators = stack(&[&(correction.generators * &a_transposed), &disturbance]);
                correction = Correction::new(&generators.qr().unpack_r(), &c_transposed, &noise);
            }
            let measurement = Matrix::identity(outputs, outputs).select_rows(seen);
            gain = &system.a * correction.gain * &measurement;
            whitening = measurement.tr_mul(&correction.whitening.tr_mul(&measurement));
        }
        Self { a: system.a.clone(), c: system.c.clone(), gain, whitening }
    }

    /// The residuals, sample after sample, with one column for each of these entries of `[x; u; 1]`. That entry starts
    /// at 1 and the others at 0. The state then follows `plant`, if there is one, and the rest stays.
    pub fn residuals(
        &self,
        departure: &Departure,
        plant: Option<&Matrix>,
        entries: &[usize],
        samples: usize,
    ) -> Matrix {
        let ((outputs, states), size) = (self.c.shape(), departure.to_state.ncols());
        let mut signals = Matrix::identity(size, size).select_columns(entries);
        let (mut error, mut residuals) =
            (Matrix::zeros(states, entries.len()), Matrix::zeros(samples * outputs, entries.len()));
        for t in 0..samples {
            let residual = &self.c * &error + &departure.to_outputs * &signals;
            residuals.rows_mut(t * outputs, outputs).copy_from(&(&self.whitening * &residual));
            error = &self.a * error - &self.gain * residual + &departure.to_state * &signals;
            if let Some(plant) = plant {
                let next = plant * &signals;
                signals.rows_mut(0, states).copy_from(&next);
            }
        }
        residuals
    }
}
