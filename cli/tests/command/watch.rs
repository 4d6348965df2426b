//! `watch`, on a pipe.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, Command, Stdio};

use serde_json::Value;

use crate::Folder;
use crate::replay::{STORES, logged, stores};

fn start(folder: &Folder, flags: &str) -> Child {
    let mut command = Command::new(env!("CARGO_BIN_EXE_zonodiag"));
    command.args(format!("watch plant.toml {flags}").split_whitespace()).current_dir(folder.0.path());
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

fn events(text: &str) -> Vec<Value> {
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// The events and the complaints of a watch that is given `rows` and their end.
fn watched(folder: &Folder, flags: &str, rows: &str) -> (Vec<Value>, String) {
    let mut child = start(folder, flags);
    child.stdin.take().unwrap().write_all(rows.as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    let [printed, complaints] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert!(output.status.success(), "{complaints}");
    (events(&printed), complaints)
}

/// A log with a gap, a spike, a silent sensor and a fault, and the events of its replay.
fn eventful() -> (Folder, Vec<Value>) {
    let mut rows = stores(1, 3, 0.5);
    rows[20][4] += 5.0;
    rows[60..70].iter_mut().for_each(|row| row[3] = f64::NAN);
    rows.drain(10..14);
    let folder = logged(&format!("{STORES}design.upsets = 1"), &rows);
    let events = folder.json("replay plant.toml log.csv --late-u=false")["events"].as_array().unwrap().clone();
    let has = |name: &&str| events.iter().any(|event| event["event"] == *name);
    assert!(["gap", "upset", "detected", "proven", "silent", "silence_ended"].iter().all(has), "{events:?}");
    (folder, events)
}

#[test]
fn its_events_are_replays_from_csv_and_from_json_lines_and_a_bad_row_is_passed_over() {
    let (folder, expected) = eventful();
    let rows = folder.text("log.csv");
    assert_eq!(watched(&folder, "", &rows).0, expected);
    let object = |row: &str| {
        let pairs = ["time", "u1", "u2", "y1", "y2"].iter().zip(row.split(','));
        let pairs: Vec<_> = pairs.map(|(key, cell)| format!("\"{key}\": {}", cell.replace("NaN", "null"))).collect();
        format!("{{{}}}\n", pairs.join(", "))
    };
    assert_eq!(watched(&folder, "", &rows.lines().skip(1).map(object).collect::<String>()).0, expected);
    let (events, complaints) = watched(&folder, "", &rows.replace("\n30,", "\n29.5,oops,1,2,3\n30,"));
    assert!(events == expected && complaints.contains("oops"), "{complaints}");
    let absurd = rows.lines().take(30).collect::<Vec<_>>().join("\n") + "\n33,0,0,1e300,0\n34,0,0,0,0\n35,0,0,0,0\n";
    assert!(watched(&folder, "", &absurd).0.len() >= 4);
}

#[test]
fn an_event_comes_with_the_next_row_and_a_kill_loses_and_repeats_nothing() {
    let (folder, expected) = eventful();
    let (rows, mut seen) = (folder.text("log.csv"), Vec::new());
    while let Some(next) = expected.get(seen.len()).filter(|next| next["time"].as_f64() < Some(80.0)) {
        // The log again from its start, up to the first row after the next event. The pipe then stays open.
        let times = rows.lines().map(|row| row.split(',').next().unwrap().parse().ok());
        let count = 1 + times.take_while(|time| *time <= next["time"].as_f64()).count();
        let mut child = start(&folder, "--state state");
        rows.lines().take(count).for_each(|row| writeln!(child.stdin.as_ref().unwrap(), "{row}").unwrap());
        let (mut printed, mut text) = (BufReader::new(child.stdout.take().unwrap()), String::new());
        assert!(printed.read_line(&mut text).unwrap() > 0);
        child.kill().and_then(|()| child.wait()).unwrap();
        printed.read_to_string(&mut text).unwrap();
        seen.extend(events(&text));
        assert_eq!(seen, expected[..seen.len()]);
    }
    seen.extend(watched(&folder, "--state state", &rows).0);
    assert_eq!(seen, expected);
}

#[test]
fn an_input_that_ends_at_any_row_goes_on_with_the_next() {
    let (folder, expected) = eventful();
    let (rows, mut seen) = (folder.text("log.csv"), Vec::new());
    let (header, rows) = rows.split_once('\n').unwrap();
    for row in rows.lines() {
        seen.extend(watched(&folder, "--state state", &format!("{header}\n{row}\n")).0);
    }
    assert_eq!(seen, expected);
}

#[test]
fn a_state_of_another_plant_and_any_other_file_are_refused_and_kept() {
    let (folder, _) = eventful();
    watched(&folder, "--state state", &folder.text("log.csv"));
    let (state, log) = (folder.bytes("state"), folder.bytes("log.csv"));
    folder.write("other.toml", STORES);
    folder.write("short", &state[..state.len() - 1]);
    folder.refuses("watch other.toml --state state", "belongs to another plant file");
    folder.refuses("watch plant.toml --state short", "damaged");
    folder.refuses("watch plant.toml --state log.csv", "not a state");
    folder.refuses("watch plant.toml --state no/state", "cannot write");
    assert!(folder.bytes("state") == state && folder.bytes("log.csv") == log);
}
