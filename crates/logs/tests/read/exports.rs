//! Logs as plants export them. Each is made from one plain table, and must give that table's samples.

use std::io::Write;

use zonodiag::Plant;
use zonodiag_logs::{self as log, Columns, Frame, Log, LogAccount, Recording, Sample, Source, Values};
use zonodiag_support::progress::Silent;

pub const PLANT: &str = "name = 'p'\nsample_time = 60\ninput = { min = [0], max = [100] }\n\
    names = { u = ['valve'], y = ['temp 1', 'temp 2'] }\nunits = { u = ['%'], y = ['degC', 'degC'] }\n\
    model = { A = [[0.5, 0], [0, 0.5]], B = [[0.1], [0.2]], C = [[1, 0], [0, 1]] }\n\
    bounds = { initial_state.radius = [99, 99], disturbance.radius = [1, 1], noise.radius = [1, 1] }\n";
pub const NAMES: &str = "valve,temp 1,temp 2";
pub const ROWS: usize = 120;

/// The command and the outputs of row `k`.
pub fn values(k: usize) -> [f64; 3] {
    [(k / 4 * 37 % 90) as f64, 30.0 + (k * k % 83) as f64 / 8.0, 40.0 + (k * 7 % 89) as f64 / 4.0]
}

pub fn cells(k: usize) -> String {
    values(k).map(|value| value.to_string()).join(",")
}

/// The day, hour and minute of row `k`. The log begins at 23:00 on the 12th.
fn civil(k: usize) -> [usize; 3] {
    [12 + (23 * 60 + k) / 1440, (23 + k / 60) % 24, k % 60]
}

pub fn stamp(k: usize) -> String {
    let [day, hour, minute] = civil(k);
    format!("2024-03-{day} {hour:02}:{minute:02}:00")
}

pub fn table(header: &str, rows: impl IntoIterator<Item = usize>, row: impl Fn(usize) -> String) -> String {
    rows.into_iter().fold(format!("{header}\n"), |text, k| text + &row(k) + "\n")
}

pub fn plain(rows: impl IntoIterator<Item = usize>) -> String {
    table(&format!("Timestamp,{NAMES}"), rows, |k| format!("{},{}", stamp(k), cells(k)))
}

/// A sample's time, its command if that is known, and its outputs if they are present.
pub type Brief = [Option<f64>; 4];

pub fn brief(sample: &Sample) -> Brief {
    let round = |value: f64| (value * 1e6).round() / 1e6;
    let y = |i: usize| sample.present[i].then(|| round(sample.y[i]));
    [Some(round(sample.time)), sample.u_known.then(|| round(sample.u[0])), y(0), y(1)]
}

pub fn expected() -> Vec<Brief> {
    (0..ROWS).map(|k| [60.0 * k as f64, values(k)[0], values(k)[1], values(k)[2]].map(Some)).collect()
}

fn read_sources(sources: Vec<Source>, columns: &Columns) -> Result<(Vec<Brief>, LogAccount), String> {
    let mut samples = Vec::new();
    let keep = |sample: &Sample| {
        samples.push(brief(sample));
        Ok(())
    };
    let account = log::read_with_progress(sources, &Plant::parse(PLANT).unwrap(), columns, &Silent, keep);
    account.map(|account| (samples, account)).map_err(|error| format!("{error:#}"))
}

fn read_files(files: &[(&str, String)]) -> Result<(Vec<Brief>, LogAccount), String> {
    read_sources(files.iter().map(|(name, text)| Source::new(*name, text.as_bytes())).collect(), &Columns::default())
}

pub fn read(text: impl AsRef<[u8]>) -> Result<(Vec<Brief>, LogAccount), String> {
    read_sources(vec![Source::unnamed(text.as_ref())], &Columns::default())
}

