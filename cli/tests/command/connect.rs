//! `connect`.

use fmu_build::Archive;

use crate::fmus::Model;
use crate::{Folder, PAPER};

/// dx/dt = -x + u, measured directly.
const LAG: &str = "name = 'Lag (rig 2)'\nsample_time = 0.5\n\
    [model]\ntime = 'continuous'\nA = [[-1]]\nB = [[1]]\nC = [[1]]\n\
    [bounds]\ninitial_state = { radius = [0.1] }\ndisturbance = { radius = [0.01] }\nnoise = { radius = [0.01] }\n\
    [input]\nmin = [-1]\nmax = [1]\n";

/// That plant as an FMU, whose command is `x[1]`.
fn lag(before: &str, after: &str) -> String {
    format!("{before}; x[0] += (1 - exp(-h)) * (x[1] - x[0]); {after}")
}

const BARE: Model = Model {
    is_tunable: false,
    inputs: &["u"],
    outputs: &["y"],
    parameters: &[],
    start: "",
    step: "x[0] += (1 - exp(-h)) * (u[0] - x[0])",
    read: "y[0] = x[0]; y[1] = x[1]",
    xml: "",
};
const CONTROLLED: Model = Model { outputs: &["y", "u_applied"], ..BARE };
const LINE: &str = "connect plant.toml plant.fmu";

fn rig(plant: &str, model: Model) -> Folder {
    let folder = Folder::new(plant);
    model.write(&folder, "plant.fmu");
    folder
}

/// The file at the end of `path`, whose other steps are archives inside `loop.ssp`.
pub fn inside(folder: &Folder, path: &[&str]) -> String {
    let read = |bytes: Vec<u8>, name: &&str| Archive::open(&bytes).unwrap().read(name, 100).unwrap();
    String::from_utf8(path.iter().fold(folder.bytes("loop.ssp"), read)).unwrap()
}

fn plant_file(folder: &Folder) -> String {
    inside(folder, &["resources/diagnoser.fmu", &format!("resources/{}", zonodiag::internal::fmi::PLANT_RESOURCE)])
}

/// The diagnoser's own FMU stands in for a plant whose ports have other names.
#[test]
fn connect_lists_the_candidates_and_takes_flags() {
    let folder = Folder::new(&format!("wiring = {{ input_delay = 0 }}\n{PAPER}"));
    folder.prints("build plant.toml", "Wrote");
    folder.refuses(LINE, "no output matches `y[1]`; choose with --y among: `u[1]`, `u[2]`, `diagnosis`");
    folder.refuses("connect plant.toml plant.fmu --y u[1]", "--y expects 2 names");
    folder.refuses("connect plant.toml plant.fmu --y u[1],u[1] --u y[1],y[2]", "used twice");
    let line = "connect plant.toml plant.fmu --y x_min[2],x_max[1] --u y[1],y[2]";
    let text = folder.prints(line, "input_delay = 1, applied_input = \"coming\" and skip_samples = 1");
    assert!(
        text.contains("plant.x_min[2] -> diagnoser.y[1]") && text.contains("diagnoser.u[2] -> diagnoser.u_applied[2]")
    );
    assert!(text.contains("did not answer as the plant file's model does"), "{text}");
    folder.prints(&format!("{line} --u-applied u[1],u[2]"), "applied_input = \"past\"");
}

#[test]
fn the_command_ports_timing_is_found_whatever_the_file_says() {
    let control = "if (fmod(t + 1e-9, 0.5) < 1e-6) x[1] = u[0] - x[0]";
    let (past, coming) = (lag(control, ""), lag("", &control.replace("t +", "t + h +")));
    // As from OpenModelica: rounding decides whether the controller samples as one step ends or as the next begins.
    let sample = |when: &str| format!("if ({when}) {{ x[1] = u[0] - x[0]; x[2] += 0.5; x[3] = !x[3]; }}");
    let either = lag(&sample("t > x[2] - 1e-9"), &sample("t + h > x[2] - 1e-9 && x[3]"));
    for (step, right, wrong) in [(past, "past", "coming"), (coming, "coming", "past"), (either, "coming", "past")] {
        let folder = rig(&format!("{LAG}[wiring]\napplied_input = '{wrong}'"), Model { step: &step, ..CONTROLLED });
        let text = folder.prints(LINE, "Stepping the plant showed");
        assert!(plant_file(&folder).contains(&format!("applied_input = \"{right}\"")), "{text}");
        assert!(text.contains("input_filter = \"between\"") && !text.contains("Warning"), "{text}");
    }
}

