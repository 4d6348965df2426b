//! Reads statements as Modelica, MATLAB and Python write them, by recursive descent:
//!
//! ```text
//! statement  = ["return"] expression | expression "=" expression | name {"," name} "=" name
//! expression = "if" expression "then" expression {"elseif" ...} "else" expression | either ["if" either "else" expression]
//! either     = both {"or" both}
//! both       = negation {"and" negation}
//! negation   = "not" negation | sum [("<" | "<=" | ">" | ">=" | "==" | "!=") sum]
//! sum        = product {("+" | "-") product}
//! product    = signed {("*" | "/") signed}
//! signed     = ("+" | "-" | "~") signed | atom ["^" signed]
//! atom       = number | name | name "(" items ")" | name "[" expression "]" | "(" expression ")" | "[" items "]"
//! ```
//!
//! A spelling on which those languages disagree is refused.

use super::SyntaxError;
use super::token::{Token, Word, tokens};

pub const MAX_NESTING: usize = 60;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Equal,
    Unequal,
    And,
    Or,
}

#[derive(Clone, Debug)]
pub struct Expression {
    /// Where it begins in its text, counted from 1.
    pub column: usize,
    pub shape: Shape,
}

/// An operator at its column, and the operand after it.
pub type Link = (Operator, usize, Expression);

#[derive(Clone, Debug)]
pub enum Shape {
    Number(f64),
    Name(String),
    Quoted(String),
    /// A function with its arguments, or MATLAB's index.
    Call(String, Vec<Expression>),
    /// An index in square brackets.
    Index(String, usize),
    List(Vec<Expression>),
    /// Operators that are applied from left to right. A long sum is one chain, and so needs no deep recursion.
    Chain(Box<Expression>, Vec<Link>),
    Negated(Box<Expression>),
    Not(Box<Expression>),
    /// The condition, the value if it holds, and the value if not.
    If(Box<[Expression; 3]>),
}

#[derive(Clone, Debug)]
pub struct Statement {
    /// The number of its text.
    pub text: usize,
    /// What stands before the `=`, if there is one.
    pub left: Option<Expression>,
    pub right: Expression,
}

impl Expression {
    /// Shows `visit` this expression and all within it, from left to right.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
        visit(self);
        match &self.shape {
            Shape::Number(_) | Shape::Name(_) | Shape::Quoted(_) | Shape::Index(..) => {}
            Shape::Call(_, items) | Shape::List(items) => items.iter().for_each(|item| item.walk(visit)),
            Shape::Chain(first, links) => {
                first.walk(visit);
                links.iter().for_each(|(.., operand)| operand.walk(visit));
            }
            Shape::Negated(inner) | Shape::Not(inner) => inner.walk(visit),
            Shape::If(parts) => parts.iter().for_each(|part| part.walk(visit)),
        }
    }

    /// The name that it is, or that it calls or indexes.
    pub fn name(&self) -> Option<&str> {
        match &self.shape {
            Shape::Name(name) | Shape::Call(name, _) | Shape::Index(name, _) => Some(name),
            _ => None,
        }
    }

    /// The argument of each `der` in it.
    pub fn derivatives(&self) -> Vec<&Self> {
        let mut found = Vec::new();
        self.walk(&mut |part| match &part.shape {
            Shape::Call(name, arguments) if name == "der" => found.extend(arguments),
            _ => {}
        });
        found
    }

    /// `name(number)`, which counts from 1.
    pub fn element(name: &str, number: usize, column: usize) -> Self {
        Self { column, shape: Shape::Call(name.into(), vec![Self { column, shape: Shape::Number(number as f64) }]) }
    }
}

impl Statement {
    /// Both sides.
    pub fn sides(&self) -> impl Iterator<Item = &Expression> {
        self.left.iter().chain([&self.right])
    }
}

type Operators = &'static [(&'static str, Operator)];

const EITHER: Operators = &[("or", Operator::Or), ("||", Operator::Or), ("|", Operator::Or)];
const BOTH: Operators = &[("and", Operator::And), ("&&", Operator::And), ("&", Operator::And)];
const COMPARISONS: Operators = &[
    ("<", Operator::Less),
    ("<=", Operator::AtMost),
    (">", Operator::Greater),
    (">=", Operator::AtLeast),
    ("==", Operator::Equal),
    ("!=", Operator::Unequal),
    ("~=", Operator::Unequal),
    ("<>", Operator::Unequal),
];
const SUMS: Operators = &[("+", Operator::Add), ("-", Operator::Subtract)];
const PRODUCTS: Operators =
    &[("*", Operator::Multiply), (".*", Operator::Multiply), ("/", Operator::Divide), ("./", Operator::Divide)];
