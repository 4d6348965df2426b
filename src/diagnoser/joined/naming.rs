//! Joins the groups' evidence, and names the part.
//!
//! Each group tempers its evidence by how well its own model fits, so only its weights carry over, and not their scale. The
//! place with the most evidence is explained first. Its rivals are the parts that show there, and the process. A part
//! that would also show elsewhere gains by how much better than the process it explains those places, and loses for each
//! that has stayed quiet. A second fault is looked for among the places that the first leaves unexplained.

use super::layout::Layout;
use crate::diagnoser::{Single, Verdict};
use crate::evidence::ranking::{CLEAR_LEAD, LikelyFault, LikelyPart};
use crate::plant::split::{Group, Signal};

/// The most faults in different places. More are taken for one fault of the process that shows widely.
const MOST_FAULTS: usize = 3;
/// No group's model is so exact that it can speak against a part by more than this logarithm of odds.
const SUREST: f64 = 30.0;
/// The logarithm of the odds against a faulty input for each place that it acts on and that has stayed quiet.
const QUIET: f64 = 2.0;

/// What the groups of one place say together.
struct Place<'a> {
    /// Its groups' numbers.
    members: &'a [usize],
    /// Each part that would show there, with the logarithm of its odds against the process.
    parts: Vec<(usize, f64)>,
    /// The most evidence of any group that suspects a fault.
    strength: Option<f64>,
}

fn reads(layout: &Layout, members: &[usize], signal: Signal) -> bool {
    members.iter().any(|&number| layout.split.groups[number].inputs.contains(&signal))
}

impl<'a> Place<'a> {
    fn new(layout: &Layout, groups: &[Single], members: &'a [usize]) -> Self {
        let mut parts: Vec<_> =
            members.iter().flat_map(|&number| &layout.links[number].parts).map(|link| (link.0, 0.0)).collect();
        parts.sort_by_key(|(part, _)| *part);
        parts.dedup_by_key(|(part, _)| *part);
        let mut strength = None;
        for &number in members.iter().filter(|&&number| groups[number].state.evidence.suspects_a_fault()) {
            let (Single { setup, state }, links) = (&groups[number], &layout.links[number].parts);
            let own = &state.verdict;
            let unlinked = (0..own.parts.len()).filter(|&part| links.iter().all(|link| link.1 != Some(part)));
            let process = own.process_weight + unlinked.map(|part| own.parts[part].weight).sum::<f64>();
            let log = |weight: f64| weight.ln().max(-SUREST);
            for (part, odds) in &mut parts {
                // A part that the group does not weigh is one more way for the process to have changed.
                let stand_in = links.iter().find(|link| link.0 == *part).and_then(|link| link.1);
                *odds += stand_in.map_or(0.0, |stand_in| log(own.parts[stand_in].weight) - log(process));
            }
            let odds = state.evidence.log_odds(&setup.evidence);
            strength = Some(odds.parts.iter().copied().fold(odds.process.max(strength.unwrap_or(0.0)), f64::max));
        }
        for (part, odds) in parts.iter_mut().filter(|_| strength.is_none()) {
            // A faulty sensor shows first where its own reading is predicted, and perhaps nowhere else.
            *odds =
                match layout.parts[*part].device.map(Signal::of).map(|signal| (signal, reads(layout, members, signal)))
                {
                    Some((Signal::Output(_), false)) => -SUREST,
                    Some((Signal::Input(_), true)) => -QUIET,
                    _ => 0.0,
                };
        }
        Self { members, parts, strength }
    }

    fn odds(&self, part: usize) -> Option<f64> {
        self.parts.iter().find(|(known, _)| *known == part).map(|(_, odds)| *odds)
    }
}

/// The weights of the rivals at one place.
struct Contest {
    parts: Vec<(usize, f64)>,
    process: f64,
}

impl Contest {
    fn new(places: &[Place], focus: &Place) -> Self {
        let score = |&(part, _): &(usize, f64)| (part, places.iter().filter_map(|place| place.odds(part)).sum::<f64>());
        let mut parts: Vec<_> = focus.parts.iter().map(score).collect();
        let most = parts.iter().map(|(_, score)| *score).fold(0.0, f64::max);
        parts.iter_mut().for_each(|(_, score)| *score = (*score - most).exp());
        let total = parts.iter().map(|(_, share)| share).sum::<f64>() + (-most).exp();
        parts.iter_mut().for_each(|(_, share)| *share /= total);
        Self { parts, process: (-most).exp() / total }
    }

