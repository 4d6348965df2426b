//! Reads the text of an expression onto a [`Tape`], by recursive descent:
//!
//! ```text
//! sum     = product {("+" | "-") product}
//! product = signed {("*" | "/") signed}
//! signed  = ("+" | "-") signed | atom ["^" signed]
//! atom    = number | name | name "(" sum {"," sum} ")" | "(" sum ")"
//! ```

use super::function::Function;
use super::{Operation, Tape};

pub const MAX_CHARACTERS: usize = 20_000;
pub const MAX_NESTING: usize = 60;
/// A whole exponent is at most this large.
const MAX_EXPONENT: f64 = 32.0;

/// Why a text was refused, and at which column, counted from 1.
#[derive(Debug)]
pub struct SyntaxError {
    pub column: usize,
    pub problem: String,
}

/// Gives the number of the variable that has a name, or says why there is none.
pub type Names<'a> = &'a dyn Fn(&str) -> Result<usize, String>;

struct Parser<'a> {
    tape: &'a mut Tape,
    names: Names<'a>,
    characters: Vec<char>,
    at: usize,
    /// The number of the text, for the tape's places.
    text: usize,
    nesting: usize,
}

type Parsed = Result<usize, SyntaxError>;

/// Whether `name` belongs to a function.
pub fn is_function(name: &str) -> bool {
    ["min", "max"].contains(&name) || Function::NAMED.iter().any(|(known, _)| *known == name)
}

/// Whether an expression can hold `name`.
pub fn is_name(name: &str) -> bool {
    name.starts_with(|c: char| c.is_alphabetic() || c == '_') && name.chars().all(continues_name)
}

