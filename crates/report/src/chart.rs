//! The report's charts, as SVG drawn by plotters.

use std::ops::Range;

use anyhow::Result;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::trace::{Bucket, Span, hull};
use zonodiag_support::text::rounded;

const WIDTH: u32 = 900;
const LABELS: (u32, u32) = (110, 40);
pub const LIGHT: RGBColor = RGBColor(190, 215, 238);
const MIDDLE: RGBColor = RGBColor(96, 160, 214);
pub const DARK: RGBColor = RGBColor(23, 84, 140);
/// What the evidence says has a colour of its own, so that it is not taken for proof.
const LIKELY: RGBColor = RGBColor(230, 126, 34);
const LONGEST_LABEL: usize = 48;
const LANE: u32 = 28;
/// The time axis has about this many ticks, few enough for the larger letters of a narrow screen.
const TICKS: f64 = 6.0;

#[derive(Clone, Copy)]
pub enum Style {
    Band,
    /// A band that is always shown whole.
    Limit,
    Points,
    Steps,
    /// A line in the colour of the evidence.
    Likely,
    /// An upright line in that colour at the start of each bucket that has a span.
    Onset,
}

/// One span per bucket, and how to draw them.
pub struct Layer(pub Style, pub Vec<Span>);

/// A mode's name, and for each bucket whether it is left and, if so, named.
pub type Lane<'a> = (&'a str, Vec<Option<bool>>);

type Chart<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;

/// The ticks of a time axis with their labels, in seconds, hours or days as suits its length.
fn time_ticks(Range { start, end }: Range<f64>) -> Vec<(f64, String)> {
    let units = [(86_400.0, "d"), (3600.0, "h")];
    let (unit, word) = units.into_iter().find(|(unit, _)| end - start >= 4.0 * unit).unwrap_or((1.0, "s"));
    let least = (end - start) / unit / TICKS;
    let decade = 10f64.powf(least.log10().floor());
    let step = unit * decade * [1.0, 2.0, 5.0].into_iter().find(|step| step * decade >= least).unwrap_or(10.0);
    let times = (0..=TICKS as u32).map(|k| ((start / step).ceil() + f64::from(k)) * step).filter(|time| *time <= end);
    times.map(|time| (time, format!("{} {word}", rounded(time / unit, 12)))).collect()
}

/// A chart with these `marks` along the bottom, and about so many `ticks` up the side.
fn framed(
    [across, up]: [Range<f64>; 2],
    height: u32,
    (marks, ticks): (Vec<(f64, String)>, usize),
    draw: impl FnOnce(&mut Chart) -> Result<()>,
) -> Result<String> {
    let mut svg = String::new();
    {
        let area = SVGBackend::with_string(&mut svg, (WIDTH, height + LABELS.1)).into_drawing_area();
        let mut chart = ChartBuilder::on(&area)
            .margin_top(10)
            .margin_right(40)
            .y_label_area_size(LABELS.0)
            .x_label_area_size(LABELS.1 - 10)
            .build_cartesian_2d(across, up.clone())?;
        (chart.configure_mesh().max_light_lines(0).bold_line_style(BLACK.mix(0.08)).label_style(("sans-serif", 15)))
            .x_labels(0)
            .y_labels(ticks)
            .y_label_formatter(&|value| rounded(*value, 9))
            .draw()?;
        let style = TextStyle::from(("sans-serif", 15)).pos(Pos::new(HPos::Center, VPos::Top));
        for (place, label) in marks {
            chart.draw_series([PathElement::new([(place, up.start), (place, up.end)], BLACK.mix(0.08))])?;
            chart.plotting_area().draw(&(EmptyElement::at((place, up.start)) + Text::new(label, (0, 7), &style)))?;
        }
        draw(&mut chart)?;
        area.present()?;
    }
    Ok(svg)
}

