//! `f`, `h`, `[parameters]` and `[range] x`: a model that is stated as equations.

use super::labels;
use super::model::{Sides, Stated};
use crate::expression::Tape;
use crate::expression::parse::{is_function, is_name};
use crate::plant::equations::{Equations, Parameter};
use crate::plant::node::{Node, Table, suggestion};
use crate::plant::range::Range;
use crate::plant::sampling::TOO_FAST;
use crate::plant::{MAX_INPUTS, Mode, PlantError};
use crate::set::Interval;

const MAX_STATES: usize = 40;
const MAX_PARAMETERS: usize = 64;
/// The most operations in all of `f`, and in all of `h`. A part that is written several times counts once.
const MAX_OPERATIONS: usize = 5000;

/// The equations while the faults are still being read.
pub struct Draft<'a> {
    pub parameters: Vec<Parameter>,
    sides: Sides,
    /// Each name with the number of its variable.
    names: Vec<(String, usize)>,
    /// `f`, `h` and `model_error`.
    tapes: [Tape; 3],
    /// Every expression that has been read.
    texts: Vec<Node<'a>>,
}

/// The number in a name such as `u12`.
fn numbered(name: &str, letter: char) -> Option<usize> {
    name.strip_prefix(letter).filter(|digits| !digits.starts_with(['0', '+']))?.parse().ok()
}

/// How many states, inputs and outputs the equations in `model` have. There are as many inputs as any table mentions.
pub fn sides(root: &Table, model: &Table) -> Result<Sides, PlantError> {
    if let Some(matrix) = ["A", "B", "C", "D"].iter().find_map(|key| model.get(key)) {
        return Err(matrix.error("give either the matrices, or `f` and `h`"));
    }
    let [f, h] = [model.require("f")?, model.require("h")?];
    let (mut inputs, expressions) = (1, [f.expressions()?, h.expressions()?]);
    for node in expressions.iter().flatten() {
        let words = node.long_text()?.split(|c: char| !c.is_alphanumeric() && c != '_');
        inputs = words.filter_map(|word| numbered(word, 'u')).filter(|j| *j <= MAX_INPUTS).fold(inputs, usize::max);
    }
    let entry = |table: &str, key: &str| root.get(table)?.entry(key);
    let lists = [entry("input", "min"), entry("input", "center"), entry("operating_point", "u"), entry("names", "u")];
    let lengths = lists
        .into_iter()
        .flatten()
        .filter_map(|list| list.list().map(|all| all.len()).or(list.items().map(|all| all.len())).ok());
    let measured = entry("input", "measured").and_then(|list| list.list().ok()).unwrap_or_default();
    inputs =
        lengths.chain(measured.into_iter().map(|j| j as usize).filter(|j| *j <= MAX_INPUTS)).fold(inputs, usize::max);
    Ok(Sides {
        states: (f.limited(expressions[0].len(), MAX_STATES, "states")?, "one per state"),
        inputs: (f.limited(inputs, MAX_INPUTS, "inputs")?, "one per input"),
        outputs: (h.limited(expressions[1].len(), MAX_STATES, "outputs")?, "one per output"),
    })
}

impl<'a> Draft<'a> {
    /// Reads the healthy equations, if the model is stated as equations.
    pub fn read(root: &Table<'a>, stated: &Stated<'a>) -> Result<Option<Self>, PlantError> {
        let Some(f) = stated.table.get("f") else {
            let stray = root
                .get("parameters")
                .or_else(|| root.get("range")?.entry("x"))
                .or_else(|| root.get("bounds")?.entry("model_error"));
            return stray
                .map_or(Ok(None), |node| Err(node.error("this is for a model with `f` and `h`, not for matrices")));
        };
        let (sides, mut names) = (stated.sides, Vec::new());
        for (letter, side, first) in [("x", sides.states, 0), ("u", sides.inputs, sides.states.0)] {
            for (index, label) in labels(root, letter, side)?.into_iter().enumerate() {
                names.extend([format!("{letter}{}", index + 1), label.name].map(|name| (name, first + index)));
            }
        }
        let mut draft = Self { parameters: Vec::new(), sides, names, tapes: Default::default(), texts: Vec::new() };
        for (name, node) in root.get("parameters").map_or(Ok(Vec::new()), |table| table.entries())? {
            let is_taken = is_function(&name) || draft.names.iter().any(|(known, _)| *known == name);
            if is_taken || !is_name(&name) || !name.is_ascii() || name.len() > 100 {
                return Err(node.error(
                    "a parameter needs a name of its own, of ASCII letters, digits and `_`, that begins with no digit",
                ));
            }
            node.limited(draft.parameters.len() + 1, MAX_PARAMETERS, "parameters")?;
            draft.names.push((name.clone(), draft.next_variable()));
            draft.parameters.push(Parameter { name, healthy: node.number()? });
        }
        for (which, list) in [f, stated.table.require("h")?].iter().enumerate() {
            draft.tapes[which].results = draft.parse(which, list)?;
        }
        if let Some(list) = root.get("bounds").and_then(|bounds| bounds.entry("model_error")) {
            draft.tapes[2].results = draft.parse(2, &list)?;
            if draft.tapes[2].results.len() != sides.states.0 {
                return Err(list.error(format!("expected {} expression(s), one per state", sides.states.0)));
            }
        }
        Ok(Some(draft))
    }

