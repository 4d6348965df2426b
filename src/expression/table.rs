//! A function that is linear between given points.

use crate::set::Interval;

/// A table's ends count as reached within this share of its width, which leaves room for rounding.
const EDGE: f64 = 1e-9;

/// What a table is beyond its first and last point.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Beyond {
    Held,
    Extended,
    /// An argument that can get there is a hazard. A hypothesis that gets there even so finds the table extended.
    Undefined,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    arguments: Vec<f64>,
    values: Vec<f64>,
    beyond: Beyond,
}

impl Table {
    pub fn new(arguments: Vec<f64>, values: Vec<f64>, beyond: Beyond) -> Result<Self, String> {
        if arguments.len() != values.len() || values.len() < 2 {
            let (first, second) = (arguments.len(), values.len());
            return Err(format!(
                "a table needs two lists of one length, at least 2, but they have {first} and {second}"
            ));
        }
        match arguments.windows(2).find(|pair| pair[0] >= pair[1]) {
            Some(pair) => Err(format!("a table's arguments must rise, but {} follows {}", pair[1], pair[0])),
            None => Ok(Self { arguments, values, beyond }),
        }
    }

    fn span(&self) -> Interval {
        Interval { min: self.arguments[0], max: self.arguments[self.arguments.len() - 1] }
    }

    pub fn value(&self, t: f64) -> f64 {
        let t = if self.beyond == Beyond::Held { t.clamp(self.span().min, self.span().max) } else { t };
        let right = self.arguments.partition_point(|known| *known <= t).clamp(1, self.values.len() - 1);
        let share = (t - self.arguments[right - 1]) / (self.arguments[right] - self.arguments[right - 1]);
        let (from, to) = (self.values[right - 1], self.values[right]);
        let value = from + share * (to - from);
        // Rounding must not carry a value past a point, where a root may wait for it.
        if (0.0..=1.0).contains(&share) { value.clamp(from.min(to), from.max(to)) } else { value }
    }

    pub fn hazard(&self, range: Interval) -> Option<&'static str> {
        let allowed = self.span().plus(Interval::around(0.0, EDGE * self.span().radius()));
        (self.beyond == Beyond::Undefined && !(allowed.contains(range.min) && allowed.contains(range.max)))
            .then_some("the argument of `interp1` can leave its table")
    }

    /// As [`Function::enclose`](super::function::Function::enclose). Every extreme lies at an end or at a point.
    pub fn enclose(&self, range: Interval) -> (Interval, f64, Interval) {
        let corners = self.arguments.iter().copied().filter(|t| range.contains(*t)).chain([range.min, range.max]);
        let spread = |slope: f64| {
            let gaps = corners.clone().map(|t| self.value(t) - if slope == 0.0 { 0.0 } else { slope * t });
            gaps.map(|gap| if gap.is_nan() { Interval::ALL } else { Interval { min: gap, max: gap } })
                .reduce(Interval::hull)
                .unwrap_or(Interval::ALL)
        };
        let secant = (self.value(range.max) - self.value(range.min)) / (range.max - range.min);
        let slope = if secant.is_finite() { secant } else { 0.0 };
        let rounding = 1e-15 * self.values.iter().fold(0.0, |most: f64, value| most.max(value.abs()));
        (spread(0.0), slope, spread(slope).plus(Interval::around(0.0, rounding)))
    }
}
