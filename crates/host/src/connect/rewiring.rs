//! The timings that a plant's FMU may have, and what each changes in the diagnoser's plant file.
//!
//! `input_delay` is always 1, and at least one sample is skipped, because FMPy gives every input zero for the first
//! step. For the same reason `u` is wired back to `u_applied` where the plant has no such port. The rest depends on
//! what stepping the plant shows:
//!
//! - After a step, `u_applied` shows the command of that step. That gives `applied_input = "past"` and
//!   `input_filter = "between"`.
//! - It already shows the next command, as in an FMU from OpenModelica. That gives `"coming"` and the same filter, with
//!   at least two steps to a sample, since the rounding of the host's time decides whether such a controller has fired
//!   at the instant itself.
//! - The command moves within a sample. That gives `input_filter = "mean"`, with at least 20 steps to a sample.
//! - The model has a `D`. Then `feedthrough` says whether `y` holds the past command or the coming one.
//! - The plant answers a whole sample after the model. That gives one more sample of `dead_time`.
//! - The model describes the plant with its controller. Then `u` is wired back, and `u_applied` is not read.
//! - The first step's command cannot be known, or FMPy's zeros lie outside the limits. That gives `skip_commands = 1`.

use anyhow::Result;
use toml_edit::{Array, DocumentMut, Item, Value, table, value};
use zonodiag::{AppliedInput, Plant};

use super::timing::Response;
use crate::wiring::Wires;

/// How many times better than the assumed timing another must fit, to be preferred.
const MARGIN: f64 = 1.5;
/// The same, for one that changes the model or the connections.
const WIDE_MARGIN: f64 = 10.0;

/// One account of when the plant's ports show what.
#[derive(Clone, Copy, PartialEq)]
pub struct Rewiring {
    /// Whether the whole command is read from the plant's ports, and is not just the diagnoser's own `u`.
    reads_ports: bool,
    /// Whether those ports show the command of the step just taken, and not that of the next.
    is_past: bool,
    /// The value of `[wiring] feedthrough`, for a model that has any.
    feedthrough: Option<&'static str>,
    /// Whether the plant answers a whole sample later than its model.
    is_late: bool,
}

fn word(is_past: bool) -> &'static str {
    if is_past { "past" } else { "coming" }
}

/// The plant whose file is that of `plant` with `change` made.
fn changed(plant: &Plant, change: impl FnOnce(&mut DocumentMut)) -> Result<Plant> {
    let mut file: DocumentMut = plant.source().parse()?;
    file.entry("wiring").or_insert_with(table);
    change(&mut file);
    Ok(Plant::parse(&file.to_string())?)
}

/// `plant` with these ranges of its test input.
pub fn narrowed(plant: &Plant, ranges: &[[f64; 2]]) -> Result<Plant> {
    changed(plant, |file| {
        for (end, key) in ["min", "max"].into_iter().enumerate() {
            file["input"][key] = value(Array::from_iter(ranges.iter().map(|range| range[end])));
        }
    })
}

fn controls(plant: &Plant) -> impl Iterator<Item = usize> {
    (0..plant.inputs()).filter(|&j| !plant.data().measured[j])
}

impl Rewiring {
    /// What most FMUs do, unless the plant file says otherwise.
    pub fn assumed(plant: &Plant, wires: &Wires) -> Self {
        let reads_ports = controls(plant).any(|j| wires.u_applied[j].is_some());
        let is_past = reads_ports && plant.settings().applied_input != AppliedInput::Coming;
        let output_matrices = |feedthrough| {
            let timing = Self { reads_ports, is_past: false, feedthrough: Some(feedthrough), is_late: false };
            let model = changed(plant, |file| timing.write(plant, file)).ok()?;
            Some(Vec::from_iter(model.data().modes.iter().map(|mode| (mode.system.c.clone(), mode.system.d.clone()))))
        };
        let has_feedthrough = output_matrices("past") != output_matrices("coming");
        Self {
            reads_ports,
            is_past,
            feedthrough: has_feedthrough.then_some(word(is_past || !reads_ports)),
            is_late: false,
        }
    }

