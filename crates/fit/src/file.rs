//! The fitted numbers in the user's units, and the text of their plant file.

use anyhow::{Context, Result};
use zonodiag::Plant;
use zonodiag::internal::plant::{Calibration, Label};

use super::algebra::{Matrix, Vector};
use super::detection::{DetectionTrial, Tuning};
use super::{FittedEquations, Subject};
use zonodiag_support::text::rounded;

/// Significant digits of the model. A slow plant's behaviour lies in the last ones of `A`.
const EXACT: usize = 12;
/// Significant digits of bounds and limits.
const ROUGH: usize = 4;
/// The highest gain that counts as wear.
const WORN: f64 = 0.8;
/// `[range]` reaches past the data by this share of their span, since a fault pushes signals about.
const RANGE_MARGIN: f64 = 0.25;
/// The same for equations, which are not to be trusted far out.
pub(super) const EQUATIONS_MARGIN: f64 = 0.1;
/// Significant digits of the error model.
const FINE: usize = 8;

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

fn list<T>(items: impl IntoIterator<Item = T>, show: impl Fn(T) -> String) -> String {
    format!("[{}]", items.into_iter().map(show).collect::<Vec<_>>().join(", "))
}

fn numbers<'a>(values: impl IntoIterator<Item = &'a f64>, digits: usize) -> String {
    list(values, |value| rounded(*value, digits))
}

fn matrix(key: &str, matrix: &Matrix, digits: usize) -> String {
    let rows: Vec<_> = matrix.row_iter().map(|row| numbers(row, digits)).collect();
    format!("{key} = [{}]\n", rows.join(&format!(",\n{}", " ".repeat(key.len() + 4))))
}

fn quoted(text: &str) -> String {
    toml_edit::Value::from(text).to_string()
}

/// `text` as a comment, in lines that fit a page.
fn comment(text: &str) -> String {
    let mut lines = vec![String::from("#")];
    for word in text.split(|c: char| c.is_whitespace() || c.is_control()).filter(|word| !word.is_empty()) {
        match lines.last_mut().filter(|line| line.len() + word.len() < 120) {
            Some(line) => *line += &format!(" {word}"),
            None => lines.push(format!("# {word}")),
        }
    }
    lines.join("\n") + "\n"
}

/// A key with a remark beside it.
pub(super) fn remarked(setting: &str, remark: &str) -> String {
    format!("{setting:32} {}", comment(remark))
}

/// One interval for each of `count` signals: `own` for number `index`, and `healthy` for the others.
fn intervals(count: usize, index: usize, own: &str, healthy: &str) -> String {
    list(0..count, |i| format!("[{}]", if i == index { own } else { healthy }))
}

impl FittedModel {
    /// The number of states.
    pub fn order(&self) -> usize {
        self.a.nrows()
    }

    fn model(&self) -> String {
        let Subject { name, sample_time, .. } = &self.subject;
        let mut text = format!("name = {}\n", quoted(name));
        text += &remarked(&format!("sample_time = {}", rounded(*sample_time, 17)), "seconds");
        if let Some(equations) = &self.equations {
            return text + &self.equation_tables(equations);
        }
        text += "\n#     x[k+1] = A x[k] + B (u[k] - u0) + E w[k]        y[k] = y0 + C x[k] + v[k]\n#\n";
        text += "# The states have no physical meaning. Each moved by about 1 in the data.\n[model]\n";
        text += &[("A", &self.a), ("B", &self.b), ("C", &self.c)]
            .map(|(key, entries)| matrix(key, entries, EXACT))
            .concat();
        if self.d.amax() > 0.0 {
            text += &format!("# Feedthrough: y[k] also holds D (u[k] - u0).\n{}", matrix("D", &self.d, EXACT));
        }
        let columns: Vec<_> = self.disturbances.iter().map(|(column, ..)| column.clone()).collect();
        text += &matrix("E", &Matrix::from_columns(&columns), EXACT);
        text += &self.dead_time();
        let [u, y] = self.operating_point.each_ref().map(|point| numbers(point, 15));
        text + &format!(
            "\n# u0 and y0: the model's equilibrium nearest the data's mean.\n[operating_point]\nu = {u}\ny = {y}\n"
        )
    }

    fn dead_time(&self) -> String {
        let times = list(&self.delays, |&delay| rounded(delay as f64 * self.subject.sample_time, 15));
        let is_late = self.delays.iter().any(|&delay| delay > 0);
        if is_late { remarked(&format!("dead_time = {times}"), "seconds, per input") } else { String::new() }
    }

    fn equation_tables(&self, equations: &FittedEquations) -> String {
        let remark =
            "f is the next state. The first states are the outputs, and any others lag behind the outputs and inputs.";
        let mut text = format!("\n{}[model]\n{}{}", comment(remark), equations.model(&self.subject), self.dead_time());
        if !self.subject.faults.is_empty() {
            text += "\n# The healthy values.\n[parameters]\n";
            text.extend(
                self.subject
                    .faults
                    .iter()
                    .map(|fault| format!("{} = {}\n", fault.identifier(), rounded(fault.healthy, 17))),
            );
        }
        text + &format!(
            "\n# The mean command in the data.\n[operating_point]\nu = {}\n",
            numbers(&self.operating_point[0], ROUGH)
        )
    }

