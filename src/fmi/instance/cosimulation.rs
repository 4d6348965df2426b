//! Co-simulation: the step that starts at a sample instant takes that sample.

use super::{Call, Instance, NOT_INITIALISED};

impl Instance {
    /// Takes a communication step.
    pub fn step(&mut self, time: f64, length: f64) -> Result<(), String> {
        self.allow(Call::Step)?;
        let Self { plant, now, .. } = self;
        let sampler = now.sampler.as_mut().ok_or(NOT_INITIALISED)?;
        let Some(tick) = now.clock.tick(plant.sample_time(), time, length)? else { return Ok(()) };
        if tick.starts_at_sample {
            sampler.sample(plant, &now.settings, &now.inputs, time)?;
            now.notices.after_sample(plant, &now.settings, &now.inputs, sampler, time);
        } else {
            sampler.watch(&now.settings, &now.inputs, now.clock.phase(plant.sample_time(), time));
        }
        // A host passes `u` on after this step. With an input delay, that must be at the next sample instant.
        if tick.ends_at_sample {
            sampler.pass_input_on();
        }
        (now.clock, now.open) = (tick.clock, None);
        self.mind_stop_time(time + length);
        Ok(())
    }
}
