//! Fits to a simulated row of heated rooms, judged by its true structure and by fresh runs.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use zonodiag::internal::plant::{Label, Signal};
use zonodiag::{Diagnoser, LikelyPart, OutputFilter, Plant, Sample, Verdict};
use zonodiag_support::progress::Silent;

use super::SplitFit;
use super::regression::{Regressors, lags, now};
use super::switches::State;
use crate::algebra::{Matrix, Vector};
use crate::logs::fit_records;
use crate::tests::Truth;
use crate::{Fitted, Record, Subject};

/// Each room has a valve, and sensors in its duct and in its air. The last input is a fan, which stops for 40 samples in 100.
/// From sample 120 on, the first valve has this `gain`. If the valves `shut` with the fan, that is not logged.
fn rooms(count: usize, (seed, samples): (u64, usize), gain: f64, shut: bool) -> Record {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let (mut u, mut y) = (Matrix::zeros(count + 1, samples), Matrix::zeros(2 * count, samples));
    let (mut valves, mut ducts, mut airs) = (vec![0.5; count], vec![3.0; count], vec![2.0; count]);
    for k in 0..samples {
        let fan = f64::from(k % 100 < 60);
        u[(count, k)] = fan;
        for room in 0..count {
            valves[room] = if random.random_bool(0.1) { random.random_range(0.2..1.0) } else { valves[room] };
            u[(room, k)] = if shut { fan * valves[room] } else { valves[room] };
            y[(2 * room, k)] = ducts[room] + random.random_range(-0.02..0.02);
            y[(2 * room + 1, k)] = airs[room] + random.random_range(-0.02..0.02);
            let delivered = u[(room, k)] * if room == 0 && k >= 120 { gain } else { 1.0 };
            airs[room] += 0.15 * fan * (ducts[room] - airs[room]) - 0.02 * airs[room];
            ducts[room] +=
                0.4 * fan * (5.0 * delivered - ducts[room]) + 0.05 * (1.0 - fan) * (airs[room] - ducts[room]);
        }
    }
    Record::new("rooms", 0.0, if shut { u.remove_row(count) } else { u }, y)
}

/// The last `measured` inputs are only read.
fn fitted(record: Record, measured: usize) -> Fitted {
    let (m, p) = (record.u.nrows(), record.y.nrows());
    let [inputs, outputs] = [m, p].map(|count| vec![Label::default(); count]);
    let measured = (0..m).map(|j| j + measured >= m).collect();
    let subject = Subject {
        name: "test".into(),
        sample_time: 1.0,
        inputs,
        outputs,
        measured,
        has_upsets: true,
        ..Subject::default()
    };
    fit_records(subject, vec![record], (OutputFilter::None, ""), &Silent).unwrap()
}

fn split(record: Record, measured: usize) -> Box<SplitFit> {
    let Fitted::Split(fit) = fitted(record, measured) else { panic!("it has one model") };
    fit
}

fn verdicts(plant: &Plant, record: &Record) -> Vec<Verdict> {
    let mut diagnoser = Diagnoser::new(plant);
    let step = |[u, y]: [&[f64]; 2]| diagnoser.step(Sample::new(y).applied(u)).unwrap().clone();
    (0..record.samples()).map(|k| record.sample(k)).map(step).collect()
}

fn is_quiet(verdict: &Verdict) -> bool {
    !verdict.warning && !verdict.fault_detected
}

#[test]
fn the_sparse_regression_agrees_with_a_decomposition_of_the_rows() {
    let records = [Truth::heaters().run(1, 300, 1.0)];
    let moments = Regressors::new(&records, &State::whole(&records).stretches).moments();
    let (u, y) = (&records[0].u, &records[0].y);
    let rows = Matrix::from_fn(297, 3, |k, column| [1.0, y[(0, k + 2)], u[(0, k + 2)]][column]);
    let target = Matrix::from_fn(297, 1, |k, _| y[(0, k + 3)]);
    let left = (&rows * rows.clone().svd(true, true).solve(&target, 0.0).unwrap() - target).norm_squared();
    let found = moments.left(&[0, lags(2, false)[0], lags(0, false)[0]], now(2));
    assert!((found * y.row(0).variance() / left - 1.0).abs() < 1e-4, "{found} {left}");
}

