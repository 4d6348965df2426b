//! Plant FMUs that are broken, foreign or badly behaved.

use crate::fmus::{Model, zipped};
use crate::{Folder, PAPER};

const PLANT: Model = Model {
    is_tunable: false,
    inputs: &["u1", "u2"],
    outputs: &["y1", "y2"],
    parameters: &["how start=\"0\""],
    start: "",
    step: "x[0] = 0.5 * y[0] + 0.3 * y[1] + 0.05 * u[0] + 0.08 * u[1];
           x[1] = 0.2 * y[0] + 0.6 * y[1] + 0.07 * u[0] + 0.05 * u[1]",
    read: "y[0] = x[0]; y[1] = x[1]",
    xml: "",
};
const LINE: &str = "connect plant.toml plant.fmu";

fn described(folder: &Folder, description: &str, more: &[(&str, &[u8])]) {
    folder.write("plant.fmu", zipped(&[&[("modelDescription.xml", description.as_bytes())], more].concat()));
}

#[test]
fn other_versions_and_interfaces_are_refused_by_name() {
    let (folder, good) = (Folder::new(PAPER), PLANT.description());
    for (description, words) in [
        (good.replace("\"2.0\"", "\"1.0\""), "found \"1.0\"; export the model again as FMI 2.0"),
        (good.replace("\"2.0\"", "\"3.0\""), "found \"3.0\""),
        (good.replace("CoSimulation", "ModelExchange"), "does not offer co-simulation"),
        (good.replace("modelIdentifier=\"model", "modelIdentifier=\"../model"), "a plain name as modelIdentifier"),
        (good.replace("valueReference=\"1\"", ""), "line 6: `u2` has no valid valueReference"),
        (good.replace("</ModelVariables>\n</fmiModelDescription>", ""), "cut short"),
        ("<html/>".into(), "expected fmiModelDescription"),
    ] {
        described(&folder, &description, &[]);
        folder.refuses(LINE, words);
    }
    folder.write("plant.fmu", zipped(&[("model/modelDescription.xml", good.as_bytes())]));
    folder.refuses(LINE, "it has no modelDescription.xml");
}

#[test]
fn a_description_reads_alike_in_the_encodings_that_exporters_write() {
    let (folder, text) = (Folder::new(PAPER), PLANT.description().replace("y1", "Höhe"));
    let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    for bytes in [crate::utf16(&marked, u16::to_le_bytes), marked.into(), text.chars().map(|c| c as u8).collect()] {
        folder.write("plant.fmu", zipped(&[("modelDescription.xml", &bytes)]));
        folder.prints(&format!("{LINE} --y Höhe,y2"), "plant.Höhe -> diagnoser.y[1]");
    }
}

#[test]
fn an_entry_outside_the_archive_is_refused() {
    let folder = Folder::new(PAPER);
    let outside = folder.0.path().join("escaped");
    for name in ["../escaped", "resources\\..\\..\\escaped", outside.to_str().unwrap(), "C:\\escaped"] {
        described(&folder, &PLANT.description(), &[(name, b"text")]);
        folder.refuses(LINE, "lies outside the archive");
    }
}

#[test]
fn an_archive_that_unpacks_past_the_limit_is_refused_unread() {
    let folder = Folder::new(PAPER);
    described(&folder, &PLANT.description(), &[("resources/table", b"0")]);
    let mut bytes = folder.bytes("plant.fmu");
    let last_listed = bytes.windows(4).rposition(|mark| mark == b"PK\x01\x02").unwrap();
    bytes[last_listed + 24..][..4].copy_from_slice(&(3_u32 << 30).to_le_bytes());
    folder.write("plant.fmu", bytes);
    folder.refuses(LINE, "unpacks to 3072 MiB");
}

#[test]
fn a_binary_that_cannot_run_here_is_named() {
    let folder = Folder::new(PAPER);
    let other_processor = [&b"\x7fELF\x02"[..], &[0; 13], &[243, 0]].concat();
    for (path, bytes, words) in [
        ("binaries/win64/model.dll", &b"MZ"[..], "no binary for this platform, linux64 (it has: `win64`)"),
        ("binaries/linux64/model.so", b"", "binary cannot be loaded"),
        ("binaries/linux64/model.so", &other_processor, "it is for a processor other than x86 or ARM"),
    ] {
        described(&folder, &PLANT.description(), &[(path, bytes)]);
        assert!(folder.prints(LINE, words).contains("its timing is assumed"));
    }
}

#[test]
fn a_failure_comes_with_its_time_and_the_fmus_own_words() {
    let folder = Folder::new(PAPER);
    let failures = r#"
        printf("chatter"); fflush(stdout); fclose(fopen("trace.log", "w"));
        if (t > 2.5 && p[0] == 1) { LOG("%s %d is dry at %.1f s", "tank", 2, t); return 3; }
        if (t > 2.5 && p[0] == 2) { LOG("100% sure"); abort(); }
        if (t > 2.5 && p[0] == 3) exit(0);
        if (t > 2.5 && p[0] == 4) y[1] = NAN;"#;
    Model { step: &format!("{failures}{}", PLANT.step), ..PLANT }.write(&folder, "plant.fmu");
    let text = folder.prints(LINE, "Stepping the plant showed");
    assert!(!text.contains("chatter") && !folder.0.path().join("trace.log").exists(), "{text}");
    for (how, words) in [
        (1, ["fmi2DoStep of 1 s from 3 s returned fmi2Error", "tank 2 is dry at 3.0 s"]),
        (2, ["the FMU crashed", "100% sure"]),
        (3, ["the FMU crashed", "exit status: 0"]),
        (4, ["the FMU failed", "its output `y1` is NaN at 4 s"]),
    ] {
        let text = folder.prints(&format!("{LINE} --set how={how}"), words[0]);
        assert!(text.contains(words[1]), "{text}");
    }
}

#[test]
fn a_library_for_another_processor_is_labelled_or_refused() {
    let folder = Folder::new(PAPER);
    let name = b" zonodiag fmi2Instantiate";
    folder.write("arm.so", [&b"\x7fELF\x02"[..], &[0; 13], &[183, 0], name].concat());
    folder.write("x64.dll", [&b"MZ"[..], &[0; 58], &[64, 0, 0, 0], b"PE\0\0\x64\x86", name].concat());
    let label = "The linux64 binary is for 64-bit ARM";
    folder.prints("build plant.toml --binary linux64=arm.so", label);
    fmu_build::unpack(&folder.bytes("plant.fmu"), folder.0.path()).unwrap();
    assert!(folder.text("documentation/processors.txt").starts_with(label));
    folder.refuses("build plant.toml --binary win32=x64.dll", "is for x86-64, but win32 stands for 32-bit x86");
    assert!(!folder.prints("build plant.toml --binary win64=x64.dll", "Wrote").contains("win64 binary"));
}
