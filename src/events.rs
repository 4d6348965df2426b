//! What changes from one verdict to the next, as typed events.

use serde::{Deserialize, Serialize};

use crate::{Breach, Diagnosis, LikelyFault, LikelyPart, Verdict};

/// Something that a sample has brought. Parts and faults count from 1, as in a [`Verdict`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Event {
    /// No mode was left, and diagnosis begins again because `recover` is set.
    Recovered,
    /// The bounds were broken, but no more often than `upsets` allows.
    Upset(Option<Breach>),
    /// The healthy mode is excluded.
    Detected(Option<Breach>),
    /// These faults cannot explain the data.
    Excluded(Vec<usize>),
    /// Every fault that can be ruled out has been, for the first time.
    FoundHealthy,
    /// Only this fault is left.
    Isolated(usize),
    /// No mode is left.
    Unexplained(Option<Breach>),
    /// The plant is outside the range of its model, for the first time.
    OutOfRange,
    /// The evidence says that the plant is not healthy.
    Warning,
    /// A fault that was likely shows no more, as after a repair. It is described as it was last seen.
    Ended(LikelyFault),
    /// This fault has become likely.
    Likely(LikelyFault),
    /// The evidence says that no listed fault fits.
    Unlisted,
    /// This part was proven faulty, and its name is now withheld.
    Withdrawn(usize),
    /// This part is proven faulty.
    Proven(usize),
    /// The warning has ended, or a detection has that came without one.
    Cleared,
}

/// Turns a diagnoser's verdicts into events. It can be serialised, to go with a saved diagnoser.
///
/// ```
/// use zonodiag::{Diagnoser, Event, EventTracker, Plant, Sample};
///
/// let plant = Plant::parse(
///     "name = 'tank'\nsample_time = 1\nmodel = { A = 0.5, B = 1, C = 1 }\ninput.radius = 1\n\
///      bounds = { initial_state.radius = 0.1, disturbance.radius = 0.01, noise.radius = 0.01 }",
/// )?;
/// let (mut diagnoser, mut tracker, mut events) = (Diagnoser::new(&plant), EventTracker::default(), Vec::new());
/// // The level does not answer the test input.
/// for _ in 0..10 {
///     events.extend(tracker.events(diagnoser.step(Sample::new(&[0.0]))?));
/// }
/// assert!(events.contains(&Event::Proven(1)));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct EventTracker {
    detected: bool,
    diagnosis: Option<Diagnosis>,
    /// Which modes are excluded. A mode past the end is not.
    excluded: Vec<bool>,
    warning: bool,
    proven: Option<usize>,
    /// The faults that were last likely. They outlast a spell in which no part leads, so that each is told once.
    named: Vec<LikelyFault>,
    /// The same for [`Event::Unlisted`].
    is_unlisted: bool,
    was_healthy: bool,
    was_out_of_range: bool,
}

impl EventTracker {
    /// The events of one sample. Give it every verdict, in order.
    pub fn events(&mut self, verdict: &Verdict) -> Vec<Event> {
        let (mut events, was_detected) = (Vec::new(), self.detected);
        self.follow_modes(verdict, &mut events);
        if verdict.out_of_range && !std::mem::replace(&mut self.was_out_of_range, true) {
            events.push(Event::OutOfRange);
        }
        let warned = std::mem::replace(&mut self.warning, verdict.warning);
        events.extend((verdict.warning && !warned).then_some(Event::Warning));
        let is_cleared = !verdict.warning && (warned || was_detected && !verdict.fault_detected);
        self.follow_evidence(verdict, is_cleared, &mut events);
        if verdict.faulty_part != self.proven {
            events.extend(std::mem::replace(&mut self.proven, verdict.faulty_part).map(Event::Withdrawn));
            events.extend(verdict.faulty_part.map(Event::Proven));
        }
        events.extend(is_cleared.then_some(Event::Cleared));
        events
    }

    /// Call it with [`Diagnoser::restart`](crate::Diagnoser::restart). The events are the end of all that was amiss.
    pub fn restart(&mut self) -> Vec<Event> {
        let Self { named, warning, detected, .. } = std::mem::take(self);
        named.into_iter().map(Event::Ended).chain((warning || detected).then_some(Event::Cleared)).collect()
    }

