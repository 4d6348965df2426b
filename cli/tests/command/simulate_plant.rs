//! `simulate --plant`, around small FMUs.

use crate::Folder;
use crate::fmus::Model;

/// Two lags, each with its own pump.
pub const PLANT: &str = "name = 'lags'\nsample_time = 1\ninput = { min = [-1, -1], max = [1, 1] }\n\
    model = { time = 'continuous', A = [[-0.5, 0], [0, -0.5]], B = [[0.5, 0], [0, 0.5]], C = [[1, 0], [0, 1]] }\n\
    bounds = { initial_state.radius = [1, 1], disturbance.radius = [0.002, 0.002], noise.radius = [0.01, 0.01] }\n";

/// The parameter is the second pump's gain.
pub const LAGS: Model = Model {
    is_tunable: false,
    inputs: &["u1", "u2"],
    outputs: &["y1", "y2"],
    parameters: &["strength start=\"1\""],
    start: "",
    step: "for (int i = 0; i < 2; i++) x[i] += (1 - exp(-h / 2)) * ((i ? p[0] : 1) * u[i] - x[i]);",
    read: "y[0] = x[0]; y[1] = x[1];",
    xml: "",
};

#[test]
fn a_fault_at_the_ports_or_in_a_parameter_is_named() {
    let folder = Folder::new(PLANT);
    LAGS.write(&folder, "lags.fmu");
    let line = "simulate plant.toml --plant lags.fmu --samples 40";
    folder.prints(&format!("{line} --noise 0.01 --extreme"), "No fault was found");
    folder.prints(&format!("{line} --noise 0.5"), "no mode explains");
    folder.prints(&format!("{line} --set strength=0.5"), "Verdict: fault actuator_2");
    folder.prints(
        &format!("{line} --fault actuator_1=0.5 --onset 20 --csv out.csv --report page"),
        "Verdict: fault actuator_1",
    );
    folder.prints("replay plant.toml out.csv", "Verdict: fault actuator_1");
    assert_eq!(folder.prints(&format!("{line} --runs 2"), "wrong").matches("100.0%").count(), 9);
    folder.refuses(&format!("{line} --y a,b"), "`y1`, `y2`");
    folder.refuses(&format!("{line} --upset x1=1@5"), "cannot be reached");
    folder.refuses(&format!("{line} --csv lags.fmu"), "already reads or writes");
}

#[test]
fn a_gain_acts_on_the_whole_command_of_an_fmu_with_a_controller() {
    // The controller samples once a second, towards 2. Its port shows the past command at an instant, or the coming one.
    let step = "if (fabs(t - round(t)) < 1e-9) for (int i = 0; i < 2; i++) x[2 + i] = 0.5 * (2 - x[i]);
                for (int i = 0; i < 2; i++) { x[4 + i] = x[2 + i] + u[i]; x[i] += (1 - exp(-h / 2)) * (x[4 + i] - x[i]); }
                x[6] = fabs(t + h - round(t + h)) < 1e-9;";
    for shown in ["x[4 + i]", "x[6] ? 0.5 * (2 - x[i]) + u[i] : x[4 + i]"] {
        let (folder, read) = (
            Folder::new(&format!("{PLANT}fault = [{{ name = 'weak', gains = [[1, 1], [0, 0.8]], constant = true }}]")),
            format!("for (int i = 0; i < 2; i++) {{ y[i] = x[i]; y[2 + i] = {shown}; }}"),
        );
        Model { outputs: &["y1", "y2", "u_applied[1]", "u_applied[2]"], step, read: &read, ..LAGS }
            .write(&folder, "loop.fmu");
        folder.prints("simulate plant.toml --plant loop.fmu --samples 40", "No fault was found");
        let text =
            folder.prints("simulate plant.toml --plant loop.fmu --fault weak=0.5 --onset 20", "Verdict: fault weak");
        assert!(text.contains("lies between 0.4") && text.contains(" and 0.5"), "{text}");
    }
}

#[test]
fn an_output_that_answers_its_input_is_read_as_the_plant_file_says() {
    for wiring in ["coming", "past"] {
        let plant = PLANT.replace("[0, 1]] }", "[0, 1]], D = [[0.3, 0], [0, 0]] }")
            + &format!("wiring.feedthrough = '{wiring}'");
        let folder = Folder::new(&plant);
        Model { read: "y[0] = x[0] + 0.3 * u[0]; y[1] = x[1];", ..LAGS }.write(&folder, "lags.fmu");
        folder.prints("simulate plant.toml --plant lags.fmu --samples 40", "No fault was found");
        folder.prints(
            "simulate plant.toml --plant lags.fmu --fault actuator_1=0.5 --onset 9",
            "Verdict: fault actuator_1",
        );
    }
}
