//! Fits to simulated plants of several kinds, judged by the plants' true matrices and by fresh runs.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use zonodiag::internal::plant::Label;
use zonodiag::{AppliedInput, Diagnoser, LikelyPart, Sample, Verdict};

use super::algebra::{Matrix, Vector};
use super::{Fit, Record, Subject};
use zonodiag_support::progress::Silent;

const SAMPLES: usize = 600;
/// Where the inputs rest.
const REST: f64 = 2.0;

/// A plant under random steps. Noise and disturbance are uniform.
#[derive(Clone)]
pub(super) struct Truth {
    pub a: Matrix,
    pub b: Matrix,
    pub c: Matrix,
    d: Matrix,
    /// The controller takes this times the outputs off the command.
    feedback: Matrix,
    delay: usize,
    noise: f64,
    disturbance: f64,
}

impl Truth {
    pub fn new(n: usize, a: &[f64], b: &[f64], c: &[f64]) -> Self {
        let (m, p) = (b.len() / n, c.len() / n);
        let (a, b, c) =
            (Matrix::from_row_slice(n, n, a), Matrix::from_row_slice(n, m, b), Matrix::from_row_slice(p, n, c));
        Self {
            a,
            b,
            c,
            d: Matrix::zeros(p, m),
            feedback: Matrix::zeros(m, p),
            delay: 0,
            noise: 0.02,
            disturbance: 0.002,
        }
    }

    pub fn heaters() -> Self {
        Self::new(2, &[0.85, 0.05, 0.03, 0.88], &[0.1, 0.02, 0.01, 0.08], &[1.0, 0.0, 0.0, 1.0])
    }

    /// From a third of the way on, the last actuator has `gain`.
    pub fn run(&self, seed: u64, samples: usize, gain: f64) -> Record {
        let (mut random, (n, m), p) = (ChaCha8Rng::seed_from_u64(seed), self.b.shape(), self.c.nrows());
        let mut draw = |count, size: f64| Vector::from_fn(count, |_, _| size * random.random_range(-1.0..1.0));
        let mut record = Record::new("run", 0.0, Matrix::zeros(m, samples), Matrix::zeros(p, samples));
        let (mut x, mut step, mut delivered) = (Vector::zeros(n), Vector::zeros(m), vec![Vector::zeros(m); self.delay]);
        for k in 0..samples {
            step =
                step.zip_zip_map(&draw(m, 1.0), &draw(m, 1.0), |old, new, chance| if chance > 0.8 { new } else { old });
            let y = &self.c * &x + draw(p, self.noise);
            let u = (&step - &self.feedback * &y).add_scalar(REST);
            delivered
                .push(u.map_with_location(|j, _, u| if j + 1 == m && 3 * k >= samples { gain * u } else { u } - REST));
            record.u.set_column(k, &u);
            record.y.set_column(k, &(y + &self.d * &delivered[k]));
            x = &self.a * x + &self.b * &delivered[k] + draw(n, self.disturbance);
        }
        record
    }
}

fn fitted(record: Record) -> anyhow::Result<Fit> {
    let (m, p) = (record.u.nrows(), record.y.nrows());
    let [inputs, outputs] = [m, p].map(|count| vec![Label::default(); count]);
    let subject = Subject {
        name: "test".into(),
        sample_time: 1.0,
        inputs,
        outputs,
        measured: vec![false; m],
        allows_feedthrough: true,
        has_upsets: true,
        ..Subject::default()
    };
    let mut fit = Fit::new(subject, vec![record], &Silent)?;
    fit.calibrate(&Silent).map(|()| fit)
}

fn verdicts(fit: &Fit, record: &Record) -> Vec<Verdict> {
    let plant = fit.plant().unwrap();
    let mut settings = plant.settings().clone();
    settings.applied_input = AppliedInput::Coming;
    let mut diagnoser = Diagnoser::with_settings(&plant, &settings).unwrap();
    let step = |k| {
        let (u, y) = (record.u.column(k), record.y.column(k));
        diagnoser.step(Sample::new(y.as_slice()).applied(u.as_slice()).excite(false)).unwrap().clone()
    };
    (0..record.samples()).map(step).collect()
}

