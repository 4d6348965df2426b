//! The `[signals]` table: which signals take only whole numbers, and which are angles that wrap.

use std::f64::consts::TAU;

use super::node::{Node, Side, Table};
use super::{Label, PlantError};

/// The fractional part of the golden ratio, whose multiples spread most evenly between 0 and 1.
const GOLDEN: f64 = 0.618_033_988_749_894_9;
const MAX_CONSTANTS: usize = 256;

/// The FMI type of a variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    /// `fmi2Real`.
    Real,
    /// `fmi2Integer`.
    Integer,
    /// `fmi2Boolean`.
    Boolean,
}

/// What kind of value each signal carries.
#[derive(Clone, Debug)]
pub struct SignalTypes {
    /// The type of each input.
    pub u: Vec<Kind>,
    /// The type of the port that shows each whole command.
    pub u_applied: Vec<Kind>,
    /// The type of each output.
    pub y: Vec<Kind>,
    /// A full turn of each output, or 0 if it never wraps.
    pub turns: Vec<f64>,
    /// Values that the FMU offers as outputs, for a plant's inputs that are to stay fixed.
    pub constants: Vec<(Kind, f64)>,
}

impl Kind {
    /// Its word in a plant file and in a variable's name.
    pub fn word(self) -> &'static str {
        ["real", "integer", "boolean"][self as usize]
    }
}

impl Label {
    /// A full turn in its unit, or 0 if that is no angle's.
    pub fn turn(&self) -> f64 {
        match self.unit.to_lowercase().as_str() {
            "deg" | "degree" | "degrees" | "°" | "º" => 360.0,
            "rad" | "radian" | "radians" => TAU,
            "rev" => 1.0,
            _ => 0.0,
        }
    }
}

/// `reading` less the whole turns that it has jumped since `before`. A jump counts as a wrap only if it is within a
/// quarter of a turn of that, and anything else is left as it is.
pub fn unwrapped(reading: f64, before: f64, turn: f64) -> f64 {
    let nearest = reading - turn * ((reading - before) / turn).round();
    if (nearest - before).abs() <= turn / 4.0 { nearest } else { reading }
}

impl SignalTypes {
    /// Rounds the inputs that take only whole numbers, up or down by turns so that their mean over the samples stays.
    pub fn round(&self, u: &mut [f64], sample: u64) {
        let dither = (0.25 + sample as f64 * GOLDEN).fract();
        for (u, _) in u.iter_mut().zip(&self.u).filter(|(_, kind)| **kind != Kind::Real) {
            *u = (*u + dither).floor().min(u.ceil());
        }
    }
}

fn kinds(node: Option<Node>, (count, what): Side) -> Result<Vec<Kind>, PlantError> {
    let Some(node) = node else { return Ok(vec![Kind::Real; count]) };
    let (items, all) = (node.items()?, [Kind::Real, Kind::Integer, Kind::Boolean]);
    if items.len() != count {
        return Err(node.error(format!("expected {count} types ({what}), found {}", items.len())));
    }
    items.iter().map(|item| Ok(all[item.choice(&all.map(Kind::word))?])).collect()
}

fn constants(table: &Table) -> Result<Vec<(Kind, f64)>, PlantError> {
    let Some(node) = table.get("constants") else { return Ok(Vec::new()) };
    let values = node.list()?;
    let count = node.limited(values.len(), MAX_CONSTANTS, "constants")?;
    Ok(kinds(table.get("constant_type"), (count, "one per constant"))?.into_iter().zip(values).collect())
}

pub(super) fn read(root: &Table, [inputs, outputs]: [Side; 2], labels: &[Label]) -> Result<SignalTypes, PlantError> {
    let table =
        root.optional("signals", &["u_type", "u_applied_type", "y_type", "y_turn", "constants", "constant_type"])?;
    let get = |key: &str| table.as_ref().and_then(|table| table.get(key));
    let turns = get("y_turn").map(|node| node.sizes(outputs, "turn")).transpose()?;
    Ok(SignalTypes {
        u: kinds(get("u_type"), inputs)?,
        u_applied: kinds(get("u_applied_type").or(get("u_type")), inputs)?,
        y: kinds(get("y_type"), outputs)?,
        turns: turns.map_or_else(|| labels.iter().map(Label::turn).collect(), |turns| turns.data.into()),
        constants: table.as_ref().map_or(Ok(Vec::new()), constants)?,
    })
}
