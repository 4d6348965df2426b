//! Numbers whose digits are grouped in thousands: `1,234.5`, `1.234,5`, `1'234` or `1 234`.
//!
//! A number such as `1,012` goes by the file's other numbers, or else by whether its column is in the hundreds. Failing
//! both, it needs `--decimal-mark`. One file has one decimal mark, which is the point unless something says otherwise.

/// What may stand between groups and is never a decimal mark.
const SPACERS: [char; 6] = [' ', '\'', '\u{2019}', '\u{a0}', '\u{202f}', '\u{2009}'];

/// A number that can be read as groups of three digits.
pub struct Grouped {
    pub value: f64,
    /// The decimal mark that this reading implies, if any.
    pub mark: Option<char>,
    /// Whether its one separator could as well be a decimal mark, as in `1,012`.
    pub is_ambiguous: bool,
}

pub fn other_mark(mark: char) -> char {
    if mark == ',' { '.' } else { ',' }
}

pub fn grouped(cell: &str) -> Option<Grouped> {
    let unsigned = cell.strip_prefix(['-', '\u{2212}', '+']).unwrap_or(cell);
    let leading = unsigned.bytes().take_while(u8::is_ascii_digit).count();
    let (mut rest, mut groups) = (&unsigned[leading..], 0);
    let separator = rest.chars().next().filter(|c| ['.', ','].contains(c) || SPACERS.contains(c))?;
    let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    while let Some(after) = rest.strip_prefix(separator) {
        rest = after.split_at_checked(3).filter(|(group, _)| is_digits(group))?.1;
        groups += 1;
    }
    let is_sound = rest.is_empty() || rest.strip_prefix(['.', ',']).is_some_and(is_digits);
    if !is_sound || !(1..=3).contains(&leading) || unsigned.starts_with('0') {
        return None;
    }
    let is_spaced = SPACERS.contains(&separator);
    let size: f64 = unsigned.replace(separator, "").replace(',', ".").parse().ok()?;
    Some(Grouped {
        value: if cell.starts_with(['-', '\u{2212}']) { -size } else { size },
        mark: if is_spaced { rest.chars().next() } else { Some(other_mark(separator)) },
        is_ambiguous: !is_spaced && groups == 1 && rest.is_empty(),
    })
}
