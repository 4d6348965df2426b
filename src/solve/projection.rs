//! The nearest point to a given one in `{z : Q z = t, |z|_inf <= 1}`, by the dual active-set method of Goldfarb and
//! Idnani (1983).
//!
//! With orthonormal rows, `P = I - Q'Q` projects onto the equations' null space, so the method needs products with
//! `Q` and a Cholesky factor the size of the active set, and never `Q` itself. Its first point is the least-squares
//! solution, which often settles the question at once. `benches/` measures it against the linear program.

use super::Vector;
use super::equations::{Equations, MARGIN, refutes};
use super::factor::Factor;
use super::kernel::{add_scaled, dot};

/// A bound whose normal keeps less than this of its squared length depends on the active ones.
const DEPENDENT: f64 = 1e-12;

/// How a run ended.
pub enum Ending {
    /// The nearest point was found.
    Inside,
    /// The set is empty, by this checked direction.
    Refuted(Vector),
    /// The set seems empty, but no direction passed the check.
    Stalled,
    /// The iterations ran out.
    Capped,
}

/// The bound `sign * z[index] <= width`.
struct Bound {
    index: usize,
    sign: f64,
    multiplier: f64,
    /// `P` times the bound's normal.
    projected: Vector,
}

/// The method's state.
pub struct Projection<'a, E> {
    equations: &'a E,
    /// The one nonzero coordinate of the point being projected, if it is not the origin.
    source: Option<(usize, f64)>,
    /// The box is a little wider than 1, so that its emptiness leaves a certificate room for rounding.
    width: f64,
    z: Vector,
    active: Vec<Bound>,
    factor: Factor,
}

impl<'a, E: Equations> Projection<'a, E> {
    /// Starts from the projection onto the equations alone.
    pub fn new(equations: &'a E, source: Option<(usize, f64)>) -> Self {
        let rows = equations.target().len() as f64;
        let mut this = Self {
            equations,
            source,
            width: 1.0 + 10.0 * MARGIN + 2.0 * equations.rounding() * rows.sqrt(),
            z: equations.apply_transposed(equations.target()),
            active: Vec::new(),
            factor: Factor::default(),
        };
        if let Some((index, value)) = source {
            this.z += this.project_axis(index, value);
        }
        this
    }

    /// Makes the worst violated bound active until none is left, in at most `cap` changes of the active set.
    pub fn run(&mut self, cap: usize) -> Ending {
        let mut budget = cap;
        loop {
            let (index, squares) = (self.z.iamax(), dot(self.z.as_slice(), self.z.as_slice()));
            if !squares.is_finite() {
                return Ending::Stalled;
            }
            if self.z[index].abs() <= self.width + MARGIN {
                return Ending::Inside;
            }
            if let Some(direction) = self.early_certificate(squares) {
                return Ending::Refuted(direction);
            }
            let sign = self.z[index].signum();
            let bound = Bound { index, sign, multiplier: 0.0, projected: self.project_axis(index, sign) };
            if let Err(ending) = self.activate(bound, &mut budget) {
                return ending;
            }
        }
    }

    /// The multipliers `d` of the equations: `Q'd = z - source + the bounds' pushes`.
    pub fn equation_multipliers(&self) -> Vector {
        let mut pushed = self.z.clone();
        self.active.iter().for_each(|bound| pushed[bound.index] += bound.sign * bound.multiplier);
        if let Some((index, value)) = self.source {
            pushed[index] -= value;
        }
        self.equations.apply(&pushed)
    }

    fn project_axis(&self, index: usize, length: f64) -> Vector {
        let mut axis = Vector::zeros(self.z.len());
        axis[index] = length;
        let along_rows = self.equations.apply_transposed(&self.equations.apply(&axis));
        axis - along_rows
    }

    /// The current multipliers often separate long before the method ends. For them `d't - |Q'd|_1` is close to the
    /// sum below, which costs no product with `Q`.
    fn early_certificate(&self, squares: f64) -> Option<Vector> {
        let promising = self.source.is_none() && squares > self.width * self.z.lp_norm(1);
        promising.then(|| self.equation_multipliers()).filter(|direction| refutes(self.equations, direction))
    }

    fn activate(&mut self, mut new: Bound, budget: &mut usize) -> Result<(), Ending> {
        loop {
            *budget = budget.checked_sub(1).ok_or(Ending::Capped)?;
            let overlap = self.active.iter().map(|bound| bound.sign * new.projected[bound.index]);
            let mut row: Vec<_> = overlap.collect();
            self.factor.solve_lower(&mut row);
            let mut relief = row.clone();
            self.factor.solve_upper(&mut relief);
            let mut motion = new.projected.clone();
            self.active
                .iter()
                .zip(&relief)
                .for_each(|(bound, &share)| add_scaled(motion.as_mut_slice(), -share, bound.projected.as_slice()));

            let rate = new.sign * motion[new.index];
            let full =
                if rate > DEPENDENT { (new.sign * self.z[new.index] - self.width) / rate } else { f64::INFINITY };
            let blocking = (self.active.iter().zip(&relief).enumerate())
                .filter(|(_, (_, share))| **share > DEPENDENT)
                .map(|(position, (bound, share))| (position, bound.multiplier / share))
                .filter(|(_, step)| *step < full)
                .min_by(|a, b| a.1.total_cmp(&b.1));
            let step = blocking.map_or(full, |(_, step)| step);
            if !step.is_finite() {
                return Err(self.certificate_along(&new, &relief));
            }
            add_scaled(self.z.as_mut_slice(), -step, motion.as_slice());
            self.active.iter_mut().zip(&relief).for_each(|(bound, share)| bound.multiplier -= step * share);
            new.multiplier += step;
            let Some((position, _)) = blocking else {
                row.push(rate.sqrt());
                self.factor.push(row);
                self.active.push(new);
                return Ok(());
            };
            self.active.remove(position);
            self.factor.remove(position);
        }
    }

    /// The new bound contradicts the active ones, so their combination lies in the rows' span and separates.
    fn certificate_along(&self, new: &Bound, relief: &[f64]) -> Ending {
        let mut ray = Vector::zeros(self.z.len());
        ray[new.index] = new.sign;
        self.active.iter().zip(relief).for_each(|(bound, share)| ray[bound.index] -= bound.sign * share);
        let direction = self.equations.apply(&ray);
        if refutes(self.equations, &direction) { Ending::Refuted(direction) } else { Ending::Stalled }
    }
}
