//! The payload of format 4: that of format 3, and after it the samples and the faults that the evidence is working on, and the
//! further groups of a split plant.

use serde::{Deserialize, Serialize};

use super::v3;
use crate::diagnoser::saved::SavedRest;
use crate::fmi::snapshot::Snapshot;
use crate::plant::Plant;

#[derive(Serialize, Deserialize)]
pub struct Saved {
    base: v3::Saved,
    /// `None` if there is no diagnoser yet, or if the state comes from an earlier format.
    rest: Option<SavedRest>,
}

impl Saved {
    pub fn of(snapshot: &Snapshot) -> Self {
        let rest = snapshot.settled_sampler().map(|sampler| sampler.diagnoser.saved_rest());
        Self { base: v3::Saved::of(snapshot), rest }
    }

    /// A state of format 3 keeps its warning and its weights. It holds no past samples, so only later ones are reviewed.
    pub fn migrated(base: v3::Saved) -> Self {
        Self { base, rest: None }
    }

    pub fn restored(self, plant: &Plant, current: &Snapshot) -> Result<Snapshot, String> {
        self.base.restored(self.rest, plant, current)
    }
}
