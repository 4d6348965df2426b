//! `fit`, from logs and from FMUs.

use std::fmt::Write;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::fmus::Model;
use crate::{Folder, PAPER};

const HEADER: &str = "Time (s),Heater (%),Outside <b>&air,Near (degC),Far (degC)";
const COLUMNS: &str = "--u 2 --measured 3 --y 4,5 --sample-time 1";

/// A room with a heater, the air outside and two sensors, in four rows a second. From 100 s on, the heater has `gain`.
fn room(seed: u64, seconds: usize, gain: f64) -> String {
    let (mut random, mut text) = (ChaCha8Rng::seed_from_u64(seed), format!("{HEADER}\n"));
    let (mut heater, mut outside, mut near, mut far) = (50.0, 10.0, 30.0, 25.0);
    for row in 0..4 * seconds {
        heater = if random.random_bool(0.04) { random.random_range(20.0..80.0) } else { heater };
        outside = if random.random_bool(0.02) { random.random_range(5.0..15.0) } else { outside };
        let [a, b] = [near, far].map(|y| y + random.random_range(-0.1..0.1));
        writeln!(text, "{},{heater:.3},{outside:.3},{a:.3},{b:.3}", row as f64 / 4.0).unwrap();
        let delivered = if row >= 400 { gain * heater } else { heater };
        near += 0.04 * (outside + 0.4 * delivered - near);
        far += 0.025 * (outside + 0.3 * delivered - far);
    }
    text
}

#[test]
fn a_fitted_file_serves_every_command_unchanged() {
    let folder = Folder::new(PAPER);
    for (name, log) in
        [("a", room(1, 400, 1.0)), ("b", room(2, 300, 1.0)), ("well", room(3, 300, 1.0)), ("ill", room(4, 300, 0.5))]
    {
        folder.write(&format!("{name}.csv"), log);
    }
    folder.prints(&format!("fit a.csv b.csv {COLUMNS} -o room.toml --report fit.html"), "evidence, not proof");
    let (plant, page) = (folder.text("room.toml"), folder.text("fit.html"));
    let names: Vec<_> = zonodiag::Plant::parse(&plant).unwrap().mode_names().map(String::from).collect();
    assert_eq!(names, ["healthy", "actuator_1", "actuator_1_stuck", "sensor_1", "sensor_2"]);
    assert!(plant.contains("measured = [2]") && plant.contains("output_filter") && plant.contains("\"degC\""));
    assert!(plant.contains("[range]") && plant.contains("[evidence]") && plant.contains("input_offsets = [[0, 100], "));
    assert!(page.contains("Outside &lt;b&gt;&amp;air") && !page.contains("<b>"));
    assert_eq!(page.matches("<svg").count(), 13);

    for (log, diagnosis) in [("well", "0"), ("ill", "1")] {
        folder.prints(&format!("replay room.toml {log}.csv --csv out.csv"), "");
        let table = folder.text("out.csv");
        let column = table.lines().next().unwrap().split(',').position(|name| name == "diagnosis").unwrap();
        assert_eq!(table.lines().last().unwrap().split(',').nth(column), Some(diagnosis));
    }
    folder.prints("replay room.toml ill.csv", "Heater, most likely at 50% of its gain since 10");
    folder.prints("simulate room.toml --fault actuator_1=0.4 --onset 40", "actuator_1");
    folder.prints("build room.toml -o room.fmu", "room.fmu");
}

#[test]
fn a_healthy_run_under_the_default_test_input_can_be_fitted() {
    let folder = Folder::new(include_str!("../../../examples/plants/quadruple_tank.toml"));
    folder.prints("simulate plant.toml --fault healthy --samples 600 --csv run.csv", "No fault was found");
    folder.prints("fit run.csv --u u[1],u[2] --y y[1],y[2] --sample-time 3 -o fitted.toml", "evidence, not proof");
    folder.prints("simulate plant.toml --fault healthy --samples 600 --seed 5 --csv other.csv", "");
    folder.prints("replay fitted.toml other.csv", "No fault was found");
}

