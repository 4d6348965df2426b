//! The HTML report: one page with no scripts and no outside files, of a size that does not grow with the run.

use anyhow::Result;
use quick_xml::escape::escape;
use zonodiag::internal::plant::Label;
use zonodiag::{Diagnosis, Plant, Verdict};

use super::chart::{self, Layer, Style};
use super::sizes::SizeBounds;
use super::story::Telling;
use super::trace::{Bucket, Span, Trace};
use super::words::Words;
use zonodiag_run::{Account, Signals};
use zonodiag_support::names::part_name;
use zonodiag_support::text::seconds;

/// What is plotted. A sample has one [`Span`] for each.
#[derive(Clone, Copy, PartialEq)]
enum Channel {
    Left(usize),
    Diagnosis,
    Measured(usize),
    Predicted(usize),
    Command(usize),
    Moved(usize),
    SizeBounds(SizeBounds),
    Weight(usize),
    Warning,
    /// What the likely fault predicts for an output.
    Likely(usize),
}

pub struct Report<'a> {
    plant: &'a Plant,
    channels: Vec<Channel>,
    trace: Trace,
    /// Whether the last sample left no mode, so that nothing predicts this one.
    is_unexplained: bool,
}

fn title(array: &str, index: usize, Label { name, unit }: &Label) -> String {
    let unit = if unit.is_empty() { String::new() } else { format!(" ({unit})") };
    format!("{array}[{}] {name}{unit}", index + 1)
}

fn figure(title: &str, svg: &str) -> String {
    format!("<figure><figcaption>{}</figcaption>{svg}</figure>\n", escape(title))
}

impl<'a> Report<'a> {
    pub fn new(plant: &'a Plant) -> Self {
        let mut channels = vec![Channel::Diagnosis, Channel::Warning];
        channels.extend((0..plant.part_names().len()).map(Channel::Weight));
        channels.extend((0..plant.outputs()).map(Channel::Likely));
        channels.extend(
            (0..plant.outputs()).flat_map(|i| [Channel::Measured(i), Channel::Predicted(i), Channel::Moved(i)]),
        );
        channels.extend((0..plant.inputs()).map(Channel::Command));
        for number in 0..plant.data().modes.len() {
            channels.push(Channel::Left(number));
            channels.extend(SizeBounds::of(plant.data(), number).into_iter().map(Channel::SizeBounds));
        }
        Self { plant, channels, trace: Trace::default(), is_unexplained: false }
    }

    pub fn add(&mut self, signals: &Signals, verdict: &Verdict) {
        let point = |value: f64| (!value.is_nan()).then_some([value; 2]);
        let bounded = |ends: [f64; 2]| ends.iter().all(|end| end.abs() < 1e300).then_some(ends);
        let is_left = |mode: usize| verdict.modes[mode].consistent;
        let span = |channel: &Channel| -> Span {
            match *channel {
                Channel::Left(mode) => point(1.0).filter(|_| is_left(mode)),
                Channel::Diagnosis => point(verdict.diagnosis.code().into()),
                Channel::Measured(i) => point(signals.y[i]),
                Channel::Predicted(i) => bounded([verdict.predicted_outputs[i].min, verdict.predicted_outputs[i].max])
                    .filter(|_| !self.is_unexplained),
                Channel::Command(i) => point(signals.u?[i]),
                Channel::Moved(i) => point(signals.moved?[i]),
                Channel::SizeBounds(size) => bounded(size.read(verdict)).filter(|_| is_left(size.mode)),
                Channel::Weight(part) => point(verdict.parts[part].weight),
                Channel::Warning => point(1.0).filter(|_| verdict.warning),
                Channel::Likely(i) => point(verdict.likely_outputs[i]).filter(|_| verdict.likely_kind.is_some()),
            }
        };
        let sample = Bucket {
            start: signals.time,
            end: signals.time + self.plant.sample_time(),
            spans: self.channels.iter().map(span).collect(),
        };
        self.trace.add(sample, verdict.fault_detected || verdict.warning);
        self.is_unexplained = verdict.diagnosis == Diagnosis::Unexplained;
    }

