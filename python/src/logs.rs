//! Logs as `_logs.py` hands them over.

use std::path::PathBuf;

use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use zonodiag_logs::{Frame, Log, Values};

use crate::work::briefly;

/// A column's cells: eight bytes each for numbers and for stamps, which the flag tells apart.
#[derive(FromPyObject)]
pub enum Cells {
    Packed(bool, PyBackedBytes),
    Texts(Vec<String>),
}

/// A frame's name and columns, or a file.
#[derive(FromPyObject)]
pub enum Given {
    Frame(String, Vec<(String, Cells)>),
    File(PathBuf),
}

impl Cells {
    fn values(self) -> Values {
        match self {
            Self::Packed(true, bytes) => {
                Values::Stamps(bytes.as_chunks().0.iter().copied().map(i64::from_ne_bytes).collect())
            }
            Self::Packed(false, bytes) => {
                Values::Numbers(bytes.as_chunks().0.iter().copied().map(f64::from_ne_bytes).collect())
            }
            Self::Texts(texts) => Values::Texts(texts),
        }
    }
}

pub fn logs(given: Vec<Given>) -> PyResult<Vec<Log>> {
    let log = |given| match given {
        Given::File(path) => Ok(Log::from(path)),
        Given::Frame(name, columns) => {
            Frame::new(&name, columns.into_iter().map(|(name, cells)| (name, Cells::values(cells))).collect())
                .map(Log::from)
        }
    };
    briefly(|| given.into_iter().map(log).collect())
}
