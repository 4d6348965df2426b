//! Workbooks, TwinCAT's header, MAT files as MATLAB saves them, and grouped digits.

use std::io::{Cursor, Write};

use zip::ZipWriter;
use zip::write::SimpleFileOptions;
use zonodiag_logs::Columns;

use crate::fmus::zipped;
use crate::logs::{brief, plant, read, sampled};

fn expected() -> Result<crate::logs::Samples, String> {
    Ok(vec![(0.0, Some(-0.25), 1.5), (0.5, None, 2.0), (1.0, Some(7.0), -3.0)])
}

/// A workbook of these sheets, each as rows of cells between bars. A cell that begins with `@` is a date, one that ends with
/// `%` a percentage, and one that begins with `^` is merged with the cell below. A sheet that begins with `hidden` is so.
fn workbook(sheets: &[&[&str]]) -> Vec<u8> {
    let cell = |(text, column): (&str, char), row: usize| match (text.strip_prefix('@'), text.parse::<f64>()) {
        _ if text.is_empty() => String::new(),
        (Some(days), _) => format!("<c r='{column}{row}' s='1'><v>{days}</v></c>"),
        _ if text.ends_with('%') => {
            format!("<c r='{column}{row}' s='2'><v>{}e-2</v></c>", text.trim_end_matches('%'))
        }
        (_, Ok(number)) => format!("<c r='{column}{row}'><v>{number}</v></c>"),
        _ => format!("<c r='{column}{row}' t='inlineStr'><is><t>{}</t></is></c>", text.trim_start_matches('^')),
    };
    let row = |(text, row): (&&str, usize)| {
        format!("<row r='{row}'>{}</row>", text.split('|').zip('B'..).map(|pair| cell(pair, row)).collect::<String>())
    };
    let each = |part: &dyn Fn(usize) -> String| (1..=sheets.len()).map(part).collect::<String>();
    let kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let state = |n: usize| if sheets[n - 1].first() == Some(&"hidden") { "hidden" } else { "visible" };
    let listed = each(&|n| format!("<sheet name='Sheet{n}' state='{}' sheetId='{n}' r:id='r{n}'/>", state(n)));
    let related =
        each(&|n| format!("<Relationship Id='r{n}' Type='{kinds}/worksheet' Target='worksheets/sheet{n}.xml'/>"));
    let mut files = vec![
        (
            "_rels/.rels".to_owned(),
            format!(
                "<Relationships><Relationship Id='r' Type='{kinds}/officeDocument' Target='xl/workbook.xml'/></Relationships>"
            ),
        ),
        ("xl/workbook.xml".into(), format!("<workbook xmlns:r='{kinds}'><sheets>{listed}</sheets></workbook>")),
        ("xl/_rels/workbook.xml.rels".into(), format!("<Relationships>{related}</Relationships>")),
        (
            "xl/styles.xml".into(),
            "<styleSheet><cellXfs><xf numFmtId='0'/><xf numFmtId='22'/><xf numFmtId='10'/></cellXfs></styleSheet>"
                .into(),
        ),
    ];
    for (rows, n) in sheets.iter().zip(1..) {
        let tall =
            rows.first().into_iter().flat_map(|top| top.split('|').zip('B'..)).filter(|cell| cell.0.starts_with('^'));
        let merged: String = tall.map(|(_, column)| format!("<mergeCell ref='{column}2:{column}3'/>")).collect();
        let rows: String = rows.iter().zip(2..).map(row).collect();
        files.push((
            format!("xl/worksheets/sheet{n}.xml"),
            format!("<worksheet><sheetData>{rows}</sheetData><mergeCells>{merged}</mergeCells></worksheet>"),
        ));
    }
    zipped(&Vec::from_iter(files.iter().map(|(name, text)| (name.as_str(), text.as_bytes()))))
}

#[test]
fn a_workbook_is_read_from_the_sheet_that_names_the_signals() {
    let plain = ["time|u|y", "0|1.5|-0.25", "0.5|2|", "1|-3|7"];
    let stamp = |seconds: f64, rest: &str| format!("@{}|{rest}", 45_366.5 + seconds / 86_400.0);
    let [a, b, c] = [stamp(0.0, "1.5|-25|a, &quot;b&quot;"), stamp(0.5, "2|"), stamp(1.0, "-3|700")];
    let dated = ["Rig 3", "", "Time|u|Höhe [cm]|Remark", &a, &b, &c];
    for sheets in [&[&plain[..]][..], &[&["Notes", "1|2", "3|4"], &dated, &[]]] {
        assert_eq!(read(&plant(), &workbook(sheets)), expected());
    }
    assert!(read(&plant(), &workbook(&[&plain, &plain])).unwrap_err().contains("`Sheet1`, `Sheet2` each hold signals"));
    let refusal = read(&plant(), &workbook(&[&["time|u|y", "0|1|2", "0.5|ajar|2", "1|1|2"]])).unwrap_err();
    assert!(refusal.contains("row 4: u[1] is `ajar`"), "{refusal}");
}

