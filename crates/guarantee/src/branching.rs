//! Branch and bound over all sequences of one length, for the least norm of one that solves every separation problem.
//!
//! Where no input changes its sign, a problem's ratio is convex in the sequence. In a simplex it therefore lies below
//! the plane through its values at the corners, and a sequence that wins has that plane at 1 or more. The nearest such
//! sequence bounds the simplex from below. The simplex is then cut in two for the problem that this sequence fails
//! worst, across the edge along which its ratio bends most. So only the facets near the answer are ever met.
//!
//! A constant gain breaks that convexity. Each simplex fixes it at one value, which can only lower the bound, and takes
//! a better value when it meets one.

use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;

use super::allowed::Fence;
use super::difference::Difference;
use super::effort::Effort;
use super::search::{Posed, Sequence};
use super::solve::gauge::gauge;
use super::solve::nearest::{Cut, nearest};
use super::solve::{Matrix, Vector, side_by_side};

/// The simplices multiply with the entries of a sequence, and no more than these are tried.
pub const MOST_ENTRIES: usize = 12;
/// A norm within this share of the lower bound counts as the least.
pub const GAP: f64 = 0.002;
const ACCURACY: f64 = 2e-5;
/// An edge is cut at a multiple of this share of it, so that the simplices around it agree on the new corner.
const GRAIN: f64 = 1.0 / 32.0;
/// Memory holds no more simplices than these.
const MOST_CELLS: usize = 500_000;

/// What the search has come to.
pub struct BranchOutcome {
    pub best: Option<Sequence>,
    /// No sequence that wins has a smaller norm. Infinite if none wins.
    pub bound: f64,
}

/// Where the ratios are convex: the signs of the inputs, and for each problem its constant gains and their values.
#[derive(Clone)]
struct Region {
    inside: Vector,
    fixed: Vec<Vec<(usize, f64)>>,
    /// What was learnt under earlier values: affine functions that are not negative for a sequence that wins.
    learnt: Vec<Vector>,
}

/// A sequence, followed by a 1 so that affine functions of it are products.
struct Corner {
    point: Vector,
    /// For each problem an upper bound on its ratio here, and as a column a plane that lies below it in the region.
    ratios: Vector,
    planes: Matrix,
}

struct Cell {
    region: Rc<Region>,
    corners: Vec<Rc<Corner>>,
    bound: f64,
    /// The corners' shares in the sequence that gives the bound.
    shares: Vector,
}

struct Tree<'a, 'b> {
    /// The question itself, and a part of it whose sets are exact.
    whole: &'a Posed<'a>,
    part: &'a Posed<'a>,
    effort: &'a mut Effort<'b>,
    fence: Fence<'a>,
    known: HashMap<Vec<u64>, Rc<Corner>>,
    /// By the bits of their bounds, which ascend with them, and then by the order of their making.
    cells: BTreeMap<(u64, usize), Cell>,
    made: usize,
    best: Option<Sequence>,
    /// The least bound of the cells that were given up, or dropped for being no better than `best`.
    floor: f64,
    /// The best ratio per norm from which the local search was started.
    promise: f64,
}

/// Looks for a better sequence than `best`, or proves that there is none. With `any`, the first one found will do.
pub fn explore(whole: &Posed, part: &Posed, best: Option<Sequence>, any: bool, effort: &mut Effort) -> BranchOutcome {
    let (fence, known, cells) = (part.question.allowed.fence(), HashMap::new(), BTreeMap::new());
    let mut tree = Tree { whole, part, effort, fence, known, cells, made: 0, best, floor: f64::INFINITY, promise: 0.0 };
    tree.plant();
    while let Some((_, cell)) = tree.cells.pop_first() {
        let is_spent = tree.effort.left() == 0.0 || tree.cells.len() + tree.known.len() > MOST_CELLS;
        if is_spent || cell.bound >= tree.cutoff() || (any && tree.best.is_some()) || !tree.refine(&cell) {
            tree.floor = tree.floor.min(cell.bound);
            break;
        }
    }
    BranchOutcome { best: tree.best, bound: tree.floor }
}

impl Tree<'_, '_> {
    fn cutoff(&self) -> f64 {
        self.best.as_ref().map_or(f64::INFINITY, |best| best.x.norm() / (1.0 + GAP))
    }

