//! `replay`, on logs that `simulate` wrote.

use crate::{Folder, PAPER};

#[test]
fn a_simulated_log_gives_the_same_verdict() {
    for (plant, onset) in [(PAPER, 17), (include_str!("../../../examples/plants/batch_reactor.toml"), 1)] {
        let folder = Folder::new(plant);
        let simulated = folder.prints(
            &format!("simulate plant.toml --fault actuator_1=0.5 --onset {onset} --csv log.csv"),
            "fault actuator_1",
        );
        let verdict = simulated.lines().find(|line| line.starts_with("Verdict")).unwrap();
        folder.prints("replay plant.toml log.csv --csv again.csv --report page.html", verdict);
        folder.prints("replay plant.toml again.csv", verdict);
        folder.prints("replay plant.toml log.csv --u u[2],u[1] --y y[2],y[1]", "no mode explains the data");
        folder.refuses("replay plant.toml log.csv --csv log.csv", "already reads or writes");
    }
}

#[test]
fn a_bad_row_leaves_no_output() {
    let folder = Folder::new(PAPER);
    folder.write("log.csv", "time,u[1],u[2],y[1],y[2]\n0,0,0,0.6,0.6\n1,0,0,,\n");
    folder.prints("replay plant.toml log.csv", "2 samples of paper_example, 1 of them without a measurement");
    folder.write("log.csv", folder.text("log.csv") + "2,x,0,0.4,0.4\n");
    folder.refuses("replay plant.toml log.csv --csv out.csv --report out.html", "log.csv: row 4: u[1] is `x`");
}

/// A continuous plant with two stores, each filled by its own pump.
pub const STORES: &str = "name = 'stores'\nsample_time = 1\ninput = { min = [-1, -1], max = [1, 1] }\nunits.y = ['m', 'm']\n\
    model = { time = 'continuous', A = [[-0.5, 0], [0, -0.5]], B = [[0.5, 0], [0, 0.5]], C = [[1, 0], [0, 1]] }\n\
    bounds = { initial_state.radius = [1, 1], disturbance.radius = [0.002, 0.002], noise.radius = [0.01, 0.01] }\n";

/// Rows `[time, u1, u2, y1, y2]` of 80 s of that plant, by its exact solution. A command lasts for `hold` rows.
pub fn stores(per_second: usize, hold: usize, gain_from_40_s: f64) -> Vec<[f64; 5]> {
    let (decay, mut y) = ((-0.5 / per_second as f64).exp(), [0.0; 2]);
    let row = |n: usize| {
        let (time, u) =
            (n as f64 / per_second as f64, [1.0, 2.7].map(|pace| (pace * ((n / hold) as f64).powi(2)).cos()));
        let (row, gains) = ([time, u[0], u[1], y[0], y[1]], [1.0, if time >= 40.0 { gain_from_40_s } else { 1.0 }]);
        y = [0, 1].map(|i| decay * y[i] + (1.0 - decay) * gains[i] * u[i]);
        row
    };
    (0..=80 * per_second).map(row).collect()
}

pub fn logged(plant: &str, rows: &[[f64; 5]]) -> Folder {
    let (folder, lines) =
        (Folder::new(plant), rows.iter().map(|row| row.map(|value| value.to_string()).join(",") + "\n"));
    folder.write("log.csv", "time,u1,u2,y1,y2\n".to_owned() + &lines.collect::<String>());
    folder
}

#[test]
fn a_healthy_log_ends_with_what_could_not_have_been_seen() {
    let text = logged(STORES, &stores(1, 3, 1.0)).prints("replay plant.toml log.csv", "No fault was found");
    let line = text.lines().find(|line| line.starts_with("  u[2]: a loss of")).expect(&text);
    let losses: Vec<f64> = line.split(' ').filter_map(|word| word.strip_suffix('%')?.parse().ok()).collect();
    // The plant really loses that much here, where the sentence comes from dividing the logged command.
    let verdicts = losses.iter().map(|loss| {
        logged(STORES, &stores(1, 3, 1.0 - loss / 100.0)).run("replay plant.toml log.csv --late-u=false").1
    });
    assert_eq!(
        Vec::from_iter(verdicts.map(|text| text.contains("fault detected:"))),
        [false, true][2 - losses.len()..],
        "{line}"
    );
}

#[test]
fn a_log_that_is_too_short_never_ends_in_no_fault() {
    let text = logged(STORES, &stores(1, 3, 1.0)[..6]).prints("replay plant.toml log.csv", "Verdict: cannot tell");
    assert!(text.contains("too few") && !text.contains("was found"), "{text}");
}

