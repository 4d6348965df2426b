//! Which column holds which signal, and how it is converted to that signal's unit.

use anyhow::{Context, Result, ensure};
use zonodiag::internal::plant::Label;
use zonodiag_units::Conversion;

use super::clock::rises;
use crate::cells::heading::{Heading, conversion, stated};
use crate::table::finder::{Finder, no_command, none_matches};
use crate::table::request::{Expected, Request};
use crate::table::sheet::Head;
use zonodiag_support::text::{counted, listed};

#[derive(Clone)]
pub struct Signal {
    /// Its place among the inputs and then the outputs.
    pub index: usize,
    /// Its name in the FMU.
    pub name: String,
    pub column: usize,
    /// Further columns that match as well, and so must hold the same.
    pub twins: Vec<usize>,
    /// Its name and its unit in the plant file.
    pub label: Label,
    pub conversion: Conversion,
}

#[derive(Clone)]
pub struct ColumnChoice {
    pub u: Vec<Signal>,
    pub y: Vec<Signal>,
    /// Whether the inputs are columns called `u_applied`.
    pub is_applied: bool,
    /// Whether the columns are those that the plant file lists.
    pub has_form: bool,
    pub notes: Vec<String>,
}

impl Signal {
    /// Takes its conversion from `heading`, which is its column's.
    pub fn convert(&mut self, heading: &Heading, notes: &mut Vec<String>) -> Result<()> {
        let (Self { name, label, .. }, shown) = (&*self, listed(&[&heading.text]));
        let about = || format!("the column {shown}, which holds {name}");
        let stated = stated(heading, &label.name, &label.unit).with_context(about)?;
        let conversion = conversion(&stated, &label.unit).with_context(about)?;
        if conversion != Conversion::NONE {
            notes.push(format!("{shown} was converted from {stated} to {}.", label.unit));
        } else if label.unit.is_empty() && !["", "1"].contains(&stated.as_str()) {
            notes.push(format!("{shown} was taken to be in the model's unit: the plant file has none for {name}."));
        }
        self.conversion = conversion;
        Ok(())
    }
}

impl ColumnChoice {
    /// The inputs, and then the outputs.
    pub fn signals(&self) -> impl Iterator<Item = &Signal> {
        self.u.iter().chain(&self.y)
    }
}

struct Chooser<'a> {
    head: &'a Head,
    finder: Finder<'a>,
    used: Vec<usize>,
    notes: Vec<String>,
}

impl Chooser<'_> {
    fn signal(&mut self, name: &str, label: &Label, found: &[usize], asked: &str, flag: &str) -> Result<Signal> {
        let Some((&column, twins)) = found.split_first() else { return Err(none_matches(self.head, asked, flag)) };
        let (shown, index) = (listed(&[&self.head.headings[column].text]), self.used.len());
        ensure!(!self.used.contains(&column), "the column {shown} is used twice; choose with {flag}");
        self.used.push(column);
        let (name, label) = (name.into(), label.clone());
        Ok(Signal { index, name, column, twins: twins.into(), label, conversion: Conversion::NONE })
    }

    /// The columns of each element by its usual names.
    fn usual(&self, array: &str, labels: &[Label]) -> Result<Vec<Vec<usize>>> {
        let (base, count) = (self.finder.base(array), labels.len());
        let is_ambiguous = base == 0 && !self.finder.called(&format!("{array}[{count}]"), &[], "").is_empty();
        ensure!(
            !is_ambiguous,
            "there are columns for both {array}[0] and {array}[{count}], so they may count from 0 or from 1; choose with --{}",
            &array[..1]
        );
        Ok(labels.iter().zip(base..).map(|(label, number)| self.finder.element(array, number, count, label)).collect())
    }

    /// The inputs as the actuators got them, where the log has that too. Says whether it has.
    fn usual_inputs(&self, labels: &[Label]) -> Result<(Vec<Vec<usize>>, bool)> {
        let (applied, designed) = (self.usual("u_applied", labels)?, self.usual("u", labels)?);
        let moves = |found: &Vec<usize>| {
            let mut cells = self.head.preview.iter().filter_map(|row| row.get(*found.first()?));
            cells.next().is_none_or(|first| cells.any(|cell| cell != first))
        };
        // A record of the FMU's own variables has this input even where nothing was connected to it.
        let is_idle = !self.finder.called("excite", &[], "").is_empty()
            && !applied.iter().any(moves)
            && designed.iter().any(moves);
        if is_idle || applied.iter().all(Vec::is_empty) {
            return Ok((designed, false));
        }
        Ok((
            applied
                .into_iter()
                .zip(designed)
                .map(|(applied, designed)| if applied.is_empty() { designed } else { applied })
                .collect(),
            true,
        ))
    }

    fn array(
        &mut self,
        array: &str,
        labels: &[Label],
        given: &[String],
        usual: Vec<Vec<usize>>,
    ) -> Result<Vec<Signal>> {
        let (flag, expected) = (format!("--{array}"), counted(labels.len() as u64, "name"));
        ensure!(
            given.is_empty() || given.len() == labels.len(),
            "{flag} expects {expected}, separated by commas, but got {}",
            given.len()
        );
        let signal = |(i, label): (usize, &Label)| {
            let name = format!("{array}[{}]", i + 1);
            let found = given.get(i).map_or_else(|| usual[i].clone(), |given| self.finder.given(given, true));
            self.signal(&name, label, &found, given.get(i).unwrap_or(&name), &flag)
        };
        labels.iter().enumerate().map(signal).collect()
    }
}

