//! Reading a recorded log as a stream of samples: [`table`] finds its cells, [`number`] reads them, and [`grid`]
//! places its rows on the sample instants.

mod grid;
mod number;
mod table;

use std::io::Read;

use anyhow::{Context, Result, anyhow};
use zonodiag::Plant;
use zonodiag::internal::parts;

use crate::names::Wanted;
use crate::text::listed;
use grid::{Grid, Row};
use number::Numbers;
use table::Table;

/// The flags that name a log's columns.
#[derive(clap::Args, Default)]
pub struct Columns {
    /// The column of the time, in seconds [default: time]
    #[arg(long, value_name = "NAME")]
    time: Option<String>,
    /// The columns of the command, in the order of u [default: matched by name]
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    u: Vec<String>,
    /// The columns of the measurements, in the order of y [default: matched by name]
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    y: Vec<String>,
}

/// Calls `take` with each sample's time, its measurement unless that is missing, and the command from then on.
pub fn read(
    source: impl Read,
    plant: &Plant,
    columns: &Columns,
    mut take: impl FnMut(f64, Option<&[f64]>, &[f64]) -> Result<()>,
) -> Result<()> {
    let mut wanted = vec![Wanted::new("time", &["t"], "s", "--time", columns.time.as_ref())];
    wanted.extend(Wanted::array("u", &parts(plant).inputs, "--u", &columns.u)?);
    wanted.extend(Wanted::array("y", &parts(plant).outputs, "--y", &columns.y)?);
    let (mut table, mut numbers) = (Table::open(source, &wanted)?, Numbers::default());
    let (mut grid, mut may_be_units) = (Grid::new(plant.sample_time()), true);
    while let Some((line, cells)) = table.next_row()? {
        let is_wordy = || cells.iter().all(|cell| !cell.starts_with(|c: char| c.is_ascii_digit() || c == '.'));
        if std::mem::take(&mut may_be_units) && is_wordy() && numbers.read(&cells[0]).is_err() {
            continue;
        }
        let row = parse(&cells, &wanted, plant.inputs(), &mut numbers);
        row.and_then(|row| grid.add(row, &mut take)).with_context(|| format!("row {line}"))?;
    }
    grid.finish(&mut take)
}

fn parse(cells: &[String], wanted: &[Wanted], inputs: usize, numbers: &mut Numbers) -> Result<Row> {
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
