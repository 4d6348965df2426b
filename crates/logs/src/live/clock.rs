//! The clock of a live stream, whose rows can be neither sorted nor waited for.

use serde::{Deserialize, Serialize};

use crate::cells::stamp::HOUR;
use crate::rows::origin::Origin;
use crate::rows::parser::Memory;
use crate::rows::row::Row;
use crate::rows::summer;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Clock {
    pub memory: Memory,
    /// What the latest row's stamp showed, and the seconds from the one before it.
    before: Option<f64>,
    step: Option<f64>,
    /// What summer time has added to stamps that have no zone, and the end of the hour that it last changed.
    shift: f64,
    changed: Option<f64>,
    /// The first row's time and zone.
    first: Option<(f64, f64)>,
}

impl Clock {
    /// Gives `row` its time from the first row, if that has a stamp, and keeps the `origin` up with it.
    pub fn place(&mut self, row: &mut Row, origin: &mut Option<Origin>) {
        if self.memory.calendar.first().is_none() {
            return;
        }
        let before = self.before.replace(row.time).unwrap_or(row.time);
        if row.is_change_day {
            // Rows that are sent again in that hour go back by less.
            let is_whole = |_: &f64| before - row.time >= HOUR - 2.0 * self.step.unwrap_or(0.0).max(60.0);
            let repeated = summer::repeated_hour(before, row.time, self.step).filter(is_whole).map(|end| (end, HOUR));
            let change = repeated.or(summer::skipped_hour(before, row.time, self.step).map(|end| (end, -HOUR)));
            if let Some((end, shift)) = change.filter(|change| Some(change.0) != self.changed) {
                (self.changed, self.shift) = (Some(end), self.shift + shift);
            }
        }
        self.step = Some(row.time - before).filter(|step| *step > 0.0).or(self.step);
        let ahead = row.zone.unwrap_or(-self.shift);
        let (first, first_ahead) = *self.first.get_or_insert((row.time, ahead));
        row.time += self.shift - first;
        let origin = origin.get_or_insert_with(|| Origin::new(first + first_ahead, row.zone));
        origin.day = self.memory.calendar.first_day().or(origin.day);
        origin.follow(row.time, ahead - first_ahead);
    }
}
