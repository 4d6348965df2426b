//! Encloses one sample of equations in continuous time.
//!
//! The sample is cut into steps. Picard's iteration finds a box that the state cannot leave during a step. Over that box
//! `f` has an affine form, so the state obeys `dx/dt = c + A (x - m) + B v + w + r(t)`, in which only the remainder `r`
//! is not known. That linear equation is solved exactly, and so there is no error of integration left to bound.

use super::{Equations, Linearisation};
use crate::expression::affine::Enclosure;
use crate::set::Interval;
use crate::solve::kernel::{add_absolute_product, add_product, product};
use crate::solve::{Matrix, Vector};

/// A step lasts at most this share of the fastest time constant.
const STEP_SHARE: f64 = 0.3;
const MAX_STEPS: usize = 100;
/// A step is this many times shorter if the slopes on its way are over this many times what it was chosen for.
const STEEPER: usize = 3;
/// After this many guesses at the box of a step, the whole range is taken.
const GUESSES: usize = 5;
/// The series of a matrix exponential has at most this many terms, and ends at the first that is negligible.
const MAX_TERMS: usize = 40;
const NEGLIGIBLE: f64 = 1e-14;
/// What is left for rounding and for the end of that series, as a share of the size of the range and of the terms.
const ROUNDING: f64 = 1e-12;

/// One step: the state at its end is `transition x + pushes v`, plus a constant and a box with these `sides`.
struct Step {
    transition: Matrix,
    /// One column for each value, and then one for each generator of the disturbance.
    pushes: Matrix,
    sides: Vector,
    /// Its share of the sample.
    share: f64,
}

impl Equations {
    fn range_radii(&self) -> Vector {
        Vector::from_iterator(self.range.len(), self.range.iter().map(Interval::radius))
    }

    /// A bound on the fastest rate, per second, where `f` has the slopes `a`.
    pub(super) fn fastest_rate(&self, a: &Matrix) -> f64 {
        // The root of the growth over two products bounds the largest eigenvalue, and suffers little from the ranges' scales.
        let (radii, sizes) = (self.range_radii(), a.abs());
        (&sizes * (&sizes * &radii)).component_div(&radii).max().sqrt()
    }

    /// How many steps a sample needs where `f` has the forms in `enclosure`.
    fn steps_for(&self, enclosure: &Enclosure) -> usize {
        let slopes = Matrix::from_fn(self.range.len(), self.range.len(), |i, j| enclosure.result(i).1[j]);
        ((self.fastest_rate(&slopes) * self.timing.period / STEP_SHARE).ceil() as usize).max(1)
    }

    /// Whether a sample at this point would need more steps than the limit.
    pub(crate) fn is_too_fast_at(&self, state: &[f64]) -> bool {
        let mut variables = self.neighbourhood(state);
        variables
            .extend(self.resting.iter().chain(&self.healthy_parameters()).map(|value| Interval::around(*value, 0.0)));
        self.timing.is_continuous && self.steps_for(&Enclosure::new(&self.f, &variables)) > MAX_STEPS
    }

    /// The end of the step that begins at this `share` of the sample, if there are `steps` of them. One also ends where a
    /// delayed input changes.
    pub(super) fn step_end(&self, share: f64, steps: usize) -> f64 {
        let even = share + (steps as f64).recip();
        let switches = self.spells.iter().map(|spell| spell.to).filter(|switch| *switch > share);
        switches.fold(if even > 1.0 - 1e-9 { 1.0 } else { even }, f64::min)
    }

    /// The number of each spell that is under way at this `share` of the sample, in the order of the inputs.
    pub(super) fn spells_at(&self, share: f64) -> impl Iterator<Item = usize> {
        (0..self.spells.len())
            .filter(move |&number| (self.spells[number].from..self.spells[number].to).contains(&share))
    }

