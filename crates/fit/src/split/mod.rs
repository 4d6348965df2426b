//! Fits a plant that is too large for one model, that has switches, or whose data cannot support one.
//!
//! `regression` and `network` find which signals act on which, and `switches` the states that need models of their
//! own. `plan` divides the signals into groups, and `group` fits each. `file` and `findings` write the result.

mod file;
mod findings;
mod group;
mod network;
mod plan;
mod regression;
mod switches;
#[cfg(test)]
mod tests;

use anyhow::{Result, ensure};
use rayon::prelude::*;
use zonodiag::internal::plant::{Calibration, Signal};
use zonodiag_support::progress::Progress;

use crate::Subject;
use crate::detection::UpsetBudget;
use crate::record::{Record, Scale, extremes, without_spikes};
pub use findings::Link;
use group::FittedGroup;
use network::{Network, Roles};
use regression::Regressors;
use switches::{State, Switches};

/// The most inputs and outputs that get a single model. Its fit takes time with about the fourth power of their number.
pub(crate) const SMALL: usize = 12;
/// All groups share their `[design]` table. The window is the shortest that `fit` ever takes, since a step pays for it
/// in every group.
const WINDOW: usize = 24;
const BUDGET: UpsetBudget = UpsetBudget { upsets: 4, span: 100 };
/// The whole plant warns if any one group does, so each group's thresholds are this many times those of a lone plant.
const HEADROOM: f64 = 1.5;

fn allow_for_many(calibration: &mut Calibration) {
    calibration.threshold *= HEADROOM;
    calibration.scatter_threshold *= HEADROOM;
}

/// What the logs show before any model is fitted.
pub(crate) struct Survey {
    roles: Roles,
    /// The records without their spikes.
    cleaned: Vec<Record>,
    /// The structure under a single model.
    network: Network,
    alike: Vec<Vec<usize>>,
    switches: Switches,
    /// The least and the most of every signal, without its spikes.
    ranges: [Vec<f64>; 2],
}

impl Survey {
    pub fn new(subject: &Subject, records: &[Record], progress: &dyn Progress) -> Self {
        progress.stage("Finding which signals act on which", 0);
        let cleaned = without_spikes(records);
        let (roles, regressors) =
            (Roles::new(subject, records), Regressors::new(&cleaned, &State::whole(records).stretches));
        let moments = regressors.moments();
        let (network, alike) = (Network::new(&moments, &roles), network::alike(&moments, &roles));
        progress.stage("Looking for switches", 0);
        let switches = Switches::find(records, &roles, &regressors, &network);
        let [u, y] = [extremes(&cleaned, |record| &record.u), extremes(&cleaned, |record| &record.y)];
        Self { roles, cleaned, network, alike, switches, ranges: [0, 1].map(|end| [&u[end][..], &y[end]].concat()) }
    }

    /// The inputs that need a model for each of their values.
    pub fn switching_inputs(&self) -> impl Iterator<Item = usize> {
        self.switches.states[0].when.iter().map(|(j, _)| *j).filter(|&j| self.network.moves[j])
    }

    /// Whether the plant is best served by a single model, if the data can support one.
    pub fn suits_one_model(&self) -> bool {
        self.roles.signals() <= SMALL && self.switches.states.len() == 1
    }
}

/// A plant that has been fitted group by group.
pub struct SplitFit {
    /// What was fitted.
    pub subject: Subject,
    /// The groups, each once for every state of the switches.
    groups: Vec<FittedGroup>,
    /// Further sentences for the user, on where the data came from.
    pub notes: Vec<String>,
    /// Why the data could not support a single model, if that was tried.
    pub(crate) shortcoming: Option<String>,
    switches: Switches,
    /// The structure in each state.
    networks: Vec<Network>,
    alike: Vec<Vec<usize>>,
    unknown_effect: Vec<usize>,
    /// The outputs for which no model could be had in some state, with its number and the reason.
    failures: Vec<(Vec<Signal>, usize, String)>,
    ranges: [Vec<f64>; 2],
    /// The mean of the inputs and of the outputs.
    means: [Vec<f64>; 2],
    samples: usize,
}

impl SplitFit {
    /// Whether some measurement depends on its own sample's inputs.
    pub(crate) fn has_feedthrough(&self) -> bool {
        self.groups.iter().any(|group| group.plant.data().system.d.amax() > 0.0)
    }

    pub(crate) fn new(subject: Subject, records: &[Record], survey: Survey, progress: &dyn Progress) -> Result<Self> {
        let Survey { roles, cleaned, network, alike, switches, ranges } = survey;
        progress.stage("Finding the structure in each state", 0);
        let of_state = |state: &State| Network::new(&Regressors::new(&cleaned, &state.stretches).moments(), &roles);
        let networks =
            if switches.states.len() > 1 { switches.states.par_iter().map(of_state).collect() } else { vec![network] };
        drop(cleaned);
        let is_unknown = |&j: &usize| !plan::is_known(&networks, &roles, j) || alike.iter().any(|set| set.contains(&j));
        let mut unknown_effect: Vec<_> = roles.commands().filter(is_unknown).collect();

        let plans = plan::plans(&networks, &roles, roles.signals() <= SMALL);
        progress.stage("Fitting the groups", plans.len() as u64);
        let fitted = |plan: &plan::Plan| {
            let state = &switches.states[plan.state];
            let group = FittedGroup::new(&subject, (records, &ranges), (plan, state), unknown_effect.is_empty());
            progress.advance(1);
            group
        };
        let (mut groups, mut failures) = (Vec::new(), Vec::new());
        for (outcome, plan) in plans.par_iter().map(fitted).collect::<Vec<_>>().into_iter().zip(&plans) {
            match outcome {
                Ok(group) => groups.push(group),
                Err(error) => {
                    let outputs = plan.outputs.iter().map(|&output| subject.signal(output)).collect();
                    failures.push((outputs, plan.state, format!("{error:#}")));
                }
            }
        }
        let reason = failures.first().map_or("no output moves", |(.., reason)| reason);
        ensure!(!groups.is_empty(), "nothing in these data can be watched: {reason}");
        let is_listed =
            |j: usize| groups.iter().flat_map(|group| &group.reach).any(|(signal, _)| *signal == Signal::Input(j));
        unknown_effect = roles.commands().filter(|j| unknown_effect.contains(j) || !is_listed(*j)).collect();
        let means = [Scale::of(records, |record| &record.u), Scale::of(records, |record| &record.y)]
            .map(|scale| scale.mean.iter().map(|mean| if mean.is_nan() { 0.0 } else { *mean }).collect());
        let samples = records.iter().map(Record::samples).sum();
        let (notes, shortcoming) = (Vec::new(), None);
        Ok(Self {
            subject,
            groups,
            notes,
            shortcoming,
            switches,
            networks,
            alike,
            unknown_effect,
            failures,
            ranges,
            means,
            samples,
        })
    }
}
