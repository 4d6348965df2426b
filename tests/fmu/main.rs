//! The packaged FMU, driven through its C interface.

mod calls;
mod exchange;
mod faults;
mod filters;
#[allow(unsafe_code)]
mod loader;
mod package;
#[path = "../common/plants.rs"]
mod plants;
mod state;
mod timing;
