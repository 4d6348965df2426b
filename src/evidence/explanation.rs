//! The ways in which the data might be explained, and the unknown sizes that each of them has.

use super::kind::FaultKind;
use crate::plant::Mode;
use crate::set::Interval;
use crate::solve::Vector;

/// The variance that a wandering size gains per sample, as a share of its prior variance. It can cross its range in a
/// few hundred samples.
const WANDER: f64 = 1e-3;
/// A drift is expected to take about this many samples to cover its output's typical size.
const DRIFT_SAMPLES: f64 = 50.0;
/// A parameter that creeps is expected to take about this many samples to cross its range, and to have crossed this share of
/// it before it is noticed.
const CREEP: (f64, f64) = (300.0, 0.1);
/// A gradual fault counts as one of a fixed size from this share of the way on. Less than that is within what a healthy
/// plant's gains vary by from day to day, and is left to the wandering size, which needs more evidence for a warning.
const NOTICEABLE: f64 = 0.2;
/// A gradual change of the model is tried at these shares of the way.
const SHARES: [f64; 4] = [1.0, 0.75, 0.5, 0.25];

/// Where a size acts. The index is that of an input, an output, a parameter or a state.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Effect {
    Gain(usize),
    InputOffset(usize),
    SensorGain(usize),
    SensorOffset(usize),
    /// Per sample.
    Drift(usize),
    Parameter(usize),
    /// What a parameter gains per sample.
    Creep(usize),
    /// A jump of the state at the onset.
    Knock(usize),
}

/// A size with its prior: a normal distribution, cut off outside `range`.
#[derive(Clone, Copy, Debug)]
pub struct FaultSize {
    pub effect: Effect,
    pub range: Interval,
    pub mean: f64,
    pub deviation: f64,
    /// The logarithm of the share of that distribution that lies in `range`.
    pub log_mass: f64,
}

/// How the measurements scatter about what is predicted.
#[derive(Clone, Debug, PartialEq)]
pub enum Scatter {
    /// As on the healthy plant.
    Usual,
    /// These sensors repeat their readings, and say nothing of the plant.
    Frozen(Vec<usize>),
    /// These sensors scatter by an unknown amount, and say nothing of the plant.
    Erratic(Vec<usize>),
    /// Every error has an unknown mean and an unknown size.
    Unknown,
}

/// One way to explain the data. A mode has one or several.
#[derive(Clone, Debug)]
pub struct Explanation {
    /// 0 if the sets do not know it.
    pub mode: usize,
    pub kind: Option<FaultKind>,
    /// The sizes that have to be estimated come first, and those that the mode fixes last.
    pub sizes: Vec<FaultSize>,
    /// How many have to be estimated.
    pub unknowns: usize,
    /// The variance that each of them gains per sample, as a share of its prior variance.
    pub wander: f64,
    pub scatter: Scatter,
    /// How far the matrices have moved from the healthy ones to the mode's own.
    pub share: f64,
    /// The number of the predictor that has those matrices.
    pub predictor: usize,
}

/// The logarithm of the probability that a normal variable lies in `range`. It stays finite far out in the tails.
pub fn log_mass(mean: f64, variance: f64, range: Interval) -> f64 {
    let scale = (2.0 * variance).sqrt().max(f64::MIN_POSITIVE).recip();
    let (low, high) = ((range.min - mean) * scale, (range.max - mean) * scale);
    let (near, far) = if low + high > 0.0 { (low, high) } else { (-high, -low) };
    match near {
        ..-5.0 => 0.0,
        20.0.. => -near * near - (2.0 * std::f64::consts::PI.sqrt() * near).ln(),
        _ => (0.5 * (libm::erfc(near) - libm::erfc(far))).max(f64::MIN_POSITIVE).ln(),
    }
}

