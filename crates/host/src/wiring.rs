//! Which ports of a plant's FMU carry the signals of a plant file, and whether the two agree about them.

use anyhow::{Context, Result, bail, ensure};
use toml_edit::{Array, DocumentMut, table, value};
use zonodiag::Plant;
use zonodiag::internal::fmi::Kind;
use zonodiag::internal::plant::{Label, PlantData};
use zonodiag_units::{Conversion, Unit};

use super::plant::{Role, Value};
use super::{Pacing, PlantFmu, Port};
use zonodiag_support::names::Wanted;
use zonodiag_support::text::{listed, rounded};

/// The ports that the user has named. An empty list is matched by name.
#[derive(Default)]
pub struct PortNames {
    /// The measured outputs.
    pub y: Vec<String>,
    /// The inputs that take the test input. For an input that is only measured, it may be an output that shows it.
    pub u: Vec<String>,
    /// The outputs that give the whole command.
    pub u_applied: Vec<String>,
}

/// The ports of a plant's FMU, in the order of the plant file's signals.
#[derive(Clone)]
pub struct Wires {
    /// The output for each `y`.
    pub y: Vec<Port>,
    /// The input for each `u`. A measured input that the FMU makes by itself has none.
    pub u: Vec<Option<Port>>,
    /// The output that shows each whole command. Where there is none, `u` is the whole command.
    pub u_applied: Vec<Option<Port>>,
}

/// Finds the signals that are there, and leaves gaps for the others.
fn found(wanted: Vec<Option<Wanted>>, find: impl Fn(&[Wanted]) -> Result<Vec<Port>>) -> Result<Vec<Option<Port>>> {
    let present: Vec<_> = wanted.iter().map(Option::is_some).collect();
    let mut ports = find(&wanted.into_iter().flatten().collect::<Vec<_>>())?.into_iter();
    Ok(present.into_iter().map(|is_present| if is_present { ports.next() } else { None }).collect())
}

/// What each whole command's port may be called. `given` names one for each input, or one for each actuator.
fn applied_ports(data: &PlantData, given: &[String]) -> Result<Vec<Wanted>> {
    let actuators: Vec<_> = (0..data.inputs.len()).filter(|&j| !data.measured[j]).collect();
    if given.len() != actuators.len() && !given.is_empty() {
        return Wanted::array("u_applied", &data.inputs, "--u-applied", given);
    }
    let wanted = |(j, label): (usize, &Label)| {
        let number = actuators.iter().position(|actuator| *actuator == j);
        let bare = if actuators == [j] || data.inputs.len() == 1 { "u_applied" } else { "" };
        let (name, given) = (format!("u_applied[{}]", j + 1), number.and_then(|number| given.get(number)));
        Wanted::new(&name, &[bare, &label.name], &label.unit, "--u-applied", given)
    };
    Ok(data.inputs.iter().enumerate().map(wanted).collect())
}

impl Wires {
    /// Matches the ports by name, and refuses one whose unit is not the plant file's.
    pub fn find(plant: &Plant, fmu: &PlantFmu, names: &PortNames) -> Result<Self> {
        let data = plant.data();
        let [inputs, outputs] =
            [fmu.inputs(), fmu.outputs()].map(|ports| Vec::from_iter(ports.into_iter().map(|p| p.name)));
        let mut read: Vec<_> = Wanted::array("y", &data.outputs, "--y", &names.y)?.into_iter().map(Some).collect();
        let applied = applied_ports(data, &names.u_applied)?;
        let is_named = names.u_applied.len() == data.inputs.len();
        let is_output = |signal: &Wanted| !signal.matches(&outputs).is_empty();
        let is_measured = |j: usize| data.measured[j];
        let has_controller = !names.u_applied.is_empty()
            || applied.iter().enumerate().any(|(j, signal)| !is_measured(j) && is_output(signal));

        let mut driven = Vec::new();
        for (j, (u, applied)) in Wanted::array("u", &data.inputs, "--u", &names.u)?.into_iter().zip(applied).enumerate()
        {
            let is_shown = if is_measured(j) { is_output(&applied) || is_named } else { has_controller };
            let is_inner = is_measured(j) && u.matches(&inputs).is_empty() && (is_shown || is_output(&u));
            let (u, applied) = match (is_inner, is_shown) {
                (true, true) => (None, Some(applied)),
                (true, false) => (None, Some(u)),
                (false, _) => (Some(u), is_shown.then_some(applied)),
            };
            driven.push(u);
            read.push(applied);
        }
        let mut y = found(read, |wanted| fmu.find_outputs(wanted))?;
        let u_applied = y.split_off(plant.outputs());
        let wires = Self {
            y: y.into_iter().flatten().collect(),
            u: found(driven, |wanted| fmu.find_inputs(wanted))?,
            u_applied,
        };

        let commands = [&wires.u, &wires.u_applied].map(|ports| ports.iter().zip(&data.inputs));
        let commands = commands.into_iter().flatten().filter_map(|(port, label)| Some((port.as_ref()?, label)));
        for (port, label) in wires.y.iter().zip(&data.outputs).chain(commands) {
            same_unit(fmu, port, label)?;
        }
        Ok(wires)
    }

