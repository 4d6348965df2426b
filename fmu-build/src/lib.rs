//! Packages a plant as an FMU, or together with a plant FMU as an SSP system. The same input gives the same bytes.
//!
//! This crate serves the `zonodiag` command and is not an interface of its own.

mod archive;
mod binary;
mod description;
mod documentation;
mod processor;
mod ssp;
mod xml;

use anyhow::{Result, ensure};
use zonodiag::Plant;
use zonodiag::internal::fmi::PLANT_RESOURCE;

pub use archive::{Archive, unpack};
pub use binary::{Binary, platform, platform_tuple};
pub use description::model_description;
pub use processor::processor;
pub use ssp::{Enumeration, Experiment, SspSystem};

const LICENCES: &str = include_str!(concat!(env!("OUT_DIR"), "/licenses.txt"));

/// The binaries that this executable carries, but for those that one of `further` replaces.
fn own_beside(further: &[Binary]) -> Vec<Binary> {
    Binary::carried().into_iter().filter(|own| further.iter().all(|binary| binary.path() != own.path())).collect()
}

/// A line for each binary of such an FMU whose processor its platform's name would hide.
pub fn processor_labels(further: &[Binary]) -> String {
    own_beside(further).iter().chain(further).filter_map(Binary::label).map(|label| format!("{label}\n")).collect()
}

/// The FMU of `plant`, with the binaries that this executable carries and those in `further`, which may replace them.
pub fn fmu(plant: &Plant, further: &[Binary]) -> Result<Vec<u8>> {
    let (own, labels) = (own_beside(further), processor_labels(further));
    let mut binaries: Vec<_> = own.iter().chain(further).collect();
    binaries.sort_by_key(|binary| binary.path());
    ensure!(!binaries.is_empty(), "zonodiag knows no FMI name for this platform; add a binary for another");
    ensure!(binaries.windows(2).all(|pair| pair[0].path() != pair[1].path()), "two binaries are for the same platform");

    let (description, page) = (model_description(plant)?, documentation::page(plant));
    let resource = format!("resources/{PLANT_RESOURCE}");
    let mut files = vec![
        ("modelDescription.xml", description.as_bytes()),
        (&resource, plant.source().as_bytes()),
        ("documentation/index.html", page.as_bytes()),
        ("documentation/licenses/license.txt", LICENCES.as_bytes()),
    ];
    files.extend((!labels.is_empty()).then_some(("documentation/processors.txt", labels.as_bytes())));
    files.extend(binaries.iter().map(|binary| (binary.path(), binary.bytes())));
    archive::pack(&files)
}
