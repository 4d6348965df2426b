//! Model Exchange, driven in the ways of several hosts and compared with co-simulation.

use crate::loader::{ERROR, Instance, OK, Package};
use crate::plants;

const SAMPLES: usize = 30;
const VERDICT: [&str; 6] =
    ["diagnosis", "samples", "x_min[1]", "y_max[2]", "mode.healthy.excluding_degree", "mode.actuator_2.gain_max[2]"];

/// One sample of a co-simulated run: the inputs, the `u` that the plant met from then on, and the verdict.
struct Row {
    y: [f64; 2],
    applied: [f64; 2],
    u: [f64; 2],
    verdict: [f64; 6],
}

fn package(delay: usize, applied: &str) -> Package {
    let wiring = format!("[wiring]\ninput_delay = {delay}\napplied_input = '{applied}'");
    Package::new(&plants::with(&plants::example("paper_example"), &wiring))
}

fn give(instance: &Instance, y: [f64; 2], applied: [f64; 2]) {
    let names = ["y[1]", "y[2]", "u_applied[1]", "u_applied[2]"];
    assert!(names.iter().zip([y, applied].concat()).all(|(name, value)| instance.set(name, value) == OK));
}

fn u(instance: &Instance) -> [f64; 2] {
    ["u[1]", "u[2]"].map(|name| instance.get(name))
}

fn verdict(instance: &Instance) -> [f64; 6] {
    VERDICT.map(|name| instance.get(name))
}

/// The paper's plant in closed loop, with its second actuator weakened from sample 8 on.
fn cosimulated(package: &Package) -> Vec<Row> {
    let (instance, mut y, mut last) = (package.start(), [0.6; 2], [0.0; 2]);
    let (is_delayed, is_coming) = (instance.get("input_delay") == 1.0, instance.get("applied_input") == 2.0);
    let sample = |k: usize| {
        let (waiting, measured) = (u(&instance), y);
        let applied = if is_coming { waiting } else { last };
        give(&instance, y, applied);
        assert_eq!(instance.step(k as f64, 1.0), OK);
        last = if is_delayed { waiting } else { u(&instance) };
        let second = last[1] * if k < 8 { 1.0 } else { 0.4 };
        y = [
            0.5 * y[0] + 0.3 * y[1] + 0.05 * last[0] + 0.08 * second,
            0.2 * y[0] + 0.6 * y[1] + 0.07 * last[0] + 0.05 * second,
        ];
        Row { y: measured, applied, u: last, verdict: verdict(&instance) }
    };
    let rows: Vec<_> = (0..SAMPLES).map(sample).collect();
    assert_eq!(instance.get("diagnosis"), 2.0);
    rows
}

/// Runs every wiring with a host whose `event` gives the inputs and updates, and compares each sample.
fn matches_cosimulation(lateness: f64, event: impl Fn(&Instance, &Row)) {
    for (delay, applied) in [(0, "own"), (1, "own"), (0, "past"), (1, "past"), (1, "coming")] {
        let package = package(delay, applied);
        let instance = package.instantiate_for_exchange();
        instance.initialise(0.0);
        for (k, row) in cosimulated(&package).iter().enumerate() {
            let time = k as f64 + lateness;
            assert_eq!([instance.set_time(time), instance.plain("fmi2EnterEventMode")], [OK; 2]);
            event(&instance, row);
            assert_eq!(instance.plain("fmi2EnterContinuousTimeMode"), OK);
            assert_eq!(
                (verdict(&instance), u(&instance)),
                (row.verdict, row.u),
                "{applied}, delay {delay}, sample {k}"
            );
            // A solver overshoots, comes back and accepts a step, and another block raises an event.
            assert_eq!([instance.set_time(time + 1.7), instance.set_time(time + 0.4)], [OK; 2]);
            instance.complete_step();
            assert_eq!((instance.plain("fmi2EnterEventMode"), instance.update()), (OK, Ok(k as f64 + 1.0)));
            assert_eq!((instance.plain("fmi2EnterContinuousTimeMode"), u(&instance)), (OK, row.u));
        }
        assert_eq!(instance.take_log(), []);
    }
}

#[test]
fn an_event_iterated_several_times_counts_once() {
    matches_cosimulation(0.0, |instance, row| {
        give(instance, row.y, row.applied);
        assert!((0..3).all(|_| instance.update().is_ok()));
    });
}

#[test]
fn the_inputs_on_which_an_event_settles_count_and_stale_ones_raise_no_alarm() {
    matches_cosimulation(0.0, |instance, row| {
        give(instance, [500.0; 2], [-70.0; 2]);
        instance.update().unwrap();
        give(instance, row.y, row.applied);
        instance.update().unwrap();
    });
}

