//! Samples, communication steps and the three ways to learn the command.

use zonodiag::Plant;

use crate::loader::{OK, Package};
use crate::plants;

#[test]
fn rounding_never_skips_or_repeats_a_sample() {
    let source = plants::example("paper_example").source().replace("sample_time = 1.0", "sample_time = 0.01");
    let package = Package::new(
        &Plant::parse(&(source + "[design]\nstrategy = 'passive'\nwindow = 1\nonset = 'before_start'")).unwrap(),
    );
    for adds_up in [false, true] {
        let (instance, mut time) = (package.instantiate(), 255.0);
        instance.set("y_valid", 0.0);
        instance.initialise(time);
        for k in 1..=100_000 {
            let next = if adds_up { time + 0.01 } else { 255.0 + f64::from(k) * 0.01 };
            assert_eq!(instance.step(time, next - time), OK);
            time = next;
        }
        assert_eq!(instance.get("samples"), 100_000.0);
    }
}

#[test]
fn a_step_over_a_sample_instant_is_refused_with_both_times() {
    let package = Package::new(&plants::example("quadruple_tank"));
    let instance = package.start();
    assert_eq!(instance.step(0.0, 2.0), OK);
    instance.refused(instance.step(2.0, 2.0), "from 2 s to 4 s would jump over the sample instant at 3 s");
    instance.refused(instance.step(2.0, 6.0), "output interval (--output-interval 3,");
}

#[test]
fn a_last_step_clipped_to_the_stop_time_is_taken() {
    let package = Package::new(&plants::example("quadruple_tank"));
    for (step, stop) in [(0.01, 9.0), (0.1, 9.0), (0.3, 30.0), (0.003, 6.0), (0.6, 10.0)] {
        let (instance, mut time) = (package.start(), 0.0);
        while time < stop {
            let length = f64::min(step, stop - time);
            assert_eq!(instance.step(time, length), OK, "{length} s at {time} s");
            time += length;
        }
        assert_eq!([instance.step(time, 0.0), instance.step(time, step)], [OK; 2]);
        assert_eq!(instance.get("samples"), (stop / 3.0).floor() + 1.0, "steps of {step} s");
    }
}

#[test]
fn with_fine_steps_u_changes_only_where_the_plant_meets_a_sample_instant() {
    for (delay, changing_step) in [(0, 0), (1, 2)] {
        let package = Package::new(&plants::with(
            &plants::example("quadruple_tank"),
            &format!("[wiring]\ninput_delay = {delay}"),
        ));
        let (instance, mut changes) = (package.start(), 0);
        for step in 0..30 {
            let before = instance.get("u[1]");
            assert_eq!([instance.step(f64::from(step), 1.0), instance.get("samples") as i32], [OK, step / 3 + 1]);
            changes += i32::from(instance.get("u[1]") != before);
            assert!(instance.get("u[1]") == before || step % 3 == changing_step);
        }
        assert!(changes > 0);
    }
}

#[test]
fn coming_and_past_each_read_their_own_interval() {
    let package = Package::new(&plants::example("paper_example"));
    let command = |k: u32| if k.is_multiple_of(3) { 20.0 } else { -15.0 };
    for (setting, lag, expected) in [(2.0, 0, 1.0), (3.0, 1, 1.0), (2.0, 1, -2.0), (3.0, 0, -2.0), (1.0, 0, -2.0)] {
        let (instance, mut x) = (package.instantiate(), [0.6; 2]);
        instance.set("applied_input", setting);
        instance.initialise(0.0);
        for k in 0..12 {
            let signals = [("y[1]", x[0]), ("y[2]", x[1]), ("u_applied[1]", command(k + 3 - lag))];
            assert_eq!(signals.map(|(name, value)| instance.set(name, value)), [OK; 3]);
            assert_eq!(instance.step(k.into(), 1.0), OK);
            x = [0.5 * x[0] + 0.3 * x[1] + 0.025 * command(k), 0.2 * x[0] + 0.6 * x[1] + 0.035 * command(k)];
        }
        assert_eq!(instance.get("diagnosis"), expected, "applied_input {setting}, lag {lag}");
    }
}

/// An integrator at half-sample steps, whose command of 5 arrives one step late.
#[test]
fn a_first_step_of_zeros_within_a_skipped_sample_raises_no_alarm() {
    let plant = "name = 'sum'\nsample_time = 1\nmodel = { A = 1, B = 1, C = 1 }\ninput.radius = 1\nwiring.skip_samples = 1\n\
                 bounds = { initial_state.radius = 0.01, disturbance.radius = 0.01, noise.radius = 0.01 }";
    let package = Package::new(&Plant::parse(plant).unwrap());
    for (setting, first_shown) in [(2.0, 1), (3.0, 2)] {
        let instance = package.instantiate();
        instance.set("applied_input", setting);
        instance.initialise(0.0);
        for step in 0..20 {
            instance.set("u_applied[1]", if step < first_shown { 0.0 } else { 5.0 });
            instance.set("y[1]", 2.5 * f64::from(step - 1));
            assert_eq!(instance.step(f64::from(step) / 2.0, 0.5), OK);
        }
        assert_eq!(instance.get("diagnosis"), 0.0, "applied_input {setting}");
    }
}

#[test]
fn a_step_past_the_stop_time_is_taken_and_warned_of_once() {
    let package = Package::new(&plants::example("paper_example"));
    let instance = package.instantiate();
    instance.initialise_until(0.0, Some(3.0));
    let warnings = [0, 1, 2, 3, 4].map(|sample| {
        assert_eq!(instance.step(sample.into(), 1.0), OK);
        instance.take_log().iter().filter(|(_, text)| text.contains("past the stop time, 3 s")).count()
    });
    assert_eq!(warnings, [0, 0, 0, 1, 0]);
}
