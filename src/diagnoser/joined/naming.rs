//! Joins the groups' evidence, and names the part.
//!
//! The place with the most evidence is explained first. Its rivals are the parts that show there, and the process. A part
//! that also shows elsewhere gains or loses by how much better than the process it explains those places. The places
//! that the winner leaves unexplained are then taken in the same way, so that faults in different places are all named.

use super::layout::Layout;
use crate::diagnoser::{Diagnosis, Single, Verdict};
use crate::evidence::ranking::{CLEAR_LEAD, LikelyFault, LikelyPart};
use crate::plant::split::Signal;

/// More faults than this at once are taken for one fault of the process that shows widely.
const MOST_FAULTS: usize = 3;

/// The evidence of one place, as logarithms of odds against the healthy plant.
struct Place {
    /// Each part that would show there, with its evidence.
    parts: Vec<(usize, f64)>,
    process: f64,
    /// Whether one of its groups warns or has detected a fault.
    is_suspected: bool,
}

/// The evidence of two states of the switches together. A fault need not have shown in both, since one may not have come
/// round yet.
fn in_turn(first: f64, second: f64) -> f64 {
    if first.min(second) > 0.0 { first + second } else { first.max(second) }
}

impl Place {
    fn new(layout: &Layout, groups: &[Single], members: &[usize]) -> Self {
        let mut place = Self { parts: Vec::new(), process: f64::NEG_INFINITY, is_suspected: false };
        for &number in members {
            let ((own, process), links) = (groups[number].log_odds(), &layout.links[number].parts);
            let is_linked = |part: usize| links.iter().any(|(_, own)| *own == Some(part));
            let process = (0..own.len()).filter(|&part| !is_linked(part)).map(|part| own[part]).fold(process, f64::max);
            for &(part, stand_in) in links {
                let evidence = stand_in.map_or(process, |part| own[part]);
                match place.parts.iter_mut().find(|(known, _)| *known == part) {
                    Some((_, known)) => *known = in_turn(*known, evidence),
                    None => place.parts.push((part, evidence)),
                }
            }
            place.process = in_turn(place.process, process);
            place.is_suspected |= groups[number].verdict().warning || groups[number].verdict().fault_detected;
        }
        place
    }

    fn evidence(&self, part: usize) -> Option<f64> {
        self.parts.iter().find(|(known, _)| *known == part).map(|(_, evidence)| *evidence)
    }

    fn strength(&self) -> f64 {
        self.parts.iter().map(|(_, evidence)| *evidence).fold(self.process.max(0.0), f64::max)
    }
}

/// The weights of the rivals at one place. What the parts leave is the weight of the process.
struct Contest(Vec<(usize, f64)>);

impl Contest {
    /// At place number `focus`, among the parts that `are_possible`.
    fn new(places: &[&Place], focus: usize, are_possible: impl Fn(usize) -> bool) -> Self {
        let score = |&(part, own): &(usize, f64)| {
            let others = places.iter().enumerate().filter(|(number, _)| *number != focus);
            let gains = others.filter_map(|(_, place)| Some(place.evidence(part)? - place.process.max(0.0)));
            (part, own + gains.filter(|gain| gain.is_finite()).sum::<f64>())
        };
        let (mut parts, excluded): (Vec<_>, Vec<_>) =
            places[focus].parts.iter().map(score).partition(|(part, _)| are_possible(*part));
        // If the data look like the fault of a part that it cannot be, they are those of something that is not listed.
        let process = excluded.iter().map(|(_, score)| *score).fold(places[focus].process, f64::max);
        let most = parts.iter().map(|(_, score)| *score).fold(process, f64::max).max(f64::MIN);
        parts.iter_mut().for_each(|(_, score)| *score = (*score - most).exp());
        let total = parts.iter().map(|(_, share)| share).sum::<f64>() + (process - most).exp();
        parts.iter_mut().for_each(|(_, share)| *share /= total.max(f64::MIN_POSITIVE));
        Self(parts)
    }

    fn winner(&self) -> Option<usize> {
        self.0.iter().find(|(_, weight)| *weight > CLEAR_LEAD).map(|(part, _)| *part)
    }
}

/// One contest for each fault that is named. If none is, the contest of the place with the most evidence, or no contest
/// if the fault shows too widely to be a part's.
fn contests(places: &[Place], are_possible: impl Fn(usize) -> bool) -> Vec<Contest> {
    let suspicion =
        |places: &[&Place]| places.iter().filter(|one| one.is_suspected).map(|one| one.strength()).sum::<f64>();
    let (mut open, mut contests): (Vec<_>, _) = (places.iter().collect(), Vec::new());
    let whole = suspicion(&open);
    while contests.len() < MOST_FAULTS {
        let suspected = (0..open.len()).filter(|&number| open[number].is_suspected);
        let Some(focus) = suspected.max_by(|&a, &b| open[a].strength().total_cmp(&open[b].strength())) else { break };
        let contest = Contest::new(&open, focus, &are_possible);
        match contest.winner() {
            Some(part) => open.retain(|place| place.evidence(part).is_none()),
            None if contests.is_empty() => return vec![contest],
            None => break,
        }
        contests.push(contest);
    }
    // The parts must account for most of the evidence: twice as much as they leave.
    if 3.0 * suspicion(&open) > whole { Vec::new() } else { contests }
}