    fn follow_modes(&mut self, verdict: &Verdict, events: &mut Vec<Event>) {
        if verdict.recovered {
            events.push(Event::Recovered);
            (self.detected, self.diagnosis) = (false, None);
            self.excluded.clear();
        }
        events.extend(verdict.upset.then_some(Event::Upset(verdict.breach)));
        let is_detection = !std::mem::replace(&mut self.detected, verdict.fault_detected) && verdict.fault_detected;
        events.extend(is_detection.then_some(Event::Detected(verdict.breach)));
        self.excluded.resize(verdict.modes.len(), false);
        let is_newly_excluded = |&mode: &usize| {
            let is_excluded = !verdict.modes[mode].consistent;
            !std::mem::replace(&mut self.excluded[mode], is_excluded) && is_excluded
        };
        let gone: Vec<_> = (1..verdict.modes.len()).filter(is_newly_excluded).collect();
        events.extend((!gone.is_empty()).then_some(Event::Excluded(gone)));
        let is_new = self.diagnosis.replace(verdict.diagnosis) != Some(verdict.diagnosis);
        events.extend(match verdict.diagnosis {
            Diagnosis::Healthy if !std::mem::replace(&mut self.was_healthy, true) => Some(Event::FoundHealthy),
            Diagnosis::Fault(mode) if is_new => Some(Event::Isolated(mode)),
            Diagnosis::Unexplained if is_new => Some(Event::Unexplained(verdict.breach)),
            _ => None,
        });
    }

    /// A fault has ended if the warning goes with it, or if other faults stay. One that gives way to a new name was a
    /// guess that the evidence has corrected.
    fn follow_evidence(&mut self, verdict: &Verdict, is_cleared: bool, events: &mut Vec<Event>) {
        let now = verdict.likely_faults.clone();
        let lacking = |all: &[LikelyFault], others: &[LikelyFault]| -> Vec<_> {
            all.iter().copied().filter(|fault| others.iter().all(|other| other.part != fault.part)).collect()
        };
        let (new, gone) = (lacking(&now, &self.named), lacking(&self.named, &now));
        let is_unlisted = verdict.likely_part == LikelyPart::Unlisted;
        if is_cleared || !now.is_empty() && new.is_empty() {
            events.extend(gone.into_iter().map(Event::Ended));
        }
        events.extend(new.iter().copied().map(Event::Likely));
        events.extend((is_unlisted && !self.is_unlisted).then_some(Event::Unlisted));
        if is_cleared || is_unlisted || !now.is_empty() {
            (self.named, self.is_unlisted) = (now, is_unlisted);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::PAPER_EXAMPLE;
    use crate::{Diagnoser, FaultKind, Plant};

    /// The events of each verdict in turn, which has this warning and this likely part.
    fn told(steps: &[(bool, i32)]) -> Vec<String> {
        let (mut tracker, initial) = (EventTracker::default(), Diagnoser::new(&Plant::parse(PAPER_EXAMPLE).unwrap()));
        let word = |event: Event| match event {
            Event::Likely(fault) => format!("likely {}", fault.part),
            Event::Ended(fault) => format!("ended {}", fault.part),
            other => format!("{other:?}").to_lowercase(),
        };
        let each = |&(warning, code): &(bool, i32)| {
            let likely_part = match code {
                0 => LikelyPart::Undecided,
                -2 => LikelyPart::Unlisted,
                part => LikelyPart::Part(part as usize),
            };
            let fault = LikelyFault { part: code as usize, kind: FaultKind::Gain, size: 0.0, rate: None, onset: 0.0 };
            let likely_faults = Vec::from_iter((code > 0).then_some(fault));
            let verdict = Verdict { warning, likely_part, likely_faults, ..initial.verdict().clone() };
            Vec::from_iter(tracker.events(&verdict).into_iter().map(word)).join(", ")
        };
        steps.iter().map(each).collect()
    }

    #[test]
    fn a_lead_that_flickers_is_told_once_and_ends_with_the_warning() {
        let steps = [(false, 0), (true, 0), (true, 1), (true, 0), (true, 1), (true, 0), (false, 0), (true, 1)];
        assert_eq!(told(&steps), ["", "warning", "likely 1", "", "", "", "ended 1, cleared", "warning, likely 1"]);
    }

    #[test]
    fn a_name_that_gives_way_to_another_is_no_repair() {
        let steps = [(true, 1), (true, 2), (true, -2), (true, -2), (true, 2), (true, -2), (false, 0)];
        assert_eq!(told(&steps), ["warning, likely 1", "likely 2", "unlisted", "", "likely 2", "unlisted", "cleared"]);
    }
}
