//! A fault that comes and goes, as a loose contact does. Its signal is either nothing or its full size.

/// The least share of an estimated signal's variance that such a pattern must explain.
const EXPLAINED: f64 = 0.7;
/// Its spells last at least this many samples on average. Shorter ones are noise.
const SHORTEST_SPELL: usize = 4;
/// The lags that are tried between a signal and its estimate.
const LAGS: usize = 3;
/// An injected one acts for so many samples at a time, and rests for the second number of them.
const SPELLS: (u64, u64) = (9, 22);

/// Whether an injected one acts, `age` samples after its onset.
pub fn is_acting(age: u64) -> bool {
    age % (SPELLS.0 + SPELLS.1) < SPELLS.0
}

/// A signal that is either 0 or one multiple of some full size.
struct TwoLevels {
    /// Whether it acts at each sample.
    acts: Vec<bool>,
    /// The share of the estimate's variance that this explains.
    explained: f64,
    /// The mean of the estimate while it acts.
    mean: f64,
}

/// The one that is nearest to an `estimate`, if that has come, gone and come again.
fn two_levels(estimate: &[f64], full: impl Fn(usize) -> f64) -> Option<TwoLevels> {
    let shares: Vec<_> = estimate.iter().enumerate().map(|(k, value)| value / full(k)).collect();
    let side = estimate.iter().zip(&shares).map(|(value, share)| value * value * share.signum()).sum::<f64>().signum();
    let mut sizes: Vec<_> = shares.iter().map(|share| share * side).filter(|size| size.is_finite()).collect();
    sizes.sort_by(|a, b| b.total_cmp(a));
    // If it acts at the n largest, their mean is the level, which explains n times its square.
    let means = sizes.iter().zip(1..).scan(0.0, |sum, (size, n)| {
        *sum += size;
        Some((*sum / f64::from(n), f64::from(n)))
    });
    let level = side * means.max_by(|a, b| (a.0 * a.0 * a.1).total_cmp(&(b.0 * b.0 * b.1)))?.0;
    let acts: Vec<_> = shares.iter().map(|share| share / level > 0.5).collect();
    let mean_of = |values: Vec<f64>| values.iter().sum::<f64>() / values.len() as f64;
    let overall = mean_of(estimate.to_vec());
    let spread: f64 = estimate.iter().map(|value| (value - overall).powi(2)).sum();
    let left: f64 = (0..acts.len()).map(|k| (estimate[k] - if acts[k] { level * full(k) } else { 0.0 }).powi(2)).sum();
    let mean = mean_of((0..acts.len()).filter(|&k| acts[k]).map(|k| estimate[k]).collect());
    (3..=acts.len() / SHORTEST_SPELL).contains(&switches(&acts)).then(|| TwoLevels {
        acts,
        explained: 1.0 - left / spread,
        mean,
    })
}

fn switches(acts: &[bool]) -> usize {
    (0..acts.len()).filter(|&k| acts[k] != (k > 0 && acts[k - 1])).count()
}

/// What an estimated signal adds while it acts, if it plainly comes and goes: as an offset, or as a share of the `commands`.
pub fn recognise(estimate: &[f64], commands: Option<&[f64]>) -> Option<f64> {
    let fits = [two_levels(estimate, |_| 1.0), commands.and_then(|commands| two_levels(estimate, |k| commands[k]))];
    let plain = fits.into_iter().flatten().filter(|fit| fit.explained >= EXPLAINED);
    plain.max_by(|a, b| a.explained.total_cmp(&b.explained)).map(|fit| fit.mean)
}

/// Signals of this `length` that come and go as the `estimate` does, which begins at position `first`. Each comes with what
/// it costs to say where it switches, and with its mean while it acts.
pub fn patterns(estimate: &[f64], first: usize, length: usize, commands: Option<&[f64]>) -> Vec<(Vec<f64>, f64, f64)> {
    let mut found = Vec::new();
    for full in std::iter::once(None).chain(commands.map(Some)) {
        let full = |k: usize| full.map_or(1.0, |commands| commands[k]);
        let Some(TwoLevels { acts, .. }) = two_levels(estimate, |k| full(first + k)) else { continue };
        let count = switches(&acts) as f64;
        // An actuator's estimate follows it with some lag.
        for lag in 0..if commands.is_some() { LAGS } else { 1 } {
            let is_acting = |k: usize| k >= first && acts[(k - first + lag).min(acts.len() - 1)];
            let signal: Vec<_> = (0..length).map(|k| if is_acting(k) { full(k) } else { 0.0 }).collect();
            let mean = signal.iter().sum::<f64>() / (0..length).filter(|&k| is_acting(k)).count().max(1) as f64;
            found.push((signal, count * (1.0 + (length as f64 / count).ln()), mean));
        }
    }
    found
}
