//! Locates a fault that has shown: every place is tried on the latest samples, first for a signal of unknown shape and then,
//! for the few that lead, for each known shape. The listed explanations are weighed by the same likelihood.

use super::account::Unknown;
use super::description::{Describer, Description, Listed};
use super::likelihood::log_sum;
use super::process::{best_flow, unplaced};
use super::response::{Place, Response};
use super::setup::UNLISTED;
use super::shapes::linear::Linear;
use super::suspect::{Onset, Suspect};
use super::unknown::Stretch;
use super::{Detector, EvidenceSetup, FaultKind, NOTABLE};
use crate::solve::Matrix;

/// The samples before a continued stretch in which the filters find the signal.
pub const LEAD_IN: u64 = 32;
/// The most parts that are fitted in full.
const SHORTLIST: usize = 3;
/// A place is fitted in full only if a first look gives it this share of the most evidence.
const PROMISING: f64 = 0.4;
/// A reading is off if its errors have grown by at least this share of what those of the worst have.
const OFF: f64 = 0.2;

/// What one review has found. All evidence is against a plant that is healthy but for the size of its errors.
pub struct Review {
    /// The first sample that it covers.
    pub start: u64,
    /// For each part's listed faults of one fixed size.
    pub stated: Vec<f64>,
    /// For all else that may be wrong with it.
    pub parts: Vec<f64>,
    pub descriptions: Vec<Option<Description>>,
    /// For a push on one output, or for an actuator or a sensor that is no part.
    pub push: f64,
    /// For a flow between two outputs.
    pub flow: f64,
    /// For errors that come from no single place.
    pub unplaced: f64,
    /// Whether each reading is among those that show the fault.
    pub off: Vec<bool>,
}

/// For each explanation from the unlisted one on, its hypothesis that is most likely.
fn listed<'a>(detector: &'a Detector) -> Vec<Listed<'a>> {
    let best = |(number, hypotheses): (usize, &'a super::onsets::Onsets)| {
        let used = hypotheses.places.iter().filter(|hypothesis| hypothesis.is_used());
        let each =
            used.map(|hypothesis| Listed { number, hypothesis, evidence: hypothesis.compared(&detector.healthy) });
        each.filter(|one| one.evidence.is_finite()).max_by(|a, b| a.evidence.total_cmp(&b.evidence))
    };
    detector.onsets.iter().enumerate().skip(UNLISTED).filter_map(best).collect()
}

fn readings_off(stretch: &Stretch, outputs: usize) -> Vec<bool> {
    let excess = |i: usize| {
        let scored = stretch.scored_rows().filter(|row| row.is_scored(i));
        scored.map(|row| row.standardised(i).powi(2) - 1.0).sum::<f64>()
    };
    let excesses: Vec<_> = (0..outputs).map(excess).collect();
    let worst = excesses.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    excesses.iter().map(|excess| *excess >= worst.min(OFF * worst)).collect()
}

/// A place, with the part that it belongs to, and the output that it pushes if it is the process.
struct Entry<'a> {
    suspect: Suspect<'a>,
    part: Option<usize>,
    pushed: Option<usize>,
}

struct Reviewer<'a> {
    setup: &'a EvidenceSetup,
    detector: &'a Detector,
    response: &'a Response<'a>,
    stretch: &'a Stretch<'a>,
    /// The most likely listed explanation of each part.
    favourites: Vec<Option<Listed<'a>>>,
    /// Each input's commands and each output's readings over the stretch.
    commands: Vec<Vec<f64>>,
    readings: Vec<Vec<f64>>,
    /// How the commands alone move each output, over the whole window.
    simulated: Matrix,
}

