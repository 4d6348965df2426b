//! How long work tells its caller how far it has come.

/// Hears of the progress of long work, possibly from several threads.
pub trait Progress: Sync {
    /// A stage of `steps` steps begins, and ends the one before. `what` is a few words for the user. With 0
    /// steps, its length is not known.
    fn stage(&self, what: &str, steps: u64);

    /// This many more steps of the stage are done.
    fn advance(&self, steps: u64);
}

/// Shows nothing.
pub struct Silent;

impl Progress for Silent {
    fn stage(&self, _: &str, _: u64) {}

    fn advance(&self, _: u64) {}
}
