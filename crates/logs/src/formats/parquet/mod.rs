//! A Parquet file. It is held in memory as it is packed, and unpacked a batch of rows at a time. Lists are left out.

mod limits;

use std::io::Read;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use anyhow::{Context, Result, bail, ensure};
use bytes::Bytes;
use parquet::basic::{ConvertedType, LogicalType, TimeUnit};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::schema::types::{ColumnDescPtr, ColumnDescriptor};

use super::frame::{self, Values};
use crate::table::sheet::{Cell, Head, Sheet};
use limits::{DAMAGED, MAX_BYTES};

const BATCH_ROWS: usize = 1024;
/// A longer text is no value and no name, and is cut off.
const MAX_TEXT_BYTES: usize = 256;

/// What a column's numbers stand for. Each time has the nanoseconds of its unit.
#[derive(Clone, Copy)]
enum Meaning {
    Plain,
    Unsigned,
    Decimal(i32),
    Date,
    TimeOfDay(i128),
    Stamp(i128, &'static str),
}

pub struct Batches {
    file: SerializedFileReader<Bytes>,
    /// The columns that are read, each with its number in the file.
    columns: Vec<(usize, ColumnDescPtr)>,
    /// How many groups of rows have been begun, and how many rows are left of the latest.
    groups: usize,
    left: usize,
    readers: Vec<ColumnReader>,
    batch: Vec<Values>,
    /// How many rows have been begun, of the batch and of the file.
    begun: (usize, u64),
    row_bytes: u64,
}

impl Meaning {
    fn of(column: &ColumnDescriptor) -> Self {
        let nanoseconds = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => 1_000_000,
            TimeUnit::MICROS => 1000,
            TimeUnit::NANOS => 1,
        };
        match (column.logical_type_ref(), column.converted_type()) {
            (Some(LogicalType::Timestamp(stamp)), _) => {
                Self::Stamp(nanoseconds(&stamp.unit), if stamp.is_adjusted_to_u_t_c { "Z" } else { "" })
            }
            (Some(LogicalType::Time(time)), _) => Self::TimeOfDay(nanoseconds(&time.unit)),
            (_, ConvertedType::TIMESTAMP_MILLIS) => Self::Stamp(1_000_000, "Z"),
            (_, ConvertedType::TIMESTAMP_MICROS) => Self::Stamp(1000, "Z"),
            (_, ConvertedType::DATE) => Self::Date,
            (_, ConvertedType::DECIMAL) => Self::Decimal(column.type_scale()),
            (_, ConvertedType::UINT_32 | ConvertedType::UINT_64) => Self::Unsigned,
            _ => Self::Plain,
        }
    }

    /// These whole numbers, which had so many `bits`.
    fn values(self, whole: Vec<Option<i128>>, bits: u32) -> Values {
        let numbers =
            |number: &dyn Fn(i128) -> f64| Values::Numbers(whole.iter().map(|n| n.map_or(f64::NAN, number)).collect());
        let texts = |text: &dyn Fn(i128) -> String| {
            Values::Texts(whole.iter().map(|n| n.map(text).unwrap_or_default()).collect())
        };
        match self {
            Self::Plain => numbers(&|n| n as f64),
            Self::Unsigned => numbers(&|n| n.rem_euclid(1 << bits) as f64),
            Self::Decimal(scale) => numbers(&|n| n as f64 / 10f64.powi(scale)),
            Self::Date => texts(&|days| frame::stamp(days * 86_400_000_000_000)),
            Self::TimeOfDay(unit) => texts(&|n| frame::stamp(n * unit).split('T').nth(1).unwrap_or("").into()),
            Self::Stamp(unit, zone) => texts(&|n| frame::stamp(n * unit) + zone),
        }
    }
}

/// The next `rows` of a column, each as `convert` makes it. A value is there if its level is the `highest`.
fn next<T: DataType, V>(
    reader: &mut ColumnReaderImpl<T>,
    (rows, highest): (usize, i16),
    convert: impl Fn(&T::T) -> V,
) -> Result<Vec<Option<V>>> {
    let (mut levels, mut values) = (Vec::new(), Vec::new());
    ensure!(reader.read_records(rows, Some(&mut levels), None, &mut values)?.0 == rows, "a column ends early");
    levels.resize(rows, highest);
    let mut values = values.iter().map(convert);
    Ok(levels.iter().map(|level| if *level == highest { values.next() } else { None }).collect())
}