    /// Widens the state's part of `variables` to a box that holds every path of this `length` in seconds, and returns the
    /// forms of `f` over it. `enclosure` holds those over `variables` as they are.
    fn path_box<'a>(&'a self, variables: &mut [Interval], mut enclosure: Enclosure<'a>, length: f64) -> Enclosure<'a> {
        let (states, disturbance) = (self.range.len(), self.disturbance.bounds());
        let start = variables[..states].to_vec();
        for guess in 0..=GUESSES {
            let errors = self.model_error_over(variables);
            let speed =
                |i: usize| enclosure.result(i).0.range.plus(disturbance[i]).plus(Interval::around(0.0, errors[i]));
            let reach = |i: usize| speed(i).scaled(length).hull(Interval::ZERO);
            let widened = |i: usize, share: f64| {
                let room = share * reach(i).magnitude() + ROUNDING * (start[i].magnitude() + self.range[i].radius());
                start[i].plus(reach(i)).plus(Interval::around(0.0, room * (1.0 + share)))
            };
            let mut needed: Vec<_> = (0..states).map(|i| widened(i, 0.0)).collect();
            self.within_range(&mut needed);
            if needed.iter().zip(&*variables).all(|(needed, given)| given.min <= needed.min && needed.max <= given.max)
            {
                break;
            }
            for (i, given) in variables[..states].iter_mut().enumerate() {
                *given = if guess == GUESSES { Interval::ALL } else { given.hull(widened(i, 0.5)) };
            }
            self.within_range(&mut variables[..states]);
            enclosure = Enclosure::new(&self.f, variables);
        }
        enclosure
    }

    /// The end of a step from the box `start` at this `share` of the sample, the box of its paths, and the forms over that.
    /// The slopes at the start say little of those on the way, so a step that meets far steeper ones is shortened.
    fn step_from(&self, start: &[Interval], share: f64) -> (f64, Vec<Interval>, Enclosure<'_>) {
        let at_start = Enclosure::new(&self.f, start);
        let mut steps = self.steps_for(&at_start).min(MAX_STEPS);
        loop {
            let (end, mut variables) = (self.step_end(share, steps), start.to_vec());
            let enclosure = self.path_box(&mut variables, at_start.clone(), (end - share) * self.timing.period);
            if steps == MAX_STEPS || self.steps_for(&enclosure) <= STEEPER * steps {
                return (end, variables, enclosure);
            }
            steps = (STEEPER * steps).min(MAX_STEPS);
        }
    }

    /// The integral of `exp(A t)` over a step of this `length`, and a bound on how far `|exp(A t) - I|` adds up over it.
    fn integrals(&self, a: &Matrix, length: f64) -> Option<(Matrix, Matrix)> {
        let (radii, sizes) = (self.range_radii(), a.abs());
        let mut term = Matrix::identity(a.nrows(), a.nrows()) * length;
        let (mut integral, mut size, mut excess) = (term.clone(), term.clone(), &term * 0.0);
        for order in 2..=MAX_TERMS {
            term = product(a, &term) * (length / order as f64);
            size = product(&sizes, &size) * (length / order as f64);
            integral += &term;
            excess += &size;
            let added = |i: usize| (0..radii.len()).map(|j| size[(i, j)] * radii[j]).sum::<f64>();
            if (0..radii.len()).all(|i| added(i) <= NEGLIGIBLE * length * radii[i]) {
                return Some((integral, excess));
            }
        }
        None
    }

