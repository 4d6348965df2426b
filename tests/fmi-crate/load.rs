//! The packaged FMU, read and stepped by the `fmi` crate.

use std::path::Path;
use std::process::Command;

use fmi::fmi2::import::Fmi2Import;
use fmi::fmi2::instance::{CoSimulation, Common};
use fmi::traits::FmiImport;

#[test]
fn names_the_fault_in_closed_loop() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("paper.fmu");
    // The executable that `cargo test` has built.
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let mut build = Command::new(root.join("target/debug/zonodiag"));
    assert!(
        build
            .current_dir(root)
            .args(["build", "examples/paper_example.toml", "-o"])
            .arg(&path)
            .status()
            .unwrap()
            .success()
    );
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
