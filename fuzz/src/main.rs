//! The fuzz targets. `ZONODIAG_READER` chooses one, and `fuzz/run` starts them.
//!
//! A reader may refuse its input. A panic, a hang or a want of memory is a finding, also in the first use of what it took.
//!
//! - `plant` reads a plant file. If it is accepted, its model description is written and a small plant takes three
//!   samples.
//! - `expression` does the same with the input as the equations of a plant file that is otherwise sound.
//! - `log`, `mat` and `parquet` read a log as `replay` and `fit` do, with one of three sets of flags. They differ in
//!   their seeds. Those of `log` are text, JSON lines and gzip, and a form feed in it parts two files.
//! - `workbook` reads the input as the sheet of a workbook that is otherwise sound.
//! - `stream` gives the input's lines to a live stream, which is resumed from its bookmark halfway.
//! - `state` gives the input a right checksum, restores it in one of the formats, steps on and saves it again.
//! - `description` reads a plant FMU's `modelDescription.xml`.
//!
//! The seeds come from `fuzz/seeds.py`, and the corpus grows under `target/fuzz` from run to run. Only this workspace's
//! crates carry coverage counters. A finding is written to `target/fuzz/READER-*`. Repeat it as below, mend its cause,
//! and make it a test beside the reader.
//!
//! ```text
//! ZONODIAG_READER=plant target/fuzz/build/debug/examples/zonodiag-fuzz target/fuzz/plant-crash-...
//! ```
#![no_main]

use std::io::{Cursor, Write};
use std::path::PathBuf;
use std::sync::LazyLock;

use zonodiag::internal::fmi::resume_payload;
use zonodiag::{Diagnoser, Plant, Sample};
use zonodiag_host::PlantFmu;
use zonodiag_logs::{self as log, Columns, Recording, Source, Stream};
use zonodiag_support::progress::Silent;

/// Plants with more states than this are read but not run, since a step of theirs would slow the hunt.
const SMALL: usize = 8;

static READER: LazyLock<fn(&[u8])> = LazyLock::new(|| match std::env::var("ZONODIAG_READER").as_deref() {
    Ok("plant") => plant_file,
    Ok("expression") => equations,
    Ok("log") => log_file,
    Ok("parquet") => parquet_file,
    Ok("workbook") => workbook,
    Ok("stream") => stream,
    Ok("mat") => mat_file,
    Ok("state") => saved_state,
    Ok("description") => model_description,
    other => panic!("ZONODIAG_READER is {other:?}, which is none of those in fuzz/run"),
});

