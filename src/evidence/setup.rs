//! What the evidence works out once from the plant and the settings.

use super::explanation::Explanation;
use super::predictor::{MemoryLayout, Predictor, PredictorContext, covariance};
use super::uncertainty::{Uncertainty, Use};
use crate::plant::PlantData;
use crate::plant::calibration::Calibration;
use crate::plant::part::Device;
use crate::plant::settings::Settings;
use crate::solve::{Matrix, Vector};

/// A state that is not known is expected within about this many times its typical size.
const LOST: f64 = 10.0;
/// Bounds say nothing of how fast an error changes. So without an error model, a bias as large as the bounds is expected
/// that changes over this many samples.
const BOUNDED_BIAS: (f64, f64) = (1.0, 50.0);
/// A healthy sensor's longest rest is taken to have had a chance of e to the minus this: one in the few thousand samples
/// that a fit usually has.
const LONGEST_REST_EVIDENCE: f64 = 7.0;

/// A filter that starts from a known state is taken to have settled after this many samples.
const SETTLING: usize = 32;

/// The positions of the explanations that are no listed faults. Those of the faults follow.
pub const RECOVERY: usize = 0;
pub const KNOCK: usize = 1;
pub const UNLISTED: usize = 2;

#[derive(Debug)]
pub struct EvidenceSetup {
    pub calibration: Calibration,
    pub layout: MemoryLayout,
    /// The healthy model's comes first.
    pub predictors: Vec<Predictor>,
    pub explanations: Vec<Explanation>,
    /// How many explanations there were in saved state of format 3. Later ones follow them.
    pub released_explanations: usize,
    /// The number of parts.
    pub parts: usize,
    /// The part that each explanation belongs to, if it is a fault that is listed.
    pub explanation_parts: Vec<Option<usize>>,
    /// The part of each input's actuator or sensor, and of each output's sensor, where there is one.
    pub input_parts: Vec<Option<usize>>,
    pub sensor_parts: Vec<Option<usize>>,
    /// Each parameter that is all that one fault changes, with that fault's part.
    pub parameter_parts: Vec<(usize, usize)>,
    /// For each parameter, a change towards its faulty values.
    pub parameter_steps: Vec<f64>,
    /// How far each input usually moves.
    pub amplitude: Vector,
    /// Which inputs are only read.
    pub measured: Vec<bool>,
    /// For each explanation, how much more evidence than `threshold` it needs for a warning.
    pub handicaps: Vec<f64>,
    /// The state at the first sample, and its covariance.
    pub initial: (Vector, Matrix),
    /// The covariance of a state that is not known.
    pub lost: Matrix,
    /// Each parameter's value in the healthy plant.
    pub healthy_parameters: Vec<f64>,
    /// How many sides of the disturbance's box come from `sigma`.
    pub sigma_entries: usize,
    /// The command that is assumed until one is known.
    pub resting: Vec<f64>,
    /// The slow bias's variance as a multiple of the residuals', and the share of it that lasts a sample.
    pub bias_variance: f64,
    pub bias_persistence: f64,
    /// The variance of each residual of the healthy model's settled filter. It is empty if an error model has been learnt.
    settled_variance: Vec<f64>,
    /// For each sensor, the evidence of being frozen that one repeated reading gives, if it should have moved.
    pub rest_evidence: Vec<f64>,
    /// Whether each healthy sensor is too noisy to rest, even if the plant does.
    pub is_restless: Vec<bool>,
    /// The step in which each reading moves, or 0.
    pub resolution: Vec<f64>,
    /// Whether a measurement depends on its own sample's command.
    pub needs_coming_command: bool,
    pub upsets: usize,
    pub upset_span: usize,
    pub sample_time: f64,
}

fn settled_variance(Predictor { filter, .. }: &Predictor) -> Vec<f64> {
    let uses = vec![Use::Scored; filter.c.nrows()];
    let mut uncertainty = Uncertainty::new(filter, filter.disturbance.clone(), false);
    (0..SETTLING).for_each(|_| uncertainty.propagate(filter, &uses));
    (0..uses.len()).map(|i| uncertainty.variance(i, None, &[])).collect()
}

