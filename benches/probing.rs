//! How much the test input disturbs a healthy plant, and what a limit on that costs in time.
//! Words after `--` choose plants by name.

#[path = "../tests/common/footprint.rs"]
mod footprint;
#[path = "../tests/common/plants.rs"]
mod plants;
#[path = "../tests/common/trials.rs"]
mod trials;

use footprint::{healthy_offsets, largest_change, largest_mean, modest_change, with_input};
use zonodiag::Plant;
use zonodiag_run::closed_loop::Scenario;

const HEALTHY_SAMPLES: usize = 1000;
const SEEDS: u64 = 50;
/// With `rate`, an input takes this many samples from its centre to a limit.
const RAMP: f64 = 4.0;

/// The mean delay to isolation, over onsets at successive samples.
fn delay(plant: &Plant) -> String {
    let late = |scenario: Scenario| (scenario.mode > 0).then_some(Scenario { onset: 20 + scenario.seed, ..scenario });
    let tally = trials::trials(plant, 0..SEEDS, 120, late);
    assert_eq!(tally.wrong, 0, "{}", plant.name());
    format!("{:.1}", tally.mean(Some(121)))
}

fn row(plant: &Plant) -> Vec<String> {
    let free = healthy_offsets(plant, HEALTHY_SAMPLES);
    let rate = &plant.data().limits.reach / (RAMP * plant.sample_time());
    let slow = with_input(plant, &format!("rate = {:?}", rate.as_slice()));
    let mut cells =
        vec![plant.name().to_owned(), format!("{:.2}", largest_mean(plant, &free)), delay(plant), delay(&slow)];
    if (0..plant.outputs()).all(|output| plant.data().settles(output)) {
        let most = modest_change(plant);
        let limited = with_input(plant, &format!("output_change = {:?}", most.as_slice()));
        let used = |offsets: &[_]| format!("{:.3}", largest_change(plant, offsets).component_div(&most).amax());
        cells.extend([delay(&limited), used(&healthy_offsets(&limited, HEALTHY_SAMPLES)), used(&free)]);
    } else {
        cells.extend(["refused", "", ""].map(String::from));
    }
    cells
}

fn main() {
    println!(
        "| Plant | Mean | Delay | With `rate` | With `output_change` | Used | Used without it |\n{}|",
        "|---".repeat(7)
    );
    for plant in plants::examples().iter().filter(|plant| plants::is_chosen(plant)) {
        println!("| {} |", row(plant).join(" | "));
    }
}