/// Takes the columns that the flags name, or else those that the plant file lists, or else those with the usual names.
pub fn choose(head: &Head, Request { columns, expected, .. }: &Request) -> Result<ColumnChoice> {
    let mut chooser = Chooser { head, finder: Finder::new(&head.headings), used: Vec::new(), notes: Vec::new() };
    let (Expected { inputs, outputs, form }, width) = (expected, head.headings.len());
    let mut listed_names = form.u.iter().chain(&form.y);
    let has_usual =
        head.has_header && chooser.usual("y", outputs).is_ok_and(|found| found.iter().all(|found| !found.is_empty()));
    // What `--csv` wrote is in the diagnoser's own terms, whatever the plant's other logs are like.
    let is_own = has_usual
        && head.headings.iter().any(|heading| heading.text == "mode.healthy.consistent")
        && head.headings[0].text == "time"
        && chooser.finder.called("excite", &[], "").is_empty();
    let has_form = !is_own && listed_names.clone().all(|name| !chooser.finder.given(name, !has_usual).is_empty());
    if has_form
        && head.has_header
        && columns.y.is_empty()
        && listed_names.any(|name| chooser.finder.given(name, false).is_empty())
    {
        chooser.notes.push("The columns were taken by their numbers under [log], not by their headings.".into());
    }
    let flagged = [&columns.u, &columns.y].map(|pieces| chooser.finder.rejoined(pieces));
    let [u, y] = [(&flagged[0], &form.u), (&flagged[1], &form.y)]
        .map(|(flagged, listed)| if flagged.is_empty() && (has_form || !has_usual) { listed } else { flagged });
    // A listed `u1` gives way to `u_applied[1]`, as the usual name does.
    let listed_u: Vec<_> = u.iter().map(|name| chooser.finder.given(name, false)).collect();
    let is_usual = columns.u.is_empty()
        && chooser.usual("u", inputs).is_ok_and(|usual| usual == listed_u)
        && listed_u.iter().all(|found| !found.is_empty());
    let u = if is_usual { &columns.u } else { u };
    let (mut usual_u, is_applied) = if u.is_empty() { chooser.usual_inputs(inputs)? } else { (Vec::new(), false) };
    let mut usual_y = if y.is_empty() { chooser.usual("y", outputs)? } else { Vec::new() };
    let first =
        width.checked_sub(inputs.len() + outputs.len()).filter(|&spare| spare == 0 || spare == 1 && rises(head, 0));
    if let Some(first) = first.filter(|_| !head.has_header && u.is_empty() && y.is_empty()) {
        usual_u = (first..width).map(|column| vec![column]).collect();
        usual_y = usual_u.split_off(inputs.len());
        let time = if first == 1 { "the time, " } else { "" };
        chooser
            .notes
            .push(format!("The log has no header, so its columns were taken as {time}the inputs and the outputs."));
    }
    let is_found = |given: &[String], usual: &[Vec<usize>]| {
        given.iter().any(|name| !chooser.finder.given(name, true).is_empty())
            || usual.iter().any(|found| !found.is_empty())
    };
    if columns.u.is_empty() && !is_found(u, &usual_u) && is_found(y, &usual_y) {
        return Err(no_command(head, u.first().map_or("u[1]", String::as_str)));
    }
    let (u, y) = (chooser.array("u", inputs, u, usual_u)?, chooser.array("y", outputs, y, usual_y)?);
    if is_applied {
        let names: Vec<_> = u.iter().map(|signal| &head.headings[signal.column].text).collect();
        chooser.notes.push(format!("The command was read from {}.", listed(&names)));
    }
    Ok(ColumnChoice { u, y, is_applied, has_form, notes: chooser.notes })
}
