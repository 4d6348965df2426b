//! Looks for an operation that may fail somewhere in a box, such as a root of a negative number.

use super::affine::Enclosure;
use super::{Operation, Place, Tape};
use crate::set::Interval;

/// The most boxes in which the search looks.
const MOST_BOXES: usize = 2000;

impl Tape {
    /// The first operation that may fail within `piece` and why, with the conditions that are undecided there. A branch that
    /// is not taken does not count.
    fn hazard_within(&self, piece: &[Interval]) -> Option<(usize, &'static str, Vec<usize>)> {
        let (enclosure, mut is_used) = (Enclosure::new(self, piece), vec![false; self.length()]);
        let (mut first, mut undecided) = (None, Vec::new());
        self.results.iter().for_each(|result| is_used[*result] = true);
        for (position, operation) in self.operations.iter().enumerate().rev() {
            let (mut why, mut skipped) = (None, None);
            match *operation {
                _ if !is_used[position] => continue,
                Operation::Apply(function, a) => why = function.hazard(enclosure.range(a)),
                Operation::Table(table, a) => why = self.tables[table].hazard(enclosure.range(a)),
                Operation::Select(condition, ..) => match enclosure.decision(condition) {
                    Some(holds) => skipped = Some(1 + usize::from(holds)),
                    None => undecided.push(condition),
                },
                _ => {}
            }
            first = why.map(|why| (position, why)).or(first);
            operation.operands().enumerate().for_each(|(number, a)| is_used[a] |= Some(number) != skipped);
        }
        first.map(|(position, why)| (position, why, undecided))
    }

    /// An operation that may fail for some `variables` in this box, and why. Boxes are halved until each is shown to be
    /// safe, since a wide one makes the ranges wider than they are.
    pub fn hazard(&self, variables: &[Interval]) -> Option<(Place, &'static str)> {
        let mut boxes = vec![variables.to_vec()];
        for tried in 1.. {
            let mut piece = boxes.pop()?;
            let Some((position, why, undecided)) = self.hazard_within(&piece) else { continue };
            let share = |index: &usize| piece[*index].radius() / variables[*index].radius();
            let matters = |index: &usize| {
                let reached = self.reached(|variable| variable == *index);
                reached[position] || undecided.iter().any(|condition| reached[*condition])
            };
            let open = (0..piece.len()).filter(|index| share(index) > 0.0).filter(matters);
            let widest = open.max_by(|a, b| share(a).total_cmp(&share(b)));
            let Some(index) = widest.filter(|index| tried < MOST_BOXES && share(index) > 1e-6) else {
                return Some((self.places[position], why));
            };
            let (mut other, middle) = (piece.clone(), piece[index].middle());
            (piece[index].max, other[index].min) = (middle, middle);
            boxes.extend([piece, other]);
        }
        None
    }
}
