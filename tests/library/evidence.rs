//! Parts, the evidence, and the names that are withheld, on a plant whose file is written by hand.

use std::cell::Cell;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use zonodiag::{Diagnoser, Diagnosis, FaultKind, LikelyPart, Plant, Sample, Verdict};

use crate::world::{Run, Story, World};

/// Two rooms that warm each other. Each has a heater, and a third sensor hangs between them.
const ROOMS: &str = "name = 'rooms'\nsample_time = 2\ninput = { min = [1, 1], max = [3, 3] }\n\
    model = { A = [[0.85, 0.05], [0.04, 0.88]], B = [[0.2, 0], [0, 0.16]], C = [[1, 0], [0, 1], [0.5, 0.5]] }\n\
    bounds = { initial_state.radius = [5, 5], disturbance.radius = [0.004, 0.004], noise.radius = [0.03, 0.03, 0.03] }\n\
    wiring.applied_input = 'coming'\n";
const FAULTS: &str = "[[fault]]\nname = 'weak_1'\ngains = [[0, 0.8], [1, 1]]\ngradual = true\n\
    [[fault]]\nname = 'weak_2'\ngains = [[1, 1], [0, 0.8]]\n\
    [[fault]]\nname = 'stuck_1'\ngains = [[0, 0], [1, 1]]\ninput_offsets = [[0, 4], [0, 0]]\nconstant = true\n\
    [[fault]]\nname = 'leaky_2'\ninput_offsets = [[0, 0], [0.2, 1]]\nconstant = true\n\
    [[fault]]\nname = 'any_1'\nsensor_offsets = [[-inf, inf], [0, 0], [0, 0]]\n\
    [[fault]]\nname = 'open'\npart = 'door'\nmodel.A = [[0.7, 0.2], [0.19, 0.73]]\n";
const ONSET: usize = 120;

/// What goes on in the rooms at one sample.
struct Moment {
    sample: usize,
    /// The command, which is also what the diagnoser is told.
    command: [f64; 2],
    delivered: [f64; 2],
    is_door_open: bool,
    /// What is added to each room's temperature.
    knock: [f64; 2],
    readings: [f64; 3],
    /// Uniform on [-1, 1].
    chance: f64,
    is_lost: bool,
}

/// The verdicts of a run under random steps, in which `meddle` may change each moment.
fn run(lines: &str, seed: u64, samples: usize, meddle: impl Fn(&mut Moment)) -> Vec<Verdict> {
    let mut diagnoser = Diagnoser::new(&Plant::parse(&format!("{ROOMS}{lines}")).unwrap());
    let (mut random, mut x, mut command) = (ChaCha8Rng::seed_from_u64(seed), [4.0; 2], [2.0; 2]);
    let mut uniform = || random.random_range(-1.0..=1.0_f64);
    let step = |sample: usize| {
        command = command.map(|old| if uniform() > 0.8 { 2.0 + uniform() } else { old });
        let readings = [x[0], x[1], (x[0] + x[1]) / 2.0].map(|y| y + 0.03 * uniform());
        let (delivered, knock, chance) = (command, [0.0; 2], uniform());
        let mut now =
            Moment { sample, command, delivered, is_door_open: false, knock, readings, chance, is_lost: false };
        meddle(&mut now);
        let a = if now.is_door_open { [[0.7, 0.2], [0.19, 0.73]] } else { [[0.85, 0.05], [0.04, 0.88]] };
        let heat = [0.2 * now.delivered[0], 0.16 * now.delivered[1]];
        x = [0, 1].map(|i| a[i][0] * x[0] + a[i][1] * x[1] + heat[i] + now.knock[i] + 0.004 * uniform());
        let present = now.readings.map(|y| !y.is_nan());
        diagnoser.step(Sample::new(&now.readings).present(&present).applied(&now.command).excite(false)).unwrap();
        if now.is_lost {
            diagnoser.lose_track();
        }
        diagnoser.verdict().clone()
    };
    (0..samples).map(step).collect()
}

fn from_onset(fault: fn(&mut Moment)) -> impl Fn(&mut Moment) {
    move |now| {
        if now.sample >= ONSET {
            fault(now)
        }
    }
}

