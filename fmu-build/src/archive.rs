//! ZIP archives as FMI and SSP want them: deflated, without extensions, and here without a clock. Reading
//! trusts neither the names nor the sizes in an archive.

use std::fs::{self, File};
use std::io::{self, Cursor, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, DateTime, ZipArchive, ZipWriter};

const MAX_ENTRIES: usize = 100_000;
const MAX_UNPACKED_BYTES: u64 = 2 << 30;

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
    Archive::open(archive)?.unpack(folder)
}

/// An archive whose entries all lie inside it, and are within the limits.
pub struct Archive<'a> {
    zip: ZipArchive<Cursor<&'a [u8]>>,
    paths: Vec<PathBuf>,
}

/// Where an entry lies, unless that is outside the archive. Some exporters on Windows write backslashes.
fn inner_path(name: &str) -> Option<PathBuf> {
    let steps = || name.split(['/', '\\']).filter(|step| !["", "."].contains(step));
    let has_drive = steps().enumerate().any(|(i, step)| step.contains(':') && (i == 0 || cfg!(windows)));
    (!name.starts_with(['/', '\\']) && !has_drive && steps().all(|step| step != "..")).then(|| steps().collect())
}

impl<'a> Archive<'a> {
    /// Reads and checks the list of entries.
    pub fn open(bytes: &'a [u8]) -> Result<Self> {
        let mut zip = ZipArchive::new(Cursor::new(bytes))?;
        ensure!(zip.len() <= MAX_ENTRIES, "it has {} entries, and the limit is {MAX_ENTRIES}", zip.len());
        let (mut paths, mut size) = (Vec::new(), 0_u64);
        for index in 0..zip.len() {
            let entry = zip.by_index_raw(index)?;
            let name = entry.name()?;
            paths.push(inner_path(&name).with_context(|| format!("its entry {name:?} lies outside the archive"))?);
            size = size.saturating_add(entry.size());
        }
        ensure!(size <= MAX_UNPACKED_BYTES, "it unpacks to {} MiB, and the limit is 2 GiB", size >> 20);
        Ok(Self { zip, paths })
    }

    /// The path of each entry.
    pub fn paths(&self) -> &[PathBuf] {
        &self.paths
    }

    /// The entry at `path`, which may have at most `mebibytes`.
    pub fn read(&mut self, path: &str, mebibytes: u64) -> Result<Vec<u8>> {
        let index = self.paths.iter().position(|known| known == Path::new(path));
        let index = index.with_context(|| format!("it has no {path}"))?;
        ensure!(self.zip.by_index_raw(index)?.size() <= mebibytes << 20, "{path} is over the limit of {mebibytes} MiB");
        let mut bytes = Vec::new();
        self.copy(index, &mut bytes).context(path.to_owned())?;
        Ok(bytes)
    }

    /// The archive with `bytes` in place of the entry at `path`.
    pub fn replaced(&mut self, path: &str, bytes: &[u8]) -> Result<Vec<u8>> {
        let mut copy = ZipWriter::new_append(Cursor::new(pack(&[(path, bytes)])?))?;
        for index in (0..self.paths.len()).filter(|&index| self.paths[index] != Path::new(path)) {
            copy.raw_copy_file(self.zip.by_index_raw(index)?)?;
        }
        Ok(copy.finish()?.into_inner())
    }

    fn copy(&mut self, index: usize, sink: &mut impl Write) -> Result<()> {
        let entry = self.zip.by_index(index)?;
        let size = entry.size();
        ensure!(io::copy(&mut entry.take(size + 1), sink)? <= size, "it is larger than the archive says");
        Ok(())
    }

    /// Writes every entry into `folder`. A symbolic link becomes a plain file, so no later entry can follow it.
    pub fn unpack(&mut self, folder: &Path) -> Result<()> {
        for (index, path) in self.paths.clone().into_iter().enumerate() {
            self.write(index, &folder.join(&path)).with_context(|| format!("cannot unpack {path:?}"))?;
        }
        Ok(())
    }

    fn write(&mut self, index: usize, target: &Path) -> Result<()> {
        if self.zip.by_index_raw(index)?.name()?.ends_with(['/', '\\']) {
            return Ok(fs::create_dir_all(target)?);
        }
        fs::create_dir_all(target.with_file_name(""))?;
        let mut options = File::options();
        // Some FMUs start a program from their resources, and few archives say which files are programs.
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o700);
        self.copy(index, &mut options.write(true).create(true).truncate(true).open(target)?)
    }
}
