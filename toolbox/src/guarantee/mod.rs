//! Separating inputs and their proofs.

mod advice;
mod horizon;
mod search;

use anyhow::Result;
use nalgebra::DMatrix;
use rayon::prelude::*;
use zonodiag::internal::{Mode, Model, parts};
use zonodiag::{Plant, Settings};

use crate::text::{counted, rounded, seconds};
use advice::Remedy;
use horizon::Horizons;
use search::{Pair, Question};

/// The work of one step of the search, over all pairs, stays below this many operations.
const WORK: f64 = 1e9;

/// The findings in words, and as CSV the sequence of at most `samples` that tells all modes apart, if one is found.
pub fn check(plant: &Plant, samples: usize) -> Result<(String, Option<String>)> {
    // The default settings scale the states and outputs.
    let (system, parts) = (Model::new(plant, &Settings::default())?.system, parts(plant));
    let modes = &parts.modes;
    let pairs: Vec<[&Mode; 2]> =
        (0..modes.len()).flat_map(|i| (i + 1..modes.len()).map(move |j| [&modes[i], &modes[j]])).collect();
    let affordable = |samples: &usize| horizon::work(&system, *samples) * pairs.len() as f64 <= WORK;
    let longest = (1..=samples).take_while(affordable).last().unwrap_or(1);
    let horizons = Horizons::new(&system, longest);
    let question = |pairs: &[[&Mode; 2]]| Question {
        pairs: pairs.iter().map(|pair| Pair::new(*pair)).collect(),
        limits: parts.limits.clone(),
    };
    let duration = |samples: usize| {
        format!("{} ({})", counted(samples as u64, "sample"), seconds(samples as f64 * plant.sample_time()))
    };

    let mut text = format!("{} is detectable.\n", plant.name());
    if parts.system.stabilising_feedback(&parts.limits.reach).is_some() {
        text +=
            "It is unstable. The inputs below are whole commands, and a controller will cancel part of a test input.\n";
    }
    text +=
        "Guarantees for every initial state, noise and gain within bounds, with the fault present from the start:\n";
    let answers: Vec<_> = pairs.par_iter().map(|pair| question(&[*pair]).shortest(&horizons)).collect();
    let all = question(&pairs);
    let common = answers.iter().all(Option::is_some).then(|| all.shortest(&horizons)).flatten();
    let names: Vec<_> = pairs.iter().map(|[a, b]| format!("{} / {}", a.name, b.name)).collect();
    let width = names.iter().map(String::len).max().unwrap_or(0);
    for ((pair, name), answer) in pairs.iter().zip(&names).zip(&answers) {
        let finding = match answer {
            Some(own) => format!("told apart in {}", duration(own.ncols().min(common.as_ref().unwrap_or(own).ncols()))),
            None if Pair::new(*pair).overlaps() => "never: the same gains belong to both".into(),
            None => "no guarantee found".into(),
        };
        text += &format!("  {name:width$}  {finding}\n");
    }
    if let Some(inputs) = common {
        text += &format!("One input sequence tells all modes apart in {}.\n", duration(inputs.ncols()));
        return Ok((text, Some(sequence(plant, &inputs))));
    }
    text += &format!(
        "No input sequence was found that tells all modes apart within {}. One may still exist, and most runs are \
         decided well before the worst case: see `zonodiag simulate --runs 100`.\n",
        duration(longest)
    );
    text += &remedies(&all, &horizons);
    Ok((text, None))
}

fn remedies(all: &Question, horizons: &Horizons) -> String {
    let found = [Remedy::Amplitude, Remedy::Loss].par_iter().filter_map(|remedy| {
        let least = remedy.least(all, horizons.longest())?;
        Some(match remedy {
            Remedy::Amplitude => {
                let reach: Vec<_> = all.limits.reach.iter().map(|reach| rounded(reach * least, 4)).collect();
                let size = if all.limits.is_ball {
                    format!("radius {}", reach[0])
                } else {
                    format!("centre ± {}", reach.join(", "))
                };
                format!("One is found with an input amplitude {least} times as large ({size}).\n")
            }
            Remedy::Loss => {
                let (percent, gain) = (rounded(100.0 * least, 3), rounded(1.0 - least, 3));
                format!("One is found for faults that lose at least {percent}% (gains up to {gain}).\n")
            }
        })
    });
    let found: String = found.collect();
    let otherwise = "A larger amplitude or loss did not help. Try more --samples, tighter bounds, another sensor, or one \
                     fault in place of several that act alike.\n";
    if found.is_empty() { otherwise.into() } else { found }
}

fn sequence(plant: &Plant, inputs: &DMatrix<f64>) -> String {
    let header = (1..=plant.inputs()).fold("time".to_owned(), |row, i| format!("{row},u[{i}]")) + "\n";
    inputs.column_iter().enumerate().fold(header, |text, (k, u)| {
        text + &u.iter().fold(rounded(k as f64 * plant.sample_time(), 15), |row, u| format!("{row},{u:?}")) + "\n"
    })
}