static PLANTS: LazyLock<[Plant; 2]> = LazyLock::new(|| {
    [include_str!("../../tests/fmu/saved/plant.toml"), include_str!("../general.toml")]
        .map(|text| Plant::parse(text).unwrap())
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| READER(bytes));

fn plant_file(bytes: &[u8]) {
    let Ok(plant) = Plant::parse(&String::from_utf8_lossy(bytes)) else { return };
    fmu_build::model_description(&plant).unwrap();
    if plant.states() <= SMALL {
        let mut settings = plant.settings().clone();
        settings.max_iterations = settings.max_iterations.min(20);
        let mut diagnoser = Diagnoser::with_settings(&plant, &settings).unwrap();
        for y in [0.0, 0.3, 1e3] {
            diagnoser.step(Sample::new(&vec![y; plant.outputs()]).applied(&vec![0.5; plant.inputs()])).unwrap();
        }
    }
}

fn equations(bytes: &[u8]) {
    let plant = format!(
        "name = 'p'\nsample_time = 1\ninput.radius = 1\nparameters.k = 0.5\nrange.x = [[-2, 2], [0.1, 3]]\n\
         bounds = {{ initial_state = {{ center = [0, 1], radius = [0.1, 0.1] }}, disturbance.radius = [0.01, 0.01], \
         noise.radius = 0.1 }}\n[model]\ntime = 'continuous'\nh = ['x1']\nf = '''\n{}'''",
        String::from_utf8_lossy(bytes)
    );
    plant_file(plant.as_bytes());
}

/// Reads a log as `replay` does, and as `fit` does. Its length chooses the plant and the flags.
fn log_file(bytes: &[u8]) {
    static PATH: LazyLock<PathBuf> = LazyLock::new(|| std::env::temp_dir().join(format!("log-{}", std::process::id())));
    let numbers = |numbers: [&str; 2]| numbers.map(String::from).to_vec();
    let columns = match bytes.len() / 2 % 3 {
        0 => Columns::default(),
        1 => Columns { time: Some("1".into()), u: numbers(["2", "3"]), y: numbers(["4", "5"]), ..Columns::default() },
        _ => Columns { row_time: Some(0.5), interpolate: true, late_u: Some(true), ..Columns::default() },
    };
    let files = bytes.splitn(if bytes.is_ascii() { 3 } else { 1 }, |byte| *byte == 0x0c).map(Source::unnamed);
    let account = log::read_with_progress(files.collect(), &PLANTS[bytes.len() % 2], &columns, &Silent, ignore);
    drop(account.map(|account| account.origin.map(|origin| origin.stamp(1e5))));
    std::fs::write(&*PATH, bytes).unwrap();
    drop(
        Recording::read(std::slice::from_ref(&*PATH), &columns, 1.0, None)
            .map(|(recording, _)| recording.sampled(1.0, PLANTS[1].settings())),
    );
}

/// Passes over what has lost the look of version 4 and of version 5, since reading it as text takes far longer.
fn mat_file(bytes: &[u8]) {
    let is_small = |word: &[u8]| word[..2] == [0; 2] || word[2..] == [0; 2];
    if bytes.get(..20).is_some_and(|header| header.chunks(4).all(is_small)) || bytes.starts_with(b"MATLAB 5.0") {
        log_file(bytes);
    }
}

fn ignore(_: &log::Sample) -> anyhow::Result<()> {
    Ok(())
}

fn parquet_file(bytes: &[u8]) {
    if bytes.starts_with(b"PAR1\x15") {
        drop(log::read(bytes, &PLANTS[0], &Columns::default(), ignore));
    }
}

/// An archive of these files, which are not packed.
fn stored(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in files {
        let stored = zip::write::SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
        archive.start_file(*name, stored).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

fn workbook(sheet: &[u8]) {
    let kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let related = |kind: &str, target: &str| {
        format!("<Relationships><Relationship Id='r' Type='{kinds}/{kind}' Target='{target}'/></Relationships>")
    };
    let book =
        format!("<workbook xmlns:r='{kinds}'><sheets><sheet name='a' sheetId='1' r:id='r'/></sheets></workbook>");
    let styles = b"<styleSheet><cellXfs><xf numFmtId='0'/><xf numFmtId='22'/><xf numFmtId='9'/></cellXfs></styleSheet>";
    let archive = stored(&[
        ("_rels/.rels", related("officeDocument", "xl/workbook.xml").as_bytes()),
        ("xl/workbook.xml", book.as_bytes()),
        ("xl/_rels/workbook.xml.rels", related("worksheet", "worksheets/a.xml").as_bytes()),
        ("xl/styles.xml", styles),
        ("xl/worksheets/a.xml", sheet),
    ]);
    drop(log::read(&archive[..], &PLANTS[0], &Columns::default(), ignore));
}

fn stream(bytes: &[u8]) {
    let (plant, columns) =
        (&PLANTS[bytes.len() % 2], Columns { late_u: Some(bytes.len() % 4 > 1), ..Columns::default() });
    let (mut stream, lines) =
        (Stream::new(plant, &columns).unwrap(), Vec::from_iter(bytes.split(|byte| *byte == b'\n')));
    for (number, line) in lines.iter().enumerate() {
        if stream.push(line, ignore).is_err() {
            return;
        }
        if number == lines.len() / 2 {
            stream = Stream::resume(plant, &columns, &stream.bookmark()).unwrap();
        }
    }
    drop(stream.finish(ignore));
}

/// The first byte chooses the plant and the format, and the rest is the payload.
fn saved_state(bytes: &[u8]) {
    if let Some((which, payload)) = bytes.split_first() {
        resume_payload(&PLANTS[usize::from(which % 2)], 1 + u32::from(which / 2 % 4), payload);
    }
}

fn model_description(bytes: &[u8]) {
    let Ok(mut fmu) = PlantFmu::read(stored(&[("modelDescription.xml", bytes)])) else { return };
    drop((fmu.has_binary(), fmu.sub_steps(1.0), fmu.outputs()));
    fmu.inputs().iter().for_each(|port| drop(fmu.set(&format!("{}=1", port.name))));
}
