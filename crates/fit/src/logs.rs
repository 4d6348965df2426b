//! A fit from logs: reads them, chooses how their rows become samples, and splits them at their gaps.

use anyhow::{Context, Result, anyhow, ensure};
use zonodiag::internal::plant::MAX_SIGNALS;
use zonodiag::{AppliedInput, InputFilter, OutputFilter, Settings};

use super::adequacy::{self, Shortcoming};
use super::algebra::Matrix;
use super::arx::unpredictability;
use super::file::toml::remarked;
use super::reach::reach;
use super::split::{SplitFit, Survey};
use super::{Fit, Fitted, Record, Subject};
use zonodiag_logs::{Columns, Log, Recording, Sample};
use zonodiag_support::progress::{Progress, Silent};
use zonodiag_support::text::{counted, listed, seconds};

/// A stretch of fewer samples says little but where it started.
const SHORTEST_RECORD: usize = 12;
/// With outputs missing for longer than this, a record ends.
const LONGEST_BLANK: usize = 10;
/// With more columns than this left out, the log is an export of many plants, and they are not searched for a switch.
const MOST_UNUSED: usize = 32;
/// The median shrugs off glitches, so the mean is taken only where it leaves squared errors this many times smaller.
const MEDIAN_BONUS: f64 = 2.0;

/// The unbroken stretches of `samples`, and how many samples were in stretches too short to keep.
fn split(name: &str, samples: &[Sample]) -> (Vec<Record>, usize) {
    let (mut records, mut first, mut end) = (Vec::new(), None, 0);
    for (k, sample) in samples.iter().enumerate() {
        if sample.present.contains(&true) {
            (first, end) = (first.or(Some(k)), k + 1);
        }
        if let Some(from) = first.take_if(|_| !sample.u_known || k >= end + LONGEST_BLANK || k + 1 == samples.len()) {
            let part = &samples[from..end];
            let u = Matrix::from_fn(sample.u.len(), part.len(), |j, k| part[k].u[j]);
            let y = |i: usize, k: usize| if part[k].present[i] { part[k].y[i] } else { f64::NAN };
            records.push(Record::new(name, part[0].time, u, Matrix::from_fn(sample.y.len(), part.len(), y)));
        }
    }
    let (kept, scraps): (Vec<_>, Vec<_>) = records.into_iter().partition(|record| record.samples() >= SHORTEST_RECORD);
    (kept, scraps.iter().map(Record::samples).sum())
}

/// The logs as samples.
struct Sampled {
    records: Vec<Record>,
    /// Whether every command was held for whole samples.
    is_held: bool,
    /// For each log, what was assumed, and how many samples were used and lost.
    notes: Vec<String>,
}

fn sampled(logs: &[Recording], sample_time: f64, filter: OutputFilter) -> Result<Sampled> {
    let mut settings = Settings::default();
    (settings.applied_input, settings.input_filter, settings.output_filter) =
        (AppliedInput::Coming, InputFilter::Mean, filter);
    let mut all = Sampled { records: Vec::new(), is_held: true, notes: Vec::new() };
    for log in logs {
        let (samples, tally) = log.sampled(sample_time, &settings).with_context(|| log.name.clone())?;
        let (records, scraps) = split(&log.name, &samples);
        let scraps = (scraps > 0).then(|| {
            format!(
                "{} in stretches of under {SHORTEST_RECORD} between gaps were left out too.",
                counted(scraps as u64, "sample")
            )
        });
        let notes = [tally.words()].into_iter().chain(scraps).chain(log.notes.iter().cloned());
        all.notes.extend(notes.map(|note| format!("{}: {note}", log.name)));
        all.is_held &= samples.iter().all(|sample| sample.spread.iter().all(|&spread| spread == 0.0));
        all.records.extend(records);
    }
    Ok(all)
}

