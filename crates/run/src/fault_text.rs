//! Faults and upsets as the user types them, and as a sentence gives them back.

use anyhow::{Context, Result, bail, ensure};
use zonodiag::internal::evidence::{Backlash, Ceiling, Distortion, Floor, Slow, Sticking};
use zonodiag::internal::plant::{Label, Mode, PlantData};
use zonodiag::{Interval, Plant};

use super::scenario::{Place, Scenario, Upset};
use super::{amount, signal_name};
use zonodiag_support::names::squashed;
use zonodiag_support::text::{counted, listed, rounded, seconds};

const LARGEST: f64 = 1e30;
const KEYS: &str = "gain:G, offset:X, stuck:X, sensor_gain:G, sensor_offset:X, drift:PER_SECOND, frozen, stiction:X, \
    backlash:X, slow:SECONDS, max:X, min:X, noise:X, intermittent, parameter:X or over:SECONDS";

#[derive(Clone, Copy, PartialEq)]
enum StatedSize {
    Gain,
    InputOffset,
    SensorGain,
    SensorOffset,
    Drift,
    Noise,
    Frozen,
    Parameter,
}

/// A mode, and those of its sizes that were given.
#[derive(Clone, Default)]
pub struct FaultChoice {
    /// The mode; 0 for healthy, and for a fault that the plant file does not list.
    pub mode: usize,
    /// Each a kind, an actuator or a sensor, and a value.
    sizes: Vec<(StatedSize, usize, f64)>,
    distortions: Vec<(Place, Distortion)>,
    is_intermittent: bool,
    ramp: f64,
}

/// The distortion that `key` stands for, if it is one, with this `size` in the user's units.
fn distortion(key: &str, size: f64, period: f64) -> Result<Option<Distortion>> {
    let distortion = match key {
        "stiction" | "sticking" => Distortion::Sticking(Sticking(size)),
        "backlash" => Distortion::Backlash(Backlash(size)),
        "slow" => Distortion::Slow(Slow(size / period)),
        "max" | "short_travel" => return Ok(Some(Distortion::Ceiling(Ceiling(size)))),
        "min" | "passing" => return Ok(Some(Distortion::Floor(Floor(size)))),
        _ => return Ok(None),
    };
    ensure!(size > 0.0, "{key} expects a size above 0");
    Ok(Some(distortion))
}

/// Reads `u[2]`, `y1` or `x_3`, a signal's name, or the name of a part that is one actuator or sensor.
fn place(plant: &Plant, text: &str) -> Option<Place> {
    let (data, text) = (plant.data(), squashed(text));
    let among = |labels: &[Label]| labels.iter().position(|label| !text.is_empty() && squashed(&label.name) == text);
    let part = data
        .parts
        .iter()
        .find(|part| squashed(&part.name) == text)
        .and_then(|part| part.modes.first())
        .map(|&mode| &data.modes[mode]);
    let of_part = part.and_then(|mode| {
        mode.faulty_actuators().next().map(Place::Input).or(mode.faulty_sensors().next().map(Place::Output))
    });
    let signal = among(&data.inputs).map(Place::Input).or(among(&data.outputs).map(Place::Output));
    numbered_place(plant, &text).or(signal).or(among(&data.states).map(Place::State)).or(of_part)
}

fn numbered_place(plant: &Plant, text: &str) -> Option<Place> {
    let index = text.get(1..)?.parse::<usize>().ok()?.checked_sub(1)?;
    match text.get(..1)? {
        "u" if index < plant.inputs() => Some(Place::Input(index)),
        "y" if index < plant.outputs() => Some(Place::Output(index)),
        "x" if index < plant.states() => Some(Place::State(index)),
        _ => None,
    }
}

fn number(word: &str) -> Option<f64> {
    word.trim().parse().ok().filter(|value: &f64| value.abs() <= LARGEST)
}

