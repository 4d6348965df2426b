//! What the verdict says to do next, followed on plants that are simulated here.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::Value;

use crate::Folder;

/// One tank with two pumps and a level sensor. At steady commands, a weak pump looks like the other.
const TANK: &str = "name = 'tank'\nsample_time = 10\ninput = { min = [20, 20], max = [80, 80] }\n\
    model = { A = 0.8, B = [[0.01, 0.008]], C = 1 }\nnames = { u = ['feed pump', 'return pump'], y = ['level'] }\n\
    units = { u = ['%', '%'], y = ['m'] }\n\
    bounds = { initial_state = { center = 5, radius = 2 }, disturbance.radius = 0.005, noise.radius = 0.02 }\n";

/// The log of that tank, whose pumps have these `gains` from 500 s to 1200 s and on, with `step` made then.
fn log(seed: u64, gains: [f64; 2], step: (usize, f64), further: usize) -> String {
    let (mut random, mut level) = (ChaCha8Rng::seed_from_u64(seed), 5.0);
    let row = |k: usize| {
        let (mut u, gains) = ([60.0, 50.0], if k < 50 { [1.0; 2] } else { gains });
        u[step.0] += if k >= 120 { step.1 } else { 0.0 };
        let row = format!("{},{},{},{}\n", 10 * k, u[0], u[1], level + random.random_range(-0.02..0.02));
        level = 0.8 * level + 0.01 * gains[0] * u[0] + 0.008 * gains[1] * u[1] + random.random_range(-0.005..0.005);
        row
    };
    "time,feed pump,return pump,level\n".to_owned() + &(0..120 + further).map(row).collect::<String>()
}

#[test]
fn the_advised_step_tells_the_leaders_apart_where_waiting_does_not() {
    let folder = Folder::new(TANK);
    let replayed = |log: String| -> Value {
        folder.write("log.csv", log);
        folder.json("replay plant.toml log.csv --late-u=false --report page")
    };
    for (seed, gains, part) in
        [(1, [0.7, 1.0], "actuator_1"), (2, [1.0, 0.55], "actuator_2"), (3, [0.6, 1.0], "actuator_1")]
    {
        let undecided = replayed(log(seed, gains, (0, 0.0), 0));
        let next = &undecided["next"];
        let sentence = next["sentence"].as_str().unwrap();
        assert!(sentence.starts_with("To tell ") && folder.text("page").contains(sentence), "{undecided}");
        let input = ["feed pump", "return pump"].iter().position(|name| next["input"] == *name).unwrap();
        let [change, seconds] = ["change", "seconds"].map(|key| next[key].as_f64().unwrap());
        assert!((20.0..=80.0).contains(&([60.0, 50.0][input] + change)), "{next}");

        let further = (seconds / 10.0) as usize;
        assert_eq!(replayed(log(seed, gains, (input, 0.0), further))["likely"], Value::Array(Vec::new()));
        let decided = replayed(log(seed, gains, (input, change), further));
        assert_eq!(decided["likely"][0]["part"], part, "{decided}");
        assert!(decided["next"]["sentence"].as_str().unwrap().starts_with("Inspect "));
    }
}

#[test]
fn the_report_uses_the_users_names_throughout() {
    let plant = TANK.replace("max = [80, 80]", "max = [80, 80], measured = [2]")
        + "fault = [{ name = 'actuator_1', gains = [[0, 0.8], [1, 1]] }, { name = 'sensor_1', sensor_offsets = [[-inf, inf]] }]";
    let folder = Folder::new(&plant);
    folder.write("log.csv", log(1, [0.7, 1.0], (0, -30.0), 40));
    folder.prints("replay plant.toml log.csv --late-u=false --report page", "Next: Inspect feed pump");
    let page = folder.text("page");
    for words in [
        "return pump (%): a measured input",
        "level (m): its error against the healthy model",
        "what was most likely delivered",
    ] {
        assert!(page.contains(words), "{words}");
    }
    assert!(["actuator_1", "sensor_1", "y[1]", "u[1]"].iter().all(|key| !page.contains(key)));
}

