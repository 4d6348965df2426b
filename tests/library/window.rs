//! The window test, against a linear program over the whole record that shares nothing with it.

use good_lp::{Expression, ProblemVariables, Solution, SolverModel, microlp, variable};
use nalgebra::DVector;
use zonodiag::internal::plant::{Mode, System, Zonotope};
use zonodiag::{Diagnoser, Sample};
use zonodiag_run::closed_loop::{ClosedLoop, Scenario};

use crate::plants;

/// The least factor on all bounds, the gains' intervals included, with which `mode` reproduces the record.
fn least_bounds(system: &System, mode: &Mode, record: &[(DVector<f64>, DVector<f64>)]) -> f64 {
    let (mut variables, mut weights, mut equations) = (ProblemVariables::new(), Vec::new(), Vec::new());
    let factor = variables.add(variable().min(0));
    let mut point = |set: &Zonotope| -> Vec<Expression> {
        let own = variables.add_vector(variable(), set.generators.nrows());
        weights.extend(own.clone());
        let coordinate = |i: usize| {
            own.iter().enumerate().map(|(g, &z)| set.generators[(g, i)] * z).sum::<Expression>() + set.center[i]
        };
        (0..set.center.len()).map(coordinate).collect()
    };
    let [middle, radius] = [|g: &zonodiag::Interval| g.middle(), |g: &zonodiag::Interval| g.radius()]
        .map(|part: fn(&_) -> f64| DVector::from_iterator(mode.gains.len(), mode.gains.iter().map(part)));
    let gain_set = Zonotope::from_box(middle, &radius);
    let (mut x, fixed) = (point(&system.initial), point(&gain_set));
    for (y, u) in record {
        let row = |matrix: &nalgebra::DMatrix<f64>, i: usize, x: &[Expression]| {
            x.iter().enumerate().map(|(j, x)| x.clone() * matrix[(i, j)]).sum::<Expression>()
        };
        equations
            .extend(point(&system.noise).into_iter().enumerate().map(|(i, v)| (row(&system.c, i, &x) + v).eq(y[i])));
        let gains = if mode.constant { fixed.clone() } else { point(&gain_set) };
        let effective: Vec<_> = gains.into_iter().zip(u).map(|(gain, u)| gain * *u).collect();
        x = point(&system.disturbance)
            .into_iter()
            .enumerate()
            .map(|(i, w)| row(&system.a, i, &x) + row(&system.b, i, &effective) + w)
            .collect();
    }
    equations.extend(weights.into_iter().flat_map(|z| [(z - factor).leq(0), (z + factor).geq(0)]));
    variables.minimise(factor).using(microlp).with_all(equations).solve().unwrap().value(factor)
}

#[test]
fn a_mode_is_excluded_exactly_when_the_record_needs_wider_bounds() {
    let (mut excluded, mut kept) = (0, 0);
    for seed in 0..24 {
        let base = plants::example(["paper_half_input", "quadruple_tank", "f16_lateral"][seed % 3]);
        let base = if seed % 4 < 2 { base } else { plants::with_constant_gains(&base) };
        let solver = ["projection", "lp"][seed % 2];
        let plant = plants::with(&base, &format!("[design]\nonset = 'before_start'\nwindow_solver = '{solver}'"));
        let rig = ClosedLoop::new(&plant, plant.settings());
        let scenario = Scenario::new(rig.data, seed / 8, 0.8, seed as u64);
        let (mut diagnoser, mut run, mut record) = (Diagnoser::new(&plant), rig.start(&scenario), Vec::new());
        for _ in 0..9 {
            run.step(&mut diagnoser).unwrap();
            record.push((run.y.clone(), run.command.clone()));
            for (mode, shown) in rig.data.modes.iter().zip(&diagnoser.verdict().modes) {
                let factor = least_bounds(&rig.data.system, mode, &record);
                assert!(if shown.consistent { factor < 1.0001 } else { factor > 1.0 }, "seed {seed}: {factor}");
                *(if shown.consistent { &mut kept } else { &mut excluded }) += 1;
            }
        }
    }
    assert!(excluded > 50 && kept > 50);
}

#[test]
fn a_window_of_one_sample_decides_as_the_first_sample_of_the_record_does() {
    let (mut excluded, mut kept) = (0, 0);
    for seed in 0..60 {
        let plant = plants::with(&plants::random(seed, [3, 1, 2], 0.9), "[design]\nwindow = 1");
        let (data, angle) = (plant.data(), seed as f64);
        let y = DVector::from_vec(vec![angle.cos(), angle.sin()]) * 0.4;
        let factor = least_bounds(&data.system, &data.modes[0], &[(y.clone(), DVector::zeros(1))]);
        let is_kept = !Diagnoser::new(&plant).step(Sample::new(y.as_slice())).unwrap().fault_detected;
        assert!(if is_kept { factor < 1.0001 } else { factor > 1.0 }, "seed {seed}: {factor}");
        *(if is_kept { &mut kept } else { &mut excluded }) += 1;
    }
    assert!(excluded > 5 && kept > 5, "{excluded} excluded, {kept} kept");
}

/// The window is solved afresh twelve times here, and those solves are the ones that may reach the cap.
#[test]
fn noise_on_its_bounds_seldom_takes_a_large_plant_to_the_cap() {
    let plant = plants::example("j100_jet_engine");
    let rig = ClosedLoop::new(&plant, plant.settings());
    let scenario = Scenario { extreme: true, ..Scenario::new(rig.data, 0, 0.0, 0) };
    let (mut diagnoser, mut run, mut capped) = (Diagnoser::new(&plant), rig.start(&scenario), 0);
    for _ in 0..170 {
        run.step(&mut diagnoser).unwrap();
        capped += usize::from(diagnoser.verdict().cut_short);
    }
    assert!(capped <= 3 && !diagnoser.verdict().fault_detected, "{capped}");
}
