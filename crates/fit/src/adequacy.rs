//! Finds what keeps data from supporting a model, and says what to record instead.

use anyhow::{Result, bail, ensure};

use super::Subject;
use super::algebra::{Gram, indices, regress};
use super::record::{Record, Scale, values};
use super::split::SMALL;
use zonodiag_support::text::{counted, rounded, seconds};

/// The most inputs and outputs of an FMU, taken together.
const MAX_PORTS: usize = 24;
/// The fewest samples for each input and output, and in all.
pub(super) const SAMPLES: (usize, usize) = (20, 80);
/// An input moves with the others if they leave less than this share of its variance unexplained.
pub(super) const OWN_SHARE: f64 = 0.005;
/// An actuator is taken to follow a sine or two if that leaves less than this share of its variance unexplained.
const SMOOTH: f64 = 0.01;
/// The strides of that test, as shares of a record. No square wave repeats at all of them.
const STRIDES: [f64; 3] = [0.031, 0.043, 0.059];
/// The largest value that leaves a plant file room for its bounds.
const LARGEST: f64 = 1e30;

/// What bars a single model with its proofs, but leaves something to watch. Logs are then fitted as a split plant.
#[derive(Debug)]
pub(super) struct Shortcoming(pub String);

impl std::fmt::Display for Shortcoming {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl std::error::Error for Shortcoming {}

pub(super) fn check_count(signals: usize, most: usize) -> Result<()> {
    ensure!(
        signals <= most,
        "found {signals} inputs and outputs, and at most {most} can be fitted; name fewer with --u and --y"
    );
    Ok(())
}

pub(super) fn check_size(subject: &Subject) -> Result<()> {
    check_count(subject.inputs.len() + subject.outputs.len(), MAX_PORTS)?;
    check_actuators(subject)
}

pub(super) fn check_actuators(subject: &Subject) -> Result<()> {
    ensure!(subject.measured.contains(&false), "every input is marked as measured; at least one must be an actuator");
    Ok(())
}

/// The fewest samples that will do. No model has more signals than a small plant.
fn needed(subject: &Subject) -> usize {
    SAMPLES.1.max(SAMPLES.0 * SMALL.min(subject.inputs.len() + subject.outputs.len()))
}

/// Refuses data that no plant file can be made of.
pub(super) fn check_amount(subject: &Subject, records: &[Record]) -> Result<()> {
    let needed = needed(subject);
    let found: usize = records.iter().map(Record::samples).sum();
    ensure!(
        found >= needed,
        "too short: found {} in unbroken stretches, and these inputs and outputs need at least {needed} ({}). Record for \
         longer, ideally ten times as long as the plant takes to settle, or give a shorter --sample-time",
        counted(found as u64, "sample"),
        seconds(needed as f64 * subject.sample_time)
    );
    let inputs = (0..subject.inputs.len()).map(|j| (subject.input(j), values(records, |record| &record.u, j)));
    let outputs = (0..subject.outputs.len()).map(|i| (subject.output(i), values(records, |record| &record.y, i)));
    for (name, values) in inputs.chain(outputs) {
        let size = values.iter().fold(0.0, |size, value| value.abs().max(size));
        ensure!(
            size < LARGEST,
            "{name} reaches {size:e}; leave the cells of missing values empty, or use a larger unit"
        );
    }
    Ok(())
}

fn check_presence(subject: &Subject, records: &[Record]) -> Result<()> {
    let (needed, found) = (needed(subject), records.iter().map(Record::samples).sum::<usize>());
    for i in 0..subject.outputs.len() {
        let (name, count) = (subject.output(i), values(records, |record| &record.y, i).len());
        ensure!(
            count >= needed && 3 * count >= found,
            "{name} is measured at only {count} of {found} samples; record it at every sample, or give a longer \
             --sample-time"
        );
    }
    Ok(())
}

/// Refuses values that never change. `advice` says what to do then.
fn check_movement(name: &str, values: &[f64], advice: &str) -> Result<()> {
    let (low, high) = values.iter().fold((f64::MAX, f64::MIN), |(low, high), &v| (low.min(v), high.max(v)));
    let size = low.abs().max(high.abs());
    let moves = high - low > (1e-11 * size).max(1.0 / LARGEST);
    ensure!(moves, Shortcoming(format!("{name} never moves from {}. {advice}", rounded(low, 6))));
    Ok(())
}

/// Refuses inputs whose effects the fitted samples cannot tell apart.
fn check_independence(subject: &Subject, records: &[Record]) -> Result<()> {
    let (m, scale) = (subject.inputs.len(), Scale::of(records, |record| &record.u));
    let mut gram = Gram::new(m + 1);
    for record in records {
        let u = scale.apply(&record.u);
        let fitted = u.column_iter().zip(&record.held).filter(|(_, held)| !**held);
        fitted.for_each(|(u, _)| gram.add(u.iter().copied().chain([1.0])));
    }
    let (least, gram) = (OWN_SHARE * gram.rows as f64, gram.sum());
    for j in (0..m).rev() {
        let others: Vec<_> = indices(0..m + 1).into_iter().filter(|&i| i != j).collect();
        let (shares, left) = regress(&gram, &others, &[j]);
        if left[0] < least {
            let partners = others[..m - 1].iter().zip(&shares).filter(|(_, share)| share.abs() > 0.1 / m as f64);
            let names: Vec<_> = partners.map(|(&i, _)| subject.input(i)).chain([subject.input(j)]).collect();
            let advice = "Record a run in which it steps up and down";
            ensure!(names.len() > 1, Shortcoming(format!("{} hardly ever moves. {advice}", names[0])));
            bail!(Shortcoming(format!(
                "{} move together, so their effects cannot be told apart. Record a run in which each steps at its own \
                 times; under a controller, change the set points one at a time",
                names.join(" and ")
            )));
        }
    }
    Ok(())
}

/// Refuses an actuator that only follows one or two sines, or a ramp. That shows the plant at those frequencies alone,
/// and models of any dead time match it there. Such a signal, and no other, follows from four earlier values at any stride.
fn check_excitation(subject: &Subject, records: &[Record], j: usize) -> Result<()> {
    let (scale, shortest) = (Scale::of(records, |record| &record.u), records.iter().map(Record::samples).min());
    let is_predictable = |share: f64| {
        let (stride, mut gram) = (((share * shortest.unwrap_or(0) as f64) as usize).max(1), Gram::new(6));
        for record in records {
            let command = |k: usize| (record.u[(j, k)] - scale.mean[j]) / scale.deviation[j];
            (4 * stride..record.samples())
                .for_each(|k| gram.add((0..5).map(|lag| command(k - lag * stride)).chain([1.0])));
        }
        let unexplained = |regressors: &[usize]| regress(&gram.sum(), regressors, &[0]).1[0];
        // A rare step is hard to foresee, though it is a small share of the variance.
        unexplained(&[1, 2, 3, 4, 5]) < SMOOTH * unexplained(&[5]).min(10.0 * unexplained(&[1, 5]))
    };
    ensure!(
        !STRIDES.into_iter().all(is_predictable),
        "{} only follows a sine or two, or a ramp, and many unlike models fit that equally well. Record a run in which it \
         moves in steps, both shorter and longer than the plant's rise time",
        subject.input(j)
    );
    Ok(())
}

/// Checks the records, and, unless some are held out already, holds out a quarter that the fit can do without.
pub(super) fn check_and_split(subject: &Subject, records: &mut [Record]) -> Result<()> {
    check_amount(subject, records)?;
    check_presence(subject, records)?;
    for j in 0..subject.inputs.len() {
        let advice = "Record a run in which it steps up and down, or leave it out of --u";
        check_movement(&subject.input(j), &values(records, |record| &record.u, j), advice)?;
    }
    for i in 0..subject.outputs.len() {
        let advice = "Check its sensor and record larger steps of the inputs, or leave it out of --y";
        check_movement(&subject.output(i), &values(records, |record| &record.y, i), advice)?;
    }
    check_independence(subject, records)?;
    subject.actuators().try_for_each(|j| check_excitation(subject, records, j))?;
    if records.iter().any(|record| record.held.contains(&true)) {
        return Ok(());
    }
    let mut hold_out = |block| {
        records.iter_mut().for_each(|record| record.hold_out(block));
        check_independence(subject, records)
    };
    hold_out(2).or_else(|_| hold_out(3)).or_else(|_| hold_out(1))
}
