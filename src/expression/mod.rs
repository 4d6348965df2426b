//! Expressions in numbered variables. Nothing here knows about plants.
//!
//! A [`Tape`] holds several expressions as one list of operations, in which each common part stands once. [`syntax`] reads
//! a text, and [`compile`] adds it to a tape, with the names of a [`scope`]. A tape can be evaluated at a point, or enclosed
//! over a box by [`affine`] forms.

pub mod affine;
mod branch;
pub mod builtin;
pub mod compile;
mod function;
mod hazard;
pub mod scope;
pub mod syntax;
mod table;
#[cfg(test)]
mod tests;
mod token;

use std::collections::HashMap;

use function::Function;
use table::Table;
pub use token::is_name;

/// One operation. Its operands are the positions of earlier ones, and a number is held as its bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Operation {
    Number(u64),
    Variable(usize),
    Add(usize, usize),
    Subtract(usize, usize),
    Multiply(usize, usize),
    Min(usize, usize),
    Max(usize, usize),
    /// The angle of the point whose second coordinate comes first.
    Atan2(usize, usize),
    /// A condition, the value where it holds, and the value elsewhere.
    Select(usize, usize, usize),
    Apply(Function, usize),
    /// The number of a table, and its argument.
    Table(usize, usize),
}

/// Where an operation was first written: the number of its text, and the column in that, counted from 1.
pub type Place = (usize, usize);

/// Why a text was refused, and where.
#[derive(Debug)]
pub struct SyntaxError {
    pub place: Place,
    pub problem: String,
}

#[derive(Clone, Debug, Default)]
pub struct Tape {
    operations: Vec<Operation>,
    places: Vec<Place>,
    /// Whether each operation is a condition, which is 1 or 0.
    conditions: Vec<bool>,
    tables: Vec<Table>,
    positions: HashMap<Operation, usize>,
    /// The position of each expression's last operation.
    pub results: Vec<usize>,
}

impl Operation {
    fn with_operands(self, mut new: impl FnMut(usize) -> usize) -> Self {
        match self {
            Self::Number(_) | Self::Variable(_) => self,
            Self::Add(a, b) => Self::Add(new(a), new(b)),
            Self::Subtract(a, b) => Self::Subtract(new(a), new(b)),
            Self::Multiply(a, b) => Self::Multiply(new(a), new(b)),
            Self::Min(a, b) => Self::Min(new(a), new(b)),
            Self::Max(a, b) => Self::Max(new(a), new(b)),
            Self::Atan2(a, b) => Self::Atan2(new(a), new(b)),
            Self::Select(condition, a, b) => Self::Select(new(condition), new(a), new(b)),
            Self::Apply(function, a) => Self::Apply(function, new(a)),
            Self::Table(table, a) => Self::Table(table, new(a)),
        }
    }

    fn operands(self) -> impl Iterator<Item = usize> {
        let (mut operands, mut count) = ([0; 3], 0);
        self.with_operands(|operand| {
            (operands[count], count) = (operand, count + 1);
            operand
        });
        operands.into_iter().take(count)
    }

    #[inline(always)]
    fn value(self, variables: &[f64], tables: &[Table], operand: impl Fn(usize) -> f64) -> f64 {
        match self {
            Self::Number(bits) => f64::from_bits(bits),
            Self::Variable(index) => variables[index],
            Self::Add(a, b) => operand(a) + operand(b),
            Self::Subtract(a, b) => operand(a) - operand(b),
            Self::Multiply(a, b) => operand(a) * operand(b),
            Self::Min(a, b) => operand(a).min(operand(b)),
            Self::Max(a, b) => operand(a).max(operand(b)),
            Self::Atan2(a, b) => function::angle(operand(a), operand(b)),
            Self::Select(condition, a, b) => operand(if operand(condition) == 0.0 { b } else { a }),
            Self::Apply(function, a) => function.value(operand(a)),
            Self::Table(table, a) => tables[table].value(operand(a)),
        }
    }
}

impl Tape {
    /// How many operations it holds.
    pub fn length(&self) -> usize {
        self.operations.len()
    }

