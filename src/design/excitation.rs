//! The input while no fault has been detected: one square wave per actuator, chosen once.
//!
//! A fault may begin at any sample, so what counts is the [`Separation`] cost averaged over all onsets in a long run.
//! A plan that looks only ahead from now would put off every change of sign, and spend the limits at once.
//!
//! Waves that keep in step never show what each actuator does by itself, so no model could be fitted to a log of them.
//! Now and then each wave therefore has a *break* of its own around a change of sign, where it tells least. Under
//! `output_change` there are none, since one wave may then be what keeps another's effect within the limit.

use super::feedback::ControlledPlant;
use super::pairs::{Pair, Standing, pairs};
use super::responses::Responses;
use super::safety::{InputTrail, SafetyFilter};
use super::separation::Separation;
use super::shaping::{Lookouts, Shaper};
use crate::observer::model::Model;
use crate::solve::Vector;

/// The half-periods that are tried below the longest hold and its halves.
const HALF_PERIODS: [usize; 8] = [1, 2, 3, 4, 6, 8, 10, LONGEST_SHORT];
const LONGEST_SHORT: usize = 12;
/// The onsets that are averaged over lie within this many of the longest holds.
const HOLDS: usize = 3;
const ONSETS: usize = 40;
/// What it counts to exclude a fault, for 1 to exclude the healthy mode.
const BESIDE_DETECTION: f64 = 0.2;
/// The golden ratio spreads them in step with no wave.
const SPREAD: f64 = 0.618_033_988_749_895;
/// The factors by which a wave's size is varied.
const RESIZINGS: [f64; 4] = [1.5, 0.67, 1.15, 0.87];
/// How often each wave is revisited, if their sizes matter.
const SWEEPS: usize = 2;
/// A change must be better by this share. Shorter waves come first, and so win a tie: they move the plant less.
const WORTHWHILE: f64 = 0.003;
/// Each wave has a break once in about this many samples.
const BREAK_SPACING: usize = 150;
/// A break takes this many samples on either side, or an eighth of a period if that is less.
const BREAK_REACH: usize = 4;
/// What a break may multiply a wave by. A slow plant loses less by a rest, and a fast one by a reversal.
const BREAK_FACTORS: [f64; 2] = [0.0, -1.0];
/// The search ends after about this many multiplications.
const MOST_WORK: usize = 1_000_000_000;

#[derive(Clone, Copy, Debug, PartialEq)]
struct Wave {
    half_period: usize,
    /// The quarter of its period in which it starts.
    quarter: usize,
    /// The share of the outputs' limits, or else of its own, that it would take by itself.
    share: f64,
    amplitude: f64,
}

/// The waves of one plant.
#[derive(Debug)]
pub struct PeriodicExcitation {
    waves: Vec<Wave>,
    /// What a wave is multiplied by during its breaks.
    break_factor: f64,
}

struct WaveSearch<'a> {
    shaper: Shaper<'a>,
    separation: Separation<'a>,
    lookouts: &'a Lookouts,
    length: usize,
    best: Vec<Wave>,
    cost: f64,
    /// The cost with no input.
    idle_cost: f64,
    trials_left: usize,
}

impl Wave {
    fn first_phase(&self) -> usize {
        self.quarter * self.half_period / 2
    }

    fn at(&self, phase: usize) -> f64 {
        if (phase / self.half_period).is_multiple_of(2) { self.amplitude } else { -self.amplitude }
    }

    /// Whether `phase` lies in a break, if there is one at change of sign number `own` of every so many `edges`.
    fn is_in_break(&self, phase: usize, own: usize, edges: usize) -> bool {
        let (reach, cycle) = (self.half_period.div_ceil(4).min(BREAK_REACH), edges * self.half_period);
        (phase + reach + cycle - own * self.half_period) % cycle < 2 * reach
    }

    fn samples(&self, length: usize) -> impl Iterator<Item = f64> {
        (0..length).map(|t| self.at(self.first_phase() + t))
    }
}

impl PeriodicExcitation {
    /// The samples over which waves are judged.
    pub fn length(hold: usize, horizon: usize) -> usize {
        HOLDS * hold + horizon
    }

