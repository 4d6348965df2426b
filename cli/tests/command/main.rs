//! The `zonodiag` executable, run as a user would in a folder of its own.

mod check;
mod connect;
mod equations;
mod fit;
mod fmus;
mod interrupt;
mod logs;
mod naming;
mod plant_fmu;
mod replay;
mod simulate;
mod simulate_plant;

use std::fs;
use std::process::Command;

use tempfile::TempDir;

const PAPER: &str = include_str!("../../../examples/plants/paper_example.toml");

/// A folder that holds `plant.toml`.
struct Folder(TempDir);

impl Folder {
    fn new(plant: &str) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        folder.write("plant.toml", plant);
        folder
    }

    fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.0.path().join(name), bytes).unwrap();
    }

    fn bytes(&self, name: &str) -> Vec<u8> {
        fs::read(self.0.path().join(name)).unwrap()
    }

    fn text(&self, name: &str) -> String {
        String::from_utf8(self.bytes(name)).unwrap()
    }

    fn run(&self, line: &str) -> (Option<i32>, String, String) {
        let output = Command::new(env!("CARGO_BIN_EXE_zonodiag"))
            .args(line.split(' '))
            .current_dir(self.0.path())
            .output()
            .unwrap();
        (output.status.code(), String::from_utf8(output.stdout).unwrap(), String::from_utf8(output.stderr).unwrap())
    }

    #[track_caller]
    fn prints(&self, line: &str, words: &str) -> String {
        let (status, text, errors) = self.run(line);
        assert!(status == Some(0) && text.contains(words), "{line}: {text}{errors}");
        text
    }

    /// Exit status 2, these words on standard error, and no new file.
    #[track_caller]
    fn refuses(&self, line: &str, words: &str) {
        let files = || fs::read_dir(self.0.path()).unwrap().count();
        let (before, (status, text, errors)) = (files(), self.run(line));
        assert!(
            status == Some(2) && text.is_empty() && errors.contains(words) && files() == before,
            "{line}: {text}{errors}"
        );
    }
}

fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}

#[test]
fn init_writes_a_plant_that_works_and_never_overwrites() {
    let folder = Folder::new(PAPER);
    folder.refuses("init", "exists already");
    folder.prints("init mine.toml", "Wrote mine.toml");
    folder.prints("check mine.toml", "One sequence serves");
    folder.prints("simulate mine.toml --fault heater_2=0.6 --onset 100 --samples 300", "Verdict: fault heater_2");
}

#[test]
fn every_encoding_of_a_plant_file_gives_the_same_fmu() {
    let text = format!("# Größe in °C\n{PAPER}");
    let (folder, windows) = (Folder::new(&text), text.replace('\n', "\r\n"));
    folder.prints("build plant.toml", "Wrote plant.fmu");
    let marked = format!("\u{feff}{windows}");
    let latin = windows.chars().map(|c| c as u8).collect();
    for bytes in [
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(&text, u16::to_le_bytes),
        marked.into(),
        latin,
    ] {
        folder.write("saved.toml", bytes);
        folder.prints("build saved.toml -o other.fmu", "Wrote");
        assert!(folder.bytes("other.fmu") == folder.bytes("plant.fmu"));
    }
}

#[test]
fn a_refused_build_loses_nothing() {
    let folder = Folder::new(PAPER);
    folder.write("bad.toml", PAPER.replace("sample_time", "sampletime"));
    folder.write("old.fmu", "precious");
    folder
        .refuses("build bad.toml -o old.fmu", "bad.toml: line 4: sampletime: unknown key; did you mean `sample_time`?");
    folder.refuses("build none.toml", "none.toml");
    folder.refuses("build plant.toml -o ./plant.toml", "already reads or writes");
    folder.refuses("build plant.toml -o no/folder.fmu", "cannot write no/folder.fmu");
    folder.refuses("build plant.toml --binary win64=old.fmu", "not a shared library for win64");
    folder.refuses("build plant.toml --binary amiga=old.fmu", "unknown platform");
    folder.refuses("connect plant.toml old.fmu", "not an FMU");
    assert_eq!([folder.text("old.fmu"), folder.text("plant.toml")], ["precious", PAPER]);
}

#[test]
fn a_further_binary_goes_into_its_platforms_folder() {
    let folder = Folder::new(PAPER);
    folder.write("z.dll", "MZ zonodiag fmi2Instantiate");
    folder.prints("build plant.toml --binary win32=z.dll", "Wrote");
    fmu_build::unpack(&folder.bytes("plant.fmu"), folder.0.path()).unwrap();
    assert_eq!(folder.bytes("binaries/win32/zonodiag.dll"), folder.bytes("z.dll"));
    assert!(!folder.bytes(fmu_build::Binary::own().unwrap().path()).is_empty());
}
