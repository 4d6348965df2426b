//! An output never costs the user a file, and a verdict that cannot be written is an error.

use std::fs::{self, File};
use std::process::{Command, Stdio};

use crate::{Folder, PAPER};

const LOG: &str = "time,u1,u2,y1,y2\n0,0,0,0,0\n1,0,0,0,0\n";

fn command(folder: &Folder, line: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_zonodiag"));
    command.args(line.split(' ')).current_dir(folder.0.path());
    command
}

#[test]
fn an_output_replaces_only_an_earlier_one_of_its_kind() {
    let folder = Folder::new(PAPER);
    folder.write("run1.csv", LOG);
    folder.write("run2.csv", LOG);
    folder.write("plant.fmu", crate::fmus::zipped(&[("modelDescription.xml", b"<fmiModelDescription/>")]));
    for (line, words) in [
        ("replay plant.toml --report run1.csv run2.csv", "run1.csv: it exists and is not an HTML page"),
        ("replay plant.toml --csv run1.csv run2.csv", "not a table that --csv wrote"),
        ("fit --sample-time 1 -o run1.csv run2.csv", "not a plant file"),
        ("check plant.toml --save run1.csv", "not a sequence"),
        ("build plant.toml -o run1.csv", "not a diagnoser's FMU"),
        ("build plant.toml", "plant.fmu: it exists and is not a diagnoser's FMU"),
    ] {
        folder.refuses(line, words);
    }
    assert_eq!(folder.text("run1.csv"), LOG);
    folder.write("out", "");
    for _ in 0..2 {
        folder.prints("simulate plant.toml --samples 5 --csv out --report page", "Verdict");
    }
    folder.refuses("simulate plant.toml --samples 5 --csv page", "not a table");
}

#[test]
fn a_plant_file_is_kept_as_a_backup_and_a_read_only_one_stays() {
    let folder = Folder::new("");
    let mut y = 0.0;
    let row = |k: u32| {
        let (u, now) = (f64::from(k / 5 * 7 % 11), y + f64::from(k * k % 13) / 200.0);
        y = 0.7 * y + 0.3 * u;
        format!("{k},{u},{now}\n")
    };
    folder.write("log.csv", "time,u,y\n".to_owned() + &(0..300).map(row).collect::<String>());
    let line = "fit log.csv --sample-time 1 -o plant.toml";
    for (edited, backup) in [("# mine\n", "plant.toml.bak"), ("# mine too\n", "plant.toml.2.bak")] {
        folder.write("plant.toml", edited);
        folder.prints(line, &format!("is kept beside it, as {backup}"));
        assert_eq!(folder.text(backup), edited);
    }
    let path = folder.0.path().join("plant.toml");
    let mut permissions = fs::metadata(&path).unwrap().permissions();
    permissions.set_readonly(true);
    fs::set_permissions(&path, permissions).unwrap();
    folder.refuses(line, "it is read-only");
}

#[test]
fn a_dash_is_standard_output_and_the_words_then_go_to_standard_error() {
    let folder = Folder::new(PAPER);
    let (status, table, words) = folder.run("simulate plant.toml --samples 5 --csv -");
    assert!(status == Some(0) && table.starts_with("time,") && words.contains("Verdict"), "{table}{words}");
    assert!(table.lines().count() == 7 && !folder.0.path().join("-").exists());
    folder.refuses("simulate plant.toml --csv - --report -", "only one output");
}

#[cfg(target_os = "linux")]
#[test]
fn a_file_that_the_shell_appends_to_is_not_replaced() {
    let folder = Folder::new(PAPER);
    folder.write("all.txt", "earlier\n");
    let all = File::options().append(true).open(folder.0.path().join("all.txt")).unwrap();
    let run = command(&folder, "simulate plant.toml --samples 5 --csv /dev/stdout").stdout(all).output().unwrap();
    assert!(run.status.success() && folder.text("all.txt").starts_with("earlier\ntime,"));
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_gives_status_2_and_no_panic() {
    let (folder, full) = (Folder::new(PAPER), || Stdio::from(File::options().write(true).open("/dev/full").unwrap()));
    for line in ["simulate plant.toml --samples 5", "simulate plant.toml --samples 5 --csv -"] {
        let run = command(&folder, line).stdout(full()).output().unwrap();
        assert!(run.status.code() == Some(2) && String::from_utf8_lossy(&run.stderr).contains("cannot write"));
    }
    assert_eq!(command(&folder, "replay plant.toml none.csv").stderr(full()).status().unwrap().code(), Some(2));
}