    /// The inputs that are driven.
    pub fn driven(&self) -> Vec<Port> {
        self.u.iter().flatten().cloned().collect()
    }

    /// The outputs that are read: all of `y`, then those of `u_applied`.
    pub fn read(&self) -> Vec<Port> {
        self.y.iter().chain(self.u_applied.iter().flatten()).cloned().collect()
    }

    /// Whether any command is read from an output.
    pub fn shows_commands(&self) -> bool {
        self.u_applied.iter().any(Option::is_some)
    }

    /// The entries of `u` that go to [`Self::driven`].
    pub fn sent(&self, u: &[f64]) -> Vec<f64> {
        self.u.iter().zip(u).filter(|(port, _)| port.is_some()).map(|(_, u)| *u).collect()
    }

    /// Each whole command, from the values of [`Self::read`] where a port shows it, and else from `u`.
    pub fn commands(&self, read: &[f64], u: &[f64]) -> Vec<f64> {
        let mut shown = read[self.y.len()..].iter();
        self.u_applied.iter().zip(u).map(|(port, u)| *port.as_ref().and_then(|_| shown.next()).unwrap_or(u)).collect()
    }

    /// The entries of `[signals]` for these ports' types, or none if all are Real.
    pub fn type_entries(&self) -> Vec<(&'static str, Array)> {
        let word = |port: Option<&Port>| port.and_then(Port::number_kind).unwrap_or(Kind::Real).word();
        let applied = self.u_applied.iter().zip(&self.u).map(|(applied, u)| word(applied.as_ref().or(u.as_ref())));
        let entries = [
            ("u_type", self.u.iter().map(|port| word(port.as_ref())).collect()),
            ("u_applied_type", applied.collect()),
            ("y_type", self.y.iter().map(|port| word(Some(port))).collect()),
        ];
        if self.driven().iter().chain(&self.read()).any(Port::is_whole) { entries.into() } else { Vec::new() }
    }

    /// `plant` with the types of these ports, so that its test input takes only values that they can.
    pub fn with_types(&self, plant: &Plant) -> Result<Plant> {
        self.typed(plant, &[])
    }

    /// The same, with a constant for each of the FMU's inputs that is `held`.
    pub(crate) fn typed(&self, plant: &Plant, held: &[&(Port, Value)]) -> Result<Plant> {
        let mut entries = self.type_entries();
        if !held.is_empty() {
            entries.push(("constants", held.iter().filter_map(|(_, value)| value.number()).collect()));
            entries.push((
                "constant_type",
                held.iter().filter_map(|(port, _)| port.number_kind()).map(Kind::word).collect(),
            ));
        }
        if entries.is_empty() {
            return Ok(plant.clone());
        }
        let mut file: DocumentMut = plant.source().parse()?;
        let signals = file.entry("signals").or_insert_with(table);
        entries.into_iter().for_each(|(key, entry)| signals[key] = value(entry));
        Ok(Plant::parse(&file.to_string())?)
    }

    /// A sentence about the FMU's inputs that nothing feeds, if it has any.
    pub fn unconnected(&self, fmu: &PlantFmu) -> Option<String> {
        let driven = self.driven();
        let is_fed = |port: &Port| {
            driven.iter().chain(fmu.values().iter().map(|(port, _)| port)).any(|fed| fed.name == port.name)
        };
        let idle = fmu.description.variables.iter().filter(|port| port.role == Role::Input && !is_fed(port));
        let idle: Vec<_> =
            idle.map(|port| port.start.map_or(port.name.clone(), |start| format!("{} = {start}", port.name))).collect();
        (!idle.is_empty()).then(|| {
            format!(
                "These inputs are unconnected, and keep their start values unless --set gives others: {}.",
                listed(&idle)
            )
        })
    }

