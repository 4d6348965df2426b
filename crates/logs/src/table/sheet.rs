//! What every kind of log file comes down to: headings, and rows of cells.

use std::borrow::Cow;

use anyhow::Result;

use crate::cells::heading::Heading;
use crate::cells::words::is_nothing;

/// This many first rows show which column is the time.
pub const PREVIEW_ROWS: usize = 50;
/// No row of text is longer.
pub const MAX_ROW_BYTES: u64 = 16 << 20;

pub enum Cell<'a> {
    Text(Cow<'a, str>),
    Number(f64),
}

/// What is known of a log before its rows are read.
#[derive(Clone, Default)]
pub struct Head {
    /// One for each column. Without a header, they are the columns' numbers.
    pub headings: Vec<Heading>,
    pub has_header: bool,
    /// The first rows.
    pub preview: Vec<Vec<String>>,
    /// Where the headings were found, and how they were decoded, for a message about them.
    pub place: String,
    /// The columns that the format itself marks as times. Each serves the columns up to the next.
    pub clocks: Vec<usize>,
    /// Where it stands for several files side by side, the first column of each but the first.
    pub file_starts: Vec<usize>,
    /// Which part of the file was read, and how, as sentences.
    pub notes: Vec<String>,
}

pub trait Sheet {
    /// Moves to the next row and gives its number.
    fn advance(&mut self) -> Result<Option<u64>>;

    /// What is wrong with the row's shape, if anything. It must have `needed` cells. With `None`, it may end anywhere.
    fn flaw(&self, _needed: Option<usize>) -> Option<String> {
        None
    }

    /// About how many of the file's bytes the row takes.
    fn bytes(&self) -> u64;

    fn cell(&self, column: usize) -> Cell<'_>;
}

impl<'a> Cell<'a> {
    pub fn is_nothing(&self) -> bool {
        match self {
            Self::Text(text) => is_nothing(text),
            Self::Number(value) => value.is_nan(),
        }
    }

    pub fn into_text(self) -> Cow<'a, str> {
        match self {
            Self::Text(text) => text,
            number => number.text().into_owned().into(),
        }
    }

    pub fn text(&self) -> Cow<'_, str> {
        match self {
            Self::Text(text) => Cow::Borrowed(text),
            Self::Number(value) if value.fract() == 0.0 && value.abs() < 1e19 => value.to_string().into(),
            Self::Number(value) => format!("{value:e}").into(),
        }
    }
}

impl Head {
    /// The first cells of `column` that are not empty.
    pub fn cells(&self, column: usize) -> impl Iterator<Item = &str> + Clone {
        self.preview.iter().filter_map(move |row| row.get(column)).map(String::as_str).filter(|cell| !is_nothing(cell))
    }

    /// Whether the columns that were `found` are just `column`, and the same in further files.
    pub fn is_one_column(&self, found: &[usize], column: usize) -> bool {
        let is_apart = |pair: &[usize]| self.file_starts.iter().any(|&start| pair[0] < start && start <= pair[1]);
        found.first() == Some(&column) && found.windows(2).all(is_apart)
    }

    pub fn headings(names: &[String]) -> Vec<Heading> {
        names.iter().map(|name| Heading::new(name)).collect()
    }

    pub fn numbered(width: usize) -> Vec<Heading> {
        (1..=width).map(|number| Heading::new(&number.to_string())).collect()
    }
}