    fn constant(&self, position: usize) -> Option<f64> {
        match self.operations[position] {
            Operation::Number(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    /// The value at `position`, if it hangs only on the variables that are `fixed`.
    fn fixed_value(&self, position: usize, fixed: &HashMap<usize, f64>) -> Option<f64> {
        if let Some(value) = self.constant(position) {
            return Some(value);
        }
        let variables = Vec::from_iter((0..=*fixed.keys().max()?).map(|index| fixed.get(&index).map_or(0.0, |is| *is)));
        let (moves, mut values) = (self.reached(|variable| !fixed.contains_key(&variable)), Vec::new());
        for (operation, moves) in self.operations[..=position].iter().zip(moves) {
            values.push(if moves { f64::NAN } else { operation.value(&variables, &self.tables, |a| values[a]) });
        }
        Some(values[position]).filter(|value| value.is_finite())
    }

    fn number(&mut self, value: f64, place: Place) -> usize {
        self.push(Operation::Number(value.to_bits()), place)
    }

    /// The position of `operation`. One on constants becomes its result, unless it fails.
    fn push(&mut self, mut operation: Operation, place: Place) -> usize {
        if operation.operands().next().is_some() && operation.operands().all(|a| self.constant(a).is_some()) {
            let value = operation.value(&[], &self.tables, |a| self.constant(a).unwrap_or_default());
            operation = if value.is_finite() { Operation::Number(value.to_bits()) } else { operation };
        }
        *self.positions.entry(operation).or_insert_with(|| {
            self.conditions.push(match operation {
                Operation::Number(bits) => [0.0, 1.0].contains(&f64::from_bits(bits)),
                Operation::Select(_, a, b) => self.conditions[a] && self.conditions[b],
                Operation::Apply(function, _) => function == Function::IsPositive,
                _ => false,
            });
            self.operations.push(operation);
            self.places.push(place);
            self.operations.len() - 1
        })
    }

    /// Moves result number `result` towards the expression at `other`, by as much as the variable `share` says.
    pub fn blend(&mut self, result: usize, other: usize, share: usize) {
        let (own, place) = (self.results[result], self.places[other]);
        if own != other {
            let [share, difference] =
                [Operation::Variable(share), Operation::Subtract(other, own)].map(|one| self.push(one, place));
            let change = self.push(Operation::Multiply(share, difference), place);
            self.results[result] = self.push(Operation::Add(own, change), place);
        }
    }

    /// The same without the operations that no result needs.
    pub fn pruned(self) -> Self {
        let (mut is_used, mut moved) = (vec![false; self.length()], vec![0; self.length()]);
        self.results.iter().for_each(|result| is_used[*result] = true);
        for (position, operation) in self.operations.iter().enumerate().rev() {
            operation.operands().for_each(|operand| is_used[operand] |= is_used[position]);
        }
        let mut pruned = Self { tables: self.tables, ..Self::default() };
        for (position, operation) in self.operations.iter().enumerate().filter(|(position, _)| is_used[*position]) {
            moved[position] = pruned.push(operation.with_operands(|operand| moved[operand]), self.places[position]);
        }
        Self { results: self.results.iter().map(|result| moved[*result]).collect(), ..pruned }
    }

    /// Writes each expression's value into `results`. `values` is room to work in.
    pub fn evaluate(&self, variables: &[f64], values: &mut Vec<f64>, results: &mut [f64]) {
        values.resize(self.operations.len(), 0.0);
        for (position, operation) in self.operations.iter().enumerate() {
            values[position] = operation.value(variables, &self.tables, |a| values[a]);
        }
        results.iter_mut().zip(&self.results).for_each(|(result, position)| *result = values[*position]);
    }

    /// Whether each operation is written in terms of a variable that `counts`.
    fn reached(&self, counts: impl Fn(usize) -> bool) -> Vec<bool> {
        let mut reached = Vec::with_capacity(self.length());
        for operation in &self.operations {
            let is_own = matches!(*operation, Operation::Variable(index) if counts(index));
            reached.push(is_own || operation.operands().any(|a| reached[a]));
        }
        reached
    }

    /// Whether the operation at `position` is written in terms of `variable`.
    pub fn reaches(&self, variable: usize, position: usize) -> bool {
        self.reached(|other| other == variable)[position]
    }

    /// Whether every expression is a constant plus constant multiples of the first `variables`.
    pub fn is_affine(&self, variables: usize) -> bool {
        self.operations.iter().all(|operation| match *operation {
            Operation::Number(_) | Operation::Add(..) | Operation::Subtract(..) => true,
            Operation::Variable(index) => index < variables,
            Operation::Multiply(a, b) => self.constant(a).or(self.constant(b)).is_some(),
            _ => false,
        })
    }
}
