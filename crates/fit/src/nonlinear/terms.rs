//! What the equations are made of. A *term* is a product of *atoms*, and an atom is a simple function of the signals.

use std::collections::BTreeSet;

use zonodiag_support::text::rounded;

use super::healthy;
use crate::Subject;
use crate::record::{Record, extremes};

/// A smooth step is this many times narrower than its signal's range.
const STEEPNESS: [f64; 4] = [2.0, 8.0, 32.0, 128.0];
/// A signal is far beyond its usual range at this share of that range. A sample then counts half.
const FAR: f64 = 0.25;
const LEAST_WEIGHT: f64 = 0.02;
/// Ramps also begin at these shares of the way from the usual range to a far extreme.
const OUTER_KNOTS: [f64; 4] = [0.0, 0.15, 0.4, 0.7];
/// A state that goes far has smooth steps at these shares of its usual range, with these widths.
const SWELLS: [(f64, f64); 7] = [(-2.0, 2.0), (-1.0, 1.0), (0.0, 1.0), (0.5, 2.0), (1.0, 1.0), (2.0, 1.0), (3.0, 2.0)];
/// A ramp begins at these shares of its signal's usual range.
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

/// `size` times the `tanh` of a weighted sum of linear atoms and an offset.
#[derive(Clone, Debug)]
pub struct Ridge {
    pub size: f64,
    pub weights: Vec<(usize, f64)>,
    pub offset: f64,
}

/// Terms with their coefficients, and ridges.
#[derive(Clone, Debug, Default)]
pub struct Sum {
    pub terms: Vec<(Term, f64)>,
    pub ridges: Vec<Ridge>,
}

/// The atoms to choose from. Those of hidden states come last, and the first are one linear atom for each other signal.
#[derive(Clone, Debug)]
pub struct Library {
    pub atoms: Vec<Atom>,
    /// The least and the most of each recorded state, input and parameter.
    pub ranges: Vec<[f64; 2]>,
    /// The same in the healthy runs. A fault may take the plant far beyond that.
    pub usual: Vec<[f64; 2]>,
    /// The outputs that follow from the states, so that no equation may hang on them.
    derived: Vec<usize>,
    /// How many of the signals are recorded states or inputs.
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
    fn signals(self) -> impl Iterator<Item = usize> {
        let (Self::Linear(argument) | Self::Step(argument, _) | Self::Ramp(argument, _) | Self::Peak(argument, _)) =
            self;
        std::iter::once(argument.signal).chain(argument.other)
    }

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
        let term = |(term, factor): &(Term, f64)| term.iter().fold(*factor, |product, atom| product * atoms[*atom]);
        let ridge = |Ridge { size, weights, offset }: &Ridge| {
            size * weights.iter().fold(*offset, |sum, (atom, weight)| sum + weight * atoms[*atom]).tanh()
        };
        self.terms.iter().map(term).chain(self.ridges.iter().map(ridge)).sum()
    }

    /// The signals in its terms, in ascending order.
    pub fn signals(&self, library: &Library) -> Vec<usize> {
        let atoms = self.terms.iter().flat_map(|(term, _)| term);
        Vec::from_iter(BTreeSet::from_iter(atoms.flat_map(|atom| library.atoms[*atom].signals())))
    }
}

/// The least and the most of each output, and then of each input.
fn spans(records: &[Record]) -> Vec<[f64; 2]> {
    let [y, u] = [extremes(records, |record| &record.y), extremes(records, |record| &record.u)];
    [y, u].iter().flat_map(|[low, high]| low.iter().zip(high).map(|(low, high)| [*low, *high])).collect()
}

/// The same in the [`healthy`] records.
pub fn usual_spans(subject: &Subject, records: &[Record]) -> Vec<[f64; 2]> {
    let (own, all) = (spans(&healthy(subject, records)), spans(records));
    own.into_iter().zip(all).map(|(own, all)| if own[0] < own[1] { own } else { all }).collect()
}

