//! Conditions, and the choice between two values.
//!
//! A condition is 1 or 0. Over a box in which it can be either, both branches are enclosed, so each has to be defined a
//! little beyond its own side. That is why `if x > 0 then sqrt(x) else 0` gets the root of `max(x, 0)`.

use std::collections::HashMap;

use super::function::Function;
use super::{Operation, Place, Tape};

/// The most comparisons of one condition that guard a branch.
const MOST_FACTS: usize = 32;

impl Tape {
    /// 1 where `a` is larger than `b`.
    pub(super) fn exceeds(&mut self, a: usize, b: usize, place: Place) -> usize {
        let difference = self.push(Operation::Subtract(a, b), place);
        self.push(Operation::Apply(Function::IsPositive, difference), place)
    }

    /// 1 where the value at `position` is not zero.
    pub(super) fn truth(&mut self, position: usize, place: Place) -> usize {
        if self.conditions[position] {
            return position;
        }
        let size = self.push(Operation::Apply(Function::Abs, position), place);
        self.push(Operation::Apply(Function::IsPositive, size), place)
    }

    pub(super) fn not(&mut self, position: usize, place: Place) -> usize {
        let [condition, no, yes] = [self.truth(position, place), self.number(0.0, place), self.number(1.0, place)];
        self.push(Operation::Select(condition, no, yes), place)
    }

    /// `a` where `condition` holds, and else `b`. The first `signals` of the variables move, and the rest are parameters.
    pub(super) fn select(&mut self, [condition, a, b]: [usize; 3], signals: usize, place: Place) -> usize {
        let condition = self.truth(condition, place);
        if let Some(known) = self.constant(condition) {
            return if known == 0.0 { b } else { a };
        }
        let [a, b] = [(a, true), (b, false)].map(|(branch, holds)| {
            let facts = self.facts(condition, holds);
            self.guarded(branch, &facts, signals)
        });
        self.push(Operation::Select(condition, a, b), place)
    }

    /// Pairs of which the first is at least the second, wherever `condition` is as `holds` says.
    fn facts(&self, condition: usize, holds: bool) -> Vec<(usize, usize)> {
        let (mut open, mut facts) = (vec![(condition, holds)], Vec::new());
        for _ in 0..4 * MOST_FACTS {
            let Some((condition, holds)) = open.pop() else { break };
            match self.operations[condition] {
                Operation::Apply(Function::IsPositive, difference) => {
                    if let Operation::Subtract(a, b) = self.operations[difference] {
                        facts.push(if holds { (a, b) } else { (b, a) });
                    }
                }
                // A branch that has the other truth was not taken.
                Operation::Select(inner, a, b) if self.constant(b) == Some(f64::from(!holds)) => {
                    open.extend([(inner, true), (a, holds)]);
                }
                Operation::Select(inner, a, b) if self.constant(a) == Some(f64::from(!holds)) => {
                    open.extend([(inner, false), (b, holds)]);
                }
                _ => {}
            }
        }
        facts
    }

    /// The expression at `branch`, with the arguments that can fail held to what the `facts` say. Where those are true, its
    /// value is the same.
    fn guarded(&mut self, branch: usize, facts: &[(usize, usize)], signals: usize) -> usize {
        let (mut is_used, mut is_argument) = (vec![false; branch + 1], vec![false; branch + 1]);
        is_used[branch] = true;
        for (position, operation) in self.operations[..=branch].iter().enumerate().rev() {
            for operand in operation.operands() {
                is_used[operand] |= is_used[position];
                is_argument[operand] |= is_argument[position] || is_used[position] && self.can_fail(*operation);
            }
        }
        if !is_argument.contains(&true) {
            return branch;
        }
        let moves = self.reached(|variable| variable < signals);
        // The new position of each operation: as it stands in the branch, and as part of an argument that can fail.
        let (mut plain, mut held) = (HashMap::new(), HashMap::new());
        for position in (0..=branch).filter(|position| is_used[*position]) {
            let (operation, place) = (self.operations[position], self.places[position]);
            let operands = if self.can_fail(operation) { &held } else { &plain };
            let own = self.push(operation.with_operands(|operand| operands[&operand]), place);
            plain.insert(position, own);
            if !is_argument[position] {
                continue;
            }
            let mut own = self.push(operation.with_operands(|operand| held[&operand]), place);
            for &(high, low) in facts {
                let limited = match operation {
                    Operation::Subtract(a, b) if (a, b) == (high, low) => Operation::Max(own, self.number(0.0, place)),
                    Operation::Subtract(a, b) if (b, a) == (high, low) => Operation::Min(own, self.number(0.0, place)),
                    _ if position == high && moves[high] && !moves[low] => Operation::Max(own, low),
                    _ if position == low && moves[low] && !moves[high] => Operation::Min(own, high),
                    _ => continue,
                };
                own = self.push(limited, place);
            }
            held.insert(position, own);
        }
        plain[&branch]
    }

    fn can_fail(&self, operation: Operation) -> bool {
        let anywhere = crate::set::Interval::ALL;
        match operation {
            Operation::Apply(function, _) => function.hazard(anywhere).is_some(),
            Operation::Table(table, _) => self.tables[table].hazard(anywhere).is_some(),
            _ => false,
        }
    }
}
