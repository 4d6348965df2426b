//! Teaches a plant file the fault that one recording shows. `docs/teaching.md` describes the method.
//!
//! An [`Example`] is given each sample of a replay. It then finds the fault's symptoms, checks that they stand out, and has
//! [`file`] add them to the plant file's text.

mod file;

use anyhow::{Context, Result, bail, ensure};
use zonodiag::internal::taught::{
    ALIKE, Errors, FAINT, HEADROOM, MEMORY, Moments, direction, directions, listed_leader,
};
use zonodiag::{Diagnoser, Plant};
use zonodiag_run::{Signals, signal_name};
use zonodiag_support::names::part_name;
use zonodiag_support::text::{counted, joined, listed, rounded, seconds};

pub use file::carry_over;

/// The most numbers that are kept of a recording.
const MAX_VALUES: usize = 50_000_000;
/// The fewest samples of a fault that make a lesson.
const SHORTEST: u64 = MEMORY / 2;
/// The most signals that are named as showing a fault.
const MOST_NAMED: usize = 4;
/// A listed part is taken to resemble the fault if it was likely at this share of its samples.
const RESEMBLES: f64 = 0.1;

/// What the user says of a recording.
#[derive(Clone, Debug, Default)]
pub struct Teaching {
    /// The fault's name.
    pub name: String,
    /// Its part, if that has another name.
    pub part: Option<String>,
    /// When it began, in seconds after the first row. It is looked for if this is `None`.
    pub from: Option<f64>,
    /// When it ended, if it did.
    pub to: Option<f64>,
    /// What the recording is called.
    pub source: String,
}

/// A plant that knows one more example.
pub struct Learnt {
    /// Its file holds all that the old one did.
    pub plant: Plant,
    /// What was found, in sentences.
    pub findings: Vec<String>,
}

/// What is kept of one sample.
struct Moment {
    /// In seconds after the first.
    time: f64,
    errors: Vec<f64>,
    /// Whether there was a warning, or a symptom far beyond the healthy ones.
    is_amiss: bool,
    /// The listed part that was likely.
    leader: Option<usize>,
}

/// A recording of a fault, as it is replayed.
pub struct Example<'a> {
    plant: &'a Plant,
    errors: Errors,
    first: Option<f64>,
    moments: Vec<Moment>,
}

impl Teaching {
    /// Refuses what no recording could make right, before any is read.
    pub fn check(&self, plant: &Plant) -> Result<()> {
        for (flag, name) in [("--name", Some(&self.name)), ("--part", self.part.as_ref())] {
            let is_plain =
                |name: &String| !name.trim().is_empty() && name.chars().all(|c| matches!(c, ' '..='~') && c != '`');
            ensure!(
                name.is_none_or(is_plain),
                "{flag} becomes part of FMI variable names, so it must be ASCII text without backticks"
            );
        }
        ensure!(
            [self.from, self.to].iter().flatten().all(|time| *time >= 0.0),
            "--from and --to expect the seconds after the log's first row"
        );
        ensure!(self.from.zip(self.to).is_none_or(|(from, to)| from < to), "--from must come before --to");
        let (data, known) = (plant.data(), plant.data().taught.lessons.iter().find(|lesson| lesson.name == self.name));
        if let Some((own, given)) = known.map(|lesson| &data.parts[lesson.part].name).zip(self.part.as_ref()) {
            ensure!(
                own == given,
                "{} was taught as a fault of {}; leave out --part, or edit its table",
                listed(&[&self.name]),
                listed(&[own])
            );
        }
        Ok(())
    }
}

impl<'a> Example<'a> {
    /// An empty one.
    pub fn new(plant: &'a Plant) -> Self {
        Self {
            plant,
            errors: Errors::new(plant.data().taught.baseline.centre.len() / 2),
            first: None,
            moments: Vec::new(),
        }
    }

    /// Adds a sample, which `diagnoser` has just taken.
    pub fn add(&mut self, signals: &Signals, diagnoser: &Diagnoser) -> Result<()> {
        let (baseline, time) =
            (&self.plant.data().taught.baseline, signals.time - *self.first.get_or_insert(signals.time));
        let has_errors = match (&baseline.relations, signals.u) {
            (Some(relations), Some(u)) => self.errors.relate(relations, u.iter().chain(signals.y).copied()),
            (Some(_), None) => {
                self.errors.lose_track();
                false
            }
            (None, _) => self.errors.adopt(diagnoser.errors()),
        };
        if has_errors {
            let most = MAX_VALUES / self.errors.latest.len();
            ensure!(self.moments.len() < most, "the log has more than the limit of {most} samples; cut out the fault");
            let (verdict, mut spreads) = (diagnoser.verdict(), Vec::new());
            self.errors.recent.in_spreads(baseline, &mut spreads);
            let stands_out = self.errors.is_settled() && spreads.iter().any(|one| one.abs() > HEADROOM * baseline.peak);
            let (errors, leader) = (self.errors.latest.clone(), listed_leader(verdict));
            self.moments.push(Moment { time, errors, is_amiss: verdict.warning || stands_out, leader });
        }
        Ok(())
    }

