//! The HTML report of a fit: its findings, the losses of gain that were seen, and the data beside the predictions.
//! For a split plant, its findings and its structure.

use anyhow::Result;
use plotters::prelude::*;
use quick_xml::escape::escape;
use zonodiag::internal::plant::{Label, Signal};

use super::chart::{DARK, LIGHT, drawn};
use super::trace::{Bucket, Span, Trace, hull};
use zonodiag_fit::{DetectionTrial, Fit, Fitted, Link, Record, SplitFit};
use zonodiag_support::text::{counted, rounded};

/// The records that get charts, longest first.
const MOST_RECORDS: usize = 8;
const PREDICTED: RGBColor = RGBColor(230, 140, 20);
const BROKEN: RGBColor = RGBColor(200, 30, 30);

/// One value per sample, or NaN, and the colour to draw it in.
struct Curve<'a>(&'a dyn Fn(usize) -> f64, RGBColor);

fn figure(caption: &str, svg: &str) -> String {
    format!("<figure><figcaption>{}</figcaption>{svg}</figure>\n", escape(caption))
}

fn with_unit(name: String, label: &Label) -> String {
    if label.unit.is_empty() { name } else { format!("{name} in {}", label.unit) }
}

/// Curves over a record, with its held-out stretches shaded and a mark at each of `breaks`.
fn curves(record: &Record, period: f64, curves: &[Curve], breaks: &[usize]) -> Result<String> {
    let (time, mut trace) = (|k: usize| record.start + k as f64 * period, Trace::default());
    for k in 0..record.samples() {
        let spans = curves.iter().map(|curve| Some([curve.0(k); 2]).filter(|[value, _]| value.is_finite())).collect();
        trace.add(Bucket { start: time(k), end: time(k + 1), spans }, false);
    }
    let buckets = trace.whole();
    let extent: Span = buckets.iter().flat_map(|bucket| bucket.spans.iter().copied()).fold(None, hull);
    let [low, high] = extent.unwrap_or([0.0; 2]);
    let room = if high > low { 0.06 * (high - low) } else { low.abs().max(1.0) };
    let (low, high) = (low - room, high + room);
    drawn(buckets, 110, low..high, 5, |chart| {
        let shade = |held: std::ops::Range<usize>| {
            Rectangle::new([(time(held.start), low), (time(held.end), high)], LIGHT.mix(0.45).filled())
        };
        chart.draw_series(record.stretches(true).into_iter().take(buckets.len()).map(shade))?;
        for (index, Curve(_, colour)) in curves.iter().enumerate() {
            for stretch in buckets.split(|bucket| bucket.spans[index].is_none()) {
                let corners =
                    |bucket: &Bucket| bucket.spans[index].map(|[low, high]| [(bucket.start, low), (bucket.end, high)]);
                chart.draw_series([PathElement::new(
                    stretch.iter().filter_map(corners).flatten().collect::<Vec<_>>(),
                    colour,
                )])?;
            }
        }
        let marks = breaks.iter().step_by(breaks.len().div_ceil(buckets.len()).max(1));
        chart.draw_series(marks.map(|&k| PathElement::new([(time(k), low), (time(k), high)], BROKEN)))?;
        Ok(())
    })
}

fn record_charts(fit: &Fit, index: usize) -> Result<String> {
    let (record, predicted, subject) = (&fit.records[index], &fit.quality.predicted[index], &fit.numbers.subject);
    let chart = |shown: &[Curve], breaks| curves(record, subject.sample_time, shown, breaks);
    let mut html = format!("<h2>{}</h2>\n", escape(&record.source));
    for (i, (label, bound)) in subject.outputs.iter().zip(&fit.numbers.noise(fit.tuning.margin)).enumerate() {
        let (measured, predicted) = (|k| record.y[(i, k)], |k| predicted[(i, k)]);
        let caption = format!("{}: measured (blue) and predicted (orange)", with_unit(subject.output(i), label));
        html += &figure(&caption, &chart(&[Curve(&measured, DARK), Curve(&predicted, PREDICTED)], &[])?);
        let errors =
            [Curve(&|k| measured(k) - predicted(k), DARK), Curve(&|_| *bound, BLACK), Curve(&|_| -bound, BLACK)];
        html += &figure("Their difference, and the noise bound (black)", &chart(&errors, &fit.breaks[index])?);
    }
    for (j, label) in subject.inputs.iter().enumerate() {
        html += &figure(&with_unit(subject.input(j), label), &chart(&[Curve(&|k| record.u[(j, k)], DARK)], &[])?);
    }
    Ok(html)
}

