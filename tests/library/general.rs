//! Faults of every kind: exclusions and bounds against a linear program over the whole record, and what users see.

use good_lp::{Constraint, Expression, ProblemVariables, Solution, SolverModel, Variable, microlp, variable};
use nalgebra::{DMatrix, DVector};
use zonodiag::{Diagnoser, Diagnosis, Interval, Plant, Sample, Verdict};

use crate::world::{Dice, Fault, Run, Story, World};

/// The outputs at a sample, and the command from there on.
type Record = Vec<(DVector<f64>, DVector<f64>)>;

/// The definition of a mode that is present from the start of a discrete plant, as linear constraints.
struct Program {
    variables: ProblemVariables,
    constraints: Vec<Constraint>,
    /// By how much the equations of the outputs are missed.
    miss: Variable,
    /// The gains and the offsets of the actuators, and the offsets of the sensors, if they are constant.
    constants: [Vec<Variable>; 3],
}

impl Program {
    fn new(world: &World, fault: &Fault, sensor_gains: &[f64], record: &Record) -> Self {
        let ([n, m, p], [u0, y0], mut variables) = (world.sizes(), &world.point, ProblemVariables::new());
        let (miss, mut constraints) = (variables.add(variable().min(0)), Vec::new());
        let mut within = |ranges: &[[f64; 2]]| -> Vec<Variable> {
            ranges.iter().map(|[low, high]| variables.add(variable().min(*low).max(*high))).collect()
        };
        let ball = |count: usize, which: usize| vec![[-world.radii[which], world.radii[which]]; count];
        let row = |matrix: &DMatrix<f64>, i: usize, x: &[Expression]| -> Expression {
            x.iter().enumerate().map(|(j, x)| x.clone() * matrix[(i, j)]).sum()
        };
        let constants = [0, 1, 3].map(|kind| within(&fault.ranges[kind]));
        let mut x: Vec<Expression> = within(&ball(n, 0)).into_iter().map(Into::into).collect();
        let mut lines: Vec<Vec<Expression>> = (0..m)
            .map(|j| within(&vec![[-1e4, 1e4]; world.dead_time[j]]).into_iter().map(Into::into).collect())
            .collect();
        let [a, b, c, d] = &fault.model;
        for (k, (y, u)) in record.iter().enumerate() {
            let [gains, offsets, biases] =
                if fault.constant { constants.clone() } else { [0, 1, 3].map(|kind| within(&fault.ranges[kind])) };
            (0..m).for_each(|j| lines[j].push(gains[j] * u[j] + offsets[j] - u0[j]));
            let (arrived, noise): (Vec<_>, _) =
                (lines.iter().map(|line| line[k].clone()).collect(), within(&ball(p, 2)));
            for i in 0..p {
                let read = (row(c, i, &x) + row(d, i, &arrived) + y0[i]) * sensor_gains[i] + biases[i] + noise[i];
                constraints.extend([(read.clone() - miss).leq(y[i]), (read + miss).geq(y[i])]);
            }
            x = within(&ball(n, 1))
                .into_iter()
                .enumerate()
                .map(|(i, w)| row(a, i, &x) + row(b, i, &arrived) + w)
                .collect();
        }
        Self { variables, constraints, miss, constants }
    }

    fn least_miss(self) -> f64 {
        self.variables.minimise(self.miss).using(microlp).with_all(self.constraints).solve().unwrap().value(self.miss)
    }

    fn extreme(self, [list, index]: [usize; 2], sign: f64) -> f64 {
        let constant = self.constants[list][index];
        let model = self.variables.maximise(sign * constant).using(microlp).with_all(self.constraints);
        model.with(Expression::from(self.miss).leq(1e-9)).solve().unwrap().value(constant)
    }
}