#[test]
fn a_plant_with_a_switch_gets_a_split_file() {
    let folder = Folder::new(PAPER);
    // While the fan stops, the heater does nothing and the room cools slowly. From 300 s on, the heater has `gain`.
    let log = |seed: u64, seconds: usize, gain: f64| {
        let (mut random, mut text) = (ChaCha8Rng::seed_from_u64(seed), "time,heater,<fan>,near,far\n".to_owned());
        let (mut heater, mut near, mut far) = (50.0, 20.0, 15.0);
        for time in 0..seconds {
            let fan = f64::from(time % 100 < 60);
            heater = if random.random_bool(0.1) { random.random_range(20.0..80.0) } else { heater };
            let [a, b] = [near, far].map(|y| y + random.random_range(-0.1..0.1));
            writeln!(text, "{time},{heater:.3},{fan},{a:.3},{b:.3}").unwrap();
            let delivered = fan * if time >= 300 { gain * heater } else { heater };
            near += 0.08 * delivered - (0.02 + 0.18 * fan) * near;
            far += 0.03 * delivered - (0.01 + 0.09 * fan) * far;
        }
        text
    };
    folder.write("a.csv", log(1, 1200, 1.0));
    folder.write("ill.csv", log(2, 450, 0.5));
    let line = "fit a.csv --u heater --measured <fan> --y near,far --sample-time 1 -o p.toml --report fit.html";
    folder.prints(line, "a model of its own while `<fan>` is 0");
    folder
        .prints("fit a.csv --u heater --y near,far --sample-time 1 -o q.toml", "each value of `<fan>`, which was not");
    let page = folder.text("fit.html");
    assert!(page.contains("<td>near<td class=state>&lt;fan&gt; is 1<td>heater") && !page.contains("<fan>"), "{page}");
    folder.prints("replay p.toml a.csv", "o fault was found");
    folder.prints("replay p.toml ill.csv --report run.html --csv run.csv", "The faulty part is heater");
    folder.prints("build p.toml -o p.fmu", "p.fmu");
    folder.refuses("simulate p.toml", "split into groups");
    folder.refuses("check p.toml", "split into groups");
    let many = Vec::from_iter((0..300).map(|i| format!("y{i}"))).join(",");
    folder.refuses(&format!("fit missing.csv --u heater --y {many} --sample-time 1 -o q.toml"), "at most 300");
}

#[test]
fn a_refused_fit_writes_nothing() {
    let folder = Folder::new(PAPER);
    folder.write("a.csv", room(1, 30, 1.0));
    folder.refuses(&format!("fit a.csv {COLUMNS} -o plant.toml --report fit.html"), "too short");
    assert_eq!(folder.text("plant.toml"), PAPER);
    folder.refuses(&format!("fit a.csv {COLUMNS} -o a.csv"), "already reads or writes");
    folder.refuses(&format!("fit a.csv {COLUMNS} --noise 1 -o b.toml"), "are for an FMU");
    folder.refuses(&format!("fit a.csv {COLUMNS} --min=5 --max=1 -o b.toml"), "each --min below its --max");
    folder.refuses("fit a.csv --u 2 --y 4 --sample-time 0.01 -o b.toml", "rows are 0.25 s apart");
    folder.refuses("fit a.csv --u 2 --y 4 --sample-time nan -o b.toml", "--sample-time must be");
    folder.refuses("fit a.csv --measured 2 --u 2 --y 4 --sample-time 1 -o b.toml", "at least one must be an actuator");
}

#[test]
fn an_fmu_may_integrate_feed_through_and_start_far_off() {
    let folder = Folder::new(PAPER);
    let (start, step) = ("x[0] = 40; x[1] = -25;", "x[0] += h * 0.1 * (u[0] - 3); x[1] += h * 0.2 * (u[0] - x[1]);");
    let read = "y[0] = x[0]; y[1] = x[1] + 0.5 * u[0];";
    Model { inputs: &["pump unit=\"V\""], outputs: &["level", "flow"], start, step, read, ..Model::default() }
        .write(&folder, "p.fmu");
    let fit = |flags: &str| format!("fit p.fmu {flags} --sample-time 1 -o p.toml");
    folder.prints(&fit("--u pump --y level,flow --min=2 --max=4 --noise 0.02,0.02"), "at gain 0.5 was named");
    let words = folder.prints("simulate p.toml --plant p.fmu --fault actuator_1=0.6 --onset 30", "actuator_1");
    assert!(!words.contains("upset at 0"), "{words}");

    folder.refuses(&fit("--u valve --min=2 --max=4 --noise 0.1"), "`pump`");
    folder.refuses(&fit("--min=2 --max=4"), "--noise expects 2 finite numbers");
    folder.refuses(&fit("--min=4 --max=2 --noise 0.1"), "give a --min below its --max");
}

#[test]
fn a_plant_that_no_model_serves_gets_a_file_for_limits_that_work() {
    let folder = Folder::new(PAPER);
    // Far from the centre, the actuator's effect is a jumble.
    let step = "x[0] += h * 0.3 * (u[0] + (fabs(u[0]) < 1.5 ? 0 : 3 * sin(1e4 * u[0] + t)) - x[0]);";
    Model { inputs: &["u"], outputs: &["y"], step, read: "y[0] = x[0];", ..Model::default() }.write(&folder, "p.fmu");
    let line = "fit p.fmu --min=-2.8 --max=2.8 --noise 0.005 --sample-time 1 -o p.toml";
    folder.prints(line, "This file is for the narrower limits --min=-1.4 --max=1.4");
    assert!(folder.text("p.toml").contains("A = [["));
}

#[test]
fn an_fmu_that_runs_away_is_refused() {
    let folder = Folder::new(PAPER);
    let step = "x[0] += h * (0.05 * x[0] + u[0]);";
    Model { inputs: &["u"], outputs: &["y"], step, read: "y[0] = x[0];", ..Model::default() }.write(&folder, "p.fmu");
    folder.refuses("fit p.fmu --min=-1 --max=1 --noise 0.1 --sample-time 1 -o p.toml", "`y` runs away");
}
