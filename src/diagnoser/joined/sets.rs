//! Joins what the groups' sets have proven.
//!
//! Under a fault of the whole plant, a group is in one of three cases. It lists that fault, and then its own verdict on
//! it counts. Or it reads the faulty signal without listing the fault, and then its model is void and it says nothing.
//! Or the fault does not touch it, and then its healthy mode must stand. So the true mode is never excluded while every
//! group stays within its bounds.

use super::layout::Layout;
use crate::diagnoser::{Breach, Diagnosis, ModeVerdict, Single, Verdict};
use crate::plant::split::{Group, Signal};
use crate::set::Interval;

/// The band of an output that no group predicts at this sample.
const ANYTHING: Interval = Interval { min: f64::MIN, max: f64::MAX };

/// The bounds on the gain and on the offset of what stands behind `signal`.
fn sizes(mode: &ModeVerdict, signal: Signal) -> [Interval; 2] {
    match signal {
        Signal::Input(j) => [mode.gains[j], mode.input_offsets[j]],
        Signal::Output(i) => [mode.sensor_gains[i], mode.sensor_offsets[i]],
    }
}

fn show_sizes(mode: &mut ModeVerdict, signal: Signal, sizes: [Interval; 2]) {
    match signal {
        Signal::Input(j) => [mode.gains[j], mode.input_offsets[j]] = sizes,
        Signal::Output(i) => [mode.sensor_gains[i], mode.sensor_offsets[i]] = sizes,
    }
}

/// What the groups that list each fault say of it.
fn join_listed(layout: &Layout, group: &Group, own: &Verdict, verdict: &mut Verdict) {
    for (number, own) in group.modes.iter().zip(&own.modes).filter_map(|(number, own)| Some(((*number)?, own))) {
        let shown = &mut verdict.modes[number];
        shown.consistent &= own.consistent;
        shown.strikes = shown.strikes.max(own.strikes);
        shown.excluding_degree = shown.excluding_degree.max(own.excluding_degree);
        let Some(&(signal, _)) = number.checked_sub(1).map(|fault| &layout.faults[fault]) else { continue };
        let own_signal = match signal {
            Signal::Input(_) => group.inputs.iter().position(|one| *one == signal).map(Signal::Input),
            Signal::Output(_) => group.outputs.iter().position(|one| *one == signal).map(Signal::Output),
        };
        let Some(found) = own_signal.map(|own_signal| sizes(own, own_signal)) else { continue };
        let known = sizes(shown, signal);
        show_sizes(shown, signal, [0, 1].map(|kind| known[kind].intersection(found[kind]).unwrap_or(known[kind])));
    }
}

/// Whether the latest `signals` lie outside `[range]`, or the switches are in a state for which there is no model.
fn has_strayed(layout: &Layout, signals: &[f64]) -> bool {
    let (split, is_outside) = (&layout.split, |value: f64, range: &Interval| value < range.min || value > range.max);
    let Some((u, y)) = signals.split_at_checked(split.signals[0]) else { return false };
    (!u[0].is_nan() && !split.groups.iter().any(|group| split.selects(group, u)))
        || (0..u.len()).any(|j| layout.measured[j] && is_outside(u[j], &layout.range.u[j]))
        || (0..y.len()).any(|i| layout.turns[i] == 0.0 && is_outside(y[i], &layout.range.y[i]))
}

/// Fills in all that the verdict says of modes and bounds. `signals` are those of the latest sample.
pub fn join(layout: &Layout, groups: &[Single], signals: &[f64], verdict: &mut Verdict) {
    let split = &layout.split;
    let each = || split.groups.iter().zip(groups.iter().map(Single::verdict));
    for mode in &mut verdict.modes {
        (mode.consistent, mode.strikes, mode.excluding_degree) = (true, 0, 0.0);
    }
    for (mode, (signal, stated)) in verdict.modes[1..].iter_mut().zip(&layout.faults) {
        show_sizes(mode, *signal, *stated);
    }
    each().for_each(|(group, own)| join_listed(layout, group, own, verdict));
    for (mode, (signal, _)) in verdict.modes[1..]
        .iter_mut()
        .zip(&layout.faults)
        .filter(|_| groups.iter().any(|group| group.verdict().fault_detected))
    {
        let is_unknown = split.unknown_effect.iter().any(|&j| Signal::Input(j) == *signal);
        let touches_all = || each().all(|(group, own)| !own.fault_detected || group.touches(*signal));
        mode.consistent = is_unknown || (mode.consistent && touches_all());
    }

    verdict.predicted_outputs.fill(ANYTHING);
    for (group, own) in each() {
        for (signal, band) in group.outputs.iter().zip(&own.predicted_outputs) {
            if let Signal::Output(i) = *signal
                && band.max - band.min < verdict.predicted_outputs[i].max - verdict.predicted_outputs[i].min
            {
                verdict.predicted_outputs[i] = *band;
            }
        }
    }
    let breaches = each().filter_map(|(group, own)| match group.outputs[own.breach?.output] {
        Signal::Output(output) => Some(Breach { output, ..own.breach? }),
        Signal::Input(_) => None,
    });
    verdict.breach = breaches.max_by(|a, b| a.factor.total_cmp(&b.factor));

    let any = |flag: fn(&Verdict) -> bool| each().any(|(_, own)| flag(own));
    let selected = || each().filter(|(group, _)| !signals.is_empty() && split.selects(group, signals));
    verdict.fault_detected = any(|own| own.fault_detected);
    (verdict.upset, verdict.cut_short) = (any(|own| own.upset), any(|own| own.cut_short));
    verdict.recovered = any(|own| own.recovered) && !verdict.fault_detected;
    verdict.out_of_range = has_strayed(layout, signals) || selected().any(|(_, own)| own.out_of_range);
    let mut left = (1..verdict.modes.len()).filter(|&mode| verdict.modes[mode].consistent);
    verdict.diagnosis = match (verdict.fault_detected, left.next(), left.next()) {
        (false, ..) if !any(|own| own.diagnosis != Diagnosis::Healthy) => Diagnosis::Healthy,
        (true, None, _) => Diagnosis::Unexplained,
        (true, Some(only), None) => Diagnosis::Fault(only),
        _ => Diagnosis::Undecided,
    };
}