/// The filter that suits rows that are finer than the samples. A median distorts a signal that turns within a sample.
fn best_filter(logs: &[Recording], sample_time: f64) -> Result<OutputFilter> {
    let of = |filter| anyhow::Ok(unpredictability(&sampled(logs, sample_time, filter)?.records));
    let is_mean_better = of(OutputFilter::Mean)? + MEDIAN_BONUS.ln() < of(OutputFilter::Median)?;
    Ok(if is_mean_better { OutputFilter::Mean } else { OutputFilter::Median })
}

fn wiring(filter: OutputFilter, has_feedthrough: bool) -> String {
    let mut text = "[wiring]\n".to_owned();
    text += &remarked(
        "applied_input = \"coming\"",
        "u_applied is the whole command from now on; \"own\" if the plant gets only u",
    );
    if !has_feedthrough {
        text += &remarked("input_filter = \"mean\"", "a command that moves within a sample counts by its mean");
    }
    if filter != OutputFilter::None {
        let name = if filter == OutputFilter::Mean { "mean" } else { "median" };
        text += &remarked(
            &format!("output_filter = \"{name}\""),
            "of each sample's readings: step the FMU as finely as the logs' rows",
        );
    }
    text
}

/// What each input can deliver, from `--min` and `--max`. Each has a number per input or per actuator, or one for all.
fn stated_travel(subject: &Subject, [min, max]: [&[f64]; 2]) -> Result<Vec<Option<[f64; 2]>>> {
    let (inputs, actuators) = (subject.inputs.len(), subject.actuators().collect::<Vec<_>>());
    if min.is_empty() && max.is_empty() {
        return Ok(Vec::new());
    }
    let end = |given: &[f64], number: usize| match given.len() {
        1 => Some(given[0]),
        count if count == inputs => Some(given[actuators[number]]),
        count => (count == actuators.len()).then(|| given[number]),
    };
    let mut travel = vec![None; inputs];
    for (number, &j) in actuators.iter().enumerate() {
        let ends = end(min, number).zip(end(max, number)).filter(|(min, max)| min < max && max - min < 1e30);
        travel[j] = Some(ends.map(<[f64; 2]>::from).with_context(|| {
            let count = counted(actuators.len() as u64, "finite number");
            format!("--min and --max each expect {count}, or one for all actuators, and each --min below its --max")
        })?);
    }
    Ok(travel)
}

/// The logs at `paths`, of which there is at least one. The first knows the error codes of all.
fn read(paths: &[Log], columns: &Columns, sample_time: f64, progress: &dyn Progress) -> Result<Vec<Recording>> {
    progress.stage("Reading logs", paths.len() as u64);
    let (mut logs, mut unread) = (Vec::<Recording>::new(), paths);
    while !unread.is_empty() {
        let (recording, files) = Recording::read(unread, columns, sample_time, logs.first())?;
        adequacy::check_count(recording.inputs.len() + recording.outputs.len(), MAX_SIGNALS)?;
        let (name, spacing) = (&recording.name, recording.row_time());
        ensure!(
            spacing < 1.5 * sample_time,
            "{name}: its rows are {} apart, so a --sample-time of {} would make up samples; give at least that",
            seconds(spacing),
            seconds(sample_time)
        );
        logs.push(recording);
        unread = &unread[files..];
        progress.advance(files as u64);
    }
    let (first, others) = logs.split_first_mut().context("name at least one log")?;
    others.iter().for_each(|other| first.adopt_codes(other));
    Ok(logs)
}

fn subject_of(log: &Recording, sample_time: f64) -> Subject {
    let (inputs, outputs, measured) = (log.inputs.clone(), log.outputs.clone(), log.measured.clone());
    Subject { sample_time, inputs, outputs, measured, has_upsets: true, ..Subject::default() }
}

