//! Faults that begin at a random sample, under the default settings. Half the runs have uniform noise and gains in the
//! middle of their interval, and give the delays. The other half have noise and gains on their bounds.

#[path = "../tests/common/plants.rs"]
mod plants;
#[path = "../tests/common/trials.rs"]
mod trials;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use toolbox::run::closed_loop::Scenario;
use zonodiag::internal::parts;

fn main() {
    println!("| Plant | Runs | Wrong | Isolated in 120 | Mean delay | Median | 95% | Worst |\n{}|", "|---".repeat(8));
    for plant in plants::examples() {
        let [uniform, extreme] = [false, true].map(|extreme| {
            trials::trials(&plant, 0..64, 120, |Scenario { mode, seed, .. }| {
                let mut random = ChaCha8Rng::seed_from_u64(seed * 100 + mode as u64);
                let (onset, share) = (random.random_range(1..=100), if extreme { (seed % 2) as f64 } else { 0.5 });
                (mode > 0).then(|| Scenario { onset, extreme, ..Scenario::new(parts(&plant), mode, share, seed) })
            })
        });
        let [median, most, worst] =
            [50, 95, 100].map(|percent| uniform.delays[(uniform.delays.len() - 1) * percent / 100]);
        let (runs, wrong) = (uniform.runs + extreme.runs, uniform.wrong + extreme.wrong);
        let (share, mean) = (uniform.percent_isolated(), uniform.mean(None));
        println!("| {} | {runs} | {wrong} | {share:.1}% | {mean:.1} | {median} | {most} | {worst} |", plant.name());
    }
}
