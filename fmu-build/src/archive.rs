//! ZIP archives as FMI and SSP want them: deflated, without extensions, and here without a clock.

use std::io::{Cursor, Write};
use std::path::Path;

use anyhow::Result;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, DateTime, ZipArchive, ZipWriter};

pub fn pack(files: &[(&str, &[u8])]) -> Result<Vec<u8>> {
    let options = SimpleFileOptions::default().compression_method(CompressionMethod::Deflated);
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in files {
        archive.start_file(*name, options.last_modified_time(DateTime::default()))?;
        archive.write_all(bytes)?;
    }
    Ok(archive.finish()?.into_inner())
}

/// Writes the files of an archive into `folder`.
pub fn unpack(archive: &[u8], folder: &Path) -> Result<()> {
    Ok(ZipArchive::new(Cursor::new(archive))?.extract(folder)?)
}
