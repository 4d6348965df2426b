//! A stream of lines must give the samples that the same lines give as a file, and each as soon as it can.

use zonodiag::Plant;
use zonodiag_logs::{Columns, Line, Sample, Stream};

use crate::exports::{Brief, NAMES, PLANT, ROWS, brief, cells, expected, plain, read, shifted, stamp, table, values};

/// A stream, its samples so far, and what its lines were.
struct Watched(Stream, Vec<Brief>, Vec<Line>);

impl Watched {
    fn new(columns: &Columns) -> Self {
        Self(Stream::new(&Plant::parse(PLANT).unwrap(), columns).unwrap(), Vec::new(), Vec::new())
    }

    fn push(&mut self, text: &str) {
        for line in text.split_inclusive('\n') {
            let keep = |sample: &Sample| {
                self.1.push(brief(sample));
                Ok(())
            };
            self.2.push(self.0.push(line.as_bytes(), keep).unwrap());
        }
    }

    fn finish(mut self) -> Vec<Brief> {
        let keep = |sample: &Sample| {
            self.1.push(brief(sample));
            Ok(())
        };
        self.0.finish(keep).unwrap();
        self.1
    }
}

fn streamed(text: &str) -> Vec<Brief> {
    let mut watched = Watched::new(&Columns::default());
    watched.push(text);
    watched.finish()
}

fn forms() -> Vec<String> {
    let each = |k: usize, line: &dyn Fn(&str, f64) -> String| {
        Vec::from_iter(NAMES.split(',').zip(values(k)).map(|(name, value)| line(name, value))).join("\n")
    };
    let on_change = |k: usize| {
        let u = if k.is_multiple_of(4) { values(k)[0].to_string() } else { String::new() };
        format!("{},{u},{},{}", 60 * k, values(k)[1], values(k)[2])
    };
    vec![
        plain(0..ROWS),
        table(&format!("Rig 3\r\ntime;{}\r\nmin;%;K;degC\r", NAMES.replace(',', ";")), 0..ROWS, |k| {
            format!("{k};{};{};{}\r", values(k)[0], values(k)[1] + 273.15, values(k)[2]).replace('.', ",")
        }),
        table(NAMES, 0..ROWS, cells),
        table(&format!("time,{NAMES}"), 0..ROWS, on_change),
        table("", 0..ROWS, |k| {
            format!("{{\"time\":{},\"u\":[{}],\"y\":[{},{}]}}", 60 * k, values(k)[0], values(k)[1], values(k)[2])
        }),
        table("", 0..ROWS, |k| each(k, &|name, value| format!("{{\"time\":\"{}\",\"{name}\":{value}}}", stamp(k)))),
        table("", 0..ROWS, |k| {
            each(k, &|name, value| format!("{{\"ts\":\"{}\",\"tag\":\"{name}\",\"value\":{value}}}", stamp(k)))
        }),
        table("Time,Tag,Value,Quality", 0..ROWS, |k| {
            each(k, &|name, value| format!("{},{name},{value},192", stamp(k)))
        }),
        shifted("2024-10-27", 180, -60, ["", ""]),
    ]
}

#[test]
fn every_form_gives_the_samples_of_the_file() {
    for text in forms() {
        assert_eq!(streamed(&text), expected(), "{}", &text[..200]);
    }
}

#[test]
fn rows_that_are_fine_uneven_or_late_give_the_samples_of_the_file() {
    type Time = fn(usize) -> f64;
    let clocks: [Time; 4] = [
        |k| 15.0 * k as f64,
        |k| 15.0 * k as f64 + (k * k % 7) as f64 / 5.0,
        |k| 60.0 * k as f64 + (k * k % 5) as f64 / 3.0,
        |k| 20.0 * (k + k / 90 * 25) as f64,
    ];
    for (time, filter, late_u) in
        clocks.into_iter().flat_map(|time| [(time, "none", false), (time, "median", false), (time, "mean", true)])
    {
        let tables = format!(
            "wiring = {{ input_filter = 'mean', output_filter = '{filter}' }}\nlog = {{ interpolate = true, late_u = {late_u} }}"
        );
        let (plant, text) = (
            Plant::parse(&format!("{PLANT}{tables}")).unwrap(),
            table(&format!("time,{NAMES}"), 0..400, |k| format!("{},{}", time(k), cells(k))),
        );
        let mut watched = Watched(Stream::new(&plant, &Columns::default()).unwrap(), Vec::new(), Vec::new());
        watched.push(&text);
        let mut whole = Vec::new();
        let keep = |sample: &Sample| {
            whole.push(brief(sample));
            Ok(())
        };
        zonodiag_logs::read(text.as_bytes(), &plant, &Columns::default(), keep).unwrap();
        let streamed = watched.finish();
        let differing = Vec::from_iter(streamed.iter().zip(&whole).filter(|(one, other)| one != other));
        assert!(streamed.len() == whole.len() && differing.is_empty(), "{} {filter}: {differing:?}", time(9));
    }
}

