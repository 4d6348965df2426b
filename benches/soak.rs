//! The promise over many samples: random plants, every kind of fault, any onset, upsets as often as the promise allows,
//! and noise mostly on its bounds. `-- MILLIONS FIRST_SEED` sets how many samples there are, and which.

#[path = "../tests/common/world/mod.rs"]
mod world;

use peak_alloc::PeakAlloc;
use world::{Run, Story, World};
use zonodiag::{Diagnoser, Diagnosis};

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

/// The samples of most runs. One run in `LONG.0` has `LONG.1` instead, and shows whether memory grows.
const SHORT: usize = 600;
const LONG: (u64, usize) = (500, 50_000);

fn main() {
    let mut numbers = std::env::args().filter_map(|word| word.parse::<f64>().ok());
    let (wanted, first) = ((numbers.next().unwrap_or(20.0) * 1e6) as usize, numbers.next().unwrap_or(0.0) as u64);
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
