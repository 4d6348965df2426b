//! Builds the FMU's binary and collects its dependencies' licences, so that the packager can carry both.
//!
//! Stable Cargo cannot depend on a cdylib, so this runs a second Cargo, in a target folder of its own.

#[path = "src/processor.rs"]
mod processor;

use std::collections::BTreeMap;
use std::error::Error;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs};

use serde_json::Value;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// Names another Cargo profile than `fmu` for the binary. `cargo quick` sets it.
const PROFILE_VARIABLE: &str = "ZONODIAG_FMU_PROFILE";
/// Lists further platforms' libraries for every FMU, as `PLATFORM=FILE` with the separator of `PATH`. A relative file
/// starts at the repository's root. `scripts/release-all` sets it.
const BINARIES_VARIABLE: &str = "ZONODIAG_FMU_BINARIES";

fn main() -> Result<()> {
    let (out, root) = (PathBuf::from(env::var("OUT_DIR")?), Path::new(&env::var("CARGO_MANIFEST_DIR")?).join(".."));
    for input in ["src", "Cargo.toml", "Cargo.lock", "LICENSE"] {
        println!("cargo::rerun-if-changed={}", root.join(input).display());
    }
    println!("cargo::rerun-if-env-changed={PROFILE_VARIABLE}");
    fs::write(out.join("further.rs"), further(&root, &out)?)?;
    // Beside the profile folders, so that debug, release and lint builds share one binary.
    let target_dir = out.ancestors().nth(4).unwrap_or(&out).join("embedded");
    let artifacts = build(&root, &target_dir)?;
    let is_library = |file: &&str| [".so", ".dll", ".dylib"].iter().any(|ending| file.ends_with(ending));
    let ours = artifacts.iter().filter(|artifact| artifact["target"]["name"] == "zonodiag");
    let mut files = ours.filter_map(|artifact| artifact["filenames"].as_array()).flatten().filter_map(Value::as_str);
    fs::copy(files.find(is_library).ok_or("cargo built no shared library")?, out.join("library"))?;
    Ok(fs::write(out.join("licenses.txt"), licences(&artifacts)?)?)
}

/// Checks the further libraries and copies them to `out`. Returns the source of a slice of each one's platform and bytes.
fn further(root: &Path, out: &Path) -> Result<String> {
    println!("cargo::rerun-if-env-changed={BINARIES_VARIABLE}");
    let (list, mut rows) = (env::var_os(BINARIES_VARIABLE).unwrap_or_default(), BTreeMap::new());
    for entry in env::split_paths(&list).filter(|entry| !entry.as_os_str().is_empty()) {
        let mut add = || -> Result<()> {
            let (platform, file) =
                entry.to_str().and_then(|text| text.split_once('=')).ok_or("expected PLATFORM=FILE")?;
            println!("cargo::rerun-if-changed={}", root.join(file).display());
            let library = fs::read(root.join(file))?;
            processor::place(platform, "zonodiag", &library)?;
            let row = format!("({platform:?}, include_bytes!(concat!(env!(\"OUT_DIR\"), \"/{platform}\"))),");
            if rows.insert(platform.to_owned(), row).is_some() {
                return Err("two binaries are for the same platform".into());
            }
            Ok(fs::write(out.join(platform), library)?)
        };
        add().map_err(|error| format!("{BINARIES_VARIABLE}: {}: {error}", entry.display()))?;
    }
    Ok(format!("&[{}]", String::from_iter(rows.into_values())))
}

/// Builds the library, and returns what Cargo says about each crate that it compiled.
fn build(root: &Path, target_dir: &Path) -> Result<Vec<Value>> {
    let output = Command::new(env::var("CARGO")?)
        .args(["build", "--package=zonodiag", "--lib", "--message-format=json-render-diagnostics"])
        .args(["--profile", &env::var(PROFILE_VARIABLE).unwrap_or("fmu".into())])
        .args(["--target", &env::var("TARGET")?, "--target-dir"])
        .arg(target_dir)
        .current_dir(root)
        .env("CARGO_BUILD_BUILD_DIR", target_dir)
        .env_remove("RUSTC_WORKSPACE_WRAPPER")
        .stderr(Stdio::inherit())
        .output()?;
    if !output.status.success() {
        return Err("the FMU's binary did not build".into());
    }
    let messages = serde_json::Deserializer::from_slice(&output.stdout).into_iter::<Value>();
    Ok(messages.filter_map(|message| message.ok()).filter(|message| message["reason"] == "compiler-artifact").collect())
}

/// Each crate with the licence that it declares, then each distinct licence text once.
fn licences(artifacts: &[Value]) -> Result<String> {
    let (mut declared, mut texts) = (BTreeMap::new(), BTreeMap::<String, Vec<String>>::new());
    for manifest in artifacts.iter().filter_map(|artifact| artifact["manifest_path"].as_str()).map(Path::new) {
        let source = fs::read_to_string(manifest)?;
        let field =
            |key: &str| source.lines().find_map(|line| line.strip_prefix(key)).map(|rest| rest.trim_matches('"'));
        let name = field("name = ").unwrap_or_default().to_owned();
        if declared.insert(name.clone(), field("license = ").unwrap_or("see its text").to_owned()).is_some() {
            continue;
        }
        for entry in fs::read_dir(manifest.with_file_name(""))? {
            let entry = entry?;
            let file = entry.file_name().to_string_lossy().to_uppercase();
            if ["LICEN", "COPYING", "NOTICE"].iter().any(|start| file.starts_with(start)) && entry.path().is_file() {
                let text = String::from_utf8_lossy(&fs::read(entry.path())?).trim().to_owned();
                texts.entry(text).or_default().push(name.clone());
            }
        }
    }
    let mut page = "The binary holds the Rust standard library (MIT OR Apache-2.0) and is built from:\n\n".to_owned();
    declared.iter().for_each(|(name, licence)| page += &format!("  {name}: {licence}\n"));
    for (text, mut names) in texts {
        names.sort();
        page += &format!("\n======== {} ========\n\n{text}\n", names.join(", "));
    }
    Ok(page)
}
