//! Matrices pasted as text from MATLAB, NumPy or a spreadsheet.

/// Reads the rows of a matrix. The result has at least one row, and all rows are equally long.
pub fn parse(text: &str) -> Result<Vec<Vec<f64>>, String> {
    let uncommented: Vec<_> = text.lines().map(|line| line.split(['%', '#']).next().unwrap_or("").trim()).collect();
    let joined = without_scalar_types(&uncommented.join("\n"));
    let (body, transposed) = unwrapped(&joined);
    let (factor, body) = match body.split_once('*') {
        Some((factor, rest)) => (number(factor.trim())?, rest.trim()),
        None => (1.0, body),
    };
    let inner = bracketed(body, '[', ']').unwrap_or(body);
    let lines = if inner.starts_with('[') { nested_rows(inner)? } else { plain_rows(inner) };
    let mut rows = Vec::<Vec<f64>>::new();
    for line in lines.iter().filter(|line| !line.trim().is_empty()) {
        rows.push(numbers(line)?.into_iter().map(|value| value * factor).collect());
        if let Some(problem) = ragged(&rows[0], &rows[rows.len() - 1], rows.len()) {
            return Err(problem);
        }
    }
    match rows.first() {
        None => Err("the text holds no numbers".into()),
        Some(first) if transposed => Ok((0..first.len()).map(|j| rows.iter().map(|row| row[j]).collect()).collect()),
        Some(_) => Ok(rows),
    }
}

/// The complaint about row number `position`, if it is not as long as the first.
pub fn ragged(first: &[f64], row: &[f64], position: usize) -> Option<String> {
    (row.len() != first.len())
        .then(|| format!("row {position} has {} number(s), but row 1 has {}", row.len(), first.len()))
}

/// NumPy 2 prints each number of a list as `np.float64(0.1)` or `np.int64(1)`.
fn without_scalar_types(text: &str) -> String {
    let text = text.replace("numpy.", "np.");
    let mut parts = text.split("np.");
    let plain = |part: &str| {
        let (kind, rest) = part.split_once('(')?;
        let (number, rest) = rest.split_once(')')?;
        let kind = kind.trim_end_matches(|c: char| c.is_ascii_digit());
        ["float", "int", "uint", "longdouble"].contains(&kind).then(|| format!("{}{rest}", number.trim_matches('\'')))
    };
    let start = parts.next().unwrap_or("").to_owned();
    parts.fold(start, |text, part| text + &plain(part).unwrap_or_else(|| format!("np.{part}")))
}

fn bracketed(text: &str, open: char, close: char) -> Option<&str> {
    Some(text.trim().strip_prefix(open)?.strip_suffix(close)?.trim())
}

/// Takes off `A = `, a closing `;`, a transpose mark and `np.array(..., dtype=...)`.
fn unwrapped(text: &str) -> (&str, bool) {
    let is_name = |name: &str| name.trim().chars().all(|c| c.is_alphanumeric() || c == '_' || c == '.');
    let text = text.split_once('=').filter(|(name, _)| is_name(name)).map_or(text, |(_, rest)| rest);
    let text = text.trim().trim_end_matches(';').trim_end();
    let upright = ["'", ".T"].iter().find_map(|mark| text.strip_suffix(mark)).map(|rest| rest.trim_end_matches('.'));
    let text = upright.unwrap_or(text);
    let call = text.find('(').filter(|&at| ["array", "matrix"].iter().any(|name| text[..at].ends_with(name)));
    let call = call.filter(|&at| is_name(&text[..at]));
    let argument = call.and_then(|at| bracketed(&text[at..], '(', ')')).and_then(|inside| {
        let (argument, options) = inside.split_at(inside.rfind(']')? + 1);
        (options.is_empty() || options.contains('=')).then_some(argument)
    });
    (argument.unwrap_or(text), upright.is_some())
}

