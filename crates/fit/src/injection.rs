//! Faults of many shapes, and of the process, written into healthy records so that the weights can be checked.
//!
//! A loss of gain and a sensor's fault change the record exactly. For the others, the model's linear response is added to it.

use std::ops::Range;

use zonodiag::Plant;
use zonodiag::internal::evidence::{Backlash, Ceiling, Distortion, Slow, Sticking, intermittent};
use zonodiag::internal::plant::{Calibration, Device};
use zonodiag_run::WrittenFault;

use super::algebra::Vector;
use super::record::{Record, Scale};

/// A slow actuator's time constant, in samples.
const LAG: f64 = 10.0;
/// A fault of the process moves its output by this many of its usual errors in each sample.
const PUSH: f64 = 2.0;

pub(super) enum Injection {
    Exact(WrittenFault),
    /// It comes and goes.
    Intermittent(WrittenFault),
    /// This actuator distorts its command.
    Distorted(usize, Distortion),
    /// The state is moved by this much in each sample.
    Push(Vector),
}

impl Injection {
    /// One of each shape at each place, about as large as the signal there usually swings over so many `samples`.
    pub fn all(plant: &Plant, records: &[Record], calibration: &Calibration, samples: usize) -> Vec<Self> {
        let (data, mut all) = (plant.data(), Vec::new());
        let (commands, readings) = (Scale::of(records, |record| &record.u), Scale::of(records, |record| &record.y));
        for j in (0..plant.inputs()).filter(|&j| !data.measured[j]) {
            let shapes = [
                Distortion::Sticking(Sticking(commands.deviation[j])),
                Distortion::Backlash(Backlash(commands.deviation[j])),
                Distortion::Slow(Slow(LAG)),
                Distortion::Ceiling(Ceiling(commands.mean[j])),
            ];
            all.push(Self::Exact(WrittenFault::Gain(j, 0.5)));
            all.extend(shapes.map(|shape| Self::Distorted(j, shape)));
        }
        let steps = data.system.c.clone().pseudo_inverse(1e-9 * data.system.c.amax()).ok();
        for (i, &size) in readings.deviation.iter().enumerate() {
            all.push(Self::Exact(WrittenFault::Offset(i, size)));
            all.push(Self::Exact(WrittenFault::Drift(i, -size / samples as f64)));
            all.push(Self::Intermittent(WrittenFault::Offset(i, -size)));
            let usual = calibration.errors.as_ref().map_or(size, |errors| errors.covariance[(i, i)].sqrt());
            all.extend(steps.as_ref().map(|steps| Self::Push(steps.column(i) * (PUSH * usual))));
        }
        all
    }

    /// The part that has it, unless it is a fault of the process.
    pub fn part(&self, plant: &Plant) -> Option<usize> {
        let device = match self {
            Self::Exact(fault) | Self::Intermittent(fault) => fault.device(),
            Self::Distorted(j, _) => Device::Actuator(*j),
            Self::Push(_) => return None,
        };
        plant.data().parts.iter().position(|part| part.device == Some(device))
    }

    /// The command and the measurement at each of the `samples` of `record`, if it begins with the first.
    pub fn written(
        &self,
        plant: &Plant,
        record: &Record,
        samples: Range<usize>,
    ) -> impl Iterator<Item = [Vec<f64>; 2]> {
        let system = &plant.data().system;
        let (mut state, mut last) = (Vector::zeros(system.a.nrows()), None);
        samples.enumerate().map(move |(age, k)| {
            let [mut u, mut y] = record.sample(k).map(<[f64]>::to_vec);
            let mut added = Vector::zeros(u.len());
            match *self {
                Self::Intermittent(_) if !intermittent::is_acting(age as u64) => {}
                Self::Exact(fault) | Self::Intermittent(fault) => fault.apply(age, &mut u, &mut y),
                Self::Distorted(j, shape) => added[j] = *last.insert(shape.pass(last.unwrap_or(u[j]), u[j])) - u[j],
                Self::Push(ref push) => state += push,
            }
            y.iter_mut().zip(&(&system.c * &state + &system.d * &added)).for_each(|(y, moved)| *y += moved);
            state = &system.a * &state + &system.b * added;
            [u, y]
        })
    }
}