    /// The timing that explains `response` best, and its misfit. `may_ignore_ports`: the user has not named them.
    pub fn best(self, plant: &Plant, wires: &Wires, response: &Response, may_ignore_ports: bool) -> (Self, f64) {
        let mut timings = vec![(self, 1.0)];
        // A command that is wired back is a coming one, and all commands share one timing.
        if self.reads_ports
            && wires.u_applied.iter().enumerate().all(|(j, port)| port.is_some() || plant.data().measured[j])
        {
            timings.push((Self { is_past: !self.is_past, ..self }, MARGIN));
        }
        timings.push((Self { is_past: false, is_late: true, ..self }, WIDE_MARGIN));
        // A model fitted from u to y around a controller must not be told that controller's command.
        if self.reads_ports && may_ignore_ports {
            timings.push((Self { reads_ports: false, is_past: false, ..self }, WIDE_MARGIN));
        }
        let variants = |(timing, margin): (Self, f64)| {
            let other = timing.feedthrough.map(|known| Self { feedthrough: Some(word(known != "past")), ..timing });
            [(timing, margin)].into_iter().chain(other.map(|other| (other, margin * MARGIN)))
        };
        let tried = timings.into_iter().flat_map(variants).filter_map(|(timing, margin)| {
            let model = changed(plant, |file| timing.write(plant, file)).ok()?;
            let as_sent = self.reads_ports && !timing.reads_ports;
            Some((timing, response.misfit(&model, as_sent, timing.is_past), margin))
        });
        let best = tried.min_by(|a, b| (a.1 * a.2).total_cmp(&(b.1 * b.2)));
        best.map_or((self, f64::INFINITY), |(timing, misfit, _)| (timing, misfit))
    }

    /// Whether a port of the plant already shows the next command when a step ends.
    pub fn shows_coming_command(&self, wires: &Wires) -> bool {
        wires.shows_commands() && !self.is_past
    }

    /// `wires` without the ports that this timing does not read.
    pub fn wires(&self, plant: &Plant, mut wires: Wires) -> Wires {
        controls(plant).filter(|_| !self.reads_ports).for_each(|j| wires.u_applied[j] = None);
        wires
    }

    /// The timing as a clause.
    pub fn finding(&self, wires: &Wires) -> String {
        let has_ports = wires.u.iter().zip(&wires.u_applied).any(|(u, applied)| u.is_some() && applied.is_some());
        let command = match (self.reads_ports, self.is_past) {
            (true, true) => "after a step, u_applied shows the command of that step",
            (true, false) => "after a step, u_applied already shows the next command",
            (false, _) if has_ports => "the model describes the plant with its controller, so u_applied is not read",
            (false, _) => "it takes u from the start of a step",
        };
        let late =
            if self.is_late { "; it answers a sample later than the model, which is added as dead time" } else { "" };
        let feedthrough = match self.feedthrough {
            Some("past") => "; y holds the command of the step just taken",
            Some(_) => "; y already holds the next command",
            None => "",
        };
        format!("{command}{late}{feedthrough}")
    }

    fn write(&self, plant: &Plant, file: &mut DocumentMut) {
        file["wiring"]["input_delay"] = value(1);
        file["wiring"]["applied_input"] = value(word(self.is_past));
        if let Some(feedthrough) = self.feedthrough {
            file["wiring"]["feedthrough"] = value(feedthrough);
        }
        if self.is_late {
            let number = |time: &Value| time.as_float().or(time.as_integer().map(|whole| whole as f64));
            let stated = file["model"].get("dead_time").and_then(Item::as_array);
            let later = |j| stated.and_then(|times| number(times.get(j)?)).unwrap_or(0.0) + plant.sample_time();
            file["model"]["dead_time"] = value(Array::from_iter((0..plant.inputs()).map(later)));
        }
    }

    /// The plant that the diagnoser is built from, and its settings in words.
    pub fn finished(&self, plant: &Plant, wires: &Wires, command_moves: bool) -> Result<(Plant, String)> {
        let (settings, limits) = (plant.settings(), &plant.data().limits);
        // FMPy gives every input zero for its first step, which may lie where the model does not hold. And no host shows
        // a command that a controller works out as that step begins.
        let leaves_limits = (0..plant.inputs()).any(|j| !self.reads_ports && limits.center[j].abs() > limits.reach[j]);
        let skip_samples = settings.skip_samples.max(1);
        let mut more: Vec<(&str, Value)> = vec![("skip_samples", (skip_samples as i64).into())];
        if leaves_limits || self.shows_coming_command(wires) || self.is_late {
            more.push(("skip_commands", (settings.skip_commands.max(1) as i64).into()));
        }
        // A filtered command is known only after its interval, which is too late where y holds the coming one.
        let filter = if command_moves { Some("mean") } else { wires.shows_commands().then_some("between") };
        more.extend(
            filter.filter(|_| self.feedthrough != Some("coming")).map(|filter| ("input_filter", filter.into())),
        );
        let rewired = changed(plant, |file| {
            self.write(plant, file);
            more.iter().for_each(|(key, setting)| file["wiring"][*key] = value(setting));
        })?;
        let mut words = vec!["input_delay = 1".into(), format!("applied_input = \"{}\"", word(self.is_past))];
        words.extend(self.feedthrough.map(|feedthrough| format!("feedthrough = \"{feedthrough}\"")));
        words.extend(more.iter().map(|(key, setting)| format!("{key} = {setting}")));
        let last = words.pop().unwrap_or_default();
        Ok((rewired, format!("{} and {last}", words.join(", "))))
    }
}