    /// Each sensor's bound.
    pub fn noise(&self, margin: f64) -> Vector {
        self.noise.map_with_location(|i, _, noise| margin * noise + self.subject.noise.get(i).unwrap_or(&0.0))
    }

    fn bounds(&self, margin: f64, noise: &Vector) -> String {
        let stated = if self.subject.noise.is_empty() { "" } else { ", and the stated noise is added" };
        let mut text = comment(&format!(
            "The smallest bounds that explain the fitted data are multiplied by {}{stated}. They are evidence, not \
             proof: if a healthy run raises an alarm, fit again with more data of that kind.",
            rounded(margin, 3)
        ));
        if let Some(equations) = &self.equations {
            return text
                + &format!(
                    "[bounds]\nnoise = {{ radius = {} }}\n{}",
                    numbers(noise, ROUGH),
                    equations.bounds(&self.subject, margin)
                );
        }
        text += &format!("[bounds]\ninitial_state = {{ radius = {} }}\n", numbers(&self.initial, 2));
        text += &format!("noise = {{ radius = {} }}\ndisturbance = {{ radius = [\n", numbers(noise, ROUGH));
        for (_, radius, meaning) in &self.disturbances {
            text += &remarked(&format!("    {},", rounded(margin * radius, ROUGH)), meaning);
        }
        text + "] }\n"
    }

    fn input(&self) -> String {
        let (remark, [min, max]) = match &self.subject.limits {
            Some(limits) => ("The limits of the test input.", limits),
            None => (
                "The limits of the test input: the range of the commands in the data. If the test input is added to a \
                 controller's command, put them around zero.",
                &self.range,
            ),
        };
        let end = |j: usize, side: f64| match self.subject.amplitude.get(j) {
            Some(amplitude) if 2.0 * amplitude < max[j] - min[j] => min[j].midpoint(max[j]) + side * amplitude,
            _ => {
                if side < 0.0 {
                    min[j]
                } else {
                    max[j]
                }
            }
        };
        let [min, max] = [-1.0, 1.0].map(|side| list(0..min.len(), |j| rounded(end(j, side), EXACT)));
        format!("{}[input]\nmin = {min}\nmax = {max}\n", comment(remark))
    }

    fn input_options(&self, output_change: &[f64]) -> String {
        let measured: Vec<_> = (1..).zip(&self.subject.measured).filter(|(_, is)| **is).collect();
        let mut text = String::new();
        if !measured.is_empty() {
            let setting = format!("measured = {}", list(measured, |(j, _)| j.to_string()));
            text += &remarked(&setting, "inputs that are only read");
        }
        let setting = format!("output_change = {}", numbers(output_change, 2));
        text + &remarked(&setting, "a proposal: the most that the test input may add to each output")
    }

    /// All that actuator `j` can deliver, if that is known: from the user, from its FMU, or from a unit of percent.
    fn travel(&self, j: usize) -> Option<[f64; 2]> {
        let [low, high] = self.range.each_ref().map(|ends| ends[j]);
        let is_percent = self.subject.inputs[j].unit == "%" && low >= 0.0 && high <= 100.0;
        self.subject.travel.get(j).copied().flatten().or(is_percent.then_some([0.0, 100.0]))
    }

    /// Where actuator `j` may stick. Unless its travel is known, that is anywhere within three times the recorded range.
    /// A command that is never negative is likely to run from 0 to 1, 10 or 100, and so that is covered too. One
    /// that has come down to exactly 0, and no further, has shown its lower end.
    fn stuck_range(&self, j: usize) -> [f64; 2] {
        let [low, high] = self.range.each_ref().map(|ends| ends[j]);
        let [least, most] = [low - (high - low), high + (high - low)];
        match self.travel(j) {
            // Equations say nothing of what lies beyond the data.
            _ if self.equations.is_some() => [low, high],
            Some([min, max]) => [min.min(low), max.max(high)],
            None if low >= 0.0 && high <= 100.0 => {
                [if low == 0.0 { 0.0 } else { least.min(0.0) }, most.max(10_f64.powf(high.log10().ceil().max(0.0)))]
            }
            None => [least, most],
        }
    }

    fn range_table(&self) -> String {
        let widened = |[low, high]: &[Vec<f64>; 2]| {
            list(low.iter().zip(high), |(low, high)| {
                let margin = if self.equations.is_some() { EQUATIONS_MARGIN } else { RANGE_MARGIN } * (high - low);
                let digits = 3 + (low.abs().max(high.abs()) / margin).log10().clamp(0.0, 14.0) as usize;
                numbers(&[low - margin, high + margin], digits)
            })
        };
        let remark = "Where the model is known to hold: the range of the data, with a margin. Outside it, no part is named \
                      as certain.";
        let states = self.equations.as_ref().map(FittedEquations::range).unwrap_or_default();
        format!(
            "{}[range]\n{states}u = {}\ny = {}\n",
            comment(remark),
            widened(&self.range),
            widened(&self.output_range)
        )
    }