impl FaultSize {
    /// A size in `range`. Where that has no end, it is expected within about `typical` of the `healthy` value.
    fn new(effect: Effect, range: Interval, healthy: f64, typical: f64) -> Self {
        let (mean, deviation) = match range.is_bounded() {
            true => (range.middle(), range.radius()),
            false => (healthy.clamp(range.min, range.max), typical),
        };
        Self { effect, range, mean, deviation, log_mass: log_mass(mean, deviation * deviation, range) }
    }
}

/// The sizes in which `mode` differs from the healthy one. A gradual fault may be only part of the way there, so each of its
/// ranges reaches to `least` of the way from the healthy value to its far end.
fn stated_sizes(mode: &Mode, output_reach: &Vector, least: f64) -> Vec<FaultSize> {
    type Place = fn(usize) -> Effect;
    let lists: [(Place, _, _); 4] = [
        (Effect::Gain, &mode.gains, Interval::ONE),
        (Effect::InputOffset, &mode.input_offsets, Interval::ZERO),
        (Effect::SensorGain, &mode.sensor_gains, Interval::ONE),
        (Effect::SensorOffset, &mode.sensor_offsets, Interval::ZERO),
    ];
    let ports = lists.into_iter().flat_map(|(place, ranges, healthy)| {
        let faulty = ranges.iter().enumerate().filter(move |(_, range)| **range != healthy);
        // Only a sensor's offset can be endless, and so needs a typical size.
        faulty.map(move |(index, range)| {
            (place(index), *range, healthy.min, output_reach.get(index).map_or(1.0, |reach| 2.0 * reach))
        })
    });
    let parameters =
        mode.faulty_parameters().map(|k| (Effect::Parameter(k), mode.parameters[k], mode.healthy_parameters[k], 1.0));
    let size = |(effect, range, healthy, typical): (Effect, Interval, f64, f64)| {
        let far = if healthy - range.min > range.max - healthy { range.min } else { range.max };
        let near = healthy + if far.is_finite() { least * (far - healthy) } else { 0.0 };
        FaultSize::new(
            effect,
            if mode.gradual { range.hull(Interval::around(near, 0.0)) } else { range },
            healthy,
            typical,
        )
    };
    ports.chain(parameters).map(size).collect()
}

/// The word for the first thing that is wrong in `mode`. So many of the parameters are `named`.
fn kind_of(mode: &Mode, named: usize) -> FaultKind {
    let is_held = |gain: Interval, offset: Interval| gain == Interval::ZERO && offset != Interval::ZERO;
    match (mode.faulty_actuators().next(), mode.faulty_sensors().next()) {
        _ if mode.faulty_parameters().any(|k| k < named) => FaultKind::Parameter,
        _ if mode.changes_model() => FaultKind::ChangedModel,
        (Some(j), _) if is_held(mode.gains[j], mode.input_offsets[j]) => FaultKind::Stuck,
        (Some(j), _) if mode.gains[j] != Interval::ONE => FaultKind::Gain,
        (Some(_), _) => FaultKind::InputOffset,
        (None, Some(i)) if is_held(mode.sensor_gains[i], mode.sensor_offsets[i]) => FaultKind::Frozen,
        (None, Some(i)) if mode.sensor_gains[i] != Interval::ONE => FaultKind::SensorGain,
        (None, _) => FaultKind::SensorOffset,
    }
}

impl Explanation {
    /// The plant is healthy.
    pub fn healthy() -> Self {
        let (sizes, scatter) = (Vec::new(), Scatter::Usual);
        Self { mode: 0, kind: None, sizes, unknowns: 0, wander: 0.0, scatter, share: 0.0, predictor: 0 }
    }

    /// Something has happened that the plant file does not list.
    pub fn unlisted() -> Self {
        Self { scatter: Scatter::Unknown, ..Self::healthy() }
    }

    /// The plant is healthy, but an upset has knocked its state.
    pub fn knock(state_reach: &Vector) -> Self {
        let size = |(i, reach): (usize, &f64)| FaultSize::new(Effect::Knock(i), Interval::ALL, 0.0, *reach);
        Self::healthy().with_sizes(state_reach.iter().enumerate().map(size).collect())
    }

