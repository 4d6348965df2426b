//! The result files of Dymola, OpenModelica and OMSimulator. `name` lists the variables, and `dataInfo` says for each
//! which column of `data_1` (constants) or of `data_2` and later tables (signals)
//! holds it, with a minus sign if it is that column negated.

use anyhow::{Context, Result, ensure};

use super::array::{Array, Column};
use crate::cells::heading::Heading;
use crate::table::sheet::Head;
use zonodiag_support::encoding;
use zonodiag_support::text::listed;

/// An array as a list of records: variables, or moments. `binTrans` files store each record as a column.
struct NameTable<'a> {
    index: usize,
    array: &'a Array,
    count: usize,
    length: usize,
    /// The distance between records, and between a record's entries.
    steps: [usize; 2],
}

impl<'a> NameTable<'a> {
    fn find(arrays: &'a [Array], name: &str, is_transposed: bool) -> Option<Self> {
        let (index, array) =
            arrays.iter().enumerate().find(|(_, array)| array.name == name && !array.values.is_empty())?;
        let (count, length, steps) = match is_transposed {
            true => (array.columns, array.rows, [array.rows, 1]),
            false => (array.rows, array.columns, [1, array.rows]),
        };
        Some(Self { index, array, count, length, steps })
    }

    fn entry(&self, record: usize, entry: usize) -> Option<f64> {
        (record < self.count && entry < self.length)
            .then(|| self.array.values[record * self.steps[0] + entry * self.steps[1]])
    }

    fn has_times_of(&self, other: &Self) -> bool {
        self.count == other.count && (0..self.count).all(|record| self.entry(record, 0) == other.entry(record, 0))
    }

    fn text(&self, record: usize) -> String {
        let codes =
            (0..).map_while(|entry| self.entry(record, entry)).map(|code| code as u32).take_while(|&code| code != 0);
        // Version 4 stores bytes, and later ones store characters.
        let text = match codes.clone().map(u8::try_from).collect::<Result<Vec<_>, _>>() {
            Ok(bytes) => encoding::text(&bytes),
            Err(_) => codes.filter_map(char::from_u32).collect(),
        };
        text.trim().to_owned()
    }
}

/// The unit at the end of a description, as in `Level [m]`, `[K|degC]` or `[:#(type=Boolean)]`.
fn unit(description: &str) -> &str {
    let inside = description.strip_suffix(']').and_then(|text| text.rsplit_once('[')).map_or("", |(_, inside)| inside);
    let unit = inside.split(['|', ':']).next().unwrap_or("").trim();
    if unit != "1" && unit.chars().all(|c| c.is_ascii_digit() || c == ',') { "" } else { unit }
}

pub fn signals(arrays: &[Array]) -> Result<(Head, Vec<Column>, usize)> {
    let is_transposed = NameTable::find(arrays, "Aclass", false).is_some_and(|class| class.text(3) == "binTrans");
    let find = |name: &str| NameTable::find(arrays, name, is_transposed);
    let require = |name: &str| find(name).with_context(|| format!("this result file has nothing in `{name}`"));
    let mut head = Head { has_header: true, place: "the result's variables".into(), ..Head::default() };
    // The format's version 1.0 has one table and no aliases.
    if let (Some(names), Some(data)) = (find("names"), find("data")) {
        ensure!(names.count == data.length, "this result file has {} names for {} signals", names.count, data.length);
        head.headings = (0..names.count).map(|i| Heading::new(&names.text(i))).collect();
        let column = |i| Column { array: data.index, first: i * data.steps[1], stride: data.steps[0], sign: 1.0 };
        return Ok((head, (0..data.length).map(column).collect(), data.count));
    }
    let (names, places, moments) = (require("name")?, require("dataInfo")?, require("data_2")?);
    let (constants, descriptions) = (find("data_1"), find("description"));
    let (mut columns, mut apart) = (Vec::new(), Vec::new());
    for i in 0..names.count {
        let (name, table) = (names.text(i), places.entry(i, 0).unwrap_or(0.0));
        let further = if table > 2.0 { Some(require(&format!("data_{table}"))?) } else { None };
        if further.as_ref().is_some_and(|further| !further.has_times_of(&moments)) {
            apart.push(name);
            continue;
        }
        let column = || {
            let (is_constant, place) = (table == 1.0, places.entry(i, 1)?);
            let data = if is_constant { constants.as_ref()? } else { further.as_ref().unwrap_or(&moments) };
            let entry = (place.abs() as usize).checked_sub(1).filter(|&entry| entry < data.length)?;
            let stride = if is_constant { 0 } else { data.steps[0] };
            Some(Column { array: data.index, first: entry * data.steps[1], stride, sign: place.signum() })
        };
        columns.push(column().with_context(|| format!("this result file is damaged: variable {} has no data", i + 1))?);
        let unit_below = descriptions.as_ref().map_or(String::new(), |texts| unit(&texts.text(i)).to_owned());
        head.headings.push(Heading { text: name.clone(), name, unit: String::new(), unit_below });
    }
    if !apart.is_empty() {
        head.place += &format!(", without those that were stored at other times ({})", listed(&apart));
    }
    Ok((head, columns, moments.count))
}