#[test]
fn a_command_that_moves_is_followed_in_fine_steps() {
    let step = lag("x[1] = u[0] - 0.3 * x[0]", "");
    let folder = rig(LAG, Model { step: &step, ..CONTROLLED });
    let text = folder.prints(LINE, "the command moves within a sample");
    assert!(text.contains("input_filter = \"mean\"") && text.contains("in steps of 0.025 s"), "{text}");
}

#[test]
fn a_model_of_the_controlled_plant_is_not_told_the_controllers_command() {
    let step = lag("if (fmod(t + 1e-9, 0.5) < 1e-6) x[1] = u[0] - 2 * x[0]", "");
    let push = 1.0 - (-0.5_f64).exp();
    let closed = format!("A = [[{}]]\nB = [[{push}]]", 1.0 - 3.0 * push);
    let plant = LAG.replace("time = 'continuous'\nA = [[-1]]\nB = [[1]]", &closed);
    let folder = rig(&plant, Model { step: &step, ..CONTROLLED });
    assert!(folder.prints(LINE, "u_applied is not read").contains("diagnoser.u[1] -> diagnoser.u_applied[1]"));
}

#[test]
fn feedthrough_is_past_unless_y_shows_the_next_command() {
    let plant = LAG.replace("C = [[1]]", "C = [[1]]\nD = [[0.5]]");
    let direct = Model { read: "y[0] = x[0] + 0.5 * u[0]", ..BARE };
    let sampled = lag("", "if (fmod(t + h + 1e-9, 0.5) < 1e-6) x[1] = u[0] - x[0]");
    let eager = Model { step: &sampled, read: "y[0] = x[0] + 0.5 * x[1]; y[1] = x[1]", ..CONTROLLED };
    for (model, right) in [(direct, "past"), (eager, "coming")] {
        let folder = rig(&plant, model);
        let text = folder.prints(LINE, "Stepping the plant showed");
        assert!(plant_file(&folder).contains(&format!("feedthrough = \"{right}\"")), "{text}");
    }
}

#[test]
fn a_plant_that_latches_its_input_a_sample_late_gets_dead_time() {
    let step = lag("", "if (fmod(t + h + 1e-9, 0.5) < 1e-6) x[1] = u[0]");
    let folder = rig(LAG, Model { step: &step, ..BARE });
    folder.prints(LINE, "a sample later than the model");
    assert!(plant_file(&folder).contains("dead_time = [0.5]"));
}

#[test]
fn a_measured_input_is_read_from_the_plant_or_held_at_its_operating_point() {
    let plant = LAG.replace("B = [[1]]", "B = [[1, 0.5]]").replace("[-1]\nmax = [1]", "[-1, 0]\nmax = [1, 9]")
        + "measured = [2]\n[operating_point]\nu = [0, 4]\ny = [0]\n[names]\nu = ['valve', 'load']";
    let text = rig(&plant, Model { inputs: &["valve"], outputs: &["y", "load"], ..BARE }).prints(LINE, "Stepping");
    assert!(text.contains("plant.load -> diagnoser.u_applied[2]") && !text.contains("diagnoser.u[2]"), "{text}");
    let text = rig(&plant, Model { inputs: &["valve", "load"], ..BARE })
        .prints(LINE, "`load` is held at its operating point, 4");
    assert!(text.contains("diagnoser.u[2] -> plant.load") && text.contains("diagnoser.u[2] -> diagnoser.u_applied[2]"));
}

#[test]
fn an_output_that_answers_at_once_is_declared_not_to() {
    let model = Model { step: &lag("x[1] = u[0]", ""), read: "y[0] = x[0]; y[1] = u[0]", ..CONTROLLED };
    let folder = rig(LAG, model);
    let structure = "<ModelStructure><Outputs><Unknown index=\"2\"/><Unknown index=\"3\" dependencies=\"1\" \
                     dependenciesKind=\"fixed\"/></Outputs></ModelStructure></fmiModelDescription>";
    let description = model.description().replace("</fmiModelDescription>", structure);
    let fmu = folder.bytes("plant.fmu");
    folder.write(
        "plant.fmu",
        Archive::open(&fmu).unwrap().replaced("modelDescription.xml", description.as_bytes()).unwrap(),
    );
    folder.prints(LINE, "answers its input at once");
    let cleared = "<Outputs><Unknown index=\"2\" dependencies=\"\"/><Unknown index=\"3\" dependencies=\"\"/></Outputs>";
    assert!(inside(&folder, &["resources/plant.fmu", "modelDescription.xml"]).contains(cleared));
    // OMSimulator goes through the connections backwards.
    let system = inside(&folder, &["SystemStructure.ssd"]);
    assert!(system.rfind("endElement=\"plant\"") < system.find("startElement=\"plant\""));
}

