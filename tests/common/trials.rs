//! Seeded trials of the library's diagnoser, on all cores.

use rayon::prelude::*;
use zonodiag::{Diagnoser, Plant};
use zonodiag_run::closed_loop::{ClosedLoop, Scenario};
use zonodiag_run::trial::{Tally, judge};
use zonodiag_support::progress::Silent;

/// Runs every mode with each of `seeds` for up to `limit` samples after its onset. A fault's gain lies 50% to 75% of
/// the way up its interval. `vary` may change a scenario; one with noise on its bounds runs on after isolation.
pub fn trials(
    plant: &Plant,
    seeds: std::ops::Range<u64>,
    limit: u64,
    vary: impl Fn(Scenario) -> Option<Scenario> + Sync,
) -> Tally {
    let rig = ClosedLoop::new(plant, plant.settings());
    let fresh = Diagnoser::with_settings(plant, &rig.settings).unwrap();
    let runs: Vec<_> = seeds.flat_map(|seed| (0..plant.mode_names().len()).map(move |mode| (mode, seed))).collect();
    let run = |(mode, seed): (usize, u64)| {
        let scenario = vary(Scenario::new(rig.data, mode, 0.5 + 0.25 * (seed as f64 * 0.618_034).fract(), seed))?;
        Some(judge(&rig, &scenario, &mut fresh.clone(), limit, !scenario.extreme, &Silent).unwrap())
    };
    Tally::new(&runs.into_par_iter().filter_map(run).collect::<Vec<_>>())
}
