//! A progress bar on standard error, if that is a terminal.

use std::fmt::Write;
use std::time::Duration;

use indicatif::{HumanDuration, ProgressBar, ProgressFinish, ProgressState, ProgressStyle};
use zonodiag_support::progress::Progress;

/// The bar is drawn this often, also while no step ends.
const TICK: Duration = Duration::from_millis(500);

/// The bar. It vanishes when dropped.
pub struct Bar(ProgressBar);

/// The stage's time so far and, once a step has shown its pace, the time left.
fn times(state: &ProgressState, text: &mut dyn Write) {
    let (spent, share) = (state.elapsed(), f64::from(state.fraction()));
    let left = Duration::try_from_secs_f64(spent.as_secs_f64() * (1.0 - share) / share).ok();
    let _ = match left.filter(|_| state.len().is_some() && spent >= TICK) {
        Some(left) => write!(text, "{} s, about {} left", spent.as_secs(), HumanDuration(left)),
        None => write!(text, "{} s", spent.as_secs()),
    };
}

impl Bar {
    /// A bar in a first stage of unknown length.
    pub fn new(what: &str) -> Self {
        let style = ProgressStyle::with_template("{msg} {wide_bar} {times}");
        let style = style.unwrap_or_else(|_| ProgressStyle::default_bar()).with_key("times", times);
        let bar = ProgressBar::no_length().with_style(style).with_message(what.to_owned());
        bar.enable_steady_tick(TICK);
        Self(bar.with_finish(ProgressFinish::AndClear))
    }
}

impl Progress for Bar {
    fn stage(&self, what: &str, steps: u64) {
        self.0.reset();
        if steps > 0 {
            self.0.set_length(steps)
        } else {
            self.0.unset_length()
        }
        self.0.set_message(what.to_owned());
    }

    fn advance(&self, steps: u64) {
        self.0.inc(steps);
    }
}
