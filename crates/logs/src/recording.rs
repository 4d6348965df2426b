//! A whole log in memory, read with no plant at hand.

use std::fs::File;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use toml_edit::{Array, Value};
use zonodiag::Settings;
use zonodiag::internal::plant::{Label, LogForm};

use super::clocks::Timing;
use super::columns::Signal;
use super::finder::{Expected, Finder, NoColumn, no_command, none_matches};
use super::formats::{self, Search, Source};
use super::grid::{Grid, Rules, Sample};
use super::habits::Rhythm;
use super::heading::{Heading, is_known};
use super::reader::{Purpose, Reader};
use super::rows::Row;
use super::sheet::Head;
use super::tally::Tally;
use super::{Columns, number};
use zonodiag_support::text::listed;

/// A plant file holds no longer text.
const MAX_TEXT_BYTES: usize = 200;

/// The signals of a log.
#[derive(Clone)]
pub struct Recording {
    /// Its file, or its files with plus signs between them.
    pub name: String,
    /// The name and the unit of each input. A name such as `u1`, which says nothing, is left empty.
    pub inputs: Vec<Label>,
    /// The same for each output.
    pub outputs: Vec<Label>,
    /// Which inputs are only read.
    pub measured: Vec<bool>,
    /// What was assumed or converted in reading it, as sentences.
    pub notes: Vec<String>,
    form: LogForm,
    rhythm: Rhythm,
    rows: Vec<Row>,
}

/// Whether a plant file can hold `text`.
fn is_writable(text: &str) -> bool {
    text.len() <= MAX_TEXT_BYTES
        && !text.chars().any(|c| c.is_control() || "\u{a0}\u{202f}\u{2212}\u{fffe}\u{ffff}".contains(c))
}

fn label(head: &Head, column: usize, is_named: bool) -> Label {
    let heading = &head.headings[column];
    let is_remark = heading.text.ends_with(')') && !is_known(&heading.unit);
    let (name, above) = if is_remark { (&heading.text, "") } else { (&heading.name, heading.unit.as_str()) };
    let in_cell = head.preview.first().and_then(|row| number::split(row.get(column)?)).map_or("", |cell| cell.1);
    let unit = [above, &heading.unit_below, in_cell].into_iter().find(|unit| !["", "-"].contains(unit)).unwrap_or("");
    let name = if is_named && head.has_header { name } else { "" };
    let [name, unit] = [name, unit].map(|text| if is_writable(text) { text.to_owned() } else { String::new() });
    Label { name, unit }
}

/// The columns that the flags name, or else `array[1]`, `array[2]` and so on, as far as the log has them.
fn discover(head: &Head, arrays: &[&str], given: &[String], flag: &str) -> Result<Vec<(usize, Label)>> {
    let finder = Finder::new(&head.headings);
    let single = |found: Vec<usize>, is_named| {
        let is_twin =
            |&i: &usize| head.preview.iter().all(|row| row.get(i).is_some() && row.get(i) == row.get(found[0]));
        let texts: Vec<_> = found.iter().map(|&i| &head.headings[i].text).collect();
        ensure!(found[1..].iter().all(is_twin), "more than one column matches: {}; choose with {flag}", listed(&texts));
        Ok((found[0], label(head, found[0], is_named)))
    };
    let named = |name: &String| match finder.given(name, true) {
        found if found.is_empty() => Err(none_matches(head, name, flag)),
        found => single(found, true),
    };
    let numbered = |array: &&str| {
        let base = finder.base(array);
        let each = (base..).map(|number| finder.element(array, number, 1 + number - base, &Label::default()));
        each.take_while(|found| !found.is_empty()).collect::<Vec<_>>()
    };
    if !given.is_empty() || arrays.is_empty() {
        return finder.rejoined(given).iter().map(named).collect();
    }
    let found = arrays.iter().map(numbered).find(|found| !found.is_empty());
    let found = found.ok_or_else(|| none_matches(head, &format!("{}[1]", &flag[2..]), flag))?;
    found.into_iter().map(|found| single(found, false)).collect()
}

