//! The page of documentation that an FMU carries for its own plant.

use quick_xml::escape::escape;
use zonodiag::Plant;
use zonodiag::internal::fmi::{Output, UNEXPLAINED_ADVICE, Variable, variables};
use zonodiag::internal::plant::{Mode, Part};

use crate::description::{TOOL, causality, spelled};

fn table(header: &[&str], rows: impl Iterator<Item = Vec<String>>) -> String {
    let header: String = header.iter().map(|title| format!("<th>{title}")).collect();
    let row =
        |cells: Vec<String>| cells.iter().fold("<tr>".to_owned(), |row, cell| row + "<td>" + &escape(cell)) + "\n";
    format!("<table>\n<tr>{header}\n{}</table>", rows.map(row).collect::<String>())
}

fn differences(mode: &Mode) -> String {
    let kinds = [
        ("gain of actuator", &mode.gains, 1.0),
        ("offset of actuator", &mode.input_offsets, 0.0),
        ("gain of sensor", &mode.sensor_gains, 1.0),
        ("offset of sensor", &mode.sensor_offsets, 0.0),
    ];
    let ranges = kinds.into_iter().flat_map(|(kind, ranges, healthy)| {
        let faulty = (1..).zip(ranges).filter(move |(_, range)| (range.min, range.max) != (healthy, healthy));
        faulty.map(move |(number, range)| format!("{kind} {number} in [{}, {}]", range.min, range.max))
    });
    let flags = [(mode.changes_model(), "its own model"), (mode.constant, "constant"), (mode.gradual, "gradual")];
    ranges.chain(flags.into_iter().filter(|flag| flag.0).map(|flag| flag.1.into())).collect::<Vec<_>>().join("; ")
}

pub fn page(plant: &Plant) -> String {
    let modes = plant.data().modes.iter().enumerate();
    let modes = modes.map(|(number, mode)| vec![number.to_string(), mode.name.clone(), differences(mode)]);
    let part_row = |(number, part): (usize, &Part)| {
        let faults: Vec<_> = part.modes.iter().map(|&mode| plant.data().modes[mode].name.as_str()).collect();
        vec![number.to_string(), part.name.clone(), faults.join(", ")]
    };
    // The first entry of each observer gain stands for the rest.
    let is_listed = |v: &Variable| !matches!(v, Variable::Output(Output::ObserverGain(_, i, j)) if i + j > 0);
    let variables = variables(plant).into_iter().filter(is_listed).map(|variable| {
        let start = variable.start(plant).map(|start| spelled(variable.kind(), start)).unwrap_or_default();
        let unit = variable.unit(plant).unwrap_or_default().into();
        vec![variable.name(plant), causality(variable).into(), start, unit, variable.description(plant)]
    });
    format!(
        include_str!("documentation.html"),
        name = escape(plant.name()),
        tool = TOOL,
        period = plant.sample_time(),
        advice = UNEXPLAINED_ADVICE,
        parts =
            table(&["faulty_part, likely_part", "Part", "Its faults"], (1..).zip(&plant.data().parts).map(part_row)),
        modes = table(&["diagnosis", "Mode", "What differs from healthy"], modes),
        variables = table(&["Name", "Causality", "Start", "Unit", "Meaning"], variables),
        source = escape(plant.source()),
    )
}
