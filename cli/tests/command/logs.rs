//! The log reader, on the forms that people save and on damaged files.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use zonodiag::Plant;
use zonodiag_logs::{self as log, Columns, Recording, Sample};

use crate::{Folder, utf16};

const CLEAN: &str = "time,u[1],y[1]\n0,1.5,-0.25\n0.5,2,\n1,-3,7\n";

pub type Samples = Vec<(f64, Option<f64>, f64)>;

/// Written by SciPy's `savemat`, each with the signals of [`CLEAN`]. The results have a negated alias and y in cm.
const MAT_FILES: [&[u8]; 6] = [
    include_bytes!("mat/vectors_v4.mat"),
    include_bytes!("mat/compressed.mat"),
    include_bytes!("mat/struct.mat"),
    include_bytes!("mat/matrix.mat"),
    include_bytes!("mat/result_normal.mat"),
    include_bytes!("mat/result_transposed.mat"),
];

const PLANT: &str = "name = 'p'\nsample_time = 0.5\nmodel = { A = 0.5, B = 1, C = 1 }\ninput.radius = 1\nnames.y = ['Höhe']\n\
                     units.y = ['m']\nbounds = { initial_state.radius = 1, disturbance.radius = 1, noise.radius = 1 }\n";

pub fn plant() -> Plant {
    Plant::parse(PLANT).unwrap()
}

pub fn sampled(plant: &Plant, bytes: &[u8], columns: &Columns) -> Result<Vec<Sample>, String> {
    let mut samples = Vec::new();
    let keep = |sample: &Sample| {
        samples.push(sample.clone());
        Ok(())
    };
    log::read(bytes, plant, columns, keep).map_err(|error| format!("{error:#}"))?;
    Ok(samples)
}

/// Each sample's time, y and u, to nine decimals. A command that is not known is infinite.
pub fn brief(samples: Vec<Sample>) -> Samples {
    let round = |value: f64| (value * 1e9).round() / 1e9;
    let u = |sample: &Sample| if sample.u_known { round(sample.u[0]) } else { f64::INFINITY };
    samples
        .iter()
        .map(|sample| (round(sample.time), sample.present[0].then(|| round(sample.y[0])), u(sample)))
        .collect()
}

