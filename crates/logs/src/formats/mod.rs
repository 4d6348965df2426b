//! From bytes to a table of cells. A format is told by a file's first bytes, and is one file here that gives a [`Sheet`].

pub mod frame;
pub mod json;
pub mod layout;
mod mat;
mod parquet;
mod scope;
pub mod source;
mod text;
mod unread;
mod workbook;

use std::io::{Cursor, Read};

use anyhow::{Result, ensure};
use flate2::read::MultiGzDecoder;

use crate::table::request::Request;
use crate::table::sheet::{Head, Sheet};
use source::Content;

/// This many first bytes tell the format.
const SIGNATURE_BYTES: u64 = 1024;

pub type Table<'a> = (Head, Box<dyn Sheet + 'a>);

fn boxed<'a>(opened: Result<(Head, impl Sheet + 'a)>) -> Result<Table<'a>> {
    opened.map(|(head, sheet)| (head, Box::new(sheet) as _))
}

fn of_bytes<'a>(mut source: Box<dyn Read + 'a>, request: &Request, is_unpacked: bool) -> Result<Table<'a>> {
    let mut start = Vec::new();
    source.by_ref().take(SIGNATURE_BYTES).read_to_end(&mut start)?;
    let whole = Cursor::new(start.clone()).chain(source);
    match (&start[..], mat::version(&start)) {
        ([0x1f, 0x8b, ..], _) => {
            ensure!(!is_unpacked, "this file is packed twice with gzip; unpack it once");
            of_bytes(Box::new(MultiGzDecoder::new(whole)), request, true)
        }
        ([b'P', b'A', b'R', b'1', 0..0x20, ..], _) => boxed(parquet::open(whole)),
        ([b'P', b'K', 3, 4, ..], _) => boxed(workbook::open(whole, request)),
        (_, Some(version)) => boxed(mat::open(whole, version, request)),
        _ if json::is_json(&start) => boxed(json::open(whole)),
        _ => unread::refuse(&start).and_then(|()| boxed(text::open(whole, request))),
    }
}

pub fn open<'a>(content: Content<'a>, request: &Request) -> Result<Table<'a>> {
    match content {
        Content::Bytes(bytes) => of_bytes(bytes, request, false),
        Content::Frame(frame) => boxed(frame.open()),
    }
}
