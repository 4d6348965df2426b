//! The test input: gentle by default, within the limits that a plant file states, and telling for every kind of fault.

use nalgebra::DVector;
use zonodiag::{Diagnoser, Diagnosis, Plant, Sample};

use crate::footprint::{healthy_offsets, largest_change, largest_mean, modest_change, with_input};
use crate::plants;
use crate::trials::trials;
use crate::world::{Dice, World};

/// A plant with one state, one output and an input between -1 and 1. `model` ends with what else its table holds.
fn lag(model: &str, input: &str, rest: &str) -> Result<Plant, zonodiag::PlantError> {
    Plant::parse(&format!(
        "name = 'lag'\nsample_time = 1\nmodel = {{ {model} }}\n[input]\nmin = -1\nmax = 1\n{input}\n[bounds]\n\
         initial_state.radius = 0.1\ndisturbance.radius = 0.005\nnoise.radius = 0.05\n{rest}"
    ))
}

/// Drives `x+ = 0.8 x + 0.2 delivered(k, u)` with the sensor `read(k, x)`, and `own(k)` added to the test input.
/// Returns the test inputs and the last diagnosis.
fn drive(
    lines: &str,
    samples: usize,
    own: impl Fn(usize) -> f64,
    plant: impl Fn(usize, f64, f64) -> [f64; 2],
) -> (Vec<f64>, Diagnosis) {
    let lines = format!("{lines}\n[wiring]\napplied_input = 'past'\ninput_delay = 0");
    let mut diagnoser = Diagnoser::new(&lag("A = 0.8, B = 0.2, C = 1", "", &lines).unwrap());
    let (mut x, mut y, mut command, mut inputs) = (0.0, 0.0, 0.0, Vec::new());
    for k in 0..samples {
        inputs.push(diagnoser.step(Sample::new(&[y]).applied(&[command])).unwrap().input[0]);
        command = inputs[k] + own(k);
        [x, y] = plant(k, x, command);
    }
    (inputs, diagnoser.verdict().diagnosis)
}

fn healthy(_: usize, x: f64, u: f64) -> [f64; 2] {
    [0.8 * x + 0.2 * u; 2]
}

#[test]
fn the_input_averages_out_to_its_centre() {
    let tank = plants::example("quadruple_tank");
    let shifted =
        tank.source().replace("min = [-1.0, -0.88]", "min = [0, 0.1]").replace("max = [1.0, 0.88]", "max = [2, 1.9]");
    let shifted = Plant::parse(&format!("{shifted}[operating_point]\nu = [1, 1]\ny = [10, 12]")).unwrap();
    for plant in [plants::example("paper_half_input"), plants::example("batch_reactor"), tank, shifted] {
        for strategy in ["lookahead", "joint"] {
            let offsets = healthy_offsets(&plants::with(&plant, &format!("[design]\nstrategy = '{strategy}'")), 300);
            let moved = offsets.iter().map(|offset| offset.amax()).sum::<f64>() / plant.data().limits.reach.min();
            assert!(
                largest_mean(&plant, &offsets) <= 0.125 + 1e-9 && moved > 150.0,
                "{} {strategy} {moved}",
                plant.name()
            );
        }
    }
}

