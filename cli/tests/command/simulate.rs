//! `simulate`, its CSV file and its report.

use crate::{Folder, PAPER};

#[test]
fn names_the_fault_and_repeats_itself_for_a_seed() {
    let folder = Folder::new(PAPER);
    folder.prints("simulate plant.toml", "Verdict: healthy");
    for (file, seed) in [("a", 5), ("b", 5), ("c", 6)] {
        folder.prints(
            &format!("simulate plant.toml --fault actuator_2=0.5 --onset 30 --seed {seed} --csv {file}"),
            "Verdict: fault actuator_2",
        );
    }
    assert!(folder.text("a") == folder.text("b") && folder.text("a") != folder.text("c"));
    assert!(
        folder.text("a").starts_with("time,y[1],y[2],y_valid,u[1],u[2],diagnosis,")
            && folder.text("a").contains(",\"mode.healthy.L[1,2]\",")
    );
    assert_eq!(folder.text("a").lines().count(), 1 + 30 + 121);
}

#[test]
fn many_runs_give_a_row_per_mode() {
    let text = Folder::new(PAPER).prints("simulate plant.toml --runs 20 --samples 40", "20 runs per mode");
    for (row, name) in text.lines().skip(2).zip(["healthy", "actuator_1", "actuator_2"]) {
        let cells: Vec<_> = row.split_whitespace().collect();
        let [mean, worst, energy] = [2, 3, 4].map(|i| cells[i].parse::<f64>().unwrap());
        assert_eq!([cells[0], cells[1], cells[5]], [name, "100.0%", "0"]);
        // The input has the full radius of 4 from the second sample on.
        assert!(mean <= worst && (energy - 16.0 * (mean - 1.0)).abs() < 0.5, "{row}");
    }
}

#[test]
fn bad_flags_are_refused_with_their_cause() {
    let folder = Folder::new(PAPER);
    folder.refuses(
        "simulate plant.toml --fault pump=0.5 --csv out.csv",
        "its modes are `healthy`, `actuator_1`, `actuator_2`",
    );
    folder.refuses("simulate plant.toml --fault actuator_1=nan", "expected a gain");
    folder.refuses("simulate plant.toml --fault actuator_1=0.1,0.2", "1 faulty actuator, but got 2 gains");
    folder.refuses("simulate plant.toml --fault actuator_1 --onset -3", "--onset");
    folder.refuses("simulate plant.toml --runs 0", "--runs");
    folder.refuses("simulate plant.toml --csv same --report same", "already reads or writes");
    folder.prints("simulate plant.toml --fault actuator_1=3", "outside the fault's interval");
}

#[test]
fn the_report_stands_alone_keeps_names_as_text_and_does_not_grow_with_the_run() {
    let plant = PAPER.replace("paper_example", "<script>&").replace("actuator_1", "<i>") + "[names]\ny = ['<b>', '']";
    let folder = Folder::new(&plant);
    let sizes = [3000, 24_000].map(|onset| {
        folder.prints(&format!("simulate plant.toml --fault <i>=0.4 --onset {onset} --report page"), "fault <i>");
        let page = folder.text("page");
        assert!(
            page.contains("<h1>The faulty part is actuator_1")
                && page.contains("Verdict: fault &lt;i&gt;, isolated at")
        );
        assert!(["<script", "<i>", "<b>", "src=", "href="].iter().all(|markup| !page.contains(markup)));
        assert_eq!(page.matches("<svg").count(), 15);
        page.len()
    });
    assert!(sizes[1] < sizes[0] * 11 / 10 && sizes[1] < 400_000, "{sizes:?}");
}

/// One store with two pumps, a measured drain and three sensors, and a fault of every kind.
const EVERY_KIND: &str = r#"
name = "store"
sample_time = 0.5
input = { min = [1, 1, 0], max = [3, 3, 1], measured = [3], output_change = [inf, inf, inf] }
operating_point = { u = [2, 2, 0.5], y = [4, 4, 1] }
units = { u = ["V", "V", "V"], y = ["m", "m", "m"] }
bounds = { initial_state.radius = [0.1, 0.1], disturbance.radius = [0.004, 0.004], noise.radius = [0.02, 0.02, 0.02] }
fault = [
    { name = "wear", gains = [[0, 0.8], [1, 1], [1, 1]], gradual = true },
    { name = "stuck", gains = [[1, 1], [0, 0], [1, 1]], input_offsets = [[0, 0], [1, 3], [0, 0]], constant = true },
    { name = "sensor", sensor_offsets = [[-inf, inf], [0, 0], [0, 0]] },
    { name = "scale", sensor_gains = [[1, 1], [1.1, 1.5], [1, 1]], constant = true },
    { name = "leak", model = { A = [[-1.6, 0], [0, -1.5]] } },
]

