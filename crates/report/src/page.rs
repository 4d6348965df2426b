//! The HTML report: one page with no scripts and no outside files. It opens with what to do, then shows the few signals
//! that matter, and keeps the rest folded.

use anyhow::Result;
use quick_xml::escape::escape;
use zonodiag::internal::plant::{Device, Label};
use zonodiag::{FaultKind, LikelyFault};

use super::ailment::ailment;
use super::chart::{self, Layer, Style};
use super::events::Past;
use super::headline::{Naming, percent};
use super::plotted::{Channel, Plotted};
use super::sizes::SizeBounds;
use super::story::{Story, Telling};
use super::trace::{Bucket, Span, hull};
use super::words::{Words, duration};
use zonodiag_run::Account;
use zonodiag_support::text::counted;

/// This many readings come first, and as many inputs.
const FEATURED: usize = 3;
/// This many more of each are folded away, and the rest are left out.
const FOLDED: usize = 12;
/// A chart of parts or of modes has at most this many lanes.
const MOST_LANES: usize = 10;

struct Page<'a> {
    plotted: &'a Plotted,
    naming: &'a Naming<'a>,
    words: Words<'a>,
    /// When each fault began, whether it is over or not.
    onsets: Vec<f64>,
    /// The actuators and sensors of the likely faults, and then those of the other leaders.
    devices: Vec<Device>,
}

fn figure(caption: &str, svg: &str) -> String {
    format!("<figure><figcaption>{}</figcaption>{svg}</figure>\n", escape(caption))
}

fn folded(summary: &str, html: &str) -> String {
    if html.is_empty() { String::new() } else { format!("<details><summary>{summary}</summary>\n{html}</details>\n") }
}

fn with_unit(name: String, Label { unit, .. }: &Label) -> String {
    if unit.is_empty() { name } else { format!("{name} ({unit})") }
}

fn paragraphs<'a>(lines: impl Iterator<Item = &'a String>) -> String {
    lines
        .map(|line| format!("<p{}>{}\n", if line.starts_with(' ') { " class=item" } else { "" }, escape(line)))
        .collect()
}

fn table<const N: usize>(label: &str, head: &str, rows: impl Iterator<Item = [String; N]>) -> String {
    let row = |cells: [String; N]| format!("<tr>{}\n", cells.map(|cell| format!("<td>{}", escape(&cell))).concat());
    let rows: String = rows.map(row).collect();
    if rows.is_empty() { rows } else { format!("<table aria-label={label}>\n{head}{rows}</table>\n") }
}

/// `0..count`, from the highest `score` down.
fn by_score(count: usize, score: impl Fn(usize) -> f64) -> Vec<usize> {
    let mut scored: Vec<_> = (0..count).map(|index| (index, score(index))).collect();
    scored.sort_by(|a, b| b.1.total_cmp(&a.1));
    scored.into_iter().map(|(index, _)| index).collect()
}

