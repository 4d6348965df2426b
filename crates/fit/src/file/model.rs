//! The `[model]`, `[operating_point]` and `[bounds]` tables.

use zonodiag_support::text::rounded;

use super::toml::{EXACT, ROUGH, comment, list, matrix, numbers, remarked};
use super::{FittedModel, tables};
use crate::FittedEquations;
use crate::algebra::{Matrix, Vector};

impl FittedModel {
    pub(super) fn model(&self) -> String {
        let mut text = tables::name(&self.subject);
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
        let remark = "f is the next state. The first states are the outputs, and any others are an FMU's own, or lag behind the signals.";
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

    pub(super) fn bounds(&self, margin: f64, noise: &Vector) -> String {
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
}
