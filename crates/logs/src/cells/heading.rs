//! A column's heading, taken apart into a name and a unit.

use anyhow::{Result, ensure};
use zonodiag_units::{Conversion, Unit};

use zonodiag_support::names::squashed;

#[derive(Clone, Debug, Default)]
pub struct Heading {
    /// As the log spells it.
    pub text: String,
    /// Without a unit in brackets.
    pub name: String,
    /// The unit that the heading ends in, if any.
    pub unit: String,
    /// The unit that the log gives elsewhere, such as in a row of units.
    pub unit_below: String,
}

/// How often EnergyPlus reports a variable, which it writes behind the unit.
const FREQUENCIES: [&str; 7] = ["TimeStep", "Each Call", "Detailed", "Hourly", "Daily", "Monthly", "RunPeriod"];

/// `unit` without the brackets around it, or a remark behind it as in TwinCAT's `V (Voltage)`.
pub fn bare(unit: &str) -> &str {
    let inside = |[open, close]: [char; 2]| unit.strip_prefix(open)?.strip_suffix(close);
    let unit = [['[', ']'], ['(', ')']].into_iter().find_map(inside).unwrap_or(unit).trim();
    let remarked = unit.split_once(" (").filter(|(symbol, remark)| remark.len() > 4 && is_known(symbol));
    remarked.map_or(unit, |(symbol, _)| symbol)
}

pub fn is_known(unit: &str) -> bool {
    ["C", "F"].contains(&unit) || Unit::parse(unit).is_some()
}

/// The name before a closing pair of brackets, and what is inside, unless that is an index or an argument.
fn bracketed(text: &str) -> Option<(&str, &str)> {
    let pairs = [('[', ']'), ('(', ')'), ('{', '}'), ('<', '>'), ('（', '）')];
    let (open, close) = pairs.into_iter().find(|pair| text.ends_with(pair.1))?;
    let mut depth = 0;
    let (at, _) = text.char_indices().rev().find(|&(_, c)| {
        depth += i32::from(c == close) - i32::from(c == open);
        depth == 0
    })?;
    let (name, unit) = (text[..at].trim_end(), text[at + open.len_utf8()..text.len() - close.len_utf8()].trim());
    let is_index =
        unit.chars().all(|c| c.is_ascii_digit() || ", :".contains(c)) && !(unit == "1" && name.ends_with("]"));
    let is_argument = name.ends_with("der") && name.len() == at || ["t", "k"].contains(&unit);
    (!name.is_empty() && !is_index && !is_argument).then_some((name, unit))
}

/// `text` without a remark in brackets at its end: HOBO's serial numbers, EnergyPlus's frequency, or any behind a unit.
fn unremarked(text: &str) -> &str {
    let is_remark = |(before, inside): &(&str, &str)| {
        let follows_unit = !is_known(inside) && bracketed(before).is_some_and(|(_, unit)| is_known(unit));
        inside.contains("S/N") || FREQUENCIES.contains(inside) || follows_unit
    };
    bracketed(text).filter(is_remark).map_or(text, |(before, _)| before)
}

impl Heading {
    pub fn new(whole: &str) -> Self {
        let text = unremarked(whole);
        let signed = || text.rfind(['°', 'º', '%', '℃']).map(|at| text.split_at(at)).filter(|(_, unit)| is_known(unit));
        let listed = || text.rsplit_once(", ").filter(|(_, unit)| text.len() < whole.len() && is_known(unit));
        let split = bracketed(text).or_else(listed).or_else(signed).filter(|(name, _)| !name.is_empty());
        let (name, unit) = split.unwrap_or((text, ""));
        // libcosim describes a variable as `[3 Real output]`.
        let unit = if unit.contains(" Real ") || unit.contains(" Boolean ") { "" } else { bare(unit) };
        // Historians head a tag's values so, beside its time and its quality.
        let name =
            [" ValueY", " Value", ".Value", ".value"].iter().find_map(|end| name.strip_suffix(end)).unwrap_or(name);
        let name = name.trim_end_matches([' ', '_', '/', ',']);
        Self { text: whole.into(), name: name.into(), unit: unit.into(), unit_below: String::new() }
    }

    /// Whether it ends in brackets that are a part of its name, and hold no unit.
    pub fn has_aside(&self) -> bool {
        self.text.ends_with(')') && !is_known(&self.unit) && unremarked(&self.text) == self.text
    }

    /// What else it goes by: the label that a HOBO logger's user has given it, or its name without a unit at the end.
    pub fn other_name(&self) -> &str {
        let label = self.text.split_once(", LBL: ").and_then(|(_, rest)| rest.strip_suffix(')'));
        label.or_else(|| Some(self.suffixed()?.0)).unwrap_or("")
    }

    /// The two parts of a name such as `time_ms`, `flow / l/min` or `level in m`, if it ends in a known unit.
    pub fn suffixed(&self) -> Option<(&str, &str)> {
        let splits =
            self.name.match_indices(['_', ' ', '/', ',']).map(|(at, _)| (&self.name[..at], &self.name[at + 1..]));
        let is_unit = |unit: &str| !unit.starts_with("in ") && !unit.starts_with('1') && is_known(unit);
        let (name, unit) = splits.rev().take(4).filter(|(_, unit)| is_unit(unit)).last()?;
        Some((name.strip_suffix(" in").unwrap_or(name), unit.trim()))
    }

    /// The unit that the name ends in, if it can only be meant as one, for a signal in `expected`.
    fn suffix_like(&self, expected: &str) -> Option<&str> {
        let (_, unit) = self.suffixed()?;
        (unit.len() > 1 && Conversion::between(unit, expected).is_ok()).then_some(unit)
    }
}

/// The unit that the log states for a column. `name` and `unit` are those of the signal that it holds.
pub fn stated(heading: &Heading, name: &str, unit: &str) -> Result<String> {
    let is_name = !is_known(&heading.unit) && squashed(name).ends_with(&squashed(&heading.unit)) && heading.unit != "-";
    let is_stem =
        |stem: &str| squashed(stem) == squashed(name) || stem.ends_with(|c: char| c.is_ascii_digit() || c == ']');
    let suffix =
        heading.suffixed().filter(|(stem, _)| is_stem(stem)).map(|pieces| pieces.1).or(heading.suffix_like(unit));
    let suffix = suffix.filter(|_| {
        heading.name != name && !unit.is_empty() && heading.unit.is_empty() && heading.unit_below.is_empty()
    });
    let suffix = suffix
        .or((name == "time" && heading.name.len() > 1 && Conversion::between(&heading.text, unit).is_ok())
            .then_some(&heading.text));
    let above = suffix.unwrap_or(if is_name { "" } else { &heading.unit });
    let [above, below] = [above, &heading.unit_below].map(|unit| if unit == "-" { "" } else { unit });
    let agree =
        above.is_empty() || below.is_empty() || Conversion::between(above, below).is_ok_and(|c| c == Conversion::NONE);
    ensure!(agree, "it is in `{above}` by its heading, but in `{below}` by the row of units");
    Ok(if above.is_empty() { below } else { above }.to_owned())
}

/// The conversion from the unit that a log states, if it and the signal both have one.
pub fn conversion(stated: &str, unit: &str) -> Result<Conversion> {
    if stated.is_empty() || unit.is_empty() { Ok(Conversion::NONE) } else { Conversion::between(stated, unit) }
}
