//! Cuts a text into numbers, names and symbols, and leaves out its comments.

use super::SyntaxError;

pub const MAX_CHARACTERS: usize = 20_000;
/// The longer ones come first.
const SYMBOLS: [&str; 33] = [
    "**", ".^", ".*", "./", "<=", ">=", "==", "!=", "~=", "<>", "&&", "||", ":=", "+", "-", "*", "/", "^", "(", ")",
    "[", "]", "{", "}", ",", ";", "=", "<", ">", "&", "|", "~", "!",
];

#[derive(Clone, Debug, PartialEq)]
pub enum Word {
    Number(f64),
    /// It may hold dots, as `np.sqrt` and `tank.level` do.
    Name(String),
    Symbol(&'static str),
    Quoted(String),
    End,
}

#[derive(Clone, Debug)]
pub struct Token {
    pub word: Word,
    /// Counted from 1, from the start of the text.
    pub column: usize,
    pub follows_space: bool,
    pub begins_line: bool,
}

fn begins_name(character: char) -> bool {
    character.is_alphabetic() || character == '_'
}

fn continues_name(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

/// Whether `name` is a word without dots.
pub fn is_name(name: &str) -> bool {
    name.starts_with(begins_name) && name.chars().all(continues_name)
}

struct Reader {
    characters: Vec<char>,
    at: usize,
    text: usize,
}

impl Reader {
    fn error(&self, at: usize, problem: String) -> SyntaxError {
        SyntaxError { place: (self.text, at + 1), problem }
    }

    fn is_at(&self, wanted: &str) -> bool {
        wanted.chars().enumerate().all(|(i, character)| self.characters.get(self.at + i) == Some(&character))
    }

    fn ahead(&self, steps: usize) -> char {
        self.characters.get(self.at + steps).copied().unwrap_or('\0')
    }

    fn skip(&mut self, belongs: impl Fn(char) -> bool) {
        self.at += self.characters[self.at..].iter().take_while(|character| belongs(**character)).count();
    }

    /// Moves past the next `end`, or to the end of the text. Returns whether there was one.
    fn skip_past(&mut self, end: &str) -> bool {
        while self.at < self.characters.len() && !self.is_at(end) {
            self.at += 1;
        }
        let is_found = self.is_at(end);
        self.at += if is_found { end.len() } else { 0 };
        is_found
    }

    /// Moves past spaces and comments, and returns whether a line has ended. `%` and `//` are operators in Python, so they
    /// begin a comment only where a statement may begin.
    fn skip_blanks(&mut self, is_between_statements: bool) -> Result<bool, SyntaxError> {
        let mut has_ended_line = false;
        loop {
            let start = self.at;
            if self.is_at("...") || self.is_at("\\\n") {
                self.skip_past("\n");
            } else if self.is_at("/*") {
                self.skip_past("*/")
                    .then_some(())
                    .ok_or_else(|| self.error(start, "this comment has no end".into()))?;
            } else if self.is_at("#") {
                self.skip(|character| character != '\n');
            } else if self.is_at("%") || self.is_at("//") {
                if !is_between_statements {
                    let problem =
                        "this begins a comment in one language and divides in another; put `;` before a comment";
                    return Err(self.error(start, problem.into()));
                }
                self.skip(|character| character != '\n');
            } else if self.ahead(0).is_whitespace() {
                has_ended_line |= self.is_at("\n");
                self.at += 1;
            } else {
                return Ok(has_ended_line);
            }
        }
    }

    fn since(&self, start: usize) -> String {
        self.characters[start..self.at].iter().collect()
    }

    fn number(&mut self) -> Result<Word, SyntaxError> {
        let start = self.at;
        while self.ahead(0).is_ascii_digit() || self.is_at(".") && !self.is_at("...") {
            self.at += 1;
        }
        if matches!(self.ahead(0), 'e' | 'E') {
            self.at += 1 + usize::from(matches!(self.ahead(1), '+' | '-'));
            self.skip(|character| character.is_ascii_digit());
        }
        let text = self.since(start);
        let value = text.parse().ok().filter(|value: &f64| value.is_finite());
        value.map(Word::Number).ok_or_else(|| self.error(start, format!("`{text:.40}` is no finite number")))
    }

    fn word(&mut self) -> Result<Word, SyntaxError> {
        let (start, first) = (self.at, self.ahead(0));
        if start == self.characters.len() {
            return Ok(Word::End);
        }
        if let Some(symbol) = SYMBOLS.into_iter().find(|symbol| self.is_at(symbol)) {
            self.at += symbol.len();
            return Ok(Word::Symbol(symbol));
        }
        match first {
            '0'..='9' | '.' => self.number(),
            '"' | '\'' if self.characters[start + 1..].contains(&first) => {
                self.at += 1;
                self.skip_past(&first.to_string());
                Ok(Word::Quoted(self.characters[start + 1..self.at - 1].iter().collect()))
            }
            _ if begins_name(first) => {
                while continues_name(self.ahead(0)) || self.is_at(".") && begins_name(self.ahead(1)) {
                    self.at += 1;
                }
                Ok(Word::Name(self.since(start)))
            }
            _ => Err(self.error(start, format!("`{}` has no meaning in an equation", first.escape_debug()))),
        }
    }
}

/// The tokens of `text`, which has this `number`. The last is [`Word::End`].
pub fn tokens(text: &str, number: usize) -> Result<Vec<Token>, SyntaxError> {
    let mut reader = Reader { characters: text.chars().take(MAX_CHARACTERS + 1).collect(), at: 0, text: number };
    if reader.characters.len() > MAX_CHARACTERS {
        return Err(reader.error(MAX_CHARACTERS, format!("longer than the limit of {MAX_CHARACTERS} characters")));
    }
    let (mut tokens, mut depth) = (Vec::<Token>::new(), 0_i32);
    while tokens.last().is_none_or(|last| last.word != Word::End) {
        let (before, last) = (reader.at, tokens.last().map(|last| &last.word));
        // Outside brackets, a line of Python cannot begin with an operator.
        let mut blanks = reader.characters[before..].iter().take_while(|character| character.is_whitespace());
        let is_between =
            matches!(last, None | Some(Word::Symbol(";"))) || depth == 0 && blanks.any(|character| *character == '\n');
        let begins_line = reader.skip_blanks(is_between)?;
        let (column, follows_space, word) = (reader.at + 1, reader.at > before, reader.word()?);
        depth += match word {
            Word::Symbol("(" | "[" | "{") => 1,
            Word::Symbol(")" | "]" | "}") => -1,
            _ => 0,
        };
        tokens.push(Token { word, column, follows_space, begins_line });
    }
    Ok(tokens)
}
