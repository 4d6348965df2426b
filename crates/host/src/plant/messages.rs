//! What a plant's FMU has logged, as its user should read it.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

use super::{Port, PortKind};
use zonodiag_support::text::counted;

/// How many different warnings are shown.
const SHOWN: usize = 5;

/// Shared by all runs of one FMU.
pub struct Messages {
    /// Each variable's name by its reference in a message, such as `r12`.
    names: HashMap<String, String>,
    /// How many warnings there were, and the time and the text of the first of each kind.
    warnings: Mutex<(u64, Vec<[String; 2]>)>,
}

impl Messages {
    pub fn new(variables: &[Port]) -> Self {
        let letter = |kind| match kind {
            PortKind::Real => 'r',
            PortKind::Integer => 'i',
            PortKind::Boolean => 'b',
            PortKind::String => 's',
        };
        let names =
            variables.iter().rev().map(|port| (format!("{}{}", letter(port.kind), port.reference), port.name.clone()));
        Self { names: names.collect(), warnings: Mutex::default() }
    }

    /// `text` with the variable's name for each `#r12#`, and with `#` for each `##`.
    pub fn resolved(&self, text: &str) -> String {
        let (mut done, mut rest) = (String::new(), text);
        while let Some((before, after)) = rest.split_once('#') {
            let named = after.split_once('#').and_then(|(inside, after)| match inside {
                "" => Some(("#", after)),
                _ => Some((self.names.get(inside)?.as_str(), after)),
            });
            let (name, after) = named.unwrap_or(("#", after));
            done.extend([before, name]);
            rest = after;
        }
        done + rest
    }

    /// Notes a warning. Those that differ only in their numbers are of one kind.
    pub fn add_warning(&self, time: &str, text: &str) {
        let (count, kinds) = &mut *self.warnings.lock().unwrap_or_else(PoisonError::into_inner);
        let letters = |text: &str| text.replace(|c: char| !c.is_alphabetic(), "");
        *count += 1;
        if kinds.len() < SHOWN && kinds.iter().all(|[_, known]| letters(known) != letters(text)) {
            kinds.push([time.into(), text.into()]);
        }
    }

    /// The warnings so far, in words.
    pub fn warnings(&self) -> Option<String> {
        let (count, kinds) = &*self.warnings.lock().unwrap_or_else(PoisonError::into_inner);
        let lines: String = kinds.iter().map(|[time, text]| format!("\n  at {time}: {text}")).collect();
        (*count > 0).then(|| format!("The plant's FMU gave {}, such as:{lines}", counted(*count, "warning")))
    }
}
