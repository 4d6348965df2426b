//! A whole log in memory, read with no plant at hand.

use anyhow::{Context, Result, ensure};
use toml_edit::{Array, Value};
use zonodiag::Settings;
use zonodiag::internal::plant::{Label, LogForm};
use zonodiag_support::text::listed;

use crate::cells::heading::is_known;
use crate::cells::number;
use crate::formats::source::Log;
use crate::roles::channels::Timing;
use crate::roles::files::{LogFile, side_by_side};
use crate::roles::signals::{Signal, choose};
use crate::rows::row::Row;
use crate::samples::grid::{Grid, Rules, Sample};
use crate::samples::tally::Tally;
use crate::signals::habits::Rhythm;
use crate::signals::reader::{Purpose, Reader};
use crate::table::finder::{Finder, NoColumn, no_command, none_matches};
use crate::table::request::{Columns, Expected, Request};
use crate::table::sheet::Head;

/// A plant file holds no longer text.
const MAX_TEXT_BYTES: usize = 200;

/// The signals of a log.
#[derive(Clone)]
pub struct Recording {
    /// Its file, or its files with plus signs between them, or the first of many.
    pub name: String,
    /// The name and the unit of each input. A name such as `u1`, which says nothing, is left empty.
    pub inputs: Vec<Label>,
    /// The same for each output.
    pub outputs: Vec<Label>,
    /// Which inputs are only read.
    pub measured: Vec<bool>,
    /// What was assumed or converted in reading it, as sentences.
    pub notes: Vec<String>,
    /// The headings of the other columns of numbers, by which they can be given as further signals.
    pub unused: Vec<String>,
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
    let is_remark = heading.has_aside();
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
        // Files that follow each other have the same headings.
        let is_twin = |&i: &usize| {
            let is_elsewhere = head.file_starts.iter().any(|&start| found[0] < start && start <= i);
            is_elsewhere || head.preview.iter().all(|row| row.get(i).is_some() && row.get(i) == row.get(found[0]))
        };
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
fn address(head: &Head, column: usize, unit: &str) -> String {
    let (finder, heading) = (Finder::new(&head.headings), &head.headings[column]);
    let is_remark = !is_known(&heading.unit) && unit.is_empty();
    let names = [if is_remark { &heading.text } else { &heading.name }, &heading.text];
    let is_own = |name: &&String| {
        is_writable(name) && !name.is_empty() && head.is_one_column(&finder.given(name, false), column)
    };
    names.into_iter().find(is_own).map_or_else(|| (column + 1).to_string(), String::clone)
}

fn form(reader: &Reader, columns: &Columns, has_one_file: bool) -> LogForm {
    let (head, choice) = (&reader.roles.head, &reader.roles.choice);
    let addresses =
        |signals: &[Signal]| signals.iter().map(|signal| address(head, signal.column, &signal.label.unit)).collect();
    let mut form = LogForm {
        u: addresses(&choice.u),
        y: addresses(&choice.y),
        late_u: Some(reader.filler.allowances.late_u),
        interpolate: true,
        hold: columns.hold,
        decimal_mark: columns.decimal_mark,
        error_codes: reader.error_codes().into(),
        ..LogForm::default()
    };
    match &reader.roles.timings().collect::<Vec<_>>()[..] {
        [Timing::Column(time), others @ ..] => {
            let is_only = has_one_file && others.is_empty();
            let named = columns.time.clone().filter(|name| is_writable(name));
            form.time = if is_only { Some(address(head, time.column, "s")) } else { named };
            // Rows that are much finer than the samples would later look like minutes that are read as seconds.
            let is_fine = 10.0 * reader.filler.rhythm.pace.spacing < reader.filler.allowances.period;
            let is_needed = |unit: &String| (unit != "s" || is_fine && time.spelling.is_none()) && *unit != time.stated;
            form.time_unit = Some(time.unit.clone()).filter(|unit| is_needed(unit) && is_writable(unit));
        }
        [Timing::Counted(spacing), ..] => form.row_time = Some(*spacing),
        [] => {}
    }
    form
}

/// The headings of the columns of numbers that have no role.
fn unused(reader: &Reader) -> Vec<String> {
    let (head, roles) = (&reader.roles.head, &reader.roles);
    let mut taken: Vec<_> =
        roles.choice.signals().flat_map(|signal| [&signal.column].into_iter().chain(&signal.twins)).copied().collect();
    for (channels, start) in roles.channels.iter().zip([&0].into_iter().chain(&head.file_starts)) {
        for channel in channels {
            let time = if let Timing::Column(time) = &channel.timing { time.columns() } else { Vec::new() };
            taken.extend(
                channel.qualifiers.iter().map(|qualifier| qualifier.column).chain(time).map(|column| start + column),
            );
        }
    }
    let is_free = |column: &usize| {
        let mut cells = head.cells(*column).peekable();
        !taken.contains(column)
            && !head.clocks.contains(column)
            && cells.peek().is_some()
            && cells.all(|cell| number::split(cell).is_some())
    };
    (0..head.headings.len()).filter(is_free).map(|column| head.headings[column].text.clone()).collect()
}

/// The signals that some files have, and the flags that find them again.
struct Found {
    columns: Columns,
    inputs: Vec<Label>,
    outputs: Vec<Label>,
    measured: Vec<bool>,
}

impl Recording {
    /// Reads the first log among `logs`, and says how many files it took. A file that lacks a signal is read together
    /// with those that follow it. With `like`, the log must have that one's signals, and is converted to its units.
    ///
    /// Rows that have no time are taken to be `sample_time` apart, unless `columns` says otherwise.
    pub fn read(
        logs: &[impl Clone + Into<Log>],
        columns: &Columns,
        sample_time: f64,
        like: Option<&Self>,
    ) -> Result<(Self, usize)> {
        let logs: Vec<Log> = logs.iter().cloned().map(Into::into).collect();
        let nothing = Expected { inputs: &[], outputs: &[], form: &LogForm::default() };
        let expected =
            like.map_or(nothing, |like| Expected { inputs: &like.inputs, outputs: &like.outputs, form: &like.form });
        let request = Request { columns, expected, period: sample_time };
        let (mut files, mut found) = Self::gather(&logs, &request, like)?;
        let rest = &logs[files.len()..];
        // With a file for each point and day, what is left over is no log by itself.
        if files.len() > 1
            && !rest.is_empty()
            && rest.iter().all(Log::can_reopen)
            && Self::gather(rest, &request, like).is_err_and(|error| error.is::<NoColumn>())
        {
            for log in rest {
                files.push(LogFile::open(log.open()?, &request).with_context(|| log.name())?);
            }
            found = Self::found(&files, &request, like)?;
        }
        let (name, count) = match &files[..] {
            [first, _, _, _, ..] => (format!("{} + {} more", first.name, files.len() - 1), files.len()),
            few => (Vec::from_iter(few.iter().map(|file| file.name.as_str())).join(" + "), files.len()),
        };
        let recording = Self::of(files, found, &request, like.is_some()).with_context(|| name.clone())?;
        Ok((Self { name, ..recording }, count))
    }

