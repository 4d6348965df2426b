//! `--json`, `--fail-on` and `--restart`.

use serde_json::{Value, json};

use crate::Folder;
use crate::replay::{STORES, logged, stores};

impl Folder {
    #[track_caller]
    pub fn json(&self, line: &str) -> Value {
        let object: Value = serde_json::from_str(&self.prints(&format!("{line} --json"), "{")).unwrap();
        assert_eq!(object["format"], 1);
        object
    }
}

/// The first event with this name.
#[track_caller]
fn event<'a>(verdict: &'a Value, name: &str) -> &'a Value {
    let found = verdict["events"].as_array().unwrap().iter().find(|event| event["event"] == name);
    found.unwrap_or_else(|| panic!("no {name} in {verdict}"))
}

#[test]
fn the_object_agrees_with_the_words_and_counts_from_the_first_row() {
    let mut rows = stores(1, 3, 0.5);
    rows.iter_mut().for_each(|row| row[0] += 5000.1);
    rows.drain(10..14);
    let folder = logged(&format!("{STORES}names.u = ['feed', 'pump \"2\"']"), &rows);
    let verdict = folder.json("replay plant.toml log.csv");
    folder.prints("replay plant.toml log.csv", verdict["sentence"].as_str().unwrap());
    let facts = ["state", "faulty_part", "samples", "lost"].map(|key| verdict[key].clone());
    assert_eq!(facts, [json!("fault"), json!("actuator_2"), json!(81), json!(5)]);
    let likely = &verdict["likely"][0];
    assert_eq!([&likely["part"], &likely["label"], &likely["kind"]], ["actuator_2", "pump \"2\"", "gain"]);
    assert!((likely["size"].as_f64().unwrap() - 0.5).abs() < 0.05 && likely["onset"] == 40.0, "{likely}");
    assert_eq!(["gap", "gap_ended", "detected"].map(|name| event(&verdict, name)["time"].clone()), [9.0, 14.0, 41.0]);
    assert_eq!(["likely", "proven"].map(|name| event(&verdict, name)["part"].clone()), ["actuator_2"; 2]);
}

#[test]
fn fail_on_sets_the_status_and_nothing_else() {
    let mut thin = stores(1, 3, 1.0);
    thin.drain(5..70);
    // Bounds too wide to prove anything, around errors that are known to be small.
    let wide = STORES.replace("[0.01, 0.01]", "[0.01, 1]")
        + "[evidence]\ncovariance = [[1e-4, 0], [0, 1e-4]]\nconstant = [0, 0]\non_inputs = [[0, 0], [0, 0]]\n\
           on_errors = [[0, 0], [0, 0]]\nbias = 0\nbias_samples = 10\nresolution = [0, 0]\nlongest_rest = [0, 0]\njitter = [0, 0]";
    for (plant, rows, state, statuses) in [
        (STORES, stores(1, 3, 1.0), "healthy", [0, 0]),
        (&wide, stores(1, 3, 0.5), "warning", [1, 0]),
        (STORES, stores(1, 3, 0.5), "fault", [1, 1]),
        (STORES, thin, "unknown", [1, 1]),
    ] {
        let folder = logged(plant, &rows);
        assert_eq!(folder.json("replay plant.toml log.csv")["state"], state);
        let plain = folder.prints("replay plant.toml log.csv", "Verdict");
        for (level, status) in ["warning", "fault"].into_iter().zip(statuses) {
            let run = folder.run(&format!("replay plant.toml log.csv --fail-on {level}"));
            assert_eq!(run, (Some(status), plain.clone(), String::new()), "{state} under {level}");
        }
    }
    let folder = Folder::new(STORES);
    assert_eq!(folder.run("simulate plant.toml --fault actuator_1=0.5 --fail-on fault").0, Some(1));
    folder.refuses("simulate plant.toml --runs 2 --fail-on fault", "--fail-on");
}

#[test]
fn after_a_restart_the_verdict_says_what_was_wrong_until_then() {
    let mut rows = stores(1, 3, 0.5);
    rows.extend(
        stores(1, 3, 1.0).into_iter().map(|[time, rest @ ..]| [time + 81.0, rest[0], rest[1], rest[2], rest[3]]),
    );
    let folder = logged(STORES, &rows);
    let line = "replay plant.toml log.csv --restart 81 --restart 120";
    let text =
        folder.prints(line, "Until the repair at 81 s, the faulty part was actuator_2, most likely at 50% of its gain");
    assert!(text.contains("No fault shows now.") && text.contains("found after 120 s"), "{text}");
    let verdict = folder.json(line);
    assert_eq!(
        [&verdict["state"], &verdict["worst_state"], &verdict["past"][0]["part"]],
        ["healthy", "fault", "actuator_2"]
    );
    assert_eq!([&verdict["past"][0]["until"], &event(&verdict, "cleared")["time"]], [81.0; 2]);
    assert_eq!(folder.run(&format!("{line} --fail-on fault")).0, Some(1));
    // A repair that did not help.
    let text =
        folder.prints("replay plant.toml log.csv --late-u=false --restart 60 --restart 81", "Until the repair at 81 s");
    assert!(text.contains("Until the repair at 60 s"), "{text}");
    folder.refuses("replay plant.toml log.csv --restart 162 --csv out.csv", "past the end of the log");
    folder.refuses("replay plant.toml log.csv --restart -1", "--restart");
}

#[test]
fn many_runs_give_their_statistics() {
    let statistics = Folder::new(STORES).json("simulate plant.toml --runs 3 --samples 30");
    let row = &statistics["modes"][2];
    assert!(row["mode"] == "actuator_2" && row["isolated"]["share"] == 1.0 && row["wrong"] == 0, "{statistics}");
    assert!(
        statistics["text"].as_str().unwrap().contains(&format!("{:.2}", row["isolated"]["mean"].as_f64().unwrap()))
    );
}

#[test]
fn check_gives_each_pair_and_fit_the_parts() {
    let folder = Folder::new(STORES);
    let findings = folder.json("check plant.toml --samples 8 --effort 1");
    let first = &findings["pairs"][0];
    assert!(first["modes"] == json!(["healthy", "actuator_1"]) && first["answer"] == "apart", "{findings}");
    assert!(findings["complete"] == true && findings["samples"].as_u64() >= first["samples"].as_u64());
    folder.prints("simulate plant.toml --samples 600 --csv log.csv", "healthy");
    let fit = folder.json("fit log.csv --sample-time 1 -o fitted.toml");
    assert!(fit["file"] == "fitted.toml" && fit["parts"][1] == "actuator_2" && fit["findings"][0].is_string(), "{fit}");
}

#[test]
fn a_dated_log_has_stamps_and_takes_a_dated_restart() {
    let dated = |&[time, u, v, y, z]: &[f64; 5]| {
        format!("2026-03-01 14:{:02}:{:02},{u},{v},{y},{z}\n", time as u32 / 60, time as u32 % 60)
    };
    let folder = Folder::new(STORES);
    folder.write("log.csv", "time,u1,u2,y1,y2\n".to_owned() + &stores(1, 3, 0.5).iter().map(dated).collect::<String>());
    let verdict = folder.json("replay plant.toml log.csv --restart 2026-03-01T14:01:05");
    let restart = event(&verdict, "restart");
    assert!(restart["time"] == 65.0 && restart["stamp"] == "2026-03-01T14:01:05", "{restart}");
    assert_eq!(verdict["past"][0]["onset_stamp"], "2026-03-01T14:00:40");
    folder.refuses("replay plant.toml log.csv --restart 2026-02-01T14:01:05", "--restart");
}
