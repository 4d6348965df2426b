//! What a Parquet file may unpack to. The sizes in its footer may be false, so each page's own header is read too.

use std::io::{self, Read};

use anyhow::{Context, Result, bail, ensure};
use flate2::read::MultiGzDecoder;
use parquet::basic::Compression;
use parquet::file::metadata::ParquetMetaData;

/// The file may be this large, before and after its pages are unpacked.
pub const MAX_BYTES: u64 = 1 << 30;
/// A value that repeats takes next to no room, so the rows times the columns have a limit of their own.
const MAX_VALUES: i128 = 200_000_000;
const MAX_COLUMNS: usize = 10_000;
/// A page is unpacked whole. Writers make them about 1 MiB.
const MAX_PAGE_BYTES: u64 = 256 << 20;
pub const DAMAGED: &str = "this Parquet file is damaged or cut off";
const TOO_LARGE: &str = "a Parquet file may unpack to at most 1 GiB, 200 million values and 10,000 columns, and a page of \
                         it to 256 MiB; save fewer rows or columns in each file";

/// What a page's header states.
#[derive(Default)]
struct Page {
    unpacked: u64,
    packed: u64,
    /// How many values it has, if it is a dictionary.
    entries: u64,
}

/// Takes a number of seven bits to the byte off `bytes`.
fn varint(bytes: &mut &[u8]) -> Option<u64> {
    let digits = bytes.split_off(..=bytes.iter().take(10).position(|byte| *byte < 0x80)?)?;
    Some(digits.iter().rfold(0, |sum: u64, byte| sum << 7 | u64::from(byte & 0x7f)))
}

/// Takes a page's header off `bytes`. It is a struct in Thrift's compact protocol, in which a number is stored doubled.
fn header(bytes: &mut &[u8]) -> Option<Page> {
    // The latest field of each struct that is open.
    let (mut page, mut fields) = (Page::default(), vec![0_u64]);
    while let Some(field) = fields.last_mut() {
        let mark = *bytes.split_off_first()?;
        if mark == 0 {
            fields.pop();
            continue;
        }
        *field = if mark >> 4 == 0 { varint(bytes)? / 2 } else { *field + u64::from(mark >> 4) };
        match mark & 0x0f {
            1 | 2 => {}
            4..=6 => match (varint(bytes)? / 2, &fields[..]) {
                (size, [2]) => page.unpacked = size,
                (size, [3]) => page.packed = size,
                (count, [7, 1]) => page.entries = count,
                _ => {}
            },
            8 => _ = varint(bytes).and_then(|length| bytes.split_off(..length.try_into().ok()?))?,
            12 if fields.len() < 8 => fields.push(0),
            _ => return None,
        }
    }
    Some(page)
}

/// Whether gzip gives more than the `stated` bytes. The other packings are unpacked into no more room than is stated.
fn overflows(page: &[u8], stated: u64) -> bool {
    let start = page.windows(3).position(|mark| mark == [0x1f, 0x8b, 8]).unwrap_or(page.len());
    io::copy(&mut MultiGzDecoder::new(&page[start..]).take(stated + 1), &mut io::sink()).is_ok_and(|size| size > stated)
}

/// Refuses the `file` if it would unpack past the limits. No more rows are read than it states.
pub fn check(about: &ParquetMetaData, file: &[u8]) -> Result<()> {
    let (columns, groups) = (about.file_metadata().schema_descr().num_columns(), about.row_groups());
    let values = groups.iter().map(|group| i128::from(group.num_rows().max(0))).sum::<i128>() * columns as i128;
    ensure!(columns <= MAX_COLUMNS && values <= MAX_VALUES, TOO_LARGE);
    let (mut left, mut unread) = (MAX_BYTES, file.len());
    for chunk in groups.iter().flat_map(|group| group.columns()) {
        if matches!(chunk.compression(), Compression::BROTLI(_) | Compression::LZO) {
            bail!("this Parquet file is packed with Brotli or LZO; save it with Snappy, zstd, gzip or LZ4");
        }
        let start = chunk.dictionary_page_offset().unwrap_or(chunk.data_page_offset());
        let span = usize::try_from(start).ok().zip(usize::try_from(chunk.compressed_size()).ok());
        let mut pages = span.and_then(|(start, length)| file.get(start..)?.get(..length)).context(DAMAGED)?;
        unread = unread.checked_sub(pages.len()).context(DAMAGED)?;
        while !pages.is_empty() {
            let Page { unpacked, packed, entries } = header(&mut pages).context(DAMAGED)?;
            let page = usize::try_from(packed).ok().and_then(|length| pages.split_off(..length)).context(DAMAGED)?;
            left = left.checked_sub(unpacked).filter(|_| unpacked <= MAX_PAGE_BYTES).context(TOO_LARGE)?;
            let is_gzip = matches!(chunk.compression(), Compression::GZIP(_));
            ensure!(entries <= unpacked / 4 + 1 && !(is_gzip && overflows(page, unpacked)), DAMAGED);
        }
    }
    Ok(())
}
