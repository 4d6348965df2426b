//! Saving and restoring a [`Diagnoser`] without FMI, in the bytes of an FMU's saved state.

use super::sampler::Sampler;
use super::saved::{decode, encode};
use super::snapshot::{Phase, Snapshot};
use crate::plant::settings::{InputFilter, Settings};
use crate::{Diagnoser, Plant};

/// Why a diagnoser could not be saved or restored.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct StateError(String);

impl Diagnoser {
    /// All that this diagnoser of `plant` has learnt, with its settings. Later releases can restore it.
    ///
    /// # Errors
    /// If it is a diagnoser of a plant with other signals or modes.
    pub fn save(&self, plant: &Plant) -> Result<Vec<u8>, StateError> {
        let verdict = self.verdict();
        let own = [verdict.input.len(), verdict.predicted_outputs.len(), verdict.modes.len()];
        if own != [plant.inputs(), plant.outputs(), plant.mode_names().len()] {
            return Err(StateError("this diagnoser belongs to another plant file".into()));
        }
        // Only an FMU filters its command, and it then gives its diagnoser another wiring than these settings say.
        let settings = Settings { input_filter: InputFilter::None, ..self.settings().clone() };
        let sampler = Some(Sampler::around(plant, self.clone()));
        let snapshot = Snapshot { phase: Phase::Stepping, settings, sampler, ..Snapshot::initial(plant) };
        encode(&plant.fingerprint(), &snapshot).map_err(StateError)
    }

    /// A diagnoser that goes on exactly as the one that was [saved](Self::save) would have. It also takes an FMU's
    /// serialised state.
    ///
    /// # Errors
    /// If the bytes are damaged, come from a later release, or belong to another plant file.
    pub fn restore(plant: &Plant, bytes: &[u8]) -> Result<Self, StateError> {
        let snapshot = decode(plant, &plant.fingerprint(), &Snapshot::initial(plant), bytes).map_err(StateError)?;
        let diagnoser = snapshot.sampler.map(|sampler| sampler.diagnoser);
        diagnoser.ok_or_else(|| StateError("the state was saved before its FMU was initialised".into()))
    }
}

#[cfg(test)]
mod tests {
    use crate::testing::PAPER_EXAMPLE;
    use crate::{AppliedInput, Diagnoser, InputFilter, Plant, Sample, Settings};

    #[test]
    fn a_restored_diagnoser_keeps_its_own_settings_and_goes_on_alike() {
        let plant = Plant::parse(PAPER_EXAMPLE).unwrap();
        let (applied_input, input_filter) = (AppliedInput::Coming, InputFilter::Mean);
        let settings = Settings { applied_input, input_filter, window: 5, ..plant.settings().clone() };
        let mut kept = Diagnoser::with_settings(&plant, &settings).unwrap();
        let (mut twin, mut x) = (kept.clone(), [0.5; 2]);
        for k in 0..40 {
            twin = Diagnoser::restore(&plant, &twin.save(&plant).unwrap()).unwrap();
            let command = [2.0 * f64::from(k).sin(), 3.0 * f64::from(k * k).cos()];
            let sample = Sample::new(&x).applied(&command);
            assert_eq!(twin.step(sample), kept.step(sample), "sample {k}");
            let [u, v] = [command[0], command[1] * if k < 20 { 1.0 } else { 0.2 }];
            x = [0.5 * x[0] + 0.3 * x[1] + 0.05 * u + 0.08 * v, 0.2 * x[0] + 0.6 * x[1] + 0.07 * u + 0.05 * v];
        }
        assert!(kept.verdict().fault_detected);
    }

    #[test]
    fn damaged_bytes_and_another_plant_are_refused() {
        let [plant, other] = ["", "# edited"].map(|end| Plant::parse(&format!("{PAPER_EXAMPLE}{end}")).unwrap());
        let bytes = Diagnoser::new(&plant).save(&plant).unwrap();
        let refusal = |plant, bytes| Diagnoser::restore(plant, bytes).unwrap_err().to_string();
        assert!(refusal(&other, &bytes).contains("another plant file"));
        assert!(refusal(&plant, &bytes[..bytes.len() - 1]).contains("damaged"));
    }
}
