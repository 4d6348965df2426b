//! Many simulated runs on all cores, as a table.

use anyhow::Result;
use rayon::prelude::*;
use zonodiag::Plant;

use super::closed_loop::Rig;
use super::fault_text::Choice;
use super::simulation::Conditions;
use super::trial::{Tally, judge};
use crate::host::Fmu;
use crate::progress::Progress;
use crate::text::{counted, rounded, seconds};

/// Runs each of `choices` with this many seeds.
pub fn campaign(
    plant: &Plant,
    rig: &Rig,
    choices: &[Choice],
    conditions: &Conditions,
    runs: u64,
    progress: &dyn Progress,
) -> Result<String> {
    let (fmu, limit) = (Fmu::new(plant)?, conditions.samples);
    let samples = |choice: &Choice| conditions.scenario(rig, choice, 0).onset + limit + 1;
    progress.stage("Simulating", runs * choices.iter().map(samples).sum::<u64>());
    let width = plant.mode_names().map(str::len).max().unwrap_or(0);
    let row = |name: &str, cells: [String; 6]| {
        cells.iter().fold(format!("{name:width$}"), |row, cell| format!("{row}{cell:>11}")) + "\n"
    };
    let mut table = row("mode", ["isolated", "mean", "worst", "energy", "wrong", "detected"].map(String::from));
    for choice in choices {
        let one = |run: u64| {
            // A healthy run goes on after its verdict, so that a false alarm has time to show.
            let (scenario, stops_early) = (conditions.scenario(rig, choice, run), choice.mode != 0);
            judge(rig, &scenario, &mut fmu.instantiate(&rig.settings)?, limit, stops_early, progress)
        };
        let tally = Tally::new(&(0..runs).into_par_iter().map(one).collect::<Result<Vec<_>>>()?);
        let [mean, worst] = tally
            .delays
            .last()
            .map_or(["-".into(), "-".into()], |worst| [format!("{:.2}", tally.mean(None)), worst.to_string()]);
        let energy = rounded(tally.energy * plant.sample_time() / runs as f64, 3);
        let detected = format!("{:.1}%", 100.0 * tally.detected as f64 / runs as f64);
        let share = format!("{:.1}%", tally.percent_isolated());
        table +=
            &row(&rig.parts.modes[choice.mode].name, [share, mean, worst, energy, tally.wrong.to_string(), detected]);
    }
    Ok(format!(
        "{}: {} per mode, each for up to {} after the onset\n{table}mean, worst: samples of {} from the onset to isolation, \
         over the isolated runs\nenergy: the mean integral of |u - centre|^2 dt until then\nwrong: runs that excluded the \
         true mode or named another\ndetected: runs that excluded the healthy mode, whether or not one fault was then left",
        plant.name(),
        counted(runs, "run"),
        counted(limit, "sample"),
        seconds(plant.sample_time()),
    ))
}