    fn faults(&self, detection_trials: &[Vec<DetectionTrial>]) -> String {
        let (m, p) = (self.subject.inputs.len(), self.subject.outputs.len());
        let mut text = String::new();
        let mut add = |remark: String, name: String, keys: String| {
            text += &format!("{}[[fault]]\nname = {}\n{keys}\n", comment(&remark), quoted(&name));
        };
        for j in self.subject.actuators() {
            let least = detection_trials[j].iter().rfind(|trial| trial.is_visible()).map_or(0.5, |seen| seen.loss);
            let gains = intervals(m, j, &format!("0, {}", rounded(WORN.min(1.0 - least.min(0.5)), 2)), "1, 1");
            let remark = format!("{} delivers too little, suddenly or by wear.", self.subject.input(j));
            add(remark, format!("actuator_{}", j + 1), format!("gains = {gains}\ngradual = true\n"));
        }
        for j in self.subject.actuators() {
            let range = self.stuck_range(j).map(|end| rounded(end, 9)).join(", ");
            let [gains, offsets] = [intervals(m, j, "0, 0", "1, 1"), intervals(m, j, &range, "0, 0")];
            let keys = format!("gains = {gains}\ninput_offsets = {offsets}\nconstant = true\n");
            add(format!("{} is stuck at one value.", self.subject.input(j)), format!("actuator_{}_stuck", j + 1), keys);
        }
        for i in 0..p {
            let remark = format!("{} may read anything: it is frozen, drifts or is cut off.", self.subject.output(i));
            add(
                remark,
                format!("sensor_{}", i + 1),
                format!("sensor_offsets = {}\n", intervals(p, i, "-inf, inf", "0, 0")),
            );
        }
        for fault in &self.subject.faults {
            add(
                format!("A parameter of the FMU has changed. {}", fault.port.about),
                fault.port.name.clone(),
                fault.keys(),
            );
        }
        text
    }

    fn labels(&self) -> String {
        let table = |title: &str, part: fn(&Label) -> &String| {
            let sides = [("u", &self.subject.inputs), ("y", &self.subject.outputs)];
            let given = sides.iter().filter(|(_, labels)| labels.iter().any(|label| !part(label).is_empty()));
            let keys: String =
                given.map(|(key, all)| format!("{key} = {}\n", list(*all, |l| quoted(part(l))))).collect();
            if keys.is_empty() { keys } else { format!("[{title}]\n{keys}\n") }
        };
        table("names", |label| &label.name) + &table("units", |label| &label.unit)
    }

    fn design(&self, Tuning { budget, .. }: &Tuning) -> String {
        let settings = [
            (format!("window = {}", self.window), "samples tested together"),
            (format!("upsets = {}", budget.upsets), "samples that may break the bounds, by any amount, ..."),
            (format!("upset_span = {}", budget.span), "... within this many samples"),
            ("recover = true".into(), "go on after a verdict that later data refute"),
        ];
        format!("[design]\n{}", settings.map(|(setting, remark)| remarked(&setting, remark)).concat())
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
        let (faults, labels, design) = (self.faults(&tuning.detection_trials), self.labels(), self.design(tuning));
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

fn evidence_table(Calibration { threshold, scatter_threshold, temperature, errors }: &Calibration) -> String {
    let mut text = comment(
        "What the evidence has learnt of the healthy plant's errors. It raises the warning and ranks the parts, and never \
         excludes one. After a change to [model] or [bounds], fit again or delete this table.",
    );
    text += "[evidence]\n";
    text += &remarked(&format!("threshold = {threshold}"), "the evidence that raises a warning; more gives fewer");
    text += &remarked(&format!("scatter_threshold = {scatter_threshold}"), "the same for errors that are merely large");
    text += &remarked(&format!("temperature = {}", rounded(*temperature, 3)), "more makes the weights less sure");
    if let Some(errors) = errors {
        text += &format!("bias = {}\nbias_samples = {}\n", errors.bias, errors.bias_samples);
        let lists = [
            ("resolution", &errors.resolution),
            ("longest_rest", &errors.longest_rest),
            ("jitter", &errors.jitter),
            ("constant", &errors.constant),
        ];
        text += &lists.map(|(key, values)| format!("{key} = {}\n", numbers(values, FINE))).concat();
        let matrices =
            [("covariance", &errors.covariance), ("on_inputs", &errors.on_inputs), ("on_errors", &errors.on_errors)];
        text += &matrices.map(|(key, entries)| matrix(key, entries, FINE)).concat();
    }
    text + "\n"
}

fn parse(text: &str) -> Result<Plant> {
    Plant::parse(text).context("the model that fits these data cannot be diagnosed; try another --sample-time")
}
