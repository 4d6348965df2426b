//! Small nonlinear plants under PI control, with wandering disturbances, coarse sensors and faults of the process.

use std::fmt::Write;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// The samples before a log begins.
const SETTLING: usize = 150;

/// A command's sensor, gain, integral time, and least and greatest set point.
type Loop = (usize, f64, f64, [f64; 2]);

/// Of the state, the commands, the disturbances and the size of each trouble.
type Rates = fn(&[f64], &[f64], [f64; 2], [f64; 2]) -> Vec<f64>;

/// Every command runs from 0 to 1. The outputs are the first states, and the first disturbance may be measured.
pub struct Rig {
    pub sample_time: f64,
    start: &'static [f64],
    /// Each output's standard deviation, which is also its step.
    noise: [f64; 3],
    /// An operator moves a command that has none.
    loops: &'static [Option<Loop>],
    /// Each one's mean, standard deviation and time constant in samples.
    disturbances: [[f64; 3]; 2],
    is_measured: bool,
    rates: Rates,
    pub troubles: [&'static str; 2],
}

pub const RIGS: [Rig; 3] = [
    Rig {
        sample_time: 4.0,
        start: &[1.0, 38.0, 1.0],
        noise: [0.003, 0.05, 0.004],
        loops: &[Some((1, 0.03, 40.0, [34.0, 46.0])), Some((0, 0.8, 50.0, [0.7, 1.3]))],
        disturbances: [[70.0, 3.0, 150.0], [1.0, 0.015, 40.0]],
        is_measured: true,
        rates: |x, u, [supply, pressure], [leak, heat]| {
            let (hot, cold, level) = (0.9 * u[0] * pressure, 1.1 * u[1], x[0].max(0.02));
            let warming = hot * (supply - x[1]) + cold * (12.0 - x[1]) + 7.0 * heat;
            let filling = hot + cold - x[2] - 0.2 * leak * level.sqrt();
            vec![filling / 40.0, warming / (10.0 + 40.0 * level), (level.sqrt() - x[2]) / 5.0]
        },
        troubles: ["leak", "stray_heat"],
    },
    Rig {
        sample_time: 5.0,
        start: &[45.0, 70.0, 1.4],
        noise: [0.05, 0.1, 0.006],
        loops: &[Some((0, 0.03, 110.0, [38.0, 52.0])), None],
        disturbances: [[15.0, 3.0, 120.0], [1.0, 0.015, 40.0]],
        is_measured: true,
        rates: |x, u, [inlet, quality], [fouling, lagging]| {
            let passed = (1.0 - 0.35 * fouling) * 1.5 * (x[1] - x[0]);
            let shell = 90.0 * quality * u[0] - passed - (0.1 + 0.25 * lagging) * (x[1] - 20.0);
            vec![(x[2] * (inlet - x[0]) + passed) / 60.0, shell / 70.0, (0.8 + 1.2 * u[1] - x[2]) / 8.0]
        },
        troubles: ["fouling", "lagging"],
    },
    Rig {
        sample_time: 0.02,
        start: &[4.0, 50.0, 50.0, 0.2],
        noise: [0.04, 0.1, 0.1],
        loops: &[Some((2, 0.006, 0.4, [30.0, 70.0]))],
        disturbances: [[1.0, 0.08, 60.0], [1.0, 0.005, 200.0]],
        is_measured: false,
        rates: |x, u, [load, supply], [friction, winding]| {
            let torque = 6.0 * x[3] + 0.25 * (x[1] - x[2]);
            vec![
                (48.0 * supply * u[0] - (1.0 + 0.6 * winding) * x[0] - 0.4 * x[1]) / 0.06,
                (0.4 * x[0] - torque - 0.004 * x[1]) / 0.03,
                (torque - load - (0.01 + 0.03 * friction) * x[2] - 1e-4 * x[2] * x[2].abs()) / 0.08,
                x[1] - x[2],
            ]
        },
        troubles: ["friction", "winding"],
    },
];

impl Rig {
    /// The flags that name its columns.
    pub fn flags(&self) -> String {
        let commands = ["first", "first,second"][self.loops.len() - 1];
        let measured = if self.is_measured { " --measured load" } else { "" };
        format!("--u {commands} --y a,b,c{measured} --sample-time {}", self.sample_time)
    }

    /// A log of so many `samples`, in which the troubles have these `sizes` from sample `onset` on.
    pub fn log(&self, seed: u64, samples: usize, onset: usize, sizes: [f64; 2]) -> String {
        let (mut random, mut x) = (ChaCha8Rng::seed_from_u64(seed), self.start.to_vec());
        let normal = |random: &mut ChaCha8Rng| (0..12).map(|_| random.random_range(-0.5..0.5)).sum::<f64>();
        let (mut wandered, mut held) = ([0.0; 2], vec![(0, 0.0, 0.5); self.loops.len()]);
        let mut text = format!("time,{},a,b,c,load\n", ["first", "first,second"][self.loops.len() - 1]);
        for k in 0..SETTLING + samples {
            let disturbances = [0, 1].map(|n| {
                let ([mean, deviation, memory], kick) = (self.disturbances[n], normal(&mut random));
                wandered[n] += (2.0 / memory).sqrt() * kick - wandered[n] / memory;
                mean + deviation * wandered[n]
            });
            let y = [0, 1, 2].map(|i| self.noise[i] * (x[i] / self.noise[i] + normal(&mut random)).round());
            let command = |((until, wanted, integral), control): (&mut (usize, f64, f64), &Option<Loop>)| {
                let [low, high] = control.map_or([0.25, 0.75], |control| control.3);
                if k >= *until {
                    (*until, *wanted) = (k + random.random_range(25..110), random.random_range(low..high));
                }
                let Some((sensor, gain, reset, _)) = *control else { return *wanted };
                let push = gain * (*wanted - y[sensor]);
                *integral = (*integral + push * self.sample_time / reset).clamp(0.0, 1.0);
                (*integral + push).clamp(0.0, 1.0)
            };
            let u: Vec<_> = held.iter_mut().zip(self.loops).map(command).collect();
            if let Some(row) = k.checked_sub(SETTLING) {
                let cells: Vec<_> =
                    u.iter().chain(&y).chain(&disturbances[..1]).map(|value| format!("{value:.5}")).collect();
                writeln!(text, "{:.2},{}", row as f64 * self.sample_time, cells.join(",")).unwrap();
            }
            for _ in 0..4 {
                let rates = (self.rates)(&x, &u, disturbances, if k >= SETTLING + onset { sizes } else { [0.0; 2] });
                x.iter_mut().zip(rates).for_each(|(x, rate)| *x += self.sample_time / 4.0 * rate);
            }
        }
        text
    }
}
