//! Gain scheduling for the planner. A model that is stated as equations is planned for on its tangent near the present
//! estimate. Each state's range is cut into cells, and each cell's tangent is worked out when it is first needed.
//! The periodic waves are chosen once, at the operating point.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use super::responses::Responses;
use super::visibility::Visibility;
use crate::observer::model::Model;
use crate::set::Interval;
use crate::solve::reuse::Short;

const CELLS: f64 = 8.0;
/// The most cells that are kept. A cell always gives the same tangent, so dropping one changes no plan.
const MOST_KEPT: usize = 64;

/// The model in one cell, and its signatures.
pub type Tangent = Arc<(Model, Responses)>;

#[derive(Debug, Default)]
pub struct Schedule(Mutex<HashMap<Vec<u8>, Tangent>>);

impl Schedule {
    /// The tangent for the scaled `state`, with plans of this `horizon`. `None` for a model that is stated as matrices.
    pub fn at(&self, model: &Model, horizon: usize, state: impl FnOnce() -> Option<Short<f64>>) -> Option<Tangent> {
        let (ranges, state) = (&model.equations.as_ref()?.range, state()?);
        let cell = |(i, range): (usize, &Interval)| {
            (CELLS * (state[i] * model.state_scale[i] - range.min) / (range.max - range.min)).min(CELLS - 1.0) as u8
        };
        let cells: Vec<_> = ranges.iter().enumerate().map(cell).collect();
        let mut kept = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if kept.len() >= MOST_KEPT && !kept.contains_key(&cells) {
            kept.clear();
        }
        let tangent = kept.entry(cells).or_insert_with_key(|cells| {
            let middle = |(cell, range): (&u8, &Interval)| {
                range.min + (f64::from(*cell) + 0.5) / CELLS * (range.max - range.min)
            };
            let mut local = model.planned_at(&cells.iter().zip(ranges).map(middle).collect::<Vec<_>>());
            local.settings.horizon = horizon;
            let responses = Responses::new(&local, Visibility::new(&local));
            Arc::new((local, responses))
        });
        Some(Arc::clone(tangent))
    }
}