/// The response to a step of each input, after each of 20 samples.
fn step_responses([a, b, c, d]: [&Matrix; 4], delay: impl Fn(usize) -> usize) -> Vec<f64> {
    let of_input = |j: usize| {
        let mut x = Vector::zeros(a.nrows());
        let sample = |k: usize| {
            let u = f64::from(k >= delay(j));
            let y = c * &x + d.column(j) * u;
            x = a * &x + b.column(j) * u;
            y.as_slice().to_vec()
        };
        (0..20).flat_map(sample).collect::<Vec<_>>()
    };
    (0..b.ncols()).flat_map(of_input).collect()
}

/// Fits `record`, and requires the true step responses, a quiet healthy run, and a weak actuator that is found.
#[track_caller]
fn serves(truth: &Truth, record: Record) -> Fit {
    let fit = fitted(record).unwrap();
    let numbers = &fit.numbers;
    let expected = Vector::from(step_responses([&truth.a, &truth.b, &truth.c, &truth.d], |_| truth.delay));
    let found = Vector::from(step_responses([&numbers.a, &numbers.b, &numbers.c, &numbers.d], |j| numbers.delays[j]));
    assert!((&found - &expected).amax() < 0.08 * expected.amax(), "{found} {expected}");

    let run = verdicts(&fit, &truth.run(2, 450, 0.5));
    let (healthy, faulty) = run.split_at(150);
    assert!(healthy.iter().all(|verdict| !verdict.fault_detected));
    // An integrator wanders out of the range of its data, and there the model's small errors may raise a warning.
    assert!(healthy.iter().take_while(|verdict| !verdict.out_of_range).all(|verdict| !verdict.warning));
    let Verdict { likely_part, likely_size, .. } = *faulty.last().unwrap();
    assert_eq!(likely_part, LikelyPart::Part(truth.b.ncols()));
    assert!((likely_size.unwrap() - 0.5).abs() < 0.05, "{likely_size:?}");
    assert!(faulty.last().unwrap().fault_detected);
    assert!(faulty.iter().all(|verdict| verdict.modes[truth.b.ncols()].consistent));
    fit
}

#[test]
fn a_noisy_oscillator_gets_its_two_states() {
    let truth = Truth { noise: 0.15, ..Truth::new(2, &[0.7, 0.6, -0.6, 0.7], &[0.0, 0.8], &[1.0, 0.0]) };
    assert_eq!(serves(&truth, truth.run(1, SAMPLES, 1.0)).numbers.order(), 2);
}

#[test]
fn an_integrator_gets_the_input_at_which_it_rests() {
    let truth = Truth::new(1, &[1.0], &[0.1], &[1.0]);
    let [u, _] = serves(&truth, truth.run(1, SAMPLES, 1.0)).numbers.operating_point;
    assert!((u[0] - REST).abs() < 0.01, "{u}");
}

#[test]
fn an_unstable_plant_is_told_from_its_controller() {
    let truth =
        Truth { feedback: Matrix::repeat(1, 1, 2.0), disturbance: 0.01, ..Truth::new(1, &[1.03], &[0.2], &[1.0]) };
    let fit = serves(&truth, truth.run(1, SAMPLES, 1.0));
    assert!(fit.quality.feedback[0] && fit.numbers.d.amax() == 0.0);
}

#[test]
fn dead_time_and_feedthrough_are_found() {
    let late = Truth { delay: 9, ..Truth::new(1, &[0.8], &[0.2], &[1.0]) };
    assert_eq!(serves(&late, late.run(1, SAMPLES, 1.0)).numbers.delays, [9]);
    let direct = Truth { d: Matrix::repeat(1, 1, 0.5), delay: 0, ..late };
    assert_eq!(serves(&direct, direct.run(1, SAMPLES, 1.0)).numbers.order(), 1);
}