/// A dot for each try, at its loss and its delay. Those that went unseen are crosses at the right edge.
fn sightings_chart(detection_trials: &[DetectionTrial], span: usize, period: f64) -> Result<String> {
    let end = span as f64 * period;
    drawn(&[Bucket { start: 0.0, end, spans: Vec::new() }], 130, 0.0..108.0, 6, |chart| {
        for DetectionTrial { loss, delays } in detection_trials {
            let dot = |delay: &usize| Circle::new((*delay as f64 * period, 100.0 * loss), 4, DARK.mix(0.5).filled());
            chart.draw_series(delays.iter().flatten().map(dot))?;
            chart.draw_series(delays.contains(&None).then(|| Cross::new((end, 100.0 * loss), 4, BROKEN)))?;
        }
        Ok(())
    })
}

/// The charts of a plant with one model.
fn charts(fit: &Fit) -> Result<String> {
    let (subject, mut body) = (&fit.numbers.subject, String::new());
    body += "<h2>What loss of gain can be seen</h2>\n<p class=key>Each dot is one try on a held-out stretch: the loss in \
        per cent, and the time until it was detected. A cross marks a loss that went unseen in some try.\n";
    for j in subject.actuators() {
        let chart = sightings_chart(&fit.tuning.detection_trials[j], fit.tuning.budget.span, subject.sample_time)?;
        body += &figure(&subject.input(j), &chart);
    }
    let mut shown: Vec<_> = (0..fit.records.len()).collect();
    shown.sort_by_key(|&index| std::cmp::Reverse(fit.records[index].samples()));
    shown.truncate(MOST_RECORDS);
    shown.sort_unstable();
    body += &format!(
        "<p class=key>Below, shaded stretches were held out of the fit. A prediction reaches up to {} ahead, so a \
         difference can pass the noise bound while the disturbance explains it. Red lines mark where nothing could.\n",
        counted(fit.quality.horizon as u64, "sample")
    );
    if shown.len() < fit.records.len() {
        body += &format!("These are the {MOST_RECORDS} longest of {} unbroken stretches.\n", fit.records.len());
    }
    body += &shown.into_iter().map(|index| record_charts(fit, index)).collect::<Result<String>>()?;
    Ok(body)
}

/// A table of what acts on each signal of a split plant.
fn structure(fit: &SplitFit) -> String {
    let (subject, links) = (&fit.subject, fit.links());
    let name = |signal: Signal| match subject.label(signal).name.as_str() {
        "" => signal.name(),
        name => escape(name).into_owned(),
    };
    let has_switches = links.iter().any(|link| link.condition.is_some());
    let mut html = format!(
        "<h2>Which signals act on which</h2>\n<p class=key>Check this against the piping. Beside each signal stands the \
         factor by which the errors grow without it. A link means that one signal helps to predict the other, so it can \
         also run against the flow, or stand in for a cause that is not logged, above all \
         below 1.05. Errors are those one sample ahead, on \
         stretches that were held out.\n<table>\n<tr><th>Group<th>Signal{}<th>Predicted from<th>Error<th>Variation\n",
        if has_switches { "<th>While" } else { "" }
    );
    for (row, Link { group, signal, condition, causes, errors }) in links.iter().enumerate() {
        let cause = |(cause, factor): &(Signal, f64)| {
            format!(
                "{}&nbsp;<span class=key>×{}</span>",
                name(*cause),
                rounded(*factor, if *factor < 2.0 { 3 } else { 2 })
            )
        };
        let causes = if causes.is_empty() {
            "its own past alone".into()
        } else {
            Vec::from_iter(causes.iter().map(cause)).join(", ")
        };
        let amount = |value: f64| format!("{}&nbsp;{}", rounded(value, 2), escape(&subject.label(*signal).unit));
        let opening = if row == 0 || links[row - 1].group != *group {
            format!("<tr class=first><td>{group}")
        } else {
            "<tr><td>".into()
        };
        let condition =
            condition.iter().map(|condition| format!("<td class=state>{}", escape(condition.replace('`', ""))));
        html += &format!(
            "{opening}<td>{}{}{}<td>{causes}<td>{}<td>{}\n",
            name(*signal),
            if matches!(signal, Signal::Input(_)) { " (a command)" } else { "" },
            String::from_iter(condition),
            amount(errors.next),
            amount(errors.variation)
        );
    }
    html + "</table>\n"
}

/// The page, with no scripts and no outside files.
pub fn fit_page(fitted: &Fitted) -> Result<String> {
    let findings: String = fitted.findings().iter().map(|line| format!("<p>{}\n", escape(line))).collect();
    let (subject, details) = match fitted {
        Fitted::Single(fit) => (&fit.numbers.subject, charts(fit)?),
        Fitted::Split(fit) => (&fit.subject, structure(fit)),
    };
    Ok(format!(include_str!("fit_page.html"), name = escape(&subject.name), body = findings + &details))
}
