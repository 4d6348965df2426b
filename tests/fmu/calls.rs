//! The state machine, errors and the log.

use std::ptr::null_mut;

use zonodiag::Plant;

use crate::loader::{DISCARD, ERROR, OK, Package};
use crate::plants;

fn paper() -> Package {
    Package::new(&plants::example("paper_example"))
}

#[test]
fn instances_share_nothing_and_each_names_its_own_fault() {
    let package = paper();
    let cases = [([1.0, 1.0], 0.0), ([0.4, 1.0], 1.0), ([1.0, 0.4], 2.0)].map(|case| (package.start(), case));
    for k in 0..25 {
        cases.iter().for_each(|(instance, (gains, _))| drop(instance.drive(k..k + 1, *gains)));
    }
    for (instance, (_, diagnosis)) in &cases {
        assert_eq!(
            [instance.get("diagnosis"), instance.get("fault_detected")],
            [*diagnosis, f64::min(*diagnosis, 1.0)]
        );
    }
}

#[test]
fn a_run_after_a_reset_equals_a_fresh_run() {
    let package = paper();
    let (used, fresh) = (package.instantiate(), package.instantiate());
    assert_eq!([used.set("strategy", 1.0), used.set("window", 1.0), used.set("excite", 0.0)], [OK; 3]);
    used.initialise(0.0);
    used.drive(0..9, [0.3, 1.0]);
    assert_eq!([used.plain("fmi2Terminate"), used.plain("fmi2Reset")], [OK; 2]);
    assert_eq!(used.values(), fresh.values());
    let [again, first] = [used, fresh].map(|instance| {
        instance.initialise(0.0);
        instance.drive(0..12, [1.0, 0.5])
    });
    assert_eq!(again, first);
}

#[test]
fn bad_calls_get_an_error_and_a_message_and_change_nothing() {
    let package = paper();
    let instance = package.instantiate();
    instance.refused(instance.step(0.0, 1.0), "fmi2DoStep: called in state Instantiated");
    instance.refused(instance.set("window", -1.0), "window: expected a whole number from 0");
    instance.initialise(0.0);
    instance.refused(instance.set("window", 5.0), "fixed");
    instance.refused(instance.set("u[1]", 1.0), "an output cannot be set");
    instance.refused(instance.access("fmi2GetReal", 99_999, &mut 0.0), "99999");
    instance.refused(instance.access::<f64>("fmi2GetReal", 0, null_mut()), "null");
    instance.refused(instance.access("fmi2GetString", 0, &mut 0usize), "no String");
    instance.refused(instance.plain("fmi2CancelStep"), "not supported");
    instance.refused(instance.step(0.0, f64::NAN), "positive step");
    instance.set("y[2]", f64::NAN);
    instance.refused(instance.step(0.0, 1.0), "y[2] is NaN");
    assert_eq!(instance.query_status("fmi2GetRealStatus"), DISCARD);
    assert_eq!(instance.drive(0..5, [1.0; 2]), package.start().drive(0..5, [1.0; 2]));
    assert_eq!(package.instantiate_with(1, "", "").plain("fmi2Reset"), ERROR);
}

#[test]
fn settings_that_do_not_suit_the_plant_fail_initialisation() {
    let package = Package::new(&plants::example("quadruple_tank"));
    let instance = package.instantiate();
    assert_eq!([instance.set("gain_constraint", 2.0), instance.plain("fmi2EnterInitializationMode")], [OK; 2]);
    instance.refused(instance.plain("fmi2ExitInitializationMode"), "use gain_constraint = \"size\"");
}

#[test]
fn an_invalid_y_is_not_read() {
    let package = paper();
    let instance = package.start();
    assert_eq!([instance.set("y[1]", f64::NAN), instance.set("y_valid", 0.0), instance.step(0.0, 1.0)], [OK; 3]);
    assert_eq!(instance.get("diagnosis"), -1.0);
}

#[test]
fn unexplained_data_warns_once_and_a_rising_edge_restarts() {
    let package = paper();
    let instance = package.start();
    instance.drive(0..5, [1.0; 2]);
    instance.set("y[1]", 500.0);
    instance.drive(5..10, [1.0; 2]);
    let log = instance.take_log();
    assert!(
        matches!(&log[..], [(1, text)] if ["bounds", "wiring", "timing"].iter().all(|cause| text.contains(cause))),
        "{log:?}"
    );
    assert_eq!(["diagnosis", "u[1]", "u[2]"].map(|name| instance.get(name)), [-2.0, 0.0, 0.0]);
    instance.set("restart", 1.0);
    instance.drive(10..40, [0.4, 1.0]);
    assert_eq!(instance.get("diagnosis"), 1.0);
}

#[test]
fn percent_and_hash_in_a_name_are_doubled_in_the_log() {
    let plant = Plant::parse(&plants::example("paper_example").source().replace("actuator_1", "100%s #1")).unwrap();
    let package = Package::new(&plant);
    let instance = package.start();
    assert_eq!(instance.log_everything(), OK);
    instance.drive(0..15, [0.3, 1.0]);
    let log = instance.take_log();
    assert!(
        matches!(&log[..], [(OK, text)] if text.starts_with("logEvents") && text.ends_with("fault 100%%s ##1 isolated")),
        "{log:?}"
    );
    instance.refused(instance.set("mode.&apos;100%s #1&apos;.consistent", 1.0), "mode.'100%%s ##1'.consistent");
}

#[test]
fn a_refused_step_does_not_restart() {
    let package = paper();
    let instance = package.start();
    instance.drive(0..15, [0.3, 1.0]);
    assert_eq!(
        [instance.set("restart", 1.0), instance.set("y[1]", f64::NAN), instance.step(15.0, 1.0)],
        [OK, OK, ERROR]
    );
    assert_eq!([instance.set("restart", 0.0), instance.set("y_valid", 0.0), instance.step(15.0, 1.0)], [OK; 3]);
    assert_eq!(instance.get("diagnosis"), 1.0);
}

#[test]
fn an_input_that_has_never_been_true_is_warned_of_once() {
    let package = paper();
    for (input, samples, true_at, warnings) in
        [("y_valid", 30, None, 1), ("excite", 30, None, 1), ("excite", 4, None, 1), ("y_valid", 30, Some(5), 0)]
    {
        let instance = package.start();
        for k in 0..samples {
            instance.set(input, (Some(k) == true_at).into());
            instance.drive(k..k + 1, [1.0; 2]);
        }
        let mut log = instance.take_log();
        assert_eq!((log.len(), instance.plain("fmi2Terminate")), (warnings * usize::from(samples > 10), OK));
        log.extend(instance.take_log());
        let is_warning = |(status, text): &(_, String)| *status == 1 && text.contains(&format!("{input} has never"));
        assert!(log.len() == warnings && log.iter().all(is_warning), "{log:?}");
    }
}

#[test]
fn a_command_that_is_read_but_never_set_is_warned_of_once() {
    let package = paper();
    for (applied_input, is_set, warnings) in [(3.0, false, 1), (2.0, false, 1), (3.0, true, 0), (1.0, false, 0)] {
        let instance = package.instantiate();
        instance.set("applied_input", applied_input);
        instance.initialise(0.0);
        if is_set {
            instance.set("u_applied[1]", 0.0);
        }
        (0..8).for_each(|k| assert_eq!(instance.step(k.into(), 1.0), OK));
        let log = instance.take_log();
        assert_eq!(log.iter().filter(|(_, text)| text.contains("u_applied has never")).count(), warnings, "{log:?}");
    }
}
