//! Which further sensor would tell apart the pairs that no input does.

use rayon::prelude::*;
use zonodiag::Interval;
use zonodiag::internal::plant::{Label, Mode, PlantData, System};

use super::allowed::Allowed;
use super::pairs::ModePair;
use super::search::Question;
use super::separation::SeparationProblem;
use super::solve::Vector;
use zonodiag_support::progress::Progress;
use zonodiag_support::text::rounded;

/// A new sensor errs by at most this share of how far the test input can move its signal, from end to end.
const ACCURACY: f64 = 0.01;
/// At most the first number of sensors are tried, and the second number proposed.
const MOST: (usize, usize) = (16, 3);

/// What a further sensor would read.
#[derive(Clone, Copy)]
enum Quantity {
    /// The same as this output.
    Output(usize),
    State(usize),
    /// What this actuator delivers.
    Delivered(usize),
}

/// A further sensor, and the positions of the pairs that it tells apart.
pub struct Measurement {
    quantity: Quantity,
    noise: f64,
    pub pairs: Vec<usize>,
}

/// The user's name for a signal, or else its letter and number.
pub fn signal(labels: &[Label], letter: char, index: usize) -> String {
    Some(labels[index].name.clone()).filter(|name| !name.is_empty()).unwrap_or(format!("{letter}{}", index + 1))
}

impl Measurement {
    /// What it reads and how well, in words.
    pub fn words(&self, data: &PlantData) -> String {
        let (what, label) = match self.quantity {
            Quantity::Output(i) => {
                (format!("{} beside the present one", signal(&data.outputs, 'y', i)), &data.outputs[i])
            }
            Quantity::State(i) => (format!("the state {}", signal(&data.states, 'x', i)), &data.states[i]),
            Quantity::Delivered(j) => {
                (format!("what {} really delivers", signal(&data.inputs, 'u', j)), &data.inputs[j])
            }
        };
        format!("{what}, good to ± {} {}", rounded(self.noise, 2), label.unit).trim_end().to_owned()
    }

    /// `mode` with this sensor, which is sound, as its last output.
    fn added_to(&self, mode: &Mode) -> Mode {
        let (mut mode, last) = (mode.clone(), mode.system.c.nrows());
        let System { c, d, level, noise, .. } = &mut mode.system;
        (*c, *d, *level) = (c.clone().insert_row(last, 0.0), d.clone().insert_row(last, 0.0), level.push(0.0));
        match self.quantity {
            Quantity::Output(i) => {
                c.set_row(last, &c.row(i).into_owned());
                d.set_row(last, &d.row(i).into_owned());
                level[last] = level[i];
            }
            Quantity::State(i) => c[(last, i)] = 1.0,
            Quantity::Delivered(j) => d[(last, j)] = 1.0,
        }
        let count = noise.generators.nrows();
        (noise.center, noise.generators) =
            (noise.center.push(0.0), noise.generators.clone().resize(count + 1, last + 1, 0.0));
        noise.generators[(count, last)] = self.noise;
        mode.sensor_gains.push(Interval { min: 1.0, max: 1.0 });
        mode.sensor_offsets.push(Interval { min: 0.0, max: 0.0 });
        mode
    }
}

/// The sensors that could be added. A state that a sensor reads already is left out, and so is one without a name in a
/// fitted model, since it need not be anything physical.
fn candidates(data: &PlantData, allowed: &Allowed, samples: usize) -> Vec<Measurement> {
    let System { a, b, c, noise, .. } = &data.system;
    let mut swings = Vector::zeros(a.nrows());
    for (&j, reach) in allowed.driven.iter().zip(&allowed.reach) {
        let pulse = std::iter::successors(Some(b.column(j) * (2.0 * reach)), |state| Some(a * state));
        pulse.take(samples).for_each(|state| swings += state.abs());
    }
    let is_read = |i: usize| c.row_iter().any(|row| row[i] != 0.0 && row.abs().sum() == row[i].abs());
    let is_physical = |i: usize| data.calibration.errors.is_none() || !data.states[i].name.is_empty();
    let states = (0..data.states.len()).filter(|&i| is_physical(i) && !is_read(i));
    let delivered = allowed.driven.iter().zip(&allowed.reach).map(|(&j, reach)| (Quantity::Delivered(j), 2.0 * reach));
    let new =
        delivered.chain(states.map(|i| (Quantity::State(i), swings[i]))).map(|(one, swing)| (one, ACCURACY * swing));
    let second = (0..c.nrows()).map(|i| (Quantity::Output(i), noise.generators.column(i).abs().sum()));
    let all = new.chain(second).filter(|(_, noise)| noise.is_normal()).take(MOST.0);
    // The noise is taken as it will be printed.
    all.map(|(quantity, noise)| Measurement {
        quantity,
        noise: rounded(noise, 2).parse().unwrap_or(noise),
        pairs: vec![],
    })
    .collect()
}

/// A few sensors that each tell some of the `open` ones among `pairs` apart, with a sequence of this many samples within
/// the limits as they are. The one that helps most comes first.
pub fn propose(
    data: &PlantData,
    (pairs, open): (&[ModePair], &[usize]),
    allowed: &Allowed,
    (samples, work): (usize, f64),
    progress: &dyn Progress,
) -> Vec<Measurement> {
    let mut all = if open.is_empty() { Vec::new() } else { candidates(data, allowed, samples) };
    let work = work / (all.len() * open.len()).max(1) as f64;
    progress.stage("Looking for a sensor that would help", all.len() as u64);
    all.par_iter_mut().for_each(|measurement| {
        let helps = |&i: &usize| {
            let [one, other] = pairs[i].modes.map(|mode| measurement.added_to(mode));
            let separations = SeparationProblem::between([&one, &other], 0.0).0;
            Question { separations, allowed: allowed.clone(), work }.posed(samples).find(&[]).is_some()
        };
        measurement.pairs = open.iter().copied().filter(helps).collect();
        progress.advance(1);
    });
    let mut chosen = Vec::new();
    while let Some(best) = (0..all.len()).rev().max_by_key(|&i| all[i].pairs.len()).map(|i| all.remove(i)) {
        if best.pairs.is_empty() || chosen.len() == MOST.1 {
            break;
        }
        all.iter_mut().for_each(|other| other.pairs.retain(|pair| !best.pairs.contains(pair)));
        chosen.push(best);
    }
    chosen
}