/// The plain table's samples, and a note with these `words`.
#[track_caller]
fn is_plain(outcome: Result<(Vec<Brief>, LogAccount), String>, words: &str) -> LogAccount {
    let (samples, account) = outcome.unwrap();
    assert_eq!(samples, expected(), "{:?}", account.notes);
    assert!(account.notes.concat().contains(words), "{:?}", account.notes);
    account
}

#[track_caller]
fn is_refused<T>(outcome: Result<T, String>, words: &str) {
    let refusal = outcome.err().expect(words);
    assert!(refusal.contains(words), "{refusal}");
}

#[test]
fn every_way_to_write_a_stamp_gives_the_same_times() {
    let ways = [
        ("Time", "{d}-Mar-24 {h12}:{m}:00 {PM} CDT"),
        ("Time", "\"Tue, {d} Mar 2024 {h}:{m}:00 GMT+01:00\""),
        ("Time", "2024-03-{d}T{h}:{m}:00+01:00[Europe/Berlin]"),
        ("Time", "2024-03-{d} {h}:{m}:00 +0100 CET"),
        ("Time", "202403{d}T{h}{m}00Z"),
        ("Time", "202403{d}{h}{m}00"),
        ("Time", "2024-03-{d}_{h}-{m}-00"),
        ("Time", "DT#2024-03-{d}-{h}:{m}:00"),
        ("Time", "Tue Mar {d} {h}:{m}:00 2024"),
        ("Date/Time", " 03/{d}  {h}:{m}:00"),
        ("Time", "24/03/{d} {h}:{m}:00"),
        ("Time", "{d}/03/2024 {h12}:{m}:00 {p. m.}"),
        ("Time", "{d}. Okt 2024 {h}:{m}"),
        ("Time", "{d}.3.2024 {h}.{m}.00"),
        ("Date,Time", "{d}.03.24,{h}.{m}.00"),
        ("Date,Time", "2024-03-{d} 00:00:00,1899-12-30 {h}:{m}:00"),
        ("Time,Date", "{h}:{m},3/{d}/2024"),
        ("Year,Month,Day,Hour,Minute,Second", "2024,3,{d},{h},{m},0"),
        ("YY,MM,DD,hh,mm", "24,03,{d},{h},{m}"),
        ("Date,Hour,Minute", "2024-03-{d},{h},{m}"),
    ];
    for (header, way) in ways {
        let row = |k: usize| {
            let ([day, hour, minute], is_late) = (civil(k), civil(k)[1] >= 12);
            let fields = [
                ("{d}", day.to_string()),
                ("{h}", format!("{hour:02}")),
                ("{h12}", ((hour + 11) % 12 + 1).to_string()),
                ("{m}", format!("{minute:02}")),
                ("{PM}", if is_late { "PM" } else { "AM" }.into()),
                ("{p. m.}", if is_late { "p. m." } else { "a. m." }.into()),
            ];
            fields.iter().fold(way.to_owned(), |text, (key, value)| text.replace(key, value)) + "," + &cells(k)
        };
        let (samples, account) = read(table(&format!("{header},{NAMES}"), 0..ROWS, row)).expect(way);
        assert_eq!(samples, expected(), "{way}");
        assert!(account.origin.and_then(|origin| origin.after(3900.0)).unwrap().ends_with("00:05:00"), "{way}");
    }
}

#[test]
fn what_only_looks_like_a_time_is_not_taken_for_the_clock() {
    type Decoy = fn(f64) -> String;
    let decoys: [(&str, Decoy); 8] = [
        ("Tout", |k| (2.0 + 0.03 * k).to_string()),
        ("tout", |k| (2.0 + 0.03 * k).to_string()),
        ("pump.time", |k| (5012.0 + k / 60.0).to_string()),
        ("time", |k| (5012.0 + k / 60.0).to_string()),
        ("Hours", |k| (k / 60.0).floor().to_string()),
        ("heater.T [K]", |k| (290.0 + k).to_string()),
        ("Started", |_| "2024-03-01 08:00:00".into()),
        ("Run time", |k| format!("100:{:02}:00", (k / 3.0).floor())),
    ];
    for (name, decoy) in decoys {
        let row = |k: usize| format!("{},{},{}", decoy(k as f64), stamp(k), cells(k));
        is_plain(read(table(&format!("{name},When,{NAMES}"), 0..ROWS, row)), "The time was read from `When`.");
    }
    let row = |k: usize| format!("{},{},{},1,{}", 60 * k, 290 + k, cells(k), 280 + k);
    is_plain(
        read(table(&format!("Time,tank1.medium.T,{NAMES},tank2.medium.p,tank2.medium.T"), 0..ROWS, row)),
        "from `Time`",
    );
    is_refused(read(table(&format!("Tout,{NAMES}"), 0..ROWS, |k| format!("{},{}", 2 + k, cells(k)))), "`Tout` rises");
}

