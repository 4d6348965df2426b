//! A column's heading, taken apart into a name and a unit.

use fmu_build::units::{Conversion, Unit};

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

/// `unit` without the brackets around it.
pub fn bare(unit: &str) -> &str {
    let inside = |[open, close]: [char; 2]| unit.strip_prefix(open)?.strip_suffix(close);
    [['[', ']'], ['(', ')']].into_iter().find_map(inside).unwrap_or(unit).trim()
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

impl Heading {
    pub fn new(text: &str) -> Self {
        let signed = || text.rfind(['°', 'º', '%', '℃']).map(|at| text.split_at(at)).filter(|(_, unit)| is_known(unit));
        let split = bracketed(text).or_else(signed).filter(|(name, _)| !name.is_empty());
        let (name, unit) = split.unwrap_or((text, ""));
        let name = name.trim_end_matches([' ', '_', '/', ',']);
        Self { text: text.into(), name: name.into(), unit: unit.into(), unit_below: String::new() }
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
    pub fn suffix_like(&self, expected: &str) -> Option<&str> {
        let (_, unit) = self.suffixed()?;
        (unit.len() > 1 && Conversion::between(unit, expected).is_ok()).then_some(unit)
    }
}
