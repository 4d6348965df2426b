//! Many simulated runs on all cores, and their statistics.

use anyhow::Result;
use rayon::prelude::*;
use serde::Serialize;
use zonodiag::Plant;

use super::closed_loop::ClosedLoop;
use super::fault_text::FaultChoice;
use super::simulation::Conditions;
use super::trial::{Outcome, Tally, judge};
use zonodiag_host::Fmu;
use zonodiag_support::names::part_name;
use zonodiag_support::progress::Progress;
use zonodiag_support::text::{counted, rounded, seconds};

/// What many runs have shown. Its fields are the keys of `simulate --runs --json`. Delays are in samples.
#[derive(Serialize)]
pub struct Statistics {
    plant: String,
    sample_time: f64,
    runs: u64,
    samples: u64,
    modes: Vec<ModeRuns>,
    parts: Vec<PartRuns>,
    /// At how many samples some part was likely, and at how many of those the right one.
    likely_samples: u64,
    rightly_likely_samples: u64,
}

/// The share of some runs in which something was named, and how soon.
#[derive(Serialize)]
struct Named {
    share: f64,
    mean: Option<f64>,
    worst: Option<u64>,
}

#[derive(Serialize)]
struct ModeRuns {
    mode: String,
    isolated: Named,
    energy: f64,
    wrong: usize,
    detected: f64,
}

#[derive(Serialize)]
struct PartRuns {
    part: String,
    label: String,
    proven: Named,
    likely: Named,
}

fn percent(share: f64) -> String {
    format!("{:.1}%", 100.0 * share)
}

impl Named {
    fn among<'a>(runs: impl ExactSizeIterator<Item = &'a Outcome>, delay: fn(&Outcome) -> Option<u64>) -> Self {
        let (count, delays) = (runs.len() as f64, Vec::from_iter(runs.filter_map(delay)));
        let worst = delays.iter().copied().max();
        let mean = worst.map(|_| delays.iter().sum::<u64>() as f64 / delays.len() as f64);
        Self { share: delays.len() as f64 / count, mean, worst }
    }

    fn cells(&self) -> [String; 2] {
        [percent(self.share), self.mean.map_or("-".into(), |mean| format!("{mean:.2}"))]
    }
}

/// Rows of a name and its cells, below a row of `headings`.
fn table<'a>(headings: &[&'a str], rows: impl Iterator<Item = (&'a str, Vec<String>)>) -> String {
    let head = (headings[0], headings[1..].iter().map(ToString::to_string).collect());
    let rows: Vec<_> = [head].into_iter().chain(rows).collect();
    let width = rows.iter().map(|(name, _)| name.chars().count()).max().unwrap_or(0);
    let row = |(name, cells): &(&str, Vec<String>)| {
        cells.iter().fold(format!("{name:width$}"), |row, cell| format!("{row}{cell:>11}")) + "\n"
    };
    rows.iter().map(row).collect()
}

impl Statistics {
    /// A table by mode and one by part, each with its key.
    pub fn text(&self) -> String {
        let modes = self.modes.iter().map(|ModeRuns { mode, isolated, energy, wrong, detected }| {
            let worst = isolated.worst.map_or("-".into(), |worst| worst.to_string());
            let rest = [worst, rounded(*energy, 3), wrong.to_string(), percent(*detected)];
            (mode.as_str(), [&isolated.cells()[..], &rest].concat())
        });
        let parts =
            self.parts.iter().map(|part| (part.label.as_str(), [part.proven.cells(), part.likely.cells()].concat()));
        let trust = match self.likely_samples {
            0 => "No part ever had a weight above 0.9.".into(),
            named => format!(
                "A part with a weight above 0.9 was the right one at {} of {}.",
                self.rightly_likely_samples,
                counted(named, "sample")
            ),
        };
        format!(
            "{}: {} per mode, each for up to {} after the onset\n{}mean, worst: samples of {} from the onset to isolation, \
             over the isolated runs\nenergy: the mean integral of |u - centre|^2 dt until then\nwrong: runs that excluded the \
             true mode or named another\ndetected: runs that excluded the healthy mode, whether or not one fault was then left\n\
             {}proven, likely: runs in which faulty_part, or likely_part, named it before the run ended at isolation\n{trust}",
            self.plant,
            counted(self.runs, "run"),
            counted(self.samples, "sample"),
            table(&["mode", "isolated", "mean", "worst", "energy", "wrong", "detected"], modes),
            seconds(self.sample_time),
            table(&["part", "proven", "mean", "likely", "mean"], parts),
        )
    }
}

/// Runs each of `choices` with this many seeds.
pub fn campaign(
    plant: &Plant,
    rig: &ClosedLoop,
    choices: &[FaultChoice],
    conditions: &Conditions,
    runs: u64,
    progress: &dyn Progress,
) -> Result<Statistics> {
    let (fmu, limit) = (Fmu::new(plant)?, conditions.samples);
    let samples = |choice: &FaultChoice| conditions.scenario(rig, choice, 0).onset + limit + 1;
    progress.stage("Simulating", runs * choices.iter().map(samples).sum::<u64>());
    let mut outcomes = Vec::new();
    for choice in choices {
        let one = |run: u64| {
            // A healthy run goes on after its verdict, so that a false alarm has time to show.
            let (scenario, stops_early) = (conditions.scenario(rig, choice, run), choice.mode != 0);
            judge(rig, &scenario, &mut fmu.instantiate(&rig.settings)?, limit, stops_early, progress)
        };
        outcomes.push((choice.mode, (0..runs).into_par_iter().map(one).collect::<Result<Vec<_>>>()?));
    }
    let modes = outcomes.iter().map(|(mode, judged)| {
        let tally = Tally::new(judged);
        ModeRuns {
            mode: rig.data.modes[*mode].name.clone(),
            isolated: Named::among(judged.iter(), |run| run.delay),
            energy: tally.energy * plant.sample_time() / runs as f64,
            wrong: tally.wrong,
            detected: tally.detected as f64 / runs as f64,
        }
    });
    let parts = rig.data.parts.iter().enumerate().filter_map(|(index, part)| {
        let own = outcomes.iter().filter(|(mode, _)| part.modes.contains(mode)).flat_map(|(_, runs)| runs);
        let own = Some(own.collect::<Vec<_>>()).filter(|own| !own.is_empty())?;
        Some(PartRuns {
            part: part.name.clone(),
            label: part_name(rig.data, index),
            proven: Named::among(own.iter().copied(), |run| run.part_delay),
            likely: Named::among(own.iter().copied(), |run| run.likely_delay),
        })
    });
    let [likely_samples, rightly_likely_samples] =
        [0, 1].map(|which| outcomes.iter().flat_map(|(_, runs)| runs).map(|run| run.likely_samples[which]).sum());
    Ok(Statistics {
        plant: plant.name().into(),
        sample_time: plant.sample_time(),
        runs,
        samples: limit,
        modes: modes.collect(),
        parts: parts.collect(),
        likely_samples,
        rightly_likely_samples,
    })
}