#[test]
fn parts_are_named_after_what_they_touch_and_count_in_order_of_appearance() {
    let both = "[[fault]]\nname = 'both'\ngains = [[0, 0.5], [0, 0.5]]\n[[fault]]\nname = 'x'\npart = 'door'\ngains = [[2, 3], [1, 1]]";
    let plant = Plant::parse(&format!("{ROOMS}{FAULTS}{both}")).unwrap();
    assert_eq!(plant.part_names().collect::<Vec<_>>(), ["actuator_1", "actuator_2", "sensor_1", "door", "both"]);
    assert_eq!(Plant::parse(ROOMS).unwrap().part_names().collect::<Vec<_>>(), ["actuator_1", "actuator_2"]);
}

#[test]
fn every_kind_of_fault_gets_its_part_its_size_and_its_onset() {
    type Case = (fn(&mut Moment), usize, FaultKind, f64);
    let cases: [Case; 9] = [
        (|now| now.delivered[0] *= 0.5, 1, FaultKind::Gain, 0.5),
        (|now| now.delivered[0] = 2.7, 1, FaultKind::Stuck, 2.7),
        (|now| now.delivered[1] += 0.6, 2, FaultKind::InputOffset, 0.6),
        (|now| now.readings[0] -= 0.8, 3, FaultKind::SensorOffset, -0.8),
        (|now| now.readings[0] += 0.02 * (now.sample - ONSET) as f64, 3, FaultKind::Drift, 0.01),
        (|now| now.readings[0] *= 1.3, 3, FaultKind::SensorGain, 1.3),
        (|now| now.readings[0] = 5.5, 3, FaultKind::Frozen, 5.5),
        (|now| now.readings[0] += now.chance.signum(), 3, FaultKind::Erratic, 1.0),
        (|now| now.is_door_open = true, 4, FaultKind::ChangedModel, 1.0),
    ];
    for ((fault, part, kind, size), seed) in cases.into_iter().flat_map(|case| [1, 2, 3].map(|seed| (case, seed))) {
        let verdicts = run(FAULTS, seed, 3 * ONSET, from_onset(fault));
        assert!(
            verdicts[..ONSET].iter().all(|verdict| !verdict.warning && verdict.likely_part == LikelyPart::Undecided)
        );
        assert!(verdicts.iter().all(|verdict| verdict.faulty_part.is_none_or(|named| named == part)), "{kind:?}");
        assert!(
            verdicts[2 * ONSET..]
                .iter()
                .all(|verdict| verdict.warning && verdict.likely_part == LikelyPart::Part(part)),
            "{kind:?}, {seed}"
        );
        let last = &verdicts[verdicts.len() - 1];
        assert_eq!(last.likely_kind, Some(kind), "seed {seed}");
        assert!((last.likely_size.unwrap() / size - 1.0).abs() < 0.1, "{kind:?}, {seed}: {:?}", last.likely_size);
        assert!(
            (last.likely_onset.unwrap() / 2.0 - ONSET as f64).abs() <= 16.0,
            "{kind:?}, {seed}: {:?}",
            last.likely_onset
        );
    }
}

/// Runs with a first heater that makes something else of each command, given what it delivered last.
fn distorted(seed: u64, distort: fn(f64, f64) -> f64) -> Vec<Verdict> {
    let last = Cell::new(2.0);
    run(FAULTS, seed, 3 * ONSET, |now| {
        if now.sample >= ONSET {
            now.delivered[0] = distort(last.get(), now.command[0]);
        }
        last.set(now.delivered[0]);
    })
}

#[test]
fn a_fault_of_a_shape_that_is_not_listed_gets_its_part_its_kind_and_its_size() {
    type Case = (fn(f64, f64) -> f64, FaultKind, f64);
    let cases: [Case; 4] = [
        (|last, command| last.clamp(command - 0.3, command + 0.3), FaultKind::Backlash, 0.6),
        (|last, command| last + (command - last) / 8.0, FaultKind::Slow, 15.0),
        (|_, command| command.min(2.2), FaultKind::LimitedTravel, 2.2),
        (|_, command| command.max(1.9), FaultKind::LimitedTravel, 1.9),
    ];
    for (seed, (distort, kind, size)) in (1..).zip(cases) {
        let verdicts = distorted(seed, distort);
        let last = &verdicts[verdicts.len() - 1];
        assert!(verdicts.iter().all(|verdict| verdict.faulty_part.is_none_or(|named| named == 1)), "{kind:?}");
        assert_eq!((last.likely_part, last.likely_kind), (LikelyPart::Part(1), Some(kind)));
        assert!((last.likely_size.unwrap() / size - 1.0).abs() < 0.5, "{kind:?}: {:?}", last.likely_size);
    }
}

