//! What is wrong with a part and by how much, in the user's units.

use zonodiag::internal::plant::{Device, Label, PlantData};
use zonodiag::{FaultKind, LikelyFault};

use zonodiag_run::amount;
use zonodiag_support::text::{rounded, seconds};

/// Spans of time in seconds, each as the end of a rate.
const PER: [(f64, &str); 4] = [(1.0, "a second"), (60.0, "a minute"), (3600.0, "an hour"), (86_400.0, "a day")];

/// The label of the first actuator or sensor that `part` touches, which gives a size its unit.
fn label_of(data: &PlantData, part: usize, is_sensor: bool) -> Label {
    let mut modes = data.parts[part].modes.iter().map(|&mode| &data.modes[mode]);
    let label = modes.find_map(|mode| match is_sensor {
        true => mode.faulty_sensors().next().map(|i| &data.outputs[i]),
        false => mode.faulty_actuators().next().map(|j| &data.inputs[j]),
    });
    let label = label.or(match data.parts[part].device {
        Some(Device::Measured(j)) => Some(&data.inputs[j]),
        _ => None,
    });
    label.cloned().unwrap_or_default()
}

/// A change `per_second` over the shortest span of time in which it comes to a tenth, such as `5 K an hour`.
fn rate(per_second: f64, label: &Label) -> String {
    let (span, words) = PER.into_iter().find(|(span, _)| (per_second * span).abs() >= 0.1).unwrap_or(PER[3]);
    format!("{} {words}", amount(&rounded(per_second * span, 3), label))
}

/// Words that follow the name of its part, such as `at 50% of its gain`.
pub fn ailment(data: &PlantData, fault: &LikelyFault) -> String {
    let (part, kind, size) = (fault.part - 1, fault.kind, fault.size);
    let sized = |size: f64, is_sensor: bool| amount(&rounded(size, 3), &label_of(data, part, is_sensor));
    let (share, side) = (format!("{:.0}%", 100.0 * size), if size < 0.0 { "low" } else { "high" });
    let is_sensor = data.parts[part].modes.iter().all(|&mode| data.modes[mode].faulty_actuators().next().is_none());
    let own = |size: f64| amount(&rounded(size, 2), &label_of(data, part, is_sensor));
    match kind {
        FaultKind::Gain => format!("at {share} of its gain"),
        FaultKind::Stuck => format!("stuck at {}", sized(size, false)),
        FaultKind::InputOffset => {
            format!("delivering {} too {}", sized(size.abs(), false), if size < 0.0 { "little" } else { "much" })
        }
        FaultKind::SensorOffset => format!("reading {} too {side}", sized(size.abs(), true)),
        FaultKind::Drift => format!("drifting by {}", rate(size, &label_of(data, part, true))),
        FaultKind::SensorGain => format!("reading {share} of the true value"),
        FaultKind::Frozen => format!("frozen at {}", sized(size, true)),
        FaultKind::Erratic => format!("erratic by about {}", sized(size, true)),
        FaultKind::Parameter => {
            let first = data.parts[part].modes.iter().find_map(|&mode| data.modes[mode].faulty_parameters().next());
            let parameter = data.equations.as_ref().zip(first).map(|(equations, k)| &equations.parameters[k]);
            let (name, healthy) = parameter.map_or(("", 0.0), |parameter| (&parameter.name, parameter.healthy));
            let subject = if name == data.parts[part].name { String::new() } else { format!("with {name} ") };
            let creep =
                fault.rate.map(|per_second| format!(", and creeping by {}", rate(per_second, &Label::default())));
            format!("{subject}at {} instead of {}{}", rounded(size, 3), rounded(healthy, 6), creep.unwrap_or_default())
        }
        FaultKind::Sticking => format!("sticking until the command has moved by about {}", own(size)),
        FaultKind::Backlash => format!("with a backlash of about {}", own(size)),
        FaultKind::Slow => format!("lagging by about {}", seconds(rounded(size, 2).parse().unwrap_or(size))),
        FaultKind::LimitedTravel => format!("unable to travel past {}", sized(size, false)),
        FaultKind::Intermittent if is_sensor => format!("now and then reading about {} too {side}", own(size.abs())),
        FaultKind::Intermittent => {
            format!(
                "now and then delivering about {} too {}",
                own(size.abs()),
                if size < 0.0 { "little" } else { "much" }
            )
        }
        FaultKind::UnknownShape => format!("off by about {} in no known way", own(size)),
        FaultKind::Taught => match size {
            0.8..1.25 => "about as strong as the example".into(),
            0.4..0.6 => "about half as strong as the example".into(),
            1.75..2.25 => "about twice as strong as the example".into(),
            _ => format!("about {} times as strong as the example", rounded(size, 2)),
        },
        FaultKind::ChangedModel if size < 1.0 => format!("about {share} of the way to its changed model"),
        _ => "with its changed model".into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_drift_is_told_over_a_span_that_suits_it() {
        let kelvin = Label { name: String::new(), unit: "K".into() };
        let told = [0.5, -0.01, 5.0 / 3600.0, 1e-7].map(|per_second| rate(per_second, &kelvin));
        assert_eq!(told, ["0.5 K a second", "-0.6 K a minute", "5 K an hour", "0.00864 K a day"]);
    }
}