/// Discrete worlds with sudden faults and some noise, each run for `samples` with its mode present from the start.
fn runs(count: usize, samples: usize, mut look: impl FnMut(u64, &World, &Story, &Record, &Verdict)) {
    let is_suited = |world: &World| !world.is_continuous && world.radii[2] > 1e-3;
    for (seed, mut world) in
        (0..).map(|seed| (seed, World::random(seed))).filter(|(_, world)| is_suited(world)).take(count)
    {
        world.modes.iter_mut().for_each(|mode| mode.gradual = false);
        let plant = Plant::parse(
            &world.file("[design]\nonset = 'before_start'\nwindow = 50\n[wiring]\napplied_input = 'coming'"),
        )
        .unwrap();
        let story = Story { extreme: false, chances: [0.0; 2], ..Story::random(&world, plant.settings(), seed, 1) };
        let (mut diagnoser, mut run, mut record) =
            (Diagnoser::new(&plant), Run::new(&world, &story, plant.settings()), Vec::new());
        for _ in 0..samples {
            run.checked_step(&mut diagnoser).unwrap();
            record.push((run.y.clone(), run.command.clone()));
            look(seed, &world, &story, &record, diagnoser.verdict());
        }
    }
}

/// Whether the product's equations are the definition itself, and no enclosure of it.
fn is_exact(world: &World, fault: &Fault) -> bool {
    let is_open = fault.ranges[3].iter().flatten().any(|end| end.is_infinite());
    let is_twice_used = !fault.constant && fault.model[3].amax() > 0.0;
    fault.ranges[2].iter().all(|[low, high]| low == high)
        && !is_open
        && !is_twice_used
        && world.dead_time.iter().all(|d| *d == 0)
}

#[test]
fn a_mode_goes_only_if_no_linear_program_explains_the_record_and_then_it_does_go() {
    let (mut excluded, mut kept, mut gone) = (0, 0, std::collections::HashSet::new());
    runs(80, 7, |seed, world, _, record, verdict| {
        for (number, (fault, shown)) in world.modes.iter().zip(&verdict.modes).enumerate() {
            let miss = |share: f64| {
                let gains: Vec<_> = fault.ranges[2].iter().map(|[low, high]| low + share * (high - low)).collect();
                Program::new(world, fault, &gains, record).least_miss()
            };
            if !shown.consistent && gone.insert((seed, number)) {
                assert!([0.0, 0.3, 0.7, 1.0].into_iter().all(|share| miss(share) > 0.0), "seed {seed}, mode {number}");
                excluded += 1;
            } else if shown.consistent && is_exact(world, fault) {
                assert!(miss(0.0) < 1e-5, "seed {seed}, mode {number}: {}", miss(0.0));
                kept += 1;
            }
        }
    });
    assert!(excluded > 100 && kept > 300, "{excluded} and {kept}");
}

#[test]
fn the_bounds_on_a_constant_hold_the_linear_programs_and_are_little_wider() {
    let mut ratios = Vec::new();
    runs(120, 20, |seed, world, story, record, verdict| {
        let (fault, shown) = (&world.modes[story.mode], &verdict.modes[story.mode]);
        if record.len() < 20 || !fault.constant || !is_exact(world, fault) {
            return;
        }
        let gains: Vec<_> = fault.ranges[2].iter().map(|range| range[0]).collect();
        for (list, bounds) in [&shown.gains, &shown.input_offsets, &shown.sensor_offsets].into_iter().enumerate() {
            for (index, bounds) in bounds.iter().enumerate().filter(|(_, bounds)| bounds.radius() > 0.0) {
                let [min, max] =
                    [-1.0, 1.0].map(|sign| Program::new(world, fault, &gains, record).extreme([list, index], sign));
                assert!(
                    bounds.min <= min + 1e-6 && max - 1e-6 <= bounds.max,
                    "seed {seed}: {bounds:?} and {min}, {max}"
                );
                ratios.push((bounds.max - bounds.min) / (max - min));
            }
        }
    });
    ratios.sort_by(f64::total_cmp);
    assert!(ratios.len() > 10 && ratios[ratios.len() / 2] < 1.2, "{ratios:?}");
}

