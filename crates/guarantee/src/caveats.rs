//! What a user should know about a plant file beside its guarantees.

use zonodiag::Plant;
use zonodiag::internal::plant::{Mode, SIGMA_FACTOR, detectable};

use super::allowed::Allowed;
use super::separation::Behaviour;
use zonodiag_support::text::{counted, rounded, seconds};

/// The sentences that apply, each on its own line.
pub fn caveats(plant: &Plant, allowed: &Allowed) -> String {
    let (data, settings) = (plant.data(), plant.settings());
    let mut lines = vec![format!("{} is detectable.", plant.name())];
    if data.equations.is_some() {
        lines.push(
            "Its model is stated as equations, and all that follows holds at the operating point only: it is for their \
             tangent there, with each faulty parameter in the middle of its interval. It is no guarantee for the equations."
                .into(),
        );
    }
    lines.extend(data.modes.iter().filter_map(|mode| undetectable(plant, mode)));
    if data.system.stabilising_feedback(&data.limits.reach).is_some() {
        lines.push(
            "It is unstable. The inputs below are whole commands, and a controller will cancel part of a test input."
                .into(),
        );
    }
    if allowed.rest != data.limits.center {
        lines.push(
            "The test input is added to the operating point's command, and the controller is taken to hold that."
                .into(),
        );
    }
    if data.measured.contains(&true) {
        lines.push("Measured inputs are taken to stay at the operating point.".into());
    }
    lines.extend(false_alarms(plant));
    if settings.upsets > 0 {
        let strikes = settings.upsets + 1;
        lines.push(format!(
            "With upsets = {}, a mode is excluded only once it has been refuted {strikes} times within {} samples. A \
             guarantee below is for the first of them.",
            settings.upsets, settings.upset_span
        ));
    }
    lines.join("\n") + "\n"
}

fn undetectable(plant: &Plant, mode: &Mode) -> Option<String> {
    let (behaviour, mut system) = (Behaviour::arrived(mode, 0.0), mode.system.clone());
    let is_lost = |i: &usize| behaviour.is_blind(*i) || mode.sensor_gains[*i].contains(0.0);
    let lost: Vec<_> = (0..plant.outputs()).filter(is_lost).collect();
    lost.iter().for_each(|&i| system.c.row_mut(i).fill(0.0));
    let is_different = mode.changes_model() || !lost.is_empty();
    (is_different && detectable(&system, &plant.data().amplitude).is_err()).then(|| {
        let sensors: Vec<_> = lost.iter().map(|i| (i + 1).to_string()).collect();
        let cause = if lost.is_empty() { "with its own model".into() } else { format!("without sensor {}", sensors.join(" and ")) };
        format!(
            "In mode {} it is undetectable: {cause}, a state that does not decay shows in no output. Verdicts stay sound, \
             but that mode's bounds on the state grow without end. A second sensor on that state would help.",
            mode.name
        )
    })
}

/// How often Gaussian noise breaks the promise, if the file gives any bound by `sigma`.
fn false_alarms(plant: &Plant) -> Option<String> {
    let ([initial, disturbance, noise], settings) = (plant.data().sigma_entries, plant.settings());
    let outside = |entries: usize| -(entries as f64 * (-libm::erfc(SIGMA_FACTOR / 2f64.sqrt())).ln_1p()).exp_m1();
    let mut text = format!("A bound given by sigma reaches {SIGMA_FACTOR} standard deviations to either side.");
    if disturbance + noise > 0 {
        let broken = outside(disturbance + noise);
        let rate = broken * at_least(settings.upsets, settings.upset_span - 1, broken);
        text += &format!(
            " Independent Gaussian noise breaks one in a share of {} of all samples. With upsets = {}, ",
            rounded(broken, 2),
            settings.upsets
        );
        text += &if rate < 1e-30 {
            "the false-alarm rate is below 1e-30 per sample.".into()
        } else {
            let between = rounded(rate.recip(), 2).parse().unwrap_or(rate.recip());
            let samples =
                if between < 1e12 { counted(between as u64, "sample") } else { format!("{between:e} samples") };
            let time = seconds(between * plant.sample_time());
            format!("the false-alarm rate is at most {} per sample: one in {samples} ({time}).", rounded(rate, 2))
        };
    }
    if initial > 0 {
        text += &format!(
            " A Gaussian initial state lies outside its box in a share of {} of all runs.",
            rounded(outside(initial), 2)
        );
    }
    (initial + disturbance + noise > 0).then_some(text)
}

/// The probability of at least `count` events in this many `trials`.
fn at_least(count: usize, trials: usize, probability: f64) -> f64 {
    let ln_factorial = |n: usize| libm::lgamma(n as f64 + 1.0);
    let exactly = |k: usize| {
        let ways = ln_factorial(trials) - ln_factorial(k) - ln_factorial(trials - k);
        (ways + k as f64 * probability.ln() + (trials - k) as f64 * (-probability).ln_1p()).exp()
    };
    let below: f64 = (0..count).map(exactly).sum();
    // A small tail is summed by itself, since its terms fall fast and 1 less the rest would be all rounding.
    if below < 0.99 { 1.0 - below } else { (count..=trials).take(10_000).map(exactly).sum() }
}