const POWERS: Operators = &[("^", Operator::Power), (".^", Operator::Power), ("**", Operator::Power)];

struct Parser<'a> {
    tokens: Vec<Token>,
    at: usize,
    text: usize,
    nesting: usize,
    /// Whether the user has given something this name, which is then no keyword.
    is_declared: &'a dyn Fn(&str) -> bool,
    /// Whether the text has a spelling of MATLAB's, in which `a^b^c` is `(a^b)^c`.
    may_be_matlab: bool,
}

type Parsed = Result<Expression, SyntaxError>;

/// The statements of `text`, which has this `number`. A `;` or the end of a line parts them.
pub fn statements(
    text: &str,
    number: usize,
    is_declared: &dyn Fn(&str) -> bool,
) -> Result<Vec<Statement>, SyntaxError> {
    let tokens = tokens(text, number)?;
    let may_be_matlab = tokens.windows(2).any(|pair| match (&pair[0].word, &pair[1].word) {
        (Word::Name(name), Word::Symbol("(")) => name == "x" || name == "u",
        (word, _) => matches!(word, Word::Symbol(".^" | ".*" | "./" | ";" | "=")),
    });
    let (mut parser, mut all) =
        (Parser { tokens, at: 0, text: number, nesting: 0, is_declared, may_be_matlab }, vec![]);
    loop {
        while parser.take(";") || parser.take_keyword("equation") {}
        if parser.next().word == Word::End && !all.is_empty() {
            return Ok(all);
        }
        parser.statement(&mut all)?;
        // Modelica lets a description follow.
        parser.at += usize::from(matches!(parser.next().word, Word::Quoted(_)));
        if !(parser.next().word == Word::End || parser.next().begins_line || parser.is_at(";")) {
            return Err(parser.unexpected("an operator, or the end"));
        }
    }
}

