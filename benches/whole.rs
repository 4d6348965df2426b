//! How the time and the heap's peak grow with a plant's signals and with its logs' rows: for `fit`, and for a step.
//!
//! The plant is a floor of offices in a ring. Each has a reheat valve under PI control, and sensors in its duct and in its
//! room. Nobody measures the people in it, and the fan stops every night.

use std::fmt::Write;
use std::time::Instant;

use peak_alloc::PeakAlloc;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use zonodiag::{Diagnoser, Sample};
use zonodiag_logs::Columns;
use zonodiag_support::progress::Silent;

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

const SAMPLE_TIME: f64 = 300.0;
const DAY: usize = 288;

/// Each row holds the valves, the outdoor and supply temperatures, the fan, the ducts and the rooms.
fn floor(zones: usize, rows: usize, seed: u64) -> Vec<Vec<f64>> {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut draw = |size: f64| size * random.random_range(-1.0..1.0);
    let (mut ducts, mut rooms, mut people) = (vec![30.0; zones], vec![21.0; zones], vec![1.5; zones]);
    let (mut wanted, mut integrals, mut outdoor, mut supply) = (vec![21.5; zones], vec![0.5; zones], 6.0, 15.0);
    let row = |k: usize| {
        let (fan, before) = (f64::from(k % DAY < 200), rooms.clone());
        (outdoor, supply) =
            (outdoor + (6.0 - outdoor) / 300.0 + draw(0.4), supply + (15.0 - supply) / 80.0 + draw(0.3));
        let mut row = [vec![0.0; zones], vec![outdoor, supply, fan], vec![0.0; 2 * zones]].concat();
        for n in 0..zones {
            let (duct, room) = (ducts[n] + draw(0.17), rooms[n] + draw(0.05));
            wanted[n] = if draw(1.0) > 0.97 { 21.5 + draw(1.5) } else { wanted[n] };
            let push = 0.12 * (wanted[n] - room);
            integrals[n] = f64::clamp(integrals[n] + push * SAMPLE_TIME / 7000.0, 0.0, 1.0);
            let valve = f64::clamp(integrals[n] + push, 0.0, 1.0);
            (row[n], row[zones + 3 + n], row[2 * zones + 3 + n]) = (valve, duct, room);
            people[n] += (1.5 - people[n]) / 20.0 + draw(0.2);
            let walls = before[(n + 1) % zones] + before[(n + zones - 1) % zones] - 2.0 * before[n];
            let heat = fan * (ducts[n] - before[n] + people[n]) + 0.3 * walls + 0.5 * (outdoor - before[n]);
            ducts[n] += 0.55 * fan * (supply + 30.0 * valve - ducts[n]) + 0.18 * (1.0 - fan) * (before[n] - ducts[n]);
            rooms[n] += heat / (25.0 + (n % 7) as f64 * 2.0);
        }
        row
    };
    (0..rows).map(row).collect()
}

/// The seconds and the megabytes of the fit, and the milliseconds of a healthy step and the diagnoser's megabytes.
fn measured(zones: usize, rows: usize) -> [f64; 4] {
    let numbered = |word: &str| Vec::from_iter((1..=zones).map(|n| format!("{word}_{n}")));
    let (u, y) = (numbered("valve"), [numbered("duct"), numbered("room")].concat());
    let columns =
        Columns { u, y, measured: ["outdoor", "supply", "fan"].map(String::from).into(), ..Columns::default() };
    let mut text = format!("time,{}\n", [&columns.u[..], &columns.measured, &columns.y].concat().join(","));
    for (k, row) in floor(zones, rows, 1).iter().enumerate() {
        write!(text, "{}", k as f64 * SAMPLE_TIME).unwrap();
        row.iter().for_each(|value| write!(text, ",{value:.4}").unwrap());
        text.push('\n');
    }
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("floor.csv");
    std::fs::write(&path, text).unwrap();

    HEAP.reset_peak_usage();
    let start = Instant::now();
    let fitted = zonodiag_fit::from_logs("floor", &[path.into()], &columns, [&[]; 3], SAMPLE_TIME, &Silent).unwrap();
    let (plant, fit_time, fit_memory) = (fitted.plant().unwrap(), start.elapsed(), HEAP.peak_usage_as_mb());
    drop(fitted);

    let days = floor(zones, 2 * DAY, 2);
    HEAP.reset_peak_usage();
    let (mut diagnoser, start) = (Diagnoser::new(&plant), Instant::now());
    for (u, y) in days.iter().map(|row| row.split_at(zones + 3)) {
        diagnoser.step(Sample::new(y).applied(u)).unwrap();
    }
    let step_time = 1e3 * start.elapsed().as_secs_f64() / days.len() as f64;
    [fit_time.as_secs_f64(), fit_memory.into(), step_time, HEAP.peak_usage_as_mb().into()]
}

fn main() {
    println!("| Signals | Rows | Fit, s | Its heap, MiB | Step, ms | Its heap, MiB |\n|---|---|---|---|---|---|");
    let [first, _, last, longer] = [(6, 8000), (20, 8000), (60, 8000), (6, 80_000)].map(|(zones, rows)| {
        let figures @ [fit, fit_heap, step, step_heap] = measured(zones, rows);
        println!("| {} | {rows} | {fit:.1} | {fit_heap:.0} | {step:.2} | {step_heap:.0} |", 3 * zones + 3);
        figures
    });
    println!("183 signals / 21 signals: fit {:.1}, step {:.1}", last[0] / first[0], last[2] / first[2]);
    println!("80,000 rows / 8,000 rows: fit {:.1}", longer[0] / first[0]);
}
