//! Units as people write them, in terms of FMI's base units, and conversions between them.

use std::f64::consts::{PI, TAU};

use anyhow::{Result, bail};

/// The base units, as the attributes of FMI's `BaseUnit` name them.
pub const BASE_NAMES: [&str; 8] = ["kg", "m", "s", "A", "K", "mol", "cd", "rad"];

const PREFIXES: [(&str, f64); 11] = [
    ("G", 1e9),
    ("M", 1e6),
    ("k", 1e3),
    ("h", 1e2),
    ("d", 1e-1),
    ("c", 1e-2),
    ("m", 1e-3),
    ("u", 1e-6),
    ("µ", 1e-6),
    ("μ", 1e-6),
    ("n", 1e-9),
];

/// Symbols that take a prefix, as a multiple of other units. So do the base units.
const METRIC: [(&str, f64, &str); 14] = [
    ("g", 1e-3, "kg"),
    ("l L", 1e-3, "m3"),
    ("Hz", 1.0, "1/s"),
    ("N", 1.0, "kg.m/s2"),
    ("Nm", 1.0, "N.m"),
    ("Pa", 1.0, "N/m2"),
    ("bar", 1e5, "Pa"),
    ("J", 1.0, "N.m"),
    ("W", 1.0, "J/s"),
    ("Wh", 3600.0, "J"),
    ("V", 1.0, "W/A"),
    ("Ohm ohm \u{3a9} \u{2126}", 1.0, "V/A"),
    ("Ah", 3600.0, "A.s"),
    ("S", 1.0, "A/V"),
];

/// Words and symbols that take no prefix, and are read in any case.
const PLAIN: [(&str, f64, &str); 56] = [
    ("% percent pct %rh", 0.01, "1"),
    ("ppm", 1e-6, "1"),
    ("sec secs second seconds sek", 1.0, "s"),
    ("msec millis millisecond milliseconds", 1.0, "ms"),
    ("usec micros microsecond microseconds", 1.0, "us"),
    ("min mins minute minutes", 60.0, "s"),
    ("h hr hrs hour hours", 3600.0, "s"),
    ("d day days", 24.0, "h"),
    ("° deg degree degrees", PI / 180.0, "rad"),
    ("radian radians", 1.0, "rad"),
    ("rev", TAU, "rad"),
    ("rpm", 1.0, "rev/min"),
    ("kelvin", 1.0, "K"),
    ("°c degc celsius", 1.0, "K"),
    ("°f degf fahrenheit", 5.0 / 9.0, "K"),
    ("meter meters metre metres", 1.0, "m"),
    ("in inch inches", 0.0254, "m"),
    ("ft foot feet", 0.3048, "m"),
    ("mi mile miles", 1609.344, "m"),
    ("mph", 1.0, "mi/h"),
    ("kph kmh", 1.0, "km/h"),
    ("kt knot knots", 1852.0, "m/h"),
    ("liter liters litre litres", 1.0, "l"),
    ("lpm", 1.0, "l/min"),
    ("lps", 1.0, "l/s"),
    ("cc", 1.0, "ml"),
    ("gal gallon gallons", 3.785_411_784, "l"),
    ("gpm", 1.0, "gal/min"),
    ("gph", 1.0, "gal/h"),
    ("cfm", 1.0, "ft3/min"),
    ("cfh", 1.0, "ft3/h"),
    ("cmh", 1.0, "m3/h"),
    ("fpm", 1.0, "ft/min"),
    ("tph", 1.0, "tonne/h"),
    ("btu", 1_055.055_852_62, "J"),
    ("hp", 745.699_871_582_27, "W"),
    ("tonne", 1e3, "kg"),
    ("lb lbm", 0.453_592_37, "kg"),
    ("lbf", 4.448_221_615_260_5, "N"),
    ("psi psia psig psid", 1.0, "lbf/in2"),
    ("bara barg", 1.0, "bar"),
    ("mbara mbarg", 1.0, "mbar"),
    ("kpaa kpag", 1.0, "kPa"),
    ("mmh2o mmwc mmws", 9.806_65, "Pa"),
    ("inh2o inwc inwg", 25.4, "mmH2O"),
    ("fth2o", 12.0, "inH2O"),
    ("inhg", 25.4, "mmHg"),
    ("atm", 101_325.0, "Pa"),
    ("mmhg", 133.322_387_415, "Pa"),
    ("torr", 1.0 / 760.0, "atm"),
    ("volt volts vdc", 1.0, "V"),
    ("millivolt millivolts", 1.0, "mV"),
    ("amp amps ampere amperes", 1.0, "A"),
    ("watt watts", 1.0, "W"),
    ("newton newtons", 1.0, "N"),
    ("pascal", 1.0, "Pa"),
];

