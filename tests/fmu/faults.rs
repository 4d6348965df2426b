//! The ports for missing outputs, upsets, measured inputs and faults other than a loss of gain.

use zonodiag::Plant;

use crate::loader::{Instance, OK, Package};

/// Two sensors read one state, which a command and a measured load drive.
fn package(design: &str) -> Package {
    let plant = "name = 'pair'\nsample_time = 1\nmodel = { A = 0.5, B = [[1, 1]], C = [[1], [1]] }\n\
        bounds = { initial_state.radius = 0.1, disturbance.radius = 0.01, noise.radius = [0.01, 0.01] }\n\
        input = { min = [-1, -5], max = [1, 5], measured = [2] }\nunits.y = ['degC', 'degC']\nwiring.input_delay = 0\n\
        [[fault]]\nname = 'stuck'\ngains = [[0, 0], [1, 1]]\ninput_offsets = [[-1, 1], [0, 0]]\nconstant = true\n\
        [[fault]]\nname = 'scaled'\nsensor_gains = [[0.2, 0.8], [1, 1]]\nconstant = true\n\
        [[fault]]\nname = 'cut'\nsensor_offsets = [[0, 0], [-inf, inf]]";
    Package::new(&Plant::parse(&format!("{plant}\n[design]\n{design}")).unwrap())
}

/// Takes 30 samples. `read` makes the readings of the state at a sample, and `deliver` what the actuator delivers.
fn run(instance: &Instance, mut read: impl FnMut(u32, f64) -> [f64; 2], deliver: fn(f64) -> f64) {
    let mut x = 0.0;
    for k in 0..30 {
        let ([first, second], load) = (read(k, x), f64::from(k % 3));
        let signals = [("y[1]", first), ("y[2]", second), ("u_applied[2]", load)];
        assert_eq!(
            (signals.map(|(name, value)| instance.set(name, value)), instance.step(k.into(), 1.0)),
            ([OK; 3], OK)
        );
        x = 0.5 * x + deliver(instance.get("u[1]")) + load;
    }
}

#[test]
fn each_faulty_entry_has_bounds_that_close_in_on_its_value() {
    let package = package("");
    let (stuck, scaled) = (package.start(), package.start());
    run(&stuck, |_, x| [x; 2], |_| 0.3);
    run(&scaled, |_, x| [0.6 * x, x], |u| u);
    for (instance, diagnosis, name, value) in
        [(&stuck, 1.0, "stuck.input_offset", 0.3), (&scaled, 2.0, "scaled.sensor_gain", 0.6)]
    {
        let [min, max] = ["min", "max"].map(|end| instance.get(&format!("mode.{name}_{end}[1]")));
        assert_eq!(instance.get("diagnosis"), diagnosis);
        assert!(value - 0.1 < min && min <= value && value <= max && max < value + 0.1, "{name}: {min} to {max}");
    }
    assert_eq!(["min", "max"].map(|end| stuck.get(&format!("mode.cut.sensor_offset_{end}[2]"))), [f64::MIN, f64::MAX]);
    assert_eq!(
        ["_offset_min[", "sensor_gain_max[", r#"unit="degC" relativeQuantity="true""#]
            .map(|text| package.description.matches(text).count()),
        [2, 1, 2]
    );
}

#[test]
fn a_missing_output_is_not_read_and_the_other_still_counts() {
    let package = package("");
    for (deliver, is_detected) in [((|u| u) as fn(f64) -> f64, 0.0), (|_| 0.3, 1.0)] {
        let instance = package.start();
        assert_eq!(instance.set("y_missing[2]", 1.0), OK);
        run(&instance, |_, x| [x, f64::NAN], deliver);
        assert_eq!(instance.get("fault_detected"), is_detected);
    }
}

#[test]
fn an_upset_shows_for_one_sample_with_the_output_that_broke_its_bound() {
    let package = package("upsets = 1");
    let instance = package.start();
    let read = |k, x| {
        let [upset, output, factor, strikes] =
            ["upset", "breach_output", "breach_factor", "mode.healthy.strikes"].map(|name| instance.get(name));
        assert_eq!(
            [upset, output, strikes],
            [(k == 11).into(), 2.0 * f64::from(k == 11), (k > 10).into()],
            "before {k}"
        );
        assert!(if k == 11 { factor > 10.0 } else { factor == 0.0 });
        [x, if k == 10 { x + 5.0 } else { x }]
    };
    run(&instance, read, |u| u);
    assert_eq!(instance.get("fault_detected"), 0.0);
}
