//! The words that stand in a column of numbers.

/// How loggers and spreadsheets say that there is no value.
const NOTHING: [&str; 15] =
    ["", "nan", "-nan", "nat", "na", "n/a", "#n/a", "null", "none", "<na>", "missing", "<missing>", "-", "--", "---"];
/// How historians say that they have lost a signal, with PI's system states among them, and a spreadsheet's errors.
const LOST: &str = "bad|unavailable|unknown|bad input|bad data|no data|i/o timeout|comm fail|shutdown|pt created|scan off|\
                    intf shut|configure|calc failed|not connect|arc off-line|over range|under range|no sample|out of serv|\
                    #value!|#div/0!|#ref!|#num!";
/// The words that stand for 0 and for 1 wherever they are.
const SWITCHES: [&str; 2] = ["false|off", "true|on"];
/// The same in a column that has no other numbers. Among temperatures, `open` is a broken wire.
const STATES: [&str; 2] = [
    "stopped|stop|not running|closed|close|shut|unoccupied|unocc|inactive|disabled|disable|no|falsch|aus|zu|geschlossen|\
     nein|faux|arrêt|fermé|non",
    "running|run|started|start|open|opened|occupied|occ|active|enabled|enable|yes|wahr|ein|an|auf|offen|ja|vrai|marche|\
     ouvert|oui",
];

fn is_among(words: &str, cell: &str) -> bool {
    words.split('|').any(|word| cell.eq_ignore_ascii_case(word))
}

fn position(states: [&str; 2], cell: &str) -> Option<f64> {
    let words = states.iter().zip([0.0, 1.0]).filter(|_| cell.starts_with(char::is_alphabetic));
    words.filter(|(words, _)| is_among(words, cell)).map(|(_, value)| value).next()
}

pub fn is_nothing(cell: &str) -> bool {
    NOTHING.iter().any(|word| cell.eq_ignore_ascii_case(word))
}

/// Whether `cell` says that the signal is lost. Unlike an empty cell, that ends a held command.
pub fn is_lost(cell: &str) -> bool {
    is_among(LOST, cell)
}

/// The value of `true`, `on`, `false` or `off`.
pub fn switch(cell: &str) -> Option<f64> {
    position(SWITCHES, cell)
}

/// The value of a word such as `Running` or `Closed`.
pub fn state(cell: &str) -> Option<f64> {
    position(STATES, cell)
}
