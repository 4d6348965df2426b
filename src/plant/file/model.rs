//! The `[model]`, `[bounds]` and `[operating_point]` tables.

use crate::plant::dynamics::Timing;
use crate::plant::node::{Node, Side, Table};
use crate::plant::system::System;
use crate::plant::{MAX_INPUTS, PlantError, SIGMA_FACTOR};
use crate::set::Zonotope;
use crate::solve::{Matrix, Vector};

const MAX_STATES: usize = 200;
const MAX_OUTPUTS: usize = 100;
const MAX_GENERATORS: usize = 500;
/// The most samples that all dead times may add up to.
const MAX_DEAD_SAMPLES: f64 = 300.0;
/// A dead time this close to a whole number of samples is that number, written in seconds.
const WHOLE: f64 = 1e-9;

#[derive(Clone, Copy)]
pub struct Sides {
    pub states: Side,
    pub inputs: Side,
    pub outputs: Side,
}

/// The healthy model as the file states it.
pub struct Stated<'a> {
    pub table: Table<'a>,
    pub sides: Sides,
    /// In the file's own time, and in deviations from `point`. For equations its matrices are zero.
    pub system: System,
    /// The operating point's input and output.
    pub point: [Vector; 2],
    pub timing: Timing,
    pub sigma_entries: [usize; 3],
}

impl<'a> Stated<'a> {
    pub fn read(root: &Table<'a>, period: f64) -> Result<Self, PlantError> {
        let table = root.require("model")?.table(&["time", "A", "B", "C", "D", "E", "F", "dead_time", "f", "h"])?;
        let mut has_derivatives = false;
        let (sides, [a, b, c, d]) = if table.get("f").or(table.get("h")).is_some() {
            let sides;
            (sides, has_derivatives) = super::equations::sides(root, &table)?;
            let (n, m, p) = (sides.states.0, sides.inputs.0, sides.outputs.0);
            (sides, [(n, n), (n, m), (p, n), (p, m)].map(|(rows, columns)| Matrix::zeros(rows, columns)))
        } else {
            matrices(&table)?
        };
        let Sides { states, inputs, outputs } = sides;

        let bounds = root.require("bounds")?.table(&["initial_state", "disturbance", "noise", "model_error"])?;
        let mapped = |key: &str, map: &str, side: Side, what: &'static str| match table.get(map) {
            None => bound(&bounds.require(key)?, side),
            Some(node) => {
                let matrix = node.matrix(Some(side), None)?;
                let columns = node.limited(matrix.ncols(), MAX_GENERATORS, "columns")?;
                bound(&bounds.require(key)?, (columns, what)).map(|(set, entries)| (set.map(&matrix), entries))
            }
        };
        let initial = bound(&bounds.require("initial_state")?, states)?;
        let disturbance = mapped("disturbance", "E", states, "one per column of E")?;
        let noise = mapped("noise", "F", outputs, "one per column of F")?;
        let point = match root.optional("operating_point", &["u", "y"])? {
            Some(point) => [point.vector_or_zeros("u", inputs)?, point.vector_or_zeros("y", outputs)?],
            None => [Vector::zeros(inputs.0), Vector::zeros(outputs.0)],
        };
        let sigma_entries = [initial.1, disturbance.1, noise.1];
        let (level, initial, disturbance, noise) = (Vector::zeros(outputs.0), initial.0, disturbance.0, noise.0);
        let system = System { a, b, c, d, level, initial, disturbance, noise };
        Ok(Self {
            timing: timing(&table, inputs, period, has_derivatives)?,
            table,
            sides,
            system,
            point,
            sigma_entries,
        })
    }

    /// The key under which the outputs are stated.
    pub fn outputs_node(&self) -> Node<'a> {
        self.table.get("C").or(self.table.get("h")).unwrap_or(self.table.node.clone())
    }

    /// The system on absolute signals, with the matrices of a fault's `model` table in place of the healthy ones.
    pub fn absolute(&self, changes: Option<&Node>) -> Result<System, PlantError> {
        let (mut system, Sides { states, inputs, outputs }) = (self.system.clone(), self.sides);
        if let Some(changes) = changes {
            let table = changes.table(&["A", "B", "C", "D"])?;
            let shapes = [("A", states, states), ("B", states, inputs), ("C", outputs, states)];
            for ((key, rows, columns), matrix) in shapes.into_iter().zip([&mut system.a, &mut system.b, &mut system.c])
            {
                if let Some(node) = table.get(key) {
                    *matrix = node.matrix(Some(rows), Some(columns))?;
                }
            }
            if let Some(node) = table.get("D") {
                system.d = feedthrough(&node, self.sides)?;
            }
        }
        // A fault acts on the whole command, so the input terms are `B (d - u0)` and `D (d - u0)`.
        system.disturbance.center -= &system.b * &self.point[0];
        system.level = &self.point[1] - &system.d * &self.point[0];
        Ok(system)
    }
}