[model]
time = "continuous"
A = [[-0.5, 0], [0, -1]]
B = [[0.5, 0.1, -0.3], [0, 1, 0]]
C = [[1, 0], [1, 0], [0, 1]]
D = [[0, 0, 0.1], [0, 0, 0], [0, 0.2, 0]]
dead_time = [0.7, 0, 0]
"#;

/// The column of a CSV file that has no quotes before it.
fn column(text: &str, name: &str) -> Vec<f64> {
    let at = text.lines().next().unwrap().split(',').position(|heading| heading == name).unwrap();
    text.lines().skip(1).map(|row| row.split(',').nth(at).unwrap().parse().unwrap()).collect()
}

#[test]
fn every_kind_of_fault_is_injected_and_named_with_bounds_that_hold_it() {
    let folder = Folder::new(EVERY_KIND);
    let cases = [
        ("wear=0.4,over:30", "gain 0.4, growing over 30 s", None),
        ("stuck=2.3", "u[2] stuck at 2.3 V", Some(("u[2] is stuck between ", 2.3))),
        ("sensor=frozen", "y[1] frozen", None),
        ("sensor=drift:0.01", "y[1] drifting by 0.01 m per second", None),
        ("sensor=offset:-0.5", "y[1] offset -0.5 m", None),
        ("scale=1.2", "y[2] gain 1.2", Some(("the gain on y[2] lies between ", 1.2))),
        ("leak", "leak from 10 s", None),
    ];
    for (flag, words, size) in cases {
        let text = folder.prints(&format!("simulate plant.toml --fault {flag} --onset 10"), words);
        let name = flag.split('=').next().unwrap();
        assert!(text.contains(&format!("Verdict: fault {name},")) && !text.contains("may be wrong"), "{text}");
        if let Some((words, size)) = size {
            let ends = text
                .split(words)
                .nth(1)
                .expect(&text)
                .split_whitespace()
                .filter_map(|word| word.trim_end_matches('.').parse().ok());
            assert!(
                matches!(ends.take(2).collect::<Vec<f64>>()[..], [min, max] if min <= size && size <= max && max - min < 0.1),
                "{text}"
            );
        }
    }
    let table = folder.prints("simulate plant.toml --runs 4 --onset 8 --samples 30 --extreme", "leak");
    assert!(table.lines().skip(2).take(6).all(|row| row.split_whitespace().nth(5) == Some("0")), "{table}");
    folder.prints("simulate plant.toml --fault scale=1.2,over:5", "may be wrong");
    folder.prints("simulate plant.toml --fault y3=frozen --onset 5", "does not list this fault");
    folder.refuses("simulate plant.toml --fault wear=frozen", "0 faulty sensors");
    folder.refuses("simulate plant.toml --fault wear=size:1", "`size` is no size of a fault");
    folder.refuses("simulate plant.toml --upset y4=1@2", "y1 to y3");
    folder.refuses("simulate plant.toml --set a=1", "--plant");
}

#[test]
fn sensor_faults_and_upsets_change_the_readings_as_they_say() {
    let folder = Folder::new(&format!("{PAPER}[design]\nstrategy = 'passive'\n"));
    let readings = |flags: &str| {
        folder.prints(&format!("simulate plant.toml --csv out{flags}"), "Verdict");
        column(&folder.text("out"), "y[1]")
    };
    let healthy = readings("");
    let added = |flags: &str| {
        Vec::from_iter((2..7).zip(&readings(flags)[2..]).map(|(k, y)| ((y - healthy[k]) * 1e6).round() / 1e6))
    };
    assert_eq!(added(" --fault y1=drift:0.5 --onset 3"), [0.0, 0.0, 0.5, 1.0, 1.5]);
    assert_eq!(added(" --fault y1=offset:3,over:3 --onset 3"), [0.0, 1.0, 2.0, 3.0, 3.0]);
    assert_eq!(added(" --upset y1=7@4"), [0.0, 0.0, 7.0, 0.0, 0.0]);
    assert!(matches!(added(" --upset x1=7@4")[..], [0.0, 0.0, first, second, _] if first > second && second > 0.0));
    assert_eq!(readings(" --fault y1=frozen --onset 3")[2..7], [healthy[2]; 5]);
}

