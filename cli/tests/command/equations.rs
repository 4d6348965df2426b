//! The commands on nonlinear plants.

use crate::fmus::Model;
use crate::{Folder, PAPER};

const THREE_TANKS: &str = include_str!("../../../examples/three_tanks/three_tanks.toml");

/// The rig of that file, by Euler steps of its own.
const RIG: Model = Model {
    inputs: &["Q1", "Q2"],
    outputs: &["h1", "h2", "h3"],
    parameters: &["leak start=\"0\"", "clog start=\"1\""],
    start: "x[0] = 0.386; x[1] = 0.204; x[2] = 0.295;",
    step: "for (int i = 0; i < 100; i++) { double k = sqrt(2 * 9.81) * 5e-5 / 0.0154, a = x[0] - x[2], b = x[2] - x[1];
           a = 0.45 * k * copysign(sqrt(fabs(a)), a); b = 0.45 * k * p[1] * copysign(sqrt(fabs(b)), b);
           x[0] += h / 100 * (u[0] / 924 - a - 0.6 * k * p[0] * sqrt(x[0]));
           x[1] += h / 100 * (u[1] / 924 + b - 0.6 * k * sqrt(x[1])); x[2] += h / 100 * (a - b); }",
    read: "for (int i = 0; i < 3; i++) y[i] = x[i];",
    xml: "",
    is_tunable: true,
};

/// The number that follows `words` in `text`.
fn number_after(text: &str, words: &str) -> f64 {
    text.split_once(words).and_then(|(_, rest)| rest.split(' ').next()?.parse().ok()).expect(text)
}

#[test]
fn the_leak_and_the_clog_are_named_with_their_sizes_in_the_model_and_in_the_rig() {
    let folder = Folder::new(THREE_TANKS);
    RIG.write(&folder, "rig.fmu");
    for plant in ["", " --plant rig.fmu --noise 0.003"] {
        folder.prints(&format!("simulate plant.toml --samples 200 --extreme{plant}"), "No fault was found");
        for (name, size) in [("leak", 0.3), ("clog", 0.7)] {
            let line =
                format!("simulate plant.toml --fault {name}={size} --onset 300 --samples 200 --report page{plant}");
            let text = folder.prints(&line, &format!("The faulty part is {name}"));
            assert!((number_after(&text, &format!("{name}, most likely at ")) - size).abs() < 0.02, "{text}");
            assert!(
                (number_after(&text, " since ") - 300.0).abs() <= 40.0
                    && text.contains(&format!("{name} lies between")),
                "{text}"
            );
        }
    }
    folder.prints("check plant.toml --samples 5 --effort 1", "holds at the operating point only");
}

#[test]
fn a_parameter_that_is_not_tunable_holds_from_the_start() {
    let folder = Folder::new(THREE_TANKS);
    Model { is_tunable: false, ..RIG }.write(&folder, "rig.fmu");
    let text =
        folder.prints("simulate plant.toml --plant rig.fmu --fault leak=0.3 --onset 300", "holds from the start");
    assert!(text.contains("leak from 0 s: leak = 0.3"), "{text}");
    Model { parameters: &[], ..RIG }.write(&folder, "plain.fmu");
    folder.refuses("simulate plant.toml --plant plain.fmu --fault leak=0.3", "the FMU has no parameter of that");
}

#[test]
fn a_log_gives_the_operators_commands_and_a_signal_goes_by_its_name() {
    let folder = Folder::new(&format!("{THREE_TANKS}\n[design]\nstrategy = 'passive'"));
    let rows: String = (0..40).map(|k| format!("{},{},1.1\n", 10 * k, if k < 20 { 0.9 } else { 1.7 })).collect();
    folder.write("inputs.csv", format!("time,Q1,Q2\n{rows}"));
    folder.prints("simulate plant.toml --inputs inputs.csv --samples 60 --csv out.csv", "No fault was found");
    let commands: Vec<f64> =
        folder.text("out.csv").lines().skip(1).map(|row| row.split(',').nth(5).unwrap().parse().unwrap()).collect();
    assert!([(19, 0.9), (20, 1.7), (60, 1.7)].iter().all(|(k, u)| (commands[*k] - u).abs() < 1e-9), "{commands:?}");
    folder.prints("simulate plant.toml --fault h3=frozen --onset 50", "y[3] (h3) frozen");
    folder.prints("simulate plant.toml --fault actuator_2=0.5 --onset 50", "u[2] (Q2) gain 0.5");
}