#[test]
fn feedthrough_is_found_under_a_controller() {
    let truth = Truth { d: Matrix::from_row_slice(2, 2, &[0.5, 0.0, 0.0, 0.0]), ..Truth::heaters() };
    let truth = Truth { feedback: Matrix::from_row_slice(2, 2, &[0.0, 0.0, 0.0, 3.0]), disturbance: 0.01, ..truth };
    let fit = fitted(truth.run(1, SAMPLES, 1.0)).unwrap();
    assert!(fit.quality.feedback[0] && (&fit.numbers.d - &truth.d).amax() < 0.02, "{}", fit.numbers.d);
}

#[test]
fn a_coarse_sensor_may_rest_while_the_plant_does_but_not_while_it_moves() {
    let truth = Truth { noise: 0.002, disturbance: 0.0002, ..Truth::heaters() };
    let coarse = |record: Record| Record { y: record.y.map(|y| (y / 0.05).round() * 0.05), ..record };
    let fit = fitted(coarse(truth.run(1, SAMPLES, 1.0))).unwrap();
    // The commands rest where the true outputs lie nearly half a step from the readings.
    let mut resting = Record::new("rest", 0.0, Matrix::repeat(2, 600, REST + 0.02), Matrix::zeros(2, 600));
    assert_eq!(verdicts(&fit, &resting).iter().position(|verdict| verdict.warning), None);
    resting = coarse(truth.run(2, 300, 1.0));
    let frozen = resting.y[(1, 150)];
    resting.y.view_range_mut(1, 150..).fill(frozen);
    let last = verdicts(&fit, &resting).pop().unwrap();
    assert_eq!((last.likely_part, last.likely_kind), (LikelyPart::Part(4), Some(zonodiag::FaultKind::Frozen)));
}

#[test]
fn a_noisy_sensor_that_stops_is_frozen_though_the_plant_rests() {
    let fit = fitted(Truth::heaters().run(1, SAMPLES, 1.0)).unwrap();
    let noise = Truth { b: Matrix::zeros(2, 2), ..Truth::heaters() }.run(2, 200, 1.0).y;
    let y = noise.map_with_location(|i, k, y| if i == 0 && k >= 100 { 0.001 } else { y });
    let verdicts = verdicts(&fit, &Record::new("rest", 0.0, Matrix::repeat(2, 200, REST), y));
    assert!(!verdicts[105].warning && verdicts[199].likely_part == LikelyPart::Part(3), "{:?}", verdicts[199].parts);
}

#[test]
fn a_loss_is_tried_only_where_its_actuator_works() {
    let (truth, mut record) =
        (Truth::heaters(), Record::new("turns", 0.0, Matrix::zeros(2, 800), Matrix::zeros(2, 800)));
    let (noise, mut x) = (Truth { b: Matrix::zeros(2, 2), ..truth.clone() }.run(1, 800, 1.0), Vector::zeros(2));
    for k in 0..800 {
        record.u[(k / 400, k)] = noise.u[(0, k)];
        record.y.set_column(k, &(&x + noise.y.column(k)));
        x = &truth.a * x + &truth.b * record.u.column(k);
    }
    let detection_trials = fitted(record).unwrap().tuning.detection_trials;
    assert!(
        detection_trials.iter().all(|tried| tried.iter().any(|one| one.loss == 0.5 && one.is_visible())),
        "{detection_trials:?}"
    );
}

