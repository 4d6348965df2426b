//! The findings against linear programs and brute force. `ZONODIAG_FUZZ` sets the number of plants, for a longer hunt.

mod reference;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use zonodiag::Plant;

use super::allowed::Allowed;
use super::branching::explore;
use super::effort::Effort;
use super::never::{self, Reason};
use super::search::Question;
use super::separation::SeparationProblem;
use super::solve::Matrix;
use super::{Request, check, mimicry};
use reference::{can_be_confused, commands, is_allowed, random_plant, tells_all_apart};
use zonodiag_support::progress::Silent;

fn cases(usual: usize) -> std::ops::Range<usize> {
    0..std::env::var("ZONODIAG_FUZZ").map_or(usual, |cases| cases.parse().unwrap())
}

/// About this many allowed test inputs, on a grid over the amplitude limits.
fn grid(plant: &Plant, samples: usize, points: f64) -> impl Iterator<Item = Matrix> {
    let (reach, entries) = (&plant.data().limits.reach, (samples * plant.inputs()) as u32);
    let side = points.powf(f64::from(entries).recip()).round() as usize;
    let test = move |point: usize| {
        let digit = |entry: usize| point / side.pow(entry as u32) % side;
        Matrix::from_fn(reach.len(), samples, |j, k| {
            reach[j] * (2.0 * digit(k * reach.len() + j) as f64 / (side - 1) as f64 - 1.0)
        })
    };
    (0..side.pow(entries)).map(test).filter(|test| is_allowed(plant, test))
}

fn question(plant: &Plant) -> Question<'_> {
    let modes = &plant.data().modes;
    let separations = [[0, 1], [0, 2], [1, 2]]
        .into_iter()
        .flat_map(|pair| SeparationProblem::between(pair.map(|i| &modes[i]), 0.0).0);
    Question { separations: separations.collect(), allowed: Allowed::new(plant), work: 1e9 }
}

#[test]
fn no_point_of_a_grid_beats_the_answer_or_its_bounds() {
    let (mut found, mut proven) = (0, 0);
    for case in cases(44) {
        let (random, inputs) = (&mut ChaCha8Rng::seed_from_u64(case as u64), 1 + case / 2 % 2);
        let (plant, longest) = (random_plant(random, case, inputs, 0.04), 4 / inputs);
        let findings = check(&plant, Request { samples: longest, effort: 2e9, partial: false }, &Silent);
        let (optimum, is_beaten) = (&findings.optimum, |samples, norm| {
            grid(&plant, samples, 250.0).any(|test| test.norm() < norm && tells_all_apart(&plant, &test))
        });
        let Some(best) = optimum.best.as_ref().filter(|_| findings.is_complete()) else {
            assert!(findings.too_short == 0 || !is_beaten(findings.too_short, f64::INFINITY), "case {case}");
            continue;
        };
        let test = Matrix::from_column_slice(inputs, best.samples, best.x.as_slice());
        assert!(is_allowed(&plant, &test) && tells_all_apart(&plant, &test), "case {case}");
        assert!(optimum.too_short == 0 || !is_beaten(optimum.too_short, f64::INFINITY), "case {case}");
        assert!(!is_beaten(best.samples, optimum.least_norm), "case {case}");
        let is_proven = optimum.is_shortest() && optimum.is_cheapest();
        assert!(!is_proven || best.x.norm() == 0.0 || !tells_all_apart(&plant, &(test * 0.99)), "case {case}");
        let is_exact = plant.data().modes.iter().flat_map(|mode| &mode.sensor_gains).all(|gain| gain.radius() == 0.0);
        (found, proven) = (found + usize::from(is_exact), proven + usize::from(is_exact && is_proven));
    }
    assert!(found >= 15 && proven * 20 >= found * 19, "{proven} of {found}");
}

/// Branching starts here with no sequence, so its bound has to stay below the one that the search finds by itself.
#[test]
fn no_proof_rules_out_a_sequence_that_wins() {
    let mut compared = 0;
    for case in cases(33) {
        let plant = random_plant(&mut ChaCha8Rng::seed_from_u64(case as u64), case, 2, 0.06);
        let (question, mut effort) = (question(&plant), Effort::new(2e9, &Silent));
        if question.separations.iter().any(|separation| separation.outputs().is_empty()) {
            continue;
        }
        let part = Question {
            separations: question.separations.iter().map(SeparationProblem::with_fixed_sensors).collect(),
            ..question.clone()
        };
        let Some(found) = question.shortest(1, 12, &[]) else { continue };
        let (posed, samples) = (question.posed(found.samples), found.samples);
        let cheapest = posed.cheapest(found).x;
        for separation in &question.separations {
            assert!(
                !mimicry::is_lost(separation, &question.allowed, samples, f64::INFINITY, 0.05, &mut effort),
                "case {case}"
            );
            let own = cheapest.select_rows(&mimicry::entries(separation, &question.allowed, samples)).norm();
            assert!(
                own == 0.0 || !mimicry::is_lost(separation, &question.allowed, samples, own, 0.05, &mut effort),
                "case {case}"
            );
        }
        if samples <= 2 {
            assert!(
                explore(&posed, &part.posed(samples), None, false, &mut effort).bound <= cheapest.norm(),
                "case {case}"
            );
            compared += 1;
        }
    }
    assert!(compared >= 8, "{compared}");
}

/// The bounds are narrowed until the proof is just lost, so that a proof which claims too much would show.
#[test]
fn no_long_sequence_wins_where_never_is_proven() {
    let mut proofs = 0;
    for case in cases(22) {
        let plant = |bound: f64| random_plant(&mut ChaCha8Rng::seed_from_u64(case as u64), case, 1 + case % 2, bound);
        let is_mimicked = |bound: f64| {
            let plant = plant(bound);
            let Question { separations, allowed, .. } = question(&plant);
            matches!(never::prove(&separations[0], &allowed, &[1, 10], 1e8), Some(Reason::Mimicked(_)))
        };
        let narrowed = std::iter::successors(Some(8.0), |bound| Some(bound * 0.9)).take(60);
        let Some(bound) = narrowed.take_while(|bound| is_mimicked(*bound)).last() else { continue };
        let (plant, random) = (plant(bound), &mut ChaCha8Rng::seed_from_u64(0));
        let (mut question, data) = (question(&plant), plant.data());
        question.separations.truncate(1);
        assert!(question.posed(25).find(&[]).is_none(), "case {case}");
        let test =
            Matrix::from_fn(plant.inputs(), 12, |j, _| data.limits.reach[j] * if random.random() { 0.7 } else { -0.7 });
        assert!(can_be_confused([&data.modes[0], &data.modes[1]], &commands(&plant, &test)), "case {case}");
        proofs += 1;
    }
    assert!(proofs >= 15, "{proofs}");
}
