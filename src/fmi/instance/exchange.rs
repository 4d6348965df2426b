//! Model Exchange: no continuous states, and one time event per sample.
//!
//! A sample stays *open* until the time moves on. If the host iterates its event with other inputs, the sample is taken
//! again from the state before it. So it counts once, with the values on which the event settles.

use super::{Call, Instance, NOT_INITIALISED};
use crate::fmi::clock::{Clock, Due, is_same_time};
use crate::fmi::snapshot::OpenSample;
use crate::plant::settings::{AppliedInput, Feedthrough};

impl Instance {
    /// A solver may try times in any order, so the time alone does nothing.
    pub fn set_time(&mut self, time: f64) -> Result<(), String> {
        self.allow(Call::SetTime)?;
        if !time.is_finite() {
            return Err(format!("expected a finite time, got {time}"));
        }
        match self.now.sampler {
            Some(_) => self.now.clock.now = time,
            None => self.now.clock = Clock::starting_at(time),
        }
        Ok(())
    }

    /// One iteration of an event. Returns the time of the next one.
    pub fn update(&mut self) -> Result<f64, String> {
        self.allow(Call::Event)?;
        match self.now.clock.due(self.plant.sample_time())? {
            Due::NotYet => self.look_again()?,
            due => self.open_sample(due)?,
        }
        Ok(self.now.clock.next_sample)
    }

    /// The host has left an event, so its verdict can be logged.
    pub fn leave_event(&mut self) -> Result<(), String> {
        self.allow(Call::Event).map(|()| self.announce())
    }

    /// The solver has accepted the current time. OpenModelica's wrapper updates once per event, and shows what the new
    /// `u` has led to only through this call, with the time standing still.
    pub fn complete_step(&mut self) -> Result<(), String> {
        self.allow(Call::Event)?;
        let Clock { now, next_sample, .. } = self.now.clock;
        self.mind_stop_time(now);
        if now < next_sample && !is_same_time(self.plant.sample_time(), now, next_sample) {
            self.look_again()?;
        }
        Ok(())
    }

    fn open_sample(&mut self, due: Due) -> Result<(), String> {
        self.announce();
        let Self { plant, now, .. } = self;
        let (time, sampler) = (now.clock.now, now.sampler.as_mut().ok_or(NOT_INITIALISED)?);
        let before = std::mem::replace(sampler, sampler.after_event(plant, &now.settings, &now.inputs, time)?);
        if let Due::Late = due {
            now.notices.late(plant, now.clock.next_sample, time);
        }
        now.clock.schedule(plant.sample_time(), sampler.diagnoser.samples());
        now.open = Some(OpenSample { time, before, inputs: now.inputs.clone(), u_was_read: false });
        Ok(())
    }

    /// Revises the open sample or, once the time has moved on, closes it and watches the inputs.
    fn look_again(&mut self) -> Result<(), String> {
        let (is_at_sample, time) = (self.is_at_open_sample(), self.now.clock.now);
        let now = &mut self.now;
        match &mut now.open {
            Some(open) if is_at_sample => {
                let mut inputs = now.inputs.clone();
                // From then on these ports may show the new command, which belongs to the next sample.
                if open.u_was_read && now.settings.applied_input != AppliedInput::Coming {
                    inputs.u_applied.clone_from(&open.inputs.u_applied);
                }
                if open.u_was_read && now.settings.feedthrough == Feedthrough::Past {
                    inputs.y.clone_from(&open.inputs.y);
                }
                if inputs != open.inputs {
                    now.sampler = Some(open.before.after_event(&self.plant, &now.settings, &inputs, time)?);
                    open.inputs = inputs;
                }
            }
            Some(open) if time < open.time => {}
            _ => {
                self.announce();
                self.now.open = None;
                let phase = self.now.clock.phase(self.plant.sample_time(), time);
                self.now.sampler.as_mut().ok_or(NOT_INITIALISED)?.watch(&self.now.settings, &self.now.inputs, phase);
            }
        }
        Ok(())
    }

    pub(super) fn is_at_open_sample(&self) -> bool {
        self.now.open.as_ref().is_some_and(|open| is_same_time(self.plant.sample_time(), open.time, self.now.clock.now))
    }

    /// Logs what the open sample has brought.
    pub(super) fn announce(&mut self) {
        let now = &mut self.now;
        if let (Some(open), Some(sampler)) = (&now.open, &now.sampler) {
            now.notices.after_sample(&self.plant, &now.settings, &open.inputs, sampler, open.time);
        }
    }
}
