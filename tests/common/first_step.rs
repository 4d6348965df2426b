//! The first joint design on the paper's example, with the paper's stability constraint.

use nalgebra::DVector;
use zonodiag::internal::design::joint::{self, Design, JointMember, OpenLoop};
use zonodiag::internal::design::{Estimate, GainSet, Model, lone_sample};
use zonodiag::{GainConstraint, Plant, Solver};

/// `y[0]`, the best total excluding degree and its input, as a general multi-start solver found them.
pub const OPTIMA: [([f64; 2], f64, [f64; 2]); 4] = [
    ([0.6, 0.6], 0.0198002, [2.6913, 2.9592]),
    ([0.605, 0.592], 0.0216441, [3.1921, 2.4105]),
    ([0.3, 0.9], 3.1536481, [-3.9061, -0.8615]),
    ([1.0, 0.1], 8.4453643, [3.5232, 1.8940]),
];

pub struct FirstStep {
    model: Model,
    gain_set: GainSet,
    plant: Plant,
}

impl FirstStep {
    pub fn new(solver: Solver, segments: usize) -> Self {
        let plant = Plant::parse(include_str!("../../examples/paper_example.toml")).unwrap();
        let mut settings = plant.settings().clone();
        (settings.gain_constraint, settings.solver, settings.segments) = (GainConstraint::Frobenius, solver, segments);
        let model = Model::new(&plant, &settings).unwrap();
        Self { gain_set: GainSet::new(&model), model, plant }
    }

    /// Calls `work` with the three modes as they are at a first sample with the outputs `y`.
    pub fn posed<T>(&self, y: [f64; 2], work: impl FnOnce(&Model, &GainSet, &mut [JointMember]) -> T) -> T {
        let estimate = &Estimate::new(self.model.system.initial.clone());
        let measurement = lone_sample(&self.model, 0, &DVector::from_row_slice(&y), &DVector::zeros(2)).0;
        let innovation = &estimate.innovation(&self.model, measurement);
        let mut open_loops = [(); 3].map(|()| OpenLoop::new(&self.plant.data().open_loop_initial));
        let sets = open_loops.iter_mut().enumerate();
        let mut candidates: Vec<_> =
            sets.map(|(mode, open_loop)| JointMember { mode, estimate, innovation, open_loop }).collect();
        work(&self.model, &self.gain_set, &mut candidates)
    }

    pub fn design(&self, y: [f64; 2]) -> Design {
        self.posed(y, |model, gain_set, candidates| joint::design(model, gain_set, candidates, None))
    }
}
