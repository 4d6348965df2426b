//! Typed access to a parsed TOML file. Every value knows its key and line, so every error can name them.

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::{PlantError, matrix_text};
use crate::set::Interval;
use crate::solve::{Matrix, Vector};

/// Larger numbers would overflow once they are squared and multiplied.
const LARGEST: f64 = 1e50;

/// A value of the file.
#[derive(Clone)]
pub struct Node<'a> {
    text: &'a str,
    key: String,
    offset: usize,
    value: &'a DeValue<'a>,
    may_be_infinite: bool,
}

/// A table whose keys have been checked.
pub struct Table<'a> {
    pub node: Node<'a>,
    entries: &'a DeTable<'a>,
}

/// A count, and what it counts.
pub type Side = (usize, &'static str);
/// A dimension, if it is known.
pub type Expected = Option<Side>;

pub fn line_at(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}

/// Points to the nearest of `known`, or lists them if none is near.
pub fn suggestion(word: &str, known: &[&str]) -> String {
    let likeness = |other: &str| strsim::normalized_damerau_levenshtein(&word.to_lowercase(), &other.to_lowercase());
    let near = known.iter().filter(|_| word.len() < 100).max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
    match near.filter(|near| likeness(near) >= 0.5) {
        Some(near) => format!("did you mean `{near}`?"),
        None => format!("expected one of: {}", known.join(", ")),
    }
}

impl<'a> Node<'a> {
    pub fn root(text: &'a str, value: &'a DeValue<'a>) -> Self {
        Self { text, key: String::new(), offset: 0, value, may_be_infinite: false }
    }

    fn child(&self, key: String, value: &'a Spanned<DeValue<'a>>) -> Self {
        Self { key, offset: value.span().start, value: value.get_ref(), ..*self }
    }

    /// The same value, with `inf` and `-inf` allowed among its numbers.
    pub fn unbounded(self) -> Self {
        Self { may_be_infinite: true, ..self }
    }

    fn path_to(&self, key: &str) -> String {
        if self.key.is_empty() { key.to_owned() } else { format!("{}.{key}", self.key) }
    }

    pub fn error(&self, problem: impl Into<String>) -> PlantError {
        PlantError { key: self.key.clone(), line: Some(line_at(self.text, self.offset)), problem: problem.into() }
    }

    /// An error at this `column` of the text that this value is. The column counts from the text's own start.
    pub fn error_at(&self, column: usize, problem: &str) -> PlantError {
        let text: Vec<_> = self.value.as_str().unwrap_or_default().chars().collect();
        let near: String =
            text.iter().skip(column - 1).take(20).map(|c| if c.is_control() { ' ' } else { *c }).collect();
        let near = if near.trim().is_empty() { String::new() } else { format!(" (at `{}`)", near.trim()) };
        self.error(format!("column {column} of the expression{near}: {problem}"))
    }

    fn mismatch(&self, expected: &str) -> PlantError {
        self.error(format!("expected {expected}, found a value of type {}", self.value.type_str()))
    }

    pub fn table(&self, known: &[&str]) -> Result<Table<'a>, PlantError> {
        let entries = self.value.as_table().ok_or_else(|| self.mismatch("a table"))?;
        let unknown = entries.keys().filter(|key| !known.contains(&key.get_ref().as_ref()));
        if let Some(key) = unknown.min_by_key(|key| key.span().start) {
            let name: String = key.get_ref().escape_debug().take(80).collect();
            let at = Self { key: self.path_to(&name), offset: key.span().start, ..self.clone() };
            return Err(at.error(format!("unknown key; {}", suggestion(&name, known))));
        }
        Ok(Table { node: self.clone(), entries })
    }

    /// The value under `key`, if this is a table that has one.
    pub fn entry(&self, key: &str) -> Option<Self> {
        self.value.as_table()?.get(key).map(|value| self.child(self.path_to(key), value))
    }

    pub fn items(&self) -> Result<Vec<Self>, PlantError> {
        let array = self.value.as_array().ok_or_else(|| self.mismatch("a list"))?;
        Ok(array.iter().map(|item| self.child(self.key.clone(), item)).collect())
    }

    /// Every key of this table with its value, in the order of the file.
    pub fn entries(&self) -> Result<Vec<(String, Self)>, PlantError> {
        let table = self.value.as_table().ok_or_else(|| self.mismatch("a table"))?;
        let entry = |(key, value): (&Spanned<std::borrow::Cow<str>>, _)| {
            let shown: String = key.get_ref().escape_debug().take(80).collect();
            (key.get_ref().to_string(), self.child(self.path_to(&shown), value))
        };
        let mut entries: Vec<_> = table.iter().map(entry).collect();
        entries.sort_by_key(|(_, node)| node.offset);
        Ok(entries)
    }

    /// A list of expressions. A lone one stands for a list of one.
    pub fn expressions(&self) -> Result<Vec<Self>, PlantError> {
        if self.value.is_str() { Ok(vec![self.clone()]) } else { self.items() }
    }

    /// Text of any length.
    pub fn long_text(&self) -> Result<&'a str, PlantError> {
        self.value.as_str().ok_or_else(|| self.mismatch("an expression in quotes"))
    }

    pub fn is_table(&self) -> bool {
        self.value.is_table()
    }

    /// Text on one line.
    pub fn text(&self) -> Result<&'a str, PlantError> {
        let text = self.value.as_str().ok_or_else(|| self.mismatch("text in quotes"))?;
        if text.chars().any(|c| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}')) || text.len() > 200 {
            return Err(self.error("expected at most 200 bytes of text without control characters"));
        }
        Ok(text)
    }

    /// The position of this word among `words`.
    pub fn choice(&self, words: &[&str]) -> Result<usize, PlantError> {
        let word = self.text()?;
        let position = words.iter().position(|known| *known == word);
        position.ok_or_else(|| self.error(format!("unknown value \"{word}\"; {}", suggestion(word, words))))
    }

    /// The name of a fault or of a part, which is called `what`.
    pub fn variable_name(&self, what: &str) -> Result<String, PlantError> {
        let name = self.text()?;
        if name.trim().is_empty() || !name.is_ascii() || name.contains('`') {
            let problem = format!(
                "a {what}'s name becomes part of FMI variable names, so it must be ASCII text without backticks"
            );
            return Err(self.error(problem));
        }
        Ok(name.to_owned())
    }

    pub fn boolean(&self) -> Result<bool, PlantError> {
        self.value.as_bool().ok_or_else(|| self.mismatch("true or false"))
    }

    pub fn number(&self) -> Result<f64, PlantError> {
        let number = match self.value {
            DeValue::Integer(whole) if whole.radix() == 10 => whole.as_str().parse().ok(),
            DeValue::Integer(whole) => i64::from_str_radix(whole.as_str(), whole.radix()).ok().map(|n| n as f64),
            DeValue::Float(real) => real.as_str().parse().ok(),
            _ => return Err(self.mismatch("a number")),
        };
        self.in_range(number.unwrap_or(f64::NAN))
    }

    fn in_range(&self, number: f64) -> Result<f64, PlantError> {
        if number.abs() <= LARGEST || (self.may_be_infinite && number.is_infinite()) {
            return Ok(number);
        }
        let or = if self.may_be_infinite { ", or inf" } else { "" };
        Err(self.error(format!("expected a finite number of size at most {LARGEST:e}{or}, found {number:e}")))
    }

    fn numbers(&self) -> Result<Vec<f64>, PlantError> {
        self.items()?.iter().map(Self::number).collect()
    }

    fn rows(&self) -> Result<Vec<Vec<f64>>, PlantError> {
        match self.value {
            DeValue::String(text) => {
                let rows = matrix_text::parse(text).map_err(|problem| self.error(problem))?;
                rows.iter().flatten().try_for_each(|&number| self.in_range(number).map(drop))?;
                Ok(rows)
            }
            DeValue::Array(items) if items.first().is_some_and(|first| first.get_ref().is_array()) => {
                let (mut rows, items) = (Vec::<Vec<f64>>::new(), self.items()?);
                for item in &items {
                    rows.push(item.numbers()?);
                    if let Some(problem) = matrix_text::ragged(&rows[0], &rows[rows.len() - 1], rows.len()) {
                        return Err(item.error(problem));
                    }
                }
                Ok(rows)
            }
            DeValue::Array(_) => Ok(vec![self.numbers()?]),
            _ => Ok(vec![vec![self.number()?]]),
        }
    }

    /// A matrix. A single row stands for a column where only a column fits.
    pub fn matrix(&self, rows: Expected, columns: Expected) -> Result<Matrix, PlantError> {
        let entries = self.rows()?;
        let matrix = Matrix::from_fn(entries.len(), entries[0].len(), |i, j| entries[i][j]);
        let fits = |expected: Expected, found| expected.is_none_or(|(count, _)| count == found);
        let (height, width) = matrix.shape();
        if fits(rows, height) && fits(columns, width) {
            return Ok(matrix);
        }
        if height == 1 && fits(rows, width) && fits(columns, 1) {
            return Ok(matrix.transpose());
        }
        let sides = [(rows, "row(s)"), (columns, "column(s)")].into_iter();
        let wanted: Vec<_> =
            sides.filter_map(|(side, word)| side.map(|(n, what)| format!("{n} {word} ({what})"))).collect();
        Err(self.error(format!("expected {}, found {height} by {width}", wanted.join(" and "))))
    }

    /// A list of any length. A lone number stands for a list of one.
    pub fn list(&self) -> Result<Vec<f64>, PlantError> {
        if self.value.is_array() { self.numbers() } else { Ok(self.rows()?.concat()) }
    }

    /// A vector with no negative entry.
    pub fn sizes(&self, side: Side, what: &str) -> Result<Vector, PlantError> {
        match self.vector(side)? {
            sizes if sizes.min() < 0.0 => Err(self.error(format!("{what} cannot be negative, found {}", sizes.min()))),
            sizes => Ok(sizes),
        }
    }

    /// One interval for each of the things that are called `what`.
    pub fn intervals(&self, side: Side, what: &str) -> Result<Vec<Interval>, PlantError> {
        let ends = self.matrix(Some(side), Some((2, "low and high")))?;
        let interval = |i: usize| {
            let (min, max) = (ends[(i, 0)], ends[(i, 1)]);
            let refusal =
                |problem| Err(self.error(format!("the interval [{min}, {max}] of {what} {} {problem}", i + 1)));
            match () {
                () if min > max => refusal("is reversed"),
                () if min == max && min.is_infinite() => refusal("holds no number"),
                () => Ok(Interval { min, max }),
            }
        };
        (0..side.0).map(interval).collect()
    }

    /// `count`, if it is from 1 to `limit`.
    pub fn limited(&self, count: usize, limit: usize, what: &str) -> Result<usize, PlantError> {
        match count {
            0 => Err(self.error(format!("there are no {what}"))),
            _ if count > limit => Err(self.error(format!("{count} {what} are more than the limit of {limit}"))),
            _ => Ok(count),
        }
    }

    pub fn vector(&self, (length, what): Side) -> Result<Vector, PlantError> {
        let matrix = self.matrix(None, None)?;
        if matrix.len() != length || matrix.nrows().min(matrix.ncols()) > 1 {
            let (height, width) = matrix.shape();
            return Err(
                self.error(format!("expected a list of {length} number(s) ({what}), found {height} by {width}"))
            );
        }
        Ok(Vector::from_column_slice(matrix.as_slice()))
    }
}

impl<'a> Table<'a> {
    pub fn get(&self, key: &str) -> Option<Node<'a>> {
        self.entries.get(key).map(|value| self.node.child(self.node.path_to(key), value))
    }

    pub fn require(&self, key: &str) -> Result<Node<'a>, PlantError> {
        self.get(key)
            .ok_or_else(|| PlantError { key: self.node.path_to(key), ..self.node.error("this key is missing") })
    }

    /// The vector under `key`, or zeros if there is none.
    pub fn vector_or_zeros(&self, key: &str, side: Side) -> Result<Vector, PlantError> {
        self.get(key).map_or(Ok(Vector::zeros(side.0)), |node| node.vector(side))
    }

    /// The table under `key`, if there is one.
    pub fn optional(&self, key: &str, known: &[&str]) -> Result<Option<Self>, PlantError> {
        self.get(key).map(|node| node.table(known)).transpose()
    }
}
