//! The test input over time, for every strategy: each sample it rests or follows a design, and passes the [`SafetyFilter`].

use super::listening::Listening;
use super::lookahead::{Lookahead, Planner, Task};
use super::safety::{InputTrail, SafetyFilter};
use super::turning;
use super::visibility::{USUAL_HOLD, Visibility};
use crate::observer::model::Model;
use crate::plant::settings::Strategy;
use crate::plant::{Mode, Plant, PlantError};
use crate::set::Interval;
use crate::solve::Vector;

/// What is worked out once for the test input.
#[derive(Debug)]
pub struct Probe {
    pub(super) safety: SafetyFilter,
    /// For the look-ahead strategy, and for faults that do not suit the joint design.
    pub(super) lookahead: Option<Lookahead>,
}

/// What the test input remembers between samples.
#[derive(Clone, Debug)]
pub struct Prober {
    pub(super) trail: InputTrail,
    pub listening: Listening,
    pub planner: Option<Planner>,
    /// For the joint strategy only: see [`turning`].
    pub(super) turns: Vec<i8>,
}

/// Where one sample's input comes from.
pub enum Source<'a> {
    Rest,
    Planner(Task<'a>),
    /// A design that knows of no limit but the ball or box.
    Given(Vector),
}

/// Whether the joint design can choose an input for `mode`. It feels the input through the actuators' gains alone.
pub fn suits_joint_design(mode: &Mode) -> bool {
    !mode.changes_model()
        && mode.faulty_sensors().next().is_none()
        && mode.input_offsets.iter().all(|offset| *offset == Interval::ZERO)
}

impl Probe {
    pub fn new(plant: &Plant, model: &Model) -> Result<Self, PlantError> {
        if model.settings.strategy == Strategy::Passive {
            return Ok(Self { safety: SafetyFilter::idle(&model.limits), lookahead: None });
        }
        let visibility = Visibility::new(model);
        let is_planned = model.settings.strategy == Strategy::Lookahead || !model.modes.iter().all(suits_joint_design);
        let safety = SafetyFilter::for_model(plant, model, if is_planned { visibility.hold() } else { USUAL_HOLD })?;
        Ok(Self { lookahead: is_planned.then(|| Lookahead::new(model, &safety, visibility)), safety })
    }
}

impl Prober {
    /// A test input that has not begun.
    pub fn new(model: &Model, probe: &Probe) -> Self {
        let (inputs, planner) = (model.limits.reach.len(), probe.lookahead.as_ref().map(|_| Planner::new(model)));
        Self { trail: probe.safety.at_rest(), listening: Listening::new(inputs), planner, turns: vec![0; inputs] }
    }

    /// The next input. It is called once for every sample, since the limits count on that.
    pub fn next_input(&mut self, model: &Model, Probe { safety, lookahead }: &Probe, source: Source) -> Vector {
        let input = match (source, self.planner.as_mut().zip(lookahead.as_ref())) {
            (Source::Planner(task), Some((planner, lookahead))) => {
                safety.admit(&self.trail, planner.next_input(model, lookahead, safety, &self.trail, &task))
            }
            (Source::Given(wanted), planned) => {
                planned.into_iter().for_each(|(planner, _)| planner.pause());
                turning::admit(&mut self.turns, safety, &self.trail, &model.limits.unit(&wanted))
            }
            _ => {
                self.planner.iter_mut().for_each(Planner::pause);
                self.turns.fill(0);
                safety.rest(&self.trail)
            }
        };
        let designed = model.limits.point(&input);
        safety.record(&mut self.trail, input);
        designed
    }
}