#[test]
fn a_large_plant_is_split_along_its_true_structure() {
    let fit = split(rooms(5, (1, 1500), 1.0, false), 1);
    let running = fit.groups.iter().filter(|group| fit.switches.states[group.state].when == [(5, 1.0)]);
    let found: Vec<_> = running.map(|group| (group.inputs.clone(), group.outputs.clone())).collect();
    let of_room = |room| (vec![Signal::Input(room)], vec![Signal::Output(2 * room), Signal::Output(2 * room + 1)]);
    assert_eq!(found, (0..5).map(of_room).collect::<Vec<_>>());

    let plant = fit.plant().unwrap();
    assert!(verdicts(&plant, &rooms(5, (2, 400), 1.0, false)).iter().all(is_quiet));
    let run = verdicts(&plant, &rooms(5, (3, 300), 0.4, false));
    assert_eq!((run[299].likely_part, run[299].faulty_part), (LikelyPart::Part(1), Some(1)));
    assert!(run.iter().all(|verdict| verdict.parts[0].consistent));

    let mut boosted = rooms(5, (4, 200), 1.0, false);
    boosted.u.view_range_mut(5, 120..).fill(0.5);
    boosted.y.columns_range_mut(121..).add_scalar_mut(0.3);
    let run = verdicts(&plant, &boosted);
    assert!(run.iter().all(is_quiet) && run[120..].iter().all(|verdict| verdict.out_of_range));
}

#[test]
fn a_stop_is_found_from_commands_at_rest() {
    let fit = split(rooms(1, (1, 1500), 1.0, true), 0);
    assert_eq!(fit.switches.rest, [(0, 0.0)]);
    let plant = fit.plant().unwrap();
    assert!(verdicts(&plant, &rooms(1, (2, 400), 1.0, true)).iter().all(is_quiet));
    assert_eq!(verdicts(&plant, &rooms(1, (3, 300), 0.4, true))[299].likely_part, LikelyPart::Part(1));
}

#[test]
fn an_input_with_two_values_and_a_linear_effect_is_no_switch() {
    let (truth, mut record) = (Truth::heaters(), Truth::heaters().run(1, 600, 1.0));
    let mut x = Vector::zeros(2);
    for k in 0..600 {
        let level = f64::from(k % 100 < 50);
        record.y.set_column(k, &(record.y.column(k) + &x));
        x = &truth.a * x + truth.b.column(1) * (level - record.u[(1, k)] + 2.0);
        record.u[(1, k)] = level;
    }
    assert!(matches!(fitted(record, 1), Fitted::Single(_)));
}

#[test]
fn commands_that_move_together_share_the_blame_and_nothing_is_proven() {
    let truth = Truth::new(2, &[0.85, 0.05, 0.03, 0.88], &[0.12, 0.09], &[1.0, 0.0, 0.0, 1.0]);
    let twinned =
        |record: Record| Record { u: Matrix::from_fn(2, record.samples(), |_, k| record.u[(0, k)]), ..record };
    let fit = split(twinned(truth.run(1, 600, 1.0)), 0);
    assert!(fit.findings().iter().any(|line| line.starts_with("u1 and u2 move together")), "{:?}", fit.findings());
    let run = verdicts(&fit.plant().unwrap(), &twinned(truth.run(2, 300, 0.5)));
    assert!(run[..100].iter().all(is_quiet) && run.iter().all(|verdict| verdict.faulty_part.is_none()));
    let Verdict { warning, parts, .. } = &run[299];
    assert!(*warning && parts[0].weight == parts[1].weight && parts[0].weight > 0.4, "{parts:?}");
}

#[test]
fn a_command_that_shows_no_effect_is_watched_as_a_symptom() {
    // A tight controller holds the output, and the command alone shows the load that it works against.
    let record = |seed: u64, samples: usize, step: f64| {
        let (mut random, mut load) = (ChaCha8Rng::seed_from_u64(seed), 0.0);
        let mut record = Record::new("held", 0.0, Matrix::zeros(1, samples), Matrix::zeros(1, samples));
        for k in 0..samples {
            load = 0.5 * load + random.random_range(-0.1..0.1);
            record.y[k] = random.random_range(-1.0..1.0);
            record.u[k] = 5.0 - 0.5 * record.y[k] + load + if k >= 100 { step } else { 0.0 };
        }
        record
    };
    let plant = split(record(1, 800, 0.0), 0).plant().unwrap();
    let run = verdicts(&plant, &record(2, 200, 1.0));
    assert!(run[..100].iter().all(is_quiet) && run[199].warning);
    assert!(run.iter().all(|verdict| verdict.faulty_part.is_none() && verdict.likely_part != LikelyPart::Part(2)));
}