/// A chart over the time of `buckets`.
pub fn drawn(
    buckets: &[Bucket],
    height: u32,
    values: Range<f64>,
    ticks: usize,
    draw: impl FnOnce(&mut Chart) -> Result<()>,
) -> Result<String> {
    let times = buckets[0].start..buckets[buckets.len() - 1].end;
    framed([times.clone(), values], height, (time_ticks(times), ticks), draw)
}

/// What an actuator delivered against its command, in the order of time, beside the line of a sound one.
pub fn characteristic(points: &[[f64; 2]]) -> Result<String> {
    let view = view(&[Layer(Style::Points, points.iter().flatten().map(|value| Some([*value; 2])).collect())]);
    let marks = RangedCoordf64::from(view.clone()).key_points(TICKS as usize);
    let marks = marks.into_iter().map(|value| (value, rounded(value, 9))).collect();
    framed([view.clone(), view.clone()], 300, (marks, 6), |chart| {
        let points = || points.iter().map(|&[command, delivered]| (command, delivered));
        chart.draw_series([PathElement::new([(view.start, view.start), (view.end, view.end)], DARK)])?;
        chart.draw_series([PathElement::new(points().collect::<Vec<_>>(), LIKELY.mix(0.4))])?;
        chart.draw_series(points().map(|point| Circle::new(point, 2, LIKELY.filled())))?;
        Ok(())
    })
}

/// One lane per mode.
pub fn timeline(buckets: &[Bucket], lanes: &[Lane]) -> Result<String> {
    drawn(buckets, LANE * lanes.len() as u32, 0.0..lanes.len() as f64, 0, |chart| {
        for (row, (name, standings)) in lanes.iter().rev().enumerate() {
            let (low, mut first) = (row as f64, 0);
            for stretch in standings.chunk_by(|a, b| a == b) {
                let corners =
                    [(buckets[first].start, low + 0.15), (buckets[first + stretch.len() - 1].end, low + 0.85)];
                chart.draw_series(
                    stretch[0].map(|is_named| Rectangle::new(corners, if is_named { MIDDLE } else { LIGHT }.filled())),
                )?;
                first += stretch.len();
            }
            label_lane(chart, name, (buckets[0].start, low + 0.5))?;
        }
        Ok(())
    })
}

/// Writes `name` from `place` on, within its lane. Names often differ only in their last letters, so a long one loses its first.
fn label_lane(chart: &mut Chart, name: &str, place: (f64, f64)) -> Result<()> {
    let label = match name.chars().count().checked_sub(LONGEST_LABEL + 1) {
        Some(excess) => format!("…{}", name.chars().skip(excess + 2).collect::<String>()),
        None => name.to_owned(),
    };
    let style = TextStyle::from(("sans-serif", 15)).pos(Pos::new(HPos::Left, VPos::Center));
    Ok(chart.plotting_area().draw(&(EmptyElement::at(place) + Text::new(label, (8, 0), style)))?)
}

/// One lane per name, filled to the highest share from 0 to 1 that each bucket holds.
pub fn shares(buckets: &[Bucket], lanes: &[(String, Vec<Span>)]) -> Result<String> {
    drawn(buckets, LANE * lanes.len() as u32, 0.0..lanes.len() as f64, 0, |chart| {
        for (row, (name, spans)) in lanes.iter().rev().enumerate() {
            let height = |span: &Span| row as f64 + 0.1 + 0.8 * span.map_or(0.0, |[_, high]| high);
            let top = buckets
                .iter()
                .zip(spans)
                .flat_map(|(bucket, span)| [bucket.start, bucket.end].map(|time| (time, height(span))));
            let floor = [buckets[buckets.len() - 1].end, buckets[0].start].map(|time| (time, height(&None)));
            chart.draw_series([PathElement::new(floor, BLACK.mix(0.2))])?;
            chart.draw_series([Polygon::new(top.chain(floor).collect::<Vec<_>>(), LIKELY)])?;
            label_lane(chart, name, (buckets[0].start, row as f64 + 0.5))?;
        }
        Ok(())
    })
}