pub fn read(plant: &Plant, bytes: &[u8]) -> Result<Samples, String> {
    sampled(plant, bytes, &Columns::default()).map(brief)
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
        "0,1.5,-0.25\n0.5,2,nan\n1,-3,7\n",
        "   1.5D+00  -2.5e-01\n   2.0       NaN\n  -3.0       7.0\n",
        "sample,u,y\n1,1.5,-0.25\n2,2,\n3,-3,7\n",
        "Time (s)   u 1    Höhe (m)\n--------   ---    --------\n  0.0    + 1.5   - 0.25\n  0.5    + 2.0   nan\n  1.0    - 3.0   + 7\n",
        "# time u y\n0,1.5,-0.25\n0.5,2,\n1,-3,7\n",
        "t_ms,u,Höhe_cm\n0,1.5,-25\n500,2,\n1000,-3,700\n",
        "Time (min),u,y [mm]\n0,1.5,-250\n0.00833333333333,2,\n0.0166666666667,-3,7000\n",
        "time,u,y\nms,V,cm\n0,1.5,-25\n500,2,\n1000,-3,700\n",
        "time,u,y\n,Type: double,Type: double\n,Unit: V,Unit: km\n0,1.5,-0.00025\n0.5,2,\n1,-3,0.007\n",
        "Time,u,y\n0 sec,1.5 V,-25 cm\n500 ms,2 V,\n1 sec,-3 V,7m\n",
        "Y_Unit_Label\tVolts\tcm\n***End_of_Header***\nX_Value\tu\ty\tComment\n0\t1.5\t-25\n0.5\t2\tNaN\n1\t-3\t700\n",
        "Time,u [0 Real input],y [1 Real output]\n0,1.5,-0.25\n0.5,2,\n1,-3,7\n",
        "time,u,y,y_missing[1]\n0,1.5,-0.25,0\n0.5,2,9,1\n1,-3,7,0\n",
        "millis,Model/u,Model/y,Höhe valid\n0,1.5,-0.25,1\n500,2,9,0\n1000,-3,7,1\n",
        "ms,V,cm,ms\ntime,u,y,time\n0,1.5,-25,0.00\n500,2,,500.00\n1000,-3,700,1000.00\n",
        "time,u[0],y[0]\n0,1.5,-0.25\n0.5,2,\n1,-3,7\n",
        "time,u,u_applied,y\n0,9,1.5,-0.25\n0.5,8,2,\n1,9,-3,7\n",
        "time,u,y,y_valid\n0,1.5,-0.25,true\n0.5,2,-0.25,false\n1,-3,7,1\n",
        "time,u,time,y\n0,1.5,0,-0.25\n0.5,2,0.5,\n1,-3,1,7\n",
        "time,a.diagnoser.y[1],a.plant.u[1],L[1,1],a.plant.y[1],nrows=3\n0,0,1.5,9,-0.25\n0.5,0,2,9,\n1,0,-3,9,7\n",
        "time,u,y\n0,1.5,-0.25\ntime,u,y\n0.5,2,\n1,-3,7\nEnd of data\n",
        "time,u,y\n0,1.5,-0.25\n0.5,2,\n1,-3,7\n1.5,4",
        "when,u,y\n23:59:59.5,1.5,-0.25\n00:00:00.0,2,\n00:00:00.5,-3,7\n",
        "Date;Time;u;y\n29.02.2024;23:59:59,5;1,5;-0,25\n01.03.2024;00:00:00;2;\n01.03.2024;00:00:00,5;-3;7\n",
        "time,u,y\n1/2/2024 11:59:59.5 PM,1.5,-0.25\n1/3/2024 12:00:00 AM,2,\n1/3/2024 12:00:00.5 AM,-3,7\n",
        "time,u,y\n2024-03-31T01:59:59.5+01:00,1.5,-0.25\n2024-03-31T03:00:00+02:00,2,\n2024-03-31T01:00:00.5Z,-3,7\n",
        "time u y\n31-Dec-2023 23:59:59.5 1.5 -0.25\n01-Jan-2024 00:00:00 2 nan\n01-Jan-2024 00:00:00.5 -3 7\n",
    ];
    let encoded = [
        utf16(&format!("\u{feff}{german}"), u16::to_be_bytes),
        utf16(german, u16::to_le_bytes),
        german.chars().map(|c| c as u8).collect(),
    ];
    texts.into_iter().map(|text| text.as_bytes().to_vec()).chain(encoded).chain(MAT_FILES.map(Vec::from)).collect()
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
        ("title\ntime,u,y\n0,1,0\n0.6,1,0", "row 4: there is no row at the sample instant 0.5 s"),
        ("time,u,y\n0,1,0\n0.25,2,0\n0.5,2,0", "u[1] moves within the sample that began at 0 s"),
        ("time,u,y\n0,1,0\n0.005,2,0\n0.5,2,0", "u[1] moves within the sample that began at 0 s"),
        ("time,u,y\n0,1,0\n500,1,0\n1000,1,0\n1500,1,0", "the rows are 500 s apart"),
        ("time,u,y\n45366.5,1,0\n45366.5000058,1,0\n45366.5000116,1,0", "--time-unit d"),
        ("Zeitpunkt,u,y\n0,1,0\n0.1,1,0", "`Zeitpunkt` rises as a time does"),
        ("time,u,y [V]\n0,1,0", "`V` cannot be converted to `m`"),
        ("time,u,y\ns,V,counts\n0,1,0", "`counts` is not a known unit"),
        ("time,u,y [m]\ns,V,cm\n0,1,0", "`m` by its heading, but in `cm`"),
        ("time,u,y\n0,1,3 kg\n0.5,1,3 kg", "row 2: y[1] is `3 kg`: `kg` cannot be converted"),
        ("time,u0,u1,y\n0,1,2,0", "both u[0] and u[1]"),
        ("0,1,2,3\n0.5,1,2,3", "no header: choose `u[1]` with --u, by the number of its column from 1 to 4"),
        ("time,u,y\n0,1,\n0.5,1,", "no sample has both"),
        ("time,u,y\n0,1,0\n0.5,1\n1,1", "row 3: it has 2 cell(s)"),
        ("time,u,y\n0,1,0\npause,1,0\npause,1,0", "row 3: time is `pause`"),
        ("time,u,y\n0,1,0\n0.5,1,0\n0,1,2", "row 4: the time goes back"),
        ("time,u,y\n0,1,5,0,2", "row 2: it has 5 cell(s), but the header has 3"),
        ("time;u;y\n0;1.5;0\n0.5;1,234;0", "row 3: u[1] is `1,234`: its `,` may separate thousands"),
        ("time,u,y\n0,1,inf", "row 2: y[1] is `inf`"),
        ("time,u,y\n12:00,1,0", "row 2: time is `12:00`: give --time-unit"),
        ("time,u,y,note\n0,1,0,\"open\n0.5,1,0,\n", "row 2: a quote is never closed"),
        ("time,u,y,y\n0,1,0,1", "row 2: more than one column matches `y[1]`"),
        ("title\ntime,u,level\n0,1,0", "row 2: no column matches `y[1]`; choose with --y among: `time`, `u`, `level`"),
        ("time,u,y\nkg,N,m\n0,1,0", "`kg` cannot be converted to `s`"),
        ("time,u,der(plant.y)\n0,1,0", "no column matches `y[1]`"),
        ("time,u,y\n", "no rows"),
        ("", "empty"),
    ];
    for (text, words) in cases {
        let outcome = read(&plant(), text.as_bytes());
        assert!(outcome.as_ref().is_err_and(|error| error.contains(words)), "{text}: {outcome:?}");
    }
}