#[test]
fn noise_from_sigma_is_gaussian() {
    let folder = Folder::new(
        "name = 'n'\nsample_time = 1\nmodel = { A = 0, B = 1, C = 1 }\ninput.radius = 1\ndesign = { strategy = 'passive', window = 1 }\n\
         bounds = { initial_state.radius = 0, disturbance.radius = 0, noise.sigma = 2 }",
    );
    folder.prints("simulate plant.toml --samples 5000 --csv out", "Verdict");
    let y = column(&folder.text("out"), "y[1]");
    for (sigmas, share) in [(1.0, 0.6827), (2.0, 0.9545)] {
        assert!((y.iter().filter(|y| y.abs() < 2.0 * sigmas).count() as f64 / 5001.0 - share).abs() < 0.02);
    }
}

#[test]
fn the_test_inputs_effect_and_energy_are_those_of_the_record() {
    let folder = Folder::new(
        "name = 'n'\nsample_time = 2\nmodel = { A = 0.7, B = 1, C = 3 }\ninput.radius = 1\n\
         bounds = { initial_state.radius = 0, disturbance.radius = 1e-9, noise.radius = 1e-9 }",
    );
    let text = folder.prints("simulate plant.toml --csv out", "The test input's energy");
    let said = |before: &str| -> f64 {
        text.split(before).nth(1).unwrap().split_whitespace().next().unwrap().trim_end_matches('.').parse().unwrap()
    };
    let energy: f64 = column(&folder.text("out"), "u[1]").iter().map(|u| 2.0 * u * u).sum();
    let furthest = column(&folder.text("out"), "y[1]").iter().fold(0.0, |most: f64, y| most.max(y.abs()));
    assert!(
        (said("dt, was ") / energy - 1.0).abs() < 0.01 && (said("y[1] by ") / furthest - 1.0).abs() < 0.01,
        "{text}"
    );
}

#[test]
fn every_shape_is_injected_and_described_in_the_users_units() {
    let folder = Folder::new(EVERY_KIND);
    // An operator moves the first pump, since the test input rests while the plant looks healthy.
    let row = |k: i32| format!("{},{:.3},2,0.5\n", 0.5 * f64::from(k), 2.0 + 0.9 * f64::from((k / 6).pow(2)).sin());
    folder.write("steps.csv", "time,u[1],u[2],u[3]\n".to_owned() + &(0..240).map(row).collect::<String>());
    for (flag, injected, described) in [
        ("u1=stiction:0.5", "u[1] sticking (0.5 V)", "actuator_1, sticking until the command has moved by about"),
        ("u1=backlash:0.6", "u[1] backlash (0.6 V)", "actuator_1, with a backlash of about"),
        ("u1=slow:3", "u[1] slow (3 s)", "actuator_1, lagging by about"),
        ("u1=max:2.2", "u[1] limited travel (2.2 V)", "actuator_1, unable to travel past 2."),
        (
            "y1=intermittent:-1",
            "y[1] offset -1 m, coming and going",
            "sensor_1, now and then reading about 1 m too low",
        ),
        ("y1=noise:0.3", "y[1] erratic by 0.3 m", "sensor_1, erratic by about 0."),
    ] {
        let text = folder.prints(
            &format!("simulate plant.toml --fault {flag} --onset 10 --samples 200 --inputs steps.csv"),
            injected,
        );
        assert!(text.replace("most likely ", "").contains(described), "{text}");
    }
    folder.refuses("simulate plant.toml --fault u1=stiction:0", "a size above 0");
    folder.refuses("simulate plant.toml --fault y1=intermittent", "say what comes and goes");
}
