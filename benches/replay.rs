//! How the time and the heap's peak of a replay with a report grow with the log.

#[path = "../tests/common/plants.rs"]
mod plants;

use std::io::{BufWriter, Write};
use std::time::Instant;

use peak_alloc::PeakAlloc;
use zonodiag::Diagnoser;
use zonodiag_logs::{Columns, Source};
use zonodiag_report::Recorder;
use zonodiag_run::closed_loop::{ClosedLoop, Scenario};
use zonodiag_run::replay::replay;

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

/// The seconds that `work` takes, and the peak of the heap meanwhile.
fn measured(work: impl FnOnce()) -> [f64; 2] {
    HEAP.reset_peak_usage();
    let start = Instant::now();
    work();
    [start.elapsed().as_secs_f64(), HEAP.peak_usage() as f64]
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
            let replayed = replay(
                &plant,
                vec![Source::unnamed(file)],
                &Columns::default(),
                &zonodiag_support::progress::Silent,
                |signals, unit| recorder.add(signals, unit),
            )
            .unwrap();
            recorder.finish(&replayed.account, &replayed.diagnoser).unwrap();
        })
    });
    println!(
        "Replay with a report, 500,000 rows / 50,000 rows: time {:.1}, memory {:.2}",
        long[0] / short[0],
        long[1] / short[1]
    );
}
