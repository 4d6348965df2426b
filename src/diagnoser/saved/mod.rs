//! The diagnoser's part of saved state. [`Saved`] and its types are part of format 2, and must not change.
//! Format 3 adds [`SavedNaming`], and format 4 [`SavedRest`].

pub mod v1;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::bank::{Bank, Suspect};
use super::naming::Misgivings;
use super::{Breach, Diagnoser, Setup, Single, State, Verdict};
use crate::design::joint::OpenLoop;
use crate::design::saved::SavedProber;
use crate::evidence::Evidence;
use crate::evidence::saved::{SavedEvidence, SavedFaults};
use crate::observer::history::History;
use crate::observer::model::Model;
use crate::observer::saved::{Ends, SavedHistory, SavedObserver, ends, intervals, matrix, vector};
use crate::solve::reuse::Scratch;
use crate::taught::Recollection;

/// Everything that a diagnoser has learnt.
#[derive(Serialize, Deserialize)]
pub struct Saved {
    history: SavedHistory,
    suspects: Vec<SavedSuspect>,
    watchers: Vec<SavedObserver>,
    /// `None` if a round is to begin at once.
    since: Option<u64>,
    rests_until: u64,
    alert_until: u64,
    found_healthy: bool,
    prober: SavedProber,
    acting: Vec<f64>,
    joint_degree: Option<f64>,
    restart_due: bool,
    is_after_gap: bool,
    verdict: SavedVerdict,
}

/// What a diagnoser has learnt towards naming a part, and the tests that it has postponed.
#[derive(Serialize, Deserialize)]
pub struct SavedNaming {
    evidence: SavedEvidence,
    refuted_until: u64,
    lasting_until: u64,
    strayed_until: u64,
    out_of_range: bool,
    unwound: Vec<f64>,
    postponed: Vec<usize>,
}

/// What format 4 adds. The earlier parts hold a plant with one model, or the first group of a split plant.
#[derive(Serialize, Deserialize)]
pub struct SavedRest {
    faults: SavedFaults,
    further_groups: Vec<(Saved, SavedNaming, SavedFaults)>,
    held: Vec<f64>,
    /// If the plant was taught any fault.
    recollection: Option<Recollection>,
}

#[derive(Serialize, Deserialize)]
struct SavedSuspect {
    observer: SavedObserver,
    /// Its centre, its covariance and its last degree.
    open_loop: Option<(Vec<f64>, Vec<f64>, Option<f64>)>,
    next_gain: Option<Vec<f64>>,
}

/// What a verdict holds beyond what the bank says.
#[derive(Serialize, Deserialize)]
struct SavedVerdict {
    input: Vec<f64>,
    /// Each mode's excluding degree and observer gain.
    modes: Vec<(f64, Vec<f64>)>,
    state: Ends,
    predicted_outputs: Ends,
    cut_short: bool,
    upset: bool,
    recovered: bool,
    breach: Option<(usize, f64)>,
}

impl Diagnoser {
    pub(crate) fn saved(&self) -> Saved {
        self.singles()[0].saved()
    }

    pub(crate) fn saved_naming(&self) -> SavedNaming {
        self.singles()[0].saved_naming()
    }

    pub(crate) fn saved_rest(&self) -> SavedRest {
        let faults = |single: &Single| SavedFaults::new(&single.state.evidence);
        let further = self.singles()[1..].iter().map(|single| (single.saved(), single.saved_naming(), faults(single)));
        SavedRest {
            faults: faults(&self.singles()[0]),
            further_groups: further.collect(),
            held: self.held().into(),
            recollection: self.1.as_ref().map(|recogniser| recogniser.state.clone()),
        }
    }

    /// A diagnoser with this one's plant and settings that goes on from what was saved, if that suits them.
    pub(crate) fn resumed(&self, saved: Saved, naming: Option<SavedNaming>, rest: Option<SavedRest>) -> Option<Self> {
        let (faults, further, held, recollection) = match rest {
            Some(rest) => (Some(rest.faults), rest.further_groups, rest.held, rest.recollection),
            None => (None, Vec::new(), Vec::new(), None),
        };
        (1 + further.len() == self.singles().len()).then_some(())?;
        let further = further.into_iter().map(|(saved, naming, faults)| (saved, Some(naming), Some(faults)));
        let all = std::iter::once((saved, naming, faults)).chain(further).zip(self.singles());
        let singles = all.map(|((saved, naming, faults), like)| like.resumed(saved, naming, faults));
        self.with_singles(singles.collect::<Option<_>>()?, held, recollection)
    }
}

