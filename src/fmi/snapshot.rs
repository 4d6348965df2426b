//! Everything about an instance that changes, and so all that a saved state has to bring back.

use super::clock::Clock;
use super::inputs::Inputs;
use super::notices::Notices;
use super::sampler::Sampler;
use crate::plant::Plant;
use crate::plant::settings::Settings;

/// Where an instance is in the standard's state machine. `Stepping` covers Model Exchange's event and continuous modes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Phase {
    Instantiated,
    Initializing,
    Stepping,
    Terminated,
}

pub struct Snapshot {
    pub phase: Phase,
    pub settings: Settings,
    pub clock: Clock,
    pub inputs: Inputs,
    pub notices: Notices,
    /// From the end of initialisation.
    pub sampler: Option<Sampler>,
    pub open: Option<OpenSample>,
}

/// Under Model Exchange, the latest sample while the host may still revise it.
pub struct OpenSample {
    pub time: f64,
    pub before: Sampler,
    /// What it was last taken with.
    pub inputs: Inputs,
    /// Whether the host has read the `u` that it brought.
    pub u_was_read: bool,
}

impl Snapshot {
    /// The sampler without any sample that the host may still revise.
    pub fn settled_sampler(&self) -> Option<&Sampler> {
        self.open.as_ref().map(|open| &open.before).or(self.sampler.as_ref())
    }

    pub fn initial(plant: &Plant) -> Self {
        Self {
            phase: Phase::Instantiated,
            settings: plant.settings().clone(),
            clock: Clock::default(),
            inputs: Inputs::initial(plant),
            notices: Notices::default(),
            sampler: None,
            open: None,
        }
    }
}
