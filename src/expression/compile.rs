//! Puts expressions on a [`Tape`].

use std::collections::HashMap;

use super::builtin::{self, Builtin};
use super::function::Function;
use super::scope::Scope;
use super::syntax::{Expression, Link, Operator, Shape, Statement};
use super::table::{Beyond, Table};
use super::{Operation, Place, SyntaxError, Tape};

/// An exponent that is a number is at most this large.
const MAX_EXPONENT: f64 = 32.0;
/// The most levels of an expression, with those of the intermediate variables in it.
const MAX_DEPTH: usize = 300;
/// The most operations on a tape, with those that are pruned later.
const MAX_DRAFTED: usize = 20_000;
/// The most parts of expressions that are read. An entry of a list is read anew wherever it is used.
const MAX_VISITED: usize = 1_000_000;

type Compiled = Result<usize, SyntaxError>;

pub struct Compiler<'a> {
    tape: &'a mut Tape,
    scope: &'a Scope,
    /// The position of each definition that has been met, or `None` while it is being worked out.
    defined: HashMap<&'a str, Option<usize>>,
    /// The number of the text that is being read.
    text: usize,
    depth: usize,
    visited: usize,
}

impl<'a> Compiler<'a> {
    pub fn new(tape: &'a mut Tape, scope: &'a Scope) -> Self {
        Self { tape, scope, defined: HashMap::new(), text: 0, depth: 0, visited: 0 }
    }

    /// The position of what `statement` says: its right side, or the derivative in it.
    pub fn statement(&mut self, statement: &Statement) -> Compiled {
        self.text = statement.text;
        let (mut inner, mut other) = match &statement.left {
            Some(left) if !left.derivatives().is_empty() => (left, self.value(&statement.right)?),
            Some(left) if !statement.right.derivatives().is_empty() => (&statement.right, self.value(left)?),
            _ => return self.value(&statement.right),
        };
        // What stands around the derivative moves to the other side, from the outside in.
        loop {
            (inner, other) = match &inner.shape {
                Shape::Call(name, _) if name == "der" => return Ok(other),
                Shape::Negated(operand) => (&**operand, self.negated(other, inner.column)),
                Shape::Chain(first, links) => self.undone(first, links, other)?,
                _ => return Err(self.unsolved(inner.column)),
            };
        }
    }

    /// The number of the variable that `expression` in this `text` is, if it is one.
    pub fn variable(&mut self, text: usize, expression: &Expression) -> Result<Option<usize>, SyntaxError> {
        let position = self.value_in(text, expression)?;
        Ok(if let Operation::Variable(index) = self.tape.operations[position] { Some(index) } else { None })
    }

    fn place(&self, column: usize) -> Place {
        (self.text, column)
    }

    fn error(&self, column: usize, problem: impl Into<String>) -> SyntaxError {
        SyntaxError { place: self.place(column), problem: problem.into() }
    }

    fn unsolved(&self, column: usize) -> SyntaxError {
        self.error(column, "this cannot be solved for `der`; write it as `der(x) = …`, with at most a factor before it")
    }

    fn push(&mut self, operation: Operation, column: usize) -> usize {
        self.tape.push(operation, self.place(column))
    }

    fn apply(&mut self, function: Function, operand: usize, column: usize) -> usize {
        self.push(Operation::Apply(function, operand), column)
    }

    fn number(&mut self, value: f64, column: usize) -> usize {
        self.tape.number(value, self.place(column))
    }

    fn negated(&mut self, operand: usize, column: usize) -> usize {
        let minus = self.number(-1.0, column);
        self.push(Operation::Multiply(minus, operand), column)
    }

