//! The processor that a shared library is for, which FMI 2.0's platform names leave out.

/// The processor of `linux64`, `win64` and `darwin64`, as hosts understand those names.
pub const X86_64: &str = "x86-64";
/// That of `linux32` and `win32`.
pub const X86: &str = "32-bit x86";
const ARM_64: &str = "64-bit ARM (aarch64)";
const ARM: &str = "32-bit ARM";
const OTHER: &str = "a processor other than x86 or ARM";

/// What the header of an ELF, PE or Mach-O file says. A universal Mach-O file is for several, and gives none.
pub fn processor(library: &[u8]) -> Option<&'static str> {
    let number = |at: usize, length: usize| {
        Some(library.get(at..)?.get(..length)?.iter().rfold(0, |number, byte| number << 8 | usize::from(*byte)))
    };
    let (code, known) = match library {
        [0x7f, b'E', b'L', b'F', ..] => (number(18, 2)?, [62, 3, 183, 40]),
        [0xcf, 0xfa, 0xed, 0xfe, ..] => (number(4, 4)?, [0x0100_0007, 7, 0x0100_000c, 12]),
        [b'M', b'Z', ..] => {
            let header =
                number(0x3c, 4).filter(|&at| library.get(at..).is_some_and(|rest| rest.starts_with(b"PE\0\0")))?;
            (number(header + 4, 2)?, [0x8664, 0x14c, 0xaa64, 0x1c4])
        }
        _ => return None,
    };
    Some(known.iter().position(|known| *known == code).map_or(OTHER, |index| [X86_64, X86, ARM_64, ARM][index]))
}
