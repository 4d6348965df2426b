//! What this repository's other crates need beyond the library's interface. It may change in any release.

/// What a plant file states. [`Plant::data`](crate::Plant::data) leads to all of it.
pub mod plant {
    pub use crate::plant::calibration::{Calibration, ErrorModel};
    pub use crate::plant::equations::{Equations, Parameter, Scratchpad};
    pub use crate::plant::log_form::LogForm;
    pub use crate::plant::part::{Device, Part};
    pub use crate::plant::settings::SETTINGS;
    pub use crate::plant::signals::unwrapped;
    pub use crate::plant::split::{Group, MAX_SIGNALS, Signal, Split, is_at};
    pub use crate::plant::system::System;
    pub use crate::plant::{Label, MAX_FILE_BYTES, Mode, PlantData, SIGMA_FACTOR, detectable};
    pub use crate::set::Zonotope;
}

/// The FMU's variables, and the names that its model description must share with its binary.
pub mod fmi {
    pub use crate::fmi::variables::{Input, Kind, Output, Variable, variables};
    pub use crate::fmi::{LOG_CATEGORIES, MODEL_IDENTIFIER, PLANT_RESOURCE, UNEXPLAINED_ADVICE, guid, resume_payload};
}

/// The filters from fine signals to samples, which a log must pass just as the FMU's inputs do.
pub mod conditioning {
    pub use crate::conditioning::{Conditioned, Conditioner};
}

/// The evidence without the sets, for calibrating it.
pub mod evidence {
    pub use crate::evidence::ranking::{CLEAR_LEAD, Odds};
    pub use crate::evidence::rehearsal::Rehearsal;
    pub use crate::evidence::shapes::{Backlash, Ceiling, Distortion, Floor, Slow, Sticking, intermittent};
    pub use crate::evidence::{log_student, student_weight};
}

/// The sets' test of the healthy mode alone, for trying many faults quickly.
pub mod healthy {
    pub use crate::diagnoser::healthy::{HealthyTest, Outcome};
}

/// The symptoms by which a fault is taught.
pub mod taught {
    pub use crate::plant::taught::Relations;
    pub use crate::taught::symptoms::{Errors, FAINT, MEMORY, Moments, direction};
    pub use crate::taught::{ALIKE, HEADROOM, directions, listed_leader};
}

/// What an operator can do to tell parts apart.
pub mod advice {
    pub use crate::design::step_test::{StepTest, step_test};
}

/// Matrix helpers.
pub mod linalg {
    pub use crate::solve::{Matrix, Vector, orthonormaliser, side_by_side, spectral_radius, stack};
}

/// Single steps of the observer and of the gain designs, for the benchmarks and the tests against other solvers.
pub mod design {
    pub use crate::design::constraint::GainSet;
    pub use crate::design::{joint, passive};
    pub use crate::observer::Step;
    pub use crate::observer::estimate::{Estimate, Innovation, PropagationWork, lone_sample};
    pub use crate::observer::model::Model;
    pub use crate::set::Containment;
    pub use crate::solve::dense::{DenseProblem, Quadratic};
}