impl Page<'_> {
    fn whole(&self, channel: Channel) -> Vec<Span> {
        self.plotted.spans(self.plotted.trace.whole(), channel)
    }

    /// How many times as large the errors of output `i` get as they usually are in the run's quietest part.
    fn unrest(&self, i: usize) -> f64 {
        let sizes = self.whole(Channel::Error(i)).into_iter().flatten().map(|[low, high]| high.max(-low));
        let mut sizes: Vec<_> = sizes.collect();
        sizes.sort_by(f64::total_cmp);
        let at = |share: f64| sizes.get((share * sizes.len() as f64) as usize).copied().unwrap_or(0.0);
        at(0.95) / at(0.25).max(f64::MIN_POSITIVE)
    }

    /// The outputs and the inputs, those that matter most first, and how many of the inputs matter.
    fn in_order(&self, telling: &Telling) -> (Vec<usize>, Vec<usize>, usize) {
        let (data, verdict) = (self.words.data, self.naming.verdict);
        let mut outputs = by_score(data.outputs.len(), |i| self.unrest(i));
        outputs.sort_by_key(|&i| (!self.devices.contains(&Device::Sensor(i)), !verdict.y_off[i]));
        let advised = telling.advice.as_ref().and_then(|advice| advice.step).map(|step| step.input);
        let is_suspected =
            |j: usize| self.devices.iter().any(|device| [Device::Actuator(j), Device::Measured(j)].contains(device));
        let mut inputs: Vec<_> = (0..data.inputs.len()).collect();
        inputs.sort_by_key(|&j| (!is_suspected(j), advised != Some(j), data.measured[j]));
        // Beside a suspect's input, others would only distract.
        let wanted = inputs.iter().filter(|&&j| is_suspected(j) || advised == Some(j)).count();
        let featured = if wanted == 0 && inputs.len() <= FEATURED { inputs.len() } else { wanted.min(FEATURED) };
        (outputs, inputs, featured)
    }

    fn chart(&self, buckets: &[Bucket], caption: &str, layers: &[(Style, Channel)]) -> Result<String> {
        let begins = |bucket: &Bucket| self.onsets.iter().any(|onset| (bucket.start..bucket.end).contains(onset));
        let onsets = Layer(Style::Onset, buckets.iter().map(|bucket| begins(bucket).then_some([0.0; 2])).collect());
        let layers = layers.iter().map(|&(style, channel)| Layer(style, self.plotted.spans(buckets, channel)));
        let mut layers: Vec<_> = layers.collect();
        if layers.iter().all(|Layer(_, spans)| spans.iter().all(Option::is_none)) {
            return Ok(String::new());
        }
        layers.push(onsets);
        Ok(figure(caption, &chart::signal(buckets, &layers)?))
    }

    /// The reading of output `i`, and its error.
    fn output(&self, buckets: &[Bucket], i: usize) -> Result<String> {
        let name = with_unit(self.words.output(i), &self.words.data.outputs[i]);
        let has_likely = self.plotted.spans(buckets, Channel::Likely(i)).iter().any(Option::is_some);
        let and = if has_likely { ", and in orange what the likely fault predicts" } else { "" };
        let layers = [
            (Style::Band, Channel::Predicted(i)),
            (Style::Points, Channel::Measured(i)),
            (Style::Likely, Channel::Likely(i)),
        ];
        let error = format!("{name}: its error against the healthy model");
        Ok(self.chart(buckets, &format!("{name}: measured, in the band predicted for it{and}"), &layers)?
            + &self.chart(buckets, &error, &[(Style::Points, Channel::Error(i))])?)
    }

    /// What is most likely wrong with actuator `j`, if anything is.
    fn fault_of(&self, j: usize) -> Option<FaultKind> {
        let is_own = |fault: &&LikelyFault| self.words.data.parts[fault.part - 1].device == Some(Device::Actuator(j));
        self.naming.faults.iter().find(is_own).map(|fault| fault.kind)
    }

    fn input(&self, buckets: &[Bucket], j: usize) -> Result<String> {
        let name = with_unit(self.words.input(j), &self.words.data.inputs[j]);
        let layers = [(Style::Steps, Channel::Command(j)), (Style::Likely, Channel::Delivered(j))];
        let (what, shown) = match (self.words.data.measured[j], self.fault_of(j).is_some()) {
            (true, _) => ("a measured input", 1),
            (false, true) => ("the command, and in orange what was most likely delivered", 2),
            (false, false) => ("the command", 1),
        };
        self.chart(buckets, &format!("{name}: {what}"), &layers[..shown])
    }

    fn signals(&self, buckets: &[Bucket], outputs: &[usize], inputs: &[usize]) -> Result<String> {
        let outputs = outputs.iter().map(|&i| self.output(buckets, i));
        outputs.chain(inputs.iter().map(|&j| self.input(buckets, j))).collect()
    }

    /// What each faulty actuator delivers against its command, where that is no straight line.
    fn characteristics(&self) -> Result<String> {
        let all = self.plotted.characteristics.iter().enumerate();
        let chart = |(j, points): (usize, Vec<[f64; 2]>)| {
            let caption = format!(
                "{}: what was most likely delivered (upwards) against the command, over the last {}. A sound actuator \
                 follows the blue line.",
                with_unit(self.words.input(j), &self.words.data.inputs[j]),
                counted(points.len() as u64, "sample")
            );
            Ok(figure(&caption, &chart::characteristic(&points)?))
        };
        let is_crooked = |kind| !matches!(kind, FaultKind::Gain | FaultKind::Stuck | FaultKind::InputOffset);
        let shown = all.filter(|(j, points)| self.fault_of(*j).is_some_and(is_crooked) && !points.is_empty());
        shown.map(|(j, points)| (j, points.iter().copied().collect())).map(chart).collect()
    }

    /// The warning, and the weights of the parts that have had the most.
    fn evidence(&self) -> Result<String> {
        let total = |spans: &[Span]| spans.iter().flatten().map(|[_, high]| high).sum::<f64>();
        let mut parts = by_score(self.words.data.parts.len(), |part| total(&self.whole(Channel::Weight(part))));
        parts.truncate(MOST_LANES);
        let mut lanes = vec![("warning".to_owned(), self.whole(Channel::Warning))];
        lanes.extend(parts.iter().map(|&part| (self.words.part(part + 1), self.whole(Channel::Weight(part)))));
        lanes.push(("the process, or not listed".into(), self.whole(Channel::ProcessWeight)));
        let caption = "Evidence, which proves nothing: the warning, and each part's weight from 0 to 1";
        Ok(figure(caption, &chart::shares(self.plotted.trace.whole(), &lanes)?))
    }

    /// The healthy mode and the faults that lasted longest, and the sizes that the data have narrowed.
    fn proof(&self) -> Result<String> {
        let (data, buckets, diagnosis) = (self.words.data, self.plotted.trace.whole(), self.whole(Channel::Diagnosis));
        let lasted =
            |mode| if mode == 0 { f64::MAX } else { self.whole(Channel::Left(mode)).iter().flatten().count() as f64 };
        let modes: Vec<_> = by_score(data.modes.len(), lasted).into_iter().take(MOST_LANES).collect();
        let names: Vec<_> = modes.iter().map(|&mode| self.words.mode(mode)).collect();
        let lanes = modes.iter().zip(&names).map(|(&mode, name)| {
            let standing = |(left, named): (&Span, &Span)| left.map(|_| *named == Some([mode as f64; 2]));
            (name.as_str(), self.whole(Channel::Left(mode)).iter().zip(&diagnosis).map(standing).collect())
        });
        let caption = "Proof: the modes left, light while possible and darker while only one is";
        let mut html = figure(caption, &chart::timeline(buckets, &lanes.collect::<Vec<_>>())?);
        let sizes =
            modes.iter().filter(|_| self.naming.verdict.fault_detected).flat_map(|&mode| SizeBounds::of(data, mode));
        for size in sizes {
            if self.plotted.last(Channel::SizeBounds(size)).is_some_and(|bounds| size.is_narrowed(data, bounds)) {
                html += &self.chart(buckets, &size.title(&self.words), &[(Style::Band, Channel::SizeBounds(size))])?;
            }
        }
        Ok(html)
    }

    /// What the test input alone has added to each of `outputs`, where that is known.
    fn test_input(&self, outputs: &[usize]) -> Result<String> {
        let data = self.words.data;
        let chart = |(i, moved): (usize, Vec<Span>)| {
            let limit = Some(data.output_change[i]).filter(|limit| limit.is_finite()).map(|limit| [-limit, limit]);
            let within = if limit.is_some() { ", within output_change" } else { "" };
            let name = with_unit(self.words.output(i), &data.outputs[i]);
            let layers = [Layer(Style::Limit, vec![limit; moved.len()]), Layer(Style::Steps, moved)];
            let svg = chart::signal(self.plotted.trace.whole(), &layers)?;
            Ok(figure(&format!("{name}: what the test input alone added{within}"), &svg))
        };
        let all = outputs.iter().map(|&i| (i, self.whole(Channel::Moved(i))));
        all.filter(|(_, moved)| moved.iter().copied().fold(None, hull).is_some_and(|span| span != [0.0; 2]))
            .map(chart)
            .collect()
    }

    /// Each fault, if there have been several.
    fn faults(&self, past: impl ExactSizeIterator<Item = Past>) -> String {
        let (words, verdict) = (&self.words, self.naming.verdict);
        if past.len() + self.naming.faults.len() < 2 {
            return String::new();
        }
        let over = past.map(|past| {
            let [part, what] = past.fault.map_or(["not known".into(), String::new()], |fault| {
                [words.part(fault.part), ailment(words.data, &fault)]
            });
            [part, what, words.time(past.since), format!("over at {}", words.time(past.until))]
        });
        let present = self.naming.faults.iter().map(|fault| {
            let likely = format!("likely ({})", percent(verdict.parts[fault.part - 1].weight));
            let standing = if verdict.faulty_part == Some(fault.part) { "proven".into() } else { likely };
            [words.part(fault.part), ailment(words.data, fault), words.time(fault.onset), standing]
        });
        table("Faults", "<tr><th>Part<th>Fault<th>Since<th>Now\n", over.chain(present))
    }

    fn charts(&self, telling: &Telling) -> Result<String> {
        let ((outputs, inputs, featured), buckets) = (self.in_order(telling), self.plotted.trace.whole());
        let (outputs, other_outputs) = outputs.split_at(FEATURED.min(outputs.len()));
        let (inputs, other_inputs) = inputs.split_at(featured);
        let mut html = "<h2>The signals that matter most</h2>\n<p class=key>A band is the healthy mode's prediction until \
            that mode is excluded, and then that of the faults left. Samples are tested together, so a mode can be excluded \
            while each lies inside its band."
            .to_owned();
        if !self.onsets.is_empty() {
            html += " An upright line marks where a fault most likely began.";
        }
        if self.plotted.trace.is_merged() {
            let span = duration(buckets[0].end - buckets[0].start);
            html += &format!(" Each step spans {span}, from the lowest to the highest value in it.");
        }
        html += &format!("\n{}{}", self.signals(buckets, outputs, inputs)?, self.characteristics()?);
        if let Some(close_up) = self.plotted.trace.close_up() {
            html += &folded("Around the first sign of a fault", &self.signals(&close_up, outputs, inputs)?);
        }
        let shown = [other_outputs, other_inputs].map(|others| &others[..FOLDED.min(others.len())]);
        let mut others = self.signals(buckets, shown[0], shown[1])?;
        let left_out = other_outputs.len() + other_inputs.len() - shown[0].len() - shown[1].len();
        if left_out > 0 {
            others += &format!("<p class=key>{left_out} more are left out. --csv has every signal.\n");
        }
        html += &folded("Other signals", &others);
        html += &folded("The test input", &self.test_input(&[outputs, shown[0]].concat())?);
        Ok(format!("{html}<h2>How sure it is</h2>\n{}{}", self.evidence()?, self.proof()?))
    }
}