#[test]
fn the_system_holds_what_each_host_needs() {
    let xml = "<DefaultExperiment startTime=\"2\" stopTime=\"900\" stepSize=\"0.05\"/>";
    let folder = rig(LAG, Model { xml, parameters: &["k min=\"0\" start=\"1\""], ..BARE });
    folder.prints(&format!("{LINE} --set k=2.5"), "It runs to 900 s in steps of 0.05 s");
    let system = inside(&folder, &["SystemStructure.ssd"]);
    for needed in [
        "name=\"Lag_rig_2\"",
        "startTime=\"2\" stopTime=\"900\"",
        "<oms:FixedStepMaster description=\"oms-ma\" stepSize=\"0.05\"",
        "<osp:FixedStepAlgorithm baseStepSize=\"0.05\"",
        "<ssv:Real value=\"2.5\"/>",
    ] {
        assert!(system.contains(needed), "{needed} in {system}");
    }
    folder.prints(&format!("{LINE} --step 0.25 --stop 60"), "It runs to 60 s in steps of 0.25 s");
    folder.refuses(&format!("{LINE} --step 0.3"), "no whole fraction of the sample time");
    folder.refuses(&format!("{LINE} --stop 1"), "after the FMU's start, 2 s");
    folder.refuses(&format!("{LINE} --set c=1"), "Its parameters are `k`");
    folder.refuses(&format!("{LINE} --set k=-1"), "allows 0 to inf");
    folder.refuses(&format!("{LINE} --set u=1"), "that input is driven");
}

#[test]
fn unlike_units_are_refused_and_other_spellings_are_not() {
    let xml = "<UnitDefinitions><Unit name=\"rise\"><BaseUnit m=\"1\"/></Unit></UnitDefinitions>\
               <TypeDefinitions><SimpleType name=\"T\"><Real unit=\"degC\"/></SimpleType></TypeDefinitions>";
    let outputs = ["a unit=\"cm\"", "b declaredType=\"T\"", "c unit=\"rise\"", "d unit=\"ell\""];
    let folder = rig(LAG, Model { xml, inputs: &["u unit=\"W\""], outputs: &outputs, ..BARE });
    let line = |u: &str, y: &str, port: &str| {
        folder.write("plant.toml", format!("{LAG}[units]\nu = ['{u}']\ny = ['{y}']"));
        format!("{LINE} --y {port}")
    };
    folder.refuses(&line("W", "m", "a"), "`a` is in `cm`, but the plant file has `m`");
    folder.refuses(&line("W", "K", "b"), "`b` is in `degC`, but the plant file has `K`");
    folder.refuses(&line("kW", "cm", "a"), "`u` is in `W`, but the plant file has `kW`");
    folder.refuses(&line("W", "m", "d"), "spell them alike");
    folder.prints(&line("J/s", "°C", "b"), "Wrote");
    folder.prints(&line("", "m", "c"), "Wrote");
}

#[test]
fn idle_inputs_are_named_and_the_test_input_keeps_to_the_ports_limits() {
    let folder =
        rig(LAG, Model { inputs: &["u min=\"-0.4\"", "load start=\"7\"", "high min=\"2\" start=\"2\""], ..BARE });
    let text = folder.prints(&format!("{LINE} --set high=3"), "unless --set gives others: `load = 7`.");
    assert!(text.contains("`u` takes -0.4 to inf") && plant_file(&folder).contains("min = [-0.4]"), "{text}");
    // SSP binds no input, so the diagnoser feeds it.
    assert!(text.contains("diagnoser.constant_1 -> plant.high") && plant_file(&folder).contains("constants = [3.0]"));
    assert!(!inside(&folder, &["SystemStructure.ssd"]).contains("ParameterBinding"));
    folder.refuses(&format!("{LINE} --u high"), "the limits conflict");
}

#[test]
fn a_whole_command_that_is_added_to_a_controllers_is_warned_of() {
    let whole = LAG.replace("min = [-1]\nmax = [1]", "min = [2]\nmax = [4]");
    for (plant, command, is_warned) in [(&*whole, "3 + u[0]", true), (&whole, "u[0]", false), (LAG, "3 + u[0]", false)]
    {
        let folder = rig(plant, Model { step: &lag(&format!("x[1] = {command}"), ""), ..CONTROLLED });
        for line in [LINE, "simulate plant.toml --plant plant.fmu --samples 2"] {
            assert_eq!(folder.prints(line, "").contains("put [input] around 0"), is_warned, "{line} with {command}");
        }
    }
}
