//! All the records `(y[0], ..., y[N])` that one behaviour can give under a sequence `x`, without the sensors' noise:
//!
//! ```text
//! center + slope x + noise z + sum over the faults' parameters h_g of h_g * (sum over its terms of column * value(x))
//! ```
//!
//! with `z` and `h` in unit boxes. That is exact unless a sensor's gain is uncertain, and then it holds more.

use zonodiag::Interval;
use zonodiag::internal::plant::System;

use super::allowed::Allowed;
use super::separation::Behaviour;
use super::solve::{Matrix, Vector};

/// An affine function of a sequence.
#[derive(Clone)]
pub struct FaultValue {
    pub base: f64,
    /// Entries of the sequence, with their weights.
    pub weights: Vec<(usize, f64)>,
}

/// What one unknown in [-1, 1] adds to a record.
pub type Parameter = Vec<(Vector, FaultValue)>;

pub struct RecordSet {
    pub center: Vector,
    pub slope: Matrix,
    /// Generators, as columns, for the initial state and the disturbance.
    pub noise: Matrix,
    pub parameters: Vec<Parameter>,
}

impl FaultValue {
    fn fixed(base: f64) -> Self {
        Self { base, weights: Vec::new() }
    }

    pub fn at(&self, x: &Vector) -> f64 {
        self.weights.iter().fold(self.base, |value, (entry, weight)| value + weight * x[*entry])
    }
}

/// The response of `outputs` over `samples + 1` samples to a push on the state at each sample, and straight on `direct`.
pub fn responses(seen: &[Matrix], pushes: &Matrix, direct: &Matrix) -> Matrix {
    let (outputs, width) = direct.shape();
    let mut all = Matrix::zeros(seen.len() * outputs, seen.len() * width);
    for lag in 0..seen.len() {
        let block = if lag == 0 { direct.clone() } else { &seen[lag - 1] * pushes };
        for cause in 0..seen.len() - lag {
            all.view_mut(((cause + lag) * outputs, cause * width), block.shape()).copy_from(&block);
        }
    }
    all
}

/// `C A^k` for `k` from 0 to `samples`.
pub fn sights(a: &Matrix, c: Matrix, samples: usize) -> Vec<Matrix> {
    std::iter::successors(Some(c), |seen| Some(seen * a)).take(samples + 1).collect()
}

impl RecordSet {
    /// The true values of `outputs`, before the sensors.
    pub fn truth(behaviour: &Behaviour, allowed: &Allowed, outputs: &[usize], samples: usize) -> Self {
        let System { a, b, c, d, level, initial, disturbance, .. } = behaviour.system;
        let (seen, inputs, width) = (sights(a, c.select_rows(outputs), samples), b.ncols(), allowed.width());
        let pushed = responses(&seen, b, &d.select_rows(outputs));
        let fresh = disturbance.generators.nrows();
        let disturbed = responses(&seen, &disturbance.generators.transpose(), &Matrix::zeros(outputs.len(), fresh));
        let started =
            zonodiag::internal::linalg::stack(&seen.iter().collect::<Vec<_>>()) * initial.generators.transpose();
        let generators = started.iter().chain(&disturbed.as_slice()[..pushed.nrows() * samples * fresh]).copied();
        let noise = Matrix::from_iterator(pushed.nrows(), started.ncols() + samples * fresh, generators);

        let delivered = allowed
            .rest
            .map_with_location(|j, _, u| behaviour.gains[j].middle() * u + behaviour.input_offsets[j].middle());
        let states =
            std::iter::successors(Some(initial.center.clone()), |x| Some(a * x + b * &delivered + &disturbance.center));
        let values = states.take(samples + 1).map(|x| (c * x + d * &delivered + level).select_rows(outputs));
        let center = Vector::from_iterator(pushed.nrows(), values.flat_map(|y| y.as_slice().to_vec()));
        let slope = Matrix::from_fn(pushed.nrows(), samples * width, |row, entry| {
            let j = allowed.driven[entry % width];
            pushed[(row, entry / width * inputs + j)] * behaviour.gains[j].middle()
        });

        let mut records = Self { center, slope, noise, parameters: Vec::new() };
        for j in 0..inputs {
            let (position, pushed) = (allowed.driven.iter().position(|driven| *driven == j), &pushed);
            let command = |k: usize| {
                let entry = position.filter(|_| k < samples).map(|position| (k * width + position, 1.0));
                FaultValue { base: allowed.rest[j], weights: entry.into_iter().collect() }
            };
            let column = |k: usize| pushed.column(k * inputs + j).into_owned();
            records.add(behaviour.gains[j], behaviour.constant, (0..=samples).map(|k| (column(k), command(k))));
            records.add(
                behaviour.input_offsets[j],
                behaviour.constant,
                (0..=samples).map(|k| (column(k), FaultValue::fixed(1.0))),
            );
        }
        records
    }

