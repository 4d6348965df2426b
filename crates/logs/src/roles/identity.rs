//! The columns that may tell several machines apart. Their rows must not be mixed, so the user has to choose one.

use std::collections::HashSet;

use anyhow::{Context, Result, anyhow};
use zonodiag_support::names::squashed;
use zonodiag_support::text::listed;

use crate::cells::{is_word, number};
use crate::table::finder::Finder;
use crate::table::request::Request;
use crate::table::sheet::{Head, PREVIEW_ROWS};

/// With one of [`ENDINGS`], these surely name a machine. The first four do so alone too, over a column of words.
const MACHINES: &str = "equipment device machine asset equip unit ahu vav rtu plant site building station turbine inverter \
                        pump boiler chiller tank meter logger node serial";
const ENDINGS: [&str; 7] = ["id", "name", "number", "no", "nr", "num", "code"];
/// Fewer rows show no pattern.
const FEW_ROWS: usize = 6;

#[derive(Clone, PartialEq)]
pub enum Certainty {
    /// The user has chosen the rows that have this value.
    Chosen(String),
    /// Its heading says so.
    Sure,
    /// It is named only where it changes and the rows then contradict each other.
    Possible,
}

#[derive(Clone)]
pub struct Identity {
    pub column: usize,
    pub certainty: Certainty,
}

/// Whether a cell holds this `value`, in any case, or as any spelling of the same number.
pub fn is_same(cell: &str, value: &str) -> bool {
    cell.eq_ignore_ascii_case(value) || cell.parse::<f64>().is_ok_and(|number| value.parse() == Ok(number))
}

/// The refusal of a log in which the column `heading` has these `values`.
pub fn several(heading: &str, values: &[&str]) -> anyhow::Error {
    let printable = |text: &str| text.replace(char::is_control, " ").chars().take(80).collect::<String>();
    anyhow!(
        "the column {} tells several machines apart, such as {}; choose one, as with --only \"{}={}\"",
        listed(&[heading]),
        listed(values),
        printable(heading),
        printable(values[0])
    )
}

/// The column and the value of an entry of `--only`.
pub fn entry(text: &str) -> Result<(&str, &str)> {
    let (name, value) =
        text.split_once('=').with_context(|| format!("--only expects COLUMN=VALUE, found {}", listed(&[text])))?;
    Ok((name.trim(), value.trim()))
}

/// How sure it is that `column` names a machine.
pub fn certainty(head: &Head, column: usize, request: &Request) -> Option<Certainty> {
    let heading = &head.headings[column];
    let is_named = |name: &str| {
        !Finder::new(std::slice::from_ref(heading)).given(name, false).is_empty()
            || !head.has_header && name == heading.text
    };
    if let Some((_, value)) =
        request.columns.only.iter().filter_map(|text| entry(text).ok()).find(|(name, _)| is_named(name))
    {
        return Some(Certainty::Chosen(value.into()));
    }
    let (key, first) = (squashed(&heading.text), head.cells(column).next()?);
    let stem = ENDINGS.iter().find_map(|ending| key.strip_suffix(ending));
    let place = MACHINES.split(' ').position(|machine| machine == stem.unwrap_or(&key));
    let is_whole = || head.cells(column).all(|cell| number::split(cell).is_some_and(|(value, _)| value.fract() == 0.0));
    let numbers: Vec<_> = head.cells(column).filter_map(|cell| cell.parse::<f64>().ok()).collect();
    match place {
        // A serial number may only count the rows.
        _ if numbers.len() == PREVIEW_ROWS && numbers.is_sorted_by(|a, b| a < b) => None,
        Some(place) if stem.is_some() || place < 4 && is_word(first) => Some(Certainty::Sure),
        _ => (is_word(first) || (stem.is_some() || place.is_some()) && is_whole()).then_some(Certainty::Possible),
    }
}

/// The values of a column that takes turns among a few from row to row, as machines do that are logged together.
fn turns(head: &Head, column: usize, time: Option<usize>) -> Option<Vec<&str>> {
    let rows: Vec<_> =
        head.preview.iter().filter_map(|row| Some((row.get(column)?, time.and_then(|time| row.get(time))))).collect();
    let changes = rows.windows(2).filter(|pair| pair[0].0 != pair[1].0).count();
    let shared = rows.windows(2).filter(|pair| pair[0].1.is_some() && pair[0].1 == pair[1].1).count();
    let mut seen = HashSet::new();
    let values: Vec<_> = head.cells(column).filter(|cell| seen.insert(*cell)).collect();
    let recurs = values.len() < rows.len() && 3 * shared >= rows.len() || 4 * values.len() <= rows.len();
    (rows.len() >= FEW_ROWS && values.len() > 1 && 10 * changes >= 8 * rows.len() && recurs).then_some(values)
}

/// The identities among the `free` columns of a channel. It fails if the first rows show several machines.
pub fn find(head: &Head, free: &[usize], time: Option<usize>, request: &Request) -> Result<Vec<Identity>> {
    let identity = |&column: &usize| Some(Identity { column, certainty: certainty(head, column, request)? });
    let mut found: Vec<_> = free.iter().filter_map(identity).collect();
    found.sort_by_key(|identity| identity.certainty == Certainty::Possible);
    // Other columns, such as a machine's address, take turns along with the chosen one.
    if !found.iter().any(|identity| matches!(identity.certainty, Certainty::Chosen(_))) {
        for Identity { column, .. } in &found {
            if let Some(values) = turns(head, *column, time) {
                return Err(several(&head.headings[*column].text, &values[..values.len().min(3)]));
            }
        }
    }
    Ok(found)
}