    /// What [`Self::transition`] says, or `None` if the path cannot be enclosed.
    pub(super) fn flow(&self, state: &[Interval], values: &[Interval], moving: &[bool]) -> Option<Linearisation> {
        values.iter().all(Interval::is_bounded).then_some(())?;
        let (states, generators) = (state.len(), &self.disturbance.generators);
        let radii: Vec<_> =
            values.iter().map(Interval::radius).chain(std::iter::repeat_n(1.0, generators.nrows())).collect();
        let moving_radii: Vec<_> =
            (0..radii.len()).map(|j| if moving.get(j) == Some(&false) { 0.0 } else { radii[j] }).collect();
        let (mut bounds, mut constant, mut steps, mut share) = (state.to_vec(), Vector::zeros(states), Vec::new(), 0.0);
        while share < 1.0 {
            let active: Vec<_> = self.spells_at(share).chain(self.spells.len()..values.len()).collect();
            let start: Vec<_> = bounds.iter().copied().chain(active.iter().map(|&j| values[j])).collect();
            let (end, variables, enclosure) = self.step_from(&start, share);
            let length = (end - share) * self.timing.period;
            let mut rate = Linearisation::of(&enclosure, states, &variables, states);
            rate.sides += self.model_error_over(&variables);
            let (integral, excess) = self.integrals(&rate.on_state, length)?;

            let mut forces = Matrix::zeros(states, radii.len());
            active.iter().enumerate().for_each(|(number, &j)| forces.set_column(j, &rate.on_values.column(number)));
            forces.columns_mut(values.len(), generators.nrows()).tr_copy_from(generators);
            // A force that moves differs in its effect from its mean, by at most twice the excess.
            let mut uneven = rate.sides.clone();
            add_absolute_product(uneven.as_mut_slice(), &(&forces * 2.0), &moving_radii);
            let rounding = |i: usize| ROUNDING * (self.range[i].radius() + variables[i].magnitude());
            let mut sides = Vector::from_fn(states, |i, _| length * rate.sides[i] + rounding(i));
            add_product(sides.as_mut_slice(), 1.0, &excess, uneven.as_slice());
            let transition = Matrix::identity(states, states) + product(&rate.on_state, &integral);
            let step = Step { transition, pushes: product(&integral, &forces), sides, share: end - share };

            let pushed = &integral * (rate.center + &self.disturbance.center);
            constant = &step.transition * constant + &pushed;
            step.move_box(&mut bounds, pushed, &radii)?;
            self.within_range(&mut bounds);
            steps.push(step);
            share = end;
        }
        Some(composed(&steps, constant, &moving_radii, values.len()))
    }
}

impl Step {
    /// Moves `bounds` on the state to the step's end, unless they overflow.
    fn move_box(&self, bounds: &mut [Interval], mut center: Vector, radii: &[f64]) -> Option<()> {
        let [middles, widths] =
            [Interval::middle, Interval::radius].map(|part| bounds.iter().map(part).collect::<Vec<_>>());
        let mut sides = self.sides.clone();
        add_product(center.as_mut_slice(), 1.0, &self.transition, &middles);
        add_absolute_product(sides.as_mut_slice(), &self.transition, &widths);
        add_absolute_product(sides.as_mut_slice(), &self.pushes, radii);
        bounds.iter_mut().enumerate().for_each(|(i, bounds)| *bounds = Interval::around(center[i], sides[i]));
        bounds.iter().all(Interval::is_bounded).then_some(())
    }
}

/// The `steps` one after the other. A value that moves acts through its mean over the sample, and the rest joins the box.
fn composed(steps: &[Step], center: Vector, moving_radii: &[f64], values: usize) -> Linearisation {
    let (mut later, mut sides, mut effects) = (Matrix::identity(center.len(), center.len()), &center * 0.0, Vec::new());
    for step in steps.iter().rev() {
        add_absolute_product(sides.as_mut_slice(), &later, step.sides.as_slice());
        effects.push((product(&later, &step.pushes), step.share));
        later = product(&later, &step.transition);
    }
    let total = effects.iter().fold(&effects[0].0 * 0.0, |sum, (effect, _)| sum + effect);
    for (effect, share) in effects {
        add_absolute_product(sides.as_mut_slice(), &(effect - &total * share), moving_radii);
    }
    let generators = total.columns_range(values..).transpose();
    Linearisation { center, on_state: later, on_values: total.columns(0, values).into(), generators, sides }
}