#[test]
fn a_log_that_has_shrunk_or_is_short_cannot_show_a_plant_to_be_healthy() {
    for (header, rows, step, words) in
        [("time", 900, 1, "has no unit"), ("time", 6, 60, "too few"), ("time [s]", 900, 1, "")]
    {
        let text = table(&format!("{header},{NAMES}"), 0..rows, |k| format!("{},0,{k},0", k * step));
        let tally = read(text).unwrap().1.tally;
        assert!(tally.is_thin() != words.is_empty() && tally.words().contains(words), "{}", tally.words());
    }
}

/// The plain samples, but for `temp 1` in these rows.
fn without(rows: std::ops::Range<usize>) -> Vec<Brief> {
    let mut samples = expected();
    samples[rows].iter_mut().for_each(|sample| sample[2] = None);
    samples
}

#[test]
fn a_value_counts_only_if_its_systems_code_says_that_it_is_good() {
    let systems = [
        ("Quality", "Good", "Bad"),
        ("Quality", "192", "0"),
        ("Quality", "216", "24"),
        ("Quality", "0xC0", "0x40"),
        ("Quality", "0", "2147483648"),
        ("StatusCode", "0x00000000", "0x80310000"),
        ("StatusCode", "9830400", "1083179008"),
        ("StatusCode", "Good", "UncertainLastUsableValue"),
        ("StatusCode", "0x00000000 (Good)", "0x80310000 (BadNoCommunication)"),
        ("Quality", "Local Override", "Sensor Failure"),
        ("dataintegrity", "192", "0"),
        ("QualityCode", "192", "-2147483132"),
        ("Validity", "1", "0"),
        ("Good", "True", "False"),
        ("Questionable", "False", "True"),
        ("Status", "{ok}", "\"{down,stale}\""),
        ("Status", "{overridden}", "{fault}"),
    ];
    for ((word, good, bad), spoiled) in systems.into_iter().flat_map(|system| [(system, 0..70), (system, 30..40)]) {
        let first =
            |k: usize| if spoiled.contains(&k) { format!("0,{bad}") } else { format!("{},{good}", values(k)[1]) };
        let wide = |k: usize| format!("{},{},{},{},{good}", stamp(k), values(k)[0], first(k), values(k)[2]);
        let long = |k: usize| {
            format!(
                "{0},valve,{1},{good}\n{0},temp 1,{2}\n{0},temp 2,{3},{good}",
                stamp(k),
                values(k)[0],
                first(k),
                values(k)[2]
            )
        };
        for text in [
            table(&format!("Timestamp,valve,temp 1,temp 1 {word},temp 2,temp 2 {word}"), 0..ROWS, wide),
            table(&format!("Timestamp,valve,temp 1.Value,{word},temp 2.Value,{word}"), 0..ROWS, wide),
            table(&format!("Timestamp,Tag,Value,{word}"), 0..ROWS, long),
            table(&format!("Timestamp,Tag,Value,{word}"), 0..ROWS, long).replace(',', "\t").replace("down\t", "down,"),
        ] {
            let (samples, account) = read(&text).expect(&text[..200]);
            assert_eq!(samples, without(spoiled.clone()), "{}", &text[..200]);
            assert!(account.notes.concat().contains(&format!("{} values counted as missing", spoiled.len())));
        }
    }
}