    /// The best waves that a short search finds, with no half-period above `hold`.
    pub fn new(model: &Model, responses: &Responses, safety: &SafetyFilter, lookouts: &Lookouts, hold: usize) -> Self {
        let (length, trail, inputs) = (Self::length(hold, responses.horizon), safety.at_rest(), safety.steps.len());
        let modes: Vec<_> = (0..model.modes.len())
            .map(|mode| Standing { mode, in_question: false, ranges: &model.mode_models[mode].ranges })
            .collect();
        let from_onset = |turn: usize| {
            let onset = Some(((turn as f64 * SPREAD).fract() * (HOLDS * hold) as f64) as usize);
            pairs(model, responses, &modes, turn, true).into_iter().map(move |pair| Pair {
                onset,
                weight: if pair.rival == 0 { 1.0 } else { BESIDE_DETECTION },
                ..pair
            })
        };
        let pairs: Vec<_> = (0..ONSETS).flat_map(from_onset).collect();
        let (open_loop, state) = (ControlledPlant::open(&model.limits, length), &model.system.initial.center);
        let mut separation = Separation::new(&model.system, responses, &pairs, open_loop, &[], state.as_slice());
        let probed: Vec<_> = (0..inputs).filter(|&a| separation.involves(a)).collect();
        let share = |a: usize| if probed.contains(&a) { 1.0 } else { 0.0 };
        let work =
            8 * pairs.len() * responses.horizon * responses.outputs + lookouts.count() * inputs * length * length;
        let mut search = WaveSearch {
            shaper: Shaper::new(safety, lookouts, &trail, length),
            idle_cost: separation.cost(&vec![0.0; inputs * length]),
            separation,
            lookouts,
            length,
            best: (0..inputs).map(|a| Wave { half_period: 1, quarter: 1, share: share(a), amplitude: 0.0 }).collect(),
            cost: f64::INFINITY,
            trials_left: MOST_WORK / (work + 1) + 2 * HALF_PERIODS.len(),
        };
        let long = std::iter::successors(Some(hold), |half| Some(half / 2)).take_while(|half| *half > LONGEST_SHORT);
        let mut half_periods: Vec<_> = HALF_PERIODS.into_iter().chain(long).collect();
        half_periods.sort_unstable();
        search.run(&probed, &half_periods, safety.limits.is_ball || lookouts.count() > 0);
        let break_factor = if lookouts.count() == 0 { search.cheapest_break() } else { 1.0 };
        Self { waves: search.best, break_factor }
    }

    /// The value of one wave at this phase.
    pub fn wish(&self, input: usize, phase: usize) -> f64 {
        self.waves[input].at(phase)
    }

    /// The phases to start from: those of the waves or of their mirror image, whichever evens out the past.
    pub fn start(&self, trail: &InputTrail) -> Vec<usize> {
        let push = |(a, wave): (usize, &Wave)| wave.at(wave.first_phase()) * (trail.above[a] - trail.below[a]);
        let is_mirrored = self.waves.iter().enumerate().map(push).sum::<f64>() > 0.0;
        self.waves.iter().map(|wave| wave.first_phase() + usize::from(is_mirrored) * wave.half_period).collect()
    }

    /// The next input. A long wave that has used up its swing skips to its next half; a short one just waits for it.
    pub fn advance(&self, safety: &SafetyFilter, trail: &InputTrail, phases: &mut [usize]) -> Vector {
        Vector::from_fn(phases.len(), |a, _| {
            let (wave, phase) = (&self.waves[a], &mut phases[a]);
            if wave.half_period > LONGEST_SHORT && safety.most(trail, a, wave.at(*phase)) < wave.amplitude / 2.0 {
                *phase = (*phase + 1).next_multiple_of(wave.half_period);
            }
            // The waves take turns, and no two have a break at the same change of sign.
            let edges = BREAK_SPACING.div_ceil(wave.half_period).max(self.waves.len());
            let now = std::mem::replace(phase, (*phase + 1) % (2 * edges * wave.half_period));
            let is_in_break = wave.is_in_break(now, edges - 1 - a * edges / self.waves.len(), edges);
            wave.at(now) * if is_in_break { self.break_factor } else { 1.0 }
        })
    }
}