    /// Covers the allowed sequences with one simplex for each choice of the inputs' signs.
    fn plant(&mut self) {
        let (allowed, length) = (&self.part.question.allowed, self.part.length());
        let reach = |entry: usize| allowed.reach[entry % allowed.width()];
        let zero = |entry: usize| {
            Some(0.0 - allowed.rest[allowed.driven[entry % allowed.width()]]).filter(|zero| zero.abs() < reach(entry))
        };
        let apex = Vector::from_fn(length, |entry, _| zero(entry).unwrap_or(0.0));
        let is_mirrored = apex.amax() == 0.0 && self.part.differences.iter().all(Difference::is_homogeneous);
        let mut last = None::<Rc<Region>>;
        for signs in 0..1usize << length.saturating_sub(is_mirrored.into()) {
            let end =
                Vector::from_fn(length, |entry, _| if signs >> entry & 1 == 0 { reach(entry) } else { -reach(entry) });
            // An input that keeps its sign anyway does not make a region of its own.
            let inside = apex
                .lerp(&end, 0.5)
                .map_with_location(|entry, _, value| if zero(entry).is_some() { value } else { 0.0 });
            let region = last.take().filter(|last| last.inside == inside).unwrap_or_else(|| {
                let fixed = (0..self.part.differences.len())
                    .map(|separation| self.best_values(separation, &inside).1)
                    .collect();
                Rc::new(Region { inside, fixed, learnt: Vec::new() })
            });
            last = Some(Rc::clone(&region));
            let corners = (0..=length).map(|corner| {
                let stretched = |entry: usize, _, start: f64| {
                    start + if entry == corner { length as f64 * (end[entry] - start) } else { 0.0 }
                };
                self.corner(&region, apex.map_with_location(stretched).push(1.0), None)
            });
            let corners = corners.collect();
            self.add(region, corners, 0.0);
            if self.effort.left() == 0.0 {
                self.floor = 0.0;
                return;
            }
        }
    }

    /// The corner at `point`. If it lies this share along an edge on which a ratio is straight, that needs no solver.
    fn corner(&mut self, region: &Region, point: Vector, edge: Option<([&Corner; 2], f64)>) -> Rc<Corner> {
        let values = region.fixed.iter().flatten().map(|(_, value)| value);
        let key = point.iter().chain(&region.inside).chain(values).map(|value| value.to_bits()).collect();
        let x = point.rows(0, point.len() - 1).into_owned();
        let bracket = |(separation, fixed): (usize, &Vec<(usize, f64)>)| {
            for (end, chord) in edge.iter().flat_map(|(ends, share)| {
                ends.map(|end| (end, ends[0].ratios[separation] * (1.0 - share) + ends[1].ratios[separation] * share))
            }) {
                if chord - end.planes.column(separation).dot(&point) <= 2.0 * ACCURACY * chord.max(1.0) {
                    return (chord, end.planes.column(separation).into_owned());
                }
            }
            let difference = &self.part.differences[separation];
            let (generators, (parameters, values)): (_, (Vec<_>, Vec<_>)) =
                (difference.generators(&x), fixed.iter().copied().unzip());
            let gap = difference.middle(&x) - generators.select_columns(&parameters) * Vector::from(values);
            let bracket =
                gauge(&difference.noise, &generators.remove_columns_at(&parameters), &gap, ACCURACY, f64::INFINITY);
            self.effort.spend(difference.work(bracket.steps));
            let (value, gradient) = difference.along(&bracket.direction).tangent_with(&region.inside, fixed);
            (bracket.upper, gradient.push(value - gradient.dot(&region.inside)))
        };
        Rc::clone(self.known.entry(key).or_insert_with(|| {
            let (ratios, planes): (Vec<_>, Vec<_>) = region.fixed.iter().enumerate().map(bracket).unzip();
            Rc::new(Corner { ratios: ratios.into(), planes: side_by_side(point.len(), &planes), point: point.clone() })
        }))
    }

    /// An upper bound on a problem's ratio, and the values of its constant gains that give it. Infinite if it has none.
    fn best_values(&mut self, separation: usize, x: &Vector) -> (f64, Vec<(usize, f64)>) {
        let difference = &self.part.differences[separation];
        if difference.constant_gains().next().is_none() {
            return (f64::INFINITY, Vec::new());
        }
        let bracket = difference.ratio(x, ACCURACY / 10.0, f64::INFINITY);
        self.effort.spend(difference.work(bracket.steps));
        let rounded = |value: f64| if value.abs() > 1.0 - 1e-3 { value.signum() } else { value };
        (
            bracket.upper,
            difference.constant_gains().map(|parameter| (parameter, rounded(bracket.weights[parameter]))).collect(),
        )
    }

    /// Bounds a simplex, and keeps it if it may hold a better sequence.
    fn add(&mut self, region: Rc<Region>, corners: Vec<Rc<Corner>>, bound: f64) {
        let (length, largest) = (self.part.length(), self.part.question.allowed.largest_norm(self.part.samples));
        let Some((to_shares, planes)) = planes_through(&corners) else {
            self.floor = self.floor.min(bound);
            return;
        };
        let (all, mut cuts) =
            (to_shares.iter().chain(&planes).chain(region.learnt.iter().flatten()).copied().collect::<Vec<_>>(), 0);
        let found = nearest(length, largest * (1.0 + 1e-9), 200, |x| {
            cuts += 1;
            let value =
                |side: &[f64]| side.iter().zip(x).fold(side[length], |sum, (weight, entry)| sum + weight * entry);
            match all.chunks_exact(length + 1).map(|side| (value(side), side)).min_by(|a, b| a.0.total_cmp(&b.0)) {
                Some((value, side)) if value < -1e-9 => {
                    Some(Cut { normal: Vector::from_row_slice(&side[..length]), bound: -side[length] })
                }
                _ => self.fence.violated(x, 1e-4),
            }
        });
        self.effort.spend(((cuts + length) * (3000 + 50 * length * length)) as f64);
        let Some(x) = found else { return };
        let cell = Cell { region, corners, bound: bound.max(x.norm()), shares: to_shares.tr_mul(&x.push(1.0)) };
        self.made += 1;
        if cell.bound < self.cutoff() {
            self.cells.insert((cell.bound.to_bits(), self.made), cell);
        } else {
            self.floor = self.floor.min(cell.bound);
        }
    }

