//! What to change so that a guarantee is found.

use super::horizon::Horizon;
use super::search::Question;

const ROUNDS: usize = 3;

#[derive(Clone, Copy)]
pub enum Remedy {
    /// Multiply the reach of the input limits.
    Amplitude,
    /// Ask only about faults that lose at least this share of their gain.
    Loss,
}

impl Remedy {
    /// The amounts worth naming, in ascending order.
    fn amounts(self) -> Vec<f64> {
        match self {
            Self::Amplitude => [1, 10, 100]
                .iter()
                .flat_map(|decade| (11..=100).map(move |tenths| f64::from(tenths * decade) / 10.0))
                .collect(),
            Self::Loss => (1..=100).map(|percent| f64::from(percent) / 100.0).collect(),
        }
    }

    fn applied(self, question: &Question, amount: f64) -> Question {
        let mut changed = question.clone();
        match self {
            Self::Amplitude => changed.limits.reach *= amount,
            Self::Loss => {
                let gains = changed.pairs.iter_mut().flat_map(|pair| &mut pair.0).flat_map(|(gains, _)| gains);
                gains
                    .filter(|gain| gain.min < 1.0)
                    .for_each(|gain| gain.max = gain.max.min(1.0 - amount).max(gain.min));
            }
        }
        changed
    }

    /// The least amount for which a guarantee is found and proven. Each round searches at the least amount so far, and
    /// then sees how much less the sequence and directions that it found can do with.
    pub fn least(self, question: &Question, horizon: &Horizon) -> Option<f64> {
        let (mut untried, mut least) = (self.amounts(), None);
        for _ in 0..ROUNDS {
            let attempt = self.applied(question, least.or(untried.last().copied())?).search(horizon);
            let is_enough = |amount: &f64| self.applied(question, *amount).is_proven(horizon, &attempt);
            let position = untried.partition_point(|amount| !is_enough(amount));
            let Some(amount) = untried.get(position).copied().filter(is_enough) else { break };
            untried.truncate(position);
            least = Some(amount);
        }
        least
    }
}
