//! The command on whole files as users have them. Each folder in `cases` has the files, and a `case.toml` with the
//! `arguments`, any that are run `before`, and what must come of them:
//!
//! - `diagnosis` is the last one of `--csv`, and `never` has those that no row may have;
//! - `says` and `never_says` have words of the output, and `refused` those of a refusal;
//! - `keeps` has files that must stay as they are.

use std::fs;
use std::path::Path;
use std::process::Command;

use toml_edit::{DocumentMut, Item};

use crate::Folder;

fn check(path: &Path) {
    let (folder, name) = (Folder::new(""), path.display());
    for file in fs::read_dir(path).unwrap().map(|entry| entry.unwrap()) {
        folder.write(file.file_name().to_str().unwrap(), fs::read(file.path()).unwrap());
    }
    let case: DocumentMut = folder.text("case.toml").parse().unwrap();
    let list = |key: &str| case.get(key).and_then(Item::as_array).into_iter().flatten();
    let words = |key: &str| Vec::from_iter(list(key).map(|word| word.as_str().unwrap()));
    let run = |words: &[&str]| {
        let output =
            Command::new(env!("CARGO_BIN_EXE_zonodiag")).args(words).current_dir(folder.0.path()).output().unwrap();
        (output.status.code(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
    };
    assert!(words("before").is_empty() || run(&words("before")).0 == Some(0), "{name}");
    let (status, text) = run(&[words("arguments"), vec!["--csv", "verdicts.csv"]].concat());
    assert_eq!(status, Some(if case.contains_key("refused") { 2 } else { 0 }), "{name}: {text}");
    assert!(words("says").iter().chain(&words("refused")).all(|word| text.contains(word)), "{name}: {text}");
    assert!(!words("never_says").iter().any(|word| text.contains(word)), "{name}: {text}");
    assert!(words("keeps").iter().all(|file| folder.bytes(file) == fs::read(path.join(file)).unwrap()), "{name}");
    if status == Some(0) {
        let table = folder.text("verdicts.csv");
        let column = table.lines().next().unwrap().split(',').position(|heading| heading == "diagnosis").unwrap();
        let seen: Vec<i64> =
            table.lines().skip(1).map(|row| row.split(',').nth(column).unwrap().parse().unwrap()).collect();
        assert!(case.get("diagnosis").is_none_or(|last| last.as_integer() == seen.last().copied()), "{name}: {text}");
        assert!(!list("never").any(|wrong| seen.contains(&wrong.as_integer().unwrap())), "{name}: {text}");
    }
}

#[test]
fn each_case_has_its_right_outcome() {
    let cases = fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/command/cases")).unwrap();
    assert!(cases.map(|case| check(&case.unwrap().path())).count() > 20);
}