impl EvidenceSetup {
    pub fn new(data: &PlantData, settings: &Settings, calibration: Calibration) -> Self {
        let (errors, feedthrough, outputs) = (calibration.errors.as_ref(), settings.feedthrough, data.outputs.len());
        let layout = MemoryLayout::new(data, feedthrough, errors.map_or(0, |errors| errors.lags()));
        let (state_reach, output_reach) = data.system.reach(&data.amplitude);
        let state_reach = state_reach.rows(0, layout.states) * LOST;
        let context = PredictorContext { data, layout: &layout, errors, feedthrough, output_reach: &output_reach };
        let mut predictors = vec![Predictor::new(&context, &data.modes[0].dynamics, 0.0)];
        let mut explanations = vec![Explanation::healthy(), Explanation::knock(&state_reach), Explanation::unlisted()];
        let named = data
            .equations
            .iter()
            .flat_map(|model| &model.parameters)
            .filter(|parameter| !parameter.name.is_empty())
            .count();
        for (number, mode) in data.modes.iter().enumerate().skip(1) {
            for mut explanation in Explanation::of_mode(mode, number, named, &output_reach) {
                let is_alike = |other: &&Explanation| other.mode == number && other.share == explanation.share;
                if let Some(alike) = explanations.iter().find(is_alike) {
                    explanation.predictor = alike.predictor;
                } else if mode.between.is_some() {
                    explanation.predictor = predictors.len();
                    predictors.push(Predictor::new(&context, &mode.dynamics, explanation.share));
                }
                explanations.push(explanation);
            }
        }
        let released_explanations = explanations.len();
        let modes = || data.modes.iter().enumerate();
        explanations
            .extend(modes().filter_map(|(number, mode)| Explanation::creeping(mode, number, named, &output_reach)));
        let part_of = |mode: usize| data.parts.iter().position(|part| part.modes.contains(&mode));
        let mut explanation_parts: Vec<_> = explanations.iter().map(|explanation| part_of(explanation.mode)).collect();
        for (number, part) in data.parts.iter().enumerate() {
            if let Some(Device::Measured(j)) = part.device {
                explanations.push(Explanation::misread(j, data.amplitude[j]));
                explanation_parts.push(Some(number));
            }
        }
        let part_at = |devices: &[Device]| {
            let named = data.parts.iter().position(|part| part.device.is_some_and(|own| devices.contains(&own)));
            named.or_else(|| {
                part_of(data.modes.iter().position(|mode| Device::of(mode).is_some_and(|own| devices.contains(&own)))?)
            })
        };
        let (mut parameter_parts, mut parameter_steps) = (Vec::new(), vec![0.0; data.modes[0].parameters.len()]);
        for (number, mode) in modes() {
            if let ([k], Some(part)) = (&mode.faulty_parameters().collect::<Vec<_>>()[..], part_of(number)) {
                parameter_steps[*k] = mode.parameters[*k].middle() - mode.healthy_parameters[*k];
                parameter_parts.extend((!parameter_parts.contains(&(*k, part))).then_some((*k, part)));
            }
        }
        let handicap = calibration.scatter_threshold - calibration.threshold;
        let (bias, bias_samples) = errors.map_or(BOUNDED_BIAS, |errors| (errors.bias, errors.bias_samples));
        let shows_at_once = |j: usize| {
            data.timing.shown_lag(j, feedthrough) == 0 && data.modes.iter().any(|mode| mode.dynamics.feeds(j))
        };
        let rest_evidence = |i: usize| errors.map_or(1.0, |e| LONGEST_REST_EVIDENCE / (1.0 + e.longest_rest[i]));
        Self {
            released_explanations,
            parts: data.parts.len(),
            explanation_parts,
            input_parts: (0..data.inputs.len()).map(|j| part_at(&[Device::Actuator(j), Device::Measured(j)])).collect(),
            sensor_parts: (0..outputs).map(|i| part_at(&[Device::Sensor(i)])).collect(),
            parameter_parts,
            parameter_steps,
            amplitude: data.amplitude.clone(),
            measured: data.measured.clone(),
            handicaps: explanations.iter().map(|one| if one.fits_scatter() { handicap } else { 0.0 }).collect(),
            initial: (data.initial.center.clone(), covariance(&data.initial, data.sigma_entries[0])),
            lost: Matrix::from_diagonal(&state_reach.map(|reach| reach * reach)),
            healthy_parameters: data.modes[0].healthy_parameters.clone(),
            sigma_entries: data.sigma_entries[1],
            resting: data.limits.center.as_slice().to_vec(),
            bias_variance: bias * bias,
            bias_persistence: 1.0 - bias_samples.recip(),
            settled_variance: if errors.is_some() { Vec::new() } else { settled_variance(&predictors[0]) },
            rest_evidence: (0..outputs).map(rest_evidence).collect(),
            is_restless: (0..outputs).map(|i| errors.is_some_and(|errors| errors.jitter[i] > 0.0)).collect(),
            resolution: errors.map_or(vec![0.0; outputs], |errors| errors.resolution.as_slice().to_vec()),
            needs_coming_command: (0..data.inputs.len()).any(shows_at_once),
            upsets: settings.upsets,
            upset_span: settings.upset_span,
            sample_time: data.timing.period,
            layout,
            predictors,
            explanations,
            calibration,
        }
    }

    /// The memory of a predictor that has seen nothing.
    pub fn initial_memory(&self) -> Vec<f64> {
        let mut memory = self.initial.0.as_slice().to_vec();
        memory.resize(self.layout.parameters.start, 0.0);
        [memory, self.healthy_parameters.clone()].concat()
    }

    /// The share of the residuals' variance that will remain once the filter has found the state. While that is small, a
    /// residual is the state's error, and says nothing of the bias.
    pub fn settled_share(&self, uncertainty: &Uncertainty) -> f64 {
        let shares =
            self.settled_variance.iter().enumerate().map(|(i, settled)| settled / uncertainty.variance(i, None, &[]));
        shares.fold(1.0, f64::min)
    }

    /// The covariance of the residuals, if it has been learnt.
    pub fn learnt(&self) -> Option<&Matrix> {
        self.calibration.errors.as_ref().map(|errors| &errors.covariance)
    }
}
