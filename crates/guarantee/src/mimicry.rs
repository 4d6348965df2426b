//! Proofs for a given number of samples, by a rule with which the noise of one side mimics the other under every sequence.
//! They need no branching, and so serve long sequences.

use zonodiag::internal::linalg::stack;

use super::allowed::Allowed;
use super::difference::Difference;
use super::effort::Effort;
use super::separation::SeparationProblem;
use super::solve::policy::PolicyProblem;
use super::solve::{Matrix, Vector};

/// Whether no allowed sequence of this many samples solves the separation problem, with at most this `norm` on the inputs that the
/// problem hangs on. At most `share` of the effort is spent.
pub fn is_lost(
    separation: &SeparationProblem,
    allowed: &Allowed,
    samples: usize,
    norm: f64,
    share: f64,
    effort: &mut Effort,
) -> bool {
    let (difference, length) = (Difference::new(&separation.linear(), allowed, samples), samples * allowed.width());
    let (rows, offsets) = (difference.center.len(), difference.generators(&Vector::zeros(length)));
    let count = difference.noise.ncols() + offsets.ncols();
    let own = entries(separation, allowed, samples);
    let ball = norm.is_finite().then(|| Matrix::identity(length, length).select_rows(&own) / norm);
    // The other inputs matter only if they can make room under `output_change`.
    let kept = if allowed.output_cuts.is_some() { (0..length).collect() } else { own };
    let narrowed = |block: Matrix| {
        let block = block.select_columns(&kept);
        let rows: Vec<_> = (0..block.nrows()).filter(|&row| block.row(row).amax() > 0.0).collect();
        (!rows.is_empty()).then(|| block.select_rows(&rows).insert_column(0, 0.0))
    };
    // The first entry of what is mimicked is a constant 1.
    let one = Matrix::identity(1, kept.len() + 1);
    let blocks: Vec<_> =
        [one].into_iter().chain(allowed.signals(samples).into_iter().chain(ball).filter_map(narrowed)).collect();
    let problem = PolicyProblem {
        generators: Matrix::from_iterator(rows, count, difference.noise.iter().chain(&offsets).copied()),
        budgets: vec![1; count],
        effect: Matrix::from_iterator(
            rows,
            kept.len() + 1,
            difference.center.iter().chain(&difference.slope.select_columns(&kept)).copied(),
        ),
        signals: stack(&blocks.iter().collect::<Vec<_>>()),
        blocks: blocks.iter().map(Matrix::nrows).collect(),
    };
    let policy = problem.solve(1.0, share * effort.left());
    effort.spend(policy.work + difference.work(10));
    policy.share <= 1.0
}

/// The entries of a sequence that the problem hangs on.
pub fn entries(separation: &SeparationProblem, allowed: &Allowed, samples: usize) -> Vec<usize> {
    let matters: Vec<_> = allowed.driven.iter().map(|&input| separation.hangs_on(input)).collect();
    (0..samples * allowed.width()).filter(|entry| matters[entry % allowed.width()]).collect()
}