    /// Opens as many of the first `logs` as it takes to have every signal.
    fn gather(logs: &[Log], request: &Request, like: Option<&Self>) -> Result<(Vec<LogFile<'static>>, Found)> {
        let (mut files, mut lack) = (Vec::new(), None);
        for log in logs {
            let opened = log.open().and_then(|source| LogFile::open(source, request)).map(|file| files.push(file));
            match opened.and_then(|()| Self::found(&files, request, like)).with_context(|| log.name()) {
                Ok(found) => return Ok((files, found)),
                Err(error) if error.is::<NoColumn>() => lack = lack.or(Some(error)),
                Err(error) => match lack {
                    Some(lack) => anyhow::bail!("{lack:#}. Nor can it be read beside the next: {error:#}"),
                    None => return Err(error),
                },
            }
        }
        Err(lack.context("name at least one log")?)
    }

    fn found(files: &[LogFile], request: &Request, like: Option<&Self>) -> Result<Found> {
        let head = side_by_side(&Vec::from_iter(files.iter().map(|file| &file.head)));
        let mut columns = Columns { interpolate: true, ..request.columns.clone() };
        let (inputs, outputs, measured) = match like {
            Some(like) => {
                (columns.u, columns.y) = (Vec::new(), Vec::new());
                choose(&head, &Request { columns: &columns, ..*request }).with_context(|| head.place.clone())?;
                (like.inputs.clone(), like.outputs.clone(), like.measured.clone())
            }
            None => Self::signals(&head, &mut columns).with_context(|| head.place.clone())?,
        };
        Ok(Found { columns, inputs, outputs, measured })
    }

    fn of(
        files: Vec<LogFile>,
        Found { columns, inputs, outputs, measured }: Found,
        known: &Request,
        is_further: bool,
    ) -> Result<Self> {
        let expected = Expected { inputs: &inputs, outputs: &outputs, form: known.expected.form };
        let (request, has_one_file) = (Request { columns: &columns, expected, period: known.period }, files.len() == 1);
        let (mut reader, mut rows) = (Reader::new(files, &request, Purpose::Fitting)?, Vec::new());
        while let Some(row) = reader.next()? {
            rows.push(row);
        }
        ensure!(!rows.is_empty(), "there are no rows to read below the header");
        let (form, mut notes, unused) = (form(&reader, &columns, has_one_file), reader.notes(), unused(&reader));
        notes.retain(|note| is_further || !note.contains("the plant file has none"));
        Ok(Self {
            name: String::new(),
            inputs,
            outputs,
            measured,
            notes,
            unused,
            form,
            rhythm: reader.filler.rhythm,
            rows,
        })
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
                text if head.is_one_column(&finder.given(text, false), *column) => text.clone(),
                _ => (column + 1).to_string(),
            };
            signals.iter().map(address).collect()
        });
        (columns.u, columns.y) = (u, y);
        let [inputs, outputs] = [inputs, outputs].map(|signals| signals.into_iter().map(|signal| signal.1).collect());
        Ok((inputs, outputs, is_measured))
    }

    /// Takes over the error codes of `other`, which was read like this one, so that [`Self::log_table`] has them too.
    pub fn adopt_codes(&mut self, other: &Self) {
        for (own, more) in self.form.error_codes.iter_mut().zip(&other.form.error_codes) {
            own.extend(more.iter().filter(|code| !own.contains(code)).collect::<Vec<_>>());
        }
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
        let rules = Rules { period: sample_time, settings: settings.clone(), interpolate: true, ..Rules::default() };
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
        let LogForm { time, u, y, time_unit, row_time, late_u, interpolate, hold, decimal_mark, error_codes } =
            &self.form;
        let codes = error_codes.iter().map(|codes| Value::from(Array::from_iter(codes.iter().copied())));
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
                "error_codes",
                error_codes.iter().any(|codes| !codes.is_empty()).then(|| Array::from_iter(codes).into()),
                "  # for each of u and then y, the numbers that stand for a missing value",
            ),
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
