//! The formats that are not read. Each is refused by its name, with the way to convert it.

use anyhow::{Result, bail, ensure};

/// How each begins, what it is, and what to do.
const FORMATS: [(&[u8], &str, &str); 27] = [
    (b"\xd0\xcf\x11\xe0", "an .xls workbook, or one with a password", "save it as plain .xlsx, or as CSV"),
    (b"TDSm", "a TDMS file", "save it as CSV with npTDMS: TdmsFile(path).as_dataframe(time_index=True).to_csv(..)"),
    (b"TDSh", "the index of a TDMS file", "convert the .tdms file beside it to CSV, with npTDMS"),
    (b"\x89HDF", "an HDF5 file", "save its table as CSV or Parquet, with pandas.read_hdf or h5py"),
    (b"CDF\x01", "a NetCDF file", "save it as CSV or Parquet, with xarray"),
    (b"CDF\x02", "a NetCDF file", "save it as CSV or Parquet, with xarray"),
    (b"SQLite format 3", "an SQLite database", "export a table with: sqlite3 -header -csv FILE 'select * from TABLE'"),
    (b"MDF     ", "an MDF file", "export it as CSV or Parquet, with asammdf"),
    (b"UnFinMF ", "an MDF file", "export it as CSV or Parquet, with asammdf"),
    (b"ARROW1", "an Arrow or Feather file", "save it as Parquet: pandas.read_feather(path).to_parquet(..)"),
    (b"FEA1", "a Feather file", "save it as Parquet: pandas.read_feather(path).to_parquet(..)"),
    (b"PARE\x00", "an encrypted Parquet file", "save it without encryption"),
    (b"Obj\x01", "an Avro file", "save it as CSV or Parquet, with fastavro or Polars"),
    (b"\x93NUMPY", "a NumPy array", "save it as CSV, with numpy.savetxt"),
    (b"\x80\x04\x95", "a Python pickle", "load it, and save it as CSV or Parquet"),
    (b"\x80\x05\x95", "a Python pickle", "load it, and save it as CSV or Parquet"),
    (b"#ROSBAG", "a ROS bag", "export each topic as CSV, with rostopic echo -b FILE -p TOPIC"),
    (b"\x89MCAP", "an MCAP file", "export each topic as CSV"),
    (b"ULog\x01", "a ULog file", "convert it with ulog2csv"),
    (b"LOGG\x90", "a BLF file", "decode its signals, and save them as CSV"),
    (b"BZh9", "packed with bzip2", "unpack it, or pipe it in: bzcat FILE | zonodiag replay PLANT.toml -"),
    (b"\xfd7zXZ", "packed with xz", "unpack it, or pipe it in: xzcat FILE | zonodiag replay PLANT.toml -"),
    (b"\x28\xb5\x2f\xfd", "packed with zstd", "unpack it, or pipe it in: zstdcat FILE | zonodiag replay PLANT.toml -"),
    (b"7z\xbc\xaf", "a 7-Zip archive", "unpack it"),
    (b"Rar!\x1a", "a RAR archive", "unpack it"),
    (b"%PDF-", "a PDF document", "export the data as CSV"),
    (b"<?xml", "an XML file", "export the data as CSV"),
];

/// Fails unless a file with this `start` can be text.
pub fn refuse(start: &[u8]) -> Result<()> {
    if let Some((_, name, advice)) = FORMATS.iter().find(|format| start.starts_with(format.0)) {
        bail!("this is {name}, which is not read; {advice}");
    }
    ensure!(start.get(257..262) != Some(b"ustar"), "this is a tar archive, which is not read; unpack it");
    let is_utf16 = start.starts_with(b"\xff\xfe") || start.starts_with(b"\xfe\xff");
    let controls = start.iter().filter(|byte| matches!(byte, 1..=8 | 14..=25 | 28..=31)).count();
    ensure!(
        is_utf16 || controls < 4 || 50 * controls < start.len(),
        "this is a binary file of a format that is not known; export it as CSV, Parquet, .xlsx or a MAT file"
    );
    Ok(())
}