/// What a bare number sets: the first of a mode's sizes that is free to vary, or else that is faulty.
fn usual_key(mode: &Mode) -> &'static str {
    if mode.faulty_parameters().next().is_some() {
        return "parameter";
    }
    let lists = [
        ("gain", &mode.gains, 1.0),
        ("offset", &mode.input_offsets, 0.0),
        ("sensor_gain", &mode.sensor_gains, 1.0),
        ("sensor_offset", &mode.sensor_offsets, 0.0),
    ];
    let first = |test: &dyn Fn(&Interval, f64) -> bool| {
        lists.iter().find(|list| list.1.iter().any(|range| test(range, list.2)))
    };
    first(&|range, _| range.min < range.max)
        .or(first(&|range, healthy| range.min != healthy))
        .map_or("gain", |list| list.0)
}

/// `gain:0.1,0.2,over:60` as keys with their numbers.
fn items<'a>(text: &'a str, usual: &'a str) -> Result<Vec<(&'a str, Vec<f64>)>> {
    let mut items = Vec::<(&str, Vec<f64>)>::new();
    for word in text.split(',').map(str::trim) {
        let (key, value) = word.split_once(':').map_or((None, word), |(key, value)| (Some(key.trim()), value));
        if word == "frozen" || word == "intermittent" {
            items.push((word, vec![if word == "frozen" { 1.0 } else { 0.0 }]));
            continue;
        }
        let value = number(value).with_context(|| format!("expected a gain such as 0.5, or any of {KEYS}"))?;
        match (key, items.last_mut()) {
            (None, Some(last)) => last.1.push(value),
            _ => items.push((key.unwrap_or(usual), vec![value])),
        }
    }
    Ok(items)
}

