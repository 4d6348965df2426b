//! The findings for each part, in words. Two parts are told apart if each mode of one is told from each mode of the other.

use zonodiag::internal::plant::Mode;

use super::Findings;
use super::pairs::Answer;
use zonodiag_support::names::part_name;
use zonodiag_support::text::joined;

impl Findings<'_> {
    /// A line for each part.
    pub(super) fn by_part(&self) -> Vec<String> {
        let data = self.plant.data();
        let part_of = |mode: &Mode| {
            data.parts.iter().position(|part| part.modes.iter().any(|&number| data.modes[number].name == mode.name))
        };
        let line = |part: usize| {
            let (mut longest, mut doubtful) = (0, Vec::new());
            for pair in &self.pairs {
                let other = match pair.modes.map(part_of) {
                    [one, other] | [other, one] if one == Some(part) && other != one => other,
                    _ => continue,
                };
                match &pair.answer {
                    Answer::Apart(own) => longest = longest.max(self.samples_for(own)),
                    Answer::Never(_) | Answer::Open => doubtful.push(other),
                }
            }
            doubtful.sort_unstable();
            doubtful.dedup();
            let named = |other: &Option<usize>| other.map_or("a healthy plant".into(), |other| part_name(data, other));
            let finding = match doubtful.iter().map(named).collect::<Vec<_>>() {
                others if others.is_empty() => format!("told from all the rest in {}", self.duration(longest)),
                others => format!("may be left beside {}", joined(&others, "or")),
            };
            format!("  {}: {finding}", part_name(data, part))
        };
        (0..data.parts.len()).map(line).collect()
    }
}
