//! Chooses the terms of one output's equation by forward selection with orthogonal least squares (Chen, Billings and Luo).
//! Each new term is an earlier one, or a signal, times one more atom.

use super::terms::{Library, Sum, Term};
use crate::algebra::{Matrix, Vector, solve};
use crate::record::Record;

const MAX_TERMS: usize = 30;
const MAX_DEGREE: usize = 3;
/// A term must lower the held-out errors by this share. The search ends after so many in a row that do not.
const WORTHWHILE: (f64, usize) = (0.03, 4);
/// A term with less than this share of its energy outside those before it would only amplify rounding and noise.
const NEW: f64 = 1e-7;

/// The samples that a model is fitted to and judged on.
pub struct Regression {
    /// For each record, the signals at each sample as a column.
    pub signals: Vec<Matrix>,
    /// The record and the sample of each row. The held-out ones come last.
    pub rows: Vec<(usize, usize)>,
    /// How many rows are not held out.
    pub fitted: usize,
    /// How each output changes from there to the next sample, as a column.
    pub changes: Matrix,
    /// The factor on each row's error.
    pub weights: Vector,
}

impl Regression {
    /// Leaves out the samples at a record's start in which hidden states are `settling`, and takes at `most` so many.
    pub fn new(records: &[Record], library: &Library, signals: Vec<Matrix>, settling: usize, most: usize) -> Self {
        let stride = records.iter().map(Record::samples).sum::<usize>().div_ceil(most).max(1);
        let of_record = |(number, record): (usize, &Record)| {
            (settling.min(record.samples() / 4)..record.samples() - 1).map(move |k| (number, k))
        };
        let is_whole = |&(number, k): &(usize, usize)| !records[number].y.columns(k, 2).sum().is_nan();
        // A scrambled choice, since a regular one could keep step with the inputs.
        let is_taken =
            |&(number, k): &(usize, usize)| ((number + k).wrapping_mul(2_654_435_761) >> 11).is_multiple_of(stride);
        let mut rows: Vec<_> =
            records.iter().enumerate().flat_map(of_record).filter(is_whole).filter(is_taken).collect();
        rows.sort_by_key(|&(number, k)| records[number].held[k]);
        let change = |row: usize, i: usize| {
            let (number, k) = rows[row];
            records[number].y[(i, k + 1)] - signals[number][(i, k)]
        };
        let changes = Matrix::from_fn(rows.len(), records[0].y.nrows(), change);
        let weights = rows.iter().map(|&(number, k)| library.weight(signals[number].column(k).as_slice()));
        let weights = Vector::from_iterator(rows.len(), weights);
        Self { weights, fitted: rows.partition_point(|&(number, k)| !records[number].held[k]), signals, rows, changes }
    }

    /// What `of` makes of each row's signals.
    pub fn map<T>(&self, mut of: impl FnMut(&[f64]) -> T) -> Vec<T> {
        self.rows.iter().map(|&(number, k)| of(self.signals[number].column(k).as_slice())).collect()
    }

    /// One column for each atom.
    pub fn atoms(&self, library: &Library) -> Matrix {
        Matrix::from_iterator(
            self.rows.len(),
            library.atoms.len(),
            library.atoms.iter().flat_map(|atom| self.map(|signals| atom.value(signals))),
        )
    }

    /// What `change` leaves of the change of `output` in each row.
    pub fn errors(&self, library: &Library, change: &Sum, output: usize) -> Vector {
        let mut atoms = Vec::new();
        let predicted = self.map(|signals| {
            library.evaluate(signals, &mut atoms);
            change.value(&atoms)
        });
        self.changes.column(output) - Vector::from(predicted)
    }

    /// The coefficients with which `columns` come closest to `target` in the rows that are not held out.
    pub fn least_squares(&self, columns: &Matrix, target: &Vector) -> Vector {
        let fitted = columns.rows(0, self.fitted);
        let (transposed, target) = (fitted.transpose(), target.rows(0, self.fitted));
        solve(&(&transposed * fitted), &Matrix::from_columns(&[transposed * target])).column(0).into()
    }
}

/// The values of `term` in each row, times `weights`.
pub fn column(atoms: &Matrix, term: &Term, weights: &Vector) -> Vector {
    term.iter().fold(weights.clone(), |product, atom| product.component_mul(&atoms.column(*atom)))
}

/// A term that may be multiplied by an atom. For each such product it knows the energy, what of that lies outside the
/// terms so far, and the inner product with their errors.
struct Parent {
    term: Term,
    values: Vector,
    energies: Vector,
    left: Vector,
    along_errors: Vector,
}

/// The search for one equation. Inner products run over the rows that are not held out.
struct Selection<'a> {
    atoms: &'a Matrix,
    fitted: usize,
    weights: &'a Vector,
    /// Orthonormal columns that span the terms so far.
    basis: Vec<Vector>,
    errors: Vector,
    parents: Vec<Parent>,
}

