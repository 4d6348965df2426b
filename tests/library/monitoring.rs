//! Watching a plant over time: onsets, rounds, restarts and missing samples.

use zonodiag::{Diagnoser, Diagnosis, Plant, Sample, Verdict};

use crate::plants;
use crate::trials::trials;

/// The paper's plant without noise, driven by hand.
struct Bench {
    diagnoser: Diagnoser,
    x: [f64; 2],
    gains: [f64; 2],
}

impl Bench {
    fn new(lines: &str) -> Self {
        let plant = plants::with(&plants::example("paper_example"), &format!("[wiring]\ninput_delay = 0\n{lines}"));
        Self { diagnoser: Diagnoser::new(&plant), x: [0.6; 2], gains: [1.0; 2] }
    }

    fn run(&mut self, samples: usize, sample: impl Fn(&[f64]) -> Sample) -> Vec<Verdict> {
        let mut step = |_| {
            let (x, verdict) = (self.x, self.diagnoser.step(sample(&self.x)).unwrap().clone());
            let [u, v] = [0, 1].map(|j| self.gains[j] * verdict.input[j]);
            self.x = [0.5 * x[0] + 0.3 * x[1] + 0.05 * u + 0.08 * v, 0.2 * x[0] + 0.6 * x[1] + 0.07 * u + 0.05 * v];
            verdict
        };
        (0..samples).map(&mut step).collect()
    }

    fn diagnosis_after(&mut self, samples: usize) -> Diagnosis {
        self.run(samples, |y| Sample::new(y))[samples - 1].diagnosis
    }
}

fn rests(verdict: &Verdict) -> bool {
    verdict.input == [0.0; 2]
}

#[test]
fn a_fault_at_any_sample_of_a_round_is_named_rightly() {
    for name in ["paper_half_input", "quadruple_tank", "batch_reactor"] {
        let tally = trials(&plants::example(name), 0..30, 120, |scenario| {
            (scenario.mode > 0).then_some(zonodiag_run::closed_loop::Scenario { onset: 1 + scenario.seed, ..scenario })
        });
        assert_eq!((tally.wrong, tally.delays.len()), (0, tally.runs), "{name}");
    }
}

#[test]
fn the_input_rests_between_rounds_and_after_isolation() {
    let mut bench = Bench::new("[design]\nrest = 10");
    let verdicts = bench.run(60, |y| Sample::new(y));
    let found = verdicts.iter().position(|verdict| verdict.diagnosis == Diagnosis::Healthy).unwrap();
    assert!(
        !verdicts[..found].iter().any(rests)
            && verdicts[found..found + 10].iter().all(rests)
            && !rests(&verdicts[found + 10])
    );
    bench.gains[1] = 0.3;
    assert_eq!(bench.diagnosis_after(40), Diagnosis::Fault(2));
    assert!(bench.run(5, |y| Sample::new(y)).iter().all(|verdict| rests(verdict) && verdict.fault_detected));
}

#[test]
fn a_plant_that_moves_by_itself_is_found_healthy_during_the_rest_and_is_not_probed_again() {
    let plant =
        plants::with(&plants::example("paper_example"), "[design]\nrest = 20\n[wiring]\napplied_input = 'coming'");
    let (mut diagnoser, mut x, mut probed) = (Diagnoser::new(&plant), [0.6; 2], Vec::new());
    for k in 0..200 {
        let own = [6.0 * f64::from(k).sin(), 6.0 * (0.7 * f64::from(k)).cos()];
        let [u, v] = [0, 1].map(|j| own[j] + diagnoser.verdict().input[j]);
        probed.push(!rests(diagnoser.step(Sample::new(&x).applied(&[u, v])).unwrap()));
        x = [0.5 * x[0] + 0.3 * x[1] + 0.05 * u + 0.08 * v, 0.2 * x[0] + 0.6 * x[1] + 0.07 * u + 0.05 * v];
    }
    assert!(diagnoser.verdict().diagnosis == Diagnosis::Healthy && !probed[15..].contains(&true));
}

#[test]
fn a_missing_output_leaves_the_others_to_be_tested() {
    let mut bench = Bench::new("");
    bench.gains = [0.2, 1.0];
    let verdicts = bench.run(60, |y| Sample::new(y).present(&[false, true]));
    assert!(verdicts[59].fault_detected && verdicts.iter().all(|verdict| verdict.modes[1].consistent));
}

#[test]
fn without_excitation_the_input_stays_at_its_centre() {
    let verdicts = Bench::new("").run(20, |y| Sample::new(y).excite(false));
    assert!(verdicts.iter().all(|verdict| rests(verdict) && verdict.diagnosis == Diagnosis::Undecided));
}

#[test]
fn restart_after_a_repair_finds_the_plant_healthy_and_then_another_fault() {
    for design in ["", "[design]\nonset = 'before_start'"] {
        let mut bench = Bench::new(design);
        bench.gains = [0.3, 1.0];
        assert_eq!(bench.diagnosis_after(30), Diagnosis::Fault(1));
        bench.gains = [1.0; 2];
        bench.diagnoser.restart();
        assert_eq!(bench.diagnosis_after(40), Diagnosis::Healthy, "{design}");
        bench.gains = [1.0, 0.3];
        bench.diagnoser.restart();
        assert_eq!(bench.diagnosis_after(30), Diagnosis::Fault(2));
    }
}

