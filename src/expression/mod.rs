//! Expressions in numbered variables. Nothing here knows about plants.
//!
//! A [`Tape`] holds several expressions as one list of operations, in which each common part stands once. [`parse`] adds
//! to it. It can be evaluated at a point, or enclosed over a box by [`affine`] forms.

pub mod affine;
mod function;
pub mod parse;
#[cfg(test)]
mod tests;

use std::collections::HashMap;

use function::Function;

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
    Apply(Function, usize),
}

/// Where an operation was first written: the number of its text, and the column in that, counted from 1.
pub type Place = (usize, usize);

#[derive(Clone, Debug, Default)]
pub struct Tape {
    operations: Vec<Operation>,
    places: Vec<Place>,
    positions: HashMap<Operation, usize>,
    /// The position of each expression's last operation.
    pub results: Vec<usize>,
}

impl Operation {
    fn operands(self) -> impl Iterator<Item = usize> {
        let operands = match self {
            Self::Number(_) | Self::Variable(_) => [None; 2],
            Self::Apply(_, a) => [Some(a), None],
            Self::Add(a, b) | Self::Subtract(a, b) | Self::Multiply(a, b) | Self::Min(a, b) | Self::Max(a, b) => {
                [Some(a), Some(b)]
            }
        };
        operands.into_iter().flatten()
    }

    #[inline(always)]
    fn value(self, variables: &[f64], operand: impl Fn(usize) -> f64) -> f64 {
        match self {
            Self::Number(bits) => f64::from_bits(bits),
            Self::Variable(index) => variables[index],
            Self::Add(a, b) => operand(a) + operand(b),
            Self::Subtract(a, b) => operand(a) - operand(b),
            Self::Multiply(a, b) => operand(a) * operand(b),
            Self::Min(a, b) => operand(a).min(operand(b)),
            Self::Max(a, b) => operand(a).max(operand(b)),
            Self::Apply(function, a) => function.value(operand(a)),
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

    /// The position of `operation`. One on constants becomes its result, unless it fails.
    fn push(&mut self, mut operation: Operation, place: Place) -> usize {
        if operation.operands().next().is_some() && operation.operands().all(|a| self.constant(a).is_some()) {
            let value = operation.value(&[], |a| self.constant(a).unwrap_or_default());
            operation = if value.is_finite() { Operation::Number(value.to_bits()) } else { operation };
        }
        *self.positions.entry(operation).or_insert_with(|| {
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

    /// Writes each expression's value into `results`. `values` is room to work in.
    pub fn evaluate(&self, variables: &[f64], values: &mut Vec<f64>, results: &mut [f64]) {
        values.resize(self.operations.len(), 0.0);
        for (position, operation) in self.operations.iter().enumerate() {
            values[position] = operation.value(variables, |a| values[a]);
        }
        results.iter_mut().zip(&self.results).for_each(|(result, position)| *result = values[*position]);
    }

    /// Whether the operation at `position` is written in terms of `variable`.
    pub fn reaches(&self, variable: usize, position: usize) -> bool {
        let mut reached = Vec::with_capacity(position + 1);
        for operation in &self.operations[..=position] {
            reached.push(*operation == Operation::Variable(variable) || operation.operands().any(|a| reached[a]));
        }
        reached[position]
    }

    /// Whether every expression is a constant plus constant multiples of the first `variables`.
    pub fn is_affine(&self, variables: usize) -> bool {
        self.operations.iter().all(|operation| match *operation {
            Operation::Number(_) | Operation::Add(..) | Operation::Subtract(..) => true,
            Operation::Variable(index) => index < variables,
            Operation::Multiply(a, b) => self.constant(a).or(self.constant(b)).is_some(),
            Operation::Min(..) | Operation::Max(..) | Operation::Apply(..) => false,
        })
    }
}
