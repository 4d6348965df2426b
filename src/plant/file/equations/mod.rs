//! `f`, `h`, `[parameters]` and `[range] x`: a model that is stated as equations.

mod written;

use super::labels;
use super::model::{Sides, Stated};
use crate::expression::compile::Compiler;
use crate::expression::scope::Scope;
use crate::expression::syntax::{Expression, Shape, Statement};
use crate::expression::{SyntaxError, Tape, is_name};
use crate::plant::equations::{Equations, Parameter};
use crate::plant::node::{Node, Table};
use crate::plant::range::Range;
use crate::plant::sampling::TOO_FAST;
use crate::plant::{MAX_INPUTS, Mode, PlantError};
use crate::set::Interval;
use written::{Texts, Written, defined, state_of};

const MAX_STATES: usize = 40;
const MAX_PARAMETERS: usize = 64;
/// The most operations in all of `f`, and in all of `h`. A part that is written several times counts once.
const MAX_OPERATIONS: usize = 5000;

/// The equations while the faults are still being read.
pub struct Draft<'a> {
    pub parameters: Vec<Parameter>,
    sides: Sides,
    scope: Scope,
    texts: Texts<'a>,
    healthy: Written,
    /// The `model` tables of the faults that are still to come.
    faulty: std::vec::IntoIter<Written>,
    /// `f`, `h` and `model_error`.
    tapes: [Tape; 3],
    /// Where the healthy results lie on them.
    unblended: [Vec<usize>; 3],
}

/// How many states, inputs and outputs the equations in `model` have, and whether they state derivatives. There are as many
/// inputs as any table mentions.
pub fn sides(root: &Table, model: &Table) -> Result<(Sides, bool), PlantError> {
    if let Some(matrix) = ["A", "B", "C", "D"].iter().find_map(|key| model.get(key)) {
        return Err(matrix.error("give either the matrices, or `f` and `h`"));
    }
    let [f, h] = [model.require("f")?, model.require("h")?];
    let written = Texts::new(root).read([Some(f.clone()), Some(h.clone()), None])?;
    let [states, outputs] = [0, 1].map(|which| written.results[which].len());
    for (node, count, example) in [(&f, states, "`der(x1) = …`"), (&h, outputs, "`y1 = …`")] {
        if count == 0 && !written.definitions.is_empty() {
            return Err(node.error(format!("this defines only variables; give each result by itself, or as {example}")));
        }
    }
    let mut inputs = Some(written.inputs()).filter(|count| *count <= MAX_INPUTS).unwrap_or(1).max(1);
    let entry = |table: &str, key: &str| root.get(table)?.entry(key);
    let lists = [entry("input", "min"), entry("input", "center"), entry("operating_point", "u"), entry("names", "u")];
    let lengths = lists
        .into_iter()
        .flatten()
        .filter_map(|list| list.list().map(|all| all.len()).or(list.items().map(|all| all.len())).ok());
    let measured = entry("input", "measured").and_then(|list| list.list().ok()).unwrap_or_default();
    inputs =
        lengths.chain(measured.into_iter().map(|j| j as usize).filter(|j| *j <= MAX_INPUTS)).fold(inputs, usize::max);
    let sides = Sides {
        states: (f.limited(states, MAX_STATES, "states")?, "one per state"),
        inputs: (f.limited(inputs, MAX_INPUTS, "inputs")?, "one per input"),
        outputs: (h.limited(outputs, MAX_STATES, "outputs")?, "one per output"),
    };
    Ok((sides, written.results[0].iter().any(|statement| state_of(statement).is_some())))
}