    /// Cuts the cell with the least bound in two. False if its sequence wins the exact part, so that no bound can be higher.
    fn refine(&mut self, cell: &Cell) -> bool {
        let point: Vector = cell.corners.iter().zip(&cell.shares).map(|(corner, share)| &corner.point * *share).sum();
        let x = point.rows(0, point.len() - 1).into_owned();
        let at_least =
            cell.corners.iter().map(|corner| corner.planes.tr_mul(&point)).reduce(|a, b| a.sup(&b)).unwrap_or_default();
        let (separation, ratio) = at_least.argmin();
        let (mut region, mut corners) = (Rc::clone(&cell.region), cell.corners.clone());
        for other in 0..at_least.len() {
            let (least, values) = self.best_values(other, &x);
            if least < at_least[other].min(1.0) - 5.0 * ACCURACY {
                let changed = Rc::make_mut(&mut region);
                changed.learnt.extend(planes_through(&corners).map(|(_, planes)| planes.column(other).into()));
                changed.fixed[other] = values;
            }
        }
        let is_moved = !Rc::ptr_eq(&region, &cell.region);
        let is_won = !is_moved && ratio >= 1.0 - 5.0 * ACCURACY;
        if is_won || ratio / x.norm() > 1.02 * self.promise {
            self.promise = self.promise.max(ratio / x.norm());
            self.effort.spend(self.whole.differences.iter().map(|difference| 8.0 * difference.work(10)).sum());
            let is_better = |found: &Sequence| self.best.as_ref().is_none_or(|best| found.x.norm() < best.x.norm());
            self.best = self.whole.cheapened(x).filter(is_better).or(self.best.take());
        }
        if is_won {
            return false;
        }
        if is_moved {
            corners = corners.iter().map(|corner| self.corner(&region, corner.point.clone(), None)).collect();
        }
        let (ends, share) = cell.edge(Some(separation).filter(|_| !is_moved));
        let [from, to] = ends.map(|end| &*corners[end]);
        let middle = self.corner(&region, &from.point * (1.0 - share) + &to.point * share, Some(([from, to], share)));
        for end in ends {
            let mut half = corners.clone();
            half[end] = Rc::clone(&middle);
            self.add(Rc::clone(&region), half, cell.bound);
        }
        true
    }
}

impl Cell {
    /// The ends of the edge to cut, and how far along it. That is where the problem's planes at its ends meet, on the
    /// edge where they lie furthest below the chord. Without a problem or a bend, it is the middle of a long edge.
    fn edge(&self, separation: Option<usize>) -> ([usize; 2], f64) {
        let edges = || (0..self.corners.len()).flat_map(|i| (0..i).map(move |j| [i, j]));
        let weight = |[i, j]: [usize; 2]| self.shares[i].max(0.0) * self.shares[j].max(0.0);
        let bend = |separation: usize, ends: [usize; 2]| {
            let [one, other] = ends.map(|end| &*self.corners[end]);
            let [near, far] = [(one, other), (other, one)]
                .map(|(at, by)| (at.ratios[separation] - by.planes.column(separation).dot(&at.point)).max(1e-300));
            (weight(ends) * near * far / (near + far), ends, near / (near + far))
        };
        let bent = separation
            .and_then(|separation| edges().map(|ends| bend(separation, ends)).max_by(|a, b| a.0.total_cmp(&b.0)));
        if let Some((_, ends, share)) = bent.filter(|(error, ..)| *error > ACCURACY / 100.0) {
            return (ends, ((share / GRAIN).round() * GRAIN).clamp(GRAIN, 1.0 - GRAIN));
        }
        let length = |[i, j]: [usize; 2]| {
            (weight([i, j]) + 1e-3) * (&self.corners[i].point - &self.corners[j].point).norm_squared()
        };
        (edges().max_by(|a, b| length(*a).total_cmp(&length(*b))).unwrap_or_default(), 0.5)
    }
}

/// As columns: the affine functions that give each corner's share, and for each problem the plane through its ratios at
/// the corners, less 1. `None` if the simplex is too thin for the arithmetic.
fn planes_through(corners: &[Rc<Corner>]) -> Option<(Matrix, Matrix)> {
    let to_shares =
        Matrix::from_fn(corners.len(), corners.len(), |corner, entry| corners[corner].point[entry]).try_inverse()?;
    let planes = &to_shares
        * Matrix::from_fn(corners.len(), corners[0].ratios.len(), |corner, separation| {
            corners[corner].ratios[separation] - 1.0
        });
    planes.sum().is_finite().then_some((to_shares, planes))
}
