//! The `[[taught]]` tables in a plant file's text. All else in that text stays as it is.

use anyhow::{Context, Result};
use toml_edit::{Array, ArrayOfTables, DocumentMut, Item, Table, Value};
use zonodiag::Plant;
use zonodiag_support::text::{counted, joined, listed, rounded};

use super::Teaching;
use crate::file::toml::{comment, numbers, quoted};

const DIGITS: usize = 3;

/// The `[[taught]]` tables of `document`. Any that were written inline become tables of their own.
fn lessons(document: &mut DocumentMut) -> Option<&mut ArrayOfTables> {
    let item = document.get_mut("taught")?;
    *item = std::mem::take(item).into_array_of_tables().map_or_else(|other| other, Item::ArrayOfTables);
    item.as_array_of_tables_mut()
}

/// Adds `value` to the list at `key`, on a line of its own.
fn append(table: &mut Table, key: &str, mut value: Value) -> Result<()> {
    let list = table.entry(key).or_insert(Array::new().into()).as_array_mut();
    value.decor_mut().set_prefix("\n    ");
    list.with_context(|| format!("write {key} of [[taught]] as a list"))?.push_formatted(value);
    Ok(())
}

/// `plant` with one more example, which has these symptoms in `spreads` over this `span` of its log, and was taken for
/// the parts that it `resembles`.
pub(super) fn with_example(
    plant: &Plant,
    teaching: &Teaching,
    span: [f64; 2],
    spreads: &[f64],
    resembles: &[usize],
) -> Result<Plant> {
    let (data, name) = (plant.data(), &teaching.name);
    let known = data.taught.lessons.iter().position(|lesson| lesson.name == *name);
    let mut document: DocumentMut = plant.source().parse()?;
    if known.is_none() {
        lessons(&mut document);
        let part = teaching.part.as_ref().map_or(String::new(), |part| format!("part = {}\n", quoted(part)));
        let remark = comment("Taught by `zonodiag teach`. Delete this table to forget the fault.");
        document = format!("{document}\n{remark}[[taught]]\nname = {}\n{part}", quoted(name)).parse()?;
    }
    let table = lessons(&mut document).and_then(|all| all.get_mut(known.unwrap_or(data.taught.lessons.len())));
    let table = table.context("write each taught fault as a [[taught]] table")?;
    let is_new = |part: &&usize| known.is_none_or(|known| !data.taught.lessons[known].resembles.contains(part));
    for &part in resembles.iter().filter(is_new) {
        append(table, "resembles", data.parts[part].name.as_str().into())?;
    }
    let [from, to] = span.map(|time| rounded(time, 12));
    append(table, "logs", format!("{} --from {from} --to {to}", teaching.source).into())?;
    append(table, "examples", numbers(spreads, DIGITS).parse()?)?;
    Plant::parse(&document.to_string()).context("the plant file cannot take this lesson")
}

/// A newly `fitted` plant with the lessons of the `old` file of the same plant, and a sentence on them. A lesson rests on the
/// old `[symptoms]` and on nothing of the model, so that table comes along. `None` if there were no lessons.
pub fn carry_over(old: &Plant, fitted: &Plant) -> Option<(Option<Plant>, String)> {
    let count = Some(old.data().taught.lessons.len()).filter(|count| *count > 0)?;
    let signals = |plant: &Plant| {
        let labels = plant.data().inputs.iter().chain(&plant.data().outputs);
        (
            plant.inputs(),
            plant.sample_time(),
            labels.map(|label| (label.name.clone(), label.unit.clone())).collect::<Vec<_>>(),
        )
    };
    let (mut old_document, mut document): (DocumentMut, DocumentMut) =
        (old.source().parse().ok()?, fitted.source().parse().ok()?);
    let tables = lessons(&mut old_document)?.clone();
    let kept = old_document.get("symptoms").filter(|_| signals(old) == signals(fitted)).and_then(|symptoms| {
        let mut moved = DocumentMut::new();
        (moved["symptoms"], moved["taught"]) = (symptoms.clone(), Item::ArrayOfTables(tables.clone()));
        document.remove("symptoms");
        Plant::parse(&format!("{document}{moved}")).ok()
    });
    let again = |table: &Table| {
        let logs = table.get("logs").and_then(Item::as_array).into_iter().flatten().filter_map(Value::as_str);
        let name = listed(&[table.get("name").and_then(Item::as_str).unwrap_or_default()]);
        format!("{name} from {}", listed(&logs.collect::<Vec<_>>()))
    };
    let faults = counted(count as u64, "taught fault");
    let sentence = match kept {
        Some(_) => format!("Kept {faults} of the old file, with the [symptoms] that they rest on."),
        None => format!(
            "The old file's {faults} cannot be kept, since they rest on its model, signals or sample time. Teach again: {}.",
            joined(&tables.iter().map(again).collect::<Vec<_>>(), "and")
        ),
    };
    Some((kept, sentence))
}
