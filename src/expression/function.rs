//! The functions of one argument: their values, and a line with an error bound that encloses each over an interval.

use std::f64::consts::{LN_10, PI};

use crate::set::Interval;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Function {
    Sqrt,
    Abs,
    Sign,
    Exp,
    Log,
    Log10,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    /// 1 above zero, and else 0.
    IsPositive,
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
/// The same for `atan`.
const ATAN_BEND: f64 = 0.65;
/// Over less than this width, which is a little below pi, a sine changes its sign at most once.
const HALF_WAVE: f64 = PI - 1e-3;
/// A sine may pass 1 by this much, which is rounding, and then counts as 1.
const EDGE: f64 = 1e-12;
/// Over an interval narrower than this share of its ends, a secant's slope would be mostly rounding.
const NARROW: f64 = 1e-6;

/// `atan2`. Adding zero gives a negative zero the angle of a positive one.
pub fn angle(y: f64, x: f64) -> f64 {
    libm::atan2(y + 0.0, x + 0.0)
}

/// As [`Function::enclose`] for [`angle`], with a slope for `y` and one for `x`.
pub fn enclose_angle(y: Interval, x: Interval) -> (Interval, [f64; 2], Interval) {
    let nearest = |range: Interval| range.min.max(-range.max).max(0.0);
    let distance = libm::hypot(nearest(y), nearest(x));
    let jumps = x.min < 0.0 && y.min < 0.0 && y.max >= 0.0;
    if jumps || distance == 0.0 || !(x.is_bounded() && y.is_bounded()) {
        let most = if x.min < 0.0 { PI } else { PI / 2.0 };
        let image = Interval { min: if y.min < 0.0 { -most } else { 0.0 }, max: most };
        return (image, [0.0; 2], image);
    }
    let corners = [(y.min, x.min), (y.min, x.max), (y.max, x.min), (y.max, x.max)];
    let image = corners.map(|(y, x)| Interval::around(angle(y, x), 0.0)).into_iter().reduce(Interval::hull);
    let (up, along) = (y.middle(), x.middle());
    let slopes = [along, -up].map(|part| part / (up * up + along * along));
    // No second derivative is larger than one over the squared distance from the origin.
    let bend = (libm::hypot(reach(y), reach(x)) / distance).powi(2) / 2.0;
    (image.unwrap_or(Interval::ALL), slopes, Interval::around(angle(up, along), bend))
}

/// How far `range` reaches from its middle. Far from zero, the middle's rounding makes that more than the radius.
fn reach(range: Interval) -> f64 {
    (range.max - range.middle()).max(range.middle() - range.min)
}

impl Function {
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
            Self::Log10 => libm::log10(t),
            Self::Tan => libm::tan(t),
            Self::Asin => libm::asin(t.clamp(-1.0, 1.0)),
            Self::Acos => libm::acos(t.clamp(-1.0, 1.0)),
            Self::Atan => libm::atan(t),
            Self::Sinh => libm::sinh(t),
            Self::Cosh => libm::cosh(t),
            Self::IsPositive => f64::from(t > 0.0),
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
            Self::Sign | Self::IsPositive => 0.0,
            Self::Exp => value,
            Self::Log => t.recip(),
            Self::Tanh => 1.0 - value * value,
            Self::Sin => libm::cos(t),
            Self::Cos => -libm::sin(t),
            Self::Log10 => (t * LN_10).recip(),
            Self::Tan => 1.0 + value * value,
            Self::Asin => ((1.0 - t) * (1.0 + t)).sqrt().recip(),
            Self::Acos => -Self::Asin.slope(t, value),
            Self::Atan => (1.0 + t * t).recip(),
            Self::Sinh => libm::cosh(t),
            Self::Cosh => libm::sinh(t),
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
            Self::Log | Self::Log10 if range.min <= 0.0 => {
                Some("the argument of the logarithm, or the base of the power, can be zero or less")
            }
            Self::Reciprocal if range.contains(0.0) => Some("the divisor can be zero"),
            Self::Exp if range.is_bounded() && libm::exp(range.max).is_infinite() => {
                Some("the exponential can overflow")
            }
            Self::Sinh | Self::Cosh if range.is_bounded() && libm::cosh(range.magnitude()).is_infinite() => {
                Some("the hyperbolic function can overflow")
            }
            Self::Asin | Self::Acos if range.magnitude() > 1.0 + EDGE => {
                Some("the sine or cosine can lie outside -1 to 1")
            }
            Self::Tan if Self::Cos.wave(range).contains(0.0) => Some("the tangent's angle can be a right angle"),
            _ => None,
        }
    }

    /// The values of a sine or a cosine. They come from the ends and from the signs of the slopes there, which `libm` gets
    /// right however large the argument is.
    fn wave(self, range: Interval) -> Interval {
        if range.max - range.min >= 2.0 * HALF_WAVE || !range.is_bounded() {
            return Interval::around(0.0, 1.0);
        }
        let half = |from: f64, to: f64| {
            let ([first, last], [rise, fall]) =
                ([from, to].map(|t| self.value(t)), [from, to].map(|t| self.slope(t, 0.0)));
            let is_wide = to - from > HALF_WAVE;
            let min = if is_wide || rise < 0.0 && fall > 0.0 { -1.0 } else { first.min(last) };
            Interval { min, max: if is_wide || rise > 0.0 && fall < 0.0 { 1.0 } else { first.max(last) } }
        };
        half(range.min, range.middle()).hull(half(range.middle(), range.max))
    }

    /// What its values never leave, whatever the rounding.
    pub fn codomain(self) -> Interval {
        match self {
            Self::Sin | Self::Cos | Self::Tanh | Self::Sign => Interval::around(0.0, 1.0),
            Self::IsPositive => Interval { min: 0.0, max: 1.0 },
            _ => Interval::ALL,
        }
    }

    /// Over a `range` in which it takes the values `image`.
    fn curvature(self, range: Interval, image: Interval) -> Curvature {
        // A tangent bends to the side of its value, in every period.
        let Interval { min, max } = if self == Self::Tan { image } else { range };
        let (size, height) = (range.magnitude(), image.magnitude());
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
            Self::Sqrt | Self::Log | Self::Log10 => Curvature::Concave,
            Self::RealPower(bits) if f64::from_bits(bits) < 1.0 => Curvature::Concave,
            Self::Power(odd) if odd % 2 == 1 => {
                let bend = f64::from(odd * (odd - 1)) * Self::Power(odd - 2).value(max.max(-min));
                by_side(Curvature::Convex, Curvature::Concave, Curvature::Bounded(bend))
            }
            Self::Abs | Self::Exp | Self::Cosh | Self::Power(_) | Self::RealPower(_) => Curvature::Convex,
            Self::Reciprocal => by_side(Curvature::Convex, Curvature::Concave, Curvature::Bounded(f64::INFINITY)),
            Self::Tanh => by_side(Curvature::Concave, Curvature::Convex, Curvature::Bounded(TANH_BEND)),
            Self::Atan => by_side(Curvature::Concave, Curvature::Convex, Curvature::Bounded(ATAN_BEND)),
            Self::Sinh => by_side(Curvature::Convex, Curvature::Concave, Curvature::Bounded(height)),
            Self::Tan => by_side(
                Curvature::Convex,
                Curvature::Concave,
                Curvature::Bounded(2.0 * height * (1.0 + height * height)),
            ),
            Self::Asin | Self::Acos if size > 1.0 => Curvature::Bounded(f64::INFINITY),
            Self::Asin | Self::Acos => {
                let across = Curvature::Bounded(size * Self::Asin.slope(size, 0.0).powi(3));
                match self {
                    Self::Asin => by_side(Curvature::Convex, Curvature::Concave, across),
                    _ => by_side(Curvature::Concave, Curvature::Convex, across),
                }
            }
            Self::Sin | Self::Cos => Curvature::Bounded(height),
            Self::Sign | Self::IsPositive => {
                Curvature::Bounded(if image.radius() == 0.0 { 0.0 } else { f64::INFINITY })
            }
        }
    }

    /// Over a `range` without a hazard: the function's values, and a slope with the values of `f(t) - slope * t`.
    pub fn enclose(self, range: Interval) -> (Interval, f64, Interval) {
        let (middle, radius) = (range.middle(), reach(range));
        let [first, center, last] = [range.min, middle, range.max].map(|t| self.value(t));
        let ends = Interval { min: first.min(last), max: first.max(last) };
        let image = match self {
            Self::Sin | Self::Cos => self.wave(range),
            Self::Cosh if range.contains(0.0) => ends.hull(Interval::ONE),
            Self::Abs | Self::Power(_) if range.contains(0.0) => ends.hull(Interval::ZERO),
            _ => ends,
        };
        let tangent = self.slope(middle, center);
        let side = match self.curvature(range, image) {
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
