//! The file in which `watch` keeps its state:
//!
//! ```text
//! "ZDWATCH" | format (1 byte) | whether its lines are printed (1) | CRC-32 of the payload (4) | postcard payload
//! ```
//!
//! It is replaced whole, except for the one byte on its lines. A change to any type in [`Saved`] needs a new format.

use std::fs::{self, File};
use std::io::{ErrorKind, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};
use zonodiag_report::Chronicle;
use zonodiag_support::files::read_binary;

const MAGIC: &[u8] = b"ZDWATCH";
const FORMAT: u8 = 1;

#[derive(Serialize, Deserialize)]
pub struct Saved {
    pub diagnoser: Vec<u8>,
    /// The reader's state.
    pub bookmark: Vec<u8>,
    pub chronicle: Chronicle,
    /// What has been printed of the coming sample.
    pub foretold: Vec<String>,
    /// The events that this state has brought, until they are printed.
    pub lines: Vec<String>,
}

pub struct StateFile(PathBuf);

/// A state that is in its place.
pub struct Written(File);

impl StateFile {
    pub fn new(path: &Path) -> Self {
        Self(fs::canonicalize(path).unwrap_or_else(|_| path.to_owned()))
    }

    /// What it holds, unless it is absent or empty.
    pub fn read(&self) -> Result<Option<Saved>> {
        match fs::metadata(&self.0) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            Ok(about) if about.is_file() && about.len() == 0 => return Ok(None),
            _ => {}
        }
        let (bytes, damaged) = (read_binary(&self.0)?, "the state is cut short or damaged");
        let rest =
            bytes.strip_prefix(MAGIC).context("this is not a state of `zonodiag watch`, and is left as it is")?;
        let ([format, is_printed, checksum @ ..], payload) = rest.split_first_chunk::<6>().context(damaged)?;
        ensure!(*format == FORMAT, "the state has format {format}, but this release reads format {FORMAT}");
        ensure!(*checksum == crc32fast::hash(payload).to_le_bytes(), damaged);
        let saved: Saved = postcard::from_bytes(payload).context(damaged)?;
        Ok(Some(if *is_printed == 0 { saved } else { Saved { lines: Vec::new(), ..saved } }))
    }

    /// Replaces it. The draft always has the same name, so that kills leave no litter.
    pub fn write(&self, saved: &Saved) -> Result<Written> {
        let write = || {
            let (payload, mut draft) = (postcard::to_stdvec(saved)?, self.0.clone().into_os_string());
            draft.push(".zonodiag-draft");
            let mut file = File::create(&draft)?;
            file.write_all(&[MAGIC, &[FORMAT, 0], &crc32fast::hash(&payload).to_le_bytes(), &payload].concat())?;
            file.sync_all()?;
            fs::rename(&draft, &self.0)?;
            anyhow::Ok(Written(file))
        };
        write().with_context(|| format!("cannot write {}", self.0.display()))
    }
}

impl Written {
    /// Notes whether its lines are printed.
    pub fn mark(&mut self, is_printed: bool) -> Result<()> {
        self.0.seek(SeekFrom::Start(MAGIC.len() as u64 + 1))?;
        self.0.write_all(&[is_printed.into()]).context("cannot write the state")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_come_back_until_they_are_marked_as_printed() {
        let folder = tempfile::tempdir().unwrap();
        let (file, lines) = (StateFile::new(&folder.path().join("state")), vec!["event".to_owned()]);
        let (chronicle, foretold) = (Chronicle::default(), Vec::new());
        let saved = Saved { diagnoser: vec![1], bookmark: vec![2], chronicle, foretold, lines: lines.clone() };
        let mut written = file.write(&saved).unwrap();
        assert_eq!(file.read().unwrap().unwrap().lines, lines);
        written.mark(true).unwrap();
        assert!(file.read().unwrap().unwrap().lines.is_empty());
    }
}