/// `u` is wired straight back, so `u_applied` shows the past command first and the coming one after the update.
fn with_u_wired_back(instance: &Instance, row: &Row) {
    give(instance, row.y, u(instance));
    instance.update().unwrap();
    give(instance, row.y, u(instance));
}

#[test]
fn u_wired_back_serves_as_past_and_as_coming() {
    matches_cosimulation(0.0, |instance, row| {
        with_u_wired_back(instance, row);
        instance.update().unwrap();
    });
}

/// OpenModelica's wrapper finds a time event just after it, updates once, and then evaluates its equations again.
#[test]
fn late_events_with_one_update_do_not_drift() {
    matches_cosimulation(1e-5, |instance, row| {
        with_u_wired_back(instance, row);
        assert_eq!(instance.plain("fmi2EnterContinuousTimeMode"), OK);
        instance.complete_step();
    });
}

#[test]
fn parameters_are_taken_after_initialisation_until_the_time_moves_on() {
    let (package, wanted) = (package(1, "own"), cosimulated(&package(0, "past")));
    let instance = package.instantiate_for_exchange();
    let begin = ["fmi2EnterInitializationMode", "fmi2ExitInitializationMode"];
    assert_eq!((instance.set_time(50.0), begin.map(|name| instance.plain(name))), (OK, [OK; 2]));
    assert_eq!(instance.set("applied_input", 3.0), OK);
    for (k, row) in wanted.iter().enumerate() {
        assert_eq!(instance.set_time(50.0 + k as f64), OK);
        give(&instance, row.y, row.applied);
        assert_eq!((instance.update(), instance.set("input_delay", 0.0)), (Ok(51.0 + k as f64), OK));
        assert_eq!((verdict(&instance), u(&instance)), (row.verdict, row.u));
    }
    instance.refused(instance.set("window", 5.0), "fixed");
}

#[test]
fn a_state_saved_within_an_event_can_still_be_revised() {
    let package = package(0, "past");
    let (rows, mut instance) = (cosimulated(&package), package.instantiate_for_exchange());
    instance.initialise(0.0);
    for (k, row) in rows.iter().enumerate() {
        instance.set_time(k as f64);
        give(&instance, [0.0; 2], row.applied);
        instance.update().unwrap();
        let (bytes, values) = (instance.serialise(), verdict(&instance));
        instance = package.instantiate_for_exchange();
        assert_eq!((instance.restore(&bytes), verdict(&instance)), (OK, values));
        give(&instance, row.y, row.applied);
        assert_eq!((instance.update(), verdict(&instance)), (Ok(k as f64 + 1.0), row.verdict));
    }
}

#[test]
fn a_late_event_warns_once_and_one_left_out_is_refused() {
    let package = package(1, "own");
    let instance = package.instantiate_for_exchange();
    instance.initialise(0.0);
    instance.set("y_valid", 0.0);
    for (time, next) in [(0.0, 1.0), (1.2, 2.0), (2.4, 3.0)] {
        assert_eq!((instance.set_time(time), instance.update()), (OK, Ok(next)));
    }
    let log = instance.take_log();
    assert!(matches!(&log[..], [(1, text)] if text.contains("due at 1 s was taken at 1.2 s")), "{log:?}");
    assert_eq!((instance.set_time(4.0), instance.update()), (OK, Err(ERROR)));
    instance.refused(ERROR, "the time event at 3 s was left out");
    assert_eq!((instance.set_time(3.0), instance.update(), instance.get("samples")), (OK, Ok(4.0), 4.0));
}

#[test]
fn each_interface_refuses_the_calls_of_the_other() {
    let package = package(1, "own");
    let (exchange, cosimulation) = (package.instantiate_for_exchange(), package.start());
    exchange.refused(exchange.update().unwrap_err(), "called in state Instantiated");
    exchange.initialise(0.0);
    exchange.refused(exchange.step(0.0, 1.0), "belongs to CoSimulation");
    exchange.refused(exchange.set_time(f64::NAN), "finite time");
    cosimulation.refused(cosimulation.set_time(1.0), "belongs to ModelExchange");
    for function in [
        "SetContinuousStates",
        "GetContinuousStates",
        "GetNominalsOfContinuousStates",
        "GetDerivatives",
        "GetEventIndicators",
    ] {
        assert_eq!(exchange.with_states(&format!("fmi2{function}"), 0), OK);
        exchange.refused(exchange.with_states(&format!("fmi2{function}"), 1), "no continuous states");
    }
}