impl<'a> Reviewer<'a> {
    /// A first look at every place. A part's known shapes begin where its own listed explanation does, if that is one of a
    /// fixed size and has at least the evidence `rivalling`.
    fn entries(&self, shown: u64, rivalling: f64) -> Vec<Entry<'a>> {
        let Self { setup, response, stretch, .. } = *self;
        let inputs = setup.input_parts.iter().enumerate().map(|(j, part)| (Place::Input(j), *part, None));
        let sensors = setup.sensor_parts.iter().enumerate().map(|(i, part)| (Place::Sensor(i), *part, None));
        let parameters = setup.parameter_parts.iter().filter(|(_, part)| self.favourites[*part].is_some());
        let parameters = parameters
            .filter_map(|&(k, part)| Some((Place::State(self.detector.parameter_slope(setup, k)?), Some(part), None)));
        let pushes = response.pushes().into_iter().enumerate().map(|(i, push)| (Place::State(push), None, Some(i)));
        let unknown = Unknown::first_look(stretch, self.readings.len());
        let entry = |(place, part, pushed): (Place, Option<usize>, Option<usize>)| {
            let own = part.and_then(|part| self.favourites[part]);
            let own = own.filter(|own| own.evidence >= rivalling && setup.explanations[own.number].is_steady());
            let onset = own.map_or(Onset::Shows(shown), |own| Onset::Acts(own.hypothesis.onset));
            Entry { suspect: Suspect::new(response, stretch, place, onset, unknown), part, pushed }
        };
        inputs.chain(sensors).chain(parameters).chain(pushes).map(entry).collect()
    }

    fn fit_shapes(&self, suspect: &mut Suspect, pushed: &[usize]) {
        match suspect.place {
            Place::Input(j) if self.setup.measured[j] => {
                suspect.fit_shapes(&[Linear::Gain, Linear::Drift].map(|shape| (shape, &self.commands[j][..])), None)
            }
            Place::Input(j) => {
                let linear = [Linear::Gain, Linear::Stuck].map(|shape| (shape, &self.commands[j][..]));
                suspect.fit_shapes(&linear, Some(&self.commands[j]))
            }
            Place::Sensor(i) => {
                let skipped = self.simulated.ncols() - self.readings[i].len();
                let simulated: Vec<_> = self.simulated.row(i).iter().skip(skipped).copied().collect();
                let own = [Linear::Drift, Linear::Span].map(|shape| (shape, &self.readings[i][..]));
                suspect.fit_shapes(&[&own[..], &Linear::LAGS.map(|lag| (lag, &simulated[..]))].concat(), None)
            }
            Place::State(_) => suspect.shaped = suspect.best_linear(&self.flows(pushed.iter().copied())),
        }
    }

    /// The shapes of a fault of the process: one that grows, and for each of `outputs` one that goes with its reading.
    fn flows(&self, outputs: impl Iterator<Item = usize>) -> Vec<(Linear, &[f64])> {
        outputs.map(|i| (Linear::Flow, &self.readings[i][..])).chain([(Linear::Drift, &self.readings[0][..])]).collect()
    }

    /// Adds the evidence of every place to `review`. Only those that look promising are fitted in full.
    fn try_places(&self, review: &mut Review, shown: u64, rivalling: f64) {
        let (&Self { setup, response, stretch, .. }, outputs) = (self, self.readings.len());
        review.unplaced = review.unplaced.max(unplaced(response, stretch));
        let (mut pushes, mut devices): (Vec<_>, Vec<_>) =
            self.entries(shown, rivalling).into_iter().partition(|entry| entry.pushed.is_some());
        let standing = |entry: &Entry| {
            let listed = entry.part.and_then(|part| self.favourites[part]);
            listed.map_or(f64::NEG_INFINITY, |one| one.evidence).max(entry.suspect.best().evidence)
        };
        let promising = PROMISING * pushes.iter().chain(&devices).map(standing).fold(0.0, f64::max);
        let suspects: Vec<_> = pushes.iter().map(|entry| &entry.suspect).collect();
        if let Some((mut flow, pair)) = best_flow(response, stretch, &suspects, (shown, promising)) {
            if flow.plain.evidence >= promising {
                self.fit_shapes(&mut flow, &pair);
            }
            review.flow = flow.best().evidence - ((outputs * (outputs - 1) / 2) as f64).ln();
        }
        for (entries, count) in [(&mut devices, SHORTLIST), (&mut pushes, 1)] {
            entries.sort_by(|a, b| standing(b).total_cmp(&standing(a)));
            for (rank, entry) in entries.iter_mut().take(count).enumerate() {
                if rank == 0 || standing(entry) >= promising {
                    entry.suspect.fit_unknown();
                    self.fit_shapes(&mut entry.suspect, entry.pushed.as_slice());
                }
            }
            entries.sort_by(|a, b| standing(b).total_cmp(&standing(a)));
        }
        for (rank, Entry { suspect, part, .. }) in devices.iter().enumerate() {
            review.credit(*part, suspect.best().evidence);
            let Some(part) = *part else { continue };
            let size = suspect.plain.sizes.step.abs();
            let own = (rank == 0 || suspect.shaped.is_some()).then(|| self.describe(suspect, part)).flatten();
            let vague = || Some(Description::new(FaultKind::UnknownShape, size, stretch.scored, None));
            review.descriptions[part] = own.or(review.descriptions[part].take()).or_else(vague);
        }
        // The process can also act just where an actuator does, as a warm winding weakens a drive.
        let is_actuator = |entry: &&Entry| matches!(entry.suspect.place, Place::Input(j) if !setup.measured[j]);
        let beside =
            devices.first().filter(is_actuator).and_then(|one| one.suspect.best_linear(&self.flows(0..outputs)));
        for account in pushes.iter().map(|entry| entry.suspect.best()).chain(beside) {
            review.credit(None, account.evidence - ((1 + outputs) as f64).ln());
        }
    }

    fn describe(&self, suspect: &Suspect, part: usize) -> Option<Description> {
        let Self { setup, detector, stretch, .. } = *self;
        let values = match suspect.place {
            Place::Input(j) => &self.commands[j],
            Place::Sensor(i) => &self.readings[i],
            Place::State(_) => return None,
        };
        Some(Describer { setup, detector, stretch, suspect, values }.describe(self.favourites[part]))
    }
}

