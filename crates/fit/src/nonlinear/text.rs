//! Identified equations as the text of a plant file.

use zonodiag_support::text::rounded;

use super::Identified;
use super::error_bound::ErrorBound;
use super::selection::Regression;
use super::terms::Ridge;
use crate::Subject;
use crate::algebra::quantile;
use crate::file::EQUATIONS_MARGIN;

/// Significant digits of a coefficient. Terms cancel, so it takes many.
const DIGITS: usize = 10;
/// New data find corners that the fitted ones did not, so bounds on errors without noise are this much wider.
const HEADROOM: f64 = 1.5;

/// A model with its bounds.
pub struct FittedEquations {
    model: Identified,
    pub(super) bounds: Vec<ErrorBound>,
    /// The least and the most of each state, with a margin.
    pub(super) states: Vec<[f64; 2]>,
    /// The same in the healthy plant. The designs take its middle as the operating point.
    usual: Vec<[f64; 2]>,
}

/// `factor` times the product of `atoms`, with its sign in front.
fn signed(factor: f64, digits: usize, atoms: impl Iterator<Item = String>) -> String {
    atoms.fold(format!("{} {}", if factor < 0.0 { '-' } else { '+' }, rounded(factor.abs(), digits)), |text, atom| {
        text + " * " + &atom
    })
}

/// A list of expressions, each with one term to a line.
fn expressions(key: &str, all: impl Iterator<Item = Vec<String>>) -> String {
    let quoted: String = all.map(|terms| format!("    \"\"\"{}\"\"\",\n", terms.join("\n        "))).collect();
    format!("{key} = [\n{quoted}]\n")
}

impl FittedEquations {
    /// `None` if a state is not finite in the data.
    pub(super) fn new(model: &Identified, bounds: Vec<ErrorBound>, regression: &Regression) -> Option<Self> {
        let (outputs, given) = (model.changes.len(), model.library.ranges.len());
        let hidden = (0..model.hidden.len())
            .map(|number| [0.0, 1.0].map(|share| quantile(regression.map(|signals| signals[given + number]), share)))
            .collect::<Vec<_>>();
        // A hidden state enters linearly, so a wide range costs nothing.
        let widened = |[low, high]: [f64; 2], margin: f64| [low - margin * (high - low), high + margin * (high - low)];
        let [states, usual] = [&model.library.ranges, &model.library.usual].map(|ranges| {
            let recorded = ranges[..outputs].iter().map(|range| widened(*range, EQUATIONS_MARGIN));
            recorded.chain(hidden.iter().map(|range| widened(*range, 1.0))).collect::<Vec<_>>()
        });
        states.iter().all(|[low, high]| low < high && (high - low).is_finite()).then(|| Self {
            model: model.clone(),
            bounds,
            states,
            usual,
        })
    }

    /// How many terms `f` has, beside those of its hidden states.
    pub fn terms(&self) -> usize {
        self.model.changes.iter().map(|change| change.terms.len() + change.ridges.len()).sum()
    }

    /// What each signal is called in the expressions.
    fn names(&self, subject: &Subject) -> Vec<String> {
        let (outputs, state) = (self.model.changes.len(), |number: usize| format!("x{}", number + 1));
        let inputs = (1..=subject.inputs.len()).map(|number| format!("u{number}"));
        let parameters = subject.faults.iter().map(|fault| fault.identifier());
        (0..outputs).map(state).chain(inputs).chain(parameters).chain((outputs..self.states.len()).map(state)).collect()
    }

    /// `f` and `h`.
    pub(crate) fn model(&self, subject: &Subject) -> String {
        let (Identified { library, changes, hidden, .. }, names) = (&self.model, self.names(subject));
        let atom = |number: &usize| library.atoms[*number].text(&names);
        let measured = changes.iter().zip(&names).map(|(change, name)| {
            let terms = change.terms.iter().map(|(term, factor)| signed(*factor, DIGITS, term.iter().map(atom)));
            let ridges = change.ridges.iter().map(|Ridge { size, weights, offset }| {
                let parts =
                    weights.iter().map(|(number, weight)| signed(*weight, DIGITS, std::iter::once(atom(number))));
                let sum = parts.fold(rounded(*offset, DIGITS), |sum, part| format!("{sum} {part}"));
                signed(*size, DIGITS, std::iter::once(format!("tanh({sum})")))
            });
            std::iter::once(name.clone()).chain(terms).chain(ridges).collect()
        });
        let lagging = hidden.iter().zip(&names[library.ranges.len()..]).map(|(state, name)| {
            let pull =
                |(number, weight): (usize, &f64)| signed(state.rate * weight, DIGITS, std::iter::once(atom(&number)));
            std::iter::once(format!("{} * {name}", rounded(1.0 - state.rate, DIGITS)))
                .chain(state.weights.iter().enumerate().map(pull))
                .collect()
        });
        format!("{}h = {:?}\n", expressions("f", measured.chain(lagging)), &names[..subject.outputs.len()])
    }

    /// The keys of `[bounds]` other than the noise, with this `margin`.
    pub(crate) fn bounds(&self, subject: &Subject, margin: f64) -> String {
        let (names, factor) = (self.names(subject), margin * if subject.has_upsets { 1.0 } else { HEADROOM });
        let list = |values: Vec<f64>, digits| {
            format!("[{}]", values.iter().map(|value| rounded(*value, digits)).collect::<Vec<_>>().join(", "))
        };
        let centers = list(self.usual.iter().map(|[low, high]| low.midpoint(*high)).collect(), DIGITS);
        // A log may begin long after a fault, anywhere in the range.
        let reach = |([low, high], [least, most]): (&[f64; 2], &[f64; 2])| {
            (most - low.midpoint(*high)).max(low.midpoint(*high) - least)
        };
        let radii = list(self.usual.iter().zip(&self.states).map(reach).collect(), 3);
        // A hidden state is defined by its equation, so only the rounding of its coefficients disturbs it.
        let floor = |(i, [low, high]): (usize, &[f64; 2])| {
            self.bounds.get(i).map_or(1e-7 * (high - low), |bound| factor * bound.floor)
        };
        let floors = list(self.states.iter().enumerate().map(floor).collect(), 4);
        let mut text = format!(
            "initial_state = {{ center = {centers}, radius = {radii} }}\ndisturbance = {{ radius = {floors} }}\n"
        );
        if self.bounds.iter().any(|bound| !bound.gates.is_empty()) {
            let of_state = |i: usize| {
                let gates = self.bounds.get(i).into_iter().flat_map(|bound| &bound.gates);
                let terms = gates.map(|(gate, size)| signed(factor * size, 4, std::iter::once(gate.text(&names))));
                std::iter::once("0".into()).chain(terms).collect()
            };
            text += "# Where the equations fit less well, f may be off by this much more.\n";
            text += &expressions("model_error", (0..self.states.len()).map(of_state));
        }
        text
    }

    /// The key `x` of `[range]`.
    pub(crate) fn range(&self) -> String {
        let interval = |[low, high]: &[f64; 2]| {
            let digits = 4 + (low.abs().max(high.abs()) / (high - low)).log10().clamp(0.0, 13.0) as usize;
            format!("[{}, {}]", rounded(*low, digits), rounded(*high, digits))
        };
        format!("x = [{}]\n", self.states.iter().map(interval).collect::<Vec<_>>().join(", "))
    }
}
