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
