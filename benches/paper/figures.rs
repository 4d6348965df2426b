//! The two kinds of figure: plane zonotopes, and grids of inputs.

use anyhow::Result;
use plotters::coord::Shift;
use plotters::prelude::*;
use zonodiag::internal::plant::Zonotope;

pub const RED: RGBColor = RGBColor(200, 50, 40);
pub const ORANGE: RGBColor = RGBColor(240, 140, 40);
pub const YELLOW: RGBColor = RGBColor(245, 215, 80);
pub const GREEN: RGBColor = RGBColor(60, 150, 90);
pub const SKY: RGBColor = RGBColor(150, 200, 235);
pub const BLUE: RGBColor = RGBColor(30, 80, 160);
pub const GREY: RGBColor = RGBColor(175, 175, 175);
const MODES: [(RGBColor, &str); 3] = [(GREEN, "healthy"), (RED, "fault 1"), (BLUE, "fault 2")];
const PANEL: (u32, u32) = (320, 340);
const FONT: (&str, u32) = ("sans-serif", 15);

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

/// One coloured square per input; a cell holds its position in the legend.
pub struct Grid {
    pub title: String,
    pub spacing: f64,
    pub cells: Vec<([f64; 2], usize)>,
    pub legend: Vec<(RGBColor, &'static str)>,
}

fn figure<T>(name: &str, panels: &[T], columns: usize, draw: impl Fn(&Area, &T) -> Result<()>) -> Result<()> {
    let (path, rows) = (format!("{}/../docs/figures/{name}.svg", env!("CARGO_MANIFEST_DIR")), panels.len() / columns);
    let page = SVGBackend::new(&path, (PANEL.0 * columns as u32, PANEL.1 * rows as u32)).into_drawing_area();
    page.fill(&WHITE)?;
    page.split_evenly((rows, columns)).iter().zip(panels).try_for_each(|(area, panel)| draw(area, panel))?;
    Ok(page.present()?)
}

/// Draws a square chart around the origin with its legend below, and `shapes` as outlines or filled.
fn panel(
    area: &Area,
    title: &str,
    axis: &str,
    legend: &[(RGBColor, &str)],
    shapes: &[(Vec<(f64, f64)>, ShapeStyle)],
) -> Result<()> {
    let tick = |value: &f64| ((value * 1e6).round() / 1e6 + 0.0).to_string();
    let (above, below) = area.split_vertically(PANEL.1 - 40);
    let reach =
        1.05 * shapes.iter().flat_map(|shape| &shape.0).fold(0.0, |most: f64, (x, y)| most.max(x.abs()).max(y.abs()));
    let mut chart = (ChartBuilder::on(&above)
        .caption(title, ("sans-serif", 17))
        .margin(6)
        .x_label_area_size(36)
        .y_label_area_size(55))
    .build_cartesian_2d(-reach..reach, -reach..reach)?;
    (chart.configure_mesh().disable_mesh().x_labels(5).y_labels(5).label_style(FONT))
        .x_label_formatter(&tick)
        .y_label_formatter(&tick)
        .x_desc(format!("{axis}[1]"))
        .y_desc(format!("{axis}[2]"))
        .draw()?;
    for (points, style) in shapes {
        if style.filled {
            chart.draw_series([Polygon::new(points.clone(), *style)])?;
        } else {
            chart.draw_series([PathElement::new(points.clone(), *style)])?;
        }
    }
    chart.draw_series([Cross::new((0.0, 0.0), 3, BLACK)])?;
    let columns = if legend.len() == 4 { 2 } else { 3 };
    for (i, (colour, label)) in (0..).zip(legend) {
        let (x, y) = (20 + i % columns * 300 / columns, 2 + i / columns * 17);
        below.draw(&Rectangle::new([(x, y), (x + 10, y + 10)], colour.filled()))?;
        below.draw(&Text::new(*label, (x + 14, y), FONT))?;
    }
    Ok(())
}

/// The closed outline: the generators in order of their angle, there and back.
fn outline(set: &Zonotope) -> Vec<(f64, f64)> {
    let mut sides: Vec<_> =
        set.generators.row_iter().map(|g| if g[1] < 0.0 { (-g[0], -g[1]) } else { (g[0], g[1].abs()) }).collect();
    sides.sort_by(|a, b| a.1.atan2(a.0).total_cmp(&b.1.atan2(b.0)));
    let mut points = vec![sides.iter().fold((set.center[0], set.center[1]), |(x, y), side| (x - side.0, y - side.1))];
    for (step, side) in [2.0, -2.0].into_iter().flat_map(|step| sides.iter().map(move |side| (step, side))) {
        let (x, y) = points[points.len() - 1];
        points.push((x + step * side.0, y + step * side.1));
    }
    points
}

pub fn zonotopes(name: &str, panels: &[(String, Vec<(usize, Zonotope)>)]) -> Result<()> {
    figure(name, panels, 3, |area, (title, sets)| {
        let shapes: Vec<_> = sets.iter().map(|(mode, set)| (outline(set), MODES[*mode].0.stroke_width(2))).collect();
        panel(area, title, "r", &MODES, &shapes)
    })
}

pub fn grids(name: &str, grids: &[Grid], columns: usize) -> Result<()> {
    figure(name, grids, columns, |area, Grid { title, spacing, cells, legend }| {
        let corners = [(-0.45, -0.45), (0.45, -0.45), (0.45, 0.45), (-0.45, 0.45)];
        let square = |&([a, b], class): &([f64; 2], usize)| {
            (corners.map(|(x, y)| (a + x * spacing, b + y * spacing)).to_vec(), legend[class].0.filled())
        };
        panel(area, title, "u", legend, &cells.iter().map(square).collect::<Vec<_>>())
    })
}
