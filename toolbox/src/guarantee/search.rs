//! The search for an input sequence under which the output sets of pairs of modes are disjoint.
//!
//! Two sets are disjoint if some direction `d` gives their difference a *ratio* above 1: the distance of the centres
//! along `d`, less what the gains' intervals can hide, over what the noise can hide. For fixed inputs the best `d` comes
//! from reweighted least squares. For fixed directions the smallest ratio is concave in the inputs, and conditional
//! gradients raise it. The search alternates between the two. It is a heuristic; only [`Question::is_proven`] decides.

use nalgebra::{DMatrix, DVector};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use zonodiag::Interval;
use zonodiag::internal::{Containment, Limits, Mode, Zonotope, stack};

use super::horizon::{Horizon, Horizons, Stacked};

const STARTS: usize = 12;
const ROUGH_ROUNDS: usize = 4;
const FINE_ROUNDS: usize = 12;
const INPUT_STEPS: usize = 40;
/// Below this ratio a proof is not even tried.
const PROMISING: f64 = 0.9;
const PROOF_CAP: usize = 5000;

/// One row per actuator and one column per sample.
pub type Inputs = DMatrix<f64>;

/// Two modes: their gains, and whether those are constant.
#[derive(Clone)]
pub struct Pair(pub [(Vec<Interval>, bool); 2]);

/// Which pairs one sequence has to separate, and within which limits.
#[derive(Clone)]
pub struct Question {
    pub pairs: Vec<Pair>,
    pub limits: Limits,
}

/// A sequence, and for each pair how far each of its entries moves the outputs along that pair's direction, in units of
/// what the noise can hide there.
#[derive(Clone)]
pub struct Attempt {
    /// Within the unit ball or box.
    pub unit: Inputs,
    pub leverages: Vec<Inputs>,
}

impl Pair {
    pub fn new(modes: [&Mode; 2]) -> Self {
        Self(modes.map(|mode| (mode.gains.clone(), mode.constant)))
    }

    pub fn overlaps(&self) -> bool {
        self.0[0].0.iter().zip(&self.0[1].0).all(|(a, b)| a.min <= b.max && b.min <= a.max)
    }

    fn gap(&self, actuator: usize) -> f64 {
        self.0[0].0[actuator].middle() - self.0[1].0[actuator].middle()
    }

    /// The difference of the two output sets, without the noise.
    fn difference(&self, stacked: &Stacked, inputs: &Inputs) -> Zonotope {
        let effect = |a: usize, t: usize| stacked.response.column(t * inputs.nrows() + a) * inputs[(a, t)];
        let (mut center, mut generators) = (DVector::zeros(stacked.response.nrows()), Vec::new());
        for a in 0..inputs.nrows() {
            let effects = || (0..inputs.ncols()).map(|t| effect(a, t));
            center += effects().sum::<DVector<f64>>() * self.gap(a);
            for (gains, constant) in self.0.iter().filter(|(gains, _)| gains[a].radius() > 0.0) {
                let parts = if *constant { vec![effects().sum()] } else { effects().collect() };
                generators.extend(parts.into_iter().map(|part: DVector<f64>| part * gains[a].radius()));
            }
        }
        Zonotope { generators: DMatrix::from_fn(generators.len(), center.len(), |g, i| generators[g][i]), center }
    }

    /// The gradient of the ratio. The ratio is homogeneous, so it equals this times the inputs.
    fn slope(&self, leverage: &Inputs, inputs: &Inputs) -> Inputs {
        let totals: Vec<_> = (0..inputs.nrows()).map(|a| leverage.row(a).dot(&inputs.row(a))).collect();
        leverage.map_with_location(|a, t, lever| {
            let hidden = |(gains, constant): &(Vec<Interval>, bool)| {
                gains[a].radius() * if *constant { totals[a] } else { lever * inputs[(a, t)] }.signum()
            };
            lever * (self.gap(a) - hidden(&self.0[0]) - hidden(&self.0[1]))
        })
    }
}

/// One step of reweighted least squares towards the `d` with the least `|generators d|_1` for a given `center' d`.
fn reweighted(difference: &Zonotope, noise: &DMatrix<f64>, direction: &DVector<f64>) -> Option<DVector<f64>> {
    let mut generators = stack(&[&(noise * 2.0), &difference.generators]);
    let sizes = (&generators * direction).abs();
    let weights = sizes.add_scalar(0.02 * sizes.mean()).map(|size| size.powf(-0.5));
    generators.column_iter_mut().for_each(|mut column| column.component_mul_assign(&weights));
    (generators.transpose() * &generators).cholesky()?.solve(&difference.center).try_normalize(0.0)
}

impl Question {
    fn inputs(&self, unit: &Inputs) -> Inputs {
        unit.map_with_location(|a, _, value| self.limits.center[a] + self.limits.reach[a] * value)
    }

    /// The smallest ratio of any pair.
    fn ratio(&self, attempt: &Attempt) -> f64 {
        let inputs = self.inputs(&attempt.unit);
        let ratios = self
            .pairs
            .iter()
            .zip(&attempt.leverages)
            .map(|(pair, leverage)| pair.slope(leverage, &inputs).dot(&inputs));
        ratios.map(|ratio| if ratio.is_nan() { f64::NEG_INFINITY } else { ratio }).fold(f64::INFINITY, f64::min)
    }

    fn saturated(&self, mut unit: Inputs) -> Inputs {
        let actuators = unit.nrows();
        unit.as_mut_slice().chunks_exact_mut(actuators).for_each(|sample| self.limits.to_boundary(sample));
        unit
    }