    /// A warning if `[input]` lies away from zero, as a whole command does, while the FMU adds it to a controller's.
    /// An FMU that does not run gives none.
    pub fn doubled_command(&self, plant: &Plant, fmu: &PlantFmu) -> Option<String> {
        let (limits, period) = (&plant.data().limits, plant.sample_time());
        let is_whole = |j: &usize| !plant.data().measured[*j] && limits.center[*j].abs() > limits.reach[*j];
        let mut suspects = (0..plant.inputs()).filter(|j| is_whole(j) && self.u_applied[*j].is_some()).peekable();
        suspects.peek()?;
        let (rest, sub_steps) = (self.sent(limits.center.as_slice()), fmu.sub_steps(period).ok()?);
        let mut run =
            fmu.start((&self.driven(), &rest), &self.read(), Pacing { period, sub_steps, periods: 1 }, &[]).ok()?;
        let shown = self.commands(&run.steps(&[rest]).ok()?[0], limits.center.as_slice());
        let j = suspects.find(|&j| (shown[j] - limits.center[j]).abs() > limits.reach[j])?;
        Some(format!(
            "Warning: the test input rests at {} on {}, and the FMU's whole command is then {}. If it is added to a \
             controller's command, that shifts the plant: put [input] around 0.",
            rounded(limits.center[j], 3),
            listed(&[&self.u[j].as_ref()?.name]),
            rounded(shown[j], 3)
        ))
    }

    /// The limits of the test input, cut down to what the ports allow, and a sentence for each that was cut. A plant
    /// that clips its input would look like one with a weak actuator.
    pub fn allowed_limits(&self, plant: &Plant) -> Result<(Vec<[f64; 2]>, Vec<String>)> {
        let (limits, mut ranges, mut notes) = (&plant.data().limits, Vec::new(), Vec::new());
        for (j, port) in self.u.iter().enumerate() {
            let wished = [limits.center[j] - limits.reach[j], limits.center[j] + limits.reach[j]];
            let rounding = 1e-9 * (limits.center[j].abs() + limits.reach[j]);
            let Some(port) =
                port.as_ref().filter(|port| wished[0] < port.min - rounding || wished[1] > port.max + rounding)
            else {
                ranges.push(plant.data().measured_range[j].map_or(wished, |stated| [stated.min, stated.max]));
                continue;
            };
            let span = |[min, max]: [f64; 2]| format!("{} to {}", rounded(min, 9), rounded(max, 9));
            let allowed = [wished[0].max(port.min), wished[1].min(port.max)];
            let conflict = format!(
                "he limits conflict: the FMU's input {} takes {} (its min and max), but [input] gives it {}",
                listed(&[&port.name]),
                span([port.min, port.max]),
                span(wished)
            );
            ensure!(allowed[0] < allowed[1] && !limits.is_ball, "t{conflict}; change [input] to lie within that");
            notes.push(format!("T{conflict}. The test input keeps to {}.", span(allowed)));
            ranges.push(allowed);
        }
        Ok((ranges, notes))
    }
}

/// Fails unless `port` is in the unit of `label`, or one of the two names no unit.
fn same_unit(fmu: &PlantFmu, port: &Port, label: &Label) -> Result<()> {
    if port.unit.is_empty() || label.unit.trim().is_empty() || port.unit == label.unit.trim() {
        return Ok(());
    }
    let [name, theirs, ours] = [&port.name, &port.unit, &label.unit].map(|text| listed(&[text]));
    let defined = || fmu.description.units.get(&port.unit)?.to(Unit::parse(&label.unit)?);
    let conversion = Conversion::between(&port.unit, &label.unit).or_else(|error| defined().ok_or(error));
    let conversion = conversion.with_context(|| {
        format!("the FMU's {name} is in {theirs}, but the plant file has {ours}; if they are the same, spell them alike in [units]")
    })?;
    if conversion != Conversion::NONE {
        bail!(
            "the FMU's {name} is in {theirs}, but the plant file has {ours}, and not every host converts units. Export the \
             FMU in {ours}, or give the plant file's numbers and [units] in {theirs}, as `zonodiag fit PLANT.fmu` does"
        );
    }
    Ok(())
}
