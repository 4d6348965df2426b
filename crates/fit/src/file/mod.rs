//! The fitted numbers in the user's units, and their plant file. Each module below writes some of its tables.

mod evidence;
mod faults;
mod model;
pub mod tables;
pub mod toml;

use anyhow::{Context, Result};
use zonodiag::Plant;
use zonodiag::internal::plant::Calibration;

use super::algebra::{Matrix, Vector};
use super::detection::Tuning;
use super::{FittedEquations, Subject};
use evidence::evidence_table;
use toml::{comment, list, numbers, remarked};

/// The first line of every file.
pub(super) const TITLE: &str = "A zonodiag plant file, made by `zonodiag fit`.";
/// `[range]` reaches past the data by this share of their span, since a fault pushes signals about.
pub(super) const RANGE_MARGIN: f64 = 0.25;
/// The same for equations, which are not to be trusted far out.
pub(super) const EQUATIONS_MARGIN: f64 = 0.1;

/// Everything in a plant file that does not depend on the [`Tuning`]. The bounds have no margin yet.
pub struct FittedModel {
    /// What was fitted.
    pub subject: Subject,
    pub(super) a: Matrix,
    pub(super) b: Matrix,
    pub(super) c: Matrix,
    pub(super) d: Matrix,
    /// Each disturbance's column of `E`, its radius, and what it stands for.
    pub(super) disturbances: Vec<(Vector, f64, String)>,
    /// The part of each sensor's bound that was fitted.
    pub(super) noise: Vector,
    pub(super) initial: Vector,
    /// In samples.
    pub(super) delays: Vec<usize>,
    pub(super) operating_point: [Vector; 2],
    /// The least and the most that each input was commanded to.
    pub(super) range: [Vec<f64>; 2],
    /// The same for each output.
    pub(super) output_range: [Vec<f64>; 2],
    pub(super) output_change: Vec<f64>,
    pub(super) window: usize,
    /// If the model is stated as equations, they stand in for the matrices, the disturbances and the initial state.
    pub(super) equations: Option<FittedEquations>,
}

impl FittedModel {
    /// The number of states.
    pub fn order(&self) -> usize {
        self.a.nrows()
    }

    /// Each sensor's bound.
    pub fn noise(&self, margin: f64) -> Vector {
        self.noise.map_with_location(|i, _, noise| margin * noise + self.subject.noise.get(i).unwrap_or(&0.0))
    }

    fn input(&self) -> String {
        let remark = match self.subject.limits {
            Some(_) => "The limits of the test input.",
            None => {
                "The limits of the test input: the range of the commands in the data. If the test input is added to a \
                 controller's command, put them around zero."
            }
        };
        comment(remark) + &tables::input(&self.subject, &self.range)
    }

    fn input_options(&self, output_change: &[f64]) -> String {
        let setting = format!("output_change = {}", numbers(output_change, 2));
        tables::measured(&self.subject)
            + &remarked(&setting, "a proposal: the most that the test input may add to each output")
    }

    fn range_table(&self) -> String {
        let states = self.equations.as_ref().map(FittedEquations::range).unwrap_or_default();
        let share = if self.equations.is_some() { EQUATIONS_MARGIN } else { RANGE_MARGIN };
        tables::range(&states, [&self.range, &self.output_range], share)
    }

    /// The plant file. It opens with `findings` as comments.
    fn text(
        &self,
        tuning: &Tuning,
        calibration: Option<&Calibration>,
        findings: &[String],
        output_change: &[f64],
    ) -> String {
        let head: String = findings.iter().map(|finding| comment(finding)).collect();
        let (model, bounds, input) = (
            self.model(),
            self.bounds(tuning.margin, &self.noise(tuning.margin)),
            self.input() + &self.input_options(output_change),
        );
        let (faults, labels, design) = (
            self.faults(&tuning.detection_trials),
            tables::labels(&self.subject),
            tables::design(self.window, tuning.budget),
        );
        let (range, evidence) = (self.range_table(), calibration.map(evidence_table).unwrap_or_default());
        format!(
            "{head}\n{model}\n{bounds}\n{range}\n{input}\n{faults}{labels}{design}\n{evidence}{}",
            self.subject.tables
        )
    }

    /// The plant file, read back. No limit can be promised on an output that does not come to rest.
    pub(super) fn plant(
        &self,
        tuning: &Tuning,
        calibration: Option<&Calibration>,
        findings: &[String],
    ) -> Result<Plant> {
        let unlimited = self.healthy_plant(tuning.margin, &self.noise)?;
        let limit = |(i, &change): (usize, &f64)| if unlimited.data().settles(i) { change } else { f64::INFINITY };
        parse(&self.text(
            tuning,
            calibration,
            findings,
            &self.output_change.iter().enumerate().map(limit).collect::<Vec<_>>(),
        ))
    }

    /// The plant with only what a test of its healthy mode needs. A file must have a fault, so it gets one that goes
    /// at once.
    pub(super) fn healthy_plant(&self, margin: f64, noise: &Vector) -> Result<Plant> {
        let gains = list(&self.delays, |_| "[0, 0]".into());
        let rest = format!("[[fault]]\nname = \"dead\"\ngains = {gains}\n[design]\nwindow = {}\n", self.window);
        parse(&(self.model() + &self.bounds(margin, noise) + &self.range_table() + &self.input() + &rest))
    }
}

pub(super) fn parse(text: &str) -> Result<Plant> {
    Plant::parse(text).context("the model that fits these data cannot be diagnosed; try another --sample-time")
}
