//! Reading a recorded log as a stream of samples: [`table`] finds its cells, [`number`] reads them, and [`grid`]
//! places its rows on the sample instants.

mod grid;
mod number;
mod table;

use std::io::Read;

use anyhow::{Context, Result, anyhow, ensure};
use zonodiag::Plant;
use zonodiag::internal::parts;

use crate::names::Wanted;
use crate::text::listed;
pub use grid::Take;
use grid::{Grid, Row};
use number::Numbers;
use table::Table;

/// A row of units is passed over if it gives the time in one of these.
const SECONDS: [&str; 4] = ["s", "sec", "second", "seconds"];

/// What the user says about a log's columns.
#[derive(Default)]
pub struct Columns {
    /// The column of the time, in seconds.
    pub time: Option<String>,
    /// The columns of the command, in the order of u.
    pub u: Vec<String>,
    /// The columns of the measurements, in the order of y.
    pub y: Vec<String>,
    /// A row's u acted up to its time, not from it on, as in the results that FMPy records.
    pub late_u: bool,
    /// Pass over the rows before this time, which should be a sample instant.
    pub start: Option<f64>,
}

/// Hands each sample of the log to `take`.
pub fn read(source: impl Read, plant: &Plant, columns: &Columns, mut take: impl Take) -> Result<()> {
    ensure!(columns.start.is_none_or(f64::is_finite), "--start expects a finite time");
    let mut wanted = vec![Wanted::new("time", &[], "s", "--time", columns.time.as_ref())];
    wanted.extend(Wanted::array("u", &parts(plant).inputs, "--u", &columns.u)?);
    wanted.extend(Wanted::array("y", &parts(plant).outputs, "--y", &columns.y)?);
    let (mut table, mut numbers) = (Table::open(source, &wanted)?, Numbers::default());
    let (mut grid, mut waiting) = (Grid::new(plant.sample_time()), None::<(u64, Row)>);
    let mut place = |(line, row): (u64, Row)| grid.add(row, &mut take).with_context(|| format!("row {line}"));
    while let Some((line, cells)) = table.next_row()? {
        let unit = || cells[0].trim_matches(['[', ']', '(', ')']).to_lowercase();
        if waiting.is_none() && SECONDS.contains(&unit().as_str()) {
            continue;
        }
        let row = parse(&cells, &wanted, plant.inputs(), &mut numbers).with_context(|| format!("row {line}"))?;
        if waiting.is_none() && columns.start.is_some_and(|start| row.time < start - 1e-6 * plant.sample_time()) {
            continue;
        }
        if let Some((_, earlier)) = waiting.as_mut().filter(|_| columns.late_u) {
            earlier.u.clone_from(&row.u);
        }
        waiting.replace((line, row)).map_or(Ok(()), &mut place)?;
    }
    waiting.map_or(Ok(()), place)?;
    grid.finish(&mut take)
}

fn parse(cells: &[String], wanted: &[Wanted], inputs: usize, numbers: &mut Numbers) -> Result<Row> {
    ensure!(
        !cells[0].starts_with(|c: char| c.is_alphabetic() || "[(".contains(c)),
        "time is {}: expected a number of seconds",
        listed(&cells[..1])
    );
    let mut values = Vec::with_capacity(cells.len());
    for (cell, signal) in cells.iter().zip(wanted) {
        values.push(numbers.read(cell).with_context(|| format!("{} is {}", signal.name, listed(&[cell])))?);
    }
    let time = values[0].context("the time is missing")?;
    let gap = |i: usize| {
        anyhow!(
            "{} is missing, and a gap in the inputs leaves the state unknown; fill it or cut the log there",
            wanted[i].name
        )
    };
    let u = (1..=inputs).map(|i| values[i].ok_or_else(|| gap(i))).collect::<Result<_>>()?;
    Ok(Row { time, resolution: number::resolution(&cells[0]), u, y: values[1 + inputs..].iter().copied().collect() })
}
