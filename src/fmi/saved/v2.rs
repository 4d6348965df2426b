//! The payload of format 2. It follows the fields of these types in order, so a change to them is a new format.

use serde::{Deserialize, Serialize};

use crate::conditioning;
use crate::diagnoser::{Diagnoser, saved};
use crate::fmi::notices::Notices;
use crate::fmi::snapshot::{self, Phase, Snapshot};
use crate::fmi::{clock, inputs, sampler};
use crate::plant::Plant;
use crate::plant::settings::{SETTINGS, Settings};
use crate::set::Interval;

const PHASES: [Phase; 4] = [Phase::Instantiated, Phase::Initializing, Phase::Stepping, Phase::Terminated];
/// What formats 3 and 4 add to the diagnoser.
type Later = (Option<saved::SavedNaming>, Option<saved::SavedRest>);

const MISFIT: &str = "the saved state does not fit this plant";

#[derive(Serialize, Deserialize)]
pub struct Saved {
    /// A position in `PHASES`.
    pub phase: u32,
    /// By name, so that a further setting needs no new format. One that is left out has the plant file's value.
    pub parameters: Vec<(String, f64)>,
    pub clock: Clock,
    pub inputs: Inputs,
    pub doubted: [bool; 2],
    pub told_late: bool,
    pub told_strayed: bool,
    /// The code of the diagnosis that was logged last; `None` for the current one.
    pub told_diagnosis: Option<i32>,
    /// As it was before the open sample, if there is one. Restoring takes that sample again.
    pub sampler: Option<Sampler>,
    pub open: Option<OpenSample>,
}

#[derive(Serialize, Deserialize)]
pub struct Clock {
    /// `None` if it has to be worked out from the samples taken.
    pub start: Option<f64>,
    pub now: f64,
    pub next_sample: f64,
}

#[derive(Serialize, Deserialize)]
pub struct Inputs {
    pub y: Vec<f64>,
    pub u_applied: Vec<f64>,
    pub y_valid: bool,
    pub excite: bool,
    pub restart: bool,
    pub y_missing: Vec<bool>,
}

#[derive(Serialize, Deserialize)]
pub struct Sampler {
    pub u: Vec<f64>,
    pub restart_seen: bool,
    pub first_command: Option<Vec<f64>>,
    /// `None` if nothing has been gathered.
    pub conditioner: Option<Conditioner>,
    pub diagnoser: saved::Saved,
}

#[derive(Serialize, Deserialize)]
pub struct Conditioner {
    phase: Option<f64>,
    commands: Vec<Command>,
    outputs: Vec<Readings>,
}

#[derive(Serialize, Deserialize)]
struct Command {
    held: f64,
    integral: f64,
    range: Option<[f64; 2]>,
    between: Option<f64>,
}

#[derive(Serialize, Deserialize)]
struct Readings {
    weight: f64,
    integral: f64,
    slots: Vec<(f64, f64)>,
    latest_slot: u16,
}

#[derive(Serialize, Deserialize)]
pub struct OpenSample {
    time: f64,
    inputs: Inputs,
    u_was_read: bool,
}

impl Saved {
    pub fn of(snapshot: &Snapshot) -> Self {
        let Snapshot { phase, settings, clock, inputs, notices, open, .. } = snapshot;
        Self {
            phase: PHASES.iter().take_while(|other| *other != phase).count() as u32,
            parameters: SETTINGS.iter().map(|setting| (setting.name.to_owned(), (setting.get)(settings))).collect(),
            clock: Clock { start: Some(clock.start), now: clock.now, next_sample: clock.next_sample },
            inputs: Inputs::of(inputs),
            doubted: notices.doubted,
            told_late: notices.told_late,
            told_strayed: notices.told_strayed,
            told_diagnosis: Some(notices.diagnosis),
            sampler: snapshot.settled_sampler().map(Sampler::of),
            open: open.as_ref().map(|open| OpenSample {
                time: open.time,
                inputs: Inputs::of(&open.inputs),
                u_was_read: open.u_was_read,
            }),
        }
    }

