//! The strategies side by side: the mean samples to isolation with the mode present from the start, and the share
//! isolated where that is not all. A run that is undecided after 60 samples counts as 61.
//! Words after `--` choose plants by name.

#[path = "../tests/common/plants.rs"]
mod plants;
#[path = "../tests/common/trials.rs"]
mod trials;

use zonodiag::Plant;

/// Seeds per mode, for plants with up to four modes and for those with more.
const SEEDS: (u64, u64) = (60, 10);
const DESIGNS: [(&str, &str, u8); 5] = [
    ("passive", "strategy = 'passive'", 0),
    ("joint, window 1", "strategy = 'joint'\nwindow = 1", 0),
    ("joint", "strategy = 'joint'", 0),
    ("lookahead", "", 0),
    ("lookahead, delay 1", "", 1),
];

fn cell(plant: &Plant, design: &str, delay: u8) -> String {
    let plant =
        plants::with(plant, &format!("[design]\nonset = 'before_start'\n{design}\n[wiring]\ninput_delay = {delay}"));
    let tally = trials::trials(&plant, 0..if plant.mode_names().len() <= 4 { SEEDS.0 } else { SEEDS.1 }, 60, Some);
    assert_eq!(tally.wrong, 0, "{}", plant.name());
    let share = if tally.delays.len() < tally.runs {
        format!(" ({}%)", tally.percent_isolated().floor())
    } else {
        String::new()
    };
    format!("{:.2}{share}", tally.mean(Some(61)))
}

fn main() {
    let further = [plants::delayed_actuators(), plants::random(1, [6, 3, 2], 0.95), plants::random(2, [10, 8, 4], 0.9)];
    println!(
        "| Plant | {} | lookahead, other units |\n{}|",
        DESIGNS.map(|design| design.0).join(" | "),
        "|---".repeat(7)
    );
    for plant in
        plants::examples().iter().chain(&further).chain(&plants::slow()).filter(|plant| plants::is_chosen(plant))
    {
        let cells = DESIGNS.map(|(_, design, delay)| cell(plant, design, delay)).join(" | ");
        println!("| {} | {cells} | {} |", plant.name(), cell(&plants::rescaled(plant, 0), "", 0));
    }
}
