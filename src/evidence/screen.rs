//! Decides what is made of each output before any hypothesis sees it: glitches are set aside, and so are the repeated
//! readings of a coarse sensor at rest.

use super::predictor::FilterModel;
use super::setup::EvidenceSetup;
use super::uncertainty::{Uncertainty, Use};
use crate::solve::Matrix;

/// A residual of more than this many standard deviations may be a glitch.
const GLITCH: f64 = 6.0;
/// This many times `upsets` glitches are set aside in an `upset_span`, since some of them will not have broken the bounds.
const GENEROSITY: f64 = 2.0;
/// Readings that differ by less than this many standard deviations are the same one, but for the rounding in a filter.
const SAME_READING: f64 = 1e-6;
/// A doubt below this is dropped.
const SLIGHT_DOUBT: f64 = 0.01;

#[derive(Clone, Debug)]
pub struct Screen {
    /// What was made of each output at the latest sample.
    pub uses: Vec<Use>,
    /// Each output's last reading, or NaN.
    pub readings: Vec<f64>,
    /// Whether the latest sample repeated it.
    pub repeats: Vec<bool>,
    /// By what share each residual's learnt variance is raised, because that output has lately been missing.
    pub doubt: Vec<f64>,
    /// How many more glitches may be set aside. It grows back with time.
    pub allowance: f64,
    /// For how many samples in a row some residual has looked like a glitch.
    pub outliers: usize,
    /// How many more samples go unscored, until the predictor's delay lines hold known values.
    pub settling: usize,
}

impl Screen {
    pub fn new(setup: &EvidenceSetup) -> Self {
        let outputs = setup.resolution.len();
        Self {
            uses: vec![Use::Missing; outputs],
            readings: vec![f64::NAN; outputs],
            repeats: vec![false; outputs],
            doubt: vec![0.0; outputs],
            allowance: GENEROSITY * setup.upsets as f64,
            outliers: 0,
            settling: 0,
        }
    }

    /// Sorts the outputs of `y`, by the `residuals` of the leading hypothesis, for which the `blind` sensors say nothing.
    /// Returns the largest residual in standard deviations if it is the first of a glitch that is set aside.
    pub fn sort(
        &mut self,
        setup: &EvidenceSetup,
        y: &[f64],
        (residuals, blind): (&[f64], &[usize]),
        uncertainty: &Uncertainty,
    ) -> Option<f64> {
        let most = GENEROSITY * setup.upsets as f64;
        self.allowance = most.min(self.allowance + most / setup.upset_span as f64);
        let may_set_aside = self.outliers < setup.upsets && self.allowance >= 1.0;
        let mut worst = 0.0_f64;
        for i in 0..y.len() {
            let deviation = uncertainty.variance(i, setup.learnt(), &self.doubt).sqrt();
            let is_judged = self.settling == 0 && !blind.contains(&i);
            let distance = if is_judged { residuals[i].abs() / deviation } else { 0.0 };
            self.repeats[i] = (y[i] - self.readings[i]).abs() <= SAME_READING * deviation;
            self.uses[i] = match () {
                () if y[i].is_nan() || (distance > GLITCH && may_set_aside) => Use::Missing,
                () if self.settling > 0 => Use::Unscored,
                // The rounding error of a reading at rest is no new error, but the last one over again.
                () if self.repeats[i] && residuals[i].abs() < setup.resolution[i] / 2.0 => Use::Unscored,
                () => Use::Scored,
            };
            if self.uses[i] != Use::Missing {
                self.readings[i] = y[i];
            }
            worst = worst.max(distance);
        }
        self.outliers = if worst > GLITCH { self.outliers.saturating_add(1) } else { 0 };
        let has_set_aside = worst > GLITCH && may_set_aside;
        self.allowance -= f64::from(has_set_aside);
        (has_set_aside && self.outliers == 1).then_some(worst)
    }

    /// Raises the doubt where the bounds of equations say that the model is poor, since the `learnt` covariance is mostly
    /// that of places where it is good. A worst case is taken to be two standard deviations.
    pub fn doubt_model(&mut self, tangent: &FilterModel, learnt: &Matrix) {
        let shown = &tangent.c * &tangent.disturbance * tangent.c.transpose();
        self.doubt
            .iter_mut()
            .enumerate()
            .for_each(|(i, doubt)| *doubt = doubt.max(shown[(i, i)] / (4.0 * learnt[(i, i)])));
    }

    /// Moves on to the next sample. An error model that had to guess an output is unsure for as long as it remembers that.
    pub fn propagate(&mut self, setup: &EvidenceSetup) {
        self.settling = self.settling.saturating_sub(1);
        let lasting = setup.layout.lags as f64 / (setup.layout.lags + 2) as f64;
        for (doubt, used) in self.doubt.iter_mut().zip(&self.uses).filter(|_| setup.learnt().is_some()) {
            *doubt = match used {
                Use::Missing => *doubt + 1.0,
                _ if *doubt < SLIGHT_DOUBT => 0.0,
                _ => *doubt * lasting,
            };
        }
    }
}
