//! MAT files: a Modelica tool's result, or plain arrays, as columns of numbers.
//!
//! Of plain arrays, those of the length that names the most signals are taken, or else the longest. A lone matrix is a
//! log without a header.

mod array;
mod result;
mod value;
mod version4;
mod version5;

use std::collections::BTreeMap;
use std::io::Read;

use anyhow::{Context, Result, bail, ensure};

use crate::cells::heading::Heading;
use crate::table::request::Request;
use crate::table::sheet::{Cell, Head, PREVIEW_ROWS, Sheet};
use array::{Array, Column, MAX_BYTES};
use zonodiag_support::text::listed;

/// The time is among this many first columns, unless it is named.
const PREVIEW_COLUMNS: usize = 64;

#[derive(Clone, Copy)]
pub enum Version {
    Four,
    Five,
    /// 7.3, which is an HDF5 file.
    Hierarchical,
}

pub struct Arrays {
    arrays: Vec<Array>,
    columns: Vec<Column>,
    rows: usize,
    /// How many rows have been begun.
    begun: usize,
    /// The size of the file.
    bytes: u64,
}

pub fn version(start: &[u8]) -> Option<Version> {
    match start.get(124..128) {
        Some([0, 1, b'I', b'M'] | [1, 0, b'M', b'I']) => Some(Version::Five),
        Some([0, 2, b'I', b'M'] | [2, 0, b'M', b'I']) => Some(Version::Hierarchical),
        _ => version4::is_header(start).then_some(Version::Four),
    }
}

/// These arrays, all `rows` long, each as one signal or several. A lone matrix has no header.
fn as_columns(arrays: &[Array], group: &[usize], rows: usize) -> (Head, Vec<Column>) {
    let (mut head, mut columns) = (Head { has_header: group.len() > 1, ..Head::default() }, Vec::new());
    for &index in group {
        let array = &arrays[index];
        let (count, step, stride) =
            if array.rows == rows { (array.columns, rows, 1) } else { (array.rows, 1, array.rows) };
        for i in 0..count {
            let name = if count == 1 { array.name.clone() } else { format!("{}[{}]", array.name, i + 1) };
            head.headings.push(Heading::new(&name));
            columns.push(Column { array: index, first: i * step, stride, sign: 1.0 });
        }
    }
    (head, columns)
}

/// The arrays of the length at which the most signals are named, or else the longest.
fn plain(arrays: &[Array], request: &Request) -> Result<(Head, Vec<Column>, usize)> {
    let mut groups = BTreeMap::<usize, Vec<usize>>::new();
    for (index, array) in arrays.iter().enumerate().filter(|(_, array)| !array.is_text && array.values.len() > 1) {
        groups.entry(array.rows.max(array.columns)).or_default().push(index);
    }
    // One name alone is no log: a workspace often has a `t` or a `u` of another kind.
    let named = |(rows, group): &(&usize, &Vec<usize>)| {
        request.recognised(&as_columns(arrays, group, **rows).0.headings).max(1)
    };
    let (&rows, group) = groups.iter().max_by_key(named).context(
        "the file holds no plain array of numbers; save the signals as vectors or matrices, not as a table or a \
         timeseries",
    )?;
    let (mut head, columns) = as_columns(arrays, group, rows);
    let names = |group: &[usize]| listed(&Vec::from_iter(group.iter().map(|&index| &arrays[index].name)));
    let others: Vec<_> = groups.iter().filter(|other| *other.0 != rows).flat_map(|other| other.1).copied().collect();
    let passed = if others.is_empty() { String::new() } else { format!(", and not from {}", names(&others)) };
    head.notes.push(format!("The log's {rows} rows were read from {}{passed}.", names(group)));
    head.place =
        if head.has_header { format!("the arrays of length {rows}") } else { format!("the matrix {}", names(group)) };
    Ok((head, columns, rows))
}

pub fn open(source: impl Read, version: Version, request: &Request) -> Result<(Head, Arrays)> {
    let mut bytes = Vec::new();
    source.take(MAX_BYTES + 1).read_to_end(&mut bytes)?;
    ensure!(bytes.len() as u64 <= MAX_BYTES, "a MAT file may have at most 1 GiB; save fewer signals, or save as CSV");
    let arrays = match version {
        Version::Four => version4::arrays(&bytes)?,
        Version::Five => version5::arrays(&bytes)?,
        Version::Hierarchical => bail!("this is a MAT file of version 7.3; save it with -v7, or as CSV"),
    };
    let is_result = arrays.iter().any(|array| array.name == "Aclass");
    let (mut head, columns, rows) = if is_result { result::signals(&arrays)? } else { plain(&arrays, request)? };
    let sheet = Arrays { arrays, columns, rows, begun: 0, bytes: bytes.len() as u64 };
    let row = |k| (0..sheet.columns.len().min(PREVIEW_COLUMNS)).map(|i| sheet.value(k, i).to_string()).collect();
    head.preview = (0..rows.min(PREVIEW_ROWS)).map(row).collect();
    Ok((head, sheet))
}

impl Arrays {
    fn value(&self, row: usize, column: usize) -> f64 {
        let Column { array, first, stride, sign } = self.columns[column];
        sign * self.arrays[array].values[first + row * stride]
    }
}

impl Sheet for Arrays {
    fn advance(&mut self) -> Result<Option<u64>> {
        self.begun += 1;
        Ok((self.begun <= self.rows).then_some(self.begun as u64))
    }

    fn bytes(&self) -> u64 {
        let until = |row: usize| self.bytes * row as u64 / self.rows as u64;
        until(self.begun) - until(self.begun - 1)
    }

    fn cell(&self, column: usize) -> Cell<'_> {
        Cell::Number(self.value(self.begun - 1, column))
    }
}
