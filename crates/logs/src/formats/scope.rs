//! The header of a TwinCAT Scope export. Each line of it begins with a key, and repeats that key before every channel
//! that has a time of its own. Below the header, the keys' columns hold the time in milliseconds.
//!
//! Nothing in it is quoted, so where a space separates the cells, a name that holds one looks like two.

use zonodiag_support::encoding;
use zonodiag_support::names::squashed;

use crate::cells::heading::{Heading, bare};
use crate::cells::{is_value, number};
use crate::table::request::Request;
use crate::table::sheet::{Head, PREVIEW_ROWS};

const HEADER_KEYS: [&str; 2] = ["Name", "SymbolName"];
/// At least one of these keys must follow.
const TELLING_KEYS: [&str; 5] = ["datatype", "sampletimems", "variablesize", "scalefactor", "symbolcomment"];
/// The keys of a line that changes the values, and what it holds if it does not.
const SCALINGS: [(&str, f64); 4] =
    [("scalefactor", 1.0), ("offset", 0.0), ("unitscalefactor", 1.0), ("unitoffset", 0.0)];

fn cells(line: &[u8], delimiter: u8) -> Vec<String> {
    let text = encoding::text(line.trim_ascii_end());
    let text = text.replace("Unit ScaleFactor", "UnitScaleFactor").replace("Unit Offset", "UnitOffset");
    let mut cells: Vec<_> =
        text.split(char::from(delimiter)).map(|cell| cell.trim().trim_matches('"').to_owned()).collect();
    cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
    cells
}

/// The `words` of a line as `width` cells, by joining to the word before it each that `belongs` there.
fn joined(words: &[String], width: usize, belongs: impl Fn(&str, &str) -> bool) -> Option<Vec<String>> {
    let (mut cells, mut surplus) = (Vec::<String>::new(), words.len().checked_sub(width)?);
    for word in words {
        match cells.last_mut().filter(|last| surplus > 0 && belongs(last, word)) {
            Some(last) => (*last, surplus) = (format!("{last} {word}"), surplus - 1),
            None => cells.push(word.clone()),
        }
    }
    (surplus == 0).then_some(cells)
}

/// The names of the columns, of which the line `model` has as many as there are. Where the words of a group of channels
/// cannot be told apart, it goes by its `symbols`, or else by numbers.
fn names(header: &[String], model: &[String], symbols: Option<&Vec<String>>, request: &Request) -> Vec<String> {
    let is_asked = |name: String| request.recognised(&[Heading::new(&name)]) > 0;
    let mut names = Vec::new();
    for (words, channels) in header.split(|word| *word == header[0]).zip(model.split(|cell| *cell == model[0])).skip(1)
    {
        names.push(header[0].clone());
        let belongs =
            |last: &str, word: &str| channels.len() == 1 || word.starts_with('(') || is_asked(format!("{last} {word}"));
        let symbol = |column: usize| {
            symbols
                .filter(|symbols| symbols.len() == model.len())
                .map_or((column + 1).to_string(), |all| all[column].clone())
        };
        let found = joined(words, channels.len(), belongs);
        names.extend(found.unwrap_or_else(|| (names.len()..names.len() + channels.len()).map(symbol).collect()));
    }
    names
}

fn described(lines: &[Vec<u8>], at: usize, request: &Request) -> Option<(Head, u8, usize)> {
    let after_key = HEADER_KEYS.iter().find_map(|key| lines[at].strip_prefix(key.as_bytes()))?;
    let delimiter = *after_key.first().filter(|mark| b"\t,;: ".contains(mark))?;
    let mut header = cells(&lines[at], delimiter);
    let below = lines[at + 1..].iter().map(|line| cells(line, delimiter));
    let keyed: Vec<_> = below
        .take_while(|cells| !cells.iter().find(|cell| !cell.is_empty()).is_some_and(|cell| is_value(cell)))
        .collect();
    let line = |wanted: &str| keyed.iter().find(|cells| cells.first().is_some_and(|key| squashed(key) == wanted));
    // The export's own title has the same key, further up.
    let model = TELLING_KEYS.into_iter().find_map(line).filter(|_| line("name").is_none())?;
    let mut head = Head { has_header: true, place: format!("row {}", at + 1), ..Head::default() };
    let mut units = line("unit").cloned();
    if delimiter == b' ' && header.len() > model.len() {
        header = names(&header, model, line("symbolname"), request);
        head.place +=
            ", where a space both separates the names and stands in some, so that those may go by their symbols";
    }
    if delimiter == b' ' {
        units =
            units.and_then(|units| joined(&units, header.len(), |_, word| word.starts_with('(') && word != "(None)"));
    }
    for (column, name) in header.iter().enumerate() {
        let (name, unit) = match units.as_ref().and_then(|units| units.get(column)).map_or("", |unit| bare(unit)) {
            _ if *name == header[0] => ("time", "ms"),
            "None" => (name.as_str(), ""),
            unit => (name.as_str(), unit),
        };
        head.clocks.extend((header[column] == header[0]).then_some(column));
        head.headings.push(Heading { unit_below: unit.into(), ..Heading::new(name) });
    }
    let differs = |(key, usual): (&str, f64)| {
        line(key).into_iter().flatten().any(|cell| number::split(cell).is_some_and(|(value, _)| value != usual))
    };
    if SCALINGS.into_iter().any(differs) {
        head.notes
            .push("The header's scale factors and offsets were not applied: the values count as they stand.".into());
    }
    let skipped = at + 1 + keyed.len();
    head.preview = lines[skipped..].iter().take(PREVIEW_ROWS).map(|line| cells(line, delimiter)).collect();
    Some((head, delimiter, skipped))
}

/// If a text begins with these `lines` and is such an export: its head, its delimiter, and the lines before its data.
pub fn find(lines: &[Vec<u8>], request: &Request) -> Option<(Head, u8, usize)> {
    (0..lines.len().min(PREVIEW_ROWS)).find_map(|at| described(lines, at, request))
}