fn continues_name(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

impl Tape {
    /// Adds the operations of `text`, which has this `number`, and returns the position of its last.
    pub fn parse(&mut self, text: &str, number: usize, names: Names) -> Parsed {
        let characters: Vec<_> = text.chars().take(MAX_CHARACTERS + 1).collect();
        let mut parser = Parser { tape: self, names, characters, at: 0, text: number, nesting: 0 };
        if parser.characters.len() > MAX_CHARACTERS {
            return Err(parser.error(MAX_CHARACTERS, format!("longer than the limit of {MAX_CHARACTERS} characters")));
        }
        let result = parser.sum()?;
        if parser.peek().is_some() { Err(parser.unexpected("an operator, or the end")) } else { Ok(result) }
    }
}

impl Parser<'_> {
    fn error(&self, at: usize, problem: String) -> SyntaxError {
        SyntaxError { column: at + 1, problem }
    }

    fn unexpected(&mut self, expected: &str) -> SyntaxError {
        let found = self.peek().map_or("the end".into(), |character| format!("`{}`", character.escape_debug()));
        self.error(self.at, format!("expected {expected}, found {found}"))
    }

    /// The next character that is no space.
    fn peek(&mut self) -> Option<char> {
        self.skip(char::is_whitespace);
        self.characters.get(self.at).copied()
    }

    fn skip(&mut self, belongs: impl Fn(char) -> bool) {
        self.at += self.characters[self.at..].iter().take_while(|character| belongs(**character)).count();
    }

    /// Takes the next character if it is one of `wanted`, and returns it with its position.
    fn take(&mut self, wanted: &str) -> Option<(char, usize)> {
        let character = self.peek().filter(|character| wanted.contains(*character))?;
        self.at += 1;
        Some((character, self.at - 1))
    }

    fn expect(&mut self, wanted: &str) -> Result<(), SyntaxError> {
        self.take(wanted).map(drop).ok_or_else(|| self.unexpected(&format!("`{wanted}`")))
    }

    fn push(&mut self, operation: Operation, at: usize) -> usize {
        self.tape.push(operation, (self.text, at + 1))
    }

    fn number(&mut self, value: f64, at: usize) -> usize {
        self.push(Operation::Number(value.to_bits()), at)
    }

    fn sum(&mut self) -> Parsed {
        let mut left = self.product()?;
        while let Some((operator, at)) = self.take("+-") {
            let right = self.product()?;
            left = self
                .push(if operator == '+' { Operation::Add(left, right) } else { Operation::Subtract(left, right) }, at);
        }
        Ok(left)
    }

    fn product(&mut self) -> Parsed {
        let mut left = self.signed()?;
        while let Some((operator, at)) = self.take("*/") {
            if operator == '*' && self.characters.get(self.at) == Some(&'*') {
                return Err(self.error(at, "a power is written with `^`".into()));
            }
            let right = self.signed()?;
            let factor =
                if operator == '/' { self.push(Operation::Apply(Function::Reciprocal, right), at) } else { right };
            let is_square = left == factor;
            left = self.push(
                if is_square { Operation::Apply(Function::Power(2), left) } else { Operation::Multiply(left, factor) },
                at,
            );
        }
        Ok(left)
    }

    fn signed(&mut self) -> Parsed {
        self.nesting += 1;
        if self.nesting > MAX_NESTING {
            return Err(self.error(self.at, format!("nested deeper than the limit of {MAX_NESTING}")));
        }
        let result = match self.take("+-") {
            Some(('+', _)) => self.signed()?,
            Some((_, at)) => {
                let [operand, minus] = [self.signed()?, self.number(-1.0, at)];
                self.push(Operation::Multiply(minus, operand), at)
            }
            None => {
                let base = self.atom()?;
                self.take("^").map_or(Ok(base), |(_, at)| self.power(base, at))?
            }
        };
        self.nesting -= 1;
        Ok(result)
    }

    /// `base` to the exponent that comes next.
    fn power(&mut self, base: usize, at: usize) -> Parsed {
        let exponent = self.signed()?;
        let Some(fixed) = self.tape.constant(exponent) else {
            let logarithm = self.push(Operation::Apply(Function::Log, base), at);
            let product = self.push(Operation::Multiply(exponent, logarithm), at);
            return Ok(self.push(Operation::Apply(Function::Exp, product), at));
        };
        let power = match fixed.abs() {
            0.0 => self.number(1.0, at),
            1.0 => base,
            size if size > MAX_EXPONENT => {
                return Err(self.error(at, format!("the exponent is larger than the limit of {MAX_EXPONENT}")));
            }
            size if size.fract() == 0.0 => self.push(Operation::Apply(Function::Power(size as i32), base), at),
            size => self.push(Operation::Apply(Function::RealPower(size.to_bits()), base), at),
        };
        Ok(if fixed < 0.0 { self.push(Operation::Apply(Function::Reciprocal, power), at) } else { power })
    }

    fn atom(&mut self) -> Parsed {
        if self.take("(").is_some() {
            let inner = self.sum()?;
            return self.expect(")").map(|()| inner);
        }
        match self.peek() {
            Some(first) if first.is_ascii_digit() || first == '.' => self.literal(),
            Some(first) if first.is_alphabetic() || first == '_' => self.named(),
            _ => Err(self.unexpected("a number, a name or `(`")),
        }
    }

    fn literal(&mut self) -> Parsed {
        let start = self.at;
        self.skip(|character| character.is_ascii_digit() || character == '.');
        if matches!(self.characters.get(self.at), Some('e' | 'E')) {
            self.at += 1 + usize::from(matches!(self.characters.get(self.at + 1), Some('+' | '-')));
            self.skip(|character| character.is_ascii_digit());
        }
        let text: String = self.characters[start..self.at].iter().collect();
        let value = text.parse().ok().filter(|value: &f64| value.is_finite());
        value
            .map(|value| self.number(value, start))
            .ok_or_else(|| self.error(start, format!("`{text:.40}` is no finite number")))
    }

    /// A variable, or a function with its arguments.
    fn named(&mut self) -> Parsed {
        let start = self.at;
        self.skip(continues_name);
        let name: String = self.characters[start..self.at].iter().collect();
        if !is_function(&name) {
            let known = Function::NAMED.map(|(name, _)| name).join(", ");
            let variable = match self.peek() {
                Some('(') => Err(format!("`{name:.40}` is no function; there are {known}, min and max")),
                _ => (self.names)(&name),
            };
            return variable
                .map(|index| self.push(Operation::Variable(index), start))
                .map_err(|problem| self.error(start, problem));
        }
        self.expect("(")?;
        let first = self.sum()?;
        let operation = match Function::NAMED.iter().find(|(known, _)| *known == name) {
            Some((_, function)) => Operation::Apply(*function, first),
            None => {
                self.expect(",")?;
                (if name == "min" { Operation::Min } else { Operation::Max })(first, self.sum()?)
            }
        };
        self.expect(")").map(|()| self.push(operation, start))
    }
}
