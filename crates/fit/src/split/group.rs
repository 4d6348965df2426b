//! Fits one group in one state of the switches, as a small plant of its own.

use anyhow::{Context, Result};
use zonodiag::Plant;
use zonodiag::internal::plant::Signal;

use super::plan::Plan;
use super::switches::State;
use super::{BUDGET, SMALL, WINDOW};
use crate::algebra::Matrix;
use crate::arx::MAX_DELAY;
use crate::calibration::calibrate;
use crate::detection::{HealthyModeTest, most_within};
use crate::reach::{Reach, reach};
use crate::{Errors, FittedModel, Record, Subject, Tuning, estimate};

/// The model is fitted to at most this many samples, in pieces of at most the second number. All samples test it.
const FITTED: (usize, usize) = (2400, 600);
/// The longest dead time in a large plant, in samples. Looking for one takes time with its square.
const LONGEST_DELAY: usize = 12;
/// The bounds are widened in steps of this factor, and by two more steps than the data need: the whole plant stays quiet
/// only if every group does.
const STEP: f64 = 1.25;
const MOST_STEPS: i32 = 24;

/// A fitted group.
pub struct FittedGroup {
    /// The number of its state of the switches.
    pub state: usize,
    /// What it reads.
    pub inputs: Vec<Signal>,
    /// What it predicts.
    pub outputs: Vec<Signal>,
    /// For each output, on held-out stretches.
    pub errors: Vec<Errors>,
    /// What became of a large fault of each signal's part.
    pub(super) reach: Vec<(Signal, Reach)>,
    /// Its own plant file.
    pub(super) plant: Plant,
}

/// The whole plant's records, as a group sees them. Its `signals` are numbered with the inputs first.
fn own_records(records: &[Record], state: &State, Plan { inputs, outputs, .. }: &Plan) -> Vec<Record> {
    let of_stretch = |(number, range): &(usize, std::ops::Range<usize>)| {
        let (record, first) = (&records[*number], range.start);
        let value = |signal: usize, k: usize| match signal.checked_sub(record.u.nrows()) {
            Some(i) => record.y[(i, first + k)],
            None => record.u[(signal, first + k)],
        };
        // A command is read at the end of its interval.
        let reading = |signal: usize, k: usize| match k.checked_sub(usize::from(signal < record.u.nrows())) {
            Some(k) => value(signal, k),
            None => f64::NAN,
        };
        let read = Matrix::from_fn(inputs.len(), range.len(), |j, k| value(inputs[j].0, k));
        let u = Record::new("", 0.0, read.clone(), read).filled();
        let y = Matrix::from_fn(outputs.len(), range.len(), |i, k| reading(outputs[i], k));
        let mut own = Record::new(&record.source, record.start, u, y);
        own.hold_out(2);
        own
    };
    state.stretches.iter().map(of_stretch).collect()
}

/// Pieces from all over the `records`, about as many as are fitted.
fn thinned(records: &[Record]) -> Vec<Record> {
    let pieces = records.iter().flat_map(|record| {
        let length = record.samples().div_ceil(record.samples().div_ceil(FITTED.1));
        (0..record.samples()).step_by(length).map(move |first| (record, first..record.samples().min(first + length)))
    });
    let samples: usize = records.iter().map(Record::samples).sum();
    if samples <= FITTED.0 {
        records.to_vec()
    } else {
        pieces.step_by(samples.div_ceil(FITTED.0)).map(|(record, range)| record.piece(range)).collect()
    }
}

/// The factor on the bounds under which the `records` use up no more than half of the upsets, with its headroom.
fn margin(numbers: &FittedModel, records: &[Record]) -> Result<f64> {
    let mut broken = records.to_vec();
    for margin in (1..=MOST_STEPS).map(|step| STEP.powi(step)) {
        let test = HealthyModeTest::new(&numbers.healthy_plant(margin, &numbers.noise(margin))?, BUDGET)?;
        let mut breaks = test.breaks(&broken).into_iter();
        broken.retain(|_| breaks.next().is_some_and(|breaks| 2 * most_within(&breaks, BUDGET.span) > BUDGET.upsets));
        if broken.is_empty() {
            return Ok(margin * STEP * STEP);
        }
    }
    anyhow::bail!("the data break even very wide bounds again and again")
}

impl FittedGroup {
    /// `ranges` holds the least and the most of every signal, in any state. A part can be proven only if `may_prove`.
    pub(super) fn new(
        whole: &Subject,
        (records, ranges): (&[Record], &[Vec<f64>; 2]),
        (plan, state): (&Plan, &State),
        may_prove: bool,
    ) -> Result<Self> {
        let count = whole.inputs.len();
        let (inputs, outputs) = (Vec::from_iter(plan.inputs.iter().map(|(signal, _)| *signal)), &plan.outputs);
        let label = |&signal: &usize| whole.label(whole.signal(signal)).clone();
        let subject = Subject {
            name: "group".into(),
            sample_time: whole.sample_time,
            inputs: inputs.iter().map(label).collect(),
            outputs: outputs.iter().map(label).collect(),
            measured: plan.inputs.iter().map(|(_, is_listed)| !is_listed).collect(),
            allows_feedthrough: whole.allows_feedthrough && outputs.iter().all(|&output| output >= count),
            has_upsets: true,
            travel: inputs.iter().map(|&signal| whole.travel.get(signal).copied().flatten()).collect(),
            ..Subject::default()
        };
        let longest_delay = if count + whole.outputs.len() <= SMALL { MAX_DELAY } else { LONGEST_DELAY };
        let records = own_records(records, state, plan);
        let (mut numbers, quality) = estimate::of_group(&subject, &thinned(&records), WINDOW, longest_delay)?;
        let ends =
            |signals: &[usize]| ranges.each_ref().map(|ends| signals.iter().map(|&signal| ends[signal]).collect());
        (numbers.range, numbers.output_range) = (ends(&inputs), ends(outputs));
        let detection_trials = vec![Vec::new(); inputs.len()];
        let tuning = Tuning { margin: margin(&numbers, &records)?, budget: BUDGET, detection_trials, cost: 0.0 };
        let calibrated = calibrate(&numbers.plant(&tuning, None, &[])?, &subject, &records, false);
        let mut calibration = calibrated.context("too few samples have all of its outputs")?.calibration;
        super::allow_for_many(&mut calibration);
        let plant = numbers.plant(&tuning, Some(&calibration), &[])?;

        let signal = |&signal: &usize| whole.signal(signal);
        let (inputs, outputs): (Vec<_>, Vec<_>) =
            (inputs.iter().map(signal).collect(), outputs.iter().map(signal).collect());
        // Whatever the group detects may be the fault of a signal that it only reads, unless that one has no faults.
        let is_trusted = |&(signal, is_listed): &(usize, bool)| is_listed || whole.measured.get(signal) == Some(&true);
        let found = reach(&plant, &records, may_prove && plan.inputs.iter().all(is_trusted))?;
        let lifted = |(own, reach): (Signal, Reach)| match own {
            Signal::Input(j) => Some((inputs[j], reach)),
            Signal::Output(i) => matches!(outputs[i], Signal::Output(_)).then_some((outputs[i], reach)),
        };
        let reach = found.into_iter().filter_map(lifted).collect();
        Ok(Self { state: plan.state, inputs, outputs, errors: quality.errors, reach, plant })
    }
}