#[test]
fn a_workbook_reads_as_its_csv_does() {
    let plain = ["time|u|y", "0|1.5|-0.25", "0.5|2|", "1|-3|7"];
    let timed = |header: &str, stamp: &dyn Fn(f64) -> String| {
        let row = |k: usize| format!("{}|{}", stamp(k as f64 / 2.0), plain[k + 1].split_once('|').unwrap().1);
        [header.to_owned(), row(0), row(1), row(2)]
    };
    let halves = timed("Date|Time|u|y", &|time| {
        let days = 45_367.0 + (time - 0.5) / 86_400.0;
        format!("@{}|@{}", days.floor(), days.fract())
    });
    let elapsed = timed("Elapsed|u|y", &|time| format!("@{}", 2.0 + (time - 0.5) / 86_400.0));
    for sheets in [
        &[&halves.each_ref().map(String::as_str)[..]][..],
        &[&elapsed.each_ref().map(String::as_str)],
        &[&["time|u|y", "0|1.5%|-0.25", "0.5|2%|", "1|-3%|7"]],
        &[&["hidden", "time|u|y", "0|9|9"], &plain],
        &[&["^time|^u|Tank", "||y", plain[1], plain[2], plain[3]]],
        &[&["^time|^u|y", "||cm", "0|1.5|-25", plain[2], "1|-3|700"]],
    ] {
        assert_eq!(read(&plant(), &workbook(sheets)), expected(), "{sheets:?}");
    }
}

#[test]
fn an_archive_that_is_no_workbook_or_too_large_is_refused() {
    assert!(read(&plant(), &zipped(&[("log.csv", b"time,u,y")])).unwrap_err().contains("save its sheet as CSV"));
    assert!(read(&plant(), b"\xd0\xcf\x11\xe0\xa1\xb1").unwrap_err().contains("save it as plain .xlsx"));
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    archive.start_file("xl/workbook.xml", SimpleFileOptions::default()).unwrap();
    archive.write_all(b"0").unwrap();
    let mut bytes = archive.finish().unwrap().into_inner();
    let listed = bytes.windows(4).rposition(|mark| mark == b"PK\x01\x02").unwrap();
    bytes[listed + 24..][..4].copy_from_slice(&(1_u32 << 30).to_le_bytes());
    assert!(read(&plant(), &bytes).unwrap_err().contains("at most 512 MiB"));
}

#[test]
fn a_twincat_header_gives_the_times_and_the_units() {
    let channels = "Name\tRig\nStarttime of export\t133500000000000000\tMonday, 4 March 2024\t09:00:00\n\n\n\
        Name\tu\tName\ty\nSymbolComment\t\tSymbolComment\t\nSampleTime[ms]\t500\tSampleTime[ms]\t1000\nPort\t851\tPort\t851\n\
        Unit\t(None)\tUnit\tcm\n\n0\t1,5\t0\t-25\n500\t2\t1000\t700\n1000\t-3\t\t\nEOF\n";
    let shared = "Name;u;y\nData-Type;REAL64;REAL64\nOffset;0;0\n\n0;1.5;-0.25\n500;2;\n1000;-3;7\n";
    let spaced = "Name a b Name u (2) u y\nData-Type INT Data-Type INT INT INT\nUnit (None) Unit V (Voltage) V cm (Length)\n\n\
        0 9 0 9 1.5 -25\n  500 9 2 \n  1000 9 -3 700\n";
    assert_eq!(read(&plant(), spaced.replace("u (2)", "v (2)").as_bytes()), expected());
    assert!(read(&plant(), spaced.replace("u (2)", "v w").as_bytes()).unwrap_err().contains("a space both separates"));
    for text in [channels, &channels.replace(',', ".").replace('\t', ","), shared, &shared.replace(';', ":")] {
        assert_eq!(read(&plant(), text.as_bytes()), expected(), "{text}");
    }
}

/// A matrix of MAT 4, of this type: 0 for numbers, 1 for text, 2 for a sparse one.
fn matrix(kind: u32, name: &str, rows: usize, values: &[f64]) -> Vec<u8> {
    let header =
        [kind, rows as u32, (values.len() / rows) as u32, 0, name.len() as u32 + 1].map(u32::to_le_bytes).concat();
    [header, format!("{name}\0").into(), values.iter().flat_map(|value| value.to_le_bytes()).collect()].concat()
}

/// The same as an element of MAT 5.
fn element(kind: u32, name: &str, rows: usize, values: &[f64]) -> Vec<u8> {
    let tagged = |tag: u32, bytes: &[u8]| {
        [
            &tag.to_le_bytes(),
            &(bytes.len() as u32).to_le_bytes(),
            bytes,
            &vec![0; bytes.len().next_multiple_of(8) - bytes.len()],
        ]
        .concat()
    };
    let (class, data) = match kind {
        1 => (4_u32, tagged(16, &Vec::from_iter(values.iter().map(|code| *code as u8)))),
        _ => (6, tagged(9, &Vec::from_iter(values.iter().flat_map(|value| value.to_le_bytes())))),
    };
    let sides = [rows as u32, (values.len() / rows) as u32].map(u32::to_le_bytes).concat();
    tagged(
        14,
        &[tagged(6, &[class.to_le_bytes(), [0; 4]].concat()), tagged(5, &sides), tagged(1, name.as_bytes()), data]
            .concat(),
    )
}