/// Two tanks with a pump each, and a flow meter that shows both. `change` alters what is delivered and what is read.
fn two_tanks(change: impl Fn(usize, &mut [f64; 2], &mut [f64; 3])) -> Folder {
    let folder = Folder::new(
        "name = 'tanks'\nsample_time = 1\ninput = { min = [0.5, 0.5], max = [2, 2] }\ndesign.recover = true\n\
         model = { A = [[0.8, 0], [0, 0.8]], B = [[0.2, 0], [0, 0.2]], C = [[1, 0], [0, 1], [1, 1]] }\n\
         bounds = { initial_state.radius = [2, 2], disturbance.radius = [0.005, 0.005], noise.radius = [0.02, 0.02, 0.02] }\n\
         names = { u = ['pump 1', 'pump 2'], y = ['level 1', 'level 2', 'flow'] }",
    );
    let (mut random, mut x, mut u) = (ChaCha8Rng::seed_from_u64(4), [1.0; 2], [1.0; 2]);
    let row = |k: usize| {
        u = u.map(|held| if k.is_multiple_of(6) { random.random_range(0.5..2.0) } else { held });
        let (mut delivered, mut y) = (u, [x[0], x[1], x[0] + x[1]].map(|y| y + random.random_range(-0.02..0.02)));
        change(k, &mut delivered, &mut y);
        x = [0, 1].map(|i| 0.8 * x[i] + 0.2 * delivered[i] + random.random_range(-0.005..0.005));
        format!("{k},{},{},{},{},{}\n", u[0], u[1], y[0], y[1], y[2])
    };
    folder.write("log.csv", "time,u1,u2,y1,y2,y3\n".to_owned() + &(0..700).map(row).collect::<String>());
    folder
}

const REPLAY: &str = "replay plant.toml log.csv --late-u=false --report page";

#[test]
fn a_second_fault_is_told_beside_the_first() {
    let folder = two_tanks(|k, delivered, _| {
        delivered[0] *= if k >= 100 { 0.6 } else { 1.0 };
        delivered[1] *= if k >= 450 { 0.5 } else { 1.0 };
    });
    let text = folder.prints(REPLAY, "Most likely also pump 2, at 50% of its gain");
    assert!(
        text.contains("Most likely pump 1, at 60%") && !text.contains("healthy plant cannot be ruled out"),
        "{text}"
    );
    let page = folder.text("page");
    assert!(page.contains("<tr><td>pump 1<td>at 60%") && page.contains("<tr><td>pump 2<td>at 50%"));
}

#[test]
fn a_repair_that_the_evidence_sees_is_told_with_what_was_wrong() {
    let folder = two_tanks(|k, delivered, _| delivered[0] *= if (100..350).contains(&k) { 0.6 } else { 1.0 });
    let verdict = folder.json(REPLAY);
    let (sentence, past) = (verdict["sentence"].as_str().unwrap(), &verdict["past"][0]);
    assert!(sentence.starts_with("Until about ") && sentence.ends_with("No fault shows now."), "{verdict}");
    assert!(past["label"] == "pump 1" && (past["until"].as_f64().unwrap() - 350.0).abs() <= 20.0, "{verdict}");
    assert!(verdict["state"] == "healthy" && verdict["next"].is_null(), "{verdict}");
}

#[test]
fn a_fault_that_is_not_listed_is_told_by_its_readings() {
    let folder = two_tanks(|k, _, y| y[2] += if k >= 300 { 0.4 } else { 0.0 });
    let verdict = folder.json(REPLAY);
    let (sentence, off) = (verdict["sentence"].as_str().unwrap(), verdict["off"].as_array().unwrap());
    assert!(sentence.contains("It shows in ") && off.contains(&"flow".into()), "{verdict}");
}

#[test]
fn a_sticking_valve_is_drawn_against_its_command() {
    let folder = Folder::new(TANK);
    let mut position = 60.0;
    let (mut random, mut level) = (ChaCha8Rng::seed_from_u64(5), 5.0);
    let row = |k: usize| {
        let u = [55.0 + 20.0 * (k as f64 / 9.0).sin(), 50.0 + 15.0 * (k as f64 / 3.7).sin()];
        position = if k < 150 || (u[0] - position).abs() > 12.0 { u[0] } else { position };
        let row = format!("{},{},{},{}\n", 10 * k, u[0], u[1], level + random.random_range(-0.02..0.02));
        level = 0.8 * level + 0.01 * position + 0.008 * u[1];
        row
    };
    folder.write("log.csv", "time,u1,u2,y1\n".to_owned() + &(0..500).map(row).collect::<String>());
    folder.prints(REPLAY, "feed pump, sticking until");
    assert!(folder.text("page").contains("(upwards) against the command"));
}