#[test]
fn fit_finds_equations_a_hidden_state_and_a_parameters_fault() {
    let folder = Folder::new(PAPER);
    // A valve lets hot water into a radiator, which warms a room that has a wall.
    let step = "double q = 0.2 * p[0] * (x[0] - x[1]), wall = 0.1 * (x[1] - x[2]);
                x[0] += h * (0.3 * u[0] * (60 - x[0]) - q); x[1] += h * (q / 2 - wall - 0.05 * x[1]); x[2] += h * wall / 2;";
    let (inputs, outputs, parameters) = (&["valve"][..], &["water", "room"][..], &["fouling start=\"1\""][..]);
    let (start, read) = ("x[0] = 40; x[1] = x[2] = 26;", "y[0] = x[0]; y[1] = x[1];");
    Model { inputs, outputs, parameters, start, step, read, is_tunable: true, xml: "" }.write(&folder, "p.fmu");
    let fit = |flags: &str| format!("fit p.fmu --min 0 --max 1 --noise 0.05 --sample-time 1 -o p.toml {flags}");
    let text = folder.prints(&fit("--fault fouling=0.4..0.8 --amplitude 0.25 --report page"), "as equations");
    assert!(text.contains("of 3 states") && text.contains("`fouling` at 0.6 was named"), "{text}");
    assert!(folder.text("p.toml").contains("[input]\nmin = [0.25]\nmax = [0.75]"));
    let text = folder.prints(
        "simulate p.toml --plant p.fmu --noise 0.05 --fault fouling=0.7 --onset 40",
        "fouling, most likely at ",
    );
    assert!((number_after(&text, "fouling, most likely at ") - 0.7).abs() < 0.02, "{text}");

    folder.refuses(&fit("--fault foulng=0.4..0.8"), "it has `fouling`");
    folder.refuses(&fit("--fault fouling=0.8..0.4"), "expected NAME=LOW..HIGH");
    folder.refuses(&fit("--amplitude -1"), "--amplitude expects");
}

#[test]
fn logs_of_a_nonlinear_plant_get_equations() {
    let folder = Folder::new(
        "name = 'mixer'\nsample_time = 1\ninput = { min = [0], max = [1] }\nrange.x = [[-5, 70]]\n\
         model = { f = 'x1 + 0.4 * u1 * (60 - x1) - 0.1 * x1', h = 'x1' }\ndesign.strategy = 'passive'\n\
         bounds = { initial_state = { center = [30], radius = [1] }, disturbance.radius = [0.02], noise.radius = [0.1] }",
    );
    let rows: String = (0..1500).map(|k| format!("{k},{}\n", (f64::from(k / 13) * 0.618).fract())).collect();
    folder.write("inputs.csv", format!("time,u1\n{rows}"));
    for (flags, log) in [("--seed 1", "healthy"), ("--seed 2", "other"), ("--fault u1=0.85 --onset 100", "weak")] {
        folder.prints(
            &format!("simulate plant.toml --inputs inputs.csv --samples 1300 --csv {log}.csv {flags}"),
            "Simulated",
        );
    }
    folder.prints("fit healthy.csv --sample-time 1 -o p.toml", "as equations");
    folder.prints("replay p.toml other.csv", "No fault was found");
    folder.prints("replay p.toml weak.csv", "fault detected");
}

/// A plant file and its log, from the folder `equations`.
macro_rules! case {
    ($name:literal) => {{
        let folder = Folder::new(include_str!(concat!("equations/", $name, ".toml")));
        folder.write("log.csv", include_str!(concat!("equations/", $name, ".csv")));
        folder
    }};
}