#[test]
fn a_mat_files_arrays_are_chosen_by_name() {
    let signals = [("t", [0.0, 0.5, 1.0]), ("u", [1.5, 2.0, -3.0]), ("y", [-0.25, f64::NAN, 7.0])];
    let others = [matrix(2, "jacobian", 2, &[1.0; 6]), matrix(0, "xout", 9, &[0.0; 27])];
    let file = [others.concat(), signals.map(|(name, values)| matrix(0, name, 3, &values)).concat()].concat();
    assert_eq!(read(&plant(), &file), expected());
    let account = zonodiag_logs::read(&file[..], &plant(), &Columns::default(), |_: &zonodiag_logs::Sample| Ok(()));
    let notes = account.unwrap().notes;
    assert_eq!(notes[0], "The log's 3 rows were read from `t`, `u`, `y`, and not from `xout`.");
    assert_eq!(notes[1..], ["The time was read from `t`, and taken to be in seconds."]);
}

#[test]
fn a_modelica_result_keeps_its_names_as_mat_7_and_its_third_table() {
    let codes = |text: &str| Vec::from_iter(text.bytes().map(f64::from));
    // The fourth row of this matrix, which is stored by columns, reads `binTrans`.
    let class: String = "binTrans".chars().flat_map(|letter| [' ', ' ', ' ', letter]).collect();
    let parts = [
        (1, "Aclass", 4, codes(&class)),
        (1, "name", 4, codes("timeu   y   ")),
        (0, "dataInfo", 2, vec![0.0, 1.0, 2.0, 2.0, 3.0, 2.0]),
        (0, "data_2", 2, vec![0.0, 1.5, 0.5, 2.0, 1.0, -3.0]),
        (0, "data_3", 2, vec![0.0, -0.25, 0.5, f64::NAN, 1.0, 7.0]),
    ];
    let stored = |store: fn(u32, &str, usize, &[f64]) -> Vec<u8>| {
        parts.iter().flat_map(|(kind, name, rows, values)| store(*kind, name, *rows, values)).collect::<Vec<_>>()
    };
    assert_eq!(read(&plant(), &stored(matrix)), expected());
    assert_eq!(
        read(&plant(), &[format!("{:124}\0\x01IM", "MATLAB 5.0").into_bytes(), stored(element)].concat()),
        expected()
    );
}

#[test]
fn grouped_digits_are_read_rightly_or_refused_by_name() {
    let outputs = |cells: &str, decimal_mark| {
        let rows: String = cells.split(';').zip(0..).map(|(cell, k)| format!("{};1;{cell}\n", 500 * k)).collect();
        let samples = sampled(
            &plant(),
            format!("time [ms];u;y\n{rows}").as_bytes(),
            &Columns { decimal_mark, ..Columns::default() },
        );
        samples.map(|samples| Vec::from_iter(brief(samples).into_iter().filter_map(|sample| sample.1)))
    };
    for (cells, right) in [
        ("998;1,012;999", [998.0, 1012.0, 999.0]),
        ("1,012;999;1,003", [1012.0, 999.0, 1003.0]),
        ("998;1.012;999", [998.0, 1012.0, 999.0]),
        ("1,012;0,998;1,003", [1.012, 0.998, 1.003]),
        ("100;1.012;100", [100.0, 1.012, 100.0]),
        ("1,012.5;1,013;-1,234,567", [1012.5, 1013.0, -1_234_567.0]),
        ("1.012,5;1.013;998,5", [1012.5, 1013.0, 998.5]),
        ("1'012.5;1 013;1\u{202f}014", [1012.5, 1013.0, 1014.0]),
    ] {
        assert_eq!(outputs(cells, None), Ok(right.into()), "{cells}");
    }
    assert!(outputs("1,012;1,013", None).unwrap_err().contains("y[1] is `1,012`: its `,` may separate thousands"));
    assert_eq!([outputs("1,012", Some('.')), outputs("1,012", Some(','))], [Ok(vec![1012.0]), Ok(vec![1.012])]);
}

#[test]
fn a_log_that_is_transposed_or_has_no_command_is_told_so() {
    for (text, words) in [
        ("time,0,0.5,1,1.5\nu,1,1,2,2\ny,0,1,2,3\n", "looks transposed"),
        (&format!("{}\n", "1,2,".repeat(20)).repeat(3), "looks transposed"),
        ("time,y\n0,1\n0.5,2\n", "the log has no command"),
        ("time,u,y\n0,,1\n0.5,,2\n", "the log has no command in `u`"),
    ] {
        let outcome = read(&plant(), text.as_bytes());
        assert!(outcome.as_ref().is_err_and(|error| error.contains(words)), "{text}: {outcome:?}");
    }
}
