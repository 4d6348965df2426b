//! The real arrays and the texts in a MAT file of version 5 to 7, in structs too. The file is a list of elements, each a type, a
//! length and bytes, and a matrix holds further elements. The `matfile` crate would not serve: it reads neither structs
//! nor 32-bit integers, and unpacks without a limit.

use std::io::Read;

use anyhow::{Context, Result, ensure};
use flate2::read::ZlibDecoder;

use super::array::{Array, MAX_BYTES};
use super::value::Precision;
use zonodiag_support::encoding;

const DAMAGED: &str = "the MAT file is cut short or damaged";
const HEADER_BYTES: usize = 128;
const MATRIX: usize = 14;
const COMPRESSED: usize = 15;
const STRUCT_CLASS: usize = 2;
const TEXT_CLASS: usize = 4;
const UTF_8: usize = 16;
const NUMERIC_CLASSES: std::ops::RangeInclusive<usize> = 6..=15;
const COMPLEX_FLAG: usize = 0x800;
/// Structs inside structs are followed this far.
const MAX_DEPTH: usize = 4;

struct File {
    is_big_endian: bool,
    arrays: Vec<Array>,
    /// How many more bytes may be unpacked, or held as numbers.
    allowance: u64,
}

impl File {
    fn word(&self, bytes: &[u8]) -> Result<usize> {
        let word = *bytes.first_chunk().context(DAMAGED)?;
        Ok(if self.is_big_endian { u32::from_be_bytes(word) } else { u32::from_le_bytes(word) } as usize)
    }

    /// Takes the next element's type and bytes off `rest`. Up to four bytes may share a word with their type.
    fn element<'a>(&self, rest: &mut &'a [u8]) -> Result<(usize, &'a [u8])> {
        let tag = self.word(rest)?;
        let (kind, start, length) =
            if tag >> 16 > 0 { (tag & 0xffff, 4, tag >> 16) } else { (tag, 8, self.word(&rest[4..])?) };
        let bytes = rest[start..].get(..length).context(DAMAGED)?;
        let end = if kind == COMPRESSED { start + length } else { (start + length).next_multiple_of(8) };
        *rest = rest.get(end..).unwrap_or_default();
        Ok((kind, bytes))
    }

    fn spend(&mut self, bytes: usize) -> Result<()> {
        self.allowance = self.allowance.checked_sub(bytes as u64).context("the MAT file unpacks to more than 1 GiB")?;
        Ok(())
    }

    /// Keeps the arrays in a matrix element. A field has no name of its own, and goes by its `path`.
    fn matrix(&mut self, mut rest: &[u8], path: &str, depth: usize) -> Result<()> {
        if rest.is_empty() {
            return Ok(());
        }
        let flags = self.word(self.element(&mut rest)?.1)?;
        let is_struct = flags & 0xff == STRUCT_CLASS && depth < MAX_DEPTH;
        let is_text = flags & 0xff == TEXT_CLASS;
        if !(is_struct || is_text || NUMERIC_CLASSES.contains(&(flags & 0xff))) || flags & COMPLEX_FLAG != 0 {
            return Ok(());
        }
        let sides = self.element(&mut rest)?.1.chunks_exact(4).map(|side| self.word(side));
        let sides: Vec<_> = sides.filter(|side| !matches!(side, Ok(1))).collect::<Result<_>>()?;
        let name = path.to_owned() + &encoding::text(self.element(&mut rest)?.1);
        let (rows, columns) = (*sides.first().unwrap_or(&1), *sides.get(1).unwrap_or(&1));
        if sides.len() > 2 || name.is_empty() {
            return Ok(());
        }
        if is_struct {
            return self.fields(rest, &name, rows.saturating_mul(columns), depth);
        }
        let (kind, bytes) = self.element(&mut rest)?;
        let precision = Precision::of_version_5(kind).context(DAMAGED)?;
        self.spend(8 * (bytes.len() / precision.size()))?;
        let values = match kind {
            UTF_8 => encoding::text(bytes).chars().map(|c| u32::from(c).into()).collect(),
            _ => precision.values(bytes, self.is_big_endian),
        };
        let is_whole = rows.checked_mul(columns) == Some(values.len());
        ensure!(is_whole || is_text, DAMAGED);
        self.arrays.extend(is_whole.then_some(Array { name, rows, columns, is_text, values }));
        Ok(())
    }

    fn fields(&mut self, mut rest: &[u8], name: &str, count: usize, depth: usize) -> Result<()> {
        let length = self.word(self.element(&mut rest)?.1)?;
        let fields: Vec<_> = self.element(&mut rest)?.1.chunks(length.max(1)).map(encoding::text).collect();
        for item in (1..=count).take_while(|_| !fields.is_empty()) {
            let index = if count == 1 { String::new() } else { format!("({item})") };
            for field in &fields {
                let path = format!("{name}{index}.{}", field.trim_end_matches('\0'));
                self.spend(path.len())?;
                self.matrix(self.element(&mut rest)?.1, &path, depth + 1)?;
            }
        }
        Ok(())
    }
}

pub fn arrays(bytes: &[u8]) -> Result<Vec<Array>> {
    let (header, mut rest) = bytes.split_at_checked(HEADER_BYTES).context(DAMAGED)?;
    let mut file = File { is_big_endian: header.ends_with(b"MI"), arrays: Vec::new(), allowance: MAX_BYTES };
    while !rest.is_empty() {
        let (mut element, mut unpacked) = (file.element(&mut rest)?, Vec::new());
        if element.0 == COMPRESSED {
            ZlibDecoder::new(element.1).take(file.allowance + 1).read_to_end(&mut unpacked).context(DAMAGED)?;
            ensure!(unpacked.len() as u64 <= file.allowance, "the MAT file unpacks to more than 1 GiB");
            element = file.element(&mut &unpacked[..])?;
        }
        ensure!(element.0 == MATRIX, DAMAGED);
        file.matrix(element.1, "", 0)?;
    }
    Ok(file.arrays)
}
