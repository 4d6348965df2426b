//! Encloses a tape over a box of its variables `v`. Each operation gets an affine form, which holds its value:
//!
//! ```text
//! |value - center - slopes' (v - middle)|  <=  remainder        for every v in the box
//! ```
//!
//! This is affine arithmetic in which all second-order terms of an operation share one remainder (Messine's first form),
//! beside plain interval arithmetic. Unlike the mean value form it needs no bounded derivative, so it also serves `sign`,
//! `abs` and a root at zero. Where a value cannot be enclosed, its remainder is not finite.

use super::function::{Function, enclose_angle};
use super::{Operation, Tape};
use crate::set::Interval;

/// The rounding of one operation, relative to the size of its terms. It covers a power's repeated products too.
const ROUNDING: f64 = 1e-14;

#[derive(Clone, Copy, Debug)]
pub struct Form {
    pub center: f64,
    pub remainder: f64,
    /// Holds the value.
    pub range: Interval,
}

/// The forms of all operations over one box.
#[derive(Clone)]
pub struct Enclosure<'a> {
    tape: &'a Tape,
    forms: Vec<Form>,
    /// For each operation in turn, one per variable.
    slopes: Vec<f64>,
    radii: Vec<f64>,
}

/// The point of `range` about which forms are taken.
pub fn middle(range: &Interval) -> f64 {
    if range.is_bounded() { range.middle() } else { 0.0 }
}

/// A product in which zero beats infinity.
fn times(a: f64, b: f64) -> f64 {
    if a == 0.0 || b == 0.0 { 0.0 } else { a * b }
}

fn product(a: Interval, b: Interval) -> Interval {
    let corners = [times(a.min, b.min), times(a.min, b.max), times(a.max, b.min), times(a.max, b.max)];
    Interval {
        min: corners.into_iter().fold(f64::INFINITY, f64::min),
        max: corners.into_iter().fold(f64::NEG_INFINITY, f64::max),
    }
}

impl Form {
    const UNKNOWN: Self = Self { center: 0.0, remainder: f64::INFINITY, range: Interval::ALL };

    /// The same for a value that lies in `exact` without any rounding, so that a guard such as `min(a, 1)` holds.
    fn within(self, exact: Interval) -> Self {
        Self { range: self.range.intersection(exact).unwrap_or(self.range), ..self }
    }

    /// The most by which the value differs from the centre.
    fn deviation(&self) -> f64 {
        (self.range.max - self.center).max(self.center - self.range.min)
    }
}

impl<'a> Enclosure<'a> {
    pub fn new(tape: &'a Tape, variables: &[Interval]) -> Self {
        let mut this = Self {
            tape,
            forms: Vec::with_capacity(tape.length()),
            slopes: vec![0.0; tape.length() * variables.len()],
            radii: variables.iter().map(Interval::radius).collect(),
        };
        for (position, operation) in tape.operations.iter().enumerate() {
            let form = match *operation {
                Operation::Number(bits) => {
                    let center = f64::from_bits(bits);
                    Form { center, remainder: 0.0, range: Interval::around(center, 0.0) }
                }
                Operation::Variable(index) => {
                    this.slopes[position * variables.len() + index] = 1.0;
                    Form { center: middle(&variables[index]), remainder: 0.0, range: variables[index] }
                }
                Operation::Add(a, b) => this.sum(a, 1.0, b),
                Operation::Subtract(a, b) => this.sum(a, -1.0, b),
                Operation::Multiply(a, b) => this.product(a, b),
                Operation::Min(a, b) => this.extreme(a, -1.0, b),
                Operation::Max(a, b) => this.extreme(a, 1.0, b),
                Operation::Atan2(a, b) => {
                    let (image, [up, along], gap) = enclose_angle(this.range(a), this.range(b));
                    this.combined([(up, a), (along, b)], gap, image)
                }
                Operation::Select(condition, a, b) => this.selected(condition, a, b),
                Operation::Apply(function, a) => this.applied(function, a),
                Operation::Table(table, a) => {
                    let (image, slope, gap) = tape.tables[table].enclose(this.range(a));
                    this.combined([(slope, a), (0.0, a)], gap, image)
                }
            };
            this.forms.push(form);
        }
        this
    }

    /// The form of expression number `result`, and its slopes.
    pub fn result(&self, result: usize) -> (Form, &[f64]) {
        let (position, width) = (self.tape.results[result], self.radii.len());
        (self.forms[position], &self.slopes[position * width..][..width])
    }

    /// Holds the value of the operation at `position`.
    pub(super) fn range(&self, position: usize) -> Interval {
        self.forms[position].range
    }

    /// Whether the `condition` holds, if that is the same throughout the box.
    pub(super) fn decision(&self, condition: usize) -> Option<bool> {
        let Interval { min, max } = self.range(condition);
        (min > 0.5 || max < 0.5).then_some(min > 0.5)
    }

    /// The next form, of a value that is the one at `position`.
    fn copied(&mut self, position: usize) -> Form {
        let width = self.radii.len();
        self.slopes.copy_within(position * width..(position + 1) * width, self.forms.len() * width);
        self.forms[position]
    }

