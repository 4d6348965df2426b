//! What every kind of log file comes down to: headings, and rows of cells.

use std::borrow::Cow;

use anyhow::Result;

use super::heading::Heading;

/// This many first rows show which column is the time.
pub const PREVIEW_ROWS: usize = 50;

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
    /// Which part of the file was read, and how, as sentences.
    pub notes: Vec<String>,
}

pub trait Sheet {
    /// Moves to the next row and gives its number.
    fn advance(&mut self) -> Result<Option<u64>>;

    /// Checks that the row has the log's shape, and at least this many cells. With `None`, it may end anywhere.
    fn check_width(&self, needed: Option<usize>) -> Result<()>;

    /// About how many of the file's bytes the row takes.
    fn bytes(&self) -> u64;

    fn cell(&self, column: usize) -> Cell<'_>;
}

impl Cell<'_> {
    pub fn is_blank(&self) -> bool {
        matches!(self, Self::Text(text) if text.is_empty())
    }

    pub fn text(&self) -> Cow<'_, str> {
        match self {
            Self::Text(text) => Cow::Borrowed(text),
            Self::Number(value) => format!("{value:e}").into(),
        }
    }
}

impl Head {
    pub fn headings(names: &[String]) -> Vec<Heading> {
        names.iter().map(|name| Heading::new(name)).collect()
    }

    pub fn numbered(width: usize) -> Vec<Heading> {
        (1..=width).map(|number| Heading::new(&number.to_string())).collect()
    }
}