    fn winner(&self) -> Option<usize> {
        self.parts.iter().find(|(_, weight)| *weight > CLEAR_LEAD).map(|(part, _)| *part)
    }
}

/// One contest for each fault that is named. If none is, only that of the place with the most evidence. There is none if
/// no place is suspected.
fn contests(layout: &Layout, groups: &[Single], places: &[Place]) -> Vec<Contest> {
    let mut open: Vec<_> = places.iter().filter(|place| place.strength.is_some()).collect();
    open.sort_by(|a, b| b.strength.unwrap_or(0.0).total_cmp(&a.strength.unwrap_or(0.0)));
    let (suspected, mut contests, mut explained) = (open.len(), Vec::new(), Vec::<Signal>::new());
    while contests.len() < MOST_FAULTS {
        // A fault also drives its neighbours to where their models are poor. So a further one must lie apart, and break bounds.
        let is_apart = |place: &&&Place| {
            place.members.iter().any(|&number| groups[number].verdict().fault_detected)
                && !explained.iter().any(|signal| reads(layout, place.members, *signal))
        };
        let Some(focus) = open.iter().find(|place| contests.is_empty() || is_apart(place)) else { break };
        let contest = Contest::new(places, focus);
        let part = match contest.winner() {
            Some(part) if contests.iter().all(|earlier: &Contest| earlier.winner() != Some(part)) => part,
            None if contests.is_empty() => return vec![contest],
            _ => break,
        };
        for place in open.extract_if(.., |place| place.odds(part).is_some_and(|odds| odds > 0.0)) {
            explained.extend(place.members.iter().flat_map(|&number| &layout.split.groups[number].outputs));
        }
        contests.push(contest);
    }
    // The parts must explain at least as many places as they leave.
    if 2 * open.len() > suspected { vec![Contest { parts: Vec::new(), process: 1.0 }] } else { contests }
}

/// The whole plant's part for one that group `number` holds likely, unless the group only reads that sensor.
fn lifted(layout: &Layout, number: usize, own: usize) -> Option<usize> {
    let group = &layout.split.groups[number];
    let signal = Signal::of(group.plant.data.parts[own].device?);
    let is_home = !matches!((signal, group.whole(signal)), (Signal::Input(_), Signal::Output(_)));
    layout.links[number].parts.iter().find(|link| is_home && link.1 == Some(own)).map(|link| link.0)
}

/// The fault of `part` as the group describes it that has seen it longest, and that group's number.
fn described(layout: &Layout, groups: &[Single], part: usize) -> Option<(LikelyFault, usize)> {
    let of_group = |(number, Single { setup, state }): (usize, &Single)| {
        let own = layout.links[number].parts.iter().find(|link| link.0 == part)?.1?;
        lifted(layout, number, own)?;
        let fault = state.evidence.describe(&setup.evidence, own, |_| true)?.fault(&setup.evidence);
        Some((LikelyFault { part: part + 1, ..fault }, number))
    };
    groups.iter().enumerate().filter_map(of_group).min_by(|a, b| a.0.onset.total_cmp(&b.0.onset))
}

/// Whether the sets leave only `part`, and some group proves it.
fn is_proven(layout: &Layout, groups: &[Single], verdict: &Verdict, part: usize) -> bool {
    let proven = |number: usize| lifted(layout, number, groups[number].verdict().faulty_part? - 1);
    let is_alone =
        |other: usize| layout.parts[other].modes.is_empty() || verdict.parts[other].consistent == (other == part);
    !verdict.out_of_range
        && (0..verdict.parts.len()).all(is_alone)
        && (0..groups.len()).any(|number| proven(number) == Some(part))
}

/// Copies what `group` says of each of its outputs to the whole plant's.
fn spread<T: Copy>(group: &Group, own: &[T], mut show: impl FnMut(usize, T)) {
    for (signal, value) in group.outputs.iter().zip(own) {
        if let Signal::Output(i) = *signal {
            show(i, *value);
        }
    }
}

