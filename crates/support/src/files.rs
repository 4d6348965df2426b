//! Reading a plant file, and writing files that appear whole or not at all.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use tempfile::NamedTempFile;
use zonodiag::Plant;
use zonodiag::internal::plant::MAX_FILE_BYTES;

use crate::encoding;
use crate::scratch::Listing;

/// Reads a plant file in any of the encodings that people save.
pub fn read_plant(path: &Path) -> Result<Plant> {
    let read = || {
        let mut bytes = Vec::new();
        let (text, guess) = encoding::normalised(File::open(path)?)?;
        text.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes)?;
        let guess = guess.map_or(String::new(), |guess| format!(" ({guess})"));
        Plant::parse(&encoding::text(&bytes)).map_err(|error| anyhow::anyhow!("{error}{guess}"))
    };
    read().with_context(|| path.display().to_string())
}

/// The bytes of an FMU or a library.
pub fn read_binary(path: &Path) -> Result<Vec<u8>> {
    let read = || {
        let about = fs::metadata(path)?;
        ensure!(about.is_file() && about.len() <= 1 << 30, "expected a file of at most 1 GiB");
        Ok(fs::read(path)?)
    };
    read().with_context(|| path.display().to_string())
}

/// A file being written. It takes its name in [`Draft::finish`], and vanishes if dropped before.
pub struct Draft {
    file: NamedTempFile,
    path: PathBuf,
    _listing: Listing,
}

/// The one spelling of a path that need not exist yet.
fn resolved(path: &Path) -> std::io::Result<PathBuf> {
    fs::canonicalize(path).or_else(|error| {
        let absolute = std::path::absolute(path)?;
        let (folder, name) = absolute.parent().zip(absolute.file_name()).ok_or(error)?;
        Ok(fs::canonicalize(folder)?.join(name))
    })
}

impl Draft {
    /// Begins the file at `path`, which must be none of the command's `other` files.
    pub fn new(path: &Path, other: &[&Path]) -> Result<Self> {
        let begin = || {
            ensure!(!path.exists() || path.is_file(), "it is a folder or a device");
            let path = resolved(path)?;
            let is_taken = other.iter().any(|other| resolved(other).is_ok_and(|other| other == path));
            ensure!(!is_taken, "this command already reads or writes that file");
            // Unlike the default, this gives the permissions of an ordinary new file.
            let create = || tempfile::Builder::new().make_in(path.with_file_name(""), |name| File::create_new(name));
            let (file, _listing) = Listing::of(create)?;
            Ok(Self { file, path, _listing })
        };
        begin().with_context(|| format!("cannot write {}", path.display()))
    }

    /// A handle through which to write the file.
    pub fn file(&self) -> std::io::Result<File> {
        self.file.as_file().try_clone()
    }

    /// Appends `bytes` and puts the file in its place.
    pub fn finish(mut self, bytes: &[u8]) -> Result<()> {
        let written = self.file.write_all(bytes).and_then(|()| self.file.as_file().sync_all());
        let placed = written.and_then(|()| Ok(self.file.persist(&self.path)?));
        placed.map(drop).with_context(|| format!("cannot write {}", self.path.display()))
    }
}