    /// The sensor of measured input `j` is off by about as much as that input `moves`.
    pub fn misread(j: usize, moves: f64) -> Self {
        let size = FaultSize::new(Effect::InputOffset(j), Interval::ALL, 0.0, moves);
        Self { kind: Some(FaultKind::SensorOffset), ..Self::healthy() }.with_sizes(vec![size])
    }

    fn with_sizes(&self, mut sizes: Vec<FaultSize>) -> Self {
        sizes.sort_by_key(|size| size.deviation == 0.0);
        Self { unknowns: sizes.iter().filter(|size| size.deviation > 0.0).count(), sizes, ..self.clone() }
    }

    /// The explanations that belong to the fault `mode`, which has this `number` and so many `named` parameters. Their predictors are not set yet.
    pub fn of_mode(mode: &Mode, number: usize, named: usize, output_reach: &Vector) -> Vec<Self> {
        let share = f64::from(mode.between.is_some());
        let steady = Self { mode: number, kind: Some(kind_of(mode, named)), share, ..Self::healthy() }
            .with_sizes(stated_sizes(mode, output_reach, NOTICEABLE));
        let mut all = vec![steady.clone()];
        if mode.gradual && mode.between.is_some() {
            all.extend(SHARES[1..].iter().map(|&share| Self { share, ..steady.clone() }));
        }
        if mode.constant && !mode.gradual {
            return all;
        }
        let wandering = Self { wander: WANDER, ..steady.with_sizes(stated_sizes(mode, output_reach, 0.0)) };
        if wandering.sizes[..wandering.unknowns].iter().any(|size| size.range != Interval::ALL) {
            all.push(wandering);
        }
        let free: Vec<_> = mode.faulty_sensors().filter(|&i| mode.sensor_offsets[i] == Interval::ALL).collect();
        if !free.is_empty() {
            all.extend(steady.ways_to_read_anything(&free, output_reach));
        }
        all
    }

    /// The explanation in which the one parameter of the fault `mode`, which has this `number`, creeps at an even rate.
    pub fn creeping(mode: &Mode, number: usize, named: usize, output_reach: &Vector) -> Option<Self> {
        let sizes = stated_sizes(mode, output_reach, 0.0);
        let [FaultSize { effect: Effect::Parameter(k), range, .. }] = sizes[..] else { return None };
        let (healthy, span) = (mode.healthy_parameters[k], range.max - range.min);
        let about_healthy = |effect, range, mean: f64, deviation: f64| FaultSize {
            effect,
            range,
            mean,
            deviation,
            log_mass: log_mass(mean, deviation * deviation, range),
        };
        let rates = Interval { min: (range.min - healthy).min(0.0), max: (range.max - healthy).max(0.0) };
        let sizes = vec![
            about_healthy(Effect::Parameter(k), Interval::ALL, healthy, CREEP.1 * span),
            about_healthy(Effect::Creep(k), rates, 0.0, span / CREEP.0),
        ];
        let plain = Self { mode: number, kind: Some(FaultKind::Parameter), ..Self::healthy() };
        (mode.gradual && k < named && span > 0.0).then(|| plain.with_sizes(sizes))
    }

    /// Whether it says exactly what the fault does at each sample, once its sizes are known.
    pub fn is_steady(&self) -> bool {
        self.wander == 0.0 && matches!(self.scatter, Scatter::Usual | Scatter::Frozen(_))
    }

    /// Whether it shows in the outputs only by way of the state, and so a sample after its onset.
    pub fn acts_on_state(&self) -> bool {
        let at_sensor = |size: &FaultSize| {
            matches!(size.effect, Effect::SensorGain(_) | Effect::SensorOffset(_) | Effect::Drift(_))
        };
        self.scatter == Scatter::Usual && !self.sizes.iter().any(at_sensor)
    }