#[test]
fn missing_rows_and_inputs_are_gaps_in_which_nothing_is_made_up() {
    let (rows, unknown) = ("time,u,y\n0,1,1\n0.5,2,2\n", f64::INFINITY);
    let expected = vec![(0.0, Some(1.0), 1.0), (0.5, Some(2.0), unknown), (1.0, None, unknown), (1.5, Some(4.0), 4.0)];
    assert_eq!(read(&plant(), format!("{rows}1.5,4,4").as_bytes()), Ok(expected));
    let expected = vec![(0.0, Some(1.0), 1.0), (0.5, Some(2.0), 2.0), (1.0, None, unknown), (1.5, Some(4.0), 4.0)];
    assert_eq!(read(&plant(), format!("{rows}1,,3\n1.5,4,4").as_bytes()), Ok(expected));
    let resumed = read(&plant(), format!("{rows}1,3,3\n1.5,3,3\n2,3,3\n86400.2,4,4\n86400.7,5,5").as_bytes()).unwrap();
    assert_eq!(resumed[resumed.len() - 2..], [(86400.2, Some(4.0), 4.0), (86400.7, Some(5.0), 5.0)]);
}

/// A log whose row `n` has the time `stamp(n)`, y = n, and a command that is held for `rows` rows.
fn stamped(rows: usize, stamp: impl Fn(f64) -> String) -> Vec<u8> {
    let row = |n: usize| format!("{},{},{n}\n", stamp(n as f64), n / rows);
    ("time,u,y\n".to_owned() + &(0..=60 * rows).map(row).collect::<String>()).into()
}

#[test]
fn rounded_and_repeated_stamps_give_the_rows_that_were_at_the_instants() {
    type Stamp<'a> = &'a dyn Fn(f64) -> String;
    let cases: [(f64, usize, Stamp); 6] = [
        (1.0 / 30.0, 1, &|n| format!("{:.2}", n / 30.0)),
        (0.0125, 1, &|n| format!("{:.2}", n / 80.0)),
        (0.05, 4, &|n| format!("{:.3}", 7.0 + n / 80.0)),
        (0.01, 1, &|n| f64::from((6000.0 + n / 100.0) as f32).to_string()),
        (5.0, 25, &|n| (n / 5.0).floor().to_string()),
        (0.4, 2, &|n| format!("10:00:{:02}", ((n + 3.0) / 5.0).floor())),
    ];
    for (period, rows, stamp) in cases {
        let plant = Plant::parse(&PLANT.replace("time = 0.5", &format!("time = {period}"))).unwrap();
        let found: Vec<_> =
            read(&plant, &stamped(rows, stamp)).unwrap().iter().map(|sample| (sample.1, sample.2)).collect();
        assert_eq!(found, Vec::from_iter((0..=60).map(|k| (Some((k * rows) as f64), k as f64))), "{period}");
    }
}

#[test]
fn uneven_rows_need_the_users_say_and_are_then_interpolated() {
    let text = b"time,u,y\n0,1,0\n0.4,3,4\n0.7,5,7\n1.1,5,11\n";
    assert!(read(&plant(), text).unwrap_err().contains("--interpolate"));
    let expected = Ok(vec![(0.0, Some(0.0), 1.4), (0.5, Some(5.0), 4.2), (1.0, Some(10.0), 5.0)]);
    let told = Plant::parse(&format!("{PLANT}wiring.input_filter = 'mean'\nlog.interpolate = true")).unwrap();
    assert_eq!(read(&told, text), expected);
    let continuous = Plant::parse(&PLANT.replace("A = 0.5", "time = 'continuous', A = -1")).unwrap();
    let samples = sampled(&continuous, text, &Columns { interpolate: true, ..Columns::default() }).unwrap();
    assert!((samples[0].spread[0] - 1.6).abs() < 1e-9);
    assert_eq!(Ok(brief(samples)), expected);
}

