//! Two sets of behaviours whose records an input has to keep apart.

use zonodiag::Interval;
use zonodiag::internal::plant::{Mode, System};

/// Where an interval is cut, as shares of the way from its nearer end.
const CUTS: [f64; 5] = [0.0, 0.002, 0.03, 0.25, 1.0];

/// What a plant may do: a mode, or more or less than one.
#[derive(Clone)]
pub struct Behaviour<'a> {
    pub system: &'a System,
    pub gains: Vec<Interval>,
    pub input_offsets: Vec<Interval>,
    pub sensor_gains: Vec<Interval>,
    pub sensor_offsets: Vec<Interval>,
    pub constant: bool,
}

#[derive(Clone)]
pub struct SeparationProblem<'a>(pub [Behaviour<'a>; 2]);

impl<'a> Behaviour<'a> {
    /// The mode once it has arrived in its intervals, and with a loss of gain of at least `loss`.
    pub fn arrived(mode: &'a Mode, loss: f64) -> Self {
        let narrowed = |&Interval { min, max }| Interval {
            min,
            max: if loss > 0.0 && min < 1.0 { max.min(1.0 - loss).max(min) } else { max },
        };
        Self {
            system: &mode.system,
            gains: mode.gains.iter().map(narrowed).collect(),
            input_offsets: mode.input_offsets.clone(),
            sensor_gains: mode.sensor_gains.clone(),
            sensor_offsets: mode.sensor_offsets.clone(),
            constant: mode.constant && !mode.gradual,
        }
    }

    /// All that the diagnoser allows the mode, which for a gradual one includes its way from healthy.
    fn allowed(mode: &'a Mode) -> Self {
        let mut allowed = Self::arrived(mode, 0.0);
        for (ranges, healthy) in allowed.ranges_mut().into_iter().zip([1.0, 0.0, 1.0, 0.0]).filter(|_| mode.gradual) {
            ranges
                .iter_mut()
                .for_each(|range| *range = Interval { min: range.min.min(healthy), max: range.max.max(healthy) });
        }
        allowed
    }

    fn ranges_mut(&mut self) -> [&mut Vec<Interval>; 4] {
        [&mut self.gains, &mut self.input_offsets, &mut self.sensor_gains, &mut self.sensor_offsets]
    }

    fn ranges(&self) -> impl Iterator<Item = &Interval> {
        [&self.gains, &self.input_offsets, &self.sensor_gains, &self.sensor_offsets].into_iter().flatten()
    }

    /// Whether this sensor may read anything at every sample.
    pub fn is_blind(&self, output: usize) -> bool {
        let Interval { min, max } = self.sensor_offsets[output];
        !self.constant && min.is_infinite() && max.is_infinite()
    }
}

impl<'a> SeparationProblem<'a> {
    /// What has to be won for either mode, once it has arrived, to exclude the other. The second value names a gradual
    /// mode that cannot be excluded so, since it passes through the other on its way.
    pub fn between(modes: [&'a Mode; 2], loss: f64) -> (Vec<Self>, Vec<&'a Mode>) {
        let (mut separations, mut lingering) = (Vec::new(), Vec::new());
        for (truth, rival) in
            [(modes[0], modes[1]), (modes[1], modes[0])].into_iter().filter(|(_, rival)| rival.gradual)
        {
            let separation = Self([Behaviour::arrived(truth, loss), Behaviour::allowed(rival)]);
            // Between two models lies no set of this form, so nothing is promised about it.
            if separation.overlaps() || rival.changes_model() {
                lingering.push(rival)
            } else {
                separations.push(separation)
            }
        }
        if separations.is_empty() {
            separations.push(Self(modes.map(|mode| Behaviour::arrived(mode, loss))));
        }
        let pieces = |separation: Self| separation.pieces(0).into_iter().flat_map(|piece| piece.pieces(1));
        (separations.into_iter().flat_map(pieces).collect(), lingering)
    }

    /// The problem with one side's first uncertain sensor gain cut into pieces, if that is constant. A record's set is
    /// tighter for a narrower gain, so the pieces are narrowest where the sides come closest.
    fn pieces(self, side: usize) -> Vec<Self> {
        let (own, rival) = (&self.0[side], &self.0[1 - side]);
        let sensor = own.sensor_gains.iter().position(|gain| gain.radius() > 0.0).filter(|_| own.constant);
        let Some((sensor, gain)) = sensor.map(|sensor| (sensor, own.sensor_gains[sensor])) else { return vec![self] };
        let (near, far) = match rival.sensor_gains[sensor] {
            other if gain.max < other.min => (gain.max, gain.min),
            other if gain.min > other.max => (gain.min, gain.max),
            _ => return vec![self],
        };
        let piece = |shares: &[f64]| {
            let [from, to] = [0, 1].map(|end| near * (1.0 - shares[end]) + far * shares[end]);
            let mut piece = self.clone();
            piece.0[side].sensor_gains[sensor] = Interval { min: from.min(to), max: from.max(to) };
            piece
        };
        CUTS.windows(2).map(piece).collect()
    }

    pub fn has_one_model(&self) -> bool {
        let [one, other] = [0, 1].map(|side| self.0[side].system).map(|s| (&s.a, &s.b, &s.c, &s.d, &s.level));
        one == other
    }

    /// Whether the same gains and offsets of the same model belong to both.
    pub fn overlaps(&self) -> bool {
        self.has_one_model()
            && self.0[0].ranges().zip(self.0[1].ranges()).all(|(a, b)| a.min <= b.max && b.min <= a.max)
    }

    /// The outputs that both sides trust to some degree.
    pub fn outputs(&self) -> Vec<usize> {
        (0..self.0[0].sensor_gains.len()).filter(|&i| !self.0.iter().any(|side| side.is_blind(i))).collect()
    }

    /// A part of this problem, with the sensors' gains fixed where the sides come closest. What fails for a part fails
    /// for the whole.
    pub fn with_fixed_sensors(&self) -> Self {
        let [mut one, mut other] = self.0.clone();
        fix(&mut one.sensor_gains, &mut other.sensor_gains);
        Self([one, other])
    }

    /// The same with the actuators' gains fixed too, so that all is linear in the input.
    pub fn linear(&self) -> Self {
        let Self([mut one, mut other]) = self.with_fixed_sensors();
        fix(&mut one.gains, &mut other.gains);
        Self([one, other])
    }

    /// Whether this input moves the sides apart where they come closest.
    pub fn hangs_on(&self, input: usize) -> bool {
        let Self([one, other]) = self.linear();
        !self.has_one_model() || one.sensor_gains != other.sensor_gains || one.gains[input] != other.gains[input]
    }
}

fn point(value: f64) -> Interval {
    Interval { min: value, max: value }
}

/// The value of `range` that is nearest to `other`.
pub fn closest(range: Interval, other: Interval) -> f64 {
    0f64.clamp(other.min, other.max).clamp(range.min, range.max)
}

fn fix(ones: &mut [Interval], others: &mut [Interval]) {
    for (one, other) in ones.iter_mut().zip(others) {
        *one = point(closest(*one, *other));
        *other = point(closest(*other, *one));
    }
}