/// A sentence on the `unused` columns that would be switches if they were named. It is only advice, so there is none if
/// they cannot be read.
fn unnamed_switches(paths: &[Log], columns: &Columns, unused: &[String], sample_time: f64) -> Option<String> {
    ((1..=MOST_UNUSED).contains(&unused.len()) && paths.iter().all(Log::can_reopen)).then_some(())?;
    let columns = Columns { measured: [&columns.measured, unused].concat(), ..columns.clone() };
    let logs = read(paths, &columns, sample_time, &Silent).ok()?;
    let (subject, records) =
        (subject_of(&logs[0], sample_time), sampled(&logs, sample_time, OutputFilter::None).ok()?.records);
    adequacy::check_amount(&subject, &records).ok()?;
    let named = subject.inputs.len().checked_sub(unused.len())?;
    let survey = Survey::new(&subject, &records, &Silent);
    let found: Vec<_> = survey.switching_inputs().filter_map(|j| unused.get(j.checked_sub(named)?)).collect();
    (!found.is_empty()).then(|| {
        format!(
            "The plant behaves differently with each value of {}, which was not named. Fit again with it in --measured.",
            listed(&found)
        )
    })
}

/// Fits the plant `name` to the healthy logs at `paths`. The lists hold the least and the most that each actuator
/// can deliver and the test input's amplitude, as far as the user has said.
pub fn from_logs(
    name: &str,
    paths: &[Log],
    columns: &Columns,
    [min, max, amplitude]: [&[f64]; 3],
    sample_time: f64,
    progress: &dyn Progress,
) -> Result<Fitted> {
    adequacy::check_count(columns.u.len().max(columns.measured.len()) + columns.y.len(), MAX_SIGNALS)?;
    let logs = read(paths, columns, sample_time, progress)?;
    let mut subject = Subject { name: name.into(), ..subject_of(&logs[0], sample_time) };
    adequacy::check_actuators(&subject)?;
    subject.travel = stated_travel(&subject, [min, max])?;
    subject.set_amplitude(amplitude)?;

    // A filter helps only where every log has several rows to a sample. Otherwise it would make the logs unlike.
    let is_fine = logs.iter().all(|log| 1.5 * log.row_time() < sample_time);
    let filter = if is_fine { best_filter(&logs, sample_time)? } else { OutputFilter::None };
    let Sampled { records, is_held, mut notes } = sampled(&logs, sample_time, filter)?;
    subject.allows_feedthrough = is_held && !is_fine;
    let (tables, unused) = (logs[0].log_table() + &super::symptoms::table(&records), logs[0].unused.clone());
    drop(logs);

    let fitted = fit_records(subject, records, (filter, &tables), progress);
    let mut fitted = fitted.map_err(|error| anyhow!("{error:#}\n{}", notes.join("\n")))?;
    progress.stage("Looking at the other columns", 0);
    notes.extend(unnamed_switches(paths, columns, &unused, sample_time));
    match &mut fitted {
        Fitted::Single(fit) => fit.notes = notes,
        Fitted::Split(fit) => fit.notes = notes,
    }
    Ok(fitted)
}

/// Fits one model if that serves, and else a split plant. The file gets this output `filter`, and the logs' `table`.
pub(super) fn fit_records(
    subject: Subject,
    records: Vec<Record>,
    (filter, table): (OutputFilter, &str),
    progress: &dyn Progress,
) -> Result<Fitted> {
    adequacy::check_amount(&subject, &records)?;
    let (survey, mut shortcoming) = (Survey::new(&subject, &records, progress), None);
    if survey.suits_one_model() {
        match Fit::new(subject.clone(), records.clone(), progress) {
            Ok(linear) => {
                let mut fit = linear.with_equations(progress).unwrap_or(linear);
                fit.numbers.subject.tables = format!("{}\n{table}", wiring(filter, fit.numbers.d.amax() > 0.0));
                fit.calibrate(progress)?;
                progress.stage("Trying a fault of each part", 0);
                fit.reach = reach(&fit.plant()?, &fit.records, true)?;
                return Ok(fit.into());
            }
            Err(error) => shortcoming = Some(error.downcast::<Shortcoming>()?.0),
        }
    }
    let mut fit = SplitFit::new(subject, &records, survey, progress)?;
    fit.subject.tables = format!("{}\n{table}", wiring(filter, fit.has_feedthrough()));
    fit.shortcoming = shortcoming;
    Ok(Fitted::Split(Box::new(fit)))
}
