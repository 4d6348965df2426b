//! The archive, its description, and finding and loading the binary.

use zonodiag::Plant;

use crate::loader::{ERROR, OK, Package};
use crate::plants;

const FUNCTIONS: &str = "GetTypesPlatform GetVersion SetDebugLogging Instantiate FreeInstance SetupExperiment \
    EnterInitializationMode ExitInitializationMode Terminate Reset GetReal GetInteger GetBoolean GetString SetReal \
    SetInteger SetBoolean SetString GetFMUstate SetFMUstate FreeFMUstate SerializedFMUstateSize SerializeFMUstate \
    DeSerializeFMUstate GetDirectionalDerivative SetRealInputDerivatives GetRealOutputDerivatives DoStep CancelStep \
    GetStatus GetRealStatus GetIntegerStatus GetBooleanStatus GetStringStatus EnterEventMode NewDiscreteStates \
    EnterContinuousTimeMode CompletedIntegratorStep SetTime SetContinuousStates GetDerivatives GetEventIndicators \
    GetContinuousStates GetNominalsOfContinuousStates";

#[test]
fn the_top_level_model_description_is_current() {
    let plant = Plant::parse(include_str!("../../examples/paper_example.toml")).unwrap();
    let kept = include_str!("../../modelDescription.xml").replace("\r\n", "\n");
    assert!(
        kept == fmu_build::model_description(&plant).unwrap(),
        "take it from a fresh FMU of examples/paper_example.toml"
    );
}

#[test]
fn the_value_references_of_the_first_release_stay() {
    let package = Package::new(&plants::example("paper_example"));
    let released = [("y[1]", 0), ("restart", 6), ("mode.actuator_2.gain_max[2]", 46), ("strategy", 47), ("rest", 54)];
    for (name, reference) in released.into_iter().chain([("input_delay", 61), ("skip_samples", 63)]) {
        assert_eq!(package.variable(name).0, reference, "{name}");
    }
}

#[test]
fn the_value_references_of_the_second_release_stay() {
    let package = Package::new(&plants::example("paper_example"));
    for (name, reference) in [("y_missing[1]", 64), ("upset", 66), ("input_filter", 73), ("skip_commands", 80)] {
        assert_eq!(package.variable(name).0, reference, "{name}");
    }
}

#[test]
fn the_same_plant_gives_the_same_bytes_in_a_plain_archive() {
    let [first, second] = [(); 2].map(|()| fmu_build::fmu(&plants::example("quadruple_tank"), &[]).unwrap());
    assert!(first == second);
    // The first entry: version 2.0 to extract, and deflated.
    assert_eq!(
        (&first[4..6], &first[8..10], &first[30..50]),
        (&[20, 0][..], &[8, 0][..], &b"modelDescription.xml"[..])
    );
}

#[test]
fn all_44_functions_are_exported() {
    let package = Package::new(&plants::example("paper_example"));
    let instance = package.instantiate();
    assert_eq!(FUNCTIONS.split(' ').filter(|name| instance.exports(&format!("fmi2{name}"))).count(), 44);
}

#[test]
fn the_users_names_stay_text_and_the_licences_travel_along() {
    let lines = "[names]\ny = ['<b>\"left\" & right', 'é']\n[units]\ny = ['m<3', '°C']";
    let package = Package::new(&plants::with(&plants::example("paper_example"), lines));
    let read = |file: &str| std::fs::read_to_string(package.folder.join("documentation").join(file)).unwrap();
    for text in [&package.description, &read("index.html")] {
        assert!(
            text.contains("&lt;b&gt;&quot;left&quot; &amp; right") && text.contains("m&lt;3") && !text.contains("<b>")
        );
    }
    let licences = read("licenses/license.txt");
    assert!(
        licences.contains("nalgebra: Apache-2.0")
            && licences.contains("The zonodiag contributors")
            && !licences.contains("clap")
    );
}

#[test]
fn known_units_carry_their_base_unit() {
    let plant = plants::with(&plants::example("paper_example"), "[units]\ny = ['degC', 'cm']\nu = ['V', 'notches']");
    let description = fmu_build::model_description(&plant).unwrap().replace("\n      ", "");
    for unit in [
        r#""degC"><BaseUnit K="1" offset="273.15"/>"#,
        r#""cm"><BaseUnit m="1" factor="0.01"/>"#,
        r#""V"><BaseUnit kg="1" m="2" s="-3" A="-1"/>"#,
        r#""s"><BaseUnit s="1"/>"#,
        r#""notches"/>"#,
    ] {
        assert!(description.contains(&format!("<Unit name={unit}")), "{unit}");
    }
}

#[test]
fn resources_are_found_however_the_host_spells_the_location() {
    let package = Package::within(&plants::example("paper_example"), &format!("a b é%41/{}", "long/".repeat(60)));
    let raw = package.resources();
    let encoded = raw.replace('%', "%25").replace(' ', "%20").replace('é', "%C3%A9");
    for location in ["file:/", "file:///", "file:////"]
        .iter()
        .flat_map(|start| [&raw, &encoded].map(|path| format!("{start}{path}")))
    {
        assert!(!package.instantiate_with(1, package.guid(), &location).component.is_null(), "{location}");
    }
}

#[test]
fn a_wrong_interface_guid_or_location_is_refused_with_its_cause() {
    let package = Package::new(&plants::example("paper_example"));
    let (guid, location) = (package.guid(), &format!("file:///{}", package.resources())[..]);
    for (interface, guid, location, words) in
        [(2, guid, location, "fmuType is 2"), (1, "{0}", location, "GUID"), (1, guid, "file:///none", "cannot read")]
    {
        let instance = package.instantiate_with(interface, guid, location);
        assert!(instance.component.is_null());
        instance.refused(ERROR, words);
    }
}

#[test]
fn the_binary_survives_1500_loads_and_unloads() {
    let package = Package::new(&plants::example("paper_example"));
    for _ in 0..1500 {
        let instance = package.start();
        assert_eq!([instance.set("y[1]", 0.6), instance.set("y[2]", 0.6), instance.step(0.0, 1.0)], [OK; 3]);
    }
}
