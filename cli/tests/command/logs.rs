//! The log reader, on the forms that people save and on damaged files.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use toolbox::log::{self, Columns};
use zonodiag::Plant;

use crate::utf16;

const CLEAN: &str = "time,u[1],y[1]\n0,1.5,-0.25\n0.5,2,\n1,-3,7\n";

type Samples = Vec<(f64, Option<f64>, f64)>;

fn plant() -> Plant {
    let text = "name = 'p'\nsample_time = 0.5\nmodel = { A = 0.5, B = 1, C = 1 }\ninput.radius = 1\nnames.y = ['Höhe']\nunits.y = ['m']\n\
                bounds = { initial_state.radius = 1, disturbance.radius = 1, noise.radius = 1 }";
    Plant::parse(text).unwrap()
}

fn read(plant: &Plant, bytes: &[u8]) -> Result<Samples, String> {
    let mut samples = Vec::new();
    let keep = |sample: &log::Sample| {
        samples.push((sample.time, sample.present[0].then_some(sample.y[0]), sample.u[0]));
        Ok(())
    };
    log::read(bytes, plant, &Columns::default(), keep).map_err(|error| format!("{error:#}"))?;
    Ok(samples)
}

fn forms() -> Vec<Vec<u8>> {
    let german = "Versuch 3; Dienstag\r\n\r\nTime (s);U1;Höhe [m];Notiz\r\ns;V;m;\r\n0;1,5;-0,25;\"a;\nb\"\r\n;;;\r\n0,5;2;;ß\r\n1;-3;7;\r\n";
    let texts = [
        CLEAN,
        CLEAN.trim_end(),
        "# time u1 y1\n[s] 1 m\n0 1.5 -0.25\n0.5 2 nan\n1 -3 7\n",
        german,
        &CLEAN.replace(',', "\t").replace('\n', "\r"),
        &format!("\u{feff}sep=,\n{}", CLEAN.replace(',', " , ").replace('-', "−")),
        &format!("# {}", CLEAN.replace('\n', ",\n").replace("2,", "2,NaN")),
        "\"Y[1]\",\"L[1,1]\",\"TIME\",\"plant.u[1]\"\n-2.5e-1,9,0.0,\"1.5\"\n,9,5e-1,2\n7,9,1.0000000001,-3\n",
        "time,u,y\n0,0,0\n0,1.5,-0.25\n0.25,1.5,9\n0.5,1.5,\n0.5,2,\n0.75,2,9\n1,2,7\n1,-3,7\n1,-3,7\n1.25,-3,9\n",
        "time,u,y\n0,1.5,-0.25\n0.001,1.5,9\n0.495,1.5,9\n0.499,1.5,9\n0.5,2,\n0.501,2,9\n0.999,2,9\n1,-3,7\n1.001,-3,9\n",
    ];
    let encoded = [
        utf16(&format!("\u{feff}{german}"), u16::to_be_bytes),
        utf16(german, u16::to_le_bytes),
        german.chars().map(|c| c as u8).collect(),
    ];
    texts.into_iter().map(|text| text.as_bytes().to_vec()).chain(encoded).collect()
}

#[test]
fn every_form_gives_the_same_samples() {
    let expected = vec![(0.0, Some(-0.25), 1.5), (0.5, None, 2.0), (1.0, Some(7.0), -3.0)];
    for form in forms() {
        assert_eq!(read(&plant(), &form).as_ref(), Ok(&expected), "{}", String::from_utf8_lossy(&form));
    }
}

#[test]
fn what_is_ambiguous_or_unsound_is_refused_with_its_row() {
    let cases = [
        ("time,u,y\n0,1,0\n\n0.5,,0", "row 4: u[1] is missing"),
        ("title\ntime,u,y\n0,1,0\n1,1,0", "row 4: the log jumps to 1 s with no row at the sample instant 0.5 s"),
        ("time,u,y\n0,1,0\n0.25,2,0", "row 3: u[1] moves at 0.25 s"),
        ("time,u,y\n0,1,0\n0.005,2,0", "row 3: u[1] moves at 0.005 s"),
        ("time,u,y\n0,1,0\n0.5,1,0\n0,1,0", "row 4: the time goes back"),
        ("time,u,y\n0,1,5,0,2", "row 2: it has 5 cell(s), but the header has 3"),
        ("time;u;y\n0;1.5;0\n0.5;1,234;0", "row 3: u[1] is `1,234`: earlier numbers have `.`"),
        ("time,u,y\n0,1,inf", "row 2: y[1] is `inf`"),
        ("time,u,y\n12:00:00,1,0", "row 2: time is `12:00:00`"),
        ("time,u,y,note\n0,1,0,\"open\n0.5,1,0,\n", "row 2: a quote is never closed"),
        ("time,u,y,y\n0,1,0,0", "row 1: more than one column matches `y[1]`"),
        ("title\ntime,u,level\n0,1,0", "row 2: no column matches `y[1]`; choose with --y among: `time`, `u`, `level`"),
        ("time,u,y\nmin,N,m\n0,1,0", "row 2: time is `min`: expected a number of seconds"),
        ("time,u,der(plant.y)\n0,1,0", "no column matches `y[1]`"),
        ("time,u,y\n", "no rows"),
        ("", "empty"),
    ];
    for (text, words) in cases {
        let outcome = read(&plant(), text.as_bytes());
        assert!(outcome.as_ref().is_err_and(|error| error.contains(words)), "{text}: {outcome:?}");
    }
}

/// `ZONODIAG_FUZZ` sets the number of cases, for a longer hunt.
#[test]
fn a_damaged_log_gives_an_error_or_finite_samples_one_period_apart() {
    let (plant, forms, mut random, mut accepted) = (plant(), forms(), ChaCha8Rng::seed_from_u64(0), 0);
    let tokens: [&[u8]; 12] =
        [b"", b"\"", b",", b";", b"\n", b"\r", b"e999", b"e49", b"\0", b"\xff", b"-", b"\n\x01end\x01\n"];
    for case in 0..std::env::var("ZONODIAG_FUZZ").map_or(1500, |cases| cases.parse().unwrap()) {
        let mut bytes = forms[case % forms.len()].clone();
        for _ in 0..random.random_range(1..4) {
            let at = random.random_range(0..bytes.len() - 2);
            bytes.splice(
                at..at + random.random_range(0..3),
                tokens[random.random_range(0..tokens.len())].iter().copied(),
            );
        }
        let Ok(samples) = read(&plant, &bytes) else { continue };
        accepted += 1;
        assert!(samples.iter().all(|(time, y, u)| (time + y.unwrap_or(0.0) + u).is_finite()) && !samples.is_empty());
        assert!(samples.windows(2).all(|pair| (pair[1].0 - pair[0].0 - 0.5).abs() < 1e-6), "{samples:?}");
    }
    assert!(accepted > 100);
}
