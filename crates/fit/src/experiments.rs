//! The open-loop experiments on a plant's FMU.

use anyhow::{Result, ensure};
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::Record;
use super::algebra::quantile;
use super::quality::rise_time;
use zonodiag_run::Hosting;
use zonodiag_run::closed_loop::Scenario;
use zonodiag_support::progress::Progress;
use zonodiag_support::text::listed;

/// The samples of a step that shows how fast the plant is.
const PILOT: usize = 240;
/// A stable plant moves less than this many times as far in a whole pilot as in its first half. A double integrator
/// moves four times as far.
const RUNAWAY: f64 = 50.0;
/// The longest spell at one input lasts this many rise times, within these numbers of samples.
const SPELL: (usize, usize, usize) = (3, 16, 128);
const SHORTEST_RUN: usize = 400;
/// The samples of a held-out run that are fitted.
pub(super) const LEAD_IN: usize = 40;
/// The share of the spells that lie at a corner of the limits.
const CORNERS: f64 = 0.75;

/// The least and the most of each input.
#[derive(Clone)]
pub(super) struct InputLimits(pub [Vec<f64>; 2]);

impl InputLimits {
    /// The input that lies `share(j)` of the way from the centre to each upper limit.
    pub fn at(&self, share: impl Fn(usize) -> f64) -> Vec<f64> {
        let [min, max] = &self.0;
        (0..min.len()).map(|j| min[j].midpoint(max[j]) + share(j) * (max[j] - min[j]) / 2.0).collect()
    }

    /// Limits of this share of the width, about the same centre.
    pub fn narrowed(&self, share: f64) -> Self {
        Self([self.at(|_| -share), self.at(|_| share)])
    }
}

/// The least amplitude of the white noise in `y`, or 0 if it is smooth. White noise makes neighbouring second
/// differences correlate by -2/3.
fn own_noise(y: &[f64]) -> f64 {
    let bends: Vec<_> = y.windows(3).map(|y| y[0] - 2.0 * y[1] + y[2]).collect();
    let correlation =
        bends.windows(2).map(|pair| pair[0] * pair[1]).sum::<f64>() / bends.iter().map(|bend| bend * bend).sum::<f64>();
    if (-0.85..-0.5).contains(&correlation) {
        quantile(bends.into_iter().map(f64::abs).collect(), 0.95) / 4.0
    } else {
        0.0
    }
}

/// Rests, and steps each input. Returns how many samples the longest spell should have, and each output's [`own_noise`].
pub(super) fn pilot(hosting: &Hosting, limits: &InputLimits, progress: &dyn Progress) -> Result<(usize, Vec<f64>)> {
    let (inputs, outputs) = (hosting.wires.driven(), &hosting.wires.y);
    progress.stage("Stepping each input", (PILOT * (1 + inputs.len())) as u64);
    let (centre, healthy) = (limits.at(|_| 0.0), Scenario::healthy(inputs.len(), outputs.len()));
    let respond = |u: &[f64]| {
        let (_, [_, y]) = hosting.open_loop(&healthy, &centre, &vec![u.to_vec(); PILOT])?;
        progress.advance(PILOT as u64);
        anyhow::Ok(y)
    };
    let (rest, mut rise) = (respond(&centre)?, 0);
    for (j, input) in inputs.iter().enumerate() {
        let response = (respond(&limits.at(|i| if i == j { 0.5 } else { 0.0 }))? - &rest).abs();
        for (sizes, port) in response.row_iter().zip(outputs) {
            let early = sizes.columns(0, PILOT / 2).amax();
            ensure!(
                early == 0.0 || sizes.amax() < RUNAWAY * early,
                "the output {} runs away after a step of {}, so no experiment can be made in open loop. Export the plant \
                 with its controller, and with outputs u_applied[i] that show the whole command",
                listed(&[&port.name]),
                listed(&[&input.name])
            );
            rise = rise.max(rise_time(&sizes.iter().copied().collect::<Vec<_>>()));
        }
    }
    let noise = rest.row_iter().map(|y| own_noise(&y.iter().skip(PILOT / 4).copied().collect::<Vec<_>>()));
    Ok(((SPELL.0 * rise).clamp(SPELL.1, SPELL.2), noise.collect()))
}

