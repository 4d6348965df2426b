//! Finding the plant file from the resource location that a host passes.

use std::path::PathBuf;

use percent_encoding::percent_decode_str;

use super::{PLANT_RESOURCE, guid};
use crate::plant::Plant;

/// The folders that `location` may mean, likeliest first. Hosts differ in their slashes and in whether they encode.
fn folders(location: &str) -> Vec<PathBuf> {
    let Some(path) = location.get(..5).filter(|scheme| scheme.eq_ignore_ascii_case("file:")).map(|_| &location[5..])
    else {
        return vec![location.into()];
    };
    let path = path.strip_prefix("//localhost/").unwrap_or(path).trim_start_matches(['/', '\\']);
    let rooted = |path: &str| match path.as_bytes() {
        [_, b':', ..] if cfg!(windows) => path.into(),
        _ if cfg!(windows) => format!("//{path}").into(),
        _ => format!("/{path}").into(),
    };
    let mut folders = vec![rooted(&percent_decode_str(path).decode_utf8_lossy()), rooted(path)];
    folders.dedup();
    folders
}

/// Reads the plant that has `expected_guid`.
pub fn load(location: &str, expected_guid: &str) -> Result<Plant, String> {
    let mut problems = Vec::new();
    for file in folders(location).into_iter().map(|folder| folder.join(PLANT_RESOURCE)) {
        let text = std::fs::read_to_string(&file).map_err(|error| error.to_string());
        problems.push(match text.and_then(|text| Plant::parse(&text).map_err(|error| error.to_string())) {
            Ok(plant) if guid(&plant) == expected_guid => return Ok(plant),
            Ok(plant) => format!(
                "{} has GUID {}, but the host gave {expected_guid}; build the FMU again instead of editing it",
                file.display(),
                guid(&plant)
            ),
            Err(problem) => format!("cannot read {}: {problem}", file.display()),
        });
    }
    Err(problems.join("; "))
}

#[cfg(test)]
mod tests {
    use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

    use super::*;
    use crate::testing::Random;

    #[test]
    fn any_folder_name_is_found_encoded_or_raw() {
        let mut random = Random::new(12);
        let root = if cfg!(windows) { "C:/" } else { "/" };
        for _ in 0..5000 {
            let name = format!("x{}", random.mutated("a b/é%41", &["%", "%2", "%zz", "#", "?", "+", "世", "file:"]));
            let encoded = utf8_percent_encode(&name, NON_ALPHANUMERIC).to_string();
            for (scheme, spelled) in
                ["file:/", "FILE:///", "file:////", "file://localhost/"].iter().zip([&name, &encoded].iter().cycle())
            {
                let location = format!("{scheme}{}{spelled}", root.trim_start_matches('/'));
                assert!(folders(&location).contains(&format!("{root}{name}").into()), "{location}");
            }
            assert!(load(&random.mutated("file:///no/such/é", &["é", "%00", "\\"]), "").is_err());
        }
    }
}
