//! The log reader's files depend on each other one way only.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

const STAGES: [&str; 10] =
    ["cells", "table", "formats", "roles", "rows", "signals", "samples", "whole", "live", "recording"];

/// Adds each file under `folder`, as its module's path, with the paths that it imports.
fn imports(folder: &Path, module: &str, all: &mut BTreeMap<String, Vec<String>>) {
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let own = format!("{module}::{}", path.file_stem().unwrap().display());
        if path.is_dir() {
            imports(&path, &own, all);
            continue;
        }
        let text = fs::read_to_string(path).unwrap().replace("super::", &format!("{module}::"));
        let used = text.split(';').filter_map(|item| item.split_once("use crate::")).flat_map(|(_, used)| {
            let (stem, names) = used.split_once('{').unwrap_or((used, ""));
            names.split(',').map(move |name| format!("crate::{stem}{}", name.trim().trim_end_matches('}')))
        });
        all.insert(own, used.collect());
    }
}

#[test]
fn no_file_of_the_log_reader_uses_a_later_stage_or_is_in_a_circle() {
    let mut all = BTreeMap::new();
    imports(Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/src")), "crate", &mut all);
    all.remove("crate::lib");
    let stage = |path: &str| STAGES.iter().position(|stage| path.split("::").nth(1) == Some(stage)).expect(path);
    for (file, used) in &all {
        assert!(used.iter().all(|path| stage(path) <= stage(file)), "{file} uses {used:?}");
    }
    // Files that use none of those left are taken away, until none is left.
    while !all.is_empty() {
        let left: Vec<_> = all.keys().map(|file| format!("{file}::")).collect();
        all.retain(|_, used| used.iter().any(|path| left.iter().any(|file| format!("{path}::").starts_with(file))));
        assert!(all.len() < left.len(), "a circle among {left:?}");
    }
}
