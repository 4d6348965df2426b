//! Seeded random data for the unit tests.

#[path = "../tests/common/world/mod.rs"]
pub mod world;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::solve::limits::Limits;
use crate::solve::ratio::{Block, Coupling, Problem};
use crate::solve::{Matrix, Vector};

pub const PAPER_EXAMPLE: &str = include_str!("../examples/plants/paper_example.toml");

pub struct Random(ChaCha8Rng);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    /// Uniform on [-1, 1].
    pub fn uniform(&mut self) -> f64 {
        self.0.random_range(-1.0..=1.0)
    }

    pub fn below(&mut self, limit: usize) -> usize {
        self.0.random_range(0..limit)
    }

    pub fn vector(&mut self, length: usize) -> Vector {
        Vector::from_fn(length, |_, _| self.uniform())
    }

    pub fn matrix(&mut self, rows: usize, columns: usize) -> Matrix {
        Matrix::from_fn(rows, columns, |_, _| self.uniform())
    }

    /// `text` with a few pieces removed, repeated or replaced by one of `tokens`.
    pub fn mutated(&mut self, text: &str, tokens: &[&str]) -> String {
        let mut letters: Vec<char> = text.chars().collect();
        for _ in 0..=self.below(3) {
            let start = self.below(letters.len() + 1);
            let end = (start + self.below(6)).min(letters.len());
            let piece = match self.below(3) {
                0 => Vec::new(),
                1 => letters[start..end].repeat(2),
                _ => tokens[self.below(tokens.len())].chars().collect(),
            };
            letters.splice(start..end, piece);
        }
        letters.into_iter().collect()
    }
}

/// By `case % 3`: no input, a ball, a box. By `case % 4`: 2 has no gradient at all (the hard case), 3 no innovation.
pub fn random_problem(case: usize, random: &mut Random) -> Problem {
    let (rows, columns) = (1 + random.below(3), 1 + random.below(3));
    let inputs = if case.is_multiple_of(3) { 0 } else { 1 + random.below(6) };
    let blocks = (0..=inputs)
        .map(|mode| {
            let root = random.matrix(columns, columns + 1);
            let present = if case % 4 == 2 { 0.0 } else { 1.0 };
            let faulty = if case.is_multiple_of(5) && inputs <= 3 { 0..mode } else { mode.saturating_sub(1)..mode };
            Block {
                weight: 1.1 + random.uniform(),
                offset: random.vector(rows) * present,
                couplings: faulty
                    .map(|input| Coupling { input, shift: random.vector(rows) * 0.05, size: 1e-3 })
                    .collect(),
                row_scale: random.vector(rows).add_scalar(1.5),
                innovation: random.vector(columns) * if case % 4 == 3 { 0.0 } else { 1.0 },
                metric: &root * root.transpose(),
                best: random.matrix(rows, columns) * present,
                floor: 1.1 + random.uniform(),
                radius: 1.1 + random.uniform(),
            }
        })
        .collect();
    let (center, reach) = (random.vector(inputs), Vector::from_element(inputs, 2.0));
    Problem { blocks, limits: (inputs > 0).then_some(Limits { center, reach, is_ball: case % 3 == 1 }) }
}
