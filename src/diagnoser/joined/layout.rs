//! What is worked out once for a split plant: which groups each part and each mode bears on.

use std::sync::Arc;

use crate::plant::Plant;
use crate::plant::part::Part;
use crate::plant::range::Range;
use crate::plant::settings::Settings;
use crate::plant::split::{Group, Signal, Split};
use crate::set::Interval;

#[derive(Debug)]
pub struct Layout {
    pub split: Arc<Split>,
    pub settings: Settings,
    pub measured: Vec<bool>,
    pub turns: Vec<f64>,
    pub range: Range,
    pub parts: Vec<Part>,
    /// For each mode but the healthy one: the signal that it is a fault of, and the stated gain and offset there.
    pub faults: Vec<(Signal, [Interval; 2])>,
    /// One per group.
    pub links: Vec<Links>,
    /// The groups that predict the same signals, each in its own state of the switches, make one place.
    pub places: Vec<Vec<usize>>,
}

/// How one group relates to the whole plant.
#[derive(Debug)]
pub struct Links {
    /// Whether a measurement depends on its own sample's inputs.
    pub feeds_through: bool,
    /// Each part whose fault would show in the group, with the group's own part that stands for it. Without one, the
    /// group can say no more for it than for a fault of the process.
    pub parts: Vec<(usize, Option<usize>)>,
}

impl Links {
    fn new(group: &Group, split: &Split, parts: &[Part], measured: &[bool]) -> Self {
        let data = &group.plant.data;
        let stands_for = |own: Signal| match (own, group.whole(own)) {
            // A command that is watched as an output has no sensor, and one that the group only reads has no known effect.
            (Signal::Output(_), Signal::Input(_)) => None,
            (Signal::Input(own), Signal::Input(j)) if data.measured[own] && !measured[j] => None,
            _ => data.parts.iter().position(|part| part.device.map(Signal::of) == Some(own)),
        };
        let own_signals =
            (0..group.inputs.len()).map(Signal::Input).chain((0..group.outputs.len()).map(Signal::Output));
        let mut links = Vec::new();
        for own in own_signals {
            let mut signals = vec![group.whole(own)];
            let alike = split.alike.iter().filter(|set| set.iter().any(|&j| Signal::Input(j) == group.whole(own)));
            signals.extend(alike.flatten().map(|&j| Signal::Input(j)).filter(|other| !group.touches(*other)));
            let is_linked =
                |part: &usize| parts[*part].device.is_some_and(|device| signals.contains(&Signal::of(device)));
            links.extend((0..parts.len()).filter(is_linked).map(|part| (part, stands_for(own))));
        }
        Self { feeds_through: data.system.d.amax() > 0.0, parts: links }
    }
}

impl Layout {
    pub fn new(plant: &Plant, split: &Arc<Split>, settings: &Settings) -> Self {
        let (data, mut places) = (&plant.data, Vec::<Vec<usize>>::new());
        for (number, group) in split.groups.iter().enumerate() {
            let overlaps = |other: &usize| split.groups[*other].outputs.iter().any(|one| group.outputs.contains(one));
            match places.iter_mut().find(|place| place.iter().any(overlaps)) {
                Some(place) => place.push(number),
                None => places.push(vec![number]),
            }
        }
        let faults = data.modes[1..].iter().flat_map(|mode| {
            let actuators = mode.faulty_actuators().map(|j| (Signal::Input(j), [mode.gains[j], mode.input_offsets[j]]));
            let sensor = |i| (Signal::Output(i), [mode.sensor_gains[i], mode.sensor_offsets[i]]);
            actuators.chain(mode.faulty_sensors().map(sensor))
        });
        Self {
            links: split.groups.iter().map(|group| Links::new(group, split, &data.parts, &data.measured)).collect(),
            faults: faults.collect(),
            split: Arc::clone(split),
            settings: settings.clone(),
            measured: data.measured.clone(),
            turns: data.signals.turns.clone(),
            range: data.range.clone(),
            parts: data.parts.clone(),
            places,
        }
    }
}
