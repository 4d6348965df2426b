//! What the commands say of parts.

use crate::Folder;

/// Two tanks with a pump each, and a flow meter that shows both.
const TANKS: &str = "name = 'tanks'\nsample_time = 2\ninput = { min = [0.5, 0.5], max = [2, 2] }\n\
    model = { A = [[0.8, 0], [0, 0.8]], B = [[0.2, 0], [0, 0.2]], C = [[1, 0], [0, 1], [1, 1]] }\n\
    bounds = { initial_state.radius = [1, 1], disturbance.radius = [0.005, 0.005], noise.radius = [0.02, 0.02, 0.02] }\n\
    names = { u = ['<pump> 1', 'pump 2'], y = ['level 1', 'level 2', 'flow'] }\nunits = { u = ['V', 'V'], y = ['m', 'm', 'l/s'] }\n";
const FAULTS: &str = "[[fault]]\nname = 'weak'\ngains = [[0, 0.8], [1, 1]]\n\
    [[fault]]\nname = 'stuck'\ngains = [[0, 0], [1, 1]]\ninput_offsets = [[0, 2], [0, 0]]\nconstant = true\n\
    [[fault]]\nname = 'level'\nsensor_offsets = [[0, 0], [-inf, inf], [0, 0]]\n";

fn last(table: &str, column: &str) -> f64 {
    let place = table.lines().next().unwrap().rsplit(',').position(|name| name == column).expect(column);
    table.lines().last().unwrap().rsplit(',').nth(place).unwrap().parse().unwrap()
}

#[test]
fn the_verdict_and_the_report_open_with_the_part_in_the_users_words() {
    let folder = Folder::new(&format!("{TANKS}{FAULTS}"));
    let simulate = |fault: &str| format!("simulate plant.toml --fault {fault} --onset 100 --samples 100 --report page");
    let text = folder.prints(
        &simulate("weak=0.5"),
        "The faulty part is <pump> 1, most likely at 50% of its gain since 100 s. Proven",
    );
    assert!(!text.contains("between 0 and 0.8"), "{text}");
    let page = folder.text("page");
    assert!(page.contains("<h1>The faulty part is &lt;pump&gt; 1, most likely at 50%") && !page.contains("<pump>"));
    assert!(page.contains("weight from 0 to 1") && page.contains("what the likely fault predicts"));
    folder.prints(&simulate("stuck=1.5"), "<pump> 1, most likely stuck at 1.49 V since 100 s.");
    folder.prints(&simulate("level=-0.5"), "the level 2 sensor, most likely reading");
    folder.prints(&simulate("u2=0.3"), "Something is wrong, but no fault that the plant file lists fits the data.");
}

#[test]
fn a_replay_gives_the_onset_on_the_logs_own_clock() {
    let folder = Folder::new(&format!("{TANKS}{FAULTS}"));
    folder.prints("simulate plant.toml --fault weak=0.5 --onset 100 --samples 100 --csv log.csv", "since 100 s");
    let shifted = |row: &str| {
        let (time, rest) = row.split_once(',').unwrap();
        format!("{},{rest}\n", time.parse::<f64>().map_or(time.to_owned(), |time| (time + 5000.0).to_string()))
    };
    folder.write("later.csv", folder.text("log.csv").lines().map(shifted).collect::<String>());
    folder.prints("replay plant.toml later.csv --csv out.csv", "since 5100 s");
    let table = folder.text("out.csv");
    assert_eq!(
        ["likely_onset", "likely_part", "likely_kind", "faulty_part"].map(|name| last(&table, name)),
        [5100.0, 1.0, 1.0, 1.0]
    );
    assert!(last(&table, "part.actuator_1.weight") > 0.99 && last(&table, "part.sensor_2.consistent") == 0.0);
}

#[test]
fn a_fault_that_recovery_keeps_clearing_is_one_lasting_fault() {
    let folder = Folder::new(&format!("{TANKS}[design]\nrecover = true"));
    for samples in 100..106 {
        let line = format!("simulate plant.toml --fault y3=offset:0.5 --onset 50 --samples {samples}");
        let text = folder.prints(&line, "Verdict: a lasting fault that no mode explains, first detected at 50 s");
        assert!(!text.contains("no fault at the end") && !text.contains("The faulty part"), "{text}");
    }
}

#[test]
fn outside_the_range_the_words_say_so_and_name_nothing_as_certain() {
    let folder = Folder::new(&format!("{TANKS}range = {{ u = [[0, 2], [0, 1.2]] }}\n{FAULTS}"));
    let text =
        folder.prints("simulate plant.toml --fault weak=0.5 --onset 100 --samples 100", "no part is named as certain");
    assert!(text.contains("Most likely <pump> 1, at 50% of its gain since 100 s. Not proven"), "{text}");
    assert!(text.contains("outside the model's range of 0 to 1.2 V."), "{text}");
}

#[test]
fn check_and_campaigns_report_by_part() {
    let folder = Folder::new(&format!("{TANKS}{FAULTS}"));
    let text = folder.prints("check plant.toml --samples 10 --effort 1", "By part");
    assert!(text.contains("  the level 2 sensor: may be left beside a healthy plant\n"), "{text}");
    assert!(text.contains("  <pump> 1: told from all the rest in "), "{text}");
    let text = folder.prints("simulate plant.toml --runs 4 --onset 20", "with a weight above 0.9 was the right one at");
    let row = text.lines().find(|line| line.starts_with("<pump> 1")).expect(&text);
    assert_eq!(row.matches("100.0%").count(), 2, "{text}");
}