/// `A`, `B`, `C` and `D`, and their sizes.
fn matrices(table: &Table) -> Result<(Sides, [Matrix; 4]), PlantError> {
    let [a_node, b_node, c_node] = [table.require("A")?, table.require("B")?, table.require("C")?];
    let states = (a_node.limited(a_node.matrix(None, None)?.nrows(), MAX_STATES, "states")?, "one per state");
    let a = a_node.matrix(Some(states), Some(states))?;
    let (b, c) = (b_node.matrix(Some(states), None)?, c_node.matrix(None, Some(states))?);
    let inputs = (b_node.limited(b.ncols(), MAX_INPUTS, "actuators")?, "one per actuator");
    let outputs = (c_node.limited(c.nrows(), MAX_OUTPUTS, "outputs")?, "one per output");
    let sides = Sides { states, inputs, outputs };
    let d = table.get("D").map_or(Ok(Matrix::zeros(outputs.0, inputs.0)), |node| feedthrough(&node, sides))?;
    Ok((sides, [a, b, c, d]))
}

/// `D`. A lone zero stands for a zero matrix, as in MATLAB.
fn feedthrough(node: &Node, sides: Sides) -> Result<Matrix, PlantError> {
    if node.matrix(None, None)?.as_slice() == [0.0] {
        return Ok(Matrix::zeros(sides.outputs.0, sides.inputs.0));
    }
    node.matrix(Some(sides.outputs), Some(sides.inputs))
}

/// Equations that state derivatives are in continuous time.
fn timing(table: &Table, inputs: Side, period: f64, has_derivatives: bool) -> Result<Timing, PlantError> {
    let stated = table.get("time").map(|time| time.choice(&["discrete", "continuous"])).transpose()?;
    let is_continuous = stated.map_or(has_derivatives, |choice| choice == 1);
    if has_derivatives && !is_continuous {
        return Err(table.require("time")?.error("`f` states derivatives, so the time is \"continuous\""));
    }
    let Some(node) = table.get("dead_time") else {
        return Ok(Timing { period, is_continuous, dead_time: vec![0.0; inputs.0] });
    };
    let seconds = node.sizes(inputs, "a dead time")?;
    let snapped = |samples: f64| if (samples - samples.round()).abs() < WHOLE { samples.round() } else { samples };
    let dead_time: Vec<_> = seconds.iter().map(|seconds| snapped(seconds / period)).collect();
    let total: f64 = dead_time.iter().map(|samples| samples.ceil()).sum();
    if total > MAX_DEAD_SAMPLES {
        let problem = format!("the dead times add up to {total} samples, more than the limit of {MAX_DEAD_SAMPLES}");
        return Err(node.error(problem + "; use a longer sample_time"));
    }
    if let Some(j) = dead_time.iter().position(|samples| !is_continuous && samples.fract() != 0.0) {
        return Err(node.error(format!(
            "the dead time of input {}, {} s, is no whole number of samples, and a discrete model does not say what \
             happens within a sample; give the model with time = \"continuous\", or round the dead time",
            j + 1,
            seconds[j]
        )));
    }
    Ok(Timing { period, is_continuous, dead_time })
}

/// A set, and how many of its sides come from a standard deviation.
pub fn bound(node: &Node, side: Side) -> Result<(Zonotope, usize), PlantError> {
    let table = node.table(&["center", "radius", "generators", "sigma"])?;
    let center = table.vector_or_zeros("center", side)?;
    match ["radius", "generators", "sigma"].map(|key| table.get(key)) {
        [Some(node), None, None] => Ok((Zonotope::from_box(center, &node.sizes(side, "a radius")?), 0)),
        [None, Some(node), None] => {
            let generators = node.matrix(Some(side), None)?.transpose();
            node.limited(generators.nrows().max(1), MAX_GENERATORS, "generators")?;
            Ok((Zonotope { center, generators }, 0))
        }
        [None, None, Some(node)] => {
            let set = Zonotope::from_box(center, &(node.sizes(side, "a standard deviation")? * SIGMA_FACTOR));
            let entries = set.generators.nrows();
            Ok((set, entries))
        }
        _ => Err(node.error("give either `radius` or `generators` or `sigma`")),
    }
}