/// Each value that this column of `out.csv` takes in turn.
fn course(folder: &Folder, column: &str) -> Vec<String> {
    let text = folder.text("out.csv");
    // A comma within quotes, as in a matrix's entry, parts no headings.
    let headings: String = text.lines().next().unwrap().split('"').step_by(2).collect();
    let index = headings.split(',').position(|name| name == column).unwrap();
    let mut values: Vec<_> = text.lines().skip(1).map(|row| row.split(',').nth(index).unwrap().to_owned()).collect();
    values.dedup();
    values
}

#[test]
fn a_halved_pump_is_named_with_equations_as_people_write_them() {
    for folder in [case!("from_python"), case!("with_if"), case!("with_tan")] {
        folder.prints("replay plant.toml log.csv --csv out.csv", "");
        let course = course(&folder, "diagnosis");
        assert!(course.last().unwrap() == "2" && !course.iter().any(|mode| mode == "1" || mode == "-2"), "{course:?}");
    }
}

#[test]
fn a_healthy_plant_that_is_flat_at_its_start_and_steep_elsewhere_never_warns() {
    let (fan, replay) = (case!("drag"), "replay plant.toml log.csv");
    fan.write("slow.toml", fan.text("plant.toml").replace("sample_time=2", "sample_time=10"));
    for (folder, line) in [(&fan, replay), (&fan, "simulate slow.toml --samples 150"), (&case!("reciprocal"), replay)] {
        folder.prints(&format!("{line} --csv out.csv"), "");
        assert_eq!([course(folder, "warning"), course(folder, "fault_detected")], [["0"]; 2], "{line}");
    }
}

#[test]
fn fit_reads_the_states_that_an_fmu_lists_and_a_parameter_may_creep() {
    let folder = Folder::new(PAPER);
    // A valve's stem lags, and sets the flow through an exponential. The pressure is no state. A third state moves nothing.
    let step = "for (int i = 0; i < 20; i++) { double dirt = p[1] > 0 ? 1 + (p[0] - 1) * fmin(t / p[1], 1) : p[0];
                x[0] += h / 20 * 0.3 * (u[0] - x[0]); x[2] += h / 20 * 0.1 * (x[1] - x[2]);
                x[1] += h / 20 * 0.4 * (1 - x[1] * x[1] * (0.3 * dirt + exp(2 - 3 * x[0]))); }";
    let states = ["stem", "idle", "a derivative=\"2\"", "b derivative=\"4\"", "c derivative=\"5\""];
    let (outputs, parameters) =
        (&[&["flow", "pressure"][..], &states].concat(), &["dirt start=\"1\"", "creep start=\"0\""]);
    let (start, read) =
        ("x[0] = 0.5; x[1] = 0.7;", "y[0] = x[1]; y[1] = x[1] * x[1] * exp(2 - 3 * x[0]); y[2] = x[0]; y[3] = x[2];");
    let xml = r#"<ModelStructure><Outputs><Unknown index="2" dependencies="2"/><Unknown index="3" dependencies="2 4"/></Outputs>
        <Derivatives><Unknown index="6" dependencies="2 4"/><Unknown index="7" dependencies="1 4"/><Unknown index="8"/></Derivatives>
        </ModelStructure>"#;
    Model { inputs: &["valve"], outputs, parameters, start, step, read, is_tunable: false, xml }
        .write(&folder, "p.fmu");
    let fit = "fit p.fmu --y flow,pressure --min 0 --max 1 --noise 0.01 --sample-time 1 --fault dirt=1.5..3 -o p.toml";
    let text = folder.prints(fit, "of 3 states");
    assert!(number_after(&text, "rms one sample ahead, and to ") < 0.002, "{text}");
    let line = "simulate p.toml --plant p.fmu --noise 0.01 --set dirt=2.5 --set creep=250 --samples 300 --csv out.csv";
    folder.prints(line, "dirt");
    assert_eq!(course(&folder, "mode.dirt.consistent"), ["1"]);
    assert_eq!(course(&folder, "fault_detected"), ["0", "1"]);
}