/// The names of the states and inputs. Without `[names] x`, a state is called what its own equation has in `der`.
fn signals(root: &Table, sides: Sides, healthy: &Written) -> Result<Scope, PlantError> {
    let (states, signals) = (sides.states.0, sides.states.0 + sides.inputs.0);
    let mut scope = Scope { vectors: vec![("x", 0..states), ("u", states..signals)], signals, ..Scope::default() };
    for (letter, side, first) in [("x", sides.states, 0), ("u", sides.inputs, states)] {
        for (index, label) in labels(root, letter, side)?.into_iter().enumerate() {
            scope.variables.extend([format!("{letter}{}", index + 1), label.name].map(|name| (name, first + index)));
        }
    }
    let is_unnamed = root.get("names").and_then(|names| names.entry("x")).is_none();
    for (index, statement) in healthy.results[0].iter().enumerate().filter(|_| is_unnamed) {
        let name = match state_of(statement).map(|state| &state.shape) {
            Some(Shape::Name(name)) if name != "x" || states > 1 => name.clone(),
            Some(Shape::Index(name, number)) if name != "x" => format!("{name}[{number}]"),
            _ => continue,
        };
        if !scope.is_variable(&name) && healthy.definitions.iter().all(|one| defined(one) != Some(&name)) {
            scope.variables.push((name, index));
        }
    }
    Ok(scope)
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
        let (mut texts, errors) = (Texts::new(root), root.get("bounds").and_then(|bounds| bounds.entry("model_error")));
        let healthy = texts.read([Some(f), stated.table.get("h"), errors.clone()])?;
        if let Some(list) = errors.filter(|_| healthy.results[2].len() != stated.sides.states.0) {
            return Err(list.error(format!("expected {} expression(s), one per state", stated.sides.states.0)));
        }
        let faults = root.get("fault").map_or(Ok(Vec::new()), |faults| faults.items())?;
        let models = faults.iter().filter_map(|fault| fault.entry("model"));
        let faulty = models.map(|model| texts.read([model.entry("f"), model.entry("h"), None]));
        let faulty = faulty.collect::<Result<Vec<_>, _>>()?.into_iter();
        let (sides, scope) = (stated.sides, signals(root, stated.sides, &healthy)?);
        let (parameters, tapes, unblended) = Default::default();
        let mut draft = Self { parameters, sides, scope, texts, healthy, faulty, tapes, unblended };
        draft.read_parameters(root, &faults)?;
        draft.settle_names()?;
        for which in 0..draft.tapes.len() {
            draft.unblended[which] = draft.compile(which, &Written::default())?;
            draft.tapes[which].results = draft.unblended[which].clone();
        }
        Ok(Some(draft))
    }

    fn read_parameters(&mut self, root: &Table<'a>, faults: &[Node]) -> Result<(), PlantError> {
        for (name, node) in root.get("parameters").map_or(Ok(Vec::new()), |table| table.entries())? {
            if self.scope.is_variable(&name) || !is_name(&name) || !name.is_ascii() || name.len() > 100 {
                return Err(node.error(
                    "a parameter needs a name of its own, of ASCII letters, digits and `_`, that begins with no digit",
                ));
            }
            if node.items().is_ok() {
                self.scope.definitions.insert(name, self.texts.list(&node)?);
                continue;
            }
            node.limited(self.parameters.len() + 1, MAX_PARAMETERS, "parameters")?;
            let (variable, healthy) = (self.next_variable(), node.number()?);
            let is_fixed =
                faults.iter().all(|fault| fault.entry("parameters").and_then(|all| all.entry(&name)).is_none());
            self.scope.fixed.extend(is_fixed.then_some((variable, healthy)));
            self.scope.variables.push((name.clone(), variable));
            self.parameters.push(Parameter { name, healthy });
        }
        Ok(())
    }

    /// Takes in the intermediate variables, and refuses names that stand for nothing or for two things.
    fn settle_names(&mut self) -> Result<(), PlantError> {
        let is_listed = |one: &&Statement| defined(one).is_some_and(|name| self.scope.definitions.contains_key(name));
        let all = || std::iter::once(&self.healthy).chain(self.faulty.as_slice());
        let twice = |statement: &Statement| {
            let name = defined(statement).unwrap_or_default();
            self.texts.refusal(statement, format!("`{name:.40}` is a signal or a parameter, and so cannot be defined"))
        };
        if let Some(statement) = self.healthy.definitions.iter().find(is_listed) {
            return Err(twice(statement));
        }
        let (mut scope, mut unknown) = (self.healthy.within(&self.scope), Vec::new());
        for written in all() {
            let own = written.within(&scope);
            written.statements().for_each(|statement| own.unknown_in(statement, &mut unknown));
        }
        let named = scope.variables.iter().map(|(name, _)| name.as_str()).filter(|name| !name.is_empty());
        let known: Vec<_> = named.chain(self.healthy.definitions.iter().filter_map(defined)).collect();
        self.texts.all_known(&unknown, &known)?;
        scope.settle_first_index(all().flat_map(Written::statements)).map_err(|error| self.texts.error(error))?;
        // `level = x(1)` may repeat what [names] says.
        for statement in all().flat_map(|written| &written.definitions) {
            let Some(left) =
                statement.left.as_ref().filter(|_| defined(statement).is_some_and(|is| scope.is_variable(is)))
            else {
                continue;
            };
            let [left, right] = [left, &statement.right].map(|side| self.variable(&scope, statement.text, side));
            if left? != right? {
                return Err(twice(statement));
            }
        }
        self.scope = scope;
        Ok(())
    }

    fn next_variable(&self) -> usize {
        self.scope.signals + self.parameters.len()
    }

    /// The number of the variable that `expression` is, if it is one.
    fn variable(&self, scope: &Scope, text: usize, expression: &Expression) -> Result<Option<usize>, PlantError> {
        Compiler::new(&mut Tape::default(), scope).variable(text, expression).map_err(|error| self.texts.error(error))
    }

    /// Which result of tape number `which` a `statement` names. One without a left side names none.
    fn named_result(&self, which: usize, statement: &Statement) -> Result<Option<usize>, PlantError> {
        let Some(left) = &statement.left else { return Ok(None) };
        let (number, count, problem) = match (state_of(statement), &left.shape) {
            _ if statement.sides().flat_map(Expression::derivatives).count() > 1 => {
                (None, 0, "this has more than one `der`")
            }
            (Some(state), _) => {
                (self.variable(&self.scope, statement.text, state)?, self.sides.states.0, "`der` takes a state")
            }
            (None, shape) => {
                let number = match shape {
                    Shape::Name(name) => self.texts.output(name),
                    Shape::Index(_, index) => self.scope.first_index.and_then(|first| index.checked_sub(first)),
                    Shape::Call(_, index) => match index[..] {
                        [Expression { shape: Shape::Number(number), .. }] => (number as usize).checked_sub(1),
                        _ => None,
                    },
                    _ => None,
                };
                (number, self.healthy.results[which].len(), "this names no output; write `y1 = …` for the first")
            }
        };
        number.filter(|number| *number < count).map(Some).ok_or_else(|| self.texts.refusal(statement, problem))
    }

    /// Puts the healthy results on tape number `which`, with what a `fault` says in their place, and returns their positions.
    fn compile(&mut self, which: usize, fault: &Written) -> Result<Vec<usize>, PlantError> {
        let mut chosen = vec![None; self.healthy.results[which].len()];
        for results in [&self.healthy.results[which], &fault.results[which]] {
            let mut is_given = vec![false; chosen.len()];
            for (position, statement) in results.iter().enumerate() {
                let number = self.named_result(which, statement)?;
                if number.is_none() && results.len() != chosen.len() {
                    let problem =
                        format!("expected {} expression(s), as in [model], found {}", chosen.len(), results.len());
                    return Err(self.texts.node(statement.text).error(problem));
                }
                let number = number.unwrap_or(position);
                if std::mem::replace(&mut is_given[number], true) {
                    let what = ["state", "output"][which.min(1)];
                    return Err(self.texts.refusal(statement, format!("{what} {} has two equations", number + 1)));
                }
                chosen[number] = Some(statement);
            }
        }
        let scope = fault.within(&self.scope);
        let mut compiler = Compiler::new(&mut self.tapes[which], &scope);
        let positions: Result<Vec<_>, _> =
            chosen.iter().flatten().map(|statement| compiler.statement(statement)).collect();
        let positions = positions.map_err(|error| self.texts.error(error))?;
        if let Some(last) = chosen.iter().flatten().last() {
            self.texts.node(last.text).limited(self.tapes[which].length(), MAX_OPERATIONS, "operations")?;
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
        if let Some(model) = fault.optional("model", &["f", "h"])?.and_then(|_| self.faulty.next()) {
            let (share, before) = (self.next_variable(), self.tapes.each_ref().map(|tape| tape.results.clone()));
            for which in [0, 1] {
                for (result, position) in self.compile(which, &model)?.into_iter().enumerate() {
                    if position != self.unblended[which][result] {
                        self.tapes[which].blend(result, position, share);
                    }
                }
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
        let tapes = self.tapes.map(Tape::pruned);
        for mode in modes {
            let delivered = |(j, command): (usize, &Interval)| {
                let faulty = command.times(mode.gains[j]).plus(mode.input_offsets[j]).hull(*command);
                if range.u[j] == Interval::ALL { faulty } else { range.u[j] }
            };
            let parameters = mode.parameters.iter().zip(&modes[0].parameters).map(|(own, healthy)| own.hull(*healthy));
            let variables: Vec<_> =
                states.iter().copied().chain(commands.iter().enumerate().map(delivered)).chain(parameters).collect();
            if let Some((place, why)) = tapes.iter().find_map(|tape| tape.hazard(&variables)) {
                let problem = format!(
                    "{why} within [range], in mode {}; narrow the range, or guard it with max or abs",
                    mode.name
                );
                return Err(self.texts.error(SyntaxError { place, problem }));
            }
        }
        let [f, h, model_error] = tapes;
        let equations = Equations {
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
        };
        if equations.is_too_fast_at(start) { Err(stated.table.node.error(TOO_FAST)) } else { Ok(equations) }
    }
}
