//! The platform and the processor that a shared library is for. The build script includes this file too.

const X86_64: &str = "x86-64";
const X86: &str = "32-bit x86";
const ARM_64: &str = "64-bit ARM (aarch64)";
const ARM: &str = "32-bit ARM";
const OTHER: &str = "a processor other than x86 or ARM";

/// The ending of a kind of library, and how such a file may begin.
type Format = (&'static str, &'static [&'static [u8]]);

const UNIVERSAL: &[u8] = b"\xca\xfe\xba\xbe";
const ELF_64: Format = ("so", &[b"\x7fELF\x02"]);
const ELF_32: Format = ("so", &[b"\x7fELF\x01"]);
const PE: Format = ("dll", &[b"MZ"]);
const MACH_O: Format = ("dylib", &[b"\xcf\xfa\xed\xfe", UNIVERSAL]);

/// The folders of FMI 2.0, then the platform tuples that it allows since 2.0.4 (section 2.3).
const PLATFORMS: [(&str, Format, &str); 14] = [
    ("linux64", ELF_64, X86_64),
    ("linux32", ELF_32, X86),
    ("win64", PE, X86_64),
    ("win32", PE, X86),
    ("darwin64", MACH_O, X86_64),
    ("x86_64-linux", ELF_64, X86_64),
    ("x86-linux", ELF_32, X86),
    ("aarch64-linux", ELF_64, ARM_64),
    ("aarch32-linux", ELF_32, ARM),
    ("x86_64-windows", PE, X86_64),
    ("x86-windows", PE, X86),
    ("aarch64-windows", PE, ARM_64),
    ("x86_64-darwin", MACH_O, X86_64),
    ("aarch64-darwin", MACH_O, ARM_64),
];

fn named(code: usize, known: [usize; 4]) -> &'static str {
    known.iter().position(|known| *known == code).map_or(OTHER, |index| [X86_64, X86, ARM_64, ARM][index])
}

const MACH_O_CODES: [usize; 4] = [0x0100_0007, 7, 0x0100_000c, 12];

/// What the header of an ELF, PE or Mach-O file says. A universal Mach-O file is for several, and gives none.
pub fn processor(library: &[u8]) -> Option<&'static str> {
    let number = |at: usize, length: usize| {
        Some(library.get(at..)?.get(..length)?.iter().rfold(0, |number, byte| number << 8 | usize::from(*byte)))
    };
    Some(match library {
        [0x7f, b'E', b'L', b'F', ..] => named(number(18, 2)?, [62, 3, 183, 40]),
        [0xcf, 0xfa, 0xed, 0xfe, ..] => named(number(4, 4)?, MACH_O_CODES),
        [b'M', b'Z', ..] => {
            let header =
                number(0x3c, 4).filter(|&at| library.get(at..).is_some_and(|rest| rest.starts_with(b"PE\0\0")))?;
            named(number(header + 4, 2)?, [0x8664, 0x14c, 0xaa64, 0x1c4])
        }
        _ => return None,
    })
}

/// The processors of a universal Mach-O file: after their count, each begins an entry of five big-endian words.
fn universal_processors(library: &[u8]) -> impl Iterator<Item = &'static str> {
    let (words, _) = library.strip_prefix(UNIVERSAL).unwrap_or_default().as_chunks();
    let mut words = words.iter().map(|word| u32::from_be_bytes(*word) as usize);
    let count = words.next().unwrap_or(0);
    words.step_by(5).take(count).map(|code| named(code, MACH_O_CODES))
}

/// Checks that `library` looks like a build of the FMU `identifier` for `platform`. Gives its path in the FMU, and a
/// label if the platform's name hides its processor.
pub fn place(platform: &str, identifier: &str, library: &[u8]) -> Result<(String, Option<String>), String> {
    let Some(&(_, format @ (ending, starts), usual)) = PLATFORMS.iter().find(|(name, ..)| *name == platform) else {
        let known = PLATFORMS.map(|(name, ..)| name).join(", ");
        return Err(format!("unknown platform \"{platform}\"; expected one of: {known}"));
    };
    if !starts.iter().any(|start| library.starts_with(start)) {
        return Err(format!("this is not a shared library for {platform}"));
    }
    let holds = |word: &str| library.windows(word.len()).any(|window| window == word.as_bytes());
    if !holds("fmi2Instantiate") || !holds(identifier) {
        return Err(format!("this is not the {identifier} library"));
    }
    let is_tuple = platform.contains('-');
    let label = match processor(library) {
        Some(found) if found == usual => None,
        // Many hosts on ARM look under the old names, so those take its libraries too.
        Some(found) if !is_tuple && ![X86, X86_64].contains(&found) => {
            let tuple = PLATFORMS.iter().find(|row| (row.1, row.2) == (format, found));
            let advice = tuple.map_or(String::new(), |(name, ..)| format!(" FMI 2.0.4 calls its platform {name}."));
            Some(format!("The {platform} binary is for {found}, and a host on {usual} cannot load it.{advice}"))
        }
        Some(found) => return Err(format!("this library is for {found}, but {platform} stands for {usual}")),
        None if is_tuple && universal_processors(library).all(|found| found != usual) => {
            return Err(format!("this library's header does not name {usual}, which {platform} stands for"));
        }
        None => None,
    };
    Ok((format!("binaries/{platform}/{identifier}.{ending}"), label))
}
