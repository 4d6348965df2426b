//! The filter for an unknown signal against its definition: one joint normal distribution of all the residuals.

use super::correction::Signals;
use super::response::Place;
use super::shapes::{FAMILIES, intermittent};
use super::unknown::{Prior, Stretch, filter};
use super::{Detector, EvidenceSetup};
use crate::Plant;
use crate::set::Interval;
use crate::solve::{Matrix, Vector};
use crate::testing::Random;

/// The samples in which the predictor settles, and those that are compared.
const SAMPLES: (usize, usize) = (150, 40);
/// Its second input acts late and shows at once, and its error model has two lags.
const PLANT: &str = "name = 'p'\nsample_time = 1\ninput = { min = [-1, -1], max = [1, 1] }\n\
    model = { A = [[0.7, 0.2], [-0.1, 0.5]], B = [[1, 0], [0.3, 1]], C = [[1, 0], [0.5, 1]], D = [[0, 0], [0, 0.4]], \
    dead_time = [0, 2] }\nwiring.applied_input = 'coming'\n\
    bounds = { initial_state.radius = [1, 1], disturbance.radius = [0.3, 0.2], noise.radius = [0.4, 0.3] }\n\
    [evidence]\nthreshold = 1e30\ncovariance = [[0.5, 0.2], [0.2, 0.4]]\nconstant = [0, 0]\nbias = 0\nbias_samples = 10\n\
    on_inputs = [[0.1, 0, 0, -0.1], [0, 0.2, 0.1, 0]]\non_errors = [[0.3, -0.1, 0.1, 0], [0, 0.1, 0.2, 0.1]]\n\
    resolution = [0, 0]\nlongest_rest = [0, 0]\njitter = [0, 0]";

/// A detector that has seen these commands and readings, and its residuals over the samples that are compared.
fn detected(setup: &EvidenceSetup, u: &Matrix, y: &Matrix) -> (Detector, Vector) {
    let (mut detector, mut signals) = (Detector::new(setup, 0), Signals::default());
    for k in 0..u.ncols() {
        let [ended, coming] = [k.saturating_sub(1), k].map(|k| &u.as_slice()[2 * k..][..2]);
        signals.set([&y.as_slice()[2 * k..][..2], ended, coming, &[]]);
        detector.step(setup, &signals, false, None);
        detector.onsets.iter_mut().for_each(|onsets| onsets.clear());
    }
    let rows = (SAMPLES.0..u.ncols()).flat_map(|k| detector.window.row(k as u64).residuals.to_vec());
    let residuals = Vector::from_iterator(2 * SAMPLES.1, rows);
    (detector, residuals)
}

#[test]
fn the_likelihood_of_an_unknown_signal_is_that_of_the_whole_stretch_at_once() {
    let (plant, mut random, count) = (Plant::parse(PLANT).unwrap(), Random::new(1), SAMPLES.1);
    let setup = EvidenceSetup::new(&plant.data, plant.settings(), plant.data.calibration.clone());
    let [u, y] = [(); 2].map(|()| random.matrix(2, SAMPLES.0 + count));
    let (detector, residuals) = detected(&setup, &u, &y);
    let (response, first) = (detector.response(&setup, None).unwrap(), SAMPLES.0 as u64);
    let stretch = Stretch::new(&detector.window, first, first);
    let places = [Place::Input(0), Place::Input(1), Place::Sensor(0), Place::Sensor(1)];
    for (place, (memory, variance)) in
        places.iter().flat_map(|place| [(0.0, 2.0), (0.9, 0.05), (0.995, 30.0)].map(|one| (place, one)))
    {
        // A plant that gets more than it was told is one that was told less than it got.
        let pulse = |k: usize| {
            let (mut u, mut y) = (u.clone(), y.clone());
            match *place {
                Place::Input(j) => u[(j, SAMPLES.0 + k)] -= 1.0,
                Place::Sensor(i) => y[(i, SAMPLES.0 + k)] += 1.0,
                Place::State(_) => unreachable!(),
            }
            detected(&setup, &u, &y).1 - &residuals
        };
        let pulses = Matrix::from_columns(&(0..count).map(pulse).collect::<Vec<_>>());
        let lasting =
            Matrix::from_fn(count, count, |k, from| if k >= from { f64::powi(memory, (k - from) as i32) } else { 0.0 });
        let (shown, usual) = (&pulses * lasting, Matrix::identity(count, count).kronecker(setup.learnt().unwrap()));
        let covariance = &usual + &shown * shown.transpose() * variance;
        let (known, precision) = (random.vector(count), covariance.clone().try_inverse().unwrap());
        let signature = &pulses * &known;

        let found =
            filter(&response, place, &stretch, Prior { memory, variance, first: 0 }, &[known.as_slice()]).segments;
        let sums = [
            (found.iter().map(|one| one.likelihood.distance).sum::<f64>(), residuals.dot(&(&precision * &residuals))),
            (
                found.iter().map(|one| one.likelihood.peak).sum(),
                (usual.determinant() / covariance.determinant()).ln() / 2.0,
            ),
            (found.iter().map(|one| one.products[0].with_data).sum(), signature.dot(&(&precision * &residuals))),
            (found.iter().map(|one| one.products[0].with_itself).sum(), signature.dot(&(&precision * &signature))),
        ];
        for (recursion, batch) in sums {
            assert!((recursion - batch).abs() < 1e-4 * (1.0 + batch.abs()), "{place:?}, {memory}: {sums:?}");
        }
    }
}

#[test]
fn every_shape_stays_among_its_values_and_adds_nothing_before_its_onset() {
    let (mut random, range) = (Random::new(2), Interval { min: -1.0, max: 1.0 });
    let values: Vec<_> = (0..200).map(|_| random.uniform()).collect();
    for distortion in FAMILIES.iter().flat_map(|family| [0.2, 0.5, 0.9].map(|share| (family.sized)(share, range))) {
        let signal = distortion.signal(&values, 50);
        assert!(
            signal[..50].iter().all(|added| *added == 0.0) && signal.iter().any(|added| *added != 0.0),
            "{distortion:?}"
        );
        assert!(signal.iter().zip(&values).all(|(added, value)| range.contains(value + added)), "{distortion:?}");
    }
}

#[test]
fn a_signal_that_comes_and_goes_is_told_from_noise_and_from_a_swing() {
    let mut random = Random::new(3);
    let mut found = |signal: fn(u64) -> f64| {
        intermittent::recognise(&Vec::from_iter((0..300).map(|k| signal(k) + 0.2 * random.uniform())), None)
    };
    assert!((found(|k| -2.0 * f64::from(intermittent::is_acting(k))).unwrap() + 2.0).abs() < 0.1);
    assert_eq!([found(|_| 0.0), found(|_| 1.0), found(|k| (k as f64 / 9.0).sin())], [None; 3]);
}