#[test]
fn unexplained_data_rests_the_input_until_a_restart_far_from_the_initial_set() {
    for design in ["", "[design]\nonset = 'before_start'"] {
        let mut bench = Bench::new(design);
        bench.diagnosis_after(5);
        bench.x = [1e6, -3e6];
        let lost = bench.run(3, |y| Sample::new(y));
        assert!(
            lost.iter()
                .all(|verdict| verdict.diagnosis == Diagnosis::Unexplained && rests(verdict) && verdict.fault_detected)
        );
        bench.gains = [1.0, 0.3];
        bench.diagnoser.restart();
        assert_eq!(bench.diagnosis_after(30), Diagnosis::Fault(2));
    }
}

#[test]
fn missing_and_skipped_samples_exclude_nothing_and_widen_the_sets() {
    let mut bench = Bench::new("skip_samples = 3");
    bench.gains = [0.0, 1.0];
    let blind = [bench.run(3, |_| Sample::new(&[1e3, f64::NAN])), bench.run(50, |_| Sample::missing())].concat();
    assert!(blind.iter().all(|verdict| verdict.modes.iter().all(|mode| mode.consistent)));
    let seeing = bench.run(20, |y| Sample::new(y));
    assert!(
        seeing[19].diagnosis == Diagnosis::Fault(1) && seeing[0].state[0].radius() < blind[52].state[0].radius() / 10.0
    );
}

#[test]
fn a_refused_sample_changes_nothing() {
    let (mut bench, mut twin) = (Bench::new(""), Bench::new(""));
    for (y, message) in
        [(&[0.5, f64::NAN][..], "y[2] is NaN"), (&[0.5], "y has 1 value(s), expected 2"), (&[1e300, 0.0], "y[1]")]
    {
        assert!(bench.diagnoser.step(Sample::new(y)).unwrap_err().to_string().contains(message));
        assert_eq!(bench.run(2, |y| Sample::new(y)), twin.run(2, |y| Sample::new(y)));
    }
}

/// A first-order lag, solved exactly, whose disturbance switches many times within a sample.
#[test]
fn the_gain_acts_on_the_whole_command_of_a_continuous_plant_at_an_operating_point() {
    let plant = Plant::parse(
        "name = 'lag'\nsample_time = 2\nmodel = { time = 'continuous', A = -0.3, B = 0.6, C = 1 }\n\
         operating_point = { u = 50, y = 100 }\ninput.radius = 0\nwiring.input_delay = 0\n\
         bounds = { initial_state.radius = 0, disturbance.radius = 0.5, noise.radius = 0.01 }",
    )
    .unwrap();
    let (mut diagnoser, mut level) = (Diagnoser::new(&plant), 100.0);
    for k in 0..60 {
        let verdict = diagnoser.step(Sample::new(&[level])).unwrap();
        assert_eq!(
            verdict.diagnosis,
            [Diagnosis::Undecided, Diagnosis::Healthy, Diagnosis::Fault(1)][usize::from(k > 0) + usize::from(k > 40)]
        );
        for piece in 0..10 {
            let push =
                0.6 * verdict.input[0] * if k < 40 { 1.0 } else { 0.8 } + if piece < k % 11 { 0.5 } else { -0.5 };
            level += (push / 0.3 - level) * (1.0 - (-0.3f64 * 0.2).exp());
        }
    }
}

/// A mass pushed by a force of 1, solved exactly. A late loss costs less position per speed than a whole sample's does.
#[test]
fn a_fault_that_begins_between_two_samples_keeps_its_true_gain() {
    let plant = Plant::parse(
        "name = 'mass'\nsample_time = 1\nmodel = { time = 'continuous', A = '0 1; 0 0', B = '0; 1', C = '1 0; 0 1' }\n\
         input = { center = 1, radius = 0 }\nfault = [{ name = 'weak', gains = [0, 0.8], constant = true }]\n[bounds]\n\
         initial_state.radius = [0, 0]\ndisturbance.radius = [0, 0.001]\nnoise.radius = [0.001, 0.001]",
    )
    .unwrap();
    for onset in [5.1, 5.5, 5.9] {
        let mut diagnoser = Diagnoser::new(&plant);
        for time in (0..20).map(f64::from) {
            let since = f64::max(time - onset, 0.0);
            diagnoser.step(Sample::new(&[(time * time - 0.6 * since * since) / 2.0, time - 0.6 * since])).unwrap();
        }
        let (verdict, gain) = (diagnoser.verdict(), diagnoser.verdict().modes[1].gains[0]);
        assert!(verdict.diagnosis == Diagnosis::Fault(1) && gain.contains(0.4) && gain.radius() < 0.01, "{verdict:?}");
    }
}