/// What finds a signal's column again: its name where no other column has that, and else its number.
fn address(headings: &[Heading], column: usize, unit: &str) -> String {
    let (finder, heading) = (Finder::new(headings), &headings[column]);
    let is_remark = !is_known(&heading.unit) && unit.is_empty();
    let names = [if is_remark { &heading.text } else { &heading.name }, &heading.text];
    let is_own = |name: &&String| is_writable(name) && !name.is_empty() && finder.given(name, false) == [column];
    names.into_iter().find(is_own).map_or_else(|| (column + 1).to_string(), String::clone)
}

fn form(reader: &Reader, columns: &Columns, has_one_file: bool) -> LogForm {
    let (headings, choice) = (&reader.merge().headings, &reader.merge().choice);
    let addresses =
        |signals: &[Signal]| signals.iter().map(|signal| address(headings, signal.column, &signal.unit)).collect();
    let mut form = LogForm {
        u: addresses(&choice.u),
        y: addresses(&choice.y),
        late_u: Some(reader.late_u),
        interpolate: true,
        hold: columns.hold,
        decimal_mark: columns.decimal_mark,
        ..LogForm::default()
    };
    match &reader.merge().timings().collect::<Vec<_>>()[..] {
        [Timing::Column(time), others @ ..] => {
            let is_only = has_one_file && others.is_empty();
            let named = columns.time.clone().filter(|name| is_writable(name));
            form.time = if is_only { Some(address(headings, time.column, "s")) } else { named };
            form.time_unit =
                Some(time.unit.clone()).filter(|unit| unit != "s" && *unit != time.stated && is_writable(unit));
        }
        [Timing::Counted(spacing), ..] => form.row_time = Some(*spacing),
        [] => {}
    }
    form
}

impl Recording {
    /// Reads the first log among `paths`, and says how many files it took. A file that lacks a signal is read side by side
    /// with those that follow it. With `like`, the log must have that one's signals, and is converted to its units.
    ///
    /// Rows that have no time are taken to be `sample_time` apart, unless `columns` says otherwise.
    pub fn read(paths: &[PathBuf], columns: &Columns, sample_time: f64, like: Option<&Self>) -> Result<(Self, usize)> {
        let mut lack = None;
        for count in 1..=paths.len() {
            let names: Vec<_> = paths[..count].iter().map(|path| path.display().to_string()).collect();
            match Self::of(&paths[..count], columns, sample_time, like).with_context(|| names.join(" + ")) {
                Ok(recording) => return Ok((Self { name: names.join(" + "), ..recording }, count)),
                Err(error) if error.is::<NoColumn>() => lack = lack.or(Some(error)),
                Err(error) => match lack {
                    Some(lack) => anyhow::bail!("{lack:#}. Nor can it be read beside the next: {error:#}"),
                    None => return Err(error),
                },
            }
        }
        Err(lack.context("name at least one log")?)
    }

    fn of(paths: &[PathBuf], columns: &Columns, sample_time: f64, like: Option<&Self>) -> Result<Self> {
        let nothing = Expected { inputs: &[], outputs: &[], form: &LogForm::default() };
        let known =
            like.map_or(nothing, |like| Expected { inputs: &like.inputs, outputs: &like.outputs, form: &like.form });
        let sources = paths
            .iter()
            .map(|path| Ok(Source { name: path.display().to_string(), bytes: Box::new(File::open(path)?) }));
        let opened = formats::open(sources.collect::<Result<_>>()?, &Search { columns, expected: &known })?;
        let mut columns = Columns { interpolate: true, ..columns.clone() };
        let (inputs, outputs, measured) = match like {
            Some(like) => {
                (columns.u, columns.y) = (Vec::new(), Vec::new());
                (like.inputs.clone(), like.outputs.clone(), like.measured.clone())
            }
            None => Self::signals(&opened.head, &mut columns).with_context(|| opened.head.place.clone())?,
        };
        let expected = Expected { inputs: &inputs, outputs: &outputs, form: known.form };
        let (mut reader, mut rows) =
            (Reader::new(opened, &columns, &expected, sample_time, Purpose::Fitting)?, Vec::new());
        while let Some(row) = reader.next()? {
            rows.push(row);
        }
        ensure!(!rows.is_empty(), "there are no rows to read below the header");
        let (form, mut notes) = (form(&reader, &columns, paths.len() == 1), reader.notes());
        notes.retain(|note| like.is_some() || !note.contains("the plant file has none"));
        Ok(Self { name: String::new(), inputs, outputs, measured, notes, form, rhythm: reader.rhythm, rows })
    }

