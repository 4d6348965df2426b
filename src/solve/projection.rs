//! The point of `{z : Q z = t, |z|_inf <= 1}` nearest to the origin, by the dual active-set method of Goldfarb and
//! Idnani (1983).
//!
//! With orthonormal rows, `P = I - Q'Q` projects onto the equations' null space, so the method needs products with
//! `Q` and a Cholesky factor the size of the active set, and never `Q` itself. Its first point is the least-squares
//! solution, which often settles the question at once. When the system gains rows and unknowns, the method goes on from
//! its last point: a new row is one more violated constraint. `benches/` measures it against the linear program.

use super::equations::{Equations, Feasibility, MARGIN, refutes};
use super::factor::Factor;
use super::kernel::{absolute_sum, add_scaled, dot};
use super::{Vector, lp};

/// A constraint whose normal keeps less than this of its squared length depends on the active ones.
const DEPENDENT: f64 = 1e-12;

/// Why a run stopped before it found the nearest point.
enum Stop {
    /// The set is empty, by this checked direction.
    Refuted(Vector),
    /// The set seems empty, but no direction passed the check.
    Stalled,
    /// The iterations ran out.
    Capped,
}

/// The bound `sign * z[index] <= width`.
#[derive(Clone, Debug)]
struct Bound {
    index: usize,
    sign: f64,
    multiplier: f64,
    /// `P` times the bound's normal.
    projected: Vector,
}

/// The method's state, for one system that may grow.
#[derive(Clone, Debug, Default)]
pub struct Projection {
    /// How many rows `z` satisfies.
    rows: usize,
    z: Vector,
    active: Vec<Bound>,
    factor: Factor,
}

/// A constraint that has just become active.
struct Reached {
    multiplier: f64,
    /// Its normal's overlap with the active ones, before and after a solve with the factor.
    overlap: Vec<f64>,
    solved: Vec<f64>,
    /// The squared length of what the active ones leave of its normal.
    rate: f64,
}

impl Projection {
    /// Decides whether there is a solution, by linear programming if the method stalls. `cap` limits both.
    /// Since the last call, `equations` may only have gained rows and unknowns at their ends.
    pub fn decide(&mut self, equations: &impl Equations, cap: usize) -> Feasibility {
        let mut budget = cap;
        // A bound costs two products to activate afresh, and a row costs one to add.
        let is_warm = self.rows > 0 && 2 * self.active.len() > equations.target().len() - self.rows;
        let mut ending = Err(Stop::Stalled);
        if is_warm {
            ending = self.add_rows(equations, &mut budget).and_then(|()| self.settle(equations, &mut budget));
        }
        if matches!(ending, Err(Stop::Stalled)) {
            *self = Self { z: equations.apply_transposed(equations.target()), ..Self::default() };
            ending = self.settle(equations, &mut budget);
        }
        self.rows = if ending.is_ok() { equations.target().len() } else { 0 };
        match ending {
            Ok(()) => Feasibility::Solvable,
            Err(Stop::Refuted(direction)) => Feasibility::Refuted(direction),
            Err(Stop::Stalled) => lp::decide(equations, cap),
            Err(Stop::Capped) => Feasibility::Open,
        }
    }

    /// Makes the new rows hold, and folds each into `P`.
    fn add_rows(&mut self, equations: &impl Equations, budget: &mut usize) -> Result<(), Stop> {
        let (target, more) = (equations.target(), equations.unknowns() - self.z.len());
        for vector in self.active.iter_mut().map(|bound| &mut bound.projected).chain([&mut self.z]) {
            vector.extend(std::iter::repeat_n(0.0, more));
        }
        for row in self.rows..target.len() {
            let mut normal = equations.apply_transposed(&Vector::from_fn(target.len(), |i, _| f64::from(i == row)));
            if dot(normal.as_slice(), normal.as_slice()) == 0.0 {
                continue;
            }
            let excess = dot(normal.as_slice(), self.z.as_slice()) - target[row];
            normal *= excess.signum();
            let reached = self.approach(equations, &normal, None, excess.abs(), budget)?;
            for (bound, overlap) in self.active.iter_mut().zip(&reached.overlap) {
                add_scaled(bound.projected.as_mut_slice(), -overlap, normal.as_slice());
            }
            self.factor.downdate(&reached.solved, reached.rate);
        }
        Ok(())
    }

