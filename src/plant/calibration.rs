//! The `[evidence]` table: what is known of a plant's usual errors, beyond the worst cases in `[bounds]`.
//! Nothing here has any part in excluding a mode.

use super::PlantError;
use super::node::{Node, Side, Table};
use crate::solve::{Matrix, Vector};

/// The most past samples that an error model may use.
const MAX_ERROR_LAGS: usize = 50;
const WEIGHING_KEYS: [&str; 4] = ["threshold", "scatter_threshold", "temperature", "measured_parts"];
const MODEL_KEYS: [&str; 9] = [
    "covariance",
    "constant",
    "on_inputs",
    "on_errors",
    "bias",
    "bias_samples",
    "resolution",
    "longest_rest",
    "jitter",
];

/// How the evidence is weighed. Evidence is a logarithm of a likelihood ratio.
#[derive(Clone, Debug)]
pub struct Calibration {
    /// The evidence for a fault of one fixed size that raises the warning.
    pub threshold: f64,
    /// The same for an explanation that can also account for mere scatter, such as an erratic sensor.
    pub scatter_threshold: f64,
    /// Evidence is divided by this before it becomes a weight.
    pub temperature: f64,
    /// Whether the sensor of each measured input is a part.
    pub measured_parts: bool,
    /// Without one, the bounds stand in for it.
    pub errors: Option<ErrorModel>,
}

/// Predicts the errors `e` of the model's Kalman filter on a healthy plant:
///
/// ```text
/// e[k] = constant + on_inputs (u - u0)[k-1], [k-2], ... + on_errors e[k-1], [k-2], ... + bias[k] + white[k]
/// ```
#[derive(Clone, Debug)]
pub struct ErrorModel {
    /// One entry per output.
    pub constant: Vector,
    /// One row per output. Each input in turn has a column for every lag from 1.
    pub on_inputs: Matrix,
    /// One row per output. Each output in turn has a column for every lag from 1.
    pub on_errors: Matrix,
    /// Of the white part.
    pub covariance: Matrix,
    /// The standard deviation of the slow bias, as a multiple of the white part's.
    pub bias: f64,
    /// The samples over which that bias changes.
    pub bias_samples: f64,
    /// The step in which each sensor's reading moves, or 0.
    pub resolution: Vector,
    /// For how many samples each healthy sensor has been seen to repeat its reading.
    pub longest_rest: Vector,
    /// The white noise that keeps each healthy sensor's reading moving even in a plant at rest, or 0.
    pub jitter: Vector,
}

impl Default for Calibration {
    /// With the right model, chance reaches this evidence once in about e^20, or 500 million, tries.
    fn default() -> Self {
        Self { threshold: 20.0, scatter_threshold: 20.0, temperature: 1.0, measured_parts: false, errors: None }
    }
}

impl ErrorModel {
    /// How many past samples it uses.
    pub fn lags(&self) -> usize {
        self.on_errors.ncols() / self.on_errors.nrows()
    }

    fn read(table: &Table, inputs: Side, outputs: Side) -> Result<Self, PlantError> {
        let node = table.require("covariance")?;
        let covariance = node.matrix(Some(outputs), Some(outputs))?;
        if covariance != covariance.transpose() || covariance.clone().cholesky().is_none() {
            return Err(node.error("expected a symmetric, positive definite matrix"));
        }
        let node = table.require("on_errors")?;
        let on_errors = node.matrix(Some(outputs), None)?;
        if !on_errors.ncols().is_multiple_of(outputs.0) {
            return Err(node.error(format!("expected as many columns for each of the {} outputs", outputs.0)));
        }
        let lags = node.limited(on_errors.ncols() / outputs.0, MAX_ERROR_LAGS, "lags")?;
        let columns = (inputs.0 * lags, "as many for each input as on_errors has for each output");
        Ok(Self {
            constant: table.require("constant")?.vector(outputs)?,
            on_inputs: table.require("on_inputs")?.matrix(Some(outputs), Some(columns))?,
            on_errors,
            covariance,
            bias: at_least(&table.require("bias")?, 0.0)?,
            bias_samples: at_least(&table.require("bias_samples")?, 1.0)?,
            resolution: table.require("resolution")?.sizes(outputs, "a resolution")?,
            longest_rest: table.require("longest_rest")?.sizes(outputs, "a number of samples")?,
            jitter: table.require("jitter")?.sizes(outputs, "a noise")?,
        })
    }
}

fn at_least(node: &Node, least: f64) -> Result<f64, PlantError> {
    match node.number()? {
        number if number >= least => Ok(number),
        number => Err(node.error(format!("expected {least} or more, found {number}"))),
    }
}

pub(super) fn read(root: &Table, inputs: Side, outputs: Side) -> Result<Calibration, PlantError> {
    let default = Calibration::default();
    let Some(table) = root.optional("evidence", &[&WEIGHING_KEYS[..], &MODEL_KEYS].concat())? else {
        return Ok(default);
    };
    let number = |key: &str, least: f64, otherwise: f64| table.get(key).map_or(Ok(otherwise), |n| at_least(&n, least));
    let threshold = number("threshold", 1.0, default.threshold)?;
    let has_model = MODEL_KEYS.iter().any(|key| table.get(key).is_some());
    Ok(Calibration {
        threshold,
        scatter_threshold: number("scatter_threshold", 1.0, threshold)?.max(threshold),
        temperature: number("temperature", 1.0, default.temperature)?,
        measured_parts: table.get("measured_parts").map_or(Ok(false), |node| node.boolean())?,
        errors: has_model.then(|| ErrorModel::read(&table, inputs, outputs)).transpose()?,
    })
}