#[test]
fn a_continuous_model_follows_an_input_that_moves_within_a_sample() {
    logged(STORES, &stores(5, 3, 1.0)).prints("replay plant.toml log.csv", "fault was found");
    logged(STORES, &stores(5, 7, 0.3)).prints("replay plant.toml log.csv", "Verdict: fault actuator_2");
}

#[test]
fn one_missing_output_leaves_the_other_and_a_gap_blames_nothing() {
    let mut rows = stores(1, 3, 0.5);
    rows[30..].iter_mut().for_each(|row| row[3] = f64::NAN);
    rows.drain(10..17);
    let folder = logged(STORES, &rows);
    let text =
        folder.prints("replay plant.toml log.csv --csv out.csv", "9 s (sample 9)    a gap in the command begins");
    assert!(
        text.contains("7 of them without a measurement, 51 with only some") && text.contains("isolated at 41 s"),
        "{text}"
    );
    folder.prints("replay plant.toml out.csv", "Verdict: fault actuator_2, isolated at 41 s");
}

#[test]
fn late_inputs_are_noticed() {
    let late = |mut rows: Vec<[f64; 5]>| {
        (1..rows.len()).rev().for_each(|n| (rows[n][1], rows[n][2]) = (rows[n - 1][1], rows[n - 1][2]));
        logged(STORES, &rows)
    };
    let (healthy, faulty) = (late(stores(1, 3, 1.0)), late(stores(1, 3, 0.5)));
    assert!(healthy.prints("replay plant.toml log.csv", "No fault was found").contains("(--late-u)"));
    faulty.refuses("replay plant.toml log.csv --csv out.csv", "it shows a fault; give --late-u.");
    faulty.prints("replay plant.toml log.csv --late-u", "Verdict: fault actuator_2");
    faulty.prints("replay plant.toml log.csv --late-u=false", "no mode explains the data");
}

#[test]
fn a_spike_is_told_with_its_output_time_and_size() {
    let mut rows = stores(1, 3, 0.5);
    rows[20][4] += 5.0;
    let text =
        logged(STORES, &rows).prints("replay plant.toml log.csv", "At 20 s (sample 20), y[2] broke its bound by ");
    let times: f64 = text.split("bound by ").nth(1).and_then(|rest| rest.split(' ').next()?.parse().ok()).unwrap();
    // The band is at least as wide as the noise bound of 0.01, and at most three times that.
    assert!((5.0 / 0.03..5.0 / 0.01).contains(&times), "{text}");

    let patient = logged(&format!("{STORES}design.upsets = 1"), &rows);
    let text = patient.prints("replay plant.toml log.csv --report page", "Verdict: fault actuator_2");
    let events =
        ["20 s (sample 20)  upset: y[2]", "fault detected: y[2]", "excluded: actuator_1", "isolated: actuator_2"];
    assert!(events.map(|event| text.find(event).expect(&text)).is_sorted());
    assert!(patient.text("page").contains("<tr><td>20 s (sample 20)<td>upset: y[2] broke its bound by"));

    let text = logged(&format!("{STORES}design.recover = true"), &rows)
        .prints("replay plant.toml log.csv", "Only actuator_2 is left, but the plant has lately left");
    assert!(["no mode is left", "recovery", "isolated"].map(|event| text.find(event).expect(&text)).is_sorted());
}

#[test]
fn with_feedthrough_a_late_logs_last_outputs_are_not_judged() {
    let mut rows = stores(1, 1, 1.0);
    rows.iter_mut().for_each(|row| row[3] += 0.5 * row[1]);
    (1..rows.len()).rev().for_each(|n| (rows[n][1], rows[n][2]) = (rows[n - 1][1], rows[n - 1][2]));
    rows.drain(30..35);
    let folder = logged(&STORES.replace("[0, 1]] }", "[0, 1]], D = [[0.5, 0], [0, 0]] }"), &rows);
    folder.prints("replay plant.toml log.csv --late-u", "No fault was found");
}

#[test]
fn the_log_table_does_not_apply_to_replays_own_csv_or_hide_u_applied() {
    let table = "log = { time = 'time', u = ['u[1]', 'u[2]'], y = ['y[1]', 'y[2]'], time_unit = 'ms', late_u = false }";
    let folder = Folder::new(&format!("{STORES}{table}"));
    let row = |row: &[f64; 5]| format!("{},0,0,{},{},{},{}\n", row[0] * 1e3, row[1], row[2], row[3], row[4]);
    let rows: String = stores(1, 3, 0.5).iter().map(row).collect();
    folder.write("log.csv", "time,u[1],u[2],u_applied[1],u_applied[2],y[1],y[2]\n".to_owned() + &rows);
    folder.prints("replay plant.toml log.csv --csv out.csv", "Verdict: fault actuator_2, isolated at 41 s");
    folder.prints("replay plant.toml out.csv", "Verdict: fault actuator_2, isolated at 41 s");
}
