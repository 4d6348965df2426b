//! Version 4 of the MAT format, which no maintained crate reads: matrices one after another, each with a header of five
//! 32-bit integers (type, rows, columns, whether it is complex, the length of its name), its name and its values.

use anyhow::{Context, Result};

use super::array::Array;
use super::value::Precision;
use zonodiag_support::encoding;

struct Header {
    is_big_endian: bool,
    precision: Precision,
    is_text: bool,
    rows: usize,
    columns: usize,
    is_complex: bool,
    is_sparse: bool,
    name_length: usize,
}

fn header(bytes: &[u8]) -> Option<Header> {
    let words = bytes.get(..20)?.as_chunks().0;
    // The type's decimal digits are the byte order, a zero, the precision, and 1 for text or 2 for a sparse matrix.
    let is_big_endian = (1000..1060).contains(&u32::from_be_bytes(words[0]));
    let read = if is_big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
    let [kind, rows, columns, complex, name_length] = std::array::from_fn(|i| read(words[i]) as usize);
    let kind = kind - if is_big_endian { 1000 } else { 0 };
    (kind % 10 < 3 && complex < 2 && (1..=256).contains(&name_length)).then_some(Header {
        is_big_endian,
        precision: Precision::of_version_4(kind / 10)?,
        is_text: kind % 10 == 1,
        rows,
        columns,
        is_complex: complex == 1,
        is_sparse: kind % 10 == 2,
        name_length,
    })
}

pub fn is_header(bytes: &[u8]) -> bool {
    header(bytes).is_some()
}

/// The next matrix, unless it is complex or sparse, and the bytes after it.
fn next(bytes: &[u8]) -> Option<(Option<Array>, &[u8])> {
    let header = header(bytes)?;
    let (Header { rows, columns, is_text, .. }, size) = (&header, header.precision.size());
    let (name, rest) = bytes[20..].split_at_checked(header.name_length)?;
    let length = rows.checked_mul(*columns)?.checked_mul(size << u8::from(header.is_complex))?;
    let (data, rest) = rest.split_at_checked(length)?;
    let name = encoding::text(name).trim_end_matches('\0').to_owned();
    let values = header.precision.values(data, header.is_big_endian);
    Some((
        (!header.is_complex && !header.is_sparse).then_some(Array {
            name,
            rows: *rows,
            columns: *columns,
            is_text: *is_text,
            values,
        }),
        rest,
    ))
}

pub fn arrays(bytes: &[u8]) -> Result<Vec<Array>> {
    let (mut arrays, mut rest) = (Vec::new(), bytes);
    while !rest.is_empty() {
        let at = bytes.len() - rest.len();
        let (array, after) = next(rest).with_context(|| {
            format!("the MAT file is cut short or damaged in the matrix at byte {at}; did its simulation finish?")
        })?;
        arrays.extend(array);
        rest = after;
    }
    Ok(arrays)
}
