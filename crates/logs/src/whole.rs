//! A whole log, streamed for a plant.

use std::io::Read;

use anyhow::Result;
use zonodiag::Plant;
use zonodiag::internal::plant::Label;
use zonodiag_support::progress::{Progress, Silent};

use crate::formats::source::Source;
use crate::roles::files::{LogFile, named};
use crate::rows::origin::Origin;
use crate::samples::grid::{Grid, Rules, Sample, Take};
use crate::samples::tally::Tally;
use crate::signals::reader::{Purpose, Reader};
use crate::table::request::{Columns, Expected, Request};

/// How a log was read.
pub struct LogAccount {
    /// What was assumed or converted, as sentences.
    pub notes: Vec<String>,
    /// Whether each row's u was taken to have acted up to its time.
    pub late_u: bool,
    /// The first row's date and time of day, if the log has those.
    pub origin: Option<Origin>,
    /// How many samples were of use.
    pub tally: Tally,
}

/// Hands each sample of the log to `take`.
pub fn read(source: impl Read, plant: &Plant, columns: &Columns, take: impl Take) -> Result<LogAccount> {
    read_with_progress(vec![Source::unnamed(source)], plant, columns, &Silent, take)
}

/// The same for a log in one file or several. It advances `progress` by the bytes that have been dealt with.
pub fn read_with_progress(
    sources: Vec<Source>,
    plant: &Plant,
    columns: &Columns,
    progress: &dyn Progress,
    take: impl Take,
) -> Result<LogAccount> {
    read_signals(sources, plant, (columns, &plant.data().outputs), progress, take)
}

/// The inputs at each sample of a log, which need not have any output. Through a gap the last ones are held.
pub fn read_inputs(source: impl Read, plant: &Plant) -> Result<Vec<Vec<f64>>> {
    let mut inputs = Vec::new();
    let keep = |sample: &Sample| {
        inputs.push(sample.u.clone());
        Ok(())
    };
    read_signals(vec![Source::unnamed(source)], plant, (&Columns::default(), &[]), &Silent, keep).map(|_| inputs)
}

fn read_signals(
    sources: Vec<Source>,
    plant: &Plant,
    (columns, outputs): (&Columns, &[Label]),
    progress: &dyn Progress,
    mut take: impl Take,
) -> Result<LogAccount> {
    let mut form = plant.log_form().clone();
    form.y.truncate(outputs.len());
    let expected = Expected { inputs: &plant.data().inputs, outputs, form: &form };
    let (request, is_alone) = (Request { columns, expected, period: plant.sample_time() }, sources.len() == 1);
    let open = |source| {
        let Source { name, .. } = &source;
        named(&if is_alone { String::new() } else { name.clone() }, LogFile::open(source, &request))
    };
    let mut reader =
        Reader::new(sources.into_iter().map(open).collect::<Result<_>>()?, &request, Purpose::Diagnosis(plant))?;
    let allowances = reader.filler.allowances;
    let rules = Rules::of(plant, allowances, reader.roles.is_unit_assumed());
    let mut grid = Grid::new(rules, reader.filler.rhythm, plant.inputs(), outputs.len())?;
    while let Some(row) = reader.next()? {
        progress.advance(row.bytes);
        grid.add(row, &mut take)?;
    }
    let tally = grid.finish(&mut take)?;
    Ok(LogAccount { origin: reader.origin(), notes: reader.notes(), late_u: allowances.late_u, tally })
}
