//! `connect`.

use crate::{Folder, PAPER};

/// The diagnoser's own FMU stands in for a plant whose ports have other names.
#[test]
fn connect_lists_the_candidates_and_takes_flags() {
    let folder = Folder::new(&format!("wiring = {{ input_delay = 0 }}\n{PAPER}"));
    folder.prints("build plant.toml", "Wrote");
    folder.refuses(
        "connect plant.toml plant.fmu",
        "no Real output matches `y[1]`; choose with --y among: `u[1]`, `u[2]`, `x_min[1]`",
    );
    folder.refuses("connect plant.toml plant.fmu --y u[1]", "--y expects 2 names");
    folder.refuses("connect plant.toml plant.fmu --y u[1],u[1] --u y[1],y[2]", "used twice");
    let line = "connect plant.toml plant.fmu --y x_min[2],x_max[1] --u y[1],y[2]";
    let text = folder.prints(line, "input_delay = 1, applied_input = \"coming\" and skip_samples = 1");
    assert!(
        text.contains("plant.x_min[2] -> diagnoser.y[1]") && text.contains("diagnoser.u[2] -> diagnoser.u_applied[2]")
    );
    folder.prints(&format!("{line} --u-applied u[1],u[2]"), "applied_input = \"past\"");
}
