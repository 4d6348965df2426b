//! The library, checked against definitions, brute force and other solvers.

mod design;
mod equations;
mod evidence;
#[path = "../common/first_step.rs"]
mod first_step;
#[path = "../common/footprint.rs"]
mod footprint;
mod general;
mod isolation;
mod monitoring;
#[path = "../common/nonlinear.rs"]
mod nonlinear;
mod plant_file;
#[path = "../common/plants.rs"]
mod plants;
mod probing;
mod soundness;
#[path = "../common/trials.rs"]
mod trials;
mod upsets;
mod window;
#[path = "../common/world/mod.rs"]
mod world;
