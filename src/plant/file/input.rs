//! The `[input]` table.

use super::model::Sides;
use crate::plant::PlantError;
use crate::plant::node::{Node, Side, Table};
use crate::set::Interval;
use crate::solve::Vector;
use crate::solve::limits::Limits;

/// The fields of [`PlantData`](crate::plant::PlantData) with these names.
pub struct InputTable {
    pub limits: Limits,
    pub measured: Vec<bool>,
    pub measured_range: Vec<Option<Interval>>,
    pub amplitude: Vector,
    pub output_change: Vec<f64>,
    pub rate: Vec<f64>,
}

impl InputTable {
    pub fn read(node: &Node, Sides { inputs, outputs, .. }: Sides, resting: &Vector) -> Result<Self, PlantError> {
        let table = node.table(&["radius", "center", "min", "max", "measured", "output_change", "rate"])?;
        let measured = table.get("measured").map_or(Ok(vec![false; inputs.0]), |node| measured(&node, inputs.0))?;
        let mut limits = limits(&table, inputs, &measured, resting)?;
        let (amplitude, mut measured_range) = (limits.reach.clone(), vec![None; inputs.0]);
        for j in (0..inputs.0).filter(|&j| measured[j]) {
            let is_stated = !limits.is_ball && limits.reach[j] > 0.0;
            measured_range[j] = is_stated.then(|| Interval::around(limits.center[j], limits.reach[j]));
            (limits.center[j], limits.reach[j]) = (resting[j], 0.0);
        }
        let output_change = most(&table, "output_change", outputs, &vec![false; outputs.0])?;
        let rate = most(&table, "rate", inputs, &measured)?;
        Ok(Self { limits, measured, measured_range, amplitude, output_change, rate })
    }

    /// The commands that the table speaks of, together with those at the operating point, which are `resting`.
    pub fn commands(&self, resting: &Vector) -> Vec<Interval> {
        let command = |(j, stated): (usize, &Option<Interval>)| match stated {
            Some(stated) => *stated,
            // A test input around zero is added to the operating point's command.
            None if self.limits.center[j] == 0.0 => Interval::around(resting[j], self.limits.reach[j]),
            None => Interval::around(self.limits.center[j], self.limits.reach[j]),
        };
        self.measured_range.iter().enumerate().map(command).collect()
    }
}

fn measured(node: &Node, inputs: usize) -> Result<Vec<bool>, PlantError> {
    let mut measured = vec![false; inputs];
    for number in node.list()? {
        if number.fract() != 0.0 || !(1.0..=inputs as f64).contains(&number) {
            return Err(node.error(format!("expected numbers of inputs, from 1 to {inputs}, found {number}")));
        }
        if std::mem::replace(&mut measured[number as usize - 1], true) {
            return Err(node.error(format!("input {number} is listed twice")));
        }
    }
    Ok(measured)
}

/// One number per entry of `side`. The list may leave out those that are `skipped`, which then get `otherwise`.
fn listed(node: &Node, side: Side, skipped: &[bool], otherwise: &Vector) -> Result<Vector, PlantError> {
    let wanted: Vec<_> = (0..side.0).filter(|&j| !skipped[j]).collect();
    node.vector(side).or_else(|error| {
        let (short, mut full) = (node.vector((wanted.len(), side.1)).map_err(|_| error)?, otherwise.clone());
        wanted.iter().zip(&short).for_each(|(&j, &value)| full[j] = value);
        Ok(full)
    })
}

/// A limit per entry, which is infinite where there is none.
fn most(table: &Table, key: &str, side: Side, skipped: &[bool]) -> Result<Vec<f64>, PlantError> {
    let none = Vector::from_element(side.0, f64::INFINITY);
    let Some(node) = table.get(key).map(Node::unbounded) else { return Ok(none.data.into()) };
    match listed(&node, side, skipped, &none)? {
        most if most.min() <= 0.0 => {
            Err(node.error(format!("expected limits above zero, or inf, found {}", most.min())))
        }
        most => Ok(most.data.into()),
    }
}

fn limits(table: &Table, inputs: Side, measured: &[bool], resting: &Vector) -> Result<Limits, PlantError> {
    let listed = |node: &Node| listed(node, inputs, measured, resting);
    match ["radius", "center", "min", "max"].map(|key| table.get(key)) {
        [Some(node), center, None, None] => {
            let radius = node.number()?;
            if radius < 0.0 {
                return Err(node.error(format!("a radius cannot be negative, found {radius}")));
            }
            let center = center.as_ref().map_or(Ok(resting.clone()), listed)?;
            Ok(Limits { center, reach: Vector::from_element(inputs.0, radius), is_ball: true })
        }
        [None, None, Some(lower), Some(upper)] => {
            let (min, max) = (listed(&lower)?, listed(&upper)?);
            if let Some(i) = (0..inputs.0).find(|&i| min[i] > max[i]) {
                let problem = format!("reversed limits for input {}: min {} is above max {}", i + 1, min[i], max[i]);
                return Err(lower.error(problem));
            }
            Ok(Limits { center: (&min + &max) / 2.0, reach: (max - min) / 2.0, is_ball: false })
        }
        [None, None, None, None] if !measured.contains(&false) => {
            Ok(Limits { center: resting.clone(), reach: Vector::zeros(inputs.0), is_ball: false })
        }
        _ => Err(table.node.error("give either `radius` (with an optional `center`) or both `min` and `max`")),
    }
}
