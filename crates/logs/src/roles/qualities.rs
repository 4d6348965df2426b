//! The columns that say whether values count, and the signals that each speaks of.
//!
//! One that is named after a signal, as `temp 1 Quality` is, speaks of that signal. Of several that have no more than
//! the same word, each speaks of the signal before it. One alone speaks of its whole channel.

use zonodiag_support::names::squashed;

use super::signals::Signal;
use crate::cells::heading::Heading;
use crate::cells::quality::{self, Scheme};
use crate::table::finder::Finder;
use crate::table::request::Request;
use crate::table::sheet::Head;

/// What such a column is called, with the longer words first.
const WORDS: [(&str, Scheme); 19] = [
    ("dataintegrity", Scheme::OpcDa),
    ("opcquality", Scheme::OpcDa),
    ("statuscode", Scheme::OpcUa),
    ("validity", Scheme::Validity),
    ("qualitycode", Scheme::Coded),
    ("dataquality", Scheme::Coded),
    ("quality", Scheme::Coded),
    ("qualität", Scheme::Coded),
    ("qualité", Scheme::Coded),
    ("qual", Scheme::Coded),
    ("questionable", Scheme::Doubtful),
    ("invalid", Scheme::Doubtful),
    ("missing", Scheme::Doubtful),
    ("isgood", Scheme::Valid),
    ("good", Scheme::Valid),
    ("valid", Scheme::Valid),
    ("status", Scheme::Unsure),
    ("qc", Scheme::Unsure),
    ("q", Scheme::Unsure),
];

#[derive(Clone)]
pub struct Qualifier {
    pub column: usize,
    pub scheme: Scheme,
    /// The signals that it speaks of, by their indices.
    pub signals: Vec<usize>,
    /// Whether it is one of the diagnoser's own, such as `y_valid`.
    pub is_own: bool,
}

/// The word and the scheme of a heading that has only such a word. pandas numbers repeated headings.
pub fn bare(heading: &Heading) -> Option<(&'static str, Scheme)> {
    let key = squashed(&heading.text);
    let is_bare =
        |word: &str| key.strip_prefix(word).is_some_and(|rest| rest.is_empty() || rest.parse::<u16>().is_ok());
    // A `q` alone is a flow.
    WORDS.into_iter().find(|(word, _)| word.len() > 2 && is_bare(word))
}

/// The diagnoser's own flags.
fn own(head: &Head, free: &[usize], signals: &[Signal], request: &Request) -> Vec<Qualifier> {
    let (finder, inputs) = (Finder::new(&head.headings), request.expected.inputs.len());
    let outputs: Vec<_> = signals.iter().map(|signal| signal.index).filter(|index| *index >= inputs).collect();
    let flag = |name: &str, others: &[&str], scheme, signals: &[usize]| {
        let column = finder.called(name, others, "").into_iter().find(|column| free.contains(column))?;
        Some(Qualifier { column, scheme, signals: signals.into(), is_own: true })
    };
    let mut flags = Vec::from_iter(flag("y_valid", &[], Scheme::Valid, &outputs));
    let base = finder.base("y");
    for (word, scheme) in [("valid", Scheme::Valid), ("missing", Scheme::Doubtful)] {
        if free.iter().any(|&column| head.headings[column].text.to_lowercase().contains(word)) {
            flags.extend(outputs.iter().filter_map(|&index| {
                let number = index - inputs + base;
                flag(&format!("y_{word}[{number}]"), &[&format!("y{number} {word}")], scheme, &[index])
            }));
        }
    }
    flags
}

/// The qualifiers among the `free` columns of the channel that has these `signals`.
pub fn find(head: &Head, free: &[usize], signals: &[Signal], request: &Request) -> Vec<Qualifier> {
    let mut found = own(head, free, signals, request);
    let names = |signal: &Signal| {
        let heading = &head.headings[signal.column];
        [heading.text.as_str(), &heading.name, heading.suffixed().map_or("", |pieces| pieces.0), &signal.label.name]
            .map(squashed)
    };
    let names: Vec<_> = signals.iter().map(names).collect();
    let bare_words: Vec<_> = free.iter().map(|&column| bare(&head.headings[column])).collect();
    for (&column, bare_word) in free.iter().zip(&bare_words) {
        let key = squashed(&head.headings[column].text);
        let named = WORDS.iter().find_map(|(word, scheme)| {
            let stem = key.strip_suffix(word).or(key.strip_prefix(word)).filter(|stem| !stem.is_empty())?;
            let position = names.iter().position(|names| names.iter().any(|name| name == stem))?;
            Some((*scheme, vec![signals[position].index]))
        });
        let unnamed = bare_word.map(|(word, scheme)| {
            let is_repeated = bare_words.iter().flatten().filter(|other| other.0 == word).count() > 1;
            let is_qualifier = |before: &usize| bare(&head.headings[*before]).is_some() && free.contains(before);
            let before = (0..column).rfind(|before| !is_qualifier(before));
            let meant = signals.iter().filter(|signal| !is_repeated || Some(signal.column) == before);
            (scheme, meant.map(|signal| signal.index).collect())
        });
        let Some((scheme, meant)) = named.clone().or(unnamed) else { continue };
        let mut cells = head.cells(column);
        let is_only_value = named.is_none() && signals.len() == 1 && key == "status";
        let scheme = match scheme {
            Scheme::Unsure if !is_only_value && !cells.clone().all(quality::is_plausible) => continue,
            Scheme::Unsure if is_only_value || cells.clone().any(quality::is_telling) => Scheme::Coded,
            // A product has a quality too.
            Scheme::Coded if named.is_none() && signals.len() > 1 && !cells.all(quality::is_plausible) => continue,
            // So has a count of good parts.
            Scheme::Valid | Scheme::Doubtful if cells.any(|cell| cell.parse::<f64>().is_ok_and(|n| n.abs() > 1.0)) => {
                continue;
            }
            scheme => scheme,
        };
        if !meant.is_empty() && found.iter().all(|other| other.column != column) {
            found.push(Qualifier { column, scheme, signals: meant, is_own: false });
        }
    }
    found
}