    /// The samples that show the fault, with a sentence if their beginning had to be found.
    fn faulty(&self, Teaching { from, to, .. }: &Teaching) -> Result<(&[Moment], Option<String>)> {
        let slack = 1e-3 * self.plant.sample_time();
        let all = &self.moments[..self.moments.partition_point(|moment| to.is_none_or(|to| moment.time <= to + slack))];
        let (first, remark) = match from {
            Some(from) => (all.partition_point(|moment| moment.time < from - slack), None),
            None if all.len() < MEMORY as usize => (0, None),
            None => {
                let shown = all.iter().position(|moment| moment.is_amiss).context(
                    "the log looks healthy, so no onset could be found. If it does show the fault, give --from",
                )?;
                let first = shown.saturating_sub(MEMORY as usize / 2);
                let remark = format!(
                    "The fault was found to begin at about {}. If not, teach it anew with --from.",
                    seconds(all[first].time)
                );
                (first, Some(remark))
            }
        };
        let count = (all.len() - first) as u64;
        ensure!(
            count >= SHORTEST,
            "the fault is too short: it lasts {}, and at least {SHORTEST} are needed. The log lasts {}",
            counted(count, "sample"),
            seconds(self.moments.last().map_or(0.0, |last| last.time))
        );
        Ok((&all[first..], remark))
    }

    /// The signals whose symptoms are strongest in `spreads`.
    fn strongest(&self, spreads: &[f64]) -> Vec<String> {
        let data = self.plant.data();
        let inputs = data.inputs.iter().enumerate().filter(|_| data.taught.baseline.relations.is_some());
        let outputs = data.outputs.iter().enumerate().map(|(i, label)| signal_name("y", i, label));
        let names: Vec<_> = inputs.map(|(j, label)| signal_name("u", j, label)).chain(outputs).collect();
        let shown =
            |k: usize| spreads.iter().skip(k).step_by(names.len()).fold(0.0, |most: f64, one| most.max(one.abs()));
        let mut ranked: Vec<_> = (0..names.len()).collect();
        ranked.sort_by(|a, b| shown(*b).total_cmp(&shown(*a)));
        ranked
            .iter()
            .take(MOST_NAMED)
            .filter(|&&k| 3.0 * shown(k) >= shown(ranked[0]))
            .map(|&k| names[k].clone())
            .collect()
    }

    /// Sentences on the faults that this one could be confused with, and on its own earlier examples.
    fn confusions(&self, teaching: &Teaching, spreads: &[f64], resembles: &[usize]) -> Vec<String> {
        let (data, own, mut findings) = (self.plant.data(), direction(spreads), Vec::new());
        let mut alike: Vec<_> = resembles.iter().map(|&part| format!("a fault of {}", part_name(data, part))).collect();
        for lesson in &data.taught.lessons {
            let cosine = directions(lesson).iter().map(|one| one.dot(&own)).fold(0.0, f64::max);
            let likeness = format!("{:.0}% alike", 100.0 * cosine);
            if lesson.name == teaching.name {
                let doubt = if cosine < ALIKE { " Check that it is the same fault." } else { "" };
                findings.push(format!("It and the nearest earlier example are {likeness}.{doubt}"));
            } else if cosine >= ALIKE {
                alike.push(format!("{} ({likeness})", listed(&[&lesson.name])));
            }
        }
        findings.push(match alike.is_empty() {
            true => "It was taken for no listed fault, and is like no other taught one.".into(),
            false => format!("It could be confused with {}.", joined(&alike, "or")),
        });
        findings
    }

    /// Adds the fault to the plant file.
    ///
    /// # Errors
    /// If the recording is too short, or looks healthy.
    pub fn teach(&self, teaching: &Teaching) -> Result<Learnt> {
        teaching.check(self.plant)?;
        let (data, (faulty, onset)) = (self.plant.data(), self.faulty(teaching)?);
        let (mut moments, mut spreads) = (Moments::new(self.errors.latest.len()), Vec::new());
        faulty.iter().for_each(|moment| moments.add_lasting(&moment.errors));
        moments.in_spreads(&data.taught.baseline, &mut spreads);
        let (most, peak) = (spreads.iter().fold(0.0, |most: f64, one| most.max(one.abs())), data.taught.baseline.peak);
        let amiss = faulty.iter().filter(|moment| moment.is_amiss).count();
        // Chance gives less in a long average than in the short ones from which the peak was taken.
        let chance = peak * (4.0 * MEMORY as f64 / faulty.len() as f64).sqrt().min(1.0);
        if most <= FAINT || most <= chance && 2 * amiss < faulty.len() {
            bail!(
                "the log looks healthy from {} on: its strongest symptom is {} times the most that a healthy plant shows",
                seconds(faulty[0].time),
                rounded(most / peak, 2)
            );
        }
        let led = |part: &usize| faulty.iter().filter(|moment| moment.leader == Some(*part)).count() as f64;
        let resembles: Vec<_> =
            (0..data.parts.len()).filter(|part| led(part) >= RESEMBLES * faulty.len() as f64).collect();
        let clearness = if most > HEADROOM * peak { "clearly" } else { "only faintly, so a weaker one may be missed" };
        let span = [faulty[0].time, faulty[faulty.len() - 1].time];
        let mut findings = Vec::from_iter(onset);
        findings.push(format!(
            "Over {}, {} stands out {clearness}: its strongest symptom is {} times the most that a healthy plant shows. It shows most in {}.",
            counted(faulty.len() as u64, "sample"),
            listed(&[&teaching.name]),
            rounded(most / peak, 2),
            joined(&self.strongest(&spreads), "and")
        ));
        findings.extend(self.confusions(teaching, &spreads, &resembles));
        Ok(Learnt { plant: file::with_example(self.plant, teaching, span, &spreads, &resembles)?, findings })
    }
}
