//! What the names in an expression stand for.

use std::collections::HashMap;
use std::ops::Range;

use super::syntax::{Expression, Shape, Statement};
use super::{Place, SyntaxError, builtin};

/// A name may stand for a list through this many other names.
const MOST_ALIASES: usize = 8;
/// The search for unknown names ends past this many.
const MOST_UNKNOWN: usize = 200;

#[derive(Clone, Debug, Default)]
pub struct Scope {
    /// Each name with the number of its variable.
    pub variables: Vec<(String, usize)>,
    /// The names that stand for several variables, such as `x`.
    pub vectors: Vec<(&'static str, Range<usize>)>,
    /// Each intermediate variable or list, with the number of its text.
    pub definitions: HashMap<String, (usize, Expression)>,
    /// The variables below this number are signals, and the rest parameters.
    pub signals: usize,
    /// The value of each variable that never changes.
    pub fixed: HashMap<usize, f64>,
    /// The number of a first entry in square brackets, if the text shows it.
    pub first_index: Option<usize>,
}

/// A name that stands for nothing.
pub struct Unknown {
    pub place: Place,
    pub name: String,
    pub is_called: bool,
}

impl Scope {
    pub fn is_variable(&self, name: &str) -> bool {
        self.variables.iter().any(|(known, _)| known == name)
    }

    pub(super) fn vector(&self, name: &str) -> Option<Range<usize>> {
        self.vectors.iter().find(|(known, _)| *known == name).map(|(_, variables)| variables.clone())
    }

    /// The entries of `expression`, which stands in text number `text`, if it is a list; and the number of their text.
    pub fn list<'a>(&'a self, mut text: usize, mut expression: &'a Expression) -> Option<(usize, &'a [Expression])> {
        for _ in 0..MOST_ALIASES {
            (text, expression) = match &expression.shape {
                Shape::List(items) => return Some((text, items)),
                Shape::Name(name) => self.definitions.get(name).map(|(text, value)| (*text, value))?,
                Shape::Call(name, inner) if builtin::unqualified(name) == "array" => (text, inner.first()?),
                _ => return None,
            };
        }
        None
    }

    /// The list that has this `name`.
    pub(super) fn named_list(&self, name: &str) -> Option<(usize, &[Expression])> {
        self.definitions.get(name).and_then(|(text, value)| self.list(*text, value))
    }

    /// How many entries `name` has, if it can be indexed.
    pub(super) fn length(&self, name: &str) -> Option<usize> {
        self.named_list(name).map(|(_, items)| items.len()).or(self.vector(name).map(|variables| variables.len()))
    }

    /// Finds out whether square brackets count from 0, as in Python, or from 1, as in Modelica. Only an index that the other
    /// way does not have can tell: a 0, or the length of its list.
    pub fn settle_first_index<'a>(&mut self, all: impl Iterator<Item = &'a Statement>) -> Result<(), SyntaxError> {
        let mut shown = [None, None];
        for statement in all {
            for side in statement.sides() {
                side.walk(&mut |part| {
                    let Shape::Index(name, index) = &part.shape else { return };
                    if self.length(name).is_some_and(|length| [0, length].contains(index)) {
                        shown[usize::from(*index > 0)].get_or_insert((statement.text, part.column, name, *index));
                    }
                });
            }
        }
        if let [Some((.., zero, _)), Some((text, column, name, index))] = shown {
            let problem = format!("`{zero}[0]` counts from 0, and so there is no `{name}[{index}]`");
            return Err(SyntaxError { place: (text, column), problem });
        }
        self.first_index = shown.iter().position(Option::is_some);
        Ok(())
    }

    /// Adds each name in `statement` that stands for nothing to those `found`, unless it is among them.
    pub fn unknown_in(&self, statement: &Statement, found: &mut Vec<Unknown>) {
        let mut look = |part: &Expression| {
            let (name, is_called, is_known) = match &part.shape {
                Shape::Name(name) => (name, false, self.is_variable(name) || builtin::constant(name).is_some()),
                Shape::Call(name, _) => (name, true, name == "der" || builtin::find(name).is_some()),
                Shape::Index(name, index) => (name, false, self.is_variable(&format!("{name}[{index}]"))),
                _ => return,
            };
            let is_known = is_known || self.definitions.contains_key(name) || self.vector(name).is_some();
            if !is_known && found.len() <= MOST_UNKNOWN && found.iter().all(|other| other.name != *name) {
                found.push(Unknown { place: (statement.text, part.column), name: name.clone(), is_called });
            }
        };
        // A left side without `der` is what the statement defines.
        let left = statement.left.iter().filter(|_| statement.sides().any(|side| !side.derivatives().is_empty()));
        left.chain([&statement.right]).for_each(|side| side.walk(&mut look));
    }
}