#[test]
fn a_fault_of_the_process_names_no_part_and_says_where_it_shows() {
    let verdicts =
        run(FAULTS, 2, 3 * ONSET, from_onset(|now| now.knock = [0.06, 0.05].map(|push| push * (1.0 + now.chance))));
    let last = &verdicts[verdicts.len() - 1];
    assert!(verdicts.iter().all(|verdict| verdict.faulty_part.is_none_or(|part| part == 4)));
    assert!(last.likely_part == LikelyPart::Unlisted && last.process_weight > 0.9 && last.y_off[0], "{last:?}");
    assert!(verdicts[..ONSET].iter().all(|verdict| !verdict.y_off.contains(&true)));
}

#[test]
fn a_second_fault_is_named_while_the_first_stays_and_each_repair_is_recognised() {
    let verdicts = run(FAULTS, 3, 1000, |now| {
        now.delivered[1] *= if (ONSET..500).contains(&now.sample) { 0.5 } else { 1.0 };
        now.readings[0] += if (300..750).contains(&now.sample) { 0.8 } else { 0.0 };
    });
    let likely = |sample: usize| Vec::from_iter(verdicts[sample].likely_faults.iter().map(|fault| fault.part));
    assert_eq!([290, 490, 740, 999].map(likely), [vec![2], vec![2, 3], vec![3], vec![]]);
    let both = &verdicts[490];
    assert!(both.parts[1].likely && both.parts[2].likely && both.faulty_part.is_none());
    assert_eq!((both.likely_part, both.likely_kind), (LikelyPart::Part(3), Some(FaultKind::SensorOffset)));
    assert!(!verdicts[999].warning);
}

#[test]
fn a_repair_is_dated_and_a_fault_that_returns_adds_up_to_one() {
    let is_off = |sample: usize| (ONSET..ONSET + 30).contains(&sample) || (400..430).contains(&sample);
    let verdicts = run(FAULTS, 4, 600, |now| now.readings[0] += 0.8 * f64::from(is_off(now.sample)));
    let (between, last) = (&verdicts[390], &verdicts[599]);
    assert!(!between.warning && between.likely_faults.is_empty());
    assert!((between.repaired.unwrap() / 2.0 - (ONSET + 30) as f64).abs() <= 4.0, "{:?}", between.repaired);
    assert_eq!((last.likely_part, last.likely_kind), (LikelyPart::Part(3), Some(FaultKind::Intermittent)));
    assert!((last.likely_onset.unwrap() / 2.0 - ONSET as f64).abs() <= 4.0, "{:?}", last.likely_onset);
}

#[test]
fn a_diagnoser_that_is_restored_amid_two_faults_goes_on_alike() {
    let plant = Plant::parse(&format!("{ROOMS}{FAULTS}")).unwrap();
    let (mut kept, mut x) = (Diagnoser::new(&plant), [4.0; 2]);
    let mut twin = kept.clone();
    for k in 0..700 {
        let u = [2.0 + (f64::from(k / 7)).sin(), 2.0 + (f64::from(k / 5)).cos()];
        let y =
            [x[0] + 0.8 * f64::from(k >= 200), x[1], (x[0] + x[1]) / 2.0].map(|y| y + 0.02 * f64::from(k * k).sin());
        if k % 23 == 0 {
            twin = Diagnoser::restore(&plant, &twin.save(&plant).unwrap()).unwrap();
        }
        let sample = Sample::new(&y).applied(&u).excite(false);
        let [own, other] = [&mut kept, &mut twin].map(|one| one.step(sample).unwrap().likely_faults.clone());
        assert_eq!(own, other, "sample {k}");
        let gain = if k < 60 { 1.0 } else { 0.5 };
        x = [0.85 * x[0] + 0.05 * x[1] + 0.2 * u[0], 0.04 * x[0] + 0.88 * x[1] + 0.16 * gain * u[1]];
    }
    assert_eq!(kept.verdict().likely_faults.len(), 2);
}