/// Pressures that count from the atmosphere's, and pressures that surely do not. A plain `bar` may be either.
const GAUGE: [&str; 4] = ["psig", "barg", "mbarg", "kpag"];
const ABSOLUTE: [&str; 4] = ["psia", "bara", "mbara", "kpaa"];
/// The standard atmosphere, in pascals.
const ATMOSPHERE: f64 = 101_325.0;

/// A value in this unit is `factor * value + offset` in base units.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Unit {
    /// The power of each of [`BASE_NAMES`].
    pub exponents: [i32; 8],
    /// Its size in base units.
    pub factor: f64,
    /// Where its zero lies in base units.
    pub offset: f64,
}

/// Takes a value to `scale * value + offset`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Conversion {
    /// The factor.
    pub scale: f64,
    /// What is added after it.
    pub offset: f64,
}

/// One spelling for the signs that have several.
fn tidied(text: &str) -> String {
    let signs = [("º", "°"), ("˚", "°"), ("℃", "°C"), ("℉", "°F"), ("° ", "°"), ("²", "2"), ("³", "3"), ("⁻¹", "-1")];
    let text = signs.iter().fold(text.trim().to_owned(), |text, (sign, plain)| text.replace(sign, plain));
    let bare = text.to_lowercase().replace([' ', '.', '(', ')'], "").replace('₂', "2");
    // A `t` alone is more often a time than a tonne.
    let text = match text.strip_prefix("t/") {
        Some(per) => format!("tonne/{per}"),
        None if ["%rh", "inh2o", "mmh2o", "inwc", "inwg", "inhg"]
            .iter()
            .chain(&GAUGE)
            .chain(&ABSOLUTE)
            .any(|word| *word == bare) =>
        {
            bare
        }
        None => text,
    };
    let words = ["degrees ", "degree ", "deg ", "deg_", "deg. ", "Deg ", "DEG "];
    let scale = words.iter().find_map(|word| text.strip_prefix(word)).filter(|rest| ["C", "F"].contains(rest));
    scale.map_or_else(|| text.replace("**", "").replace('^', ""), |scale| format!("°{scale}"))
}

impl Unit {
    const ONE: Self = Self { exponents: [0; 8], factor: 1.0, offset: 0.0 };

    /// Reads a unit such as `mV`, `°C`, `m3/h` or `J/(kg.K)`, if all of its symbols are known.
    pub fn parse(text: &str) -> Option<Self> {
        let text = Some(tidied(text)).filter(|text| text.len() <= 60)?;
        let offset = match text.to_lowercase().as_str() {
            "°c" | "degc" | "celsius" => 273.15,
            "°f" | "degf" | "fahrenheit" => 459.67 * 5.0 / 9.0,
            gauge if GAUGE.contains(&gauge) => ATMOSPHERE,
            _ => 0.0,
        };
        let mut unit = Self { offset, ..Self::ONE };
        for (position, product) in text.split('/').map(str::trim).enumerate() {
            let product = product.strip_prefix('(').and_then(|inner| inner.strip_suffix(')')).unwrap_or(product);
            for term in product.split(['.', '*', '·', '⋅', ' ']).filter(|term| *term != "1") {
                let symbol = term.trim_end_matches(|c: char| c.is_ascii_digit() || c == '-');
                // `Nm3` is a normal cubic metre: an amount of gas, whose reference conditions vary.
                if symbol.ends_with("Nm") && term.ends_with('3') {
                    return None;
                }
                let power: i8 = if symbol == term { 1 } else { term[symbol.len()..].parse().ok()? };
                let (part, power) = (Self::symbol(symbol)?, i32::from(power) * if position == 0 { 1 } else { -1 });
                unit.factor *= part.factor.powi(power);
                unit.exponents = std::array::from_fn(|i| unit.exponents[i] + power * part.exponents[i]);
            }
        }
        unit.factor.is_normal().then_some(unit)
    }

    fn symbol(symbol: &str) -> Option<Self> {
        let scaled = |unit: Self, factor: f64| Self { factor: unit.factor * factor, ..unit };
        let among = |table: &[(&str, f64, &str)], symbol: &str| {
            let (_, factor, of) = table.iter().find(|row| row.0.split(' ').any(|known| known == symbol))?;
            Some(scaled(Self::parse(of)?, *factor))
        };
        let metric = |symbol: &str| match BASE_NAMES.iter().position(|base| *base == symbol) {
            Some(base) => Some(Self { exponents: std::array::from_fn(|i| (i == base).into()), ..Self::ONE }),
            None => among(&METRIC, symbol),
        };
        let prefixed = |(prefix, factor): &(&str, f64)| Some(scaled(metric(symbol.strip_prefix(prefix)?)?, *factor));
        // A single capital is another unit: H is no hour.
        let word = if symbol.len() > 1 { symbol.to_lowercase() } else { symbol.to_owned() };
        metric(symbol).or_else(|| among(&PLAIN, &word)).or_else(|| PREFIXES.iter().find_map(prefixed))
    }

