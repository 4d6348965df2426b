//! The verdict of a whole run, in words.

use zonodiag::Plant;
use zonodiag::internal::{Output, UNEXPLAINED_ADVICE, parts};

use crate::host::Unit;
use crate::text::{counted, seconds};

/// The sample and the time at which something first happened.
type Moment = Option<(u64, f64)>;

/// What happened when.
#[derive(Default)]
pub struct Story {
    samples: u64,
    cut_short: u64,
    found_healthy: Moment,
    detected: Moment,
    isolated: Moment,
    unexplained: Moment,
}

fn at(moment: Moment) -> String {
    moment.map_or_else(String::new, |(sample, time)| format!("at {} (sample {sample})", seconds(time)))
}

impl Story {
    pub fn add(&mut self, time: f64, unit: &impl Unit) {
        let diagnosis = unit.read(Output::Diagnosis);
        let moments = [
            (&mut self.found_healthy, diagnosis == 0.0),
            (&mut self.detected, unit.read(Output::FaultDetected) != 0.0),
            (&mut self.isolated, diagnosis > 0.0),
            (&mut self.unexplained, diagnosis == -2.0),
        ];
        for (moment, _) in moments.into_iter().filter(|(_, holds)| *holds) {
            moment.get_or_insert((self.samples, time));
        }
        self.cut_short += unit.read(Output::CutShort) as u64;
        self.samples += 1;
    }

    /// The verdict in a sentence, then the details.
    pub fn tell(&self, plant: &Plant, unit: &impl Unit) -> Vec<String> {
        let modes = &parts(plant).modes;
        let left: Vec<_> = (1..modes.len()).filter(|&mode| unit.read(Output::Consistent(mode)) != 0.0).collect();
        let names = left.iter().map(|&mode| modes[mode].name.as_str()).collect::<Vec<_>>().join(" or ");
        let mut lines = if self.unexplained.is_some() {
            vec![format!("Verdict: no mode explains the data, {}.", at(self.unexplained)), UNEXPLAINED_ADVICE.into()]
        } else if self.isolated.is_some() {
            let verdict = format!("Verdict: fault {names}, isolated {}.", at(self.isolated));
            vec![verdict, format!("The plant was first known to be faulty {}.", at(self.detected))]
        } else if self.detected.is_some() {
            vec![format!("Verdict: a fault was detected {}, and it is {names}.", at(self.detected))]
        } else if self.found_healthy.is_some() {
            let detail =
                format!("Every fault was first ruled out {}, and none has shown since.", at(self.found_healthy));
            vec!["Verdict: healthy.".into(), detail]
        } else {
            let detail =
                "Nothing contradicts a healthy plant, but the inputs were too weak or too few to rule out every fault.";
            vec!["Verdict: undecided, with no fault detected.".into(), detail.into()]
        };
        for &mode in left.iter().filter(|_| self.detected.is_some()) {
            for actuator in modes[mode].faulty_actuators() {
                let min = (unit.read(Output::GainMin(mode, actuator)) * 1e3 + 1e-7).floor() / 1e3;
                let max = (unit.read(Output::GainMax(mode, actuator)) * 1e3 - 1e-7).ceil() / 1e3 + 0.0;
                let hint =
                    if modes[mode].constant { "" } else { " With `constant = true`, that would be narrowed down." };
                let (name, number) = (&modes[mode].name, actuator + 1);
                lines.push(format!("Under {name}, the gain on u[{number}] lies between {min} and {max}.{hint}"));
            }
        }
        if self.cut_short > 0 {
            let samples = counted(self.cut_short, "sample");
            lines.push(format!(
                "A solver was cut short in {samples}. That may delay a verdict, but never makes it wrong."
            ));
        }
        lines
    }
}
