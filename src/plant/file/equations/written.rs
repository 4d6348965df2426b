//! The statements of `f` and `h` as the file has them, sorted into intermediate variables and results.

use crate::expression::scope::{Scope, Unknown};
use crate::expression::syntax::{Expression, Shape, Statement, statements};
use crate::expression::{SyntaxError, builtin};
use crate::plant::PlantError;
use crate::plant::node::{Node, Table, suggestion};

/// What MATLAB and Python code calls the vector of derivatives.
const RATES: [&str; 4] = ["dx", "dxdt", "xdot", "x_dot"];

/// Every text that has been read, by its number.
pub struct Texts<'a> {
    nodes: Vec<Node<'a>>,
    /// The names of the signals and the parameters.
    declared: Vec<String>,
    /// Those of the outputs.
    outputs: Vec<String>,
}

/// What one `model` table says.
#[derive(Default)]
pub struct Written {
    /// Each has a name on its left side.
    pub definitions: Vec<Statement>,
    /// The statements of `f`, `h` and `model_error` that give a result each.
    pub results: [Vec<Statement>; 3],
}

/// The number in a name such as `u12`.
pub fn numbered(name: &str, letter: &str) -> Option<usize> {
    name.strip_prefix(letter).filter(|digits| !digits.starts_with(['0', '+']))?.parse().ok()
}

/// The name on the left side of `statement`, if it defines one.
pub fn defined(statement: &Statement) -> Option<&str> {
    match &statement.left.as_ref()?.shape {
        Shape::Name(name) if statement.right.derivatives().is_empty() => Some(name),
        _ => None,
    }
}

/// The state whose derivative `statement` gives.
pub fn state_of(statement: &Statement) -> Option<&Expression> {
    statement.left.as_ref().and_then(|_| statement.sides().flat_map(Expression::derivatives).next())
}

/// `der(x(i))` for a left side such as `dxdt(i)`.
fn as_derivative(Expression { column, shape }: Expression) -> Expression {
    let state = match shape {
        Shape::Call(name, index) if RATES.contains(&&*name) => Shape::Call("x".into(), index),
        Shape::Index(name, index) if RATES.contains(&&*name) => Shape::Index("x".into(), index),
        shape => return Expression { column, shape },
    };
    Expression { column, shape: Shape::Call("der".into(), vec![Expression { column, shape: state }]) }
}

/// Whether `statement` is one such as `dxdt = zeros(2, 1)`.
fn only_makes_room(statement: &Statement) -> bool {
    let is_empty = matches!(statement.right.name().map(builtin::unqualified), Some("zeros" | "zeros_like" | "empty"));
    defined(statement).is_some_and(|name| is_empty && is_result_vector(name))
}

fn is_result_vector(name: &str) -> bool {
    RATES.contains(&name) || name == "y"
}

impl<'a> Texts<'a> {
    /// What is wrong with the names is left to their own tables.
    pub fn new(root: &Table<'a>) -> Self {
        let names = |key: &str| -> Vec<String> {
            let items = root.get("names").and_then(|table| table.entry(key)?.items().ok()).unwrap_or_default();
            items.iter().map(|item| item.text().unwrap_or_default().trim().to_owned()).collect()
        };
        let parameters = root.get("parameters").and_then(|table| table.entries().ok()).unwrap_or_default();
        let declared = [names("x"), names("u"), parameters.into_iter().map(|(name, _)| name).collect()].concat();
        Self { nodes: Vec::new(), declared, outputs: names("y") }
    }

