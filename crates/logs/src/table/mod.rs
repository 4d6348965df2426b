//! What every format comes down to, a table of cells, and the names that are looked for in it.

pub mod finder;
pub mod request;
pub mod sheet;