/// `[1 2] [3 4]`: brackets mark the rows, which may wrap over lines.
fn nested_rows(mut rest: &str) -> Result<Vec<String>, String> {
    let mut rows = Vec::new();
    while !rest.is_empty() {
        let (row, after) = (rest.strip_prefix('[').and_then(|rest| rest.split_once(']')))
            .ok_or("expected each row in its own brackets; a printout shortened with `...` cannot be read")?;
        rows.push(row.to_owned());
        rest = after.trim_start_matches(|c: char| c.is_whitespace() || c == ',' || c == ';');
    }
    Ok(rows)
}

/// `1 2; 3 4`: semicolons and line ends mark the rows, and `...` continues one.
fn plain_rows(text: &str) -> Vec<String> {
    text.replace("...\n", " ").split([';', '\n']).map(str::to_owned).collect()
}

fn numbers(row: &str) -> Result<Vec<f64>, String> {
    let row = row.trim();
    let fields: Vec<_> = row.strip_suffix(',').unwrap_or(row).split(',').map(str::trim).collect();
    if fields.len() > 1 && fields.iter().any(|field| field.contains(char::is_whitespace)) {
        return Err("a row separates its numbers by both commas and spaces; write decimals with a point".into());
    }
    if fields.len() == 1 && !fields[0].is_empty() {
        return fields[0].split_whitespace().map(number).collect();
    }
    fields.into_iter().map(number).collect()
}

fn number(word: &str) -> Result<f64, String> {
    word.parse().map_err(|_| {
        let hint = if word.starts_with("Column") { "; print the matrix with mat2str" } else { "" };
        format!("`{}` is not a number{hint}", word.escape_debug().take(40).collect::<String>())
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Random;

    const SPELLINGS: [&str; 13] = [
        "[0.5 -3; 2e-1 6]",
        "A = [.5, -3.;\n  0.2, +6];  % gain",
        "[0.5 ...\n -3\n0.2 6]",
        "[0.5 0.2; -3 6]'",
        "A =\n\n    0.5000   -3.0000\n    0.2000    6.0000\n",
        "1.0e+01 *\n\n 0.05 -0.3\n 0.02 0.6",
        "0.5\t-3\n0.2\t6",
        "[[ 0.5\n -3. ]\n [ 0.2  6. ]]",
        "array([[ 0.5, -3. ],\n       [ 0.2,  6. ]])",
        "A = np.array([[0.5, -3], [0.2, 6],], dtype=np.float64)",
        "np.array([[0.5, 0.2], [-3, 6]]).T",
        "[[0.5 -3]; [0.2 6]]",
        "[[np.float64(0.5), np.int64(-3)], [numpy.float32(0.2), 6]]",
    ];

    #[test]
    fn every_spelling_gives_the_same_matrix() {
        for text in SPELLINGS {
            assert_eq!(parse(text), Ok(vec![vec![0.5, -3.0], vec![0.2, 6.0]]), "{text}");
        }
    }

    #[test]
    fn what_could_be_misread_is_refused() {
        for text in [
            "[0,5 0,3; 0,2 0,6]",
            "[1 - 2]",
            "[[1 ... 2]]",
            "[[1 2]\n ...\n [3 4]]",
            "[1 2; 3]",
            "[1,,2]",
            "[]",
            "[1 2",
        ] {
            assert!(parse(text).is_err(), "{text}");
        }
    }

    #[test]
    fn damaged_text_gives_an_error_or_a_rectangle() {
        let mut random = Random::new(10);
        let tokens = ["[", "]", ";", ",", "\n", "...", "*", "'", "é", "(", ")", "=", "1e999"];
        for case in 0..20_000 {
            if let Ok(rows) = parse(&random.mutated(SPELLINGS[case % SPELLINGS.len()], &tokens)) {
                assert!(!rows[0].is_empty() && rows.iter().all(|row| row.len() == rows[0].len()));
            }
        }
    }
}
