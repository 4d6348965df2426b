//! The header of a TwinCAT Scope export. Each line of it begins with a key, and repeats that key before every channel
//! that has a time of its own. Below the header, the keys' columns hold the time in milliseconds.

use super::heading::{Heading, bare};
use super::layout::is_value;
use super::number;
use super::sheet::Head;
use zonodiag_support::names::squashed;

const HEADER_KEYS: [&str; 2] = ["name", "symbolname"];
/// At least one of these keys must follow.
const TELLING_KEYS: [&str; 5] = ["symbolcomment", "datatype", "sampletimems", "variablesize", "scalefactor"];

/// If `head` has such a header, gives it its times and units from the lines `below`, and returns how many of them are keys.
pub fn describe(head: &mut Head, below: impl Iterator<Item = Vec<String>>) -> Option<usize> {
    let key =
        head.headings.first().map(|first| first.text.clone()).filter(|key| HEADER_KEYS.contains(&&*squashed(key)))?;
    let lines: Vec<_> = below.take_while(|cells| !cells.first().is_some_and(|cell| is_value(cell))).collect();
    let line = |wanted: &str| lines.iter().find(|cells| cells.first().is_some_and(|key| squashed(key) == wanted));
    TELLING_KEYS.into_iter().find_map(line)?;
    for (column, heading) in head.headings.iter_mut().enumerate() {
        if heading.text == key {
            *heading = Heading { unit_below: "ms".into(), ..Heading::new("time") };
            head.clocks.push(column);
        } else if let Some(unit) = line("unit").and_then(|cells| cells.get(column)).filter(|unit| bare(unit) != "None")
        {
            heading.unit_below = bare(unit).into();
        }
    }
    let differs = |(key, usual): (&str, f64)| {
        line(key).into_iter().flatten().any(|cell| number::split(cell).is_some_and(|(value, _)| value != usual))
    };
    if [("scalefactor", 1.0), ("offset", 0.0), ("unitscalefactor", 1.0), ("unitoffset", 0.0)].into_iter().any(differs) {
        head.notes
            .push("The header's scale factors and offsets were not applied: the values count as they stand.".into());
    }
    Some(lines.len())
}
