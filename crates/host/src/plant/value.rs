//! A value for a variable of a plant's FMU, as the user writes it and as an SSP system does.

use anyhow::{Context, Result, bail, ensure};
use serde::{Deserialize, Serialize};

use super::{Port, PortKind};
use zonodiag_support::text::listed;

/// A value for a variable.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Value {
    Real(f64),
    Integer(i32),
    /// An enumeration's value, and the name of its item.
    Item(i32, String),
    Boolean(bool),
    String(String),
}

impl Value {
    /// The value of this `kind` that is nearest to `number`.
    pub fn of(kind: PortKind, number: f64) -> Self {
        match kind {
            PortKind::Boolean => Self::Boolean(number >= 0.5),
            PortKind::Integer => Self::Integer(number.round() as i32),
            PortKind::Real | PortKind::String => Self::Real(number),
        }
    }

    pub fn number(&self) -> Option<f64> {
        match self {
            Self::Real(value) => Some(*value),
            Self::Integer(value) | Self::Item(value, _) => Some((*value).into()),
            Self::Boolean(value) => Some((*value).into()),
            Self::String(_) => None,
        }
    }

    /// Its element and its text in an SSP parameter set.
    pub fn typed(&self) -> (&'static str, String) {
        match self {
            Self::Real(value) => ("ssv:Real", format!("{value:?}")),
            Self::Integer(value) => ("ssv:Integer", value.to_string()),
            Self::Item(_, name) => ("ssv:Enumeration", name.clone()),
            Self::Boolean(value) => ("ssv:Boolean", value.to_string()),
            Self::String(value) => ("ssv:String", value.clone()),
        }
    }
}

/// Reads a value for `port`, which has these `items` if it is an enumeration.
pub fn read(port: &Port, text: &str, items: Option<&Vec<(i32, String)>>) -> Result<Value> {
    if let Some(items) = items {
        let item = items.iter().find(|(value, name)| name == text.trim() || text.trim().parse() == Ok(*value));
        let names = Vec::from_iter(items.iter().map(|(value, name)| format!("{name} ({value})")));
        let (value, name) =
            item.with_context(|| format!("expected one of {}, by name or by number", listed(&names)))?;
        return Ok(Value::Item(*value, name.clone()));
    }
    let within = |number: f64| {
        ensure!((port.min..=port.max).contains(&number), "the FMU allows {} to {}", port.min, port.max);
        Ok(number)
    };
    let number = text.trim().parse().ok().filter(|number: &f64| number.is_finite());
    Ok(match (port.kind, text.trim()) {
        (PortKind::Real, _) => Value::Real(within(number.context("expected a finite number")?)?),
        (PortKind::Integer, text) => {
            Value::Integer(within(text.parse::<i32>().ok().context("expected a whole number")?.into())? as i32)
        }
        (PortKind::Boolean, "true" | "1") => Value::Boolean(true),
        (PortKind::Boolean, "false" | "0") => Value::Boolean(false),
        (PortKind::Boolean, _) => bail!("expected true or false"),
        (PortKind::String, _) => Value::String(text.to_owned()),
    })
}