#[test]
fn spikes_and_holes_leave_the_bounds_tight() {
    let truth = Truth::heaters();
    let mut record = truth.run(1, SAMPLES, 1.0);
    (record.y[(0, 100)], record.y[(1, 250)], record.y[(0, 350)]) = (999.0, -5.0, 3.0);
    (0..SAMPLES).step_by(37).for_each(|k| record.y[(k % 2, k)] = f64::NAN);
    let fit = serves(&truth, record);
    let noise = fit.numbers.noise(fit.tuning.margin);
    assert!(noise.min() > truth.noise && noise.max() < 3.0 * truth.noise, "{noise}");
    assert!(fit.breaks[0].contains(&350) && fit.tuning.budget.upsets > 2, "{:?}", fit.breaks);
}

#[test]
fn units_do_not_matter() {
    let record = Truth::heaters().run(1, 300, 1.0);
    let (u, y) = ([1e-6, 1e4], [1e-5, 1e3]);
    let scaled = Record {
        u: record.u.map_with_location(|j, _, value| value * u[j]),
        y: record.y.map_with_location(|i, _, value| (value + 1e4) * y[i]),
        ..record.clone()
    };
    let [plain, scaled] = [record, scaled].map(|record| fitted(record).unwrap());
    let ratios = scaled.numbers.noise(scaled.tuning.margin).component_div(&plain.numbers.noise(plain.tuning.margin));
    assert!(ratios.iter().zip(y).all(|(ratio, unit)| (ratio / unit - 1.0).abs() < 0.01), "{ratios}");
    scaled.plant().unwrap();
}

#[test]
fn held_out_samples_do_not_shape_the_model() {
    let truth = Truth::new(1, &[0.8], &[0.2], &[1.0]);
    let mut record = truth.run(1, 400, 1.0);
    // In the middle of the third quarter, the sensor is five times as noisy.
    let noisy = Truth { noise: 0.1, ..truth.clone() }.run(1, 400, 1.0);
    record.y.columns_mut(210, 60).copy_from(&noisy.y.columns(210, 60));
    let fit = fitted(record).unwrap();
    assert!(fit.numbers.noise[0] < 1.2 * truth.noise && fit.quality.errors[0].next > 2.0 * truth.noise);
    assert!(fit.bare_breaks[0].iter().filter(|&&k| fit.records[0].held[k]).count() > 5);
    assert!(fit.tuning.margin > 3.0);
}

#[test]
fn data_that_cannot_support_a_model_get_advice() {
    let refuses = |change: &dyn Fn(&mut Record), words: &str| {
        let mut record = Truth::heaters().run(1, 200, 1.0);
        change(&mut record);
        let message = fitted(record).err().expect(words).to_string();
        assert!(message.contains(words), "{message}");
    };
    refuses(&|record| *record = Truth::heaters().run(1, 79, 1.0), "too short: found 79 samples");
    refuses(&|record| record.u.row_mut(1).fill(3.0), "input 2 never moves from 3. Record");
    refuses(&|record| record.y.row_mut(0).fill(0.0), "output 1 never moves");
    refuses(&|record| record.y.row_mut(1).fill(f64::NAN), "output 2 is measured at only 0 of 200");
    refuses(&|record| record.y[(0, 9)] = 1e200, "output 1 reaches 1e200");
    refuses(&|record| record.u.set_row(1, &(record.u.row(0) * -3.0)), "input 1 and input 2 move together");
    let sines = Matrix::from_fn(2, 200, |j, k| (k as f64 * [0.21, 0.07][j]).sin() + j as f64 * (k as f64 * 0.4).cos());
    refuses(&|record| record.u.set_row(0, &sines.row(0)), "input 1 only follows a sine or two");
    refuses(&|record| record.u.set_row(1, &sines.row(1)), "input 2 only follows a sine or two");
    let idle = Truth { b: Matrix::from_row_slice(2, 2, &[0.1, 0.0, 0.05, 0.0]), ..Truth::heaters() };
    refuses(&|record| *record = idle.run(1, 400, 1.0), "input 2 has no effect");
    refuses(&|record| record.u.set_row(0, &(record.y.row(0) * -2.0)), "input 1 follows from the outputs alone");
}
