//! Giving a diagnoser the samples of a log.

use anyhow::{Result, bail};
use zonodiag::{AppliedInput, Diagnoser, InputFilter, Plant, Sample};

use super::Signals;
use zonodiag_logs as log;
use zonodiag_support::text::seconds;

/// A diagnoser for samples that have passed the plant file's filters already.
fn diagnoser(plant: &Plant) -> Result<Diagnoser> {
    let mut settings = plant.settings().clone();
    (settings.applied_input, settings.input_filter) = (AppliedInput::Coming, InputFilter::None);
    Ok(Diagnoser::with_settings(plant, &settings)?)
}

/// A sample of a log as a diagnoser takes it. A discrete model's bounds cover what a mean command leaves out.
pub(super) fn as_given<'a>(plant: &Plant, sample: &'a log::Sample) -> Sample<'a> {
    let given = Sample::new(&sample.y).present(&sample.present).applied(&sample.u).excite(false);
    let is_moving = plant.is_continuous() && sample.spread.iter().any(|spread| *spread > 0.0);
    if is_moving { given.spread(&sample.spread) } else { given }
}

/// Gives `diagnoser` a sample of a log.
pub(super) fn feed(diagnoser: &mut Diagnoser, plant: &Plant, sample: &log::Sample) -> Result<()> {
    diagnoser.step(as_given(plant, sample))?;
    if !sample.u_known {
        diagnoser.lose_track();
    }
    Ok(())
}

/// A diagnoser that takes the samples of a log or of a live stream.
#[derive(Clone)]
pub struct Feeder<'a> {
    plant: &'a Plant,
    /// As of the latest sample.
    pub diagnoser: Diagnoser,
    /// The repairs still to come, in seconds after the first sample, the earliest last.
    restarts: Vec<f64>,
    /// The times of the first sample and of the latest.
    span: Option<[f64; 2]>,
    y: Vec<f64>,
}

impl<'a> Feeder<'a> {
    /// A new diagnoser, which starts afresh at each of `restarts`, in seconds after the first sample.
    pub fn new(plant: &'a Plant, restarts: &[f64]) -> Result<Self> {
        let mut restarts = restarts.to_vec();
        restarts.sort_by(|a, b| b.total_cmp(a));
        Ok(Self { plant, diagnoser: diagnoser(plant)?, restarts, span: None, y: Vec::new() })
    }

    /// Takes `sample`. Returns its signals, and the diagnoser after it.
    pub fn take<'b>(&'b mut self, sample: &'b log::Sample) -> Result<(Signals<'b>, &'b Diagnoser)> {
        let first = self.span.map_or(sample.time, |[first, _]| first);
        self.span = Some([first, sample.time]);
        let elapsed = sample.time - first + 1e-3 * self.plant.sample_time();
        let coming = self.restarts.partition_point(|restart| *restart > elapsed);
        let is_restart = self.restarts.drain(coming..).count() > 0;
        if is_restart {
            // A repair may leave the plant in any state.
            self.diagnoser.lose_track();
            self.diagnoser.restart();
        }
        feed(&mut self.diagnoser, self.plant, sample)?;
        self.y.clear();
        self.y.extend(sample.y.iter().zip(&sample.present).map(|(y, is)| if *is { *y } else { f64::NAN }));
        let u = sample.u_known.then_some(&sample.u[..]);
        Ok((Signals { time: sample.time, y: &self.y, u, moved: None, is_restart }, &self.diagnoser))
    }

    /// The diagnoser at the end of a log. A restart that the log did not reach is refused.
    pub fn finish(self) -> Result<Diagnoser> {
        if let Some((restart, [first, last])) = self.restarts.last().zip(self.span) {
            bail!(
                "--restart: {} is past the end of the log. Times count from its first row, and it lasts {}",
                seconds(*restart),
                seconds(last - first)
            );
        }
        Ok(self.diagnoser)
    }
}