impl Selection<'_> {
    fn dot(&self, a: &Vector, b: &Vector) -> f64 {
        a.rows(0, self.fitted).dot(&b.rows(0, self.fitted))
    }

    /// The inner product of `other` with `values` times each atom.
    fn along(&self, values: &Vector, other: &Vector) -> Vector {
        self.atoms.rows(0, self.fitted).tr_mul(&values.component_mul(other).rows(0, self.fitted))
    }

    fn add_parent(&mut self, term: Term) {
        if self.parents.iter().any(|parent| parent.term == term) {
            return;
        }
        let values = column(self.atoms, &term, self.weights);
        let energy = |atom: usize, _| (0..self.fitted).map(|row| (values[row] * self.atoms[(row, atom)]).powi(2)).sum();
        let energies = Vector::from_fn(self.atoms.ncols(), energy);
        let left = self
            .basis
            .iter()
            .fold(energies.clone(), |left, axis| left - self.along(&values, axis).map(|part| part * part));
        let along_errors = self.along(&values, &self.errors);
        self.parents.push(Parent { term, values, energies, left, along_errors });
    }

    /// Takes `term` into the equation.
    fn accept(&mut self, term: &Term) {
        let mut axis = column(self.atoms, term, self.weights);
        // The second pass takes out what rounding has left.
        for earlier in self.basis.iter().chain(&self.basis) {
            axis.axpy(-self.dot(&axis, earlier), earlier, 1.0);
        }
        axis /= self.dot(&axis, &axis).sqrt().max(f64::MIN_POSITIVE);
        let explained = self.dot(&axis, &self.errors);
        self.errors.axpy(-explained, &axis, 1.0);
        for number in 0..self.parents.len() {
            let parts = self.along(&self.parents[number].values, &axis);
            self.parents[number].along_errors.axpy(-explained, &parts, 1.0);
            self.parents[number].left -= parts.map(|part| part * part);
        }
        self.basis.push(axis);
    }

    /// The product that would lower the errors most, among those that are `allowed`.
    fn best(&self, allowed: impl Fn(&Term, usize) -> bool) -> Option<Term> {
        let products = self.parents.iter().flat_map(|parent| (0..self.atoms.ncols()).map(move |atom| (parent, atom)));
        let new = products
            .filter(|(parent, atom)| parent.left[*atom] > NEW * parent.energies[*atom] && allowed(&parent.term, *atom));
        let gain = |(parent, atom): &(&Parent, usize)| parent.along_errors[*atom].powi(2) / parent.left[*atom];
        let (parent, atom) = new.max_by(|a, b| gain(a).total_cmp(&gain(b)))?;
        let mut term = [&parent.term[..], &[atom]].concat();
        term.sort_unstable();
        Some(term)
    }

    /// The root mean square of the held-out errors. It heeds the large ones, which the bounds will have to cover.
    fn held_error(&self) -> f64 {
        let held = self.errors.rows_range(self.fitted..);
        (held.norm_squared() / held.len().max(1) as f64).sqrt()
    }
}

/// The equation for the change of `output`, and its held-out error. Linear terms are
/// chosen first, and the others only if it is not to be `is_linear`. An error below `negligible` ends the search.
pub fn select(
    regression: &Regression,
    (library, atoms): (&Library, &Matrix),
    output: usize,
    is_linear: bool,
    negligible: f64,
) -> (Sum, f64) {
    // An output that follows from the states forgets its own value.
    let (weights, forgets) = (&regression.weights, library.is_barred(output));
    let target = (regression.changes.column(output) + atoms.column(output) * f64::from(forgets)).component_mul(weights);
    let (basis, parents) = (Vec::new(), Vec::new());
    let mut search = Selection { atoms, fitted: regression.fitted, weights, basis, errors: target.clone(), parents };
    let mut terms = vec![Term::new()];
    search.accept(&terms[0]);
    search.add_parent(Term::new());
    let (mut kept, mut least) = (1, search.held_error());
    for linear_only in [true, false].into_iter().take(if is_linear { 1 } else { 2 }) {
        (0..library.ranges.len())
            .filter(|signal| !linear_only && library.is_usable(*signal))
            .for_each(|signal| search.add_parent(vec![signal]));
        let first = terms.len();
        // A hidden state stays linear: it is not measured, so its bounds are wide.
        let allowed = |parent: &Term, atom: usize| match linear_only {
            _ if library.is_barred(atom) => false,
            true => library.is_linear(&vec![atom]),
            false => parent.is_empty() || atom < library.given,
        };
        while terms.len() < MAX_TERMS && terms.len() < kept.max(first) + WORTHWHILE.1 && least > negligible {
            let Some(term) = search.best(allowed) else { break };
            search.accept(&term);
            if !linear_only && term.len() < MAX_DEGREE && term.iter().all(|atom| *atom < library.given) {
                search.add_parent(term.clone());
            }
            terms.push(term);
            if search.held_error() < (1.0 - WORTHWHILE.0) * least {
                (kept, least) = (terms.len(), search.held_error());
            }
        }
    }
    terms.truncate(kept);
    let columns: Vec<_> = terms.iter().map(|term| column(atoms, term, weights)).collect();
    let coefficients = regression.least_squares(&Matrix::from_columns(&columns), &target);
    let terms = terms.into_iter().zip(coefficients.iter().copied()).chain(forgets.then(|| (vec![output], -1.0)));
    (Sum { terms: terms.collect(), ridges: Vec::new() }, least)
}