impl Single {
    pub(crate) fn saved(&self) -> Saved {
        let State { history, bank, prober, acting, joint_degree, restart_due, is_after_gap, verdict, .. } = &self.state;
        Saved {
            history: SavedHistory::new(history),
            suspects: bank.suspects.iter().map(SavedSuspect::new).collect(),
            watchers: bank.watchers.iter().map(SavedObserver::new).collect(),
            since: Some(bank.since),
            rests_until: bank.rests_until,
            alert_until: bank.alert_until,
            found_healthy: bank.found_healthy,
            prober: SavedProber::new(prober),
            acting: acting.as_slice().into(),
            joint_degree: *joint_degree,
            restart_due: *restart_due,
            is_after_gap: *is_after_gap,
            verdict: SavedVerdict::new(verdict),
        }
    }

    pub(crate) fn saved_naming(&self) -> SavedNaming {
        let Misgivings { refuted_until, lasting_until, strayed_until } = self.state.misgivings;
        let (evidence, out_of_range) = (SavedEvidence::new(&self.state.evidence), self.state.verdict.out_of_range);
        SavedNaming {
            evidence,
            refuted_until,
            lasting_until,
            strayed_until,
            out_of_range,
            unwound: self.state.unwound.clone(),
            postponed: self.state.bank.postponed.clone(),
        }
    }

    /// A diagnoser with this one's plant and settings that goes on from `saved`, if that suits them. Without `naming`,
    /// the evidence begins at the next sample.
    fn resumed(&self, saved: Saved, naming: Option<SavedNaming>, faults: Option<SavedFaults>) -> Option<Self> {
        let Setup { model, probe, evidence: setup, .. } = &*self.setup;
        let history = saved.history.restored(model)?;
        let outputs = self.state.unwound.len();
        let postponed = naming.as_ref().map_or(Vec::new(), |naming| naming.postponed.clone());
        let (evidence, misgivings, out_of_range, unwound) = match naming {
            Some(SavedNaming {
                evidence, refuted_until, lasting_until, strayed_until, out_of_range, unwound, ..
            }) => (
                evidence.restored(setup, faults)?,
                Misgivings { refuted_until, lasting_until, strayed_until },
                out_of_range,
                unwound,
            ),
            None => (Evidence::new(setup, history.samples()), Misgivings::default(), false, vec![0.0; outputs]),
        };
        let bank = Bank {
            suspects: saved.suspects.into_iter().map(|s| s.restored(model, &history)).collect::<Option<_>>()?,
            watchers: saved.watchers.into_iter().map(|w| w.restored(model, &history)).collect::<Option<_>>()?,
            since: saved.since.unwrap_or(0),
            rests_until: saved.rests_until,
            alert_until: saved.alert_until,
            postponed: (postponed.is_empty() || history.samples() > 0).then_some(postponed)?,
            found_healthy: saved.found_healthy,
            retired: Scratch::default(),
        };
        let is_ordered = bank.suspects.is_sorted_by(|a, b| a.observer.mode < b.observer.mode)
            && (bank.watchers.is_empty() || bank.watchers.iter().map(|watcher| watcher.mode).eq(1..model.modes.len()));
        let mut state = State {
            history,
            bank: is_ordered.then_some(bank)?,
            evidence,
            misgivings,
            unwound: Some(unwound).filter(|all| all.len() == outputs && all.iter().all(|turns| turns.abs() < 1e60))?,
            prober: saved.prober.restored(model, probe)?,
            acting: vector(saved.acting, self.state.acting.len())?,
            joint_degree: saved.joint_degree,
            restart_due: saved.restart_due,
            is_after_gap: saved.is_after_gap,
            work: Scratch::default(),
            verdict: Verdict { out_of_range, ..saved.verdict.restored(self.verdict().clone())? },
        };
        if saved.since.is_none() && state.bank.is_monitoring() && state.history.samples() > 0 {
            state.bank.begin_round(model, &state.history);
        }
        let shown = state.verdict.state.clone();
        state.report(&self.setup);
        state.verdict.state = shown;
        state.name_part(&self.setup);
        let mut diagnoser = Self { setup: Arc::clone(&self.setup), state };
        if saved.is_after_gap {
            diagnoser.lose_sets();
        }
        Some(diagnoser)
    }
}

impl SavedSuspect {
    fn new(Suspect { observer, open_loop, next_gain }: &Suspect) -> Self {
        let open = |open: &OpenLoop| (open.center.as_slice().into(), open.covariance.as_slice().into(), open.degree);
        Self {
            observer: SavedObserver::new(observer),
            open_loop: open_loop.as_ref().map(open),
            next_gain: next_gain.as_ref().map(|gain| gain.as_slice().into()),
        }
    }

