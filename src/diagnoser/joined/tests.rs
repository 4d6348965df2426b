//! A split plant that is written by hand, against a simulation of the whole.

use crate::testing::Random;
use crate::{AppliedInput, Diagnoser, Diagnosis, LikelyPart, Plant, Sample, Verdict};

/// The inputs and the outputs of one sample.
type Signals = ([f64; 3], [f64; 4]);

const NOISE: f64 = 0.01;

fn group(signals: &str, model: &str, measured: &str, inputs: usize, outputs: usize) -> String {
    let each = |count: usize, own: usize, own_text: &str, other: &str| {
        format!("[{}]", (0..count).map(|i| if i == own { own_text } else { other }).collect::<Vec<_>>().join(", "))
    };
    let all = |count: usize, text: &str| each(count, 0, text, text);
    let sensors = (0..outputs).map(|i| {
        format!("{{ name = 'sensor_{}', sensor_offsets = {} }}", i + 1, each(outputs, i, "[-inf, inf]", "[0, 0]"))
    });
    format!(
        "[[group]]\n{signals}\nmodel = {model}\ninput = {{ min = {}, max = {}, measured = {measured} }}\n\
         bounds = {{ initial_state.radius = {}, disturbance.radius = {}, noise.radius = {} }}\n\
         fault = [{{ name = 'actuator_1', gains = {}, gradual = true }}, {}]\n",
        all(inputs, "0"),
        all(inputs, "2"),
        all(outputs, "10"),
        all(outputs, "0.005"),
        all(outputs, "0.011"),
        each(inputs, 0, "[0, 0.7]", "[1, 1]"),
        sensors.collect::<Vec<_>>().join(", ")
    )
}

/// Two heaters, each with two sensors. The second pair also feels the first sensor's place, and the first pair cools far
/// more slowly while the fan, input 3, is off.
fn text() -> String {
    let first = |fan: u8, a: f64| {
        let signals = format!("inputs = ['u1']\noutputs = ['y1', 'y2']\nwhen = {{ u3 = {fan} }}");
        group(
            &signals,
            &format!("{{ A = [[{a}, 0], [0, {a}]], B = [[0.2], [0.1]], C = [[1, 0], [0, 1]] }}"),
            "[]",
            1,
            2,
        )
    };
    let model = "{ A = [[0.7, 0], [0, 0.6]], B = [[0.3, 0.2], [0.2, 0]], C = [[1, 0], [0, 1]] }";
    let head = "name = 'split'\nsample_time = 1\nsplit = { inputs = 3, outputs = 4 }\n\
                input = { min = [0, 0, 0], max = [2, 2, 1], measured = [3] }\nwiring.applied_input = 'coming'\n";
    [
        head.into(),
        first(1, 0.6),
        first(0, 0.9),
        group("inputs = ['u2', 'y1']\noutputs = ['y3', 'y4']", model, "[2]", 2, 2),
    ]
    .concat()
}

/// The inputs and outputs of 240 samples. From sample 100 on, the heaters have these `gains` and the sensors these `offsets`.
fn record(seed: u64, gains: [f64; 2], offsets: [f64; 4]) -> Vec<([f64; 3], [f64; 4])> {
    let (mut random, mut x, mut u) = (Random::new(seed), [0.0; 4], [1.0; 3]);
    let sample = |k: usize| {
        if k.is_multiple_of(5) {
            u = [1.0 + random.uniform(), 1.0 + random.uniform(), f64::from(k % 80 < 50)];
        }
        let (gains, offsets) = if k < 100 { ([1.0; 2], [0.0; 4]) } else { (gains, offsets) };
        let y = [0, 1, 2, 3].map(|i| x[i] + offsets[i] + NOISE * random.uniform());
        let (a, [first, second]) = (if u[2] > 0.0 { 0.6 } else { 0.9 }, [gains[0] * u[0], gains[1] * u[1]]);
        x = [
            a * x[0] + 0.2 * first,
            a * x[1] + 0.1 * first,
            0.7 * x[2] + 0.3 * second + 0.2 * x[0],
            0.6 * x[3] + 0.2 * second,
        ];
        (u, y)
    };
    (0..240).map(sample).collect()
}

