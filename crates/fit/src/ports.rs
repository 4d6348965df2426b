//! The ports of a plant's FMU that `fit` drives and reads.

use anyhow::{Result, ensure};
use zonodiag::internal::plant::Label;
use zonodiag_host::wiring::{PortNames, Wires};
use zonodiag_host::{PlantFmu, Port};
use zonodiag_support::names::Wanted;

/// The ports that are named, or else all there are.
fn chosen(
    array: &str,
    flag: &'static str,
    names: &[String],
    all: Vec<Port>,
    find: impl Fn(&[Wanted]) -> Result<Vec<Port>>,
) -> Result<Vec<Port>> {
    if names.is_empty() {
        Ok(all)
    } else {
        find(&Wanted::array(array, &vec![Label::default(); names.len()], flag, names)?)
    }
}

/// The ports, and which inputs are only measured. Those come after the others, unless `names` has them too.
pub(super) fn find(fmu: &PlantFmu, names: &PortNames, measured: &[String]) -> Result<(Wires, Vec<bool>)> {
    let is_among = |ports: &[Port], port: &Port| ports.iter().any(|other| other.name == port.name);
    let read = chosen("u", "--measured", measured, Vec::new(), |wanted| fmu.find_inputs(wanted))?;
    let mut u = chosen("u", "--u", &names.u, fmu.inputs(), |wanted| fmu.find_inputs(wanted))?;
    u.extend(read.iter().filter(|port| !is_among(&u, port)).cloned().collect::<Vec<_>>());
    let measured: Vec<_> = u.iter().map(|port| is_among(&read, port)).collect();
    let actuators = vec![Label::default(); measured.iter().filter(|is| !**is).count()];
    let applied = fmu.find_outputs(&Wanted::array("u_applied", &actuators, "--u-applied", &names.u_applied)?);
    let applied = if names.u_applied.is_empty() { applied.unwrap_or_default() } else { applied? };
    let others = fmu.outputs().into_iter().filter(|port| !is_among(&applied, port)).collect();
    let y = chosen("y", "--y", &names.y, others, |wanted| fmu.find_outputs(wanted))?;
    ensure!(!u.is_empty() && !y.is_empty(), "the FMU needs at least one Real input and one Real output");
    let mut applied = applied.into_iter();
    let u_applied = measured.iter().map(|&is_measured| if is_measured { None } else { applied.next() }).collect();
    Ok((Wires { y, u: u.into_iter().map(Some).collect(), u_applied }, measured))
}
