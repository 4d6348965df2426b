//! A linear rule `z = Z s` by which bounded generators `G` cancel the effect `R x` of every allowed `x`.
//!
//! The allowed `x` are those for which each block of the signals `s = L x` lies in a unit ball. Then
//!
//! ```text
//! G Z L = R        and, for each budget,  the sum of the norms of its blocks of Z  <=  1
//! ```
//!
//! is enough. The Douglas-Rachford method alternates between the two conditions. Every other point satisfies the first
//! exactly, and so proves how much of the budgets will do.

use super::{Matrix, whitening};

/// The budgets are aimed at this share, so that rounding does not leave them just broken.
const AIM: f64 = 0.999;
const ROUNDING: f64 = 1e-8;
/// Progress is judged after this many steps.
const STRETCH: usize = 50;

pub struct PolicyProblem {
    /// `G`, of full row rank.
    pub generators: Matrix,
    /// How many generators, one after the other, share each budget.
    pub budgets: Vec<usize>,
    /// `R`.
    pub effect: Matrix,
    /// `L`, of full column rank.
    pub signals: Matrix,
    /// How many signals, one after the other, make each block.
    pub blocks: Vec<usize>,
}

/// The best rule found.
pub struct Policy {
    /// For each budget, the norms of its blocks.
    pub norms: Vec<Vec<f64>>,
    /// The largest share of a budget that it uses.
    pub share: f64,
    /// The operations that were spent.
    pub work: f64,
}

impl PolicyProblem {
    /// Seeks a rule within `limit` times the budgets until progress stalls, or `most_work` operations are spent.
    pub fn solve(&self, limit: f64, most_work: f64) -> Policy {
        let (rows, columns) = (whitening(&self.generators), whitening(&self.signals.transpose()));
        // All is transposed, so that each budget's entries lie side by side.
        let (down, into) = (&rows * &self.generators, &columns * self.signals.transpose());
        let (up, out, effect) = (down.transpose(), into.transpose(), &columns * (rows * &self.effect).transpose());
        let cost = (out.nrows() * (4 * down.nrows() * (down.ncols() + out.ncols()) + 100 * down.ncols())) as f64 + 2e4;
        let mut point = Matrix::zeros(out.nrows(), down.ncols());
        let mut best = Policy { norms: Vec::new(), share: f64::INFINITY, work: 0.0 };
        let (mut earlier, mut rule) = ([f64::INFINITY; 2], point.clone());
        for step in 1.. {
            let mut exact = point.clone();
            exact.gemm(-1.0, &(&out * (&into * (&point * &up) - &effect)), &down, 1.0);
            let norms = self.norms(&exact);
            let share = norms.iter().map(|norms| norms.iter().sum::<f64>()).fold(0.0, f64::max);
            if share < best.share && exact.sum().is_finite() {
                (best.norms, best.share, rule) = (norms, share, exact.clone());
            }
            best.work += cost;
            let mut is_stalled = false;
            if step % STRETCH == 0 {
                is_stalled = 8.0 * (earlier[0] - best.share) < best.share - limit || best.share.is_infinite();
                earlier = [earlier[1], best.share];
            }
            if best.share <= limit || best.work > most_work || is_stalled {
                break;
            }
            let mut bounded = &exact * 2.0 - &point;
            self.shrink(&mut bounded, AIM * limit);
            point += bounded - exact;
        }
        if self.is_met_by(&rule.transpose()) {
            best
        } else {
            Policy { norms: Vec::new(), share: f64::INFINITY, ..best }
        }
    }

    /// Whether `G Z L = R`, but for rounding.
    fn is_met_by(&self, rule: &Matrix) -> bool {
        let (miss, size) = (
            &self.generators * rule * &self.signals - &self.effect,
            self.generators.abs() * rule.abs() * self.signals.abs(),
        );
        (0..miss.nrows())
            .all(|row| miss.row(row).amax() <= ROUNDING * (size.row(row).amax() + self.generators.row(row).amax()))
    }

    fn norms(&self, point: &Matrix) -> Vec<Vec<f64>> {
        let mut rest = point.as_slice();
        let mut norm = |length: &usize| {
            let block = rest.split_off(..*length).unwrap_or_default();
            block.iter().map(|entry| entry * entry).sum::<f64>().sqrt()
        };
        let blocks = |generators: usize| self.blocks.iter().cycle().take(generators * self.blocks.len());
        self.budgets.iter().map(|&generators| blocks(generators).map(&mut norm).collect()).collect()
    }

    /// Moves `point` to the nearest one within `aim` times the budgets.
    fn shrink(&self, point: &mut Matrix, aim: f64) {
        let (all, mut rest) = (self.norms(point), point.as_mut_slice());
        for norms in all {
            let cut = threshold(&norms, aim);
            for (norm, length) in norms.into_iter().zip(self.blocks.iter().cycle()) {
                let factor = if norm > cut { 1.0 - cut / norm } else { 0.0 };
                rest.split_off_mut(..*length).unwrap_or_default().iter_mut().for_each(|entry| *entry *= factor);
            }
        }
    }
}

/// What has to be taken off each norm so that what is left of them adds up to `aim`, by Michelot's iteration.
fn threshold(norms: &[f64], aim: f64) -> f64 {
    let mut cut = 0.0;
    loop {
        let (sum, count) =
            norms.iter().filter(|norm| **norm > cut).fold((0.0, 0.0), |(sum, count), norm| (sum + norm, count + 1.0));
        match (sum - aim) / count {
            next if next > cut => cut = next,
            _ => return cut,
        }
    }
}
