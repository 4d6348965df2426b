//! The last step of every strategy: whatever it asks for, the test input keeps its limits.
//!
//! An input is let through only if all limits would hold for ever should probing stop right after it, with each input
//! returning to its centre as fast as `rate` allows. That return is then always a safe next input, so by induction the
//! limits hold whenever and for whatever reason probing stops. Inputs are offsets from the centre, in units of reach.

use crate::observer::model::Model;
use crate::plant::output_change::{FreeResponse, OutputChangeBound};
use crate::plant::{Plant, PlantError};
use crate::solve::Vector;
use crate::solve::limits::Limits;

/// The share of `output_change` that is used. The rest is room for rounding.
const USABLE: f64 = 1.0 - 1e-6;
const BISECTIONS: usize = 6;
/// A swing that no input ever uses up.
const UNBOUNDED: f64 = 1e15;

/// The limits of one plant.
#[derive(Clone, Debug)]
pub struct SafetyFilter {
    pub(super) limits: Limits,
    /// How far each input may move in one sample.
    pub(super) steps: Vec<f64>,
    /// The most that each input may add up to, over any stretch of samples.
    pub(super) swing: f64,
    pub(super) output_bound: Option<OutputChangeBound>,
}

/// What the test input has done so far, as far as its limits care.
#[derive(Clone, Debug)]
pub struct InputTrail {
    /// The latest input.
    pub(super) last: Vector,
    /// How far each input's running sum lies above its lowest value so far, and below its highest.
    pub(super) above: Vector,
    pub(super) below: Vector,
    /// The state of the [`OutputChangeBound`].
    pub(super) state: Vector,
}

impl SafetyFilter {
    /// The ball or box alone.
    pub(super) fn idle(limits: &Limits) -> Self {
        Self { limits: limits.clone(), steps: vec![2.0; limits.reach.len()], swing: UNBOUNDED, output_bound: None }
    }

    /// The stated limits under the settings in force, for an input that may stay at one side for `hold` samples.
    pub(super) fn for_model(plant: &Plant, model: &Model, hold: usize) -> Result<Self, PlantError> {
        let (data, limits) = (&plant.data, &model.limits);
        let sharing = if limits.is_ball { limits.reach.iter().filter(|reach| **reach > 0.0).count().max(1) } else { 1 };
        Ok(Self {
            limits: limits.clone(),
            steps: data.steps(model.sample_time),
            swing: hold as f64 / (sharing as f64).sqrt(),
            output_bound: OutputChangeBound::new(data, &model.system, &model.output_scale, model.sample_time)?,
        })
    }

    /// The trail of an input that has never left its centre.
    pub(super) fn at_rest(&self) -> InputTrail {
        let (zeros, states) =
            (Vector::zeros(self.steps.len()), self.output_bound.as_ref().map_or(0, OutputChangeBound::states));
        InputTrail { last: zeros.clone(), above: zeros.clone(), below: zeros, state: Vector::zeros(states) }
    }

    /// The next value of `input` on its way from `last` to rest.
    pub(super) fn returning(&self, input: usize, last: f64) -> f64 {
        last - last.clamp(-self.steps[input], self.steps[input])
    }

    /// The largest size of `input` that adds up to at most `room`, with its way back to rest.
    pub(super) fn affordable(&self, input: usize, room: f64) -> f64 {
        let (step, room) = (self.steps[input], room.max(0.0));
        let further = (((1.0 + 8.0 * room / step).sqrt() - 1.0) / 2.0).floor();
        room / (further + 1.0) + step * further / 2.0
    }

    /// The largest size that reach and swing leave to `input`, on the side of `wanted`.
    pub(super) fn most(&self, trail: &InputTrail, input: usize, wanted: f64) -> f64 {
        let used = if wanted > 0.0 { trail.above[input] } else { trail.below[input] };
        if self.limits.reach[input] > 0.0 { self.affordable(input, self.swing - used).min(1.0) } else { 0.0 }
    }

    /// What the outputs will do by themselves, if any has a limit.
    pub(super) fn free_response(&self, trail: &InputTrail) -> Option<FreeResponse> {
        self.output_bound.as_ref().map(|output_bound| output_bound.free_response(&trail.state))
    }

    /// The next input on the way to rest.
    pub(super) fn rest(&self, trail: &InputTrail) -> Vector {
        trail.last.map_with_location(|input, _, last| self.returning(input, last))
    }

    /// As much of `wanted` as may come next.
    pub(super) fn admit(&self, trail: &InputTrail, mut wanted: Vector) -> Vector {
        for (input, wanted) in wanted.iter_mut().enumerate() {
            let most = self.most(trail, input, *wanted);
            let (last, step) = (trail.last[input], self.steps[input]);
            *wanted = if wanted.is_nan() { 0.0 } else { wanted.clamp(-most, most) }.clamp(last - step, last + step);
        }
        let free_response = self.free_response(trail);
        if self.is_safe(free_response.as_ref(), &wanted) {
            return wanted;
        }
        let (mut safe, mut unsafe_input) = (self.rest(trail), wanted);
        for _ in 0..BISECTIONS {
            let middle = (&safe + &unsafe_input) / 2.0;
            let end = if self.is_safe(free_response.as_ref(), &middle) { &mut safe } else { &mut unsafe_input };
            *end = middle;
        }
        safe
    }

    fn is_safe(&self, free_response: Option<&FreeResponse>, input: &Vector) -> bool {
        (!self.limits.is_ball || input.norm_squared() <= 1.0 + 1e-12)
            && self.output_bound.as_ref().zip(free_response).is_none_or(|(output_bound, free_response)| {
                output_bound.stays_within(USABLE, free_response, input.as_slice())
            })
    }

    /// Adds `input` to the trail.
    pub(super) fn record(&self, trail: &mut InputTrail, input: Vector) {
        trail.above.zip_apply(&input, |above, input| *above = (*above + input).max(0.0));
        trail.below.zip_apply(&input, |below, input| *below = (*below - input).max(0.0));
        if let Some(output_bound) = &self.output_bound {
            trail.state = output_bound.advance(&trail.state, &input);
        }
        trail.last = input;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sequence_is_allowed_by_what_follows_it_too() {
        let plant = Plant::parse(
            "name = 'level'\nsample_time = 1\nmodel = { A = 1, B = 1, C = 1, dead_time = 40 }\n\
             input = { min = -1, max = 1, output_change = 2, rate = 0.25 }\n\
             bounds = { initial_state.radius = 0.1, disturbance.radius = 0.01, noise.radius = 0.05 }",
        )
        .unwrap();
        let safety = SafetyFilter::for_model(&plant, &Model::new(&plant, plant.settings()).unwrap(), 100).unwrap();
        let allows = |inputs: &[f64]| {
            let mut trail = safety.at_rest();
            inputs.iter().all(|&wanted| {
                let admitted = safety.admit(&trail, Vector::from_element(1, wanted));
                safety.record(&mut trail, admitted);
                (trail.last[0] - wanted).abs() <= 1e-9
            })
        };
        // The way back adds 0.5 and 0.25, and all of it arrives 40 samples later.
        let sequence = [0.25, 0.5, 0.75];
        assert!(allows(&sequence[..2]) && !allows(&sequence) && !allows(&[0.3]));
        let [within, beyond] = [-1e-5, 1e-5].map(|step| sequence.map(|u| u * (11.0 / 12.0 + step)));
        assert!(allows(&within) && !allows(&beyond));
    }
}
