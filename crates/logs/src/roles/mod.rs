//! What each column is for: a signal, the time, a quality, or the name of a machine.

pub mod channels;
pub mod clock;
pub mod files;
pub mod identity;
pub mod pivot;
pub mod qualities;
pub mod signals;
pub mod spelling;