    /// The inputs, the outputs and which inputs are measured. `columns` then gives their columns.
    fn signals(head: &Head, columns: &mut Columns) -> Result<(Vec<Label>, Vec<Label>, Vec<bool>)> {
        let (inputs, outputs) =
            (discover(head, &["u_applied", "u"], &columns.u, "--u"), discover(head, &["y"], &columns.y, "--y"));
        if columns.u.is_empty() && inputs.as_ref().is_err_and(|error| error.is::<NoColumn>()) && outputs.is_ok() {
            return Err(no_command(head, "u[1]"));
        }
        let (mut inputs, mut outputs) = (inputs?, outputs?);
        let measured = discover(head, &[], &columns.measured, "--measured")?;
        let is_among = |signals: &[(usize, Label)], column: usize| signals.iter().any(|signal| signal.0 == column);
        outputs.retain(|output| !columns.y.is_empty() || !is_among(&measured, output.0));
        ensure!(!outputs.is_empty(), "every output is given as a measured input");
        inputs.extend(measured.iter().filter(|signal| !is_among(&inputs, signal.0)).cloned().collect::<Vec<_>>());
        let is_measured = inputs.iter().map(|input| is_among(&measured, input.0)).collect();
        let finder = Finder::new(&head.headings);
        let [u, y] = [&inputs, &outputs].map(|signals| {
            let address = |(column, _): &(usize, Label)| match &head.headings[*column].text {
                text if finder.given(text, false) == [*column] => text.clone(),
                _ => (column + 1).to_string(),
            };
            signals.iter().map(address).collect()
        });
        (columns.u, columns.y) = (u, y);
        let [inputs, outputs] = [inputs, outputs].map(|signals| signals.into_iter().map(|signal| signal.1).collect());
        Ok((inputs, outputs, is_measured))
    }

    /// The rows in order of time.
    pub fn rows(&self) -> &[Row] {
        &self.rows
    }

    /// The usual seconds from one row to the next.
    pub fn row_time(&self) -> f64 {
        self.rhythm.pace.spacing
    }

    /// The samples that `replay` makes of this log, for a plant file with these settings and [`Self::log_table`].
    pub fn sampled(&self, sample_time: f64, settings: &Settings) -> Result<(Vec<Sample>, Tally)> {
        let rules = Rules {
            period: sample_time,
            settings: settings.clone(),
            is_continuous: false,
            waits_for_command: false,
            interpolate: true,
        };
        let (mut grid, mut samples) =
            (Grid::new(rules, self.rhythm, self.inputs.len(), self.outputs.len())?, Vec::new());
        let mut keep = |sample: &Sample| {
            samples.push(sample.clone());
            Ok(())
        };
        self.rows.iter().try_for_each(|row| grid.add(row.clone(), &mut keep))?;
        grid.finish(&mut keep).map(|tally| (samples, tally))
    }

    /// The `[log]` table of a plant file, with which further logs of this form are read with no flag.
    pub fn log_table(&self) -> String {
        let LogForm { time, u, y, time_unit, row_time, late_u, interpolate, hold, decimal_mark } = &self.form;
        let entries = [
            ("time", time.as_ref().map(Value::from), ""),
            ("time_unit", time_unit.as_ref().map(Value::from), ""),
            ("row_time", row_time.map(Value::from), "  # there is no time column: seconds from row to row"),
            ("u", Some(Array::from_iter(u).into()), ""),
            ("y", Some(Array::from_iter(y).into()), ""),
            ("late_u", late_u.map(Value::from), "  # true: a row's inputs acted up to its time, not from it on"),
            ("hold", hold.map(Value::from), "  # true: a command holds until its next value; false: never"),
            ("decimal_mark", decimal_mark.map(|mark| mark.to_string().into()), ""),
            (
                "interpolate",
                Some((*interpolate).into()),
                "  # outputs are interpolated where no row is at a sample instant",
            ),
        ];
        let lines =
            entries.into_iter().filter_map(|(key, value, remark)| Some(format!("{key} = {}{remark}\n", value?)));
        "# How `replay` reads a log: columns by heading, or by number from 1. Flags override this.\n[log]\n".to_owned()
            + &lines.collect::<String>()
    }
}
