//! The attempts with matrices. Bounds that also cover the plant at a low gain stay true after a severe fault, but they may be
//! too wide to find one, so ever less of that cover is tried.

use anyhow::Result;

use super::attempt::Attempt;
use super::bench::{Bench, EXACT};
use crate::Fit;
use crate::experiments::{InputLimits, experiments};

/// The lowest gains that the bounds may be made to cover.
const COVERS: [f64; 3] = [0.0, 0.4, 1.0];

impl Bench<'_> {
    /// An attempt with matrices.
    fn attempt(&self, limits: &InputLimits, cover: f64) -> Result<Attempt> {
        let records = experiments(&self.hosting, &self.subject.measured, limits, self.lengths(), cover, self.progress)?;
        self.tried(
            records,
            cover,
            |records| Fit::new(self.subject_within(limits), records.to_vec(), self.progress),
            |scenario, run| (scenario.mode == 0).then(|| run.record.clone()),
        )
    }

    /// The best attempt with matrices, with the widest cover among equals. An FMU may fail at a low gain.
    pub(super) fn best_linear(&self, limits: &InputLimits) -> Result<Attempt> {
        let [min, max] = &limits.0;
        // A weak actuator stays within limits that hold zero, so the healthy experiments cover it.
        if !self.hosting.wires.shows_commands() && self.subject.actuators().all(|j| min[j] <= 0.0 && max[j] >= 0.0) {
            return Ok(Attempt { cover: 0.0, ..self.attempt(limits, 1.0)? });
        }
        let mut best: Result<Attempt> = Err(anyhow::anyhow!("no experiment was made"));
        // A controller winds up for ever against an actuator that delivers nothing.
        for &cover in COVERS.iter().filter(|&&cover| cover > 0.0 || !self.hosting.wires.shows_commands()) {
            best = match (best, self.attempt(limits, cover)) {
                (Ok(best), Ok(next)) if next.merit() > best.merit() => Ok(next),
                (Ok(best), _) => Ok(best),
                (Err(_), next) => next,
            };
            let is_final = |best: &Attempt| {
                best.runs.works() && (best.error < EXACT || best.runs.names_all() || self.stated.len() == 1)
            };
            if best.as_ref().is_ok_and(is_final) {
                break;
            }
        }
        best
    }
}
