//! The `zonodiag` executable, run as a user would in a folder of its own.

mod advice;
mod cases;
mod check;
mod clocks;
mod connect;
mod equations;
mod fit;
mod fmus;
mod formats;
mod interrupt;
mod json;
mod logs;
mod naming;
mod outputs;
mod plant_fmu;
mod protocol;
mod replay;
mod rigs;
mod signals;
mod simulate;
mod simulate_plant;
mod teach;
mod watch;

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
            .envs(Some(self.0.path().join("trace")).filter(|trace| trace.exists()).map(|trace| ("MODEL_TRACE", trace)))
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

#[test]
fn a_platform_tuple_takes_only_a_library_for_its_processor() {
    let folder = Folder::new(PAPER);
    let library =
        |file, header: &[&[u8]]| folder.write(file, [&header.concat(), &b"zonodiag fmi2Instantiate"[..]].concat());
    library("arm.so", &[b"\x7fELF\x02", &[0; 13], &[183, 0]]);
    library("x64.dll", &[b"MZ", &[0; 58], &[64, 0, 0, 0], b"PE\0\0\x64\x86"]);
    library("headless.dll", &[b"MZ"]);
    library("arm.dylib", &[b"\xcf\xfa\xed\xfe", &[12, 0, 0, 1]]);
    library("both.dylib", &[b"\xca\xfe\xba\xbe", &[0, 0, 0, 2], &[1, 0, 0, 12], &[0; 16], &[1, 0, 0, 7], &[0; 16]]);
    library("intel.dylib", &[b"\xca\xfe\xba\xbe", &[0, 0, 0, 1], &[1, 0, 0, 7], &[0; 16], &[1, 0, 0, 12]]);
    for (platform, file, name) in [
        ("aarch64-linux", "arm.so", "zonodiag.so"),
        ("x86_64-windows", "x64.dll", "zonodiag.dll"),
        ("aarch64-darwin", "arm.dylib", "zonodiag.dylib"),
        ("x86_64-darwin", "both.dylib", "zonodiag.dylib"),
    ] {
        let text = folder.prints(&format!("build plant.toml --binary {platform}={file}"), "Wrote");
        assert!(!text.contains(&format!("The {platform} binary")), "{text}");
        fmu_build::unpack(&folder.bytes("plant.fmu"), &folder.0.path().join(platform)).unwrap();
        assert_eq!(folder.bytes(&format!("{platform}/binaries/{platform}/{name}")), folder.bytes(file));
        assert!(!folder.bytes(&format!("{platform}/{}", fmu_build::Binary::own().unwrap().path())).is_empty());
    }
    for (binary, words) in [
        ("x86_64-linux=arm.so", "is for 64-bit ARM (aarch64), but x86_64-linux stands for x86-64"),
        ("aarch64-windows=x64.dll", "is for x86-64, but aarch64-windows stands for 64-bit ARM"),
        ("aarch64-darwin=intel.dylib", "does not name 64-bit ARM"),
        ("x86_64-windows=headless.dll", "does not name x86-64"),
        ("aarch64-darwin=arm.so", "not a shared library for aarch64-darwin"),
    ] {
        folder.refuses(&format!("build plant.toml --binary {binary}"), words);
    }
    folder.prints("build plant.toml --binary linux64=arm.so", "FMI 2.0.4 calls its platform aarch64-linux");

    folder.write("own", folder.bytes(&format!("aarch64-linux/{}", fmu_build::Binary::own().unwrap().path())));
    folder.prints(&format!("build plant.toml --binary {}=own", fmu_build::platform_tuple()), "Wrote");
}
