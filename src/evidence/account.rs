//! An account of a stretch: a signal of known shape with its sizes, an unknown one beside it, and their evidence together.

use super::likelihood::Likelihood;
use super::shapes::linear::{Linear, Sizes};
use super::shapes::{Distortion, FAMILIES};
use super::unknown::{Filtered, Products, Stretch, Sums};

/// The memories of an unknown signal that are tried: a slow one, one of about ten samples, and none.
pub const MEMORIES: [f64; 3] = [0.995, 0.9, 0.0];
/// The least and the greatest level.
pub const LEVELS: (f64, f64) = (-3.0, 12.0);
/// How often the sizes are fitted, each time with the segments' variances that the last fit left.
const REWEIGHTINGS: usize = 3;

/// The size of an unknown signal, in terms that serve every place.
#[derive(Clone, Copy, Debug)]
pub struct Unknown {
    pub memory: f64,
    /// The decimal logarithm of what it adds to the whitened residuals' squared length per sample.
    pub level: f64,
    /// Whether it begins with the known shapes, and not with the stretch.
    pub is_late: bool,
}

/// The known part of a fault's signal.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Form {
    Nothing,
    /// A constant from the onset on.
    Step,
    Linear(Linear),
    /// From this position in the stretch on.
    Distorted(Distortion, usize),
    /// It is either nothing or its full size, in a pattern that was read from the data.
    Switching {
        /// What that pattern costs.
        price: f64,
        /// The mean of its signal while it acts.
        mean: f64,
    },
}

#[derive(Clone, Copy, Debug)]
pub struct Account {
    pub form: Form,
    pub sizes: Sizes,
    pub unknown: Unknown,
    pub evidence: f64,
}

impl Unknown {
    /// The one with which each place is looked at first: a slow one that is as large as the errors in `stretch` are.
    pub fn first_look(stretch: &Stretch, outputs: usize) -> Self {
        let excess = (stretch.healthy().variance() - 1.0) * outputs as f64;
        Self { memory: MEMORIES[0], level: excess.max(0.1).log10().min(LEVELS.1), is_late: true }
    }
}

impl Form {
    /// Whether the factor on its signal is fitted, and whether a constant is fitted beside it.
    fn unknowns(self) -> (bool, bool) {
        match self {
            Self::Nothing | Self::Distorted(..) => (false, false),
            Self::Step => (false, true),
            Self::Switching { .. } => (true, false),
            Self::Linear(shape) => shape.unknowns(),
        }
    }

    /// What it pays for having been chosen among others, if its signal has this `factor`.
    fn price(self, factor: f64) -> f64 {
        match self {
            Self::Linear(shape) if !shape.admits(factor) => f64::INFINITY,
            Self::Distorted(..) => (FAMILIES.iter().map(|family| family.trials).sum::<usize>() as f64).ln(),
            Self::Switching { price, .. } => price,
            _ => 0.0,
        }
    }
}

/// The likelihood of one segment once the step and known signal `number` are taken off at these sizes.
fn left(sums: &Sums, number: usize, Sizes { factor, step }: Sizes) -> Likelihood {
    let (constant, own) = (sums.products[0], sums.products[number]);
    let change = factor * (factor * own.with_itself - 2.0 * own.with_data + 2.0 * step * own.with_first)
        + step * (step * constant.with_itself - 2.0 * constant.with_data);
    Likelihood { distance: (sums.likelihood.distance + change).abs(), ..sums.likelihood }
}

impl Account {
    pub fn or_better(self, other: Self) -> Self {
        if other.evidence > self.evidence { other } else { self }
    }

    /// Fits the sizes of `form`, whose signal is known signal `number` of those that were `filtered`. The first is the step.
    /// Each size pays as if its prior had been about as wide as what was found.
    pub fn fit(form: Form, number: usize, unknown: Unknown, Filtered { segments, reference, .. }: &Filtered) -> Self {
        let (has_factor, has_step) = form.unknowns();
        let fixed = f64::from(!has_factor && !matches!(form, Form::Nothing | Form::Step));
        let (mut sizes, mut price) = (Sizes { factor: fixed, step: 0.0 }, 0.0);
        for round in (0..REWEIGHTINGS).filter(|_| has_factor || has_step) {
            let [mut constant, mut own] = [Products::default(); 2];
            for sums in segments {
                // The first fit weighs all segments alike, or it would pass over the very jump that a size explains.
                let weight = if round == 0 { 1.0 } else { left(sums, number, sizes).variance().recip() };
                for (total, one) in [(&mut constant, sums.products[0]), (&mut own, sums.products[number])] {
                    total.with_data += weight * one.with_data;
                    total.with_first += weight * one.with_first;
                    total.with_itself += weight * one.with_itself;
                }
            }
            let per_step = if has_step && constant.with_itself > 0.0 { constant.with_itself.recip() } else { 0.0 };
            let apart = own.with_itself - own.with_first * own.with_first * per_step;
            if has_factor && apart > 1e-9 * own.with_itself {
                sizes.factor = (own.with_data - own.with_first * constant.with_data * per_step) / apart;
            }
            sizes.step = (constant.with_data - sizes.factor * own.with_first) * per_step;
            let paid = |is_fitted: bool, size: f64, precision: f64| {
                if is_fitted { 1.0 + (size * size * precision.max(0.0)).ln_1p() / 2.0 } else { 0.0 }
            };
            price = paid(has_factor, sizes.factor, apart) + paid(has_step, sizes.step, constant.with_itself);
        }
        let evidence = segments.iter().map(|sums| left(sums, number, sizes).log()).sum::<f64>() - reference;
        let evidence = evidence - price - form.price(sizes.factor);
        Self { form, sizes, unknown, evidence: if evidence.is_nan() { f64::NEG_INFINITY } else { evidence } }
    }
}