impl Review {
    /// Adds `evidence` for `part`, or for the process if there is none.
    fn credit(&mut self, part: Option<usize>, evidence: f64) {
        let own = part.map_or(&mut self.push, |part| &mut self.parts[part]);
        *own = log_sum(*own, evidence);
    }
}

/// The first sample of a fault that has just shown, and the sample at which its most likely explanation first shows.
fn onsets(setup: &EvidenceSetup, detector: &Detector, listed: &[Listed], rivalling: f64) -> Option<(u64, u64)> {
    let (warning, _) = detector.strongest(setup, UNLISTED);
    let warning = Some((warning, detector.onsets[warning].best())).filter(|(_, one)| one.is_used());
    let rivals = listed.iter().filter(|one| one.evidence >= rivalling);
    let leader = rivals.clone().max_by(|a, b| a.evidence.total_cmp(&b.evidence));
    let (number, leader) = leader.map(|one| (one.number, one.hypothesis)).or(warning)?;
    let first = rivals.map(|one| one.hypothesis).chain(warning.map(|(_, one)| one)).map(|one| one.onset).min()?;
    Some((first, leader.onset + u64::from(setup.explanations[number].acts_on_state())))
}

/// Reviews the latest samples. If earlier ones have been reviewed for good, it `continues` from that sample. Else it
/// reaches back at least to the sample at which the fault was `known` to show.
pub fn review(setup: &EvidenceSetup, detector: &Detector, continues: Option<u64>, known: Option<u64>) -> Review {
    let (window, listed, outputs) = (&detector.window, listed(detector), setup.resolution.len());
    // An explanation with half of the leader's evidence may yet be the right one, so the stretch covers its samples too.
    let rivalling = listed.iter().map(|one| one.evidence / 2.0).fold(NOTABLE, f64::max);
    let recent = window.end().saturating_sub(LEAD_IN);
    let (start, shown) = match (continues, onsets(setup, detector, &listed, rivalling).unwrap_or((recent, recent))) {
        (Some(start), _) => (start, 0),
        (None, (first, shown)) => (known.map_or(first, |known| known.min(first)), shown),
    };
    let start = start.min(window.end() - 1).max(window.first());
    let lead_in = setup.layout.longest_delay as u64 + if continues.is_some() { LEAD_IN } else { 1 };
    let stretch = &Stretch::new(window, start.saturating_sub(lead_in).max(window.first()), start);

    let mut review = Review {
        start,
        parts: vec![f64::NEG_INFINITY; setup.parts],
        stated: vec![f64::NEG_INFINITY; setup.parts],
        descriptions: vec![None; setup.parts],
        push: f64::NEG_INFINITY,
        flow: f64::NEG_INFINITY,
        unplaced: f64::NEG_INFINITY,
        off: readings_off(stretch, outputs),
    };
    let mut favourites: Vec<Option<Listed>> = vec![None; setup.parts];
    for one in &listed {
        let (explanation, Some(part)) = (&setup.explanations[one.number], setup.explanation_parts[one.number]) else {
            review.unplaced = one.evidence;
            continue;
        };
        let own = if explanation.fits_scatter() { &mut review.parts[part] } else { &mut review.stated[part] };
        *own = log_sum(*own, one.evidence);
        favourites[part] = favourites[part].filter(|old| old.evidence >= one.evidence).or(Some(*one));
    }
    for (description, favourite) in review.descriptions.iter_mut().zip(&favourites) {
        *description = favourite.map(|one| Description::listed(setup, detector, one.number, one.hypothesis));
    }

    let tangent = detector.tangent(setup);
    if let Some(response) = &detector.response(setup, tangent.as_ref()) {
        let commands = (0..setup.resting.len()).map(|j| stretch.rows().map(|row| row.commands[j]).collect()).collect();
        let readings = (0..outputs).map(|i| stretch.rows().map(|row| row.readings[i]).collect()).collect();
        let simulated = response.simulate((window.first()..window.end()).map(|number| window.row(number)));
        let reviewer = Reviewer { setup, detector, response, stretch, favourites, commands, readings, simulated };
        reviewer.try_places(&mut review, shown, rivalling);
    }
    review
}
