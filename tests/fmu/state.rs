//! Getting, setting and serialising state.

use std::ptr::null_mut;

use zonodiag::Plant;

use crate::loader::{OK, Package};
use crate::plants;

const FAULT: [f64; 2] = [1.0, 0.6];

#[test]
fn a_restored_state_repeats_the_run_and_an_old_state_is_reused() {
    for design in ["window = 4", "strategy = 'joint'"] {
        let plant = plants::with_constant_gains(&plants::example("paper_example"));
        let package = Package::new(&plants::with(&plant, &format!("[design]\n{design}")));
        let (instance, mut state) = (package.start(), null_mut());
        assert_eq!(instance.with_state("fmi2GetFMUstate", &mut state), OK);
        let first_address = state;
        instance.drive(0..9, [1.0; 2]);
        assert_eq!((instance.with_state("fmi2GetFMUstate", &mut state), state), (OK, first_address));
        let first = instance.drive(9..30, FAULT);
        assert_eq!(instance.set_state(state), OK);
        assert_eq!(instance.drive(9..30, FAULT), first);
        assert_eq!((instance.with_state("fmi2FreeFMUstate", &mut state), state), (OK, null_mut()));
    }
}

#[test]
fn saved_bytes_hold_the_parameters_and_are_refused_when_cut_short_or_foreign() {
    let (package, other) =
        (Package::new(&plants::example("paper_example")), Package::new(&plants::example("paper_half_input")));
    let (saved, fresh, foreign) = (package.instantiate(), package.instantiate(), other.start());
    saved.set("window", 3.0);
    saved.initialise(0.0);
    saved.drive(0..7, [1.0; 2]);
    let bytes = saved.serialise();
    for length in [5, 30, bytes.len() / 2, bytes.len() - 1] {
        fresh.refused(fresh.restore(&bytes[..length]), "cut short");
    }
    foreign.refused(foreign.restore(&bytes), "another plant");
    fresh.refused(fresh.restore(&[b"ZDST\x63", &bytes[5..]].concat()), "format 99");
    assert_eq!((fresh.restore(&bytes), fresh.get("window")), (OK, 3.0));
    assert_eq!(fresh.drive(7..20, FAULT), saved.drive(7..20, FAULT));
}

/// Another process saved these after nine healthy samples. They must open in every later release.
#[test]
fn states_of_format_1_open_and_run_on() {
    let package = Package::new(&Plant::parse(include_str!("saved/plant.toml")).unwrap());
    for bytes in [&include_bytes!("saved/lookahead.v1")[..], include_bytes!("saved/joint.v1")] {
        let instance = package.instantiate();
        assert_eq!((instance.restore(bytes), instance.get("samples"), instance.get("window")), (OK, 9.0, 4.0));
        instance.drive(9..40, FAULT);
        assert_eq!(instance.get("diagnosis"), 2.0);
    }
}

/// Another process saved these with a spike at sample 6 and the second actuator at gain 0.2 from sample 9: one while it
/// was finding the state again, and one after the detection. They must open in every later release.
#[test]
fn states_of_format_2_open_and_run_on() {
    let package = Package::new(&Plant::parse(include_str!("saved/general.toml")).unwrap());
    for (bytes, samples) in [(&include_bytes!("saved/upset.v2")[..], 7), (include_bytes!("saved/detected.v2"), 25)] {
        let instance = package.instantiate();
        assert_eq!((instance.restore(bytes), instance.get("samples")), (OK, samples.into()));
        assert_eq!((instance.get("upsets"), instance.get("fault_detected")), (1.0, (samples == 25).into()));
        instance.drive(samples..70, [1.0, 0.2]);
        assert_eq!(["diagnosis", "likely_part"].map(|name| instance.get(name)), [2.0, 2.0]);
    }
}

/// Another process saved these with the second actuator at gain 0.2 from sample 9: one at the first failed test, and one
/// after the part was named. They must open in every later release.
#[test]
fn states_of_format_3_open_with_their_evidence_and_run_on() {
    let package = Package::new(&Plant::parse(include_str!("saved/general.toml")).unwrap());
    for (bytes, samples, part) in
        [(&include_bytes!("saved/upset.v3")[..], 11, 0.0), (include_bytes!("saved/named.v3"), 25, 2.0)]
    {
        let instance = package.instantiate();
        assert_eq!((instance.restore(bytes), instance.get("samples")), (OK, samples.into()));
        assert_eq!(instance.get("likely_part"), part);
        instance.drive(samples..70, [1.0, 0.2]);
        assert_eq!(["diagnosis", "likely_part", "likely_onset"].map(|name| instance.get(name)), [2.0, 2.0, 9.0]);
    }
}

#[test]
fn saved_bytes_carry_the_evidence() {
    let package = Package::new(&plants::example("paper_example"));
    let (saved, fresh, names) =
        (package.start(), package.instantiate(), ["warning", "likely_part", "likely_size", "likely_onset"]);
    saved.drive(0..20, [1.0; 2]);
    saved.drive(20..60, [1.0, 0.3]);
    let [warning, part, size, onset] = names.map(|name| saved.get(name));
    assert!(part == 2.0 && (size - 0.3).abs() < 0.1 && (onset - 20.0).abs() < 3.0, "{size} from {onset}");
    assert_eq!(
        (fresh.restore(&saved.serialise()), names.map(|name| fresh.get(name))),
        (OK, [warning, part, size, onset])
    );
}
