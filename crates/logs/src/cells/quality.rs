//! Whether a value counts, by the quality that a historian has written for it.
//!
//! | System | Good | Not good |
//! |---|---|---|
//! | OPC DA, Ignition | 192 to 219 | 0 to 31, 64 to 91, 256 to 780 |
//! | OPC UA | 0, and any code whose two highest bits are clear | the others |
//! | WinCC | `Validity` 1, or a quality code from 128 to 131 | |
//! | PI | `Good` true | `Questionable` true |
//! | Niagara | `{ok}`, `{alarm}`, `{overridden}` | `{down}`, `{fault}`, `{stale}`, `{disabled}`, `{null}` |

use anyhow::{Result, bail};
use serde::{Deserialize, Serialize};

use super::words;

/// What a quality in words holds if the value does not count.
const DOUBTS: &str = "bad|uncertain|questionable|invalid";
/// The same in a column that surely is a quality. In another, `Error` may be the state of a machine.
const FAILURES: &str = "error|fault|fail|stale|down|offline|disabled|not |not_|notgood|timeout|doubtful|suspect|last known|\
                        last usable|out of service|waiting|exceeded|false|schlecht|ungültig|unsicher";
const NIAGARA_DOUBTS: [&str; 5] = ["down", "fault", "stale", "disabled", "null"];
/// From here on, OPC UA's and Ignition's codes are uncertain or bad.
const SEVERE: u32 = 1 << 30;

/// How a column of qualities is read.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scheme {
    OpcDa,
    OpcUa,
    /// WinCC's, which is 1 for a valid value.
    Validity,
    /// True where the value counts.
    Valid,
    /// True where it does not.
    Doubtful,
    /// Codes of a system that the heading does not tell.
    Coded,
    /// It may as well be the state of a machine, so only what is clearly a quality counts.
    Unsure,
}

/// What the codes of [`Scheme::Coded`] have shown so far. Zero is good in OPC UA and bad in OPC DA.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Codes {
    is_opc_da: bool,
    /// The one code of no certain meaning, which is taken to be good while there is no other.
    presumed: Option<u32>,
}

/// A code in decimal or hexadecimal digits. Some systems write its 32 bits with a sign.
fn code(cell: &str) -> Option<u32> {
    if let Some(digits) = ["0x", "0X", "16#"].iter().find_map(|mark| cell.strip_prefix(mark)) {
        return u32::from_str_radix(digits, 16).ok();
    }
    let number = cell.parse::<f64>().ok().filter(|number| number.fract() == 0.0 && number.abs() <= u32::MAX.into())?;
    Some(number as i64 as u32)
}

/// Whether `code` is good, if all systems that have it agree.
fn meaning(code: u32) -> Option<bool> {
    match code {
        128..=131 | 192..=219 => Some(true),
        4..=31 | 64..=91 | 256..=780 | SEVERE.. => Some(false),
        _ => None,
    }
}

/// A Niagara value without its status, as in `21.5 °C {ok} @ 10`, and whether that status lets it count.
pub fn unmarked(cell: &str) -> (&str, bool) {
    match cell.split_once('{').and_then(|(value, rest)| Some((value, rest.split_once('}')?.0))) {
        Some((value, flags)) => (value.trim_end(), !flags.split(',').any(|flag| NIAGARA_DOUBTS.contains(&flag.trim()))),
        None => (cell, true),
    }
}

/// Whether `code` is such a one, and not a small negative number.
fn is_severe(code: u32) -> bool {
    (SEVERE..0xffff_0000).contains(&code)
}

/// Whether `cell` is a code that only a quality can be.
pub fn is_telling(cell: &str) -> bool {
    code(cell).is_some_and(|code| (192..=219).contains(&code) || is_severe(code))
}

/// Whether `cell` can be a quality, and not a measure of the product's.
pub fn is_plausible(cell: &str) -> bool {
    code(cell)
        .map_or(cell.parse::<f64>().is_err() || words::is_nothing(cell), |code| code < 4 || meaning(code).is_some())
}

impl Codes {
    /// Takes note of a cell that is yet to be read.
    pub fn foresee(&mut self, cell: &str) {
        self.is_opc_da |= code(cell).and_then(meaning) == Some(true);
    }

    /// Whether codes have been taken for good that have since turned out to be bad. It says so once.
    pub fn has_erred(&mut self) -> bool {
        self.is_opc_da && self.presumed.take().is_some()
    }

    fn is_good(&mut self, code: u32) -> Result<bool> {
        if let Some(is_good) = meaning(code) {
            self.is_opc_da |= is_good;
            return Ok(is_good);
        }
        match self.presumed {
            _ if self.is_opc_da => Ok(false),
            Some(other) if other != code => {
                bail!(
                    "the log has the qualities {other} and {code}, and systems differ on which is good; give --good-quality"
                )
            }
            _ => Ok(*self.presumed.insert(code) == code),
        }
    }

    /// Whether a value with the quality `cell` counts. `stated` is the good code, if the user has given it.
    pub fn counts(&mut self, scheme: Scheme, cell: &str, stated: Option<&str>) -> Result<bool> {
        if words::is_nothing(cell) {
            return Ok(true);
        }
        let truth = words::switch(cell).or(words::state(cell)).or(cell.parse().ok()).map(|truth: f64| truth != 0.0);
        match (scheme, code(cell), truth) {
            (Scheme::Valid, _, Some(truth)) => Ok(truth),
            (Scheme::Doubtful, _, Some(truth)) => Ok(!truth),
            (Scheme::Valid | Scheme::Doubtful, _, None) if !super::is_word(cell) => bail!("expected true or false"),
            (Scheme::Unsure, Some(code), _) => Ok(!is_severe(code)),
            (_, found, _) if stated.is_some() && scheme != Scheme::Unsure => {
                Ok(stated.is_some_and(|good| good.eq_ignore_ascii_case(cell) || found.is_some() && code(good) == found))
            }
            (Scheme::OpcDa, Some(code), _) => Ok(meaning(code) == Some(true)),
            (Scheme::OpcUa, Some(code), _) => Ok(code < SEVERE),
            (Scheme::Validity, Some(code), _) => Ok(code == 1),
            (Scheme::Coded, Some(code), _) => self.is_good(code),
            _ => {
                let word = cell.to_lowercase();
                let holds = |parts: &str| parts.split('|').any(|part| word.contains(part));
                let has_failed = holds(FAILURES) || words::is_lost(cell);
                Ok(unmarked(cell).1 && !holds(DOUBTS) && (scheme == Scheme::Unsure || !has_failed))
            }
        }
    }
}