/// Reads `NAME`, `NAME=NUMBER` or `NAME=KEY:NUMBER,...`. For a fault that the plant file lacks, NAME is that of a signal or a part.
pub fn fault(plant: &Plant, flag: &str) -> Result<FaultChoice> {
    let (names, period): (Vec<_>, _) = (plant.mode_names().collect(), plant.sample_time());
    let (name, given) =
        flag.rsplit_once('=').filter(|_| !names.contains(&flag)).map_or((flag, None), |(n, g)| (n, Some(g)));
    let (mode, actuators, sensors, usual) = match (names.iter().position(|known| *known == name), place(plant, name)) {
        (Some(number), _) => {
            let mode = &plant.data().modes[number];
            (number, mode.faulty_actuators().collect(), mode.faulty_sensors().collect(), usual_key(mode))
        }
        (None, Some(Place::Input(j))) if given.is_some() => (0, vec![j], Vec::new(), "gain"),
        (None, Some(Place::Output(i))) if given.is_some() => (0, Vec::new(), vec![i], "offset"),
        _ => bail!(
            "the plant has no fault of that name; its modes are {}. A fault that it does not list goes by its signal, as \
             in u1=gain:0.5 or y1=frozen",
            listed(&names)
        ),
    };
    let parameters: Vec<_> = plant.data().modes[mode].faulty_parameters().collect();
    let mut choice = FaultChoice { mode, ..FaultChoice::default() };
    for (key, values) in given.map_or(Ok(Vec::new()), |given| items(given, usual))? {
        let is_sensor = actuators.is_empty() && !sensors.is_empty();
        if let Some(distortion) = distortion(key, values[0], period)? {
            let places = actuators.iter().map(|&j| Place::Input(j)).chain(sensors.iter().map(|&i| Place::Output(i)));
            let places: Vec<_> = places.collect();
            ensure!(places.len() == 1 && values.len() == 1, "{key} expects one size, for one actuator or one sensor");
            choice.distortions.push((places[0], distortion));
            continue;
        }
        choice.is_intermittent |= key == "intermittent";
        let (size, scale) = match key {
            // Without a size, it makes the other sizes come and go.
            "intermittent" if values == [0.0] => continue,
            "intermittent" if !is_sensor => (StatedSize::InputOffset, 1.0),
            "intermittent" => (StatedSize::SensorOffset, 1.0),
            "noise" => (StatedSize::Noise, 1.0),
            "over" => {
                ensure!(values.len() == 1 && values[0] >= 0.0, "over expects one time of 0 s or more");
                choice.ramp = values[0] / period;
                continue;
            }
            "gain" if !is_sensor => (StatedSize::Gain, 1.0),
            "offset" if !is_sensor => (StatedSize::InputOffset, 1.0),
            "stuck" if !is_sensor => (StatedSize::InputOffset, 1.0),
            "gain" | "sensor_gain" => (StatedSize::SensorGain, 1.0),
            "offset" | "sensor_offset" | "stuck" => (StatedSize::SensorOffset, 1.0),
            "drift" => (StatedSize::Drift, period),
            "parameter" => (StatedSize::Parameter, 1.0),
            "frozen" => (StatedSize::Frozen, 1.0),
            _ => bail!("{} is no size of a fault; expected {KEYS}", listed(&[key])),
        };
        let (faulty, part, gain) = match size {
            StatedSize::Gain | StatedSize::InputOffset => (&actuators, "faulty actuator", StatedSize::Gain),
            StatedSize::Parameter => (&parameters, "faulty parameter", size),
            _ => (&sensors, "faulty sensor", StatedSize::SensorGain),
        };
        ensure!(
            !faulty.is_empty() && [1, faulty.len()].contains(&values.len()),
            "this mode has {}, but got {}",
            counted(faulty.len() as u64, part),
            counted(values.len() as u64, if key.ends_with("gain") { "gain" } else { "value" })
        );
        choice
            .sizes
            .extend(faulty.iter().zip(values.iter().cycle()).map(|(&index, value)| (size, index, value * scale)));
        choice.sizes.extend(faulty.iter().filter(|_| key == "stuck").map(|&index| (gain, index, 0.0)));
    }
    if choice.is_intermittent && mode == 0 && choice.sizes.is_empty() && choice.distortions.is_empty() {
        ensure!(sensors.is_empty(), "say what comes and goes, as in y1=intermittent:2");
        choice.sizes.extend(actuators.iter().map(|&j| (StatedSize::Gain, j, 0.0)));
    }
    // A distortion of an actuator is no fault that a plant file can list.
    if choice.distortions.iter().any(|(place, _)| matches!(place, Place::Input(_))) {
        choice.mode = 0;
    }
    Ok(choice)
}

impl FaultChoice {
    /// A mode with none of its sizes given.
    pub fn of(mode: usize) -> Self {
        Self { mode, ..Self::default() }
    }

    /// Whether this is a fault that the plant file does not list.
    pub fn is_unlisted(&self) -> bool {
        self.mode == 0 && self.has_sizes()
    }

    fn has_sizes(&self) -> bool {
        !self.sizes.is_empty() || !self.distortions.is_empty()
    }

    /// Puts the given sizes in place of those that were drawn. Beside them, a size that may be healthy is.
    pub(super) fn apply(&self, data: &PlantData, scenario: &mut Scenario) {
        (scenario.distortions, scenario.is_intermittent) = (self.distortions.clone(), self.is_intermittent);
        let Scenario {
            gains, input_offsets, sensor_gains, sensor_offsets, drift, noise, frozen, parameters, ramp, ..
        } = scenario;
        let (mode, mut lists) =
            (&data.modes[self.mode], [gains, input_offsets, sensor_gains, sensor_offsets, drift, noise]);
        let stated =
            [(&mode.gains, 1.0), (&mode.input_offsets, 0.0), (&mode.sensor_gains, 1.0), (&mode.sensor_offsets, 0.0)];
        for (values, (ranges, healthy)) in lists.iter_mut().zip(stated).filter(|_| self.has_sizes()) {
            values
                .iter_mut()
                .zip(ranges)
                .filter(|(_, range)| range.contains(healthy))
                .for_each(|pair| *pair.0 = healthy);
        }
        for &(size, index, value) in &self.sizes {
            match size {
                StatedSize::Frozen => frozen[index] = true,
                StatedSize::Parameter => parameters[index][1] = value,
                _ => lists[size as usize][index] = value,
            }
        }
        *ramp = self.ramp;
    }
}

