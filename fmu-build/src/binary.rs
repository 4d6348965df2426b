//! The shared library inside an FMU, for each platform that FMI 2.0 names.

use std::borrow::Cow;
use std::env::consts::{ARCH, OS};

use anyhow::{Context, Error, Result};
use zonodiag::internal::fmi::MODEL_IDENTIFIER;

use crate::processor::{place, processor};

const OWN: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/library"));
/// The libraries that a release carries for other platforms, with those platforms' names.
const FURTHER: &[(&str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/further.rs"));

/// What FMI 2.0 calls the platform that this program runs on.
pub fn platform() -> String {
    let system = match OS {
        "windows" => "win",
        "macos" => "darwin",
        other => other,
    };
    format!("{system}{}", usize::BITS)
}

/// The same as a platform tuple, such as `aarch64-darwin`, which FMI 2.0 allows since 2.0.4.
pub fn platform_tuple() -> String {
    let architecture = match ARCH {
        "arm" => "aarch32",
        "powerpc" => "ppc32",
        "powerpc64" => "ppc64",
        other => other,
    };
    format!("{architecture}-{}", if OS == "macos" { "darwin" } else { OS })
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
        let bytes = bytes.into();
        let (path, label) = place(platform, MODEL_IDENTIFIER, &bytes).map_err(Error::msg)?;
        Ok(Self { path, label, bytes })
    }

    /// The library that this executable carries for its own platform.
    pub fn own() -> Result<Self> {
        Self::new(&platform(), OWN).with_context(|| format!("no FMU runs on {ARCH} {OS}"))
    }

    /// All that it carries, with no other in the place of its own. The build script has checked the further ones.
    pub(crate) fn carried() -> Vec<Self> {
        let further = FURTHER.iter().filter(|(name, _)| *name != platform());
        further.map(|(name, bytes)| Self::new(name, *bytes)).chain([Self::own()]).flatten().collect()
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
