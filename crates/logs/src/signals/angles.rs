//! Unwraps angles row by row, so that they can be interpolated, filtered and fitted across the wrap.

use zonodiag::internal::plant::unwrapped;

use crate::rows::row::Row;
use serde::{Deserialize, Serialize};

#[derive(Clone, Serialize, Deserialize)]
struct Angle {
    output: usize,
    turn: f64,
    /// The latest reading, unwrapped, and what was added to it.
    latest: f64,
    added: f64,
    has_wrapped: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Angles(Vec<Angle>);

impl Angles {
    /// `turns` has a full turn of each output, or 0 if it never wraps.
    pub fn new(turns: &[f64]) -> Self {
        let angles = turns.iter().enumerate().filter(|(_, turn)| **turn > 0.0);
        Self(
            angles
                .map(|(output, &turn)| Angle { output, turn, latest: f64::NAN, added: 0.0, has_wrapped: false })
                .collect(),
        )
    }

    pub fn unwrap(&mut self, row: &mut Row) {
        for Angle { output, turn, latest, added, has_wrapped } in &mut self.0 {
            let reading = row.y[*output];
            if !reading.is_nan() {
                // A reading that wraps stays within a turn of zero.
                let next =
                    if reading.abs() <= *turn { unwrapped(reading + *added, *latest, *turn) } else { reading + *added };
                *has_wrapped |= next != reading + *added;
                (*latest, *added, row.y[*output]) = (next, *turn * ((next - reading) / *turn).round(), next);
            }
        }
    }

    /// A sentence on each of the outputs with these `names` that has wrapped.
    pub fn notes(&self, names: &[String]) -> Vec<String> {
        let wrapped = self.0.iter().filter(|angle| angle.has_wrapped).map(|angle| &names[angle.output]);
        wrapped.map(|name| format!("{name} wraps, and was followed through each full turn.")).collect()
    }
}
