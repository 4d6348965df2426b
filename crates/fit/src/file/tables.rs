//! The tables that do not depend on the model. A split plant has them too.

use zonodiag::internal::plant::Label;
use zonodiag_support::text::rounded;

use super::toml::{EXACT, comment, list, numbers, quoted, remarked};
use crate::Subject;
use crate::detection::UpsetBudget;

/// The least and the most of each of some signals.
pub type Extremes = [Vec<f64>; 2];

/// The keys before the first table.
pub fn name(Subject { name, sample_time, .. }: &Subject) -> String {
    format!("name = {}\n", quoted(name)) + &remarked(&format!("sample_time = {}", rounded(*sample_time, 17)), "seconds")
}

/// `[input]` with its limits. Unless the subject has its own, they are the range of the `commands`.
pub fn input(subject: &Subject, commands: &Extremes) -> String {
    let [min, max] = subject.limits.as_ref().unwrap_or(commands);
    let end = |j: usize, side: f64| match subject.amplitude.get(j) {
        Some(amplitude) if 2.0 * amplitude < max[j] - min[j] => min[j].midpoint(max[j]) + side * amplitude,
        _ if side < 0.0 => min[j],
        _ => max[j],
    };
    let [min, max] = [-1.0, 1.0].map(|side| list(0..min.len(), |j| rounded(end(j, side), EXACT)));
    format!("[input]\nmin = {min}\nmax = {max}\n")
}

/// The key of `[input]` that lists the measured inputs, if there are any.
pub fn measured(subject: &Subject) -> String {
    let measured: Vec<_> = (1..).zip(&subject.measured).filter(|(_, is)| **is).collect();
    if measured.is_empty() {
        return String::new();
    }
    remarked(&format!("measured = {}", list(measured, |(j, _)| j.to_string())), "inputs that are only read")
}

/// `[range]`, which reaches past the inputs' and the outputs' extremes by a `share` of their span. `states` is its key for those.
pub fn range(states: &str, [u, y]: [&Extremes; 2], share: f64) -> String {
    let widened = |[low, high]: &Extremes| {
        list(low.iter().zip(high), |(low, high)| {
            let margin = share * (high - low);
            let digits = 3 + (low.abs().max(high.abs()) / margin).log10().clamp(0.0, 14.0) as usize;
            numbers(&[low - margin, high + margin], digits)
        })
    };
    let remark = "Where the model is known to hold: the range of the data, with a margin. Outside it, no part is named \
                  as certain.";
    format!("{}[range]\n{states}u = {}\ny = {}\n", comment(remark), widened(u), widened(y))
}

/// `[names]` and `[units]`.
pub fn labels(subject: &Subject) -> String {
    let table = |title: &str, part: fn(&Label) -> &String| {
        let sides = [("u", &subject.inputs), ("y", &subject.outputs)];
        let given = sides.iter().filter(|(_, labels)| labels.iter().any(|label| !part(label).is_empty()));
        let keys: String = given.map(|(key, all)| format!("{key} = {}\n", list(*all, |l| quoted(part(l))))).collect();
        if keys.is_empty() { keys } else { format!("[{title}]\n{keys}\n") }
    };
    table("names", |label| &label.name) + &table("units", |label| &label.unit)
}

pub fn design(window: usize, budget: UpsetBudget) -> String {
    let settings = [
        (format!("window = {window}"), "samples tested together"),
        (format!("upsets = {}", budget.upsets), "samples that may break the bounds, by any amount, ..."),
        (format!("upset_span = {}", budget.span), "... within this many samples"),
        ("recover = true".into(), "go on after a verdict that later data refute"),
    ];
    format!("[design]\n{}", settings.map(|(setting, remark)| remarked(&setting, remark)).concat())
}