/// The measurements are nonsense half of the time, so that verdicts, restarts and recoveries all cut in.
#[test]
fn the_stated_limits_hold_however_probing_is_interrupted() {
    let mut nearly_used = 0;
    for seed in 0..60 {
        let (world, mut dice) = (World::random(seed), Dice::new(seed, 9));
        let [_, inputs, outputs] = world.sizes();
        let most: Vec<_> = (0..outputs).map(|_| dice.pick(&[0.05, 0.3, 1.0, f64::INFINITY])).collect();
        let rate: Vec<_> = (0..inputs).map(|_| dice.pick(&[0.03, 0.4, f64::INFINITY, f64::INFINITY])).collect();
        let stated = format!("input = {{ output_change = {most:?}, rate = {rate:?}, ");
        let plant = match Plant::parse(&world.plant(seed).source().replace("input = { ", &stated)) {
            Ok(plant) => plant,
            Err(error) if error.to_string().contains("does not come to rest") => continue,
            Err(error) => panic!("seed {seed}: {error}"),
        };
        let (mut diagnoser, center) = (Diagnoser::new(&plant), &plant.data().limits.center);
        let (mut offsets, last) = (vec![DVector::zeros(inputs)], 40 + dice.below(40));
        for k in 0..last + 35 {
            let y: Vec<_> = world.point[1].iter().map(|level| level + dice.uniform()).collect();
            let sample = if seed % 2 == 0 && dice.below(6) == 0 { Sample::new(&y) } else { Sample::missing() };
            let sample = sample.applied(center.as_slice()).excite(k < last && dice.below(12) > 0);
            offsets.push(DVector::from_column_slice(&diagnoser.step(sample).unwrap().input) - center);
            if dice.below(15) == 0 {
                diagnoser.restart();
            }
        }
        assert_eq!(offsets[offsets.len() - 1].amax(), 0.0, "seed {seed}");
        for pair in offsets.windows(2) {
            assert!((0..inputs).all(|j| (pair[1][j] - pair[0][j]).abs() <= rate[j] + 1e-12), "seed {seed}");
            assert!((0..inputs).all(|j| pair[1][j].abs() <= plant.data().limits.reach[j] + 1e-12), "seed {seed}");
        }
        let used = largest_change(&plant, &offsets).component_div(&DVector::from_vec(most)).amax();
        assert!(used <= 1.0, "seed {seed} uses {used}");
        nearly_used += usize::from(used > 0.9);
    }
    assert!(nearly_used >= 15, "{nearly_used}");
}

#[test]
fn a_slow_or_integrating_plant_keeps_its_limit_and_is_still_diagnosed() {
    for plant in [plants::example("f16_lateral"), lag("A = 1, B = 0.1, C = 1", "", "").unwrap()] {
        let (name, most) = (plant.name().to_owned(), modest_change(&plant));
        let plant = with_input(&plant, &format!("output_change = {:?}", most.as_slice()));
        let used = largest_change(&plant, &healthy_offsets(&plant, 300)).component_div(&most).amax();
        assert!(used > 0.8 && used <= 1.0, "{name} uses {used}");
        let late = |scenario: zonodiag_run::closed_loop::Scenario| {
            (scenario.mode > 0).then_some(zonodiag_run::closed_loop::Scenario { onset: 20 + scenario.seed, ..scenario })
        };
        let tally = trials(&plant, 0..4, 120, late);
        assert_eq!((tally.wrong, tally.delays.len()), (0, tally.runs), "{name}");
    }
}

#[test]
fn a_limit_that_cannot_be_promised_is_refused_with_its_line() {
    let error = lag("A = 1.01, B = 1, C = 1", "output_change = 2", "").unwrap_err().to_string();
    assert!(error.starts_with("line 7: input.output_change") && error.contains("unstable"), "{error}");
    let mass = |most: &str| {
        Plant::parse(&format!(
            "name = 'mass'\nsample_time = 1\nmodel = {{ time = 'continuous', A = '0 1; 0 0', B = '0; 1', C = '1 0; 0 1' }}\n\
             input = {{ radius = 1, output_change = {most} }}\n\
             bounds = {{ initial_state.radius = [0, 0], disturbance.radius = [0, 0.1], noise.radius = [0.1, 0.1] }}"
        ))
    };
    let error = mass("[1, 1]").unwrap_err().to_string();
    assert!(error.starts_with("line 4") && error.contains("output 1") && error.contains("ramps"), "{error}");
    let speed_only = mass("[inf, 1]").unwrap();
    assert!(!speed_only.data().settles(0) && speed_only.data().settles(1));
}