    pub fn restored(self, later: Later, plant: &Plant, current: &Snapshot) -> Result<Snapshot, String> {
        let settings = settings(plant, &self.parameters)?;
        let restore = |saved: Sampler| match current.sampler.as_ref().filter(|_| current.settings == settings) {
            Some(like) => saved.restored(later, plant, &like.diagnoser),
            None => saved.restored(later, plant, &sampler::Sampler::new(plant, &settings)?.diagnoser),
        };
        let (sampler, open) = match (self.sampler.map(restore).transpose()?, self.open) {
            (Some(before), Some(OpenSample { time, inputs, u_was_read })) => {
                let inputs = inputs.restored(plant)?;
                let sampler = before.after_event(plant, &settings, &inputs, time)?;
                (Some(sampler), Some(snapshot::OpenSample { time, before, inputs, u_was_read }))
            }
            (sampler, _) => (sampler, None),
        };
        let diagnoser = sampler.as_ref().map(|sampler| &sampler.diagnoser);
        let Clock { start, now, next_sample } = self.clock;
        let elapsed = diagnoser.map_or(0.0, |diagnoser| diagnoser.samples() as f64 * plant.sample_time());
        let mut notices = Notices {
            doubted: self.doubted,
            told_late: self.told_late,
            told_strayed: self.told_strayed,
            ..Notices::default()
        };
        let shown = diagnoser.map(|diagnoser| diagnoser.verdict().diagnosis.code());
        notices.diagnosis = self.told_diagnosis.or(shown).unwrap_or(notices.diagnosis);
        Ok(Snapshot {
            phase: *PHASES.get(self.phase as usize).ok_or(MISFIT)?,
            clock: clock::Clock { start: start.unwrap_or(next_sample - elapsed), now, next_sample },
            inputs: self.inputs.restored(plant)?,
            settings,
            notices,
            sampler,
            open,
        })
    }
}

fn settings(plant: &Plant, parameters: &[(String, f64)]) -> Result<Settings, String> {
    let mut settings = plant.settings().clone();
    for (name, value) in parameters {
        let setting = SETTINGS.iter().find(|setting| setting.name == name);
        let setting = setting.ok_or("the saved state has a parameter that this release does not know")?;
        setting.set(&mut settings, *value).map_err(|problem| format!("the saved state's {name}: {problem}"))?;
    }
    Ok(settings)
}

impl Inputs {
    fn of(inputs: &inputs::Inputs) -> Self {
        let inputs::Inputs { y, u_applied, y_valid, excite, restart, y_missing, .. } = inputs.clone();
        Self { y, u_applied, y_valid, excite, restart, y_missing }
    }

    fn restored(self, plant: &Plant) -> Result<inputs::Inputs, &'static str> {
        let Self { y, u_applied, y_valid, excite, restart, y_missing } = self;
        Some(inputs::Inputs { y, u_applied, y_valid, excite, restart, y_missing, has_command: true })
            .filter(|inputs| inputs.fit(plant))
            .ok_or(MISFIT)
    }
}

impl Sampler {
    fn of(sampler: &sampler::Sampler) -> Self {
        Self {
            u: sampler.u.clone(),
            restart_seen: sampler.restart_seen,
            first_command: sampler.first_command.clone(),
            conditioner: Some(Conditioner::of(&sampler.conditioner)),
            diagnoser: sampler.diagnoser.saved(),
        }
    }

    fn restored(self, later: Later, plant: &Plant, like: &Diagnoser) -> Result<sampler::Sampler, String> {
        let Self { u, restart_seen, first_command, conditioner, diagnoser } = self;
        let (inputs, outputs) = (plant.inputs(), plant.outputs());
        let conditioner =
            conditioner.map_or_else(|| conditioning::Conditioner::new(inputs, outputs), Conditioner::restored);
        let fits = u.len() == inputs && conditioner.fits(inputs, outputs);
        let diagnoser = like.resumed(diagnoser, later.0, later.1).filter(|_| fits).ok_or(MISFIT)?;
        Ok(sampler::Sampler { diagnoser, conditioner, u, restart_seen, first_command, strayed: None })
    }
}

impl Conditioner {
    fn of(conditioner: &conditioning::Conditioner) -> Self {
        let conditioning::Conditioner { phase, commands, outputs } = conditioner.clone();
        let command = |conditioning::CommandFilter { held, integral, range, between }| Command {
            held,
            integral,
            range: range.map(|range| [range.min, range.max]),
            between,
        };
        let readings = |conditioning::Readings { weight, integral, slots, latest_slot }| Readings {
            weight,
            integral,
            slots,
            latest_slot,
        };
        Self {
            phase,
            commands: commands.into_iter().map(command).collect(),
            outputs: outputs.into_iter().map(readings).collect(),
        }
    }

    fn restored(self) -> conditioning::Conditioner {
        let command = |Command { held, integral, range, between }| conditioning::CommandFilter {
            held,
            integral,
            range: range.map(|[min, max]| Interval { min, max }),
            between,
        };
        let readings = |Readings { weight, integral, slots, latest_slot }| conditioning::Readings {
            weight,
            integral,
            slots,
            latest_slot,
        };
        conditioning::Conditioner {
            phase: self.phase,
            commands: self.commands.into_iter().map(command).collect(),
            outputs: self.outputs.into_iter().map(readings).collect(),
        }
    }
}
