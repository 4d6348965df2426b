//! Ctrl-C in the middle of long work.
#![cfg(unix)]

use std::process::Command;
use std::time::Duration;

use crate::{Folder, PAPER};

#[test]
fn an_interrupted_run_leaves_no_file() {
    let folder = Folder::new(PAPER);
    let (path, files) = (folder.0.path(), || std::fs::read_dir(folder.0.path()).unwrap().count());
    let mut command = Command::new(env!("CARGO_BIN_EXE_zonodiag"));
    command.args("simulate plant.toml --samples 100000000 --csv out.csv --report out.html".split(' '));
    let mut child = command.current_dir(path).env("TMPDIR", path).spawn().unwrap();
    // The plant file and the two drafts, then the unpacked FMU.
    while files() < 4 && child.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(200));
    }
    assert!(Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap().success());
    assert_eq!((child.wait().unwrap().code(), files()), (Some(130), 1));
}
