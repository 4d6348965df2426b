//! Which column holds which signal, and how it is converted to that signal's unit.

use anyhow::{Context, Result, bail, ensure};
use zonodiag::internal::plant::{Label, LogForm};
use zonodiag_units::Conversion;

use super::calendar::is_stamp;
use super::finder::{Expected, Finder, none_matches};
use super::heading::{conversion, stated};
use super::sheet::Head;
use super::{Columns, number};
use zonodiag_support::names::squashed;
use zonodiag_support::text::{counted, listed};

/// What a column that only counts the rows may be called.
const COUNTER_NAMES: [&str; 9] = ["", "k", "n", "i", "index", "sample", "step", "row", "unnamed0"];

#[derive(Clone)]
pub struct Signal {
    /// Its name in the FMU.
    pub name: String,
    pub column: usize,
    /// Further columns that match as well, and so must hold the same.
    pub twins: Vec<usize>,
    /// The unit that it is wanted in, if any.
    pub unit: String,
    /// The unit that the log states for it, if any.
    pub stated: String,
    pub conversion: Conversion,
}

/// A column that says whether measurements count.
pub struct Flag {
    pub column: usize,
    /// The outputs that it speaks of.
    pub outputs: std::ops::Range<usize>,
    /// Whether it is true where they are missing, and not where they are valid.
    pub means_missing: bool,
}

pub struct ColumnChoice {
    pub time: Option<Signal>,
    /// The column of the date, where the time's column has only the time of day.
    pub date: Option<usize>,
    pub u: Vec<Signal>,
    pub y: Vec<Signal>,
    pub flags: Vec<Flag>,
    /// Whether the inputs are columns called `u_applied`.
    pub is_applied: bool,
    /// Whether the columns are those that the plant file lists.
    pub has_form: bool,
    pub notes: Vec<String>,
}

/// Whether a column rises through the first rows, as a time does.
fn rises(head: &Head, column: usize) -> bool {
    let cells = head.preview.iter().filter_map(|row| row.get(column));
    let values: Vec<_> = cells.clone().filter_map(|cell| number::split(cell)).map(|(value, _)| value).collect();
    cells.take(1).any(|cell| is_stamp(cell)) || values.is_sorted() && values.first() < values.last()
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
        let heading = &self.head.headings[column];
        let shown = listed(&[&heading.text]);
        ensure!(!self.used.contains(&column), "the column {shown} is used twice; choose with {flag}");
        self.used.push(column);
        let about = || format!("the column {shown}, which holds {name}");
        let stated = stated(heading, &label.name, &label.unit).with_context(about)?;
        let conversion = match name {
            "time" => Conversion::NONE,
            _ => conversion(&stated, &label.unit).with_context(about)?,
        };
        if conversion != Conversion::NONE {
            self.notes.push(format!("{shown} was converted from {stated} to {}.", label.unit));
        } else if label.unit.is_empty() && !["", "1"].contains(&stated.as_str()) {
            self.notes
                .push(format!("{shown} was taken to be in the model's unit: the plant file has none for {name}."));
        }
        Ok(Signal { name: name.into(), column, twins: twins.into(), unit: label.unit.clone(), stated, conversion })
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

    /// The time's column, unless the rows are to be counted.
    fn time(&mut self, columns: &Columns, form: Option<&LogForm>) -> Result<Option<Signal>> {
        let (head, listed_time) = (self.head, form.and_then(|form| form.time.as_ref()));
        let mut found = match &columns.time {
            _ if columns.row_time.is_some() => return Ok(None),
            Some(name) => self.finder.given(name, true),
            None => listed_time
                .map(|name| self.finder.given(name, true))
                .filter(|found| !found.is_empty())
                .unwrap_or_else(|| self.finder.time()),
        };
        if found.is_empty() && columns.time.is_none() {
            let is_counter =
                |i: usize| head.has_header && COUNTER_NAMES.contains(&squashed(&head.headings[i].text).as_str());
            let is_stamped =
                |i: usize| head.preview.first().and_then(|row| row.get(i)).is_some_and(|cell| is_stamp(cell));
            let is_free = |i: &usize| !self.used.contains(i) && rises(head, *i) && (is_stamped(*i) || !is_counter(*i));
            let rising: Vec<_> = (0..head.headings.len()).filter(is_free).collect();
            let stamped = rising.iter().rfind(|&&i| is_stamped(i));
            match (stamped, rising.first()) {
                _ if form.is_some_and(|form| form.row_time.is_some()) => return Ok(None),
                (Some(&column), _) => found = vec![column],
                (None, Some(0)) if !head.has_header => found = vec![0],
                (None, Some(&column)) => bail!(
                    "no column matches `time`, but {} rises as a time does; choose with --time, or give --row-time",
                    listed(&[&head.headings[column].text])
                ),
                (None, None) => return Ok(None),
            }
        }
        let label = Label { name: "time".into(), unit: "s".into() };
        self.signal("time", &label, &found, columns.time.as_deref().unwrap_or("time"), "--time").map(Some)
    }

    fn flags(&self, labels: &[Label]) -> Vec<Flag> {
        let mut names = vec![("y_valid".to_owned(), ["valid".to_owned(), String::new()], 0..labels.len(), false)];
        for (word, means_missing) in [("valid", false), ("missing", true)] {
            for ((i, label), number) in labels.iter().enumerate().zip(self.finder.base("y")..) {
                let named = if label.name.is_empty() { String::new() } else { format!("{} {word}", label.name) };
                names.push((
                    format!("y_{word}[{number}]"),
                    [format!("y{number} {word}"), named],
                    i..i + 1,
                    means_missing,
                ));
            }
        }
        let flag = |(name, others, outputs, means_missing): (String, [String; 2], _, _)| {
            let column = *self.finder.called(&name, &[&others[0], &others[1]], "").first()?;
            Some(Flag { column, outputs, means_missing }).filter(|_| !self.used.contains(&column))
        };
        names.into_iter().filter_map(flag).collect()
    }

    fn date(&self, time: &Signal) -> Option<usize> {
        let row = self.head.preview.first()?;
        let is_date = |i: &usize| row.get(*i).is_some_and(|cell| !cell.contains(':') && is_stamp(cell));
        let has_date = |cell: &str| cell.split(':').next().is_some_and(|hours| hours.parse::<u8>().is_err());
        let is_time_of_day = row.get(time.column).is_some_and(|cell| cell.contains(':') && !has_date(cell));
        (0..row.len()).find(is_date).filter(|_| is_time_of_day)
    }
}

/// Takes the columns that the flags name, or else those that the plant file lists, or else those with the usual names.
pub fn choose(head: &Head, columns: &Columns, expected: &Expected) -> Result<ColumnChoice> {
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
    let (u, y) = (chooser.array("u", inputs, u, usual_u)?, chooser.array("y", outputs, y, usual_y)?);
    if is_applied {
        let names: Vec<_> = u.iter().map(|signal| &head.headings[signal.column].text).collect();
        chooser.notes.push(format!("The command was read from {}.", listed(&names)));
    }
    let time = chooser.time(columns, has_form.then_some(form))?;
    let date = time.as_ref().and_then(|time| chooser.date(time));
    let flags = chooser.flags(outputs);
    Ok(ColumnChoice { time, date, u, y, flags, is_applied, has_form, notes: chooser.notes })
}
