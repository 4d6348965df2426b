//! How large a fault is: the bounds on its gains and offsets, and those bounds in words.

use zonodiag::internal::plant::{Label, PlantData};
use zonodiag::{Interval, Verdict};

use super::words::Words;
use zonodiag_run::amount;
use zonodiag_support::text::rounded;

const ZERO: Interval = Interval { min: 0.0, max: 0.0 };
const ONE: Interval = Interval { min: 1.0, max: 1.0 };

/// A gain, an offset or a parameter that a mode leaves open.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct SizeBounds {
    pub mode: usize,
    is_sensor: bool,
    is_gain: bool,
    is_parameter: bool,
    /// The actuator, the sensor or the parameter.
    index: usize,
}

impl SizeBounds {
    /// All that `mode` states as other than healthy. The gain of a part that is stuck goes without saying.
    pub fn of(data: &PlantData, mode: usize) -> Vec<Self> {
        let stated = &data.modes[mode];
        let lists =
            [(false, &stated.gains, &stated.input_offsets), (true, &stated.sensor_gains, &stated.sensor_offsets)];
        let mut sizes = Vec::new();
        for (is_sensor, gains, offsets) in lists {
            for (index, (gain, offset)) in gains.iter().zip(offsets).enumerate() {
                let has_offset = *offset != ZERO;
                let has_gain = *gain != ONE && !(has_offset && *gain == ZERO && !stated.gradual);
                let kinds = [(true, has_gain), (false, has_offset)].into_iter().filter(|kind| kind.1);
                sizes.extend(kinds.map(|(is_gain, _)| Self { mode, is_sensor, is_gain, is_parameter: false, index }));
            }
        }
        let named = stated.faulty_parameters().map(|index| Self {
            mode,
            is_sensor: false,
            is_gain: false,
            is_parameter: true,
            index,
        });
        sizes.extend(named.filter(|size| !size.parameter_name(data).is_empty()));
        sizes
    }

    fn parameter_name(self, data: &PlantData) -> &str {
        data.equations.as_ref().map_or("", |equations| &equations.parameters[self.index].name)
    }

    /// Its bounds in `verdict`.
    pub fn read(self, verdict: &Verdict) -> [f64; 2] {
        let mode = &verdict.modes[self.mode];
        let Interval { min, max } = match (self.is_sensor, self.is_gain) {
            _ if self.is_parameter => mode.parameters[self.index],
            (false, true) => mode.gains[self.index],
            (false, false) => mode.input_offsets[self.index],
            (true, true) => mode.sensor_gains[self.index],
            (true, false) => mode.sensor_offsets[self.index],
        };
        [min, max]
    }

    /// Whether the `bounds` say more than the plant file does.
    pub fn is_narrowed(self, data: &PlantData, [min, max]: [f64; 2]) -> bool {
        let mode = &data.modes[self.mode];
        let stated = match (self.is_sensor, self.is_gain) {
            _ if self.is_parameter => mode.parameters[self.index],
            (false, true) => mode.gains[self.index],
            (false, false) => mode.input_offsets[self.index],
            (true, true) => mode.sensor_gains[self.index],
            (true, false) => mode.sensor_offsets[self.index],
        };
        min > stated.min || max < stated.max
    }

    fn signal<'a>(self, words: &Words<'a>) -> (String, &'a Label) {
        match self.is_sensor {
            true => (words.output(self.index), &words.data.outputs[self.index]),
            false => (words.input(self.index), &words.data.inputs[self.index]),
        }
    }

    fn is_stuck(self, data: &PlantData) -> bool {
        let mode = &data.modes[self.mode];
        let gain = if self.is_sensor { mode.sensor_gains[self.index] } else { mode.gains[self.index] };
        !self.is_gain && gain == ZERO && !mode.gradual
    }

    pub fn title(self, words: &Words) -> String {
        let (data, mode) = (words.data, words.mode(self.mode));
        if self.is_parameter {
            return format!("Parameter {} under {mode}", self.parameter_name(data));
        }
        let (name, label) = self.signal(words);
        let unit = if self.is_gain || label.unit.is_empty() { String::new() } else { format!(", in {}", label.unit) };
        match self.is_stuck(data) {
            true => format!("Where {name} is stuck under {mode}{unit}"),
            false => format!("{} on {name} under {mode}{unit}", if self.is_gain { "Gain" } else { "Offset" }),
        }
    }

    /// Such as `u[1] is stuck between 2.1 and 2.4 V`.
    pub fn words(self, words: &Words, verdict: &Verdict) -> String {
        let data = words.data;
        if self.is_parameter {
            let [min, max] = self.read(verdict);
            return format!("{} lies between {}", self.parameter_name(data), outwards(min, max, false).join(" and "));
        }
        let ((name, label), [min, max]) = (self.signal(words), self.read(verdict));
        let (label, [low, high]) =
            (if self.is_gain { &Label::default() } else { label }, outwards(min, max, self.is_gain));
        let range = match (min.is_finite(), max.is_finite()) {
            (false, false) if self.is_stuck(data) => "at a value that is not known".into(),
            (false, false) => return format!("{name} may read anything"),
            (true, false) => format!("at {} or above", amount(&low, label)),
            (false, true) => format!("at {} or below", amount(&high, label)),
            _ if low == high => format!("at {}", amount(&low, label)),
            _ => format!("between {low} and {}", amount(&high, label)),
        };
        match self.is_stuck(data) {
            true => format!("{name} is stuck {range}"),
            false => format!("the {} on {name} lies {range}", if self.is_gain { "gain" } else { "offset" }),
        }
    }
}

/// The ends rounded away from each other: a gain to three decimals, and an offset to two digits of the width.
fn outwards(min: f64, max: f64, is_gain: bool) -> [String; 2] {
    let size = [min, max].into_iter().filter(|end| end.is_finite()).fold(0.0, |size: f64, end| size.max(end.abs()));
    let width = (max - min).min(2.0 * size).max(1e-5 * size);
    let step = if is_gain || width == 0.0 { 1e-3 } else { 10f64.powf(width.log10().floor() - 1.0) };
    [(min / step + 1e-7).floor(), (max / step - 1e-7).ceil()].map(|steps| rounded(steps * step, 12))
}

#[cfg(test)]
mod tests {
    #[test]
    fn bounds_are_rounded_outwards() {
        assert_eq!(super::outwards(2.1149, 2.3951, false), ["2.11", "2.4"]);
        assert_eq!(super::outwards(-1234.5, 870.1, false), ["-1300", "900"]);
        assert_eq!(super::outwards(0.0, 0.8, true), ["0", "0.8"]);
        assert_eq!(super::outwards(0.499_99, 0.500_01, true), ["0.499", "0.501"]);
    }
}