    /// How the `free` sensors, which may read anything, can fail other than by a fixed offset.
    fn ways_to_read_anything(&self, free: &[usize], output_reach: &Vector) -> [Self; 4] {
        let is_elsewhere = |size: &&FaultSize| match size.effect {
            Effect::SensorGain(i) | Effect::SensorOffset(i) => !free.contains(&i),
            _ => true,
        };
        let variant = |kind: FaultKind, scatter: Scatter, own: Vec<FaultSize>| {
            let sizes = own.into_iter().chain(self.sizes.iter().filter(is_elsewhere).copied()).collect();
            Self { kind: Some(kind), scatter, ..self.with_sizes(sizes) }
        };
        let drift = |&i: &usize| FaultSize::new(Effect::Drift(i), Interval::ALL, 0.0, output_reach[i] / DRIFT_SAMPLES);
        let gain = |&i: &usize| FaultSize::new(Effect::SensorGain(i), Interval::ALL, 1.0, 0.5);
        [
            variant(FaultKind::Drift, Scatter::Usual, free.iter().map(drift).collect()),
            variant(FaultKind::SensorGain, Scatter::Usual, free.iter().map(gain).collect()),
            variant(FaultKind::Frozen, Scatter::Frozen(free.to_vec()), Vec::new()),
            variant(FaultKind::Erratic, Scatter::Erratic(free.to_vec()), Vec::new()),
        ]
    }

    /// Whether it gains from errors that are merely larger than usual, as they are in a healthy plant's bad spells.
    pub fn fits_scatter(&self) -> bool {
        let scales_errors =
            |size: &FaultSize| matches!(size.effect, Effect::SensorGain(_)) && size.range == Interval::ALL;
        matches!(self.scatter, Scatter::Erratic(_) | Scatter::Unknown)
            || self.wander > 0.0
            || self.sizes.iter().any(scales_errors)
    }

    /// The sensors that say nothing of the plant.
    pub fn blind(&self) -> &[usize] {
        match &self.scatter {
            Scatter::Frozen(sensors) | Scatter::Erratic(sensors) => sensors,
            Scatter::Usual | Scatter::Unknown => &[],
        }
    }

    /// The position of the size that goes with its kind, if one does.
    pub fn reported_size(&self) -> Option<usize> {
        self.sizes.iter().position(|size| {
            matches!(
                (self.kind, size.effect),
                (Some(FaultKind::Gain), Effect::Gain(_))
                    | (Some(FaultKind::Stuck | FaultKind::InputOffset), Effect::InputOffset(_))
                    | (Some(FaultKind::SensorOffset | FaultKind::Frozen), Effect::SensorOffset(_))
                    | (Some(FaultKind::Parameter | FaultKind::ChangedModel), Effect::Parameter(_))
                    | (Some(FaultKind::Drift), Effect::Drift(_))
                    | (Some(FaultKind::SensorGain), Effect::SensorGain(_))
            )
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_mass_in_a_range_is_the_integral_of_the_density() {
        for (min, max) in [(-1.0, 2.0), (3.0, 4.0), (-70.0, -60.0), (58.0, 59.0), (-40.0, 40.0), (0.5, 0.501)] {
            let (mean, deviation, steps) = (0.7, 2.0, 200_000);
            let exponent = |x: f64| -0.5 * ((x - mean) / deviation).powi(2);
            let (peak, width) = (exponent(f64::clamp(mean, min, max)), (max - min) / f64::from(steps));
            let sum: f64 = (0..steps).map(|i| (exponent(min + (f64::from(i) + 0.5) * width) - peak).exp()).sum();
            let integral = peak + (sum * width / (deviation * std::f64::consts::TAU.sqrt())).ln();
            let found = log_mass(mean, deviation * deviation, Interval { min, max });
            assert!((found - integral).abs() < 2e-3, "[{min}, {max}]: {found} against {integral}");
        }
        assert_eq!(log_mass(3.0, 1.0, Interval::ALL), 0.0);
    }
}
