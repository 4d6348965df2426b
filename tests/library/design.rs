//! The two designs, against known optima and against the set equations written out directly.

use nalgebra::{DMatrix, DVector};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use zonodiag::internal::design::joint::{self, JointMember, OpenLoop};
use zonodiag::internal::design::passive::PassiveDesign;
use zonodiag::internal::design::{Estimate, GainSet, Innovation, Model, Step, lone_sample};
use zonodiag::internal::plant::{System, Zonotope};
use zonodiag::{Interval, Plant, Solver};

use crate::first_step::{FirstStep, OPTIMA};
use crate::plants;

type Matrix = DMatrix<f64>;
type Vector = DVector<f64>;

#[test]
fn the_first_joint_step_reaches_the_known_optima() {
    for (y, degree, input) in OPTIMA {
        let design = FirstStep::new(Solver::Exact, 20).design(y);
        assert!((design.degree / degree - 1.0).abs() < 1e-5, "{y:?}: {}", design.degree);
        assert!((design.input - Vector::from_row_slice(&input)).amax() < 1e-3 && !design.cut_short);
    }
}

#[test]
fn the_piecewise_solver_is_feasible_and_approaches_the_optimum() {
    for (y, degree, _) in OPTIMA {
        let step = FirstStep::new(Solver::Piecewise, 20);
        let (fine, coarse) = (step.design(y), FirstStep::new(Solver::Piecewise, 1).design(y));
        assert!((0.97..1.00001).contains(&(fine.degree / degree)), "{y:?}: {}", fine.degree);
        assert!(coarse.degree <= fine.degree * 1.001 && fine.input.norm() <= 4.0 + 1e-9);
        let a = step.posed(y, |model, _, _| model.system.a.clone());
        assert!(fine.gains.iter().all(|gain| (&a - gain).norm_squared() <= 0.999 + 1e-9));
    }
}

/// The centre and the squared size of `(A - L C) X + L (y - V)`.
fn corrected(system: &System, set: &Zonotope, gain: &Matrix, y: &Vector, seen_by: &Matrix) -> (Vector, f64) {
    let (carried, noise) = (set.map(&(seen_by * (&system.a - gain * &system.c))), system.noise.map(&(seen_by * gain)));
    (
        carried.center + seen_by * gain * y - noise.center,
        carried.generators.norm_squared() + noise.generators.norm_squared(),
    )
}

/// The centre and the squared size of `B G u`, over the actuators that `counts`.
fn pushed(b: &Matrix, gains: &[Interval], u: &Vector, counts: impl Fn(&Interval) -> bool) -> (Vector, f64) {
    let actuators = || (0..u.len()).filter(|&j| counts(&gains[j]));
    let center = actuators().fold(Vector::zeros(b.nrows()), |sum, j| sum + b.column(j) * gains[j].middle() * u[j]);
    (center, actuators().map(|j| (b.column(j) * gains[j].radius() * u[j]).norm_squared()).sum())
}

struct Case {
    plant: Plant,
    model: Model,
    estimate: Estimate,
    y: Vector,
    innovation: Innovation,
    kalman: Matrix,
    random: ChaCha8Rng,
}

impl Case {
    fn new(seed: u64) -> Self {
        let (constraint, radius) = [("size", 0.9), ("frobenius", 0.3)][seed as usize % 2];
        let sizes = [[2, 2, 2], [3, 1, 2], [3, 3, 1], [1, 2, 2], [2, 5, 3]][seed as usize % 5];
        let design = format!("[design]\ngain_constraint = '{constraint}'\nsize_slack = 5");
        let plant = plants::with(&plants::random(seed, sizes, radius / 2.0), &design);
        let (model, mut random) = (Model::new(&plant, plant.settings()).unwrap(), ChaCha8Rng::seed_from_u64(seed));
        let mut matrix = |rows, columns| Matrix::from_fn(rows, columns, |_, _| random.random_range(-0.3..0.3));
        let set = Zonotope { center: matrix(sizes[0], 1).column(0).into(), generators: matrix(6, sizes[0]) };
        let (y, estimate) = (matrix(sizes[2], 1).column(0).into(), Estimate::new(set));
        let (measurement, transition) = lone_sample(&model, 0, &y, &Vector::zeros(sizes[1]));
        let innovation = estimate.innovation(&model, measurement);
        let mut kalman = Matrix::default();
        innovation.kalman_gain(&transition, &mut kalman);
        Self { kalman, y, innovation, estimate, plant, model, random }
    }