const TANKS: &str = "name = 'tanks'\nsample_time = 1\nmodel = { A = '0.8 0.1; 0.1 0.7', B = '0.5 0; 0 0.5', C = '1 0; 0 1' }\n\
    input = { min = [0, 0], max = [4, 4] }\noperating_point = { u = [2, 2], y = [10, 10] }\n\
    bounds = { initial_state.radius = [1, 1], disturbance.radius = [0.01, 0.01], noise.radius = [0.03, 0.03] }\n";
const WEAR_STUCK_AND_SENSORS: &str = "fault = [\n\
    { name = 'wear', gains = '0 0.8; 1 1', gradual = true },\n\
    { name = 'stuck', gains = '0 0; 1 1', input_offsets = '0 4; 0 0', constant = true },\n\
    { name = 'sensor_1', sensor_offsets = [[-inf, inf], [0, 0]] },\n\
    { name = 'sensor_2', sensor_offsets = [[0, 0], [-inf, inf]], constant = true },\n\
    { name = 'scaled', sensor_gains = '1 1; 1.1 1.5', constant = true },\n]\n";

/// The verdicts on the tanks. From sample 30 on, pump 1 `delivers` and sensor 2 `reads` what these say.
fn tanks(lines: &str, delivers: impl Fn(f64) -> f64, reads: impl Fn(f64) -> f64) -> Vec<Verdict> {
    let (mut diagnoser, mut dice) =
        (Diagnoser::new(&Plant::parse(&format!("{TANKS}{lines}")).unwrap()), Dice::new(0, 0));
    let mut x = [0.0; 2];
    let step = |k: usize| {
        let (u, y) =
            (diagnoser.verdict().input.clone(), [10.0 + x[0], if k > 30 { reads(10.0 + x[1]) } else { 10.0 + x[1] }]);
        let pump = if k >= 30 { delivers(u[0]) } else { u[0] };
        x = [0.8 * x[0] + 0.1 * x[1] + 0.5 * (pump - 2.0), 0.1 * x[0] + 0.7 * x[1] + 0.5 * (u[1] - 2.0)]
            .map(|x| x + 0.01 * dice.uniform());
        diagnoser.step(Sample::new(&y.map(|y| y + 0.03 * dice.uniform()))).unwrap().clone()
    };
    (0..100).map(step).collect()
}

fn is_around(bounds: Interval, value: f64, radius: f64) -> bool {
    bounds.contains(value) && bounds.radius() < radius
}

#[test]
fn a_stuck_actuator_is_named_wherever_it_sticks_with_bounds_on_where() {
    for upsets in [0, 2] {
        for place in [0.7, 2.0, 2.3, 4.0] {
            let verdicts = tanks(
                &format!("{WEAR_STUCK_AND_SENSORS}design = {{ upsets = {upsets}, upset_span = 45 }}"),
                |_| place,
                |y| y,
            );
            let last = &verdicts[99];
            assert_eq!(
                (verdicts[29].diagnosis, last.diagnosis),
                (Diagnosis::Healthy, Diagnosis::Fault(2)),
                "at {place}"
            );
            assert!(is_around(last.modes[2].input_offsets[0], place, 0.05), "at {place}: {:?}", last.modes[2]);
        }
    }
}

#[test]
fn a_sensors_gain_and_an_offset_that_was_unbounded_get_bounds() {
    let scaled = &tanks(WEAR_STUCK_AND_SENSORS, |u| u, |y| 1.2 * y)[99];
    assert!(
        scaled.modes[5].consistent && is_around(scaled.modes[5].sensor_gains[1], 1.2, 0.01),
        "{:?}",
        scaled.modes[5]
    );
    let shifted = &tanks(WEAR_STUCK_AND_SENSORS, |u| u, |y| y - 70.0)[99];
    assert_eq!(shifted.diagnosis, Diagnosis::Fault(4));
    assert!(is_around(shifted.modes[4].sensor_offsets[1], -70.0, 0.06), "{:?}", shifted.modes[4]);
}