#[test]
fn every_kind_of_fault_is_found_from_rest() {
    type Faulty = fn(f64, f64) -> [f64; 2];
    let stuck = "gains = [0, 0]\ninput_offsets = [-1, 1]\nconstant = true";
    let kinds: [(&str, Faulty); 6] = [
        (stuck, |x, _| [0.8 * x + 0.2; 2]),
        (stuck, |x, _| [0.8 * x - 0.2; 2]),
        ("gains = [0, 0.8]\ngradual = true", |x, u| [0.8 * x + 0.14 * u; 2]),
        ("sensor_gains = [1.2, 1.5]", |x, u| [1.0, 1.3].map(|gain| gain * (0.8 * x + 0.2 * u))),
        ("model = { A = 0.7 }", |x, u| [0.7 * x + 0.2 * u; 2]),
        // This one differs only while the plant is on the move.
        ("model = { A = 0.6, B = 0.4 }", |x, u| [0.6 * x + 0.4 * u; 2]),
    ];
    for (fault, faulty) in kinds {
        for design in ["", "strategy = 'joint'", "rest = 10"] {
            let lines = format!("[[fault]]\nname = 'it'\n{fault}\n[design]\n{design}");
            let plant = |k: usize, x, u| if k < 43 { healthy(k, x, u) } else { faulty(x, u) };
            assert_eq!(drive(&lines, 43, |_| 0.0, plant).1, Diagnosis::Healthy, "{lines}");
            let (inputs, diagnosis) = drive(&lines, 90, |_| 0.0, plant);
            assert_eq!((diagnosis, inputs[89]), (Diagnosis::Fault(1), 0.0), "{lines}");
        }
    }
}

#[test]
fn faults_whose_ranges_overlap_are_still_probed() {
    let faults = "[[fault]]\nname = 'low'\ngains = [0, 0.6]\n[[fault]]\nname = 'high'\ngains = [0.1, 0.7]";
    let (inputs, diagnosis) = drive(faults, 30, |_| 0.0, |k, x, u| healthy(k, x, 0.35 * u));
    assert!(diagnosis == Diagnosis::Undecided && inputs[20..].iter().any(|u| u.abs() > 0.9), "{inputs:?}");
}

#[test]
fn a_plant_that_moves_by_itself_gets_little_probing() {
    let wear = "[[fault]]\nname = 'wear'\ngains = [0, 0.8]\ngradual = true";
    let square = |k: usize| if (k / 9).is_multiple_of(2) { 1.5 } else { -1.5 };
    for faults in ["", wear] {
        let effort = |own: &dyn Fn(usize) -> f64| drive(faults, 300, own, healthy).0.iter().map(|u| u * u).sum::<f64>();
        assert!(effort(&square) < 30.0 && effort(&|_| 0.0) > 250.0, "{faults}");
    }
    // Once it stands still, probing has to resume.
    let weakened = |k: usize, x: f64, u: f64| healthy(k, x, if k < 150 { u } else { 0.5 * u });
    assert_eq!(drive("", 180, |k| if k < 140 { square(k) } else { 0.0 }, weakened).1, Diagnosis::Fault(1));
}

#[test]
fn a_measured_input_takes_no_share_of_a_ball() {
    let paper = with_input(&plants::example("paper_example"), "measured = [1]");
    let text = paper.source().split("[[fault]]").next().unwrap();
    for strategy in ["lookahead", "joint"] {
        let mut diagnoser = Diagnoser::new(&Plant::parse(&format!("{text}[design]\nstrategy = '{strategy}'")).unwrap());
        let input = &diagnoser.step(Sample::new(&[0.5, 0.5]).applied(&[1.0, 0.0])).unwrap().input;
        assert!(input[0] == 0.0 && (input[1].abs() - 4.0).abs() < 1e-9, "{strategy}: {input:?}");
    }
}

#[test]
fn a_slow_plant_gets_longer_waves_that_still_average_out() {
    let plant = lag("A = 0.99, B = 0.01, C = 1", "", "").unwrap();
    let plant = Plant::parse(&plant.source().replace("0.005", "0.0002").replace("0.05", "0.1")).unwrap();
    let offsets = healthy_offsets(&plant, 500);
    let longest = offsets.chunk_by(|a, b| a == b).map(<[_]>::len).max();
    assert!(longest >= Some(50) && largest_mean(&plant, &offsets) < 0.025, "{longest:?}");
}