    /// The operand of a chain that holds the derivative, and its value if the chain's is `whole`.
    fn undone<'e>(
        &mut self,
        first: &'e Expression,
        links: &'e [Link],
        mut whole: usize,
    ) -> Result<(&'e Expression, usize), SyntaxError> {
        for (number, (operator, column, operand)) in links.iter().enumerate().rev() {
            let inverse = match operator {
                Operator::Add => Operator::Subtract,
                Operator::Subtract => Operator::Add,
                Operator::Multiply => Operator::Divide,
                Operator::Divide => Operator::Multiply,
                _ => return Err(self.unsolved(*column)),
            };
            if operand.derivatives().is_empty() {
                let operand = self.value(operand)?;
                whole = self.joined(inverse, [whole, operand], *column)?;
                continue;
            }
            let before = self.chain(first, &links[..number])?;
            let value = match operator {
                Operator::Add | Operator::Multiply => self.joined(inverse, [whole, before], *column)?,
                _ => self.joined(*operator, [before, whole], *column)?,
            };
            return Ok((operand, value));
        }
        Ok((first, whole))
    }

    fn value_in(&mut self, text: usize, expression: &Expression) -> Compiled {
        let own = std::mem::replace(&mut self.text, text);
        self.value(expression).inspect(|_| self.text = own)
    }

    fn value(&mut self, Expression { column, shape }: &Expression) -> Compiled {
        let column = *column;
        (self.depth, self.visited) = (self.depth + 1, self.visited + 1);
        if self.depth > MAX_DEPTH {
            return Err(self.error(column, format!("with its variables, nested deeper than the limit of {MAX_DEPTH}")));
        } else if self.tape.length() > MAX_DRAFTED || self.visited > MAX_VISITED {
            return Err(self.error(column, "the equations have more operations than the limit"));
        }
        let position = match shape {
            Shape::Number(value) => Ok(self.number(*value, column)),
            Shape::Name(name) => self.named(name, column),
            Shape::Index(name, index) => self.indexed(name, *index, column),
            Shape::Call(name, arguments) => self.called(name, arguments, column),
            Shape::Chain(first, links) => self.chain(first, links),
            Shape::Negated(operand) => self.value(operand).map(|operand| self.negated(operand, column)),
            Shape::Not(operand) => self.value(operand).map(|operand| self.tape.not(operand, (self.text, column))),
            Shape::If(parts) => self.selected(&parts[..], column),
            Shape::List(_) | Shape::Quoted(_) => {
                Err(self.error(column, "expected one value here, and no list or text"))
            }
        };
        position.inspect(|_| self.depth -= 1)
    }

    fn selected(&mut self, parts: &[Expression], column: usize) -> Compiled {
        let parts = [self.value(&parts[0])?, self.value(&parts[1])?, self.value(&parts[2])?];
        Ok(self.tape.select(parts, self.scope.signals, self.place(column)))
    }

    fn named(&mut self, name: &str, column: usize) -> Compiled {
        let scope = self.scope;
        let mut numbers = scope.variables.iter().filter(|(known, _)| known == name).map(|(_, number)| *number);
        if let Some(number) = numbers.next() {
            return match numbers.all(|other| other == number) {
                true => Ok(self.push(Operation::Variable(number), column)),
                false => Err(self.error(column, format!("`{name}` names more than one signal"))),
            };
        }
        if let Some((name, (text, value))) = scope.definitions.get_key_value(name) {
            if let Some(known) = self.defined.get(name.as_str()) {
                let problem = || format!("`{name:.40}` is defined in terms of itself; solve its equation for it");
                return known.ok_or_else(|| self.error(column, problem()));
            }
            self.defined.insert(name, None);
            return self.value_in(*text, value).inspect(|position| _ = self.defined.insert(name, Some(*position)));
        }
        match (scope.vector(name), builtin::constant(name)) {
            (Some(one), _) if one.len() == 1 => Ok(self.push(Operation::Variable(one.start), column)),
            (Some(_), _) => {
                Err(self.error(column, format!("`{name}` has several entries; write `{name}1` for the first")))
            }
            (_, Some(value)) => Ok(self.number(value, column)),
            _ => Err(self.error(column, format!("unknown name `{name:.40}`"))),
        }
    }

    fn indexed(&mut self, name: &str, index: usize, column: usize) -> Compiled {
        match (self.scope.length(name), self.scope.first_index) {
            (None, _) => self.named(&format!("{name}[{index}]"), column),
            (_, Some(first)) => self.entry(name, (index + 1 - first) as f64, column),
            (_, None) => {
                let next = index + 1;
                let problem = format!(
                    "`{name}[{index}]` is entry {index} in Modelica and entry {next} in Python, and nothing here shows \
                     which is meant; write `{name}({index})` or `{name}({next})`, which count from 1"
                );
                Err(self.error(column, problem))
            }
        }
    }

    /// The entry of `name` that has this `number`, counted from 1.
    fn entry(&mut self, name: &str, number: f64, column: usize) -> Compiled {
        let (scope, length) = (self.scope, self.scope.length(name).unwrap_or(0));
        if number.fract() != 0.0 || !(1.0..=length as f64).contains(&number) {
            let problem =
                format!("`{name:.40}` has the entries `{name:.40}(1)` to `{name:.40}({length})`, and not this");
            return Err(self.error(column, problem));
        }
        let (index, first) = (number as usize - 1, scope.vector(name).unwrap_or_default().start);
        match scope.named_list(name) {
            Some((text, items)) => self.value_in(text, &items[index]),
            None => Ok(self.push(Operation::Variable(first + index), column)),
        }
    }

    fn called(&mut self, name: &str, arguments: &[Expression], column: usize) -> Compiled {
        let builtin = match (builtin::find(name), arguments) {
            (_, [Expression { shape: Shape::Number(number), .. }]) if self.scope.length(name).is_some() => {
                return self.entry(name, *number, column);
            }
            (Some(builtin), _) => builtin,
            _ if name == "der" => return Err(self.error(column, "an equation of `f` may hold one `der`, and no other")),
            _ => return Err(self.error(column, format!("`{name:.40}` is no function, and an index must be a number"))),
        };
        let options =
            arguments.iter().skip(3).map(|option| if let Shape::Quoted(text) = &option.shape { &**text } else { "" });
        let count = builtin.arguments();
        match (builtin, &options.collect::<Vec<_>>()[..]) {
            (Builtin::Interp1, ["linear"]) => self.table(arguments, [0, 1, 2], Beyond::Undefined, column),
            (Builtin::Interp1, ["linear", "extrap"]) => self.table(arguments, [0, 1, 2], Beyond::Extended, column),
            (Builtin::Interp1, [_, ..]) => Err(self.error(column, "`interp1` takes only 'linear', and then 'extrap'")),
            _ if arguments.len() != count => {
                Err(self.error(column, format!("`{name}` takes {count} argument(s), found {}", arguments.len())))
            }
            (Builtin::Interp, _) => self.table(arguments, [1, 2, 0], Beyond::Held, column),
            (Builtin::Interp1, _) => self.table(arguments, [0, 1, 2], Beyond::Undefined, column),
            (Builtin::Interpolate, _) => self.table(arguments, [0, 1, 2], Beyond::Extended, column),
            (Builtin::Transparent(own, _), _) => self.value(&arguments[own]),
            (Builtin::Where, _) => self.selected(arguments, column),
            _ => {
                let operands = arguments.iter().map(|argument| self.value(argument)).collect::<Result<Vec<_>, _>>()?;
                self.applied(builtin, &operands, column)
            }
        }
    }

    /// A `builtin` whose arguments are all values.
    fn applied(&mut self, builtin: Builtin, operands: &[usize], column: usize) -> Compiled {
        let operation = match builtin {
            Builtin::Apply(function) => Operation::Apply(function, operands[0]),
            Builtin::Min => Operation::Min(operands[0], operands[1]),
            Builtin::Max => Operation::Max(operands[0], operands[1]),
            Builtin::Atan2 => Operation::Atan2(operands[0], operands[1]),
            Builtin::Clip => Operation::Min(self.push(Operation::Max(operands[0], operands[1]), column), operands[2]),
            Builtin::Hypot => {
                let [a, b] = [0, 1].map(|i| self.apply(Function::Power(2), operands[i], column));
                Operation::Apply(Function::Sqrt, self.push(Operation::Add(a, b), column))
            }
            _ => return self.power(operands[0], operands[1], column),
        };
        Ok(self.push(operation, column))
    }

    /// `order` says which of the `arguments` are the table's two lists, and where it is read.
    fn table(&mut self, arguments: &[Expression], order: [usize; 3], beyond: Beyond, column: usize) -> Compiled {
        let [points, values] = [self.numbers(&arguments[order[0]])?, self.numbers(&arguments[order[1]])?];
        let table = Table::new(points, values, beyond).map_err(|problem| self.error(column, problem))?;
        let (at, known) = (self.value(&arguments[order[2]])?, self.tape.tables.iter().position(|own| *own == table));
        let number = known.unwrap_or(self.tape.tables.len());
        self.tape.tables.extend(known.is_none().then_some(table));
        Ok(self.push(Operation::Table(number, at), column))
    }

    fn numbers(&mut self, list: &Expression) -> Result<Vec<f64>, SyntaxError> {
        let (text, items) =
            self.scope.list(self.text, list).ok_or_else(|| self.error(list.column, "expected a list"))?;
        let number = |item: &Expression| {
            let problem = "a table holds numbers, and no signal or parameter that a fault changes".into();
            let position = self.value_in(text, item)?;
            self.tape
                .fixed_value(position, &self.scope.fixed)
                .ok_or(SyntaxError { place: (text, item.column), problem })
        };
        items.iter().map(number).collect()
    }

    fn chain(&mut self, first: &Expression, links: &[Link]) -> Compiled {
        links.iter().try_fold(self.value(first)?, |left, (operator, column, operand)| {
            let right = self.value(operand)?;
            self.joined(*operator, [left, right], *column)
        })
    }

    fn joined(&mut self, operator: Operator, [a, b]: [usize; 2], column: usize) -> Compiled {
        let (place, signals) = (self.place(column), self.scope.signals);
        let not = |this: &mut Self, operator| this.joined(operator, [a, b], column).map(|is| this.tape.not(is, place));
        Ok(match operator {
            Operator::Add => self.push(Operation::Add(a, b), column),
            Operator::Subtract => self.push(Operation::Subtract(a, b), column),
            Operator::Multiply if a == b => self.apply(Function::Power(2), a, column),
            Operator::Multiply => self.push(Operation::Multiply(a, b), column),
            Operator::Divide => {
                let inverse = self.apply(Function::Reciprocal, b, column);
                self.joined(Operator::Multiply, [a, inverse], column)?
            }
            Operator::Power => self.power(a, b, column)?,
            Operator::Greater => self.tape.exceeds(a, b, place),
            Operator::Less => self.tape.exceeds(b, a, place),
            Operator::AtMost => not(self, Operator::Greater)?,
            Operator::AtLeast => not(self, Operator::Less)?,
            Operator::Equal => not(self, Operator::Unequal)?,
            Operator::Unequal => {
                let difference = self.push(Operation::Subtract(a, b), column);
                self.tape.truth(difference, place)
            }
            Operator::And | Operator::Or => {
                let (second, known) =
                    (self.tape.truth(b, place), self.number(f64::from(operator == Operator::Or), column));
                let parts = if operator == Operator::Or { [a, known, second] } else { [a, second, known] };
                self.tape.select(parts, signals, place)
            }
        })
    }

    fn power(&mut self, base: usize, exponent: usize, column: usize) -> Compiled {
        if self.tape.constant(exponent).is_some_and(|fixed| fixed.abs() > MAX_EXPONENT) {
            return Err(self.error(column, format!("the exponent is larger than the limit of {MAX_EXPONENT}")));
        }
        let fixed = self.tape.fixed_value(exponent, &self.scope.fixed).filter(|fixed| fixed.abs() <= MAX_EXPONENT);
        let Some(fixed) = fixed else {
            let logarithm = self.apply(Function::Log, base, column);
            let product = self.push(Operation::Multiply(exponent, logarithm), column);
            return Ok(self.apply(Function::Exp, product, column));
        };
        let power = match fixed.abs() {
            0.0 => self.number(1.0, column),
            1.0 => base,
            size if size.fract() == 0.0 => self.apply(Function::Power(size as i32), base, column),
            size => self.apply(Function::RealPower(size.to_bits()), base, column),
        };
        Ok(if fixed < 0.0 { self.apply(Function::Reciprocal, power, column) } else { power })
    }
}
