//! A fixed number of hypotheses for the onset of one explanation, however long the run.
//!
//! One begins at every sample, and they meet as in a knockout tournament: place n holds the best of those that began in a
//! stretch of 2^n samples. So recent onsets lie close together and old ones far apart, and the data choose among them.

use super::hypothesis::OnsetHypothesis;

/// The number of places.
pub const PLACES: usize = 9;
/// Unless something is wrong, a hypothesis is dropped once it is this many samples old. A model's small errors would
/// otherwise add up to any amount of evidence.
pub const LONGEST_SEARCH: u64 = 1 << (PLACES - 1);

#[derive(Clone, Debug)]
pub struct Onsets {
    /// From the youngest to the oldest.
    pub places: [OnsetHypothesis; PLACES],
}

impl Default for Onsets {
    fn default() -> Self {
        Self { places: std::array::from_fn(|_| OnsetHypothesis::unused()) }
    }
}

impl Onsets {
    /// Plays the matches that are due at `sample`, and returns the place that this frees for a new hypothesis.
    pub fn make_room(&mut self, sample: u64, keeps_old: bool) -> &mut OnsetHypothesis {
        for place in (0..PLACES - 1).rev().filter(|place| sample.is_multiple_of(1 << place)) {
            if self.places[place].evidence > self.places[place + 1].evidence {
                self.places.swap(place, place + 1);
            }
            self.places[place].discard();
        }
        let oldest = &mut self.places[PLACES - 1];
        if !keeps_old && sample.saturating_sub(oldest.onset) > LONGEST_SEARCH {
            oldest.discard();
        }
        &mut self.places[0]
    }

    pub fn used(&mut self) -> impl Iterator<Item = &mut OnsetHypothesis> {
        self.places.iter_mut().filter(|hypothesis| hypothesis.is_used())
    }

    /// The place with the most evidence. Among equals it is the oldest.
    pub fn best_place(&self) -> usize {
        (0..PLACES).max_by(|&a, &b| self.places[a].evidence.total_cmp(&self.places[b].evidence)).unwrap_or(0)
    }

    /// The hypothesis with the most evidence, which may be an unused one.
    pub fn best(&self) -> &OnsetHypothesis {
        &self.places[self.best_place()]
    }

    pub fn clear(&mut self) {
        self.used().for_each(OnsetHypothesis::discard);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_best_onset_is_kept_for_the_whole_search_and_for_good_under_a_warning() {
        for (winner, keeps_old) in (0..300).step_by(7).flat_map(|winner| [(winner, false), (winner, true)]) {
            let mut onsets = Onsets::default();
            for sample in 0..winner + 4 * LONGEST_SEARCH {
                let evidence = -(sample.abs_diff(winner) as f64);
                *onsets.make_room(sample, keeps_old) =
                    OnsetHypothesis { onset: sample, evidence, ..OnsetHypothesis::default() };
                if sample >= winner && (keeps_old || sample <= winner + LONGEST_SEARCH) {
                    assert_eq!(onsets.best().onset, winner);
                }
            }
            assert_eq!(onsets.best().onset == winner, keeps_old);
        }
    }
}