#[test]
fn the_sensor_of_a_measured_input_is_a_part_if_the_file_says_so() {
    let text = ROOMS.replace("max = [3, 3] }", "max = [3, 3], measured = [2] }") + "evidence.measured_parts = true";
    let plant = Plant::parse(&text).unwrap();
    assert_eq!(plant.part_names().collect::<Vec<_>>(), ["actuator_1", "measured_1"]);
    let (mut diagnoser, mut x) = (Diagnoser::new(&plant), [4.0; 2]);
    for k in 0..200 {
        let (u, y) = ([2.0 + f64::from(k / 9).sin(), 2.0 + f64::from(k / 6).cos()], [x[0], x[1], (x[0] + x[1]) / 2.0]);
        diagnoser.step(Sample::new(&y).applied(&[u[0], u[1] + 0.7 * f64::from(k >= 100)]).excite(false)).unwrap();
        x = [0.85 * x[0] + 0.05 * x[1] + 0.2 * u[0], 0.04 * x[0] + 0.88 * x[1] + 0.16 * u[1]];
    }
    let verdict = diagnoser.verdict();
    assert_eq!((verdict.likely_part, verdict.likely_kind), (LikelyPart::Part(2), Some(FaultKind::SensorOffset)));
    assert!((verdict.likely_size.unwrap() - 0.7).abs() < 0.05 && verdict.faulty_part.is_none(), "{verdict:?}");
}

#[test]
fn a_part_is_proven_while_two_of_its_modes_are_left() {
    // An actuator that delivers nothing is as weak as it can be, and is stuck at 0.
    let last = run(FAULTS, 1, 2 * ONSET, from_onset(|now| now.delivered[0] = 0.0)).pop().unwrap();
    assert_eq!((last.diagnosis, last.faulty_part), (Diagnosis::Undecided, Some(1)));
    assert_eq!(last.parts.iter().map(|part| part.consistent).collect::<Vec<_>>(), [true, false, false, false]);
}

#[test]
fn glitches_knocks_gaps_and_rests_raise_no_warning() {
    let cases: [fn(&mut Moment); 6] = [
        |now| now.readings[0] += if now.sample % 110 >= 108 { 1e4 * now.chance } else { 0.0 },
        |now| now.readings[2] += if now.sample % 60 == 59 { 0.5 } else { 0.0 },
        |now| now.knock = if now.sample % 150 == 149 { [3.0, now.chance] } else { [0.0; 2] },
        |now| now.readings[now.sample % 3] = f64::NAN,
        |now| {
            if (100..140).contains(&(now.sample % 200)) {
                (now.readings, now.delivered, now.is_lost) = ([f64::NAN; 3], [9.0; 2], true);
            }
        },
        |now| (now.command, now.delivered, now.readings) = ([2.0; 2], [2.0; 2], [4.02, 3.98, 4.0]),
    ];
    for (number, case) in cases.into_iter().enumerate() {
        let verdicts = run(&format!("{FAULTS}[design]\nupsets = 2"), 4, 700, case);
        assert_eq!(
            verdicts.iter().position(|verdict| verdict.warning || verdict.fault_detected),
            None,
            "case {number}"
        );
    }
}

#[test]
fn a_lasting_fault_keeps_its_name_through_glitches_and_a_repair_ends_the_warning() {
    let lines = format!("{FAULTS}[design]\nupsets = 2\nrecover = true");
    let verdicts = run(&lines, 5, 2200, |now| {
        now.readings[0] += if (ONSET..2000).contains(&now.sample) { 0.8 } else { 0.0 };
        now.readings[1] += if now.sample % 300 == 299 { 50.0 } else { 0.0 };
    });
    assert!(
        verdicts[ONSET + 30..2000].iter().all(|verdict| verdict.warning && verdict.likely_part == LikelyPart::Part(3))
    );
    assert!((verdicts[1999].likely_onset.unwrap() / 2.0 - ONSET as f64).abs() <= 2.0);
    assert!(verdicts[2100..].iter().all(|verdict| !verdict.warning));
}

#[test]
fn a_fault_that_is_not_listed_keeps_the_warning_and_names_no_part() {
    let verdicts = run("[design]\nrecover = true", 6, 500, from_onset(|now| now.readings[2] += 0.5));
    assert!(verdicts.iter().filter(|verdict| verdict.recovered).count() > 10);
    assert!(verdicts.iter().all(|verdict| verdict.faulty_part.is_none()));
    assert!(
        verdicts[ONSET + 20..].iter().all(|verdict| verdict.warning && verdict.likely_part == LikelyPart::Unlisted)
    );
}