#[test]
fn a_quality_may_stand_in_the_cell_and_one_in_doubt_needs_the_users_word() {
    let marked = |k: usize| {
        let [u, first, second] = values(k);
        format!(
            "{},{u} % {{ok}} @ 10,{first} °C {{{}}},{second} °C {{alarm}}",
            stamp(k),
            if k < 9 { "down" } else { "ok" }
        )
    };
    assert_eq!(read(table(&format!("Timestamp,{NAMES}"), 0..ROWS, marked)).unwrap().0, without(0..9));
    let flagged = |word: &str| {
        table(&format!("Timestamp,{NAMES},{word}"), 0..ROWS, |k| {
            format!("{},{},{}", stamp(k), cells(k), u8::from(k >= 9))
        })
    };
    is_plain(read(flagged("valve Status")), "");
    for (name, first) in [("q", 190), ("valve Status", -1), ("Quality", 97), ("Good", 0)] {
        let row = |k: usize| format!("{},{},{}", stamp(k), cells(k), first + k as i32 % 3);
        is_plain(read(table(&format!("Timestamp,{NAMES},{name}"), 0..ROWS, row)), "");
    }
    is_refused(read(flagged("temp 1 Quality")), "give --good-quality");
    let columns = Columns { good_quality: Some("1".into()), ..Columns::default() };
    assert_eq!(
        read_sources(vec![Source::unnamed(flagged("temp 1 Quality").as_bytes())], &columns).unwrap().0,
        without(0..9)
    );
    let late = |k: usize| format!("{},{},{}", stamp(k), cells(k), if k < 70 { 0 } else { 192 });
    assert_eq!(read(table(&format!("Timestamp,{NAMES},temp 1 Quality"), 0..ROWS, late)).unwrap().0, without(0..70));
}

#[test]
fn several_machines_are_refused_by_their_column_and_one_can_be_chosen() {
    let row = |k: usize, id: &str| format!("{},{id},{}", stamp(k), cells(if id.ends_with('1') { k } else { k + 500 }));
    let long = |k: usize, id: &str| {
        let of = values(if id.ends_with('1') { k } else { k + 500 });
        Vec::from_iter(NAMES.split(',').zip(of).map(|(tag, value)| format!("{},{id},{tag},{value}", stamp(k))))
            .join("\n")
    };
    for (name, [one, other]) in
        [("equipment_id", ["AHU_1", "AHU_2"]), ("Anlage", ["Nord 1", "Süd"]), ("unit no", ["1", "2"])]
    {
        let header = format!("Timestamp,{name},{NAMES}");
        for text in [
            table(&header, 0..ROWS, |k| row(k, other) + "\n" + &row(k, one)),
            table(&header, 0..2 * ROWS, |k| row(k % ROWS, if k < ROWS { one } else { other })),
            table(&format!("Timestamp,{name},Tag,Value"), 0..ROWS, |k| long(k, one) + "\n" + &long(k, other)),
        ] {
            is_refused(read(&text), &format!("the column `{name}` tells several machines apart"));
            let only = |value: &str| Columns { only: vec![format!("{name}={value}")], ..Columns::default() };
            is_plain(read_sources(vec![Source::unnamed(text.as_bytes())], &only(one)), "");
            is_refused(
                read_sources(vec![Source::unnamed(text.as_bytes())], &only("none such")),
                "no row has `none such`",
            );
        }
    }
    let batches = |k: usize| format!("{k},{},batch {},{}", stamp(k), k / 20, cells(k));
    is_plain(read(table(&format!("id,Timestamp,Recipe,{NAMES}"), 0..ROWS, batches)), "");
}