/// The group that has the most evidence for `part` and can describe its fault, with that group's own number for it.
fn witness(layout: &Layout, groups: &[Single], part: usize) -> Option<(usize, usize)> {
    let witnesses = layout.links.iter().enumerate().filter_map(|(number, links)| {
        let own = links.parts.iter().find(|(linked, _)| *linked == part)?.1?;
        let group = &layout.split.groups[number];
        let signal = Signal::of(group.plant.data.parts[own].device?);
        // A group that only reads a sensor knows little of what is wrong with it.
        let is_home = matches!((signal, group.whole(signal)), (Signal::Output(_), _) | (_, Signal::Input(_)));
        is_home.then(|| (number, own, groups[number].log_odds().0[own]))
    });
    witnesses.max_by(|a, b| a.2.total_cmp(&b.2)).map(|(number, own, _)| (number, own))
}

/// Whether the sets leave only `part`, and every group that has detected a fault either proves it or merely reads it.
fn is_proven(layout: &Layout, groups: &[Single], verdict: &Verdict, part: usize) -> bool {
    let proves = |number: usize| {
        let own = layout.links[number].parts.iter().find(|(linked, _)| *linked == part).and_then(|link| link.1);
        own.is_some_and(|own| groups[number].verdict().faulty_part == Some(own + 1))
    };
    let lists = |number: usize| {
        layout.split.groups[number].modes.iter().flatten().any(|mode| layout.parts[part].modes.contains(mode))
    };
    let mut witnesses =
        (0..groups.len()).filter(|&number| groups[number].verdict().fault_detected && lists(number)).peekable();
    let is_alone = |(other, shown): (usize, &crate::PartVerdict)| {
        layout.parts[other].modes.is_empty() || shown.consistent == (other == part)
    };
    !verdict.out_of_range
        && verdict.parts.iter().enumerate().all(is_alone)
        && witnesses.peek().is_some()
        && witnesses.all(proves)
}

/// Fills in what the verdict says of parts. What it says of modes must be up to date.
pub fn join(layout: &Layout, groups: &[Single], verdict: &mut Verdict) {
    for (shown, part) in verdict.parts.iter_mut().zip(&layout.parts) {
        shown.consistent = part.modes.is_empty() || part.modes.iter().any(|&mode| verdict.modes[mode].consistent);
        (shown.weight, shown.likely) = (0.0, false);
    }
    verdict.warning = groups.iter().any(|group| group.verdict().warning);
    (verdict.faulty_part, verdict.likely_part) = (None, LikelyPart::Undecided);
    (verdict.likely_kind, verdict.likely_size, verdict.likely_onset) = (None, None, None);
    verdict.likely_faults.clear();
    if !verdict.warning && !verdict.fault_detected {
        return;
    }
    let places: Vec<_> = layout.places.iter().map(|members| Place::new(layout, groups, members)).collect();
    // Outside the bounds or the range, an exclusion proves nothing.
    let is_void = verdict.diagnosis == Diagnosis::Unexplained || verdict.out_of_range;
    let contests = contests(&places, |part| is_void || verdict.parts[part].consistent);
    let Some(contest) = contests.first() else { return verdict.likely_part = LikelyPart::Unlisted };
    contest.0.iter().for_each(|&(part, weight)| verdict.parts[part].weight = weight);
    if let Some(part) = contest.winner() {
        verdict.likely_part = LikelyPart::Part(part + 1);
        verdict.faulty_part = is_proven(layout, groups, verdict, part).then_some(part + 1);
        if let Some((number, own)) = witness(layout, groups, part) {
            let Single { setup, state } = &groups[number];
            let described = state.evidence.describe(&setup.evidence, own, |_| true);
            let fault = described.map(|one| LikelyFault { part: part + 1, ..one.fault(&setup.evidence) });
            verdict.likely_kind = fault.map(|fault| fault.kind);
            verdict.likely_size = fault.map(|fault| fault.size);
            verdict.likely_onset = fault.map(|fault| fault.onset);
            verdict.likely_faults.extend(fault);
            verdict.parts[part].likely = true;
        }
    } else if contest.0.iter().map(|(_, weight)| weight).sum::<f64>() < 1.0 - CLEAR_LEAD {
        verdict.likely_part = LikelyPart::Unlisted;
    }
}

impl Single {
    /// The logarithm of the odds against the healthy plant: for each part, and for the process.
    fn log_odds(&self) -> (Vec<f64>, f64) {
        let (setup, calibration) = (&self.setup, &self.setup.evidence.calibration);
        let odds = self.state.evidence.log_odds(&setup.evidence);
        let doubted = |odds: f64| odds - calibration.threshold / 2.0 / calibration.temperature;
        (odds.parts.iter().copied().map(doubted).collect(), doubted(odds.process))
    }
}
