//! The `[range]` table: where the model is known to hold.

use super::PlantError;
use super::node::{Node, Side, Table};
use crate::set::Interval;

/// A signal for which the file states no range has an endless one.
#[derive(Clone, Debug)]
pub struct Range {
    /// For what each actuator delivers, and for each measured input.
    pub u: Vec<Interval>,
    /// For each measurement.
    pub y: Vec<Interval>,
}

pub(super) fn read(root: &Table, inputs: Side, outputs: Side) -> Result<Range, PlantError> {
    let table = root.optional("range", &["x", "u", "y"])?;
    let intervals = |key: &str, side: Side, what: &str| {
        let node = table.as_ref().and_then(|table| table.get(key)).map(Node::unbounded);
        node.map_or(Ok(vec![Interval::ALL; side.0]), |node| node.intervals(side, what))
    };
    Ok(Range { u: intervals("u", inputs, "input")?, y: intervals("y", outputs, "output")? })
}
