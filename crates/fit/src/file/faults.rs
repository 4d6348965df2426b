//! Which faults a fitted plant lists, and their `[[fault]]` tables.

use zonodiag_support::text::rounded;

use super::FittedModel;
use super::toml::{comment, list, quoted};
use crate::detection::DetectionTrial;

/// The highest gain that counts as wear.
const WORN: f64 = 0.8;

/// One interval for each of `count` signals: `own` for number `index`, and `healthy` for the others.
fn intervals(count: usize, index: usize, own: &str, healthy: &str) -> String {
    list(0..count, |i| format!("[{}]", if i == index { own } else { healthy }))
}

impl FittedModel {
    /// All that actuator `j` can deliver, if that is known: from the user, from its FMU, or from a unit of percent.
    fn travel(&self, j: usize) -> Option<[f64; 2]> {
        let [low, high] = self.range.each_ref().map(|ends| ends[j]);
        let is_percent = self.subject.inputs[j].unit == "%" && low >= 0.0 && high <= 100.0;
        self.subject.travel.get(j).copied().flatten().or(is_percent.then_some([0.0, 100.0]))
    }

    /// Where actuator `j` may stick. Unless its travel is known, that is anywhere within three times the recorded range.
    /// A command that is never negative is likely to run from 0 to 1, 10 or 100, and so that is covered too. One
    /// that has come down to exactly 0, and no further, has shown its lower end.
    fn stuck_range(&self, j: usize) -> [f64; 2] {
        let [low, high] = self.range.each_ref().map(|ends| ends[j]);
        let [least, most] = [low - (high - low), high + (high - low)];
        match self.travel(j) {
            // Equations say nothing of what lies beyond the data.
            _ if self.equations.is_some() => [low, high],
            Some([min, max]) => [min.min(low), max.max(high)],
            None if low >= 0.0 && high <= 100.0 => {
                [if low == 0.0 { 0.0 } else { least.min(0.0) }, most.max(10_f64.powf(high.log10().ceil().max(0.0)))]
            }
            None => [least, most],
        }
    }

    pub(super) fn faults(&self, detection_trials: &[Vec<DetectionTrial>]) -> String {
        let (m, p) = (self.subject.inputs.len(), self.subject.outputs.len());
        let mut text = String::new();
        let mut add = |remark: String, name: String, keys: String| {
            text += &format!("{}[[fault]]\nname = {}\n{keys}\n", comment(&remark), quoted(&name));
        };
        for j in self.subject.actuators() {
            let least = detection_trials[j].iter().rfind(|trial| trial.is_visible()).map_or(0.5, |seen| seen.loss);
            let gains = intervals(m, j, &format!("0, {}", rounded(WORN.min(1.0 - least.min(0.5)), 2)), "1, 1");
            let remark = format!("{} delivers too little, suddenly or by wear.", self.subject.input(j));
            add(remark, format!("actuator_{}", j + 1), format!("gains = {gains}\ngradual = true\n"));
        }
        for j in self.subject.actuators() {
            let range = self.stuck_range(j).map(|end| rounded(end, 9)).join(", ");
            let [gains, offsets] = [intervals(m, j, "0, 0", "1, 1"), intervals(m, j, &range, "0, 0")];
            let keys = format!("gains = {gains}\ninput_offsets = {offsets}\nconstant = true\n");
            add(format!("{} is stuck at one value.", self.subject.input(j)), format!("actuator_{}_stuck", j + 1), keys);
        }
        for i in 0..p {
            let remark = format!("{} may read anything: it is frozen, drifts or is cut off.", self.subject.output(i));
            add(
                remark,
                format!("sensor_{}", i + 1),
                format!("sensor_offsets = {}\n", intervals(p, i, "-inf, inf", "0, 0")),
            );
        }
        for fault in &self.subject.faults {
            add(
                format!("A parameter of the FMU has changed. {}", fault.port.about),
                fault.port.name.clone(),
                fault.keys(),
            );
        }
        text
    }
}
