//! The recursion against its definition: one joint normal distribution of a whole record, conditioned at once.

use super::setup::UNLISTED;
use super::{Evidence, EvidenceSetup};
use crate::Plant;
use crate::plant::calibration::Calibration;
use crate::solve::{Matrix, Vector, spectral_radius};
use crate::testing::Random;

const SAMPLES: usize = 14;
const ONSET: usize = 6;
/// The bounds on the initial state, the disturbance and the noise.
const RADII: [f64; 3] = [0.5, 0.02, 0.05];
/// The true gain of the first actuator, and the true offset of the second sensor.
const TRUTH: [f64; 2] = [0.45, 0.25];

fn rows(matrix: &Matrix) -> String {
    format!("{:?}", matrix.row_iter().map(|row| row.iter().copied().collect::<Vec<_>>()).collect::<Vec<_>>())
}

/// Three states, two inputs of which the second acts a sample late, two outputs, feedthrough, and one fault with two sizes.
fn plant([a, b, c, d]: &[Matrix; 4]) -> Plant {
    let [initial, disturbance, noise] = RADII;
    Plant::parse(&format!(
        "name = 'p'\nsample_time = 1\nmodel = {{ A = {}, B = {}, C = {}, D = {}, dead_time = [0, 1] }}\n\
         input = {{ min = [-1, -1], max = [1, 1] }}\nwiring.applied_input = 'coming'\n[bounds]\n\
         initial_state.radius = {:?}\ndisturbance.radius = {:?}\nnoise.radius = {:?}\n[[fault]]\nname = 'f'\n\
         gains = [[0, 0.8], [1, 1]]\nsensor_offsets = [[0, 0], [0.1, 0.5]]\nconstant = true",
        rows(a),
        rows(b),
        rows(c),
        rows(d),
        [initial; 3],
        [disturbance; 3],
        [noise; 2]
    ))
    .unwrap()
}

/// Every output of the record as an affine function of `[gain, offset, x[0], w[0], w[1], ..., 1]`.
fn record_map([a, b, c, d]: &[Matrix; 4], u: &Matrix, onset: usize) -> Matrix {
    let width = 2 + 3 * SAMPLES + 1;
    let (mut x, mut map) = (Matrix::zeros(3, width), Matrix::zeros(2 * SAMPLES, width));
    x.view_mut((0, 2), (3, 3)).fill_with_identity();
    for k in 0..SAMPLES {
        let mut delivered = Matrix::zeros(2, width);
        delivered[(0, if k >= onset { 0 } else { width - 1 })] = u[(0, k)];
        delivered[(1, width - 1)] = k.checked_sub(1).map_or(0.0, |k| u[(1, k)]);
        map.rows_mut(2 * k, 2).copy_from(&(c * &x + d * &delivered));
        map[(2 * k + 1, 1)] += f64::from(k >= onset);
        x = a * x + b * delivered;
        if k + 1 < SAMPLES {
            x.view_mut((0, 5 + 3 * k), (3, 3)).fill_with_identity();
        }
    }
    map
}

#[test]
fn the_sizes_and_their_covariance_are_those_of_conditioning_the_whole_record() {
    for seed in 0..20 {
        let mut random = Random::new(seed);
        let a = random.matrix(3, 3);
        let matrices =
            [&a * (0.9 / spectral_radius(&a)), random.matrix(3, 2), random.matrix(2, 3), random.matrix(2, 2)];
        let (plant, u) = (plant(&matrices), random.matrix(2, SAMPLES));
        let truth = Vector::from_fn(2 + 3 * SAMPLES + 1, |i, _| match i {
            0 | 1 => TRUTH[i],
            _ if i == 2 + 3 * SAMPLES => 1.0,
            _ => 0.01 * RADII[1] * random.uniform(),
        });
        let mut y = record_map(&matrices, &u, ONSET) * truth + random.vector(2 * SAMPLES) * (0.01 * RADII[2]);
        [3, 16, 20, 21].into_iter().for_each(|missing| y[missing] = f64::NAN);

        // Without the slow bias, and with errors too small for the tails to matter, the recursion is exact.
        let mut setup = EvidenceSetup::new(&plant.data, plant.settings(), Calibration::default());
        setup.bias_variance = 0.0;
        let (mut evidence, fault) = (Evidence::new(&setup, 0), UNLISTED + 1);
        (evidence.locator.detector.adrift, evidence.locator.detector.screen.settling) = (0, 0);
        for k in 0..SAMPLES {
            let [ended, coming] = [k.saturating_sub(1), k].map(|k| u.column(k).into_owned());
            evidence.step(&setup, &y.as_slice()[2 * k..][..2], ended.as_slice(), coming.as_slice(), false);
        }
        let found = evidence.locator.detector.onsets[fault].best();
        assert_eq!(found.onset, ONSET as u64, "seed {seed}");

        let present: Vec<_> = (0..y.len()).filter(|&row| !y[row].is_nan()).collect();
        let (map, y) = (record_map(&matrices, &u, ONSET).select_rows(&present), y.select_rows(&present));
        let mean =
            Vector::from_fn(map.ncols(), |i, _| [0.4, 0.3].get(i).copied().unwrap_or(f64::from(i + 1 == map.ncols())));
        let deviation = |i: usize| match i {
            0 | 1 => [0.4, 0.2][i],
            2..5 => RADII[0],
            _ => RADII[1] * f64::from(i + 1 < map.ncols()),
        };
        let prior = Matrix::from_diagonal(&Vector::from_fn(map.ncols(), |i, _| deviation(i).powi(2)));
        let scatter = &map * &prior * map.transpose() + Matrix::identity(y.len(), y.len()) * RADII[2].powi(2);
        let gain = &prior * map.transpose() * scatter.try_inverse().unwrap();
        let (sizes, covariance) = (&mean + &gain * (y - &map * &mean), &prior - gain * &map * &prior);
        for i in 0..2 {
            assert!((found.sizes[i] - sizes[i]).abs() < 1e-6, "seed {seed}: {:?} against {}", found.sizes, sizes[i]);
            assert!((0..2).all(|j| (found.covariance[2 * i + j] - covariance[(i, j)]).abs() < 1e-8), "seed {seed}");
        }
    }
}
