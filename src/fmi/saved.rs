//! The bytes of a saved state:
//!
//! ```text
//! "ZDST" | format version (u32, little-endian) | plant fingerprint (16) | postcard payload | checksum (16)
//! ```
//!
//! The checksum is the first half of the SHA-256 of all that precedes it. The payload follows the fields of the
//! serialised types in order, so changing any of them needs a new version and a reader for the old one.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::plant::digest;

const MAGIC: &[u8; 4] = b"ZDST";
const VERSION: u32 = 1;

pub fn encode(fingerprint: &[u8; 16], payload: &impl Serialize) -> Result<Vec<u8>, String> {
    let header = [&MAGIC[..], &VERSION.to_le_bytes(), fingerprint].concat();
    let mut bytes = postcard::to_extend(payload, header).map_err(|error| format!("cannot save the state: {error}"))?;
    bytes.extend(digest(&bytes));
    Ok(bytes)
}

pub fn decode<T: DeserializeOwned>(fingerprint: &[u8; 16], bytes: &[u8]) -> Result<T, String> {
    let damaged = || "the saved state is cut short or damaged".to_owned();
    let rest = bytes.strip_prefix(MAGIC).ok_or("these bytes are not a saved zonodiag state")?;
    let (version, rest) = rest.split_first_chunk().ok_or_else(damaged)?;
    if u32::from_le_bytes(*version) != VERSION {
        return Err(format!(
            "the saved state has format {}, but this FMU reads format {VERSION}",
            u32::from_le_bytes(*version)
        ));
    }
    let (plant, rest) = rest.split_first_chunk::<16>().ok_or_else(damaged)?;
    let (payload, checksum) = rest.split_last_chunk().ok_or_else(damaged)?;
    if *checksum != digest(&bytes[..bytes.len() - checksum.len()]) {
        return Err(damaged());
    }
    if plant != fingerprint {
        return Err("the saved state belongs to another plant file".into());
    }
    postcard::from_bytes(payload).map_err(|_| damaged())
}

/// The settings as format 1 holds them: these fields, in this order.
pub mod released_settings {
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    use crate::plant::settings::{AppliedInput, GainConstraint, Onset, Settings, Solver, Strategy, WindowSolver};

    macro_rules! released {
        ($($name:ident: $kind:ty),+) => {
            #[derive(Serialize, Deserialize)]
            struct Released { $($name: $kind),+ }

            pub fn serialize<S: Serializer>(settings: &Settings, serializer: S) -> Result<S::Ok, S::Error> {
                Released { $($name: settings.$name),+ }.serialize(serializer)
            }

            pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Settings, D::Error> {
                let saved = Released::deserialize(deserializer)?;
                Ok(Settings { $($name: saved.$name,)+ ..Settings::default() })
            }

            /// The `saved` fields, and those of `others` for the rest.
            pub fn over(others: &Settings, saved: &Settings) -> Settings {
                Settings { $($name: saved.$name,)+ ..others.clone() }
            }
        };
    }

    released! {
        strategy: Strategy, gain_constraint: GainConstraint, solver: Solver, segments: usize, window: usize,
        window_solver: WindowSolver, onset: Onset, rest: f64, horizon: usize, order: usize, size_slack: f64,
        input_coupling: f64, stability_margin: f64, max_iterations: usize, input_delay: usize,
        applied_input: AppliedInput, skip_samples: usize
    }
}
