//! Divides the signals into groups: outputs that act on each other stay together, as far as a small model can hold them.

use super::network::{Network, Roles};

/// The most outputs of a group. Within one, a faulty sensor is told from its neighbours far better than across two, but
/// the cost of its diagnoser grows with about the cube of their number.
const MOST_OUTPUTS: usize = 3;
/// The most inputs of a group, unless one output alone needs more.
const MOST_INPUTS: usize = 8;
/// An effect counts as known if the data give its size to within this share.
const KNOWN: f64 = 0.1;
/// A command is watched like a reading unless it halves the squared errors of some output, which then shows all that the
/// command would.
const TELLING: f64 = 2.0;

/// The signals of one group in one state of the switches. The inputs of the whole plant are numbered first.
#[derive(Clone, Debug)]
pub struct Plan {
    pub state: usize,
    pub outputs: Vec<usize>,
    /// Each input, with whether its actuator's faults are listed.
    pub inputs: Vec<(usize, bool)>,
}

/// Whether the data give the size of what command `j` does.
pub fn is_known(networks: &[Network], roles: &Roles, j: usize) -> bool {
    networks.iter().any(|network| network.samples * network.effect(roles, j) * KNOWN * KNOWN > 1.0)
}

/// The signals outside `outputs` that act on them.
fn causes(network: &Network, outputs: &[usize]) -> Vec<usize> {
    let all = outputs.iter().flat_map(|&output| &network.selections[output].causes).map(|(cause, _)| *cause);
    let mut outside: Vec<_> = all.filter(|cause| !outputs.contains(cause)).collect();
    outside.sort_unstable();
    outside.dedup();
    outside
}

/// How closely two outputs belong together: by what each does to the other, and by the commands that they share.
fn closeness(networks: &[Network], roles: &Roles, [a, b]: [usize; 2]) -> f64 {
    let of_network = |network: &Network| {
        let gain = |output: usize, signal: usize| {
            network.selections[output].causes.iter().find(|(cause, _)| *cause == signal).map_or(0.0, |(_, gain)| *gain)
        };
        let commands = network.selections[a].causes.iter().filter(|(cause, _)| roles.is_command[*cause]);
        gain(a, b) + gain(b, a) + commands.map(|(cause, own)| own.min(gain(b, *cause))).sum::<f64>()
    };
    networks.iter().map(of_network).sum()
}

/// The sets of outputs, joined in the order of their closeness.
fn clusters(networks: &[Network], roles: &Roles, most_outputs: usize) -> Vec<Vec<usize>> {
    let outputs: Vec<_> = (roles.inputs..roles.signals()).filter(|&output| roles.is_sampled[output]).collect();
    let pairs = outputs.iter().flat_map(|&a| outputs.iter().filter(move |&&b| a < b).map(move |&b| [a, b]));
    let mut pairs: Vec<_> =
        pairs.map(|pair| (closeness(networks, roles, pair), pair)).filter(|one| one.0 > 0.0).collect();
    pairs.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut clusters: Vec<_> = outputs.iter().map(|&output| vec![output]).collect();
    for (_, pair) in pairs {
        let touches = |cluster: &Vec<usize>| pair.iter().any(|output| cluster.contains(output));
        let mut joined: Vec<_> = clusters.iter().filter(|cluster| touches(cluster)).flatten().copied().collect();
        if joined.len() <= most_outputs && networks.iter().all(|network| causes(network, &joined).len() <= MOST_INPUTS)
        {
            joined.sort_unstable();
            clusters.retain(|cluster| !touches(cluster));
            clusters.push(joined);
        }
    }
    clusters.sort();
    clusters
}

/// The commands that are watched like readings: a controller moves them, and no output shows what that does.
pub fn symptoms(networks: &[Network], roles: &Roles) -> Vec<usize> {
    let is_symptom = |&j: &usize| {
        networks.iter().any(|network| network.is_controlled[j])
            && networks.iter().all(|network| network.effect(roles, j) < TELLING.ln())
    };
    roles.commands().filter(is_symptom).collect()
}

/// Every group in every state. A plant that `is_small` is divided only where its outputs have nothing in common.
pub fn plans(networks: &[Network], roles: &Roles, is_small: bool) -> Vec<Plan> {
    let mut sets = clusters(networks, roles, MOST_OUTPUTS + usize::from(is_small));
    sets.extend(symptoms(networks, roles).into_iter().map(|j| vec![j]));
    let plan = |set: &Vec<usize>, (state, network): (usize, &Network)| {
        let outputs: Vec<_> = set.iter().copied().filter(|&output| network.moves[output]).collect();
        let mut inputs: Vec<_> =
            causes(network, &outputs).into_iter().map(|cause| (cause, roles.is_command[cause])).collect();
        // A command that rests in this state may still act in it, so the group must not rule out its faults.
        let resting = roles.commands().filter(|&j| !network.moves[j] && !set.contains(&j));
        let acts = |&j: &usize| networks.iter().any(|other| causes(other, set).contains(&j));
        inputs.extend(resting.filter(acts).map(|j| (j, false)));
        if inputs.is_empty() {
            // A model needs an input, even if nothing acts on its outputs.
            let mut others = (0..roles.inputs).rev().chain(roles.inputs..roles.signals());
            inputs.push((others.find(|other| !outputs.contains(other))?, false));
        }
        inputs.sort_unstable();
        (!outputs.is_empty()).then_some(Plan { state, outputs, inputs })
    };
    sets.iter().flat_map(|set| networks.iter().enumerate().filter_map(move |state| plan(set, state))).collect()
}
