//! The experiments for equations. They roam the inputs' whole range, healthy and under every fault, since a nonlinear
//! model holds only where it has been fitted.

use anyhow::Result;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use zonodiag_run::Hosting;
use zonodiag_run::closed_loop::Scenario;
use zonodiag_support::progress::Progress;

use super::experiments::{InputLimits, LEAD_IN};
use super::{Record, Subject};

/// A run has this many stretches, each of this many samples or of two of the longest spells if that is more.
const STRETCHES: (usize, usize) = (4, 150);
const HEALTHY_RUNS: usize = 8;
/// The gains at which each actuator is run. A controller would wind up for ever against a low one.
const GAINS: [f64; 4] = [0.0, 0.2, 0.4, 0.7];
/// Further ones, for an actuator whose commands lie so far from zero that the runs at those gains leave gaps.
const BETWEEN: [f64; 4] = [0.85, 0.55, 0.3, 0.62];
/// Each parameter is run at these shares of the way through all that it can be as it creeps, and at the two ends twice.
const SHARES: [f64; 10] = [0.0, 1.0, 0.5, 0.25, 0.75, 1.0, 0.0, 0.6, 0.15, 0.9];
/// One run in this many is held out.
const HELD: usize = 4;

/// One input over one stretch, as shares of the way from its centre to its limits: steps anywhere, steps from limit to limit,
/// or steps near one limit, which is how a slow plant gets to the ends of its range.
fn stretch(samples: usize, longest: usize, random: &mut ChaCha8Rng) -> Vec<f64> {
    let (style, side, mut shares) =
        (random.random_range(0..4), if random.random_bool(0.5) { 1.0 } else { -1.0 }, Vec::new());
    while shares.len() < samples {
        let anywhere = random.random_range(-1.0..1.0_f64);
        let share = match style {
            0 | 1 => anywhere,
            2 => anywhere.signum(),
            _ => side * (1.0 + anywhere / 2.0).min(1.0),
        };
        let length = (longest as f64).powf(random.random_range(0.0..1.0)).round() as usize;
        shares.extend(std::iter::repeat_n(share, length));
    }
    shares.truncate(samples);
    shares
}

/// What happens in each run.
fn scenarios(
    subject: &Subject,
    InputLimits([min, max]): &InputLimits,
    has_controller: bool,
    samples: u64,
) -> Vec<Scenario> {
    let parameters = subject.faults.iter().map(|fault| [fault.healthy; 2]).collect();
    let healthy = Scenario { parameters, ..Scenario::healthy(subject.inputs.len(), subject.outputs.len()) };
    let mut all = vec![healthy.clone(); HEALTHY_RUNS];
    let gains = |j: usize| {
        let leaves_gaps = min[j].max(-max[j]) > max[j] - min[j];
        GAINS.into_iter().chain(BETWEEN.into_iter().filter(move |_| leaves_gaps)).map(move |gain| (j, gain))
    };
    for (j, gain) in subject.actuators().flat_map(gains).filter(|(_, gain)| !has_controller || *gain >= 0.4) {
        let mut weak = Scenario { onset: samples / 5, ..healthy.clone() };
        weak.gains[j] = gain;
        all.push(weak);
    }
    for (k, fault) in subject.faults.iter().enumerate() {
        for share in SHARES {
            let mut changed = healthy.clone();
            // The healthy end has its own runs.
            let [low, high] = fault.hull();
            let value = if share == 1.0 { high } else { low + share * (high - low) };
            changed.parameters[k][1] =
                if value == fault.healthy { value.clamp(fault.range[0], fault.range[1]) } else { value };
            all.push(changed);
        }
    }
    all
}

/// The record of one run under these `commands`. Any parameter has its faulty value from the start.
pub(super) fn experiment(
    hosting: &Hosting,
    scenario: &Scenario,
    commands: &[Vec<f64>],
    source: &str,
) -> Result<Record> {
    let (start, [u, y]) = hosting.open_loop(scenario, &commands[0], commands)?;
    let mut record = Record::new(source, start, u, y);
    if scenario.parameters.iter().any(|[healthy, value]| healthy != value) {
        record.parameters = scenario.parameters.iter().map(|[_, value]| *value).collect();
    }
    Ok(record)
}

/// The records of all runs. One with a weak actuator that the FMU does not survive is left out. `longest` is the longest
/// spell. The first runs last the FMU's `own_length` at least, since it may follow a recipe or the weather by itself.
pub(super) fn survey(
    hosting: &Hosting,
    subject: &Subject,
    limits: &InputLimits,
    (longest, own_length): (usize, usize),
    progress: &dyn Progress,
) -> Result<Vec<Record>> {
    let length = STRETCHES.1.max(2 * longest);
    let samples = STRETCHES.0 * length;
    let scenarios = scenarios(subject, limits, hosting.wires.shows_commands(), samples as u64);
    progress.stage("Roaming the FMU's range", scenarios.len() as u64);
    let run = |(number, scenario): (usize, &Scenario)| {
        let mut random = ChaCha8Rng::seed_from_u64(number as u64);
        let stretches = if number < HELD { own_length.div_ceil(length).max(STRETCHES.0) } else { STRETCHES.0 };
        let mut of_input = |_| (0..stretches).flat_map(|_| stretch(length, longest, &mut random)).collect::<Vec<_>>();
        let shares: Vec<_> = subject.inputs.iter().map(&mut of_input).collect();
        // The first sample is at the centre, where a hidden state is taken to have been at rest.
        let commands: Vec<_> =
            (0..stretches * length).map(|k| limits.at(|j| if k == 0 { 0.0 } else { shares[j][k] })).collect();
        let mut record = match experiment(hosting, scenario, &commands, &format!("experiment {}", number + 1)) {
            Err(_) if number >= HEALTHY_RUNS && scenario.onset > 0 => return Ok(None),
            run => run?,
        };
        progress.advance(1);
        record.held[LEAD_IN..].fill(number % HELD == HELD - 1);
        Ok(Some(record))
    };
    scenarios.par_iter().enumerate().map(run).filter_map(Result::transpose).collect()
}
