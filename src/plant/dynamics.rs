//! A plant from one sample to the next, with its dead times as lags on what the actuators deliver:
//!
//! ```text
//! x[k+1] = A x[k] + sum over taps of column * d[input][k - lag] + w[k]
//! ```
//!
//! The observers use this form, in which a dead time adds no state. [`Dynamics::augmented`] gives the plain one.

use super::settings::Feedthrough;
use super::system::{System, dividing};
use crate::set::{Interval, Zonotope};
use crate::solve::{Matrix, Vector};

/// How a model relates to time.
#[derive(Clone, Debug)]
pub struct Timing {
    pub period: f64,
    pub is_continuous: bool,
    /// Each input's dead time, in samples.
    pub dead_time: Vec<f64>,
}

/// The part of a sample interval, as shares of it, in which the plant feels what `input` delivered `lag` samples ago.
#[derive(Clone, Copy, Debug)]
pub struct Spell {
    pub input: usize,
    pub lag: usize,
    pub from: f64,
    pub to: f64,
}

/// How one delivered value moves the state.
#[derive(Clone, Debug)]
pub struct Tap {
    pub input: usize,
    pub lag: usize,
    pub column: Vector,
    /// Generators that hold the effect of any path within [-1, 1] during the sample.
    pub moving: Matrix,
    /// The same for a path whose mean is zero.
    pub ripple: Matrix,
}

/// How far the matrices may lie from the stated ones.
#[derive(Clone, Debug)]
pub struct MatrixUncertainty {
    /// Each adds up to itself times `[x; the taps' values; 1]` to the next state, with either sign.
    pub transitions: Vec<Matrix>,
    /// Bounds each entry of one more such matrix.
    pub leftover: Matrix,
    /// Adds up to itself times `[x; d; 1]` to the outputs, with either sign.
    pub reading: Matrix,
}

/// The equations in the module's formula, and `C x + D d + level` for the true outputs.
#[derive(Clone, Debug)]
pub struct Dynamics {
    pub a: Matrix,
    pub taps: Vec<Tap>,
    pub c: Matrix,
    pub d: Matrix,
    pub level: Vector,
    pub disturbance: Zonotope,
    pub noise: Zonotope,
    pub uncertainty: Option<MatrixUncertainty>,
}

impl Timing {
    /// One spell per input, or two if its dead time is no whole number of samples.
    pub fn spells(&self) -> Vec<Spell> {
        let of_input = |(input, dead_time): (usize, &f64)| {
            let (lag, switch) = (*dead_time as usize, dead_time.fract());
            [Spell { input, lag, from: switch, to: 1.0 }, Spell { input, lag: lag + 1, from: 0.0, to: switch }]
        };
        self.dead_time.iter().enumerate().flat_map(of_input).filter(|spell| spell.to > spell.from).collect()
    }

    /// How many samples old the value of `input` is that shows through `D`.
    pub fn shown_lag(&self, input: usize, feedthrough: Feedthrough) -> usize {
        match feedthrough {
            Feedthrough::Coming => self.dead_time[input].ceil() as usize,
            Feedthrough::Past => self.dead_time[input] as usize + 1,
        }
    }
}

impl Dynamics {
    /// The dynamics of a system in discrete time, whose dead times are whole.
    pub fn discrete(system: &System, timing: &Timing) -> Self {
        let tap = |Spell { input, lag, .. }| {
            let row = system.b.columns(input, 1).transpose();
            Tap { input, lag, column: system.b.column(input).into(), moving: row.clone(), ripple: row }
        };
        let System { a, c, d, level, disturbance, noise, .. } = system.clone();
        Self {
            a,
            taps: timing.spells().into_iter().map(tap).collect(),
            c,
            d,
            level,
            disturbance,
            noise,
            uncertainty: None,
        }
    }

    /// Whether `input` may show in the outputs without passing through the state.
    pub fn feeds(&self, input: usize) -> bool {
        let is_uncertain =
            |uncertainty: &MatrixUncertainty| uncertainty.reading.column(self.a.nrows() + input).amax() > 0.0;
        self.d.column(input).amax() > 0.0 || self.uncertainty.as_ref().is_some_and(is_uncertain)
    }

    /// What a unit of `input` adds to the state, over all its taps.
    pub fn column(&self, input: usize) -> Vector {
        let taps = self.taps.iter().filter(|tap| tap.input == input);
        taps.fold(Vector::zeros(self.a.nrows()), |sum, tap| sum + &tap.column)
    }

