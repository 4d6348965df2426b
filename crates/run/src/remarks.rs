//! What a replay notices about its log, apart from any fault.

use std::f64::consts::TAU;

use zonodiag::Plant;

use super::signal_name;
use zonodiag_logs::{Sample, Tally};
use zonodiag_support::text::{counted, seconds};

/// What a log lacked.
pub struct Holes {
    blind: u64,
    partial: u64,
    gaps: u64,
    is_in_gap: bool,
    /// Whether each output has been measured at all.
    seen: Vec<bool>,
}

impl Holes {
    pub fn new(outputs: usize) -> Self {
        Self { blind: 0, partial: 0, gaps: 0, is_in_gap: false, seen: vec![false; outputs] }
    }

    pub fn add(&mut self, sample: &Sample) {
        let [any, all] = [sample.present.contains(&true), !sample.present.contains(&false)];
        (self.blind, self.partial) = (self.blind + u64::from(!any), self.partial + u64::from(any && !all));
        self.gaps += u64::from(!sample.u_known && !self.is_in_gap);
        self.is_in_gap = !sample.u_known;
        self.seen.iter_mut().zip(&sample.present).for_each(|(seen, present)| *seen |= present);
    }

    pub fn tell(&self, plant: &Plant, tally: Tally) -> Vec<String> {
        let counts = [(self.blind, "of them without a measurement"), (self.partial, "with only some of the outputs")];
        let lacking: String =
            counts.iter().filter(|part| part.0 > 0).map(|(count, what)| format!(", {count} {what}")).collect();
        let mut lines = vec![
            format!("Replayed {} of {}{lacking}.", counted(tally.samples(), "sample"), plant.name()),
            tally.words(),
        ];
        if self.gaps > 0 {
            lines.push(format!(
                "The command has {}. The state was found again from what followed.",
                counted(self.gaps, "gap")
            ));
        }
        let unseen = plant.data().outputs.iter().enumerate().filter(|(i, _)| !self.seen[*i]);
        lines.extend(unseen.map(|(i, label)| format!("{} was never measured.", signal_name("y", i, label))));
        lines
    }
}

/// Looks for an output that jumps as an angle does when it wraps, though the plant file gives it no turn.
pub struct Jumps {
    latest: Vec<f64>,
    pub first: Option<String>,
}

impl Jumps {
    pub fn new(outputs: usize) -> Self {
        Self { latest: vec![f64::NAN; outputs], first: None }
    }

    pub fn add(&mut self, plant: &Plant, time: f64, y: &[f64]) {
        for i in (0..y.len()).filter(|&i| !y[i].is_nan() && plant.data().signals.turns[i] == 0.0) {
            let before = std::mem::replace(&mut self.latest[i], y[i]);
            let wraps =
                |turn: &f64| before.abs().max(y[i].abs()) <= *turn && ((y[i] - before).abs() / turn - 1.0).abs() < 0.1;
            if self.first.is_none() && [360.0, TAU].iter().any(wraps) {
                self.first = Some(format!(
                    "At {}, {} jumped by about a full turn. If it is an angle that wraps, give its unit in [units], or \
                     y_turn in [signals].",
                    seconds(time),
                    signal_name("y", i, &plant.data().outputs[i])
                ));
            }
        }
    }
}
