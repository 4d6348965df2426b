//! Ctrl-C in the middle of long work.
#![cfg(unix)]

use std::fs::File;
use std::process::{Child, Command};
use std::time::Duration;

use crate::fmus::Model;
use crate::{Folder, PAPER};

fn interrupt(child: &mut Child) -> Option<i32> {
    assert!(Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap().success());
    child.wait().unwrap().code()
}

#[test]
fn an_interrupted_run_leaves_no_file() {
    let folder = Folder::new(PAPER);
    let (path, files) = (folder.0.path(), || std::fs::read_dir(folder.0.path()).unwrap().count());
    let mut command = Command::new(env!("CARGO_BIN_EXE_zonodiag"));
    command.args("simulate plant.toml --samples 100000000 --csv out.csv --report out.html".split(' '));
    let mut child = command.current_dir(path).env("TMPDIR", path).spawn().unwrap();
    // The plant file and the two drafts.
    while files() < 3 && child.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(200));
    }
    assert_eq!((interrupt(&mut child), files()), (Some(130), 1));
}

/// The plant's FMU locks a file and sleeps in its first step, so the lock shows whether its process lives.
#[test]
fn an_interrupted_run_leaves_no_process() {
    let folder = Folder::new(PAPER);
    let path = folder.0.path().join("lock");
    let (lock, step) = (File::create(&path).unwrap(), format!("flock(open({path:?}, O_RDONLY), LOCK_EX); sleep(100)"));
    Model { inputs: &["u[1]", "u[2]"], outputs: &["y[1]", "y[2]"], step: &step, ..Model::default() }
        .write(&folder, "a.fmu");
    let becomes = |is_held: bool| {
        (0..600).any(|_| {
            std::thread::sleep(Duration::from_millis(100));
            lock.try_lock().map(|()| lock.unlock()).is_err() == is_held
        })
    };
    let mut command = Command::new(env!("CARGO_BIN_EXE_zonodiag"));
    let mut child =
        command.args(["simulate", "plant.toml", "--plant", "a.fmu"]).current_dir(folder.0.path()).spawn().unwrap();
    assert_eq!((becomes(true), interrupt(&mut child), becomes(false)), (true, Some(130), true));
}
