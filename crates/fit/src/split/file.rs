//! The plant file of a split plant.

use anyhow::Result;
use zonodiag::Plant;
use zonodiag::internal::plant::Signal;
use zonodiag_support::text::rounded;

use super::{BUDGET, FittedGroup, SplitFit, WINDOW};
use crate::file::toml::{comment, list, numbers, quoted, remarked};
use crate::file::{RANGE_MARGIN, TITLE, parse, tables};

const MEASURED_PARTS: &str = "# The sensor of each measured input is a part too.\n[evidence]\nmeasured_parts = true\n";

fn signals(signals: impl IntoIterator<Item = Signal>) -> String {
    list(signals, |signal| quoted(&signal.name()))
}

fn inputs(numbers: &[usize]) -> String {
    signals(numbers.iter().map(|&j| Signal::Input(j)))
}

/// An inline table with a value for each of some inputs.
fn input_values(values: &[(usize, f64)]) -> String {
    let entries = values.iter().map(|&(j, value)| format!("{} = {}", Signal::Input(j).name(), rounded(value, 12)));
    format!("{{ {} }}", entries.collect::<Vec<_>>().join(", "))
}

/// The tables of a group's own plant file, moved under `[[group]]`. What all groups share, and the comments, are left out.
fn nested(source: &str) -> String {
    let (mut text, mut is_kept) = (String::new(), false);
    for line in source.lines().filter(|line| !line.is_empty() && !line.starts_with('#')) {
        let title = line.trim_start_matches('[');
        if title.len() < line.len() {
            is_kept = line != "[design]";
            text.extend(is_kept.then(|| format!("{}group.{title}\n", &line[..line.len() - title.len()])));
        } else if is_kept && !line.starts_with("output_change") {
            text += &format!("{line}\n");
        }
    }
    text
}

impl SplitFit {
    fn split_table(&self) -> String {
        let mut text = comment(
            "The plant is split into the groups at the end of this file. Each is a small plant of its own, whose tables count \
             only its own inputs and outputs. Everything else counts those of the whole plant.",
        );
        text += &format!("[split]\ninputs = {}\noutputs = {}\n", self.subject.inputs.len(), self.subject.outputs.len());
        let (rest, unknown, alike) = (&self.switches.rest, &self.unknown_effect, &self.alike);
        let optional = [
            (rest.is_empty(), format!("rest = {}", input_values(rest)), "the commands while the plant is stopped"),
            (unknown.is_empty(), format!("unknown_effect = {}", inputs(unknown)), "their faults are never excluded"),
            (alike.is_empty(), format!("alike = {}", list(alike, |set| inputs(set))), "these moved together"),
        ];
        text.extend(optional.iter().filter(|(is_empty, ..)| !is_empty).map(|(_, key, remark)| remarked(key, remark)));
        text
    }

    fn group_table(&self, group: &FittedGroup) -> String {
        let state = &self.switches.states[group.state];
        let mut text = comment(&format!(
            "{} from {}{}.",
            self.names(&group.outputs),
            self.names(&group.inputs),
            self.condition(group.state).map_or(String::new(), |condition| format!(", while {condition}"))
        ));
        let [read, predicted] = [&group.inputs, &group.outputs].map(|own| signals(own.iter().copied()));
        text += &format!("[[group]]\ninputs = {read}\noutputs = {predicted}\n");
        text.extend((!state.when.is_empty()).then(|| format!("when = {}\n", input_values(&state.when))));
        text.extend(state.at_rest.map(|at_rest| format!("at_rest = {at_rest}\n")));
        text + &nested(group.plant.source())
    }

    /// The plant file, read back from its text.
    pub fn plant(&self) -> Result<Plant> {
        let (subject, count) = (&self.subject, self.subject.inputs.len());
        let [u, y] = [0..count, count..count + subject.outputs.len()]
            .map(|signals| self.ranges.each_ref().map(|ends| ends[signals.clone()].to_vec()));
        let [mean_u, mean_y] = self.means.each_ref().map(|means| numbers(means, 6));
        let mut sections = vec![
            [TITLE.to_owned()].iter().chain(&self.findings()).map(|line| comment(line)).collect(),
            tables::name(subject),
            self.split_table(),
            format!("# The means of the data.\n[operating_point]\nu = {mean_u}\ny = {mean_y}\n"),
            tables::range("", [&u, &y], RANGE_MARGIN),
            comment("A split plant has no test input: u stays in the middle of these limits.")
                + &tables::input(subject, &u)
                + &tables::measured(subject),
            tables::labels(subject) + &tables::design(WINDOW, BUDGET),
            if subject.measured.contains(&true) { MEASURED_PARTS.into() } else { String::new() },
            subject.tables.clone(),
        ];
        sections.extend(self.groups.iter().map(|group| self.group_table(group)));
        parse(&sections.join("\n"))
    }
}