    pub fn node(&self, text: usize) -> &Node<'a> {
        &self.nodes[text]
    }

    pub fn error(&self, SyntaxError { place: (text, column), problem }: SyntaxError) -> PlantError {
        self.nodes[text].error_at(column, &problem)
    }

    /// An error at the start of `statement`.
    pub fn refusal(&self, statement: &Statement, problem: impl Into<String>) -> PlantError {
        let column = statement.left.as_ref().unwrap_or(&statement.right).column;
        self.error(SyntaxError { place: (statement.text, column), problem: problem.into() })
    }

    /// A list of numbers under `[parameters]`, as a definition.
    pub fn list(&mut self, node: &Node<'a>) -> Result<(usize, Expression), PlantError> {
        let items = node.list()?.into_iter().map(|number| Expression { column: 1, shape: Shape::Number(number) });
        self.nodes.push(node.clone());
        Ok((self.nodes.len() - 1, Expression { column: 1, shape: Shape::List(items.collect()) }))
    }

    /// The position among the outputs of the one that is called `name`.
    pub fn output(&self, name: &str) -> Option<usize> {
        let named = || self.outputs.iter().position(|known| known == name);
        named().or(numbered(name, "y").map(|number| number - 1)).or((name == "y").then_some(0))
    }

    fn statements(&mut self, list: &Node<'a>) -> Result<Vec<Statement>, PlantError> {
        let mut all = Vec::new();
        for node in list.expressions()? {
            let is_declared = |name: &str| self.declared.iter().any(|known| known == name);
            let read = statements(node.long_text()?, self.nodes.len(), &is_declared);
            self.nodes.push(node);
            all.extend(read.map_err(|error| self.error(error))?);
        }
        if all.iter().any(only_makes_room) {
            // Its entries are the results, so `return dxdt` adds none.
            let is_handed_back = |one: &Statement| one.left.is_none() && one.right.name().is_some_and(is_result_vector);
            all.retain(|statement| !only_makes_room(statement) && !is_handed_back(statement));
        }
        Ok(all
            .into_iter()
            .map(|statement| Statement { left: statement.left.map(as_derivative), ..statement })
            .collect())
    }

    /// Reads `f`, `h` and `model_error`, as far as they are given.
    pub fn read(&mut self, lists: [Option<Node<'a>>; 3]) -> Result<Written, PlantError> {
        let (mut written, mut scope) = (Written::default(), Scope::default());
        for (which, list) in lists.iter().enumerate().filter_map(|(which, list)| Some((which, list.as_ref()?))) {
            let all = self.statements(list)?;
            let mut shown = Vec::new();
            for statement in all.iter().filter(|statement| statement.left.is_none()) {
                statement.right.walk(&mut |part| shown.extend(part.name()));
            }
            for statement in &all {
                let name = defined(statement);
                if let Some(name) = name {
                    if scope.definitions.insert(name.into(), (statement.text, statement.right.clone())).is_some() {
                        return Err(self.refusal(statement, format!("`{name:.40}` is defined twice")));
                    }
                    written.definitions.push(statement.clone());
                }
                // An output that `h` goes on to use in a result of its own is only a step on the way.
                let is_output = |name| which == 1 && self.output(name).is_some() && !shown.contains(&name);
                let is_result = match (&statement.left, name) {
                    (None, _) => true,
                    (_, Some(name)) => is_output(name),
                    _ if which == 0 && state_of(statement).is_some() => true,
                    (Some(left), _) if which == 1 && left.name() == Some("y") => true,
                    _ => return Err(self.refusal(statement, UNSOLVED[usize::from(which > 0)])),
                };
                written.results[which].extend(is_result.then(|| statement.clone()));
            }
        }
        let rates = written.definitions.iter().find(|one| defined(one).is_some_and(|name| RATES.contains(&name)));
        if let Some(Statement { text, right, .. }) = rates.filter(|_| written.results[0].is_empty()) {
            let items = scope.list(*text, right).unwrap_or((*text, std::slice::from_ref(right)));
            written.results[0].extend((1..).zip(items.1).map(|(number, right)| {
                let left = Some(as_derivative(Expression::element("dx", number, right.column)));
                Statement { text: items.0, left, right: right.clone() }
            }));
        }
        // A list, as in `return [a, b]`, gives a result for each entry.
        let spread = |statement: Statement| match scope.list(statement.text, &statement.right) {
            Some((text, items)) if statement.left.is_none() || defined(&statement) == Some("y") => {
                items.iter().map(|right| Statement { text, left: None, right: right.clone() }).collect()
            }
            _ => vec![statement],
        };
        written.results = written.results.map(|all| all.into_iter().flat_map(spread).collect());
        Ok(written)
    }

    /// One error that lists all the names that are `unknown`, unless there are none.
    pub fn all_known(&self, unknown: &[Unknown], known: &[&str]) -> Result<(), PlantError> {
        let Some(first) = unknown.iter().map(|one| one.place).min() else { return Ok(()) };
        let functions: Vec<_> = builtin::LISTED.split(' ').collect();
        let told = |is_called: bool| {
            let names = unknown.iter().filter(|one| one.is_called == is_called).map(|one| one.name.as_str());
            let (names, known) = (names.collect::<Vec<_>>(), if is_called { &functions } else { known });
            let hinted = |name: &&str| match suggestion(name, known) {
                near if near.ends_with('?') && !is_called => format!("`{name:.40}` ({near})"),
                _ => format!("`{name:.40}`"),
            };
            let all = names.iter().map(hinted).collect::<Vec<_>>().join(", ");
            Some(match (&names[..], is_called) {
                ([], _) => return None,
                ([_], true) => format!("{all} is no function; there are {}", builtin::LISTED),
                (_, true) => format!("{all} are no functions; there are {}", builtin::LISTED),
                ([name], false) => format!("unknown name `{name:.40}`; {}", suggestion(name, known)),
                (_, false) => format!("unknown names {all}; give each under [parameters] or [names], or define it"),
            })
        };
        let problem = [false, true].into_iter().filter_map(told).collect::<Vec<_>>().join(". Also, ");
        Err(self.error(SyntaxError { place: first, problem }))
    }
}

/// What is wrong with any other statement in `f`, and elsewhere.
const UNSOLVED: [&str; 2] = [
    "an equation has a name on its left side, or holds `der` of a state; solve this one for its unknown",
    "an equation here has a name on its left side, and no `der`",
];

impl Written {
    /// Every statement, some of them twice.
    pub fn statements(&self) -> impl Iterator<Item = &Statement> {
        self.definitions.iter().chain(self.results.iter().flatten())
    }

    /// `scope` with these definitions, in place of any of the same names.
    pub fn within(&self, scope: &Scope) -> Scope {
        let own = self.definitions.iter().filter_map(|one| Some((defined(one)?.into(), (one.text, one.right.clone()))));
        Scope { definitions: scope.definitions.clone().into_iter().chain(own).collect(), ..scope.clone() }
    }

    /// How many inputs the statements mention.
    pub fn inputs(&self) -> usize {
        let (mut most, mut most_indexed, mut has_zero) = (0, None, false);
        for side in self.statements().flat_map(Statement::sides) {
            side.walk(&mut |part| match &part.shape {
                Shape::Name(name) => most = most.max(numbered(name, "u").unwrap_or(0)),
                Shape::Call(name, index) if name == "u" => {
                    if let [Expression { shape: Shape::Number(number), .. }] = index[..] {
                        most = most.max(number as usize);
                    }
                }
                Shape::Index(name, index) => {
                    has_zero |= *index == 0;
                    most_indexed = most_indexed.max((name == "u").then_some(*index));
                }
                _ => {}
            });
        }
        most.max(most_indexed.map_or(0, |index| index + usize::from(has_zero)))
    }
}
