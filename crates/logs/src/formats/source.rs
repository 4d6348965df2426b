//! Where a log's content comes from.

use std::fs::File;
use std::io::Read;
use std::path::PathBuf;

use anyhow::Result;
use zonodiag_support::files::is_standard;

use super::frame::Frame;

pub enum Content<'a> {
    Bytes(Box<dyn Read + 'a>),
    Frame(Frame),
}

/// One file of a log, ready to be read.
pub struct Source<'a> {
    /// What messages call it. Where it holds a single point's values, this names the point.
    pub(crate) name: String,
    pub(crate) content: Content<'a>,
}

impl<'a> Source<'a> {
    /// A file of this name.
    pub fn new(name: impl Into<String>, bytes: impl Read + 'a) -> Self {
        Self { name: name.into(), content: Content::Bytes(Box::new(bytes)) }
    }

    /// The only file of a log.
    pub fn unnamed(bytes: impl Read + 'a) -> Self {
        Self::new("", bytes)
    }
}

/// One file of a log, or what stands for one, before it is opened.
#[derive(Clone)]
pub enum Log {
    /// A path, or `-` for standard input.
    File(PathBuf),
    /// Columns in memory.
    Frame(Frame),
}

impl From<PathBuf> for Log {
    fn from(path: PathBuf) -> Self {
        Self::File(path)
    }
}

impl From<Frame> for Log {
    fn from(frame: Frame) -> Self {
        Self::Frame(frame)
    }
}

impl Log {
    /// What messages call it.
    pub fn name(&self) -> String {
        match self {
            Self::File(path) if is_standard(path) => "standard input".into(),
            Self::File(path) => path.display().to_string(),
            Self::Frame(frame) => frame.name().into(),
        }
    }

    /// Begins to read it.
    pub fn open(&self) -> Result<Source<'static>> {
        Ok(match self {
            Self::File(path) if is_standard(path) => Source::new(self.name(), std::io::stdin()),
            Self::File(path) => Source::new(self.name(), File::open(path)?),
            Self::Frame(frame) => Source { name: self.name(), content: Content::Frame(frame.clone()) },
        })
    }

    /// How far reading it advances a progress, or 0 if that is not known.
    pub fn bytes(&self) -> u64 {
        match self {
            Self::File(path) => path.metadata().map_or(0, |about| about.len()),
            Self::Frame(frame) => frame.rows() as u64,
        }
    }

    /// Whether it can be read twice, as a pipe cannot.
    pub fn can_reopen(&self) -> bool {
        match self {
            Self::File(path) => !is_standard(path) && path.is_file(),
            Self::Frame(_) => true,
        }
    }
}
