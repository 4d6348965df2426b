//! The work that proofs may still take. It is counted in operations, so the answer is the same on every machine.

use zonodiag_support::progress::Progress;

pub struct Effort<'a> {
    left: f64,
    progress: &'a dyn Progress,
}

impl<'a> Effort<'a> {
    /// Begins a stage of progress.
    pub fn new(operations: f64, progress: &'a dyn Progress) -> Self {
        progress.stage("Proving that no sequence is better", operations as u64);
        Self { left: operations, progress }
    }

    pub fn left(&self) -> f64 {
        self.left.max(0.0)
    }

    /// Gives up all but this share of what is left.
    pub fn keep(&mut self, share: f64) {
        self.spend((1.0 - share) * self.left());
    }

    pub fn spend(&mut self, operations: f64) {
        self.progress.advance(operations as u64);
        self.left -= operations;
    }
}