impl Parser<'_> {
    fn ahead(&self, steps: usize) -> &Token {
        &self.tokens[(self.at + steps).min(self.tokens.len() - 1)]
    }

    fn next(&self) -> &Token {
        self.ahead(0)
    }

    fn error(&self, problem: impl Into<String>) -> SyntaxError {
        SyntaxError { place: (self.text, self.next().column), problem: problem.into() }
    }

    fn unexpected(&self, expected: &str) -> SyntaxError {
        let found = match &self.next().word {
            Word::Number(number) => format!("`{number}`"),
            Word::Name(name) => format!("`{name:.40}`"),
            Word::Symbol(symbol) => format!("`{symbol}`"),
            Word::Quoted(_) => "a text in quotes".into(),
            Word::End => "the end".into(),
        };
        self.error(format!("expected {expected}, found {found}"))
    }

    fn is_at(&self, wanted: &str) -> bool {
        match &self.next().word {
            Word::Symbol(symbol) => *symbol == wanted,
            Word::Name(name) => name == wanted,
            _ => false,
        }
    }

    fn take(&mut self, wanted: &str) -> bool {
        let is_there = self.is_at(wanted);
        self.at += usize::from(is_there);
        is_there
    }

    /// Takes a keyword that stands where a name could.
    fn take_keyword(&mut self, keyword: &str) -> bool {
        self.is_at(keyword) && !(self.is_declared)(keyword) && self.take(keyword)
    }

    fn expect(&mut self, wanted: &str) -> Result<(), SyntaxError> {
        if self.take(wanted) { Ok(()) } else { Err(self.unexpected(&format!("`{wanted}`"))) }
    }

    fn operator(&self, operators: Operators) -> Option<Operator> {
        operators.iter().find(|(spelling, _)| self.is_at(spelling)).map(|(_, operator)| *operator)
    }

    fn nested(&mut self, parse: impl FnOnce(&mut Self) -> Parsed) -> Parsed {
        self.nesting += 1;
        if self.nesting > MAX_NESTING {
            return Err(self.error(format!("nested deeper than the limit of {MAX_NESTING}")));
        }
        parse(self).inspect(|_| self.nesting -= 1)
    }

    fn statement(&mut self, all: &mut Vec<Statement>) -> Result<(), SyntaxError> {
        let (text, column, is_returned) = (self.text, self.next().column, self.take_keyword("return"));
        let mut items = vec![self.expression()?];
        while (is_returned || matches!(items[0].shape, Shape::Name(_))) && self.take(",") {
            items.push(self.expression()?);
        }
        if is_returned || !(self.take("=") || self.take(":=")) {
            if items.len() > 1 && !is_returned {
                return Err(self.unexpected("`=`"));
            }
            let right =
                if items.len() > 1 { Expression { column, shape: Shape::List(items) } } else { items.remove(0) };
            all.push(Statement { text, left: None, right });
            return Ok(());
        }
        match (self.expression()?, items.len()) {
            (right, 1) => all.push(Statement { text, left: items.pop(), right }),
            (Expression { column, shape: Shape::Name(whole) }, _) => {
                all.extend((1..).zip(items).map(|(number, left)| Statement {
                    text,
                    left: Some(left),
                    right: Expression::element(&whole, number, column),
                }))
            }
            _ => return Err(self.error("several names can only be given the entries of one list, as in `a, b = x`")),
        }
        Ok(())
    }

    fn expression(&mut self) -> Parsed {
        if self.take_keyword("if") {
            return self.nested(Self::branches);
        }
        let value = self.chain(EITHER, |parser| parser.chain(BOTH, Self::negation))?;
        if !self.take("if") {
            return Ok(value);
        }
        let condition = self.chain(EITHER, |parser| parser.chain(BOTH, Self::negation))?;
        self.expect("else")?;
        let (column, other) = (value.column, self.nested(Self::expression)?);
        Ok(Expression { column, shape: Shape::If(Box::new([condition, value, other])) })
    }

    /// What follows Modelica's `if` or `elseif`.
    fn branches(&mut self) -> Parsed {
        let (column, condition) = (self.tokens[self.at - 1].column, self.expression()?);
        self.expect("then")?;
        let value = self.expression()?;
        if self.is_at("=") {
            return Err(self.error("a branch holds a value and no equation; write `a = if c then b else d`"));
        }
        let other = if self.take("elseif") {
            self.nested(Self::branches)?
        } else {
            self.expect("else").and_then(|()| self.expression())?
        };
        Ok(Expression { column, shape: Shape::If(Box::new([condition, value, other])) })
    }

    fn chain(&mut self, operators: Operators, operand: fn(&mut Self) -> Parsed) -> Parsed {
        let (first, mut links) = (operand(self)?, Vec::new());
        while let Some(operator) = self.operator(operators) {
            let (column, is_bitwise) = (self.next().column, self.is_at("&") || self.is_at("|"));
            self.at += 1;
            if is_bitwise && (self.is_beside_comparison(-1) || self.is_beside_comparison(1)) {
                let problem = "this binds before a comparison in Python, and after it in MATLAB; put each in brackets";
                return Err(SyntaxError { place: (self.text, column), problem: problem.into() });
            }
            links.push((operator, column, operand(self)?));
        }
        Ok(chained(first, links))
    }

    /// Whether a comparison without brackets lies in this `direction` from the operator that was just taken.
    fn is_beside_comparison(&self, direction: isize) -> bool {
        let (mut depth, mut at) = (0, self.at - 1);
        while let Some(token) = at.checked_add_signed(direction).and_then(|next| self.tokens.get(next)) {
            match &token.word {
                Word::Symbol("(" | "[" | "{") => depth += direction,
                Word::Symbol(")" | "]" | "}") => depth -= direction,
                _ if depth > 0 => {}
                Word::Symbol(symbol) if COMPARISONS.iter().any(|(known, _)| known == symbol) => return true,
                Word::Symbol("," | ";" | "=" | "&" | "|" | "&&" | "||") => return false,
                Word::Name(name) if ["if", "then", "else", "and", "or"].contains(&name.as_str()) => return false,
                _ => {}
            }
            if depth < 0 {
                break;
            }
            at = at.wrapping_add_signed(direction);
        }
        false
    }

    fn negation(&mut self) -> Parsed {
        let column = self.next().column;
        if self.take_keyword("not") {
            return Ok(Expression { column, shape: Shape::Not(self.nested(Self::negation)?.into()) });
        }
        let sum = |parser: &mut Self| parser.chain(SUMS, |parser| parser.chain(PRODUCTS, Self::signed));
        let left = sum(self)?;
        let Some(operator) = self.operator(COMPARISONS) else { return Ok(left) };
        let column = self.next().column;
        self.at += 1;
        let right = sum(self)?;
        match self.operator(COMPARISONS) {
            Some(_) => Err(self.error("Python and MATLAB read `a < b < c` differently; write `a < b and b < c`")),
            None => Ok(chained(left, vec![(operator, column, right)])),
        }
    }

    fn signed(&mut self) -> Parsed {
        self.signed_after(None)
    }

    /// If this is an exponent, `power` is the symbol before it.
    fn signed_after(&mut self, power: Option<&Word>) -> Parsed {
        self.nested(|parser| {
            let column = parser.next().column;
            if parser.take("+") {
                return parser.signed_after(power);
            } else if parser.take("-") {
                return Ok(Expression { column, shape: Shape::Negated(parser.signed_after(power)?.into()) });
            } else if parser.take("~") || parser.take("!") {
                return Ok(Expression { column, shape: Shape::Not(parser.signed_after(power)?.into()) });
            }
            let base = parser.atom()?;
            let Some(operator) = parser.operator(POWERS) else { return Ok(base) };
            let Token { word, column, .. } = parser.next().clone();
            if parser.may_be_matlab && power.is_some_and(|power| [power, &word] != [&Word::Symbol("**"); 2]) {
                return Err(parser.error("MATLAB and Python read a power of a power differently; put one in brackets"));
            }
            parser.at += 1;
            Ok(chained(base, vec![(operator, column, parser.signed_after(Some(&word))?)]))
        })
    }

    fn atom(&mut self) -> Parsed {
        if self.is_at("if") && !(self.is_declared)("if") {
            return self.expression();
        }
        let Token { word, column, .. } = self.next().clone();
        if matches!(word, Word::End | Word::Symbol(_)) && !["(", "[", "{"].iter().any(|bracket| self.is_at(bracket)) {
            return Err(self.unexpected("a number, a name or `(`"));
        }
        self.at += 1;
        let shape = match word {
            Word::Number(value) => Shape::Number(value),
            Word::Quoted(text) => Shape::Quoted(text),
            Word::Name(name) => self.named(name)?,
            Word::Symbol("[") => Shape::List(self.list("]")?),
            Word::Symbol("{") => Shape::List(self.list("}")?),
            _ => return self.expression().and_then(|inner| self.expect(")").map(|()| inner)),
        };
        Ok(Expression { column, shape })
    }

    /// What `name` makes with any brackets after it. Those on a new line begin another statement, unless it is a function.
    fn named(&mut self, name: String) -> Result<Shape, SyntaxError> {
        if self.next().begins_line && ((self.is_declared)(&name) || super::builtin::find(&name).is_none()) {
            Ok(Shape::Name(name))
        } else if self.take("(") {
            Ok(Shape::Call(name, self.items(")")?))
        } else if self.take("[") {
            let Word::Number(index) = self.next().word else { return Err(self.unexpected("a whole number")) };
            (index.fract() == 0.0 && index < 1e6).then_some(()).ok_or_else(|| self.unexpected("a whole number"))?;
            self.at += 1;
            self.expect("]").map(|()| Shape::Index(name, index as usize))
        } else {
            Ok(Shape::Name(name))
        }
    }

    /// Expressions up to the bracket `close`.
    fn items(&mut self, close: &str) -> Result<Vec<Expression>, SyntaxError> {
        let mut items = Vec::new();
        loop {
            items.push(self.expression()?);
            let is_parted = self.take(",") || close == "]" && self.take(";");
            if !is_parted || self.is_at(close) {
                return self.expect(close).map(|()| items);
            }
        }
    }

    /// The same, or MATLAB's numbers with only spaces between them, as in `[0 -1 2]`.
    fn list(&mut self, close: &str) -> Result<Vec<Expression>, SyntaxError> {
        let (start, mut numbers) = (self.at, Vec::new());
        while numbers.is_empty() || self.next().follows_space {
            let (column, is_negative) = (self.next().column, self.is_at("-") && !self.ahead(1).follows_space);
            let Word::Number(size) = self.ahead(usize::from(is_negative)).word else { break };
            numbers.push(Expression { column, shape: Shape::Number(if is_negative { -size } else { size }) });
            self.at += 1 + usize::from(is_negative);
        }
        if !numbers.is_empty() && self.take(close) {
            return Ok(numbers);
        }
        self.at = start;
        self.items(close)
    }
}

fn chained(first: Expression, links: Vec<Link>) -> Expression {
    if links.is_empty() { first } else { Expression { column: first.column, shape: Shape::Chain(first.into(), links) } }
}
