//! The promise over many samples: random plants, every kind of fault, any onset, upsets as often as the promise allows,
//! and noise mostly on its bounds. `-- MILLIONS FIRST_SEED` sets how many samples there are, and which. With the word
//! `nonlinear` among those, the plants are stated as equations.

#[path = "../tests/common/nonlinear.rs"]
mod nonlinear;
#[path = "../tests/common/world/mod.rs"]
mod world;

use nonlinear::NonlinearWorld;
use peak_alloc::PeakAlloc;
use rayon::prelude::*;
use world::{Run, Story, World};
use zonodiag::{Diagnoser, Diagnosis};

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

/// The samples of most runs. One run in `LONG.0` has `LONG.1` instead, and shows whether memory grows.
const SHORT: usize = 600;
const LONG: (u64, usize) = (500, 50_000);
/// The samples of a nonlinear plant's run.
const NONLINEAR: usize = 200;

/// Runs of nonlinear plants from the seed `first` on, on all cores.
fn soak_nonlinear(samples: usize, first: u64) {
    let run = |seed: u64| {
        let mut world = NonlinearWorld::random(seed);
        let verdict = world
            .run(NONLINEAR)
            .inspect_err(|problem| println!("seed {seed}, {problem}"))
            .map(|last| last.verdict().clone());
        let is_named = verdict.as_ref().is_ok_and(|verdict| verdict.diagnosis == Diagnosis::Fault(world.mode));
        [verdict.is_err(), world.mode > 0, verdict.is_ok_and(|verdict| verdict.fault_detected), is_named]
    };
    let runs: Vec<_> = (first..first + samples.div_ceil(NONLINEAR) as u64).into_par_iter().map(run).collect();
    let [wrong, faults, detected, named] = [0, 1, 2, 3].map(|column| runs.iter().filter(|run| run[column]).count());
    println!("| Samples | Runs | Wrong | Faults | of them detected | named |\n{}|", "|---".repeat(6));
    println!("| {} | {} | {wrong} | {faults} | {detected} | {named} |", runs.len() * NONLINEAR, runs.len());
    assert_eq!(wrong, 0);
}

fn main() {
    let mut numbers = std::env::args().filter_map(|word| word.parse::<f64>().ok());
    let (wanted, first) = ((numbers.next().unwrap_or(20.0) * 1e6) as usize, numbers.next().unwrap_or(0.0) as u64);
    if std::env::args().any(|word| word == "nonlinear") {
        return soak_nonlinear(wanted, first);
    }
    let (mut samples, mut runs, mut upsets, mut wrong, mut faults, mut named) = (0, 0, 0, 0, 0, 0);
    let mut memory = [0; 2];
    while samples < wanted {
        let (seed, before) = (first + runs, HEAP.current_usage());
        let (world, length) = (World::random(seed), if runs % LONG.0 == 0 { LONG.1 } else { SHORT });
        let plant = world.plant(seed);
        let mut story = Story::random(&world, plant.settings(), seed, SHORT / 4);
        story.mode = if length == SHORT { story.mode } else { 0 };
        let (mut diagnoser, mut run) = (Diagnoser::new(&plant), Run::new(&world, &story, plant.settings()));
        for tenth in 0..10 {
            HEAP.reset_peak_usage();
            if let Err(problem) = (0..length / 10).try_for_each(|_| run.checked_step(&mut diagnoser)) {
                println!("seed {seed}, sample {}: {problem}", run.samples - 1);
                wrong += 1;
                break;
            }
            if length > SHORT && tenth % 9 == 0 {
                memory[tenth / 9] += HEAP.peak_usage() - before - run.upsets.capacity() * size_of::<usize>();
            }
        }
        (samples, runs, upsets) = (samples + run.samples, runs + 1, upsets + run.upsets.len());
        faults += usize::from(story.mode > 0);
        named += usize::from(diagnoser.verdict().diagnosis == Diagnosis::Fault(story.mode));
    }
    println!(
        "| Samples | Runs | Upsets | Wrong | Faults | of them named | Heap of the long runs: last tenth / first |"
    );
    let growth = memory[1] as f64 / memory[0] as f64;
    println!("{}|\n| {samples} | {runs} | {upsets} | {wrong} | {faults} | {named} | {growth:.2} |", "|---".repeat(7));
    assert_eq!(wrong, 0);
}
