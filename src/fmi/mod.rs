//! FMI 2.0 for co-simulation and Model Exchange: the variable table, an instance's state machine and the C entry points.

mod clock;
#[allow(unsafe_code)]
mod exports;
#[allow(unsafe_code)]
mod handle;
mod inputs;
mod instance;
mod naming;
mod notices;
mod portable;
mod resources;
mod sampler;
mod saved;
mod snapshot;
pub mod variables;

use crate::plant::{Plant, digest};
pub use instance::resume_payload;
pub use portable::StateError;

/// The name of the binary inside the FMU.
pub const MODEL_IDENTIFIER: &str = "zonodiag";
/// The plant file's name in the FMU's `resources` folder.
pub const PLANT_RESOURCE: &str = "plant.toml";
/// The log categories and what they carry, in the order of `Category`.
pub const LOG_CATEGORIES: [(&str, &str); 3] = [
    ("logStatusError", "Refused calls; always logged"),
    (
        "logStatusWarning",
        "Data that no mode explains, inputs that look unconnected, samples out of step; always logged",
    ),
    ("logEvents", "Changes of the diagnosis"),
];
/// What to look at when no mode explains the data.
pub const UNEXPLAINED_ADVICE: &str = "Likely causes: (1) bounds: the noise, disturbance, initial state or fault is outside \
    what the plant file allows; (2) wiring: y or u_applied is swapped, scaled or offset, or a controller adds to u while \
    applied_input is own; (3) timing: input_delay, applied_input or skip_samples does not match the host.";

#[derive(Clone, Copy, Debug, PartialEq)]
enum Category {
    Error,
    Warning,
    Event,
}

/// Ties a model description to its plant file and to the version of the binary that reads it.
pub fn guid(plant: &Plant) -> String {
    let hash = digest(&[&plant.fingerprint()[..], env!("CARGO_PKG_VERSION").as_bytes()].concat());
    let hex = format!("{:032x}", u128::from_be_bytes(hash));
    format!("{{{}-{}-{}-{}-{}}}", &hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..])
}
