//! The places at which a fault can enter, and how a signal at each shows in the healthy predictor's residuals.

use super::predictor::{BiasStep, MemoryLayout, Predictor};
use super::window::Row;
use crate::solve::kernel::{add_scaled, column_of, dot};
use crate::solve::{Matrix, Vector};

/// The samples after a dead time over which a place's response is sized up.
const HORIZON: usize = 48;
/// A direction in which the outputs move by less than this share of the most is taken to be one in which they cannot.
const FAINT: f64 = 1e-3;

/// Where a signal enters.
#[derive(Clone, Debug)]
pub enum Place {
    /// It is added to what this input delivers.
    Input(usize),
    /// It is added to this output's reading.
    Sensor(usize),
    /// It moves the state in this direction.
    State(Vector),
}

/// The healthy predictor, linear and with its present gains. A *trace* is a change of its memory, and after that the
/// signal which causes the change.
pub struct Response<'a> {
    pub layout: &'a MemoryLayout,
    pub predictor: &'a Predictor,
    pub gain: Matrix,
    pub bias: BiasStep,
    /// The residuals' present standard deviations.
    pub deviations: Vec<f64>,
    /// The inverse of their correlation matrix.
    pub precision: Matrix,
}

/// What a signal of 1 for one sample does to the standardised residuals, one column per sample.
#[derive(Clone)]
pub struct Pulse(pub Matrix);

impl Response<'_> {
    /// A trace of nothing.
    pub fn trace(&self) -> Vec<f64> {
        vec![0.0; self.layout.length() + 1]
    }

    /// Writes into `shown` what the trace's signal, with a `known` one added, shows in the residuals. The predictor learns
    /// nothing from an output that `row` lacks. `room` holds at least as many values as there are outputs.
    pub fn show(
        &self,
        place: &Place,
        (trace, known): (&mut [f64], f64),
        row: Option<&Row>,
        shown: &mut [f64],
        room: &mut [f64],
    ) {
        let (layout, correction) = (self.layout, &mut room[..shown.len()]);
        let signal = trace[layout.length()] + known;
        layout.inputs.iter().for_each(|&latest| trace[latest] = 0.0);
        if let Place::Input(j) = place {
            trace[layout.inputs[*j]] = signal;
        }
        self.predictor.predict(layout, trace, 0.0, shown, correction);
        if let Place::Sensor(i) = place {
            shown[*i] += signal;
        }
        for (i, (shown, correction)) in shown.iter_mut().zip(correction).enumerate() {
            *shown += *correction;
            let residual = if row.is_some_and(|row| row.residuals[i].is_nan()) { 0.0 } else { -*shown };
            trace[layout.residuals.start + i] = residual;
            trace[layout.errors[i]] = residual + *correction;
        }
    }

    /// Moves a trace that has been shown on by one sample, in which the share `memory` of its signal lasts. `room` holds at
    /// least as many values as there are states.
    pub fn advance(&self, place: &Place, (trace, known): (&mut [f64], f64), memory: f64, room: &mut [f64]) {
        let (layout, signal) = (self.layout, self.layout.length());
        self.predictor.propagate(layout, (&self.gain, self.bias), trace, 0.0, &mut room[..layout.states]);
        if let Place::State(direction) = place {
            let size = trace[signal] + known;
            add_scaled(trace, size, direction.as_slice());
        }
        trace[signal] *= memory;
    }

    /// Room for [`Self::show`] and [`Self::advance`].
    pub fn room(&self) -> Vec<f64> {
        vec![0.0; self.layout.states.max(self.deviations.len())]
    }

    pub fn pulse(&self, place: &Place) -> Pulse {
        let (mut trace, mut room, outputs) = (self.trace(), self.room(), self.deviations.len());
        let mut shown = Matrix::zeros(outputs, self.layout.longest_delay + HORIZON);
        trace[self.layout.length()] = 1.0;
        for column in shown.as_mut_slice().chunks_exact_mut(outputs) {
            self.show(place, (&mut trace, 0.0), None, column, &mut room);
            column.iter_mut().zip(&self.deviations).for_each(|(shown, deviation)| *shown /= deviation);
            self.advance(place, (&mut trace, 0.0), 0.0, &mut room);
        }
        Pulse(shown)
    }

    /// How the model's outputs move under the commands of `rows` alone, from rest at the first. One row for each output.
    pub fn simulate<'w>(&self, mut rows: impl Iterator<Item = Row<'w>>) -> Matrix {
        let (layout, outputs, mut trace) = (self.layout, self.deviations.len(), self.trace());
        let (mut moved, mut room, mut correction) = (vec![0.0; outputs], self.room(), vec![0.0; outputs]);
        let (first, unaided) = (rows.next(), Matrix::zeros(layout.states, outputs));
        for (row, first) in rows.filter_map(|row| Some((row, first?))) {
            (0..layout.inputs.len()).for_each(|j| trace[layout.inputs[j]] = row.commands[j] - first.commands[j]);
            let end = moved.len();
            moved.resize(end + outputs, 0.0);
            self.predictor.predict(layout, &trace, 0.0, &mut moved[end..], &mut correction);
            self.predictor.propagate(layout, (&unaided, self.bias), &mut trace, 0.0, &mut room[..layout.states]);
        }
        Matrix::from_vec(outputs, moved.len() / outputs, moved)
    }

    /// The squared length of standardised residuals once they are whitened.
    pub fn distance(&self, residuals: &[f64]) -> f64 {
        (0..residuals.len()).map(|i| residuals[i] * dot(column_of(&self.precision, i), residuals)).sum()
    }

    /// For each output, the shortest step of the state that moves it and no other.
    pub fn pushes(&self) -> Vec<Vector> {
        let mut c = self.predictor.filter.c.clone();
        c.row_iter_mut().for_each(|mut row| row /= row.norm().max(f64::MIN_POSITIVE));
        let ridged = &c * c.transpose() + Matrix::identity(c.nrows(), c.nrows()) * (FAINT * FAINT);
        let steps = ridged.cholesky().map(|factor| factor.solve(&c));
        steps.iter().flat_map(|steps| steps.row_iter().map(|row| row.transpose())).collect()
    }
}

impl Pulse {
    /// The samples that pass before it shows.
    pub fn delay(&self) -> usize {
        self.0.column_iter().position(|column| column.amax() > 0.0).unwrap_or(0)
    }

    /// The response to a signal that begins at 1, and of which the share `memory` lasts each sample.
    pub fn lasting(&self, memory: f64) -> Matrix {
        let (mut lasting, outputs) = (self.0.clone(), self.0.nrows());
        (outputs..lasting.len()).for_each(|at| lasting[at] += memory * lasting[at - outputs]);
        lasting
    }

    /// What such a signal adds to the whitened residuals' squared length in all.
    pub fn energy(&self, response: &Response, memory: f64) -> f64 {
        let lasting = self.lasting(memory);
        (0..lasting.ncols()).map(|k| response.distance(column_of(&lasting, k))).sum()
    }
}
