//! `simulate`, its CSV file and its report.

use crate::{Folder, PAPER};

#[test]
fn names_the_fault_and_repeats_itself_for_a_seed() {
    let folder = Folder::new(PAPER);
    folder.prints("simulate plant.toml", "Verdict: healthy");
    for (file, seed) in [("a", 5), ("b", 5), ("c", 6)] {
        folder.prints(
            &format!("simulate plant.toml --fault actuator_2=0.5 --onset 30 --seed {seed} --csv {file}"),
            "Verdict: fault actuator_2",
        );
    }
    assert!(folder.text("a") == folder.text("b") && folder.text("a") != folder.text("c"));
    assert!(
        folder.text("a").starts_with("time,y[1],y[2],y_valid,u[1],u[2],diagnosis,")
            && folder.text("a").contains(",\"mode.healthy.L[1,2]\",")
    );
    assert_eq!(folder.text("a").lines().count(), 1 + 30 + 121);
}

#[test]
fn many_runs_give_a_row_per_mode() {
    let text = Folder::new(PAPER).prints("simulate plant.toml --runs 20 --samples 40", "20 runs per mode");
    for (row, name) in text.lines().skip(2).zip(["healthy", "actuator_1", "actuator_2"]) {
        let cells: Vec<_> = row.split_whitespace().collect();
        let [mean, worst, energy] = [2, 3, 4].map(|i| cells[i].parse::<f64>().unwrap());
        assert_eq!([cells[0], cells[1], cells[5]], [name, "100.0%", "0"]);
        // The input has the full radius of 4 from the second sample on.
        assert!(mean <= worst && (energy - 16.0 * (mean - 1.0)).abs() < 0.5, "{row}");
    }
}

#[test]
fn bad_flags_are_refused_with_their_cause() {
    let folder = Folder::new(PAPER);
    folder.refuses(
        "simulate plant.toml --fault pump=0.5 --csv out.csv",
        "its modes are `healthy`, `actuator_1`, `actuator_2`",
    );
    folder.refuses("simulate plant.toml --fault actuator_1=nan", "expected a gain");
    folder.refuses("simulate plant.toml --fault actuator_1=0.1,0.2", "1 faulty actuator, but got 2 gains");
    folder.refuses("simulate plant.toml --fault actuator_1 --onset -3", "--onset");
    folder.refuses("simulate plant.toml --runs 0", "--runs");
    folder.refuses("simulate plant.toml --csv same --report same", "already reads or writes");
    folder.prints("simulate plant.toml --fault actuator_1=3", "outside the fault's interval");
}

#[test]
fn the_report_stands_alone_keeps_names_as_text_and_does_not_grow_with_the_run() {
    let plant = PAPER.replace("paper_example", "<script>&").replace("actuator_1", "<i>") + "[names]\ny = ['<b>', '']";
    let folder = Folder::new(&plant);
    let sizes = [3000, 24_000].map(|onset| {
        folder.prints(&format!("simulate plant.toml --fault <i>=0.4 --onset {onset} --report page"), "fault <i>");
        let page = folder.text("page");
        assert!(
            page.contains("<h1>Verdict: fault &lt;i&gt;, isolated at") && page.contains("Gain on u[1] under &lt;i&gt;")
        );
        assert!(["<script", "<i>", "<b>", "src=", "href="].iter().all(|markup| !page.contains(markup)));
        assert_eq!(page.matches("<svg").count(), 12);
        page.len()
    });
    assert!(sizes[1] < sizes[0] * 11 / 10 && sizes[1] < 400_000, "{sizes:?}");
}
