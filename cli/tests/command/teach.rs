//! `teach`, and the taught faults that `replay` then names.

use serde_json::Value;

use crate::Folder;
use crate::rigs::{RIGS, Rig};

const ONSET: usize = 100;
/// Two tanks in a row. No fault of the process is listed.
const BY_HAND: &str = "# Measured on the rig.\nname = 'tanks'\nsample_time = 1\ninput = { min = [1], max = [3] }\n\
    model = { A = [[0.8, 0], [0.2, 0.8]], B = [[0.2], [0]], C = [[1, 0], [0, 1]] }   # as built\n\
    bounds = { initial_state.radius = [5, 5], disturbance.radius = [0.002, 0.002], noise.radius = [0.01, 0.01] }\n";

fn verdict(folder: &Folder, log: &str) -> Value {
    serde_json::from_str(&folder.prints(&format!("replay plant.toml {log} --json"), "{")).unwrap()
}

/// Fits `rig`, and teaches it each trouble at full size.
fn taught(rig: &Rig) -> Folder {
    let folder = Folder::new("");
    folder.write("monday.csv", rig.log(1, 1200, 0, [0.0; 2]));
    folder.write("tuesday.csv", rig.log(2, 1200, 0, [0.0; 2]));
    folder.prints(&format!("fit monday.csv tuesday.csv {} -o plant.toml", rig.flags()), "Wrote");
    for (number, name) in rig.troubles.iter().enumerate() {
        folder.write("lesson.csv", rig.log(3 + number as u64, 400, ONSET, [0, 1].map(|own| f64::from(own == number))));
        let from = ONSET as f64 * rig.sample_time;
        folder.prints(&format!("teach plant.toml lesson.csv --name {name} --from {from}"), "stands out");
    }
    folder
}

#[test]
fn a_fault_that_was_taught_once_is_named_at_another_size() {
    let (mut named, mut sizes) = (0, [0.0; 2]);
    for (rig, folder) in RIGS.iter().map(|rig| (rig, taught(rig))) {
        for (seed, (number, size)) in (10..).zip([(0, 0.6), (0, 1.4), (1, 0.6), (1, 1.4)]) {
            folder.write("log.csv", rig.log(seed, 400, ONSET, [0, 1].map(|own| size * f64::from(own == number))));
            let verdict = verdict(&folder, "log.csv");
            let likely = &verdict["likely"][0];
            assert!(verdict["faulty_part"].is_null(), "{verdict}");
            if likely["part"] == rig.troubles[number] && likely["kind"] == "taught" {
                named += 1;
                sizes[usize::from(size > 1.0)] += likely["size"].as_f64().unwrap() / 6.0;
            }
        }
        folder.write("log.csv", rig.log(20, 600, 0, [0.0; 2]));
        assert_eq!(verdict(&folder, "log.csv")["likely"], serde_json::json!([]));
    }
    assert!(named >= 10, "{named} of 12");
    assert!((0.4..0.8).contains(&sizes[0]) && (1.0..1.8).contains(&sizes[1]), "mean sizes {sizes:?} for 0.6 and 1.4");
}

#[test]
fn lessons_survive_a_new_fit_of_the_same_signals_and_are_asked_for_again_otherwise() {
    let (rig, folder) = (&RIGS[2], taught(&RIGS[2]));
    folder.prints(&format!("fit tuesday.csv {} -o plant.toml", rig.flags()), "Kept 2 taught faults");
    assert_eq!(verdict(&folder, "lesson.csv")["likely"][0]["part"], "winding");
    let fewer = rig.flags().replace("a,b,c", "a,c");
    folder.prints(&format!("fit tuesday.csv {fewer} -o plant.toml"), "`friction` from `lesson.csv --from 2 --to");
}

/// A log of the two tanks, from each of which so much is drawn from sample [`ONSET`] on.
fn tanks(drawn: [f64; 2], samples: usize) -> String {
    let mut x = [2.0; 2];
    let row = |k: usize| {
        let (u, noise) = (if k % 40 < 20 { 1.5 } else { 2.5 }, 0.008 * ((k * k) as f64).sin());
        let (line, drawn) =
            (format!("{k},{u},{},{}\n", x[0] + noise, x[1] - noise), drawn.map(|one| one * f64::from(k >= ONSET)));
        x = [0.8 * x[0] + 0.2 * u - drawn[0], 0.2 * x[0] + 0.8 * x[1] - drawn[1]];
        line
    };
    "time,u[1],y[1],y[2]\n".to_owned() + &(0..samples).map(row).collect::<String>()
}

#[test]
fn a_file_that_was_written_by_hand_learns_keeps_its_comments_and_forgets() {
    let folder = Folder::new(BY_HAND);
    for (name, drawn) in [("leak", [0.0, 0.1]), ("small", [0.0, 0.05]), ("other", [-0.1, 0.0])] {
        folder.write(&format!("{name}.csv"), tanks(drawn, 300));
    }
    folder.prints("teach plant.toml leak.csv --name leak --part lower_tank -o copy.toml", "found to begin at about");
    assert_eq!(folder.text("plant.toml"), BY_HAND);
    folder.prints("teach plant.toml leak.csv --name leak --part lower_tank", "shows most in y[2]");
    assert!(folder.text("plant.toml").starts_with(BY_HAND));
    folder.prints("replay plant.toml small.csv", "lower_tank, about half as strong as the example");
    assert_ne!(verdict(&folder, "other.csv")["likely"][0]["kind"], "taught");

    folder.prints("teach plant.toml small.csv --name leak --from 100", "nearest earlier example");
    folder.prints("teach plant.toml small.csv --name seep --from 100", "could be confused with `leak`");
    let text = folder.text("plant.toml");
    assert_eq!((text.matches("[[taught]]").count(), text.matches("--from").count()), (2, 3), "{text}");
    folder.write("plant.toml", text.split("[[taught]]").next().unwrap());
    assert_ne!(verdict(&folder, "leak.csv")["likely"][0]["kind"], "taught");
}

#[test]
fn a_lesson_that_shows_nothing_is_refused_and_the_file_stays() {
    let folder = Folder::new(BY_HAND);
    folder.write("healthy.csv", tanks([0.0; 2], 300));
    folder.write("leak.csv", tanks([0.0, 0.1], 300));
    for (flags, words) in [
        ("healthy.csv --name leak", "looks healthy"),
        ("healthy.csv --name leak --from 100", "looks healthy"),
        ("leak.csv --name leak --from 290", "too short"),
        ("leak.csv --name leak --from 100 --to 110", "too short"),
        ("leak.csv --name leak --from 100 --to 50", "--from must come before --to"),
        ("leak.csv --name leak --from -1", "seconds after the log's first row"),
        ("leak.csv --name lück", "ASCII"),
        ("leak.csv --name leak -o leak.csv", "leak.csv"),
    ] {
        folder.refuses(&format!("teach plant.toml {flags}"), words);
        assert_eq!(folder.text("plant.toml"), BY_HAND);
    }
}