impl Library {
    pub fn new(subject: &Subject, records: &[Record], derived: &[usize]) -> Self {
        let (mut ranges, mut usual) = (spans(records), usual_spans(subject, records));
        let (outputs, states, ports) = (subject.outputs.len(), records[0].y.nrows(), ranges.len());
        let mut atoms: Vec<_> = usual
            .iter()
            .enumerate()
            .map(|(s, [low, high])| Atom::Linear(Argument::new(s, low.midpoint(*high), high - low)))
            .collect();
        for fault in &subject.faults {
            atoms.push(Atom::Linear(Argument { signal: ranges.len(), other: None, origin: fault.healthy }));
            ranges.push(fault.hull());
            usual.push(fault.hull());
        }
        // A plant is often not smooth where a signal is zero, or where two of one kind are equal.
        let mut corners = Vec::new();
        for (s, &[low, high]) in ranges[..ports].iter().enumerate() {
            let width = usual[s][1] - usual[s][0];
            corners
                .extend((low <= 0.1 * width && high >= -0.1 * width).then_some((Argument::new(s, 0.0, width), width)));
            let is_alike = |&other: &usize| {
                s < states
                    && (s >= outputs || subject.outputs[other].unit == subject.outputs[s].unit)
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
        let ramps_of = |s: usize| {
            let ([low, high], [least, most]) = (usual[s], ranges[s]);
            let beyond = |end: f64, extreme: f64| {
                let is_far = (extreme - end).abs() > FAR * (high - low);
                OUTER_KNOTS.into_iter().filter(move |_| is_far).map(move |share| end + share * (extreme - end))
            };
            let knots = KNOTS.into_iter().map(move |share| low + share * (high - low));
            let ramp =
                move |knot: f64| Atom::Ramp(Argument::new(s, knot, high - low), (knot - low.midpoint(high)).signum());
            knots.chain(beyond(low, least)).chain(beyond(high, most)).map(ramp)
        };
        atoms.extend(
            widths.clone().map(|(argument, width)| Atom::Step(argument, width)).chain((0..ports).flat_map(ramps_of)),
        );
        // Beyond the usual range a rate may grow many times over and then level off, as a reaction's does.
        for s in (0..states).filter(|_| !subject.has_upsets) {
            let ([low, high], [least, most]) = (usual[s], ranges[s]);
            let steps = SWELLS.iter().map(|(share, width)| (low + share * (high - low), width * (high - low)));
            let steps = steps.filter(|(at, _)| most - least > 2.0 * (high - low) && (least..most).contains(at));
            atoms.extend(steps.map(|(at, width)| Atom::Step(Argument::new(s, at, width), as_written(width, 2))));
        }
        let peaks = widths.map(|(argument, width)| Atom::Peak(argument, width));
        let gates = peaks.chain((0..ranges.len()).flat_map(ramps_of)).collect();
        Self { given: atoms.len(), atoms, ranges, usual, derived: derived.to_vec(), ports, gates }
    }

    /// Whether an equation may be nonlinear in `signal`.
    pub fn is_usable(&self, signal: usize) -> bool {
        signal < self.ranges.len() && !self.derived.contains(&signal)
    }

    /// Whether `atom` holds an output that follows from the states.
    pub fn is_barred(&self, atom: usize) -> bool {
        self.atoms[atom].signals().any(|signal| self.derived.contains(&signal))
    }

    /// How much a sample with these `signals` counts: fully within the usual ranges, and ever less beyond them. So a plant
    /// that a dead actuator takes far away is still fitted closely where it works.
    pub fn weight(&self, signals: &[f64]) -> f64 {
        let beyond = |(value, [low, high]): (&f64, &[f64; 2])| (low - value).max(value - high) / (high - low);
        let furthest = signals.iter().zip(&self.usual).map(beyond).fold(0.0, f64::max);
        (1.0 + furthest / FAR).recip().max(LEAST_WEIGHT)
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