    /// The conversion into `other`, if that measures the same quantity.
    pub fn to(self, other: Self) -> Option<Conversion> {
        let (scale, offset) = (self.factor / other.factor, (self.offset - other.offset) / other.factor);
        let is_same = (scale - 1.0).abs() < 1e-12 && offset.abs() < 1e-9;
        (self.exponents == other.exponents).then_some(if is_same {
            Conversion::NONE
        } else {
            Conversion { scale, offset }
        })
    }
}

impl Conversion {
    /// Changes nothing.
    pub const NONE: Self = Self { scale: 1.0, offset: 0.0 };

    /// The conversion between two units by their names. A unit that is not known converts only to itself.
    pub fn between(from: &str, to: &str) -> Result<Self> {
        // Alone these could be coulomb and farad, which nothing here converts.
        let read = |text: &str| match text.trim() {
            "C" | "F" => Unit::parse(&format!("°{}", text.trim())),
            _ => Unit::parse(text),
        };
        let is_among = |words: [&str; 4], text: &str| words.contains(&tidied(text).as_str());
        match (read(from), read(to)) {
            (Some(source), Some(target)) => match source.to(target) {
                Some(_)
                    if is_among(GAUGE, from) != is_among(GAUGE, to)
                        && !is_among(ABSOLUTE, from)
                        && !is_among(ABSOLUTE, to) =>
                {
                    bail!(
                        "`{from}` cannot be converted to `{to}`: one counts from the atmosphere's pressure, and the other does \
                     not say. Write it as barg, psig or kPag if it does, and else as bara, psia or kPaa"
                    )
                }
                Some(conversion) => Ok(conversion),
                None => bail!("`{from}` cannot be converted to `{to}`, which measures something else"),
            },
            _ if tidied(from).to_lowercase() == tidied(to).to_lowercase() => Ok(Self::NONE),
            (source, _) => {
                let unknown = if source.is_none() { from } else { to };
                bail!("`{from}` cannot be converted to `{to}`, since `{unknown}` is not a known unit")
            }
        }
    }

    /// `value` in the other unit.
    pub fn apply(self, value: f64) -> f64 {
        self.scale * value + self.offset
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn conversions_give_the_textbook_values() {
        let cases = [
            (970.0, "mV", 0.97, "V"),
            (180.0, "°", PI, "rad"),
            (212.0, "deg F", 100.0, "℃"),
            (20.0, "C", 293.15, "K"),
            (60.0, "l/min", 3.6, "m³/h"),
            (60.0, "RPM", TAU, "rad s^-1"),
            (1.0, "psi", 68.947_572_931_683_6, "mbar"),
            (1.0, "kJ/(kg.K)", 1000.0, "m2/s2/K"),
            (1.0, "degC/min", 1.0 / 60.0, "K/s"),
            (50.0, "%", 0.5, "1"),
            (1.0, "kWh", 3.6, "MJ"),
            (2.0, "min", 120_000.0, "ms"),
            (1.0, "kNm", 1000.0, "N*m"),
            (100.0, "gpm", 22.712_470_704, "m3/h"),
            (1000.0, "CFM", 471.947_443_2, "l/s"),
            (1.0, "in. w.c.", 249.088_91, "Pa"),
            (2.0, "inH₂O", 498.177_82, "Pa"),
            (100.0, "psig", 6.894_757_293_168_36, "bar(g)"),
            (1.0, "barg", 2.013_25, "bara"),
            (3.6, "t/h", 1.0, "kg/s"),
            (45.0, "% RH", 45.0, "%"),
            (3_412.141_633_127_94, "Btu/h", 1.0, "kW"),
            (7.0, "Counts", 7.0, "counts"),
        ];
        for (value, from, expected, to) in cases {
            let found = Conversion::between(from, to).unwrap().apply(value);
            assert!((found / expected - 1.0).abs() < 1e-12, "{value} {from} is {found} {to}");
        }
    }

    #[test]
    fn unlike_and_unknown_units_are_refused_by_name() {
        for (from, to) in
            [("V", "m"), ("rpm", "Hz"), ("counts", "V"), ("barg", "bar"), ("m", ""), ("H", "s"), ("Nm3/h", "J3/s")]
        {
            let message = Conversion::between(from, to).unwrap_err().to_string();
            assert!(message.contains(&format!("`{from}`")) && message.contains(&format!("`{to}`")), "{message}");
        }
    }

    #[test]
    fn every_entry_of_the_tables_can_be_read() {
        assert!(METRIC.iter().chain(&PLAIN).flat_map(|row| row.0.split(' ')).all(|word| Unit::parse(word).is_some()));
        assert_eq!(Unit::parse("V").unwrap().exponents, [1, 2, -3, -1, 0, 0, 0, 0]);
    }
}
