//! A run of any length in bounded memory: neighbouring samples merge, and keep their extremes.

use std::collections::VecDeque;

/// The buckets of the whole run halve in number when they reach this.
const MOST_BUCKETS: usize = 400;
/// The samples kept unmerged before a detection, and after it.
const CLOSE_UP: (usize, usize) = (40, 60);

/// The lowest and the highest value, if there was any.
pub type Span = Option<[f64; 2]>;

/// One or more samples in a row.
#[derive(Clone)]
pub struct Bucket {
    pub start: f64,
    pub end: f64,
    pub spans: Vec<Span>,
}

#[derive(Default)]
pub struct Trace {
    buckets: Vec<Bucket>,
    /// A full bucket holds two to the power of this many samples.
    doublings: u32,
    samples: u64,
    close_up: VecDeque<Bucket>,
    since_detection: usize,
}

pub fn hull(a: Span, b: Span) -> Span {
    a.zip(b).map(|(a, b)| [a[0].min(b[0]), a[1].max(b[1])]).or(a).or(b)
}

impl Bucket {
    fn merged(&self, later: &Self) -> Self {
        Self {
            start: self.start,
            end: later.end,
            spans: self.spans.iter().zip(&later.spans).map(|(a, b)| hull(*a, *b)).collect(),
        }
    }
}

impl Trace {
    pub fn add(&mut self, sample: Bucket, fault_detected: bool) {
        self.since_detection += usize::from(fault_detected);
        if self.since_detection <= CLOSE_UP.1 {
            self.close_up.drain(..self.close_up.len().saturating_sub(CLOSE_UP.0 + self.since_detection));
            self.close_up.push_back(sample.clone());
        }
        if self.samples == (MOST_BUCKETS as u64) << self.doublings {
            self.buckets = self.buckets.chunks_exact(2).map(|pair| pair[0].merged(&pair[1])).collect();
            self.doublings += 1;
        }
        match self.buckets.last_mut().filter(|_| !self.samples.is_multiple_of(1 << self.doublings)) {
            Some(last) => *last = last.merged(&sample),
            None => self.buckets.push(sample),
        }
        self.samples += 1;
    }

    pub fn whole(&self) -> &[Bucket] {
        &self.buckets
    }

    pub fn is_merged(&self) -> bool {
        self.doublings > 0
    }

    /// The samples around the detection, if there was one and the whole run no longer shows them.
    pub fn close_up(&self) -> Option<Vec<Bucket>> {
        (self.is_merged() && self.since_detection > 0).then(|| self.close_up.iter().cloned().collect())
    }
}
