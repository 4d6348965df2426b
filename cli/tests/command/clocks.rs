//! Logs whose signals have clocks of their own. Each form must give the samples of the plain table that it was made from.

use zonodiag::Plant;
use zonodiag_logs::{self as log, Columns, Sample, Source};
use zonodiag_support::progress::Silent;

use crate::replay::{STORES, logged, stores};
use crate::{Folder, utf16};

const NAMES: [&str; 4] = ["u1", "u2", "y1", "y2"];

type Rows = Vec<[f64; 5]>;
type Table = Vec<Vec<String>>;
type Stamp = fn(f64) -> String;

/// The log begins 40 s before the end of a leap day.
fn civil(time: f64) -> (bool, String) {
    let (is_next_day, second) = (time >= 40.0, (86_360.0 + time) % 86_400.0);
    let (hours, minutes) = ((second / 3600.0).floor(), (second / 60.0).floor() % 60.0);
    (is_next_day, format!("{hours:02}:{minutes:02}:{:07.4}", second % 60.0))
}

const STAMPS: [Stamp; 5] = [
    |time| time.to_string(),
    |time| format!("2024-{}T{}Z", if civil(time).0 { "03-01" } else { "02-29" }, civil(time).1),
    |time| format!("{}/2024 {}", if civil(time).0 { "01/03" } else { "29/02" }, civil(time).1),
    |time| format!("{}-2024 {}", if civil(time).0 { "01-Mar" } else { "29-Feb" }, civil(time).1),
    |time| civil(time).1,
];

/// Commands that rest for uneven times, and outputs that never do.
fn plain() -> Rows {
    let command =
        |k: u32, pace: f64| (f64::from((f64::from(k) / pace).powf(0.7) as u32 + 1).sin() * 100.0).round() / 100.0;
    let row =
        |k: u32| [k.into(), command(k, 2.0), command(k, 3.0), f64::from(k * k % 83) / 8.0, f64::from(k * 7 % 89) / 4.0];
    (0..80).map(row).collect()
}