    /// What the sensors make of the true values. An offset without a bound is given `far` as one.
    pub fn sensed(self, behaviour: &Behaviour, allowed: &Allowed, outputs: &[usize], far: f64) -> Self {
        let (rows, count) = (self.center.len(), outputs.len());
        let gains = Vector::from_fn(rows, |row, _| behaviour.sensor_gains[outputs[row % count]].middle());
        let scaled = |matrix: &Matrix| matrix.map_with_location(|row, _, entry| entry * gains[row]);
        let rescaled = |terms: &Parameter| {
            terms.iter().map(|(column, value)| (column.component_mul(&gains), value.clone())).collect()
        };
        let mut sensed = Self {
            center: self.center.component_mul(&gains),
            slope: scaled(&self.slope),
            noise: scaled(&self.noise),
            parameters: self.parameters.iter().map(rescaled).collect(),
        };
        for (position, &output) in outputs.iter().enumerate() {
            let (own_rows, gain) = ((position..rows).step_by(count), behaviour.sensor_gains[output]);
            let unit = |row: usize| Vector::from_fn(rows, |i, _| f64::from(i == row));
            let nominal = |row: usize| FaultValue {
                base: self.center[row],
                weights: self.slope.row(row).iter().copied().enumerate().filter(|(_, weight)| *weight != 0.0).collect(),
            };
            sensed.add(gain, behaviour.constant, own_rows.clone().map(|row| (unit(row), nominal(row))));
            sensed.add(
                gain,
                false,
                own_rows.clone().map(|row| (unit(row), FaultValue::fixed(self.spread(allowed, row)))),
            );
            let offset = bounded(behaviour.sensor_offsets[output], || {
                far * own_rows.clone().map(|row| self.size(allowed, row)).fold(0.0, f64::max)
            });
            sensed.add(offset, behaviour.constant, own_rows.clone().map(|row| (unit(row), FaultValue::fixed(1.0))));
            own_rows.for_each(|row| sensed.center[row] += offset.middle());
        }
        sensed
    }

    /// Adds the uncertain part of `range`, as one parameter for all the samples or as one for each.
    fn add(&mut self, range: Interval, is_constant: bool, terms: impl Iterator<Item = (Vector, FaultValue)>) {
        if range.radius() == 0.0 {
            return;
        }
        let acts = |(column, value): &(Vector, FaultValue)| {
            column.amax() > 0.0 && (value.base != 0.0 || !value.weights.is_empty())
        };
        let terms = terms.filter(acts).map(|(column, value)| (column * range.radius(), value));
        if is_constant {
            self.parameters.push(terms.collect())
        } else {
            self.parameters.extend(terms.map(|term| vec![term]))
        }
    }

    /// How far an entry of the record can lie from its centre, under any allowed sequence.
    fn spread(&self, allowed: &Allowed, row: usize) -> f64 {
        let largest = |value: &FaultValue| {
            value.weights.iter().fold(value.base.abs(), |size, (entry, weight)| {
                size + weight.abs() * allowed.reach[entry % allowed.width()]
            })
        };
        let terms = self.parameters.iter().flatten();
        self.noise.row(row).lp_norm(1) + terms.map(|(column, value)| column[row].abs() * largest(value)).sum::<f64>()
    }

    /// How large an entry of the record can be.
    pub fn size(&self, allowed: &Allowed, row: usize) -> f64 {
        let pushed = self
            .slope
            .row(row)
            .iter()
            .zip(allowed.reach.iter().cycle())
            .map(|(slope, reach)| slope.abs() * reach)
            .sum::<f64>();
        self.center[row].abs() + pushed + self.spread(allowed, row)
    }
}

/// `range`, with an end that is infinite put at this `width` from the other, or from zero.
pub fn bounded(range: Interval, width: impl Fn() -> f64) -> Interval {
    let anchor = 0f64.clamp(range.min, range.max);
    Interval {
        min: if range.min.is_finite() { range.min } else { anchor - width() },
        max: if range.max.is_finite() { range.max } else { anchor + width() },
    }
}
