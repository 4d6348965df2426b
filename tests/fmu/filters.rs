//! Signals that are finer than the samples.

use zonodiag::Plant;

use crate::loader::{Instance, OK, Package};

const STEPS: u32 = 5;

/// A plant that keeps only the sum of its command's mean over each sample.
fn package(wiring: &str) -> Package {
    let plant = "name = 'sum'\nsample_time = 1\nmodel = { A = 1, B = 1, C = 1 }\ninput.radius = 1\n\
                 bounds = { initial_state.radius = 0.01, disturbance.radius = 0.01, noise.radius = 0.01 }";
    Package::new(&Plant::parse(&format!("{plant}\n[wiring]\napplied_input = 'coming'\n{wiring}")).unwrap())
}

/// Gives the signals of one fine step. The command is a pulse with mean 1, and the sensor spikes at each sample instant.
fn give(instance: &Instance, step: u32, gain: f64) -> f64 {
    let (level, is_instant) = (f64::from(step.div_ceil(STEPS)) * gain, step.is_multiple_of(STEPS));
    instance.set("u_applied[1]", if step % STEPS == 2 { STEPS.into() } else { 0.0 });
    instance.set("y[1]", level + if is_instant { 7.0 } else { 0.0 });
    f64::from(step) / f64::from(STEPS)
}

#[test]
fn both_interfaces_take_the_mean_command_and_the_median_reading() {
    let filtered = "input_filter = 'mean'\noutput_filter = 'median'";
    for (wiring, gain, diagnosis) in [
        (filtered, 1.0, 0.0),
        (filtered, 0.5, 1.0),
        ("input_filter = 'mean'", 1.0, -2.0),
        ("output_filter = 'median'", 1.0, -2.0),
    ] {
        let package = package(wiring);
        let (mut stepped, events) = (package.start(), package.instantiate_for_exchange());
        events.initialise(0.0);
        for step in 0..8 * STEPS {
            let time = give(&stepped, step, gain);
            assert_eq!([stepped.step(time, 1.0 / f64::from(STEPS)), events.set_time(time)], [OK; 2]);
            give(&events, step, gain);
            events.complete_step();
            assert!(step % STEPS > 0 || events.update().is_ok());
            for name in ["diagnosis", "samples", "x_max[1]"] {
                assert!((stepped.get(name) - events.get(name)).abs() < 1e-9, "{name} at {time} s");
            }
            // What has been gathered of the interval is part of the saved state.
            let bytes = stepped.serialise();
            stepped = package.instantiate();
            assert_eq!(stepped.restore(&bytes), OK);
        }
        assert_eq!(stepped.get("diagnosis"), diagnosis, "{wiring}");
    }
}

#[test]
fn a_command_that_moves_without_a_filter_is_warned_of_once() {
    for (wiring, warnings) in [("", 1), ("input_filter = 'mean'", 0)] {
        let package = package(wiring);
        let instance = package.start();
        (0..8 * STEPS)
            .for_each(|step| assert_eq!(instance.step(give(&instance, step, 1.0), 1.0 / f64::from(STEPS)), OK));
        let log = instance.take_log();
        assert_eq!(log.iter().filter(|(_, text)| text.contains("u_applied[1] moved within")).count(), warnings);
    }
}

#[test]
fn an_angle_is_filtered_and_saved_across_its_wrap() {
    let package = package("output_filter = 'mean'\n[signals]\ny_turn = [4.5]");
    let mut instance = package.start();
    for step in 0..30 * STEPS {
        // The readings of a sample lie evenly about its value, which grows by 1 per sample.
        let angle = f64::from(step + 2) / f64::from(STEPS);
        instance.set("u_applied[1]", 1.0);
        instance.set("y[1]", angle.rem_euclid(4.5));
        assert_eq!(instance.step(f64::from(step) / f64::from(STEPS), 1.0 / f64::from(STEPS)), OK);
        assert_eq!(instance.get("fault_detected"), 0.0, "step {step}");
        let bytes = instance.serialise();
        instance = package.instantiate();
        assert_eq!(instance.restore(&bytes), OK);
    }
    assert!((instance.get("x_max[1]") - 29.0).abs() < 0.05);
}

#[test]
fn ports_of_other_types_stand_for_the_real_ones() {
    let package =
        package("[signals]\nu_type = ['integer']\ny_type = ['integer']\nconstants = [1]\nconstant_type = ['boolean']");
    let (instance, mut level, mut moved) = (package.start(), 0.0, 0.0);
    for sample in 0..20 {
        let command = instance.get("u_integer[1]");
        assert_eq!([instance.get("u[1]"), instance.get("constant_1")], [command, 1.0]);
        assert_eq!([instance.set("y_integer[1]", level), instance.set("u_applied_integer[1]", command)], [OK; 2]);
        assert_eq!(instance.step(sample.into(), 1.0), OK);
        (level, moved) = (level + command, moved + command.abs());
    }
    assert!(instance.get("diagnosis") == 0.0 && moved > 0.0);
}