    /// The form of the branch that is taken, or else their mean, give or take half their difference. That also holds a
    /// state that slides along the border between them.
    fn selected(&mut self, condition: usize, a: usize, b: usize) -> Form {
        let (width, [first, second]) = (self.radii.len(), [a, b].map(|branch| self.forms[branch]));
        if let Some(holds) = self.decision(condition) {
            return self.copied(if holds { a } else { b });
        }
        let apart = |i: usize| times((self.slopes[a * width + i] - self.slopes[b * width + i]).abs(), self.radii[i]);
        let difference = (first.center - second.center).abs() + (0..width).map(apart).sum::<f64>();
        let (half, range) = ((difference + first.remainder + second.remainder) / 2.0, first.range.hull(second.range));
        self.combined([(0.5, a), (0.5, b)], Interval::around(0.0, half), range).within(range)
    }

    fn sum(&mut self, a: usize, sign: f64, b: usize) -> Form {
        let range = self.forms[a].range.plus(self.forms[b].range.scaled(sign));
        self.combined([(1.0, a), (sign, b)], Interval::ZERO, range)
    }

    /// `a b = cb a + ca b - ca cb + (a - ca) (b - cb)`, for the centres `ca` and `cb`.
    fn product(&mut self, a: usize, b: usize) -> Form {
        let (first, second) = (self.forms[a], self.forms[b]);
        let rest = Interval::around(-first.center * second.center, times(first.deviation(), second.deviation()));
        self.combined([(second.center, a), (first.center, b)], rest, product(first.range, second.range))
    }

    /// The larger of two for a `side` of 1, and the smaller for -1: `(a + b + side |a - b|) / 2`.
    fn extreme(&mut self, a: usize, side: f64, b: usize) -> Form {
        let (first, second) = (self.forms[a].range, self.forms[b].range);
        let difference = first.plus(second.scaled(-1.0));
        if difference.min >= 0.0 || difference.max <= 0.0 {
            return self.copied(if (difference.min >= 0.0) == (side > 0.0) { a } else { b });
        }
        // An operand whose weight is nearly zero still leaves its rounding in the gap.
        let (_, slope, gap) = Function::Abs.enclose(difference);
        let gap = gap.plus(Interval::around(0.0, ROUNDING * (first.magnitude() + second.magnitude())));
        let pick = if side > 0.0 { f64::max } else { f64::min };
        let range = Interval { min: pick(first.min, second.min), max: pick(first.max, second.max) };
        let operands = [((1.0 + side * slope) / 2.0, a), ((1.0 - side * slope) / 2.0, b)];
        self.combined(operands, gap.scaled(side / 2.0), range).within(range)
    }

    fn applied(&mut self, function: Function, a: usize) -> Form {
        if function.hazard(self.forms[a].range).is_some() {
            return Form::UNKNOWN;
        }
        let (image, slope, gap) = function.enclose(self.forms[a].range);
        self.combined([(slope, a), (0.0, a)], gap, image).within(function.codomain())
    }

    /// The next form, of a value that is known to lie in `range`: a weighted sum of two `operands`, plus a number in `rest`.
    #[inline(always)]
    fn combined(&mut self, operands: [(f64, usize); 2], rest: Interval, range: Interval) -> Form {
        let (width, [(first_weight, a), (second_weight, b)]) = (self.radii.len(), operands);
        let (earlier, own) = self.slopes.split_at_mut(self.forms.len() * width);
        let (own, mut spread) = (&mut own[..width], 0.0);
        let pairs = earlier[a * width..][..width].iter().zip(&earlier[b * width..][..width]);
        for ((own, (first, second)), radius) in own.iter_mut().zip(pairs).zip(&self.radii) {
            *own = first_weight * first + second_weight * second;
            spread += times(own.abs(), *radius);
        }
        let (mut center, mut remainder) = (rest.middle(), rest.radius() + ROUNDING * (rest.magnitude() + spread));
        for (weight, operand) in operands {
            let Form { center: own, remainder: left, range } = self.forms[operand];
            center += weight * own;
            remainder += times(weight.abs(), left + ROUNDING * (own.abs() + range.magnitude()));
        }
        let outwards = |end: f64, side: f64| {
            if end.is_nan() { side * f64::INFINITY } else { end * (1.0 + side * ROUNDING.copysign(end)) }
        };
        let range = Interval { min: outwards(range.min, -1.0), max: outwards(range.max, 1.0) };
        // The plain interval takes over where the form has failed, or says less.
        if (center + spread).is_finite()
            && (rest.radius() <= range.radius() + 1e-12 * range.magnitude())
            && remainder.is_finite()
        {
            let range = Interval::around(center, spread + remainder).intersection(range).unwrap_or(range);
            return Form { center, remainder, range };
        }
        own.fill(0.0);
        Form { center: middle(&range), remainder: range.radius() + ROUNDING * range.magnitude(), range }
    }
}
