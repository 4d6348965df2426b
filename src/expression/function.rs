//! The functions of one argument: their values, and a line with an error bound that encloses each over an interval.

use crate::set::Interval;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Function {
    Sqrt,
    Abs,
    Sign,
    Exp,
    Log,
    Tanh,
    Sin,
    Cos,
    Reciprocal,
    /// To a whole exponent of 2 or more.
    Power(i32),
    /// To a positive exponent that is not whole, held as its bits.
    RealPower(u64),
}

/// How a function bends over an interval.
enum Curvature {
    Convex,
    Concave,
    /// Either way, with at most this second derivative.
    Bounded(f64),
}

/// The largest second derivative of `tanh`, rounded up.
const TANH_BEND: f64 = 0.77;
/// Over an interval narrower than this share of its ends, a secant's slope would be mostly rounding.
const NARROW: f64 = 1e-6;

impl Function {
    pub const NAMED: [(&str, Self); 8] = [
        ("sqrt", Self::Sqrt),
        ("abs", Self::Abs),
        ("sign", Self::Sign),
        ("exp", Self::Exp),
        ("log", Self::Log),
        ("tanh", Self::Tanh),
        ("sin", Self::Sin),
        ("cos", Self::Cos),
    ];

    /// These come from `libm`, so that they are the same on every platform.
    #[inline]
    pub fn value(self, t: f64) -> f64 {
        match self {
            Self::Sqrt => t.sqrt(),
            Self::Abs => t.abs(),
            Self::Sign => f64::from(t > 0.0) - f64::from(t < 0.0),
            Self::Exp => libm::exp(t),
            Self::Log => libm::log(t),
            Self::Tanh => libm::tanh(t),
            Self::Sin => libm::sin(t),
            Self::Cos => libm::cos(t),
            Self::Reciprocal => t.recip(),
            Self::Power(exponent) => (1..exponent).fold(t, |power, _| power * t),
            Self::RealPower(bits) => libm::pow(t, f64::from_bits(bits)),
        }
    }

    /// The derivative at `t`, where the function has this `value`.
    fn slope(self, t: f64, value: f64) -> f64 {
        match self {
            Self::Sqrt => 0.5 / value,
            Self::Abs => Self::Sign.value(t),
            Self::Sign => 0.0,
            Self::Exp => value,
            Self::Log => t.recip(),
            Self::Tanh => 1.0 - value * value,
            Self::Sin => libm::cos(t),
            Self::Cos => -libm::sin(t),
            Self::Reciprocal => -value * value,
            Self::Power(exponent) => f64::from(exponent) * Self::Power(exponent - 1).value(t),
            Self::RealPower(bits) => f64::from_bits(bits) * libm::pow(t, f64::from_bits(bits) - 1.0),
        }
    }

    /// What is wrong if the argument may be anywhere in `range`.
    pub fn hazard(self, range: Interval) -> Option<&'static str> {
        match self {
            Self::Sqrt if range.min < 0.0 => Some("the root's argument can be negative"),
            Self::RealPower(_) if range.min < 0.0 => Some("the power's base can be negative"),
            Self::Log if range.min <= 0.0 => {
                Some("the argument of the logarithm, or the base of the power, can be zero or less")
            }
            Self::Reciprocal if range.contains(0.0) => Some("the divisor can be zero"),
            Self::Exp if range.is_bounded() && libm::exp(range.max).is_infinite() => {
                Some("the exponential can overflow")
            }
            _ => None,
        }
    }

    fn curvature(self, Interval { min, max }: Interval) -> Curvature {
        let by_side = |right, left, across| {
            if min >= 0.0 {
                right
            } else if max <= 0.0 {
                left
            } else {
                across
            }
        };
        match self {
            Self::Sqrt | Self::Log => Curvature::Concave,
            Self::RealPower(bits) if f64::from_bits(bits) < 1.0 => Curvature::Concave,
            Self::Power(odd) if odd % 2 == 1 => {
                let bend = f64::from(odd * (odd - 1)) * Self::Power(odd - 2).value(max.max(-min));
                by_side(Curvature::Convex, Curvature::Concave, Curvature::Bounded(bend))
            }
            Self::Abs | Self::Exp | Self::Power(_) | Self::RealPower(_) => Curvature::Convex,
            Self::Reciprocal => by_side(Curvature::Convex, Curvature::Concave, Curvature::Bounded(f64::INFINITY)),
            Self::Tanh => by_side(Curvature::Concave, Curvature::Convex, Curvature::Bounded(TANH_BEND)),
            Self::Sin | Self::Cos => Curvature::Bounded(1.0),
            Self::Sign => Curvature::Bounded(if self.value(min) == self.value(max) { 0.0 } else { f64::INFINITY }),
        }
    }

    /// Over a `range` without a hazard: the function's values, and a slope with the values of `f(t) - slope * t`.
    pub fn enclose(self, range: Interval) -> (Interval, f64, Interval) {
        let (middle, radius) = (range.middle(), range.radius());
        let [first, center, last] = [range.min, middle, range.max].map(|t| self.value(t));
        let ends = Interval { min: first.min(last), max: first.max(last) };
        let image = match self {
            Self::Sin | Self::Cos => {
                Interval { min: (center - radius - 1e-15).max(-1.0), max: (center + radius + 1e-15).min(1.0) }
            }
            Self::Abs | Self::Power(_) if range.contains(0.0) => ends.hull(Interval::ZERO),
            _ => ends,
        };
        let tangent = self.slope(middle, center);
        let side = match self.curvature(range) {
            Curvature::Bounded(bend) => {
                return (image, tangent, Interval::around(center - tangent * middle, bend * radius * radius / 2.0));
            }
            Curvature::Convex => -1.0,
            Curvature::Concave => 1.0,
        };
        // Such a function lies between its secant and its tangent at the middle.
        let slope = if radius > NARROW * range.magnitude() { (last - first) / (2.0 * radius) } else { tangent };
        let furthest = center - slope * middle + side * (tangent - slope).abs() * radius;
        let gaps = [first - slope * range.min, last - slope * range.max];
        let gap =
            gaps.into_iter().fold(Interval::around(furthest, 0.0), |all, gap| all.hull(Interval::around(gap, 0.0)));
        (image, slope, if furthest.is_finite() { gap } else { Interval::ALL })
    }
}
