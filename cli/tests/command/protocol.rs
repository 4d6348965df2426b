//! What FMI 2.0 asks of a host, beyond the calling sequence that every test's plant FMU insists on.

use fmu_build::Archive;

use crate::Folder;
use crate::connect::inside;
use crate::fmus::{Model, zipped};
use crate::simulate_plant::{LAGS, PLANT};

const LINE: &str = "simulate plant.toml --plant plant.fmu --samples 30";
const CATEGORIES: &str =
    "<LogCategories><Category name=\"logEvents\"/><Category name=\"logStatusError\"/></LogCategories>";

fn rig(plant: &str, model: Model) -> Folder {
    let folder = Folder::new(plant);
    model.write(&folder, "plant.fmu");
    folder
}

#[test]
fn every_command_gives_a_stop_time() {
    let folder = rig(PLANT, Model { start: "if (!has_stop) return 3;", ..LAGS });
    folder.prints(&format!("{LINE} --fault actuator_1=0.5 --onset 10"), "Verdict: fault actuator_1");
    folder.prints("connect plant.toml plant.fmu", "Stepping the plant showed");
    folder.prints("fit plant.fmu --min=-1 --max=1 --noise 0.02 --sample-time 1 -o fit.toml", "raised no alarm");
}

#[test]
fn outputs_that_are_worked_out_only_in_a_step_show_their_feedthrough() {
    let plant = PLANT.replace("[0, 1]] }", "[0, 1]], D = [[0.3, 0], [0, 0]] }");
    let step = format!("{} y[0] = x[0] + 0.3 * u[0]; y[1] = x[1];", LAGS.step);
    rig(&plant, Model { step: &step, read: "", ..LAGS }).prints(LINE, "No fault was found");
}

#[test]
fn warnings_are_shown_with_their_variables_names() {
    let step = format!(
        r###"{} if (t > 9.5) WARN("#r32# of %.*s is over table ##%d at %g", 4, "tanks", 2, t); return t > 4.5;"###,
        LAGS.step
    );
    let text = rig(PLANT, Model { step: &step, xml: CATEGORIES, ..LAGS }).prints(LINE, "gave 26 warnings");
    let shown = "at 5 s: It returned fmi2Warning, and gave no reason.\n  at 10 s: y1 of tank is over table #2 at 10\nV";
    assert!(text.contains(shown) || text.contains(&shown.replace("\nV", "\nE")), "{text}");
}

#[test]
fn a_failed_instance_is_freed_unless_the_failure_is_fatal() {
    let step = r#"if (t > 2.5) { LOG("ran dry"); wants_to_end = p[1]; return p[0]; }"#;
    let folder =
        rig(PLANT, Model { step, parameters: &["status start=\"0\"", "ends start=\"0\""], xml: CATEGORIES, ..LAGS });
    for (flags, words, trace) in [
        ("status=2", "returned fmi2Discard. Its last words:\n  ran dry", "freed\n"),
        ("status=2 --set ends=1", "ended the simulation by itself, in the step from 3 s", "freed\n"),
        ("status=3", "returned fmi2Error. Its last words:\n  ran dry", "freed\n"),
        ("status=4", "returned fmi2Fatal", ""),
    ] {
        folder.write("trace", "");
        folder.refuses(&format!("{LINE} --set {flags}"), words);
        assert_eq!(folder.text("trace"), trace, "{flags}");
    }
}

#[test]
fn a_library_is_found_under_a_platform_tuple_and_under_another_name() {
    let folder = rig(PLANT, LAGS);
    let library = Archive::open(&folder.bytes("plant.fmu")).unwrap().read("binaries/linux64/model.so", 10).unwrap();
    for path in [format!("binaries/{}/model.so", fmu_build::platform_tuple()), "binaries/linux64/renamed.so".into()] {
        folder
            .write("plant.fmu", zipped(&[("modelDescription.xml", LAGS.description().as_bytes()), (&path, &library)]));
        folder.prints(LINE, "No fault was found");
    }
}