/// Reads `y1=SIZE@SECONDS`, or the same for a state `x1` or an actuator `u1`. The time is rounded up to a sample.
pub fn upset(plant: &Plant, flag: &str) -> Result<Upset> {
    let read = || {
        let (name, (size, time)) = flag.split_once('=').and_then(|(name, rest)| Some((name, rest.split_once('@')?)))?;
        let sample = (number(time).filter(|time| *time >= 0.0)? / plant.sample_time() - 1e-9).ceil() as u64;
        Some(Upset { place: place(plant, name)?, size: number(size)?, sample })
    };
    let (outputs, states, inputs) = (plant.outputs(), plant.states(), plant.inputs());
    let upset = read().with_context(|| {
        format!("expected SIGNAL=SIZE@SECONDS, such as y1=5@30, for one of y1 to y{outputs}, x1 to x{states} or u1 to u{inputs}")
    })?;
    ensure!(upset.sample > 0 || !matches!(upset.place, Place::State(_)), "a state can be knocked only after the start");
    Ok(upset)
}

/// The sizes of the fault in `scenario`, for a sentence. It is empty for a healthy plant.
pub fn sizes(plant: &Plant, scenario: &Scenario) -> Vec<String> {
    let (data, period, mut words) = (plant.data(), plant.sample_time(), Vec::new());
    let actuators =
        data.inputs.iter().enumerate().map(|(j, label)| ("u", j, label, scenario.gains[j], scenario.input_offsets[j]));
    let sensors = data
        .outputs
        .iter()
        .enumerate()
        .map(|(i, label)| ("y", i, label, scenario.sensor_gains[i], scenario.sensor_offsets[i]));
    for (array, index, label, gain, offset) in actuators.chain(sensors) {
        let (shown, is_sensor) = (amount(&rounded(offset, 4), label), array == "y");
        let drift = if is_sensor { scenario.drift[index] / period } else { 0.0 };
        let is_stuck = gain == 0.0 && offset != 0.0;
        let sizes = [
            is_stuck.then(|| format!("stuck at {shown}")),
            (gain != 1.0 && !is_stuck).then(|| format!("gain {}", rounded(gain, 4))),
            (offset != 0.0 && !is_stuck).then(|| format!("offset {shown}")),
            (drift != 0.0).then(|| format!("drifting by {} per second", amount(&rounded(drift, 4), label))),
            (is_sensor && scenario.noise[index] != 0.0)
                .then(|| format!("erratic by {}", amount(&rounded(scenario.noise[index], 4), label))),
            (is_sensor && scenario.frozen[index]).then(|| "frozen".to_owned()),
        ];
        let place = if is_sensor { Place::Output(index) } else { Place::Input(index) };
        let distorted = scenario.distortions.iter().filter(|(at, _)| *at == place).map(|(_, distortion)| {
            let size = distortion.size(period);
            let size =
                if let Distortion::Slow(_) = distortion { seconds(size) } else { amount(&rounded(size, 4), label) };
            format!("{} ({size})", distortion.kind().word())
        });
        let sizes: Vec<_> = sizes.into_iter().flatten().chain(distorted).collect();
        words.extend(
            (!sizes.is_empty()).then(|| format!("{} {}", signal_name(array, index, label), sizes.join(" and "))),
        );
    }
    let changed = plant.parameter_names().zip(&scenario.parameters).filter(|(_, [healthy, value])| healthy != value);
    words.extend(changed.map(|(name, [_, value])| format!("{name} = {}", rounded(*value, 4))));
    words.extend(scenario.is_intermittent.then(|| "coming and going".into()));
    words.extend((scenario.ramp > 1.0).then(|| format!("growing over {}", seconds(scenario.ramp * period))));
    words
}
