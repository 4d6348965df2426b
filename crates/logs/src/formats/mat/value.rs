//! The ways in which MAT files store a number.

/// Each holds its number of bytes.
#[derive(Clone, Copy)]
pub enum Precision {
    Real(usize),
    Signed(usize),
    Unsigned(usize),
}

use Precision::{Real, Signed, Unsigned};

impl Precision {
    pub fn of_version_4(digit: usize) -> Option<Self> {
        [Real(8), Real(4), Signed(4), Signed(2), Unsigned(2), Unsigned(1)].get(digit).copied()
    }

    pub fn of_version_5(kind: usize) -> Option<Self> {
        match kind {
            1 | 3 | 5 => Some(Signed(1 << (kind / 2))),
            2 | 4 | 6 => Some(Unsigned(1 << (kind / 2 - 1))),
            // UTF-8, UTF-16 and UTF-32.
            16..=18 => Some(Unsigned(1 << (kind - 16))),
            7 => Some(Real(4)),
            9 => Some(Real(8)),
            12 => Some(Signed(8)),
            13 => Some(Unsigned(8)),
            _ => None,
        }
    }

    pub fn size(self) -> usize {
        let (Real(size) | Signed(size) | Unsigned(size)) = self;
        size
    }

    pub fn values(self, bytes: &[u8], is_big_endian: bool) -> Vec<f64> {
        let gather = |bits: u64, byte: &u8| bits << 8 | u64::from(*byte);
        let value = |bytes: &[u8]| {
            let bits = if is_big_endian { bytes.iter().fold(0, gather) } else { bytes.iter().rev().fold(0, gather) };
            match self {
                Real(8) => f64::from_bits(bits),
                Real(_) => f32::from_bits(bits as u32).into(),
                Signed(size) => ((bits << (64 - 8 * size)) as i64 >> (64 - 8 * size)) as f64,
                Unsigned(_) => bits as f64,
            }
        };
        bytes.chunks_exact(self.size()).map(value).collect()
    }
}