impl WaveSearch<'_> {
    /// One rhythm for all with the best phases, and then each actuator's own rhythm and size.
    ///
    /// Under `output_change` they keep the one rhythm. Different ones beat, over longer than they are judged for here, and
    /// the safety filter then holds back every input at the crest of each beat.
    fn run(&mut self, probed: &[usize], half_periods: &[usize], sizes_matter: bool) {
        let (start, may_beat) = (self.best.clone(), self.lookouts.count() == 0);
        for &half_period in half_periods {
            let (earlier, bar) = (self.best.clone(), std::mem::replace(&mut self.cost, f64::INFINITY));
            self.offer(|waves| {
                waves.iter_mut().zip(&start).for_each(|(wave, start)| *wave = Wave { half_period, ..*start })
            });
            probed.iter().skip(1).for_each(|&a| self.offer(|waves| waves[a].quarter = 3));
            if sizes_matter {
                self.offer(|waves| waves.iter_mut().for_each(|wave| wave.share *= RESIZINGS[1]));
            }
            if !self.beats(self.cost, bar) {
                (self.best, self.cost) = (earlier, bar);
            }
        }
        for _ in 0..if sizes_matter { SWEEPS } else { 1 } {
            for (&a, quarter) in probed.iter().flat_map(|a| (0..4).map(move |quarter| (a, quarter))) {
                self.offer(|waves| waves[a].quarter = quarter);
            }
            for &a in probed.iter().filter(|_| may_beat) {
                for (&half_period, quarter) in half_periods.iter().flat_map(|half| [(half, 1), (half, 3)]) {
                    self.offer(|waves| waves[a] = Wave { half_period, quarter, ..waves[a] });
                }
            }
            for factor in RESIZINGS.into_iter().filter(|_| sizes_matter) {
                self.offer(|waves| waves.iter_mut().for_each(|wave| wave.share *= factor));
                probed.iter().for_each(|&a| self.offer(|waves| waves[a].share *= factor));
            }
        }
    }

    /// The factor for breaks that costs least. They are judged far closer together than they will be.
    fn cheapest_break(&mut self) -> f64 {
        let mut cost = |factor: f64| {
            let mut plan = Vec::new();
            for (a, wave) in self.best.iter().enumerate() {
                let value = |phase| wave.at(phase) * if wave.is_in_break(phase, a % 2, 2) { factor } else { 1.0 };
                plan.extend((wave.first_phase()..).take(self.length).map(value));
            }
            self.separation.cost(&plan)
        };
        let [rest, reversal] = BREAK_FACTORS;
        if cost(rest) < cost(reversal) { rest } else { reversal }
    }

    /// Whether `cost` is worth a change from `bar`. Where no input achieves much, a little counts.
    fn beats(&self, cost: f64, bar: f64) -> bool {
        bar.is_infinite() || cost < bar - WORTHWHILE * bar.min((self.idle_cost - bar).abs())
    }

    /// Tries a change to the best waves, and keeps it if it is better.
    fn offer(&mut self, change: impl FnOnce(&mut [Wave])) {
        let mut waves = self.best.clone();
        change(&mut waves);
        if self.trials_left == 0 || (waves == self.best && self.cost.is_finite()) {
            return;
        }
        self.trials_left -= 1;
        for (a, wave) in waves.iter_mut().enumerate() {
            wave.amplitude = 1.0;
            let peak = self.lookouts.peak(a, wave.samples(self.length));
            wave.amplitude = (wave.share / if peak > 0.0 { peak } else { 1.0 }).min(1.0);
        }
        let mut wish: Vec<_> = waves.iter().flat_map(|wave| wave.samples(self.length)).collect();
        let mut plan = wish.clone();
        self.shaper.shape(&mut wish, &mut plan, false);
        waves.iter_mut().zip(wish.chunks(self.length)).for_each(|(wave, wish)| wave.amplitude = wish[0].abs());
        let cost = self.separation.cost(&plan);
        if self.beats(cost, self.cost) {
            (self.best, self.cost) = (waves, cost.min(f64::MAX));
        }
    }
}