fn table(header: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> Table {
    [header.iter().map(|name| name.to_string()).collect()].into_iter().chain(rows).collect()
}

/// The time, and the signals among `columns` for which `is_written`.
fn wide(rows: &[[f64; 5]], stamp: Stamp, columns: &[usize], is_written: impl Fn(usize, usize) -> bool) -> Table {
    let header: Vec<_> = ["time"].into_iter().chain(columns.iter().map(|&i| NAMES[i - 1])).collect();
    let cell = |k: usize, i: usize| if is_written(k, i) { rows[k][i].to_string() } else { String::new() };
    table(
        &header,
        (0..rows.len()).map(|k| [stamp(rows[k][0])].into_iter().chain(columns.iter().map(|&i| cell(k, i))).collect()),
    )
}

/// Every form of `rows`, each as its files.
fn forms(rows: &Rows, stamp: Stamp) -> Vec<(&'static str, Vec<Table>)> {
    let is_news = |k: usize, i: usize| i > 2 || k == 0 || rows[k][i] != rows[k - 1][i];
    let whole = |columns: &[usize]| wide(rows, stamp, columns, |_, _| true);
    let reversed = |mut table: Table| {
        table[1..].reverse();
        table
    };
    let own_rows: Rows = rows.iter().flat_map(|row| [*row, [row[0] + 4e-4, row[1], row[2], 0.0, 0.0]]).collect();
    let news = |i: usize| (0..rows.len()).filter(move |&k| is_news(k, i));
    let entry = |k: usize, i: usize| vec![NAMES[i - 1].to_owned(), rows[k][i].to_string(), stamp(rows[k][0])];
    let by_time = (0..rows.len()).flat_map(|k| (1..=4).filter(move |&i| is_news(k, i)).map(move |i| entry(k, i)));
    let by_time = by_time.map(|cells| vec![cells[2].clone(), cells[0].clone(), cells[1].clone(), "Good".into()]);
    let by_time = table(&["Timestamp", "TagName", "Value", "Quality"], by_time);
    let pair = |n: usize, i: usize| {
        news(i).nth(n).map_or_else(Default::default, |k| [stamp(rows[k][0]), rows[k][i].to_string()])
    };
    let channels = |header: &[&str]| table(header, (0..rows.len()).map(|n| (1..=4).flat_map(|i| pair(n, i)).collect()));
    vec![
        ("on change", vec![wide(rows, stamp, &[1, 2, 3, 4], is_news)]),
        ("rows of their own", vec![wide(&own_rows, stamp, &[1, 2, 3, 4], |k, i| (k % 2 == 0) == (i > 2))]),
        ("newest first", vec![reversed(whole(&[1, 2, 3, 4]))]),
        ("a file per topic", vec![reversed(whole(&[3])), whole(&[1, 2]), whole(&[4])]),
        (
            "tag after tag",
            vec![table(
                &["entity_id", "state", "last_changed"],
                (1..=4).flat_map(|i| news(i).map(move |k| entry(k, i))),
            )],
        ),
        ("tags by time, newest first", vec![reversed(by_time.clone())]),
        ("tags by time", vec![by_time]),
        ("unnamed times per channel", vec![channels(&["time", "u1", "", "u2", "X", "y1", "Horodatage", "y2"])]),
        (
            "a trend of WinCC",
            vec![channels(&[
                "u1 Time",
                "u1 ValueY",
                "u2 Time",
                "u2 ValueY",
                "y1 Time",
                "y1 ValueY",
                "y2 Time",
                "y2 ValueY",
            ])],
        ),
        ("a time per channel", vec![channels(&["time", "u1", "time", "u2", "time", "y1", "time", "y2"])]),
        (
            "a named time per channel",
            vec![channels(&["u1 Time", "u1", "u2 Time", "u2", "y1 Time", "y1", "y2 Time", "y2"])],
        ),
    ]
}

/// `table` as a clean file, as a German spreadsheet saves it, and as a logger on Windows does.
fn saved(table: &Table, style: usize) -> Vec<u8> {
    let text = |separator: &str, end: &str| table.iter().map(|row| row.join(separator) + end).collect::<String>();
    match style {
        0 => text(",", "\n").into(),
        1 => format!("Prüfstand 3\r\nExport;gestern\r\n\r\n{}", text(";", "\r\n").replace('.', ","))
            .chars()
            .map(|c| c as u8)
            .collect(),
        _ => utf16(&format!("\u{feff}# Rig 3\r\n{}", text("\t", "\r\n")), u16::to_le_bytes),
    }
}

/// Each sample's outputs and, if it is known, its command; and the notes.
fn read(files: &[Vec<u8>], columns: &Columns) -> Result<(Vec<Vec<f64>>, String), String> {
    let (plant, mut samples) = (Plant::parse(STORES).unwrap(), Vec::new());
    let keep = |sample: &Sample| {
        let y = sample.y.iter().zip(&sample.present).filter(|(_, is)| **is).map(|(y, _)| y);
        let values = [&sample.time].into_iter().chain(sample.u.iter().filter(|_| sample.u_known)).chain(y);
        samples.push(values.map(|value| (value * 1e6).round() / 1e6).collect());
        Ok(())
    };
    let sources = files.iter().zip('a'..).map(|(bytes, name)| Source::new(name, &bytes[..]));
    let account = log::read_with_progress(sources.collect(), &plant, columns, &Silent, keep);
    account
        .map(|account| (samples, account.tally.words() + &account.notes.concat()))
        .map_err(|error| format!("{error:#}"))
}

fn read_table(table: &Table, columns: &Columns) -> (Vec<Vec<f64>>, String) {
    read(&[saved(table, 0)], columns).unwrap()
}

#[test]
fn every_form_in_every_spelling_gives_the_plain_tables_samples() {
    let (rows, expected) = (plain(), Vec::from_iter(plain().into_iter().map(Vec::from)));
    for (number, stamp) in STAMPS.into_iter().enumerate() {
        for ((name, tables), style) in
            forms(&rows, stamp).into_iter().flat_map(|form| (0..3).map(move |style| (form.clone(), style)))
        {
            let files: Vec<_> = tables.iter().map(|table| saved(table, style)).collect();
            let found = read(&files, &Columns::default()).map(|(samples, _)| samples);
            assert_eq!(found.as_ref(), Ok(&expected), "{name}, stamp {number}, style {style}");
        }
    }
}

#[test]
fn a_held_command_ends_where_a_change_may_have_been_lost() {
    let on_change = || forms(&plain(), STAMPS[0]).swap_remove(0).1.swap_remove(0);
    let (_, notes) = read_table(&on_change(), &Columns::default());
    assert!(notes.starts_with("Used 80 of 80 samples, and lost none.`u1` is logged only when it changes"), "{notes}");
    let never = Columns { hold: Some(false), ..Columns::default() };
    assert!(read(&[saved(&on_change(), 0)], &never).unwrap_err().contains("give --hold"));

    let mut holed = on_change();
    holed.drain(30..36);
    let (samples, notes) = read_table(&holed, &Columns::default());
    assert!(samples.iter().all(|sample| sample.len() < 5 || *sample == plain()[sample[0] as usize]), "{samples:?}");
    assert!(notes.contains("counted as unknown until the next value") && samples[70].len() == 5, "{notes}");
    assert_eq!(read_table(&holed, &Columns { hold: Some(true), ..Columns::default() }).0[35].len(), 5);
}

#[test]
fn a_historians_bad_value_is_not_used_or_held() {
    let mut table = forms(&plain(), STAMPS[0]).swap_remove(6).1.swap_remove(0);
    let spoiled = table.iter().position(|row| row[0].len() == 2 && row[1] == "u1").unwrap();
    let time: usize = table[spoiled][0].parse().unwrap();
    table[spoiled][2] = "n/a".into();
    let empty = read_table(&table, &Columns::default());
    (table[spoiled][2], table[spoiled][3]) = ("0".into(), "Bad_CommFailure".into());
    let (samples, notes) = read_table(&table, &Columns::default());
    assert_eq!(empty.0, samples);
    assert!(
        samples[time].len() == 1 && samples[time + 1].len() == 1 && notes.contains("command that is not known"),
        "{notes}"
    );
}

#[test]
fn a_missed_row_is_bridged_only_where_the_command_is_the_same_on_both_sides() {
    let (mut rows, all) = (plain(), plain());
    rows.retain(|row| row[0] % 7.0 != 6.0);
    let (samples, notes) = read_table(&wide(&rows, STAMPS[0], &[1, 2, 3, 4], |_, _| true), &Columns::default());
    for k in (6..79).step_by(7) {
        let is_same = all[k - 1][1..3] == all[k + 1][1..3];
        assert_eq!(samples[k], all[k][..if is_same { 3 } else { 1 }], "{k}");
    }
    assert!(notes.contains("to missing rows. The command was taken to have held through"), "{notes}");
}

#[test]
fn a_change_between_two_polls_is_a_gap_unless_the_user_says_otherwise() {
    let polled = |row: &[f64; 5]| [0.0, 0.3, 0.8].map(|delay| [row[0] + delay, row[1], row[2], row[3], row[4]]);
    let table = wide(&Vec::from_iter(plain().iter().flat_map(polled)), STAMPS[0], &[1, 2, 3, 4], |k, i| {
        (k % 3 == 0) == (i > 2)
    });
    let (samples, notes) = read_table(&table, &Columns::default());
    for sample in samples.iter().filter(|sample| sample.len() > 1) {
        assert_eq!(*sample, plain()[sample[0] as usize]);
    }
    assert!(notes.contains("at an unknown time"), "{notes}");
    assert!(read_table(&table, &Columns { hold: Some(true), ..Columns::default() }).1.starts_with("Used 78 of 80"));
}

#[test]
fn an_output_on_a_clock_of_its_own_is_interpolated_only_if_that_is_allowed() {
    let line =
        |k: u32, delay: f64| [f64::from(k) + delay, 0.5, 0.5, f64::from(k) + delay, 2.0 * (f64::from(k) + delay)];
    let file = |delay: f64, columns: &[usize]| {
        saved(&wide(&Vec::from_iter((0..40).map(|k| line(k, delay))), STAMPS[0], columns, |_, _| true), 0)
    };
    let files = [file(0.0, &[1, 2, 3]), file(0.25, &[4])];
    assert!(
        read(&files, &Columns::default()).unwrap_err().contains("y[2] is mostly logged between the sample instants")
    );
    let (samples, _) = read(&files, &Columns { interpolate: true, ..Columns::default() }).unwrap();
    assert_eq!(samples[1..39], Vec::from_iter((1..39).map(|k| line(k, 0.0))));
    assert!(
        read(&[file(0.0, &[1, 2, 3, 4]), file(0.5, &[4])], &Columns::default())
            .unwrap_err()
            .contains("both a and b have `y2`")
    );
}

#[test]
fn rows_that_are_repeated_whole_are_missing_but_a_frozen_sensor_is_not() {
    let frozen = |columns: std::ops::Range<usize>| {
        let mut rows = plain();
        (40..50).for_each(|k| columns.clone().for_each(|i| rows[k][i] = rows[39][i]));
        read_table(&wide(&rows, STAMPS[0], &[1, 2, 3, 4], |_, _| true), &Columns::default())
    };
    let (samples, notes) = frozen(1..5);
    assert!(
        samples[40..50].iter().all(|sample| sample.len() == 1) && notes.contains("repeated 10 rows whole"),
        "{notes}"
    );
    assert!(frozen(1..4).1.starts_with("Used 80 of 80"));
}

#[test]
fn repeated_rows_are_seen_at_the_start_in_quick_succession_and_up_to_the_end() {
    let mut rows = plain();
    for k in [5..8, 25..28, 31..34, 37..40, 70..80].into_iter().flatten() {
        rows[k] = [k as f64, rows[k - 1][1], rows[k - 1][2], rows[k - 1][3], rows[k - 1][4]];
    }
    let (samples, notes) = read_table(&wide(&rows, STAMPS[0], &[1, 2, 3, 4], |_, _| true), &Columns::default());
    assert!(samples.len() == 80 && notes.contains("repeated 22 rows whole, noise and all, first at 5 s"), "{notes}");
}

#[test]
fn a_log_that_is_mostly_lost_never_ends_in_no_fault() {
    let mut rows = stores(1, 3, 0.5);
    rows[30..].iter_mut().for_each(|row| row[3..].fill(f64::NAN));
    let text = logged(STORES, &rows).prints("replay plant.toml log.csv", "Verdict: cannot tell");
    assert!(
        text.contains("Used 30 of 81 samples, and lost 51 to a missing measurement.") && !text.contains("was found"),
        "{text}"
    );
}

#[test]
fn fit_reads_a_file_per_topic_side_by_side() {
    let folder = Folder::new("");
    let rows: Rows = stores(4, 12, 1.0).into_iter().map(|row| [4.0 * row[0], row[1], row[2], row[3], row[4]]).collect();
    for (name, columns) in [("pumps", [1, 2]), ("levels", [3, 4])] {
        folder.write(name, saved(&wide(&rows, STAMPS[0], &columns, |_, _| true), 0));
    }
    folder.prints(
        "fit pumps levels levels pumps --sample-time 1 -o fit.toml",
        "levels + pumps: Used 321 of 321 samples, and lost none.",
    );
    folder.prints("replay fit.toml levels pumps", "fault was found");
    folder.refuses("fit levels --sample-time 1 -o other.toml", "the log has no command");
}