    fn next_variable(&self) -> usize {
        self.sides.states.0 + self.sides.inputs.0 + self.parameters.len()
    }

    /// Puts the expressions of `list` on tape number `which`, and returns their positions.
    fn parse(&mut self, which: usize, list: &Node<'a>) -> Result<Vec<usize>, PlantError> {
        let variable = |name: &str| {
            let mut numbers = self.names.iter().filter(|(known, _)| known == name).map(|(_, number)| *number);
            match numbers.next() {
                Some(number) if numbers.all(|other| other == number) => Ok(number),
                Some(_) => Err(format!("`{name}` names more than one signal")),
                None => {
                    let known: Vec<_> =
                        self.names.iter().map(|(known, _)| known.as_str()).filter(|known| is_name(known)).collect();
                    Err(format!("unknown name `{name:.40}`; {}", suggestion(name, &known)))
                }
            }
        };
        let mut positions = Vec::new();
        for node in list.expressions()? {
            let parsed = self.tapes[which].parse(node.long_text()?, self.texts.len(), &variable);
            positions.push(parsed.map_err(|error| node.error_at(error.column, &error.problem))?);
            node.limited(self.tapes[which].length(), MAX_OPERATIONS, "operations")?;
            self.texts.push(node);
        }
        Ok(positions)
    }

    /// The parameters that a `fault` changes, each with its interval. Equations of its own add one, which is 1.
    pub fn changes(&mut self, fault: &Table<'a>) -> Result<Vec<(usize, Interval)>, PlantError> {
        let mut changes = Vec::new();
        if let Some(node) = fault.get("parameters") {
            let names: Vec<_> = self
                .parameters
                .iter()
                .map(|parameter| parameter.name.as_str())
                .filter(|name| !name.is_empty())
                .collect();
            let table = node.table(&names)?;
            for (index, node) in names.iter().enumerate().filter_map(|(index, name)| Some((index, table.get(name)?))) {
                changes.push((index, node.intervals((1, "one interval"), "parameter")?[0]));
            }
        }
        if let Some(model) = fault.optional("model", &["f", "h"])? {
            let (share, before) = (self.next_variable(), self.tapes.each_ref().map(|tape| tape.results.clone()));
            for (which, list) in ["f", "h"].iter().enumerate().filter_map(|(which, key)| Some((which, model.get(key)?)))
            {
                let (own, expected) = (self.parse(which, &list)?, before[which].len());
                if own.len() != expected {
                    return Err(
                        list.error(format!("expected {expected} expression(s), as in [model], found {}", own.len()))
                    );
                }
                own.into_iter()
                    .enumerate()
                    .for_each(|(result, position)| self.tapes[which].blend(result, position, share));
            }
            if self.tapes.iter().zip(&before).any(|(tape, before)| tape.results != *before) {
                changes.push((self.parameters.len(), Interval::ONE));
                self.parameters.push(Parameter { name: String::new(), healthy: 0.0 });
            }
        }
        changes.retain(|(index, range)| *range != Interval::around(self.parameters[*index].healthy, 0.0));
        Ok(changes)
    }

    /// The equations, if they are defined in each of `modes` for every state in its range and for these `commands`.
    pub fn finish(
        self,
        root: &Table,
        stated: &Stated,
        modes: &[Mode],
        (commands, range): (&[Interval], &Range),
    ) -> Result<Equations, PlantError> {
        let Some(node) = root.get("range").and_then(|table| table.entry("x")) else {
            return Err(stated
                .table
                .require("f")?
                .error("equations need `x` under [range]: an interval in which each state stays"));
        };
        let states = node.intervals(self.sides.states, "state")?;
        let start = stated.system.initial.center.as_slice();
        if let Some(i) = (0..states.len()).find(|&i| states[i].radius() == 0.0 || !states[i].contains(start[i])) {
            return Err(node.error(format!(
                "the interval of state {} must have a width, and hold the centre of initial_state, {}",
                i + 1,
                start[i]
            )));
        }
        for mode in modes {
            let delivered = |(j, command): (usize, &Interval)| {
                let faulty = command.times(mode.gains[j]).plus(mode.input_offsets[j]).hull(*command);
                if range.u[j] == Interval::ALL { faulty } else { range.u[j] }
            };
            let parameters = mode.parameters.iter().zip(&modes[0].parameters).map(|(own, healthy)| own.hull(*healthy));
            let variables: Vec<_> =
                states.iter().copied().chain(commands.iter().enumerate().map(delivered)).chain(parameters).collect();
            if let Some(((text, column), why)) = self.tapes.iter().find_map(|tape| tape.hazard(&variables)) {
                let problem = format!(
                    "{why} within [range], in mode {}; narrow the range, or guard it with max or abs",
                    mode.name
                );
                return Err(self.texts[text].error_at(column, &problem));
            }
        }
        let [f, h, model_error] = self.tapes;
        let mut equations = Equations {
            has_linear_outputs: h.is_affine(states.len() + commands.len()),
            f,
            h,
            model_error,
            range: states,
            parameters: self.parameters,
            spells: stated.timing.spells(),
            timing: stated.timing.clone(),
            disturbance: stated.system.disturbance.clone(),
            noise: stated.system.noise.clone(),
            resting: stated.point[0].as_slice().to_vec(),
            steps: 1,
        };
        equations.steps = equations.steps_at(start).ok_or_else(|| stated.table.node.error(TOO_FAST))?;
        Ok(equations)
    }
}
