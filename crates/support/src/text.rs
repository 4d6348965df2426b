//! Numbers and lists in sentences.

/// `value` to this many significant digits, without trailing zeros.
pub fn rounded(value: f64, digits: usize) -> String {
    let value: f64 = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    if value == 0.0 || (1e-4..1e12).contains(&value.abs()) { (value + 0.0).to_string() } else { format!("{value:e}") }
}

/// A time, without the noise that multiplying a sample time leaves in the last digits.
pub fn seconds(time: f64) -> String {
    format!("{} s", rounded(time, 14))
}

/// `1 sample` or `2 samples`.
pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Names from a user's file, cut short where they are too many or too long for a message.
pub fn listed<T: AsRef<str>>(names: &[T]) -> String {
    let printable = |c: char| if c.is_control() { ' ' } else { c };
    let shown = names
        .iter()
        .take(40)
        .map(|name| format!("`{}`", name.as_ref().chars().take(80).map(printable).collect::<String>()));
    match names.len() {
        0 => "none".into(),
        count => shown.chain((count > 40).then(|| format!("and {} more", count - 40))).collect::<Vec<_>>().join(", "),
    }
}

/// `a`, `a or b`, `a, b or c`, with `word` in place of "or".
pub fn joined<T: AsRef<str>>(items: &[T], word: &str) -> String {
    match &items.iter().map(AsRef::as_ref).collect::<Vec<_>>()[..] {
        [most @ .., last] if !most.is_empty() => format!("{} {word} {last}", most.join(", ")),
        few => few.concat(),
    }
}