#[test]
fn the_range_is_judged_on_what_is_delivered_and_outside_it_no_part_is_certain() {
    let ranged = |most: f64| format!("[range]\nu = [[0, 3.5], [0, 3.5]]\ny = [[0, {most}], [-inf, inf], [-inf, inf]]");
    let doubled = from_onset(|now| now.command[0] *= 2.0);
    let within = run(&ranged(9.0), 7, 2 * ONSET, &doubled);
    assert!(within[ONSET + 60..].iter().all(|verdict| !verdict.out_of_range && verdict.faulty_part == Some(1)));
    let beyond = run(&ranged(1.0), 7, 2 * ONSET, &doubled);
    assert!(beyond.iter().all(|verdict| verdict.out_of_range && verdict.faulty_part.is_none()));
    assert_eq!(
        beyond.iter().map(|verdict| verdict.diagnosis).collect::<Vec<_>>(),
        within.iter().map(|verdict| verdict.diagnosis).collect::<Vec<_>>()
    );
    assert_eq!(beyond[beyond.len() - 1].likely_part, LikelyPart::Part(1));
    let overdriven =
        run(&ranged(99.0), 7, ONSET + 5, from_onset(|now| (now.command[1], now.delivered[1]) = (4.0, 4.0)));
    assert_eq!(overdriven.iter().position(|verdict| verdict.out_of_range), Some(ONSET + 1));
}

#[test]
fn a_restart_clears_the_evidence() {
    let mut diagnoser = Diagnoser::new(&Plant::parse(&format!("{ROOMS}{FAULTS}")).unwrap());
    let mut warns = |offset: f64, restarts: bool| {
        restarts.then(|| diagnoser.restart());
        diagnoser.step(Sample::new(&[4.0 + offset, 4.0, 4.0]).applied(&[2.0; 2])).unwrap().warning
    };
    assert!((0..40).all(|_| !warns(0.0, false)));
    assert!((0..20).map(|_| warns(1.0, false)).last().unwrap());
    assert!((0..100).all(|sample| !warns(0.0, sample == 0)));
}

/// The plants of the soak, whose faults and noise jump between their bounds at every sample.
#[test]
fn on_random_plants_the_outputs_agree_with_each_other_and_with_the_truth() {
    let (mut proven, mut warned_when_healthy) = (0, 0);
    for seed in 0..150 {
        let world = World::random(seed);
        let plant = world.plant(seed);
        let story = Story::random(&world, plant.settings(), seed, 40);
        let part = plant.data().parts.iter().position(|part| part.modes.contains(&story.mode));
        let (mut diagnoser, mut run) = (Diagnoser::new(&plant), Run::new(&world, &story, plant.settings()));
        for _ in 0..100 {
            run.checked_step(&mut diagnoser).unwrap();
            let verdict = diagnoser.verdict();
            assert!(part.is_none_or(|part| verdict.parts[part].consistent), "seed {seed}");
            assert!(verdict.faulty_part.is_none_or(|named| Some(named - 1) == part), "seed {seed}");
            let weights = || verdict.parts.iter().map(|part| part.weight);
            assert!(weights().all(|weight| weight >= 0.0) && weights().sum::<f64>() < 1.0 + 1e-9, "seed {seed}");
            match verdict.likely_part {
                LikelyPart::Part(likely) => {
                    assert!(
                        verdict.parts[likely - 1].consistent && verdict.parts[likely - 1].weight > 0.9,
                        "seed {seed}"
                    );
                    assert!(verdict.warning || verdict.fault_detected, "seed {seed}");
                    assert!(verdict.faulty_part.is_none_or(|named| named == likely), "seed {seed}");
                    assert!(verdict.likely_size.is_some_and(f64::is_finite), "seed {seed}");
                }
                LikelyPart::Unlisted => assert_eq!(verdict.faulty_part, None, "seed {seed}"),
                LikelyPart::Undecided => assert_eq!(verdict.likely_kind, None, "seed {seed}"),
            }
        }
        proven += usize::from(diagnoser.verdict().faulty_part.is_some());
        warned_when_healthy += usize::from(story.mode == 0 && run.upsets.is_empty() && diagnoser.verdict().warning);
    }
    assert!(proven > 30 && warned_when_healthy == 0, "{proven} proven, {warned_when_healthy} false warnings");
}
