//! The payload of format 3: that of format 2, and after it what the diagnoser has learnt towards naming a part.

use serde::{Deserialize, Serialize};

use super::v2;
use crate::diagnoser::saved::{SavedNaming, SavedRest};
use crate::fmi::snapshot::Snapshot;
use crate::plant::Plant;

#[derive(Serialize, Deserialize)]
pub struct Saved {
    base: v2::Saved,
    /// `None` if there is no diagnoser yet, or if the state comes from an earlier format.
    naming: Option<SavedNaming>,
}

impl Saved {
    pub fn of(snapshot: &Snapshot) -> Self {
        let naming = snapshot.settled_sampler().map(|sampler| sampler.diagnoser.saved_naming());
        Self { base: v2::Saved::of(snapshot), naming }
    }

    /// A state of format 2 keeps all that the sets have proven. It holds no evidence, so that begins anew.
    pub fn migrated(base: v2::Saved) -> Self {
        Self { base, naming: None }
    }

    pub fn restored(self, rest: Option<SavedRest>, plant: &Plant, current: &Snapshot) -> Result<Snapshot, String> {
        self.base.restored((self.naming, rest), plant, current)
    }
}
