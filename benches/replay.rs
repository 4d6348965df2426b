//! How the time and the heap's peak grow with a log: for a replay with a report, and for reading each form of log.

#[path = "../tests/common/plants.rs"]
mod plants;

use std::io::{BufWriter, Write};
use std::time::Instant;

use peak_alloc::PeakAlloc;
use zonodiag::{Diagnoser, Plant};
use zonodiag_logs::{Columns, Sample, Source, read_with_progress};
use zonodiag_report::Recorder;
use zonodiag_run::closed_loop::{ClosedLoop, Scenario};
use zonodiag_run::replay::replay;
use zonodiag_support::progress::Silent;

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

/// The seconds that `work` takes, and the peak of the heap meanwhile.
fn measured(work: impl FnOnce()) -> [f64; 2] {
    HEAP.reset_peak_usage();
    let start = Instant::now();
    work();
    [start.elapsed().as_secs_f64(), HEAP.peak_usage() as f64]
}

/// A log of the paper's plant with this many samples, in each form. Its commands change every ten samples.
fn forms(samples: usize) -> [(&'static str, Vec<String>); 6] {
    let value = |k: usize, i: usize| ((if i < 2 { k / 10 } else { k } * (i + 2)) % 1009) as f64 / 1000.0;
    let is_news = |k: usize, i: usize| i >= 2 || k.is_multiple_of(10);
    let names = ["u1", "u2", "y1", "y2"];
    let wide = |columns: &[usize], order: &mut dyn Iterator<Item = usize>, is_sparse: bool| {
        let cell =
            |k: usize, i: usize| if is_sparse && !is_news(k, i) { ",".into() } else { format!(",{}", value(k, i)) };
        let rows = order.map(|k| format!("{k}{}\n", columns.iter().map(|&i| cell(k, i)).collect::<String>()));
        format!("time,{}\n{}", Vec::from_iter(columns.iter().map(|&i| names[i])).join(","), rows.collect::<String>())
    };
    let long = |order: &mut dyn Iterator<Item = (usize, usize)>| {
        let rows = order.filter(|&(k, i)| is_news(k, i)).map(|(k, i)| format!("{k},{},{}\n", names[i], value(k, i)));
        "time,tag,value\n".to_owned() + &rows.collect::<String>()
    };
    [
        ("Commands on change", vec![wide(&[0, 1, 2, 3], &mut (0..samples), true)]),
        ("A file per topic", vec![wide(&[0, 1], &mut (0..samples), false), wide(&[2, 3], &mut (0..samples), false)]),
        (
            "A file per 5000 samples",
            (0..samples).step_by(5000).map(|k| wide(&[0, 1, 2, 3], &mut (k..samples.min(k + 5000)), false)).collect(),
        ),
        ("A row per value, by time", vec![long(&mut (0..samples).flat_map(|k| (0..4).map(move |i| (k, i))))]),
        ("A row per value, by tag", vec![long(&mut (0..4).flat_map(|i| (0..samples).map(move |k| (k, i))))]),
        ("Newest row first", vec![wide(&[0, 1, 2, 3], &mut (0..samples).rev(), false)]),
    ]
}

fn read_forms(plant: &Plant) {
    let read = |files: &[String], samples: usize| {
        let sources = files.iter().map(|text| Source::unnamed(text.as_bytes())).collect();
        let before = HEAP.current_usage() as f64;
        let [time, peak] = measured(|| {
            let account = read_with_progress(sources, plant, &Columns::default(), &Silent, |_: &Sample| Ok(()));
            assert_eq!(account.unwrap().tally.used, samples as u64);
        });
        [time, peak - before]
    };
    println!("| Form | Time, 500,000 / 50,000 samples | Memory |\n|---|---|---|");
    for ((name, short), (_, long)) in forms(50_000).into_iter().zip(forms(500_000)) {
        let [short, long] = [read(&short, 50_000), read(&long, 500_000)];
        println!("| {name} | {:.1} | {:.1} |", long[0] / short[0], long[1] / short[1]);
    }
}

fn main() {
    let (plant, folder) = (plants::example("paper_example"), tempfile::tempdir().unwrap());
    let [log, report] = ["log.csv", "report.html"].map(|name| folder.path().join(name));
    let [short, long] = [50_000, 500_000].map(|rows| {
        let rig = ClosedLoop::new(&plant, plant.settings());
        let scenario = Scenario::new(rig.data, 0, 0.0, 0);
        let (mut diagnoser, mut run) = (Diagnoser::new(&plant), rig.start(&scenario));
        let mut writer = BufWriter::new(std::fs::File::create(&log).unwrap());
        writeln!(writer, "time,u[1],u[2],y[1],y[2]").unwrap();
        for k in 0..rows {
            run.step(&mut diagnoser).unwrap();
            writeln!(writer, "{k},{},{},{},{}", run.command[0], run.command[1], run.y[0], run.y[1]).unwrap();
        }
        writer.flush().unwrap();
        measured(|| {
            let (mut recorder, file) =
                (Recorder::new(&plant, None, Some(&report), &[]).unwrap(), std::fs::File::open(&log).unwrap());
            let replayed =
                replay(&plant, vec![Source::unnamed(file)], &Columns::default(), &[], &Silent, |signals, unit| {
                    recorder.add(signals, unit)
                })
                .unwrap();
            recorder.finish(&replayed.account, &replayed.diagnoser).unwrap();
        })
    });
    println!(
        "Replay with a report, 500,000 rows / 50,000 rows: time {:.1}, memory {:.2}",
        long[0] / short[0],
        long[1] / short[1]
    );
    read_forms(&plant);
}
