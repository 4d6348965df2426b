//! The ports of a plant's FMU that `fit` drives and reads.

use anyhow::{Result, ensure};
use zonodiag::internal::plant::Label;
use zonodiag_host::wiring::{PortNames, Wires};
use zonodiag_host::{PlantFmu, Port};
use zonodiag_support::names::Wanted;
use zonodiag_support::text::listed;

/// The ports that are named, or else the Real ones, or else all there are. An Integer or a Boolean is often a mode or a flag.
fn chosen(
    array: &str,
    flag: &'static str,
    names: &[String],
    all: Vec<Port>,
    find: impl Fn(&[Wanted]) -> Result<Vec<Port>>,
) -> Result<Vec<Port>> {
    if names.is_empty() {
        let has_real = all.iter().any(|port| !port.is_whole());
        Ok(all.into_iter().filter(|port| !has_real || !port.is_whole()).collect())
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
    ensure!(!u.is_empty() && !y.is_empty(), "the FMU needs at least one input and one output that are not Strings");
    let mut applied = applied.into_iter();
    let u_applied = measured.iter().map(|&is_measured| if is_measured { None } else { applied.next() }).collect();
    Ok((Wires { y, u: u.into_iter().map(Some).collect(), u_applied }, measured))
}

/// A sentence on the Integer and Boolean ports that were left out because none were named.
pub(super) fn left_out(fmu: &PlantFmu, names: &PortNames, wires: &Wires) -> Option<String> {
    let (inputs, outputs) = (fmu.inputs().into_iter(), fmu.outputs().into_iter());
    let ports = inputs.filter(|_| names.u.is_empty()).chain(outputs.filter(|_| names.y.is_empty()));
    let used = [wires.driven(), wires.read()].concat();
    let unused = ports.filter(|port| port.is_whole() && used.iter().all(|other| other.name != port.name));
    let unused: Vec<_> = unused.map(|port| port.name).collect();
    (!unused.is_empty()).then(|| {
        format!(
            "The Integer and Boolean ports {} were left out. To make one an actuator or a sensor, name it with the others \
             in --u or --y.",
            listed(&unused)
        )
    })
}
