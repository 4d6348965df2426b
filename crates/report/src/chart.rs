//! The report's charts, as SVG drawn by plotters.

use std::ops::Range;

use anyhow::Result;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::trace::{Bucket, Span, hull};
use zonodiag_support::text::rounded;

const WIDTH: u32 = 900;
const LABELS: (u32, u32) = (135, 34);
pub const LIGHT: RGBColor = RGBColor(190, 215, 238);
pub const DARK: RGBColor = RGBColor(23, 84, 140);
/// What the evidence says has a colour of its own, so that it is not taken for proof.
const LIKELY: RGBColor = RGBColor(230, 126, 34);
const LONGEST_LABEL: usize = 18;

pub enum Style {
    Band,
    /// A band that is always shown whole.
    Limit,
    Points,
    Steps,
    /// A line in the colour of the evidence.
    Likely,
}

/// One span per bucket, and how to draw them.
pub struct Layer(pub Style, pub Vec<Span>);

/// A mode's name, and for each bucket whether it is left and, if so, named.
pub type Lane<'a> = (&'a str, Vec<Option<bool>>);

type Chart<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;

pub fn drawn(
    buckets: &[Bucket],
    height: u32,
    values: Range<f64>,
    ticks: usize,
    draw: impl FnOnce(&mut Chart) -> Result<()>,
) -> Result<String> {
    let mut svg = String::new();
    {
        let area = SVGBackend::with_string(&mut svg, (WIDTH, height + LABELS.1)).into_drawing_area();
        let mut chart = ChartBuilder::on(&area)
            .margin_top(6)
            .margin_right(25)
            .y_label_area_size(LABELS.0)
            .x_label_area_size(LABELS.1 - 10)
            .build_cartesian_2d(buckets[0].start..buckets[buckets.len() - 1].end, values)?;
        (chart.configure_mesh().max_light_lines(0).bold_line_style(BLACK.mix(0.08)).label_style(("sans-serif", 15)))
            .x_labels(9)
            .y_labels(ticks)
            .x_label_formatter(&|time| format!("{} s", rounded(*time, 12)))
            .y_label_formatter(&|value| rounded(*value, 9))
            .draw()?;
        draw(&mut chart)?;
        area.present()?;
    }
    Ok(svg)
}

/// One lane per mode.
pub fn timeline(buckets: &[Bucket], lanes: &[Lane]) -> Result<String> {
    drawn(buckets, 22 * lanes.len() as u32, 0.0..lanes.len() as f64, 0, |chart| {
        for (row, (name, standings)) in lanes.iter().rev().enumerate() {
            let (low, mut first) = (row as f64, 0);
            for stretch in standings.chunk_by(|a, b| a == b) {
                let corners =
                    [(buckets[first].start, low + 0.15), (buckets[first + stretch.len() - 1].end, low + 0.85)];
                chart.draw_series(
                    stretch[0].map(|is_named| Rectangle::new(corners, if is_named { DARK } else { LIGHT }.filled())),
                )?;
                first += stretch.len();
            }
            label_lane(chart, name, (buckets[0].start, low + 0.5))?;
        }
        Ok(())
    })
}

/// Writes `name` to the left of `place`. Names often differ only in their last letters, so a long one loses its first.
fn label_lane(chart: &mut Chart, name: &str, place: (f64, f64)) -> Result<()> {
    let label = match name.chars().count().checked_sub(LONGEST_LABEL + 1) {
        Some(excess) => format!("…{}", name.chars().skip(excess + 2).collect::<String>()),
        None => name.to_owned(),
    };
    let style = TextStyle::from(("sans-serif", 15)).pos(Pos::new(HPos::Right, VPos::Center));
    Ok(chart.plotting_area().draw(&(EmptyElement::at(place) + Text::new(label, (-8, 0), style)))?)
}

/// One lane per name, filled to the highest share from 0 to 1 that each bucket holds.
pub fn shares(buckets: &[Bucket], lanes: &[(String, Vec<Span>)]) -> Result<String> {
    drawn(buckets, 22 * lanes.len() as u32, 0.0..lanes.len() as f64, 0, |chart| {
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
    let extent = |layer: &Layer| layer.1.iter().copied().fold(None, hull);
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
    drawn(buckets, 110, view.clone(), 5, |chart| {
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
