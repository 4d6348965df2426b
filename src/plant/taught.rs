//! The `[symptoms]` and `[[taught]]` tables: how the healthy plant's signals go together, and the faults that were taught.
//! Nothing here has any part in excluding a mode.

use super::PlantError;
use super::node::{Node, Side, Table};
use super::part::Part;
use crate::solve::{Matrix, Vector};

/// The most faults that can be taught, and the most examples of each.
pub const MAX_TAUGHT: (usize, usize) = (100, 20);
const SYMPTOM_KEYS: [&str; 7] = ["mean", "balance", "change", "expected_change", "centre", "spread", "peak"];
const TAUGHT_KEYS: [&str; 5] = ["name", "part", "resembles", "logs", "examples"];

/// Two errors for each signal, inputs first. With `x` for the signals less their `mean`, they are:
///
/// ```text
/// balance x[k]        change * (x[k] - x[k-1]) - expected_change x[k-1]
/// ```
///
/// The first is how far a signal lies from what the others suggest, and the second how far it moved unexpectedly. Each
/// has a root mean square of 1 on the healthy plant.
#[derive(Clone, Debug)]
#[allow(missing_docs, reason = "the formula says what each one is")]
pub struct Relations {
    pub mean: Vector,
    pub balance: Matrix,
    pub change: Vector,
    pub expected_change: Matrix,
}

/// What the symptoms are on the healthy plant. They are the moving mean of each error, and then the logarithm of each one's
/// moving root mean square.
#[derive(Clone, Debug)]
pub struct Baseline {
    /// Without them, the errors are those of the evidence's own predictor.
    pub relations: Option<Relations>,
    /// The usual value of each symptom.
    pub centre: Vector,
    /// How far each usually lies from that.
    pub spread: Vector,
    /// The most spreads by which any did.
    pub peak: f64,
}

/// A fault that was taught.
#[derive(Clone, Debug)]
pub struct Lesson {
    /// Its name.
    pub name: String,
    /// Its part, counted from 0.
    pub part: usize,
    /// The listed part that the evidence took an example for, if it did.
    pub resembles: Vec<usize>,
    /// For each example, its symptoms in spreads.
    pub examples: Vec<Vector>,
}

/// All that a plant file says of taught faults.
#[derive(Clone, Debug)]
pub struct Taught {
    /// What the lessons are measured against.
    pub baseline: Baseline,
    /// In the order of the file.
    pub lessons: Vec<Lesson>,
}

impl Baseline {
    /// For so many `errors` of the evidence's predictor. White errors with a variance of 1 have about this spread and peak.
    fn of_predictor(errors: usize) -> Self {
        Self { relations: None, centre: Vector::zeros(2 * errors), spread: Vector::repeat(2 * errors, 0.15), peak: 4.0 }
    }

    fn read(table: &Table, signals: usize) -> Result<Self, PlantError> {
        let (side, symptoms): (Side, Side) = ((signals, "one per input and output"), (4 * signals, "four per signal"));
        let square = |key: &str| table.require(key)?.matrix(Some(side), Some(side));
        let relations = Relations {
            mean: table.require("mean")?.vector(side)?,
            balance: square("balance")?,
            change: table.require("change")?.vector(side)?,
            expected_change: square("expected_change")?,
        };
        let (spread, peak) = (table.require("spread")?, table.require("peak")?);
        let positive =
            |node: &Node, least: f64| if least > 0.0 { Ok(()) } else { Err(node.error("expected more than 0")) };
        positive(&spread, spread.vector(symptoms)?.min())?;
        positive(&peak, peak.number()?)?;
        let centre = table.require("centre")?.vector(symptoms)?;
        Ok(Self { relations: Some(relations), centre, spread: spread.vector(symptoms)?, peak: peak.number()? })
    }
}

fn lesson(node: &Node, symptoms: usize, parts: &mut Vec<Part>) -> Result<Lesson, PlantError> {
    let table = node.table(&TAUGHT_KEYS)?;
    let name = table.require("name")?.variable_name("taught fault")?;
    let part = table.get("part").map_or(Ok(name.clone()), |part| part.variable_name("part"))?;
    let number = |name: &str| parts.iter().position(|known| known.name == name);
    let mut resembles = Vec::new();
    for item in table.get("resembles").map_or(Ok(Vec::new()), |node| node.items())? {
        // The part may have gone from the file since, which does the lesson no harm.
        resembles.extend(number(item.text()?));
    }
    table.get("logs").map_or(Ok(Vec::new()), |node| node.items())?.iter().try_for_each(|log| log.text().map(drop))?;
    let node = table.require("examples")?;
    let examples = node.matrix(None, Some((symptoms, "as many as this plant has symptoms; else teach it again")))?;
    node.limited(examples.nrows(), MAX_TAUGHT.1, "examples")?;
    if examples.row_iter().any(|example| example.amax() == 0.0) {
        return Err(node.error("an example shows no symptom"));
    }
    let own = number(&part).unwrap_or(parts.len());
    parts.extend((own == parts.len()).then(|| Part { name: part, modes: Vec::new(), device: None }));
    Ok(Lesson { name, part: own, resembles, examples: examples.row_iter().map(|row| row.transpose()).collect() })
}

/// Reads both tables for a plant with so many `signals`, whose predictors have so many `errors`. Adds the lessons' `parts`.
pub(super) fn read(root: &Table, signals: usize, errors: usize, parts: &mut Vec<Part>) -> Result<Taught, PlantError> {
    let table = root.optional("symptoms", &SYMPTOM_KEYS)?;
    let baseline = table.map_or(Ok(Baseline::of_predictor(errors)), |table| Baseline::read(&table, signals))?;
    let nodes = match root.get("taught") {
        Some(node) if node.is_table() => return Err(node.error("write `[[taught]]`, with double brackets")),
        node => node.map_or(Ok(Vec::new()), |node| node.items())?,
    };
    let mut lessons = Vec::<Lesson>::new();
    for node in &nodes {
        node.limited(lessons.len() + 1, MAX_TAUGHT.0, "taught faults")?;
        let new = lesson(node, baseline.centre.len(), parts)?;
        if lessons.iter().any(|old| old.name == new.name) {
            return Err(node.error(format!("duplicate name \"{}\": another taught fault has it", new.name)));
        }
        lessons.push(new);
    }
    Ok(Taught { baseline, lessons })
}
