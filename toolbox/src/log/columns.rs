//! Which column holds which signal, and how it is converted to that signal's unit.

use anyhow::{Context, Result, bail, ensure};
use fmu_build::units::Conversion;
use zonodiag::internal::{Label, LogForm};

use super::calendar::is_stamp;
use super::heading::{Heading, is_known};
use super::sheet::Head;
use super::{Columns, number};
use crate::names::{Wanted, squashed};
use crate::text::{counted, listed};

/// What the time may be called, most likely first.
const TIME_NAMES: [&str; 11] = [
    "time",
    "timestamp",
    "datetime",
    "elapsedtime",
    "elapsed",
    "simtime",
    "x_value",
    "tout",
    "seconds",
    "zeit",
    "temps",
];
/// What a column that only counts the rows may be called.
const COUNTER_NAMES: [&str; 9] = ["", "k", "n", "i", "index", "sample", "step", "row", "unnamed0"];

/// The signals that a log should hold.
pub struct Expected<'a> {
    pub inputs: &'a [Label],
    pub outputs: &'a [Label],
    pub form: &'a LogForm,
}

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

pub struct Choice {
    pub time: Option<Signal>,
    /// The column of the date, where the time's column has only the time of day.
    pub date: Option<usize>,
    pub u: Vec<Signal>,
    pub y: Vec<Signal>,
    pub y_valid: Option<usize>,
    /// Whether the inputs are columns called `u_applied`.
    pub is_applied: bool,
    /// Whether the columns are those that the plant file lists.
    pub has_form: bool,
    pub notes: Vec<String>,
}

/// The headings in the three spellings that are searched: whole, without brackets, and without a unit at the end.
pub struct Finder<'a> {
    headings: &'a [Heading],
    spellings: [Vec<String>; 3],
}

impl<'a> Finder<'a> {
    pub fn new(headings: &'a [Heading]) -> Self {
        let spelled = |spell: fn(&Heading) -> &str| headings.iter().map(|heading| spell(heading).to_owned()).collect();
        let spellings =
            [spelled(|h| &h.text), spelled(|h| &h.name), spelled(|h| h.suffixed().map_or("", |parts| parts.0))];
        Self { headings, spellings }
    }

    fn matches(&self, wanted: &Wanted) -> Vec<usize> {
        let mut each = self.spellings.iter().map(|spelling| wanted.matches(spelling));
        let found = each.find(|found| !found.is_empty()).unwrap_or_default();
        // In the result of a connected system, the diagnoser's ports lag the plant's.
        let is_plants = |i: &usize| !self.headings[*i].text.split('.').any(|part| part == "diagnoser");
        if found.iter().any(is_plants) { found.into_iter().filter(is_plants).collect() } else { found }
    }

    pub fn called(&self, name: &str, others: &[&str], unit: &str) -> Vec<usize> {
        self.matches(&Wanted::new(name, others, unit, "", None))
    }

    /// The columns with exactly this heading, or else the one with this number.
    pub fn given(&self, name: &str, allow_number: bool) -> Vec<usize> {
        let found = self.matches(&Wanted::new(name, &[], "", "", Some(&name.to_owned())));
        let numbered = name.trim().parse().ok().filter(|n| allow_number && (1..=self.headings.len()).contains(n));
        if found.is_empty() { numbered.map(|number| number - 1).into_iter().collect() } else { found }
    }

    /// The number of an array's first element, which is 0 in a log from Python or C.
    pub fn base(&self, array: &str) -> usize {
        usize::from(self.called(&format!("{array}[0]"), &[], "").is_empty())
    }

    /// The columns of one of `count` elements, whose number in the log is `number`.
    pub fn element(&self, array: &str, number: usize, count: usize, label: &Label) -> Vec<usize> {
        let alone = if count == 1 { array } else { "" };
        match array.strip_prefix('u').filter(|suffix| !suffix.is_empty()) {
            Some(suffix) => {
                let named = if label.name.is_empty() { String::new() } else { format!("{}{suffix}", label.name) };
                self.called(&format!("{array}[{number}]"), &[alone, &format!("u{number}{suffix}"), &named], &label.unit)
            }
            None => self.called(&format!("{array}[{number}]"), &[alone, &label.name], &label.unit),
        }
    }

    pub fn time(&self) -> Vec<usize> {
        let mut named = TIME_NAMES.iter().map(|name| self.called(name, &[], "s"));
        // A capital T is a temperature, unless it comes in a unit of time.
        let is_short = |&i: &usize| {
            let Heading { name, unit, unit_below, .. } = &self.headings[i];
            let name = self.headings[i].suffixed().map_or(name.as_str(), |parts| parts.0);
            name.rsplit('.').next() == Some("t")
                || [unit, unit_below].iter().any(|unit| Conversion::between(unit, "s").is_ok())
        };
        named
            .find(|found| !found.is_empty())
            .unwrap_or_else(|| self.called("t", &[], "s").into_iter().filter(is_short).collect())
    }

