//! Columns that are held in memory, as a data frame's are.

use std::sync::Arc;

use anyhow::{Result, ensure};
use jiff::Timestamp;
use jiff::tz::Offset;
use zonodiag_support::text::listed;

use crate::cells::heading::Heading;
use crate::table::sheet::{Cell, Head, PREVIEW_ROWS, Sheet};

/// One column.
#[derive(Clone, Debug)]
pub enum Values {
    /// NaN is a value that is missing.
    Numbers(Vec<f64>),
    /// Each is read as a cell of a CSV file is.
    Texts(Vec<String>),
    /// Nanoseconds since 1970 on a local clock. `i64::MIN` is missing.
    Stamps(Vec<i64>),
}

/// A log in memory. A clone shares its columns.
#[derive(Clone)]
pub struct Frame {
    name: String,
    columns: Arc<[(String, Values)]>,
}

pub struct FrameRows {
    frame: Frame,
    /// How many rows have been begun.
    begun: usize,
}

/// The date and time so many `nanoseconds` after 1970, with at least its seconds.
pub fn stamp(nanoseconds: i128) -> String {
    Timestamp::from_nanosecond(nanoseconds).map_or(String::new(), |moment| Offset::UTC.to_datetime(moment).to_string())
}

impl Values {
    pub(super) fn len(&self) -> usize {
        match self {
            Self::Numbers(all) => all.len(),
            Self::Texts(all) => all.len(),
            Self::Stamps(all) => all.len(),
        }
    }

    pub(super) fn cell(&self, row: usize) -> Cell<'_> {
        match self {
            Self::Numbers(all) => Cell::Number(all[row]),
            Self::Texts(all) => Cell::Text(all[row].trim().into()),
            Self::Stamps(all) if all[row] == i64::MIN => Cell::Text("".into()),
            Self::Stamps(all) => Cell::Text(stamp(all[row].into()).into()),
        }
    }
}

/// The head of these columns, which are equally long.
pub fn head<'a>(columns: impl Iterator<Item = (&'a String, &'a Values)> + Clone, place: &str) -> Head {
    let rows = columns.clone().next().map_or(0, |(_, values)| values.len()).min(PREVIEW_ROWS);
    let row = |row: usize| columns.clone().map(|(_, values)| values.cell(row).text().into_owned()).collect();
    Head {
        headings: columns.clone().map(|(name, _)| Heading::new(name.trim())).collect(),
        has_header: true,
        preview: (0..rows).map(row).collect(),
        place: place.into(),
        ..Head::default()
    }
}

impl Frame {
    /// The log `name`, of these columns, each with its heading. They must be equally long.
    pub fn new(name: &str, columns: Vec<(String, Values)>) -> Result<Self> {
        let frame = Self { name: name.into(), columns: columns.into() };
        ensure!(!frame.columns.is_empty(), "{name} has no columns");
        for (heading, values) in frame.columns.iter() {
            let (own, rows) = (values.len(), frame.rows());
            ensure!(own == rows, "{name}: the column {} has {own} rows, but the first has {rows}", listed(&[heading]));
        }
        Ok(frame)
    }

    pub(super) fn name(&self) -> &str {
        &self.name
    }

    pub(super) fn rows(&self) -> usize {
        self.columns[0].1.len()
    }

    pub(super) fn open(self) -> Result<(Head, FrameRows)> {
        let head = head(self.columns.iter().map(|(name, values)| (name, values)), "the columns");
        Ok((head, FrameRows { frame: self, begun: 0 }))
    }
}

impl Sheet for FrameRows {
    fn advance(&mut self) -> Result<Option<u64>> {
        self.begun += 1;
        Ok((self.begun <= self.frame.rows()).then_some(self.begun as u64))
    }

    fn bytes(&self) -> u64 {
        1
    }

    fn cell(&self, column: usize) -> Cell<'_> {
        self.frame.columns[column].1.cell(self.begun - 1)
    }
}
