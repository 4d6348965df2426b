//! Reruns the paper's section 4. Prints the tables of `docs/paper.md` and draws its figures into `docs/figures`.

mod detection;
mod figures;
mod isolation;

use anyhow::Result;

/// The median, with `None` as later than any sample.
fn median(times: &[Option<u64>]) -> Option<u64> {
    let mut sorted = times.to_vec();
    sorted.sort_by_key(|time| time.unwrap_or(u64::MAX));
    sorted[sorted.len() / 2]
}

fn main() -> Result<()> {
    isolation::sample_counts();
    isolation::residual_sets()?;
    detection::grid()?;
    isolation::grid()
}