    fn improve_inputs(&self, attempt: &mut Attempt) {
        let (mut unit, mut best) = (attempt.unit.clone(), f64::NEG_INFINITY);
        for step in 0..if self.pairs.len() == 1 { 3 } else { INPUT_STEPS } {
            let inputs = self.inputs(&unit);
            let slopes: Vec<_> = self
                .pairs
                .iter()
                .zip(&attempt.leverages)
                .map(|(pair, leverage)| pair.slope(leverage, &inputs))
                .collect();
            let ratios: Vec<_> = slopes.iter().map(|slope| slope.dot(&inputs)).collect();
            let least = ratios.iter().copied().fold(f64::INFINITY, f64::min);
            if least > best {
                (best, attempt.unit) = (least, unit.clone());
            }
            let urgency = |ratio: f64| (-8.0 * (ratio - least) / (least.abs() + 1e-9)).exp();
            let pull: Inputs = slopes.iter().zip(&ratios).map(|(slope, ratio)| slope * urgency(*ratio)).sum();
            let corner = self.saturated(pull.map_with_location(|a, _, pull| pull * self.limits.reach[a]));
            unit += (corner - &unit) * (2.0 / (step + 2) as f64);
        }
    }

    /// Alternates between directions and inputs. Without `is_fine`, a direction is simply that of the centres.
    fn refine(&self, horizon: &Horizon, unit: Inputs, is_fine: bool) -> Attempt {
        let (stacked, mut attempt) = (&horizon.whitened, Attempt { unit, leverages: Vec::new() });
        let (mut directions, mut best) = (vec![None; self.pairs.len()], None::<Attempt>);
        for _ in 0..if is_fine { FINE_ROUNDS } else { ROUGH_ROUNDS } {
            let inputs = self.inputs(&attempt.unit);
            let leverage = |(pair, last): (&Pair, &mut Option<DVector<f64>>)| {
                let difference = pair.difference(stacked, &inputs);
                let finer =
                    last.as_ref().filter(|_| is_fine).and_then(|last| reweighted(&difference, &stacked.noise, last));
                let direction = last.insert(finer.unwrap_or(difference.center));
                let hidden = 2.0 * (&stacked.noise * &*direction).lp_norm(1) + f64::MIN_POSITIVE;
                Inputs::from_column_slice(
                    inputs.nrows(),
                    inputs.ncols(),
                    (stacked.response.tr_mul(direction) / hidden).as_slice(),
                )
            };
            attempt.leverages = self.pairs.iter().zip(&mut directions).map(leverage).collect();
            self.improve_inputs(&mut attempt);
            best = best.filter(|best| self.ratio(best) >= self.ratio(&attempt)).or_else(|| Some(attempt.clone()));
        }
        best.unwrap_or(attempt)
    }

    /// The best sequence found from seeded square waves.
    pub fn search(&self, horizon: &Horizon) -> Attempt {
        let (mut random, actuators) = (ChaCha8Rng::seed_from_u64(0), self.limits.center.len());
        let starts = (0..STARTS).map(|start| {
            let half_period = [usize::MAX, 1, usize::MAX, 2, 4, 8][start % 6];
            let signs: Vec<f64> =
                (0..actuators).map(|_| if start == 0 || random.random() { 1.0 } else { -1.0 }).collect();
            let wave = |a: usize, t: usize| if (t / half_period).is_multiple_of(2) { signs[a] } else { -signs[a] };
            self.refine(horizon, self.saturated(Inputs::from_fn(actuators, horizon.samples, wave)), false)
        });
        let mut ranked: Vec<_> = starts.map(|attempt| (self.ratio(&attempt), attempt)).collect();
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        let [first, second] = [0, 1].map(|rank| self.refine(horizon, ranked[rank].1.unit.clone(), true));
        if self.ratio(&second) > self.ratio(&first) { second } else { first }
    }

    /// Whether every pair's output sets are disjoint under the attempt's sequence, each by a checked direction.
    pub fn is_proven(&self, horizon: &Horizon, attempt: &Attempt) -> bool {
        let (inputs, noise) = (self.inputs(&attempt.unit), &horizon.plain.noise * 2.0);
        let is_disjoint = |pair: &Pair| {
            let Zonotope { center, generators } = pair.difference(&horizon.plain, &inputs);
            let (origin, set) = (center.map(|_| 0.0), Zonotope { center, generators: stack(&[&noise, &generators]) });
            Containment::new(&set, &origin).separating_direction(PROOF_CAP).is_some()
        };
        self.ratio(attempt) > PROMISING && self.pairs.iter().all(is_disjoint)
    }

    /// The shortest proven sequence found, by doubling its length and then bisecting.
    pub fn shortest(&self, horizons: &Horizons) -> Option<Inputs> {
        let proven = |samples: usize| {
            Some(self.search(horizons.of(samples))).filter(|attempt| self.is_proven(horizons.of(samples), attempt))
        };
        let (mut failed, mut best) = (0, None::<Attempt>);
        loop {
            let samples = match &best {
                None => (2 * failed).clamp(1, horizons.most_samples()),
                Some(best) => (failed + best.unit.ncols()) / 2,
            };
            if samples == failed || self.pairs.iter().any(Pair::overlaps) {
                return best.map(|best| self.inputs(&best.unit));
            }
            match proven(samples) {
                Some(attempt) => best = Some(attempt),
                None => failed = samples,
            }
        }
    }
}
