//! Signals that are not plain reals: switches, counts and angles that wrap.

use std::fmt::Write;

use zonodiag::{Diagnoser, Plant, Sample};

use crate::Folder;
use crate::connect::inside;
use crate::fmus::Model;

/// A room with an on/off heater and a three-speed fan, and a thermometer that counts hundredths.
const ROOM: Model = Model {
    is_tunable: false,
    inputs: &["heater:Boolean", "fan:Integer min=\"0\" max=\"2\"", "draught start=\"0\""],
    outputs: &["air", "counts:Integer"],
    parameters: &[],
    start: "x[0] = 1; x[1] = 1;",
    step: "x[0] += (1 - exp(-h / 5)) * (2 * u[0] - x[0]); x[1] += (1 - exp(-h / 4)) * (u[1] - x[1]);",
    read: "y[0] = x[0]; y[1] = round(100 * x[1]);",
    xml: "",
};

#[test]
fn boolean_and_integer_ports_are_actuators_and_sensors() {
    let folder = Folder::new("");
    ROOM.write(&folder, "room.fmu");
    folder.prints(
        "fit room.fmu --u heater,fan --y air,counts --noise 0.02,1 --sample-time 1 -o room.toml",
        "(`heater`) at gain 0.5 was the likely fault",
    );
    assert!(folder.text("room.toml").contains("u_type = [\"boolean\", \"integer\"]"));
    let line = "simulate room.toml --plant room.fmu --noise 0.02,0";
    folder.prints(&format!("{line} --csv out.csv"), "No fault was found");
    let table = folder.text("out.csv");
    let column = table.lines().next().unwrap().split(',').position(|name| name == "u[1]").unwrap();
    let mut commands: Vec<_> = table.lines().skip(1).map(|line| line.split(',').nth(column).unwrap()).collect();
    commands.sort_unstable();
    commands.dedup();
    assert_eq!(commands, ["0", "1"]);
    folder.prints(&format!("{line} --fault actuator_1=0.5 --onset 40"), "at 50% of its gain");

    let text = folder.prints("connect room.toml room.fmu", "diagnoser.u_boolean[1] -> plant.heater");
    assert!(text.contains("plant.counts -> diagnoser.y_integer[2]"), "{text}");
    let system = inside(&folder, &["SystemStructure.ssd"]);
    assert_eq!(["<ssc:Boolean", "<ssc:Integer"].map(|kind| system.matches(kind).count()), [5, 8]);
}

#[test]
fn fit_names_the_ports_that_it_leaves_out() {
    let folder = Folder::new("");
    Model { step: "x[0] += (1 - exp(-h / 5)) * (u[2] - x[0]);", ..ROOM }.write(&folder, "room.fmu");
    let line = "fit room.fmu --min=0 --max=2 --noise 0.02 --sample-time 1 -o room.toml";
    folder.prints(line, "`heater`, `fan`, `counts` were left out");
}

const BOAT: &str = "name = 'boat'\nsample_time = 1\ninput = { min = [-1], max = [1] }\nwiring.applied_input = 'coming'\n\
    model = { A = [[1, 1], [0, 0.5]], B = [[0], [20]], C = [[1, 0], [0, 1]] }\nunits.y = ['deg', 'deg/s']\n\
    bounds = { initial_state.radius = [20, 5], disturbance.radius = [0.2, 0.1], noise.radius = [0.5, 0.5] }\n\
    fault = [{ name = 'rudder', gains = [[0, 0.8]] }, { name = 'compass', sensor_offsets = [[-inf, inf], [0, 0]] }]\n";

/// The rudder, the heading within a turn from `lowest`, and the rate. From 60 s on, the gain and the offset hold.
fn voyage(lowest: f64, gain: f64, offset: f64) -> Vec<[f64; 3]> {
    let (mut heading, mut rate) = (-5.0, 0.0);
    let row = |k: u32| {
        let (rudder, is_late) =
            ((f64::from(k / 3).powi(2)).sin() * 0.4 + if k % 90 < 50 { 0.6 } else { -0.6 }, k >= 60);
        let noise = 0.3 * f64::from(k * k).cos();
        let row =
            [rudder, (heading + noise + f64::from(is_late) * offset - lowest).rem_euclid(360.0) + lowest, rate - noise];
        (heading, rate) = (heading + rate, 0.5 * rate + 20.0 * rudder * if is_late { gain } else { 1.0 });
        row
    };
    (0..400).map(row).collect()
}

#[test]
fn an_angle_is_followed_through_its_turns() {
    for (lowest, gain, offset, part) in [(-180.0, 1.0, 0.0, None), (0.0, 0.5, 0.0, Some(1)), (0.0, 1.0, 30.0, Some(2))]
    {
        let mut diagnoser = Diagnoser::new(&Plant::parse(BOAT).unwrap());
        for (k, [u, y @ ..]) in voyage(lowest, gain, offset).into_iter().enumerate() {
            // The compass is silent for more than a turn.
            let present = [!(20..45).contains(&k), true];
            let verdict = diagnoser.step(Sample::new(&y).present(&present).applied(&[u]).excite(false)).unwrap();
            assert!(verdict.modes[part.filter(|_| k > 60).unwrap_or(0)].consistent || k == 60, "{part:?} at {k}");
            let band = verdict.predicted_outputs[0];
            assert!(
                part.is_some() || !present[0] || (band.min..=band.max).contains(&y[0]) && !verdict.warning,
                "at {k}"
            );
        }
        assert_eq!(diagnoser.verdict().faulty_part, part);
    }
}

#[test]
fn an_angle_that_really_jumps_by_a_turn_is_left_as_it_is() {
    let text = "name = 'arm'\nsample_time = 1\ninput.radius = 1\nmodel = { A = 0.1, B = 3.3, C = 1 }\nunits.y = ['rad']\n\
        bounds = { initial_state.radius = 0.1, disturbance.radius = 0.01, noise.radius = 0.01 }\nwiring.applied_input = 'coming'";
    let (mut diagnoser, mut angle) = (Diagnoser::new(&Plant::parse(text).unwrap()), 0.0);
    for k in 0..50 {
        let u = if k % 2 == 0 { 1.0 } else { -1.0 };
        assert!(!diagnoser.step(Sample::new(&[angle]).applied(&[u])).unwrap().fault_detected, "at {k}");
        angle = 0.1 * angle + 3.3 * u;
    }
}

#[test]
fn a_log_of_an_angle_that_wraps_is_fitted_and_replayed() {
    let folder = Folder::new(BOAT);
    let mut log = "time,u,y1 [deg],y2 [deg/s]\n".to_owned();
    (0..)
        .zip(voyage(0.0, 1.0, 0.0))
        .for_each(|(k, [u, heading, rate])| writeln!(log, "{k},{u},{heading},{rate}").unwrap());
    folder.write("log.csv", log);
    folder.prints("replay plant.toml log.csv", "fault was found");
    folder.prints("fit log.csv --sample-time 1 -o fit.toml", "`y1 [deg]` wraps");
    folder.prints("replay fit.toml log.csv", "fault was found");
    folder.write("plant.toml", format!("{BOAT}signals.y_turn = [0, 0]"));
    folder.prints("replay plant.toml log.csv", "y[1] jumped by about a full turn");
}
