//! How the time and memory of a step grow with the plant and the window, while a healthy random plant is probed.
//! The last rows decide every window by the linear program, which shows why the projection exists.

#[path = "../tests/common/plants.rs"]
mod plants;

use std::time::Instant;

use peak_alloc::PeakAlloc;
use zonodiag::Diagnoser;
use zonodiag_run::closed_loop::{ClosedLoop, Scenario};

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

const SAMPLES: u32 = 300;
const CASES: [([usize; 3], &str); 10] = [
    ([3, 2, 2], ""),
    ([30, 2, 5], ""),
    ([100, 2, 5], ""),
    ([3, 16, 2], ""),
    ([30, 16, 5], ""),
    ([100, 16, 5], ""),
    ([3, 2, 2], "window = 240"),
    ([30, 2, 5], "window = 240"),
    ([3, 2, 2], "window_solver = 'lp'"),
    ([30, 2, 5], "window_solver = 'lp'"),
];

fn main() {
    println!(
        "| States | Actuators | Outputs | Setting | µs per step | / first row | Heap, MB | / first row | Cut short |"
    );
    println!("{}|", "|---".repeat(9));
    let mut first = None;
    for (sizes, design) in CASES {
        let plant = plants::with(&plants::random(0, sizes, 0.9), &format!("[design]\n{design}"));
        let rig = ClosedLoop::new(&plant, plant.settings());
        let (scenario, before) = (Scenario::new(rig.data, 0, 0.0, 0), HEAP.current_usage());
        HEAP.reset_peak_usage();
        let (mut diagnoser, mut run, mut cut_short) = (Diagnoser::new(&plant), rig.start(&scenario), 0);
        let start = Instant::now();
        for _ in 0..SAMPLES {
            run.step(&mut diagnoser).unwrap();
            cut_short += u32::from(diagnoser.verdict().cut_short);
        }
        assert!(!diagnoser.verdict().fault_detected);
        let (time, memory) =
            ((start.elapsed() / SAMPLES).as_secs_f64() * 1e6, (HEAP.peak_usage() - before) as f64 / 1e6);
        let (first_time, first_memory) = *first.get_or_insert((time, memory));
        let (sizes, slower, larger) =
            (sizes.map(|size| size.to_string()).join(" | "), time / first_time, memory / first_memory);
        println!("| {sizes} | {design} | {time:.0} | {slower:.1} | {memory:.2} | {larger:.1} | {cut_short} |");
    }
}