fn batch(reader: &mut ColumnReader, column: &ColumnDescriptor, rows: usize) -> Result<Values> {
    let (meaning, wanted) = (Meaning::of(column), (rows, column.max_def_level()));
    let numbers = |all: Vec<Option<f64>>| Values::Numbers(all.into_iter().map(|n| n.unwrap_or(f64::NAN)).collect());
    let stored = |all: Vec<Option<Vec<u8>>>| match meaning {
        Meaning::Decimal(_) => {
            let whole = |bytes: Vec<u8>| {
                let sign = -i128::from(bytes.first().is_some_and(|first| *first >= 0x80));
                bytes.iter().fold(sign, |sum, byte| sum << 8 | i128::from(*byte))
            };
            meaning.values(all.into_iter().map(|bytes| bytes.map(whole)).collect(), 64)
        }
        _ => Values::Texts(
            all.iter().map(|text| String::from_utf8_lossy(text.as_deref().unwrap_or(&[])).into()).collect(),
        ),
    };
    let start = |bytes: &[u8]| bytes[..bytes.len().min(MAX_TEXT_BYTES)].to_vec();
    Ok(match reader {
        ColumnReader::BoolColumnReader(reader) => numbers(next(reader, wanted, |is| f64::from(*is))?),
        // Its shortest digits are what the same table has as text.
        ColumnReader::FloatColumnReader(reader) => {
            numbers(next(reader, wanted, |n| n.to_string().parse().unwrap_or(f64::NAN))?)
        }
        ColumnReader::DoubleColumnReader(reader) => numbers(next(reader, wanted, |n| *n)?),
        ColumnReader::Int32ColumnReader(reader) => meaning.values(next(reader, wanted, |n| (*n).into())?, 32),
        ColumnReader::Int64ColumnReader(reader) => meaning.values(next(reader, wanted, |n| (*n).into())?, 64),
        ColumnReader::Int96ColumnReader(reader) => {
            Meaning::Stamp(1, "").values(next(reader, wanted, |n| n.to_nanos().into())?, 64)
        }
        ColumnReader::ByteArrayColumnReader(reader) => stored(next(reader, wanted, |bytes| start(bytes.data()))?),
        ColumnReader::FixedLenByteArrayColumnReader(reader) => {
            stored(next(reader, wanted, |bytes| start(bytes.data()))?)
        }
    })
}

/// Runs `work`, and takes a panic in it for damage. The `parquet` crate has some where a page is not what it says.
fn guarded<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    static QUIETED: Once = Once::new();
    thread_local!(static IS_GUARDED: std::cell::Cell<bool> = const { std::cell::Cell::new(false) });
    QUIETED.call_once(|| {
        let usual = panic::take_hook();
        panic::set_hook(Box::new(move |about| {
            if !IS_GUARDED.get() {
                usual(about)
            }
        }));
    });
    IS_GUARDED.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(work));
    IS_GUARDED.set(false);
    outcome.unwrap_or_else(|_| bail!("it does not hold what it says")).context(DAMAGED)
}

impl Batches {
    /// Unpacks the next rows, if there are any.
    fn unpack(&mut self) -> Result<bool> {
        while self.left == 0 {
            if self.groups == self.file.num_row_groups() {
                return Ok(false);
            }
            let group = self.file.get_row_group(self.groups)?;
            (self.groups, self.left) = (self.groups + 1, group.metadata().num_rows().try_into()?);
            self.readers =
                self.columns.iter().map(|column| group.get_column_reader(column.0)).collect::<Result<_, _>>()?;
        }
        let rows = self.left.min(BATCH_ROWS);
        let columns = self.readers.iter_mut().zip(&self.columns);
        self.batch = columns.map(|(reader, column)| batch(reader, &column.1, rows)).collect::<Result<_>>()?;
        (self.left, self.begun.0) = (self.left - rows, 0);
        Ok(true)
    }
}

pub fn open(source: impl Read) -> Result<(Head, Batches)> {
    let mut bytes = Vec::new();
    let length = source.take(MAX_BYTES + 1).read_to_end(&mut bytes)? as u64;
    ensure!(length <= MAX_BYTES, "a Parquet file may have at most 1 GiB; save fewer rows or columns in each file");
    let bytes = Bytes::from(bytes);
    let file = guarded(|| Ok(SerializedFileReader::new(bytes.clone())?))?;
    limits::check(file.metadata(), &bytes)?;
    let about = file.metadata().file_metadata();
    let all = about.schema_descr().columns().iter().cloned().enumerate();
    let columns: Vec<_> = all.filter(|(_, column)| column.max_rep_level() == 0).collect();
    ensure!(!columns.is_empty(), "this Parquet file holds only lists; save each signal as a column of its own");
    let names: Vec<_> = columns.iter().map(|(_, column)| column.path().string()).collect();
    let row_bytes = length / about.num_rows().max(1).unsigned_abs();
    let (readers, batch) = Default::default();
    let mut sheet = Batches { file, columns, groups: 0, left: 0, readers, batch, begun: (0, 0), row_bytes };
    ensure!(guarded(|| sheet.unpack())?, "this Parquet file has no rows");
    Ok((frame::head(names.iter().zip(&sheet.batch), "the Parquet file's columns"), sheet))
}

impl Sheet for Batches {
    fn advance(&mut self) -> Result<Option<u64>> {
        if self.begun.0 == self.batch[0].len() && !guarded(|| self.unpack())? {
            return Ok(None);
        }
        self.begun = (self.begun.0 + 1, self.begun.1 + 1);
        Ok(Some(self.begun.1))
    }

    fn bytes(&self) -> u64 {
        self.row_bytes
    }

    fn cell(&self, column: usize) -> Cell<'_> {
        self.batch[column].cell(self.begun.0 - 1)
    }
}
