//! Finding the plant's signals among the columns of a log or the ports of an FMU.

use anyhow::{Result, bail, ensure};
use zonodiag::internal::plant::{Device, Label, PlantData};

use crate::text::{counted, listed};

/// A signal to find.
pub struct Wanted {
    /// Its name in the FMU, such as `y[2]`.
    pub name: String,
    /// The flag that names it outright.
    flag: &'static str,
    /// The name given with that flag.
    given: Option<String>,
    /// Other names for it, already [`squashed`].
    aliases: Vec<String>,
}

/// Only the letters and digits, in lower case, so that `Y_1`, `y(1)` and `y[1]` are the same.
pub fn squashed(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// The names in the values of a flag, which commas separate except within brackets, as in `u[1,1],u[2,1]`.
pub fn split(values: &[String]) -> Vec<String> {
    let mut depth = 0;
    let mut separates = |c: char| {
        depth += i32::from("[(".contains(c)) - i32::from("])".contains(c));
        c == ',' && depth <= 0
    };
    values.iter().flat_map(|value| value.split(&mut separates).map(String::from).collect::<Vec<_>>()).collect()
}

impl Wanted {
    /// A signal that also goes by the `others` names, each with or without its `unit` behind it.
    pub fn new(name: &str, others: &[&str], unit: &str, flag: &'static str, given: Option<&String>) -> Self {
        let names = others.iter().chain([&name]).map(|name| squashed(name)).filter(|name| !name.is_empty());
        let aliases = names.flat_map(|name| [name.clone() + &squashed(unit), name]).collect();
        Self { name: name.into(), flag, given: given.cloned(), aliases }
    }

    /// The elements of `array`. `given` is empty, or names each of them.
    pub fn array(array: &str, labels: &[Label], flag: &'static str, given: &[String]) -> Result<Vec<Self>> {
        let (expected, found) = (counted(labels.len() as u64, "name"), given.len());
        ensure!(found == 0 || found == labels.len(), "{flag} expects {expected}, separated by commas, but got {found}");
        let element = |(i, label): (usize, &Label)| {
            let others = [if labels.len() == 1 { array } else { "" }, &label.name];
            Self::new(&format!("{array}[{}]", i + 1), &others, &label.unit, flag, given.get(i))
        };
        Ok(labels.iter().enumerate().map(element).collect())
    }

    /// The positions of the candidates that match best: exactly, in another case, by an alias, or after the last dot
    /// or slash of a plain path, which `der(plant.y)` is not.
    pub fn matches(&self, candidates: &[String]) -> Vec<usize> {
        let name = self.given.as_deref().unwrap_or(&self.name).trim();
        let is_alias = |candidate: &str| self.given.is_none() && self.aliases.contains(&squashed(candidate));
        let tests: [&dyn Fn(&str) -> bool; 4] = [
            &|candidate| candidate == name,
            &|candidate| candidate.to_lowercase() == name.to_lowercase(),
            &is_alias,
            &|candidate| {
                candidate
                    .rsplit_once(['.', '/'])
                    .filter(|(path, _)| !path.contains('('))
                    .is_some_and(|(_, last)| is_alias(last))
            },
        ];
        let passing = |test: &dyn Fn(&str) -> bool| (0..candidates.len()).filter(|&i| test(&candidates[i])).collect();
        tests.into_iter().map(passing).find(|found: &Vec<_>| !found.is_empty()).unwrap_or_default()
    }
}

/// The position of each signal among `candidates`, which are of this `kind`.
pub fn locate(wanted: &[Wanted], candidates: &[String], kind: &str) -> Result<Vec<usize>> {
    let mut positions = Vec::new();
    for signal in wanted {
        let (name, flag) = (signal.given.as_ref().unwrap_or(&signal.name), signal.flag);
        match signal.matches(candidates)[..] {
            [] => bail!("no {kind} matches `{name}`; choose with {flag} among: {}", listed(candidates)),
            [one] if positions.contains(&one) => {
                bail!("the {kind} {} is used twice; choose with {flag}", listed(&[&candidates[one]]))
            }
            [one] => positions.push(one),
            ref several => {
                let several: Vec<_> = several.iter().map(|&i| &candidates[i]).collect();
                bail!("more than one {kind} matches `{name}`: {}; rename one or choose with {flag}", listed(&several))
            }
        }
    }
    Ok(positions)
}

/// A part for a sentence. One that is named after its actuator or sensor goes by that signal's name, if it has one.
pub fn part_name(data: &PlantData, part: usize) -> String {
    match data.parts[part].device {
        Some(Device::Actuator(j)) if !data.inputs[j].name.is_empty() => data.inputs[j].name.clone(),
        Some(Device::Sensor(i)) if !data.outputs[i].name.is_empty() => format!("the {} sensor", data.outputs[i].name),
        Some(Device::Measured(j)) if !data.inputs[j].name.is_empty() => format!("the {} sensor", data.inputs[j].name),
        _ => data.parts[part].name.clone(),
    }
}