    /// By the definition of each constraint.
    fn admits(&self, gain: &Matrix) -> bool {
        let (system, kalman) = (&self.model.system, self.kalman.clone());
        let size = |gain| {
            corrected(system, &self.estimate.set, gain, &self.y, &Matrix::identity(kalman.nrows(), kalman.nrows())).1
        };
        match self.model.settings.gain_constraint {
            zonodiag::GainConstraint::Size => {
                size(gain) - size(&kalman) <= 5.0 * system.disturbance.generators.norm_squared() * (1.0 + 1e-8)
            }
            _ => (&system.a - gain * &system.c).norm_squared() <= 0.999 + 1e-8,
        }
    }

    fn nudged(&mut self, point: &Matrix) -> Matrix {
        let size = 10f64.powf(self.random.random_range(-3.0..0.5));
        point.map(|entry| entry + size * self.random.random_range(-1.0..1.0))
    }
}

#[test]
fn no_admissible_gain_gives_a_residual_set_a_larger_degree_than_the_passive_design() {
    for seed in 0..30 {
        let mut case = Case::new(seed);
        let (model, set, y) = (case.model.clone(), case.estimate.set.clone(), case.y.clone());
        let (system, gains) = (&model.system, case.plant.data().modes[1].gains.clone());
        let (u, next_y) = (Vector::from_element(gains.len(), 0.4), y.map(|y| 0.5 - y));
        let degree = |gain: &Matrix| {
            let (state, input) =
                (corrected(system, &set, gain, &y, &system.c), pushed(&(&system.c * &system.b), &gains, &u, |_| true));
            let fresh =
                system.disturbance.map(&system.c).generators.norm_squared() + system.noise.generators.norm_squared();
            (&next_y - state.0 - input.0).norm_squared() / (state.1 + input.1 + fresh)
        };
        let (next, transition) = lone_sample(&model, 1, &next_y, &u);
        let step =
            Step { estimate: &case.estimate, innovation: &case.innovation, transition: &transition, next: Some(&next) };
        let (mut best, mut work) = Default::default();
        PassiveDesign::new(&model).gain(&model, &GainSet::new(&model), &step, &mut best, &mut work);
        assert!(case.admits(&best), "seed {seed}");
        let rivals: Vec<_> = (0..2000).map(|_| case.nudged(&best)).collect();
        let found = rivals.iter().filter(|gain| case.admits(gain)).map(degree).fold(0.0, f64::max);
        assert!(found > 0.9 * degree(&best) && found <= degree(&best) * (1.0 + 1e-7), "seed {seed}");
    }
}

#[test]
fn the_joint_design_reports_the_degree_of_the_difference_sets_and_no_admissible_point_beats_it() {
    for seed in 0..30 {
        let mut case = Case::new(seed);
        let (model, estimate, y, modes) =
            (case.model.clone(), case.estimate.clone(), case.y.clone(), case.plant.data().modes.clone());
        let (system, states) = (&model.system, case.plant.states());
        let degree = |gains: &[Matrix], u: &Vector| {
            let (open, mut distance, mut size) = (system.initial.map(&system.a), 0.0, 0.0);
            for (mode, gain) in modes.iter().zip(gains) {
                let observed = corrected(system, &estimate.set, gain, &y, &Matrix::identity(states, states));
                let input = pushed(&(&system.b * 0.01), &mode.gains, u, |gain| gain.min < 1.0);
                distance += (&open.center - observed.0 + input.0).norm_squared();
                size += open.generators.norm_squared() + observed.1 + input.1;
            }
            distance / size
        };
        let mut open_loops = vec![OpenLoop::new(&system.initial); modes.len()];
        let candidates = open_loops.iter_mut().enumerate().map(|(mode, open_loop)| JointMember {
            mode,
            estimate: &estimate,
            innovation: &case.innovation,
            open_loop,
        });
        let best = joint::design(&model, &GainSet::new(&model), &mut candidates.collect::<Vec<_>>(), None);
        assert!((degree(&best.gains, &best.input) / best.degree - 1.0).abs() < 1e-8, "seed {seed}");
        assert!(best.gains.iter().all(|gain| case.admits(gain)) && best.input.amax() <= 1.0 + 1e-12);
        for trial in 0..1000 {
            let (mut gains, mode) = (best.gains.clone(), trial % modes.len());
            gains[mode] =
                Some(case.nudged(&gains[mode])).filter(|gain| case.admits(gain)).unwrap_or(best.gains[mode].clone());
            let u = case
                .nudged(&Matrix::from_column_slice(best.input.len(), 1, best.input.as_slice()))
                .column(0)
                .map(|u| u.clamp(-1.0, 1.0));
            assert!(degree(&gains, &u) <= best.degree * (1.0 + 1e-6), "seed {seed}");
        }
    }
}