#[test]
fn an_enumeration_is_bound_by_the_name_of_its_item() {
    let xml = "<TypeDefinitions><SimpleType name=\"Gear\"><Enumeration><Item name=\"low\" value=\"1\"/>\
               <Item name=\"high\" value=\"2\"/></Enumeration></SimpleType></TypeDefinitions>";
    let folder = rig(PLANT, Model { parameters: &["gear:Enumeration declaredType=\"Gear\" start=\"1\""], xml, ..LAGS });
    for value in ["2", "high"] {
        folder.prints(&format!("connect plant.toml plant.fmu --set gear={value}"), "Wrote");
        assert!(inside(&folder, &["SystemStructure.ssd"]).contains("<ssv:Enumeration value=\"high\"/>"));
    }
    folder.refuses("connect plant.toml plant.fmu --set gear=3", "`low (1)`, `high (2)`");
}

#[test]
fn a_port_of_an_enumeration_is_declared_as_one_and_a_string_input_is_not_bound() {
    let xml = "<TypeDefinitions><SimpleType name=\"Gear\"><Enumeration><Item name=\"low\" value=\"1\"/>\
               <Item name=\"high\" value=\"2\"/></Enumeration></SimpleType></TypeDefinitions>";
    let inputs = [LAGS.inputs, &["gear:Enumeration declaredType=\"Gear\" start=\"1\""]].concat();
    let model = Model { inputs: &inputs, xml, ..LAGS };
    let folder = rig(PLANT, model);
    let label = "<ScalarVariable name=\"label\" valueReference=\"9\" causality=\"input\" variability=\"discrete\">\
                 <String start=\"a\"/></ScalarVariable></ModelVariables>";
    let described = model.description().replace("</ModelVariables>", label);
    let fmu = Archive::open(&folder.bytes("plant.fmu")).unwrap().replaced("modelDescription.xml", described.as_bytes());
    folder.write("plant.fmu", fmu.unwrap());
    folder.prints("connect plant.toml plant.fmu --set gear=high --set label=b", "has no String to feed `label` with");
    let structure: String = inside(&folder, &["SystemStructure.ssd"]).lines().map(str::trim).collect();
    for part in [
        "<ssd:Connector name=\"gear\" kind=\"input\"><ssc:Enumeration name=\"Gear\"/>",
        "</ssd:System><ssd:Enumerations><ssc:Enumeration name=\"Gear\"><ssc:Item name=\"low\" value=\"1\"/>",
    ] {
        assert!(structure.contains(part) && !structure.contains("ParameterBinding"), "{structure}");
    }
}

#[test]
fn a_controllers_command_is_read_beside_a_measured_input() {
    let plant = PLANT.replace("max = [1, 1] }", "max = [1, 1], measured = [2] }");
    let step = "x[2] = u[0] + 0.8 - 0.2 * x[0]; x[0] += (1 - exp(-h / 2)) * (x[2] - x[0]); x[1] += (1 - exp(-h / 2)) * (u[1] - x[1]);";
    let model = Model { step, read: "y[0] = x[0]; y[1] = x[1]; y[2] = x[2];", ..LAGS };
    let runs = [("u_applied", ""), ("command", " --u-applied command")];
    for (port, flag) in runs {
        let folder = rig(&plant.replace("0.002", "0.02"), Model { outputs: &["y1", "y2", port], ..model });
        folder.prints(&format!("{LINE}{flag}"), "No fault was found");
        folder
            .prints(&format!("connect plant.toml plant.fmu{flag}"), &format!("plant.{port} -> diagnoser.u_applied[1]"));
    }
}

#[test]
fn connect_says_that_openmodelicas_step_is_part_of_the_plant() {
    let folder = rig(PLANT, LAGS);
    let described = LAGS.description().replace("guid=", "generationTool=\"OpenModelica Compiler\" guid=");
    let fmu = Archive::open(&folder.bytes("plant.fmu")).unwrap().replaced("modelDescription.xml", described.as_bytes());
    folder.write("plant.fmu", fmu.unwrap());
    folder.prints("connect plant.toml plant.fmu", "one step of Euler's method per call. In longer steps than 1 s");
}
