//! The point of `{z : Q z = t, |z|_inf <= 1}` nearest to the origin, by the dual active-set method of Goldfarb and
//! Idnani (1983).
//!
//! With orthonormal rows, `P = I - Q'Q` projects onto the equations' null space, so the method needs products with
//! `Q` and a Cholesky factor the size of the active set, and never `Q` itself. Its first point is the least-squares
//! solution, which often settles the question at once. When the system gains rows and unknowns, the method goes on from
//! its last point: a new row is one more violated constraint. `benches/` measures it against the linear program.

use super::equations::{Equations, Feasibility, MARGIN, refutes};
use super::factor::Factor;
use super::kernel::{absolute_sum, add_scaled, dot, largest};
use super::reuse::Scratch;
use super::{Vector, lp};

/// A constraint whose normal keeps less than this of its squared length depends on the active ones.
const DEPENDENT: f64 = 1e-11;
/// Once rounding has moved the point this far off an active bound, the factor is no longer to be trusted.
const DRIFT: f64 = 1e-4;
/// A point that lies this little outside the box counts as a solution. With noise on its bounds the solutions are a sliver
/// around one corner, and finding the nearest of them would take several times as long as finding that corner.
const TOLERANCE: f64 = 1e-4;
/// One in this many of the violated bounds is made active before the point is worked out again.
const BATCH_SHARE: usize = 4;
/// The linear program costs far more per unit of the cap, so as a fallback it gets only one in this many.
const FALLBACK_SHARE: usize = 25;

/// Why a run stopped before it found the nearest point.
enum Stop {
    /// The set is empty, by this checked direction.
    Refuted(Vector),
    /// The set seems empty, but no direction passed the check.
    Stalled,
    /// The iterations ran out. The next call goes on from here.
    Capped,
}

/// The bound `sign * z[index] <= width`.
#[derive(Clone, Debug)]
struct Bound {
    index: usize,
    sign: f64,
    multiplier: f64,
    /// The unknown's column of `-Q` without its leading zeros, if the bound became active in this call.
    column: Option<Vec<f64>>,
}

/// The method's state, for one system that may grow. The point is `z = Q't - P (the bounds' pushes)`.
#[derive(Clone, Debug, Default)]
pub struct Projection {
    /// How many rows `P` holds.
    rows: usize,
    active: Vec<Bound>,
    factor: Factor,
    // The rest is workspace.
    /// One entry per unknown: the point, or `P` times a constraint's normal.
    z: Vec<f64>,
    /// One entry per row.
    direction: Vec<f64>,
    /// That normal's overlap with the active ones, after one solve with the factor and after both.
    solved: Vec<f64>,
    relief: Vec<f64>,
    /// The sizes and the places of the entries that lie outside the box.
    violated: Vec<(f64, usize)>,
    /// `Q't`, once it is needed.
    unpushed: Vec<f64>,
    /// The memory of the columns that no bound holds now.
    spare_columns: Scratch<Vec<Vec<f64>>>,
}

/// Where the method stands: its rows, each active bound's unknown, sign and multiplier, and the factor's entries.
pub type ProjectionState = (usize, Vec<(usize, f64, f64)>, Vec<f64>);

impl Projection {
    /// All that the next call depends on.
    pub fn progress(&self) -> ProjectionState {
        let active = self.active.iter().map(|bound| (bound.index, bound.sign, bound.multiplier));
        (self.rows, active.collect(), self.factor.entries().into())
    }

    /// The method where it stood, if that is whole.
    pub fn resumed((rows, active, entries): ProjectionState) -> Option<Self> {
        let active: Vec<_> = active
            .into_iter()
            .map(|(index, sign, multiplier)| Bound { index, sign, multiplier, column: None })
            .collect();
        Some(Self { rows, factor: Factor::from_entries(entries, active.len())?, active, ..Self::default() })
    }

    /// Forgets where the method stands, so that the next system may be any.
    pub fn restart(&mut self) {
        self.rows = 0;
        self.spare_columns.extend(self.active.drain(..).filter_map(|bound| bound.column));
        self.factor.clear();
    }