#[test]
fn a_sample_is_given_when_the_next_row_comes() {
    for late_u in [false, true] {
        let mut watched = Watched::new(&Columns { late_u: Some(late_u), ..Columns::default() });
        for (k, line) in plain(0..ROWS).lines().enumerate() {
            watched.push(line);
            assert_eq!(watched.1.len(), k.saturating_sub(1));
        }
        assert_eq!(watched.1[3][1], Some(values(3 + usize::from(late_u))[0]));
    }
}

#[test]
fn a_bad_row_is_reported_and_leaves_what_a_missing_one_does() {
    let row = |k: usize| format!("{},{}", stamp(k), cells(k));
    let leap = row(80).replace("2024", "2042");
    let damage = [(20, format!("{},x,1,2", stamp(20))), (41, row(41)[..23].into()), (60, "hello".into()), (80, leap)];
    let text = damage.iter().fold(plain(0..ROWS), |text, (k, line)| text.replace(&row(*k), line));
    let mut watched = Watched::new(&Columns::default());
    watched.push(&text);
    let reasons: Vec<_> =
        watched.2.iter().filter_map(|line| if let Line::Bad(why) = line { Some(&why[..7]) } else { None }).collect();
    assert_eq!(reasons, ["row 22:", "row 43:", "row 62:", "row 82:"]);
    assert_eq!(watched.finish(), read(plain((0..ROWS).filter(|k| damage.iter().all(|bad| bad.0 != *k)))).unwrap().0);
    assert_eq!(
        streamed(&table(NAMES, 0..ROWS, |k| if k == 9 { "7,1".into() } else { cells(k) }))[10..],
        expected()[10..]
    );
    for text in [plain((0..30).chain(90..ROWS)), plain(0..ROWS).replace(&row(41), &format!("{},,1,", stamp(41)))] {
        assert_eq!(streamed(&text), read(&text).unwrap().0);
    }
}

#[test]
fn a_resumed_stream_loses_and_repeats_nothing() {
    let plant = Plant::parse(PLANT).unwrap();
    for text in forms() {
        let lines: Vec<_> = text.split_inclusive('\n').collect();
        for (stop, again) in [(2, 2), (7, 0), (95, 95), (100, 0)] {
            let mut watched = Watched::new(&Columns::default());
            watched.push(&lines[..stop].concat());
            watched.0 = Stream::resume(&plant, &Columns::default(), &watched.0.bookmark()).unwrap();
            watched.push(&lines[again..].concat());
            assert_eq!(watched.finish(), expected(), "{stop} {again} {}", &text[..200]);
        }
    }
    assert!(Stream::resume(&plant, &Columns::default(), b"rows\x01\xff").is_err());
}

#[test]
fn a_header_that_lacks_a_signal_is_an_error_and_a_new_one_is_followed() {
    let mut stream = Watched::new(&Columns::default()).0;
    let outcomes = ["time,valve,temp 1", "0,1,2"].map(|line| stream.push(line.as_bytes(), |_: &Sample| Ok(())));
    assert!(format!("{:#}", outcomes[1].as_ref().unwrap_err()).contains("no column matches `y[2]`"));
    let swapped = table("Timestamp,temp 2,temp 1,valve", 50..ROWS, |k| {
        format!("{},{},{},{}", stamp(k), values(k)[2], values(k)[1], values(k)[0])
    });
    assert_eq!(streamed(&(plain(0..50) + &swapped)), expected());
}