    fn restored(self, model: &Model, history: &History) -> Option<Suspect> {
        let states = model.states();
        let shaped = |entries, columns| matrix(entries, columns).filter(|matrix| matrix.nrows() == states);
        let open_loop = match self.open_loop {
            Some((center, covariance, degree)) => {
                Some(OpenLoop { center: vector(center, states)?, covariance: shaped(covariance, states)?, degree })
            }
            None => None,
        };
        let next_gain = self.next_gain.map_or(Some(None), |gain| shaped(gain, model.output_scale.len()).map(Some))?;
        Some(Suspect { observer: self.observer.restored(model, history)?, open_loop, next_gain })
    }
}

impl SavedVerdict {
    fn new(verdict: &Verdict) -> Self {
        Self {
            input: verdict.input.clone(),
            modes: verdict.modes.iter().map(|mode| (mode.excluding_degree, mode.observer_gain.clone())).collect(),
            state: ends(&verdict.state),
            predicted_outputs: ends(&verdict.predicted_outputs),
            cut_short: verdict.cut_short,
            upset: verdict.upset,
            recovered: verdict.recovered,
            breach: verdict.breach.map(|breach| (breach.output, breach.factor)),
        }
    }

    /// `like`, with these values in place of its own, if they have its shape.
    fn restored(self, mut like: Verdict) -> Option<Verdict> {
        let fits = self.input.len() == like.input.len()
            && self.modes.iter().map(|mode| mode.1.len()).eq(like.modes.iter().map(|mode| mode.observer_gain.len()))
            && self.breach.is_none_or(|(output, _)| output < like.predicted_outputs.len());
        for (shown, saved) in like.modes.iter_mut().zip(self.modes) {
            (shown.excluding_degree, shown.observer_gain) = saved;
        }
        Some(Verdict {
            input: fits.then_some(self.input)?,
            state: intervals(self.state, like.state.len())?,
            predicted_outputs: intervals(self.predicted_outputs, like.predicted_outputs.len())?,
            cut_short: self.cut_short,
            upset: self.upset,
            recovered: self.recovered,
            breach: self.breach.map(|(output, factor)| Breach { output, factor }),
            ..like
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::world::{Run, Story, World};

    #[test]
    fn a_diagnoser_on_equations_goes_on_alike_after_a_restore() {
        let text = include_str!("../../../examples/three_tanks/three_tanks.toml");
        let fresh = Diagnoser::new(&crate::Plant::parse(&format!("{text}\n[design]\nupsets = 1")).unwrap());
        let (mut kept, mut twin) = (fresh.clone(), fresh.clone());
        for sample in 0..50 {
            let bytes =
                postcard::to_stdvec(&(twin.saved(), Some(twin.saved_naming()), Some(twin.saved_rest()))).unwrap();
            let (saved, naming, rest) = postcard::from_bytes(&bytes).unwrap();
            twin = fresh.resumed(saved, naming, rest).unwrap();
            let y = [0.386 - 0.008 * f64::from(sample).sqrt(), 0.204 - 0.002 * f64::from(sample).sqrt(), 0.295];
            assert_eq!(twin.step(crate::Sample::new(&y)), kept.step(crate::Sample::new(&y)), "sample {sample}");
        }
        assert!(kept.verdict().fault_detected);
    }

    #[test]
    fn a_diagnoser_restored_at_every_sample_says_the_same_as_one_that_never_was() {
        for seed in 0..60 {
            let world = World::random(seed);
            let plant = world.plant(seed);
            let (story, fresh) = (Story::random(&world, plant.settings(), seed, 15), Diagnoser::new(&plant));
            let (mut diagnoser, mut twin, mut run) =
                (fresh.clone(), fresh.clone(), Run::new(&world, &story, plant.settings()));
            for sample in 0..40 {
                run.step(&mut diagnoser, |diagnoser, signals| {
                    if sample == 33 {
                        diagnoser.lose_track();
                        twin.lose_track();
                    }
                    let bytes =
                        postcard::to_stdvec(&(twin.saved(), Some(twin.saved_naming()), Some(twin.saved_rest())))
                            .unwrap();
                    let (saved, naming, rest) = postcard::from_bytes(&bytes).unwrap();
                    twin = fresh
                        .resumed(saved, naming, rest)
                        .unwrap_or_else(|| panic!("seed {seed}, sample {sample}: refused"));
                    let naming = |one: &Diagnoser| (one.verdict().parts.clone(), one.verdict().likely_size);
                    assert_eq!(naming(&twin), naming(diagnoser), "seed {seed}, sample {sample}");
                    assert_eq!(twin.step(signals), diagnoser.step(signals), "seed {seed}, sample {sample}");
                });
            }
        }
    }
}
