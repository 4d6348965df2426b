//! What one cell says: a number, a word, a date and time, a quality, or a heading.

mod grouping;
pub mod heading;
pub mod number;
pub mod quality;
pub mod stamp;
pub mod words;

/// Whether `cell` is a number or a stamp.
pub fn is_value(cell: &str) -> bool {
    number::split(cell).is_some() || stamp::is_stamp(cell)
}

/// Whether `cell` holds text that is no value, such as a name.
pub fn is_word(cell: &str) -> bool {
    !words::is_nothing(cell) && !is_value(cell)
}