/// Shares of the way to the limits for one run, in spells of every length. Each spell is followed by its mirror
/// image, which brings an integrating output back. The bits of `corner` give the longest spell's signs.
/// It has at `least` so many samples.
fn signal(inputs: usize, (longest, least): (usize, usize), corner: usize, random: &mut ChaCha8Rng) -> Vec<Vec<f64>> {
    let mut samples = Vec::new();
    while samples.len() < least.max(SHORTEST_RUN) {
        let lengths = std::iter::successors(Some(longest), |length| (*length > 1).then_some(length / 2));
        let mut lengths: Vec<_> = lengths.flat_map(|length| vec![length; SPELL.1.div_ceil(length).min(6)]).collect();
        lengths.shuffle(random);
        for length in lengths {
            let (is_first, is_corner) =
                (length == longest && samples.len() < 2 * longest + SHORTEST_RUN / 2, random.random_bool(CORNERS));
            let share = |j: usize| match random.random_range(-1.0..1.0_f64) {
                _ if is_first => {
                    if corner >> j & 1 == 0 {
                        1.0
                    } else {
                        -1.0
                    }
                }
                share if is_corner => share.signum(),
                share => share,
            };
            let spell: Vec<_> = (0..inputs).map(share).collect();
            let mirrored: Vec<_> = spell.iter().map(|share| -share).collect();
            samples.extend(vec![spell; length].into_iter().chain(vec![mirrored; length]));
        }
    }
    samples
}

/// One run of `signal`. With `weak`, that actuator has that gain for the middle three fifths of it.
fn experiment(
    hosting: &Hosting,
    limits: &InputLimits,
    signal: &[Vec<f64>],
    number: usize,
    weak: Option<(usize, f64)>,
    progress: &dyn Progress,
) -> Result<Record> {
    let mut scenario = Scenario::healthy(hosting.wires.u.len(), hosting.wires.y.len());
    [scenario.onset, scenario.repair] = [1, 4].map(|fifths| (fifths * signal.len()).div_ceil(5) as u64);
    weak.into_iter().for_each(|(j, gain)| scenario.gains[j] = gain);
    let commands: Vec<_> = signal.iter().map(|shares| limits.at(|j| shares[j])).collect();
    let (start, [u, y]) = hosting.open_loop(&scenario, &limits.at(|_| 0.0), &commands)?;
    progress.advance(signal.len() as u64);
    let remark = weak.map_or(String::new(), |(j, gain)| format!(", with input {} at gain {gain} for a while", j + 1));
    Ok(Record::new(&format!("experiment {}{remark}", number + 1), start, u, y))
}

/// Runs within the limits, and, unless `gain` is 1, one for each actuator at that gain, since a fault takes the
/// plant outside the range of its commands. Two more are held out, but for the samples that show where they start.
/// The first of each kind lasts the FMU's `own_length` at least.
pub(super) fn experiments(
    hosting: &Hosting,
    measured: &[bool],
    limits: &InputLimits,
    (longest, own_length): (usize, usize),
    gain: f64,
    progress: &dyn Progress,
) -> Result<Vec<Record>> {
    let weak = (0..measured.len()).filter(|&j| !measured[j] && gain < 1.0).map(|j| Some((j, gain)));
    let mut runs: Vec<_> = vec![None; 1 + measured.len()].into_iter().chain(weak).collect();
    let fitted = runs.len();
    runs.extend([None, runs[fitted - 1]]);
    let of_run = |number: usize| {
        let least = if number.is_multiple_of(fitted) { own_length } else { 0 };
        signal(measured.len(), (longest, least), number, &mut ChaCha8Rng::seed_from_u64(number as u64))
    };
    let signals: Vec<_> = (0..runs.len()).map(of_run).collect();
    progress.stage("Experimenting on the FMU", signals.iter().map(Vec::len).sum::<usize>() as u64);
    let run = |(number, weak): (usize, _)| {
        let mut record = experiment(hosting, limits, &signals[number], number, weak, progress)?;
        record.held[LEAD_IN..].fill(number >= fitted);
        Ok(record)
    };
    runs.into_iter().enumerate().map(run).collect()
}
