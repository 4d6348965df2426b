//! `replay`, on logs that `simulate` wrote.

use crate::{Folder, PAPER};

#[test]
fn a_simulated_log_gives_the_same_verdict() {
    for (plant, onset) in [(PAPER, 17), (include_str!("../../../examples/plants/batch_reactor.toml"), 1)] {
        let folder = Folder::new(plant);
        let simulated = folder.prints(
            &format!("simulate plant.toml --fault actuator_1=0.5 --onset {onset} --csv log.csv"),
            "fault actuator_1",
        );
        let verdict = simulated.lines().find(|line| line.starts_with("Verdict")).unwrap();
        folder.prints("replay plant.toml log.csv --csv again.csv --report page.html", verdict);
        folder.prints("replay plant.toml again.csv", verdict);
        folder.prints("replay plant.toml log.csv --u u[2],u[1] --y y[2],y[1]", "no mode explains the data");
        folder.refuses("replay plant.toml log.csv --csv log.csv", "already reads or writes");
    }
}

#[test]
fn a_bad_row_leaves_no_output() {
    let folder = Folder::new(PAPER);
    folder.write("log.csv", "time,u[1],u[2],y[1],y[2]\n0,0,0,0.6,0.6\n1,0,0,,\n");
    folder.prints("replay plant.toml log.csv", "2 samples of paper_example, 1 of them without a measurement");
    folder.write("log.csv", folder.text("log.csv") + "2,,0,0.4,0.4\n");
    folder.refuses("replay plant.toml log.csv --csv out.csv --report out.html", "log.csv: row 4: u[1] is missing");
}
