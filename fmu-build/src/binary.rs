//! The shared library inside an FMU, for each platform that FMI 2.0 names.

use std::borrow::Cow;
use std::env::consts::{ARCH, OS};

use anyhow::{Context, Result, bail, ensure};
use zonodiag::internal::fmi::MODEL_IDENTIFIER;

use crate::processor::{X86, X86_64, processor};

const OWN: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/library"));

/// The platform's name, its libraries' ending, and how they may begin.
const PLATFORMS: [(&str, &str, &[&[u8]]); 5] = [
    ("linux64", "so", &[b"\x7fELF\x02"]),
    ("linux32", "so", &[b"\x7fELF\x01"]),
    ("win64", "dll", &[b"MZ"]),
    ("win32", "dll", &[b"MZ"]),
    ("darwin64", "dylib", &[b"\xcf\xfa\xed\xfe", b"\xca\xfe\xba\xbe"]),
];

/// What FMI 2.0 calls the platform that this program runs on.
pub fn platform() -> String {
    let system = match OS {
        "windows" => "win",
        "macos" => "darwin",
        other => other,
    };
    format!("{system}{}", usize::BITS)
}

/// A build of the zonodiag library for one platform.
pub struct Binary {
    path: String,
    label: Option<String>,
    bytes: Cow<'static, [u8]>,
}

impl Binary {
    /// Checks that `bytes` look like a zonodiag library for `platform`.
    pub fn new(platform: &str, bytes: impl Into<Cow<'static, [u8]>>) -> Result<Self> {
        let (bytes, known) = (bytes.into(), PLATFORMS.map(|(name, ..)| name).join(", "));
        let (_, ending, starts) = (PLATFORMS.iter().find(|(name, ..)| *name == platform))
            .with_context(|| format!("unknown platform \"{platform}\"; expected one of: {known}"))?;
        ensure!(starts.iter().any(|start| bytes.starts_with(start)), "this is not a shared library for {platform}");
        let holds = |word: &str| bytes.windows(word.len()).any(|window| window == word.as_bytes());
        ensure!(holds("fmi2Instantiate") && holds(MODEL_IDENTIFIER), "this is not the zonodiag library");
        let usual = if platform.ends_with("64") { X86_64 } else { X86 };
        let unusual = processor(&bytes).filter(|found| *found != usual);
        if let Some(found @ (X86 | X86_64)) = unusual {
            bail!("this library is for {found}, but {platform} stands for {usual}");
        }
        let label = unusual.map(|found| {
            format!("The {platform} binary is for {found}. FMI 2.0 has no name for that, and a host on {usual} cannot load it.")
        });
        Ok(Self { path: format!("binaries/{platform}/{MODEL_IDENTIFIER}.{ending}"), label, bytes })
    }

    /// The library that this executable carries.
    pub fn own() -> Result<Self> {
        Self::new(&platform(), OWN).with_context(|| format!("no FMU runs on {ARCH} {OS}"))
    }

    /// Where it lies in the FMU.
    pub fn path(&self) -> &str {
        &self.path
    }

    /// The processor that it is for.
    pub fn processor(&self) -> Option<&'static str> {
        processor(&self.bytes)
    }

    pub(crate) fn label(&self) -> Option<&str> {
        self.label.as_deref()
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        &self.bytes
    }
}
