//! Temporary files and folders, listed so that an interrupted command can remove them.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use anyhow::{Context, Result};
use tempfile::TempDir;

static LISTED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

fn listed() -> MutexGuard<'static, Vec<PathBuf>> {
    LISTED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Keeps a path on the list while it lives.
pub(crate) struct Listing(PathBuf);

impl Listing {
    /// Makes something temporary and lists it, in one go as far as [`abandon`] can tell.
    pub fn of<T: AsRef<Path>>(make: impl FnOnce() -> std::io::Result<T>) -> std::io::Result<(T, Self)> {
        let mut list = listed();
        let made = make()?;
        let path = made.as_ref().to_owned();
        list.push(path.clone());
        Ok((made, Self(path)))
    }
}

impl Drop for Listing {
    fn drop(&mut self) {
        listed().retain(|path| *path != self.0);
    }
}

/// A temporary folder. It goes when dropped.
pub struct Scratch {
    folder: TempDir,
    _listing: Listing,
}

impl Scratch {
    /// Makes an empty one.
    pub fn new() -> Result<Self> {
        let (folder, _listing) = Listing::of(tempfile::tempdir).context("cannot make a temporary folder")?;
        Ok(Self { folder, _listing })
    }

    /// Where it is.
    pub fn path(&self) -> &Path {
        self.folder.path()
    }
}

/// Removes every temporary file and folder, and ends the process with `status` before another can be made.
pub fn abandon(status: i32) -> ! {
    let list = listed();
    for path in list.iter() {
        // What cannot be removed now never will be, and there is nobody left to tell.
        let _ = fs::remove_file(path).or_else(|_| fs::remove_dir_all(path));
    }
    std::process::exit(status)
}
