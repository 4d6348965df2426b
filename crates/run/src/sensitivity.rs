//! What a log in which no fault was found could not have shown. Its last stretch is replayed with faults of several
//! sizes written into it. Only the healthy mode is followed, since a detection depends on nothing else.

use std::collections::VecDeque;

use anyhow::Result;
use rayon::prelude::*;
use zonodiag::internal::healthy::{HealthyTest, Outcome};
use zonodiag::internal::plant::Device;
use zonodiag::{Diagnoser, Plant};

use super::feed::as_given;
use super::scenario::output_bounds;
use super::{WrittenFault, amount, signal_name};
use zonodiag_logs::Sample;
use zonodiag_support::progress::Progress;
use zonodiag_support::text::{counted, rounded};

/// The losses of gain that are tried, in percent. Seven sizes take three replays.
const LOSSES: [f64; 7] = [2.0, 5.0, 10.0, 20.0, 30.0, 50.0, 90.0];
/// The sensor offsets that are tried, in multiples of what the bounds allow in one sample.
const OFFSETS: [f64; 7] = [1.0, 2.0, 4.0, 8.0, 16.0, 50.0, 200.0];
/// The stretch is from one to two times this many samples long, or this many windows if that is more.
const SAMPLES: usize = 100;
const WINDOWS: usize = 2;
/// A fault begins no sooner than this, so that the initial state's bound does not hide it.
const SETTLING: u64 = 10;
/// At most this many actuators and sensors are tried.
const MOST_PARTS: usize = 12;
/// So many are tried for each stretch's length of the log. A part takes three trials, and a trial costs at most about a
/// sixth of a replay of the stretch, so all of them cost no more than twice the log's.
const PARTS_PER_STRETCH: u64 = 4;

/// The last samples of a log, in up to two pieces, each with the healthy mode as it was before it.
pub struct Stretch<'a> {
    plant: &'a Plant,
    pieces: VecDeque<(HealthyTest, Vec<Sample>)>,
    /// The samples of the whole log.
    replayed: u64,
}

impl<'a> Stretch<'a> {
    pub fn new(plant: &'a Plant) -> Self {
        Self { plant, pieces: VecDeque::new(), replayed: 0 }
    }

    /// Keeps `sample`, which `diagnoser` is about to take.
    pub fn add(&mut self, diagnoser: &Diagnoser, sample: &Sample) {
        let length = SAMPLES.max(WINDOWS * self.plant.settings().window);
        self.replayed += 1;
        match self.pieces.back_mut() {
            _ if diagnoser.samples() < SETTLING => {}
            Some((_, samples)) if samples.len() < length => samples.push(sample.clone()),
            _ => self.pieces.extend(HealthyTest::of(diagnoser).map(|test| (test, vec![sample.clone()]))),
        }
        if self.pieces.len() > 2 {
            self.pieces.pop_front();
        }
    }

    fn samples(&self) -> impl Iterator<Item = &Sample> {
        self.pieces.iter().flat_map(|piece| &piece.1)
    }

    fn is_detected(&self, part: Device, size: f64) -> Result<bool> {
        let fault = match part {
            Device::Actuator(j) | Device::Measured(j) => WrittenFault::Gain(j, 1.0 - size / 100.0),
            Device::Sensor(i) => WrittenFault::Offset(i, size),
        };
        let mut test = self.pieces[0].0.clone();
        for mut sample in self.samples().cloned() {
            fault.apply(0, &mut sample.u, &mut sample.y);
            if let WrittenFault::Gain(j, gain) = fault {
                sample.spread[j] /= gain;
            }
            if test.step(as_given(self.plant, &sample))? == Outcome::Excluded {
                return Ok(true);
            }
            if !sample.u_known {
                test.lose_track();
            }
        }
        Ok(false)
    }

    /// A line about the largest size that goes unseen and the smallest that does not.
    fn limit(&self, part: Device) -> Result<String> {
        let data = self.plant.data();
        let (name, what, sizes, shown): (_, _, _, &dyn Fn(f64) -> String) = match part {
            Device::Actuator(j) | Device::Measured(j) => {
                (signal_name("u", j, &data.inputs[j]), "a loss", LOSSES, &|loss| format!("{loss}%"))
            }
            Device::Sensor(i) => {
                let (label, bound) = (&data.outputs[i], output_bounds(data)[i]);
                let sizes = OFFSETS.map(|times| rounded(times * bound, 2).parse().unwrap_or(0.0));
                (signal_name("y", i, label), "a sudden offset", sizes, &move |offset| {
                    amount(&rounded(offset, 2), label)
                })
            }
        };
        let (mut low, mut high) = (0, sizes.len());
        while low < high {
            let middle = (low + high) / 2;
            (low, high) = if self.is_detected(part, sizes[middle])? { (low, middle) } else { (middle + 1, high) };
        }
        Ok(match (low.checked_sub(1).map(|i| shown(sizes[i])), sizes.get(low).map(|size| shown(*size))) {
            (Some(missed), Some(seen)) => {
                format!("  {name}: {what} of {missed} would not have been seen, and one of {seen} would.")
            }
            (Some(missed), None) => format!("  {name}: even {what} of {missed} would not have been seen."),
            (None, seen) => format!("  {name}: {what} of {} would have been seen.", seen.unwrap_or_default()),
        })
    }

    /// Sentences about the faults that would have gone unseen.
    pub fn blind_spots(&self, progress: &dyn Progress) -> Result<Vec<String>> {
        let (plant, count) = (self.plant, self.samples().count() as u64);
        if plant.data().split.is_some() {
            return Ok(vec!["The head of the plant file says, part by part, what can be seen.".into()]);
        }
        if count == 0 {
            return Ok(vec!["The log is too short to say what could have been seen in it.".into()]);
        }
        let actuators = (0..plant.inputs()).filter(|&j| !plant.data().measured[j]).map(Device::Actuator);
        let all: Vec<_> = actuators.chain((0..plant.outputs()).map(Device::Sensor)).collect();
        let affordable = MOST_PARTS.min((PARTS_PER_STRETCH * self.replayed / count) as usize);
        let tried = &all[..all.len().min(affordable)];
        progress.stage("Trying what could have been seen", tried.len() as u64);
        let lines = tried
            .par_iter()
            .map(|part| self.limit(*part).inspect(|_| progress.advance(1)))
            .collect::<Result<Vec<_>>>()?;
        let which = if tried.len() < all.len() { format!(", for the first {affordable} parts") } else { String::new() };
        let title = format!(
            "What could and could not have been seen, from faults written into the last {}{which}:",
            counted(count, "sample")
        );
        Ok([vec![title], lines].concat())
    }
}