    /// The same dynamics with each state and output counted in multiples of its scale.
    pub fn scaled(&self, states: &Vector, outputs: &Vector) -> Self {
        let (to_states, to_outputs) = (dividing(states), dividing(outputs));
        let from_states = |matrix: &Matrix| {
            matrix.map_with_location(|_, column, entry| entry * states.get(column).copied().unwrap_or(1.0))
        };
        let tap = |tap: &Tap| Tap {
            column: &to_states * &tap.column,
            moving: &tap.moving * &to_states,
            ripple: &tap.ripple * &to_states,
            ..*tap
        };
        let transition = |matrix: &Matrix| from_states(&(&to_states * matrix));
        let uncertainty = |uncertainty: &MatrixUncertainty| MatrixUncertainty {
            transitions: uncertainty.transitions.iter().map(transition).collect(),
            leftover: transition(&uncertainty.leftover),
            reading: from_states(&(&to_outputs * &uncertainty.reading)),
        };
        Self {
            a: transition(&self.a),
            taps: self.taps.iter().map(tap).collect(),
            c: from_states(&(&to_outputs * &self.c)),
            d: &to_outputs * &self.d,
            level: &to_outputs * &self.level,
            disturbance: self.disturbance.map(&to_states),
            noise: self.noise.map(&to_outputs),
            uncertainty: self.uncertainty.as_ref().map(uncertainty),
        }
    }

    /// The plain system, in which hidden states after the plant's own hold what was delivered in the last samples.
    pub fn augmented(&self, timing: &Timing, delay_lines: &DelayLines, initial: &Zonotope) -> System {
        let (own, inputs, outputs) = (self.a.nrows(), self.d.ncols(), self.c.nrows());
        let n = own + delay_lines.lengths.iter().sum::<usize>();
        let place = |input: usize, lag: usize| own + delay_lines.lengths[..input].iter().sum::<usize>() + lag - 1;
        let padded = |set: &Zonotope| Zonotope {
            center: set.center.clone().resize_vertically(n, 0.0),
            generators: set.generators.clone().resize_horizontally(n, 0.0),
        };
        let (mut a, mut b) = (self.a.clone().resize(n, n, 0.0), Matrix::zeros(n, inputs));
        let (mut c, mut d) = (self.c.clone().resize_horizontally(n, 0.0), Matrix::zeros(outputs, inputs));
        let (mut initial, mut waiting) = (padded(initial), Vector::zeros(n));
        for Tap { input, lag, column, .. } in &self.taps {
            if *lag == 0 {
                b.view_mut((0, *input), (own, 1)).copy_from(column);
            } else {
                a.view_mut((0, place(*input, *lag)), (own, 1)).copy_from(column);
            }
        }
        for (input, &length) in delay_lines.lengths.iter().enumerate() {
            for lag in 1..=length {
                let state = place(input, lag);
                (initial.center[state], waiting[state]) =
                    (delay_lines.start[input].middle(), delay_lines.start[input].radius());
                if lag == 1 {
                    b[(state, input)] = 1.0;
                } else {
                    a[(state, state - 1)] = 1.0;
                }
            }
            match timing.shown_lag(input, delay_lines.feedthrough) {
                0 => d.set_column(input, &self.d.column(input)),
                lag if lag <= length => c.set_column(place(input, lag), &self.d.column(input)),
                _ => {}
            }
        }
        let (level, disturbance, noise) = (self.level.clone(), padded(&self.disturbance), self.noise.clone());
        System { a, b, c, d, level, initial: initial.widened(&waiting), disturbance, noise }
    }
}

/// The hidden states of an unrolled system. All modes of a plant share them.
#[derive(Clone, Debug)]
pub struct DelayLines {
    /// How many each input has, newest first.
    pub lengths: Vec<usize>,
    /// What each input's states hold at the first sample.
    pub start: Vec<Interval>,
    pub feedthrough: Feedthrough,
}

impl DelayLines {
    /// Lines long enough for all of `modes`.
    pub fn new(timing: &Timing, modes: &[&Dynamics], start: Vec<Interval>, feedthrough: Feedthrough) -> Self {
        let length = |input: usize| {
            let is_fed = modes.iter().any(|dynamics| dynamics.feeds(input));
            timing.shown_lag(input, if is_fed { feedthrough } else { Feedthrough::Coming })
        };
        Self { lengths: (0..start.len()).map(length).collect(), start, feedthrough }
    }
}
