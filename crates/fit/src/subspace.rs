//! A first model of any order, by predictor-based subspace identification.
//!
//! A long regression on past samples gives the predictor's impulse response. From it follows what the past says about
//! the coming outputs, whose main directions are the states. Only the past is regressed on, so feedback adds no bias.

use super::algebra::{Gram, Matrix, Vector, indices, principal_axes, regress};
use super::arx::{Arx, each_row};
use super::model::InnovationsModel;
use super::record::Record;

/// The samples of past that make up a state.
const PAST: usize = 20;

/// The Gram matrix of `[x, u, 1, y, next x]`, with the states ordered by weight.
pub(super) struct Subspace {
    gram: Matrix,
    /// The highest order on offer.
    pub states: usize,
    direct: Vec<bool>,
    outputs: usize,
}

impl Subspace {
    /// For models of up to `highest` states, in which the inputs marked `direct` have feedthrough.
    pub fn new(records: &[Record], direct: &[bool], highest: usize) -> Option<Self> {
        let lagged = Arx::new(records, PAST);
        let (m, p, past) = (lagged.inputs, lagged.outputs, lagged.past);
        let (block, width) = (m + p, past * (m + p));
        let history = indices(1 + block..1 + block + width);
        let present = (0..m).filter(|&j| direct[j]).map(|j| lagged.u(j, 0));
        let regressors: Vec<_> = history.iter().copied().chain([0]).chain(present).collect();
        let (response, errors) = regress(&lagged.gram, &regressors, &lagged.all_y(0..1));

        // An output counts by how well it can be predicted, up to a point.
        let weight = |i: usize| (errors[(i, i)].max(0.0) / lagged.gram[(0, 0)] + 1e-4).sqrt().recip();
        let future = Matrix::from_fn(past * p, width, |row, column| {
            let (i, shifted) = (row % p, column + row / p * block);
            if shifted < width { weight(i) * response[(i, shifted)] } else { 0.0 }
        });
        let covariance = regress(&lagged.gram, &[0], &history).1 / lagged.gram[(0, 0)];
        let (variances, axes) = principal_axes(&future * covariance * future.transpose())?;
        let states = variances.iter().take(highest).take_while(|variance| **variance > 1e-13 * variances[0]).count();
        let sizes = variances.rows(0, states).map(|variance| variance.sqrt().recip());
        let to_state = Matrix::from_diagonal(&sizes) * axes.columns(0, states).tr_mul(&future);

        let mut gram = Gram::new(2 * states + block + 1);
        each_row(records, past, |row| {
            let [x, next] = [1 + block, 1].map(|from| &to_state * Vector::from_column_slice(&row[from..][..width]));
            gram.add(x.iter().chain(&row[1..=m]).chain(&[1.0]).chain(&row[1 + m..=block]).chain(&next).copied());
        });
        Some(Self { gram: gram.sum(), states, direct: direct.to_vec(), outputs: p })
    }

    /// The model with the first `order` states.
    pub fn model(&self, order: usize) -> InnovationsModel {
        let (m, p, one) = (self.direct.len(), self.outputs, self.states + self.direct.len());
        let known = [indices(0..order), indices(self.states..one + 1)].concat();
        let outputs = indices(one + 1..one + 1 + p);
        let sensed: Vec<_> =
            (0..known.len()).filter(|&i| !(order..order + m).contains(&i) || self.direct[i - order]).collect();
        let (coefficients, _) = regress(&self.gram, &sensed.iter().map(|&i| known[i]).collect::<Vec<_>>(), &outputs);
        let mut sensing = Matrix::zeros(p, known.len());
        sensed.iter().zip(coefficients.column_iter()).for_each(|(&i, column)| sensing.set_column(i, &column));

        // This gives the predictor's own matrices, A - K C and so on.
        let next = indices(one + 1 + p..one + 1 + p + order);
        let (mut dynamics, _) = regress(&self.gram, &[known.clone(), outputs].concat(), &next);
        let own = dynamics.columns(0, known.len()) + dynamics.columns(known.len(), p) * &sensing;
        dynamics.columns_mut(0, known.len()).copy_from(&own);
        let mut model = InnovationsModel { dynamics, sensing };
        if model.predictor_growth() >= 1.0 {
            model.stabilise();
        }
        model
    }
}