    /// Decides whether there is a solution, by linear programming if the method stalls. `cap` limits both.
    /// Since the last call, `equations` may only have gained rows and unknowns at their ends.
    pub fn decide(&mut self, equations: &impl Equations, cap: usize) -> Feasibility {
        let (mut budget, rows) = (cap, equations.target().len());
        self.z.resize(equations.unknowns(), 0.0);
        self.direction.resize(rows, 0.0);
        self.unpushed.clear();
        self.spare_columns.extend(self.active.iter_mut().filter_map(|bound| bound.column.take()));
        // A bound costs four products to activate afresh, and a row costs one to add.
        let mut ending = Err(Stop::Stalled);
        let is_earlier = (1..=rows).contains(&self.rows) && self.active.iter().all(|bound| bound.index < self.z.len());
        if is_earlier && 4 * self.active.len() > rows - self.rows {
            ending = self.add_rows(equations, &mut budget).and_then(|()| self.settle(equations, &mut budget));
        }
        if matches!(ending, Err(Stop::Stalled)) {
            self.restart();
            ending = self.settle(equations, &mut budget);
        }
        self.rows = if matches!(ending, Ok(()) | Err(Stop::Capped)) { rows } else { 0 };
        match ending {
            Ok(()) => Feasibility::Solvable,
            Err(Stop::Refuted(direction)) => Feasibility::Refuted(direction),
            Err(Stop::Stalled) => lp::decide(equations, cap / FALLBACK_SHARE),
            Err(Stop::Capped) => Feasibility::Open,
        }
    }

    /// Makes the new rows hold, and folds each into `P`. Such a row is orthogonal to the earlier ones, so of `z` it
    /// sees only the pushes.
    fn add_rows(&mut self, equations: &impl Equations, budget: &mut usize) -> Result<(), Stop> {
        for (row, target) in equations.target().iter().enumerate().skip(self.rows) {
            self.direction.fill(0.0);
            self.direction[row] = 1.0;
            equations.apply_transposed_into(&self.direction, &mut self.z);
            let length = dot(&self.z, &self.z);
            if length > 0.0 {
                let excess = -self.pushes_along_z() - target;
                let (_, rate) = self.approach(equations, (None, excess.signum()), length, excess.abs(), budget)?;
                self.factor.downdate(&self.solved, rate, &mut self.relief);
            }
        }
        Ok(())
    }

    /// Works out `z`, and leaves the multipliers of the equations in `direction`.
    fn place(&mut self, equations: &impl Equations) {
        let target = equations.target();
        if self.active.is_empty() {
            self.direction.copy_from_slice(target);
        } else {
            self.z.fill(0.0);
            self.active.iter().for_each(|bound| self.z[bound.index] += bound.sign * bound.multiplier);
            equations.apply_into(&self.z, &mut self.direction);
            add_scaled(&mut self.direction, 1.0, target);
        }
        equations.apply_transposed_into(&self.direction, &mut self.z);
        self.active.iter().for_each(|bound| self.z[bound.index] -= bound.sign * bound.multiplier);
    }

