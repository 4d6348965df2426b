//! The packaged FMU, read and stepped by the `fmi` crate.

use fmi::fmi2::import::Fmi2Import;
use fmi::fmi2::instance::{CoSimulation, Common};
use fmi::traits::FmiImport;
use zonodiag::Plant;

#[test]
fn names_the_fault_in_closed_loop() {
    let plant = Plant::parse(include_str!("../../examples/paper_example.toml")).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("paper.fmu");
    std::fs::write(&path, fmu_build::fmu(&plant, &[]).unwrap()).unwrap();
    let import: Fmi2Import = fmi::import::from_path(&path).unwrap();
    let reference = |name: &str| {
        let variables = &import.model_description().model_variables.variables;
        variables.iter().find(|variable| variable.name == name).unwrap().value_reference
    };
    let mut fmu = import.instantiate_cs("diagnoser", false, true).unwrap();
    fmu.setup_experiment(None, 0.0, None).unwrap();
    fmu.enter_initialization_mode().unwrap();
    fmu.exit_initialization_mode().unwrap();
    let (mut x, mut u, mut diagnosis) = ([0.6; 2], [0.0; 2], [0]);
    for k in 0..30 {
        fmu.get_real(&["u[1]", "u[2]"].map(reference), &mut u).unwrap();
        fmu.set_real(&["y[1]", "y[2]"].map(reference), &x).unwrap();
        fmu.do_step(k.into(), 1.0, true).unwrap();
        x = [0.5 * x[0] + 0.3 * x[1] + 0.05 * u[0] + 0.04 * u[1], 0.2 * x[0] + 0.6 * x[1] + 0.07 * u[0] + 0.025 * u[1]];
    }
    fmu.get_integer(&[reference("diagnosis")], &mut diagnosis).unwrap();
    assert_eq!(diagnosis, [2]);
    fmu.terminate().unwrap();
}
