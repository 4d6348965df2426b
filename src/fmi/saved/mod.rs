//! The bytes of a saved state:
//!
//! ```text
//! "ZDST" | format version (u32, little-endian) | plant fingerprint (16) | postcard payload | checksum (16)
//! ```
//!
//! The checksum is the first half of the SHA-256 of all that precedes it. Each version's payload has types of its own,
//! in a file of its own. An older one is read into the next.

mod v1;
mod v2;
mod v3;
mod v4;

use super::snapshot::Snapshot;
use crate::plant::{Plant, digest};

const MAGIC: &[u8; 4] = b"ZDST";
const VERSION: u32 = 4;

pub fn encode(fingerprint: &[u8; 16], snapshot: &Snapshot) -> Result<Vec<u8>, String> {
    let payload =
        postcard::to_stdvec(&v4::Saved::of(snapshot)).map_err(|error| format!("cannot save the state: {error}"))?;
    Ok(sealed(fingerprint, VERSION, &payload))
}

/// `payload` between its header and its checksum.
pub fn sealed(fingerprint: &[u8; 16], version: u32, payload: &[u8]) -> Vec<u8> {
    let mut bytes = [&MAGIC[..], &version.to_le_bytes(), fingerprint, payload].concat();
    bytes.extend(digest(&bytes));
    bytes
}

/// What `bytes` hold. The `current` diagnoser's setup is shared if the settings are the same.
pub fn decode(plant: &Plant, fingerprint: &[u8; 16], current: &Snapshot, bytes: &[u8]) -> Result<Snapshot, String> {
    let damaged = || "the saved state is cut short or damaged".to_owned();
    let rest = bytes.strip_prefix(MAGIC).ok_or("these bytes are not a saved zonodiag state")?;
    let (version, rest) = rest.split_first_chunk().ok_or_else(damaged)?;
    let version = u32::from_le_bytes(*version);
    if !(1..=VERSION).contains(&version) {
        return Err(format!("the saved state has format {version}, but this FMU reads formats 1 to {VERSION}"));
    }
    let (owner, rest) = rest.split_first_chunk::<16>().ok_or_else(damaged)?;
    let (payload, checksum) = rest.split_last_chunk().ok_or_else(damaged)?;
    if *checksum != digest(&bytes[..bytes.len() - checksum.len()]) {
        return Err(damaged());
    }
    if owner != fingerprint {
        return Err("the saved state belongs to another plant file".into());
    }
    let from_v2 = |saved| v4::Saved::migrated(v3::Saved::migrated(saved));
    let saved = match version {
        1 => postcard::from_bytes(payload).map(v1::Saved::migrated).map(from_v2),
        2 => postcard::from_bytes(payload).map(from_v2),
        3 => postcard::from_bytes(payload).map(v4::Saved::migrated),
        _ => postcard::from_bytes(payload),
    };
    saved.map_err(|_| damaged())?.restored(plant, current)
}