    /// Makes the worst violated bounds active until none is left.
    fn settle(&mut self, equations: &impl Equations, budget: &mut usize) -> Result<(), Stop> {
        // The box is a little wider than 1, so that its emptiness leaves a certificate room for rounding.
        let width = 1.0 + 10.0 * MARGIN + 2.0 * equations.rounding() * (self.direction.len() as f64).sqrt();
        loop {
            self.place(equations);
            let (squares, sum) = (dot(&self.z, &self.z), absolute_sum(&self.z));
            let off = |bound: &Bound| (std::mem::take(&mut self.z[bound.index]).abs() - width).abs();
            let (drift, size) = (self.active.iter().map(off).fold(0.0, f64::max), largest(&self.z));
            if !squares.is_finite() {
                return Err(Stop::Stalled);
            }
            if size <= width + TOLERANCE && drift < DRIFT {
                return Ok(());
            }
            // The current multipliers often separate long before the method ends. For them `d't - |Q'd|_1` is close
            // to this difference, which costs no product with `Q`. Multipliers that have run away separate too.
            if squares > width * sum || drift >= DRIFT {
                let direction = Vector::from_column_slice(&self.direction);
                if refutes(equations, &direction) {
                    return Err(Stop::Refuted(direction));
                }
            }
            if drift >= DRIFT {
                return Err(Stop::Stalled);
            }
            if *budget == 0 {
                return Err(Stop::Capped);
            }
            self.violated.clear();
            let sizes = self.z.iter().enumerate().map(|(index, value)| (value.abs(), index));
            self.violated.extend(sizes.filter(|(size, _)| *size > width + TOLERANCE));
            let batch = self.violated.len().div_ceil(BATCH_SHARE);
            self.violated.select_nth_unstable_by(batch - 1, |a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
            if batch > 1 && self.unpushed.is_empty() {
                self.unpushed.resize(self.z.len(), 0.0);
                equations.apply_transposed_into(equations.target(), &mut self.unpushed);
            }
            for place in 0..batch {
                let index = self.violated[place].1;
                let known = (place == 0).then(|| self.z[index]);
                self.activate(equations, index, known, width, budget)?;
            }
        }
    }

    /// Makes a bound of `z[index]` active, if it is violated. That entry is worked out unless it is `known`.
    fn activate(
        &mut self,
        equations: &impl Equations,
        index: usize,
        known: Option<f64>,
        width: f64,
        budget: &mut usize,
    ) -> Result<(), Stop> {
        self.z.fill(0.0);
        self.z[index] = -1.0;
        equations.apply_into(&self.z, &mut self.direction);
        let mut column = self.spare_columns.pop().unwrap_or_default();
        column.clear();
        column.extend_from_slice(&self.direction[self.direction.iter().take_while(|entry| **entry == 0.0).count()..]);
        // Only the active entries of `P` times the axis are needed, and the columns give them for less than a product.
        if self.active.iter().all(|bound| bound.column.is_some()) {
            self.z[index] = -dot(&column, &column);
            for Bound { index, column: other, .. } in &self.active {
                self.z[*index] = -other.as_ref().map_or(0.0, |other| dot_of_ends(&column, other));
            }
        } else {
            equations.apply_transposed_into(&self.direction, &mut self.z);
        }
        self.z[index] += 1.0;
        let value = known.unwrap_or_else(|| self.unpushed[index] - self.pushes_along_z());
        if value.abs() > width + TOLERANCE {
            let sign = value.signum();
            let (multiplier, rate) =
                self.approach(equations, (Some(index), sign), self.z[index], value.abs() - width, budget)?;
            self.factor.push(&self.solved, rate.sqrt());
            self.active.push(Bound { index, sign, multiplier, column: Some(column) });
        } else {
            self.spare_columns.push(column);
        }
        Ok(())
    }

    /// The inner product of the bounds' pushes with the workspace `z`.
    fn pushes_along_z(&self) -> f64 {
        self.active.iter().map(|bound| bound.sign * bound.multiplier * self.z[bound.index]).sum()
    }

    /// Moves the point onto a constraint that it misses by `excess`, and drops the active bounds that are in the way.
    /// The constraint's normal is `sign` times an axis or, without one, times a new row. The workspace `z` holds what `P`
    /// makes of that axis or row, whose squared length is `length`.
    ///
    /// Returns the constraint's multiplier, and the squared length of what the active bounds leave of its normal.
    fn approach(
        &mut self,
        equations: &impl Equations,
        (axis, sign): (Option<usize>, f64),
        length: f64,
        mut excess: f64,
        budget: &mut usize,
    ) -> Result<(f64, f64), Stop> {
        let mut multiplier = 0.0;
        loop {
            *budget = budget.saturating_sub(1);
            self.solved.clear();
            self.solved.extend(self.active.iter().map(|bound| sign * bound.sign * self.z[bound.index]));
            self.factor.solve_lower(&mut self.solved);
            self.relief.clone_from(&self.solved);
            self.factor.solve_upper(&mut self.relief);

            let rate = length - dot(&self.solved, &self.solved);
            let (mut step, mut blocking) = (if rate > DEPENDENT { excess / rate } else { f64::INFINITY }, None);
            for (position, (bound, &share)) in self.active.iter().zip(&self.relief).enumerate() {
                if share > DEPENDENT && bound.multiplier < step * share {
                    (step, blocking) = (bound.multiplier / share, Some(position));
                }
            }
            if !step.is_finite() {
                // The constraint contradicts the active ones, so their combination lies in the rows' span.
                let normal = |i: usize| sign * axis.map_or(self.z[i], |axis| f64::from(i == axis));
                let mut ray = Vector::from_fn(self.z.len(), |i, _| normal(i));
                self.active.iter().zip(&self.relief).for_each(|(bound, share)| ray[bound.index] -= bound.sign * share);
                return Err(checked(equations, &ray));
            }
            self.active.iter_mut().zip(&self.relief).for_each(|(bound, share)| bound.multiplier -= step * share);
            (multiplier, excess) = (multiplier + step, excess - step * rate);
            let Some(position) = blocking else { return Ok((multiplier, rate)) };
            self.spare_columns.extend(self.active.remove(position).column);
            self.factor.remove(position);
        }
    }
}

/// The inner product of two vectors that end in the same place.
fn dot_of_ends(a: &[f64], b: &[f64]) -> f64 {
    let shared = a.len().min(b.len());
    dot(&a[a.len() - shared..], &b[b.len() - shared..])
}

/// The direction whose rows add up to `combination`, if that passes the check.
fn checked(equations: &impl Equations, combination: &Vector) -> Stop {
    let direction = equations.apply(combination);
    let direction = &direction * dot(direction.as_slice(), equations.target()).signum();
    if refutes(equations, &direction) { Stop::Refuted(direction) } else { Stop::Stalled }
}