#[test]
fn faults_that_contain_healthy_behaviour_do_not_hold_up_the_verdict_and_are_still_found() {
    let faults = "fault = [{ name = 'wear', gains = '0 0.8; 1 1', gradual = true }, \
                  { name = 'sensor', sensor_offsets = [[0, 0], [-inf, inf]] }]\n";
    for onset in ["any", "before_start"] {
        let verdicts = tanks(&format!("{faults}design.onset = '{onset}'"), |u| 0.9 * u, |y| y);
        let is_healthy = |verdict: &Verdict| verdict.diagnosis == Diagnosis::Healthy && verdict.modes[2].consistent;
        assert!(verdicts[..30].iter().all(is_healthy) && verdicts[99].diagnosis == Diagnosis::Fault(1), "{onset}");
    }
}

/// Without its second sensor, nothing shows the unstable state, and that mode's sets grow without end.
#[test]
fn a_mode_in_which_the_plant_is_undetectable_stays_sound_and_can_still_be_excluded() {
    let plant = Plant::parse(
        "name = 'apart'\nsample_time = 1\nmodel = { A = '0.5 0; 0 1.5', B = '1 0; 0 1', C = '1 0; 0 1' }\ninput.radius = 0\n\
         wiring.applied_input = 'coming'\nfault = [{ name = 'blind', sensor_offsets = [[0, 0], [-inf, inf]] }]\n\
         bounds = { initial_state.radius = [1, 1], disturbance.radius = [0.1, 0.1], noise.radius = [0.1, 0.1] }",
    )
    .unwrap();
    let (mut diagnoser, mut dice, mut x) = (Diagnoser::new(&plant), Dice::new(1, 0), [0.0; 2]);
    for k in 0..=900 {
        let y = [x[0] + 0.1 * dice.uniform().signum() + f64::from(k == 900), if k < 400 { x[1] } else { 77.0 }];
        let verdict = diagnoser.step(Sample::new(&y).applied(&[0.0, -1.5 * x[1]])).unwrap();
        assert_eq!(verdict.diagnosis.code(), [0, 1, -2][usize::from(k >= 400) + usize::from(k == 900)], "sample {k}");
        assert!(
            verdict.state.iter().zip(x).all(|(bounds, x)| bounds.contains(x) && bounds.min.is_finite()),
            "sample {k}"
        );
        x = [0.5 * x[0], 0.0].map(|x| x + 0.1 * dice.uniform().signum());
    }
}

/// The reading then tells the gain's product with the state to ten digits and neither of them alone, so the filter's
/// gains are huge.
#[test]
fn a_sensor_gain_at_the_end_of_its_interval_stays_when_the_state_dwarfs_the_noise() {
    let plant = Plant::parse(
        "name = 'far'\nsample_time = 1\nmodel = { A = 0.98, B = 1, C = 0.9 }\ninput.radius = 0\n\
         bounds = { initial_state.radius = 1, disturbance.radius = 0.01, noise.radius = 0.1 }\n\
         fault = [{ name = 'scaled', sensor_gains = [1.2, 1.6], constant = true }]\n\
         design = { onset = 'before_start', upsets = 1, upset_span = 12, window = 12 }",
    )
    .unwrap();
    for seed in 0..40 {
        let (mut diagnoser, mut dice) = (Diagnoser::new(&plant), Dice::new(seed, 0));
        let mut x = 10f64.powf(8.0 + 2.0 * dice.uniform());
        for k in 0..60 {
            let mode = &diagnoser.step(Sample::new(&[1.2 * 0.9 * x + 0.1 * dice.uniform().signum()])).unwrap().modes[1];
            assert!(
                mode.sensor_gains[0].contains(1.2) && mode.strikes == usize::from(k < 12),
                "seed {seed}, sample {k}"
            );
            x = 0.98 * x + 0.01 * dice.uniform().signum();
        }
    }
}
