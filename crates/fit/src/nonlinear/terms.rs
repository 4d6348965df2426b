//! What the equations are made of. A *term* is a product of *atoms*, and an atom is a simple function of the signals.

use zonodiag_support::text::rounded;

use crate::Subject;
use crate::record::{Record, extremes};

/// A smooth step is this many times narrower than its signal's range.
const STEEPNESS: [f64; 4] = [2.0, 8.0, 32.0, 128.0];
/// A ramp begins at these shares of its signal's range.
const KNOTS: [f64; 9] = [0.03, 0.1, 0.25, 0.4, 0.6, 0.75, 0.9, 0.95, 0.98];

/// A signal less another one, if there is one, and less a constant.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Argument {
    signal: usize,
    other: Option<usize>,
    origin: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Atom {
    Linear(Argument),
    /// `tanh` of the argument over this width. It serves for friction, and for a flow through an opening.
    Step(Argument, f64),
    /// The argument's part on this side of zero. It serves for an overflow or a saturation.
    Ramp(Argument, f64),
    /// 1 where the argument is zero, falling to 0 at this distance. Only bounds use it.
    Peak(Argument, f64),
}

/// The positions of its atoms in a [`Library`]. The empty term is the constant.
pub type Term = Vec<usize>;

/// Terms with their coefficients.
#[derive(Clone, Debug, Default)]
pub struct Sum(pub Vec<(Term, f64)>);

/// The atoms to choose from. Those of hidden states come last, and the first are one linear atom for each other signal.
#[derive(Clone, Debug)]
pub struct Library {
    pub atoms: Vec<Atom>,
    /// The least and the most of each output, input and parameter.
    pub ranges: Vec<[f64; 2]>,
    /// How many of them are outputs or inputs.
    pub ports: usize,
    /// How many atoms there are without those of hidden states.
    pub given: usize,
    /// The atoms, never negative, with which a bound may grow.
    pub gates: Vec<Atom>,
}

/// `value` to so many digits, as the plant file will have it.
fn as_written(value: f64, digits: usize) -> f64 {
    rounded(value, digits).parse().unwrap_or(value)
}

impl Argument {
    /// `origin` is rounded to a thousandth of `width` or so.
    fn new(signal: usize, origin: f64, width: f64) -> Self {
        let digits = 3 + (origin.abs() / width).log10().clamp(0.0, 13.0) as usize;
        Self { signal, other: None, origin: as_written(origin, digits) }
    }

    fn value(self, signals: &[f64]) -> f64 {
        signals[self.signal] - self.other.map_or(0.0, |other| signals[other]) - self.origin
    }

    fn text(self, names: &[String]) -> String {
        match (self.other, self.origin) {
            (Some(other), _) => format!("({} - {})", names[self.signal], names[other]),
            (None, 0.0) => names[self.signal].clone(),
            (None, origin) => format!(
                "({} {} {})",
                names[self.signal],
                if origin < 0.0 { '+' } else { '-' },
                rounded(origin.abs(), 17)
            ),
        }
    }

    /// Its text without brackets around it.
    fn bare(self, names: &[String]) -> String {
        self.text(names).trim_matches(['(', ')']).to_owned()
    }
}

impl Atom {
    pub fn value(self, signals: &[f64]) -> f64 {
        match self {
            Self::Linear(argument) => argument.value(signals),
            Self::Step(argument, width) => (argument.value(signals) / width).tanh(),
            Self::Ramp(argument, side) => (side * argument.value(signals)).max(0.0),
            Self::Peak(argument, width) => (1.0 - argument.value(signals).abs() / width).max(0.0),
        }
    }

    pub fn text(self, names: &[String]) -> String {
        match self {
            Self::Linear(argument) => argument.text(names),
            Self::Step(argument, width) => format!("tanh({} / {width})", argument.text(names)),
            Self::Ramp(argument, 1.0) => format!("max({}, 0)", argument.bare(names)),
            Self::Ramp(argument, _) => format!("max(-{}, 0)", argument.text(names)),
            Self::Peak(argument, width) => format!("max(1 - abs({}) / {width}, 0)", argument.bare(names)),
        }
    }
}

impl Sum {
    pub fn value(&self, atoms: &[f64]) -> f64 {
        self.0
            .iter()
            .map(|(term, coefficient)| term.iter().fold(*coefficient, |product, atom| product * atoms[*atom]))
            .sum()
    }
}

impl Library {
    pub fn new(subject: &Subject, records: &[Record]) -> Self {
        let [y, u] = [extremes(records, |record| &record.y), extremes(records, |record| &record.u)];
        let mut ranges: Vec<_> =
            [y, u].iter().flat_map(|[low, high]| low.iter().zip(high).map(|(low, high)| [*low, *high])).collect();
        let (outputs, ports) = (subject.outputs.len(), ranges.len());
        let mut atoms: Vec<_> = ranges
            .iter()
            .enumerate()
            .map(|(s, [low, high])| Atom::Linear(Argument::new(s, low.midpoint(*high), high - low)))
            .collect();
        for fault in &subject.faults {
            atoms.push(Atom::Linear(Argument { signal: ranges.len(), other: None, origin: fault.healthy }));
            ranges.push(fault.hull());
        }
        // A plant is often not smooth where a signal is zero, or where two of one kind are equal.
        let mut corners = Vec::new();
        for (s, &[low, high]) in ranges[..ports].iter().enumerate() {
            let width = high - low;
            corners
                .extend((low <= 0.1 * width && high >= -0.1 * width).then_some((Argument::new(s, 0.0, width), width)));
            let is_alike = |&other: &usize| {
                s < outputs
                    && subject.outputs[other].unit == subject.outputs[s].unit
                    && ranges[other][0] < high
                    && ranges[other][1] > low
            };
            corners.extend(
                (0..s).filter(is_alike).map(|other| (Argument { signal: s, other: Some(other), origin: 0.0 }, width)),
            );
        }
        let widths = corners
            .iter()
            .flat_map(|(argument, width)| STEEPNESS.map(|steepness| (*argument, as_written(width / steepness, 2))));
        let ramps = ranges.iter().enumerate().flat_map(|(s, [low, high])| {
            KNOTS.map(|share| {
                Atom::Ramp(Argument::new(s, low + share * (high - low), high - low), (share - 0.5).signum())
            })
        });
        let ramps: Vec<_> = ramps.collect();
        atoms.extend(
            widths
                .clone()
                .map(|(argument, width)| Atom::Step(argument, width))
                .chain(ramps[..ports * KNOTS.len()].iter().copied()),
        );
        let gates = widths.map(|(argument, width)| Atom::Peak(argument, width)).chain(ramps).collect();
        Self { given: atoms.len(), atoms, ranges, ports, gates }
    }

    /// The same with an atom for each of `count` hidden states.
    pub fn with_hidden(&self, count: usize) -> Self {
        let hidden = (0..count)
            .map(|number| Atom::Linear(Argument { signal: self.ranges.len() + number, other: None, origin: 0.0 }));
        Self { atoms: self.atoms[..self.given].iter().copied().chain(hidden).collect(), ..self.clone() }
    }

    pub fn evaluate(&self, signals: &[f64], values: &mut Vec<f64>) {
        values.clear();
        values.extend(self.atoms.iter().map(|atom| atom.value(signals)));
    }

    pub fn is_linear(&self, term: &Term) -> bool {
        term.len() <= 1 && term.iter().all(|atom| matches!(self.atoms[*atom], Atom::Linear(_)))
    }
}
