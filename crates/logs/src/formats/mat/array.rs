//! What the versions of the format come down to.

/// A MAT file is held in memory, and may be this large before and after unpacking.
pub const MAX_BYTES: u64 = 1 << 30;

/// A real matrix, column after column.
pub struct Array {
    pub name: String,
    pub rows: usize,
    pub columns: usize,
    pub is_text: bool,
    pub values: Vec<f64>,
}

/// Where a signal lies in one of the arrays: its row `k` is `sign * values[first + k * stride]`.
pub struct Column {
    pub array: usize,
    pub first: usize,
    pub stride: usize,
    pub sign: f64,
}
