//! Many simulated runs on all cores, as a table.

use anyhow::Result;
use rayon::prelude::*;
use zonodiag::Plant;

use super::closed_loop::ClosedLoop;
use super::fault_text::FaultChoice;
use super::simulation::Conditions;
use super::trial::{Outcome, Tally, judge};
use zonodiag_host::Fmu;
use zonodiag_support::names::part_name;
use zonodiag_support::progress::Progress;
use zonodiag_support::text::{counted, rounded, seconds};

/// A table of how soon each part was named, over the runs of all its modes, and how far the weights could be trusted.
fn by_part(rig: &ClosedLoop, outcomes: &[(usize, Vec<Outcome>)]) -> String {
    let names: Vec<_> = (0..rig.data.parts.len()).map(|part| part_name(rig.data, part)).collect();
    let width = names.iter().map(|name| name.chars().count()).max().unwrap_or(0).max(4);
    let mut table = row("part", width, &["proven", "mean", "likely", "mean"].map(String::from));
    for (part, name) in rig.data.parts.iter().zip(&names) {
        let runs: Vec<_> =
            outcomes.iter().filter(|(mode, _)| part.modes.contains(mode)).flat_map(|(_, runs)| runs).collect();
        let cells = |delay: fn(&Outcome) -> Option<u64>| {
            let delays: Vec<_> = runs.iter().copied().filter_map(delay).collect();
            let mean = delays.iter().sum::<u64>() as f64 / delays.len() as f64;
            let share = format!("{:.1}%", 100.0 * delays.len() as f64 / runs.len() as f64);
            [share, if delays.is_empty() { "-".into() } else { format!("{mean:.2}") }]
        };
        if !runs.is_empty() {
            table += &row(name, width, &[cells(|run| run.part_delay), cells(|run| run.likely_delay)].concat());
        }
    }
    let all = || outcomes.iter().flat_map(|(_, runs)| runs);
    let trust = match [0, 1].map(|which| all().map(|run| run.likely_samples[which]).sum::<u64>()) {
        [0, _] => "No part ever had a weight above 0.9.".into(),
        [named, right] => {
            format!("A part with a weight above 0.9 was the right one at {right} of {}.", counted(named, "sample"))
        }
    };
    format!(
        "{table}proven, likely: runs in which faulty_part, or likely_part, named it before the run ended at isolation\n{trust}"
    )
}

fn row(name: &str, width: usize, cells: &[String]) -> String {
    cells.iter().fold(format!("{name:width$}"), |row, cell| format!("{row}{cell:>11}")) + "\n"
}

/// Runs each of `choices` with this many seeds.
pub fn campaign(
    plant: &Plant,
    rig: &ClosedLoop,
    choices: &[FaultChoice],
    conditions: &Conditions,
    runs: u64,
    progress: &dyn Progress,
) -> Result<String> {
    let (fmu, limit) = (Fmu::new(plant)?, conditions.samples);
    let samples = |choice: &FaultChoice| conditions.scenario(rig, choice, 0).onset + limit + 1;
    progress.stage("Simulating", runs * choices.iter().map(samples).sum::<u64>());
    let width = plant.mode_names().map(str::len).max().unwrap_or(0);
    let mut outcomes = Vec::new();
    let mut table = row("mode", width, &["isolated", "mean", "worst", "energy", "wrong", "detected"].map(String::from));
    for choice in choices {
        let one = |run: u64| {
            // A healthy run goes on after its verdict, so that a false alarm has time to show.
            let (scenario, stops_early) = (conditions.scenario(rig, choice, run), choice.mode != 0);
            judge(rig, &scenario, &mut fmu.instantiate(&rig.settings)?, limit, stops_early, progress)
        };
        let judged = (0..runs).into_par_iter().map(one).collect::<Result<Vec<_>>>()?;
        let tally = Tally::new(&judged);
        outcomes.push((choice.mode, judged));
        let [mean, worst] = tally
            .delays
            .last()
            .map_or(["-".into(), "-".into()], |worst| [format!("{:.2}", tally.mean(None)), worst.to_string()]);
        let energy = rounded(tally.energy * plant.sample_time() / runs as f64, 3);
        let detected = format!("{:.1}%", 100.0 * tally.detected as f64 / runs as f64);
        let share = format!("{:.1}%", tally.percent_isolated());
        table += &row(
            &rig.data.modes[choice.mode].name,
            width,
            &[share, mean, worst, energy, tally.wrong.to_string(), detected],
        );
    }
    Ok(format!(
        "{}: {} per mode, each for up to {} after the onset\n{table}mean, worst: samples of {} from the onset to isolation, \
         over the isolated runs\nenergy: the mean integral of |u - centre|^2 dt until then\nwrong: runs that excluded the \
         true mode or named another\ndetected: runs that excluded the healthy mode, whether or not one fault was then left\n{}",
        plant.name(),
        counted(runs, "run"),
        counted(limit, "sample"),
        seconds(plant.sample_time()),
        by_part(rig, &outcomes),
    ))
}
