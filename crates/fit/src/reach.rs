//! What a plant file can do for each part: a large fault is written into the data, and the diagnoser runs on it.

use anyhow::Result;
use rayon::prelude::*;
use zonodiag::internal::plant::Signal;
use zonodiag::{AppliedInput, Diagnoser, LikelyPart, Plant, Sample, Strategy, Verdict};
use zonodiag_run::WrittenFault;

use super::algebra::rms;
use super::record::{Record, Scale};

/// The healthy samples before a fault, and the most for which it is watched.
const SAMPLES: (usize, usize) = (40, 120);

/// How far a diagnoser gets with a fault, from the least to the most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reach {
    /// It says nothing.
    Unseen,
    /// It warns, but does not name the part.
    Warned,
    /// It names the part as likely.
    Suspected,
    /// It proves the part.
    Proven,
}

impl Reach {
    fn of(verdict: &Verdict, part: usize) -> Self {
        match () {
            () if verdict.faulty_part == Some(part + 1) => Self::Proven,
            () if verdict.likely_part == LikelyPart::Part(part + 1) => Self::Suspected,
            () if verdict.warning || verdict.fault_detected => Self::Warned,
            () => Self::Unseen,
        }
    }
}

fn step<'a>(diagnoser: &'a mut Diagnoser, u: &[f64], y: &[f64]) -> Result<&'a Verdict> {
    let present: Vec<_> = y.iter().map(|y| !y.is_nan()).collect();
    Ok(diagnoser.step(Sample::new(y).present(&present).applied(u).excite(false))?)
}

/// For each actuator and each sensor of `plant`, what becomes of half its gain, or of an offset as large as its usual
/// swing and as the band of its noise. Unless a part `may_be_proven`, its trial ends once it is named.
pub(super) fn reach(plant: &Plant, records: &[Record], may_be_proven: bool) -> Result<Vec<(Signal, Reach)>> {
    let mut settings = plant.settings().clone();
    (settings.strategy, settings.applied_input) = (Strategy::Passive, AppliedInput::Coming);
    let mut fresh = Diagnoser::with_settings(plant, &settings)?;
    fresh.lose_track();
    let (data, swings) = (plant.data(), Scale::of(records, |record| &record.y).deviation);
    let best = if may_be_proven { Reach::Proven } else { Reach::Suspected };
    let length = records.iter().map(Record::samples).max().unwrap_or(0).min(SAMPLES.0 + SAMPLES.1);
    let starts = |record: &Record| (0..(record.samples() + 1).saturating_sub(length)).step_by(length.max(1));
    let pieces: Vec<_> = records.iter().flat_map(|record| starts(record).map(move |first| (record, first))).collect();
    let trial = |part: usize, signal: Signal| {
        // An actuator is tried where it works as hard as it usually does, or harder.
        let (fault, (record, first)) = match signal {
            Signal::Output(i) => {
                let noise = data.system.noise.generators.column(i).abs().sum();
                (WrittenFault::Offset(i, swings[i].max(2.0 * noise)), pieces[pieces.len() / 2])
            }
            Signal::Input(j) => {
                let effort =
                    |(record, first): &(&Record, usize)| rms((*first..first + length).map(|k| record.u[(j, k)]));
                let mut sorted = pieces.clone();
                sorted.sort_by(|a, b| effort(a).total_cmp(&effort(b)));
                (WrittenFault::Gain(j, 0.5), sorted[3 * sorted.len() / 4])
            }
        };
        let (mut diagnoser, mut reached, onset) = (fresh.clone(), Reach::Unseen, first + SAMPLES.0.min(length / 2));
        for k in first..first + length {
            let [mut u, mut y] = record.sample(k).map(<[f64]>::to_vec);
            if let Some(age) = k.checked_sub(onset) {
                fault.apply(age, &mut u, &mut y);
            }
            let verdict = step(&mut diagnoser, &u, &y)?;
            reached = if k >= onset { reached.max(Reach::of(verdict, part).min(best)) } else { reached };
            if reached == best {
                break;
            }
        }
        Ok((signal, reached))
    };
    let listed = data.parts.par_iter().enumerate().filter(|(_, part)| !part.modes.is_empty());
    listed.filter_map(|(number, part)| Some(trial(number, Signal::of(part.device?)))).collect()
}

/// Sentences on what can be done for each of `parts`, which are given by name. The first is `Some` if that is next to
/// nothing, and should then open the findings.
pub(super) fn in_words(parts: &[(String, Reach)]) -> (Option<String>, Vec<String>) {
    if parts.is_empty() {
        return (None, Vec::new());
    }
    let classes = [
        (Reach::Proven, "was proven", ""),
        (
            Reach::Suspected,
            "was named as likely, but not proven",
            " A proof needs a second sensor that the part acts on, and tighter bounds.",
        ),
        (
            Reach::Warned,
            "raised a warning without a name",
            " To name it, log a further sensor near it, or move each command at its own times.",
        ),
        (
            Reach::Unseen,
            "went unseen",
            " To see it, record larger or longer moves of the commands and set points, or log what disturbs it.",
        ),
    ];
    let line = |(reach, outcome, advice): (Reach, &str, &str)| {
        let names: Vec<_> = parts.iter().filter(|(_, own)| *own == reach).map(|(name, _)| name.as_str()).collect();
        (!names.is_empty())
            .then(|| format!("- it {outcome} for {}.{advice}", zonodiag_support::text::joined(&names, "and")))
    };
    let title = "One large fault of each part was tried (half an actuator's gain, or a sensor's offset by its usual swing or its noise band):";
    let seen = parts.iter().filter(|(_, reach)| *reach > Reach::Unseen).count();
    let blind = (4 * seen <= parts.len()).then(|| {
        format!(
            "This file would see next to nothing: a large fault raised a warning for {seen} of its {} parts. Record \
             for longer, with larger moves of the commands or of the set points.",
            parts.len()
        )
    });
    (blind, [title.to_owned()].into_iter().chain(classes.into_iter().filter_map(line)).collect())
}