#[test]
fn files_for_each_day_or_each_point_are_read_in_any_order() {
    let swapped = table("When,temp 2,valve,temp 1 [K]", 60..ROWS, |k| {
        format!(
            "{},{},{},{}",
            stamp(k).replace("2024-03-13", "3/13/2024"),
            values(k)[2],
            values(k)[0],
            values(k)[1] + 273.15
        )
    });
    let account = is_plain(read_files(&[("b", swapped), ("a", plain(0..60))]), "converted from K");
    assert_eq!(account.origin.unwrap().stamp(3600.0).unwrap(), "2024-03-13T00:00:00");
    is_plain(read_files(&[("b", plain(50..ROWS)), ("a", plain(0..70))]), "Passed over 20 rows that the log has twice");
    let point =
        |i: usize, rows| table("Timestamp,Status,Value", rows, |k| format!("{},{{ok}},{}", stamp(k), values(k)[i]));
    let points = [
        ("out/temp_2.csv", point(2, 0..ROWS)),
        ("valve_2024-03-13.csv", point(0, 60..ROWS)),
        ("AHU1.Temp 1.csv", point(1, 0..ROWS)),
        ("valve_2024-03-12.csv", point(0, 0..60)),
    ];
    is_plain(read_files(&points), "");
    let other = table(&format!("Timestamp,{NAMES}"), 50..ROWS, |k| format!("{},{}", stamp(k), cells(k + 1)));
    is_refused(read_files(&[("a", plain(0..70)), ("b", other)]), "both a and b have `temp 1` over the same time");
}

#[test]
fn rows_that_come_twice_or_late_are_put_right_and_contradictions_are_refused() {
    is_plain(read(plain((0..65).chain(53..ROWS))), "Passed over 12 rows that the log has twice");
    is_plain(read(plain((0..ROWS).flat_map(|k| [k, k]))), "Passed over 120 rows");
    is_plain(read(plain((0..30).chain(40..70).chain(30..40).chain(70..ROWS))), "Put 10 rows that came out of order");
    is_plain(read(plain((60..ROWS).chain(0..60))), "Put 60 rows");
    let with = |k: usize| format!("{}{},{}\n", plain(0..65), stamp(k), cells(3));
    is_refused(read(with(60)), "row 67: the time goes back by 240 s, and an earlier row of that time has other values");
    is_refused(read(with(64)), "rows 66 and 67 have the same time, but other measurements");
}

#[test]
fn a_cut_row_or_a_message_is_passed_over_and_named() {
    let row = format!("{},{}\n", stamp(41), cells(41));
    let lost = read(plain((0..41).chain(42..ROWS))).unwrap().0;
    for damaged in [&row[..23], &row[..12], &format!("{}{}", &row[..25], row.trim_end())] {
        let (samples, account) = read(plain(0..ROWS).replace(row.trim_end(), damaged)).unwrap();
        assert!(
            samples == lost && account.notes[0].contains("1 line with no complete row. The first is row 43"),
            "{damaged}"
        );
    }
    for message in ["*** restarted ***", "2024-03-12 23:40:30,Connection lost", "2024-03-12 23:40:30,Connection lost,,"]
    {
        is_plain(read(plain(0..ROWS).replace(&row, &format!("{message}\n{row}"))), "Passed over 1 line");
    }
    is_plain(read(plain(0..ROWS).replacen('\n', "\nLogger started\n", 1)), "");
    is_refused(read(plain(0..ROWS).replace("2024-03-13", "the 13th,")), "row 62: it has 5 cell(s)");
}

/// A log that begins at 01:30 on this `date`, and whose clock is moved by `shift` minutes from the minute `at` on.
pub fn shifted(date: &str, at: usize, shift: isize, zones: [&str; 2]) -> String {
    table(&format!("Timestamp,{NAMES}"), 0..ROWS, |k| {
        let minute = (90 + k).saturating_add_signed(if 90 + k >= at { shift } else { 0 });
        format!("{date} {:02}:{:02}:00{},{}", minute / 60, minute % 60, zones[usize::from(90 + k >= at)], cells(k))
    })
}

