//! Tells a log's format from its first bytes. A new format is added here, as another [`Sheet`].

use std::io::{Cursor, Read};

use anyhow::Result;

use super::heading::Heading;
use super::sheet::{Head, Sheet};
use super::{mat, table};

/// Opens a log of any kind. `recognised` counts the signals that a line would name if it were the header.
pub fn open<'a>(
    mut source: impl Read + 'a,
    recognised: &dyn Fn(&[Heading]) -> usize,
) -> Result<(Head, Box<dyn Sheet + 'a>)> {
    let mut start = Vec::new();
    source.by_ref().take(mat::SIGNATURE_BYTES).read_to_end(&mut start)?;
    let version = mat::version(&start);
    let whole = Cursor::new(start).chain(source);
    Ok(match version {
        Some(version) => mat::open(whole, version).map(|(head, sheet)| (head, Box::new(sheet) as _))?,
        None => table::open(whole, recognised).map(|(head, sheet)| (head, Box::new(sheet) as _))?,
    })
}
