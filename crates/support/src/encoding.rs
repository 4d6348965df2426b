//! Text as people save it: UTF-8, UTF-16 or a Windows code page, with or without a byte-order mark, with any line ends.

use std::io::{self, Cursor, Read};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

/// The encoding is told from this many first bytes.
const TELLING_BYTES: u64 = 1 << 20;

/// The code page of text in another script than the Latin one, where no letter is ASCII and so such bytes come in runs.
fn code_page(start: &[u8]) -> Option<&'static Encoding> {
    let count =
        |chunk: std::str::Utf8Chunk| [chunk.valid().chars().filter(|c| !c.is_ascii()).count(), chunk.invalid().len()];
    let [valid, invalid] =
        start.utf8_chunks().map(count).fold([0, 0], |sum, more| [sum[0] + more[0], sum[1] + more[1]]);
    if 2 * invalid <= valid || !start.windows(3).any(|run| run.iter().all(|byte| !byte.is_ascii())) {
        return None;
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(start, false);
    Some(detector.guess(None, Utf8Detection::Deny))
}

/// Turns UTF-16 and the code pages of other scripts into UTF-8, drops a byte-order mark, and ends every line with `\n`.
/// Other bytes pass unchanged, for [`text`] to decode. Where the encoding is a guess, it also gives words that say so.
pub fn normalised(mut source: impl Read) -> io::Result<(impl Read, Option<String>)> {
    let mut start = Vec::new();
    source.by_ref().take(TELLING_BYTES).read_to_end(&mut start)?;
    let unmarked = match start[..] {
        [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] | [0x1f, 0x8b, ..] => {
            return Err(io::Error::other("this is an archive or a spreadsheet's own format; expected plain text"));
        }
        [0xff, 0xfe, 0, 0, ..] | [0, 0, ..] | [_, 0, 0, 0, ..] => {
            return Err(io::Error::other("expected UTF-8, UTF-16 or Windows-1252 text"));
        }
        [_, 0, ..] => Some(UTF_16LE),
        [0, _, ..] => Some(UTF_16BE),
        _ => None,
    };
    let is_unicode = unmarked.is_some() || Encoding::for_bom(&start).is_some();
    let page = if is_unicode { None } else { code_page(&start) };
    let is_guess = !is_unicode && str::from_utf8(&start).is_err_and(|error| error.error_len().is_some());
    let name = page.unwrap_or(WINDOWS_1252).name();
    let guess = is_guess.then(|| format!("read as {name}; if that is wrong, save the file as UTF-8"));
    let mut builder = DecodeReaderBytesBuilder::new();
    let decoded =
        builder.encoding(unmarked.or(page)).utf8_passthru(true).strip_bom(true).build(Cursor::new(start).chain(source));
    Ok((LineEnds { source: decoded, after_return: false }, guess))
}

/// UTF-8 where the bytes are that, and Windows-1252 elsewhere.
pub fn text(bytes: &[u8]) -> String {
    bytes.utf8_chunks().fold(String::new(), |text, chunk| {
        text + chunk.valid() + &WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0
    })
}

struct LineEnds<R> {
    source: R,
    after_return: bool,
}

impl<R: Read> Read for LineEnds<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let (read, mut kept) = (self.source.read(buffer)?, 0);
            for at in 0..read {
                let byte = buffer[at];
                if !(self.after_return && byte == b'\n') {
                    buffer[kept] = if byte == b'\r' { b'\n' } else { byte };
                    kept += 1;
                }
                self.after_return = byte == b'\r';
            }
            if kept > 0 || read == 0 {
                return Ok(kept);
            }
        }
    }
}