#[test]
fn summer_time_moves_the_stamps_but_not_the_samples() {
    for (text, last) in [
        (shifted("2024-10-27", 180, -60, ["", ""]), "2024-10-27T02:29:00"),
        (shifted("11/3/2024", 120, -60, ["", ""]), "02:29:00"),
        (shifted("2024-11-03", 120, -60, [" EDT", " EST"]), "2024-11-03T02:29:00-05:00"),
        (shifted("2024-03-31", 120, 60, ["", ""]), "2024-03-31T04:29:00"),
        (shifted("2024-03-31", 120, 60, ["+01:00", "+02:00"]), "2024-03-31T04:29:00+02:00"),
    ] {
        let mut lines: Vec<_> = text.lines().collect();
        let origin = is_plain(read(&text), "").origin.unwrap();
        assert_eq!(origin.stamp(119.0 * 60.0).unwrap(), last);
        lines[1..].reverse();
        is_plain(read(lines.join("\n")), "newest row first");
    }
    let text = shifted("2024-10-27", 120, -60, ["", ""]);
    let lines: Vec<_> = text.lines().collect();
    let origin = is_plain(
        read_files(&[("b", [&lines[..1], &lines[101..]].concat().join("\n")), ("a", lines[..101].join("\n"))]),
        "end of summer time",
    )
    .origin;
    assert_eq!(origin.unwrap().seconds_to("2024-10-27 02:10"), Some(6000.0));
    is_refused(read(shifted("2024-10-26", 180, -60, ["", ""])), "the time goes back");
}

#[test]
fn headings_give_their_units_and_words_their_states() {
    let fahrenheit = |k: usize| format!("{},{},{},{}", stamp(k), values(k)[0], values(k)[1] * 1.8 + 32.0, values(k)[2]);
    for header in [
        "\"Date Time, GMT-05:00\",\"valve, % (LGR S/N: 1, SEN S/N: 2)\",\"temp 1, °F (LGR S/N: 1, SEN S/N: 3)\",temp 2",
        "Time,valve,\"Temp, °F (LGR S/N: 1, LBL: temp 1)\",\"Temp, °C (LGR S/N: 1, LBL: temp 2)\"",
        "Date/Time,valve [%](TimeStep),temp 1 [F](TimeStep),temp 2 [](Hourly)",
        "Time,valve,temp 1,temp 2\n,% (Ratio),°F (Temperature),",
    ] {
        is_plain(read(table(header, 0..ROWS, fahrenheit)), "F to degC");
    }
    for words in [["Closed", "Open"], ["STOPPED", "RUNNING"], ["Unoccupied", "Occupied"], ["Aus", "Ein"]] {
        let text = table(&format!("Time,{NAMES}"), 0..20, |k| format!("{},{},{k},{k}", stamp(k), words[k / 10]));
        assert_eq!(
            Vec::from_iter(read(text).unwrap().0[9..11].iter().map(|sample| sample[1])),
            [Some(0.0), Some(100.0)]
        );
    }
    is_refused(read(plain(0..ROWS).replace(&cells(70), "5,Open,40")), "y[1] is `Open`");
}

#[test]
fn gzip_json_lines_and_columns_in_memory_read_as_the_text_does() {
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packer.write_all(plain(0..ROWS).as_bytes()).unwrap();
    let packed = packer.finish().unwrap();
    is_plain(read(&packed), "");
    assert!(read(&packed[..packed.len() / 2]).is_err());
    let line = |k: usize| {
        format!(
            "{{\"at\": \"{}\", \"valve\": {}, \"y\": [{}, {}]}}",
            stamp(k),
            values(k)[0],
            values(k)[1],
            values(k)[2]
        )
    };
    is_plain(read(table("", 0..ROWS, line)), "from `at`");
    let stamps = Values::Stamps((0..ROWS as i64).map(|k| (1_710_284_400 + 60 * k) * 1_000_000_000).collect());
    let signals = NAMES
        .split(',')
        .zip(0..)
        .map(|(name, i)| (name.into(), Values::Numbers((0..ROWS).map(|k| values(k)[i]).collect())));
    let frame = Frame::new("frame", [("index".into(), stamps)].into_iter().chain(signals).collect()).unwrap();
    let account = is_plain(read_sources(vec![Log::from(frame).open().unwrap()], &Columns::default()), "from `index`");
    assert_eq!(account.origin.unwrap().stamp(0.0).unwrap(), "2024-03-12T23:00:00");
}

