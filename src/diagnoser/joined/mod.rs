//! The diagnoser of a split plant. Every group has a diagnoser of its own, with its own sets and evidence. This module
//! hands each its signals, [`sets`] joins what they have proven, and [`naming`] what they make likely.
//!
//! A group whose model does not hold, or that lacks one of its inputs, gets a gap: its verdict stays, and it finds its
//! state again afterwards. So no model is ever run across a switch.

mod layout;
mod naming;
mod sets;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use super::{Sample, SampleError, Single, Verdict};
use crate::evidence::Evidence;
use crate::plant::settings::{AppliedInput, Settings};
use crate::plant::split::{Group, Signal, Split};
use crate::plant::{Plant, PlantError};
use crate::solve::reuse::Short;
use layout::Layout;

#[derive(Clone, Debug)]
pub(super) struct Joined {
    layout: Arc<Layout>,
    pub groups: Vec<Single>,
    /// The inputs and then the outputs that the latest sample brought, with NaN for what is not known. Empty before the
    /// first sample and after a gap.
    pub held: Vec<f64>,
    verdict: Verdict,
}

impl Joined {
    pub fn new(plant: &Plant, split: &Arc<Split>, settings: &Settings) -> Result<Self, PlantError> {
        plant.data.admits(settings)?;
        let of_groups = Split::of_groups(settings);
        let groups = split.groups.iter().map(|group| Single::with_settings(&group.plant, &of_groups));
        Ok(Self {
            groups: groups.collect::<Result<_, _>>()?,
            layout: Arc::new(Layout::new(plant, split, settings)),
            held: Vec::new(),
            verdict: Verdict::initial(plant),
        })
    }

    /// This diagnoser with other `groups` and `held` signals, if they are as many as it needs.
    pub fn resumed(&self, groups: Vec<Single>, held: Vec<f64>) -> Option<Self> {
        let signals: usize = self.layout.split.signals.iter().sum();
        let fits = groups.len() == self.groups.len()
            && groups.iter().all(|group| group.samples() == groups[0].samples())
            && (held.is_empty() || held.len() == signals)
            && held.iter().all(|value| value.is_nan() || value.abs() <= super::sample::LARGEST_SIGNAL);
        let mut resumed = fits.then(|| Self { groups, held, ..self.clone() })?;
        if resumed.samples() > 0 {
            resumed.join();
        }
        Some(resumed)
    }

    pub fn verdict(&self) -> &Verdict {
        &self.verdict
    }

    pub fn verdict_mut(&mut self) -> &mut Verdict {
        &mut self.verdict
    }

    pub fn samples(&self) -> u64 {
        self.groups[0].samples()
    }

    pub fn settings(&self) -> &Settings {
        &self.layout.settings
    }

    pub fn restart(&mut self) {
        self.groups.iter_mut().for_each(Single::restart);
    }

    pub fn lose_track(&mut self) {
        self.held.clear();
    }

    pub fn turns(&self) -> &[f64] {
        &self.layout.turns
    }

    pub fn accepts(&self, sample: Sample) -> Result<(), SampleError> {
        self.read(sample).map(drop)
    }

    /// The inputs and then the outputs of `sample`.
    fn read(&self, sample: Sample) -> Result<Vec<f64>, SampleError> {
        let Layout { split, settings, measured, .. } = &*self.layout;
        let [inputs, outputs] = split.signals;
        let y = sample.outputs(outputs, self.samples() < settings.skip_samples as u64)?;
        let mut signals = match settings.applied_input {
            AppliedInput::Past if self.samples() == 0 => vec![f64::NAN; inputs],
            AppliedInput::Past | AppliedInput::Coming => sample.command(inputs, |_| true)?.mean.to_vec(),
            AppliedInput::Own if measured.contains(&true) => {
                let read = sample.command(inputs, |j| measured[j])?.mean;
                (0..inputs).map(|j| if measured[j] { read[j] } else { self.verdict.input[j] }).collect()
            }
            AppliedInput::Own => self.verdict.input.clone(),
        };
        signals.extend(y);
        Ok(signals)
    }

    pub fn step(&mut self, sample: Sample) -> Result<&Verdict, SampleError> {
        let now = self.read(sample)?;
        let (layout, inputs) = (&*self.layout, self.layout.split.signals[0]);
        if (1..=layout.settings.skip_commands as u64).contains(&self.samples()) {
            self.held.clear();
        }
        // The signals over the interval that has just ended.
        let mut ended = std::mem::take(&mut self.held);
        let is_past = layout.settings.applied_input == AppliedInput::Past;
        if is_past && !ended.is_empty() {
            ended[..inputs].copy_from_slice(&now[..inputs]);
        }
        for ((group, single), links) in layout.split.groups.iter().zip(&mut self.groups).zip(&layout.links) {
            let follows = runs(&layout.split, group, &ended);
            if !follows {
                single.lose_track();
            }
            if !ended.is_empty() && !layout.split.selects(group, &ended) {
                single.rest_evidence();
            }
            let is_tested = follows && (!links.feeds_through || runs(&layout.split, group, &now));
            let reading = |signal: &Signal| match *signal {
                _ if !is_tested => f64::NAN,
                Signal::Input(j) => ended[j],
                Signal::Output(i) => now[inputs + i],
            };
            // What stands in for an unknown input is never used, since the group loses track before it could be.
            let given = if is_past { &ended } else { &now };
            let input = |(signal, resting): (&Signal, &f64)| {
                given.get(signal.position(inputs)).copied().filter(|value| !value.is_nan()).unwrap_or(*resting)
            };
            let u: Short<f64> = group.inputs.iter().zip(&group.plant.data.operating_point[0]).map(input).collect();
            let y: Short<f64> = group.outputs.iter().map(reading).collect();
            let present: Short<bool> = y.iter().map(|y| !y.is_nan()).collect();
            single.step(Sample::new(&y).present(&present).applied(&u).excite(false))?;
        }
        self.held = now;
        self.join();
        Ok(&self.verdict)
    }

    /// Works out the verdict from those of the groups.
    fn join(&mut self) {
        sets::join(&self.layout, &self.groups, &self.held, &mut self.verdict);
        naming::join(&self.layout, &self.groups, &self.held, &mut self.verdict);
    }
}

impl Single {
    /// Lets the evidence begin afresh while the group's model does not hold, unless it suspects a fault. Its predictors
    /// would run on with the wrong model, and its thresholds are those of stretches that each began afresh.
    fn rest_evidence(&mut self) {
        let number = self.samples();
        if !self.state.evidence.suspects_a_fault() {
            self.state.evidence = Evidence::new(&self.setup.evidence, number);
        }
    }
}

/// Whether `group` can follow an interval that has these `signals`: its model holds, and its inputs are known.
fn runs(split: &Split, group: &Group, signals: &[f64]) -> bool {
    let is_known = |signal: &Signal| !signals[signal.position(split.signals[0])].is_nan();
    !signals.is_empty() && split.selects(group, signals) && group.inputs.iter().all(is_known)
}