    /// The page.
    pub fn page(&self, account: &Account, telling: &Telling) -> Result<String> {
        let mut body = String::new();
        if let Some(close_up) = self.trace.close_up() {
            body += &format!("<h2>Around the first sign of a fault</h2>\n{}", self.charts(&close_up)?);
            body += "<h2>The whole run</h2>\n";
        }
        let buckets = self.trace.whole();
        if self.trace.is_merged() {
            let span = seconds(buckets[0].end - buckets[0].start);
            body += &format!(
                "<p class=key>Each step of these charts spans {span}, from the lowest to the highest value in it.\n"
            );
        }
        body += &self.charts(buckets)?;
        let paragraph =
            |line: &String| format!("<p{}>{}\n", if line.starts_with(' ') { " class=item" } else { "" }, escape(line));
        let of_sets = format!("Verdict: {}", telling.verdict);
        let below_heading = telling.headline.iter().map(|_| &of_sets).chain(&telling.details);
        let details: String = below_heading.map(paragraph).collect();
        let rows: String = telling
            .events
            .iter()
            .map(|[time, text]| format!("<tr><td>{}<td>{}\n", escape(time), escape(text)))
            .collect();
        let events = if rows.is_empty() { rows } else { format!("<table aria-label=Events>\n{rows}</table>\n") };
        let (name, verdict, source) =
            (escape(self.plant.name()), escape(telling.sentence()), escape(account.source.join(" ")));
        Ok(format!(
            include_str!("page.html"),
            name = name,
            verdict = verdict,
            details = details,
            events = events,
            source = source,
            body = body
        ))
    }

    fn charts(&self, buckets: &[Bucket]) -> Result<String> {
        let data = self.plant.data();
        let spans = |wanted: Channel| -> Vec<Span> {
            let index = self.channels.iter().position(|channel| *channel == wanted);
            buckets.iter().map(|bucket| bucket.spans[index?]).collect()
        };
        let diagnosis = spans(Channel::Diagnosis);
        let lanes = data.modes.iter().enumerate().map(|(number, mode)| {
            let standing = |(left, named): (&Span, &Span)| left.map(|_| *named == Some([number as f64; 2]));
            (mode.name.as_str(), spans(Channel::Left(number)).iter().zip(&diagnosis).map(standing).collect())
        });
        let mut weights = vec![("warning".to_owned(), spans(Channel::Warning))];
        weights.extend((0..data.parts.len()).map(|part| (part_name(data, part), spans(Channel::Weight(part)))));
        let mut html = figure(
            "Evidence, which proves nothing: the warning, and each part's weight from 0 to 1",
            &chart::shares(buckets, &weights)?,
        );
        html += &figure(
            "Proof: the modes left, light while possible and dark while only one is",
            &chart::timeline(buckets, &lanes.collect::<Vec<_>>())?,
        );
        for (i, label) in data.outputs.iter().enumerate() {
            let likely = spans(Channel::Likely(i));
            let and =
                if likely.iter().any(Option::is_some) { ", and in orange what the likely fault predicts" } else { "" };
            let layers = [
                Layer(Style::Band, spans(Channel::Predicted(i))),
                Layer(Style::Points, spans(Channel::Measured(i))),
                Layer(Style::Likely, likely),
            ];
            html += &figure(
                &format!("{}: measured, in the band predicted for it{and}", title("y", i, label).trim_end()),
                &chart::signal(buckets, &layers)?,
            );
        }
        for (i, label) in data.inputs.iter().enumerate() {
            let layers = [Layer(Style::Steps, spans(Channel::Command(i)))];
            html += &figure(
                &format!("{}: the command", title("u", i, label).trim_end()),
                &chart::signal(buckets, &layers)?,
            );
        }
        // A size is worth showing if its fault has outlasted the healthy mode, and the data have narrowed it.
        let at_end = |channel| spans(channel).last().copied().flatten();
        for channel in self.channels.iter().filter(|_| at_end(Channel::Left(0)).is_none()) {
            if let Channel::SizeBounds(size) = channel
                && at_end(*channel).is_some_and(|bounds| size.is_narrowed(data, bounds))
            {
                html += &figure(
                    &size.title(&Words { data, origin: None }),
                    &chart::signal(buckets, &[Layer(Style::Band, spans(*channel))])?,
                );
            }
        }
        for (i, label) in data.outputs.iter().enumerate() {
            let moved = spans(Channel::Moved(i));
            if moved.iter().flatten().any(|span| *span != [0.0; 2]) {
                let limit = Some(data.output_change[i]).filter(|limit| limit.is_finite()).map(|limit| [-limit, limit]);
                let within = if limit.is_some() { ", within output_change" } else { "" };
                let layers = [Layer(Style::Limit, vec![limit; moved.len()]), Layer(Style::Steps, moved)];
                let title = format!("{}: what the test input alone added{within}", title("y", i, label).trim_end());
                html += &figure(&title, &chart::signal(buckets, &layers)?);
            }
        }
        Ok(html)
    }
}