/// Written by `parquet/write.py` with pyarrow, from the same table.
#[test]
fn parquet_is_read_in_each_packing_and_refused_past_its_limits() {
    let file = |name: &str| {
        std::fs::read(format!("{}/tests/read/parquet/{name}.parquet", env!("CARGO_MANIFEST_DIR"))).unwrap()
    };
    for name in ["snappy", "gzip", "zstd", "lz4", "int96", "long"] {
        let origin = is_plain(read(file(name)), "").origin.unwrap();
        assert!(origin.stamp(0.0).unwrap().starts_with("2024-03-12T23:00:00"), "{name}");
    }
    is_refused(read(file("brotli")), "packed with Brotli");
    is_refused(read(file("vast")), "may unpack to at most");
    is_refused(read(&file("snappy")[..900]), "damaged or cut off");
    // The first page's header states its size in its fourth byte and on.
    let sound = file("snappy");
    is_refused(
        read([&sound[..7], &[0xfe, 0xff, 0xff, 0xff, 0x0f, 0x15, 2, 0], &sound[15..]].concat()),
        "may unpack to at most",
    );
    for (name, at) in ["int96", "lz4"].into_iter().flat_map(|name| (5..3000).step_by(23).map(move |at| (name, at))) {
        let mut damaged = file(name);
        damaged[at] = [0, 0xff, 1][at % 3];
        assert!(read(damaged).ok().is_none_or(|(samples, _)| !samples.is_empty()), "{name} {at}");
    }
}

#[test]
fn another_binary_format_is_refused_by_its_name() {
    let noise = Vec::from_iter((0..2000_u32).map(|k| (k * k * 31 % 251) as u8 | 1));
    for (start, words) in [
        (&b"TDSm\x0e"[..], "npTDMS"),
        (b"\x89HDF\r\n", "HDF5"),
        (b"SQLite format 3\0", "sqlite3"),
        (b"xy", "binary file"),
    ] {
        is_refused(read([start, &noise].concat()), words);
    }
}

#[test]
fn a_healthy_logs_error_codes_count_as_missing_there_and_in_later_logs() {
    let folder = tempfile::tempdir().unwrap();
    let row = |k: usize| {
        let [u, first, second] = values(k);
        format!(
            "{},{},{},{}",
            stamp(k),
            if k == 50 { 99.9 } else { u / 9.0 },
            if (30..40).contains(&k) { -127.0 } else { first },
            if k == 7 { -9999.0 } else { second }
        )
    };
    let text = table(&format!("Timestamp,{NAMES}"), 0..ROWS, row);
    std::fs::write(folder.path().join("log"), &text).unwrap();
    let columns = Columns { u: vec!["valve".into()], y: vec!["temp 1".into(), "temp 2".into()], ..Columns::default() };
    let recording = Recording::read(&[folder.path().join("log")], &columns, 60.0, None).unwrap().0;
    assert!(
        recording.notes.concat().contains("`temp 1` is -127 in 10 rows. That is an error code"),
        "{:?}",
        recording.notes
    );
    assert!(
        recording.log_table().contains("error_codes = [[], [-127.0], [-9999.0]]") && recording.rows()[35].y[0].is_nan()
    );
    let (plant, mut missing) = (Plant::parse(&format!("{PLANT}{}", recording.log_table())).unwrap(), 0);
    let count = |sample: &Sample| {
        missing += usize::from(!sample.present[0]);
        Ok(())
    };
    log::read(text.as_bytes(), &plant, &Columns::default(), count).unwrap();
    assert_eq!(missing, 10);
}
