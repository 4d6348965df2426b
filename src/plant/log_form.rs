//! The `[log]` table: how this plant's logs are laid out, so that they can be read with no flag. The FMU ignores it.

use super::PlantError;
use super::node::Table;

const KEYS: [&str; 10] =
    ["time", "u", "y", "time_unit", "row_time", "late_u", "interpolate", "hold", "decimal_mark", "error_codes"];

/// What is known about a log beforehand. A column is given by its heading, or by its number counted from 1.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct LogForm {
    /// The column of the time.
    pub time: Option<String>,
    /// The column of each input, or none at all.
    pub u: Vec<String>,
    /// The column of each output, or none at all.
    pub y: Vec<String>,
    /// The unit of a time column that states none.
    pub time_unit: Option<String>,
    /// The seconds from row to row, where there is no time column.
    pub row_time: Option<f64>,
    /// Whether a row's inputs acted up to its time, and not from it on.
    pub late_u: Option<bool>,
    /// Whether the bounds allow for outputs that are interpolated between two rows.
    pub interpolate: bool,
    /// Whether a command holds until its next value, however long that takes, or never.
    pub hold: Option<bool>,
    /// The point or the comma, where a number such as `1,012` leaves that in doubt.
    pub decimal_mark: Option<char>,
    /// For each input and then each output, the numbers that stand for a missing value; or no list at all.
    pub error_codes: Vec<Vec<f64>>,
}

pub(super) fn read(root: &Table, inputs: usize, outputs: usize) -> Result<LogForm, PlantError> {
    let Some(table) = root.optional("log", &KEYS)? else { return Ok(LogForm::default()) };
    let text = |key: &str| table.get(key).map(|node| node.text().map(str::to_owned)).transpose();
    let boolean = |key: &str| table.get(key).map(|node| node.boolean()).transpose();
    let columns = |key: &str, count: usize| {
        let Some(node) = table.get(key) else { return Ok(Vec::new()) };
        let items = node.items()?;
        if items.len() != count {
            return Err(node.error(format!("expected {count} column(s), found {}", items.len())));
        }
        items.iter().map(|item| item.text().map(str::to_owned)).collect()
    };
    let row_time = table.get("row_time").map(|node| match node.number()? {
        seconds if seconds > 0.0 => Ok(seconds),
        seconds => Err(node.error(format!("expected a positive number of seconds, found {seconds}"))),
    });
    let decimal_mark = table.get("decimal_mark").map(|node| match node.text()? {
        "." => Ok('.'),
        "," => Ok(','),
        _ => Err(node.error("expected \".\" or \",\"".to_owned())),
    });
    let error_codes = table.get("error_codes").map(|node| match node.items()? {
        lists if lists.len() == inputs + outputs => {
            lists.iter().map(|list| list.items()?.iter().map(|code| code.number()).collect()).collect()
        }
        lists => Err(node.error(format!("expected a list for each input and each output, found {}", lists.len()))),
    });
    Ok(LogForm {
        error_codes: error_codes.transpose()?.unwrap_or_default(),
        hold: boolean("hold")?,
        decimal_mark: decimal_mark.transpose()?,
        time: text("time")?,
        u: columns("u", inputs)?,
        y: columns("y", outputs)?,
        time_unit: text("time_unit")?,
        row_time: row_time.transpose()?,
        late_u: boolean("late_u")?,
        interpolate: boolean("interpolate")?.unwrap_or(false),
    })
}
