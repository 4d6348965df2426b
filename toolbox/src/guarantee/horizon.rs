//! The plant's outputs over a number of samples, stacked into one vector:
//!
//! ```text
//! (y[0], ..., y[N]) = constant + response * (G u[0], ..., G u[N-1]) + noise' z,        |z|_inf <= 1
//! ```

use std::sync::OnceLock;

use nalgebra::DMatrix;
use zonodiag::internal::{System, orthonormaliser};

/// The matrices of the module's formula.
pub struct Stacked {
    pub response: DMatrix<f64>,
    /// One generator per row, for the initial state, the disturbance and the noise.
    pub noise: DMatrix<f64>,
}

pub struct Horizon {
    pub samples: usize,
    /// For proofs.
    pub plain: Stacked,
    /// For the search: the outputs are combined so that `noise` has orthonormal columns.
    pub whitened: Stacked,
}

/// The horizons up to some length, each made when it is first needed.
pub struct Horizons<'a> {
    system: &'a System,
    made: Vec<OnceLock<Horizon>>,
}

/// The stacked outputs, and the generators of their set.
fn shape(system: &System, samples: usize) -> (usize, usize) {
    let [initial, disturbance, noise] =
        [&system.initial, &system.disturbance, &system.noise].map(|set| set.generators.nrows());
    ((samples + 1) * system.c.nrows(), initial + samples * disturbance + (samples + 1) * noise)
}

/// The operations that one step of the search takes for one pair.
pub fn work(system: &System, samples: usize) -> f64 {
    let (rows, generators) = shape(system, samples);
    (rows * rows) as f64 * generators as f64
}

impl Horizon {
    fn new(system: &System, samples: usize) -> Self {
        let ((rows, generators), (outputs, inputs)) = (shape(system, samples), (system.c.nrows(), system.b.ncols()));
        let (mut response, mut noise) = (DMatrix::zeros(rows, samples * inputs), DMatrix::zeros(generators, rows));
        let (first, fresh, sensed) =
            (system.initial.generators.nrows(), system.disturbance.generators.nrows(), &system.noise.generators);
        let mut seen = system.c.clone();
        for lag in 0..=samples {
            let (pushed, disturbed) = (&seen * &system.b, &system.disturbance.generators * seen.transpose());
            noise
                .view_mut((0, lag * outputs), (first, outputs))
                .copy_from(&(&system.initial.generators * seen.transpose()));
            noise
                .view_mut((first + samples * fresh + lag * sensed.nrows(), lag * outputs), sensed.shape())
                .copy_from(sensed);
            for cause in 0..samples - lag {
                let row = (cause + lag + 1) * outputs;
                response.view_mut((row, cause * inputs), pushed.shape()).copy_from(&pushed);
                noise.view_mut((first + cause * fresh, row), disturbed.shape()).copy_from(&disturbed);
            }
            seen *= &system.a;
        }
        let whitening = orthonormaliser(noise.clone());
        let whitened = Stacked { response: whitening.transpose() * &response, noise: &noise * whitening };
        Self { samples, plain: Stacked { response, noise }, whitened }
    }
}

impl<'a> Horizons<'a> {
    pub fn new(system: &'a System, longest: usize) -> Self {
        Self { system, made: (0..longest).map(|_| OnceLock::new()).collect() }
    }

    pub fn of(&self, samples: usize) -> &Horizon {
        self.made[samples - 1].get_or_init(|| Horizon::new(self.system, samples))
    }

    pub fn longest(&self) -> &Horizon {
        self.of(self.most_samples())
    }

    pub fn most_samples(&self) -> usize {
        self.made.len()
    }
}