fn verdicts(text: &str, record: &[([f64; 3], [f64; 4])]) -> Vec<Verdict> {
    let mut diagnoser = Diagnoser::new(&Plant::parse(text).unwrap());
    record.iter().map(|(u, y)| diagnoser.step(Sample::new(y).applied(u)).unwrap().clone()).collect()
}

#[test]
fn faults_are_counted_over_the_whole_plant() {
    let plant = Plant::parse(&text()).unwrap();
    let names = ["actuator_1", "actuator_2", "sensor_1", "sensor_2", "sensor_3", "sensor_4"];
    assert_eq!(plant.part_names().collect::<Vec<_>>(), names);
    assert_eq!((plant.states(), plant.inputs(), plant.outputs(), plant.mode_names().len()), (0, 3, 4, 7));
}

#[test]
fn no_switch_raises_a_warning() {
    let run = verdicts(&text(), &record(1, [1.0; 2], [0.0; 4]));
    assert!(run.iter().all(|verdict| !verdict.warning && !verdict.fault_detected && !verdict.out_of_range));
    assert_eq!(run[239].diagnosis, Diagnosis::Healthy);
}

#[test]
fn the_true_mode_stays_and_its_part_is_named() {
    for mode in 1..=6 {
        let gains = [1, 2].map(|own| if own == mode { 0.5 } else { 1.0 });
        let run = verdicts(&text(), &record(mode as u64, gains, [3, 4, 5, 6].map(|own| f64::from(own == mode))));
        assert!(run.iter().all(|verdict| verdict.modes[mode].consistent), "mode {mode}");
        assert!(run.iter().all(|verdict| verdict.faulty_part.is_none_or(|part| part == mode)), "mode {mode}");
        assert!(!run[99].fault_detected && run[239].fault_detected, "mode {mode}");
        assert_eq!(run[239].likely_part, LikelyPart::Part(mode), "{:?}", run[239].parts);
        // What the second group detects may always be the fault of the sensor that it reads.
        assert_eq!(run[239].faulty_part.is_some(), [1, 3, 4].contains(&mode), "mode {mode}");
    }
}

#[test]
fn only_the_readings_of_the_faulty_place_are_off() {
    let last = verdicts(&text(), &record(2, [1.0, 0.5], [0.0; 4])).pop().unwrap();
    assert_eq!(last.y_off, [false, false, true, true]);
    assert_eq!(Vec::from_iter(last.likely_faults.iter().map(|fault| fault.part)), [2]);
    assert!((last.likely_size.unwrap() - 0.5).abs() < 0.05, "{:?}", last.likely_faults);
}

#[test]
fn faults_in_places_apart_are_both_likely_and_neither_is_proven() {
    let text = text().replace("[[0.3, 0.2], [0.2, 0]]", "[[0.3, 0], [0.2, 0]]").replace("['u2', 'y1']", "['u2', 'u3']");
    // The heat that the second place felt of the first is taken off its reading.
    let (first, second) = (record(1, [0.5, 1.0], [0.0; 4]), record(1, [1.0, 0.5], [0.0; 4]));
    let mut felt = 0.0;
    let apart = |((u, y), (_, other)): (&Signals, &Signals)| {
        let own = other[2] - felt;
        felt = 0.7 * felt + 0.2 * other[0];
        (*u, [y[0], y[1], own, other[3]])
    };
    let last = verdicts(&text, &Vec::from_iter(first.iter().zip(&second).map(apart))).pop().unwrap();
    let likely: Vec<_> = last.parts.iter().map(|part| part.likely).collect();
    assert_eq!((likely, last.faulty_part), (vec![true, true, false, false, false, false], None));
}

