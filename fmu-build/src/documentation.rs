//! The page of documentation that an FMU carries for its own plant.

use quick_xml::escape::escape;
use zonodiag::Plant;
use zonodiag::internal::{Output, UNEXPLAINED_ADVICE, Variable, parts, variables};

use crate::description::{TOOL, causality, spelled};

fn table(header: &[&str], rows: impl Iterator<Item = Vec<String>>) -> String {
    let header: String = header.iter().map(|title| format!("<th>{title}")).collect();
    let row =
        |cells: Vec<String>| cells.iter().fold("<tr>".to_owned(), |row, cell| row + "<td>" + &escape(cell)) + "\n";
    format!("<table>\n<tr>{header}\n{}</table>", rows.map(row).collect::<String>())
}

pub fn page(plant: &Plant) -> String {
    let modes = parts(plant).modes.iter().enumerate().map(|(number, mode)| {
        let gains: Vec<_> = mode.gains.iter().map(|gain| format!("[{}, {}]", gain.min, gain.max)).collect();
        vec![number.to_string(), mode.name.clone(), gains.join(" ")]
    });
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
        modes = table(&["diagnosis", "Mode", "Gain of each actuator"], modes),
        variables = table(&["Name", "Causality", "Start", "Unit", "Meaning"], variables),
        source = escape(plant.source()),
    )
}