    /// How many of the signals these headings name.
    pub fn recognised(&self, columns: &Columns, expected: &Expected) -> usize {
        let form = expected.form;
        let lists = [&columns.u, &columns.y, &columns.measured, &form.u, &form.y];
        let given = lists.into_iter().flatten().chain(&columns.time).chain(&form.time);
        let given = given.filter(|name| name.parse::<f64>().is_err()).map(|name| self.given(name, false));
        let arrays = [("u", expected.inputs), ("u_applied", expected.inputs), ("y", expected.outputs)];
        let elements = arrays.into_iter().flat_map(|(array, labels)| {
            let unnamed = (0..3).map(move |number| self.element(array, number, 1, &Label::default()));
            labels
                .iter()
                .zip(1..)
                .map(move |(label, number)| self.element(array, number, labels.len(), label))
                .chain(unnamed)
        });
        let mut found: Vec<_> =
            given.chain(elements).chain([self.time()]).filter_map(|found| found.first().copied()).collect();
        found.sort_unstable();
        found.dedup();
        found.len()
    }
}

/// Whether a column rises through the first rows, as a time does.
fn rises(head: &Head, column: usize) -> bool {
    let cells = head.preview.iter().filter_map(|row| row.get(column));
    let values: Vec<_> = cells.clone().filter_map(|cell| number::split(cell)).map(|(value, _)| value).collect();
    cells.take(1).any(|cell| is_stamp(cell)) || values.is_sorted() && values.first() < values.last()
}

/// The unit that the log states for a column. `name` and `unit` are those of the signal that it holds.
fn stated(heading: &Heading, name: &str, unit: &str) -> Result<String> {
    let is_name = !is_known(&heading.unit) && squashed(name).ends_with(&squashed(&heading.unit)) && heading.unit != "-";
    let is_stem =
        |stem: &str| squashed(stem) == squashed(name) || stem.ends_with(|c: char| c.is_ascii_digit() || c == ']');
    let suffix =
        heading.suffixed().filter(|(stem, _)| is_stem(stem)).map(|parts| parts.1).or(heading.suffix_like(unit));
    let suffix = suffix.filter(|_| {
        heading.name != name && !unit.is_empty() && heading.unit.is_empty() && heading.unit_below.is_empty()
    });
    let above = suffix.unwrap_or(if is_name { "" } else { &heading.unit });
    let [above, below] = [above, &heading.unit_below].map(|unit| if unit == "-" { "" } else { unit });
    let agree =
        above.is_empty() || below.is_empty() || Conversion::between(above, below).is_ok_and(|c| c == Conversion::NONE);
    ensure!(agree, "it is in `{above}` by its heading, but in `{below}` by the row of units");
    Ok(if above.is_empty() { below } else { above }.to_owned())
}

/// The conversion from the unit that a log states, if it and the signal both have one.
pub fn conversion(stated: &str, unit: &str) -> Result<Conversion> {
    if stated.is_empty() || unit.is_empty() { Ok(Conversion::NONE) } else { Conversion::between(stated, unit) }
}

struct Chooser<'a> {
    head: &'a Head,
    finder: Finder<'a>,
    used: Vec<usize>,
    notes: Vec<String>,
}

/// Why there is no column for `name`, and what there is instead.
pub fn none_matches(head: &Head, name: &str, flag: &str) -> anyhow::Error {
    let texts: Vec<_> = head.headings.iter().map(|heading| &heading.text).collect();
    match head.has_header {
        true => anyhow::anyhow!("no column matches `{name}`; choose with {flag} among: {}", listed(&texts)),
        false => anyhow::anyhow!("choose `{name}` with {flag}, by the number of its column from 1 to {}", texts.len()),
    }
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

    fn date(&self, time: &Signal) -> Option<usize> {
        let row = self.head.preview.first()?;
        let is_date = |i: &usize| row.get(*i).is_some_and(|cell| !cell.contains(':') && is_stamp(cell));
        let has_date = |cell: &str| cell.split(':').next().is_some_and(|hours| hours.parse::<u8>().is_err());
        let is_time_of_day = row.get(time.column).is_some_and(|cell| cell.contains(':') && !has_date(cell));
        (0..row.len()).find(is_date).filter(|_| is_time_of_day)
    }
}

/// Takes the columns that the flags name, or else those that the plant file lists, or else those with the usual names.
pub fn choose(head: &Head, columns: &Columns, expected: &Expected) -> Result<Choice> {
    let mut chooser = Chooser { head, finder: Finder::new(&head.headings), used: Vec::new(), notes: Vec::new() };
    let (Expected { inputs, outputs, form }, width) = (expected, head.headings.len());
    let mut listed_names = form.u.iter().chain(&form.y);
    let has_usual =
        head.has_header && chooser.usual("y", outputs).is_ok_and(|found| found.iter().all(|found| !found.is_empty()));
    let has_form = listed_names.all(|name| !chooser.finder.given(name, !has_usual).is_empty());
    let [u, y] = [(&columns.u, &form.u), (&columns.y, &form.y)]
        .map(|(flagged, listed)| if flagged.is_empty() && (has_form || !has_usual) { listed } else { flagged });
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
    let y_valid = chooser.finder.called("y_valid", &[], "").first().copied();
    Ok(Choice { time, date, u, y, y_valid, is_applied, has_form, notes: chooser.notes })
}