/// Fills in what the evidence expects of each signal. An output that no group predicts now is shown as it was read.
fn show_signals(layout: &Layout, groups: &[Single], signals: &[f64], verdict: &mut Verdict) {
    let known = |position: usize| signals.get(position).copied().filter(|value| !value.is_nan());
    let inputs = verdict.input.len();
    verdict.likely_inputs.iter_mut().enumerate().for_each(|(j, input)| *input = known(j).unwrap_or(verdict.input[j]));
    verdict.healthy_outputs.iter_mut().enumerate().for_each(|(i, output)| *output = known(inputs + i).unwrap_or(0.0));
    verdict.y_off.fill(false);
    let each = || layout.split.groups.iter().zip(groups.iter().map(Single::verdict)).enumerate();
    each().for_each(|(_, (group, own))| spread(group, &own.y_off, |i, is_off| verdict.y_off[i] |= is_off));
    let selected = || each().filter(|(_, (group, _))| !signals.is_empty() && layout.split.selects(group, signals));
    selected().for_each(|(_, (group, own))| spread(group, &own.healthy_outputs, |i, y| verdict.healthy_outputs[i] = y));
    if verdict.likely_kind.is_none() {
        return verdict.likely_outputs.fill(0.0);
    }
    verdict.likely_outputs.copy_from_slice(&verdict.healthy_outputs);
    for (number, (group, own)) in selected() {
        let LikelyPart::Part(leader) = own.likely_part else { continue };
        if own.likely_kind.is_some()
            && lifted(layout, number, leader - 1).is_some_and(|part| verdict.parts[part].likely)
        {
            spread(group, &own.likely_outputs, |i, y| verdict.likely_outputs[i] = y);
            for (signal, delivered) in group.inputs.iter().zip(&own.likely_inputs) {
                if let Signal::Input(j) = *signal {
                    verdict.likely_inputs[j] = *delivered;
                }
            }
        }
    }
}

/// Fills in the weights and the likely faults, while some group suspects a fault.
fn name_parts(layout: &Layout, groups: &[Single], verdict: &mut Verdict) {
    let places: Vec<_> = layout.places.iter().map(|members| Place::new(layout, groups, members)).collect();
    let contests = contests(layout, groups, &places);
    let mut named: Vec<_> =
        contests.iter().map(|one| (one, one.winner().and_then(|part| described(layout, groups, part)))).collect();
    let onset = |found: &Option<(LikelyFault, usize)>| found.map_or(0.0, |(fault, _)| fault.onset);
    named.sort_by(|a, b| onset(&a.1).total_cmp(&onset(&b.1)));
    for &(fault, number) in named.iter().filter_map(|(_, found)| found.as_ref()) {
        // The group itself may know of an earlier fault in the same place.
        let earlier = groups[number].verdict().likely_faults.iter().rev().skip(1).rev();
        let earlier =
            earlier.filter_map(|own| Some(LikelyFault { part: lifted(layout, number, own.part - 1)? + 1, ..*own }));
        for fault in earlier.chain([fault]) {
            verdict.likely_faults.retain(|known| known.part != fault.part);
            verdict.likely_faults.push(fault);
            verdict.parts[fault.part - 1].likely = true;
        }
    }
    let Some((latest, found)) = named.last() else { return };
    latest.parts.iter().for_each(|&(part, weight)| verdict.parts[part].weight = weight);
    verdict.process_weight = latest.process;
    verdict.likely_kind = found.map(|(fault, _)| fault.kind);
    verdict.likely_size = found.map(|(fault, _)| fault.size);
    verdict.likely_onset = found.map(|(fault, _)| fault.onset);
    if let Some(part) = latest.winner() {
        (verdict.likely_part, verdict.parts[part].likely) = (LikelyPart::Part(part + 1), true);
        verdict.faulty_part = (named.len() == 1 && is_proven(layout, groups, verdict, part)).then_some(part + 1);
    } else if latest.process > CLEAR_LEAD {
        verdict.likely_part = LikelyPart::Unlisted;
    }
}

/// Fills in what the verdict says of parts. What it says of modes must be up to date. `signals` are the latest sample's.
pub fn join(layout: &Layout, groups: &[Single], signals: &[f64], verdict: &mut Verdict) {
    for (shown, part) in verdict.parts.iter_mut().zip(&layout.parts) {
        shown.consistent = part.modes.is_empty() || part.modes.iter().any(|&mode| verdict.modes[mode].consistent);
        (shown.weight, shown.likely) = (0.0, false);
    }
    verdict.warning = groups.iter().any(|group| group.verdict().warning);
    (verdict.faulty_part, verdict.likely_part, verdict.process_weight) = (None, LikelyPart::Undecided, 0.0);
    (verdict.likely_kind, verdict.likely_size, verdict.likely_onset, verdict.repaired) = (None, None, None, None);
    verdict.likely_faults.clear();
    if groups.iter().any(|group| group.state.evidence.suspects_a_fault()) {
        name_parts(layout, groups, verdict);
    } else {
        verdict.repaired = groups.iter().filter_map(|group| group.verdict().repaired).reduce(f64::max);
    }
    show_signals(layout, groups, signals, verdict);
}