#[test]
fn a_flag_may_name_a_heading_with_a_comma() {
    let [u, y] = ["u[1,1]", "level, cm"].map(|name| zonodiag_support::names::split(&[name.into()]));
    let samples = sampled(&plant(), b"time;u[1,1];level, cm\n0;1;200\n", &Columns { u, y, ..Columns::default() });
    assert_eq!(samples.map(brief), Ok(vec![(0.0, Some(2.0), 1.0)]));
}

#[test]
fn names_in_another_script_are_found_in_its_code_page() {
    let plant = Plant::parse(&PLANT.replace("Höhe", "ポンプ水位")).unwrap();
    let name = b"\x83\x7c\x83\x93\x83\x76\x90\x85\x88\xca";
    assert_eq!(read(&plant, &[b"time,u,", &name[..], b"\n0,1,2\n"].concat()), Ok(vec![(0.0, Some(2.0), 1.0)]));
    assert!(read(&plant, b"time,u,H\xf6he\n0,1,2\n").unwrap_err().contains("save the file as UTF-8"));
}

#[test]
fn a_recording_gives_the_samples_that_its_log_table_makes_replay_give() {
    let folder = Folder::new("");
    let rows: String = (0..40).map(|n| format!("{},7,{},{}\n", 130 * n + n % 3, n * n % 17, n % 5)).collect();
    let names = |text: &str| vec![text.to_owned()];
    let numbered = Columns { u: names("4"), y: names("3"), time_unit: Some("ms".into()), ..Columns::default() };
    let named = Columns { u: names("Pump"), y: names("Level \"A\" [m]"), ..Columns::default() };
    for (header, columns) in [("", numbered), ("Time (ms),Mode,Level \"A\" [m],Pump (V)\n", named)] {
        let text = format!("{header}{rows}");
        folder.write("log", &text);
        let recording = Recording::read(&[folder.0.path().join("log")], &columns, 0.5, None).unwrap().0;
        let wiring = "wiring = { input_filter = 'mean', output_filter = 'median' }";
        let plant = Plant::parse(&format!("{PLANT}{wiring}\n{}", recording.log_table())).unwrap();
        let samples = recording.sampled(0.5, plant.settings()).unwrap().0;
        assert_eq!((samples.len(), recording.inputs[0].unit.as_str()), (11, if header.is_empty() { "" } else { "V" }));
        assert_eq!(sampled(&plant, text.as_bytes(), &Columns::default()), Ok(samples));
    }
}

#[test]
fn a_second_recording_is_converted_to_the_units_of_the_first() {
    let folder = Folder::new("");
    folder.write("a", "time,u1,y1 [degC],wind\n0,1,20,3\n1,1,20,3\n");
    folder.write("b", "time,wind,y1 [K],u1\n0,4,300,2\n1,4,300,2\n");
    let columns = Columns { measured: vec!["wind".into()], ..Columns::default() };
    let first = Recording::read(&[folder.0.path().join("a")], &columns, 1.0, None).unwrap().0;
    let second = Recording::read(&[folder.0.path().join("b")], &columns, 1.0, Some(&first)).unwrap().0;
    assert_eq!((&first.measured[..], &second.rows()[0].u[..]), (&[false, true][..], &[2.0, 4.0][..]));
    assert!((second.rows()[0].y[0] - 26.85).abs() < 1e-9);
}

/// `ZONODIAG_FUZZ` sets the number of cases, for a longer hunt.
#[test]
fn a_damaged_log_gives_an_error_or_finite_samples_in_order() {
    let (plant, forms, mut random, mut accepted) = (plant(), forms(), ChaCha8Rng::seed_from_u64(0), 0);
    let tokens: [&[u8]; 12] =
        [b"", b"\"", b",", b";", b"\n", b"\r", b"e999", b"e49", b"\0", b"\xff", b"-", b"\n\x01end\x01\n"];
    for case in 0..std::env::var("ZONODIAG_FUZZ").map_or(800, |cases| cases.parse().unwrap()) {
        let mut bytes = forms[case % forms.len()].clone();
        for _ in 0..random.random_range(1..4) {
            let at = random.random_range(0..bytes.len() - 2);
            bytes.splice(
                at..at + random.random_range(0..3),
                tokens[random.random_range(0..tokens.len())].iter().copied(),
            );
        }
        let Ok(samples) = sampled(&plant, &bytes, &Columns::default()) else { continue };
        accepted += 1;
        assert!(
            samples.iter().all(|sample| (sample.time + sample.y[0] + sample.u[0]).is_finite()) && !samples.is_empty()
        );
        assert!(
            samples.windows(2).all(|pair| {
                let step = pair[1].time - pair[0].time;
                (step - 0.5).abs() < 1e-3 || !pair[0].u_known && step >= 0.0
            }),
            "{}",
            String::from_utf8_lossy(&bytes)
        );
    }
    assert!(accepted > 50);
}