#[test]
fn a_restored_split_plant_goes_on_alike() {
    let plant = Plant::parse(&text()).unwrap();
    let (mut kept, mut twin) = (Diagnoser::new(&plant), Diagnoser::new(&plant));
    for (k, (u, y)) in record(1, [0.5, 1.0], [0.0; 4]).iter().enumerate() {
        if k.is_multiple_of(10) {
            twin = Diagnoser::restore(&plant, &twin.save(&plant).unwrap()).unwrap();
        }
        let sample = Sample::new(y).applied(u);
        assert_eq!(twin.step(sample), kept.step(sample), "sample {k}");
    }
}

#[test]
fn an_actuator_of_unknown_effect_bars_every_proof() {
    let text = text().replace("outputs = 4 }", "outputs = 4, unknown_effect = ['u2'] }");
    let last = verdicts(&text, &record(1, [0.5, 1.0], [0.0; 4])).pop().unwrap();
    assert_eq!((last.likely_part, last.faulty_part, last.modes[2].consistent), (LikelyPart::Part(1), None, true));
}

#[test]
fn a_state_without_a_model_is_out_of_range_and_no_fault() {
    let text = text().replace("outputs = ['y3', 'y4']", "outputs = ['y3', 'y4']\nwhen = { u3 = 1 }");
    let mut record = record(1, [1.0; 2], [0.0; 4]);
    record[20..30].iter_mut().for_each(|(u, _)| u[2] = 0.5);
    record[21..30].iter_mut().for_each(|(_, y)| *y = [5.0; 4]);
    let run = verdicts(&text, &record);
    assert!(run.iter().enumerate().all(|(k, verdict)| verdict.out_of_range == (20..30).contains(&k)));
    assert!(run.iter().all(|verdict| !verdict.warning && !verdict.fault_detected));
}

#[test]
fn a_command_that_comes_a_sample_late_gives_the_same_verdicts() {
    let (plant, record) = (Plant::parse(&text()).unwrap(), record(3, [1.0, 0.5], [0.0; 4]));
    let mut settings = plant.settings().clone();
    settings.applied_input = AppliedInput::Past;
    let mut late = Diagnoser::with_settings(&plant, &settings).unwrap();
    for (k, expected) in verdicts(&text(), &record).iter().enumerate() {
        let verdict = late.step(Sample::new(&record[k].1).applied(&record[k.saturating_sub(1)].0)).unwrap();
        assert_eq!((&verdict.parts, verdict.diagnosis), (&expected.parts, expected.diagnosis), "sample {k}");
    }
}

#[test]
fn a_wrong_group_is_refused_with_its_line() {
    for (from, to, words) in [
        ("['u2', 'y1']", "['u2', 'y5']", "group.inputs: expected a signal from u1 to u3 or from y1 to y4"),
        ("['u2', 'y1']", "['u2', 'y3']", "y3 is named twice"),
        ("['u2', 'y1']", "['u2']", "the group's model has 2 inputs, but 1 are named"),
        ("['u2', 'y1']", "['y1', 'u2']", "acts on y1, which is no command"),
        ("u3 = 0", "y1 = 0", "y1 is an output"),
        ("when = { u3 = 0 }", "at_rest = true", "say where the commands rest"),
        ("outputs = 4 }", "outputs = 400 }", "more than the limit of 300"),
        ("outputs = 4 }", "outputs = 4, unknown_effect = ['u3'] }", "u3 is only measured"),
        ("sample_time = 1", "sample_time = 1\nmodel.A = [[1]]", "belongs in each [[group]]"),
    ] {
        let message = Plant::parse(&text().replace(from, to)).unwrap_err().to_string();
        assert!(message.contains(words) && message.starts_with("line "), "{message}");
    }
}

#[test]
fn damaged_split_files_never_panic() {
    let (mut random, text) = (Random::new(1), text());
    for _ in 0..300 {
        let Ok(plant) = Plant::parse(&random.mutated(&text, &["0", "9", "u1", "y2", "[]", "-1", ", "])) else {
            continue;
        };
        let (u, y) = (vec![1.0; plant.inputs()], vec![0.0; plant.outputs()]);
        let mut diagnoser = Diagnoser::new(&plant);
        assert!((0..3).all(|_| diagnoser.step(Sample::new(&y).applied(&u)).is_ok()));
    }
}
