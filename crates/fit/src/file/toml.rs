//! Numbers, lists and comments as the text of a plant file. They are laid out by hand, since people read and edit that
//! file: a matrix has a line for each row, and each number only the digits that it deserves.

use zonodiag_support::text::rounded;

use crate::algebra::Matrix;

/// Significant digits of the model. A slow plant's behaviour lies in the last ones of `A`.
pub const EXACT: usize = 12;
/// Significant digits of bounds and limits.
pub const ROUGH: usize = 4;

pub fn list<T>(items: impl IntoIterator<Item = T>, show: impl Fn(T) -> String) -> String {
    format!("[{}]", items.into_iter().map(show).collect::<Vec<_>>().join(", "))
}

pub fn numbers<'a>(values: impl IntoIterator<Item = &'a f64>, digits: usize) -> String {
    list(values, |value| rounded(*value, digits))
}

pub fn matrix(key: &str, matrix: &Matrix, digits: usize) -> String {
    let rows: Vec<_> = matrix.row_iter().map(|row| numbers(row, digits)).collect();
    format!("{key} = [{}]\n", rows.join(&format!(",\n{}", " ".repeat(key.len() + 4))))
}

pub fn quoted(text: &str) -> String {
    toml_edit::Value::from(text).to_string()
}

/// `text` as a comment, in lines that fit a page.
pub fn comment(text: &str) -> String {
    let mut lines = vec![String::from("#")];
    for word in text.split(|c: char| c.is_whitespace() || c.is_control()).filter(|word| !word.is_empty()) {
        match lines.last_mut().filter(|line| line.len() + word.len() < 120) {
            Some(line) => *line += &format!(" {word}"),
            None => lines.push(format!("# {word}")),
        }
    }
    lines.join("\n") + "\n"
}

/// A key with a remark beside it.
pub fn remarked(setting: &str, remark: &str) -> String {
    format!("{setting:32} {}", comment(remark))
}