/// The report on the plant `name`.
pub fn page(name: &str, plotted: &Plotted, story: &Story, telling: &Telling, account: &Account) -> Result<String> {
    let (naming, past) = (&telling.naming, &story.events.past);
    let suspects = naming.faults.iter().map(|fault| fault.part).chain(naming.verdict.faulty_part);
    let suspects = suspects.chain(naming.leaders().into_iter().flatten());
    let page = Page {
        plotted,
        naming,
        words: naming.words,
        onsets: past
            .iter()
            .filter_map(|past| past.fault.as_ref())
            .chain(&naming.faults)
            .map(|fault| fault.onset)
            .collect(),
        devices: suspects.filter_map(|part| naming.words.data.parts[part - 1].device).collect(),
    };
    let sentence = telling.sentence();
    let (heading, rest) =
        sentence.split_once(". ").map_or((sentence.clone(), ""), |(first, rest)| (format!("{first}."), rest));
    let lead = if rest.is_empty() { String::new() } else { format!("<p class=lead>{}\n", escape(rest)) };
    let next = telling
        .advice
        .iter()
        .map(|advice| format!("<p class=next><strong>Next:</strong> {}\n", escape(&advice.sentence)));
    let of_sets = telling.headline.as_ref().map(|_| format!("Verdict: {}", telling.verdict));
    Ok(format!(
        include_str!("page.html"),
        name = escape(name),
        state = format_args!("{:?}", telling.state),
        heading = escape(&heading),
        opening = lead + &next.collect::<String>() + &page.faults(past.iter().copied()),
        charts = page.charts(telling)?,
        details = paragraphs(of_sets.iter().chain(&telling.details)),
        events = table("Events", "", telling.events.iter().cloned()),
        source = escape(account.source.join(" ")),
    ))
}