    /// Makes the worst violated bound active until none is left.
    fn settle(&mut self, equations: &impl Equations, budget: &mut usize) -> Result<(), Stop> {
        // The box is a little wider than 1, so that its emptiness leaves a certificate room for rounding.
        let width = 1.0 + 10.0 * MARGIN + 2.0 * equations.rounding() * (equations.target().len() as f64).sqrt();
        loop {
            let z = self.z.as_slice();
            let squares = dot(z, z);
            if !squares.is_finite() {
                return Err(Stop::Stalled);
            }
            let (mut worst, mut size) = (None, width + MARGIN);
            for (index, value) in z.iter().enumerate() {
                if value.abs() > size {
                    (worst, size) = (Some(index), value.abs());
                }
            }
            let Some(index) = worst else { return Ok(()) };
            // The current multipliers often separate long before the method ends. For them `d't - |Q'd|_1` is close
            // to this difference, which costs no product with `Q`.
            if squares > width * absolute_sum(z) {
                let mut pushed = self.z.clone();
                self.active.iter().for_each(|bound| pushed[bound.index] += bound.sign * bound.multiplier);
                if let refuted @ Stop::Refuted(_) = checked(equations, &pushed) {
                    return Err(refuted);
                }
            }
            let (sign, mut projected) = (z[index].signum(), Vector::zeros(z.len()));
            projected[index] = -sign;
            projected = equations.apply_transposed(&equations.apply(&projected));
            projected[index] += sign;
            let Reached { multiplier, mut solved, rate, .. } =
                self.approach(equations, &projected, Some((index, sign)), size - width, budget)?;
            solved.push(rate.sqrt());
            self.factor.push(solved);
            self.active.push(Bound { index, sign, multiplier, projected });
        }
    }

    /// Moves `z` onto a constraint that it misses by `excess`, and drops the active bounds that are in the way.
    /// The constraint is a `bound` whose normal `P` takes to `projected`, or else a new row with that very normal.
    fn approach(
        &mut self,
        equations: &impl Equations,
        projected: &Vector,
        bound: Option<(usize, f64)>,
        mut excess: f64,
        budget: &mut usize,
    ) -> Result<Reached, Stop> {
        let length = match bound {
            Some((index, sign)) => sign * projected[index],
            None => dot(projected.as_slice(), projected.as_slice()),
        };
        // `z` moves once, at the end: by `multiplier * projected`, less each active bound's share.
        let (mut multiplier, mut shares) = (0.0, vec![0.0; self.active.len()]);
        loop {
            *budget = budget.checked_sub(1).ok_or(Stop::Capped)?;
            let overlap: Vec<_> = self.active.iter().map(|bound| bound.sign * projected[bound.index]).collect();
            let mut solved = overlap.clone();
            self.factor.solve_lower(&mut solved);
            let mut relief = solved.clone();
            self.factor.solve_upper(&mut relief);

            let rate = length - dot(&solved, &solved);
            let full = if rate > DEPENDENT { excess / rate } else { f64::INFINITY };
            let blocking = (self.active.iter().zip(&relief).enumerate())
                .filter(|(_, (_, share))| **share > DEPENDENT)
                .map(|(position, (bound, share))| (position, bound.multiplier / share))
                .filter(|(_, step)| *step < full)
                .min_by(|a, b| a.1.total_cmp(&b.1));
            let step = blocking.map_or(full, |(_, step)| step);
            if !step.is_finite() {
                // The constraint contradicts the active ones, so their combination lies in the rows' span.
                let axis = |(index, sign)| Vector::from_fn(projected.len(), |i, _| if i == index { sign } else { 0.0 });
                let mut ray = bound.map_or_else(|| projected.clone(), axis);
                self.active.iter().zip(&relief).for_each(|(bound, share)| ray[bound.index] -= bound.sign * share);
                return Err(checked(equations, &ray));
            }
            add_scaled(&mut shares, step, &relief);
            self.active.iter_mut().zip(&relief).for_each(|(bound, share)| bound.multiplier -= step * share);
            (multiplier, excess) = (multiplier + step, excess - step * rate);
            let Some((position, _)) = blocking else {
                add_scaled(self.z.as_mut_slice(), -multiplier, projected.as_slice());
                for (bound, share) in self.active.iter().zip(shares) {
                    add_scaled(self.z.as_mut_slice(), share, bound.projected.as_slice());
                }
                return Ok(Reached { multiplier, overlap, solved, rate });
            };
            let dropped = self.active.remove(position);
            add_scaled(self.z.as_mut_slice(), shares.remove(position), dropped.projected.as_slice());
            self.factor.remove(position);
        }
    }
}

/// The direction whose rows add up to `combination`, if that passes the check.
fn checked(equations: &impl Equations, combination: &Vector) -> Stop {
    let direction = equations.apply(combination);
    let direction = &direction * direction.dot(equations.target()).signum();
    if refutes(equations, &direction) { Stop::Refuted(direction) } else { Stop::Stalled }
}
