//! The paper's second example: how soon the healthy mode is excluded under each of 14 by 14 constant inputs.

use anyhow::Result;
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;
use zonodiag::internal::design::joint::{self, JointMember, OpenLoop};
use zonodiag::internal::design::{Containment, Estimate, GainSet, Model, PropagationWork, lone_sample};
use zonodiag::internal::fmi::Output;
use zonodiag::{Diagnoser, Plant};
use zonodiag_host::DiagnosisUnit;
use zonodiag_run::closed_loop::{ClosedLoop, Scenario};

use crate::figures::{self, BLUE, GREY, Grid, ORANGE, RED, SKY, YELLOW};
use crate::median;

const SEEDS: u64 = 21;
const ONSET: u64 = 29;
const LAST_SAMPLE: u64 = 71;

fn plant(u: [f64; 2], design: &str) -> Plant {
    let text = format!(
        "name = 'second example'\nsample_time = 1\ninput = {{ center = {u:?}, radius = 0 }}\nwiring.input_delay = 0\n\
         model = {{ A = '0.7 0.5; 0 0.7', B = '1 0; 0 1', C = '0.5 0.5; 0 1', E = '0.5 0; 0 0.5', F = '0.1 0; 0 0.1' }}\n\
         bounds = {{ initial_state.radius = [0.2, 0.2], disturbance.radius = [0.1, 0.1], noise.radius = [0.1, 0.1] }}\n\
         fault = [{{ name = 'both', gains = '0 0.9; 0 0.9' }}]\n\
         [design]\nstrategy = 'passive'\nwindow = 1\nonset = 'before_start'\n{design}"
    );
    Plant::parse(&text).expect("the example is a valid plant")
}

/// The earlier gain design, which does not use the next output: the objective of the paper's section 3.3 for the
/// healthy mode alone, where no input enters.
struct Earlier {
    model: Model,
    input: DVector<f64>,
    estimate: Estimate,
    open_loop: OpenLoop,
    has_detected: bool,
}

impl Earlier {
    fn new(plant: &Plant, u: [f64; 2]) -> Self {
        let model = Model::new(plant, plant.settings()).expect("the settings are the plant's own");
        let (estimate, open_loop) = (Estimate::new(model.system.initial.clone()), OpenLoop::new(&model.system.initial));
        Self { model, input: DVector::from_row_slice(&u), estimate, open_loop, has_detected: false }
    }
}

impl DiagnosisUnit for Earlier {
    fn sample(&mut self, y: &[f64], _: &[f64]) -> Result<()> {
        let (model, y) = (&self.model, DVector::from_row_slice(y));
        let (measurement, transition) = lone_sample(model, 0, &y, &self.input);
        let innovation = self.estimate.innovation(model, measurement);
        self.has_detected |=
            Containment::new(&innovation.residual_set(), &(y * 0.0)).separating_direction(500).is_some();
        let healthy =
            JointMember { mode: 0, estimate: &self.estimate, innovation: &innovation, open_loop: &mut self.open_loop };
        let gains: Vec<DMatrix<f64>> = joint::design(model, &GainSet::new(model), &mut [healthy], None).gains;
        self.estimate.propagate(model, &innovation, (&gains[0], &transition), &mut PropagationWork::default());
        self.open_loop.propagate(model, 0, &self.input, &transition, &self.estimate.set);
        Ok(())
    }

    fn read(&self, output: Output) -> f64 {
        if let Output::U(i) = output { self.input[i] } else { self.has_detected.into() }
    }
}

/// The samples from the onset to the detection, for each seed.
fn delays<U: DiagnosisUnit>(plant: &Plant, extreme: bool, unit: impl Fn() -> U) -> Vec<Option<u64>> {
    let rig = ClosedLoop::new(plant, plant.settings());
    let delay = |seed| {
        let scenario = Scenario { onset: ONSET, extreme, ..Scenario::new(rig.data, 1, 0.5, seed) };
        let (mut unit, mut run) = (unit(), rig.start(&scenario));
        let detection =
            (0..=LAST_SAMPLE).find(|_| run.step(&mut unit).is_ok() && unit.read(Output::FaultDetected) != 0.0)?;
        assert!(detection > ONSET, "a false alarm");
        Some(detection - ONSET)
    };
    (0..SEEDS).map(delay).collect()
}

pub fn grid() -> Result<()> {
    let steps = || (0..14).map(|i| -0.26 + 0.04 * f64::from(i));
    let inputs: Vec<_> = steps().flat_map(|a| steps().map(move |b| [a, b])).collect();
    println!("\n| Noise | The paper's gain against | Sooner | The same | Later |\n{}|", "|---".repeat(5));
    for (extreme, noise) in [(false, "uniform"), (true, "on the bounds")] {
        let medians = |&u: &[f64; 2]| {
            let (stable, kalman) = (plant(u, "gain_constraint = 'frobenius'"), plant(u, "size_slack = 0"));
            let library = |plant| median(&delays(plant, extreme, || Diagnoser::new(plant)));
            [library(&stable), median(&delays(&stable, extreme, || Earlier::new(&stable, u))), library(&kalman)]
                .map(|time| time.unwrap_or(u64::MAX))
        };
        let times: Vec<_> = inputs.par_iter().map(medians).collect();
        let order = |times: &[u64; 3], rival: usize| (times[0].cmp(&times[rival]) as i32 + 1) as usize;
        for (rival, name) in [(1, "the earlier design"), (2, "the Kalman gain")] {
            let counts =
                [0, 1, 2].map(|class| times.iter().filter(|times| order(times, rival) == class).count().to_string());
            println!("| {noise} | {name} | {} |", counts.join(" | "));
        }
        let grid = |title: &str, legend: &[_], class: &dyn Fn(&[u64; 3]) -> usize| Grid {
            title: title.into(),
            spacing: 0.04,
            cells: inputs.iter().copied().zip(times.iter().map(class)).collect(),
            legend: legend.to_vec(),
        };
        let ranges = [
            (RED, "1 sample"),
            (ORANGE, "2 to 6"),
            (YELLOW, "7 to 11"),
            (SKY, "12 to 26"),
            (BLUE, "27 to 41"),
            (GREY, "42 or more"),
        ];
        let range = |time: u64| [1, 6, 11, 26, 41].partition_point(|end| *end < time);
        let comparison = [(RED, "paper's sooner"), (YELLOW, "the same"), (BLUE, "paper's later")];
        let grids = [
            grid("The earlier design", &ranges, &|times| range(times[1])),
            grid("The paper's design", &ranges, &|times| range(times[0])),
            grid("Compared", &comparison, &|times| order(times, 1)),
        ];
        if !extreme {
            figures::grids("detection", &grids, 3)?;
        }
    }
    Ok(())
}