/// The values that the chart shows. A band far wider than the data, as from a loose initial set, is cut off.
fn view(layers: &[Layer]) -> Range<f64> {
    let extent = |layer: &Layer| layer.1.iter().copied().filter(|_| !matches!(layer.0, Style::Onset)).fold(None, hull);
    let [mut low, mut high] = layers.iter().map(extent).fold(None, hull).unwrap_or([0.0, 1.0]);
    if let [band @ Layer(Style::Band, _), data, ..] = layers
        && let Some([lowest, highest]) = extent(data)
    {
        let mut widths: Vec<_> = band.1.iter().flatten().map(|[low, high]| high - low).collect();
        widths.sort_by(f64::total_cmp);
        let room = widths.get(widths.len() / 2).copied().unwrap_or(0.0);
        (low, high) = (low.max(lowest - room), high.min(highest + room));
    }
    let margin = (0.06 * (high - low)).max(1e-6 * high.abs().max(low.abs()));
    if margin > 0.0 && margin.is_finite() { low - margin..high + margin } else { -1.0..1.0 }
}

/// Layers over one another, the first at the back.
pub fn signal(buckets: &[Bucket], layers: &[Layer]) -> Result<String> {
    let view = view(layers);
    drawn(buckets, 120, view.clone(), 4, |chart| {
        for Layer(style, spans) in layers {
            let clipped = spans.iter().map(|span| span.map(|ends| ends.map(|end| end.clamp(view.start, view.end))));
            let steps: Vec<_> = buckets.iter().zip(clipped).collect();
            for stretch in steps.split(|(_, span)| span.is_none()).filter(|stretch| !stretch.is_empty()) {
                let edge = |side: usize| {
                    stretch
                        .iter()
                        .flat_map(move |(b, span)| span.map(|span| [(b.start, span[side]), (b.end, span[side])]))
                        .flatten()
                };
                let outline: Vec<_> = edge(0).chain(edge(1).rev()).collect();
                let is_thin = edge(0).eq(edge(1));
                match style {
                    Style::Band | Style::Limit => {
                        chart
                            .draw_series([Polygon::new(outline.clone(), LIGHT)])
                            .map(drop)
                            .and_then(|()| chart.draw_series([PathElement::new(outline, LIGHT)]))?
                    }
                    Style::Likely => {
                        let middle = edge(0).zip(edge(1)).map(|((time, low), (_, high))| (time, low.midpoint(high)));
                        chart.draw_series([PathElement::new(middle.collect::<Vec<_>>(), LIKELY.stroke_width(2))])?
                    }
                    Style::Onset => {
                        let upright =
                            |(bucket, _): &(&Bucket, _)| [view.start, view.end].map(|end| (bucket.start, end));
                        chart.draw_series(stretch.iter().map(|step| PathElement::new(upright(step), LIKELY)))?
                    }
                    Style::Steps if is_thin => {
                        chart.draw_series([PathElement::new(edge(0).collect::<Vec<_>>(), DARK)])?
                    }
                    Style::Points if is_thin => chart.draw_series(stretch.iter().flat_map(|(b, span)| {
                        span.map(|[y, _]| Circle::new(((b.start + b.end) / 2.0, y), 2, DARK.filled()))
                    }))?,
                    _ => chart
                        .draw_series([Polygon::new(outline.clone(), DARK.mix(0.6))])
                        .map(drop)
                        .and_then(|()| chart.draw_series([PathElement::new(outline, DARK)]))?,
                };
            }
        }
        Ok(())
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_time_axis_has_round_ticks_in_a_unit_that_suits_it() {
        let labels = |span| Vec::from_iter(super::time_ticks(span).into_iter().map(|tick| tick.1)).join(", ");
        assert_eq!(labels(0.0..900.0), "0 s, 200 s, 400 s, 600 s, 800 s");
        assert_eq!(labels(1000.0..86_400.0), "5 h, 10 h, 15 h, 20 h");
        assert_eq!(labels(0.0..604_800.0), "0 d, 2 d, 4 d, 6 d");
    }
}
